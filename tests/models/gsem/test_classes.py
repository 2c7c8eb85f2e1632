"""Latent classes: derivatives, invariances, starts and diagnoses."""

from itertools import product

import numpy as np
import pytest
from scipy import special, stats

from semcli.data.files.readers import read_dataset
from semcli.models.gsem.classes.likelihood import MixtureLikelihood
from semcli.models.gsem.classes.objectives import ObservedData
from semcli.models.gsem.classes.rubin_test import weighted_chi2_tail
from semcli.models.gsem.classes.search_space import SearchSpace
from semcli.models.gsem.classes.simulation import simulated
from semcli.models.gsem.classes.specification import part_moments
from semcli.session.sampling import redrawn_sample
from tests.support import FIXTURES, Console

ITEMS = "gsem (y1-y8 <- , logit), lclass(C 3)"
GROWTH = "gsem (y1 <- I@1 S@0 _cons@0) (y2 <- I@1 S@1 _cons@0) (y3 <- I@1 S@2 _cons@0) (y4 <- I@1 S@3 _cons@0)"
# Stouffer and Toby (1951): the counts of the 16 patterns of four dilemmas, the first varying slowest, 1 before 0.
DILEMMAS = [42, 23, 6, 25, 6, 24, 7, 38, 1, 4, 1, 6, 2, 9, 2, 20]


def loaded(name):
    stata = Console()
    stata.session.memory.load(read_dataset(FIXTURES / "classes" / f"{name}.csv"))
    stata("generate g = 1 + mod(_n, 2)")
    return stata


def dilemmas():
    stata, patterns = Console(), np.array(list(product([1.0, 0.0], repeat=4)))
    stata.load(**dict(zip("abcd", patterns.T, strict=True)), n=np.array(DILEMMAS, dtype=float))
    return stata


def fitted_parts(stata):
    estimates = stata.session.results.require_active()
    results = estimates.results
    return results, redrawn_sample(stata.session, estimates, "", results.describes)


MODELS = {
    "ordinal": ("items", "gsem (q1-q3 <- z, ologit) (m1-m3 <- , probit) (C <- distal), lclass(C 2)"),
    "multinomial": ("items", "gsem (q1 q2 <- , mlogit) (y1-y3 <- , logit) (C <- z) [pw=f], lclass(C 3, base(2))"),
    "crossed": ("items", "gsem (y1-y8 <- , logit) (C D <- z), lclass(C 2) lclass(D 2) group(g) ginvariant(coef)"),
    "inflated": ("regressions", "gsem (inflated <- x, nbreg) (1: inflated <- , family(pointmass 0)), lclass(C 2)"),
    "correlated": ("profiles", "gsem (y1-y3 <- ), lclass(C 2) covstructure(e._OEn, unstructured) lcinvariant(none)"),
    "growth": ("growth", f"{GROWTH} (I S <- g _cons), lclass(C 2) cov(e.I*e.S)"),
    "factor": ("growth", "gsem (F -> y1-y4), lclass(C 2)"),
}


@pytest.mark.parametrize("name", MODELS)
@np.errstate(all="ignore")
def test_derivatives_agree_with_finite_differences(name):
    data, command = MODELS[name]
    stata = loaded(data)
    stata(f"{command} noestimate emopts(iterate(1))")
    results, sample = fitted_parts(stata)
    likelihood = MixtureLikelihood(results.model, sample, part_moments(results.model, sample))
    space = SearchSpace(likelihood)
    objective, random = ObservedData(space), np.random.default_rng(0)
    here = space.to_searched(likelihood.free_of(results.coefficients.values))
    point = objective.at(here)
    found = objective.curvatures(point)
    step = 1e-5 * space.region.units * random.standard_normal(len(here))
    above, below = objective.at(here + step), objective.at(here - step)
    assert (above.value - below.value) / 2 == pytest.approx(found.gradient @ step, rel=1e-4)
    change = (objective.curvatures(below).gradient - objective.curvatures(above).gradient) / 2
    assert change == pytest.approx(found.observed @ step, rel=1e-4, abs=1e-8)
    assert space.chained(here, likelihood.row_scores(point.free) @ likelihood.weights) == pytest.approx(
        found.gradient, abs=1e-8
    )


@pytest.mark.parametrize("name", ["ordinal", "inflated", "correlated", "growth"])
@np.errstate(all="ignore")
def test_simulated_rows_have_scores_that_average_zero(name):
    data, command = MODELS[name]
    stata = loaded(data)
    stata(f"expand 10\n{command} noestimate emopts(iterate(3))")
    results, sample = fitted_parts(stata)
    drawn = simulated(results.model, results.coefficients.values, sample, np.random.default_rng(1))
    likelihood = MixtureLikelihood(results.model, drawn)
    scores = likelihood.row_scores(likelihood.free_of(results.coefficients.values))
    z = scores @ likelihood.weights / np.sqrt(scores**2 @ likelihood.weights)
    assert np.abs(z).max() < 4 and not np.array_equal(drawn.values, sample.values, equal_nan=True)


def test_the_dilemmas_reach_goodmans_figures_by_statas_steps():
    stata = dilemmas()
    stata("gsem (a b c d <- , logit) [fw=n], lclass(C 2)")
    for figure in ("-149.71979", "-397.8164", "-570.24204", "-576.20485"):
        assert figure in stata.output
    stata("estat lcprob")
    assert stata.r("b").ravel() == pytest.approx([0.721, 0.279], abs=5e-4)  # Goodman (1974), table 1
    stata("estat lcgof")
    assert (stata.r("chi2_ms"), stata.r("df_ms")) == pytest.approx((2.720, 6), abs=5e-4)


def test_three_classes_of_four_binary_items_are_named_as_too_many():
    stata = dilemmas()
    assert stata.error("gsem (a b c d <- , logit) [fw=n], lclass(C 3)").code == 430
    assert "can fix only 13" in stata.session.results.require_active().results.failure


@pytest.mark.parametrize("items", ["(y1-y4 <- , logit) (q1 q2 <- , ologit)", "(y1-y4 <- z, logit) (distal <- )"])
def test_merged_and_shuffled_rows_change_nothing(items):
    stata = loaded("items")
    stata(f"gsem {items} [fw=f], lclass(C 2)")
    weighted = stata.e("ll"), stata.e("b"), stata.e("V")
    stata(f"expand f\nset seed 1\ngenerate u = runiform()\nsort u\ngsem {items}, lclass(C 2)")
    for found, expected in zip((stata.e("ll"), stata.e("b"), stata.e("V")), weighted, strict=True):
        assert found == pytest.approx(expected, rel=1e-5, abs=1e-7)


def test_relabelled_classes_change_nothing():
    stata = loaded("items")
    stata(f"{ITEMS}\npredict double p*, classposteriorpr\nestat lcprob")
    value, entropy, table = stata.e("ll"), stata.e("entropy"), stata.r("table")[:2]
    stata(f"{ITEMS} startvalues(classpr p3 p1 p2)\nestat lcprob")
    assert (stata.e("ll"), stata.e("entropy")) == pytest.approx((value, entropy))
    assert stata.r("table")[:2] == pytest.approx(table[:, [2, 0, 1]], rel=1e-5)


def test_closed_form_em_takes_the_steps_of_the_general_one():
    stata = loaded("items")
    stata("generate zero = 0\ngenerate count = q1 + q2")
    logs = []
    for offset in ("", "offset(zero)"):
        stata(
            f"gsem (m1-m4 <- , cloglog) (q3 <- , oprobit) (q4 <- , mlogit) (count <- , poisson {offset}) (distal <- "
            "), lclass(C 2) startvalues(classid g)"
        )
        logs.append(stata.session.results.require_active().results.start_log.em_values[:5])
    assert logs[0] == pytest.approx(logs[1], rel=1e-4)


def test_one_class_is_plain_gsem():
    stata = loaded("regressions")
    paths = "gsem (count <- x, poisson) (normal <- x z), vce(robust)"
    stata(paths)
    plain = stata.e("ll"), stata.b("count:x"), stata.se("normal:z")
    stata(f"{paths} lclass(C 1)")
    assert (stata.e("ll"), stata.b("count:1.C#c.x"), stata.se("normal:1.C#c.z")) == pytest.approx(plain)


def test_two_free_class_variables_are_one_with_their_product():
    stata = loaded("profiles")
    draws = "startvalues(randomid, draws(30) seed(2))"
    stata(f"gsem (y1-y3 <- ), lclass(C 4) {draws}")
    single = stata.e("ll"), stata.e("rank")
    stata(f"gsem (y1-y3 <- ), lclass(C 2) lclass(D 2) {draws}")
    assert (stata.e("ll"), stata.e("rank")) == pytest.approx(single)


def test_groups_that_share_nothing_are_separate_fits():
    stata, total = loaded("profiles"), 0.0
    for group in (1, 2):
        stata(f"gsem (y1-y3 <- ) if g == {group}, lclass(C 3)")
        total += stata.e("ll")
    stata("gsem (y1-y3 <- ), lclass(C 3) group(g) ginvariant(none)")
    assert stata.e("ll") == pytest.approx(total)


def test_a_prefix_takes_one_class_out_of_the_invariance():
    stata = loaded("profiles")
    stata("gsem (y1-y3 <- ), lclass(C 3) var(2: e.y1) cov(3: e.y2*e.y3)")
    assert stata.b("/var(e.y1)#1.C") == stata.b("/var(e.y1)#3.C") != stata.b("/var(e.y1)#2.C")
    assert stata.e("rank") == 2 + 9 + 3 + 2


def test_a_two_part_model_is_a_logit_and_a_gamma():
    stata = loaded("regressions")
    stata("generate cost = inflated * exp(normal / 9)\ngenerate any = cost > 0\nlogit any z")
    expected = stata.e("ll")
    stata("gsem (cost <- x, gamma) if any")
    expected += stata.e("ll")
    stata("gsem (1: cost <- , family(pointmass 0)) (2: cost <- x, gamma) (C <- z), lclass(C 2)")
    assert stata.e("ll") == pytest.approx(expected)


@pytest.mark.parametrize(("family", "absent"), [("logit", 1), ("ologit", 0), ("ologit", 1), ("mlogit", 0)])
def test_a_probability_of_zero_converges_and_is_flagged(family, absent):
    stata, random = Console(), np.random.default_rng(3)
    first = np.arange(400) < 150
    item = random.integers(2 if family == "logit" else 3, size=400).astype(float)
    item[first & (item == absent)] = 0.0 if absent else 2.0
    stata.load(x=random.standard_normal(400) + 30 * ~first, y=item)
    stata(f"gsem (x <- ) (y <- , {family}), lclass(C 2)")
    assert stata.e("converged") == 1 and "on the boundary" in stata.output
    stata("estat lcmean")
    rows = [row for row in stata.records("lcmean") if row["response"] == "y"]
    # The classes are known, so each probability is a sample proportion.
    for row in rows:
        own = item[first == (row["class"] == "1")]
        share = np.mean(own == float(row["category"] or 1))
        assert row["estimate"] == pytest.approx(share, abs=1e-6)
        if share:
            assert row["se"] == pytest.approx(np.sqrt(share * (1 - share) / len(own)), rel=1e-4)
        else:
            assert row["se"] is None


def test_a_local_maximum_is_reported_with_the_option_that_beats_it():
    stata, random = Console(), np.random.default_rng(4)
    centres = np.repeat([0.0, 20.0, 27.0], [300, 30, 30])
    stata.load(y=centres + random.standard_normal(360))
    stata("gsem (y <- ), lclass(C 3) lcinvariant(none) startvalues(factor)")
    local, (warning, *_) = stata.e("ll"), stata.session.results.require_active().results.warnings
    assert "local maximum" in warning
    stata(f"gsem (y <- ), lclass(C 3) lcinvariant(none) {warning.rpartition('write ')[2].rstrip('.')}")
    assert stata.e("ll") > local + 1 and f"{stata.e('ll'):.3f}" in warning


def test_a_collapsing_variance_is_named():
    stata = Console()
    stata.load(y=np.concatenate([np.zeros(60), np.random.default_rng(5).normal(3, 1, 60)]))
    assert stata.error("gsem (y <- ), lclass(C 2) lcinvariant(none)").code == 430
    assert "var(e.y)#1.C is collapsing" in stata.session.results.require_active().results.failure


def test_an_empty_class_is_named():
    stata = loaded("profiles")
    assert stata.error("gsem (y1 <- ) (2: y1 <- _cons@500), lclass(C 2)").code == 430
    assert "class 2 is empty" in stata.session.results.require_active().results.failure


def test_replicates_keep_the_classes_in_order():
    stata = loaded("profiles")
    stata("gsem (y1-y3 <- ), lclass(C 3) vce(robust)")
    robust = np.sqrt(stata.e("V").diagonal())
    stata("gsem (y1-y3 <- ), lclass(C 3) vce(bootstrap, reps(40) seed(1))")
    assert np.sqrt(stata.e("V").diagonal()) == pytest.approx(robust, rel=0.45)


def test_margins_of_a_zero_inflated_count_agree_with_its_formula():
    stata = loaded("regressions")
    stata("gsem (1: inflated <- , family(pointmass 0)) (2: inflated <- x, poisson) (C <- x), lclass(C 2)")
    stata("margins, at(x=0.5)")
    margin = stata.r("table")[:2, 0]
    stata("nlcom invlogit(_b[2.C:_cons] + .5*_b[2.C:x]) * exp(_b[inflated:2.C] + .5*_b[inflated:2.C#c.x])")
    assert margin == pytest.approx(stata.r("table")[:2, 0], rel=1e-6)


def test_posterior_probabilities_follow_bayes_rule():
    stata = loaded("items")
    stata("gsem (m1-m4 <- , logit) (C <- z), lclass(C 2)\npredict double p*, classposteriorpr")
    odds = stata.b("2.C:_cons") + stata.b("2.C:z") * stata.column("z")
    for name, (sign, number) in product(("m1", "m2", "m3", "m4"), ((-1, 1), (1, 2))):
        odds += sign * np.nan_to_num(special.log_expit((2 * stata.column(name) - 1) * stata.b(f"{name}:{number}.C")))
    assert stata.column("p2") == pytest.approx(special.expit(odds))
    stata("estat lcclassify")
    assert stata.r("table")[1, 1] == pytest.approx(special.expit(odds[odds > 0]).mean())


def test_with_one_class_the_residuals_are_tests_of_independence():
    stata = loaded("items")
    stata("gsem (q1 q2 <- , mlogit) (z distal <- ), lclass(C 1)\nestat lcresiduals")
    table = stats.contingency.crosstab(stata.column("q1"), stata.column("q2")).count
    test, z = stats.chi2_contingency(table), stata.column("z")
    assert stata.r("residuals")[1, 0] == pytest.approx(test.statistic / test.dof)
    assert stata.r("residuals")[3, 2] == pytest.approx(len(z) * np.corrcoef(z, stata.column("distal"))[0, 1] ** 2)


def test_the_saturated_model_with_a_missing_item_factors():
    stata = loaded("items")
    stata("gsem (y1 m2 <- , logit), lclass(C 1)\nestat lcgof")
    # Only m2 has gaps, so the test is that of independence in the complete rows.
    complete = ~np.isnan(stata.column("m2"))
    table = stats.contingency.crosstab(stata.column("y1")[complete], stata.column("m2")[complete]).count
    expected = stats.chi2_contingency(table, correction=False, lambda_="log-likelihood").statistic
    assert not complete.all() and stata.r("chi2_ms") == pytest.approx(expected, abs=1e-5)


def test_bch_with_sure_classes_gives_their_plain_means():
    stata, random = Console(), np.random.default_rng(6)
    second, outcome = np.arange(200) >= 80, random.standard_normal(200)
    stata.load(x=random.standard_normal(200) + 40 * second, y=outcome)
    stata("gsem (x <- ), lclass(C 2)\nestat bch y")
    parts = outcome[~second], outcome[second]
    variances = [part.var() / len(part) * 200 / 199 for part in parts]
    assert stata.r("b").ravel() == pytest.approx([part.mean() for part in parts])
    assert stata.r("tests")[0, 1] == pytest.approx((parts[0].mean() - parts[1].mean()) ** 2 / sum(variances))


def test_the_selection_finds_three_classes_with_any_workers():
    tables = []
    for workers in (1, 2):
        stata = loaded("items")
        stata.session.preferences.workers = workers
        stata("gsem (y1-y8 <- , logit), lclass(C 1)\nestat lcselect, classes(2/4) starts(30) seed(1) blrt reps(5)")
        tables.append(stata.r("table"))
    assert np.array_equal(*tables, equal_nan=True) and stata.r("best") == 3
    assert tables[0][1, -1] == pytest.approx(1 / 6)
    stata(f"{ITEMS} startvalues(randomid, draws(30) seed(1))\nestat ic")
    assert tables[0][1, [0, 2, 3]] == pytest.approx(stata.r("S")[0, [2, 4, 5]])


@pytest.mark.parametrize("value", [-3.0, 0.0, 0.4, 5.0, 40.0])
def test_the_tail_of_a_weighted_sum(value):
    assert weighted_chi2_tail(value, np.full(3, 2.0)) == pytest.approx(stats.chi2.sf(value / 2, 3), abs=1e-5)
    # The difference of two χ²(2) has the Laplace distribution.
    assert weighted_chi2_tail(value, np.array([1.0, 1, -1, -1])) == pytest.approx(stats.laplace.sf(value / 2), abs=1e-5)


def test_rubins_test_against_the_eigenvalues_of_predicted_scores():
    stata, scores, covariances = loaded("items"), [], []
    for size in (3, 2):
        stata(f"gsem (y1-y8 <- , logit), lclass(C {size})\nestimates store m{size}\npredict double s{size}_*, scores")
        covariances.append(stata.e("V"))
        scores += [stata.column(f"s{size}_{number + 1}") for number in range(len(stata.e("V")))]
    stata("lcstats m2 m3, vlmr")
    signed = np.zeros((len(scores),) * 2)
    split = len(covariances[0])
    signed[:split, :split], signed[split:, split:] = covariances[0], -covariances[1]
    weights = np.linalg.eigvals(np.array(scores) @ np.array(scores).T @ signed).real
    statistic, p = stata.r("S")[1, -2:]
    assert p == pytest.approx(weighted_chi2_tail(statistic, weights), rel=1e-3, abs=1e-9)


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("(y1 y2 <- , logit), lclass(C)", "a name and a number"),
        ("(y1 y2 <- , logit), lcinvariant(none)", "needs the option lclass"),
        ("(y1 <- , family(pointmass 0))", "needs the option lclass"),
        ("(3: y1 <- , logit), lclass(C 2)", "no class 3"),
        ("(1: y1 <- , logit), lclass(C 2) group(g)", "which class is meant"),
        ("(y1 y2 <- C, logit), lclass(C 2)", "may not be a predictor"),
        ("(y1 y2 <- , logit) (1.C <- z), lclass(C 2)", "base class"),
        ("(y1 y2 <- , logit) (C <- y1), lclass(C 2)", "both predict"),
        ("(1: f <- , poisson) (2: f <- , regress), lclass(C 2)", "in one class"),
        ("(F -> y1-y4, logit), lclass(C 2)", "continuous latent"),
        ("(z <- M[g]), lclass(C 2)", "one level"),
        ("(z <- ), lclass(C 2) startvalues(classid f)", "from 1 to 2"),
        ("(z <- ), lclass(C 2) startvalues(factor, draws(3))", "needs randomid"),
        ("(1: f <- , family(pointmass 99)) (2: f <- , poisson), lclass(C 2)", "never 99"),
    ],
)
def test_refusals_name_their_cause(command, words):
    assert words in loaded("items").error(f"gsem {command}").message


@pytest.mark.parametrize("change", ["replace z = z + 1", "replace y1 = 1 - y1"])
@pytest.mark.parametrize(
    ("fit", "after"), [("(C <- z), lclass(C 2)", "estat lcclassify"), ("(y1 <- z, logit)", "gsem, standardized")]
)
def test_data_that_were_recoded_after_the_fit_are_refused(change, fit, after):
    stata = loaded("items")
    stata(f"gsem (y1-y5 <- , logit) {fit}\nsort distal\n{after}\n{change}")
    assert stata.error(after).code == 459


def test_the_clusters_of_a_bootstrap_count_afterwards():
    stata, errors = loaded("items"), []
    stata("generate id = _n\nexpand 3")
    for vce in ("cluster id", "bootstrap, reps(3) seed(1) cluster(id)"):
        stata(f"gsem (y1-y5 <- , logit), lclass(C 2) vce({vce})\nestat bch distal")
        errors.append(stata.r("V"))
        assert "chi2_ms" not in stata("estat lcgof")
    assert errors[1] == pytest.approx(errors[0])


def test_groups_have_their_own_outcomes_and_residuals():
    stata, means, residuals = loaded("items"), [], []
    for group in (1, 2):
        stata(f"gsem (y1-y8 <- , logit) if g == {group}, lclass(C 2)\nestat bch distal")
        means += stata.r("b").ravel().tolist()
        stata("estat lcresiduals")
        residuals.append(stata.r("residuals")[1, 0])
    assert "may mean another class" in stata("gsem (y1-y8 <- , logit), lclass(C 2) group(g) ginvariant(none)")
    stata("estat bch distal")
    assert np.sort(stata.r("b").ravel()) == pytest.approx(np.sort(means), rel=1e-4)
    stata("estat lcresiduals")
    assert stata.r("residuals")[1, 0] == pytest.approx(np.mean(residuals), rel=1e-3)


def test_items_that_a_path_joins_have_no_residual():
    stata = loaded("items")
    stata("gsem (y1-y6 <- , logit) (y2 <- y1, logit), lclass(C 2)\nestat lcresiduals")
    assert np.isnan(stata.r("residuals")[1, 0]) and stata.r("residuals")[2, 0] >= 0
    assert "differs by class" in stata.error("predict e, expression(mu(y1))").message


def test_a_hurdle_model_keeps_its_zeros():
    stata = loaded("regressions")
    stata("generate any = inflated > 0\nlogit any z")
    expected, truncated = stata.e("ll"), "inflated <- x, family(poisson, ltruncated(0))"
    stata(f"gsem ({truncated})")
    expected += stata.e("ll")
    stata(f"gsem (1: inflated <- , family(pointmass 0)) (2: {truncated}) (C <- z), lclass(C 2)")
    stata("predict double d, density marginal")
    assert (stata.e("ll"), np.log(stata.column("d")).sum()) == pytest.approx((expected, expected))


def test_a_point_mass_beside_a_density_is_warned_of():
    stata = loaded("regressions")
    stata("generate y = (normal + 20) * (inflated > 0)")
    assert "depend on the units" in stata("gsem (1: y <- , family(pointmass 0)) (2: y <- x), lclass(C 2)")


@pytest.mark.parametrize(
    "model", ["(F -> y1-y4), means(F)", "(F -> y1-y4) (F <- g _cons),", "(F -> y1-y4), forcenoanchor"]
)
def test_a_factor_mixture_without_an_origin_or_a_scale_is_not_identified(model):
    stata = loaded("growth")
    assert stata.error(f"gsem {model} lclass(C 2) iterate(60)").code == 430
    assert "not identified" in stata.session.results.require_active().results.failure


@pytest.mark.parametrize(
    ("short", "whole"),
    [
        (f"{GROWTH},", f"{GROWTH}, means(I S)"),
        (f"{GROWTH} (I S <- g),", f"{GROWTH} (I S <- g _cons),"),
        ("gsem (F -> y1-y4) (F <- g),", "gsem (F -> y1-y4) (F <- g) (2: F <- _cons),"),
    ],
)
def test_latent_means_differ_by_class_unless_they_are_fixed(short, whole):
    stata, found = loaded("growth"), []
    for command in (short, whole):
        stata(f"{command} lclass(C 2) iterate(100)")
        found.append((stata.e("ll"), stata.e("rank")))
    assert found[0] == pytest.approx(found[1])


def test_a_starting_value_does_not_cancel_the_draws():
    stata = loaded("regressions")
    output = stata("gsem (count <- (x, init(.2)), poisson), lclass(C 2) startvalues(jitter, draws(3) seed(1))")
    assert stata.e("draws") == 3 and "no effect" in output


def test_lrtest_warns_only_across_numbers_of_classes():
    stata = loaded("profiles")
    stata("gsem (y1-y3 <- ), lclass(C 2)\nestimates store two\ngsem (y1-y3 <- ), lclass(C 3)\nestimates store three")
    assert "not chi-squared" in stata("lrtest two three")
    assert "not chi-squared" not in stata("gsem (y1-y3 <- ), lclass(C 3) lcinvariant(none)\nlrtest three")
