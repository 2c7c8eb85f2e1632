"""Fits that must agree: gsem with sem, and gsem with itself under changes that do not matter."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import semcli
from tests.support import FIXTURES, with_data

MIXED = (
    "gsem (binary <- x i.g, logit) (rank <- binary x, oprobit) (count <- c.x##c.x, nbreg) (i.f <- x, mlogit) "
    "(time <- x, family(weibull, failure(failed))) (normal <- x, family(gaussian, lcensored(0)))"
)


def estimates(stata, names):
    return [(stata.b(name), stata.se(name)) for name in names]


def free_names(stata):
    found = stata.session.results.active.coefficients
    return [name for name, se in zip(found.stripes, found.standard_errors, strict=True) if se > 0]


@pytest.mark.parametrize(
    ("paths", "options", "sem_options"),
    [
        ("(y1 <- z1 i.group) (y2 <- y1 c.z1##i.group)", "", ""),
        ("(y1 y2 <- z1@a) (y3 <- y1 z2)", "cov(e.y1*e.y2) var(e.y1@v e.y2@v)", ""),
        ("(y1 <- y4 z1 y3) (y4 <- y1 y6)", "cov(e.y1*e.y4)", ""),
        ("(y1 y2 <- z1) [pweight=weight]", "cov(e.y1*e.y2) vce(cluster cluster)", ""),
        ("(y1 y2 <- z1) [fweight=count]", "group(group) ginvariant(none) cov(e.y1*e.y2) vce(opg)", ""),
        ("(m1 m2 m3 <- z1)", "covstructure(e._En, exchangeable)", "method(mlmv)"),
        ("(y1 <- z1, noconstant) (y2 <- y1 _cons@2)", "", ""),
    ],
)
def test_a_linear_gsem_is_sem(paths, options, sem_options):
    stata = with_data("survey")
    stata(f"gsem {paths}, {options}")
    names = free_names(stata)
    found = estimates(stata, names)
    stata(f"sem {paths}, {options} {sem_options}")
    assert_allclose(found, estimates(stata, names), rtol=2e-6)


@pytest.mark.parametrize(("scale", "shift"), [(1e-9, 0), (1e9, 0), (1, 1e6)])
def test_units_origins_and_row_order_do_not_matter(responses, scale, shift):
    model = MIXED.replace("c.x##c.x", "x")
    responses(model)
    slopes = [name for name in free_names(responses) if name.endswith(":x")]
    expected, value = estimates(responses, slopes), responses.e("ll")
    responses(f"replace x = x * {scale} + {shift}\nsort w\n{model}")
    assert_allclose(np.array(estimates(responses, slopes)) * scale, expected, rtol=1e-6)
    assert responses.e("ll") == pytest.approx(value, abs=1e-6)


def test_frequency_weights_are_repeated_rows_and_sampling_weights_have_no_scale(responses):
    responses(f"{MIXED} [pweight=w]")
    names = free_names(responses)
    expected = estimates(responses, names)
    responses(f"{MIXED} [pweight=w * 1e9]")
    assert_allclose(estimates(responses, names), expected, rtol=1e-6)
    responses(f"{MIXED} [fweight=f], vce(robust)")
    expected, count = estimates(responses, names), responses.e("N")
    responses(f"expand f\n{MIXED}, vce(robust)")
    assert_allclose(estimates(responses, names), expected, rtol=1e-6)
    assert responses.e("N") == count


def test_each_equation_uses_its_own_rows(responses):
    first, second = "(binary <- x, logit)", "(count <- size, poisson)"
    responses(f"replace x = . in 1/50\nreplace count = . in 41/70\ngsem {first}")
    value, expected = responses.e("ll"), estimates(responses, ["binary:x"])
    responses(f"gsem {second}")
    value += responses.e("ll")
    responses(f"gsem {first} {second}\nestimates store both")
    assert (responses.e("N"), responses.e("_N").tolist(), responses.e("ll")) == (
        390,
        [[350, 370]],
        pytest.approx(value),
    )
    assert_allclose(estimates(responses, ["binary:x"]), expected)
    responses(f"gsem {first} {second}, listwise")
    assert responses.e("N") == 330


def test_lrtest_compares_the_rows_of_each_response(responses):
    responses("replace size = . in 1/20\ngsem (binary <- x, logit) (count <- x, poisson)\nestimates store small")
    error = responses.error("gsem (binary <- x, logit) (count <- x size, poisson)\nlrtest small")
    assert "observations of count differ" in error.message


def test_groups_with_nothing_in_common_are_separate_fits(responses):
    model, value = "gsem (rank <- x i.g, ologit) (count <- x, nbreg)", 0
    for group in (1, 2, 3):
        responses(f"{model} if f == {group}")
        value += responses.e("ll")
    expected = estimates(responses, ["rank:2.g", "/rank:cut2", "/count:lnalpha"])
    responses(f"{model}, group(f) ginvariant(none)")
    assert responses.e("ll") == pytest.approx(value)
    assert_allclose(estimates(responses, ["rank:3.f#2.g", "/rank:cut2#3.f", "/count:3.f#lnalpha"]), expected, rtol=1e-6)


def test_groups_share_slopes_and_intercepts_by_default(responses):
    responses("gsem (binary <- x, logit)")
    value = responses.e("ll")
    responses("gsem (binary <- x, logit), group(f)")
    assert (responses.e("ll"), responses.e("rank")) == (pytest.approx(value), 2)
    responses("gsem (binary <- x, logit) (2: binary <- x), group(f)")
    assert responses.e("rank") == 3 and responses.b("binary:1.f#c.x") == responses.b("binary:3.f#c.x")


def test_constraints_are_the_same_however_they_are_written(responses):
    responses("generate total = x + 2 * size\ngenerate half = g / 2\ngsem (count <- total, poisson offset(half))")
    expected = estimates(responses, ["count:total", "count:_cons"])
    responses("constraint 1 [count]size = 2*[count]x\nconstraint 2 g = .5")
    for line in ("gsem (count <- x@a size@(2*a) g@.5, poisson)", "poisson count x size g, constraints(1 2)"):
        responses(line)
        assert_allclose(estimates(responses, ["count:x", "count:_cons"]), expected, rtol=1e-7)


def test_a_fixed_cutpoint_and_given_starts(responses):
    responses("generate one = 1\ngsem (rank <- x, ologit)\nmatrix b = e(b)")
    value, cut = responses.e("ll"), responses.b("/rank:cut1")
    responses("constraint 1 _b[/rank:cut1] = 9\ngsem (rank <- x one, ologit), constraints(1) collinear")
    assert (responses.e("ll"), responses.b("rank:one")) == pytest.approx((value, 9 - cut))
    responses("gsem (rank <- x, ologit), from(b)")
    assert responses.e("ic") == 0


def test_a_multinomial_fit_does_not_depend_on_its_base(responses):
    responses("gsem (rank <- x, mlogit)\npredict double p*")
    difference = responses.b("2.rank:x") - responses.b("3.rank:x")
    responses("gsem (ib3.rank <- x, mlogit)\npredict double q*\ntest x")
    assert responses.b("2.rank:x") == pytest.approx(difference) and responses.r("df") == 3
    assert_allclose(responses.column("q4"), responses.column("p4"), rtol=1e-6)


def test_xi_and_fvset_give_the_same_model(responses):
    responses("logit binary ib2.g##c.x")
    value, expected = responses.e("ll"), responses.b("3.g")
    responses("fvset base 2 g\nlogit binary i.g##c.x")
    assert responses.b("3.g") == pytest.approx(expected)
    responses("tostring g, generate(s)\nxi: logit binary i.s*x")
    assert responses.e("ll") == pytest.approx(value) and "_IsXx_3" in responses.session.data.names
    responses("xi: logit binary i.f")
    assert [name for name in responses.session.data.names if name.startswith("_I")] == ["_If_2", "_If_3"]


def test_predictions_have_their_definitions(responses):
    responses(f"{MIXED}\npredict double d*, density\npredict double s*, scores\npredict double e, eta outcome(count)")
    responses("predict double m, outcome(count)\npredict double twice, expression(2 * mu(count))")
    column = responses.column
    assert sum(np.log(column(f"d{number}")).sum() for number in range(1, 7)) == pytest.approx(responses.e("ll"))
    assert max(abs(column(f"s{number + 1}").sum()) for number in range(int(responses.e("k")))) < 1e-5
    assert_allclose([np.exp(column("e")), column("twice") / 2], [column("m")] * 2)
    responses("predict double survive, survival\npredict double F, distribution outcome(time)")
    assert_allclose(column("survive") + column("F"), 1)


@pytest.mark.parametrize(
    "family", ["weibull", "family(weibull, aft)", "exponential", "gamma", "lognormal", "loglogistic"]
)
def test_a_mean_time_is_the_integral_of_the_survivor_function(responses, family):
    responses(f"gsem (time <- x, {family})\nclear\nset obs 4000\ngenerate x = .5")
    responses("generate double time = exp((_n - 1500) / 100)\npredict double s, survival\npredict double m")
    assert responses.column("s") @ responses.column("time") / 100 == pytest.approx(responses.column("m")[0], rel=1e-5)


def test_count_probabilities_add_up(responses):
    responses("nbreg count x\npredict double a, pr(0)\npredict double b, pr(1, 3)")
    responses("predict double c, pr(4, .)\npredict double n")
    assert_allclose(sum(map(responses.column, "abc")), 1)
    assert_allclose(
        responses.column("a"), (1 + responses.e("alpha") * responses.column("n")) ** (-1 / responses.e("alpha"))
    )


def test_standard_deviations_and_ratios(responses):
    responses("gsem (normal time <- x), cov(e.normal*e.time)")
    responses("nlcom _b[/cov(e.normal,e.time)] / sqrt(_b[/var(e.normal)] * _b[/var(e.time)])")
    expected = responses.r("b")[0, 0], np.sqrt(responses.r("V")[0, 0])
    responses("estat sd, post")
    assert estimates(responses, ["/corr(e.time,e.normal)"])[0] == pytest.approx(expected)
    responses("logit binary x\nestat eform")
    assert responses.r("table")[:2, 0] == pytest.approx(np.exp(responses.b("x")) * np.array([1, responses.se("x")]))


@pytest.mark.parametrize("line", ["gsem (binary <- x i.g, logit) (rank <- binary, ologit)", "logit binary x i.g"])
def test_resampling_agrees_with_the_sandwich(responses, line):
    responses(f"{line}, vce(cluster cluster)")
    expected = responses.se("binary:x")
    responses(f"jackknife, cluster(cluster): {line}")
    assert responses.se("binary:x") == pytest.approx(expected, rel=0.06)
    responses(f"bootstrap, reps(100) seed(1): {line}, vce(cluster cluster)")
    assert responses.se("binary:x") == pytest.approx(expected, rel=0.25) and responses.e("N_clust") == 40


def test_saved_results_the_shell_and_python(shell, responses):
    shown = responses(f"{MIXED}, nolog\nestimates save m")
    assert responses("clear all\nestimates use m\ngsem") == shown.removesuffix("file m.ster saved\n")
    data = FIXTURES / "gsem" / "responses.csv"
    fitted = shell.json("fit", "--data", data, MIXED)
    assert shell.json("gsem")["tables"] == fitted["tables"]
    assert shell.json("margins", "g")["r"]["N"] == 400
    for kind in ("csv", "markdown", "latex"):
        assert "lnalpha" in shell.ok("gsem", "--format", kind)
    assert "Weibull, log" in shell.ok("estat", "diagram")
    shell.ok("report", "--output", "r.html")
    assert "Negative binomial" in Path("r.html").read_text(encoding="utf-8")
    result = semcli.fit(MIXED, data)
    assert result.statistics["ll"] == pytest.approx(fitted["e"]["ll"]) and result.predict().shape == (400, 11)
    assert result.estimates.loc["/:var(e.normal)", "lower"] > 0


def test_a_row_without_its_instrument_leaves_the_later_equation_too(responses):
    model = "gsem (normal <- size) (time <- normal), cov(e.normal*e.time)"
    responses(f"replace size = size + x\nreplace size = . in 1/150\n{model} listwise")
    expected = estimates(responses, ["time:normal"])
    responses(model)
    assert_allclose(estimates(responses, ["time:normal"]), expected)


def test_a_link_after_the_last_comma_completes_a_paths_family(responses):
    responses("gsem (rank <- x, family(ordinal)), link(probit)\npredict p1-p4")
    assert responses.e("link1") == "probit" and "p4" in responses.session.data.names


@pytest.mark.parametrize("model", ["(normal <- x) (time <- x)", "(normal time <- ), lclass(C 1)"])
@pytest.mark.parametrize("divisor", [2, 5])
def test_rounded_sums_of_iweights_are_one_number_of_observations(responses, model, divisor):
    paths, _, options = model.partition(",")
    responses(f"generate double part = 0.1 + abs(x) / {divisor}\ngenerate nine = mod(_n, 9)")
    shown = responses(f"gsem {paths} [iw=part], group(nine) {options}")
    described = [line.split() for line in shown.splitlines() if line.startswith("Response:")]
    assert {len(words) for words in described} == {2}


@pytest.mark.parametrize("command", ["sem", "gsem"])
def test_lrtest_takes_iweights_that_were_summed_by_group(responses, command):
    responses("generate double part = 0.1 + abs(x) / 3")
    responses(f"{command} (normal <- x) [iw=part]\nestimates store pooled")
    pooled_ll = responses.e("ll")
    responses(f"{command} (normal <- x) [iw=part], group(g) ginvariant(none)\nlrtest pooled")
    assert responses.r("chi2") == pytest.approx(2 * (responses.e("ll") - pooled_ll))
