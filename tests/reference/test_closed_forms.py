"""Each printed statistic against its formula, written out again from the fitted matrices or the rows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from tests.support import with_data

# A feedback loop and correlated errors, so that R², mc² and CD all differ.
LOOP = "(y1 <- y4 z1 y3) (y4 <- y1 y6) (y5 <- y4 z1), cov(e.y1*e.y4)"
FACTORS = "(F -> y1 y2 y3) (G -> y4 y5 y6) (G <- F z1), cov(F*z1@0)"


@pytest.fixture
def survey():
    return with_data("survey")


class Matrices:
    """Y = BY + ΓX + α + ζ, built from the estimates by name, with the observed exogenous moments from the rows."""

    def __init__(self, stata, values=None):
        names = stata.session.results.active.coefficients.stripes
        values = stata.e("b")[0] if values is None else values
        self.endogenous = [*stata.e("oyvars").split(), *(stata.e("lyvars") or "").split()]
        covariates = (stata.e("oxvars") or "").split()
        self.names = [*self.endogenous, *covariates, *(stata.e("lxvars") or "").split()]
        self.observed = [self.names.index(name) for name in (*stata.e("oyvars").split(), *covariates)]
        self.rows = np.column_stack([stata.column(self.names[position]) for position in self.observed])
        self.sample = np.cov(self.rows.T, ddof=0)
        size, at = len(self.names), self.names.index
        self.paths, self.errors, self.intercepts = np.zeros((size, size)), np.zeros((size, size)), np.zeros(size)
        held, own = [at(name) for name in covariates], slice(len(self.observed) - len(covariates), None)
        self.errors[np.ix_(held, held)], self.intercepts[held] = self.sample[own, own], self.rows.mean(axis=0)[own]
        for name, value in zip(names, values, strict=True):
            equation, term = name.split(":")
            if equation != "/" and term == "_cons":
                self.intercepts[at(equation)] = value
            elif equation != "/":
                self.paths[at(equation), at(term)] = value
            else:
                kind, *pair = term.replace("e.", "").replace("(", ",").rstrip(")").split(",")
                if kind == "mean":
                    self.intercepts[at(pair[0])] = value
                else:
                    self.errors[at(pair[0]), at(pair[-1])] = self.errors[at(pair[-1]), at(pair[0])] = value
        self.total = np.linalg.inv(np.eye(size) - self.paths)
        self.covariance, self.means = self.total @ self.errors @ self.total.T, self.total @ self.intercepts
        self.sigma, self.mu = self.covariance[np.ix_(self.observed, self.observed)], self.means[self.observed]
        self.spread = np.sqrt(self.covariance.diagonal())


def jacobian(function, values):
    steps = 1e-6 * np.eye(len(values))
    return np.column_stack([(function(values + step) - function(values - step)).ravel() / 2e-6 for step in steps])


@pytest.mark.parametrize("model", [LOOP, FACTORS])
def test_equation_level_fit(survey, model):
    survey(f"sem {model}\nestat eqgof")
    m = Matrices(survey)
    y = slice(len(m.endogenous))
    fitted, residual = m.covariance.diagonal()[y], m.errors.diagonal()[y]
    prediction = m.paths @ m.covariance @ m.paths.T
    mc = (m.paths @ m.covariance).diagonal()[y] / np.sqrt(fitted * prediction.diagonal()[y])
    expected = np.column_stack([fitted, fitted - residual, residual, 1 - residual / fitted, mc, mc * mc])
    assert_allclose(survey.r("eqfit"), expected, rtol=1e-8)
    determination = 1 - np.linalg.det(m.errors[y, y]) / np.linalg.det(m.covariance[y, y])
    assert survey.r("CD") == pytest.approx(determination)
    survey("estat gof, stats(residuals)")
    assert survey.r("cd") == pytest.approx(determination)


def test_overall_fit(survey):
    survey(f"sem {FACTORS}\nestat gof, stats(all extra)")
    m, count, size, rank = Matrices(survey), 480, 7, 20
    ll = stats.multivariate_normal.logpdf(m.rows, m.mu, m.sigma).sum()
    saturated = stats.multivariate_normal.logpdf(m.rows, m.rows.mean(axis=0), m.sample).sum()
    baseline = stats.norm.logpdf(m.rows, m.rows.mean(axis=0), m.rows.std(axis=0)).sum()
    chi2, df, chi2_b, df_b = 2 * (saturated - ll), 13, 2 * (saturated - baseline), 21
    scale, lower = np.sqrt(m.sample.diagonal()), np.tril_indices(size)
    ratio = np.linalg.solve(m.sigma, m.sample)
    gfi = 1 - np.trace((ratio - np.eye(size)) @ (ratio - np.eye(size))) / np.trace(ratio @ ratio)

    def bound(share):
        return np.sqrt(optimize.brentq(lambda shift: stats.ncx2.cdf(chi2, df, shift) - share, 1e-9, 1e3) / (479 * df))

    expected = {
        "chi2_ms": chi2,
        "df_ms": df,
        "p_ms": stats.chi2.sf(chi2, df),
        "chi2_bs": chi2_b,
        "df_bs": df_b,
        "p_bs": stats.chi2.sf(chi2_b, df_b),
        "rmsea": np.sqrt((chi2 - df) / (479 * df)),
        "lb90_rmsea": bound(0.95),
        "ub90_rmsea": bound(0.05),
        "pclose": stats.ncx2.sf(chi2, df, 0.0025 * 479 * df),
        "aic": -2 * ll + 2 * rank,
        "bic": -2 * ll + rank * np.log(count),
        "sabic": -2 * ll + rank * np.log((count + 2) / 24),
        "bic_chi2": chi2 - df * np.log(count * size),
        "cfi": 1 - (chi2 - df) / (chi2_b - df_b),
        "tli": (chi2_b / df_b - chi2 / df) / (chi2_b / df_b - 1),
        "nfi": 1 - chi2 / chi2_b,
        "ifi": (chi2_b - chi2) / (chi2_b - df),
        "gfi": gfi,
        "agfi": 1 - (1 - gfi) * size * (size + 1) / (2 * df),
        "srmr": np.sqrt((((m.sample - m.sigma) / np.outer(scale, scale))[lower] ** 2).mean()),
    }
    assert {name: survey.r(name) for name in expected} == pytest.approx(expected, rel=1e-6, abs=0)


def test_fit_by_group(survey):
    model, kept = (
        "sem (F -> y1 y2@1 y3@1) (y4 <- F), var(e.y1@.5)",
        ("chi2_ms", "df_ms", "p_ms", "srmr", "cd", "srmr_corr"),
    )
    own = []
    for value in (0, 1):
        survey(f"{model.replace(', var', f' if z2 == {value}, var')}\nestat gof, stats(all extra)")
        own.append({name: survey.r(name) for name in (*kept, "gfi")} | {"N": survey.e("N")})
        m = Matrices(survey)
        rows = m.rows[survey.column("z2") == value]
        fitted = m.sigma / np.outer(*[np.sqrt(m.sigma.diagonal())] * 2)
        assert survey.r("srmr_corr") == pytest.approx(
            np.sqrt(((np.corrcoef(rows.T) - fitted)[np.tril_indices(4)] ** 2).mean())
        )
    survey(f"{model} group(z2) ginvariant(none) means(F@0)\nestat ggof")
    expected = [[group[name] for name in ("N", "srmr", "cd", "chi2_ms", "df_ms", "p_ms")] for group in own]
    assert_allclose(survey.r("gfit"), expected, rtol=1e-5)
    survey("estat gof, stats(all extra)")
    sizes, chi2, df = [group["N"] for group in own], own[0]["chi2_ms"] + own[1]["chi2_ms"], 2 * own[0]["df_ms"]
    gfi = np.average([group["gfi"] for group in own], weights=sizes)
    assert survey.r("cd") == pytest.approx(np.average([group["cd"] for group in own], weights=sizes), rel=1e-6)
    assert survey.r("srmr") == pytest.approx(np.sqrt(np.mean([group["srmr"] ** 2 for group in own])), rel=1e-5)
    assert survey.r("rmsea") == pytest.approx(np.sqrt(2 * (chi2 - df) / (479 * df)), rel=1e-6)
    assert (survey.r("gfi"), survey.r("agfi")) == pytest.approx((gfi, 1 - (1 - gfi) * 20 / df), rel=1e-6)


def test_a_saturated_model_fits_perfectly(survey):
    survey("sem (F -> y1 y2 y3)\nestat gof, stats(all extra)")
    expected = {"rmsea": 0, "lb90_rmsea": 0, "ub90_rmsea": 0, "pclose": 1, "cfi": 1, "tli": 1, "agfi": 1}
    assert {name: survey.r(name) for name in expected} == expected


@pytest.mark.parametrize(("options", "from_sample", "count"), [("", False, 480), ("sample nm1", True, 479)])
def test_normalized_and_standardized_residuals(survey, options, from_sample, count):
    survey("sem (F -> y1 y2 y3 y4) (y1 y2 <- _cons@a), var(e.y3@v e.y4@v)")
    survey(f"estat residuals, normalized standardized {options}")
    m, estimates, covariance = Matrices(survey), survey.e("b")[0], survey.e("V")
    base = m.sample if from_sample else m.sigma
    parts = {
        "cov": (m.sample - m.sigma, (np.outer(base.diagonal(), base.diagonal()) + base**2) / count, "sigma"),
        "mean": (m.rows.mean(axis=0) - m.mu, base.diagonal() / count, "mu"),
    }
    for kind, (raw, sampling, moment) in parts.items():
        slopes = jacobian(lambda values, moment=moment: getattr(Matrices(survey, values), moment), estimates)
        left = sampling - ((slopes @ covariance) * slopes).sum(axis=1).reshape(raw.shape)
        assert_allclose(survey.r(f"res_{kind}").reshape(raw.shape), raw, atol=1e-8)
        assert_allclose(survey.r(f"nres_{kind}").reshape(raw.shape), raw / np.sqrt(sampling), atol=1e-6)
        expected = raw / np.sqrt(np.where(left > 0, left, np.nan))
        assert np.isfinite(expected).sum() >= 2
        assert_allclose(survey.r(f"sres_{kind}").reshape(raw.shape), expected, rtol=1e-3, atol=1e-4)


def test_residual_tests_with_missing_values_tend_to_those_of_complete_data(survey):
    model = "sem (F -> y1 y2 y3 y4) (y1 y2 <- _cons@a)"
    survey(f"{model}\nestat residuals, normalized standardized sample")
    expected = {name: survey.r(name) for name in ("nres_cov", "nres_mean", "sres_mean")}
    survey("set obs 481\nreplace y1 = 0 in 481\ngenerate double w = cond(_n == 481, 1e-9, 1)")
    survey(f"{model} [iweight=w], method(mlmv)\nestat residuals, normalized standardized")
    for name, values in expected.items():
        assert_allclose(survey.r(name), values, rtol=1e-4)


@pytest.mark.parametrize("model", [LOOP, FACTORS])
def test_effects(survey, model):
    survey(f"sem {model}\nestat teffects, standardized")
    m, estimates = Matrices(survey), survey.e("b")[0]
    pairs = [name.split(":") for name in survey.session.results.returned["total"].columns]
    cells = tuple(np.array([[m.names.index(name) for name in pair] for pair in pairs]).T)
    kinds = {
        "direct": lambda own: own.paths,
        "total": lambda own: own.total - np.eye(len(own.total)),
        "indirect": lambda own: own.total - np.eye(len(own.total)) - own.paths,
    }
    for kind, matrix in kinds.items():
        slopes = jacobian(lambda values, matrix=matrix: matrix(Matrices(survey, values))[cells], estimates)
        assert_allclose(survey.r(kind)[0], matrix(m)[cells], atol=1e-12)
        assert_allclose(survey.r(f"V_{kind}"), slopes @ survey.e("V") @ slopes.T, atol=1e-8)
        assert_allclose(
            survey.r(f"{kind}_std")[0], matrix(m)[cells] * m.spread[cells[1]] / m.spread[cells[0]], atol=1e-12
        )


def test_a_standardized_route(survey):
    survey("sem (y1 <- z1) (y4 <- y1)\nestat indirect, standardized")
    correlations = np.corrcoef([survey.column(name) for name in ("z1", "y1", "y4")])
    assert survey.r("indirect")[0, 0] == pytest.approx(correlations[0, 1] * correlations[1, 2])


def test_the_framework_and_its_stability(survey):
    survey(f"sem {LOOP}\nestat framework, fitted")
    m, y, x = Matrices(survey), slice(3), slice(3, None)
    expected = {"Beta": m.paths[y, y], "Gamma": m.paths[y, x], "Psi": m.errors[y, y], "Phi": m.errors[x, x]}
    expected |= {"alpha": [m.intercepts[y]], "kappa": [m.intercepts[x]], "Sigma": m.covariance, "mu": [m.means]}
    for name, values in expected.items():
        assert_allclose(survey.r(name), values, rtol=1e-9, err_msg=name)
    survey("estat framework, fitted standardized")
    assert_allclose(survey.r("Sigma"), m.covariance / np.outer(m.spread, m.spread))
    assert_allclose(survey.r("mu")[0], m.means / m.spread)
    survey("estat stable")
    modulus = abs(survey.b("y1:y4") * survey.b("y4:y1")) ** 0.5
    assert_allclose(survey.r("Modulus")[0], [modulus, modulus, 0], atol=1e-12)


def test_tests_of_equations_and_of_groups(survey):
    survey("sem (y1 <- z1 y3) (y4 <- y1), group(group)\nestat eqtest, total")
    found = survey.session.results.active.coefficients

    def wald(contrasts):
        matrix = np.array(
            [[weights.get(name, 0) for name in map(found.index.find, found.stripes)] for weights in contrasts]
        )
        values = matrix @ found.values
        statistic = values @ np.linalg.solve(matrix @ found.covariance @ matrix.T, values)
        return pytest.approx([statistic, len(values), stats.chi2.sf(statistic, len(values))])

    def at(group, term):
        return found.index.find(f"y1:{group}.group#c.{term}")

    assert survey.r("test_2")[0].tolist() == wald([{at(2, term): 1} for term in ("z1", "y3")])
    assert survey.r("test_total")[0].tolist() == wald([{at(g, term): 1} for g in (1, 2, 3) for term in ("z1", "y3")])
    survey("estat ginvariant, class")
    assert survey.r("test")[0, :3].tolist() == wald([{at(1, "z1"): 1, at(g, "z1"): -1} for g in (2, 3)])


@pytest.mark.parametrize(
    ("method", "adjusted"),
    [
        ("bonferroni", lambda p: np.minimum(3 * p, 1)),
        ("sidak", lambda p: 1 - (1 - p) * (1 - p) * (1 - p)),
        ("holm", lambda p: [min(1, max((p >= q).sum() * q for q in p if q <= own)) for own in p]),
        ("noadjust", lambda p: p),
    ],
)
def test_adjusted_p_values(survey, method, adjusted):
    survey("sem (y1 <- z1 z2 count)")
    terms = {"z1": 1.0, "z2": 2.0, "count": 1.9}
    hypotheses = [
        f"(_b[y1:{name}] = {survey.b(f'y1:{name}') - z * survey.se(f'y1:{name}')})" for name, z in terms.items()
    ]
    survey(f"test {' '.join(hypotheses)}, mtest({method})")
    plain = 2 * stats.norm.sf(list(terms.values()))
    assert_allclose(survey.r("mtest")[:, 2:], np.column_stack([plain, adjusted(plain)]))


def test_intervals_of_coefficients_and_variances(survey):
    survey("sem (y1 <- z1), level(90)")
    b, se, z, p, lower, upper = survey.r("table")[:6]
    reach = stats.norm.ppf(0.95) * se
    assert_allclose(
        [z[0], p[0], lower[0], upper[0]], [b[0] / se[0], 2 * stats.norm.sf(abs(z[0])), b[0] - reach[0], b[0] + reach[0]]
    )
    assert_allclose([lower[2], upper[2]], b[2] * np.exp(np.array([-1, 1]) * reach[2] / b[2]))
    survey("lincom 2*_b[y1:z1], eform df(7)")
    reach = stats.t.ppf(0.975, 7) * 2 * se[0]
    expected = [
        np.exp(2 * b[0]),
        np.exp(2 * b[0]) * 2 * se[0],
        2 * stats.t.sf(abs(z[0]), 7),
        *np.exp(2 * b[0] + np.array([-reach, reach])),
    ]
    assert_allclose([survey.r(name) for name in ("estimate", "se", "p", "lb", "ub")], expected)


def test_standardized_reliability(survey):
    survey("sem (F -> y1 y2 y3) (G -> y4 y5 y6), cov(e.y1*e.y2)\nestat reliability")
    m = Matrices(survey)
    loadings = m.paths[:3, 6] * m.spread[6] / m.spread[:3]
    correlations = m.covariance / np.outer(m.spread, m.spread)
    assert_allclose(
        survey.r("reliability")[0, 4:], [loadings.sum() ** 2 / correlations[:3, :3].sum(), (loadings**2).mean()]
    )
    assert survey.r("fornell_larcker")[1, 0] == pytest.approx(correlations[6, 7])


@pytest.mark.parametrize("kind", ["bootstrap", "jackknife"])
@pytest.mark.parametrize("mse", ["", "mse"])
def test_replicate_variances(survey, kind, mse):
    draws = "reps(12) seed(2)" * (kind == "bootstrap")
    survey(f"keep in 1/30\n{kind} spread=_b[/var(e.y1)], {draws} {mse} saving(draws): sem (y1 <- z1)")
    estimate, se = survey.b("spread"), survey.se("spread")
    vectors = {name: survey.e(name) for name in ("b_bs", "bias", "z0", "b_jk")}
    survey("use draws, clear")
    values = survey.column("spread")
    squares = ((values - (estimate if mse else values.mean())) ** 2).sum()
    if kind == "jackknife":
        assert se**2 == pytest.approx(squares * 29 / 30)
        assert vectors["b_jk"][0, 0] == pytest.approx(30 * estimate - 29 * values.mean())
    else:
        assert se**2 == pytest.approx(squares / (12 if mse else 11))
        expected = [values.mean(), values.mean() - estimate, stats.norm.ppf((values <= estimate).mean())]
        assert [vectors[name][0, 0] for name in ("b_bs", "bias", "z0")] == pytest.approx(expected)


@pytest.mark.parametrize("rule", ["certainty", "scaled", "centered", "missing"])
def test_a_stratum_with_one_unit(stata, rule):
    """The variance of a mean, from three strata of which the last has a single unit."""
    y, strata = np.array([1.0, 4, 2, 7, 3, 9]), np.array([1, 1, 2, 2, 2, 3])
    stata.load(y=y, stratum=strata)(f"svyset _n, strata(stratum) singleunit({rule})\nsvy: sem (y <- _cons)")
    scores = (y - y.mean()) / 6
    whole = sum(np.count_nonzero(strata == h) * scores[strata == h].var(ddof=1) for h in (1, 2))
    expected = {"certainty": whole, "scaled": whole * 3 / 2, "centered": whole + scores[5] ** 2, "missing": np.nan}
    assert stata.se("y:_cons") ** 2 == pytest.approx(expected[rule], nan_ok=True)


def test_information_criteria(survey):
    survey("sem (y1 <- z1)\nestat ic, all")
    ll = survey.e("ll")
    assert_allclose(survey.r("S")[0, 4:], -2 * ll + np.array([6, 3 * np.log(480), 6 + 24 / 476, 3 * (np.log(480) + 1)]))
