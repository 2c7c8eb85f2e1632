"""The gradient, the Hessian and the scores of every kind of integral, against differences of its value."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from semcli.commands.models.gsem import gsem
from semcli.errors import Span
from semcli.models.gsem.design_moments import all_moments
from semcli.models.gsem.latent.fitting import latent_likelihood
from semcli.session.sampling import settled_sample
from semcli.syntax.scanning import split

PREPARATION = """
keep if a <= 8
generate other = normal * 0.5 + count / 4 + x if mod(_n, 7)
generate third = share * 3 + normal / 2 if mod(_n, 5)
generate wa = 1 + mod(a, 3) / 2
generate wb = 1 + mod(b, 2) / 3
generate half = a > 4
"""
THREE = "(normal other third <- F)"
FROZEN = {
    "nested, with weights": "(binary <- x M1[a] c.x#M2[a] M3[a>b], logit), pweights(trials wb wa) intpoints(3)",
    "a factor in clusters": "(binary <- F, probit) (rank <- F, ologit) (count <- F, poisson) (F <- x M[a]), "
    "intpoints(4)",
    "other families": "(i.rank <- M[a], mlogit) (time <- M[a], weibull) (spread <- M[a], nbreg) (share <- M[a], "
    "family(beta))",
    "ordered probit": "(rank <- x M[a], oprobit) (successes <- M[a], family(binomial trials)) (normal <- M[a])",
    "a bound covariance matrix": "(binary <- M1[a] c.x#M2[a]@1 c.w#M3[a], logit), var(M1[a]@1) cov(M1[a]*M3[a]@0) "
    "intpoints(3)",
    "closed form": f"{THREE} (normal other <- x G[a]) (third <- c.x#S[a]) (other <- M[a]) [pw=trials], "
    "cov(e.normal*e.third)",
    "closed form, one level": f"{THREE} (F <- x) (normal <- other)",
    "closed form under nodes": f"{THREE} (F <- M1[a] M2[a>b]) (binary <- M1[a], logit)",
    "an interaction": f"{THREE} (share time <- G) (count <- F G c.F#c.G c.F#c.F), intpoints(3)",
    "groups": "(binary <- x M[a], logit) (normal other <- M[a]), group(half) cov(e.normal*e.other)",
    "negative variances allowed": f"{THREE} (normal other third <- G[a]) (normal <- M[a]), heywood cov(G[a]*M[a]@0)",
}
LAPLACE = {
    "crossed": "(binary <- x M1[a] c.x#M2[a] M3[item], probit)",
    "nested, with ancillary parameters": "(rank <- x M1[a] M2[a>b], ologit) (spread <- M1[a], nbreg), "
    "intmethod(laplace)",
    "several linear predictors": "(i.rank <- M[a] N[item], mlogit)",
    "correlated errors": "(normal other <- x M1[a] M2[item]), cov(e.normal*e.other)",
    "rows within crossed levels": f"{THREE} (F <- M1[a] M2[item])",
}


def away_from_the_optimum(levels, model):
    levels(f"{PREPARATION}\nquietly gsem {model}{'' if len(split(Span(model), ',')) > 1 else ','} noestimate")
    results = levels.session.results.active.results
    _, sample = settled_sample(levels.session, gsem.estimator(levels.session, gsem.parse(Span(model))))
    fitted, rows = results.model, results.model.free.own_rows
    likelihood = latent_likelihood(fitted, sample, all_moments(fitted.responses, sample), np.ones(fitted.row_count))
    searched = likelihood.form.roots.to_searched(likelihood.coordinates.centred(results.coefficients.values))
    return likelihood, searched[rows] + np.random.default_rng(0).uniform(0.005, 0.02, len(rows))


def summed_scores(likelihood, point):
    total = np.zeros(len(point.free))
    for rows, columns, scores in likelihood.scores(point):
        total[columns] += (np.ones(len(scores)) if rows.weights is None else rows.weights) @ scores
    return total / likelihood.weight_unit


@pytest.mark.parametrize("name", FROZEN)
def test_at_frozen_nodes(levels, name):
    with np.errstate(all="ignore"):
        likelihood, free = away_from_the_optimum(levels, FROZEN[name])
        point = likelihood.at(free)
        nodes = [own for own, _ in point.states]
        for direction in np.random.default_rng(1).normal(size=(3, len(free))):
            low, middle, high = (
                likelihood.value_with(free + step * direction, nodes, None) for step in (-2e-5, 0, 2e-5)
            )
            assert middle == pytest.approx(point.value, abs=1e-8)
            assert (high - low) / 4e-5 == pytest.approx(point.gradient @ direction, rel=1e-5, abs=1e-3)
            assert (2 * middle - low - high) / 4e-10 == pytest.approx(
                direction @ point.information @ direction, rel=1e-4
            )
        assert_allclose(summed_scores(likelihood, point), point.gradient, rtol=1e-7, atol=1e-7)


@pytest.mark.parametrize("name", LAPLACE)
def test_the_laplace_gradient_follows_the_mode(levels, name):
    with np.errstate(all="ignore"):
        likelihood, free = away_from_the_optimum(levels, LAPLACE[name])
        point = likelihood.at(free)
        changes = [
            likelihood.value_at(free + step) - likelihood.value_at(free - step) for step in 1e-5 * np.eye(len(free))
        ]
        assert_allclose(np.array(changes) / 2e-5, point.gradient, rtol=1e-5, atol=1e-4)
        if "item" not in LAPLACE[name]:
            assert_allclose(summed_scores(likelihood, point), point.gradient, rtol=1e-7, atol=1e-7)
