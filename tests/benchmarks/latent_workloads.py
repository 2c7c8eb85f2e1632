"""Seeded data and models for gsem's latent variables. `scale` multiplies the number of clusters or people."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

ITEMS = 30
SAME, DIFFERENT = 2e-3, 5e-2  # how far an estimate may differ, where the peer's integral is the same and where not


class Peer(NamedTuple):
    name: str
    program: str  # a function of peer_latent.R, or mirt
    model: str  # its formula, model text, or options in JSON
    integral: str
    tolerance: float


class Workload(NamedTuple):
    data: Callable[[int], pd.DataFrame]
    command: str
    peers: list[Peer]
    target: float


def clustered_logit(clusters, has_slope, scale):
    random = np.random.default_rng(1)
    cluster = np.repeat(np.arange(clusters * scale), 20)
    x = random.normal(size=(len(cluster), 3))
    effects = random.multivariate_normal([0, 0], [[1.0, 0.2], [0.2, 0.4]], size=clusters * scale)[cluster]
    eta = -0.3 + x @ [0.5, -0.4, 0.2] + effects[:, 0]
    if has_slope:
        eta += effects[:, 1] * x[:, 0]
    y = eta + random.logistic(size=len(eta)) > 0
    return pd.DataFrame(x, columns=["x1", "x2", "x3"]).assign(y=y.astype(np.int8), id=cluster + 1)


def item_responses(cutpoints, scale):
    random = np.random.default_rng(2)
    discriminations, shifts = random.uniform(0.7, 2.0, ITEMS), random.uniform(-1.2, 1.2, ITEMS)
    ability = random.normal(size=(10_000 * scale, 1))
    propensities = ability * discriminations + shifts + random.logistic(size=(len(ability), ITEMS))
    responses = np.digitize(propensities, cutpoints).astype(np.int8)
    return pd.DataFrame(responses, columns=[f"q{number + 1}" for number in range(ITEMS)])


def two_level_items(scale):
    random = np.random.default_rng(3)
    clusters = 500 * scale
    loadings = np.kron(np.eye(2), [1.0, 0.8, 1.2, 0.9, 0.7, 1.1])
    cluster = np.repeat(np.arange(clusters), random.integers(10, 50, size=clusters, endpoint=True))

    def part(count, factor_sd, error_sd):
        factors = random.multivariate_normal([0, 0], [[1, 0.4], [0.4, 1]], size=count)
        return factor_sd * factors @ loadings + error_sd * random.normal(size=(count, 12))

    items = part(len(cluster), 0.9, 0.8) + part(clusters, 0.5, 0.3)[cluster] + np.linspace(1, 3, 12)
    return pd.DataFrame(items, columns=[f"y{number + 1}" for number in range(12)]).assign(id=cluster + 1)


def people_by_items(scale):
    random = np.random.default_rng(4)
    person, item = np.divmod(np.arange(100_000 * scale), 100)
    x = random.normal(size=len(person))
    eta = 0.3 + 0.5 * x + random.normal(size=1000 * scale)[person] + 0.8 * random.normal(size=100)[item]
    y = eta + random.logistic(size=len(eta)) > 0
    return pd.DataFrame({"y": y.astype(np.int8), "x1": x, "person": person + 1, "item": item + 1})


def laplace_peers(formula, tolerance):
    return [Peer(name, name, formula, "Laplace", tolerance) for name in ("glmmTMB", "lme4")]


def mirt_peers(model):
    """Its default grid is too coarse for so many items, and its default EM is not its fastest."""
    settings = {"mirt": ("none", 21), "mirt, SQUAREM": ("squarem", 21), "mirt, SQUAREM, finer": ("squarem", 41)}
    options = '{{"model": "{}", "accelerate": "{}", "n_quadpts": {}}}'
    return [
        Peer(name, "mirt", options.format(model, method, points), f"{points} fixed points", DIFFERENT)
        for name, (method, points) in settings.items()
    ]


def two_level_text():
    first, second = (" + ".join(f"y{number}" for number in numbers) for numbers in (range(1, 7), range(7, 13)))
    return f"level: 1; fw1 =~ {first}; fw2 =~ {second}; level: 2; fb1 =~ {first}; fb2 =~ {second}"


WORKLOADS = {
    "intercept": Workload(
        partial(clustered_logit, 5000, False),
        "gsem (y <- x1 x2 x3 M1[id], logit)",
        [Peer("lme4", "lme4_quadrature", "y ~ x1 + x2 + x3 + (1 | id)", "7 points about the mode", SAME)],
        target=100,
    ),
    "slope": Workload(
        partial(clustered_logit, 1000, True),
        "gsem (y <- x1 x2 x3 M1[id] c.x1#M2[id], logit)",
        laplace_peers("y ~ x1 + x2 + x3 + (1 + x1 | id)", DIFFERENT),
        target=8,
    ),
    "2pl": Workload(
        partial(item_responses, [0.0]),
        f"gsem (F -> q1-q{ITEMS}, logit), var(F@1)",
        mirt_peers("2PL"),
        target=3,
    ),
    "graded": Workload(
        partial(item_responses, [-2.0, -0.7, 0.7, 2.0]),
        f"gsem (F -> q1-q{ITEMS}, ologit), var(F@1)",
        mirt_peers("GRM"),
        target=3,
    ),
    "twolevel": Workload(
        two_level_items,
        f'lavaan "{two_level_text()}", cluster(id) test(none)',
        [Peer("lavaan", "lavaan", two_level_text(), "exact", SAME)],
        target=20,
    ),
    "crossed": Workload(
        people_by_items,
        "gsem (y <- x1 M1[person] M2[item], logit)",
        laplace_peers("y ~ x1 + (1 | person) + (1 | item)", SAME),
        target=3,
    ),
}
