import math
from datetime import date

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from semcli.data import missing
from semcli.data.expressions.evaluate import evaluate, evaluate_scalar
from semcli.data.expressions.random_numbers import RandomNumbers
from semcli.errors import SemError, Span
from semcli.syntax.expression import parse_expression

NAN = math.nan


def scalar(stata, text):
    return evaluate_scalar(parse_expression(Span(text)), stata.session.scope())


def column(stata, text):
    return evaluate(parse_expression(Span(text)), stata.session.scope())


def day(*parts):
    return (date(*parts) - date(1960, 1, 1)).days


NUMBERS = {
    "-2^2 + 2^-1 + !0 + 7/2*2": 4.5,
    "(. > 1e300) + (.a > .) + (.z > .a) + (. == .) + (. & 1)": 5,
    "1/0": NAN,
    ".a + 1": NAN,
    "sqrt(-1)": NAN,
    "ln(0)": NAN,
    "round(2.5) + round(-4.5)": -1,
    "round(5.26, .1)": 5.3,
    "int(-5.8) + floor(-5.8) + ceil(-5.8)": -16,
    "mod(-7, 3)": 2,
    "mod(7, 0)": NAN,
    "max(1, ., 3) + min(., 2)": 5,
    "cond(., 1, 2) + cond(., 10, 20, 30) + cond(0, 100, 200)": 231,
    'missing(1, .b) + mi("") + missing(1, "a")': 2,
    'inlist(2, 1, 2) + inlist("a", "b") + inlist(., 1, .) + inlist(.a, .)': 2,
    "inrange(5, 1, .) + inrange(., 1, .) + inrange(5, ., 4)": 1,
    "(float(.1) == .1) + 2*(float(.5) == .5)": 2,
    "irecode(5, 1, 5, 9) + recode(6, 1, 5, 9) + autocode(3.1, 5, 0, 10) + clip(7, 1, 5)": 19,
    "invlogit(logit(.3))": 0.3,
    "comb(10, 3) + exp(lnfactorial(4))": 144,
    "normal(1.2)": stats.norm.cdf(1.2),
    "invnormal(.975)": stats.norm.ppf(0.975),
    "invnormal(1)": NAN,
    "normalden(1, 2, 3)": stats.norm.pdf(1, 2, 3),
    "normalden(1, 3)": stats.norm.pdf(1, 0, 3),
    "chi2tail(24, 85.3)": stats.chi2.sf(85.3, 24),
    "chi2tail(2, .)": NAN,
    "chi2tail(2, -1)": 1,
    "chi2(3, 2) + chi2den(3, 2)": stats.chi2.cdf(2, 3) + stats.chi2.pdf(2, 3),
    "invchi2(3, .9)": stats.chi2.ppf(0.9, 3),
    "invchi2tail(3, .05)": stats.chi2.isf(0.05, 3),
    "nchi2(4, 6, 9)": stats.ncx2.cdf(9, 4, 6),
    "nchi2tail(4, 6, 9) + nchi2(4, 6, 9)": 1,
    "npnchi2(4, 9, nchi2(4, 6, 9)) + invnchi2(4, 6, nchi2(4, 6, 9))": 15,
    "ttail(7, 2)": stats.t.sf(2, 7),
    "t(7, 2) + tden(7, 2)": stats.t.cdf(2, 7) + stats.t.pdf(2, 7),
    "invttail(7, .025) + 2*invt(7, .8)": stats.t.isf(0.025, 7) + 2 * stats.t.ppf(0.8, 7),
    "Ftail(3, 9, 2) + 2*F(3, 9, 2)": stats.f.sf(2, 3, 9) + 2 * stats.f.cdf(2, 3, 9),
    "invFtail(3, 9, .05) + 2*invF(3, 9, .3)": stats.f.isf(0.05, 3, 9) + 2 * stats.f.ppf(0.3, 3, 9),
    "binomial(9, 3, .4)": stats.binom.cdf(3, 9, 0.4),
    "binomialtail(9, 3, .4)": stats.binom.sf(2, 9, 0.4),
    "binomialp(9, 3, .4)": stats.binom.pmf(3, 9, 0.4),
    "poisson(2, 3) + 2*poissonp(2, 3)": stats.poisson.cdf(3, 2) + 2 * stats.poisson.pmf(3, 2),
    'strlen("é") + ustrlen("é") + strpos("abc", "c") + wordcount(" a b ")': 8,
    'real("1e2")': 100,
    'real("inf")': NAN,
    'strmatch("abc", "a*") + regexm("abc", "^b") + ("a" < "b")': 2,
    "mdy(2, 29, 2020)": day(2020, 2, 29),
    "mdy(2, 29, 2021)": NAN,
    'date("4 Mar 1951", "DMY")': day(1951, 3, 4),
    'date("3/4/51", "MD19Y")': day(1951, 3, 4),
    'date("3/4/51", "MDY", 2040)': day(1951, 3, 4),
    'date("3/4/51", "MDY")': NAN,
    'date("20010203", "YMD")': day(2001, 2, 3),
    "tc(02jan1960 01:02:03.5) - tc(1:02)": 86_403_500,
    "td(20dec2026)": day(2026, 12, 20),
    "year(-1)*10000 + month(-1)*100 + day(-1)": 19591231,
    "dow(td(20dec2026)) + doy(td(01feb2000)) + quarter(td(01oct2000))": 36,
    "dofm(ym(1999, 7))": day(1999, 7, 1),
}
STRINGS = {
    'substr("abcdef", 2, 3) + substr("abcdef", -2, .) + substr("a", 5, 1)': "bcdef",
    'subinstr("a.a.a", ".", "\\", 1) + subinstr("aa", "a", "b", .)': "a\\a.abb",
    'subinword("is this is", "is", "X", .)': "X this X",
    'upper("aé") + lower("B") + proper("de la") + trim(" c ")': "AébDe Lac",
    'word("a b c", -1) + word("a b c", 2) + word("a", 2)': "cb",
    'string(1/3) + "|" + string(2, "%04.0f") + string(.a)': ".3333333|0002.a",
    'regexr("a12b3", "[0-9]+", "#") + ustrregexra("a1b2", "([0-9])", "<$1>")': "a#b3a<1>b<2>",
    'cond(regexm("id 42", "([0-9]+)"), regexs(1), "")': "42",
    '2 * "ab" + char(65)': "ababA",
}


@pytest.mark.parametrize("text", NUMBERS)
def test_numbers(stata, text):
    assert scalar(stata, text) == pytest.approx(NUMBERS[text], rel=1e-7, nan_ok=True)


@pytest.mark.parametrize("text", STRINGS)
def test_strings(stata, text):
    assert scalar(stata, text) == STRINGS[text]


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("sqr(1)", 133),
        ("abs(1, 2)", 198),
        ('abs("a")', 109),
        ('inlist(1, "a")', 109),
        ('cond(1, "a", 2)', 109),
        ('regexm("a", "(")', 198),
        ("(1", 132),
        ('"a" * 1e12', 908),
        ("L.x", 111),
        ("c(nothing)", 111),
    ],
)
def test_errors(stata, text, code):
    with pytest.raises(SemError) as caught:
        scalar(stata.load(x=[1]), text)
    assert caught.value.code == code


def test_rounding_and_choosing_keep_extended_missing_values(stata):
    names = [missing.name(scalar(stata, text)) for text in ("int(.a)", "round(.b)", "cond(1, .c, 0)", "abs(.d)")]
    assert names == [".a", ".b", ".c", "."]


def test_by_groups_match_pandas(stata):
    random = np.random.default_rng(1)
    frame = pd.DataFrame({"g": np.sort(random.integers(0, 30, 500)), "x": random.normal(size=500)})
    frame.loc[random.random(500) < 0.1, "x"] = NAN
    stata.load(**frame).session.memory.by = ("g",)
    groups = frame.groupby("g").x
    expected = {
        "_n": groups.cumcount() + 1,
        "_N": groups.transform("size"),
        "x[_n-1]": groups.shift(),
        "x[_N]": groups.transform(lambda x: x.iloc[-1]),
        "sum(x)": frame.x.fillna(0).groupby(frame.g).cumsum(),
    }
    for text, values in expected.items():
        np.testing.assert_allclose(column(stata, text), values, atol=1e-12, err_msg=text)


def test_a_running_sum_does_not_inherit_rounding_from_another_group(stata):
    stata.load(g=[1, 2, 2], x=[1e20, 1, 2]).session.memory.by = ("g",)
    assert column(stata, "sum(x)").tolist() == [1e20, 1, 3]


def test_time_series_operators_respect_gaps_panels_and_any_row_order(stata):
    stata.load(id=[2, 1, 1, 1, 1, 2], t=[4, 2, 4, 6, 10, 2], x=[70, 1, 4, 9, 25, 50])
    stata.session.data.characteristics |= {"time_variable": "t", "panel_variable": "id", "time_delta": "2"}
    expected = {
        "L.x": [50, NAN, 1, 4, NAN, NAN],
        "L2.x": [NAN, NAN, NAN, 1, 9, NAN],
        "f.x": [NAN, 4, 9, NAN, NAN, 70],
        "D2.x": [NAN, NAN, NAN, 2, NAN, NAN],
        "S2.x": [NAN, NAN, NAN, 8, 16, NAN],
        "LD.x": [NAN, NAN, NAN, 3, NAN, NAN],
        "L.F.x": [70, 1, 4, 9, 25, 50],
    }
    for text, values in expected.items():
        np.testing.assert_array_equal(column(stata, text), values, text)


def test_the_generator_is_mt19937_64():
    """The C++ standard fixes the 10,000th word from the seed 5489."""
    random = RandomNumbers(5489)
    draws = np.concatenate([random.uniform(count) for count in (1, 155, 0, 313, 9531)])
    assert draws[-1] == ((9981545732273789042 >> 12) + 0.5) / 2**52


def test_calls_in_one_expression_take_turns_row_by_row(stata):
    stata.load(x=[0, 0, 0])("set seed 7")
    stream = RandomNumbers(7).uniform(7)
    assert scalar(stata, "runiform()") == stream[0]
    np.testing.assert_array_equal(column(stata, "runiform() - runiform()"), stream[1::2] - stream[2::2])


def test_only_selected_rows_draw(stata):
    stata.load(x=[0, 1, 0, 1])("set seed 7\ngenerate double u = runiform() if x")
    np.testing.assert_array_equal(stata.column("u")[1::2], RandomNumbers(7).uniform(2))


@pytest.mark.parametrize(
    ("text", "law"),
    [
        ("rnormal(2, 3)", stats.norm(2, 3)),
        ("runiform(1, 3)", stats.uniform(1, 2)),
        ("rchi2(4)", stats.chi2(4)),
        ("rbinomial(5, .3)", stats.binom(5, 0.3)),
        ("runiformint(1, 6)", stats.randint(1, 7)),
        ("rt(9)", stats.t(9)),
        ("rpoisson(2)", stats.poisson(2)),
        ("rgamma(2, 3)", stats.gamma(2, scale=3)),
        ("rbeta(2, 5)", stats.beta(2, 5)),
    ],
)
def test_draws_have_their_law_s_moments(stata, text, law):
    draws = column(stata.load(x=np.zeros(20_000)), text)
    assert abs(draws.mean() - law.mean()) < 0.03 * law.std()
    assert draws.std() == pytest.approx(law.std(), rel=0.04)


def test_impossible_parameters_draw_missing(stata):
    assert np.isnan(column(stata.load(sd=[1, -1, NAN]), "rnormal(0, sd)")).tolist() == [False, True, True]
