"""One class's log density in a block of rows, with derivatives under any weights."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats, Integers, Mask
from semcli.data.sampling.requirements import Columns
from semcli.data.sampling.sample import Sample
from semcli.models.gsem.classes.model import Component
from semcli.models.gsem.contributions import Contribution, CorrelatedTerm, LinearForm, ResponseTerm, Totals
from semcli.models.gsem.distinct_rows import merged_rows
from semcli.models.gsem.equations import response_rows
from semcli.models.gsem.families import family_of
from semcli.models.gsem.integration import Method
from semcli.models.gsem.latent.density_terms import column_matrix, linear_outcomes
from semcli.models.gsem.latent.expansion import Expander
from semcli.models.gsem.latent.plan import Plan
from semcli.models.gsem.latent.reduced_form import Reduced, ReducedForm
from semcli.models.gsem.latent.roots import Roots
from semcli.models.gsem.model import Model
from semcli.models.gsem.response import Response
from semcli.models.gsem.row_blocks import TermBuilder


class RowTerm(NamedTuple):
    """A term that is evaluated once for each distinct row. An item with five categories has five of those."""

    term: Contribution
    rows: Integers | slice  # of the block
    distinct: Integers | slice  # which of the term's rows each of those is
    positions: Integers  # the parameters that it depends on

    def weighted(self, weights: Floats) -> Contribution:
        own = weights[self.rows]
        if not isinstance(self.distinct, slice):
            own = np.bincount(self.distinct, own, len(self.term.rows)).astype(np.float64)
        return replace(self.term, weights=own)

    def add_scores(self, scores: Floats, parameters: Floats) -> None:
        """To a matrix of the parameters by the block's rows."""
        own = np.zeros((len(parameters), len(self.term.rows)))
        self.term.add_scores(own.T, parameters)
        cells = (self.positions, self.rows) if isinstance(self.rows, slice) else np.ix_(self.positions, self.rows)
        scores[cells] += own[self.positions][:, self.distinct]


class FactorForm:
    """With continuous latent variables, their indicators are normal within a class: y = Bx + e, with var(e) = Σ.

    The cells of B and Σ are polynomials in the class's parameters, and stand after those in the *extended* ones.
    """

    def __init__(self, model: Model, centres: Mapping[str, Floats]) -> None:
        self.model = model
        expander = Expander(Roots(model, [], for_search=False), centres)
        owners = [owner for owner, _ in model.numbered_latents]
        self.reduced = ReducedForm(expander, Plan(Method.MEAN_VARIANCE, 1, {}, folded=owners))
        assert self.reduced.gaussian is not None
        self.gaussian = self.reduced.gaussian

    def terms(self, block: Sample) -> Iterator[CorrelatedTerm]:
        """One for each pattern of missing indicators."""
        form, first = self.gaussian, len(self.model.parameters)
        outcomes, is_present = linear_outcomes(self.model, form.numbers, block)
        regressors = column_matrix([own.column for own in form.regressors], block).T
        patterns, pattern_of_row = np.unique(is_present, axis=0, return_inverse=True)
        means, errors = form.coefficients, form.errors
        for number, pattern in enumerate(patterns):
            rows, rank = np.flatnonzero(pattern_of_row == number), np.cumsum(pattern) - 1
            in_mean = np.flatnonzero(pattern[means.rows])
            in_errors = np.flatnonzero(pattern[errors.rows] & pattern[errors.columns])
            if pattern.any():
                yield CorrelatedTerm(
                    rows,
                    np.ones(len(rows)),
                    outcomes[np.ix_(rows, pattern)],
                    LinearForm(
                        regressors[np.ix_(rows, means.columns[in_mean])], first + means.positions.start + in_mean
                    ),
                    rank[means.rows[in_mean]],
                    rank[errors.rows[in_errors]],
                    rank[errors.columns[in_errors]],
                    first + errors.positions.start + in_errors,
                )


class DistinctRows(NamedTuple):
    """Of one response."""

    rows: Integers | slice  # those of the block that have it, at a value that it can have
    sample: Sample
    distinct: Integers | slice
    impossible: Integers


def impossible_rows(response: Response, column: Columns) -> Mask:
    """Where the response is present, at a value that its family or its truncation rules out."""
    family, truncation = family_of(response, column), response.distribution.truncation
    is_violated = np.zeros(len(family.y), dtype=bool)
    with np.errstate(invalid="ignore"):
        for violation in family.violations():
            is_violated |= violation.rows
    if truncation is not None:
        is_violated |= family.y <= family.values_of(truncation)
    return is_violated & response.requirement.is_met(column, len(family.y))


def distinct_rows(response: Response, block: Sample) -> DistinctRows:
    is_impossible = impossible_rows(response, block.column)
    is_usable = response_rows(response, block) & ~is_impossible
    rows = slice(None) if is_usable.all() else np.flatnonzero(is_usable)
    names = (response.name, *sorted(response.predictors), *response.inputs_without_coefficient)
    own = block.columns(tuple(dict.fromkeys([*names, *response.distribution.variables]))).part(rows)
    sample, distinct = merged_rows(own) or (own, slice(None))
    return DistinctRows(rows, sample, distinct, np.flatnonzero(is_impossible))


class ClassDensity:
    """ln Π_j f_j(y_j), from the class's centred parameters in the block's group."""

    def __init__(
        self,
        component: Component,
        block: Sample,
        centres: Mapping[str, Floats],
        factors: FactorForm | None,
        known: dict[Response, DistinctRows],
    ) -> None:
        """`known` is shared by the classes."""
        model, self._factors = component.model, factors
        builder, ones = TermBuilder(model, centres), np.ones(len(block.values))
        self._exclusions = np.zeros(len(ones))  # minus infinity in the rows that cannot be of this class
        for response in component.masses:
            is_elsewhere = block.column(response.name) != response.distribution.mass
            self._exclusions[is_elsewhere & response_rows(response, block)] = -np.inf
        self._terms: list[RowTerm] = []
        for number, response in enumerate(model.responses):
            if number in (factors.gaussian.numbers if factors else builder.correlated):
                continue
            if response not in known:
                known[response] = distinct_rows(response, block)
            rows, sample, distinct, impossible = known[response]
            self._exclusions[impossible] = -np.inf
            if count := len(sample.values):
                term = builder.response_term(number, sample, np.arange(count), ones[:count])
                self._terms.append(RowTerm(term, rows, distinct, _positions(term)))
        joint: Iterable[Contribution] = ()
        if factors:
            joint = factors.terms(block)
        elif builder.correlated or builder.loops:
            joint = builder.joint_terms(block, ones, np.array([response_rows(own, block) for own in model.responses]))
        for own in joint:
            renumbered = replace(own, rows=np.arange(len(own.rows)))
            self._terms.append(RowTerm(renumbered, own.rows, slice(None), _positions(own)))

    @property
    def is_possible(self) -> Mask:
        return np.isfinite(self._exclusions)

    def _extended(self, parameters: Floats) -> tuple[Floats, Reduced | None]:
        if self._factors is None:
            return parameters, None
        reduced = self._factors.reduced.at(parameters, 0)
        return np.concatenate([parameters, reduced.values]), reduced

    def log_densities(self, parameters: Floats) -> Floats:
        extended, values = self._extended(parameters)[0], self._exclusions.copy()
        for term, rows, distinct, _ in self._terms:
            values[rows] += term.log_densities(extended)[distinct]
        return values

    def totals(self, parameters: Floats, weights: Floats) -> Totals:
        extended, reduced = self._extended(parameters)
        totals = Totals(0.0, np.zeros(len(extended)), np.zeros((len(extended),) * 2))
        for term in self._terms:
            term.weighted(weights).add_to(totals, extended)
        if reduced is None:
            return totals
        jacobian = np.vstack([np.eye(len(parameters)), reduced.jacobian])
        bending = reduced.curvature(totals.gradient[len(parameters) :])
        return Totals(totals.value, totals.gradient @ jacobian, jacobian.T @ totals.information @ jacobian - bending)

    def scores(self, parameters: Floats) -> Floats:
        """Parameters by rows."""
        extended, reduced = self._extended(parameters)
        scores = np.zeros((len(extended), len(self._exclusions)))
        for term in self._terms:
            term.add_scores(scores, extended)
        if reduced is None:
            return scores
        return np.asarray(scores[: len(parameters)] + reduced.jacobian.T @ scores[len(parameters) :])


def _positions(term: Contribution) -> Integers:
    if isinstance(term, ResponseTerm):
        return np.concatenate([*(form.positions for form in term.predictors), term.ancillary_positions])
    if isinstance(term, CorrelatedTerm):
        return np.concatenate([term.predictors.positions, term.covariance_positions])
    return term.positions
