"""A model's figures for a table: the same tests and intervals as its command shows, and whatever else is in e()."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats
from semcli.data.matrix import Matrix
from semcli.data.sampling.sample import Sample
from semcli.errors import MissingFeatureError, SemError
from semcli.inference.coefficients import Coefficients
from semcli.inference.intervals import Intervals, exponentiated
from semcli.inference.names import ANCILLARY, CoefficientName, parse_names
from semcli.inference.regressor_scales import beta_coefficients
from semcli.models.gsem.results import GsemResults
from semcli.models.sem.postestimation.parameter_intervals import parameter_intervals
from semcli.models.sem.postestimation.standardized import Scale
from semcli.models.sem.results import SemResults
from semcli.report.comparison.models import Coefficient, Model
from semcli.session.estimates import Estimates
from semcli.session.pooled import pooled_results
from semcli.session.sampling import redrawn_sample
from semcli.session.session import Session
from semcli.session.tables.statistics import is_infinite

# Figures that need nothing from e().
COMPUTED = frozenset(["b", "se", "var", "t", "z", "p", "ci", "ci_l", "ci_u", "df", "_star", "_sign", "_sigsign", "."])


class Wanted(NamedTuple):
    """What a table needs of one model."""

    figures: Collection[str]
    level: float
    scale: Scale | None = None  # of the standardized solution, if that is to be shown
    exponentiates: bool = False


def has_standardized_solution(estimates: Estimates) -> bool:
    pooled = pooled_results(estimates)
    results = estimates.results if pooled is None else pooled.first
    return isinstance(results, SemResults) or (isinstance(results, GsemResults) and not results.model.front)


def own_intervals(session: Session, estimates: Estimates, level: float, scale: Scale | None) -> Intervals:
    """Those of the command's own table."""
    results, coefficients = estimates.results, estimates.coefficients
    if (pooled := pooled_results(estimates)) is not None:
        from semcli.report.coefficient_rows import Shown
        from semcli.report.gsem.tables import TableChoices
        from semcli.report.pooled_layouts import pooled_intervals
        from semcli.report.tables import Style
        from semcli.session.pooled_display import standardized_pool

        if scale is not None:
            coefficients = standardized_pool(session, estimates, scale).named(coefficients.names)
        return pooled_intervals(pooled.first, coefficients, TableChoices(Style(level), Shown()))
    if isinstance(results, SemResults):
        return parameter_intervals(results.fit, level, scale)
    if scale is None:
        return results.intervals(level)
    if not has_standardized_solution(estimates):
        hint = "It needs the results of sem or gsem. The option beta standardizes other models' slopes."
        raise SemError(f"option standardized is not valid after {estimates.command}", 321, hint=hint)
    from semcli.session.gsem_fit import standardized_results

    return standardized_results(session, estimates).intervals(level)


def single_equation_sample(session: Session, estimates: Estimates, what: str) -> Sample:
    results = estimates.results
    equations = [own for own in estimates.coefficients.index.equations if not own.startswith(ANCILLARY)]
    is_single = len(results.sample.outcomes) == len(equations) == 1 and not has_standardized_solution(estimates)
    if not is_single or estimates.request is None or pooled_results(estimates) is not None:
        hint = "It needs a regression with one equation, fitted to one dataset."
        raise MissingFeatureError(f"{what} is not available after {estimates.command}", 321, hint=hint)
    return redrawn_sample(session, estimates, what, results.describes)


def betas(session: Session, estimates: Estimates) -> Matrix:
    found, stored = estimates.coefficients, estimates.get("beta", None)
    if isinstance(stored, Matrix):
        return stored
    if has_standardized_solution(estimates):
        values = own_intervals(session, estimates, 95.0, Scale.ALL).estimate
    else:
        sample = single_equation_sample(session, estimates, "beta")
        values = beta_coefficients(found, sample, estimates.results.sample.outcomes[0])
        values = np.where(is_infinite(estimates), np.nan, values)
    return replace(found, values=values).row()


def table_model(session: Session, name: str, estimates: Estimates, wanted: Wanted) -> Model:
    names: Sequence[CoefficientName] = ()
    figures: list[dict[str, float]] = []
    # Results without e(b), such as those of ereturn post, may still have vectors and statistics to show.
    if estimates.results.coefficients.names or {"b", "beta"} & set(wanted.figures):
        names, figures = estimates.coefficients.names, _estimated(session, estimates, wanted)
    by_key = {own.key: Coefficient(own, own, values) for own, values in zip(names, figures, strict=True)}
    for figure in wanted.figures:
        if figure == "beta" and wanted.scale is None:
            vector: Matrix | None = betas(session, estimates)
        else:
            is_computed = figure == "beta" or (figure in COMPUTED and bool(names))
            vector = None if is_computed else _stored_vector(estimates, figure)
        for own, value in _entries(vector, by_key.values()):
            known = by_key.get(own.key, Coefficient(own, own, {}))
            if figure != "beta" or not math.isnan(value):
                by_key[own.key] = known._replace(figures={**known.figures, figure: value})
    outcomes = str(estimates.get("depvar", "")).split()
    return Model(name, list(by_key.values()), outcome=outcomes[0] if len(outcomes) == 1 else "")


def _estimated(session: Session, estimates: Estimates, wanted: Wanted) -> list[dict[str, float]]:
    intervals = own_intervals(session, estimates, wanted.level, wanted.scale)
    if wanted.exponentiates:
        # A cutpoint, a dispersion or a variance is no log of a ratio.
        is_ancillary = [own.equation.startswith(ANCILLARY) for own in estimates.coefficients.names]
        intervals = exponentiated(intervals, where=~np.array(is_ancillary))
    columns: dict[str, Floats] = {
        "b": intervals.estimate,
        "se": intervals.se,
        "var": intervals.se**2,
        "t": intervals.statistic,
        "z": intervals.statistic,
        "p": intervals.p,
        "ci_l": intervals.lower,
        "ci_u": intervals.upper,
    }
    if intervals.df is not None:
        columns["df"] = np.where(np.isnan(intervals.se), np.nan, intervals.df)
    if wanted.scale is not None:
        columns["beta"] = intervals.estimate
    return [dict(zip(columns, row, strict=True)) for row in np.column_stack(list(columns.values())).tolist()]


def _stored_vector(estimates: Estimates, figure: str) -> Matrix | None:
    """`name` is the first row of e(name); `name[2]` and `name[row]` are others."""
    name, _, row = figure.removesuffix("]").partition("[")
    matrix = estimates.get(name, None)
    if not isinstance(matrix, Matrix):
        return None
    position = int(row) - 1 if re.fullmatch(r"[0-9]{1,9}", row) else 0
    if row in matrix.rows:
        position = matrix.rows.index(row)
    elif row and not (row.isdecimal() and 0 <= position < len(matrix.rows)):
        raise SemError(f"e({name}) has no row {row}", 111)
    return Matrix(matrix.values[[position]], (matrix.rows[position],), matrix.columns)


def _entries(vector: Matrix | None, known: Collection[Coefficient]) -> Iterator[tuple[CoefficientName, float]]:
    """A vector without equations belongs to the model's first."""
    if vector is None:
        return
    first = next((own.name.equation for own in known), "")
    for name, value in zip(parse_names(vector.columns), vector.values[0].tolist(), strict=True):
        yield name._replace(equation=name.equation or first), value


def matrix_model(name: str, matrix: Matrix) -> Model:
    """A plain matrix, as a model whose figures are its columns. They are called by their positions."""
    rows = zip(parse_names(matrix.rows), matrix.values.tolist(), strict=True)
    return Model(name, [Coefficient(own, own, {f"c{at}": x for at, x in enumerate(row, start=1)}) for own, row in rows])


def returned_coefficients(returned: Mapping[str, object]) -> Coefficients | None:
    """Those that `margins` leaves in r()."""
    values, covariance, df = (returned.get(name) for name in ("b", "V", "df_r"))
    if not (isinstance(values, Matrix) and isinstance(covariance, Matrix) and "Jacobian" in returned):
        return None
    names = parse_names(values.columns)
    return Coefficients(names, values.values[0], covariance.values, df if isinstance(df, float) else None)
