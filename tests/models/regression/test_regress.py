import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from semcli.data import missing
from semcli.data.sampling.design import Design

SIZE = 60


@pytest.fixture
def data(stata):
    """The complete rows. Memory has two more, with missing values."""
    random = np.random.default_rng(6)
    x, z, noise = random.normal(size=(3, SIZE))
    columns = {"y": 1 + x - z + noise * (1 + abs(x)), "x": x, "z": z, "w": random.integers(1, 5, SIZE)}
    columns |= {"g": np.arange(SIZE) % 3 + 1, "h": np.arange(SIZE) // 30, "id": np.arange(SIZE) // 5}
    extra = {"y": [np.nan, 1], "x": [1, missing.from_letter("a")]}
    stata.load(**{name: np.append(values, extra.get(name, [1, 1])) for name, values in columns.items()})
    return columns


def test_a_simple_regression_agrees_with_scipy(stata, data):
    output = stata("reg y x, beta")
    line = stats.linregress(data["x"], data["y"])
    assert_allclose(stata.e("b")[0], [line.slope, line.intercept])
    assert_allclose([stata.se("x"), stata.se("_cons")], [line.stderr, line.intercept_stderr])
    assert_allclose([stata.e("r2"), stata.e("beta")[0, 0]], [line.rvalue**2, line.rvalue])
    assert stata.r("table")[3, 0] == pytest.approx(line.pvalue)
    residuals = data["y"] - line.intercept - line.slope * data["x"]
    assert stata.e("ll") == pytest.approx(stats.norm.logpdf(residuals, scale=residuals.std()).sum())
    assert stata.e("r2_a") == pytest.approx(1 - residuals.var(ddof=2) / data["y"].var(ddof=1))
    assert stata("regress, beta") == output


@pytest.mark.parametrize("vce", ["ols", "robust", "hc2", "hc3", "cluster id"])
@pytest.mark.parametrize("weight", ["", "[aw=w]"])
@pytest.mark.parametrize("constant", ["", "noconstant"])
def test_variances_agree_with_the_textbook_formulas(stata, data, vce, weight, constant):
    stata(f"regress y x z {weight}, vce({vce}) {constant}")
    root = np.sqrt(data["w"]) if weight else np.ones(SIZE)
    x = np.column_stack([data["x"], data["z"], np.ones(SIZE)][: 2 if constant else 3]) * root[:, None]
    bread, df = np.linalg.inv(x.T @ x), SIZE - x.shape[1]
    b = bread @ x.T @ (data["y"] * root)
    e, leverage = data["y"] * root - x @ b, np.diag(x @ bread @ x.T)
    omega = {
        "ols": np.eye(SIZE) * (e @ e) / df,
        "robust": np.diag(e**2) * SIZE / df,
        "hc2": np.diag(e**2 / (1 - leverage)),
        "hc3": np.diag(e**2 / (1 - leverage) ** 2),
        "cluster id": np.outer(e, e) * np.equal.outer(data["id"], data["id"]) * (SIZE - 1) / df * 12 / 11,
    }[vce]
    covariance = bread @ x.T @ omega @ x @ bread
    assert_allclose(stata.e("b")[0], b)
    assert_allclose(stata.e("V"), covariance)
    assert stata.e("F") == pytest.approx(b[:2] @ np.linalg.solve(covariance[:2, :2], b[:2]) / 2)
    assert (stata.e("N"), stata.e("df_r")) == (SIZE, 11 if "cluster" in vce else df)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        *((f"reg y x z [fw=w], {vce}", f"expand w\nreg y x z, {vce}") for vce in ("", "r", "vce(hc3)", "cl(id)")),
        ("reg y x z [pw=w]", "reg y x z [aw=w], robust"),
        ("reg y x z if id > 3", "reg y x z if e(sample)"),
        ("gen t = _n\ntsset t\nreg y L(0/1).x D.z", "gen double l = x[_n-1]\ngen double d = z - z[_n-1]\nreg y x l d"),
    ],
)
def test_equivalent_commands(stata, data, first, second):
    names = ("b", "V", "N", "F", "r2", "rmse", "ll")
    stata(first)
    expected = [stata.e(name) for name in names]
    stata(second)
    for name, value in zip(names, expected, strict=True):
        assert_allclose(stata.e(name), value)


@pytest.mark.parametrize(
    ("terms", "by_hand"),
    [
        ("x i.g", {"x": "x", "2.g": "g==2", "3.g": "g==3"}),
        ("x ib3.g", {"x": "x", "1.g": "g==1", "2.g": "g==2"}),
        ("c.x##i.h", {"x": "x", "1.h": "h", "1.h#c.x": "h*x"}),
        ("c.x#h", {"0.h#c.x": "!h*x", "1.h#c.x": "h*x"}),
        ("c.x##c.x", {"x": "x", "c.x#c.x": "x^2"}),
        ("c.(x z)##h", {"x": "x", "z": "z", "1.h": "h", "1.h#c.x": "h*x", "1.h#c.z": "h*z"}),
        ("x g##h", {"x": "x", "2.g": "g==2", "3.g": "g==3", "1.h": "h", "2.g#1.h": "g==2&h", "3.g#1.h": "g==3&h"}),
    ],
)
def test_factor_variables_equal_indicators_made_by_hand(stata, data, terms, by_hand):
    assert "omitted" not in stata(f"regress y {terms}")
    found = [(stata.b(name), stata.se(name)) for name in by_hand]
    stata("".join(f"gen double v{k} = {formula}\n" for k, formula in enumerate(by_hand.values())) + "regress y v*")
    assert_allclose(found, [(stata.b(f"v{k}"), stata.se(f"v{k}")) for k in range(len(by_hand))])


def test_collinear_and_constant_regressors_are_omitted(stata, data):
    stata("regress y x z")
    expected = stata.b("z"), stata.se("z"), stata.e("rank")
    output = stata("gen near = 3*x + 1\ngen k = 0.1\nregress y x near k z")
    assert "near omitted because of collinearity" in output
    assert (stata.b("near"), stata.b("k")) == (0, 0)
    assert (stata.b("z"), stata.se("z"), stata.e("rank")) == pytest.approx(expected)


def test_a_large_offset_costs_no_accuracy(stata, data):
    stata("regress y x")
    expected = stata.b("x"), stata.se("x")
    stata("gen double far = x + 1e8\nregress y far")
    assert (stata.b("far"), stata.se("far")) == pytest.approx(expected, rel=1e-7)


def test_too_few_clusters_give_no_f(stata, data):
    stata("regress y x z, vce(cluster h)")
    assert np.isnan(stata.e("F"))


def test_a_failed_regression_leaves_no_results(stata, data):
    assert stata.error("regress y x\nregress y x if 0").code == 2000
    assert stata.error("display _b[x]").code == 301


def test_postestimation_works_after_regress(stata, data):
    stata("regress y x z\ntest x z")
    assert stata.r("F") == pytest.approx(stata.e("F"))
    stata("predict double e if e(sample), residuals")
    assert np.nansum(stata.column("e") ** 2) == pytest.approx(stata.e("rss"))


def test_the_coefficients_names_give_back_their_columns(stata, data):
    stata("regress y c.x##i.g, noconstant")
    names = stata.session.results.active.coefficients.names
    columns = Design(tuple(name.regressor for name in names)).matrix(stata.session.data)
    residuals = stata.column("y") - columns @ stata.e("b")[0]
    assert np.nansum(residuals**2) == pytest.approx(stata.e("rss"))
    assert np.isnan(residuals).sum() == 2
