"""Latent classes and their checks, against likelihoods and formulas that are written out here."""

from itertools import combinations, product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from semcli.models.gsem.classes import selection
from tests.models.gsem.test_classes import loaded
from tests.support import Console

STEP = 1e-4


def columns(stata, stem, count):
    """Items by rows."""
    return np.array([stata.column(f"{stem}{number}") for number in range(1, count + 1)])


def binary_joint(answers, class_logits, item_logits):
    """ln P(class, answers), classes by rows. `item_logits` is classes by items, and perhaps by rows."""
    logits = np.atleast_3d(item_logits)
    given_class = np.nansum(answers * logits - np.log1p(np.exp(logits)), axis=1)
    class_logits = np.array(np.broadcast_arrays(*class_logits)).reshape(len(item_logits), -1)
    return special.log_softmax(class_logits, axis=0) + given_class


def plain_classes(stata, stem, count, size):
    """The last fit's estimates, and ln P(class, answers) as a function of such estimates."""
    names = [f"{number}.C:_cons" for number in range(2, size + 1)]
    names += [f"{stem}{item}:{number}.C" for number in range(1, size + 1) for item in range(1, count + 1)]
    answers = columns(stata, stem, count)

    def joint(values):
        return binary_joint(answers, [0, *values[: size - 1]], values[size - 1 :].reshape(size, count))

    return np.array([stata.b(name) for name in names]), joint


def derivatives(joint, values, weights=1.0):
    """The log likelihood, the rows' scores and the Hessian, by central differences."""

    def by_row(at):
        return np.log(np.exp(joint(at)).sum(axis=0))

    def total(at):
        return (weights * by_row(at)).sum()

    steps = STEP * np.eye(len(values))
    scores = np.array([by_row(values + step) - by_row(values - step) for step in steps]) / (2 * STEP)
    hessian = np.empty_like(steps)
    for i, j in zip(*np.triu_indices(len(values)), strict=True):
        along, across = steps[i] + steps[j], steps[i] - steps[j]
        curvature = total(values + along) + total(values - along) - total(values + across) - total(values - across)
        hessian[i, j] = hessian[j, i] = curvature / (4 * STEP**2)
    return total(values), scores, hessian


def assert_is_the_maximum(stata, names, joint):
    """The named coefficients are all the free ones, and the curvature at them gives their standard errors."""
    value, scores, hessian = derivatives(joint, np.array([stata.b(name) for name in names]))
    covariance = np.linalg.inv(-hessian)
    assert stata.e("rank") == len(names) and stata.e("ll") == pytest.approx(value, rel=1e-10)
    assert np.abs(covariance @ scores.sum(axis=1)).max() < 1e-4  # what a Newton step would still move
    assert_allclose([stata.se(name) for name in names], np.sqrt(covariance.diagonal()), rtol=1e-3)


def test_two_class_variables():
    random, cells = np.random.default_rng(1), list(product((1, 2), repeat=2))
    z, w = random.standard_normal((2, 400))
    c = random.uniform(size=400) < special.expit(z)
    d = random.uniform(size=400) < special.expit(c - w)
    items = 3 * np.array([c, d]) + random.standard_normal((2, 400))
    stata = Console().load(a=items[0], b=items[1], z=z, w=w)
    stata("gsem (a b <- ) (C <- z) (D <- w), lclass(C 2) lclass(D 2) startvalues(jitter, draws(4) seed(1))")
    names = ["2.C:_cons", "2.C:z", "2.D:_cons", "2.D:w", "2.C#2.D:_cons"]
    names += [f"/var(e.{item})#1.C#1.D" for item in "ab"]
    names += [f"{item}:{first}.C#{second}.D" for first, second in cells for item in "ab"]

    def class_logits(values):
        of_c, of_d = values[0] + values[1] * z, values[2] + values[3] * w
        return np.array([0 * z, of_d, of_c, of_c + of_d + values[4]])

    def joint(values):
        variances, means = values[5:7, None], values[7:].reshape(4, 2, 1)
        densities = -(np.log(2 * np.pi * variances) + (items - means) ** 2 / variances) / 2
        return special.log_softmax(class_logits(values), axis=0) + densities.sum(axis=1)

    assert_is_the_maximum(stata, names, joint)
    estimates = np.array([stata.b(name) for name in names])
    stata("predict double p*, classposteriorpr")
    assert_allclose(columns(stata, "p", 4), special.softmax(joint(estimates), axis=0), atol=1e-10)


@pytest.mark.parametrize(
    ("invariant", "constants", "slopes"), [("", (1, 1), (1, 1)), ("cons", (1, 1), (1, 2)), ("none", (1, 2), (1, 2))]
)
def test_classes_in_groups(invariant, constants, slopes):
    """`constants` and `slopes` say which group's parameters each of the two groups has."""
    stata = loaded("items")
    stata(f"gsem (m1-m5 <- , logit) (C <- z), lclass(C 2) group(g) {invariant and f'ginvariant({invariant})'}")
    answers, z, group = columns(stata, "m", 5), stata.column("z"), stata.column("g").astype(int) - 1
    by_group = [
        [f"2.C:{constant}.g", f"2.C:{slope}.g#c.z"]
        + [f"m{item}:{number}.C#{constant}.g" for number in (1, 2) for item in range(1, 6)]
        for constant, slope in zip(constants, slopes, strict=True)
    ]
    names, positions = np.unique(by_group, return_inverse=True)

    def joint(values):
        own = values[positions.reshape(2, -1)[group].T]
        return binary_joint(answers, [0, own[0] + own[1] * z], own[2:].reshape(2, 5, -1))

    assert_is_the_maximum(stata, names.tolist(), joint)


def assert_lo_mendell_rubin(stata, fewer, more, weights):
    """Vuong's (1989) matrix W, its weighted sum of chi-squares by simulation, and Lo, Mendell and Rubin's divisor.

    `fewer` and `more` are the estimates and likelihoods of the results that are stored under those names.
    """
    parts = []
    for estimates, joint in (fewer, more):
        value, scores, hessian = derivatives(joint, estimates, weights)
        is_finite = np.abs(estimates) < 10  # a probability of 0 or 1 is held
        parts.append((value, scores[is_finite], np.linalg.inv(hessian[np.ix_(is_finite, is_finite)])))
    (value_g, g, inverse_g), (value_f, f, inverse_f) = parts
    vuong = np.block(
        [
            [-(f * weights) @ f.T @ inverse_f, -(f * weights) @ g.T @ inverse_g],
            [(g * weights) @ f.T @ inverse_f, (g * weights) @ g.T @ inverse_g],
        ]
    )
    null = np.random.default_rng(1).standard_normal((100_000, len(vuong))) ** 2 @ np.linalg.eigvals(vuong).real
    statistic, added = 2 * (value_f - value_g), len(more[0]) - len(fewer[0])
    adjusted = statistic / (1 + 1 / (added * np.log(weights.sum())))
    assert "favours too many classes" in stata("lcstats fewer more, lmr vlmr")
    found = stata.records("lcstats")[1]
    assert [found[key] for key in ("df", "vlmr", "lmr")] == pytest.approx([added, statistic, adjusted], rel=1e-8)
    for key, value in (("p_vlmr", statistic), ("p_lmr", adjusted)):
        assert 0.002 < found[key] < 0.5
        assert found[key] == pytest.approx(np.mean(null > value), abs=3 * np.sqrt(found[key] / len(null)))


def test_lo_mendell_rubin_for_a_normal_mixture():
    y = np.random.default_rng(2).standard_normal(150) + 2 * (np.arange(150) < 40)
    stata = Console().load(y=y)
    stata("gsem (y <- ), lclass(C 1)\nestimates store fewer\ngsem (y <- ), lclass(C 2)\nestimates store more")
    of_two = np.array([stata.b(name) for name in ("2.C:_cons", "y:1.C", "y:2.C", "/var(e.y)#1.C")])

    def one(values):
        return stats.norm.logpdf(y, values[0], np.sqrt(values[1]))[None]

    def two(values):
        return special.log_softmax([[0], values[:1]]) + stats.norm.logpdf(y, values[1:3, None], np.sqrt(values[3]))

    assert_lo_mendell_rubin(stata, (np.array([y.mean(), y.var()]), one), (of_two, two), np.ones(150))


@pytest.mark.parametrize("weight", ["", "[fweight=f]"])
def test_lo_mendell_rubin_for_items_with_gaps_and_on_the_boundary(weight):
    stata, fits = loaded("items"), []
    stata("keep in 1/130")  # so few that the p-values are not 0
    for name, size in (("fewer", 2), ("more", 3)):
        stata(f"gsem (m1-m6 <- , logit) {weight}, lclass(C {size})\nestimates store {name}")
        fits.append(plain_classes(stata, "m", 6, size))
    assert_lo_mendell_rubin(stata, *fits, stata.column("f") if weight else np.ones(130))


def best_by_em(answers, size):
    """The highest log likelihood of complete binary items, from 10 starts."""
    patterns, counts = np.unique(answers.T, axis=0, return_counts=True)
    chances = np.random.default_rng(1).uniform(0.1, 0.9, (10, size, len(answers)))
    shares = np.full((10, size, 1), 1 / size)
    for _ in range(600 if size > 1 else 2):
        joint = shares * np.exp(np.log(chances) @ patterns.T + np.log1p(-chances) @ (1 - patterns.T))
        margins = joint.sum(axis=1, keepdims=True)
        expected = counts * joint / margins
        totals = expected.sum(axis=2, keepdims=True)
        shares, chances = totals / counts.sum(), np.clip(expected @ patterns / totals, 1e-12, 1 - 1e-12)
    return (np.log(margins) @ counts).max()


def test_the_bootstrap_test_counts_its_replicates(monkeypatch):
    """Each sample that the test draws is fitted again here."""
    random, samples, draw = np.random.default_rng(3), [], selection.simulated
    answers = 1.0 * (random.uniform(size=(4, 200)) < [[0.3], [0.4], [0.5], [0.7]])
    stata = Console().load(**{f"y{number}": own for number, own in enumerate(answers, 1)})
    stata.session.preferences.workers = 1

    def recorded(*arguments):
        sample = draw(*arguments)
        samples.append(np.array([sample.column(f"y{number}") for number in range(1, 5)]))
        return sample

    monkeypatch.setattr(selection, "simulated", recorded)
    stata("gsem (y1-y4 <- , logit), lclass(C 1)\nestat lcselect, classes(1 2) blrt reps(9) seed(1)")
    assert_allclose(stata.r("table")[:, 0], [best_by_em(answers, size) for size in (1, 2)], atol=1e-3)
    observed, *replicates = (best_by_em(own, 2) - best_by_em(own, 1) for own in (answers, *samples))
    as_large = sum(replicate >= observed for replicate in replicates)
    assert len(replicates) == 9 and 0 < as_large < 9
    assert stata.r("table")[1, -1] == pytest.approx((1 + as_large) / 10)
    # They are drawn from the one class: its shares, and no association.
    together = np.hstack(samples)
    assert_allclose(together.mean(axis=1), answers.mean(axis=1), atol=0.04)
    assert_allclose(np.corrcoef(together), np.eye(4), atol=0.07)


@pytest.mark.parametrize("clauses", [",", "[fweight=f],", "[pweight=f],", ", vce(cluster unit)"])
def test_bch_with_uncertain_classes(clauses):
    """The means solve Σ w_i b_ic (y_i - μ_c) = 0, and their variance is the sandwich of those equations."""
    stata = loaded("items")
    stata("generate unit = ceil(_n/5)\nreplace distal = . if mod(_n, 7) == 0")
    stata(f"gsem (y1-y8 <- , logit) {clauses} lclass(C 3)")
    estimates, joint = plain_classes(stata, "y", 8, 3)
    posterior, weights = (
        special.softmax(joint(estimates), axis=0),
        stata.column("f") if "=f" in clauses else np.ones(600),
    )
    assigned = posterior.argmax(axis=0)
    errors = np.array([[np.average(assigned == s, weights=weights * own) for s in range(3)] for own in posterior])
    assert errors.diagonal().max() < 0.97
    stata("estat bch distal event")

    means, influences = [], []
    for name, number in product(("distal", "event"), range(3)):
        counted = np.linalg.inv(errors)[assigned, number] * ~np.isnan(stata.column(name))
        outcome = np.nan_to_num(stata.column(name))
        means.append(np.average(outcome, weights=weights * counted))
        influences.append(counted * (outcome - means[-1]) / (weights @ counted))
    totals = np.transpose(influences)
    if "fweight" in clauses:
        totals = np.repeat(totals, weights.astype(int), axis=0)
    else:
        totals = (totals * weights[:, None]).reshape(-1, 5 if "cluster" in clauses else 1, 6).sum(axis=1)
    covariance = len(totals) * np.cov(totals.T)
    assert_allclose(stata.r("b")[0], means, rtol=1e-8)
    assert_allclose(stata.r("V"), covariance, rtol=1e-7)
    for row, contrasts in zip(stata.r("tests"), np.diff(np.eye(6).reshape(2, 3, 6), axis=1), strict=True):
        differences = contrasts @ means
        chi2 = differences @ np.linalg.solve(contrasts @ covariance @ contrasts.T, differences)
        assert_allclose(row[1:], [chi2, 2, stats.chi2.sf(chi2, 2)], rtol=1e-5)


@pytest.mark.parametrize("stem", ["y", "m"])
def test_residuals_of_binary_items(stem):
    """The m have gaps, and each pair uses the rows that have both."""
    stata = loaded("items")
    stata(f"gsem ({stem}1-{stem}6 <- , logit) [fweight=f], lclass(C 2)")
    estimates, joint = plain_classes(stata, stem, 6, 2)
    answers, weights = columns(stata, stem, 6), stata.column("f")
    posterior, chances = special.softmax(joint(estimates), axis=0), special.expit(estimates[1:].reshape(2, 6))
    stata("estat lcresiduals")
    for i, j in combinations(range(6), 2):
        both = ~np.isnan(answers[i] + answers[j])
        sizes, pearson = posterior[:, both] @ weights[both], 0.0
        for a, b in product((0, 1), repeat=2):
            expected = sizes @ (stats.bernoulli.pmf(a, chances[:, i]) * stats.bernoulli.pmf(b, chances[:, j]))
            pearson += (weights[(answers[i] == a) & (answers[j] == b)].sum() - expected) ** 2 / expected
        assert stata.r("residuals")[j, i] == pytest.approx(pearson, rel=1e-7)


def test_residuals_of_nominal_items_are_those_of_the_fitted_table():
    stata = loaded("items")
    stata("gsem (q1-q4 <- , mlogit), lclass(C 2)\nestat lcresiduals")
    shares = special.softmax([0, stata.b("2.C:_cons")])
    logits = [[[stata.b(f"{k}.q{item}:{c}.C") for k in (1, 2, 3)] for c in (1, 2)] for item in range(1, 5)]
    chances, answers = special.softmax(logits, axis=2), columns(stata, "q", 4)
    for i, j in combinations(range(4), 2):
        observed = stats.contingency.crosstab(answers[i], answers[j]).count
        expected = 600 * (chances[i].T * shares) @ chances[j]
        pearson = stats.chisquare(observed.ravel(), expected.ravel()).statistic
        assert stata.r("residuals")[j, i] == pytest.approx(pearson / 4, rel=1e-4)


def test_residuals_of_profiles():
    stata = loaded("profiles")
    stata("gsem (y1-y3 <- ), lclass(C 3) lcinvariant(none)\nestat lcresiduals")
    means, variances = (
        np.array([[[stata.b(name.format(item, number))] for item in (1, 2, 3)] for number in (1, 2, 3)])
        for name in ("y{}:{}.C", "/var(e.y{})#{}.C")
    )
    items, shares = columns(stata, "y", 3), np.exp([[0], [stata.b("2.C:_cons")], [stata.b("3.C:_cons")]])
    joint = shares * stats.norm.pdf(items, means, np.sqrt(variances)).prod(axis=1)
    residuals = (items - means) / np.sqrt(variances)
    within = np.einsum("cr,cir,cjr->ij", joint / joint.sum(axis=0), residuals, residuals) / 400
    below = np.tril_indices(3, -1)
    assert_allclose(stata.r("residuals")[below], 400 * within[below] ** 2, rtol=1e-4)
