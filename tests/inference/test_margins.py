"""Margins against predictions that are averaged by hand, and closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

from semcli import SemError


def margins(stata, options):
    stata(f"margins {options}")
    return stata.r("table")[:2].T


def by_hand(stata, function):
    """A function of the coefficients, with its delta-method standard error."""
    b, covariance = stata.e("b")[0], stata.e("V")
    gradient = np.array([(function(b + step) - function(b - step)) / 2e-6 for step in 1e-6 * np.eye(len(b))])
    return [function(b), np.sqrt(gradient @ covariance @ gradient)]


@pytest.fixture
def fitted(responses):
    responses("logit binary c.x##c.x i.failed failed#c.size [pweight=w]")
    return responses


def probability(stata, b, **changes):
    x, failed, size = (changes.get(name, stata.column(name)) for name in ("x", "failed", "size"))
    return expit(b[0] * x + b[1] * x**2 + b[3] * failed + size * (b[4] * (1 - failed) + b[5] * failed) + b[6])


def slope(stata, b, **changes):
    p = probability(stata, b, **changes)
    return p * (1 - p) * (b[0] + 2 * b[1] * changes.get("x", stata.column("x")))


CASES = {
    "": lambda s, b: probability(s, b),
    "1.failed": lambda s, b: probability(s, b, failed=1),
    ", at(x=2 failed=0)": lambda s, b: probability(s, b, x=2, failed=0),
    ", at(x=generate(x + size))": lambda s, b: probability(s, b, x=s.column("x") + s.column("size")),
    ", at((max) x)": lambda s, b: probability(s, b, x=s.column("x").max()),
    ", asbalanced": lambda s, b: probability(s, b, failed=0.5),
    ", atmeans": lambda s, b: probability(
        s, b, **{name: np.average(s.column(name), weights=s.column("w")) for name in ("x", "failed", "size")}
    ),
    ", dydx(x)": slope,
    "0.failed, dydx(x) at(x=1)": lambda s, b: slope(s, b, x=1, failed=0),
    ", dyex(x)": lambda s, b: slope(s, b) * s.column("x"),
    ", eydx(x)": lambda s, b: slope(s, b) / probability(s, b),
    ", eyex(x)": lambda s, b: slope(s, b) * s.column("x") / probability(s, b),
    ", dydx(1.failed)": lambda s, b: probability(s, b, failed=1) - probability(s, b, failed=0),
    ", eydx(1.failed)": lambda s, b: np.log(probability(s, b, failed=1) / probability(s, b, failed=0)),
    ", expression(predict(pr)^2 * g + _b[x])": lambda s, b: probability(s, b) ** 2 * s.column("g") + b[0],
    ", expression(invlogit(predict(xb))) dydx(x)": slope,
}


@pytest.mark.parametrize("options", CASES)
def test_by_hand(fitted, options):
    weights = fitted.column("w")
    expected = by_hand(fitted, lambda b: np.average(CASES[options](fitted, b) + 0 * weights, weights=weights))
    assert_allclose(margins(fitted, options), [expected], rtol=2e-6)


def test_over_if_and_subpop_pick_the_same_rows(fitted):
    expected = margins(fitted, ", over(g) dydx(x) atmeans")[[1]]
    assert_allclose(margins(fitted, "if g == 2, dydx(x) atmeans"), expected)
    assert_allclose(margins(fitted, ", subpop(if g == 2) dydx(x) atmeans"), expected)


@pytest.mark.parametrize("model", ["ologit rank", "mlogit rank", "gsem (rank <- x i.g, oprobit) //"])
def test_categories_add_up_and_match_an_expression(responses, model):
    responses(f"{model} x i.g")
    found = margins(responses, ", dydx(x)")
    assert len(found) == 4 and abs(found[:, 0].sum()) < 1e-9 and abs(responses.r("V").sum()) < 1e-12
    assert_allclose(margins(responses, ", dydx(x) expression(predict(pr outcome(3)))"), found[[2]], rtol=1e-5)


@pytest.mark.parametrize("model", ["regress normal c.x##i.g", "sem (normal <- c.x##i.g)", "gsem (normal <- c.x##i.g)"])
def test_a_linear_slope_is_a_sum_of_coefficients(responses, model):
    responses(f"{model}\nlincom _b[x] + _b[3.g#c.x]")
    expected = [[responses.r("estimate"), responses.r("se")]]
    assert_allclose(margins(responses, "3.g, dydx(x)"), expected, rtol=1e-6)


def test_groups_lags_and_missing_values(responses):
    responses("generate t = _n\ntsset t\nreplace size = . in 1/99")
    responses("gsem (normal <- L.x) (time <- size), group(f) ginvariant(none)")
    found = margins(responses, ", over(f) dydx(L.x) predict(outcome(normal))")
    assert_allclose(found[1], [responses.b("normal:2.f#c.L.x"), responses.se("normal:2.f#c.L.x")], rtol=1e-6)
    assert margins(responses, ", predict(outcome(time))")[0, 0] == pytest.approx(responses.column("time")[99:].mean())


def test_what_an_empty_cell_or_collinearity_leaves_open_is_not_estimable(responses):
    responses("drop if g == 2 & f == 3\ngenerate twin = 2 * x\npoisson count g##f x twin")
    assert np.isnan(margins(responses, "g")[:, 0]).tolist() == [False, True, False]
    assert np.isnan(margins(responses, ", dydx(x)")).all() and "(not estimable)" in responses.output
    assert np.isfinite(margins(responses, ", over(g)")).all()


def test_post_and_saved_results(fitted):
    expected = margins(fitted, ", dydx(1.failed)")[0]
    fitted("estimates save m\nsort size\nestimates use m\nmargins failed, post\nlincom 1.failed - 0.failed")
    assert (fitted.r("estimate"), fitted.r("se")) == pytest.approx(expected) and fitted.e("cmd") == "margins"
    assert fitted.error("estimates use m\ndrop in 1/9\nmargins").code == 459


@pytest.mark.parametrize(
    ("options", "code"),
    [
        ("x", 322),
        ("g", 322),
        (", dydx(g)", 322),
        (", at(failed=2)", 198),
        (", eyex(failed)", 198),
        ("r.failed", 199),
        (", predict(scores)", 498),
    ],
)
def test_refusals(fitted, options, code):
    assert fitted.error(f"margins {options}").code == code


@pytest.mark.parametrize("options", ["", "dydx(year)", "over(failed)"])
def test_an_expressions_errors_do_not_depend_on_a_covariates_origin(responses, options):
    responses("generate double year = 2000 + x\nlogit binary year i.failed")
    analytic = margins(responses, f", {options}")
    assert_allclose(margins(responses, f", {options} expression(predict(pr))"), analytic, rtol=1e-5)


def test_errors_that_rounding_spoils_are_flagged(responses):
    responses("generate year = 2018 + mod(_n, 3)\ngenerate since = year - 2018")
    assert "few correct digits" in " ".join(responses("logit binary c.year##c.year i.failed\nmargins failed").split())
    assert "digits" not in responses("logit binary c.since##c.since i.failed\nmargins failed")


def test_generate_counts_the_rows_of_the_whole_data(responses):
    responses("regress normal x")
    slope, intercept = responses.e("b")[0]
    assert margins(responses, "in 11/20, at(x=generate(_n))")[0, 0] == pytest.approx(intercept + 15.5 * slope)
    for term in ("_n", "x[1]"):
        with pytest.raises(SemError, match="is not allowed in expression"):
            responses(f"margins in 11/20, expression(predict(xb) * {term})")


def test_a_level_that_the_fit_lacked_is_named(responses):
    assert "not in the model" not in responses("logit binary i.failed x\nmargins")
    assert "level 7 of failed is not in the model" in responses("replace failed = 7 in 1/30\nmargins, noesample")


def test_nlcom_steps_suit_the_huge_coefficients_of_a_years_square(responses):
    responses("generate double year = 2000 + 5 * x\nlogit binary c.x##c.x")
    assert "digits" not in responses("nlcom invlogit(_b[_cons] + _b[x] + _b[c.x#c.x])")
    centered = responses.r("table")[:2]
    responses("logit binary c.year##c.year")
    assert "digits" in responses("nlcom invlogit(_b[_cons] + 2005 * _b[year] + 2005^2 * _b[c.year#c.year])")
    assert_allclose(responses.r("table")[:2], centered, rtol=1e-3)


@pytest.mark.parametrize("spelling", ["over(i.failed)", "by(failed)"])
def test_other_spellings_of_over(fitted, spelling):
    assert_allclose(margins(fitted, f", {spelling}"), margins(fitted, ", over(failed)"))
