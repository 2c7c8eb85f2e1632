"""The cheap routes for many variables, against the dense formulas."""

import numpy as np
import pytest

from semcli.inference.sandwich import MAXIMUM_LIKELIHOOD, meat, meat_diagonal
from semcli.models.sem.estimation import yuan_bentler
from semcli.models.sem.estimation.restore import restore
from semcli.models.sem.estimation.saturated_information import complete_trace, incomplete_trace, incomplete_variances
from semcli.models.sem.estimation.settings import Information
from semcli.models.sem.postestimation import residuals
from semcli.numerics.normal_probabilities import INFINITY, Corners, _excess_by_owen
from tests.support import with_data

MODEL = "sem (F -> m1 m2 m3) (G -> m4 m5 m6) (G <- F zm)"
FITS = (
    f"{MODEL}, method(mlmv)",
    f"{MODEL} [fweight=count], method(mlmv) group(z2)",
    f"{MODEL} [pweight=weight], method(mlmv) group(z2) vce(cluster cluster)",
    f"svyset cluster [pweight=weight], strata(stratum)\nsvy, subpop(if group < 3): {MODEL}, method(mlmv)",
)


@pytest.fixture(params=FITS)
def fit(request):
    stata = with_data("survey")
    stata(request.param)
    return stata.fit


def test_the_saturated_trace_is_the_same_in_natural_parameters(fit):
    saturated = yuan_bentler._reference(restore(fit).problem, fit.sample, is_saturated=True)
    dense = (yuan_bentler._bread(saturated, Information.HESSIAN) * yuan_bentler._meat(saturated, fit.sample)).sum()
    assert incomplete_trace(fit.sample, fit.moments.mean, fit.moments.covariance) == pytest.approx(dense, rel=1e-7)


def test_information_with_fixed_columns(fit):
    problem, _, point, _ = restore(fit)
    every = problem.ram.cells
    assert point.expected_with(problem.cells)(every) == pytest.approx(point.expected(every, problem.cells), abs=1e-8)
    assert point.expected_diagonal(every) == pytest.approx(np.diagonal(point.expected(every, every), 0, 1, 2), abs=1e-8)


@pytest.mark.parametrize("options", ["", "nomeans", "nm1"])
@pytest.mark.parametrize("command", FITS)
def test_the_saturated_trace_is_the_same_in_whitened_variables(command, options):
    stata = with_data("survey")
    stata(command.replace("method(mlmv)", options))
    fit = stata.fit
    saturated = yuan_bentler._reference(restore(fit).problem, fit.sample, is_saturated=True)
    dense = yuan_bentler._trace(saturated, fit.sample, Information.HESSIAN)
    assert complete_trace(fit.sample, fit.moments, has_means=fit.table.has_means) == pytest.approx(dense, rel=1e-7)


def test_the_diagonal_of_the_meat_alone(fit):
    problem, _, point, _ = restore(fit)
    found, whole = (
        variance(problem.scores(point, fit.sample), problem.free.count, fit.sample, MAXIMUM_LIKELIHOOD)
        for variance in (meat_diagonal, meat)
    )
    assert found == pytest.approx(whole.diagonal())


def test_the_saturated_variances_are_the_same_in_natural_parameters(fit):
    saturated = yuan_bentler._reference(restore(fit).problem, fit.sample, is_saturated=True)
    dense = residuals._fitted_variances(saturated.problem, saturated.free, saturated.directions)
    found = incomplete_variances(fit.sample, fit.moments.mean, fit.moments.covariance)
    assert found[0] == pytest.approx(dense.mean, rel=1e-6)
    assert found[1] == pytest.approx(dense.covariance, rel=1e-6)


@pytest.mark.parametrize("rho", [-0.92, -0.74, -0.29, 0.0, 0.29, 0.74, 0.92])
def test_the_bivariate_normal_by_quadrature_is_owens(rho):
    h, k = np.random.default_rng(0).uniform(-5, 5, (2, 500))
    h[:20], k[10:30] = INFINITY, -INFINITY
    assert Corners(h, k).excess(np.array([rho])) == pytest.approx(_excess_by_owen(h, k, np.array([rho])), abs=2e-15)
    mixed = np.where(np.arange(500) % 3, rho, 0.98)
    assert Corners(h, k).excess(mixed) == pytest.approx(_excess_by_owen(h, k, mixed), abs=2e-15)
