"""`mi impute`: its regressions, its posterior draws, and the intervals that follow from them."""

import numpy as np
import pytest

from semcli.models.imputation import likelihoods
from semcli.models.imputation.methods import nearest_donors
from tests.benchmarks.imputation_coverage import SCENARIOS, coverage, incomplete_sample
from tests.models.imputation.test_imputed_data import completed

MIXED = "(regress) x y (logit) d (ologit) o (mlogit) k (poisson) c = z"


@pytest.fixture
def incomplete(stata):
    stata.load(**incomplete_sample(np.random.default_rng(1), 300, "xydokc"))
    stata("mi set wide\nmi register imputed x y d o k c")
    return stata


@pytest.mark.parametrize(
    ("command", "outcome", "model"),
    [
        ("logit", "d", likelihoods.Multinomial(2)),
        ("mlogit", "k", likelihoods.Multinomial(3)),
        ("ologit", "o", likelihoods.Ordered(4)),
        ("poisson", "c", likelihoods.Poisson()),
    ],
)
def test_regressions_are_those_of_gsem(stata, command, outcome, model):
    columns = incomplete_sample(np.random.default_rng(2), 300, "")
    stata.load(**columns)(f"{command} {outcome} x z{', baseoutcome(0)' * (command == 'mlogit')}")
    predictors = np.array([np.ones(300), columns["x"], columns["z"]])
    rows = likelihoods.Rows(predictors, columns[outcome].astype(int), np.ones(300))
    estimates, root = likelihoods.maximize(model, rows, model.start(rows))
    errors = np.sqrt(np.linalg.inv(root @ root.T).diagonal())
    is_free = stata.e("V").diagonal() > 0
    assert np.sort(estimates) == pytest.approx(np.sort(stata.e("b")[0, is_free]), abs=1e-6)
    assert np.sort(errors) == pytest.approx(np.sort(np.sqrt(stata.e("V").diagonal()[is_free])), rel=1e-3)


@pytest.mark.parametrize("method", ["regress y x", "mvn y = x, prior(jeffreys) burnin(8)"])
def test_draws_follow_the_predictive_distribution(stata, method):
    """It is Student's t about the regression's forecast (Gelman and others 2013, section 14.2)."""
    from scipy import stats

    x, y = np.append(np.arange(8.0), 9), np.array([1.2, 0.3, 2.8, 2.1, 4.9, 4.4, 5.1, 8.0, np.nan])
    stata.load(x=x, y=y)(
        f"mi set mlong\nmi register imputed y\nmi impute {method}{',' * (',' not in method)} add(600) rseed(1)"
    )
    (slope, intercept), (squares,), *_ = np.polyfit(x[:8], y[:8], 1, full=True)
    scale = np.sqrt(squares / 6 * (1 + 1 / 8 + (9 - 3.5) ** 2 / 42))
    assert stats.kstest(completed(stata, "y")[1:, -1], stats.t(6, intercept + 9 * slope, scale).cdf).pvalue > 0.01


@pytest.mark.parametrize("name", ["mixed", "mvn"])
def test_intervals_cover_under_missingness_at_random(name):
    covered, bias = coverage(SCENARIOS[name], replications=60, seed=1)
    assert 0.91 < covered.mean() < 0.985 and np.abs(bias).max() < 0.45  # in standard errors


def test_donors_are_the_nearest_and_ties_are_shared():
    random = np.random.default_rng(3)
    fitted, predicted = random.normal(size=50), random.normal(size=2000) * 2
    distances = np.abs(predicted[:, None] - fitted)
    ranks = (distances < distances[np.arange(2000), nearest_donors(fitted, predicted, 4, random)][:, None]).sum(axis=1)
    assert np.bincount(ranks) / 2000 == pytest.approx([0.25] * 4, abs=0.04)
    assert set(nearest_donors(np.repeat([0.0, 1.0], 20), np.full(500, 0.9), 1, random)) == set(range(20, 40))


def test_a_seed_gives_the_same_draws_on_any_number_of_workers(incomplete):
    drawn = []
    for workers, seed in ((1, 5), (2, 5), (1, 6)):
        incomplete.session.preferences.workers = workers
        output = incomplete(f"mi set M = 0\nmi impute chained {MIXED}, add(3) rseed({seed}) burnin(2)")
        drawn.append(np.array([completed(incomplete, name)[1:] for name in "xydokc"]))
    assert np.array_equal(drawn[0], drawn[1]) and not np.array_equal(drawn[0], drawn[2])
    assert not np.isnan(drawn).any() and not np.array_equal(drawn[0][:, 0], drawn[0][:, 1])
    assert set(np.unique(drawn[0][3])) == {0, 1, 2, 3} and "Stata's differ" in output


def test_units_change_nothing(incomplete):
    command = "mi set M = 0\nmi impute chained (regress) x (pmm, knn(3)) y (logit) d = z, add(2) rseed(1)"
    incomplete(command)
    x, d = completed(incomplete, "x"), completed(incomplete, "d")
    incomplete(f"mi set M = 0\nreplace x = 1e6 + 1e3*x\nreplace z = z/1e5\n{command}")
    assert (completed(incomplete, "x")[1:] - 1e6) / 1e3 == pytest.approx(x[1:], abs=1e-6)
    assert np.array_equal(completed(incomplete, "d"), d, equal_nan=True)


def test_by_and_include_keep_an_interaction(stata):
    random = np.random.default_rng(4)
    g, x = np.arange(1000) % 2, random.normal(size=1000)
    y = np.where(random.random(1000) < 0.5, np.nan, (2 * g - 1) * x + 0.3 * random.normal(size=1000))
    stata.load(g=g, x=x, y=y)("mi set flong\nmi register imputed y")
    found = []
    for model in (
        "y = x g,",
        "y = x, by(g)",
        "y = i.g##c.x,",
        ", include((x*g))) y = x g,",
        ", include(g#c.x)) y = g,",
    ):
        stata(f"mi set M = 0\nmi impute chained (regress{')' * model.startswith('y')} {model} add(3) rseed(1)")
        stata("mi estimate, post: regress y i.g##c.x")
        found.append(stata.b("1.g#c.x"))
    assert found == pytest.approx([1, 2, 2, 2, 2], abs=0.2)


def test_equations_are_shown(incomplete):
    output = incomplete(
        "mi impute chained (regress, omit(i.d z)) x (logit, noimputed) d (ologit, ascontinuous) o = z, dryrun orderasis"
    )
    assert [line.strip() for line in output.splitlines()[2:]] == [
        "x: regress x o",
        "d: logit d z",
        "o: ologit o x i.d z",
    ]


def test_perfect_prediction(incomplete):
    incomplete("generate sure = d == 1 & z > 0")
    before = incomplete.session.data
    assert "perfect predictors" in incomplete.error("mi impute logit d sure z, add(2)").message
    assert incomplete.session.data is before
    assert "augmented" in incomplete("mi impute logit d sure z, add(2) augment rseed(1)")


def test_only_selected_soft_missing_values_are_imputed(incomplete):
    incomplete("replace x = .a if missing(x) & z > 1\nmi impute regress x z if z > -1, add(2)")
    x, z = completed(incomplete, "x"), completed(incomplete, "z")[0]
    assert np.array_equal(np.isnan(x[2]), np.isnan(x[0]) & ((z > 1) | (z <= -1)))
    assert "still missing in" in incomplete("mi estimate: regress z x")


def test_replace_uses_each_imputations_own_predictors(incomplete):
    assert "where x is missing" in incomplete.error("mi impute regress y x, add(2)").message
    incomplete("mi impute regress x z, add(3)\nmi impute regress y x z, replace")
    assert not np.isnan(completed(incomplete, "y")[1:]).any() and incomplete.r("M_update") == 3
    assert "still missing" in incomplete("mi impute regress y x, add(1) force")


def test_whole_numbers_become_floats_and_the_trace_is_saved(incomplete):
    incomplete("generate byte b = c\nmi register imputed b")
    incomplete("mi impute chained (regress) b x = z, add(2) burnin(4) savetrace(trace)")
    drawn = completed(incomplete, "b")[2, np.isnan(completed(incomplete, "b")[0])]
    incomplete("use trace, clear")
    assert (drawn % 1 != 0).all() and incomplete.column("b_mean")[-1] == pytest.approx(drawn.mean(), rel=1e-6)
    assert incomplete.session.data.row_count == 10


def test_an_effect_that_cannot_be_estimated_is_not_quiet(incomplete):
    assert "Warning: x: some predictor" in incomplete("generate lost = missing(x)\nmi impute regress x lost z, add(1)")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("regress z x, add(1)", "must be registered"),
        ("regress x z", "add() required"),
        ("pmm x z, add(1)", "knn() required"),
        ("logit o z, add(1)", "other than 0 and 1"),
        ("poisson x z, add(1)", "counts"),
        ("chained x y = z, add(1)", "method in parentheses"),
        ("chained (regress) x x = z, add(1)", "twice"),
        ("chained (regress) x y = y, add(1)", "both imputed"),
        ("chained (truncreg) x = z, add(1)", "not supported"),
        ("chained (regress, omit(d)) x (logit) d, add(1)", "d is not a predictor"),
        ("monotone (regress) x y, add(1)", "not monotone"),
        ("mvn x y, add(1) augment", "not allowed"),
        ("mvn x y in 1/4, add(1)", "too few"),
        ("mvn x twice = z, add(1)", "not positive definite"),
        ("regress x z if _n < 3 | (missing(x) & _n > 200), add(1)", "too few"),
        ("regress x z, add(1) by(d)", "imputed"),
    ],
)
def test_refusals_leave_the_data_as_they_were(incomplete, text, cause):
    incomplete("generate double twice = 2*x\nmi register imputed twice")
    before = incomplete.session.data.copy()
    assert cause in incomplete.error(f"mi impute {text}").message
    after = incomplete.session.data
    assert after.characteristics == before.characteristics
    assert after.names == before.names and all(after.variables[name] is before.variables[name] for name in after.names)
