"""`estat invariance`."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from semcli.data.matrix import named_matrix
from semcli.data.sampling.sample import Groups
from semcli.errors import SemError, Span
from semcli.inference.information_criteria import bic
from semcli.inference.names import NameIndex
from semcli.inference.vce import Vce
from semcli.models.sem.estimation.fit import Fit
from semcli.models.sem.estimation.identification import describe
from semcli.models.sem.estimation.restore import refit
from semcli.models.sem.estimation.settings import Correction, Information
from semcli.models.sem.postestimation import fit_indices as indices
from semcli.models.sem.postestimation.differences import difference_test
from semcli.models.sem.postestimation.invariance import LEVELS, already_released, level_table, measurement_cells
from semcli.models.sem.specification.cells import Cell
from semcli.models.sem.specification.names import coefficient_name
from semcli.numerics.maximization import Maximization
from semcli.report.blocks import Block, Column, Note, Row, Table
from semcli.session.declaration import command
from semcli.session.sem_fit import fit_for_derivatives, require_fit, require_groups, store
from semcli.session.session import Session
from semcli.syntax.options import Option
from semcli.syntax.scanning import unquote, words
from semcli.syntax.statement import Call, WeightKind

_CHANGE = "Change from the row above"
_COLUMNS = [
    Column("chi2", "chi2", "%8.3f"),
    Column("df", "df", "%4.0f"),
    *(Column(name.lower(), name, "%5.3f") for name in ("CFI", "RMSEA", "SRMR")),
    Column("bic", "BIC", "%9.3f"),
    Column("chi2_change", "chi2", "%7.3f", _CHANGE),
    Column("df_change", "df", "%3.0f", _CHANGE),
    Column("p", "P>chi2", "%6.3f", _CHANGE),
    *(Column(f"{name.lower()}_change", name, "%6.3f", _CHANGE) for name in ("CFI", "RMSEA")),
]


@command(
    "",
    Option(
        "PARTial",
        "Let these differ at every level: x3:_cons, x2:Visual, var(e.x1), or x3 for all of an item's.",
        "parameters",
    ),
)
def invariance(session: Session, call: Call) -> Iterator[Block]:
    """Refit a group model with configural, metric, scalar and strict invariance, and test each step."""
    fit = require_fit(session.results.require_active(), "estat invariance")
    require_groups(fit, "estat invariance")
    if fit.settings.ordinal and fit.settings.has_likelihood:
        raise SemError("estat invariance needs thresholds; fit the ordinal model with method(dwls)", 321)
    scaled_test = fit.settings.scaled_test or (Correction.YUAN_BENTLER if fit.has_robust_score_tests else None)
    fit = fit_for_derivatives(session, "estat invariance", with_scores=bool(scaled_test) and not fit.facts.is_summary)
    settings = fit.settings._replace(
        vce=Vce.NONE, scaled_test=scaled_test, estimate=True, iv_start=True, maximization=Maximization()
    )
    if not fit.settings.scaled_test:
        settings = settings._replace(test_information=Information.HESSIAN)
    released = list(dict.fromkeys([*already_released(fit), *_named_cells(fit, call.options.span("partial"))]))
    levels = [level for level in LEVELS if fit.table.has_means or level != "scalar"]
    fits = [refit(fit, level_table(fit.table, level, released), settings) for level in levels]
    values = [_statistics(own, previous) for own, previous in zip(fits, [None, *fits], strict=False)]
    store(
        session,
        fit,
        {"invariance": named_matrix(np.array(values, dtype=np.float64), levels, [c.key for c in _COLUMNS])},
    )
    rows = [Row(level, row, keys={"level": level}) for level, row in zip(levels, values, strict=True)]
    yield Table("invariance", _COLUMNS, rows, f"Measurement invariance across {fit.table.groups.variable}")
    if released:
        yield Note(f"partial invariance; free to differ at every level: {describe(fit.table, released)}.")
    if scaled_test:
        yield Note(f"chi2, its changes, CFI and RMSEA are corrected ({scaled_test.heading}).")
    elif fit.has_robust_scores:
        yield Note("these tests do not allow for the sampling design; take them as a guide only.")
    if not fit.table.has_means:
        yield Note("the model has no means, so there is no test of equal intercepts.")
    if any(
        constraint.by_user and len({row % len(fit.counts) for row in constraint.rows}) > 1
        for constraint in fit.table.constraints
    ):
        yield Note("your own equalities across groups hold at every level, the first too.")
    for level, own in zip(levels, fits, strict=True):
        for text in filter(None, (own.failure, *own.warnings)):
            yield Note(f"in the {level} model, {text}", is_warning=True)


def _named_cells(fit: Fit, span: Span | None) -> list[Cell]:
    variables = fit.table.variables
    cells = [cell for own in measurement_cells(fit.table).values() for cell in own]
    index = NameIndex([coefficient_name(variables, Groups(), cell, 0) for cell in cells])
    named = []
    for word in words(span or Span("")):
        text = unquote(word.text)
        whole_item = [cell for cell in cells if variables.names[cell.target] == text]
        named += whole_item or [cells[index.find(text.removeprefix("_b[").removesuffix("]"), word)]]
    return named


def _statistics(fit: Fit, previous: Fit | None) -> list[float | None]:
    tests = indices.model_tests(fit, fit.scaled)
    has_likelihood = fit.converged and fit.facts.weight_kind is not WeightKind.SAMPLING
    schwarz = bic(fit.log_likelihood, fit.rank, fit.count) if has_likelihood else math.nan
    own: list[float | None] = [tests.chi2, tests.df, tests.cfi, indices.rmsea(fit, tests), indices.srmr(fit), schwarz]
    if previous is None:
        return own + [None] * 5
    if not (fit.converged and previous.converged):
        return own + [math.nan] * 5
    change = difference_test(fit, previous)
    return [*own, change.chi2, change.df, change.p, *indices.changes(fit, previous)]
