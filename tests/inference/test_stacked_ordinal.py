"""Replicates of ordinal fits that are computed together, against the same ones fitted one by one."""

from typing import NamedTuple

import numpy as np
import pytest
from numpy.testing import assert_allclose

from semcli.models.sem.estimation.refit import Refit
from tests.support import with_data

ONE = "sem (F -> o1 o2 o3 o4)"
TWO = "sem (F -> o1 o2 o3) (G -> o4 o5 o6)"
BOOTSTRAP = "vce(bootstrap, reps(8) seed(1))"
LAVAAN = 'lavaan "F =~ o1 + o2 + o4 + o5"'
ORDERED = "ordered(o1 o2 o4 o5)"
INVARIANT = f"{LAVAAN}, {ORDERED} se(bootstrap) bootstrap(8) group(z2) groupequal(loadings thresholds)"
NEAR_ONE = "replace o2 = min(o1, 3)"
WEIGHTS = "\n".join(f"generate r{k} = weight * mod(cluster * {k} + stratum, 5) / 2" for k in range(1, 5))
GAPS = "replace o1 = . if mod(_n, 4) == 0\nreplace o3 = . if mod(_n, 7) < 2"
BINARY = "\n".join(f"generate b{k} = o{k} > 1" for k in range(1, 5))


class Counts(NamedTuple):
    stacked: int
    alone: int  # left to the ordinary refit
    failed: int


@pytest.fixture
def compare(monkeypatch):
    """Runs a script, checks that both routes agree on each replicate, and counts which took it."""
    together, alone = Refit.with_tests, Refit.one
    found, expected, left = [], [], []

    def counted(self, sample):
        left.append(sample)
        return alone(self, sample)

    def both(self, multiples):
        with np.errstate(all="ignore"):
            expected.extend(alone(self, self.sample.reweighted(row))[:-1] for row in multiples)
        results = together(self, multiples)
        found.extend(results[:, :-1])
        return results

    def run(script):
        with_data("survey")(f"set seed 1\n{script}")
        assert_allclose(found, expected, rtol=1e-6, atol=1e-6)  # failures must match too
        return Counts(len(found) - len(left), len(left), np.isnan(found).any(axis=1).sum())

    monkeypatch.setenv("PYSEM_WORKERS", "1")
    monkeypatch.setattr(Refit, "with_tests", both)
    monkeypatch.setattr(Refit, "one", counted)
    return run


@pytest.mark.parametrize(
    "script",
    [
        f"{TWO}, ordinal(o*) {BOOTSTRAP}",
        f"{ONE}, ordinal(o*) method(uls) {BOOTSTRAP}",
        f"{ONE}, ordinal(o*) method(ml) likelihood(wishart) {BOOTSTRAP}",
        f"sem (F -> o1 o2 o4 o5), ordinal(o*) var(e.o1@1 e.o2@1 e.o4@1 e.o5@1) {BOOTSTRAP}",
        f"sem (F -> o1 o2@a o3@a o4), ordinal(o*) var(e.o2@1) cov(e.o1*e.o4) {BOOTSTRAP}",
        f"sem (F -> o1 o2 o3) (o4 <- F) (o5 <- o4 F) (o6 <- o5), ordinal(o*) {BOOTSTRAP}",
        f"sem (F -> o1 o2 o4 o5), ordinal(o*) group(z2) {BOOTSTRAP}",
        INVARIANT,
        f"{INVARIANT} parameterization(theta)",
        f"{ONE}, ordinal(o*) vce(bootstrap, reps(8) cluster(cluster) strata(stratum))",
        f"generate tenth = mod(_n, 10)\n{ONE} [fweight=count], ordinal(o*) vce(jackknife, cluster(tenth))",
        f"{GAPS}\n{ONE}, ordinal(o*) pairwise {BOOTSTRAP}",
        f"generate tenth = mod(_n, 10)\njackknife, cluster(tenth): {LAVAAN} [pweight=weight], {ORDERED}",
        f"{WEIGHTS}\nsvyset [pweight=weight], bsrweight(r*) vce(bootstrap)\nsvy: {ONE}, ordinal(o*) method(ml)",
        f"{BINARY}\nsem (F -> b1 b2 b3 b4 o5), ordinal(b* o5) {BOOTSTRAP}",
    ],
)
def test_the_stack_finishes_plain_replicates(compare, script):
    counts = compare(script)
    assert counts.stacked > 2 * counts.alone


@pytest.mark.parametrize(
    ("script", "fails"),
    [
        (f"replace o1 = 5 in 1\n{ONE}, ordinal(o*) {BOOTSTRAP}", True),  # an empty category
        (f"replace o2 = cond(_n == 1, 5 - o1, o1)\n{ONE}, ordinal(o*) {BOOTSTRAP}", True),
        (
            f"{BINARY}\ngenerate s = b1 + b2 if _n > 1\nreplace s = 0 in 1\nsem (F -> b1 b2 s o4), ordinal(b* s o4) "
            f"{BOOTSTRAP}",
            True,
        ),
        (f"{NEAR_ONE}\n{ONE}, ordinal(o*) {BOOTSTRAP}", False),
        (f"{GAPS}\n{ONE}, ordinal(o*) pairwise group(z2) {BOOTSTRAP}", False),  # a variance at 0
    ],
    ids=["empty category", "identical items", "collinear items", "correlation of 1", "bound"],
)
def test_troubled_replicates_are_left_to_the_ordinary_refit(compare, script, fails):
    counts = compare(script)
    assert counts.alone and bool(counts.failed) == fails


def test_an_empty_cell_is_filled_as_in_a_single_fit(compare):
    items = "generate b1 = o1 > 3\ngenerate b2 = o2 > 1 | b1"
    assert compare(f"{items}\nsem (F -> b1 b2 o4 o5), ordinal(b* o*) {BOOTSTRAP}").stacked


@pytest.mark.parametrize(
    "script",
    [
        f"{ONE}, ordinal(o*) method(adf) {BOOTSTRAP}",
        f"{ONE} (F <- z1), ordinal(o*) {BOOTSTRAP}",
        f"sem (F -> o1 o2 o3 y4), ordinal(o*) {BOOTSTRAP}",
        f"{ONE}, ordinal(o*) nlconstraint(_b[o2:F] * _b[o3:F] = 1) {BOOTSTRAP}",
    ],
)
def test_other_models_are_fitted_one_by_one(compare, script):
    assert compare(script.replace("reps(8)", "reps(2)")) == Counts(stacked=0, alone=2, failed=0)


def test_chunks_are_small_where_missing_values_are_not_stacked(monkeypatch):
    stata = with_data("survey")
    stata("sem (F -> m1 m2 m3), method(mlmv)")
    assert Refit(stata.fit, stata.fit.sample).chunk_size == 25
    monkeypatch.setattr("semcli.models.sem.estimation.refit._MOST_STACKED_CELLS", 100)
    assert Refit(stata.fit, stata.fit.sample).chunk_size == 5
