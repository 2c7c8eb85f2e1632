"""An estimation command once it is parsed, and the variance estimators that wrap one."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple, Protocol, Self

import numpy as np

from semcli.arrays import Floats
from semcli.data.sampling.request import SampleRequest
from semcli.data.sampling.sample import Sample
from semcli.errors import SemError
from semcli.inference.results import Remark, Results
from semcli.inference.vce import Vce

if TYPE_CHECKING:
    from semcli.data.sampling.summary import SummaryData
    from semcli.inference.sandwich import Scores


class VarianceEstimator(ABC):
    """One kind of standard error. It works for any estimator, and never asks which."""

    kind: Vce

    def adapted(self, request: SampleRequest) -> SampleRequest:
        """The request, with whatever else this needs of the sample."""
        return request

    @abstractmethod
    def estimate(self, estimator: Estimator, sample: Sample, start: Results | None = None) -> Results:
        """Fit the model, and give it these standard errors."""


class Refitter(Protocol):
    """Fits one model to many replicates of its sample. It may be sent to other processes."""

    @property
    def chunk_size(self) -> int:
        """How many replicates it likes to be given at a time."""

    def __call__(self, multiples: Floats) -> Floats:
        """From how often each row counts in each replicate, to each one's parameters. NaN marks a failure."""


@dataclass(frozen=True, kw_only=True)
class Estimator(ABC):
    """`if`, `in` and the weights are in its request, so they are applied once, whatever is resampled afterwards."""

    command: str  # e(cmd)
    request: SampleRequest
    vce: VarianceEstimator
    remarks: tuple[Remark, ...] = ()  # about the command as it was typed

    @abstractmethod
    def fit(self, sample: Sample, start: Results | None = None) -> Results:
        """With the model's own standard errors. For a replicate, `start` has the results of the whole sample."""

    def settled(self, sample: Sample) -> Self:
        """Itself, unless these rows change what it asks of the data. Its sample is then drawn again.

        One that `can_spill` may only ask more of a row, in its equations' requirements.
        """
        return self

    def scores(self, results: Results, sample: Sample) -> Scores:
        """Optional; robust, cluster and survey standard errors need them."""
        raise SemError(f"vce({self.vce.kind}) not allowed with {self.command}")

    def fit_with_scores(self, sample: Sample, start: Results | None = None) -> tuple[Results, Scores | None]:
        """Override this in place of `scores` if the fit has most of their work at hand."""
        results = self.fit(sample, start)
        return results, self.scores(results, sample)

    def refitter(self, results: Results, sample: Sample) -> Refitter:
        """Override this if many replicates can be fitted faster together than one by one."""
        return _OneByOne(self, results, sample)

    def fit_summary(self, summary: SummaryData) -> Results:
        hint = "Summary data have no rows; ssd list shows them, and clear drops them."
        raise SemError(f"{self.command} is not allowed with summary statistics data", 321, hint=hint)

    @property
    def follows_first_fit(self) -> bool:
        """Whether its fits to further imputations start from the first: to save time, or to keep classes in order."""
        return False

    @property
    def can_stream(self) -> bool:
        """Whether the fit reads its sample only through `moments`, `sufficient` and `blocks`, and so holds no file."""
        return False

    @property
    def can_spill(self) -> bool:
        """Whether it reads the rows only through `data/sampling/pieces.py`, so that they can stay on disk."""
        return False

    def check(self) -> None:  # noqa: B027
        """Refuse what does not go together. It is called once any prefix has chosen the variance estimator."""

    def with_vce(self, vce: VarianceEstimator) -> Self:
        return replace(self, vce=vce, request=vce.adapted(self.request))


def refitted(fit: Callable[[Sample, Results], Results], replicate: Sample, original: Results) -> Results | None:
    """A replicate's results; None if it has no estimate of every coefficient that the whole sample has."""
    if not len(replicate.values):
        return None
    try:
        results = fit(replicate, original)
    except (SemError, np.linalg.LinAlgError):
        return None
    return results if results.converged and results.coefficients.names == original.coefficients.names else None


class _OneByOne(NamedTuple):
    estimator: Estimator
    results: Results
    sample: Sample
    chunk_size: int = 10

    def __call__(self, multiples: Floats) -> Floats:
        values = np.full((len(multiples), len(self.results.parameters)), np.nan)
        # A survey's replicates change the rows' weights, where others repeat the rows.
        replicate = self.sample.replicate if self.sample.survey is None else self.sample.reweighted
        for row, own in enumerate(multiples):
            if results := refitted(self.estimator.fit, replicate(own), self.results):
                values[row] = results.parameters
        return values
