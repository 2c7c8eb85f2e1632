"""The data commands that compute statistics, against pandas and numpy on random data with gaps and ties."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal


def percentile(values, percent):
    """Stata's default is Hyndman and Fan's second definition."""
    return np.nanpercentile(values, percent, method="averaged_inverted_cdf")


STATISTICS = {
    **{name: name for name in ("mean", "median", "sum", "count", "min", "max")},
    "sd": "std",
    "semean": "sem",
    "firstnm": "first",
    "lastnm": "last",
    "p10": lambda values: percentile(values, 10),
    "p75": lambda values: percentile(values, 75),
    "iqr": lambda values: percentile(values, 75) - percentile(values, 25),
}


@pytest.fixture(params=["", "[fweight=w]"])
def weighted(request, stata):
    """A weight, and the data in memory with each row as often as it counts."""
    random = np.random.default_rng(1)
    x = np.where(random.uniform(size=200) < 0.1, np.nan, random.normal(size=200).round(1))
    frame = pd.DataFrame({"x": x, "g": random.integers(5, size=200), "w": random.integers(1, 4, 200)})
    stata.load(**frame)
    return request.param, frame.loc[frame.index.repeat(frame.w if request.param else 1)]


def test_collapse(stata, weighted):
    weight, frame = weighted
    stata(f"collapse {' '.join(f'({name}) {name}=x' for name in STATISTICS)} (percent) percent=x {weight}, by(g)")
    groups = frame.groupby("g").x
    for name, function in STATISTICS.items():
        assert_allclose(stata.column(name), groups.agg(function), atol=1e-6, err_msg=name)
    assert_allclose(stata.column("percent"), 100 * groups.count() / frame.x.count(), rtol=1e-6)


@pytest.mark.parametrize("count", [2, 4, 5])
def test_xtile(stata, weighted, count):
    weight, frame = weighted
    stata(f"xtile q = x {weight}, nq({count})")
    cuts = [-np.inf, *percentile(frame.x, np.arange(1, count) * 100 / count), np.inf]
    assert_array_equal(stata.column("q"), pd.cut(stata.column("x"), cuts, labels=False) + 1)
