"""The results of `regress` and `ivregress`."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from semcli.arrays import Floats
from semcli.data.matrix import Deferred, named_matrix
from semcli.data.sampling.design import Design
from semcli.inference.results import PlainResults
from semcli.inference.vce import Vce
from semcli.inference.wald import Test, as_f_test, quadratic_test
from semcli.syntax.regressors import Status


@dataclass(frozen=True, kw_only=True)
class LinearResults(PlainResults):
    """What ordinary and two-stage least squares share."""

    residual_squares: float
    total_squares: float  # about the mean, if there is a constant

    @property
    def has_constant(self) -> bool:
        return self.coefficients.names[-1].is_intercept

    @property
    def design(self) -> Design:
        """Without the constant."""
        return Design(tuple(name.regressor for name in self.coefficients.names if not name.is_intercept))

    @property
    def rank(self) -> int:
        return sum(name.is_estimated for name in self.coefficients.names)

    @property
    def unexplained_share(self) -> float:
        """1 - R²."""
        return self.residual_squares / self.total_squares if self.total_squares else math.nan

    def model_test(self) -> Test:
        """The Wald test that all slopes are 0. It is missing if their covariance matrix is singular."""
        found, slopes = self.coefficients, np.flatnonzero(self.design.is_estimated)
        test = quadratic_test(found.values[slopes], found.covariance[np.ix_(slopes, slopes)], tolerance=1e-13)
        has_enough_clusters = not self.vce or not self.vce.is_sandwich or len(slopes) <= (found.df or math.inf)
        if not len(slopes) or test.df < len(slopes) or not has_enough_clusters:
            test = Test(math.nan, len(slopes))
        return as_f_test(test, found.df, survey_adjusted=self.sample.is_survey)

    def stored(self) -> dict[str, Deferred]:
        test = self.model_test()
        own: dict[str, Deferred] = {
            "df_m": float(test.df),
            "chi2" if self.coefficients.df is None else "F": test.statistic,
            "p": test.p,
            "rank": float(self.rank),
            "rss": self.residual_squares,
            "r2": 1 - self.unexplained_share,
            "depvar": self.sample.outcomes[0],
        }
        return super().stored() | own


@dataclass(frozen=True, kw_only=True)
class RegressionResults(LinearResults):
    tag: ClassVar[str] = "regression results"
    standardized: Floats  # the beta coefficients, without the constant's

    def model_test(self) -> Test:
        """With the model's own errors it is the ratio of the mean squares, which needs no inverse."""
        slopes, df = self.rank - int(self.has_constant), self.coefficients.df
        if self.vce is not Vce.OLS or not (slopes and df and self.residual_squares):
            return super().model_test()
        explained = max(self.total_squares - self.residual_squares, 0.0)
        return Test(explained / slopes / (self.residual_squares / df), slopes, df)

    def stored(self) -> dict[str, Deferred]:
        count, names = self.sample.count, self.coefficients.names
        residual_df = count - self.rank
        has_slopes = self.rank > int(self.has_constant)
        results = super().stored()
        results |= {
            "mss": max(self.total_squares - self.residual_squares, 0.0) if has_slopes else 0.0,
            "r2_a": 1 - self.unexplained_share * (count - int(self.has_constant)) / (residual_df or math.nan),
            "rmse": math.sqrt(self.residual_squares / residual_df) if residual_df else 0.0,
            "title": "Linear regression",
        }
        if self.likelihood is not None:
            results |= {"ll": self.likelihood.value, "ll_0": self.likelihood.null_value}
        if self.vce is Vce.CLUSTER:
            results["rank"] = float(min(self.rank, self.sample.clusters - 1))
        if omitted := [name for name in names if name.regressor.status in (Status.OMITTED, Status.EMPTY)]:
            results["omitted"] = " ".join(name.row_name for name in omitted)
        if bases := [name for name in names if name.regressor.status is Status.BASE]:
            results["base_levels"] = " ".join(name.row_name for name in bases)
        if len(self.standardized):
            stripes = self.coefficients.stripes[: len(self.standardized)]
            results["beta"] = named_matrix(self.standardized, ["y1"], stripes)
        return results


@dataclass(frozen=True, kw_only=True)
class TwoStageResults(LinearResults):
    tag: ClassVar[str] = "two-stage results"
    endogenous: tuple[str, ...]
    exogenous: tuple[str, ...]  # the exogenous regressors, then the excluded instruments
    is_small: bool  # with a regression's corrections for degrees of freedom
    first_stages: tuple[RegressionResults, ...] = ()  # if they were asked for

    def stored(self) -> dict[str, Deferred]:
        divisor = self.sample.count - self.rank if self.is_small else self.sample.count
        return super().stored() | {
            "rmse": math.sqrt(self.residual_squares / divisor) if divisor else math.nan,
            "estimator": "2sls",
            "endog": " ".join(self.endogenous),
            "exog": " ".join(self.exogenous),
        }
