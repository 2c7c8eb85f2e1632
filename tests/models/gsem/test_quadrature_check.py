"""`estat quadrature`, against lme4's fits with the same numbers of points."""

import pytest

from tests.models.gsem.test_against_lme4 import CASES


@pytest.mark.parametrize("family", ["logit", "poisson"])
def test_the_refit_and_its_shift(levels, family):
    coarse, fine = (CASES[f"glmer_{family}_intercept_{points}"] for points in (3, 7))
    levels(f"{coarse['command']}\nestat quadrature, intpoints(7)")
    found = {row["name"].replace("/:", "/"): row["estimate_7"] for row in levels.records("quadrature")}
    assert found["ll"] == pytest.approx(fine["ll"], abs=2e-5)
    assert {name: found[name] for name in fine["b"]} == pytest.approx(fine["b"], rel=1e-4, abs=2e-5)
    shift = max(abs(value - coarse["b"][name]) / levels.se(name) for name, value in fine["b"].items())
    assert levels.r("shift") == pytest.approx(shift, abs=1e-3)
