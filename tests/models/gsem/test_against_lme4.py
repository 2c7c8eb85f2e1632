"""Multilevel models against lme4, glmmTMB and ordinal. `fixtures/latent/reference.R` made the figures."""

import json
from functools import cache

import numpy as np
import pytest

from tests.support import FIXTURES, with_levels

CASES = json.loads((FIXTURES / "latent" / "reference.json").read_text())["mixed"]
WITH_ERRORS = [name for name, case in CASES.items() if "se" in case]
WITH_MODES = [name for name, case in CASES.items() if "latents" in case]
LINEAR = [name for name, case in CASES.items() if case["peer"] == "lmer"]


@cache
def fitted(case):
    stata = with_levels()
    stata(CASES[case]["command"])
    return stata


@pytest.mark.parametrize("case", CASES)
def test_log_likelihood(case):
    assert fitted(case).e("converged") == 1
    assert fitted(case).e("ll") == pytest.approx(CASES[case]["ll"], abs=2e-5)


@pytest.mark.parametrize("case", CASES)
def test_estimates(case):
    expected = CASES[case]["b"]
    assert {name: fitted(case).b(name) for name in expected} == pytest.approx(expected, rel=1e-4, abs=2e-5)


@pytest.mark.parametrize("case", WITH_ERRORS)
def test_standard_errors(case):
    expected = CASES[case]["se"]
    assert {name: fitted(case).se(name) for name in expected} == pytest.approx(expected, rel=1e-3)


def check_predictions(case, option):
    stata = fitted(case)
    for number, (latent, expected) in enumerate(CASES[case]["latents"].items()):
        name = f"{option}{number}"
        stata(f"predict double {name}, latent({latent}) {option} se({name}_se)")
        rows = np.array(expected["rows"]) - 1
        assert stata.column(name)[rows] == pytest.approx(expected["modes"], abs=1e-4)
        assert stata.column(f"{name}_se")[rows] == pytest.approx(expected["sds"], abs=1e-4)


@pytest.mark.parametrize("case", WITH_MODES)
def test_posterior_modes(case):
    check_predictions(case, "ebmodes")


@pytest.mark.parametrize("case", LINEAR)
def test_posterior_means_of_a_linear_model_are_its_modes(case):
    check_predictions(case, "ebmeans")
