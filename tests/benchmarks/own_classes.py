"""python own_classes.py DATA.csv COMMAND [SELECTION]: the best time and the log likelihoods, as one line of JSON.

SELECTION is an `estat lcselect` command, which is timed with the fit before it.
"""

import json
import os
import sys
import time

import pandas as pd

import semcli


def log_likelihoods(frame, command, selection=None):
    """In order of the number of classes."""
    result = semcli.fit(command, frame)  # the standard errors are part of every fit
    assert result.converged, result.warnings
    return result.run(selection).r["table"]["ll"].tolist() if selection else [result.e("ll")]


if __name__ == "__main__":
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})  # one core, and so one worker
    frame = pd.read_csv(sys.argv[1])
    times = []
    # The first fit pays for imports, so there are always two.
    while len(times) < 2 or (len(times) < 20 and sum(times) < 5):
        started = time.perf_counter()
        found = log_likelihoods(frame, *sys.argv[2:])
        times.append(time.perf_counter() - started)
    print(json.dumps({"seconds": min(times), "ll": max(found), "estimates": dict(enumerate(found))}))
