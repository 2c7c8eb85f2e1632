"""python peer_python.py PACKAGE WORKLOAD DATA.dta MODEL.txt SECONDS: as own.py, for semopy, omnisem or pysemforge.

It needs only that package, so that it can run in an environment of its own.
"""

import importlib
import sys
import time
from functools import partial
from itertools import combinations
from pathlib import Path

import pandas as pd

LONG = 10  # seconds
OMNISEM_OPTIONS = {
    "mlmv": {"missing": "fiml"},
    "bootstrap": {"se": "bootstrap", "n_boot": 1000},
    "ordinal": {"estimator": "WLSMV"},
}


def semopy_job(semopy, name, text, data):
    model = semopy.Model(text)
    model.fit(data, obj="FIML" if name == "mlmv" else "MLW")
    table = model.inspect()
    if name == "small":
        semopy.calc_stats(model)
    loadings = table[table["op"] == "~"]
    return loadings["Estimate"], [0 if error == "-" else error for error in loadings["Std. Err"]]


def omnisem_job(omnisem, name, text, data):
    """Its fit always includes the fit indices, standardized estimates and reliabilities."""
    ordered = {"ordered": list(data)} if name == "ordinal" else {}
    fitted = omnisem.cfa(text, data, **OMNISEM_OPTIONS.get(name, {}), **ordered)
    loadings = omnisem_loadings(fitted.result)
    return [row.estimate for row in loadings], [row.se for row in loadings]


def with_factor_covariances(text):
    """omnisem frees only those that are written out."""
    factors = [line.split()[0] for line in text.splitlines()]
    return text + "\n".join(f"{first} ~~ {second}" for first, second in combinations(factors, 2))


def omnisem_loadings(result):
    return sorted((row for row in result.parameters if row.op == "=~"), key=lambda row: int(row.rhs[1:]))


def omnisem_indices(model, data, result):
    from omnisem.cbsem.diagnostics.modification_indices import compute_modification_indices

    indices = compute_modification_indices(model.topology, data, result, mi_threshold=0)
    return [row.estimate for row in omnisem_loadings(result)], sorted((row.mi for row in indices), reverse=True)[:20]


def pysemforge_job(pysemforge, _name, text, data):
    """It hands semopy a sample that it simulates from the covariances, and returns no standard errors."""
    return pysemforge.Model(text).fit(data).result["params"][: data.shape[1]], []


JOBS = {"semopy": semopy_job, "omnisem": omnisem_job, "pysemforge": pysemforge_job}

if __name__ == "__main__":
    package, workload, data_path, model_path, seconds = sys.argv[1:]
    module, syntax, frame = importlib.import_module(package), Path(model_path).read_text(), pd.read_stata(data_path)
    if package == "omnisem":
        syntax = with_factor_covariances(syntax)
    job = partial(JOBS[package], module, workload, syntax, frame)
    if workload == "mindices":
        specified = module.Model(syntax)
        job = partial(omnisem_indices, specified, frame, specified.fit(frame).result)
    times = []
    # The first run may pay for imports, so only a long one is charged to the seconds.
    while not times or (sum(times[1:]) < float(seconds) and times[0] < LONG):
        started = time.perf_counter()
        estimates, errors = job()
        times.append(time.perf_counter() - started)
    print(min(times), ";", *estimates, ";", *errors)
