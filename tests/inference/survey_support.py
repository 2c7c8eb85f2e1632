"""The simulated survey of fixtures/survey, whose script also made the figures of R's survey package."""

import json
from functools import cache

import numpy as np

from tests.support import FIXTURES, Console

REFERENCE = json.loads((FIXTURES / "survey" / "reference.json").read_text())
PLAIN = "svyset psu [pweight=w], strata(stratum)"
TWO_STAGES = f"{PLAIN} fpc(n1) || ssu, strata(stratum2) fpc(n2)"
POSTSTRATA = "poststrata(post) postweight(size)"
BRR = "svyset [pweight=w], brrweight(brr_*) vce(brr)"
JACKKNIFE_STRATA = "stratum(1 1 2 2 2 2 3 3 4 4 4 4 5 5 5 5 6 6 7 7 7 7)"
FACTOR_MODEL = "sem (F -> y1-y4) (F <- x)"


@cache
def _columns():
    sample, multiples = (
        np.genfromtxt(FIXTURES / "survey" / f"{name}.csv", delimiter=",", names=True)
        for name in ("sample", "multiples")
    )
    columns = {name: sample[name] for name in sample.dtype.names}
    columns["apart"] = sample["x"] + 5 * sample["high"]  # two classes that are quick to find
    units = sample["unit"].astype(int) - 1
    return columns | {name: multiples[name][units] * sample["w"] for name in multiples.dtype.names}


def with_survey(script=""):
    """A session with the sample and all its replicate weights."""
    stata = Console().load(**_columns())
    stata(script)
    return stata
