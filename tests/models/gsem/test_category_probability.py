"""Margins after an ordinal response, whose categories are computed one at a time."""

import numpy as np
import pytest
from scipy import stats


@pytest.mark.parametrize(
    ("family", "errors"), [("ologit", stats.logistic), ("oprobit", stats.norm), ("ocloglog", stats.gumbel_l)]
)
def test_each_category_has_the_mass_between_its_cutpoints(stata, family, errors):
    x = 3 * np.sin(np.arange(80))
    stata.load(x=x, y=np.digitize(x + 2 * np.cos(7 * np.arange(80)), [-2, 0, 2]))(f"gsem (y <- x, {family})")
    cuts = np.array([-np.inf, *(stata.b(f"/y:cut{number}") for number in (1, 2, 3)), np.inf])
    at_least = errors.cdf(stata.b("y:x") * x[:, None] - cuts)
    stata("margins, post")
    assert stata.e("b")[0] == pytest.approx(-np.diff(at_least).mean(axis=0), abs=1e-12)
