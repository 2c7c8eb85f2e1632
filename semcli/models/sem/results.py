"""A fit as `Results`."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, Self

from semcli.arrays import Floats
from semcli.data.matrix import Deferred
from semcli.errors import SemError
from semcli.inference.coefficients import Coefficients
from semcli.inference.replicates import Replicates
from semcli.inference.results import Likelihood, Remark, Results, Variance
from semcli.models.sem.estimation.auxiliary import substantive_fit
from semcli.models.sem.estimation.fit import Fit
from semcli.models.sem.estimation.settings import Dialect, Method
from semcli.models.sem.estimation.standard_errors import with_replicates, with_variance
from semcli.models.sem.postestimation.coefficients import fit_coefficients
from semcli.numerics.schur import has_size
from semcli.syntax.options import Options

if TYPE_CHECKING:
    from semcli.data.sampling.design import Design
    from semcli.inference.prediction import Predictor


class SemResults(Results):
    tag: ClassVar[str] = "sem results"

    def __init__(self, fit: Fit, remarks: tuple[Remark, ...] = ()) -> None:
        self.fit = fit = substantive_fit(fit)
        self.remarks = remarks
        self.sample = fit.facts
        self.vce = fit.settings.vce
        self.replicates = fit.joint.replicates
        self.failure = fit.failure
        self.warnings = fit.warnings

    @cached_property
    def coefficients(self) -> Coefficients:  # type: ignore[override]
        return fit_coefficients(self.fit)

    @cached_property
    def likelihood(self) -> Likelihood | None:  # type: ignore[override]
        """Differences of least-squares discrepancies can be tested too, though Stata does not test ADF's."""
        fit, settings = self.fit, self.fit.settings
        if settings.method is Method.ADF and settings.dialect is Dialect.STATA:
            return None
        criterion = Method.ML if settings.has_likelihood else settings.method
        conventions = f"nm1={settings.nm1} wishart={settings.wishart} ordinal={sorted(settings.ordinal)}"
        rank = fit.rank - fit.table.nuisance_count
        return Likelihood(fit.log_likelihood, rank, criterion=f"sem {criterion} {conventions}")

    @property
    def has_failed(self) -> bool:
        return self.fit.settings.estimate and not self.converged

    @property
    def parameters(self) -> Floats:
        """Every row of the joint table, since a defined parameter may use one that e(b) leaves out."""
        return self.fit.joint.values

    def coefficients_among(self, parameters: Floats) -> Floats:
        return parameters[..., self.fit.table.shown_rows]

    def with_variance(self, variance: Variance) -> Self:
        return type(self)(with_variance(self.fit.joint, variance), self.remarks)

    def with_replicates(self, replicates: Replicates) -> Self:
        return type(self)(with_replicates(self.fit.joint, replicates), self.remarks)

    @property
    def predictions(self) -> tuple[str, ...]:
        return ("xb", "xblatent", "latent", "scores")

    def predictor(self, statistic: str, options: Options) -> Predictor:
        from semcli.models.sem.predictor import SemPredictor

        return SemPredictor(self.fit, statistic, options.span(statistic))

    def margin_predictor(self, statistic: str, options: Options) -> Predictor:
        from semcli.models.sem.margins import EquationPredictor

        if self.fit.settings.ordinal:
            raise SemError("margins is not available after a fit with ordinal variables", 321)
        return EquationPredictor(self.fit, self.coefficients, self.predictor(statistic, options).names)

    @property
    def designs(self) -> tuple[Design, ...]:
        from semcli.models.sem.margins import observed_design

        return (observed_design(self.fit),)

    def is_coherent(self) -> bool:
        return all(
            has_size(fit.free_covariance, fit.free.count) and fit.implied.sigma.shape == fit.moments.covariance.shape
            for fit in (self.fit, self.fit.joint)
        )

    def stored(self) -> dict[str, Deferred]:
        from semcli.models.sem.stored import fit_results

        results = super().stored() | fit_results(self.fit, self.coefficients)
        results.pop("vcetype", None)
        if heading := self.fit.settings.vce_heading:
            results["vcetype"] = heading
        return results
