"""python peer_mirt.py DATA.csv OPTIONS: the best time, the log likelihood and the estimates, as one line of JSON.

It needs only the package mirt, so that it can run in an environment of its own.
"""

import json
import os
import sys
import time

os.environ["RAYON_NUM_THREADS"] = "1"  # its Rust code has a pool of its own

import mirt
import numpy as np


def gsem_estimates(parameters):
    """mirt's items are a(F - b): gsem's intercept is -ab, and its cutpoints are ab."""
    found = {}
    for item, slope in enumerate(parameters["discrimination"]):
        name = f"q{item + 1}"
        found[f"{name}:F"] = slope
        if "difficulty" in parameters:
            found[f"{name}:_cons"] = -slope * parameters["difficulty"][item]
        else:
            for number, threshold in enumerate(parameters["thresholds"][item], start=1):
                found[f"/{name}:cut{number}"] = slope * threshold
    return found


if __name__ == "__main__":
    responses, options = np.loadtxt(sys.argv[1], dtype=int, delimiter=",", skiprows=1), json.loads(sys.argv[2])
    times = []
    while len(times) < 20 and sum(times) < 2:
        started = time.perf_counter()
        fit = mirt.fit_mirt(responses, **options)  # with standard errors from the observed information
        times.append(time.perf_counter() - started)
    assert fit.converged
    estimates = gsem_estimates(fit.model.parameters)
    print(json.dumps({"seconds": min(times), "ll": fit.log_likelihood, "estimates": estimates}))
