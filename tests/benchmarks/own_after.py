"""python own_after.py DATA.dta MODEL.txt [COMMAND]: the best time of the fit, and of the command after it."""

import sys
import time
from pathlib import Path

import pandas as pd

import semcli

if __name__ == "__main__":
    frame, model = pd.read_stata(sys.argv[1]), Path(sys.argv[2]).read_text()
    fits, commands = [], []
    while len(fits) < 5 and sum(fits + commands) < 15:
        started = time.perf_counter()
        result = semcli.fit(model, frame)  # anew, so that the command finds nothing left from its last run
        fitted = time.perf_counter()
        assert result.converged
        for command in sys.argv[3:]:
            str(result.run(command))
        fits.append(fitted - started)
        commands.append(time.perf_counter() - fitted)
    print(min(fits), min(commands))
