"""Draws one variable's missing values from their predictive distribution, given its predictors."""

from __future__ import annotations

from enum import StrEnum
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats, Integers
from semcli.errors import SemError
from semcli.models.imputation import likelihoods
from semcli.numerics.linalg import independent_rows


class Method(StrEnum):
    LINEAR = "regress"
    MATCHING = "pmm"
    LOGIT = "logit"
    ORDERED = "ologit"
    MULTINOMIAL = "mlogit"
    POISSON = "poisson"

    @property
    def is_categorical(self) -> bool:
        return self in (Method.LOGIT, Method.ORDERED, Method.MULTINOMIAL)

    @property
    def description(self) -> str:
        return {
            Method.LINEAR: "linear regression",
            Method.MATCHING: "predictive mean matching",
            Method.LOGIT: "logistic regression",
            Method.ORDERED: "ordered logistic regression",
            Method.MULTINOMIAL: "multinomial logistic regression",
            Method.POISSON: "Poisson regression",
        }[self]


class Choice(NamedTuple):
    """How a variable is to be imputed."""

    name: str
    method: Method
    neighbours: int = 5  # the donors of predictive mean matching
    may_augment: bool = False


class Imputer:
    """For one variable in one chain. It starts each fit from the last one's estimates."""

    def __init__(self, choice: Choice, random: np.random.Generator) -> None:
        self.choice, self.random = choice, random
        self.is_augmented = False
        self.is_extrapolated = False
        self._last: Floats = np.empty(0)

    def draw(self, observed: Floats, known: Floats, unknown: Floats) -> Floats:
        """`known` and `unknown` are the predictors of the observations with and without a value, a row for each."""
        name, method = self.choice.name, self.choice.method
        if len(observed) <= len(known):
            message = f"{name} has too few observations to be imputed: {len(observed)}, for {len(known)} coefficients"
            raise SemError(message, 2001, hint="Rows count only if all the predictors are there. Use fewer predictors.")
        gram = known @ known.T
        kept = _not_collinear(gram)
        self.is_extrapolated = False
        if len(kept) < len(gram):
            self.is_extrapolated = len(_not_collinear(gram + unknown @ unknown.T)) > len(kept)
            known, unknown, gram = known[kept], unknown[kept], gram[np.ix_(kept, kept)]
        if method in (Method.LINEAR, Method.MATCHING):
            return self._linear(observed, known, unknown, gram)
        with np.errstate(all="ignore"):
            if method is Method.POISSON:
                return self._counts(observed, known, unknown)
            return self._categories(observed, known, unknown)

    def _linear(self, observed: Floats, known: Floats, unknown: Floats, gram: Floats) -> Floats:
        """σ² = RSS/χ²(n - k), then β ~ N(b, σ²(X'X)⁻¹), then the values (Rubin 1987, 167)."""
        centre = observed.mean()
        estimates = np.linalg.solve(gram, known @ (observed - centre))
        fitted = estimates @ known
        residuals = observed - centre - fitted
        sd = np.sqrt(residuals @ residuals / self.random.chisquare(len(observed) - len(known)))
        noise = np.linalg.solve(np.linalg.cholesky(gram).T, self.random.standard_normal(len(known)))
        predicted = (estimates + sd * noise) @ unknown
        if self.choice.method is Method.MATCHING:
            return observed[nearest_donors(fitted, predicted, self.choice.neighbours, self.random)]
        return np.asarray(centre + predicted + sd * self.random.standard_normal(len(predicted)))

    def _categories(self, observed: Floats, known: Floats, unknown: Floats) -> Floats:
        name = self.choice.name
        levels, outcome = np.unique(observed, return_inverse=True)
        if len(levels) == 1:
            raise SemError(f"{name} cannot be imputed: it is {levels[0]:g} in all the rows of its model", 2000)
        is_ordered = self.choice.method is Method.ORDERED
        model = (likelihoods.Ordered if is_ordered else likelihoods.Multinomial)(len(levels))
        rows = likelihoods.Rows(known, outcome, np.ones(len(outcome)))
        maximum = None if self.is_augmented else self._maximum(model, rows)
        if maximum is None and self.choice.may_augment:
            self.is_augmented = True
            maximum = self._maximum(model, likelihoods.augmented(rows, len(levels)))
        if maximum is None:
            remedy = "Use fewer predictors." if self.is_augmented else "Add the option augment, or omit() them."
            raise SemError(f"perfect predictors detected in the model of {name}", 498, hint=remedy)
        return np.asarray(levels[model.draw(maximum.draw(self.random), unknown, self.random)])

    def _counts(self, observed: Floats, known: Floats, unknown: Floats) -> Floats:
        model, name = likelihoods.Poisson(), self.choice.name
        maximum = self._maximum(model, likelihoods.Rows(known, observed.astype(np.int64), np.ones(len(observed))))
        hint = "Impute it by pmm, or omit() the predictors at fault."
        if maximum is None:
            raise SemError(f"the Poisson model of {name} has no finite estimates", 430, hint=hint)
        try:
            return model.draw(maximum.draw(self.random), unknown, self.random).astype(np.float64)
        except OverflowError:
            raise SemError(f"the Poisson model of {name} predicts counts beyond all bounds", 498, hint=hint) from None

    def _maximum(self, model: likelihoods.Regression, rows: likelihoods.Rows) -> likelihoods.Maximum | None:
        start = model.start(rows)
        maximum = likelihoods.maximize(model, rows, self._last) if self._last.shape == start.shape else None
        maximum = maximum or likelihoods.maximize(model, rows, start)
        if maximum is not None:
            self._last = maximum.parameters
        return maximum


def _not_collinear(gram: Floats) -> Integers:
    try:
        if (np.linalg.cholesky(gram).diagonal() ** 2 > 1e-9 * gram.diagonal()).all():
            return np.arange(len(gram))
    except np.linalg.LinAlgError:
        pass
    return independent_rows(gram)


def nearest_donors(fitted: Floats, predicted: Floats, neighbours: int, random: np.random.Generator) -> Integers:
    """For each predicted mean, one of the observed rows with the nearest fitted means, at random (Little 1988).

    Rows with equal means, as categorical predictors give, are all equally likely.
    """
    unit = 1e-10 * (np.abs(fitted).max() or 1.0)
    fitted, predicted = np.round(fitted / unit), predicted / unit  # so that rounding error breaks no tie
    order = np.argsort(fitted, kind="stable")
    means = fitted[order]
    neighbours = min(neighbours, len(means))
    # The nearest k form a run. Its start moves on wherever a mean is nearer to the row after the run than to its first.
    starts = np.searchsorted((means[:-neighbours] + means[neighbours:]) / 2, predicted)
    chosen = means[starts + random.integers(neighbours, size=len(predicted))]
    tied_from, tied_to = np.searchsorted(means, chosen, "left"), np.searchsorted(means, chosen, "right")
    return np.asarray(order[random.integers(tied_from, tied_to)])
