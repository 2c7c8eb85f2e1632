"""Ways in which a design could be lost, or show a variance that it has not."""

import numpy as np
import pytest


@pytest.fixture
def surveyed(stata):
    stata.example("holzinger")("generate class = ceil(_n/10)\ngenerate w = sex\ngenerate f = .1")
    stata("svyset class [pweight=w], strata(school)")
    return stata


def test_noclear_amends_the_first_stage(surveyed):
    surveyed("svyset, fpc(f) noclear\nsvy: mean x4")
    amended = surveyed.e("V")
    surveyed("svyset class [pweight=w], strata(school) fpc(f)\nsvy: mean x4")
    assert np.array_equal(amended, surveyed.e("V")) and surveyed.e("df_r") == 30


@pytest.mark.parametrize(
    "command",
    [
        "svy, subpop(if class == 3): regress x4 x1",
        "svy, subpop(if class == 3): sem (x4 <- x1)",
        "svy, subpop(if class == 3): gsem (x4 <- x1)",
        "svy: mean x4 if class < 4, over(class)",
    ],
)
def test_a_domain_within_one_unit_has_no_standard_errors(surveyed, command):
    assert "Warning: some standard errors are missing" in surveyed(command)
    assert np.isnan(surveyed.r("table")[1]).all()


def test_the_estimation_sample_is_the_whole_design(surveyed):
    fit = "svy, subpop(if ageyr > 14): regress x4 x1"
    surveyed(f"{fit}\nestimates store a\ncount if e(sample)")
    assert surveyed.r("N") == surveyed.e("N") == 301
    first = surveyed.e("V")
    surveyed(f"regress x4 x1 in 1/9\nestimates restore a\n{fit} if e(sample)\nmargins")
    assert np.array_equal(first, surveyed.e("V"))
    inside = surveyed.column("ageyr") > 14
    mean = np.average(surveyed.column("x4")[inside], weights=surveyed.column("w")[inside])
    assert surveyed.r("b")[0, 0] == pytest.approx(mean)


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ("svy, subpop(sex in 1/100): mean x4", "subpop() takes"),
        ("svy, subpop(): mean x4", "subpop() takes"),
        ("svy, subpop(sex==1): mean x4", "subpop(if sex==1)"),
        ("svy: mean x4, subpop(sex)", "before the colon"),
        ("drop w\nsvy: mean x4", "part of the survey's design"),
    ],
)
def test_refusals(surveyed, script, cause):
    assert cause in str(surveyed.error(script))
