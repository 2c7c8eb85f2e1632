"""Latent classes against stepmix, mclust, flexmix and optim. The scripts in `fixtures/classes` made the figures."""

import json
import re
from functools import cache

import numpy as np
import pytest

from semcli.data.files.readers import read_dataset
from tests.support import FIXTURES, Console

FOLDER = FIXTURES / "classes"
STEPMIX = json.loads((FOLDER / "stepmix.json").read_text())
CASES = STEPMIX["cases"] | json.loads((FOLDER / "reference.json").read_text())["cases"]
WITH_ERRORS = [name for name, case in CASES.items() if "se" in case]
WITH_ENTROPY = [name for name, case in CASES.items() if "entropy" in case]


@cache
def _fitted(data, command):
    stata = Console()
    stata.session.memory.load(read_dataset(FOLDER / data))
    stata(f"{command} startvalues(randomid, draws(10) seed(1))")
    return stata


def fitted(case):
    return _fitted(case["data"], case["command"])


def shares(stata):
    stata("estat lcprob")
    return stata.r("b").ravel()


def relabelled(stata, figures):
    """The figures number the classes from the smallest to the largest."""
    numbers = np.argsort(shares(stata)) + 1
    return {
        re.sub(r"(\d)\.C", lambda found: f"{numbers[int(found[1]) - 1]}.C", name): value
        for name, value in figures.items()
    }


@pytest.mark.parametrize("case", CASES)
def test_log_likelihood(case):
    stata = fitted(CASES[case])
    assert stata.e("converged") == 1
    assert stata.e("ll") == pytest.approx(CASES[case]["ll"], abs=1e-5)


@pytest.mark.parametrize("case", CASES)
def test_number_of_parameters(case):
    assert fitted(CASES[case]).e("rank") == CASES[case]["parameters"]


@pytest.mark.parametrize("case", CASES)
def test_class_shares(case):
    assert np.sort(shares(fitted(CASES[case]))) == pytest.approx(CASES[case]["shares"], abs=2e-5)


@pytest.mark.parametrize("case", WITH_ERRORS)
def test_estimates(case):
    stata = fitted(CASES[case])
    expected = relabelled(stata, CASES[case]["b"])
    assert {name: stata.b(name) for name in expected} == pytest.approx(expected, rel=1e-4, abs=2e-5)


@pytest.mark.parametrize("case", WITH_ERRORS)
def test_standard_errors(case):
    stata = fitted(CASES[case])
    expected = relabelled(stata, CASES[case]["se"])
    assert {name: stata.se(name) for name in expected} == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("case", WITH_ENTROPY)
def test_entropy(case):
    stata = fitted(CASES[case])
    stata("lcstats")
    assert stata.r("entropy") == pytest.approx(CASES[case]["entropy"], abs=2e-5)


@pytest.mark.parametrize("outcome", STEPMIX["bch"])
def test_three_step_means(outcome):
    expected = STEPMIX["bch"][outcome]
    stata = fitted(expected)
    found = shares(stata)
    order = np.argsort(found)
    assert found[order] == pytest.approx(expected["shares"], abs=2e-5)
    stata(f"estat bch {outcome}")
    assert stata.r("b").ravel()[order] == pytest.approx(expected["means"], abs=1e-4)
