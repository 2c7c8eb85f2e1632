"""Seeded random identified models, each with data from a population that it may misdescribe."""

from typing import NamedTuple

import numpy as np
import pandas as pd


class Problem(NamedTuple):
    family: str
    model: str  # the text of a sem command
    data: pd.DataFrame


class Draws:
    def __init__(self, seed):
        self.random = np.random.default_rng(seed)
        self.rows = int(self.random.choice([60, 80, 100, 150, 250, 500, 1000]))
        self.columns = {}
        self.paths = []
        self.options = []

    def between(self, low, high):
        return self.random.uniform(low, high)

    def count(self, low, high):
        return int(self.random.integers(low, high + 1))

    def noise(self):
        return self.random.standard_normal(self.rows)

    def mixed(self, *parts):
        """Weighted variables, plus the noise that brings the variance to about 1."""
        left = max(1 - sum(weight**2 for weight, _ in parts), 0.1)
        return sum(weight * values for weight, values in parts) + np.sqrt(left) * self.noise()

    def observed(self, values, stem="y"):
        name = f"{stem}{len(self.columns) + 1}"
        self.columns[name] = values
        return name

    def measure(self, latent, values, count, general=None):
        """Now and then a loading is weak or reversed, the anchor's included."""
        names = []
        for _ in range(count):
            loading = self.between(0.15, 0.35) if self.between(0, 1) < 0.1 else self.between(0.45, 0.9)
            loading *= -1 if self.between(0, 1) < 0.1 else 1
            parts = (
                [(loading, values)]
                if general is None
                else [(0.65 * loading, values), (self.between(0.4, 0.7), general)]
            )
            names.append(self.observed(self.mixed(*parts)))
        self.paths.append(f"({latent} -> {' '.join(names)})")
        return names


def cfa(draws):
    shared, factors = draws.noise(), draws.count(1, 4)
    for factor in range(factors):
        draws.measure(
            f"F{factor}", draws.mixed((draws.between(0.4, 0.8), shared)), draws.count(3 if factors < 3 else 2, 5)
        )


def second_order(draws):
    general, factors = draws.noise(), draws.count(3, 4)
    for factor in range(factors):
        draws.measure(f"F{factor}", draws.mixed((draws.between(0.5, 0.9), general)), draws.count(3, 4))
    draws.paths.append(f"(G -> {' '.join(f'F{factor}' for factor in range(factors))})")


def bifactor(draws):
    general = draws.noise()
    items = [
        name for factor in range(3) for name in draws.measure(f"S{factor}", draws.noise(), draws.count(3, 5), general)
    ]
    draws.paths.append(f"(G -> {' '.join(items)})")
    draws.options.append("covstructure(_LEx, diagonal)")


def mimic(draws):
    causes = [draws.noise() for _ in range(draws.count(1, 4))]
    first = draws.mixed(*((draws.between(-0.45, 0.45), cause) for cause in causes))
    draws.measure("F", first, draws.count(3, 5))
    draws.measure("H", draws.mixed((draws.between(0.2, 0.7), first)), 3)
    draws.paths.append(f"(F <- {' '.join(draws.observed(cause, 'x') for cause in causes)}) (H <- F)")


def growth(draws):
    level = draws.noise()
    slope = 0.5 + draws.between(0.05, 0.5) * draws.mixed((draws.between(-0.5, 0.5), level))
    is_free_form = draws.between(0, 1) < 0.3
    for wave in range(draws.count(4, 6)):
        name = draws.observed(2 + level + wave * slope + draws.between(0.3, 1) * draws.noise())
        draws.paths.append(f"({name} <- I@1 S{'' if is_free_form and wave > 1 else f'@{wave}'} _cons@0)")
    draws.options.append("means(I S)")


def cross_lagged(draws):
    """Half the time with random intercepts (Hamaker, Kuiper and Grasman 2015)."""
    has_traits, waves = draws.between(0, 1) < 0.5, draws.count(3, 4)
    traits = [draws.between(0.4, 1) * has_traits * draws.noise() for _ in "AB"]
    states = [draws.noise(), draws.noise()]
    previous = None
    for wave in range(waves):
        names = [draws.observed(state + trait) for state, trait in zip(states, traits, strict=True)]
        if has_traits:
            draws.paths += [f"({name} <- T{side}@1 {side}{wave}@1)" for name, side in zip(names, "AB", strict=True)]
            draws.options += [f"var(e.{name}@0)" for name in names]
            names = [f"A{wave}", f"B{wave}"]
        if previous:
            draws.paths.append(f"({' '.join(names)} <- {' '.join(previous)})")
            draws.options.append(f"cov(e.{names[0]}*e.{names[1]})")
        previous = names
        states = [
            draws.mixed((draws.between(0.2, 0.6), own), (draws.between(-0.3, 0.3), other))
            for own, other in (states, states[::-1])
        ]
    draws.options += ["cov((TA TB)*(A0 B0)@0) noivstart"] * has_traits


def nonrecursive(draws):
    instruments = [draws.noise() for _ in range(4)]
    shock = draws.noise()
    inputs = [
        sum(draws.between(0.15, 0.6) * z for z in own) + draws.mixed((0.4, shock))
        for own in (instruments[:2], instruments[2:])
    ]
    forward, back = draws.between(-0.7, 0.7), draws.between(-0.7, 0.7)
    first, second = (draws.observed(y) for y in np.linalg.solve([[1, -back], [-forward, 1]], inputs))
    z = [draws.observed(instrument, "x") for instrument in instruments]
    draws.paths.append(f"({first} <- {second} {z[0]} {z[1]}) ({second} <- {first} {z[2]} {z[3]})")
    draws.options.append(f"cov(e.{first}*e.{second})")


def groups(draws):
    count = draws.count(2, 3)
    draws.rows *= count
    group, shared = np.arange(draws.rows) % count, draws.noise()
    for factor in range(draws.count(1, 2)):
        values = draws.mixed((0.6, shared)) * (1 + 0.2 * group) + draws.between(-0.4, 0.4) * group
        draws.measure(f"F{factor}", values, draws.count(3, 5))
    draws.group = group
    draws.options.append("group(g)")


def missing_values(draws):
    shared = draws.noise()
    for factor in range(draws.count(1, 3)):
        draws.measure(f"F{factor}", draws.mixed((0.6, shared)), draws.count(3, 4))
    draws.options.append("method(mlmv)")


FAMILIES = (cfa, second_order, bifactor, mimic, growth, cross_lagged, nonrecursive, groups, missing_values)


def random_problem(seed):
    draws, family = Draws(seed), FAMILIES[seed % len(FAMILIES)]
    family(draws)
    frame = pd.DataFrame(draws.columns)
    if draws.between(0, 1) < 0.35:  # misspecified: pairs of variables share a cause that the model lacks
        for _ in range(draws.count(1, 3)):
            pair = draws.random.choice(frame.columns, 2, replace=False)
            frame[pair] += draws.between(0.3, 0.8) * draws.noise()[:, None]
    if family is not growth and family is not cross_lagged:
        frame = frame * draws.random.uniform(0.5, 3, frame.shape[1]) + draws.random.uniform(0, 5, frame.shape[1])
    if family is missing_values:
        frame = frame.mask(draws.random.random(frame.shape) < draws.between(0.05, 0.25)).dropna(how="all")
    if family is groups:
        frame["g"] = draws.group + 1.0
    return Problem(family.__name__, f"{' '.join(draws.paths)}, {' '.join(draws.options)}", frame)
