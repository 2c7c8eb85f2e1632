"""The Laplace approximation to the likelihood, for nested or crossed levels, with its gradient.

It is ln f(y | v) - v'v/2 - ½ ln|H| at the joint mode v of all the shocks, where H = I - Σ Z'f''Z is the curvature
there (Raudenbush, Yang and Yosef 2000). It is exact for linear responses.

The gradient follows the mode as it moves. Let t be the derivative of -½ ln|H| in a row's linear predictors, and
ξ = H⁻¹ Σ Z't. The slope in those predictors is then f' + t + f''Zξ, and that in Z is f'ξ' + f''ZH⁻¹.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from semcli import limits
from semcli.arrays import Floats, Integers
from semcli.data.sampling.sample import Sample
from semcli.data.sampling.units import unit_numbers
from semcli.models.gsem.families.base import LazyDensity, Slopes
from semcli.models.gsem.latent.density_terms import DensityTerm, Summand, density_term
from semcli.models.gsem.latent.reduced_form import ReducedForm
from semcli.models.gsem.response import Response
from semcli.numerics.random_effects import EffectLayout, Factor, Factorization
from semcli.syntax.families import Link
from semcli.syntax.levels import ROWS, Level, are_nested

_MOST_STEPS = 100
_STEP = 1e-4  # in a linear predictor, for the third derivative of a density


class LaplaceRows:
    """The rows of one group."""

    def __init__(self, form: ReducedForm, sample: Sample) -> None:
        model, self.row_count = form.model, len(sample.values)
        levels = {level: shocks for level, shocks in form.plan.numerical.items() if shocks}
        factors = {level: Factor(unit_numbers(sample, level), len(shocks)) for level, shocks in levels.items()}
        # The largest levels that are nested are eliminated by blocks. The others are crossed with those.
        chain: list[Level] = []
        for level in sorted(levels, key=lambda own: (own != ROWS, -factors[own].unit_count * factors[own].width)):
            if are_nested([*chain, level]):
                chain.append(level)
        nested, crossed = [own for own in levels if own in chain], [own for own in levels if own not in chain]
        self.layout = layout = EffectLayout([factors[own] for own in nested], [factors[own] for own in crossed])
        size = max(layout.counts[-1] * layout.nested_width, layout.crossed_size) * layout.crossed_size
        hint = "A factor with few levels can enter as indicators, with i."
        limits.require_at_most(size, limits.CROSSED_CELLS, "pairs of crossed effects", hint)
        self.shocks = [shock for level in (*nested, *crossed) for shock in levels[level]]
        found = [(density_term(model, own, sample), model.responses[own.numbers[0]]) for own in form.densities]
        self.terms = [(term, response) for term, response in found if term is not None]


class _TermAt:
    """One term at given parameters. Its linear predictors are `fixed` plus `loadings` times its local effects."""

    def __init__(self, rows: LaplaceRows, term: DensityTerm, response: Response, reduced: Floats) -> None:
        self.term, self.ancillary = term, reduced[term.ancillary]
        self.is_linear = response.distribution.is_linear
        self.scale = math.sqrt(abs(self.ancillary[0])) if response.distribution.link is Link.IDENTITY else 1.0
        self.rows: Integers | slice = slice(None) if len(term.rows) == rows.row_count else term.rows
        self.shocks = list(dict.fromkeys(shock for owns in term.predictors for own in owns for shock in own.shocks))
        self.places = [rows.shocks.index(shock) for shock in self.shocks]  # among a row's local effects
        self.effects = rows.layout.local[self.places][:, self.rows]
        self.fixed = np.zeros((len(term.predictors), len(term.rows))) + term.offsets
        self.loadings = np.zeros((len(term.predictors), len(self.shocks), len(term.rows)))
        for rank, summands in enumerate(term.predictors):
            for own in summands:
                target = self.loadings[rank, self.shocks.index(own.shocks[0])] if own.shocks else self.fixed[rank]
                target += own.at(reduced)

    def shift(self, effects: Floats) -> Floats:
        return np.asarray(np.einsum("esn,sn->en", self.loadings, effects.take(self.effects)))

    def density(self, etas: Floats) -> LazyDensity:
        return self.term.density.at_nodes(list(etas), self.ancillary)

    def weighted_slopes(self, slopes: Slopes, count: int) -> tuple[Floats, Floats]:
        """In this many arguments: the first derivatives, and the second ones with each linear predictor."""
        first, second = np.empty((count, self.fixed.shape[1])), np.empty((count, *self.fixed.shape))
        for a in range(count):
            first[a] = slopes.first[a]
            for b in range(len(self.fixed)):
                second[a, b] = slopes.second[max(a, b)][min(a, b)]
        return self.term.weighted(first), self.term.weighted(second)

    def determinant_slopes(self, etas: Floats, variances: Floats) -> Floats:
        """t, in every argument: half the trace of the third derivative times `variances`, which is ZH⁻¹Z'."""
        count = len(self.term.arguments)
        slopes = np.zeros((count, etas.shape[1]))
        step = self.scale * (1.0 if self.is_linear else _STEP)  # a linear response's f'' is linear in η
        for rank, unit in enumerate(step * np.eye(len(etas))[..., None]):
            up, down = (self.weighted_slopes(self.density(etas + sign * unit).slopes(), count)[1] for sign in (1, -1))
            slopes += np.einsum("aen,en->an", up - down, variances[rank]) / (4 * step)
        return slopes


class _Trial(NamedTuple):
    effects: Floats
    value: float  # ln f(y | v) - v'v/2
    etas: list[Floats]
    densities: list[LazyDensity]


class LaplaceValue:
    """Its value is NaN where no mode is found."""

    def __init__(self, rows: LaplaceRows, reduced: Floats, start: Floats | None = None) -> None:
        self.rows, self.size = rows, len(reduced)
        self._terms = [_TermAt(rows, term, response, reduced) for term, response in rows.terms]
        self._at = self._trial(np.zeros(rows.layout.size) if start is None else start)
        if start is not None and not self._at.value > -1e30:
            self._at = self._trial(np.zeros_like(start))
        try:
            self.value = self._climb() if math.isfinite(self._at.value) else math.nan
        except np.linalg.LinAlgError:
            self.value = math.nan

    @property
    def mode(self) -> Floats:
        return self._at.effects

    def _trial(self, effects: Floats) -> _Trial:
        etas: list[Floats] = [own.fixed + own.shift(effects) for own in self._terms]
        densities = [own.density(eta) for own, eta in zip(self._terms, etas, strict=True)]
        values = [own.term.weighted(found.value).sum() for own, found in zip(self._terms, densities, strict=True)]
        return _Trial(effects, float(sum(values) - 0.5 * effects @ effects), etas, densities)

    def _climb(self) -> float:
        is_linear = all(own.is_linear for own in self._terms)
        for _ in range(_MOST_STEPS):
            gradient, information = self._slopes_in_effects()
            is_concave = self._factorize(information)
            step = self._factorization.solve(gradient)
            if is_linear:
                self._at = self._trial(self.mode + step)
            if is_linear or (is_concave and step @ gradient < 1e-19 * len(step) + 1e-24 * self._at.value**2):
                return self._at.value - 0.5 * self._factorization.log_determinant
            trials = (self._trial(self.mode + step * 0.5**halvings) for halvings in range(40))
            better = next((own for own in trials if own.value >= self._at.value - 1e-12 * abs(self._at.value)), None)
            if better is None:
                break
            self._at = better
        return math.nan

    def _factorize(self, information: Floats) -> bool:
        """A density that is not log-concave may spoil H away from the mode. Such rows are then left out of it."""
        try:
            self._factorization = Factorization(self.rows.layout, information)
        except np.linalg.LinAlgError:
            is_concave_row = np.linalg.eigvalsh(np.moveaxis(information, -1, 0))[:, 0] > -1e-10
            self._factorization = Factorization(self.rows.layout, information * is_concave_row)
            return False
        return True

    def _slopes_in_effects(self) -> tuple[Floats, Floats]:
        """The gradient of the joint log density, and each row's part of H."""
        layout = self.rows.layout
        gradient, information = np.zeros(layout.local.shape), np.zeros((len(layout.local), *layout.local.shape))
        for own, density in zip(self._terms, self._at.densities, strict=True):
            first, second = own.weighted_slopes(density.slopes(), len(own.fixed))
            bent = np.einsum("efn,fsn->esn", second, own.loadings)
            for s, place in enumerate(own.places):
                gradient[place, own.rows] += np.einsum("en,en->n", first, own.loadings[:, s])
                for t, other in enumerate(own.places):
                    information[place, other, own.rows] -= np.einsum("en,en->n", own.loadings[:, s], bent[:, t])
        return layout.total(gradient) - self._at.effects, information

    @cached_property
    def local_covariance(self) -> Floats:
        """H⁻¹ for each row's own effects, along the first two axes."""
        return self._factorization.local_inverse()

    def _row_slopes(self) -> Iterator[tuple[DensityTerm, Summand, Floats]]:
        """For each summand, the weight that each row gives to its matrix in the gradient."""
        layout, parts = self.rows.layout, []
        in_effects = np.zeros(layout.local.shape)
        for own, etas, density in zip(self._terms, self._at.etas, self._at.densities, strict=True):
            covariance = self.local_covariance[np.ix_(own.places, own.places)][..., own.rows]
            with_effects = np.einsum("esn,stn->etn", own.loadings, covariance)  # ZH⁻¹
            t = own.determinant_slopes(etas, np.einsum("etn,ftn->efn", with_effects, own.loadings))
            for s, place in enumerate(own.places):
                in_effects[place, own.rows] += np.einsum("en,en->n", t[: len(etas)], own.loadings[:, s])
            parts.append((own, *own.weighted_slopes(density.slopes(), len(t)), with_effects, t))
        xi = self._factorization.solve(layout.total(in_effects))
        for own, first, second, with_effects, t in parts:
            slopes = first + t + np.einsum("aen,en->an", second, own.shift(xi))
            for a, summands in enumerate(own.term.arguments):
                for summand in summands:
                    weights = slopes[a]
                    if summand.shocks:
                        s = own.shocks.index(summand.shocks[0])
                        weights = weights * self.mode[own.effects[s]] + first[a] * xi[own.effects[s]]
                        weights += np.einsum("en,en->n", second[a], with_effects[:, s])
                    yield own.term, summand, weights

    def gradient(self) -> Floats:
        gradient = np.zeros(self.size)
        for _, summand, weights in self._row_slopes():
            gradient[summand.positions] += summand.matrix @ weights
        return gradient

    def scores(self, units: Integers) -> Floats:
        """As columns, for units that hold all the rows which share any effect."""
        scores = np.zeros((self.size, int(units.max()) + 1))
        for term, summand, weights in self._row_slopes():
            for total, column in zip(scores[summand.positions], summand.matrix, strict=True):
                total += np.bincount(units[term.rows], column * weights, len(total))
        return scores
