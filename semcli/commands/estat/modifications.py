"""`estat mindices` and `estat scoretests`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from semcli.data.matrix import Matrix, named_matrix
from semcli.models.sem.estimation.fit import Fit
from semcli.models.sem.notations.parameter_classes import parameter_classes
from semcli.models.sem.postestimation.modification import modification_indices
from semcli.models.sem.postestimation.score_tests import constraint_tests
from semcli.models.sem.specification.cells import CLASSES, Cell
from semcli.numerics.distributions import chi2_tail
from semcli.report.blocks import Block, Column, Row, Table, Text
from semcli.report.sem.parameters import parameter_row
from semcli.report.sem.tables import for_group
from semcli.session.declaration import command
from semcli.session.sem_fit import score_test_fit, store
from semcli.session.session import Session
from semcli.syntax.options import Option
from semcli.syntax.statement import Call

SHOW_CLASSES = Option("SHOWPclass", "Only these classes of parameters, named as in ginvariant().", "classes")
_MINIMUM = Option("MINchi2", "List only statistics of at least this (default 3.8414588).", "#")
_FIVE_PERCENT = 3.841458820694124
_COLUMNS = [
    Column("mi", "MI", "%8.3f"),
    Column("df", "df", "%5.0f"),
    Column("p", "P>MI", "%5.2f"),
    Column("epc", "EPC"),
    Column("std_epc", "EPC", over="Standard"),
]


def class_numbers(fit: Fit, cells: Sequence[Cell], names: Sequence[str]) -> Matrix:
    numbers = {name: number for number, name in enumerate(CLASSES, start=1)}
    return named_matrix(
        np.reshape([numbers[fit.table.variables.class_of(cell)] for cell in cells], (-1, 1)), names, ["pclass"]
    )


@command(
    "",
    SHOW_CLASSES,
    _MINIMUM,
    Option("sort", "Largest first.", extension=True),
    Option("top", "Only the # largest, in each group.", "#", extension=True),
)
def mindices(session: Session, call: Call) -> Iterator[Block]:
    """List the omitted or fixed parameters whose release would improve the fit, and their expected change."""
    options = call.options
    classes = parameter_classes(options.span("showpclass"), tuple(CLASSES))
    minimum, top = options.number("minchi2", _FIVE_PERCENT, 0), options.integer("top", None, 1)
    fit = score_test_fit(session, "estat mindices")
    tables, cells = [], []
    for group, found in enumerate(modification_indices(fit, minimum)):
        if "showpclass" in options:
            found = [item for item in found if fit.table.variables.class_of(item.cell) in classes]
        if top is not None or "sort" in options:
            largest = sorted(range(len(found)), key=lambda position: -found[position].statistic)[:top]
            found = [found[position] for position in (largest if "sort" in options else sorted(largest))]
        rows = [
            parameter_row(fit.table, cell, [mi, 1, chi2_tail(mi, 1), *changes], group) for cell, mi, *changes in found
        ]
        if "sort" in options:
            rows = [
                row._replace(
                    label=f"{row.section[1]} <- {row.label}" if row.section else row.label, section=(), band=""
                )
                for row in rows
            ]
        tables.append(for_group(Table("mindices", _COLUMNS, rows), fit, group))
        cells += [item.cell for item in found]
    names = [str(row.keys["name"]) for table in tables for row in table.rows]
    values = np.array([row.values for table in tables for row in table.rows], dtype=np.float64).reshape(-1, 5)
    matrix = named_matrix(values, names, ("MI", "df", "p", "EPC", "StdYX_EPC"))
    store(session, fit, {"mindices": matrix, "mindices_pclass": class_numbers(fit, cells, names)})
    tables = [table for table in tables if table.rows]
    if not tables:
        yield Text(f"(no modification indices to report, all MI values less than {minimum:.8g})")
    for table in tables:
        notes = ["EPC is expected parameter change."] if table is tables[-1] else []
        yield table._replace(title="Modification indices" if table is tables[0] else "", notes=notes)


@command("", _MINIMUM)
def scoretests(session: Session, call: Call) -> Iterator[Block]:
    """Test each linear constraint that you specified, by what releasing it alone would gain."""
    minimum = call.options.number("minchi2", _FIVE_PERCENT, 0)
    fit = score_test_fit(session, "estat scoretests")
    rows = [
        Row(
            f"({number:2})",
            [test.statistic, test.df, test.p, fit.table.constraint_text(constraint)],
            keys={"number": number},
        )
        for number, constraint, test in constraint_tests(fit)
        if test.statistic >= minimum
    ]
    values = np.array([row.values[:3] for row in rows], dtype=np.float64).reshape(-1, 3)
    store(
        session,
        fit,
        {"Cns_sctest": named_matrix(values, [str(row.keys["number"]) for row in rows], ("chi2", "df", "p"))},
    )
    if not rows:
        yield Text(f"(no score tests to report; all chi2 values less than {minimum:.8g})")
        return
    columns = [
        Column("chi2", "chi2", "%8.3f"),
        _COLUMNS[1],
        Column("p", "P>chi2", "%6.2f"),
        Column("constraint", "Constraint", "%-20s"),
    ]
    yield Table("scoretests", columns, rows, "Score tests for linear constraints")
