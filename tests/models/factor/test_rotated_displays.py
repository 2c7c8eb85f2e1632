"""What is shown after a rotation, against GPArotation's loadings and factor correlations."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.models.factor.test_factors_against_r import REFERENCE, alignment, analyzed

CASES = {case["options"]: case for case in REFERENCE["rotation"]["harman"]["cases"]}
FACTORS = [f"Factor{number}" for number in range(1, 5)]
pytestmark = pytest.mark.parametrize("options", ["varimax", "oblimin oblique", "promax(3) normalize"])


def rotated(options):
    """The session, and R's pattern and correlations in its order of the factors."""
    stata, case = analyzed("harman", "factors(4)"), CASES[options]
    stata(f"quietly rotate, {options}")
    order = alignment(stata.e("r_L"), case["loadings"])
    return stata, case["loadings"] @ order, order.T @ case["phi"] @ order


def shown(stata, table, columns):
    return np.array([[row.get(column) for column in columns] for row in stata.records(table)], dtype=float)


def test_the_factors_correlations_and_structure(options):
    stata, pattern, phi = rotated(options)
    stata("estat common")
    assert_allclose(stata.r("Phi"), phi, atol=5e-5)
    assert_allclose(np.tril(shown(stata, "common", FACTORS)), np.tril(phi), atol=5e-5)
    stata("estat common, norotated")
    assert_allclose(stata.r("Phi"), np.eye(4))
    stata("estat structure")
    assert_allclose(shown(stata, "structure", FACTORS), pattern @ phi, atol=5e-5)


def test_the_comparison_with_the_unrotated_loadings(options):
    stata, pattern, _ = rotated(options)
    stata("estat rotatecompare")
    for kind, expected in (("Rotated", pattern), ("Unrotated", REFERENCE["extraction"]["harman"]["pf"])):
        assert_allclose(shown(stata, "loadings", [f"{kind}:{name}" for name in FACTORS]), expected, atol=5e-5)


def test_sorted_loadings(options):
    stata, pattern, _ = rotated(options)
    stata("sortl")
    order = np.lexsort((-np.abs(pattern).max(axis=1), np.abs(pattern).argmax(axis=1)))
    assert_allclose(shown(stata, "loadings", FACTORS), pattern[order], atol=5e-5)


def test_the_suggested_model_has_each_largest_loading(options):
    stata, pattern, _ = rotated(options)
    stata("estat structure")
    names, sizes = np.array([row["row"] for row in stata.records("structure")]), np.abs(pattern)
    stata("estat cfa, cutoff(.4)")
    found = [set(items.split()) for items in re.findall(r"-> (.*?)\)", stata.r("command"))]
    assert found == [set(names[(sizes.argmax(axis=1) == factor) & (sizes[:, factor] >= 0.4)]) for factor in range(4)]
