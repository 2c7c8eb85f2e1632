"""Closed forms, derivatives and invariances of factors and components."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

from semcli.models.factor import criteria
from semcli.models.factor.likelihood import ConcentratedLikelihood, identified_factors
from semcli.models.factor.matrix import AnalyzedMatrix
from tests.support import with_data

GOAL = np.random.default_rng(0).uniform(size=(7, 3))
CRITERIA = [
    *(
        getattr(criteria, name)
        for name in ["varimax", "quartimax", "equamax", "parsimax", "entropy", "tandem1", "tandem2"]
    ),
    criteria.bentler,
    criteria.oblimax,
    partial(criteria.oblimin, gamma=0.3),
    partial(criteria.crawford_ferguson, kappa=0.3),
    partial(criteria.target, goal=GOAL, weights=GOAL**2),
]
FITS = [
    *(("factor", options) for options in ("pf", "pcf", "ipf factors(3)", "ml factors(3)")),
    *(("pca", options) for options in ("components(3)", "covariance components(3) vce(normal)")),
]


@pytest.fixture
def tests():
    return with_data("holzinger")


def differences(function, point, step=1e-6):
    steps = step * np.eye(point.size).reshape(-1, *point.shape)
    return np.array([(function(point + own) - function(point - own)) / (2 * step) for own in steps])


def columns(stata, stub, count):
    return np.column_stack([stata.column(f"{stub}{number}") for number in range(1, count + 1)])


@pytest.mark.parametrize("criterion", CRITERIA)
def test_a_criterions_gradient(criterion):
    loadings = np.random.default_rng(1).uniform(-0.8, 0.8, (7, 3))
    assert_allclose(criterion(loadings)[1].ravel(), differences(lambda own: criterion(own)[0], loadings), atol=1e-7)


def test_the_likelihoods_derivatives(tests):
    correlation = np.corrcoef(columns(tests, "x", 9).T)
    likelihood = ConcentratedLikelihood(AnalyzedMatrix(tuple("abcdefghi"), 301, correlation), 3)
    start = np.random.default_rng(2).uniform(0.2, 0.7, 9)
    point = likelihood.at(start)
    assert_allclose(likelihood.gradient(point), differences(lambda own: likelihood.at(own).value, start), atol=1e-5)
    slopes = differences(lambda own: likelihood.gradient(likelihood.at(own)), start)
    assert_allclose(likelihood.observed(point), -slopes, atol=1e-4)


def test_the_identified_factors_leave_no_negative_degrees_of_freedom():
    for size in range(1, 200):
        assert identified_factors(size) == max(f for f in range(size) if (size - f) ** 2 >= size + f)


def test_one_factor_is_sems(tests):
    tests("sem (F -> x1-x6)")
    chi2 = tests.e("chi2_ms")
    tests("factor x1-x6, ml factors(1)")
    assert -2 * tests.e("ll") == pytest.approx(chi2)


def test_a_heywood_case_has_the_correlations_as_loadings(stata):
    output = stata(r"factormat (1, .8, .7 \ .8, 1, .4 \ .7, .4, 1), n(200) names(a b c) ml")
    assert_allclose(stata.e("L").ravel(), [1, 0.8, 0.7], atol=1e-7)
    assert "Beware: solution is a Heywood case" in output and "uniqueness of a is" in output
    assert stata.e("heywood") == "Heywood case"
    stata.load(a=[1, 2], b=[5, 1], c=[0, 3])("predict f, bartlett")
    assert_allclose(stata.column("f"), [1, 2], atol=1e-6)
    stata(r"factormat (1, .8, .7 \ .8, 1, .4 \ .7, .4, 1), n(200) names(a b c) ipf factors(1)")
    assert stata.e("Psi")[0, 0] == pytest.approx(1 - 0.8 * 0.7 / 0.4, abs=5e-3)
    assert "negative uniqueness: a" in stata.error("predict g, bartlett").message


def test_no_iteration_is_principal_factors(tests):
    tests("factor x1-x9")
    loadings = tests.e("L")
    tests("factor x1-x9, ipf citerate(0)")
    assert_allclose(tests.e("L"), loadings)
    assert "still moving" in tests("factor x1-x9, ipf citerate(2) factors(3)")


@pytest.mark.parametrize(("command", "options"), FITS)
def test_frequency_weights_summary_data_and_matrices_give_the_rows_results(tests, command, options):
    def figures(script):
        tests(f"{script} {options}")
        return np.concatenate([np.ravel(tests.e(name)) for name in ("N", "L", "Ev", "Psi", "means", "sds")])

    tests("generate w = 1 + mod(_n, 3)")
    weighted = figures(f"{command} x1-x9 [fweight=w],")
    assert_allclose(figures(f"expand w\n{command} x1-x9,"), weighted, atol=1e-7)
    tests("matrix C = e(C)\nmatrix M = e(means)\nmatrix S = e(sds)")
    deviations = "" if "covariance" in options else "sds(S)"
    assert_allclose(figures(f"{command}mat C, n({weighted[0]}) means(M) {deviations}"), weighted, atol=1e-7)
    assert_allclose(figures(f"ssd build x1-x9, clear\n{command} x1-x9,"), weighted, atol=1e-7)


def test_analytic_weights_have_no_scale(tests):
    tests("generate w = 1 + mod(_n, 3)\ncorrelate x1-x9 [aweight=w], covariance")
    covariance = tests.r("C")
    tests("pca x1-x9 [aweight=17 * w], covariance")
    assert_allclose(tests.e("C"), covariance)
    assert tests.e("N") == 301


@pytest.mark.parametrize("options", ["varimax", "promax", "oblimin oblique normalize", "quartimin oblique factors(2)"])
def test_a_rotation_keeps_the_fit_whatever_the_variables_order_and_units(tests, options):
    tests(f"factor x1-x9, factors(3)\nrotate, {options}\nestat structure")
    pattern, phi, loadings = tests.e("r_L"), tests.e("r_Phi"), tests.e("L")
    assert_allclose(pattern @ phi @ pattern.T, loadings @ loadings.T, atol=1e-12)
    assert_allclose(tests.r("st"), pattern @ phi, atol=1e-12)
    assert_allclose(tests.r("st"), loadings @ tests.e("r_T"), atol=1e-12)
    assert "factors(2)" not in options or np.allclose(pattern[:, 2], loadings[:, 2])
    tests(f"generate double big = 1e6 * x1 + 1e7\nfactor x9 x8 x7 x6 x5 x4 x3 x2 big, factors(3)\nrotate, {options}")
    assert_allclose(tests.e("r_L")[::-1], pattern, atol=1e-5)


@pytest.mark.parametrize("axes", ["orthogonal", "oblique"])
def test_a_rotation_of_tiny_factors_is_finished(stata, axes):
    generator = np.random.default_rng(3)
    values = 2 * generator.normal(size=(1000, 1)) + generator.normal(size=(1000, 10))
    stata.load(**{f"v{number}": own for number, own in enumerate(values.T)})("factor v*")
    assert stata.error(f"rotate, quartimin {axes} iterate(1000)").code == 430
    assert stata.e("r_L") is None
    stata(f"rotate, quartimin {axes}")
    pattern, phi = stata.e("r_L"), stata.e("r_Phi")
    # At a minimum this matrix is symmetric for right angles, and otherwise diagonal (Jennrich 2001, 2002).
    condition = pattern.T @ criteria.oblimin(pattern)[1] @ np.linalg.inv(phi)
    assert_allclose(condition, condition.T if axes == "orthogonal" else np.diag(condition.diagonal()), atol=1e-6)


def test_random_starts_escape_a_stationary_start(stata):
    """Two equal clusters have principal axes at which varimax is at its worst."""
    stata(r"factormat (1, .6, .2, .2 \ .6, 1, .2, .2 \ .2, .2, 1, .6 \ .2, .2, .6, 1), n(99) pcf" + "\nrotate")
    best = stata.e("r_fmin")
    assert best < -0.1
    assert "of 6 starts" in stata("rotate, vgpf protect(5) seed(1)")
    assert stata.e("r_fmin") == pytest.approx(best)
    stata(r"rotate, vgpf init((1, .3 \ -.3, 1))")
    assert stata.e("r_fmin") == pytest.approx(best)


def test_a_target_that_was_missed_is_said_to_be(tests):
    tests("factor x1-x9, factors(3)\nrotate\nmatrix Goal = e(r_L)\nmatrix Goal = Goal * diag((1, 1, -1))")
    pattern = tests.e("r_L")
    missed = [tests(f"rotate, target({goal})") for goal in ("Goal", "-Goal")]
    assert sum("another start comes closer" in output for output in missed) == 1
    for goal in ("Goal", "-Goal"):
        assert "so they do not stand as in the target" in tests(f"rotate, target({goal}) protect(10) seed(1)")
        assert_allclose(tests.e("r_L"), pattern, atol=1e-5)


def test_random_starts_of_the_likelihood_follow_the_seed(tests):
    tests("factor x1-x9, ml factors(4)")
    plain = tests.e("ll")
    first = tests("factor x1-x9, ml factors(4) protect(5) seed(3)")
    assert tests.e("ll") >= plain - 1e-9 and "of 6 starts" in first
    assert tests("set seed 3\nfactor x1-x9, ml factors(4) protect(5)") == first


def test_scores_have_their_closed_forms(tests):
    tests("factor x1-x9, pcf\nrotate, promax\npredict double f*")
    assert_allclose(np.cov(columns(tests, "f", 3).T), tests.e("r_Phi"), atol=1e-10)
    tests("factor x1-x9, factors(3)\nrotate, promax\npredict b*, b")
    assert_allclose(tests.r("scoef").T @ tests.e("r_L"), np.eye(3), atol=1e-10)
    tests("pca x1-x9, comp(3)\npredict double a*, fit\npredict double e*, r\npredict double q, q")
    residuals = columns(tests, "e", 9)
    assert_allclose(columns(tests, "a", 9) + residuals, columns(tests, "x", 9), atol=1e-12)
    assert_allclose(residuals.var(axis=0, ddof=1) / tests.e("sds").ravel() ** 2, tests.e("Psi").ravel())
    assert tests.column("q").sum() / 300 == pytest.approx(tests.e("Ev").ravel()[3:].sum())
    tests("pca x1-x9, comp(2) covariance\npredict double raw*")
    assert_allclose(columns(tests, "raw", 2), columns(tests, "x", 9) @ tests.e("L"))


def test_residuals_and_scaled_components(tests):
    tests("factor x1-x9, factors(2)\nestat residuals, obs fitted sresiduals")
    loadings, observed = tests.e("L"), tests.e("C")
    fitted = loadings[0] @ loadings[1]
    assert tests.r("res")[1, 0] == pytest.approx(observed[1, 0] - fitted)
    assert tests.r("SR")[1, 0] == pytest.approx((observed[1, 0] - fitted) * (301 / (1 + fitted**2)) ** 0.5)
    assert_allclose(tests.r("fit").diagonal(), 1)
    tests("factor x1-x9, pcf")
    loadings = tests.e("L")
    tests("pca x1-x9, mineigen(1)\nestat loadings, cnorm(eigen)")
    assert_allclose(tests.r("A"), loadings)


def test_normal_theory_is_the_delta_method(tests):
    """Cov(s_ij, s_kl) = (s_ik s_jl + s_il s_jk)/N, carried through the decomposition by finite differences."""
    tests("pca x1-x4, covariance components(2) vce(normal)")
    matrix = tests.e("C")

    def statistics(own):
        values, vectors = np.linalg.eigh((own + own.T) / 2)
        vectors = vectors[:, :1:-1] * np.sign(vectors[:, :1:-1].sum(axis=0))
        return np.concatenate([values[:1:-1], vectors.T.ravel(), [values[2:].sum() / values.sum()]])

    jacobian = differences(statistics, matrix)
    expected = jacobian.T @ (2 * np.kron(matrix, matrix) / 301) @ jacobian
    assert_allclose(tests.e("b").ravel(), statistics(matrix)[:-1])
    assert_allclose(tests.e("V"), expected[:-1, :-1], atol=1e-9)
    assert tests.e("v_rho") == pytest.approx(expected[-1, -1])
    tests("test [Eigenvalues]Comp1 = [Eigenvalues]Comp2")
    first, second = tests.e("Ev").ravel()[:2]
    assert tests.r("chi2") == pytest.approx(301 * (first - second) ** 2 / (2 * (first**2 + second**2)))


def test_the_bias_and_the_sphericity_test_hold_in_simulation(stata):
    generator, variances = np.random.default_rng(1), np.array([4.0, 2.0, 1.0])
    rows = generator.normal(size=(20000, 100, 3))
    rows -= rows.mean(axis=1, keepdims=True)
    spherical = rows.transpose(0, 2, 1) @ rows / 99
    bias = np.linalg.eigvalsh(spherical * np.sqrt(np.outer(variances, variances))).mean(axis=0)[::-1] - variances
    stata(r"pcamat (4, 0, 0 \ 0, 2, 0 \ 0, 0, 1), n(100) covariance vce(normal)")
    assert_allclose(stata.e("Ev_bias").ravel(), bias, atol=0.008)
    multiplier = stata.e("chi2_s") / -np.log(8 / (7 / 3) ** 3)
    null = -np.log(np.linalg.det(spherical) / (np.trace(spherical, axis1=1, axis2=2) / 3) ** 3)
    assert multiplier * null.mean() == pytest.approx(stata.e("df_s"), rel=0.025)


def test_each_number_of_factors_is_its_own_fit(tests):
    tests("factor x1-x9, pcf\nestat factors, indices")
    table = tests.r("stats")
    assert len(table) == 5
    tests("factor x1-x9, ml factors(2)")
    keys = ("ll", "df_m", "df_r", "aic", "bic", "chi2_1", "p_1", "rmsea", "tli")
    assert_allclose(table[1], [tests.e(key) for key in keys])
