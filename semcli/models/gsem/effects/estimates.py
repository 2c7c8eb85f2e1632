"""Effects with their standard errors: by the delta method, or from the fit's own replicates."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import islice
from typing import NamedTuple, TypeVar

import numpy as np

from semcli import limits
from semcli.arrays import Floats
from semcli.errors import SemError
from semcli.inference.functions import numerical_jacobian
from semcli.inference.pooling import pool
from semcli.inference.replicates import Replicates, replicate_covariance
from semcli.inference.wald import loses_precision
from semcli.models.gsem.effects.natural import NaturalEffects, PotentialOutcomes, natural_effects
from semcli.models.gsem.effects.products import PathMatrix
from semcli.models.gsem.effects.routes import Connection, inputs_of
from semcli.models.gsem.model import Model
from semcli.models.gsem.results import GsemResults
from semcli.progress import progress_bar

_NATURAL_TITLES = ("Natural indirect", "Natural direct", "Pure indirect", "Total direct", "Total")


class EffectName(NamedTuple):
    kind: str  # direct, indirect or total; or for `estat indirect`, the row's label
    source: str
    outcome: str
    group: int
    exists: bool = True  # whether any path carries it


class EffectFunction(NamedTuple):
    """Some effects as a function of e(b)."""

    names: list[EffectName]
    at: Callable[[Floats], Floats]
    used_rows: Sequence[int] | None = None
    roughly: Callable[[Floats], Floats] | None = None  # the same with a coarser quadrature


class EstimatedEffects(NamedTuple):
    names: list[EffectName]
    values: Floats
    covariance: Floats
    replicates: Replicates | None
    is_accurate: bool  # whether the quadrature's error is negligible beside the standard errors
    has_precise_errors: bool  # whether rounding has spared the standard errors
    pooled_df: Floats | None = None  # each one's own, if they are pooled over imputations


def pooled_effects(each: Sequence[EstimatedEffects], complete_df: float | None) -> EstimatedEffects:
    if any(own.names != each[0].names for own in each):
        raise SemError("the imputations differ in the treatment's values", 459, hint="Name two with values().")
    pooled = pool([own.values for own in each], [own.covariance for own in each], complete_df)
    return EstimatedEffects(
        each[0].names,
        pooled.values,
        pooled.total,
        replicates=None,
        is_accurate=all(own.is_accurate for own in each),
        has_precise_errors=all(own.has_precise_errors for own in each),
        pooled_df=pooled.df,
    )


def estimate_effects(functions: Sequence[EffectFunction], results: GsemResults) -> EstimatedEffects:
    found = results.coefficients
    names = [name for function in functions for name in function.names]

    def every_effect(coefficients: Floats) -> Floats:
        return np.concatenate([function.at(coefficients) for function in functions])

    def in_replicates(rows: Floats) -> Floats:
        return np.array([every_effect(row) for row in _with_progress(list(rows))])

    with np.errstate(all="ignore"):
        values = every_effect(found.values)
        rough = np.concatenate([(function.roughly or function.at)(found.values) for function in functions])
        if results.replicates is None:
            jacobians = [numerical_jacobian(own.at, found, own.used_rows) for own in _with_progress(functions)]
            jacobian = np.vstack(jacobians)
            covariance, replicates = results.covariance_of(jacobian), None
            # An effect without a path is only rounding noise, and is not shown.
            has_precise_errors = not loses_precision(jacobian[[name.exists for name in names]], found.covariance)
        else:
            replicates = results.replicates.transformed(in_replicates)
            covariance, has_precise_errors = replicate_covariance(replicates, values), True
    is_accurate = not (np.abs(rough - values) > 0.01 * np.sqrt(covariance.diagonal()) + 1e-10 * np.abs(values)).any()
    return EstimatedEffects(names, values, covariance, replicates, is_accurate, has_precise_errors)


T = TypeVar("T")


def _with_progress(items: Sequence[T]) -> Iterator[T]:
    with progress_bar("Effects") as report:
        for done, item in enumerate(items):
            report(done / len(items))
            yield item


def product_decomposition(model: Model, connections: Sequence[Connection], group: int) -> EffectFunction:
    paths = PathMatrix(model, group)
    ends = [(pair, bool(connection.mediators)) for connection in connections for pair in paths.ends(connection)]
    names = []
    for kind in ("direct", "indirect", "total"):
        for (target, source), is_mediated in ends:
            exists = {"direct": paths.has_direct(target, source), "indirect": is_mediated}.get(kind, True)
            names.append(EffectName(kind, paths.labels[source], paths.labels[target], group, exists))
    return EffectFunction(names, partial(paths.decomposition, [pair for pair, _ in ends]))


def route_products(model: Model, connections: Sequence[Connection], group: int, most: int) -> EffectFunction:
    paths = PathMatrix(model, group)
    every_route = (
        route for connection in connections for pair in paths.ends(connection) for route in paths.routes(*pair)
    )
    routes = list(islice(every_route, most + 1))
    limits.require_at_most(len(routes), most, "routes", "Narrow them with from() and to(), or raise max().")
    labelled = [[paths.labels[place] for place in route] for route in routes]
    names = [EffectName(" -> ".join(labels), labels[0], labels[-1], group) for labels in labelled]
    return EffectFunction(names, partial(paths.products, routes))


def _natural_function(
    outcomes: PotentialOutcomes, kinds: Mapping[str, bool], chosen: Callable[[NaturalEffects], Sequence[Floats]]
) -> EffectFunction:
    response, source = outcomes.outcome, f"{outcomes.connection.source} ({outcomes.contrast.label})"
    targets = (
        [f"{value:g}.{response.name}" for value in response.categories]
        if response.family.is_categorical
        else [response.name]
    )
    names = [
        EffectName(kind, source, target, outcomes.group, exists) for target in targets for kind, exists in kinds.items()
    ]

    def at(coefficients: Floats, points: int | None = None) -> Floats:
        return np.array(chosen(natural_effects(outcomes.means(coefficients, points)))).T.ravel()

    return EffectFunction(names, at, outcomes.used_rows, partial(at, points=outcomes.points * 2 // 3))


def _has_direct_path(outcomes: PotentialOutcomes) -> bool:
    return outcomes.connection.source in inputs_of(outcomes.outcome)


def natural_decomposition(outcomes: PotentialOutcomes) -> EffectFunction:
    connection = outcomes.connection
    kinds = {
        "direct": _has_direct_path(outcomes),
        "indirect": bool(connection.mediators),
        "total": True,
    }
    return _natural_function(outcomes, kinds, lambda effects: (effects.direct, effects.indirect, effects.total))


def natural_mediation(outcomes: PotentialOutcomes) -> EffectFunction:
    """Both ways to split the total effect, and the share of it that is the natural indirect effect."""
    kinds = dict.fromkeys((*_NATURAL_TITLES, "Share mediated"), True)
    if not _has_direct_path(outcomes):
        kinds |= {"Natural direct": False, "Total direct": False}
    return _natural_function(outcomes, kinds, lambda effects: (*effects, effects.indirect / effects.total))
