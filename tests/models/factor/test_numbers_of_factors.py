"""`estat factors`, against R's factanal."""

import numpy as np
from numpy.testing import assert_allclose

from tests.models.factor.test_factors_against_r import REFERENCE, analyzed


def test_each_row_is_factanals_fit():
    stata, harman = analyzed("harman", "pcf"), REFERENCE["extraction"]["harman"]
    stata("estat factors, factors(4)")
    values = -harman["n"] / 2 * np.array([fit["discrepancy"] for fit in harman["ml"]])
    left = np.array([fit["df"] for fit in harman["ml"]])
    used = 24 * 23 / 2 - left
    criteria = [-2 * values + penalty * used for penalty in (2, np.log(harman["n"]))]
    assert_allclose(stata.r("stats").T, [values, used, left, *criteria], rtol=1e-8)
