"""The two sides of a likelihood-ratio test, and whether they can be compared."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from semcli.errors import SemError
from semcli.inference.results import Results
from semcli.inference.sample_info import VariableSummary, combined, is_same_count


@dataclass(frozen=True)
class Side:
    """One model, or several whose likelihoods are summed, as those of separate groups are."""

    name: str
    models: Sequence[Results]

    @property
    def log_likelihood(self) -> float:
        return sum(model.likelihood.value if model.likelihood else math.nan for model in self.models)

    @property
    def rank(self) -> float:
        return sum(model.likelihood.rank if model.likelihood else math.nan for model in self.models)

    @property
    def count(self) -> float:
        return sum(model.sample.reported_count for model in self.models)

    @property
    def outcomes(self) -> set[str]:
        return {name for model in self.models for name in model.sample.outcomes}

    def summaries(self) -> dict[str, VariableSummary]:
        """By outcome; empty where some model has no record of them."""
        parts: defaultdict[str, list[VariableSummary]] = defaultdict(list)
        for model in self.models:
            if model.sample.summaries is None:
                return {}
            for name, numbers in zip(model.sample.outcomes, model.sample.summaries, strict=True):
                parts[name].append(VariableSummary(*numbers))
        return {name: combined(own) for name, own in parts.items()}


def require_same_outcomes(small: Side, large: Side, hint: str) -> None:
    if small.outcomes and large.outcomes and (differing := sorted(small.outcomes ^ large.outcomes)):
        names = ", ".join(differing)
        message = f"the models describe different variables ({names}), so their likelihoods cannot be compared"
        raise SemError(message, 498, hint=hint)


def require_same_count(small: Side, large: Side) -> None:
    if not is_same_count(small.count, large.count):
        raise SemError(f"observations differ: {large.count:,.0f} vs. {small.count:,.0f}", 498)


def require_same_values(small: Side, large: Side) -> None:
    """The outcomes' means are not compared, since a model with intercepts is the same after centring."""
    first, second = small.summaries(), large.summaries()
    for name in sorted(first.keys() & second.keys()):
        if not math.isclose(first[name].weight, second[name].weight, rel_tol=1e-6):
            counts = f"{second[name].weight:,.10g} vs. {first[name].weight:,.10g}"
            raise SemError(
                f"the models were fitted to different data: the observations of {name} differ, {counts}", 498
            )
        if not math.isclose(first[name].variance, second[name].variance, rel_tol=1e-6):
            raise SemError(f"the models were fitted to different data: the variance of {name} differs", 498)
