"""How a model is to be estimated."""

from __future__ import annotations

from enum import Enum, StrEnum, auto
from typing import NamedTuple

from semcli.inference.vce import Vce
from semcli.numerics.maximization import Maximization


class Method(StrEnum):
    ML = "ml"
    MLMV = "mlmv"  # maximum likelihood with missing values
    ADF = "adf"  # asymptotically distribution free
    GLS = "gls"
    ULS = "uls"
    DWLS = "dwls"


class Dialect(StrEnum):
    """Whose conventions the numbers follow."""

    STATA = "stata"
    LAVAAN = "lavaan"
    RAM = "ram"  # R's sem package


class Correction(StrEnum):
    """How the test of fit is scaled."""

    SATORRA_BENTLER = "sbentler"
    SHIFTED = "shifted"  # scaled and shifted, to match its variance too
    SATTERTHWAITE = "satterthwaite"  # scaled, with degrees of freedom that match its variance
    YUAN_BENTLER = "yuanbentler"  # by a difference of traces, as in Mplus
    YUAN_BENTLER_FITTED = "yuanbentler_fitted"  # in its first form, at the fitted moments

    @property
    def is_yuan_bentler(self) -> bool:
        return self in (Correction.YUAN_BENTLER, Correction.YUAN_BENTLER_FITTED)

    @property
    def matches_variance(self) -> bool:
        return self in (Correction.SHIFTED, Correction.SATTERTHWAITE)

    @property
    def heading(self) -> str:
        if self.is_yuan_bentler:
            return "Yuan–Bentler"
        if self is Correction.SATTERTHWAITE:
            return "Satterthwaite"
        return "Scaled and shifted" if self is Correction.SHIFTED else "Satorra–Bentler"


class Information(StrEnum):
    """Which matrix stands for the information."""

    HESSIAN = "hessian"
    LINEARIZED = "linearized"  # the Hessian as it would be if the moments were linear in the parameters
    EXPECTED = "expected"


class NegativeVariances(Enum):
    """Which variances have no bound at 0."""

    NONE = auto()
    OF_ERRORS = auto()
    ALL = auto()


class Settings(NamedTuple):
    method: Method = Method.ML
    vce: Vce = Vce.OIM
    dialect: Dialect = Dialect.STATA
    scaled_test: Correction | None = None
    observed_bread: bool = True  # a robust sandwich uses the observed information, not the expected
    nm1: bool = False  # covariances have the divisor N - 1
    wishart: bool = False  # so has the likelihood
    heywood: bool = False
    iv_start: bool = True  # starting values are by instrumental variables
    estimate: bool = True  # False only shows the starting values
    ordinal: tuple[str, ...] = ()
    maximization: Maximization = Maximization()
    saturated: Maximization = Maximization(iterations=5000)
    baseline: Maximization = Maximization(iterations=5000)
    impute: bool = False  # EM starts from pairwise moments
    test_information: Information = Information.HESSIAN  # in the usual Yuan-Bentler test
    is_prefixed: bool = False  # a prefix chose the variance estimator, so its intervals are Stata's
    pairwise: bool = False  # each ordinal statistic comes from all the rows that have its variables

    @property
    def keeps_incomplete_rows(self) -> bool:
        return self.method is Method.MLMV or self.pairwise

    @property
    def has_likelihood(self) -> bool:
        return self.method in (Method.ML, Method.MLMV)

    @property
    def has_chi2_distribution(self) -> bool:
        """Whether the uncorrected statistic has a p-value: not where the weights ignore the moments' covariances."""
        return self.method not in (Method.ULS, Method.DWLS)

    @property
    def corrects_least_squares(self) -> bool:
        """Whether a sandwich rests on the covariances of all the sample moments, so that none may be fixed."""
        return not self.has_likelihood and (self.vce is Vce.SATORRA_BENTLER or self.scaled_test is not None)

    @property
    def negative_variances(self) -> NegativeVariances:
        if not self.heywood:
            return NegativeVariances.NONE
        return NegativeVariances.OF_ERRORS if self.dialect is Dialect.STATA else NegativeVariances.ALL

    @property
    def vce_heading(self) -> str:
        """Least squares has no information matrix to name."""
        if self.has_likelihood or self.vce not in (Vce.OIM, Vce.EIM, Vce.SATORRA_BENTLER):
            return self.vce.heading
        return "Robust" if self.vce is Vce.SATORRA_BENTLER else ""
