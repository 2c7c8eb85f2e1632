"""python own.py WORKLOAD DATA.dta MODEL.txt REPEATS: pysem's best time, then the loadings, on one line."""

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
    workload, data_path, model_path, repeats = sys.argv[1:]
    model, frame = Path(model_path).read_text(), pd.read_stata(data_path)
    arguments = workload, model, frame, semcli.fit(model, frame) if workload == "mindices" else None
    times = []
    while len(times) < int(repeats) and sum(times) < 10:
        started = time.perf_counter()
        last = job(*arguments)
        times.append(time.perf_counter() - started)
    print(min(times), *last.coefficients.filter(regex=r"^x\d+:(1bn.g#c.)?F"))
