"""The results of any kind of model, as tests, predictions, tables and the results file see them."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Self

import numpy as np

from semcli.arrays import Floats, Mask
from semcli.data.matrix import Deferred, named_matrix
from semcli.data.sampling.sample import Sample
from semcli.inference.coefficients import Coefficients
from semcli.inference.intervals import Intervals
from semcli.inference.replicates import Replicates, replicate_covariance
from semcli.inference.sample_info import SampleInfo, describe_sample, is_same_sample
from semcli.inference.vce import Vce
from semcli.syntax.options import Options

if TYPE_CHECKING:
    from semcli.data.sampling.design import Design
    from semcli.inference.prediction import Predictor


class Likelihood(NamedTuple):
    value: float  # its logarithm; NaN where a discrepancy is tested in its place
    rank: float  # the number of parameters
    null_value: float = math.nan  # of the model with only constants
    criterion: str = ""  # what another must share to be subtracted from this one; by default, the command
    approximation: str = ""  # how its integral was found, if that is not exact


class Variance(NamedTuple):
    """A variance estimator's answer, for the parameters that the model's scores belong to."""

    vce: Vce
    covariance: Floats
    df: float | None = None  # set where tests are t and F
    warnings: tuple[str, ...] = ()


class Remark(NamedTuple):
    """Something to say once, when a model is specified or fitted."""

    text: str
    is_warning: bool = False


class Results(ABC):
    """Results never change: a variance estimator makes new ones."""

    tag: ClassVar[str]  # the name of their kind, in the results file and in the registry of displays
    in_place_of_coefficients: ClassVar[str] = ""  # what to use, where there is no e(b)
    coefficients: Coefficients
    sample: SampleInfo
    likelihood: Likelihood | None
    vce: Vce | None  # None where the covariance matrix was only handed over, as by ereturn post
    replicates: Replicates | None  # of `parameters`
    failure: str  # why there is no unique optimum; empty if there is one
    warnings: tuple[str, ...]
    remarks: tuple[Remark, ...]  # not saved

    @property
    def converged(self) -> bool:
        return not self.failure

    @property
    def has_failed(self) -> bool:
        """Whether the command ends in an error, as it does not where no fit was asked for."""
        return not self.converged

    @property
    def parameters(self) -> Floats:
        """What a replicate records: the coefficients, and whatever else the model wants of each."""
        return self.coefficients.values

    def coefficients_among(self, parameters: Floats) -> Floats:
        """Along the last axis."""
        return parameters

    @property
    def coefficient_replicates(self) -> Replicates | None:
        return None if self.replicates is None else self.replicates.transformed(self.coefficients_among)

    def intervals(self, level: float) -> Intervals:
        return self.coefficients.intervals(level)

    @property
    def subpopulation_sizes(self) -> tuple[Floats, Floats]:
        """For each coefficient, the observations that it is estimated from, and the sum of their weights."""
        each = np.ones(len(self.coefficients.names))
        return each * self.sample.count, each * self.sample.total_weight

    def diverges(self, jacobian: Floats) -> Mask:
        """Which functions of the coefficients have no finite estimate, as under separation."""
        return np.zeros(len(jacobian), dtype=bool)

    def covariance_of(self, jacobian: Floats) -> Floats:
        """JVJ', for functions of the coefficients that have these derivatives."""
        from semcli.inference.wald import contrast_covariance

        return contrast_covariance(jacobian, self.coefficients.covariance)

    @abstractmethod
    def with_variance(self, variance: Variance) -> Self: ...

    @abstractmethod
    def with_replicates(self, replicates: Replicates) -> Self:
        """With the variance that these give."""

    @property
    def predictions(self) -> tuple[str, ...]:
        """The options of `predict` that it has. The first is the default."""
        return ()

    @property
    def prediction_options(self) -> tuple[str, ...]:
        """The other options of `predict` that it heeds, such as outcome()."""
        return ()

    def predictor(self, statistic: str, options: Options) -> Predictor:
        """For one of `predictions`."""
        raise NotImplementedError

    def margin_predictor(self, statistic: str, options: Options) -> Predictor:
        """For a statistic that depends only on the covariates."""
        return self.predictor(statistic, options)

    @property
    def designs(self) -> tuple[Design, ...]:
        """The regressors of each linear predictor, which name the covariates of `margins`."""
        return ()

    def describes(self, sample: Sample) -> bool:
        """Whether these are the rows that it was fitted to, as far as it can tell."""
        return is_same_sample(self.sample, describe_sample(sample, self.sample.outcomes))

    def is_coherent(self) -> bool:
        """Whether the parts agree in size, as those of a damaged file may not."""
        count = len(self.coefficients.names)
        return self.coefficients.values.shape == (count,) and self.coefficients.covariance.shape == (count, count)

    def stored(self) -> dict[str, Deferred]:
        """e(). A kind of model adds its own to these."""
        results: dict[str, Deferred] = {**self.sample.stored()}
        if self.likelihood is not None and not math.isnan(self.likelihood.value):
            results |= {"ll": self.likelihood.value, "rank": float(self.likelihood.rank)}
        if self.coefficients.df is not None:
            results["df_r"] = float(self.coefficients.df)
        if self.vce is not None:
            results["vce"] = self.vce.value
        if self.vce is not None and self.vce.heading:
            results["vcetype"] = self.vce.heading
        if self.failure:
            results["converged"] = 0.0
        if self.coefficients.names:
            results |= {"b": self.coefficients.row, "V": self.coefficients.matrix}
        if (replicates := self.coefficient_replicates) is not None:
            results |= _resampling_results(replicates, self.coefficients)
        return results


def _resampling_results(replicates: Replicates, coefficients: Coefficients) -> dict[str, Deferred]:
    results: dict[str, Deferred] = {
        "N_reps": float(replicates.size),
        "N_misreps": float(replicates.failed),
        "prefix": replicates.kind.value,
    }
    if replicates.survey is not None:
        return results | {"prefix": "svy"} | ({"mse": "mse"} if replicates.mse else {})
    if replicates.clusters:
        results["N_clust"] = float(replicates.clusters)
    if replicates.strata:
        results["N_strata"] = float(replicates.strata)
    if replicates.kind is Vce.BOOTSTRAP:
        from semcli.inference.bootstrap_intervals import bootstrap_results

        return results | bootstrap_results(replicates, coefficients)
    mean = np.average(replicates.values, axis=0, weights=replicates.multiplicity)
    bias_corrected = coefficients.values + (replicates.size - 1) * (coefficients.values - mean)
    return results | {"b_jk": named_matrix(bias_corrected, ("y1",), coefficients.stripes)}


@dataclass(frozen=True)
class PlainResults(Results):
    """Coefficients, and little else: those of `ereturn post`, and the base of the simpler kinds of model."""

    tag: ClassVar[str] = "plain results"
    coefficients: Coefficients
    sample: SampleInfo = field(default_factory=SampleInfo)
    likelihood: Likelihood | None = None
    vce: Vce | None = None
    replicates: Replicates | None = None
    failure: str = ""
    warnings: tuple[str, ...] = ()
    remarks: tuple[Remark, ...] = field(default=(), metadata={"saved": False})

    def with_variance(self, variance: Variance) -> Self:
        coefficients = replace(self.coefficients, covariance_source=variance.covariance, df=variance.df)
        return replace(self, coefficients=coefficients, vce=variance.vce, warnings=self.warnings + variance.warnings)

    def with_replicates(self, replicates: Replicates) -> Self:
        covariance = replicate_covariance(replicates, self.parameters)
        variance = Variance(replicates.kind, covariance, replicates.degrees_of_freedom)
        return replace(self.with_variance(variance), replicates=replicates)

    @property
    def predictions(self) -> tuple[str, ...]:
        """One outcome and one equation make a linear model."""
        is_linear = len(self.sample.outcomes) == 1 and len(self.coefficients.index.equations) == 1
        return ("xb", "residuals") if is_linear else ()

    @property
    def designs(self) -> tuple[Design, ...]:
        from semcli.data.sampling.design import Design

        return (Design(tuple(name.regressor for name in self.coefficients.names)),) if self.predictions else ()

    def predictor(self, statistic: str, options: Options) -> Predictor:
        from semcli.inference.prediction import LinearPredictor, Residuals

        if options.span(statistic) is not None:
            raise options.where(statistic).error(f"option {statistic} takes no names here: the model has one outcome")
        return (LinearPredictor if statistic == "xb" else Residuals)(self.designs[0], self.sample.outcomes[0])


@dataclass(frozen=True, kw_only=True)
class ResampledStatistics(PlainResults):
    """The expressions that a bootstrap or a jackknife was given, in place of the command's own coefficients."""

    tag: ClassVar[str] = "resampled statistics"
    command: str
    expressions: tuple[str, ...]

    def stored(self) -> dict[str, Deferred]:
        expressions = {f"exp{number}": text for number, text in enumerate(self.expressions, start=1)}
        return {**super().stored(), "command": self.command, **expressions}
