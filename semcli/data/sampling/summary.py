"""Summary statistics data: means, variances and covariances in place of rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats
from semcli.data.sampling.moments import Moments, pooled
from semcli.data.sampling.sample import Groups, Sample
from semcli.errors import SemError


class GroupSummary(NamedTuple):
    """What has been set for one group. Variances and covariances have the divisor N - 1."""

    value: float = 1.0
    label: str = ""
    observations: float | None = None
    means: Floats | None = None
    variances: Floats | None = None
    matrix: Floats | None = None
    is_correlation: bool = False

    @property
    def has_scale(self) -> bool:
        return self.variances is not None or (self.matrix is not None and not self.is_correlation)

    @property
    def is_complete(self) -> bool:
        return self.observations is not None and self.matrix is not None

    def covariance(self) -> Floats:
        assert self.matrix is not None
        if self.is_correlation and self.variances is not None:
            return self.matrix * np.sqrt(np.outer(self.variances, self.variances))
        return self.matrix


class SummarySample(NamedTuple):
    """The counterpart of `Sample` for a model fitted without rows."""

    names: tuple[str, ...]
    groups: Groups
    moments: Moments
    has_means: bool

    @property
    def counts(self) -> Floats:
        return self.moments.weight


@dataclass(frozen=True)
class SummaryData:
    names: tuple[str, ...]
    groups: tuple[GroupSummary, ...] = (GroupSummary(),)
    group_variable: str = ""
    labels: tuple[str, ...] = ()  # of the variables, where any has one

    def sample(
        self, names: tuple[str, ...], by_group: bool, selected: Sequence[float] | None, force: bool
    ) -> SummarySample:
        """The moments of these variables in the selected groups, pooled unless `by_group`."""
        values = [group.value for group in self.groups]
        for value in selected or ():
            if value not in values:
                raise SemError(f"select(): the summary data have no group {value:g}")
        groups = [group for group in self.groups if selected is None or group.value in selected]
        if not all(group.is_complete for group in groups):
            hint = "Each group needs ssd set observations, and ssd set covariances or correlations."
            raise SemError("the summary data are not complete", 459, hint=hint)
        has_means = all(group.means is not None for group in groups)
        if len(groups) > 1 and not force:
            _require_comparable(groups, by_group, has_means)
        has_means = has_means or (force and any(group.means is not None for group in groups))
        index = [self.names.index(name) for name in names]
        counts = np.array([group.observations for group in groups], dtype=np.float64)
        means = [np.zeros(len(index)) if group.means is None else group.means[index] for group in groups]
        covariances = np.array([group.covariance()[np.ix_(index, index)] for group in groups])
        moments = Moments(counts, np.array(means), covariances).rescaled((counts - 1) / counts)
        if not by_group:
            return SummarySample(names, Groups(), moments if len(groups) == 1 else pooled(moments), has_means)
        levels = Groups(self.group_variable, tuple(g.value for g in groups), tuple(g.label for g in groups))
        return SummarySample(names, levels, moments, has_means)


def _require_comparable(groups: list[GroupSummary], by_group: bool, has_means: bool) -> None:
    hint = "Set them, or add forcecorrelations to take variances as 1 and means as 0."
    if not all(group.has_scale for group in groups):
        raise SemError("groups cannot be compared or pooled without their variances", 459, hint=hint)
    if not has_means and (not by_group or any(group.means is not None for group in groups)):
        raise SemError("groups cannot be pooled, or their means compared, unless each has means", 459, hint=hint)


def summarize_sample(sample: Sample, labels: tuple[str, ...]) -> SummaryData:
    counts = sample.counts
    if counts.min() < 2:
        raise SemError("insufficient observations", 2001)
    moments = sample.moments.rescaled(counts / (counts - 1))
    groups = tuple(
        GroupSummary(value, label, float(count), mean, None, covariance)
        for value, label, count, mean, covariance in zip(
            sample.groups.values, sample.groups.labels, *moments, strict=True
        )
    )
    return SummaryData(sample.names, groups, sample.groups.variable, labels)


def checked_matrix(matrix: Floats, is_correlation: bool) -> Floats:
    """Refuse what cannot be a covariance or correlation matrix. Positive definiteness is left to the fit."""
    if (matrix.diagonal() < 0).any():
        raise SemError("a variance on the diagonal is negative")
    is_asymmetric = np.abs(matrix - matrix.T) > 1e-7 * np.sqrt(np.outer(matrix.diagonal(), matrix.diagonal()))
    if is_asymmetric.any():
        row, column = np.argwhere(is_asymmetric)[0] + 1
        raise SemError(f"matrix not symmetric: cell ({row}, {column}) differs from ({column}, {row})", 505)
    if is_correlation and (np.abs(matrix.diagonal() - 1) > 1e-7).any():
        raise SemError("a correlation matrix must have 1 on its diagonal", hint="A triangle includes the diagonal.")
    if is_correlation and (np.abs(matrix) > 1 + 1e-7).any():
        raise SemError("correlations must lie between -1 and 1")
    return (matrix + matrix.T) / 2
