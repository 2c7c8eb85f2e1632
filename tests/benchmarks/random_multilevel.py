"""Random multilevel models with their data, written for gsem and for lme4. A seed fixes everything."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

FAMILIES = {"logit": "logit", "poisson": "poisson", "binomial": "family(binomial trials)", "gaussian": "regress"}
# The random part, in gsem's words and in lme4's.
STRUCTURES = {
    "intercept": ("M1[a]", "(1 | a)"),
    "slope": ("M1[a] c.x#M2[a]", "(1 + x | a)"),
    "nested": ("M1[a] M2[a>b]", "(1 | a) + (1 | a:b)"),
    "crossed": ("M1[a] M2[b]", "(1 | a) + (1 | b)"),
}
STRUCTURE_SHARES = [0.4, 0.24, 0.18, 0.18]
CLUSTER_SHARES = {"ordinary": 0.25, "small": 0.2, "single": 0.15, "few": 0.15, "uneven": 0.15, "huge": 0.1}


class Problem(NamedTuple):
    family: str
    structure: str
    clusters: str
    is_rare: bool
    deviations: tuple  # the true standard deviations of the effects
    points: int  # lme4's nAGQ
    data: pd.DataFrame

    @property
    def command(self):
        return f"gsem (y <- x w {STRUCTURES[self.structure][0]}, {FAMILIES[self.family]})"

    @property
    def command_as_lme4(self):
        if self.family == "gaussian":
            return self.command  # the integral is exact by any method
        return f"{self.command}, intmethod({'laplace' if self.points == 1 else 'mcaghermite'})"

    @property
    def formula(self):
        response = "cbind(y, trials - y)" if self.family == "binomial" else "y"
        return f"{response} ~ x + w + {STRUCTURES[self.structure][1]}"

    @property
    def description(self):
        deviations = " and ".join(f"{deviation:.2g}" for deviation in self.deviations)
        return (
            f"{'rare ' * self.is_rare}{self.family} {self.structure}, {len(self.data)} rows in "
            f"{self.data['a'].nunique()} clusters ({self.clusters}), sd {deviations}"
        )


def cluster_sizes(random, kind):
    if kind == "ordinary":
        return random.integers(5, 30, size=random.integers(20, 80))
    if kind == "small":
        return random.integers(2, 5, size=random.integers(40, 250))
    if kind == "single":
        share = random.choice([0.5, 0.8, 1.0], p=[0.4, 0.4, 0.2])
        count = random.integers(100, 400)
        return np.where(random.random(count) < share, 1, random.integers(2, 6, size=count))
    if kind == "few":
        return random.integers(8, 80, size=random.integers(3, 8))
    if kind == "uneven":
        return np.ceil(random.lognormal(1.5, 1.4, size=random.integers(20, 60))).clip(max=1500).astype(int)
    return random.integers(1000, 3500, size=random.integers(4, 9))


def random_deviation(random, family):
    largest = 2.0 if family == "poisson" else 4.0  # beyond that, counts run into the millions
    choices = [0.0, random.uniform(0.01, 0.15), random.uniform(0.3, 1.2), random.uniform(largest / 2, largest)]
    return float(random.choice(choices, p=[0.12, 0.15, 0.55, 0.18]))


def random_part(random, structure, deviations, frame):
    """Each row's sum of effects. Adds the second level's variable `b` to the frame, if there is one."""
    a = frame["a"].to_numpy() - 1
    first = random.normal(size=a.max() + 1)
    if structure == "intercept":
        return deviations[0] * first[a]
    if structure == "slope":
        correlation = random.choice([0.0, random.uniform(-0.7, 0.7), 0.95], p=[0.25, 0.6, 0.15])
        second = correlation * first + np.sqrt(1 - correlation**2) * random.normal(size=len(first))
        return deviations[0] * first[a] + deviations[1] * second[a] * frame["x"].to_numpy()
    count = random.integers(2, 7) if structure == "nested" else random.integers(4, 40)
    b = random.integers(count, size=len(a))
    frame["b"] = b + 1
    second = random.normal(size=(len(first), count))[a, b] if structure == "nested" else random.normal(size=count)[b]
    return deviations[0] * first[a] + deviations[1] * second


def add_response(random, family, eta, frame):
    if family == "logit":
        frame["y"] = random.binomial(1, expit(eta))
    elif family == "binomial":
        frame["trials"] = random.integers(1, random.choice([4, 12, 60]), size=len(eta), endpoint=True)
        frame["y"] = random.binomial(frame["trials"], expit(eta))
    elif family == "poisson":
        frame["y"] = random.poisson(np.exp(eta.clip(max=9)))
    else:
        scale = random.choice([0.01, 1.0, 1000.0], p=[0.15, 0.7, 0.15])
        frame["y"] = (scale * (eta + random.normal(size=len(eta)))).round(6)


def random_problem(seed):
    random = np.random.default_rng(seed)
    family = str(random.choice(list(FAMILIES), p=[0.35, 0.25, 0.2, 0.2]))
    structure = str(random.choice(list(STRUCTURES), p=STRUCTURE_SHARES))
    clusters = str(random.choice(list(CLUSTER_SHARES), p=list(CLUSTER_SHARES.values())))
    is_rare = family != "gaussian" and random.random() < 0.25
    deviations = tuple(random_deviation(random, family) for _ in range(1 if structure == "intercept" else 2))
    # lme4 has quadrature only for a single random intercept.
    points = 7 if structure == "intercept" and family != "gaussian" and random.random() < 0.6 else 1

    sizes = cluster_sizes(random, clusters)
    a = np.repeat(np.arange(len(sizes)), sizes)
    x, w = random.normal(size=len(a)).round(4), random.normal(size=len(sizes)).round(4)[a]
    frame = pd.DataFrame({"a": a + 1, "x": x, "w": w})
    intercept = random.uniform(-5, -3) if is_rare else random.uniform(-1, 1)
    eta = intercept + random.uniform(-0.8, 0.8) * x + random.uniform(-0.5, 0.5) * w
    add_response(random, family, eta + random_part(random, structure, deviations, frame), frame)
    return Problem(family, structure, clusters, is_rare, deviations, points, frame)
