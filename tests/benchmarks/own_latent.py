"""python own_latent.py DATA.csv COMMAND: the best time, the log likelihood and the estimates, as one line of JSON."""

import json
import re
import sys
import time

import pandas as pd

import semcli

if __name__ == "__main__":
    frame, command = pd.read_csv(sys.argv[1]), sys.argv[2]
    times = []
    # The first fit pays for imports, so there are always two.
    while len(times) < 2 or (len(times) < 20 and sum(times) < 2):
        started = time.perf_counter()
        result = semcli.fit(command, frame)  # the standard errors are part of every fit
        times.append(time.perf_counter() - started)
    assert result.converged, result.warnings
    estimates = {re.sub("^/:", "/", name): value for name, value in result.coefficients.items()}
    print(json.dumps({"seconds": min(times), "ll": result.e("ll"), "estimates": estimates}))
