"""The cheap routes after a fit, against the plain formulas."""

import numpy as np
import pytest

from semcli.inference.functions import numerical_jacobian
from semcli.models.sem.estimation.reference_models import reference_problem, unobserved_moments
from semcli.models.sem.estimation.restore import restore
from semcli.models.sem.estimation.saturated_information import observes_every_pair
from semcli.models.sem.margins import EquationPredictor
from semcli.models.sem.postestimation import scaled_tests, score_variances
from semcli.models.sem.postestimation.modification import modification_indices
from semcli.models.sem.postestimation.score_tests import Scorer
from semcli.models.sem.postestimation.score_variances import FromMoments, FromUnits
from tests.support import with_data

COMPLETE = "sem (F -> y1 y2 y3) (G -> y4 y5 y6) (G <- F z1)"
TIED = "sem (F -> y1 y2@a y3@a) (y2 y3 <- _cons@b) (G -> y4 y5 y6) (G <- F z1)"
INCOMPLETE = "sem (F -> m1 m2 m3) (G -> m4 m5 m6) (G <- F zm)"
REORDERED = "sem (G -> m4 m5 m6) (F -> m1 m2 m3) (F G <- zm) (G <- F)"
SURVEY = "svyset cluster [pweight=weight], strata(stratum)\n"


def fitted(command):
    stata = with_data("survey")
    stata(command)
    return stata


@pytest.mark.parametrize(
    ("command", "route"),
    [
        (f"{COMPLETE}, vce(robust)", FromMoments),
        (f"{COMPLETE}, vce(robust) nomeans", FromMoments),
        (f"{TIED} [fweight=count], vce(robust)", FromMoments),
        (f"{COMPLETE} [pweight=weight], group(z2)", FromMoments),
        (f"{COMPLETE}, vce(cluster cluster) nomeans", FromUnits),
        (f"{TIED} [pweight=weight], group(z2) vce(cluster cluster)", FromUnits),
        (f"{INCOMPLETE} [fweight=count], method(mlmv) vce(robust) group(z2)", FromUnits),
        (f"{INCOMPLETE} [pweight=weight], method(mlmv) auxiliary(o1)", FromUnits),
        (f"{SURVEY}svy, subpop(if group < 3): {INCOMPLETE}, method(mlmv)", FromUnits),
        (f"svyset [pweight=weight], strata(stratum)\nsvy: {COMPLETE}, group(z2)", FromUnits),
    ],
)
def test_robust_indices_are_those_from_every_rows_scores(command, route, monkeypatch):
    fit = fitted(command).fit

    def statistics():
        groups = enumerate(modification_indices(fit, 1e-6))
        return {(group, own.cell): own.statistic for group, found in groups for own in found}

    assert isinstance(Scorer(fit)._score_variances, route)
    found = statistics()
    monkeypatch.setattr(score_variances, "_MOST_KEPT_CELLS", 0)
    assert Scorer(fit)._score_variances is None
    assert len(found) > 20
    assert found == pytest.approx(statistics(), rel=1e-7)


@pytest.mark.parametrize(
    ("first", "second", "is_shared"),
    [
        (f"{INCOMPLETE}, method(mlmv)", f"{REORDERED}, method(mlmv)", True),
        (f"{SURVEY}svy: {TIED}", f"svy: {COMPLETE}", True),
        (f"{SURVEY}svy: {TIED}", f"svyset cluster [pweight=weight]\nsvy: {COMPLETE}", False),
        (f"{TIED}, vce(robust)", f"{COMPLETE}, vce(cluster cluster)", False),
        (f"{TIED} [pweight=count]", f"{COMPLETE} [pweight=weight]", False),
        (f"{TIED} [pweight=count]", f"{COMPLETE} [fweight=count]", False),
        (f"{TIED} in 1/400", f"{COMPLETE} in 2/401", False),
        (TIED, f"{COMPLETE}, nm1", False),
        ("sem (y1 <- y2) (y2 <- y3) (y4 <- y1)", "sem (y1 <- y2 y3) (y4 <- y1)", False),
    ],
)
def test_two_models_share_their_reference_traces_only_if_those_are_the_same(first, second, is_shared):
    stata = fitted(first)
    fits = [stata.fit]
    stata(second)
    fits.append(stata.fit)
    assert scaled_tests._have_same_references(*fits) == is_shared
    for together, fit in zip(scaled_tests.with_scaled_tests(*fits), fits, strict=True):
        alone = scaled_tests.yuan_bentler_test(fit)
        assert together.scaled.model.factor == pytest.approx(alone.model.factor, rel=1e-7)
        assert together.scaled.baseline.factor == pytest.approx(alone.baseline.factor, rel=1e-7)


@pytest.mark.parametrize(("rows", "expected"), [("0", True), ("z2 & !missing(m1)", False)])
def test_the_patterns_tell_whether_a_pair_is_never_observed(rows, expected):
    fit = fitted(f"replace m4 = . if {rows}\n{INCOMPLETE}, method(mlmv) group(z2)").fit
    saturated, _ = reference_problem(restore(fit).problem, saturated=True, fixed_x=False)
    assert observes_every_pair(fit.sample) == expected == (not unobserved_moments(saturated, fit.sample).any())


@pytest.mark.parametrize("options", ["", "nomeans", "group(z2)", "noxconditional"])
def test_the_equations_derivatives_are_their_differences(options):
    stata = fitted(f"sem (F -> y1 y2@a y3@a) (F <- z1 y4) (y4 <- z1 y6) (y5 <- F y4 z1), {options}")
    coefficients = stata.session.results.active.coefficients
    predictor = EquationPredictor(stata.fit, coefficients, ["y2", "y4", "y5"])
    differences = numerical_jacobian(lambda moved: predictor._equations(moved).ravel(), coefficients)
    assert np.abs(differences).max() > 0.5
    assert predictor._jacobian.reshape(differences.shape) == pytest.approx(differences, abs=2e-5)
