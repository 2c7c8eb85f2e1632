"""Two ways to the same model give the same numbers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.support import THREE_FACTORS, Console, with_levels

SLOPE = "gsem (binary <- x w M1[a] c.x#M2[a], logit)"
NESTED = "gsem (count <- x M1[a] M2[a>b], poisson)"
ITEMS = "gsem (F -> binary, logit) (F -> rank, ologit) (F -> successes, family(binomial trials))"
LINEAR = "gsem (normal share time <- F G[a]) (F <- x)"


def figures(stata, script):
    stata(script)
    return np.concatenate([[stata.e("ll")], stata.e("b").ravel(), np.sqrt(stata.e("V").diagonal())])


def table(stata, name="estimates"):
    return {row["name"]: (row["estimate"], np.nan_to_num(row["se"] or 0.0)) for row in stata.records(name)}


@pytest.mark.parametrize(
    "model",
    [
        f"{THREE_FACTORS}, cov(e.x7*e.x8)",
        f"{THREE_FACTORS} (General -> Visual Textual Speed), var(General@1)",
        "(Visual -> x1-x3) (Textual -> x4 x5@a x6@a) (Textual Visual <- ageyr) (x9 <- Textual Visual x8) (x8 <- "
        "Visual), "
        "var(e.x9@0.7)",
        "(F -> x4-x6) (G -> x1-x3) (x4 x1 <- _cons@0), means(F G)",
        "(F -> x4) (x9 <- F ageyr) (F <- ageyr), reliability(x4 0.8)",
    ],
)
def test_a_linear_model_is_sem(model):
    stata = Console().example("holzinger")
    for command in ("{} {}", "{}, standardized"):
        stata(f"sem {model}" + ("\nsem, standardized" if "," in command else ""))
        expected = table(stata)
        stata(f"gsem {model}" + ("\ngsem, standardized" if "," in command else ""))
        shared = [name for name in table(stata) if name in expected]
        assert len(shared) >= 8
        has_errors = "ageyr" not in model or "," not in command  # sem's covariates have sampling error of their own
        assert_allclose(
            *([own[name][: 1 + has_errors] for name in shared] for own in (table(stata), expected)),
            rtol=2e-4,
            atol=2e-5,
        )


def test_the_test_of_fit_and_the_effects_are_sems():
    stata, model = (
        Console().example("holzinger"),
        f"{THREE_FACTORS} (Textual <- Visual ageyr) (Speed <- Textual) (Visual <- ageyr)",
    )
    found = []
    for command in ("sem", "gsem"):
        stata(f"{command} {model}\nestat gof, stats(all)")
        found.append(
            [stata.r(name) for name in ("chi2_ms", "df_ms", "chi2_bs", "df_bs", "cfi", "tli", "rmsea", "srmr_corr")]
        )
    assert_allclose(*found, rtol=1e-6)
    stata("nlcom _b[Speed:Textual] * _b[Textual:Visual]")
    expected = stata.r("table")[:2, 0]
    stata("estat indirect, from(Visual) to(Speed)")
    assert_allclose(stata.r("table")[:2, 0], expected, rtol=1e-6)


def test_missing_items_are_sems_full_information():
    stata = Console().example("holzinger")
    stata("replace x1 = . in 1/40\nreplace x5 = . in 30/90\nreplace x9 = . if mod(_n, 4) == 0")
    stata(f"sem {THREE_FACTORS}, method(mlmv) vce(robust)")
    expected, value = table(stata), stata.e("ll")
    stata(f"gsem {THREE_FACTORS}, vce(robust)")
    assert stata.e("ll") == pytest.approx(value)
    assert_allclose(list(table(stata).values()), [expected[name] for name in table(stata)], rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("model", [SLOPE, NESTED, ITEMS, LINEAR, "gsem (binary <- x M1[a] M2[item], logit)"])
def test_order_and_codes_of_the_rows_do_not_matter(model):
    shuffled = (
        "set seed 1\ngenerate u = runiform()\nsort u\ngenerate code = string(100 - a)\ndrop a\nrename code "
        "a\nreplace b = -b"
    )
    assert_allclose(figures(with_levels(), f"{shuffled}\n{model}"), figures(with_levels(), model), rtol=2e-5, atol=2e-6)


@pytest.mark.parametrize("scale", [1e-5, 1e5])
@pytest.mark.parametrize("model", [SLOPE, LINEAR, f"{SLOPE}, intmethod(laplace)"])
def test_units_do_not_matter(model, scale):
    plain, scaled = with_levels(), with_levels()
    plain(model)
    scaled(f"replace x = x * {scale}\nreplace w = w + 2000\nreplace share = share / {scale}\n{model}")
    is_slope = np.array(["_cons" not in name for name in plain.session.results.active.coefficients.stripes])
    z = [(own.e("b").ravel() / np.sqrt(own.e("V").diagonal() + 1e-300))[is_slope] for own in (plain, scaled)]
    assert_allclose(*z, rtol=1e-3, atol=1e-4)


@pytest.mark.parametrize("options", ["", ", vce(robust)", ", vce(opg)"])
@pytest.mark.parametrize("model", [SLOPE, ITEMS, LINEAR])
def test_frequency_weights_are_repeated_rows(model, options):
    weighted = figures(with_levels(), f"{model} [fweight=c]{options}")
    assert_allclose(weighted, figures(with_levels(), f"expand c\n{model}{options}"), rtol=1e-4, atol=1e-5)


def test_frequency_weights_by_level_are_repeated_units():
    copies = "generate fa = 1 + (a <= 6)\ngenerate fb = 1 + (b == 2)\n"
    expanded = (
        "generate row = _n\nexpand fb\nbysort row: replace b = b + 10 * _n\nreplace row = _n\nexpand fa\nbysort row: "
        "replace a = a + 100 * _n\nexpand c"
    )
    weighted, repeated = with_levels(), with_levels()
    expected = figures(repeated, f"{copies}{expanded}\n{NESTED}")
    assert_allclose(figures(weighted, f"{copies}{NESTED}, fweights(c fb fa)"), expected, rtol=1e-4)
    assert weighted.e("N") == repeated.e("N")


def test_stage_weights_are_weights_by_level(levels):
    levels("generate wa = 1 + mod(a, 3)\ngenerate wb = 1 + mod(b, 2)\ngenerate both = wa * wb")
    expected = figures(levels, "gsem (binary <- x M[id], logit), pweights(trials both) vce(cluster a)")[1:]
    levels("svyset a, weight(wa) || id, weight(wb) || _n, weight(trials)\nsvy: gsem (binary <- x M[id], logit)")
    assert_allclose(np.concatenate([levels.e("b").ravel(), np.sqrt(levels.e("V").diagonal())]), expected, rtol=1e-6)


def test_groups_that_share_nothing_are_separate_fits(levels):
    levels(f"generate half = a > 12\n{NESTED}, group(half) ginvariant(none) means(M1[a]@0 M2[a>b]@0)")
    together, variance = levels.e("ll"), levels.b("/var(M1[a])#1.half")
    apart = [figures(levels, f"{NESTED} if half == {value}")[0] for value in (0, 1)]
    assert (together, variance) == pytest.approx((sum(apart), levels.b("/var(M1[a])")), rel=1e-5)


@pytest.mark.parametrize(
    "other",
    [
        "(binary <- x U[a] S[a]#c.x, logit) (binary <- w)",
        "(binary <- x w re[a] c.x#s[a], logit), latent(re s) startvalues(zero)",
        "(binary <- x w M1[a] c.x#M2[a], logit), var(M1[a]@1 M2@1) startgrid",
        "(binary <- x M1[a] c.x#M2[a], logit) (M1[a] <- w) (M2[a] <- _cons@0), cov(e.M1[a]*e.M2[a]) "
        "startvalues(fixedonly)",
        "(binary <- x w M1[a] c.x#M2[a], logit), startgrid(M1[a] 0.5 2) technique(bhhh) adaptopts(tolerance(1e-6))",
    ],
)
def test_other_ways_to_write_a_random_slope(levels, other):
    levels("bysort a: replace w = w[1]")
    assert figures(levels, f"gsem {other}")[0] == pytest.approx(figures(levels, SLOPE)[0], abs=1e-6)


@pytest.mark.parametrize(
    "method", ["intmethod(laplace)", "intmethod(mcaghermite)", "intmethod(ghermite) intpoints(100)"]
)
def test_every_integral_agrees_with_the_closed_form(levels, method):
    model = "gsem (normal <- x M[a>b>c]) if a < 13"
    assert_allclose(figures(levels, f"{model}, {method}"), figures(levels, model), rtol=1e-4)


def test_a_finer_integral_is_checked(levels):
    levels("gsem (count <- x M[a], poisson), intmethod(ghermite) intpoints(3)")
    assert "Refit with intpoints(7)" in levels("estat quadrature") and levels.r("shift") > 0.05
    levels("gsem (binary <- x M[a], logit), intpoints(11)")
    finer = levels.e("ll")
    assert "stay put" in levels("gsem (binary <- x M[a], logit)\nestat quadrature")
    assert levels.r("ll").ravel()[0] == pytest.approx(finer, abs=1e-7)


def test_the_bootstrap_keeps_a_unit_that_is_drawn_twice_apart(levels):
    model = "gsem (binary <- x M[{}], logit)"
    levels(f"bootstrap, cluster(a) reps(5) seed(3): {model.format('a')}")
    expected = levels.se("/var(M[a])")
    levels(
        "generate new = a\nbootstrap v=_b[/var(M[new])], cluster(a) idcluster(new) reps(5) seed(3): "
        f"{model.format('new')}"
    )
    assert levels.se("v") == pytest.approx(expected, rel=1e-4)


def test_identical_rows_are_merged_without_a_trace(levels):
    model = "gsem (F -> binary, logit) (F -> rank, ologit) (F -> high, probit), vce(cluster a)"
    levels("generate high = normal > 2\ngenerate zero = 1e-13 * _n")
    assert_allclose(figures(levels, model), figures(levels, model.replace("probit", "probit offset(zero)")), rtol=1e-5)
    levels("predict double s*, scores")
    free = levels.e("V").diagonal() > 0
    assert_allclose([levels.column(f"s{rank + 1}").sum() for rank in np.flatnonzero(free)], 0, atol=1e-3)


@pytest.mark.parametrize(
    ("absent", "same"),
    [
        ("melogit binary x || a: x", "(binary <- x M1[a] c.x#M2[a], logit), cov(M1[a]*M2[a]@0)"),
        ("mixed normal x || a: || b:", "(normal <- x M1[a] M2[a>b])"),
        ("mepoisson count x || _all: R.a || _all: R.item", "(count <- x M1[a] M2[item], poisson)"),
        ("irt grm binary rank successes", "(binary rank successes <- F, ologit), var(F@1)"),
    ],
)
def test_the_command_that_an_absent_one_prints_runs(levels, absent, same):
    (printed,) = (line.strip() for line in levels.error(absent).hint.splitlines() if line.strip().startswith("gsem ("))
    assert_allclose(figures(levels, printed), figures(levels, f"gsem {same}"), rtol=1e-5, atol=1e-7)


def test_weighted_units_count_in_the_indices_of_fit():
    model, found = "gsem (normal share time count <- F G[a]) (G[a] <- z)", []
    for script in (f"{model}, fweights(one twice)", f"expand twice\nbysort row: replace a = a + 100 * _n\n{model}"):
        stata = with_levels()
        stata("generate row = _n\ngenerate one = 1\ngenerate twice = 1 + (a < 9)\ngenerate z = sin(a)")
        stata(f"{script}\nestat gof, stats(all)")
        found.append([stata.r(name) for name in ("chi2_ms", "rmsea", "srmr_within", "srmr_between")])
    assert_allclose(*found, rtol=1e-4)


def test_an_expression_takes_conditional(levels):
    levels("gsem (binary <- x M[a], logit)")
    levels(
        "predict double square, expression(mu(binary)^2) conditional(fixedonly)\npredict double p, "
        "conditional(fixedonly)"
    )
    assert_allclose(levels.column("square"), levels.column("p") ** 2)


@pytest.mark.parametrize("origin", [20, 2000])
@pytest.mark.parametrize("model", ["binary <- {0}, logit", "normal <- {0}", "count <- {0} N[item], poisson"])
def test_a_random_slope_far_from_zero_is_the_centred_one(levels, model, origin):
    """Quadrature's own error depends on where the intercept is taken."""
    found = []
    for name in ("x", "year"):
        output = levels(
            f"capture generate double year = x + {origin}\ngsem ({model.format(f'{name} M[a] c.{name}#S[a]')})"
        )
        assert "Warning" not in output.replace("Warning: count is 97", "")
        found.append([levels.e("ll"), levels.b(name), levels.se(name), levels.b("/var(S[a])"), levels.se("/var(S[a])")])
    assert_allclose(*found, rtol=2e-3)


def test_a_selection_equation_written_as_intervals_is_a_probit(levels):
    levels("generate lower = 0 if binary\ngenerate upper = 0 if !binary\nprobit binary x")
    expected = levels.e("ll"), levels.b("x")
    levels("gsem (lower <- x, family(gaussian, udepvar(upper))), var(e.lower@1)")
    assert (levels.e("ll"), levels.b("x")) == pytest.approx(expected)
