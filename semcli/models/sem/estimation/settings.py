"""How a model is to be estimated."""

from __future__ import annotations

from typing import NamedTuple


class Maximization(NamedTuple):
    """A tolerance left at None is replaced by a rule much stricter than Stata's."""

    iterations: int = 300
    tolerance: float | None = None  # on the relative change in the parameters
    value_tolerance: float | None = None  # on the relative change in the log likelihood
    gradient_tolerance: float | None = None  # on gH⁻¹g'
    techniques: tuple[tuple[str, int], ...] = (("nr", 5),)  # each with its iterations, taken in turn
    difficult: bool = False
    traced: bool = False  # keep each iteration's vectors and matrices
    starts_near: bool = False  # the start is close to the optimum, so Newton steps can begin at once

    @property
    def is_loosened(self) -> bool:
        return (self.tolerance, self.value_tolerance, self.gradient_tolerance) != (None, None, None)


class Settings(NamedTuple):
    method: str = "ml"  # ml, mlmv, adf, gls, uls or dwls
    vce: str = "oim"  # oim, eim, opg, sbentler, robust, cluster, linearized, bootstrap, jackknife or none
    dialect: str = "stata"  # whose conventions the numbers follow: stata, lavaan or ram
    scaled_test: str = ""  # sbentler, shifted, yuanbentler, or yuanbentler_fitted for its first form
    observed_bread: bool = True  # a robust sandwich uses the observed information, not the expected
    nm1: bool = False  # covariances have the divisor N - 1
    wishart: bool = False  # so has the likelihood
    heywood: bool = False
    iv_start: bool = True
    estimate: bool = True
    ordinal: tuple[str, ...] = ()
    maximization: Maximization = Maximization()
    saturated: Maximization = Maximization(iterations=5000)
    baseline: Maximization = Maximization(iterations=5000)
    impute: bool = False
    test_information: str = "hessian"  # of the model, in the usual Yuan-Bentler test; or linearized, or expected

    @property
    def has_likelihood(self) -> bool:
        return self.method in ("ml", "mlmv")

    @property
    def has_chi2_distribution(self) -> bool:
        """Whether the uncorrected statistic has a p-value: not where the weights ignore the moments' covariances."""
        return self.method not in ("uls", "dwls")

    @property
    def corrects_least_squares(self) -> bool:
        """Whether a sandwich rests on the covariances of all the sample moments, so that none may be held."""
        return not self.has_likelihood and (self.vce == "sbentler" or bool(self.scaled_test))

    @property
    def unbounded(self) -> str:
        """Which variances may be negative: none, those of errors, or as in lavaan and R's sem, all."""
        return "none" if not self.heywood else "errors" if self.dialect == "stata" else "all"
