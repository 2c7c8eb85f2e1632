"""The estimation sample: the rows that a model is fitted to, with their groups and weights."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from semcli import limits
from semcli.arrays import AnyArray, Floats, Integers, Mask
from semcli.data import missing
from semcli.data.dataset import Dataset
from semcli.data.reshaping.grouping import is_absent
from semcli.data.sampling.far_codes import Extremes, find_extremes
from semcli.data.sampling.moments import Block, Moments, accumulate
from semcli.data.sampling.requirements import RowRequirement, unmet
from semcli.data.sampling.survey_design import SurveyDesign
from semcli.errors import SemError
from semcli.syntax.statement import WeightKind

_BLOCK_CELLS = 1 << 17  # small enough for a block and its temporaries to stay in cache


class Groups(NamedTuple):
    """With no `group()` there is one group, and no variable."""

    variable: str = ""
    values: tuple[float, ...] = (1.0,)  # a string variable's groups are numbered from 1
    labels: tuple[str, ...] = ("",)
    is_text: bool = False

    @property
    def size(self) -> int:
        return len(self.values)

    def name(self, group: int, labelled: bool = True) -> str:
        return (self.labels[group] if labelled else "") or f"{self.values[group]:.15g}"

    def members(self, data: Dataset) -> list[Mask]:
        """Each group's rows in any dataset."""
        if not self.variable:
            return [np.ones(data.row_count, dtype=bool)]
        if self.variable not in data.variables:
            raise SemError(f"variable {self.variable} not found", 111)
        values = data.variables[self.variable].values
        return [np.asarray(values == level) for level in (self.labels if self.is_text else self.values)]


class RowRules(NamedTuple):
    """Which rows of a dataset enter, and as what."""

    variables: tuple[str, ...]
    group: str = ""
    cluster: str = ""
    weight_kind: WeightKind = WeightKind.NONE
    keep_incomplete: bool = False
    keep_extended: bool = False  # with keep_incomplete, keep rows with .a-.z too
    required: tuple[str, ...] = ()  # with keep_incomplete, the variables that a row must have all the same
    groups_as_met: bool = False  # groups are in order of appearance, as in lavaan, not ascending
    equations: tuple[RowRequirement, ...] = ()  # if given, a row must meet all; with keep_incomplete, any one
    identifiers: tuple[str, ...] = ()  # of the units at each level of a multilevel model; they may be text
    rescales_weights: bool = False  # so that they sum to the number of rows, as in lavaan


@dataclass(frozen=True)
class Sample:
    names: tuple[str, ...]
    values: Floats  # (rows, variables), NaN where missing
    group_index: Integers
    groups: Groups = field(default_factory=Groups)
    weights: Floats | None = None
    weight_kind: WeightKind = WeightKind.NONE
    clusters: Integers | None = None  # numbered from 0; in a survey, the cells of its design
    survey: SurveyDesign | None = None
    in_data: Mask | None = None  # the dataset's rows that are in the sample
    dropped: Mapping[str, int] = field(default_factory=dict)  # why rows were left out, and how many
    missing_counts: Mapping[str, int] = field(default_factory=dict)  # each variable's missing values in those rows

    def blocks(self, cells: int = _BLOCK_CELLS) -> Iterator[Block]:
        """The rows, one group at a time, in pieces of bounded size."""
        step = max(64, cells // len(self.names))
        for group, members in enumerate(self.members):
            for start in range(0, len(members), step):
                rows = slice(start, start + step) if self.groups.size == 1 else members[start : start + step]
                weights = None if self.weights is None else self.weights[rows]
                clusters = None if self.clusters is None else self.clusters[rows]
                yield Block(group, self.values[rows], weights, rows, clusters)

    def whole_groups(self) -> Iterator[Block]:
        return self.sufficient.blocks(cells=1 << 62)

    @property
    def sufficient(self) -> Sample:
        """Rows in memory with the same weight, means and covariances in each group and pattern of missing values."""
        return self

    @cached_property
    def members(self) -> list[Integers]:
        """Each group's rows."""
        if self.groups.size == 1:
            return [np.arange(len(self.values))]
        sizes = np.bincount(self.group_index, minlength=self.groups.size)
        return np.split(np.argsort(self.group_index, kind="stable"), np.cumsum(sizes)[:-1])

    @cached_property
    def moments(self) -> Moments:
        """For complete data only."""
        return accumulate(self.blocks(), self.groups.size, len(self.names))

    @cached_property
    def extremes(self) -> list[Extremes]:
        return find_extremes(self.values)

    @cached_property
    def missing_cells(self) -> int:
        is_missing = np.isnan(self.values)
        if self.weights is not None and self.weight_kind is WeightKind.FREQUENCY:
            return int(self.weights @ is_missing.sum(axis=1))
        return int(np.count_nonzero(is_missing))

    @cached_property
    def counts(self) -> Floats:
        """Each group's number of observations. Weights that have no scale leave it at the number of rows."""
        weights = self.weights if self.weight_kind.counts_rows else None
        return np.bincount(self.group_index, weights, self.groups.size).astype(np.float64)

    @cached_property
    def row_counts(self) -> Floats:
        return np.bincount(self.group_index, minlength=self.groups.size).astype(np.float64)

    @property
    def cluster_count(self) -> int:
        if self.survey is not None:
            return self.survey.primary_unit_count
        return 0 if self.clusters is None else int(self.clusters.max()) + 1

    def reweighted(self, multiples: Floats) -> Sample:
        """Each row counted so many times, by its weight."""
        rows = np.flatnonzero(multiples)
        return replace(
            self,
            values=self.values[rows],
            group_index=self.group_index[rows],
            weights=multiples[rows] * (1.0 if self.weights is None else self.weights[rows]),
            weight_kind=self.weight_kind or WeightKind.FREQUENCY,
            clusters=None,
            survey=None,
            in_data=None,
        )

    def replicate(self, multiples: Floats) -> Sample:
        """Each row repeated so many times. A fraction, which a jackknife takes of a frequency, lowers the weight."""
        copies = np.ceil(multiples).astype(np.int64)
        rows = np.repeat(np.arange(len(copies)), copies)
        weights = None if self.weights is None else self.weights[rows] * multiples[rows] / copies[rows]
        if weights is not None and self.weight_kind is WeightKind.FREQUENCY:
            weights = np.round(weights)
        return replace(
            self,
            values=self.values[rows],
            group_index=self.group_index[rows],
            weights=weights,
            clusters=None if self.clusters is None else number_levels(self.clusters[rows]),
            survey=None,
            in_data=None,
        )

    def part(self, rows: Mask | Integers | slice) -> Sample:
        """These rows, for a computation within a fit. It has no clusters or design of its own."""
        weights = None if self.weights is None else self.weights[rows]
        return Sample(self.names, self.values[rows], self.group_index[rows], self.groups, weights, self.weight_kind)

    @property
    def row_weights(self) -> Floats:
        return np.ones(len(self.values)) if self.weights is None else self.weights

    @property
    def weight_unit(self) -> float:
        """The weight of one observation, in whose units convergence is judged whatever the weights' scale."""
        return 1.0 if self.weight_kind is WeightKind.FREQUENCY else float(self.row_weights.mean())

    def with_values(self, values: Floats) -> Sample:
        return replace(self, values=values)

    def column(self, name: str) -> Floats:
        return self.values[:, self.names.index(name)]

    def columns(self, names: tuple[str, ...]) -> Sample:
        """The same rows with these variables, in this order."""
        if names == self.names:
            return self
        return replace(self, names=names, values=self.values[:, [self.names.index(name) for name in names]])


def select_sample(data: Dataset, rules: RowRules, wanted: Mask | None, weights: Floats | None) -> Sample:
    """The rows among `wanted` that can be used, with a count of those that cannot."""
    sample = usable_rows(data, rules, wanted, weights)
    require_observations(len(sample.values), sample.dropped, sample.missing_counts)
    return sample


def usable_rows(data: Dataset, rules: RowRules, wanted: Mask | None, weights: Floats | None) -> Sample:
    columns = [data.numeric(name) for name in rules.variables]
    keep = np.ones(data.row_count, dtype=bool) if wanted is None else wanted.copy()
    dropped: dict[str, int] = {}

    def drop(rows: Mask, reason: str) -> None:
        if count := np.count_nonzero(rows & keep):
            dropped[reason] = int(count)
            keep[rows] = False

    for name in filter(None, (rules.group, rules.cluster, *rules.identifiers)):
        drop(is_absent(data.variables[name].values), f"with {name} missing")
    if weights is not None:
        _check_weights(weights[keep], rules.weight_kind)
        drop(np.isnan(weights) | (weights == 0), "with a missing or zero weight")
    is_missing = {name: np.isnan(column) & keep for name, column in zip(rules.variables, columns, strict=True)}
    is_missing = {name: rows for name, rows in is_missing.items() if rows.any()}
    if rules.equations:
        for unusable, reason in unmet(rules.equations, data.numeric, data.row_count, by_equation=rules.keep_incomplete):
            drop(unusable, reason)
    elif is_missing and not rules.keep_incomplete:
        drop(np.logical_or.reduce(list(is_missing.values())), "with missing values")
    elif is_missing:
        for name in rules.required:
            drop(is_missing.get(name, np.zeros_like(keep)), "with a fixed exogenous variable missing")
        if not rules.keep_extended:
            extended = [missing.is_extended(data.numeric(name)) for name in is_missing]
            drop(np.logical_or.reduce(extended), "with extended missing values (.a-.z)")
        if len(is_missing) == len(columns):
            drop(np.logical_and.reduce(list(is_missing.values())), "with all values missing")

    rows = slice(None) if keep.all() else keep
    values = np.empty((np.count_nonzero(keep), len(columns) + len(rules.identifiers)), order="F")
    for position, column in enumerate(columns):
        values[:, position] = column[rows]
    for position, name in enumerate(rules.identifiers, start=len(columns)):
        own = data.variables[name].values[rows]
        values[:, position] = number_levels(own) if own.dtype == object else own
    groups, group_index = Groups(), np.zeros(len(values), dtype=np.int64)
    if rules.group:
        groups, group_index = find_groups(data, rules.group, data.variables[rules.group].values[rows])
        if rules.groups_as_met:
            order = np.argsort(np.unique(group_index, return_index=True)[1])
            values_met, labels_met = (tuple(part[g] for g in order) for part in (groups.values, groups.labels))
            groups, group_index = groups._replace(values=values_met, labels=labels_met), np.argsort(order)[group_index]
    if weights is not None and rules.rescales_weights and len(values):
        weights = weights / weights[rows].mean()
    return Sample(
        (*rules.variables, *map(identifier_column, rules.identifiers)),
        values,
        group_index,
        groups,
        None if weights is None else np.array(weights[rows]),
        rules.weight_kind,
        number_levels(data.variables[rules.cluster].values[rows]) if rules.cluster else None,
        in_data=keep,
        dropped=dropped,
        missing_counts={name: int(np.count_nonzero(rows & ~keep)) for name, rows in is_missing.items()},
    )


def identifier_column(name: str) -> str:
    """What a sample calls the column that tells a level's units apart. The variable may be a predictor too."""
    return f"[{name}]"


def require_observations(count: int, dropped: Mapping[str, int], missing_counts: Mapping[str, int]) -> None:
    if count:
        return
    reasons = "; ".join(f"{rows:,} rows {reason}" for reason, rows in dropped.items())
    hint = f"Excluded: {reasons}." if reasons else "No row is selected."
    if missing_counts:
        worst = max(missing_counts, key=missing_counts.__getitem__)
        hint += f" {worst} is missing in {missing_counts[worst]:,} of them."
    raise SemError("no observations", 2000, hint=hint)


def number_levels(values: AnyArray) -> Integers:
    """Number the distinct values from 0, in ascending order."""
    return np.unique(values.astype(str) if values.dtype == object else values, return_inverse=True)[1]


def find_groups(data: Dataset, name: str, values: AnyArray) -> tuple[Groups, Integers]:
    is_text = values.dtype == object
    levels, index = np.unique(values.astype(str) if is_text else values, return_inverse=True)
    hint = f"group() needs a categorical variable; is {name} continuous?"
    limits.require_at_most(len(levels), limits.GROUPS, f"groups in {name}", hint)
    if is_text:
        return Groups(name, tuple(map(float, range(1, len(levels) + 1))), tuple(map(str, levels)), True), index
    if (levels != np.round(levels)).any():
        raise SemError(f"group variable {name} has {len(levels)} values, not all whole numbers", 459, hint=hint)
    labels = data.value_labels(name)
    return Groups(name, tuple(map(float, levels)), tuple(labels.get(int(level), "") for level in levels)), index


def _check_weights(weights: Floats, kind: WeightKind) -> None:
    if (weights < 0).any():
        raise SemError("negative weights encountered", 402)
    if kind is WeightKind.FREQUENCY and (np.abs(weights - np.round(weights)) > 0).any():
        raise SemError("may not use noninteger frequency weights", 401, hint="Sampling weights are [pweight=...].")
