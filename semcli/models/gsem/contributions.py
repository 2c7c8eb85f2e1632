"""The terms of the log likelihood in one block of rows, with their exact derivatives.

Each takes its group's parameters. `add_to` adds to the gradient and the information of all those parameters,
`add_scores` adds unweighted scores to a matrix of the block's rows by the parameters, and `log_densities` gives those
of the term's own rows.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from semcli.arrays import Floats, Integers
from semcli.models.gsem.families.base import Family
from semcli.numerics.jets import Jet
from semcli.numerics.linalg import inverse_and_log_determinant


@dataclass
class Totals:
    """Of one group."""

    value: float
    gradient: Floats
    information: Floats  # minus the Hessian


class LinearForm(NamedTuple):
    """A matrix times some of the parameters: a linear predictor, or an ancillary parameter in each row."""

    matrix: Floats
    positions: Integers

    def at(self, parameters: Floats) -> Floats:
        return self.matrix @ parameters[self.positions]


@dataclass(frozen=True)
class ResponseTerm:
    """Σ w ln f(y | η, ancillary), for one response.

    The density depends on the parameters through linear forms X_k θ. So the gradient is Σ_k X_k'(w f_k), and the
    Hessian Σ_kl X_k' diag(w f_kl) X_l, where f_k and f_kl are the derivatives of ln f in those forms.
    """

    number: int  # of the response
    family: Family
    rows: Integers  # within the block
    weights: Floats
    predictors: list[LinearForm]
    offsets: Floats | float
    ancillary_positions: Integers

    @cached_property
    def _forms(self) -> list[LinearForm]:
        ancillary = [LinearForm(matrix, self.ancillary_positions) for matrix in self.family.ancillary_loadings()]
        return self.predictors + ancillary

    def etas(self, parameters: Floats) -> list[Floats]:
        return [form.at(parameters) + self.offsets for form in self.predictors]

    def log_density(self, parameters: Floats) -> Jet:
        return self.family.log_density(self.etas(parameters), parameters[self.ancillary_positions])

    def log_densities(self, parameters: Floats) -> Floats:
        return self.family.at_nodes(self.etas(parameters), parameters[self.ancillary_positions]).value

    def add_to(self, totals: Totals, parameters: Floats) -> None:
        density = self.log_density(parameters)
        totals.value += float(self.weights @ density.value)
        for k, form in enumerate(self._forms):
            totals.gradient[form.positions] += (self.weights * density.first[k]) @ form.matrix
            for other_k, other in enumerate(self._forms[: k + 1]):
                block = form.matrix.T @ (other.matrix * (self.weights * density.second[k, other_k])[:, None])
                totals.information[form.positions[:, None], other.positions] -= block
                if other_k < k:
                    totals.information[other.positions[:, None], form.positions] -= block.T

    def add_scores(self, scores: Floats, parameters: Floats) -> None:
        for form, slope in zip(self._forms, self.log_density(parameters).first, strict=True):
            scores[self.rows[:, None], form.positions] += form.matrix * slope[:, None]


@dataclass(frozen=True)
class CorrelatedTerm:
    """The multivariate normal density of several linear responses, in rows that have just these of them.

    With residuals r, W = Σ⁻¹ and u = Wr, a row's score is x u_j for a coefficient of response j, and
    c(u_i u_j - W_ij) for the covariance of i and j, where c is ½ for a variance and otherwise 1 (Magnus 1978).
    """

    rows: Integers
    weights: Floats
    outcomes: Floats  # (rows, responses), less their offsets
    predictors: LinearForm  # of all the responses, side by side
    owners: Integers  # the response of each of those columns
    first: Integers  # i, for each variance and covariance
    second: Integers  # j
    covariance_positions: Integers

    def _residuals_and_precision(self, parameters: Floats) -> tuple[Floats, Floats, float]:
        """r, W and ln|Σ|, which is NaN unless Σ is positive definite."""
        count = self.outcomes.shape[1]
        coefficients = np.zeros((len(self.owners), count))
        coefficients[np.arange(len(self.owners)), self.owners] = parameters[self.predictors.positions]
        covariance = np.zeros((count, count))
        covariance[self.first, self.second] = covariance[self.second, self.first] = parameters[
            self.covariance_positions
        ]
        precision, log_determinant = inverse_and_log_determinant(covariance)
        return self.outcomes - self.predictors.matrix @ coefficients, precision, float(log_determinant)

    @property
    def _halving(self) -> Floats:
        return np.where(self.first == self.second, 0.5, 1.0)

    def log_densities(self, parameters: Floats) -> Floats:
        residuals, precision, log_determinant = self._residuals_and_precision(parameters)
        distances = np.einsum("ij,ij->i", residuals @ precision, residuals)
        return np.asarray(-0.5 * (len(precision) * math.log(2 * math.pi) + log_determinant + distances))

    def add_to(self, totals: Totals, parameters: Floats) -> None:
        residuals, precision, log_determinant = self._residuals_and_precision(parameters)
        x, in_mean, in_covariance = *self.predictors, self.covariance_positions
        i, j, owners, halving = self.first, self.second, self.owners, self._halving
        total, u = self.weights.sum(), residuals @ precision
        weighted_u = u * self.weights[:, None]
        xu, uu = x.T @ weighted_u, u.T @ weighted_u

        constant = len(precision) * math.log(2 * math.pi) + log_determinant
        totals.value -= 0.5 * float(total * constant + (weighted_u * residuals).sum())
        totals.gradient[in_mean] += xu[np.arange(len(owners)), owners]
        totals.gradient[in_covariance] += halving * (uu - total * precision)[i, j]

        xx = x.T @ (x * self.weights[:, None])
        totals.information[np.ix_(in_mean, in_mean)] += xx * precision[np.ix_(owners, owners)]
        cross = halving * (precision[np.ix_(owners, i)] * xu[:, j] + precision[np.ix_(owners, j)] * xu[:, i])
        totals.information[np.ix_(in_mean, in_covariance)] += cross
        totals.information[np.ix_(in_covariance, in_mean)] += cross.T
        # tr(dΣ W dΣ Q), with Q = Σ w uu' - W Σw/2.
        q = uu - 0.5 * total * precision
        traces = sum(
            precision[np.ix_(a, b)] * q[np.ix_(c, d)] for a, c in ((i, j), (j, i)) for b, d in ((i, j), (j, i))
        )
        totals.information[np.ix_(in_covariance, in_covariance)] += traces * np.outer(halving, halving)

    def add_scores(self, scores: Floats, parameters: Floats) -> None:
        residuals, precision, _ = self._residuals_and_precision(parameters)
        u, rows = residuals @ precision, self.rows[:, None]
        scores[rows, self.predictors.positions] += self.predictors.matrix * u[:, self.owners]
        products = u[:, self.first] * u[:, self.second] - precision[self.first, self.second]
        scores[rows, self.covariance_positions] += self._halving * products


@dataclass(frozen=True)
class FeedbackTerm:
    """ln|det(I - B)| in each row: the Jacobian from a loop's errors to its responses, whose paths are B.

    With M = (I - B)⁻¹, its derivative in B_ij is -M_ji, and its second derivative in B_ij and B_kl is -M_jk M_li.
    """

    rows: Integers
    weights: Floats
    size: int
    targets: Integers
    sources: Integers
    positions: Integers

    def _log_determinant_and_inverse(self, parameters: Floats) -> tuple[float, Floats]:
        system = np.eye(self.size)
        system[self.targets, self.sources] -= parameters[self.positions]
        sign, log_determinant = np.linalg.slogdet(system)
        if not sign or not np.isfinite(log_determinant):
            return math.nan, np.full_like(system, np.nan)
        return float(log_determinant), np.linalg.inv(system)

    def log_densities(self, parameters: Floats) -> Floats:
        return np.full(len(self.rows), self._log_determinant_and_inverse(parameters)[0])

    def add_to(self, totals: Totals, parameters: Floats) -> None:
        log_determinant, total_effects = self._log_determinant_and_inverse(parameters)
        total_weight = float(self.weights.sum())
        totals.value += total_weight * log_determinant
        totals.gradient[self.positions] -= total_weight * total_effects[self.sources, self.targets]
        onward = total_effects[np.ix_(self.sources, self.targets)]
        totals.information[np.ix_(self.positions, self.positions)] += total_weight * onward * onward.T

    def add_scores(self, scores: Floats, parameters: Floats) -> None:
        total_effects = self._log_determinant_and_inverse(parameters)[1]
        scores[self.rows[:, None], self.positions] -= total_effects[self.sources, self.targets]


Contribution: TypeAlias = ResponseTerm | CorrelatedTerm | FeedbackTerm
