"""Weighted means of some columns, within each group of `over()`."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from semcli import limits
from semcli.arrays import Floats, Integers
from semcli.data.sampling.design import expand_terms
from semcli.data.sampling.moments import Block, accumulate
from semcli.data.sampling.request import request_of
from semcli.data.sampling.sample import RowRules, Sample
from semcli.data.summaries.univariate import require_moderate
from semcli.errors import SemError, Span
from semcli.inference.coefficients import Coefficients
from semcli.inference.estimator import Estimator, Refitter, VarianceEstimator
from semcli.inference.names import CoefficientName
from semcli.inference.results import Results
from semcli.inference.sample_info import describe_sample
from semcli.inference.sandwich import ScoreBlock, Scores, SmallSample
from semcli.inference.variance import Robust
from semcli.inference.vce import Vce
from semcli.models.means.results import MeanResults, Statistic
from semcli.models.omissions import suspect_values
from semcli.models.workspace import Workspace, labels_of
from semcli.syntax.factor_variables import Base, BaseRule, Factor, Term, variables_of
from semcli.syntax.regressors import Part, Regressor
from semcli.syntax.statement import Call, WeightKind

_NO_BASE = Base(BaseRule.NONE)


class GroupedColumns(NamedTuple):
    """The estimates are in order of column, and within that of group. Called, it is a `Refitter`."""

    names: tuple[CoefficientName, ...]
    values: Floats  # (rows, columns)
    weights: Floats
    members: Sequence[Integers]  # each group's rows
    chunk_size: int

    def places(self, group: int) -> Integers:
        """Of a group's estimates."""
        return np.arange(group, len(self.names), len(self.members))

    def __call__(self, multiples: Floats) -> Floats:
        """A replicate fails if it has no row of some group."""
        means = np.empty((len(multiples), len(self.names)))
        for group, rows in enumerate(self.members):
            weights, origin = multiples[:, rows] * self.weights[rows], self.values[rows[0]]
            with np.errstate(invalid="ignore"):
                shifts = weights @ (self.values[rows] - origin) / weights.sum(axis=1, keepdims=True)
            means[:, self.places(group)] = origin + shifts
        return means


@dataclass(frozen=True, kw_only=True)
class MeanEstimator(Estimator):
    statistic: Statistic
    terms: Sequence[Term]
    over: tuple[str, ...]
    value_labels: Mapping[str, Mapping[str, str]]

    def check(self) -> None:
        kind = self.request.rules.weight_kind
        if kind in (WeightKind.IMPORTANCE, WeightKind.ANALYTIC) and self.vce.kind is not Vce.ANALYTIC:
            raise SemError(f"{kind}s not allowed with vce({self.vce.kind})", 101, hint="Use pweights.")

    def fit(self, sample: Sample, start: Results | None = None) -> Results:
        """The analytic variance of a mean is s²/n, and of a proportion p(1 - p)/n, with each group's own n.
        Under sampling weights it is the linearized one."""
        results, scores = self.fit_with_scores(sample, start)
        if sample.weight_kind is not WeightKind.SAMPLING or sample.survey is not None:
            return results
        return results.with_variance(Robust().variance(scores, sample)._replace(vce=Vce.ANALYTIC))

    def fit_with_scores(self, sample: Sample, start: Results | None = None) -> tuple[Results, Scores]:
        columns = self._columns(sample)
        blocks = [
            Block(
                group,
                columns.values[rows],
                columns.weights[rows],
                rows,
                None if sample.clusters is None else sample.clusters[rows],
            )
            for group, rows in enumerate(columns.members)
        ]
        sizes, means, covariances = accumulate(blocks, len(blocks), columns.values.shape[1])
        counts = sizes if sample.weight_kind.counts_rows else np.array([len(rows) for rows in columns.members], float)
        divisors = counts - 1 if self.statistic is Statistic.MEAN else counts
        covariance = np.zeros((len(columns.names), len(columns.names)))
        for group in np.flatnonzero(divisors > 0).tolist():
            covariance[np.ix_(columns.places(group), columns.places(group))] = covariances[group] / divisors[group]

        width, total = columns.values.shape[1], float(counts.sum())
        results = MeanResults(
            Coefficients(columns.names, means.T.ravel(), covariance, df=total - 1),
            describe_sample(sample, tuple(variables_of(self.terms))),
            vce=Vce.ANALYTIC,
            warnings=() if start else suspect_values(sample, self.terms),
            statistic=self.statistic,
            over=self.over,
            counts=np.tile(counts, width),
            sizes=np.tile(sizes, width),
            value_labels=self.value_labels,
        )

        def score_blocks() -> Iterator[ScoreBlock]:
            """A mean solves Σ w (y - ȳ) = 0."""
            return (ScoreBlock(own, columns.places(own.group), own.values - means[own.group]) for own in blocks)

        return results, Scores(score_blocks, np.diag(1 / results.sizes), SmallSample(has_t_tests=True))

    def refitter(self, results: Results, sample: Sample) -> Refitter:
        return self._columns(sample)

    def _columns(self, sample: Sample) -> GroupedColumns:
        design = expand_terms(self.terms, sample)
        values = design.values(sample)
        require_moderate(values)
        groups, members = _groups(self.over, sample)
        limits.require_at_most(len(design.regressors) * len(groups), limits.REGRESSORS, f"{self.statistic}s")
        names = tuple(
            CoefficientName("", Regressor((*column.parts, *group), over=len(group)))
            for column in design.regressors
            for group in groups
        )
        chunk_size = int(np.clip(4_000_000 // len(values), 1, 100))  # the multiples of a chunk take 32 MB
        return GroupedColumns(names, values, sample.row_weights, members, chunk_size)


def _groups(over: Sequence[str], sample: Sample) -> tuple[list[tuple[Part, ...]], list[Integers]]:
    """The combinations of levels that some row has, and the rows of each."""
    if not over:
        return [()], [np.arange(len(sample.values))]
    levels = expand_terms([(Factor(name, is_categorical=True, base=_NO_BASE),) for name in over], sample)
    parts = {(part.variable, part.level): part for level in levels.regressors for part in level.parts}
    found, index = np.unique(sample.columns(tuple(over)).values, axis=0, return_inverse=True)
    groups = [tuple(parts[name, int(level)] for name, level in zip(over, own, strict=True)) for own in found]
    index = index.ravel()
    return groups, np.split(np.argsort(index, kind="stable"), np.cumsum(np.bincount(index))[:-1])


def mean_estimator(workspace: Workspace, call: Call, vce: VarianceEstimator, statistic: Statistic) -> MeanEstimator:
    def without_base(factor: Factor) -> Factor:
        is_categorical = factor.is_categorical or statistic is Statistic.PROPORTION
        return Factor(factor.variable, is_categorical, factor.levels, _NO_BASE if is_categorical else None)

    if statistic is Statistic.PROPORTION and re.search(r"(?<![\w.])c\.", call.main.text):
        raise call.main.error("continuous variables not allowed with proportion", 198, "Use mean.")
    terms = [tuple(map(without_base, term)) for term in workspace.terms(call.main)]
    over = tuple(dict.fromkeys(workspace.varlist(call.options.span("over") or Span(""))))
    if both := [name for name in over if name in variables_of(terms)]:
        raise call.options.where("over").error(f"{both[0]} may not be both in the varlist and in over()")
    call = call.with_default_weight(WeightKind.FREQUENCY)
    variables = (*variables_of(terms), *over)
    return MeanEstimator(
        command=statistic.value,
        request=vce.adapted(request_of(call, RowRules(variables))),
        vce=vce,
        statistic=statistic,
        terms=terms,
        over=over,
        value_labels=labels_of(workspace, variables),
    )
