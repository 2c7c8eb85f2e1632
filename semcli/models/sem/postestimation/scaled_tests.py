"""Tests of fit, and of differences in fit, that allow for non-normal, weighted or clustered data."""

from __future__ import annotations

from semcli.errors import SemError
from semcli.models.sem.estimation.corrections import scaling_of
from semcli.models.sem.estimation.criteria import require_rows
from semcli.models.sem.estimation.fit import Fit, ScaledTest
from semcli.models.sem.estimation.restore import restore
from semcli.models.sem.estimation.settings import Correction, Information
from semcli.models.sem.estimation.yuan_bentler import yuan_bentler_traces


def yuan_bentler_test(fit: Fit) -> ScaledTest:
    """The likelihood ratio divided by [tr(A₁⁻¹B₁) - tr(A₀⁻¹B₀)] / df (Yuan and Bentler 2000)."""
    if not fit.settings.has_likelihood or fit.settings.ordinal:
        raise SemError("the Yuan-Bentler test needs a likelihood of the rows: method(ml) or method(mlmv)", 321)
    if not fit.has_saturated_model:
        raise SemError("the Yuan-Bentler test needs the saturated model, which has no estimate here", 321)
    problem, free, _, directions = restore(fit)
    sample = require_rows(fit.sample, "the Yuan-Bentler test")
    model, baseline = yuan_bentler_traces(
        problem,
        free,
        directions,
        sample,
        fit.settings._replace(scaled_test=Correction.YUAN_BENTLER, test_information=Information.HESSIAN),
    )
    return ScaledTest(Correction.YUAN_BENTLER, scaling_of(model, fit.model_df), scaling_of(baseline, fit.baseline_df))
