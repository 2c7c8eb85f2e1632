"""Each family's derivatives against finite differences, far into the tails; and the whole likelihood's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from semcli.commands.models.gsem import gsem
from semcli.data.sampling.requirements import RowRequirement
from semcli.errors import Span
from semcli.models.gsem.design_moments import all_moments
from semcli.models.gsem.families import family_of
from semcli.models.gsem.likelihood import LogLikelihood
from semcli.models.gsem.response import Dispersion, Distribution, Equation, Metric, Response
from semcli.numerics import jets
from semcli.numerics.gamma_functions import log_gamma_tail, log_rising_ratio
from semcli.session.sampling import settled_sample
from semcli.syntax.families import FamilyName, Link

COLUMNS = {"trials": [1, 7, 7, 50], "failed": [1, 0, 1, 0], "entry": [0, 0.1, 2, 0], "upper": [0.5, np.nan, 4, 9.01]}
TIMES = [0.01, 0.7, 3, 40]
CASES = {
    "gaussian": (Distribution(), [-3, 0, 1, 8], [2.0]),
    "gaussian log": (Distribution(link=Link.LOG), [-3, 0, 1, 8], [2.0]),
    "censored": (Distribution(left_censoring=0.0, right_censoring=5.0), [-3, 0, 1, 8], [2.0]),
    "intervals": (Distribution(upper_end="upper"), [np.nan, 0, 4, 9], [2.0]),
    "poisson": (Distribution(FamilyName.POISSON, Link.LOG), [0, 1, 5, 900], []),
    "truncated": (Distribution(FamilyName.POISSON, Link.LOG, truncation=2.0), [3, 4, 9, 900], []),
}
for link in FamilyName.BERNOULLI.links:
    CASES[f"bernoulli {link}"] = (Distribution(FamilyName.BERNOULLI, link), [0, 1, 0, 1], [])
    CASES[f"binomial {link}"] = (Distribution(FamilyName.BINOMIAL, link, trials="trials"), [0, 7, 3, 1], [])
    CASES[f"beta {link}"] = (Distribution(FamilyName.BETA, link), [1e-6, 0.3, 0.5, 0.999], [1.5])
    CASES[f"ordinal {link}"] = (Distribution(FamilyName.ORDINAL, link), [1, 2, 3, 4], [-1.0, 0.2, 2.0])
for dispersion in Dispersion:
    for log_dispersion in (-12.0, 0.3, 4.0):
        counts = Distribution(FamilyName.NEGATIVE_BINOMIAL, Link.LOG, dispersion=dispersion)
        CASES[f"nbinomial {dispersion} {log_dispersion}"] = (counts, [0, 1, 5, 900], [log_dispersion])
for family in filter(lambda own: own.is_survival, FamilyName):
    for metric in Metric if family in (FamilyName.EXPONENTIAL, FamilyName.WEIBULL) else [Metric.TIME]:
        times = Distribution(family, Link.LOG, metric=metric, failure="failed", truncation="entry")
        CASES[f"{family} {metric}"] = (times, TIMES, [] if family is FamilyName.EXPONENTIAL else [-0.4])
CASES["multinomial"] = (Distribution(FamilyName.MULTINOMIAL, Link.LOGIT), [1, 2, 3, 4], [])


def family_for(case):
    distribution, y, ancillary = CASES[case]
    equations = tuple(Equation(str(k), None, k == 1) for k in range(4)) if case == "multinomial" else ()
    response = Response("y", distribution, RowRequirement(()), equations=equations, categories=(1.0, 2.0, 3.0, 4.0))
    columns = {name: np.array(values, dtype=float) for name, values in (COLUMNS | {"y": y}).items()}
    return family_of(response, columns.__getitem__), np.array(ancillary)


def density_at(family, point, count):
    """The log density, with its derivatives in the linear predictors and in each ancillary parameter."""
    jet = family.log_density([np.full(4, eta) for eta in point[:count]], point[count:])
    forms = [np.tile(unit, (4, 1)) for unit in np.eye(len(point))[:count]]
    forms += [np.hstack([np.zeros((4, count)), loadings]) for loadings in family.ancillary_loadings()]
    forms = np.array(forms)
    return jet.value, np.einsum("kn,kni->in", jet.first, forms), np.einsum("kln,kni,lnj->ijn", jet.second, forms, forms)


@pytest.mark.parametrize("eta", [-35.0, -8.0, -0.7, 0.0, 1.3, 9.0, 35.0])
@pytest.mark.parametrize("case", CASES)
def test_a_family_against_differences(case, eta):
    family, ancillary = family_for(case)
    etas = [eta, 0.5, -eta / 2] if case == "multinomial" else [eta]
    point, step = np.array([*etas, *ancillary]), 1e-5
    with np.errstate(all="ignore"):
        value, first, second = density_at(family, point, len(etas))
        for k, shift in enumerate(step * np.eye(len(point))):
            above, below = (density_at(family, point + sign * shift, len(etas)) for sign in (1, -1))
            rounding = 1e-8 * (1 + np.abs(value) + np.abs(first).max(axis=0) + 900 * ("nbinomial" in case))
            assert (np.abs((above[0] - below[0]) / (2 * step) - first[k]) <= 1e-6 * np.abs(first[k]) + rounding).all()
            assert (np.abs((above[1] - below[1]) / (2 * step) - second[k]) <= 1e-6 * np.abs(second[k]) + rounding).all()


@pytest.mark.parametrize("eta", [-150.0, 150.0])
@pytest.mark.parametrize("case", CASES)
def test_nothing_overflows(case, eta):
    family, ancillary = family_for(case)
    count = 3 if case == "multinomial" else 1
    with np.errstate(all="ignore"):
        assert all(
            np.isfinite(part).all() for part in density_at(family, np.array([eta] * count + [*ancillary]), count)
        )


@pytest.mark.parametrize("shape", [0.05, 1.0, 7.3, 900.0])
def test_gamma_tails_against_scipy(shape):
    x = shape * np.array([0.5, 0.9, 1.0, 1.2, 1.6]) + [0, 0, 0, 1, 20]
    arguments = jets.arguments(np.log(shape), np.log(x))
    assert_allclose(
        log_gamma_tail(*arguments, is_upper=True).value, stats.gamma.logsf(x, shape), rtol=1e-10, atol=1e-15
    )
    assert_allclose(
        log_gamma_tail(*arguments, is_upper=False).value, stats.gamma.logcdf(x, shape), rtol=1e-10, atol=1e-15
    )


@pytest.mark.parametrize("m", [0.01, 3.0, 49.0, 51.0, 1e4, 1e12])
def test_the_rising_factorial_against_its_product(m):
    steps = np.arange(30) / m
    expected = np.log1p(steps).sum(), -(steps / (1 + steps)).sum(), (steps / (1 + steps) ** 2).sum()
    assert_allclose(np.ravel(log_rising_ratio(np.array([30.0]), np.log([m]))), expected, rtol=1e-9, atol=1e-13)
    assert special.poch(3.0, 30) == pytest.approx(
        np.exp(log_rising_ratio(np.array([30.0]), np.log([3.0]))[0][0]) * 3.0**30
    )


@pytest.mark.parametrize(
    "model",
    [
        "(binary <- i.g, probit) (rank <- binary x, ologit) (i.f <- x, mlogit) [pw=w], group(stratum) ginvariant(cons)",
        "(normal <- x@a) (low <- x@a size) (high <- g normal), covstructure(e._En, unstructured)",
        "(normal <- time x) (time <- normal size g), cov(e.normal*e.time)",
    ],
)
def test_the_whole_likelihood_and_its_scores(responses, model):
    responses(f"capture gsem {model} iterate(1)")
    fitted = responses.session.results.active.results
    _, sample = settled_sample(responses.session, gsem.estimator(responses.session, gsem.parse(Span(model))))
    likelihood = LogLikelihood(fitted.model, sample, all_moments(fitted.model.responses, sample))
    free = likelihood.coordinates.centred(fitted.coefficients.values)[fitted.model.free.own_rows] * 1.01
    with np.errstate(all="ignore"):
        point = likelihood.at(free)
        moved = [(likelihood.at(free + step), likelihood.at(free - step)) for step in 1e-5 * np.eye(len(free))]
        total = np.zeros(len(free))
        for rows, columns, scores in likelihood.scores(free):
            total[columns] += (np.ones(len(scores)) if rows.weights is None else rows.weights) @ scores
    assert_allclose([(up.value - down.value) / 2e-5 for up, down in moved], point.gradient, rtol=1e-5, atol=1e-5)
    assert_allclose(
        [(down.gradient - up.gradient) / 2e-5 for up, down in moved], point.information, rtol=1e-5, atol=1e-4
    )
    assert_allclose(total / likelihood.weight_unit, point.gradient, rtol=1e-8, atol=1e-8)


@pytest.mark.parametrize("case", CASES)
def test_the_fast_form_at_nodes_is_the_same_density(case):
    family, ancillary = family_for(case)
    etas = list(np.random.default_rng(0).normal(scale=2, size=(3 if case == "multinomial" else 1, 5, 4)))
    with np.errstate(all="ignore"):
        jet, fast = family.log_density(etas, ancillary), family.at_nodes(etas, ancillary)
        slopes = fast.slopes()
    assert_allclose(fast.value, jet.value, rtol=1e-9, atol=1e-12)
    for a, first in enumerate(jet.first):
        assert_allclose(slopes.first[a] + 0 * first, first, rtol=1e-8, atol=1e-12)
        for b in range(a + 1):
            assert_allclose(slopes.second[a][b] + 0 * first, jet.second[a, b], rtol=1e-7, atol=1e-10)


@pytest.mark.parametrize("eta", [-8.0, -0.7, 1.3, 9.0])
@pytest.mark.parametrize("case", [case for case in CASES if case.startswith(("ordinal", "multinomial"))])
def test_the_slopes_of_a_categorys_probability_against_differences(case, eta):
    family, ancillary = family_for(case)
    etas = [eta, 0.5, -eta / 2] if case == "multinomial" else [eta]
    point, step = np.array([*etas, *ancillary]), 1e-5

    def arguments(at):
        return list(at[: len(etas), None]), at[len(etas) :]

    for category in range(4):
        above, below = (
            np.array([family.probability(category, *arguments(point + shift)) for shift in own * np.eye(len(point))])
            for own in (step, -step)
        )
        assert_allclose(family.probability_slopes(category, *arguments(point)), (above - below) / (2 * step), atol=1e-9)
