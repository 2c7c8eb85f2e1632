import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from semcli.data import missing
from tests.commands.datasets.columns import given, shown


@pytest.fixture
def frame(stata):
    """Four items of one factor, of which d is reversed, with `.` and `.c` in a and b. It is also in memory."""
    random = np.random.default_rng(4)
    items = random.normal(size=(120, 1)) * [1, 2, 1, -1] + random.normal(size=(120, 4)) + 5
    items[:9, 0], items[5:20, 1] = np.nan, missing.from_letter("c")
    frame = pd.DataFrame(items, columns=list("abcd")).assign(g=random.integers(1, 4, 120), w=random.integers(1, 5, 120))
    stata.load(**frame)
    return frame


def test_summarize_detail(stata, frame):
    output, b = stata("su b, d"), frame.b.dropna()
    expected = {"N": 105, "sum": b.sum(), "mean": b.mean(), "Var": b.var(), "min": b.min(), "max": b.max()}
    expected |= {"skewness": stats.skew(b), "kurtosis": stats.kurtosis(b) + 3}
    expected |= {f"p{p}": np.percentile(b, p, method="averaged_inverted_cdf") for p in (1, 5, 25, 50, 90, 99)}
    assert {name: stata.r(name) for name in expected} == pytest.approx(expected)
    assert "Obs                 105" in output


@pytest.mark.parametrize(
    "command",
    [
        "summarize a {}, detail",
        "correlate a b c {}",
        "pwcorr a b c {}",
        "tab g w {}, chi2",
        "tabstat a {}, s(q sem) save",
    ],
)
def test_frequency_weights_equal_repeated_rows(stata, frame, command):
    stata(command.format("[fw=w]"))
    weighted = {name: stata.r(name) for name in stata.session.results.returned}
    stata("expand w\n" + command.format(""))
    assert weighted
    for name, value in weighted.items():
        assert_allclose(value, stata.r(name))


def test_analytic_weights(stata, frame):
    stata("summarize c [aw=w]")
    assert stata.r("Var") == pytest.approx(np.cov(frame.c, aweights=frame.w, ddof=0) * 120 / 119)
    assert (stata.r("N"), stata.r("sum_w")) == (120, frame.w.sum())
    stata("correlate c d [aw=w], cov")
    assert_allclose(stata.r("C"), np.cov(frame.c, frame.d, aweights=frame.w, ddof=0) * 120 / 119)


def test_summarize_of_a_constant_a_string_and_nothing(stata):
    given(stata, k="0.1 0.1 0.1", s=["a", "b", "c"], m=". .a .")("summarize")
    assert [(row["N"], row["sd"]) for row in stata.records("summarize")] == [(3, 0), (0, None), (0, None)]
    assert stata("summarize k, meanonly") == ""
    assert "sd" not in stata.session.results.returned
    assert stata("count if m > .") == "  1\n"


def test_correlations(stata, frame):
    items = frame[list("abcd")]
    assert "(obs=100)" in stata("corr a-d")
    assert_allclose(stata.r("C"), items.dropna().corr())
    output = stata("pwcorr a-d, sig obs star(.05) bonferroni")
    assert_allclose(stata.r("C"), items.corr())
    pair = items[["a", "c"]].dropna()
    assert stata.r("sig")[2, 0] == pytest.approx(6 * stats.pearsonr(pair.a, pair.c).pvalue)
    assert f"{pair.a.corr(pair.c):.4f}*" in output


def test_a_variable_that_is_constant_within_a_pair_has_no_correlation(stata):
    given(stata, x="0.1 0.1 0.1 7", y="1 2 4 .")("pwcorr x y")
    assert np.isnan(stata.r("rho"))


def cronbach(items):
    size = items.shape[1]
    return size / (size - 1) * (1 - items.var().sum() / items.sum(axis=1).var())


@pytest.mark.parametrize("option", ["", "std"])
def test_alpha_of_complete_rows(stata, frame, option):
    items = frame[list("abcd")].dropna() * [1, 1, 1, -1]
    items = (items - items.mean()) / items.std() if option else items
    assert "Reversed item: d" in stata(f"alpha a-d, casewise {option} gen(scale)")
    assert stata.r("alpha") == pytest.approx(cronbach(items))
    assert_allclose(stata.column("scale"), items.mean(axis=1).reindex(frame.index), atol=1e-6)
    stata(f"alpha a-d, c item {option}")
    assert_allclose(stata.r("Alpha")[0], [cronbach(items.drop(columns=name)) for name in items])
    assert_allclose(stata.r("ItemTestCorr")[0], items.corrwith(items.sum(axis=1)))
    assert_allclose(stata.r("ItemRestCorr")[0], [items[k].corr(items.sum(axis=1) - items[k]) for k in items])


def test_alpha_weights_pairwise_covariances_by_their_counts(stata, frame):
    stata("alpha a b d, asis gen(scale) min(2)")
    items = frame[list("abd")].dropna(thresh=2)
    counts, covariances = (items.notna().T.astype(int) @ items.notna()).to_numpy(), items.cov().to_numpy()
    between = np.average(covariances, weights=counts * (1 - np.eye(3)))
    variance = np.average(covariances.diagonal(), weights=counts.diagonal())
    assert (stata.r("cov"), stata.r("alpha")) == pytest.approx((between, 3 * between / (variance + 2 * between)))
    assert_allclose(stata.column("scale"), items.mean(axis=1).reindex(frame.index), rtol=1e-6)


def test_one_way_tables(stata):
    given(stata, x="2 1 2 . .a", y="1 2 5 4 .")("label define l 2 two .a refused\nlabel values x l\ntab x, gen(d)")
    assert [(row["label"], row["frequency"]) for row in stata.records("frequencies")] == [
        ("1", 1),
        ("two", 2),
        ("Total", 3),
    ]
    assert (shown(stata, "d1"), shown(stata, "d2")) == ("0 1 0 . .", "1 0 1 . .")
    stata("tab1 x, missing sort")
    rows = stata.records("frequencies")
    assert [(row["label"], row["cumulative"]) for row in rows[:4]] == [
        ("two", 40),
        ("1", 60),
        (".", 80),
        ("refused", 100),
    ]
    stata("tab x, sum(y)")
    assert [row["mean"] for row in stata.records("means")] == pytest.approx([2, 3, 8 / 3])
    assert stata("tab x if 0") == "no observations\n"


def test_two_way_tables_agree_with_scipy(stata, frame):
    stata("tab g w if b < ., chi2 lrchi2 V row col cell matcell(F)")
    counts = pd.crosstab(frame.g[frame.b.notna()], frame.w).to_numpy()
    assert_allclose(stata.session.defined.matrices["F"].values, counts)
    assert_allclose([stata.r("chi2"), stata.r("p")], stats.chi2_contingency(counts)[:2])
    assert_allclose([stata.r("chi2_lr"), stata.r("p_lr")], stats.chi2_contingency(counts, lambda_=0)[:2])
    assert stata.r("CramersV") == pytest.approx(stats.contingency.association(counts))
    totals = (100, counts[0].sum(), counts[:, 0].sum(), counts.sum())
    assert [row["1"] for row in stata.records("frequencies")[:4]] == pytest.approx(
        [100 * counts[0, 0] / n for n in totals]
    )


def test_fishers_tea_tasting(stata):
    given(stata, poured="0 0 1 1", guess="0 1 0 1", n="3 1 1 3")("tab poured guess [fw=n], exact")
    assert (stata.r("p_exact"), stata.r("p1_exact")) == pytest.approx((34 / 70, 17 / 70))


def test_tabstat_agrees_with_pandas(stata, frame):
    stata("tabstat a b, by(g) stats(n mean sd median semean) save")
    statistics = ["count", "mean", "std", "median", "sem"]
    assert_allclose(stata.r("Stat2"), frame[frame.g == 2][["a", "b"]].agg(statistics))
    assert_allclose(stata.r("StatTotal"), frame[["a", "b"]].agg(statistics))
    stata("tabstat a b, s(min n) c(s) casewise")
    assert [row["N"] for row in stata.records("tabstat")] == [100, 100]


def test_listing_and_describing(stata):
    given(stata, x="1 .a . 1", s=["ab", "", "c", "ab"])('label define l 1 one\nlabel values x l\nlabel var s "Text"')
    assert [line.split()[-1] for line in stata("list x in 1/3").splitlines()[3:6]] == ["one", ".a", "."]
    stata("describe")
    assert [(row["type"], row["label"]) for row in stata.records("variables")] == [("double", ""), ("str2", "Text")]
    assert [stata(f"ds {what}").strip() for what in (", has(type string)", "s, not", ", not(varlabel)")] == [
        "s",
        "x",
        "x",
    ]
    stata("misstable summarize, gen(m_)")
    assert [stata.r(key) for key in ("N_eq_dot", "N_gt_dot", "N_lt_dot", "K_uniq")] == [1, 1, 2, 1]
    assert shown(stata, "m_x") == "0 1 1 0"
    stata("duplicates report x s")
    assert [(row["observations"], row["surplus"]) for row in stata.records("duplicates")] == [(2, 0), (2, 1)]
    stata("duplicates list x s")
    assert [row["observation"] for row in stata.records("list")] == [1, 4]


@pytest.mark.parametrize("line", ["regress y x", "correlate x y", "drawnorm z, cov(1e300)"])
def test_values_too_large_to_square_are_refused(stata, line):
    assert given(stata, x="1e200 2 3 4", y="1 2 4 3").error(line).code == 1400
