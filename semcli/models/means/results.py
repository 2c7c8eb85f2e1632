"""The results of `mean` and `proportion`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import ClassVar

from semcli.arrays import Floats
from semcli.data.matrix import Deferred, named_matrix
from semcli.inference.intervals import Intervals, with_logit_limits
from semcli.inference.results import PlainResults


class Statistic(StrEnum):
    MEAN = "mean"
    PROPORTION = "proportion"

    @property
    def estimation_title(self) -> str:
        return f"{self.capitalize()} estimation"


@dataclass(frozen=True, kw_only=True)
class MeanResults(PlainResults):
    """A proportion is the mean of an indicator."""

    tag: ClassVar[str] = "mean results"
    statistic: Statistic
    over: tuple[str, ...]  # the variables whose combinations are the groups
    counts: Floats  # by coefficient, the observations in its group
    sizes: Floats  # and the sum of their weights
    value_labels: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # by variable and value

    @property
    def predictions(self) -> tuple[str, ...]:
        return ()

    @property
    def subpopulation_sizes(self) -> tuple[Floats, Floats]:
        return self.counts, self.sizes

    def intervals(self, level: float) -> Intervals:
        intervals = super().intervals(level)
        return intervals if self.statistic is Statistic.MEAN else with_logit_limits(intervals)

    def is_coherent(self) -> bool:
        return super().is_coherent() and self.counts.shape == self.sizes.shape == self.coefficients.values.shape

    def stored(self) -> dict[str, Deferred]:
        names, title = self.coefficients.names, self.statistic.estimation_title
        groups = {name.regressor.parts[len(name.regressor.parts) - len(self.over) :] for name in names}
        results: dict[str, Deferred] = {
            **super().stored(),
            "title": f"Survey: {title}" if self.sample.is_survey else title,
            "varlist": " ".join(self.sample.outcomes),
            "N_over": float(len(groups)),
            "_N": named_matrix(self.counts, ("r1",), self.coefficients.stripes),
        }
        if self.sample.is_survey:
            results["_N_subp"] = named_matrix(self.sizes, ("r1",), self.coefficients.stripes)
        return results | {"over": " ".join(self.over)} if self.over else results
