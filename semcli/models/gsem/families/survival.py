"""Times to an event, with right censoring and left truncation (Kalbfleisch and Prentice 2002, chapters 2 and 3)."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
from scipy import special

from semcli.arrays import Floats, Mask
from semcli.models.gsem.families.averages import Averages
from semcli.models.gsem.families.base import ContinuousFamily, Guess, Violation
from semcli.models.gsem.response import Metric
from semcli.numerics import jets
from semcli.numerics.error_distributions import ErrorDistribution, ExtremeValue, Logistic, Normal
from semcli.numerics.gamma_functions import log_gamma_of_exp, log_gamma_tail
from semcli.numerics.jets import Jet


class Survival(ContinuousFamily):
    """A failure contributes the density of its time, and a censored row the survivor function S.

    Under truncation, either is divided by S at the time of entry.
    """

    @abstractmethod
    def _log_density_of_log(self, log_time: Floats, eta: Jet, scale: Jet) -> Jet:
        """The density of ln t. `scale` is the ancillary parameter."""

    @abstractmethod
    def _log_survival(self, log_time: Floats, eta: Jet, scale: Jet) -> Jet: ...

    @cached_property
    def has_failed(self) -> Mask:
        if not self.settings.failure:
            return np.ones(len(self.y), dtype=bool)
        return np.asarray(np.nan_to_num(self.column(self.settings.failure)) != 0)

    @cached_property
    def entry(self) -> Floats:
        limit = self.settings.truncation
        return np.broadcast_to(0.0 if limit is None else self.values_of(limit), self.y.shape)

    def violations(self) -> Iterator[Violation]:
        yield Violation(self.y <= 0, self.response.name, "positive")
        if isinstance(self.settings.truncation, str):
            yield Violation(self.entry < 0, self.settings.truncation, "0 or more")

    def _log_mean_time(self, rows: Averages[Self]) -> float:
        """Of the exponential model: the time at risk over the number of failures."""
        return math.log(rows.mean(lambda own: own.y - own.entry) / rows.mean(lambda own: own.has_failed))

    def _arguments(self, etas: Sequence[Floats], ancillary: Floats) -> tuple[Jet, Jet]:
        eta, *others = jets.arguments(etas[0], *ancillary)
        return eta, others[0] if others else eta * 0.0

    def _since_entry(self, log_probability: Jet, eta: Jet, scale: Jet) -> Jet:
        is_late = self.entry > 0
        if not is_late.any():
            return log_probability
        at_entry = self._log_survival(np.log(np.where(is_late, self.entry, self.y)), eta, scale)
        return jets.where(is_late, log_probability - at_entry, log_probability)

    def log_density(self, etas: Sequence[Floats], ancillary: Floats) -> Jet:
        eta, scale = self._arguments(etas, ancillary)
        log_time = np.log(self.y)
        contribution = self._log_density_of_log(log_time, eta, scale) - log_time
        if not self.has_failed.all():
            contribution = jets.where(self.has_failed, contribution, self._log_survival(log_time, eta, scale))
        return self._since_entry(contribution, eta, scale)

    def survivor(self, etas: Sequence[Floats], ancillary: Floats) -> Floats:
        """P(T > t), given survival to the time of entry."""
        eta, scale = self._arguments(etas, ancillary)
        return np.exp(self._since_entry(self._log_survival(np.log(self.y), eta, scale), eta, scale).value)

    def cdf(self, etas: Sequence[Floats], ancillary: Floats) -> Floats:
        return 1 - self.survivor(etas, ancillary)


class _LogLinear(Survival):
    """An increasing linear function z of ln t has a standard distribution."""

    errors: ClassVar[ErrorDistribution]

    def _log_slope(self, scale: Jet) -> Jet:
        """ln(dz/d ln t). For ln t = η + s × error, it is -ln s."""
        return -scale

    def _z(self, log_time: Floats, eta: Jet, scale: Jet) -> Jet:
        slope = self._log_slope(scale).exp()
        if self.settings.metric is Metric.HAZARD:
            return slope * log_time + eta
        return slope * (-eta + log_time)

    def guess(self, rows: Averages[Self]) -> Guess:
        sd = max(math.sqrt(rows.variance(lambda own: np.log(own.y))), 0.05)
        return Guess(rows.mean(lambda own: np.log(own.y) - own.offsets), [math.log(sd)])

    def _log_density_of_log(self, log_time: Floats, eta: Jet, scale: Jet) -> Jet:
        return self._z(log_time, eta, scale).through(self.errors.log_density) + self._log_slope(scale)

    def _log_survival(self, log_time: Floats, eta: Jet, scale: Jet) -> Jet:
        return self._z(log_time, eta, scale).through(self.errors.log_survival)


class Weibull(_LogLinear):
    """The cumulative hazard is exp(η) t^p, or in the time metric {t exp(-η)}^p. The ancillary parameter is ln p.

    The exponential family is the case p = 1.
    """

    errors = ExtremeValue()

    def _log_slope(self, scale: Jet) -> Jet:
        return scale

    def guess(self, rows: Averages[Self]) -> Guess:
        sign = -1 if self.settings.metric is Metric.HAZARD else 1
        intercept = sign * self._log_mean_time(rows) - self.mean_offset(rows)
        return Guess(intercept, [0.0] * len(self.response.ancillary_names))

    def _shape_and_scale(self, etas: Sequence[Floats], ancillary: Floats) -> tuple[float, Floats]:
        shape = math.exp(ancillary[0]) if len(ancillary) else 1.0
        return shape, np.exp(-etas[0] / shape if self.settings.metric is Metric.HAZARD else etas[0])

    def mean(self, etas: Sequence[Floats], ancillary: Floats) -> Floats:
        shape, scale = self._shape_and_scale(etas, ancillary)
        return np.asarray(scale * special.gamma(1 + 1 / shape))

    def at_normal_score(self, z: Floats, etas: Sequence[Floats], ancillary: Floats) -> Floats:
        shape, scale = self._shape_and_scale(etas, ancillary)
        return np.asarray(scale * (-special.log_ndtr(-z)) ** (1 / shape))


class Lognormal(_LogLinear):
    """ln t = η + s × a standard normal error. The ancillary parameter is ln s."""

    errors = Normal()

    def mean(self, etas: Sequence[Floats], ancillary: Floats) -> Floats:
        return np.asarray(np.exp(etas[0] + np.exp(2 * ancillary[0]) / 2))

    def at_normal_score(self, z: Floats, etas: Sequence[Floats], ancillary: Floats) -> Floats:
        return np.asarray(np.exp(etas[0] + np.exp(ancillary[0]) * z))


class Loglogistic(_LogLinear):
    """ln t = η + s × a standard logistic error. The ancillary parameter is ln s."""

    errors = Logistic()

    def mean(self, etas: Sequence[Floats], ancillary: Floats) -> Floats:
        """exp(η) πs/sin(πs). From s = 1 on, there is no mean."""
        s = math.exp(ancillary[0])
        return np.exp(etas[0]) / (float(np.sinc(s)) if s < 1 else math.nan)

    def at_normal_score(self, z: Floats, etas: Sequence[Floats], ancillary: Floats) -> Floats:
        log_odds = special.log_ndtr(z) - special.log_ndtr(-z)
        return np.asarray(np.exp(etas[0] + np.exp(ancillary[0]) * log_odds))


class Gamma(Survival):
    """The mean is exp(η), and the shape 1/s². The ancillary parameter is ln s."""

    def guess(self, rows: Averages[Self]) -> Guess:
        variation = math.sqrt(rows.variance(lambda own: own.y)) / rows.mean(lambda own: own.y)
        log_s = math.log(min(max(variation, 0.05), 2.0))
        return Guess(self._log_mean_time(rows) - self.mean_offset(rows), [log_s])

    def _log_density_of_log(self, log_time: Floats, eta: Jet, scale: Jet) -> Jet:
        log_shape = scale * -2.0
        log_x = log_shape - eta + log_time  # the time in units of the distribution's scale
        return log_shape.exp() * log_x - log_x.exp() - log_shape.through(log_gamma_of_exp)

    def _log_survival(self, log_time: Floats, eta: Jet, scale: Jet) -> Jet:
        log_shape = scale * -2.0
        return log_gamma_tail(log_shape, log_shape - eta + log_time, is_upper=True)

    def mean(self, etas: Sequence[Floats], ancillary: Floats) -> Floats:
        return np.exp(etas[0])

    def at_normal_score(self, z: Floats, etas: Sequence[Floats], ancillary: Floats) -> Floats:
        shape = math.exp(-2 * ancillary[0])
        tail = special.ndtr(-np.abs(z))  # the nearer one, since 1 less it would round to 1
        standard = np.where(z > 0, special.gammainccinv(shape, tail), special.gammaincinv(shape, tail))
        return np.asarray(np.exp(etas[0]) * np.maximum(standard, 1e-200) / shape)
