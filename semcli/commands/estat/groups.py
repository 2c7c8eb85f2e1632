"""`estat ggof` and `estat ginvariant`."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from semcli.arrays import Floats
from semcli.commands.estat.modifications import SHOW_CLASSES, class_numbers
from semcli.data.matrix import named_matrix
from semcli.models.sem.estimation.settings import Correction
from semcli.models.sem.notations.parameter_classes import parameter_classes
from semcli.models.sem.postestimation.fit_indices import group_determination, group_srmr
from semcli.models.sem.postestimation.group_tests import InvarianceTest, group_chi2, invariance_test, testable_cells
from semcli.models.sem.postestimation.score_tests import Scorer
from semcli.models.sem.specification.cells import CLASSES
from semcli.models.sem.specification.names import cell_name
from semcli.numerics.distributions import chi2_tail
from semcli.report.blocks import Block, Column, Note, Row, Table
from semcli.report.numbers import numeric_format
from semcli.report.sem.parameters import parameter_row
from semcli.session.declaration import command
from semcli.session.display_options import FORMAT
from semcli.session.sem_fit import active_fit, require_fit, require_groups, score_test_fit, store
from semcli.session.session import Session
from semcli.syntax.options import Option
from semcli.syntax.statement import Call

_TEST_COLUMNS = [
    Column(f"{kind.lower()}_{key}", heading, number, f"{kind} test")
    for kind in ("Wald", "Score")
    for key, heading, number in (("chi2", "chi2", "%9.3f"), ("df", "df", "%6.0f"), ("p", "P>chi2", "%8.4f"))
]


@command("", FORMAT)
def ggof(session: Session, call: Call) -> Iterator[Block]:
    """Show each group's SRMR and CD, and its own chi2 if no constraint ties the groups together."""
    fit = active_fit(session, "estat ggof")
    require_groups(fit, "estat ggof")
    number = numeric_format(call.options.span("format"), "%9.3f")
    groups = fit.table.groups
    names = [groups.name(group) for group in range(groups.size)]
    columns = [Column("N", "N", "%7.0gc"), Column("srmr", "SRMR", number), Column("cd", "CD", number)]
    values = [fit.counts, group_srmr(fit), group_determination(fit)]
    tests = None if fit.is_pseudo or not fit.converged else group_chi2(fit)
    session.results.returned = {"N_groups": float(groups.size)}
    if tests is not None:
        chi2, df = tests
        columns += [Column("chi2", "chi2", number), Column("df", "df", "%4.0f"), Column("p", "P>chi2", number)]
        values += [chi2, df, _tails(chi2, df) * (1.0 if fit.settings.has_chi2_distribution else np.nan)]
    session.results.returned["gfit"] = named_matrix(
        np.column_stack(values), names, [column.heading for column in columns]
    )
    if tests is not None and fit.scaled is not None and fit.scaled.kind is Correction.SATORRA_BENTLER:
        scaled = chi2 * df / np.where(df > 0, np.asarray(fit.scaled.group_traces), 1.0)
        columns += [Column("chi2_sb", "chi2_SB", number), Column("p_sb", "P>chi2_SB", number)]
        values += [scaled, _tails(scaled, df)]
        session.results.returned["gfit_sb"] = named_matrix(
            np.column_stack([scaled, df, values[-1]]), names, ("chi2", "df", "P>chi2")
        )
    rows = [
        Row(name, row, (groups.variable,), {"group": name})
        for name, row in zip(names, np.column_stack(values).tolist(), strict=True)
    ]
    yield Table("ggof", columns, rows, "Group-level fit statistics")
    if tests is None and fit.converged:
        reason = "the fit has only a pseudolikelihood" if fit.is_pseudo else "of constraints between groups"
        yield Note(f"Group-level chi-squared statistics are not reported because {reason}.")


def _tails(chi2: Floats, df: Floats) -> Floats:
    return np.array([chi2_tail(*pair) for pair in zip(chi2, df, strict=True)])


@command(
    "",
    SHOW_CLASSES,
    Option("CLAss", "Add a joint test for each class of parameters."),
    Option("LEGend", "Explain the classes' names; needs class."),
)
def ginvariant(session: Session, call: Call) -> Iterator[Block]:
    """Test each parameter for equality across groups: by Wald if it varies, by score if it is held equal."""
    options = call.options
    require_groups(require_fit(session.results.require_active(), "estat ginvariant"), "estat ginvariant")
    if "legend" in options and "class" not in options:
        raise options.where("legend").error("option legend needs the option class")
    classes = parameter_classes(options.span("showpclass"), tuple(CLASSES))
    fit = score_test_fit(session, "estat ginvariant")
    variables, scorer = fit.table.variables, Scorer(fit)
    cells = [cell for cell in testable_cells(fit) if variables.class_of(cell) in classes]
    values = [_numbers(invariance_test(scorer, [cell])) for cell in cells]
    keys = [column.key for column in _TEST_COLUMNS]
    names = [":".join(cell_name(variables, cell)) for cell in cells]
    results = {
        "test": named_matrix(np.reshape(values, (-1, 6)), names, keys),
        "test_pclass": class_numbers(fit, cells, names),
    }
    rows = [parameter_row(fit.table, cell, numbers) for cell, numbers in zip(cells, values, strict=True)]
    tables = [Table("ginvariant", _TEST_COLUMNS, rows, "Tests for group invariance of parameters")]
    if "class" in options:
        members = {name: [cell for cell in cells if variables.class_of(cell) == name] for name in classes}
        joint = {name: _numbers(invariance_test(scorer, own)) for name, own in members.items() if own}
        results["test_class"] = named_matrix(np.reshape(list(joint.values()), (-1, 6)), list(joint), keys)
        legend = [f"{name:>8}: {CLASSES[name]}" for name in joint if "legend" in options]
        rows = [Row(name, numbers, keys={"class": name}) for name, numbers in joint.items()]
        tables.append(
            Table("ginvariant_class", _TEST_COLUMNS, rows, "Joint tests for each parameter class", "Class", legend)
        )
    store(session, fit, results)
    yield from tables
    if fit.facts.is_survey:
        yield Note("these chi-squared tests ignore the design's degrees of freedom; test gives the adjusted F.")


def _numbers(tests: InvarianceTest) -> list[float]:
    return [
        number for test in tests for number in ([np.nan] * 3 if test is None else [test.statistic, test.df, test.p])
    ]
