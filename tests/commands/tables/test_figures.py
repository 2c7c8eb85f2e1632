"""The figures in the tables, against the commands' own tables and closed forms."""

import numpy as np
import pytest
from scipy import stats

from semcli.errors import MissingFeatureError
from semcli.report.comparison.figures import format_figure

SURVEY = "generate psu = ceil(_n/20)\ngenerate w = 1 + mod(id, 3)\nsvyset psu [pweight=w]\n"
IMPUTED = (
    "keep in 1/60\nreplace x2 = . if mod(id, 4) == 0\nmi set wide\nmi register imputed x2\n"
    "mi impute regress x2 x1 x3, add(4) rseed(1)\n"
)
CFA = "sem (V -> x1 x2 x3)"
KEYS = ("estimate", "se", "statistic", "p", "lower", "upper")


def tidy(stata, command):
    stata.session.preferences.for_programs = True
    stata(command)
    stata.session.preferences.for_programs = False
    return {row["name"]: row for row in stata.records("models")}


@pytest.mark.parametrize(
    ("script", "options"),
    [
        ("regress x1 x2 i.school, level(90)", "level(90)"),
        ("regress x1 x2, vce(cluster ageyr)", ""),
        ("logit high x2 i.school, or", "eform"),
        ("ologit level x2, or", "eform"),
        (f"{CFA}, group(school)", ""),
        (f"{CFA}, group(school) standardized", "beta"),
        (f"{CFA}, standardized", "standardized"),
        ("gsem (x1 <- x2) (high <- x2, logit)", ""),
        ("gsem (x1 <- x2) (high <- x2, logit), standardized", "beta"),
        (f"{SURVEY}svy: logit high x2", ""),
        (f"{SURVEY}svy: {CFA}", ""),
        (f"{SURVEY}svy: proportion high", ""),
        (f"{IMPUTED}mi estimate, post: regress x1 x2 x3", ""),
        (f"{IMPUTED}mi estimate, post: sem (x1 <- x2 x3)", ""),
        (f"{IMPUTED}mi estimate, post standardized: sem (x1 <- x2 x3)", "beta"),
        ("regress x1 x2 x3\nnlcom (ratio: _b[x2]/_b[x3]), post", ""),
        ("regress x1 x2 i.school\nmargins school, post", ""),
    ],
)
def test_tests_and_intervals_are_the_commands_own(pupils, script, options):
    pupils(script)
    own = pupils.session.results.returned["table"]
    names = [name.row_name for name in pupils.session.results.active.coefficients.names]
    commands = [f"esttab, {options}"] + ([] if "nlcom" in script else ["etable"])
    for command in commands:
        rows = tidy(pupils, command)
        places = [place for place, name in enumerate(names) if name in rows]
        assert len(places) >= len(names) - 1  # etable leaves out a base level
        found = [[rows[names[place]][key] for place in places] for key in KEYS]
        np.testing.assert_allclose(found, own.values[:6, places], rtol=1e-10)


def test_each_pooled_coefficient_has_its_own_degrees_of_freedom(pupils):
    pupils(f"{IMPUTED}mi estimate, post: regress x1 x2 x3")
    df = pupils.e("df_mi")[0]
    rows = tidy(pupils, "esttab")
    assert np.ptp(df) > 1
    for name, own in zip(("x2", "x3", "_cons"), df, strict=True):
        assert rows[name]["p"] == pytest.approx(2 * stats.t.sf(abs(rows[name]["statistic"]), own))


@pytest.mark.parametrize("model", ["regress", "logit"])
def test_beta_scales_by_the_standard_deviations_in_the_sample(pupils, model):
    pupils(f"generate w = 1 + mod(id, 3)\n{model} high x2 i.school if id > 20 [fweight=w]")
    rows = np.repeat(np.arange(301), (pupils.column("w") * (pupils.column("id") > 20)).astype(int))
    x, y = pupils.column("x2")[rows], pupils.column("high")[rows]
    expected = pupils.b("x2") * x.std() / y.std()
    assert tidy(pupils, "esttab, beta")["x2" if model == "regress" else "high:x2"]["beta"] == pytest.approx(expected)
    pupils("estadd beta\nestadd sd\nestadd mean\nestadd ysumm")
    found = [pupils.e(name)[0, 0] for name in ("beta", "sd", "mean")] + [pupils.e("ysd"), pupils.e("ymean")]
    assert found == pytest.approx([expected, x.std(ddof=1), x.mean(), y.std(ddof=1), y.mean()])


def test_beta_is_refused_where_it_has_no_meaning(pupils):
    assert isinstance(pupils.error("regress x1 i.school\nmargins school, post\nesttab, beta"), MissingFeatureError)
    assert isinstance(pupils.error("mlogit level x2\nesttab, beta"), MissingFeatureError)


@pytest.mark.parametrize(
    ("value", "text"),
    [(1.74656, "1.747"), (-49.5122, "-49.51"), (1946.069, "1946.1"), (0.006588, "0.00659"), (0.5, "0.500"), (74, "74")],
)
def test_adaptive_format(value, text):
    assert format_figure(value, "a3") == text


def test_adaptive_format_keeps_its_significant_digits():
    generator = np.random.default_rng(1)
    for value in generator.normal(size=500) * 10.0 ** generator.integers(-14, 14, 500):
        assert float(format_figure(value, "a3")) == pytest.approx(value, rel=0.005, abs=0)


def test_the_released_records_and_results_remain(two):
    rows = tidy(two, "esttab a b, se r2 mtitles(One Two)")
    assert list(rows["x3"])[:6] == ["model", "name", "estimate", "se", "statistic", "p"]
    assert (rows["x3"]["model"], rows["r2"]["estimate"]) == ("Two", two.e("r2"))
    assert two.r("names") == "a b"
    coef, statistics = two.r("coef"), two.r("stats")
    two("estimates table a b, stats(N r2)")
    np.testing.assert_allclose(coef, two.r("coef"))
    np.testing.assert_allclose(statistics, two.r("stats"))
