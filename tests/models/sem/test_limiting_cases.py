"""Where a formula is 0/0, a likelihood is flat, or there is more than one optimum."""

import numpy as np
import pytest
from scipy import stats

from semcli.models.sem.estimation.refit import Refit
from tests.support import with_data


def unasked_at_one_site(stata, site_dummies):
    """z is missing wherever site is 0."""
    generator = np.random.default_rng(0)
    site = np.arange(240) % (site_dummies + 1)
    z = generator.normal(size=240)
    items = {f"y{item}": 0.5 * z + 0.4 * site + generator.normal(size=240) for item in range(1, 4)}
    dummies = {f"site{level}": site == level for level in range(1, site_dummies + 1)}
    return stata.load(z=np.where(site == 0, np.nan, z), **items, **dummies)


@pytest.mark.parametrize("vce", ["oim", "eim", "robust", "jackknife", "bootstrap, reps(20) seed(1)"])
@pytest.mark.parametrize("site_dummies", [1, 2])
def test_a_covariate_that_one_site_lacks_leaves_the_sites_effect_open(stata, vce, site_dummies):
    unasked_at_one_site(stata, site_dummies)
    assert stata.error(f"sem (y1 <- z site*), method(mlmv) vce({vce})").code == 430
    assert "many values of these fit equally well: y1 <- site1" in stata.output
    assert np.isnan(stata.se("y1:site1"))


def test_a_single_coefficient_that_no_row_informs_is_refused(stata):
    unasked_at_one_site(stata, 1)("generate site0 = !site1")
    assert stata.error("sem (z <- site0 _cons@0), method(mlmv)").code == 430


def test_a_predictor_that_varies_little_where_the_outcome_is_seen_still_has_its_effect(stata):
    generator = np.random.default_rng(2)
    size = np.exp(3 * generator.normal(size=600))
    stata.load(size=size, y=np.where(size < 1, 0.5 * size + generator.normal(size=600), np.nan))("sem (y <- size)")
    expected = stata.b("y:size"), stata.se("y:size")
    stata("sem (y <- size), method(mlmv)")
    assert (stata.b("y:size"), stata.se("y:size")) == pytest.approx(expected, rel=1e-4)


def test_that_effect_is_indeed_open(stata):
    unasked_at_one_site(stata, 1)
    values = []
    for effect in (-1, 0.4, 2):
        stata(f"sem (y1 <- z site1@{effect}), method(mlmv)")
        values.append(stata.e("ll"))
    assert np.ptp(values) < 1e-6


def test_a_model_that_closes_the_gap_fits_and_its_test_is_flagged(stata):
    output = unasked_at_one_site(stata, 2)("sem (F -> z y1-y3) (F <- site1 site2), method(mlmv)")
    assert stata.fit.converged
    assert "constant or collinear: z (site1, site2)" in output and "up to 1 degree of freedom" in output


@pytest.mark.parametrize(
    "model",
    [
        "(D -> y2 y1 y3 y4) (D <- x2), var(e.y3@{})",
        "(D -> y1@1) (D <- x1) (y5 <- D), var(e.y1@{})",
        "(D -> y1-y4), var(e.y3@{})",
        "(D -> y1@1) (D <- y5 x1) (y5 <- D x2), var(e.y1@{})",
    ],
)
def test_cd_with_an_error_variance_of_0_is_its_limit(model):
    stata = with_data("poldem")
    stata(f"sem {model.format(1e-7)}")
    count, implied = stata.fit.table.variables.endogenous_count, stata.fit.implied
    errors, totals = (np.linalg.det(own[0, :count, :count]) for own in (implied.disturbances, implied.all_covariances))
    stata(f"sem {model.format(0)}\nestat gof, stats(residuals)")
    assert stata.r("cd") == pytest.approx(1 - errors / totals, abs=1e-5)


def test_an_admissible_optimum_is_not_given_up_for_an_inadmissible_one(stata):
    generator = np.random.default_rng(54)
    factors = generator.normal(size=(60, 2)) @ [[1, 0.3], [0, 0.95]]
    stata.load(**{f"x{i + 1}": 0.3 * factors[:, i // 4] + np.sqrt(0.91) * generator.normal(size=60) for i in range(8)})
    output = stata("sem (F -> x1-x4) (G -> x5-x8)")
    assert stata.e("chi2_ms") == pytest.approx(14.69, abs=0.005)  # lavaan's
    assert "lower by 0.169, but that solution is not admissible" in output


def test_a_replicate_without_the_rows_that_identify_an_effect_fails(stata):
    generator = np.random.default_rng(1)
    site = np.arange(200) < 40
    z = generator.normal(size=200)
    stata.load(y=0.5 * z + site + generator.normal(size=200), z=np.where(np.arange(200) < 38, np.nan, z), site=site)
    stata("sem (y <- z site), method(mlmv)")
    multiples = np.ones((3, 200))
    multiples[1, 38] = multiples[2, 38:40] = 0
    values = Refit(stata.fit, stata.fit.sample)(multiples)
    assert np.isfinite(values).all(axis=1).tolist() == [True, True, False]


def test_nm1_is_not_applied_to_a_replicate_that_happens_to_be_complete():
    stata = with_data("holzinger")
    stata("replace x1 = . in 1\nsem (x1 <- x2), method(mlmv) nm1")
    (values,) = Refit(stata.fit, stata.fit.sample, tested=True)(1.0 * (np.arange(301) > 0)[None])
    stata("sem (x1 <- x2) in 2/301")
    assert values == pytest.approx(stata.fit.values, rel=1e-6)


@pytest.mark.parametrize("method", ["dwls", "uls"])
def test_a_lone_ordinal_outcome_is_an_ordered_probit(method):
    stata = with_data("holzinger")
    stata("generate level = (x1 > 4) + (x1 > 5.5)\noprobit level x2 x3")
    expected = stata.b("level:x2"), stata.b("level:x3")
    stata(f"sem (level <- x2 x3), ordinal(level) method({method})")
    assert (stata.b("level:x2"), stata.b("level:x3")) == pytest.approx(expected, abs=1e-6)


def test_a_row_that_a_polychoric_correlation_passes_over_is_named(stata):
    counts = np.array([[61, 1, 0, 1], [93, 27, 0, 0], [144, 587, 4, 0], [0, 190, 11, 1], [0, 465, 373, 42]])
    a, b = (np.repeat(codes.ravel(), counts.ravel()) for codes in np.indices(counts.shape))
    assert "far outside the rest in the table of (a, b)" in stata.load(a=a, b=b)("polychoric a b")
    assert "Warning" not in stata("polychoric a b if !(a == 0 & b == 3)")


@pytest.mark.parametrize(("command", "errors"), [("oprobit", stats.norm), ("ologit", stats.logistic)])
@pytest.mark.parametrize(("outcome", "distance"), [(0, 60), (2, -60)])
def test_an_elasticity_far_in_an_ordinal_tail(command, errors, outcome, distance):
    stata = with_data("holzinger")
    stata(f"generate level = (x1 > 4) + (x1 > 5.5)\n{command} level x3")
    slope, cut = stata.b("level:x3"), stata.b("/cut1" if outcome == 0 else "/cut2")
    sign, z = np.sign(distance), abs(slope * distance - cut)
    stata(f"margins, eydx(x3) predict(outcome({outcome})) at(x3={distance}) post")
    assert stata.e("b")[0, 0] == pytest.approx(-sign * slope * np.exp(errors.logpdf(z) - errors.logsf(z)), rel=1e-6)


def test_a_scaled_difference_between_other_clusters_is_flagged():
    stata = with_data("holzinger")
    stata("generate one = mod(_n, 30)\ngenerate other = floor((_n - 1) / 10.04)")
    stata("sem (F -> x1-x4), vce(cluster one)\nestimates store larger")
    assert "different clusters" not in stata("sem (F -> x1 x2@a x3@a x4), vce(cluster one)\nlrtest larger, scaled")
    assert "different clusters" in stata("sem (F -> x1 x2@a x3@a x4), vce(cluster other)\nlrtest larger, scaled")
