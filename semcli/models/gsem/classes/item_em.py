"""EM in closed form, for many starts at once, where the responses are independent items.

A class's log density is then linear in some features of a row: an indicator of each category, a count, a value and its
square. So an E step and an M step are each one product of matrices. The state is the features' expected totals, as an
array of starts by classes by features.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TypeAlias

import numpy as np
from scipy import special

from semcli.arrays import Floats
from semcli.models.gsem.classes.em import EmStep, em_steps
from semcli.models.gsem.classes.objectives import COLLAPSED
from semcli.models.gsem.classes.plain_items import has_plain_items
from semcli.models.gsem.classes.search_space import SearchSpace
from semcli.models.gsem.coordinates import regressor_centres
from semcli.models.gsem.families.base import INVERSE_LINKS
from semcli.models.gsem.response import Response
from semcli.numerics.linalg import pseudo_inverse
from semcli.syntax.families import FamilyName

_LEAST_TOTAL = 1e-12
_NEWTON_TOTAL = 1e-3  # of one observation; from nearer to 0, Newton's steps could not tell which way a category goes
_SETTLED = 1e-5  # gain in the log likelihood over one accelerated cycle
_ROUGHLY_SETTLED = 1e-7  # the same, for each observation
_MOST_CYCLES = 300
Precision: TypeAlias = type[np.float32] | type[np.float64]


def _products(by_start: Floats, matrix: Floats) -> Floats:
    """As one product of matrices, which is faster than one for each start."""
    return np.asarray(by_start.reshape(-1, len(matrix)).astype(matrix.dtype, copy=False) @ matrix).reshape(
        *by_start.shape[:2], -1
    )


class ItemEm:
    def __init__(self, space: SearchSpace) -> None:
        self.space, self.mixture, self.weights = space, space.mixture, space.likelihood.weights
        self.model, sample = self.mixture.components[0].model, space.likelihood.sample
        blocks: list[Floats] = [np.ones((1, len(self.weights)))]
        self._constant = 0.0  # of the log likelihood
        self._scales: dict[int, tuple[float, float]] = {}  # the mean and deviation of each Gaussian item
        for number, response in enumerate(self.model.responses):
            blocks.append(self._features(number, response, sample.column(response.name)))
        self._starts = np.cumsum([len(block) for block in blocks])[:-1]  # each item's first feature
        self.features = np.vstack(blocks)
        self._matrices: dict[type, tuple[Floats, Floats]] = {
            precision: (self.features.astype(precision), self.features.T.astype(precision, order="C"))
            for precision in (np.float32, np.float64)
        }
        families = [response.family for response in self.model.responses]
        self._counts = self._starts[[family is FamilyName.POISSON for family in families]]
        self._normals = self._starts[list(self._scales)]
        item = np.repeat(np.arange(len(blocks)), [len(block) for block in blocks])
        self._same_item = (item[:, None] == item) * 1.0
        self._is_signed = np.isin(np.arange(len(item)), self._normals + 1)
        rows = self.mixture.part_rows[1][[self.model.ancillary_positions(number)[0] for number in self._scales]]
        matrix = self.mixture.free.matrix
        self._shares_variance = matrix[rows] @ matrix.sum(axis=0) > 1

    def _features(self, number: int, response: Response, values: Floats) -> Floats:
        is_present, y = ~np.isnan(values), np.nan_to_num(values)
        weights = self.weights * is_present
        if response.family is FamilyName.POISSON:
            self._constant -= float(weights @ special.gammaln(y + 1))
            return np.array([is_present, y])
        if response.family is FamilyName.GAUSSIAN:
            mean = float(np.average(y, weights=weights))
            deviation = math.sqrt(np.average((y - mean) ** 2, weights=weights))
            self._scales[number] = mean, deviation
            self._constant -= float(weights.sum()) * math.log(deviation)
            z = is_present * (y - mean) / deviation
            return np.array([is_present, z, z * z])
        if response.family is FamilyName.BERNOULLI:
            return np.array([values == 0, y != 0], dtype=np.float64)
        return np.asarray(values == np.array(response.categories)[:, None], dtype=np.float64)

    def totals(self, posteriors: Floats) -> Floats:
        return np.asarray((posteriors * self.weights) @ self.features.T)

    def _floored(self, totals: Floats, least: Floats | float) -> Floats:
        return np.where(self._is_signed[: totals.shape[-1]], totals, np.maximum(totals, least))

    def _normal_moments(self, totals: Floats) -> tuple[Floats, Floats]:
        counts, sums, squares = (totals[..., self._normals + power] for power in range(3))
        residual = squares - sums**2 / counts
        pooled = residual.sum(axis=-2, keepdims=True) / counts.sum(axis=-2, keepdims=True)
        variances = np.where(self._shares_variance, pooled, residual / counts)
        return sums / counts, np.where(variances > COLLAPSED, variances, np.nan)

    def coefficients(self, totals: Floats) -> Floats:
        """The M step: what multiplies each feature in ln π_c f_c. NaN where a variance has collapsed."""
        totals = self._floored(totals, _LEAST_TOTAL)
        found = np.log(totals / (totals @ self._same_item))
        found[..., 0] = np.log(totals[..., 0] / totals[..., 0].sum(axis=-1, keepdims=True))
        if len(self._counts):
            rates = totals[..., self._counts + 1] / totals[..., self._counts]
            found[..., self._counts], found[..., self._counts + 1] = -rates, np.log(rates)
        if len(self._normals):
            means, variances = self._normal_moments(totals)
            found[..., self._normals] = -0.5 * (np.log(2 * math.pi * variances) + means**2 / variances)
            found[..., self._normals + 1], found[..., self._normals + 2] = means / variances, -0.5 / variances
        return np.asarray(found)

    def step(self, totals: Floats, precision: Precision = np.float64) -> tuple[Floats, Floats]:
        """The log likelihood of the estimates that these totals give, and the next totals."""
        return self._expected(_products(self.coefficients(totals), self._matrices[precision][0]))[:2]

    def _expected(self, joint: Floats) -> tuple[Floats, Floats, Floats]:
        """The E step, from ln π_c f_c as starts by classes by rows. Those become the weighted posteriors, in place."""
        largest = joint.max(axis=1, keepdims=True)
        joint -= largest
        if joint.dtype == np.float32:  # whose subnormal numbers are slow
            np.maximum(joint, -50.0, out=joint)
        np.exp(joint, out=joint)
        sums = joint.sum(axis=1, keepdims=True)
        joint *= self.weights.astype(joint.dtype) / sums
        values = (np.log(sums) + largest)[:, 0] @ self.weights + self._constant
        return values, _products(joint, self._matrices[joint.dtype.type][1]).astype(np.float64), joint

    def steps(self, assignment: Floats) -> Iterator[EmStep]:
        """Plain EM from one start."""
        totals = self.totals(assignment[None])
        while True:
            by_feature = (totals * self.coefficients(totals)).sum(axis=(0, 1))
            yield EmStep(self.searched(totals[0]), float(by_feature.sum()) + self._constant, float(by_feature[0]))
            if np.isnan(by_feature).any():
                return
            totals = self.step(totals)[1]

    def converged(self, assignments: Floats, iterations: int | None) -> tuple[Floats, Floats]:
        """The log likelihood and totals that each start ends at."""
        totals = self.totals(assignments)
        if iterations is None and not len(self._normals) and not len(self._counts):
            # Single precision is twice as fast, and is enough for categories until the gains are small.
            self._accelerate(totals, _MOST_CYCLES, _ROUGHLY_SETTLED * self.weights.sum(), np.float32)
        self._accelerate(totals, _MOST_CYCLES if iterations is None else iterations // 3, _SETTLED, np.float64)
        return np.nan_to_num(self.step(totals)[0], nan=-np.inf, neginf=-np.inf), totals

    def _accelerate(self, totals: Floats, cycles: int, settled: float, precision: Precision) -> None:
        """In place. Two steps are extrapolated, and the result is kept if it is no worse (SQUAREM: Varadhan and Roland
        2008)."""
        values, reach = np.full(len(totals), -np.inf), np.full(len(totals), 4.0)
        moving = np.arange(len(totals))
        for _ in range(cycles):
            start = totals[moving]
            once = self.step(start, precision)[1]
            plain_values, twice = self.step(once, precision)
            change, bend, metric = once - start, twice - 2 * once + start, 1 / (np.abs(start) + 1)
            ratios = (metric * change**2).sum(axis=(1, 2)) / ((metric * bend**2).sum(axis=(1, 2)) + 1e-300)
            lengths = np.clip(np.sqrt(ratios), 1.0, reach[moving])
            leap = start + 2 * lengths[:, None, None] * change + lengths[:, None, None] ** 2 * bend
            leap_values, landed = self.step(self._floored(leap, 0.1 * twice), precision)
            is_better = leap_values >= plain_values
            totals[moving] = np.where(is_better[:, None, None], landed, twice)
            reach[moving] = np.where(is_better, np.maximum(reach[moving], 3 * lengths), np.maximum(lengths / 3, 2.0))
            gains = np.fmax(leap_values, plain_values) - values[moving]
            values[moving] = np.fmax(leap_values, plain_values)
            moving = moving[gains > np.where(is_better, settled, 0.01 * settled)]
            if not len(moving):
                break

    def searched(self, totals: Floats) -> Floats:
        """From one start's totals."""
        return self._searched(totals, np.log(np.maximum(totals[:, :1], _NEWTON_TOTAL)))

    def _searched(self, totals: Floats, logits: Floats) -> Floats:
        """`logits` has each class's coefficients of membership."""
        mixture, model, totals = self.mixture, self.model, self._floored(totals, _NEWTON_TOTAL)
        logs = self.coefficients(totals)
        means, variances = self._normal_moments(totals)
        by_class = np.zeros((mixture.size, len(model.parameters)))
        for number, (response, first) in enumerate(zip(model.responses, self._starts, strict=True)):
            intercepts, ancillary = (
                np.concatenate(model.coefficient_positions(number)),
                model.ancillary_positions(number),
            )
            own = logs[:, first : first + max(len(response.categories), 2)]
            if response.family is FamilyName.GAUSSIAN:
                rank, (mean, deviation) = list(self._scales).index(number), self._scales[number]
                by_class[:, intercepts[0]] = mean + deviation * means[:, rank]
                by_class[:, ancillary[0]] = deviation**2 * np.nan_to_num(variances[:, rank], nan=COLLAPSED / 2)
            elif response.family is FamilyName.POISSON:
                by_class[:, intercepts[0]] = own[:, 1]
            elif response.family is FamilyName.MULTINOMIAL:
                is_base = np.array([equation.is_base for equation in response.equations])
                by_class[:, intercepts] = own[:, ~is_base] - own[:, is_base]
            else:
                above = np.exp(own)[:, :0:-1].cumsum(axis=1)[:, ::-1]
                quantiles = INVERSE_LINKS[response.distribution.link].quantile(above)
                by_class[:, intercepts if len(intercepts) else ancillary] = quantiles if len(intercepts) else -quantiles
        rows = np.zeros(mixture.row_count)
        rows[np.array(mixture.part_rows[1:])] = by_class
        with_constant = np.column_stack([mixture.incidence, np.ones(mixture.size)])
        by_equation = np.linalg.solve(with_constant, logits)[:-1].ravel()
        rows[mixture.free.own_rows[: len(by_equation)]] = by_equation
        return self.space.to_searched(rows[mixture.free.own_rows])


class PredictedItemEm(ItemEm):
    """With predictors z of class. Each class's coefficients γ follow its totals in the state.

    They take the step 2(Z'WZ)⁻¹ Σ w (p - π) z, which never lowers the likelihood (Böhning 1992).
    """

    def __init__(self, space: SearchSpace) -> None:
        super().__init__(space)
        membership, moments = self.mixture.membership, space.likelihood.moments
        assert moments is not None
        equation = membership.fitted_equations(0)[0]
        centres = regressor_centres(membership, moments[0])[equation.name]
        self._predictors = (equation.design.estimated.values(space.likelihood.sample) - centres).T.copy()
        products = (self._predictors * self.weights) @ self._predictors.T
        self._to_step = 2 * self._predictors.T @ pseudo_inverse(products)[0]
        self._is_signed = np.append(self._is_signed, np.ones(len(products), dtype=bool))

    def totals(self, posteriors: Floats) -> Floats:
        return np.concatenate(
            [super().totals(posteriors), np.zeros((*posteriors.shape[:2], len(self._predictors)))], -1
        )

    def step(self, totals: Floats, precision: Precision = np.float64) -> tuple[Floats, Floats]:
        of_items, logits = np.split(totals, [len(self.features)], axis=-1)
        coefficients = self.coefficients(of_items)
        coefficients[..., 0] = 0.0
        log_priors = special.log_softmax(_products(logits, self._predictors), axis=1)
        joint = _products(coefficients, self._matrices[precision][0])
        joint += log_priors
        values, of_items, weighted = self._expected(joint)
        weighted -= np.exp(log_priors) * self.weights
        return values, np.concatenate([of_items, logits + _products(weighted, self._to_step)], axis=-1)

    def steps(self, assignment: Floats) -> Iterator[EmStep]:
        """Stata's, with whole M steps."""
        return em_steps(self.space, assignment)

    def searched(self, totals: Floats) -> Floats:
        return self._searched(totals[:, : len(self.features)], totals[:, len(self.features) :])


def item_em(space: SearchSpace) -> ItemEm | None:
    mixture = space.mixture
    if not has_plain_items(mixture):
        return None
    return PredictedItemEm(space) if mixture.covariates and mixture.size > 1 else ItemEm(space)
