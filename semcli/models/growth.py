"""Finding the growth curves in a model, and the mean trajectory that `sem` implies (Bollen and Curran 2006)."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats, Mask
from semcli.inference.functions import numerical_jacobian
from semcli.inference.intervals import Intervals, wald_intervals
from semcli.inference.results import Results
from semcli.models.gsem.classes.results import ClassResults
from semcli.models.gsem.model import Model
from semcli.models.gsem.results import GsemResults
from semcli.models.sem.results import SemResults
from semcli.models.sem.specification.cells import Kind

_FEWEST_WAVES = 3


class Loading(NamedTuple):
    factor: str
    wave: str
    value: float
    is_fixed: bool


class GrowthCurve(NamedTuple):
    waves: tuple[str, ...]
    times: tuple[float, ...] | None  # None where the loadings do not give them


def growth_curves(results: Results) -> list[GrowthCurve]:
    """An intercept factor has all its loadings fixed at 1. A slope factor loads on the same waves and no others, and
    its fixed loadings differ. They are the times, if they are all fixed and all differ."""
    by_factor: dict[str, dict[str, Loading]] = {}
    for loading in _loadings(results):
        if loading.value or not loading.is_fixed:
            by_factor.setdefault(loading.factor, {})[loading.wave] = loading
    curves = []
    for intercept in by_factor.values():
        if len(intercept) < _FEWEST_WAVES or not all(own.is_fixed and own.value == 1 for own in intercept.values()):
            continue
        slopes = [own for own in by_factor.values() if _is_slope(own, list(intercept))]
        if slopes:
            curves.append(_curve(list(intercept), slopes))
    return list(dict.fromkeys(curves))


def _is_slope(loadings: Mapping[str, Loading], waves: Sequence[str]) -> bool:
    fixed = {own.value for own in loadings.values() if own.is_fixed} | {0.0 for wave in waves if wave not in loadings}
    return set(loadings) <= set(waves) and len(loadings) >= len(waves) / 2 and len(fixed) > 1


def _curve(waves: Sequence[str], slopes: Sequence[Mapping[str, Loading]]) -> GrowthCurve:
    candidates = [
        [slope[wave].value if wave in slope else 0.0 for wave in waves]
        for slope in slopes
        if all(own.is_fixed for own in slope.values())
    ]
    candidates = [times for times in candidates if len(set(times)) == len(waves)]
    # Beside a quadratic factor, the linear one is that whose squares the other has.
    linear = [
        times
        for times in candidates
        if not any(np.allclose(np.square(own), times) for own in candidates if own != times)
    ]
    if not linear:
        return GrowthCurve(tuple(waves), None)
    times, ordered = zip(*sorted(zip(linear[0], waves, strict=True)), strict=True)
    return GrowthCurve(ordered, times)


def _loadings(results: Results) -> Iterator[Loading]:
    """In the first group, and the first class."""
    if isinstance(results, SemResults):
        fit, variables = results.fit, results.fit.table.variables
        for cell in fit.table.cells:
            if cell.kind == Kind.PATH and not variables.is_observed(cell.source):
                row, names = fit.table.rows_of(cell)[0], variables.names
                yield Loading(names[cell.source], names[cell.target], float(fit.values[row]), not fit.free.varies[row])
    elif isinstance(results, GsemResults):
        yield from _gsem_loadings(results.model, results.coefficients.values, results.model.free.varies)
    elif isinstance(results, ClassResults):
        mixture, rows = results.model, results.model.part_rows[1]
        yield from _gsem_loadings(mixture.parts[1], results.coefficients.values[rows], mixture.free.varies[rows])


def _gsem_loadings(model: Model, values: Floats, varies: Mask) -> Iterator[Loading]:
    for response in model.responses:
        for equation in response.fitted_equations:
            for loading in filter(lambda own: own.is_plain, equation.loadings):
                row = model.rows_of(model.term_position(equation, loading.regressor))[0]
                yield Loading(loading.latents[0], response.name, float(values[row]), not varies[row])


def implied_means(results: SemResults, names: Sequence[str], level: float) -> Intervals:
    """(I - A)⁻¹a for these variables, group after group, with intervals by the delta method."""
    fit, coefficients = results.fit, results.coefficients
    places = [fit.table.variables.index[name] for name in names]

    def means(estimates: Floats) -> Floats:
        values = fit.values.copy()
        values[fit.table.shown_rows] = estimates
        return fit.table.ram.implied(values).all_means[:, places].ravel()

    covariance = results.covariance_of(numerical_jacobian(means, coefficients))
    return wald_intervals(means(coefficients.values), np.sqrt(covariance.diagonal()), level, coefficients.df)
