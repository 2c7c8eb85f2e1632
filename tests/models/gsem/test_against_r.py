"""Every family against R. `fixtures/gsem/reference.R` made the figures."""

import json

import pytest

from tests.support import FIXTURES

REFERENCE = json.loads((FIXTURES / "gsem" / "reference.json").read_text())
SURVEY = "svyset cluster [pweight=w], strata(stratum)\nsvy"
# The response, its options, and the name of its first ancillary parameter.
MODELS = {
    "logit": ("binary", "logit", ""),
    "cloglog": ("binary", "cloglog", ""),
    "binomial": ("successes", "family(binomial trials)", ""),
    "binomial_probit": ("successes", "family(binomial trials) link(probit)", ""),
    "poisson": ("count", "poisson exposure(size)", ""),
    "gaussian_log": ("normal", "link(log)", ""),
    "nbinomial": ("count", "nbreg exposure(size)", "/count:lnalpha"),
    "ologit": ("rank", "ologit", "/rank:cut1"),
    "oprobit": ("rank", "oprobit", "/rank:cut1"),
    "ocloglog": ("rank", "ocloglog", "/rank:cut1"),
    "mlogit": ("rank", "mlogit", ""),
    "exponential": ("time", "family(exponential, failure(failed) aft)", ""),
    "weibull": ("time", "family(weibull, failure(failed) aft)", "/time:ln_p"),
    "lognormal": ("time", "family(lognormal, failure(failed))", "/time:logs"),
    "loglogistic": ("time", "family(loglogistic, failure(failed))", "/time:logs"),
    "intervals": ("low", "family(gaussian, udepvar(high))", "/var(e.low)"),
    "beta": ("share", "family(beta) link(probit)", "/share:logs"),
    "nbinomial_constant": ("count", "family(nbinomial constant)", "/count:lndelta"),
    "truncated_poisson": ("count", "family(poisson, ltruncated(1))", ""),
    "gamma": ("time", "family(gamma, failure(failed) ltruncated(entry))", "/time:logs"),
    "weibull_hazards": ("time", "family(weibull, failure(failed) ltruncated(entry))", "/time:ln_p"),
}


@pytest.mark.parametrize("case", MODELS)
def test_estimates_errors_and_likelihood(responses, case):
    (name, options, ancillary), expected = MODELS[case], REFERENCE[case]
    responses(f"gsem ({name} <- x i.g, {options})")
    slope = "4.rank:x" if case == "mlogit" else f"{name}:x"
    assert responses.b(slope) == pytest.approx(expected["b"], rel=2e-5)
    assert responses.e("ll") == pytest.approx(expected["ll"], abs=1e-6)
    if expected["se"] is not None:  # glm's are from the expected information, which differs for most links
        assert responses.se(slope) == pytest.approx(expected["se"], rel=1e-4)
    if ancillary:
        assert responses.b(ancillary) == pytest.approx(expected["ancillary"], rel=2e-4)


@pytest.mark.parametrize(
    ("case", "line", "slope"),
    [
        ("survey_logit", ": gsem (binary <- x i.g, logit)", "binary:x"),
        ("survey_logit", ": logit binary x i.g", "x"),
        ("survey_poisson", ", subpop(if f > 1): poisson count x i.g", "x"),
    ],
)
def test_surveys(responses, case, line, slope):
    responses(SURVEY + line)
    expected = REFERENCE[case]
    assert (responses.b(slope), responses.se(slope)) == pytest.approx((expected["b"], expected["se"]), rel=1e-6)


@pytest.mark.parametrize(
    ("line", "case", "slope"),
    [
        ("logit binary x i.g", "logit", "x"),
        ("logistic binary x i.g", "logit", "x"),
        ("ologit rank x i.g", "ologit", "x"),
        ("oprobit rank x i.g", "oprobit", "x"),
        ("mlogit rank x i.g, baseoutcome(1)", "mlogit", "4:x"),
        ("poisson count x i.g, exposure(size)", "poisson", "x"),
        ("nbreg count x i.g, exposure(size)", "nbinomial", "x"),
        ("nbreg count x i.g, dispersion(constant)", "nbinomial_constant", "x"),
    ],
)
def test_the_single_equation_commands_and_their_headers(responses, line, case, slope):
    responses(line.replace(" x i.g", ""))
    null_value = responses.e("ll")
    responses(line)
    value = REFERENCE[case]["ll"]
    assert (responses.b(slope), responses.e("ll")) == pytest.approx((REFERENCE[case]["b"], value), rel=2e-5)
    assert (responses.e("chi2"), responses.e("r2_p")) == pytest.approx(
        (2 * (value - null_value), 1 - value / null_value)
    )
    assert responses.e("df_m") == (9 if case == "mlogit" else 3)


def test_nbreg_is_tested_against_poisson(responses):
    responses("nbreg count x i.g, exposure(size)")
    assert responses.e("chi2_c") == pytest.approx(2 * (REFERENCE["nbinomial"]["ll"] - REFERENCE["poisson"]["ll"]))
