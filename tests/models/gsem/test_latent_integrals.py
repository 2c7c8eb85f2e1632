"""Likelihoods and predictions against integrals that are written out here, on fine grids or in plain loops."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

from tests.support import Console

GRID = np.linspace(-7, 7, 141)
MASS = stats.norm.pdf(GRID) * (GRID[1] - GRID[0])


def bernoulli(y, eta):
    return -np.logaddexp(0, np.where(y > 0, -eta, eta))


def mean_variance_nodes(log_density, points):
    """Stata's rule for one unit with one latent variable: its nodes, and the log of their weights."""
    z, w = np.polynomial.hermite_e.hermegauss(points)
    mean, deviation = 0.0, 1.0
    for _ in range(300):
        nodes = mean + deviation * z
        logs = np.log(w / w.sum() * deviation) + (z**2 - nodes**2) / 2
        shares = special.softmax(logs + log_density(nodes))
        mean, deviation = shares @ nodes, np.sqrt(shares @ (nodes - shares @ nodes) ** 2)
    return nodes, logs


def test_the_estimates_are_the_zero_of_the_frozen_gradient():
    """With few points and much variance, that is far from the maximum of the adapted sum."""
    random = np.random.default_rng(5)
    x = random.normal(size=(60, 4))
    y = x + 2 * random.normal(size=(60, 1)) + random.logistic(size=(60, 4)) > 0
    stata = Console().load(y=y.ravel(), x=x.ravel(), id=np.repeat(np.arange(60), 4))
    stata("gsem (y <- x M[id], logit), intpoints(4)")
    estimates = np.array([stata.b("y:x"), stata.b("y:_cons"), stata.b("/var(M[id])")])

    def given(unit, parameters):
        slope, intercept, variance = parameters
        return lambda v: bernoulli(y[unit], slope * x[unit] + intercept + np.sqrt(variance) * v[:, None]).sum(axis=1)

    frozen = [mean_variance_nodes(given(unit, estimates), 4) for unit in range(60)]

    def value(parameters):
        return sum(special.logsumexp(logs + given(unit, parameters)(v)) for unit, (v, logs) in enumerate(frozen))

    steps = 1e-3 * np.eye(3)
    hessian = [
        [
            value(estimates + a + b) - value(estimates + a - b) - value(estimates - a + b) + value(estimates - a - b)
            for b in steps
        ]
        for a in steps
    ]
    assert stata.e("ll") == pytest.approx(value(estimates), abs=1e-6)
    assert_allclose([value(estimates + own) - value(estimates - own) for own in steps], 0, atol=1e-7)
    errors = np.sqrt(np.linalg.inv(-np.array(hessian) / 4e-6).diagonal())
    assert_allclose([stata.se("y:x"), stata.se("y:_cons"), stata.se("/var(M[id])")], errors, rtol=1e-4)


def test_weights_at_three_levels(levels):
    levels("keep if a <= 10\ngenerate wa = 1 + mod(a, 3)\ngenerate wb = 0.5 + mod(a + b, 2)\ngenerate wr = trials / 5")
    levels("gsem (binary <- x M1[a] M2[a>b], logit), pweights(wr wb wa) intpoints(15)")
    a, b, wa, wb, wr, y, x = map(levels.column, ("a", "b", "wa", "wb", "wr", "binary", "x"))
    outer, inner = (np.sqrt(levels.b(f"/var({name})")) * GRID for name in ("M1[a]", "M2[a>b]"))
    eta = levels.b("binary:_cons") + levels.b("binary:x") * x + (outer[:, None] + inner)[..., None]
    rows, total = wr * bernoulli(y, eta), 0.0
    for school in np.unique(a):
        classes = [(a == school) & (b == own) for own in np.unique(b[a == school])]
        within = sum(wb[own][0] * np.log(np.exp(rows[..., own].sum(axis=-1)) @ MASS) for own in classes)
        total += wa[a == school][0] * np.log(np.exp(within) @ MASS)
    assert levels.e("ll") == pytest.approx(total, abs=1e-5)
    assert levels.e("N_clust") == 10


def interaction_data(count, seed):
    random = np.random.default_rng(seed)
    f, g = random.multivariate_normal([0, 0], [[1, 0.3], [0.3, 0.8]], size=count).T
    outcome = 0.4 * f + 0.3 * g + 0.35 * f * g - 0.2 * f**2 + 0.6 * random.normal(size=count)
    parts = {"f": f, "g": g, "y": outcome}
    columns = {
        f"{name}{k}": (0.8 + 0.2 * k) * own + 0.6 * random.normal(size=count)
        for name, own in parts.items()
        for k in (1, 2, 3)
    }
    return Console().load(**columns)


def test_an_interaction_against_a_fine_grid():
    stata = interaction_data(120, 1)
    stata("replace g2 = . in 1/15\ngsem (F -> f1-f3) (G -> g1-g3) (y1 <- F G c.F#c.G c.F#c.F), intpoints(15)")
    covariance = [[stata.b("/var(F)"), stata.b("/cov(F,G)")], [stata.b("/cov(F,G)"), stata.b("/var(G)")]]
    f, g = np.linalg.cholesky(covariance) @ np.array([np.repeat(GRID, len(GRID)), np.tile(GRID, len(GRID))])
    means = {
        f"{name.lower()}{k}": stata.b(f"{name.lower()}{k}:{name}") * own
        for name, own in (("F", f), ("G", g))
        for k in (1, 2, 3)
    }
    terms = {"F": f, "G": g, "c.F#c.G": f * g, "c.F#c.F": f * f}
    means["y1"] = sum(stata.b(f"y1:{name}") * own for name, own in terms.items())
    logs = sum(
        np.nan_to_num(
            stats.norm.logpdf(
                stata.column(name)[:, None], stata.b(f"{name}:_cons") + own, np.sqrt(stata.b(f"/var(e.{name})"))
            )
        )
        for name, own in means.items()
    )
    joint = np.exp(logs) * np.outer(MASS, MASS).ravel()
    assert stata.e("ll") == pytest.approx(np.log(joint.sum(axis=1)).sum(), abs=1e-5)
    stata("predict double mean_g, latent(G) se(sd_g)\npredict double average, outcome(y1) marginal")
    shares = joint / joint.sum(axis=1, keepdims=True)
    assert_allclose(stata.column("mean_g"), shares @ g, atol=1e-4)
    assert_allclose(stata.column("sd_g"), np.sqrt(shares @ g**2 - (shares @ g) ** 2), atol=1e-4)
    prior = np.outer(MASS, MASS).ravel()
    assert_allclose(stata.column("average"), stata.b("y1:_cons") + prior @ means["y1"], atol=1e-7)
    total_variance = prior @ means["y1"] ** 2 - (prior @ means["y1"]) ** 2 + stata.b("/var(e.y1)")
    product = stata.b("y1:c.F#c.G") * np.sqrt(covariance[0][0] * covariance[1][1] / total_variance)
    stata("gsem, standardized")
    assert {row["name"]: row["estimate"] for row in stata.records("estimates")}["y1:c.F#c.G"] == pytest.approx(product)


def test_an_interaction_recovers_its_truth_and_gives_simple_slopes():
    stata = interaction_data(1500, 2)
    stata("gsem (F -> f1-f3) (G -> g1-g3) (Y -> y1-y3) (Y <- F G c.F#c.G c.F#c.F)")
    truth = {"Y:F": 0.4, "Y:G": 0.3, "Y:c.F#c.G": 0.35, "Y:c.F#c.F": -0.2, "/cov(F,G)": 0.3, "/var(e.Y)": 0.36}
    assert all(abs(stata.b(name) - value) < 3 * stata.se(name) < 0.12 for name, value in truth.items())
    stata(f"lincom _b[Y:F] + {float(np.sqrt(stata.b('/var(G)')))!r} * _b[Y:c.F#c.G]")
    by_hand = stata.r("estimate"), stata.r("se")
    stata("estat slopes")
    rows = {row["name"]: (row["estimate"], row["se"]) for row in stata.records("slopes")}
    assert rows["Y:F@G_3"] == pytest.approx(by_hand)
    assert rows["Y:F@F_1"][0] == pytest.approx(stata.b("Y:F") - 2 * np.sqrt(stata.b("/var(F)")) * stata.b("Y:c.F#c.F"))


@pytest.fixture
def mimic(levels):
    levels("gsem (binary <- F, probit) (rank <- F, oprobit) (count <- F w, poisson) (F <- x), intpoints(25)")
    return levels


def test_posterior_means_and_modes_of_an_endogenous_latent_variable(mimic):
    b, (x, w, binary, rank, count) = mimic.b, map(mimic.column, ("x", "w", "binary", "rank", "count"))
    cuts = np.array([-np.inf, *(b(f"/rank:cut{k}") for k in (1, 2, 3)), np.inf])

    def log_posterior(row, f):
        below, above = cuts[int(rank[row]) - 1], cuts[int(rank[row])]
        return (
            stats.norm.logpdf(f, b("F:x") * x[row], np.sqrt(b("/var(e.F)")))
            + stats.norm.logcdf((b("binary:_cons") + f) * (2 * binary[row] - 1))
            + np.log(stats.norm.cdf(above - b("rank:F") * f) - stats.norm.cdf(below - b("rank:F") * f))
            + stats.poisson.logpmf(count[row], np.exp(b("count:_cons") + b("count:w") * w[row] + b("count:F") * f))
        )

    mimic("predict double mean, latent se(sd)\npredict double mode, latent ebmodes\npredict double mu, outcome(count)")
    fine = np.linspace(-4, 4, 4001)
    for row in (0, 100, 737):
        shares = special.softmax(log_posterior(row, fine))
        mean, deviation = shares @ fine, np.sqrt(shares @ (fine - shares @ fine) ** 2)
        mode = optimize.minimize_scalar(lambda f, row=row: -log_posterior(row, f), (mean - 0.1, mean + 0.1)).x
        assert_allclose(
            [mimic.column(name)[row] for name in ("mean", "sd", "mode")], [mean, deviation, mode], atol=1e-5
        )
        assert mimic.column("mu")[row] == pytest.approx(
            np.exp(b("count:_cons") + b("count:w") * w[row] + b("count:F") * mean), rel=1e-5
        )


def test_margins_average_over_the_latent_variables(mimic):
    """A probit's and a count's averages have closed forms."""
    probit = "normal((_b[binary:_cons] + 2 * _b[F:x]) / sqrt(1 + _b[/var(e.F)]))"
    count = "exp(_b[count:_cons] + _b[count:w] + 2 * _b[count:F] * _b[F:x] + _b[count:F]^2 * _b[/var(e.F)] / 2)"
    for outcome, formula in (("binary", probit), ("count", count)):
        mimic(f"nlcom {formula}")
        expected = mimic.r("table")[:2]
        mimic(f"margins, at(x=2 w=1) predict(outcome({outcome}))")
        assert_allclose(mimic.r("table")[:2], expected, rtol=1e-5)
    mimic("margins, at(x=2) predict(outcome(binary) conditional(fixedonly))")
    assert mimic.r("b").item() == pytest.approx(stats.norm.cdf(mimic.b("binary:_cons") + 2 * mimic.b("F:x")))


def test_margins_over_many_dimensions(levels):
    levels("gsem (binary <- x M1[a] c.x#M2[a] M3[a>b] M4[item], probit)")
    variance = (
        "_b[/var(M1[a])] + 4 * _b[/var(M2[a])] + 4 * _b[/cov(M1[a],M2[a])] + _b[/var(M3[a>b])] + _b[/var(M4[item])]"
    )
    levels(f"nlcom normal((_b[_cons] + 2 * _b[x]) / sqrt(1 + {variance}))")
    expected = levels.r("table")[:2]
    levels("margins, at(x=2)")
    assert_allclose(levels.r("table")[:2], expected, rtol=1e-4)


def test_item_parameters_and_information(levels):
    levels("gsem (F -> binary, logit) (F -> rank, ologit) (F -> normal share), means(F@0.5)\nestat irt, at(1)")
    deviation, found = np.sqrt(levels.b("/var(F)")), {row["name"]: row["estimate"] for row in levels.records("irt")}
    a, b = (
        deviation * levels.b("rank:F"),
        (np.array([levels.b(f"/rank:cut{k}") for k in (1, 2, 3)]) / levels.b("rank:F") - 0.5) / deviation,
    )
    assert_allclose([found["rank:Discrim"], found["rank:Diff>=2"], found["rank:Diff>=4"]], [a, b[0], b[2]])
    assert found["binary:Diff"] == pytest.approx(-(levels.b("binary:_cons") + 0.5) / deviation)
    above = np.array([1, *special.expit(a * (1 - b)), 0])
    graded = (np.diff(a * above * (1 - above)) ** 2 / -np.diff(above)).sum()
    p = special.expit(deviation * (1 - found["binary:Diff"]))
    binary = deviation**2 * p * (1 - p)
    assert_allclose(levels.r("information").ravel(), [binary, graded, binary + graded])


def test_the_latent_response_scale(levels):
    levels("gsem (binary <- x M[a], logit)")
    slope, variance, x = levels.b("binary:x"), levels.b("/var(M[a])"), levels.column("x")
    total = np.sqrt(slope**2 * x.var() + variance + np.pi**2 / 3)
    levels("gsem, standardized")
    assert_allclose(
        levels.r("table")[0], [slope * x.std() / total, np.sqrt(variance) / total, levels.b("_cons") / total, 1]
    )
