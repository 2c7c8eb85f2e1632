"""Analytic derivatives against central differences, on random models away from their optimum."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from semcli.models.sem.estimation.methods import build_criterion
from semcli.models.sem.estimation.problem import Problem
from semcli.models.sem.estimation.settings import NegativeVariances
from semcli.models.sem.estimation.start import make_feasible, starting_values
from tests.benchmarks.oracle import implied_moments, row_log_likelihoods
from tests.support import Console, specified


def random_problem(seed, method, centre):
    """Two groups, latents, feedback, covariances, fixed and tied intercepts, latent means and a linear constraint."""
    random = np.random.default_rng(seed)
    values = random.normal(size=(160, 7)) @ (np.eye(7) + 0.3 * random.random((7, 7))) + random.normal(size=7)
    if method == "mlmv":
        values[:, :5][random.random((160, 5)) < 0.25] = np.nan
    stata = Console().load(
        **dict(zip("abcdexz", values.T, strict=True)), g=np.arange(160) % 2, w=random.integers(1, 4, 160)
    )
    extras = [
        "(d <- e) (e <- d)",
        "(a <- _cons@0)",
        "(G <- _cons)",
        "(b <- z@(2*k + .1)) (c <- z@k)",
        "(F <- e)",
        "(e <- a)",
    ]
    paths = " ".join(extra for extra in extras if random.random() < 0.6)
    options = " ".join(
        o for o in ["cov(e.a*e.d)", "cov(e.G*e.b)", "noxconditional", "ginvariant(none)"] if random.random() < 0.5
    )
    text = f"(F -> a b c) (G -> d e) (G <- F x) (d <- z) {paths} [fw=w], group(g) method({method}) {options}"
    job = specified(stata, text)
    criterion = build_criterion(job.table, job.data, job.settings)
    problem = Problem(job.table, criterion.objective, criterion.moments, centre=centre)
    free, region = starting_values(problem, NegativeVariances.NONE)
    return problem, make_feasible(problem, free + 0.05 * region.units * random.normal(size=len(free)), region), job.data


def differences(function, free):
    steps = 1e-5 * np.eye(len(free))
    return np.array([function(free + step) - function(free - step) for step in steps]) / 2e-5


@pytest.mark.parametrize("centre", [False, True])
@pytest.mark.parametrize("method", ["ml", "mlmv", "adf", "gls"])
@pytest.mark.parametrize("seed", range(4))
def test_gradient_and_hessian(seed, method, centre):
    problem, free, _ = random_problem(seed, method, centre)
    point = problem.at(free)
    gradient, hessian = problem.gradient(point), -problem.observed(point)
    assert_allclose(
        gradient, differences(lambda x: problem.at(x).group_values.sum(), free), atol=1e-6 * np.abs(gradient).max()
    )
    assert_allclose(
        hessian, differences(lambda x: problem.gradient(problem.at(x)), free), atol=1e-6 * np.abs(hessian).max()
    )
    assert_allclose(
        point.expected_diagonal(problem.cells),
        point.expected(problem.cells, problem.cells).diagonal(0, 1, 2),
        atol=1e-8,
    )


@pytest.mark.parametrize("method", ["ml", "mlmv"])
@pytest.mark.parametrize("seed", range(3))
def test_likelihood_scores_and_expected_information_match_their_definitions(seed, method):
    problem, free, sample = random_problem(seed, method, centre=True)
    point, table = problem.at(free), problem.table

    def by_row(x):
        return row_log_likelihoods(table, problem.reported_values(x), sample)

    assert point.group_values.sum() == pytest.approx(sample.weights @ by_row(free), rel=1e-11)
    expected_scores = differences(by_row, free).T
    for block, columns, scores in problem.scores(point, sample):
        assert_allclose(scores, expected_scores[block.rows][:, columns], rtol=1e-5, atol=1e-5)

    information = np.zeros((len(free), len(free)))
    for group, rows in enumerate(sample.members):
        sigma = implied_moments(table, problem.reported_values(free), group)[1]
        slopes = [
            differences(lambda x, part=part, g=group: implied_moments(table, problem.reported_values(x), g)[part], free)
            for part in (0, 1)
        ]
        for weight, present in zip(sample.weights[rows], ~np.isnan(sample.values[rows]), strict=True):
            precision = np.linalg.inv(sigma[np.ix_(present, present)])
            means, products = slopes[0][:, present], slopes[1][:, present][:, :, present] @ precision
            information += weight * (means @ precision @ means.T + np.einsum("aij,bji->ab", products, products) / 2)
    assert_allclose(problem.expected(point), information, atol=1e-6 * information.max())
