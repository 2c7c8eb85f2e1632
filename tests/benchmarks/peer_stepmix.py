"""python peer_stepmix.py DATA.csv OPTIONS: the best time and the log likelihoods, as one line of JSON.

It needs only the package stepmix, so that it can run in an environment of its own.
"""

import json
import sys
import time

import numpy as np
from stepmix import StepMix


def log_likelihoods(responses, measurement, classes, starts, merged):
    """By number of classes, at stepmix's default tolerances. It computes no standard errors."""
    rows, weights = np.unique(responses, axis=0, return_counts=True) if merged else (responses, None)
    found = {}
    for count in classes:
        model = StepMix(n_components=count, measurement=measurement, n_init=starts, random_state=1, progress_bar=0)
        found[count] = model.fit(rows, sample_weight=weights).score(rows, sample_weight=weights) * len(responses)
    return found


if __name__ == "__main__":
    responses, options = np.loadtxt(sys.argv[1], dtype=int, delimiter=",", skiprows=1), json.loads(sys.argv[2])
    times = []
    while len(times) < 20 and sum(times) < 5:
        started = time.perf_counter()
        found = log_likelihoods(responses, **options)
        times.append(time.perf_counter() - started)
    print(json.dumps({"seconds": min(times), "ll": max(found.values()), "estimates": found}))
