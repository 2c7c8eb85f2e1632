"""`estat eqgof`, `estat eqtest` and `estat stable`."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from semcli.data.matrix import Matrix, StoredValue, named_matrix
from semcli.inference.wald import as_f_test
from semcli.models.sem.estimation.fit import Fit
from semcli.models.sem.postestimation.equations import eigenvalues, equation_fit, equation_tests
from semcli.models.sem.postestimation.fit_indices import group_determination
from semcli.report.blocks import Block, Column, Note, Row, Table, Text
from semcli.report.numbers import format_number, numeric_format
from semcli.report.sem.tables import for_group, striped_rows, variable_stripes
from semcli.report.tables import matrix_table
from semcli.session.declaration import command
from semcli.session.display_options import FORMAT
from semcli.session.hypotheses import NO_SURVEY_ADJUSTMENT
from semcli.session.sem_fit import active_fit, require_equations, store
from semcli.session.session import Session
from semcli.syntax.options import Option
from semcli.syntax.statement import Call

_FIT_COLUMNS = {
    "fitted": "Fitted",
    "predicted": "Predicted",
    "residual": "Residual",
    "r2": "R-squared",
    "mc": "mc",
    "mc2": "mc2",
}
_FIT_NOTES = (
    "mc  = Correlation between dependent variable and its prediction.",
    "mc2 = mc^2 is the Bentler–Raykov squared multiple correlation coefficient.",
)


def _endogenous(fit: Fit) -> list[str]:
    return variable_stripes(fit, range(fit.table.variables.endogenous_count))


@command("", FORMAT)
def eqgof(session: Session, call: Call) -> Iterator[Block]:
    """Show how much of each endogenous variable's variance its equation explains."""
    fit = active_fit(session, "estat eqgof")
    require_equations(fit, "estat eqgof")
    number = numeric_format(call.options.span("format"), "%9.0g")
    columns = [
        Column(key, title, number, "Variance" if i < 3 else "") for i, (key, title) in enumerate(_FIT_COLUMNS.items())
    ]
    matrices = [named_matrix(values, _endogenous(fit), list(_FIT_COLUMNS)) for values in equation_fit(fit)]
    overall = group_determination(fit).tolist()
    store(session, fit, {}, [{"eqfit": matrix, "CD": cd} for matrix, cd in zip(matrices, overall, strict=True)])
    for group, matrix in enumerate(matrices):
        rows = [
            *striped_rows(matrix),
            Row("Overall", [None] * 3 + [overall[group], None, None], keys={"variable": "(overall)"}),
        ]
        title = "Equation-level goodness of fit" if group == 0 else ""
        notes = _FIT_NOTES * (group == len(matrices) - 1)
        yield for_group(Table("eqgof", columns, rows, title, "Variable", notes), fit, group)


@command("", Option("TOTal", "Also test each equation in all groups together."), NO_SURVEY_ADJUSTMENT)
def eqtest(session: Session, call: Call) -> Iterator[Block]:
    """Test that all of an equation's coefficients but the intercept are 0."""
    fit = active_fit(session, "estat eqtest")
    require_equations(fit, "estat eqtest")
    size, is_f = fit.table.groups.size, fit.residual_df is not None
    adjusted = fit.facts.is_survey and "nosvyadjust" not in call.options
    name = "F" if is_f else "chi2"
    columns = [Column(name, name, "%8.2f"), Column("df", "df", "%4.0f")]
    if is_f:
        columns.append(Column("df_r", "df_r", "%5.0f"))
    columns.append(Column("p", f"P>{name}", "%8.4f"))

    def results(groups: list[int]) -> Matrix:
        tests = [as_f_test(test, fit.residual_df, adjusted) for test in equation_tests(fit, groups)]
        if is_f:
            values = [[test.statistic, test.df, test.denominator_df, test.p] for test in tests]
        else:
            values = [[test.statistic, test.df, test.p] for test in tests]
        return named_matrix(np.array(values, dtype=np.float64), _endogenous(fit), [column.key for column in columns])

    matrices = [results([group]) for group in range(size)]
    total = {"test_total": results(list(range(size)))} if "total" in call.options else {}
    store(session, fit, total, [{"test": matrix} for matrix in matrices])
    for group, matrix in enumerate(matrices):
        yield for_group(
            Table("eqtest", columns, striped_rows(matrix), "Wald tests for equations" if group == 0 else ""), fit, group
        )
    if total:
        yield Table(
            "eqtest_total", columns, striped_rows(total["test_total"]), "Wald tests for equations, all groups together"
        )
    if "nosvyadjust" in call.options and not fit.facts.is_survey:
        yield Note("nosvyadjust has no effect without svy.")


@command("", Option("Detail", "Also show the matrix of paths among endogenous variables."))
def stable(session: Session, call: Call) -> Iterator[Block]:
    """Check that the effects round a feedback loop die out: all eigenvalues lie inside the unit circle."""
    fit = active_fit(session, "estat stable")
    require_equations(fit, "estat stable")
    names = _endogenous(fit)
    columns = [
        Column("eigenvalue", "Eigenvalue", "%24s"),
        Column("real", hidden=True),
        Column("imaginary", hidden=True),
        Column("modulus", "Modulus"),
    ]
    blocks: list[Block] = [Text("\nStability analysis of simultaneous equation systems")]
    stored: list[dict[str, StoredValue]] = []
    for group, values in enumerate(eigenvalues(fit)):
        beta = named_matrix(fit.implied.paths[group, : len(names), : len(names)], names, names)
        index = float(np.abs(values).max())
        parts = {"Re": values.real, "Im": values.imag, "Modulus": np.abs(values)}
        stored.append({"stindex": index, "Beta": beta, **{key: named_matrix(part) for key, part in parts.items()}})
        rows = [Row(str(n), [_complex_text(z), z.real, z.imag, abs(z)]) for n, z in enumerate(values.tolist(), start=1)]
        if "detail" in call.options:
            blocks.append(
                for_group(
                    matrix_table("Beta", beta, title="Endogenous variables on endogenous variables", stub="Beta"),
                    fit,
                    group,
                )
            )
        blocks.append(for_group(Table("eigenvalues", columns, rows, "Eigenvalue stability condition"), fit, group))
        verdict = "All the eigenvalues lie inside the unit circle.\nSEM satisfies stability condition."
        if index >= 1:
            verdict = "At least one eigenvalue is at least 1.0.\nSEM does not satisfy stability condition."
        blocks.append(Text(f"stability index = {format_number(index)}\n{verdict}", "stability", {"stindex": index}))
    store(session, fit, {}, stored)
    yield from blocks


def _complex_text(value: complex) -> str:
    imaginary = f" {'+' if value.imag > 0 else '-'} {format_number(abs(value.imag))}i" if value.imag else ""
    return format_number(value.real) + imaginary
