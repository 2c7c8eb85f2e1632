"""The confirmatory model that a pattern of loadings suggests."""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats
from semcli.errors import SemError


class Loading(NamedTuple):
    variable: int
    factor: int


class SuggestedModel(NamedTuple):
    indicators: dict[int, list[int]]  # by factor; the first is its marker, which has no other loading
    unplaced: list[int]  # variables
    dropped: list[int]  # factors
    omitted: list[Loading]  # large enough, and yet not in the model


def suggest_model(pattern: Floats, cutoff: float, *, has_cross_loadings: bool) -> SuggestedModel:
    """Each variable measures the factor on which it loads most, if that loading reaches the cutoff.

    Correlated factors are identified by two variables each that measure nothing else, and a lone factor by three
    (Bollen 1989). A factor with fewer is dropped, and each factor's two purest variables get no cross-loading.
    """
    sizes = np.abs(pattern)
    is_salient = sizes >= cutoff
    primary = np.where(is_salient.any(axis=1), sizes.argmax(axis=1), -1)
    factors = [factor for factor in range(pattern.shape[1]) if np.count_nonzero(primary == factor) >= 2]
    if np.count_nonzero(np.isin(primary, factors)) < 3:
        raise SemError(
            f"too few loadings reach {cutoff:g} for an identified model",
            498,
            hint="It needs three variables on one factor, or two on each of several. Try a lower cutoff().",
        )
    indicators: dict[int, list[int]] = {}
    anchors: set[int] = set()
    for factor in factors:
        own: list[int] = np.flatnonzero(primary == factor).tolist()
        purest = _by_purity(own, sizes[:, factor], is_salient[:, factors].sum(axis=1))
        anchors.update(purest[:2])
        indicators[factor] = [purest[0], *(variable for variable in own if variable != purest[0])]
    placed = {variable for own in indicators.values() for variable in own}
    omitted = []
    for variable, factor in np.argwhere(is_salient).tolist():
        if factor in indicators and factor != primary[variable]:
            if has_cross_loadings and variable not in anchors:
                indicators[factor].append(variable)
                placed.add(variable)
            else:
                omitted.append(Loading(variable, factor))
    unplaced = [variable for variable in range(len(pattern)) if variable not in placed]
    dropped = [factor for factor in range(pattern.shape[1]) if factor not in indicators]
    return SuggestedModel(indicators, unplaced, dropped, omitted)


def _by_purity(variables: list[int], sizes: Floats, salient_counts: Floats) -> list[int]:
    return sorted(variables, key=lambda variable: (salient_counts[variable], -sizes[variable]))


def latent_names(count: int, taken: Collection[str]) -> list[str]:
    """F1, F2, ..., unless a variable has one of those names, as the scores often do."""
    stem = "F"
    while any(f"{stem}{number}" in taken for number in range(1, count + 1)):
        stem = "Factor" if stem == "F" else f"{stem}_"
    return [f"{stem}{number}" for number in range(1, count + 1)]
