"""The kinds of fit in the hunt for slow paths, and the commands that are tried after each."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from tests.benchmarks.classes import binary_items
from tests.benchmarks.latent_workloads import clustered_logit, item_responses, people_by_items, two_level_items
from tests.benchmarks.workloads import Workload


class Fit(NamedTuple):
    size: str
    data: Callable[[], pd.DataFrame]
    command: str
    nested: str = ""  # a model within it, for lrtest
    pair: tuple[str, str] = ("x2:F1", "x3:F1")  # two coefficients to test
    predictor: str = "z1"
    setup: str = ""


def with_covariates(frame):
    """Two predictors, and a survey's design."""
    random = np.random.default_rng(5)
    rows = np.arange(len(frame))
    z1, z2 = random.normal(size=(2, len(frame)))
    return frame.assign(z1=z1, z2=z2, w=random.uniform(1, 3, len(frame)), psu=rows % 1000, stratum=rows % 20)


def structural(options="", *, prefix="", setup="", rows=5000, factors=6, items=10, **features):
    """A chain of factors with two predictors, so that there are indirect effects and margins to find."""
    workload = Workload(rows, factors, items, **features)
    chain = " ".join(f"(F{number + 1} <- F{number})" for number in range(2, factors))
    model = f"{prefix}sem {workload.stata} (F1 <- z1 z2) {chain}"
    return Fit(
        f"{rows:,} rows, {factors * items} items" + f", {workload.missing:.0%} missing" * bool(workload.missing),
        lambda: with_covariates(workload.data()),
        f"{model} (F2 <- F1 z1), {options}",
        f"{model} (F2 <- F1), {options}",
        ("x2:1.g#c.F1", "x3:1.g#c.F1") if workload.groups else ("x2:F1", "x3:F1"),
        setup=setup,
    )


def generalized(size, data, command, pair, predictor="z1"):
    """The part of the command in braces is left out of the nested model."""
    before, dropped, after = command.replace("}", "{").split("{")
    return Fit(size, lambda: with_covariates(data()), before + dropped + after, before + after, pair, predictor)


def mixed_outcomes(rows=100_000):
    random = np.random.default_rng(6)
    x = random.normal(size=(rows, 10))
    eta = x @ np.linspace(0.3, -0.2, 10)
    m = eta + random.normal(size=rows)
    latent = eta + 0.4 * m + random.logistic(size=(2, rows))
    outcomes = {"m": m, "y": 1 * (latent[0] > 0), "o": np.digitize(latent[1], [-1, 0, 1])}
    return pd.DataFrame(x).rename(columns=lambda n: f"x{n + 1}").assign(**outcomes, n=random.poisson(np.exp(eta)))


def exploratory(command):
    return Fit("5,000 rows, 100 items", Workload(5000, 10, 10).data, command)


ORDINAL = Workload(3000, 5, 8, options="ordinal(x*)", categories=5)
SURVEY = "svyset psu [pweight=w], strata(stratum)"
IMPUTED = "mi set wide\nmi register imputed x*\nmi impute chained (regress) x* = z1 z2, add(20) burnin(2) rseed(1)"
TWO_LEVELS = "gsem (W1 -> y1-y6) (W2 -> y7-y12) (B1[id] -> y1-y6) (B2[id] -> y7-y12){ (y1 <- z1)}"
FITS = {
    "ml": structural(factors=10),
    "groups": structural("group(g)", rows=10_000, factors=5, items=6, groups=10),
    "mlmv": structural("method(mlmv)", rows=3000, missing=0.1),
    "robust": structural("vce(robust)"),
    "mlmv-robust": structural("method(mlmv) vce(robust)", rows=3000, missing=0.1),
    "cluster": structural("vce(cluster psu)"),
    "svy": structural(prefix="svy: ", setup=SURVEY),
    "sbentler": structural("vce(sbentler)", heavy_tails=True),
    "adf": structural("method(adf)", factors=5, items=6, heavy_tails=True),
    "ordinal": Fit("3,000 rows, 40 items", ORDINAL.data, f"sem {ORDINAL.stata}", f"sem {ORDINAL.stata} cov(F1*F2@0)"),
    "ordinal-covariates": structural("ordinal(x*)", rows=3000, factors=4, items=5, categories=5),
    "bootstrap": structural("vce(bootstrap, reps(500) seed(1))", rows=1000, factors=5, items=6),
    "auxiliary": structural("method(mlmv) auxiliary(w psu stratum)", rows=3000, factors=5, items=8, missing=0.1),
    "gsem": generalized(
        "100,000 rows, 4 responses, 10 predictors",
        mixed_outcomes,
        "gsem (m <- x*) (y <- m x*{ z1}, logit) (o <- m x*, ologit) (n <- x*, poisson)",
        ("y:x1", "y:x2"),
        "x1",
    ),
    "gsem-latent": generalized(
        "10,000 rows, 30 graded items",
        partial(item_responses, [-2.0, -0.7, 0.7, 2.0], 1),
        "gsem (F -> q1-q30, ologit) (F <- z1{ z2})",
        ("q2:F", "q3:F"),
    ),
    "gsem-levels": generalized(
        "50,000 rows, 2,500 clusters, a random slope",
        partial(clustered_logit, 2500, True, 1),
        "gsem (y <- x1 x2{ x3} M1[id] c.x1#M2[id], logit)",
        ("y:x1", "y:x2"),
        "x1",
    ),
    "gsem-twolevel": generalized(
        "500 clusters of 10 to 50, 12 items", partial(two_level_items, 1), TWO_LEVELS, ("y2:W1", "y3:W1")
    ),
    "gsem-crossed": generalized(
        "1,000 people by 100 items",
        partial(people_by_items, 1),
        "gsem (y <- x1{ z1} M1[person] M2[item], logit)",
        ("y:x1", "y:z1"),
        "x1",
    ),
    "classes": generalized(
        "20,000 rows, 12 items, 4 classes, a predictor",
        partial(binary_items, 1),
        "gsem (y1-y12 <- , logit){ (C <- z1)}, lclass(C 4)",
        ("2.C:_cons", "3.C:_cons"),
    ),
    "factor": exploratory("factor x*, ml factors(10)\nrotate, promax"),
    "pca": exploratory("pca x*, components(10)\nrotate"),
    "mi": structural(prefix="mi estimate, post: ", setup=IMPUTED, rows=3000, factors=5, items=6, missing=0.1),
}

# Every subcommand of estat in the registry is tried bare, unless it is here or among the refits.
ESTAT_FORMS = {
    "gof": ["", ", stats(all)", ", scaled"],
    "residuals": ["", ", normalized standardized"],
    "teffects": ["", ", standardized"],
    "indirect": ["", ", mc seed(1)"],
    "framework": ["", ", standardized fitted"],
    "stdize": [": test _b[{a}] = _b[{b}]"],
    "lcprob": ["", ", classposteriorpr"],
    "bch": [" z2"],
    "bootstrap": [", percentile bc"],
    "diagram": [" using model.svg, replace standardized"],
    "effects": ["", ", meff"],
    "power": [", rmsea(.05 .08)", " _b[{a}]"],
}
PREDICTIONS = ["", "xb", "latent", "latent se(se*)", "scores", "mu marginal", "classposteriorpr"]
OTHERS = [
    "{replay}",
    "{replay}, standardized",
    "test _b[{a}] = _b[{b}]",
    "testnl _b[{a}]/_b[{b}] = 1",
    "lincom _b[{a}] - _b[{b}]",
    "nlcom _b[{a}]*_b[{b}]",
    "mi test _b[{a}] = _b[{b}]",
    *(f"predict new*, {statistic}".rstrip(", ") for statistic in PREDICTIONS),
    "margins",
    "margins, dydx({x})",
    "lrtest nested",
    "lrtest nested, scaled",
    "report using model.html, replace",
    "report using model.docx, replace",
    "esttab",
    "estimates save model, replace",
]
# What refits the model by its nature, and how many times.
REFITS = {
    "estat bollenstine, reps(20) seed(1)": 20,
    "estat power _b[{a}], simulate n(1000) reps(20) seed(1)": 20,
    "estat parallel, reps(20) seed(1)": 20,
    "lrtest nested, bootstrap reps(10) seed(1)": 20,
    "estat lcselect, classes(2/4) starts(2) seed(1)": 6,
    "estat invariance": 4,
    "estat quadrature, intpoints(9 11)": 2,
    "estat factors, factors(10)": 10,
}
