"""python own.py WORKLOAD DATA.dta MODEL.txt SECONDS: repeats the workload for so long, and at least once.

Prints `best time ; loadings ; their standard errors`. For `mindices` the last are the 20 largest indices.
"""

import sys
import time
from pathlib import Path

import pandas as pd

import semcli


def job(name, text, data, fitted):
    if name == "mindices":
        fitted.estat("mindices, minchi2(0)")
        return fitted
    result = semcli.fit(text, data)
    assert result.converged  # the standard errors are part of every fit
    if name == "small":
        assert result.statistics["cfi"] > 0
    return result


if __name__ == "__main__":
    workload, data_path, model_path, seconds = sys.argv[1:]
    model, frame = Path(model_path).read_text(), pd.read_stata(data_path)
    arguments = workload, model, frame, semcli.fit(model, frame) if workload == "mindices" else None
    times = []
    # The first run pays for imports, so it is not charged to the seconds.
    while not times or sum(times[1:]) < float(seconds):
        started = time.perf_counter()
        last = job(*arguments)
        times.append(time.perf_counter() - started)
    loadings = last.estimates.filter(regex=r"^x\d+:(1(bn)?\.g#c\.)?F", axis="index")
    errors = last.estat("mindices, minchi2(0)")["mi"].nlargest(20) if workload == "mindices" else loadings["se"]
    print(min(times), ";", *loadings["estimate"], ";", *errors)
