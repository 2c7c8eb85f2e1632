"""The binary, categorical and count regressions of chained imputation, by maximum likelihood.

They are fitted thousands of times, each time from the last estimates, so they are kept free of `gsem`'s checks and
tables. `predictors` has a row for each regressor, the constant first, and a column for each observation.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats, Integers

_ITERATIONS = 40
_TOLERANCE = 1e-4  # on the last step; the error that is left is of the order of its square


class Rows(NamedTuple):
    predictors: Floats
    outcome: Integers  # a category's number from 0, or a count
    weights: Floats


class Derivatives(NamedTuple):
    log_likelihood: float
    gradient: Floats
    information: Floats


class Regression(ABC):
    @abstractmethod
    def start(self, rows: Rows) -> Floats: ...

    @abstractmethod
    def derivatives(self, parameters: Floats, rows: Rows) -> Derivatives: ...

    @abstractmethod
    def draw(self, parameters: Floats, predictors: Floats, random: np.random.Generator) -> Integers:
        """An outcome for each observation."""


class Multinomial(Regression):
    """P(y = j) ∝ exp(x'b_j), with b_0 = 0. With two categories it is the logit model."""

    def __init__(self, category_count: int) -> None:
        self.category_count = category_count

    def start(self, rows: Rows) -> Floats:
        totals = np.bincount(rows.outcome, rows.weights)
        parameters = np.zeros((self.category_count - 1, len(rows.predictors)))
        parameters[:, 0] = np.log(totals[1:] / totals[0])
        return parameters.ravel()

    def probabilities(self, parameters: Floats, predictors: Floats) -> Floats:
        linear = np.zeros((self.category_count, predictors.shape[1]))
        linear[1:] = parameters.reshape(self.category_count - 1, -1) @ predictors
        odds = np.exp(linear - linear.max(axis=0))
        return np.asarray(odds / odds.sum(axis=0))

    def derivatives(self, parameters: Floats, rows: Rows) -> Derivatives:
        predictors, outcome, weights = rows
        probabilities = self.probabilities(parameters, predictors)
        own = np.take_along_axis(probabilities, outcome[None], axis=0)[0]
        others = range(1, self.category_count)
        residuals = (outcome == np.array(others)[:, None]) - probabilities[1:]
        blocks = {}
        for j in others:
            for k in range(1, j + 1):
                covariance = weights * probabilities[j] * ((j == k) - probabilities[k])
                blocks[j, k] = blocks[k, j] = (predictors * covariance) @ predictors.T
        information = np.block([[blocks[j, k] for k in others] for j in others])
        return Derivatives(weights @ np.log(own), ((residuals * weights) @ predictors.T).ravel(), information)

    def draw(self, parameters: Floats, predictors: Floats, random: np.random.Generator) -> Integers:
        cumulative = self.probabilities(parameters, predictors).cumsum(axis=0)[:-1]
        return np.asarray((random.random(predictors.shape[1]) > cumulative).sum(axis=0))


class Ordered(Regression):
    """P(y ≤ j) = F(c_j - x'b), with the logistic F (McCullagh 1980). The parameters are the cutpoints, then b."""

    def __init__(self, category_count: int) -> None:
        self.cut_count = category_count - 1

    def start(self, rows: Rows) -> Floats:
        shares = np.bincount(rows.outcome, rows.weights).cumsum()[:-1] / rows.weights.sum()
        return np.append(np.log(shares / (1 - shares)), np.zeros(len(rows.predictors) - 1))

    def derivatives(self, parameters: Floats, rows: Rows) -> Derivatives:
        """A row's probability is F(u) - F(l), where u and l are its category's cutpoints less x'b."""
        slopes_of, outcome, weights = rows.predictors[1:], rows.outcome, rows.weights
        cuts = np.concatenate([[-np.inf], parameters[: self.cut_count], [np.inf]])
        linear = parameters[self.cut_count :] @ slopes_of
        upper, lower = (1 / (1 + np.exp(linear - cuts[place])) for place in (outcome + 1, outcome))
        probability = upper - lower
        # The derivatives of its logarithm in u and in l, and minus the second derivatives.
        in_upper, in_lower = upper * (1 - upper) / probability, -lower * (1 - lower) / probability
        upper_upper = weights * in_upper * (in_upper - 1 + 2 * upper)
        lower_lower = weights * in_lower * (in_lower - 1 + 2 * lower)
        upper_lower = weights * in_upper * in_lower

        is_upper = (outcome == np.arange(self.cut_count)[:, None]).astype(np.float64)  # by cutpoint and row
        is_lower = (outcome == np.arange(1, self.cut_count + 1)[:, None]).astype(np.float64)
        cut_gradient = is_upper @ (weights * in_upper) + is_lower @ (weights * in_lower)
        slope_gradient = -slopes_of @ (weights * (in_upper + in_lower))
        neighbours = (is_upper * upper_lower) @ is_lower.T
        cut_cut = np.diag(is_upper @ upper_upper + is_lower @ lower_lower) + neighbours + neighbours.T
        cut_slope = -(is_upper * (upper_upper + upper_lower) + is_lower * (lower_lower + upper_lower)) @ slopes_of.T
        slope_slope = (slopes_of * (upper_upper + lower_lower + 2 * upper_lower)) @ slopes_of.T
        information = np.block([[cut_cut, cut_slope], [cut_slope.T, slope_slope]])
        return Derivatives(weights @ np.log(probability), np.append(cut_gradient, slope_gradient), information)

    def draw(self, parameters: Floats, predictors: Floats, random: np.random.Generator) -> Integers:
        latent = parameters[self.cut_count :] @ predictors[1:] + random.logistic(size=predictors.shape[1])
        return np.searchsorted(np.sort(parameters[: self.cut_count]), latent)


class Poisson(Regression):
    """The mean is exp(x'b)."""

    def start(self, rows: Rows) -> Floats:
        return np.append(np.log(np.average(rows.outcome, weights=rows.weights)), np.zeros(len(rows.predictors) - 1))

    def derivatives(self, parameters: Floats, rows: Rows) -> Derivatives:
        predictors, outcome, weights = rows
        linear = parameters @ predictors
        mean = np.exp(linear)
        gradient = predictors @ (weights * (outcome - mean))
        information = (predictors * (weights * mean)) @ predictors.T
        return Derivatives(float(weights @ (outcome * linear - mean)), gradient, information)

    def draw(self, parameters: Floats, predictors: Floats, random: np.random.Generator) -> Integers:
        mean = np.exp(parameters @ predictors)
        if not (mean < 1e15).all():
            raise OverflowError
        return random.poisson(mean)


class Maximum(NamedTuple):
    parameters: Floats
    information_root: Floats  # the Cholesky factor

    def draw(self, random: np.random.Generator) -> Floats:
        """From the large-sample approximation to the posterior: normal, about the estimates."""
        noise = random.standard_normal(len(self.parameters))
        return np.asarray(self.parameters + np.linalg.solve(self.information_root.T, noise))


def maximize(model: Regression, rows: Rows, start: Floats) -> Maximum | None:
    """Newton's method with step halving. None if the steps never shrink, as under perfect prediction."""
    parameters, point = start, model.derivatives(start, rows)
    for _ in range(_ITERATIONS):
        try:
            root = np.linalg.cholesky(point.information)
            step = np.linalg.solve(point.information, point.gradient)
        except np.linalg.LinAlgError:
            return None
        if np.abs(step).max() < _TOLERANCE:
            is_flat = root.diagonal().min() < 1e-5  # the probabilities have reached 0 or 1, and the gradient with them
            return None if is_flat else Maximum(parameters + step, root)
        floor = point.log_likelihood - 1e-10 * abs(point.log_likelihood)
        for _ in range(30):
            point = model.derivatives(parameters + step, rows)
            if point.log_likelihood >= floor:
                break
            step = step / 2
        else:
            return None
        parameters = parameters + step
    return None


def augmented(rows: Rows, category_count: int) -> Rows:
    """With a few light observations that leave no prediction perfect (White, Daniel and Royston 2010).

    For each of the p predictors and each category there are two, with that predictor a standard deviation from its
    mean and the others at theirs. Together they weigh p + 1.
    """
    mean, shifts = rows.predictors.mean(axis=1), np.diag(rows.predictors.std(axis=1, ddof=1))[:, 1:]
    points = mean[:, None] + np.hstack([shifts, -shifts])
    outcomes = np.repeat(np.arange(category_count), points.shape[1])
    weights = np.full(len(outcomes), len(mean) / max(len(outcomes), 1))
    return Rows(
        np.hstack([rows.predictors, np.tile(points, category_count)]),
        np.append(rows.outcome, outcomes),
        np.append(rows.weights, weights),
    )
