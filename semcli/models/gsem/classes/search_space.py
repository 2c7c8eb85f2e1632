"""The coordinates that the search works in, with their natural sizes and a start that has no classes in it."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats, Integers
from semcli.data.sampling.sample import Sample
from semcli.models.constraints import Constraint
from semcli.models.gsem.classes.likelihood import MixtureLikelihood
from semcli.models.gsem.classes.model import Mixture
from semcli.models.gsem.classes.terms import impossible_rows
from semcli.models.gsem.design_moments import DesignMoments
from semcli.models.gsem.model import Model, Role
from semcli.models.gsem.start import Starts, computed_starts, infeasible_start, remedies
from semcli.models.gsem.start_options import StartMethod
from semcli.numerics.optimizer import Region
from semcli.syntax.families import FamilyName


class _Cutpoints(NamedTuple):
    """Cutpoint k is ln Σ_{j≤k} exp(u_j) - ln Σ_{j>k} exp(u_j), with u_0 = 0."""

    values: Floats
    below: Floats  # cutpoints by categories: the weights within the first sum
    above: Floats

    @classmethod
    def of(cls, searched: Floats) -> _Cutpoints:
        logs = np.concatenate([[0.0], searched])
        lower, upper = np.logaddexp.accumulate(logs)[:-1], np.logaddexp.accumulate(logs[::-1])[-2::-1]
        below, above = np.tril(np.exp(logs - lower[:, None])), np.triu(np.exp(logs - upper[:, None]), 1)
        return cls(lower - upper, below, above)

    @property
    def jacobian(self) -> Floats:
        return (self.below - self.above)[:, 1:]

    def curvature(self, gradient: Floats) -> Floats:
        below, above = (np.diag(gradient @ own) - own.T @ (own * gradient[:, None]) for own in (self.below, self.above))
        return np.asarray(below - above)[1:, 1:]


class SearchSpace:
    """The free parameters, except that an ordinal item's cutpoints are replaced by the log odds of its categories.

    The cutpoints then keep their order, and a category that vanishes in some class lies along a straight line.
    """

    def __init__(self, likelihood: MixtureLikelihood) -> None:
        self.likelihood, self.mixture = likelihood, likelihood.mixture
        self._chains = _cutpoint_chains(self.mixture)

    def to_free(self, searched: Floats) -> Floats:
        free = searched.copy()
        for chain in self._chains:
            free[chain] = _Cutpoints.of(searched[chain]).values
        return free

    def to_searched(self, free: Floats) -> Floats:
        """NaN where cutpoints are out of order."""
        searched = free.copy()
        for chain in self._chains:
            ends = np.concatenate([[-np.inf], free[chain], [np.inf]])
            logs = np.log(-np.expm1(-np.diff(ends))) - np.logaddexp(0, -ends[1:]) - np.logaddexp(0, ends[:-1])
            searched[chain] = logs[1:] - logs[0]
        return searched

    def chained(self, searched: Floats, by_free: Floats) -> Floats:
        """From derivatives in the free parameters, along the last axis, to those in the searched ones."""
        result = by_free.copy()
        for chain in self._chains:
            result[..., chain] = by_free[..., chain] @ _Cutpoints.of(searched[chain]).jacobian
        return result

    def information(self, searched: Floats, information: Floats, gradient: Floats | None = None) -> Floats:
        """With the `gradient` in the free parameters, it is minus the Hessian."""
        result = self.chained(searched, self.chained(searched, information).T)
        for chain in self._chains if gradient is not None else ():
            assert gradient is not None
            result[np.ix_(chain, chain)] -= _Cutpoints.of(searched[chain]).curvature(gradient[chain])
        return result

    @cached_property
    def pooled(self) -> Starts:
        """By row: every class starts as the whole sample would, and all are equally likely."""
        mixture, moments = self.mixture, self.likelihood.moments
        assert moments is not None
        values, units = np.zeros(mixture.row_count), np.ones(mixture.row_count)
        membership = mixture.membership
        for equation, positions in zip(
            membership.fitted_equations(0), membership.coefficient_positions(0), strict=True
        ):
            for group in range(mixture.groups.size):
                units[mixture.group_rows(0, group)[positions]] = 1 / moments[0][equation.name].sizes
        known: dict[Model, Starts] = {}
        for number, (model, _) in enumerate(mixture.components, start=1):
            rows = mixture.part_rows[number]
            if model.latents:
                fixed = np.flatnonzero(~mixture.free.varies[rows]).tolist()
                held = (Constraint((row,), (1.0,), float(mixture.free.constant[rows[row]])) for row in fixed)
                model = replace(model, constraints=tuple(held))
            if model.responses and model not in known:
                known[model] = _class_starts(model, self.likelihood.sample, moments[number])
            if model.responses:
                values[rows], units[rows] = known[model]
        return Starts(values, units)

    @cached_property
    def region(self) -> Region:
        own_rows = self.mixture.free.own_rows
        lower = np.where(self.mixture.has_role(Role.VARIANCE)[own_rows], 0.0, -np.inf)
        return Region(lower, np.full(len(own_rows), np.inf), self.pooled.units[own_rows])

    def feasible(self, free: Floats) -> Floats:
        """These free parameters as searched ones, moved if need be to where the likelihood is defined."""
        for attempt in remedies(self.mixture, self.likelihood.coordinates, free, self.pooled):
            searched = self.to_searched(attempt)
            if np.isfinite(searched).all() and math.isfinite(self.likelihood.expectation(attempt).value):
                return searched
        raise infeasible_start()

    @cached_property
    def origin(self) -> Floats:
        return self.feasible(self.pooled.values[self.mixture.free.own_rows])


def _class_starts(model: Model, sample: Sample, moments: Mapping[str, DesignMoments]) -> Starts:
    values = sample.values.copy(order="F")
    for response in model.responses:
        values[impossible_rows(response, sample.column), sample.names.index(response.name)] = np.nan
    sample = sample.with_values(values)
    if not model.latents:
        return computed_starts(model, sample, moments)
    from semcli.models.gsem.latent.start import LatentStarts

    return LatentStarts(model, sample, moments).by_method(StartMethod.IV)


def _cutpoint_chains(mixture: Mixture) -> list[Integers]:
    """The free parameters that are an item's cutpoints, where no constraint treats one of those by itself."""
    _, matrix, constant = mixture.free
    is_plain = (np.count_nonzero(matrix, axis=1) == 1) & (matrix.sum(axis=1) == 1) & (constant == 0)
    chains = set()
    for part, model in enumerate(mixture.parts):
        ordinal = [number for number, own in enumerate(model.responses) if own.family is FamilyName.ORDINAL]
        for number, group in product(ordinal, range(mixture.groups.size)):
            rows = mixture.group_rows(part, group)[model.ancillary_positions(number)]
            if len(rows) > 1 and is_plain[rows].all():
                chains.add(tuple(matrix[rows].argmax(axis=1).tolist()))
    uses = Counter(column for chain in chains for column in chain)
    return [np.array(chain) for chain in sorted(chains) if all(uses[column] == 1 for column in chain)]
