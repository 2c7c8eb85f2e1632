"""The tails that are summed here, against scipy's."""

import numpy as np
import pytest
from scipy import special, stats

from semcli.numerics.distributions import critical_value
from semcli.numerics.noncentral import NoncentralTail


def random_tests(count):
    generator = np.random.default_rng(0)
    for _ in range(count):
        df = int(np.exp(generator.uniform(0, 8)))
        near, far = abs(df + 3 * np.sqrt(df) * generator.normal()), df * np.exp(generator.uniform(-3, 3))
        yield generator.choice([near, far]), df + generator.choice([0, 0, 0.37]), np.exp(generator.uniform(-5, 9))


def test_the_tail_is_scipys():
    for statistic, df, noncentrality in random_tests(200):
        expected = 1 - special.chndtr(statistic, df, noncentrality)
        assert NoncentralTail(statistic, df).at(noncentrality) == pytest.approx(expected, abs=1e-9)


def test_a_small_tail_keeps_its_digits():
    assert NoncentralTail(300.0, 24).at(18.0) == pytest.approx(stats.ncx2.sf(300.0, 24, 18.0), rel=1e-9, abs=0)


@pytest.mark.parametrize("tail", [0.05, 0.95])
def test_the_noncentrality_gives_the_tail(tail):
    for statistic, df, _ in random_tests(200):
        found = NoncentralTail(statistic, df).noncentrality(tail)
        if stats.chi2.sf(statistic, df) >= tail:
            assert found == 0
        else:
            assert stats.ncx2.sf(statistic, df, found) == pytest.approx(tail, abs=1e-6)


@pytest.mark.parametrize("level", [10, 50, 68, 90, 95, 99, 99.99])
def test_normal_critical_values(level):
    assert critical_value(level) == pytest.approx(stats.norm.isf((1 - level / 100) / 2), rel=1e-14)
