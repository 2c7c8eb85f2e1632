"""python peer_semopy.py WORKLOAD DATA.dta MODEL.txt REPEATS: the best time, then the loadings, on one line."""

import sys
import time
from pathlib import Path

import pandas as pd
import semopy


def job(name, text, data):
    model = semopy.Model(text)
    model.fit(data, obj="FIML" if name == "mlmv" else "MLW")
    table = model.inspect()
    if name == "small":
        semopy.calc_stats(model)
    return table.loc[table["op"] == "~", "Estimate"].tolist()


if __name__ == "__main__":
    workload, data_path, model_path, repeats = sys.argv[1:]
    arguments = workload, Path(model_path).read_text(), pd.read_stata(data_path)
    times = []
    while len(times) < int(repeats) and sum(times) < 10:
        started = time.perf_counter()
        loadings = job(*arguments)
        times.append(time.perf_counter() - started)
    print(min(times), *loadings)
