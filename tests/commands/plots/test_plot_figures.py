"""A plot's figures are those of the command that computes them, or of a closed form."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit

from tests.support import THREE_FACTORS

GROWTH = "(I -> t1@1 t2@1 t3@1 t4@1) (S -> t1@0 t2@1 t3@2 t4@3)"
HABITS = "exercise vegetables breakfast smokes"


def plotted(stata, script):
    stata(script)
    return stata.session.last_plot


def figures(*series):
    """As the rows b, ll and ul of r(table)."""
    return np.hstack([[own.values, own.lower, own.upper] for own in series])


def table(stata):
    return stata.r("table")[[0, 4, 5]]


def test_scree(stata):
    stata.example("holzinger")("pca x1-x9")
    expected = np.linalg.eigvalsh(np.corrcoef([stata.column(f"x{i}") for i in range(1, 10)]))[::-1]
    plot = plotted(stata, "screeplot, neigen(4) mean")
    assert_allclose(plot.series[0].values, expected[:4])
    assert plot.y.lines == pytest.approx([1])
    assert plotted(stata, "matrix v = (1, 3, 2)\nscree v").series[0].values.tolist() == [3, 2, 1]


@pytest.mark.parametrize("fit", ["pca x1-x9", "factor x1-x9, ml factors(2)"])
def test_scree_with_parallel_analysis(stata, fit):
    stata.example("holzinger")(f"{fit}\nestat parallel, reps(30) seed(4) centile(90)")
    plot = plotted(stata, "screeplot, reps(30) seed(4) centile(90)")
    assert_allclose(np.array([own.values for own in plot.series]).T, stata.r("Ev"))
    assert f"retains {stata.r('retain'):.0f} " in plot.note


def test_margins_go_to_the_axis_series_and_panels(stata):
    stata.example("holzinger")("regress x1 c.x2##i.sex i.school\nmargins sex, at(x2=(2 5 9)) over(school) level(90)")
    expected = table(stata).reshape(3, 3, 2, 2)  # by at(), school and sex
    plot = plotted(stata, "marginsplot, by(school)")
    assert [panel.heading for panel in plot.panels] == ["school: Grant-White", "school: Pasteur"]
    assert (plot.keys, plot.x.title, plot.note) == (
        ["sex: male", "sex: female"],
        "Cubes",
        "With 90% confidence intervals.",
    )
    assert plot.series[0].positions.tolist() == [2, 5, 9]
    assert_allclose(figures(*plot.series), expected.transpose(0, 2, 3, 1).reshape(3, -1))
    turned = plotted(stata, "marginsplot, x(sex) nolabels")
    assert turned.x.ticks == {1: "1", 2: "2"} and turned.keys[1] == "x2 = 2, school = 2"
    assert_allclose(figures(*turned.series), expected.reshape(3, -1))


@pytest.mark.parametrize(
    ("fit", "arguments", "ticks", "series"),
    [
        ("regress x1 x2 i.sex", ", dydx(*)", ["Cubes", "sex: female"], 1),
        ("regress x1 i.sex i.grade", "sex grade", ["sex: male", "sex: female", "grade = 7", "grade = 8"], 1),
        ("regress x1 x2", ", at((p25) x2) at((asobserved) x2)", None, 1),
        ("regress x1 x2", "", ["Fitted values"], 1),
        ("logit high c.x2##i.sex [pw=ageyr]", "if x3 > 1, dydx(sex) at(x2=(3 6))", [], 1),
        ("ologit ageyr x2", ", at(x2=(3 6))", [], 6),
    ],
)
def test_every_margin_is_plotted_once(stata, fit, arguments, ticks, series):
    stata.example("holzinger")(f"generate high = x1 > 5\n{fit}\nmargins {arguments}")
    expected = table(stata)
    expected = expected[:, ~np.isnan(expected[1])]
    plot = plotted(stata, f"marginsplot {arguments}")
    assert ticks is None or list(plot.x.ticks.values()) == ticks
    assert len(plot.series) == series
    assert_allclose(figures(*plot.series), expected)


def test_marginsplot_needs_the_margins_just_before(stata):
    stata.example("holzinger")("regress x1 i.sex\nmargins sex\nmarginsplot\nmarginsplot\nsummarize x1")
    assert stata.error("marginsplot").message == "previous command was not margins"
    assert len(plotted(stata, "margins sex, post\nsummarize x1\nmarginsplot").series[0].values) == 2
    assert stata.error("marginsplot, x(school)").code == 322
    assert stata.error("regress x1 x2\nmarginsplot").code == 301


def test_coefficients_of_stored_models_share_rows(stata):
    stata.example("holzinger")("regress x1 x3, level(80)\nestimates store a")
    first = table(stata)
    stata("regress x4 x2 x3 i.sex, level(80)\nestimates store b")
    plot = plotted(stata, 'coefplot (a, label("Short")) b, levels(80) coeflabels(x2 = "Two")')
    assert list(plot.y.ticks.values()) == ["Lozenges", "Two", "sex: female", "Intercept"]
    assert plot.keys == ["Short", "b"] and plot.series[0].positions.tolist() == [1, 4]
    assert_allclose(figures(plot.series[0]), first)
    assert_allclose(figures(plot.series[1]), table(stata)[:, [1, 0, 3, 4]])
    assert list(plotted(stata, "coefplot b, keep(x? *.sex) drop(x2) order(*.sex) vertical nolab").x.ticks.values()) == [
        "sex = 2",
        "x3",
    ]
    assert np.all(np.diff(plotted(stata, "coefplot b, sort").series[0].values) > 0)
    assert stata.error("coefplot, keep(x9)").code == 111


def test_odds_ratios(stata):
    stata.example("habits")("logit smokes age drinks, or")
    assert_allclose(figures(*plotted(stata, "coefplot, eform").series), table(stata))


@pytest.mark.parametrize("command", ["sem", "gsem"])
def test_standardized_coefficients_by_group(stata, command):
    stata.example("holzinger")(f"{command} (F -> x1-x3), group(school) standardized")
    matrix = stata.session.results.returned["table"]
    plot = plotted(stata, "coefplot, standardized keep(x2:F /:var(e.x3)) nolabels")
    assert list(plot.y.ticks.values()) == ["F → x2", "var(e.x3)"]
    for group, series in enumerate(plot.series, start=1):
        columns = [
            place
            for place, name in enumerate(matrix.columns)
            if f"{group}.school" in name.replace("bn.", ".")
            and ((name.startswith("x2:") and "F" in name) or "var(e.x3)" in name)
        ]
        assert_allclose(figures(series), table(stata)[:, columns])


@pytest.mark.parametrize(
    ("model", "option"), [("sem (x1 <- x2 x3)", ""), ("sem (x1 <- x2 x3)", "standardized"), ("logistic high x2", "")]
)
def test_pooled_coefficients(stata, model, option):
    stata.example("holzinger")(
        "generate high = x1 > 5\nreplace x2 = . in 1/40\nmi set wide\nmi register imputed x2\nmi impute regress x2 "
        "x1 x3, add(3) rseed(1)\n"
        f"mi estimate: {model}, {option}"
    )
    series = plotted(stata, f"coefplot, keep(*) {option}").series[0]
    assert_allclose(figures(series), table(stata))
    if not option:
        assert_allclose(series.values, stata.e("b_mi")[0])


def test_class_profiles(stata):
    stata.example("habits")(f"gsem ({HABITS} <- ), logit lclass(C 2)\nestat lcprob")
    shares = stata.r("b")[0]
    plot = plotted(stata, "estat lcmean\nlcplot")
    assert_allclose(figures(*plot.series), table(stata))
    assert plot.keys == [f"Class {rank} ({share:.0%})" for rank, share in enumerate(shares, start=1)]
    assert plot.y.title == "Probability"
    part = plotted(stata, "lcplot smokes exercise")
    assert list(part.x.ticks.values()) == ["Smokes", "Exercises every week"]
    assert_allclose(figures(part.series[1]), table(stata)[:, [7, 4]])


def test_binary_items(stata):
    stata.example("habits")(f"gsem (F -> {HABITS}), logit\nestat irt, at(-2(1)2)")
    a, b = stata.r("b").reshape(-1, 2).T
    curves = expit(a[:, None] * (np.arange(-2, 3) - b[:, None]))

    def values(kind):
        return np.array([own.values for own in plotted(stata, f"irtgraph {kind} range(-2 2) n(5)").series])

    assert_allclose(values("icc,"), curves)
    assert_allclose(values("icc smokes, ccc"), [1 - curves[3], curves[3]])
    assert_allclose(values("iif,"), a[:, None] ** 2 * curves * (1 - curves))
    assert_allclose(values("tif, se"), stata.r("information")[-1] ** np.array([[1], [-0.5]]))
    assert_allclose(values("tcc,")[0], curves.sum(axis=0))
    assert "differ in sign" in stata.output
    assert_allclose(plotted(stata, "irtgraph icc, blocation range(-50 50)").panels[0].guides, b)


def test_graded_items(stata):
    stata.example("cnes")("gsem (F -> mbsa2 mbsa7 mbsa9) in 1/400, ologit\nestat irt")
    a, *b = stata.r("b")[0, 4:8]
    above = np.array([expit(a * (np.linspace(-4, 4, 300) - own)) for own in b])
    assert_allclose([own.values for own in plotted(stata, "irtgraph icc mbsa7, bcc").series], above, atol=1e-12)
    categories = -np.diff(above, axis=0, prepend=1, append=0)
    assert_allclose([own.values for own in plotted(stata, "irtgraph icc mbsa7").series], categories, atol=1e-12)
    assert_allclose(plotted(stata, "irtgraph tcc mbsa7").series[0].values, 1 + above.sum(axis=0))


@pytest.mark.parametrize("command", ["sem", "gsem"])
def test_growth_is_intercept_plus_time_by_slope(stata, command):
    plot = plotted(stata.example("growth"), f"{command} {GROWTH}, noconstant means(I S)\ngrowthplot")
    assert plot.series[0].positions.tolist() == [0, 1, 2, 3]
    stata("nlcom " + " ".join(f"(_b[/mean(I)] + {time} * _b[/mean(S)])" for time in range(4)))
    values, errors = stata.r("b")[0], np.sqrt(stata.r("V").diagonal())
    assert_allclose(figures(plot.series[0]), values + np.outer([0, -1, 1], errors) * stats.norm.ppf(0.975), rtol=1e-5)


def test_growth_by_group_with_a_quadratic_factor(stata):
    stata.example("growth")(
        f"generate g = x1 > 0\nsem (Q -> t1@0 t2@1 t3@4 t4@9) {GROWTH}, noconstant means(I S Q) group(g) var(Q@0) "
        "cov(Q*I@0 Q*S@0)"
    )
    plot = plotted(stata, "growthplot")
    assert plot.keys == ["g: 0", "g: 1"] and plot.series[1].positions.tolist() == [0, 1, 2, 3]
    assert_allclose(plot.series[1].values, stata.fit.implied.mu[1])
    assert_allclose(plot.series[3].values, [stata.column(f"t{i}")[stata.column("g") == 1].mean() for i in range(1, 5)])
    assert plotted(stata, "growthplot t2 t4, times(5 9) noobserved").series[-1].positions.tolist() == [5, 9]
    assert stata.error("growthplot, times(1 2)").code == 198
    assert "Name the repeated measures" in stata.error("sem (F -> t1-t4)\ngrowthplot").hint


def test_growth_in_classes(stata):
    plot = plotted(stata.example("growth"), f"gsem {GROWTH}, lclass(C 2) noconstant\nestat lcmean\ngrowthplot")
    assert_allclose(figures(*plot.series), table(stata))


def test_simple_slopes(stata):
    stata.example("holzinger")("gsem (F -> x1-x3) (x9 <- F x4 x7 c.F#c.x4)\nestat slopes")
    rows = [row for row in stata.records("slopes") if row["focus"] == "F"]
    expected = table(stata)[:, [row["focus"] == "F" for row in stata.records("slopes")]]
    plot = plotted(stata, "slopeplot F x4")
    for series, row, slope in zip(plot.series, rows, expected[0], strict=True):
        intercept = stata.b("x9:_cons") + stata.b("x9:x4") * row["at"] + stata.b("x9:x7") * stata.column("x7").mean()
        assert_allclose(series.values, intercept + slope * series.positions)
    assert plot.series[0].positions[-1] == pytest.approx(2 * stata.b("/var(F)") ** 0.5)
    assert_allclose(figures(*plotted(stata, "slopeplot F, jn").series)[:, [10, 20, 30]], expected)
    assert stata.error("slopeplot x7").code == 111


def test_the_residual_map_has_the_terms_of_the_srmr(stata):
    cells = plotted(stata.example("holzinger"), f"sem {THREE_FACTORS}\nresidplot").panels[0].cells
    assert np.sqrt(np.nanmean(cells**2)) == pytest.approx(0.0652, abs=5e-5)  # lavaan's, for this model
    stata(f"sem {THREE_FACTORS}, group(school)\nestat residuals, normalized")
    cells = plotted(stata, "residplot x7 x2, normalized").panels[1].cells
    assert cells[1, 0] == stata.r("nres_cov_2")[6, 1] and np.isnan(cells[0, 1])
    cells = plotted(stata, "factor x1-x9, factors(2)\nestat residuals\nresidplot").panels[0].cells
    assert_allclose(np.nan_to_num(cells), np.tril(stata.r("res"), -1))


def test_power_curves(stata):
    exact = plotted(stata, "powerplot, df(20)").series[0]
    assert_allclose(exact.values, stats.ncx2.sf(stats.chi2.ppf(0.95, 20), 20, (exact.positions - 1) * 20 * 0.05**2))
    assert exact.values[0] < 0.1 and exact.values[-1] > 0.9
    stata.example("holzinger")("sem (x1 <- x2 x7)\nestat power x1:x7, n(100 400)")
    assert_allclose(plotted(stata, "powerplot x1:x7, n(400 100)").series[0].values, stata.r("parameter_power")[:, 1])
    simulation = "x1:x7, n(50 90) reps(20) seed(1)"
    plot = plotted(stata, f"estat power {simulation}\npowerplot {simulation}")
    assert_allclose(plot.series[0].values, stata.r("sim_power")[:, 1])
    assert stata.error("powerplot, simulate").message == "a simulated power curve needs n()"
