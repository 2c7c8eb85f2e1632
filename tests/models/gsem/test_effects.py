"""Direct and indirect effects after gsem, against closed forms, `sem` and simulated truth."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

from semcli import SemError


def effects(stata):
    return {row["effect"]: (row["estimate"], row["se"]) for row in stata.records("indirect")}


def by_nlcom(stata, expression):
    stata(f"nlcom {expression}")
    return pytest.approx((stata.r("b")[0, 0], np.sqrt(stata.r("V")[0, 0])), rel=1e-6)


def test_linear_mediators_give_sems_products(responses):
    paths = "(normal <- x i.g) (time <- normal x) (size <- time normal)"
    found = {}
    for command in ("gsem", "sem"):
        shown = responses(f"{command} {paths}\nestat teffects, compact\nestat indirect")
        rows = responses.records("total") + responses.records("indirect")
        found[command] = sorted((row["estimate"], row["se"]) for row in rows)
        assert ("products of coefficients" in shown) == (command == "gsem")
    assert_allclose(found["gsem"], found["sem"], rtol=1e-6)


def test_a_binary_outcome_keeps_products_on_its_link_scale(responses):
    assert "scale of the linear predictor" in responses(
        "gsem (normal <- x) (binary <- normal x, logit)\nestat indirect"
    )
    (row,) = responses.records("indirect")
    assert (row["estimate"], row["se"]) == by_nlcom(responses, "_b[normal:x] * _b[binary:normal]")


def test_a_binary_mediator_with_an_interaction(responses):
    assert "natural effects, because binary is not linear" in responses(
        "gsem (binary <- i.failed, logit) (normal <- i.failed##i.binary)\nestat indirect"
    )
    found = effects(responses)
    low, high = "invlogit(_b[binary:_cons])", "invlogit(_b[binary:_cons] + _b[binary:1.failed])"
    mediator, both = "_b[normal:1.binary]", "_b[normal:1.failed#1.binary]"
    assert found["Natural indirect"] == by_nlcom(responses, f"({mediator} + {both}) * ({high} - {low})")
    assert found["Pure indirect"] == by_nlcom(responses, f"{mediator} * ({high} - {low})")
    assert found["Natural direct"] == by_nlcom(responses, f"_b[normal:1.failed] + {both} * {low}")


def test_a_normal_mediator_of_a_probit_outcome(responses):
    responses("gsem (normal <- x) (binary <- normal x, probit)\nestat indirect, from(x) values(0 2)")
    found = effects(responses)

    def mean(t, s):
        centre = f"_b[binary:_cons] + {t} * _b[binary:x] + _b[binary:normal] * (_b[normal:_cons] + {s} * _b[normal:x])"
        return f"normal(({centre}) / sqrt(1 + _b[binary:normal]^2 * _b[/var(e.normal)]))"

    assert found["Natural indirect"] == by_nlcom(responses, f"{mean(2, 2)} - {mean(2, 0)}")
    assert found["Total"] == by_nlcom(responses, f"{mean(2, 2)} - {mean(0, 0)}")


@pytest.mark.parametrize(
    ("name", "family"),
    [
        ("count", "poisson exposure(size)"),
        ("count", "nbreg"),
        ("successes", "family(binomial trials)"),
        ("share", "family(beta)"),
        ("time", "gamma"),
        ("time", "weibull"),
        ("time", "lognormal"),
        ("time", "loglogistic"),
    ],
)
def test_a_linear_outcome_follows_its_mediators_mean(responses, name, family):
    responses(f"gsem ({name} <- x binary, {family}) (normal <- {name} x) [pweight=w]\nestat indirect, from(binary)")
    found = effects(responses)["Natural indirect"]
    responses(f"margins, expression(_b[normal:{name}] * predict(mu outcome({name}))) at(binary=(0 1)) post")
    assert found == by_nlcom(responses, "_b[2._at] - _b[1._at]")


def test_sequential_mediators_recover_simulated_truth(stata):
    random, count = np.random.default_rng(0), 40_000
    t, z = random.integers(2, size=count), random.integers(3, size=count)
    errors = random.logistic(size=count), random.normal(size=count)

    def mediators(treated):
        first = np.digitize(treated + 0.3 * z + errors[0], [0, 1.5])
        return first, 0.5 * treated + 0.7 * first + errors[1]

    def probability(treated, first, second):
        return expit(-1 + 0.4 * treated + 0.5 * (first == 2) + (0.6 - 0.3 * treated) * second)

    m1, m2 = mediators(t)
    stata.load(t=t, z=z, m1=m1, m2=m2, y=random.random(count) < probability(t, m1, m2))
    stata("gsem (m1 <- t z, ologit) (m2 <- t m1) (y <- i.m1 c.t##c.m2, logit)\nestat indirect, from(t) to(y)")
    truth = {(a, b): probability(a, *mediators(b)).mean() for a in (0, 1) for b in (0, 1)}
    for name, value in {
        "Natural indirect": truth[1, 1] - truth[1, 0],
        "Natural direct": truth[1, 0] - truth[0, 0],
    }.items():
        estimate, se = effects(stata)[name]
        assert abs(estimate - value) < 3 * se < 0.02


def test_bootstrap_intervals_and_refusals(responses):
    model = "gsem (binary <- x, logit) (count <- binary x, poisson)"
    responses(f"{model}, vce(robust)\nestat indirect")
    estimate, se = effects(responses)["Natural indirect"]
    responses(f"{model}, vce(bootstrap, reps(100) seed(1))\nestat indirect")
    row = responses.records("indirect")[0]
    assert row["se"] == pytest.approx(se, rel=0.3) and row["percentile_lower"] < estimate < row["percentile_upper"]
    censored = "gsem (normal <- x, family(gaussian, lcensored(0))) (time <- normal)\nestat teffects"
    assert "censored" in responses.error(censored).message


def test_errors_do_not_depend_on_the_treatments_origin(responses):
    responses("generate double year = 2000 + x")
    found = []
    for name in ("x", "year"):
        responses(f"gsem (binary <- {name}, logit) (failed <- binary {name}, logit)\nestat indirect, from({name})")
        found.append(list(effects(responses).values())[:5])
    assert_allclose(*found, rtol=1e-5)


def test_a_mediator_that_is_an_offset_carries_an_effect(responses):
    responses("generate double z = normal / 4\ngenerate events = floor(size)")
    found = []
    for equation in ("events <- failed z, poisson", "events <- failed z, poisson offset(z)"):
        responses(f"gsem (z <- failed) ({equation})\nestat indirect, natural")
        found.append(list(effects(responses).values()))
    assert_allclose(*found, rtol=1e-5)
    shown = responses("gsem (z <- failed) (events <- failed, poisson offset(z))\nestat indirect")
    assert "because z is the offset of events" in shown
    base = "_b[events:_cons] + _b[events:failed] + _b[z:_cons] + _b[/var(e.z)] / 2"
    assert effects(responses)["Natural indirect"] == by_nlcom(responses, f"exp({base}) * (exp(_b[z:failed]) - 1)")


@pytest.mark.parametrize("rest", ["(binary <- normal size, probit)", "(time <- size) (binary <- normal time, probit)"])
def test_a_mediator_that_covaries_with_a_held_response_is_refused(responses, rest):
    responses(f"gsem (normal <- x) (size <- ) {rest}, cov(e.normal*e.size)")
    with pytest.raises(SemError, match="covaries with that of size"):
        responses("estat indirect, from(x) natural")


def test_a_gamma_mediator_that_is_an_exposure(responses):
    responses("generate events = floor(size)\ngsem (time <- failed, gamma) (events <- failed, poisson exposure(time))")
    responses("estat indirect")
    rate = "exp(_b[events:_cons] + _b[events:failed])"
    added_time = "exp(_b[time:_cons]) * (exp(_b[time:failed]) - 1)"
    assert effects(responses)["Natural indirect"] == by_nlcom(responses, f"{rate} * {added_time}")


def test_groups_with_long_codes_keep_distinct_names(stata):
    stata.example("holzinger")("generate long site = 1000000 + sex")
    stata("gsem (x2 <- x1) (x3 <- x2 x1), group(site) ginvariant(none)\nestat teffects")
    columns = stata.session.results.returned["total"].columns
    assert {"x3:1000001.site#x1", "x3:1000002.site#x1"} <= set(columns)
    stata(
        "generate a = x1 > 5\ngenerate b = x2 > 6\ngenerate c = x3 > 2\ngsem (T -> a b c, logit), group(site)\nestat "
        "irt"
    )
    assert {"a:Diff#1000001.site", "a:Diff#1000002.site"} <= set(stata.session.results.returned["b"].columns)


def test_effects_without_a_path_draw_no_warning_of_rounding(stata):
    x, *errors = np.random.default_rng(0).normal(size=(4, 100))
    m = 3 * x + errors[0]
    y = 2 * m + x + errors[1]
    stata.load(x=x, m=m, y=y, z=4 * y + errors[2], g=np.arange(100) % 2)
    shown = stata("gsem (m <- x) (y <- m x) (z <- y), group(g)\nestat teffects")
    assert "(no path)" in shown
    assert "few correct digits" not in " ".join(shown.split())
