"""The log likelihood of a mixture, with its exact derivatives in the free parameters."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats, Integers, Mask
from semcli.data.sampling.moments import Block
from semcli.data.sampling.sample import Sample
from semcli.inference.sandwich import ScoreBlock
from semcli.models.gsem.classes.membership import Membership, log_total
from semcli.models.gsem.classes.model import Mixture
from semcli.models.gsem.classes.specification import PartMoments
from semcli.models.gsem.classes.terms import ClassDensity, DistinctRows, FactorForm
from semcli.models.gsem.contributions import Totals
from semcli.models.gsem.coordinates import Centring, centring_matrix, regressor_centres
from semcli.models.gsem.distinct_rows import merged_rows
from semcli.models.gsem.response import Response

_BLOCK_CELLS = 1 << 21  # in the scores of all the parameters


class ClassBlock(NamedTuple):
    rows: Block
    membership: Membership
    densities: list[ClassDensity]


class Expectation(NamedTuple):
    """The E step."""

    value: float  # the log likelihood; NaN where the parameters are not feasible
    posterior: Floats  # classes by rows
    by_row: Floats  # each row's log likelihood


class Curvatures(NamedTuple):
    gradient: Floats
    observed: Floats
    complete: Floats  # as if the classes were known


class MixtureLikelihood:
    """Rows that are alike are merged, so `sample` and every array by rows has only the distinct ones."""

    def __init__(self, mixture: Mixture, sample: Sample, moments: PartMoments | None = None) -> None:
        """Without `moments` nothing is centred."""
        self.mixture, self.whole_sample, self.moments = mixture, sample, moments
        self.weight_unit = sample.weight_unit
        own = sample.columns(mixture.variable_names)
        self.distinct_of_row: Integers
        self.sample, self.distinct_of_row = merged_rows(own) or (own, np.arange(len(own.values)))
        self.weights = self.sample.row_weights / self.weight_unit
        parts = mixture.parts
        centres: Sequence[Mapping[str, Floats]] = [{}] * len(parts)
        centring = np.eye(mixture.row_count)
        if moments is not None:
            centres = list(map(regressor_centres, parts, moments))
            for number, group in product(range(len(parts)), range(mixture.groups.size)):
                rows = mixture.group_rows(number, group)
                centring[np.ix_(rows, rows)] = centring_matrix(parts[number], centres[number])
        self.coordinates = Centring(mixture.free, centring)
        self._maps = {
            (number, group): self.coordinates.map_of(mixture.group_rows(number, group))
            for number, group in product(range(len(parts)), range(mixture.groups.size))
        }
        factors = [FactorForm(part, own) if part.latents else None for part, own in zip(parts, centres, strict=True)]
        self.blocks = []
        for block in self.sample.blocks(_BLOCK_CELLS * len(own.names) * mixture.groups.size // mixture.row_count):
            block_rows, known = self.sample.part(block.rows), dict[Response, DistinctRows]()
            densities = [
                ClassDensity(component, block_rows, centres[number], factors[number], known)
                for number, component in enumerate(mixture.components, start=1)
            ]
            self.blocks.append(ClassBlock(block, Membership(mixture, block_rows, centres[0]), densities))

    @property
    def size(self) -> int:
        return len(self.mixture.free.own_rows)

    def free_of(self, estimates: Floats) -> Floats:
        """From e(b)."""
        return self.coordinates.centred(estimates)[self.mixture.free.own_rows]

    def _parameters(self, rows: Floats, group: int) -> list[Floats]:
        return [rows[self.mixture.group_rows(number, group)] for number in range(self.mixture.size + 1)]

    def possible_classes(self) -> Mask:
        """Classes by rows."""
        is_possible = np.empty((self.mixture.size, len(self.weights)), dtype=bool)
        for block in self.blocks:
            is_possible[:, block.rows.rows] = [density.is_possible for density in block.densities]
        return is_possible

    def log_joint(self, rows: Floats) -> Floats:
        """ln π_c f_c(y), as classes by rows, from the centred rows of e(b)."""
        joint = np.empty((self.mixture.size, len(self.weights)))
        for block in self.blocks:
            of_membership, *by_class = self._parameters(rows, block.rows.group)
            densities = [own.log_densities(values) for own, values in zip(block.densities, by_class, strict=True)]
            joint[:, block.rows.rows] = block.membership.log_probabilities(of_membership) + densities
        return joint

    def expectation(self, free: Floats) -> Expectation:
        joint = self.log_joint(self.coordinates.centred_rows(free))
        by_row = log_total(joint)
        value = float(self.weights @ by_row)
        return Expectation(value if math.isfinite(value) else math.nan, np.exp(joint - by_row), by_row)

    def complete(self, free: Floats, posterior: Floats) -> tuple[Totals, float]:
        """The log likelihood with each row in each class by its posterior; and the membership model's part of it."""
        rows, weights = self.coordinates.centred_rows(free), posterior * self.weights
        totals, of_classes = Totals(0.0, np.zeros(self.size), np.zeros((self.size, self.size))), 0.0
        for block in self.blocks:
            parameters, own_weights = self._parameters(rows, block.rows.group), weights[:, block.rows.rows]
            by_part = [block.membership.totals(parameters[0], own_weights)]
            by_part += map(ClassDensity.totals, block.densities, parameters[1:], own_weights)
            of_classes += by_part[0].value
            for number, own in enumerate(by_part):
                columns, jacobian = self._maps[number, block.rows.group]
                totals.value += own.value
                totals.gradient[columns] += own.gradient @ jacobian
                totals.information[np.ix_(columns, columns)] += jacobian.T @ own.information @ jacobian
        return totals, of_classes

    def _class_scores(self, block: ClassBlock, rows: Floats) -> Iterator[tuple[Integers, Floats]]:
        """For each class, some free parameters and the derivatives in them of its logit plus its log density.

        That is ln π_c f_c but for a term which all the classes share.
        """
        group, count = block.rows.group, len(block.rows.values)
        in_logits, logit_jacobian = self._maps[0, group]
        for number, parameters in enumerate(self._parameters(rows, group)[1:]):
            in_density, jacobian = self._maps[number + 1, group]
            columns = np.union1d(in_logits, in_density)
            scores = np.zeros((len(columns), count))
            scores[np.searchsorted(columns, in_density)] = jacobian.T @ block.densities[number].scores(parameters)
            only_this = np.eye(self.mixture.size)[:, number, None]
            scores[np.searchsorted(columns, in_logits)] += logit_jacobian.T @ block.membership.logit_scores(only_this)
            yield columns, scores

    def information(self, free: Floats, posterior: Floats) -> Curvatures:
        """The observed one is the complete one, less the posterior covariance of the classes' scores (Louis 1982)."""
        totals, rows = self.complete(free, posterior)[0], self.coordinates.centred_rows(free)
        observed = totals.information.copy()
        for block in self.blocks:
            root_weights, own_posterior = np.sqrt(self.weights[block.rows.rows]), posterior[:, block.rows.rows]
            mean = np.zeros((self.size, len(root_weights)))
            for (columns, scores), roots in zip(self._class_scores(block, rows), np.sqrt(own_posterior), strict=True):
                scores *= roots * root_weights
                observed[np.ix_(columns, columns)] -= scores @ scores.T
                scores *= roots
                mean[columns] += scores
            observed += mean @ mean.T
        return Curvatures(totals.gradient, (observed + observed.T) / 2, totals.information)

    def row_scores(self, free: Floats) -> Floats:
        """Free parameters by rows, unweighted."""
        rows, posterior = self.coordinates.centred_rows(free), self.expectation(free).posterior
        scores = np.zeros((self.size, len(self.weights)))
        for block in self.blocks:
            own = np.zeros((self.size, len(block.rows.values)))
            for (columns, of_class), shares in zip(self._class_scores(block, rows), posterior, strict=True):
                own[columns] += of_class * shares[block.rows.rows]
            columns, jacobian = self._maps[0, block.rows.group]
            prior = np.exp(block.membership.log_probabilities(self._parameters(rows, block.rows.group)[0]))
            own[columns] -= jacobian.T @ block.membership.logit_scores(prior)
            scores[:, block.rows.rows] = own
        return scores

    def score_blocks(self, free: Floats) -> Iterator[ScoreBlock]:
        """Of the whole sample's rows."""
        scores, columns = self.row_scores(free).T, np.arange(self.size)
        for block in self.whole_sample.blocks(_BLOCK_CELLS * len(self.whole_sample.names) // max(self.size, 1)):
            yield ScoreBlock(block, columns, scores[self.distinct_of_row[block.rows]])

    def posterior_gradient(self, free: Floats, multipliers: Floats) -> Floats:
        """Classes by free parameters: the derivative of Σ_i m_i p_ci, which is Σ_i m_i p_ci (s_ci - Σ_d p_di s_di)."""
        rows, posterior = self.coordinates.centred_rows(free), self.expectation(free).posterior
        gradient = np.zeros((self.mixture.size, self.size))
        for block in self.blocks:
            shares = posterior[:, block.rows.rows]
            for number, (columns, scores) in enumerate(self._class_scores(block, rows)):
                change = np.eye(len(shares))[:, number, None] - shares
                gradient[:, columns] += (change * (shares[number] * multipliers[block.rows.rows])) @ scores.T
        return gradient
