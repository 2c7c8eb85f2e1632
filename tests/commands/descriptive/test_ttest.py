"""`ttest` and `ttesti`, against R's t.test."""

import json

import numpy as np
import pytest
from scipy import stats

from tests.support import FIXTURES

FOLDER = FIXTURES / "descriptive"
REFERENCE = json.loads((FOLDER / "reference.json").read_text())["ttest"]


@pytest.fixture
def scores(stata):
    table = np.genfromtxt(FOLDER / "sample.csv", delimiter=",", names=True)
    return stata.load(**{name: table[name] for name in table.dtype.names})


@pytest.mark.parametrize("text", REFERENCE)
def test_figures_are_those_of_r(scores, text):
    scores(f"ttest {text}")
    expected = dict(REFERENCE[text])
    last = scores.records("ttest")[-1]
    assert [last["lower"], last["upper"]] == pytest.approx(expected.pop("interval"), rel=1e-9)
    assert {name: scores.r(name) for name in expected} == pytest.approx(expected, rel=1e-9)


def test_welch_degrees_of_freedom_in_closed_form(stata):
    """With equal sizes and variances they are 2(n + 1) - 2, where Satterthwaite's are 2(n - 1)."""
    assert "Welch's degrees of freedom =       20" in stata("ttesti 10 1 2 10 0 2, welch")
    assert "Satterthwaite's degrees of freedom =       18" in stata("ttesti 10 1 2 10 0 2, une")
    stata("ttesti 4 1 2 9 0 6, w")  # v is 1 and 4
    assert stata.r("df_t") == pytest.approx(25 / (1 / 5 + 16 / 10) - 2)


def test_the_combined_row_summarizes_both_groups(scores):
    scores("ttest before, by(g)")
    both, sd = scores.records("ttest")[2], scores.r("sd")
    scores("summarize before if g < .")
    assert [both["N"], both["mean"], both["sd"], sd] == pytest.approx([*map(scores.r, ("N", "mean", "sd", "sd"))])


def test_the_immediate_form_agrees(scores):
    scores("ttest before, by(g) unequal")
    expected = dict(scores.session.results.returned)
    scores("ttesti `r(N_1)' `r(mu_1)' `r(sd_1)' `r(N_2)' `r(mu_2)' `r(sd_2)', unequal")
    assert scores.session.results.returned == pytest.approx(expected)


def test_layout(stata):
    assert stata("ttesti 24 62.6 15.8 75").splitlines()[-5:] == [
        "    mean = mean(x)                                                t =  -3.8448",
        "H0: mean = 75                                    Degrees of freedom =       23",
        "",
        "    Ha: mean < 75               Ha: mean != 75                 Ha: mean > 75",
        " Pr(T < t) = 0.0004         Pr(|T| > |t|) = 0.0008          Pr(T > t) = 0.9996",
    ]


def test_groups_go_by_their_labels_or_text(stata):
    stata.load(y=[1, 2, 4, 8, 9], g=[0, 0, 1, 1, 1], s=["b", "b", "a", "a", ""])
    assert "mean(No) - mean(Yes)" in stata('label define g 0 "No" 1 "Yes"\nlabel values g g\nttest y, by(g)')
    assert "mean(a) - mean(b)" in stata("ttest y, by(s)") and stata.r("N_1") == 2


def test_under_by_and_set_level(scores):
    output = scores("set level 90\nbysort g: ttest before = 54")
    assert output.count("[90% conf.") == 3
    expected = REFERENCE["before == 54 if g == 2, level(90)"]
    assert scores.records("ttest")[1]["lower"] == pytest.approx(expected["interval"][0])


def test_a_group_of_one_has_a_pooled_test_only(stata):
    stata.load(y=[1, 2, 4, 8], g=[0, 0, 0, 1])("ttest y, by(g)")
    assert stata.r("p") == pytest.approx(stats.ttest_ind_from_stats(7 / 3, np.sqrt(7 / 3), 3, 8, 0, 1).pvalue)
    stata("ttest y, by(g) unequal")
    assert np.isnan(stata.r("p"))


@pytest.mark.parametrize("text", ["y == 1", "y == y", "y, by(g)", "y, by(g) welch", "y == 0 in 1"])
def test_without_variance_there_is_no_test(stata, text):
    stata.load(y=[0.1] * 6, g=[0, 0, 0, 1, 1, 1])(f"ttest {text}")
    assert np.isnan([stata.r(name) for name in ("t", "p", "p_l", "p_u")]).all()


@pytest.mark.parametrize(
    ("line", "code"),
    [
        ("ttest", 100),
        ("ttest before", 100),
        ("ttest before ==", 100),
        ("ttest before after, by(g)", 103),
        ("ttest before, by(after)", 420),
        ("ttest before if g == 1, by(g)", 420),
        ("ttest before if 0, by(g)", 2000),
        ("ttest before == 1 if 0", 2000),
        ("ttest before == 1, by(g)", 198),
        ("ttest before == 1, welch", 198),
        ("ttest before == after, unequal", 198),
        ("ttest before == after, reverse", 198),
        ("ttest before == 1 [fw=g]", 101),
        ("ttesti 1 2 3", 198),
        ("ttesti 0 2 3 4", 198),
        ("ttesti 5 2 -3 4", 411),
        ("ttesti 5 1e200 1e200 5 0 1", 1400),
    ],
)
def test_mistakes(scores, line, code):
    assert scores.error(line).code == code
