import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.commands.datasets.columns import given, shown


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        ("rowmean(a b c)", "2 3 . 4 5"),
        ("rmean(a-c) if g == 1", "2 3 . . ."),
        ("rowtotal(a b c)", "6 6 0 4 15"),
        ("rsum(a b c), missing", "6 6 . 4 15"),
        ("rowmiss(a b c s)", "0 1 4 2 0"),
        ("rownonmiss(a b c)", "3 2 0 1 3"),
        ("rownonmiss(a s), strok", "2 2 0 1 2"),
        ("rowmax(a b c)", "3 4 . 4 5"),
        ("rowmin(a b c)", "1 2 . 4 5"),
        ("rowsd(a b c)", "1 1.41421 . . 0"),
        ("rowmedian(a b c)", "2 3 . 4 5"),
        ("rowpctile(a b c), p(25)", "1 2 . 4 5"),
        ("rowfirst(a b c)", "1 2 . 4 5"),
        ("rowlast(a b c)", "3 4 . 4 5"),
        ("anycount(a b c) in 2/5, v(2 5)", "0 1 0 0 3"),
        ("anymatch(a b c), values(4/5)", "0 1 0 1 1"),
        ("anyvalue(a), v(1 5)", "1 . . . 5"),
        ("diff(a c)", "1 1 1 1 0"),
        ("concat(a s), punct(-)", ["1-x", "2-y", ".-", ".a-x", "5-x"]),
        ("count(a), by(g)", "2 2 2 1 1"),
        ("count(s)", "4 4 4 4 4"),
        ("total(a*2), by(g)", "6 6 6 10 10"),
        ("sum(a), by(s)", "6 2 0 6 6"),
        ("total(a), by(s) missing", "6 2 . 6 6"),
        ("max(a), by(s)", "5 2 . 5 5"),
        ("mean(a) if _n > 1", ". 3.5 3.5 3.5 3.5"),
        ("std(a) in 1/3, mean(10) sd(2)", "8.58579 11.4142 . . ."),
        ("pc(a)", "12.5 25 . . 62.5"),
        ("mad(a)", "1 1 1 1 1"),
        ("mdev(a) if g == 1", "0.5 0.5 0.5 . ."),
        ("group(s g)", "1 3 . 2 2"),
        ("group(a), missing", "1 2 4 5 3"),
        ("tag(s)", "1 1 0 0 0"),
        ("tag(s) if _n > 1, missing", "0 1 1 1 0"),
        ("nvals(s), by(g)", "2 2 . 1 1"),
        ("mode(s)", ["x"] * 5),
        ("mode(a), by(g)", ". . . 5 5"),
        ("mode(a), by(g) maxmode", "2 2 2 5 5"),
        ("mode(a), minmode", "1 1 1 1 1"),
        ("rank(g)", "2 2 2 4.5 4.5"),
        ("rank(g), field", "3 3 3 1 1"),
        ("rank(g), track", "1 1 1 4 4"),
        ("rank(-a), unique", "3 2 . . 1"),
        ("cut(a), at(0 2 5)", "0 2 . . ."),
        ("cut(a), at(0(2)6) icodes", "0 1 . . 2"),
        ("cut(a), group(2)", "0 1 . . 1"),
        ("xtile(a), nq(2) by(g)", "1 2 . . 1"),
        ("seq(), by(g)", "1 2 3 1 2"),
        ("seq(), from(3) to(2) block(2)", "3 3 2 2 3"),
    ],
)
def test_functions_with_missing_values(stata, function, expected):
    given(stata, a="1 2 . .a 5", b="2 .z . 4 5", c="3 4 .b . 5", g="1 1 1 2 2", s=["x", "y", "", "x", "x"])
    stata(f"egen new = {function}")
    assert shown(stata, "new") == expected
    stata(f"egen none = {function.partition(')')[0]}) if 0{''.join(function.partition(',')[1:])}")
    assert set(shown(stata, "none")) <= {"", " ", ".", "0"}


def percentile(percent):
    return lambda values: np.percentile(values, percent, method="averaged_inverted_cdf")


@pytest.mark.parametrize(
    ("function", "reference"),
    [
        ("mean(x)", np.mean),
        ("sd(x)", lambda values: np.std(values, ddof=1)),
        ("min(x)", np.min),
        ("median(x)", np.median),
        ("pctile(x), p(10)", percentile(10)),
        ("iqr(x)", lambda values: percentile(75)(values) - percentile(25)(values)),
        ("skew(x)", stats.skew),
        ("kurt(x)", lambda values: stats.kurtosis(values, fisher=False)),
    ],
)
def test_group_statistics_agree_with_numpy_and_scipy(stata, function, reference):
    random = np.random.default_rng(1)
    x = np.where(random.random(900) < 0.2, np.nan, random.normal(size=900))
    stata.load(x=x, g=random.integers(0, 30, 900))(f"bysort g: egen double new = {function}")
    grouped = pd.Series(stata.column("x")).groupby(stata.column("g"))
    np.testing.assert_allclose(stata.column("new"), grouped.transform(lambda x: reference(x.dropna().to_numpy())))


def test_group_labels_its_values(stata):
    given(stata, g="2 1 1", s=["a", "b", "a"])('label define l 1 "one"\nlabel values g l\negen k = group(g s), label')
    assert stata.session.data.value_labels("k") == {1: "one a", 2: "one b", 3: "2 a"}


def test_xtile(stata):
    given(stata, x="1 2 3 4 5 6 . .a", w="5 1 1 1 1 1 1 1", cuts="2 5 . . . . . .")
    stata("xtile q = x, nq(3)\nxtile h = x [fw=w]\nxtile c = x, cutpoints(cuts)")
    assert [shown(stata, name) for name in "qhc"] == ["1 1 2 2 3 3 . .", "1 2 2 2 2 2 . .", "1 1 2 2 2 3 . ."]
