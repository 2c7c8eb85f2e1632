"""A new kind of model gets tests, stored estimates, sandwiches, resampling and surveys without asking."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats

from semcli.commands.registry import REGISTRY
from semcli.data.sampling.request import request_of
from semcli.data.sampling.sample import RowRules
from semcli.inference.coefficients import Coefficients
from semcli.inference.estimator import Estimator
from semcli.inference.names import parse_names
from semcli.inference.results import Likelihood, PlainResults
from semcli.inference.sample_info import describe_sample
from semcli.inference.sandwich import scores_by_row
from semcli.inference.vce import Vce
from semcli.session.declaration import Entry, command
from semcli.session.estimation import fit_and_show
from semcli.session.vce_options import read_vce, vce_options
from semcli.syntax.options import Option


@dataclass(frozen=True, kw_only=True)
class Rates(Estimator):
    """Independent Poisson counts, with a rate each or one in common."""

    is_common: bool

    def fit(self, sample, start=None):
        weights = np.ones(len(sample.values)) if sample.weights is None else sample.weights
        counts, exposure = self.counts(sample)
        rates = weights @ counts / (exposure * weights.sum())
        names = parse_names(["rate"] if self.is_common else sample.names)
        coefficients = Coefficients(names, rates, np.diag(rates / (exposure * weights.sum())))
        value = weights @ stats.poisson.logpmf(sample.values, rates).sum(axis=1)
        return PlainResults(coefficients, describe_sample(sample, sample.names), Likelihood(value, len(rates)), Vce.OIM)

    def scores(self, results, sample):
        counts, exposure = self.counts(sample)
        return scores_by_row(sample, counts / results.coefficients.values - exposure, results.coefficients.covariance)

    def counts(self, sample):
        return (sample.values.sum(axis=1, keepdims=True), len(sample.names)) if self.is_common else (sample.values, 1)


def read_rates(session, call):
    vce = read_vce(session, call, Vce.OIM)
    request = vce.adapted(request_of(call, RowRules(tuple(session.varlist(call.main)))))
    return Rates(command="rates", request=request, vce=vce, is_common="common" in call.options)


@command(
    "varlist", Option("common", "One rate."), *vce_options("oim"), takes="main if in fweight", estimator=read_rates
)
def rates(session, call):
    return fit_and_show(session, call, read_rates(session, call))


COUNT = 120
RANDOM = np.random.default_rng(3)
A, B = RANDOM.negative_binomial(3, 0.4, COUNT), RANDOM.poisson(3.5, COUNT)
CLUSTERS = np.arange(COUNT) // 6
SE_OF_MEAN = A.std(ddof=1) / np.sqrt(COUNT)
SE_BY_CLUSTER = A.reshape(-1, 6).mean(axis=1).std(ddof=1) / np.sqrt(20)


@pytest.fixture
def toy(stata):
    stata.session.registry = REGISTRY._replace(entries=(*REGISTRY.entries, Entry("rates", rates, "Poisson rates.")))
    return stata.load(a=A, b=B, c=CLUSTERS, w=np.full(COUNT, 2.5))


def test_wald_tests_and_combinations(toy):
    assert "Number of obs = 120" in toy("rates a b")
    toy("test a = b")
    assert toy.r("chi2") == pytest.approx((A.mean() - B.mean()) ** 2 / ((A.mean() + B.mean()) / COUNT))
    toy("nlcom (ratio: _b[a] / _b[b]), post")
    ratio = A.mean() / B.mean()
    assert (toy.b("ratio"), toy.se("ratio")) == pytest.approx((ratio, ratio * np.sqrt(1 / A.sum() + 1 / B.sum())))


def test_likelihood_ratio_of_stored_and_saved_estimates(toy):
    toy("rates a b\nestimates save both\nrates a b, common\nestimates store common\nestimates use both\nlrtest common")
    pooled = (A.mean() + B.mean()) / 2
    assert toy.r("chi2") == pytest.approx(2 * sum(x.sum() * np.log(x.mean() / pooled) for x in (A, B)))
    assert "rate" in toy("estimates table common .") and "AIC" in toy("estimates stats common")
    assert toy.error("rates a\nlrtest common").code == 498


@pytest.mark.parametrize(
    ("script", "expected"),
    [
        ("rates a b, vce(robust)", SE_OF_MEAN),
        ("rates a b, vce(cluster c)", SE_BY_CLUSTER),
        ("jackknife: rates a b", SE_OF_MEAN),
        ("rates a b, vce(jackknife, cluster(c))", SE_BY_CLUSTER),
        ("svyset c [pweight=w]\nsvy: rates a b", SE_BY_CLUSTER),
    ],
)
def test_standard_errors_have_their_closed_forms(toy, script, expected):
    toy(script)
    assert (toy.b("a"), toy.se("a")) == pytest.approx((A.mean(), expected))


def test_the_bootstrap(toy):
    toy("bootstrap, reps(600) seed(1): rates a b")
    assert toy.se("a") == pytest.approx(SE_OF_MEAN, rel=0.1) and toy.e("cmd") == "rates"
    of_coefficient = toy.se("a")
    toy("bootstrap twice=(2 * _b[a]), reps(600) seed(1): rates a b")
    assert toy.se("twice") == pytest.approx(2 * of_coefficient)
