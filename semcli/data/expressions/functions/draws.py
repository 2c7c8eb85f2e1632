"""Random-number functions. Each takes its source of randomness ahead of the arguments that the user gave."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from semcli.arrays import Floats
from semcli.data.expressions.functions.signature import Function
from semcli.errors import SemError


def _between(uniform: Floats, *bounds: Floats) -> Floats:
    if len(bounds) == 1:
        raise SemError("runiform() takes no arguments, or two")
    return bounds[0] + (bounds[1] - bounds[0]) * uniform if bounds else uniform


def _whole_between(uniform: Floats, low: Floats, high: Floats) -> Floats:
    return np.where(low <= high, np.floor(low + (high - low + 1) * uniform), np.nan)


# These transform Stata's own uniform stream.
FROM_UNIFORM: dict[str, Function] = {
    "runiform": Function("|nn", _between),
    "uniform": Function("", _between),
    "runiformint": Function("nn", _whole_between),
}


def _drawn(method: str, kinds: str, is_valid: Callable[..., Any]) -> Function:
    """A method of numpy's generator, which gives missing where its parameters are not valid."""

    def draw(generator: np.random.Generator, size: int, *parameters: Floats) -> Floats:
        valid = is_valid(*parameters) & ~np.isnan(sum(parameters))
        safe = [np.where(valid, parameter, 1.0) for parameter in parameters]
        if method == "binomial":
            safe[0] = safe[0].astype(np.int64)
        return np.where(valid, getattr(generator, method)(*safe, size=size), np.nan)

    return Function(kinds, draw)


FROM_GENERATOR: dict[str, Function] = {
    "rnormal": _drawn("normal", "|nn", lambda mean=0.0, sd=1.0: sd >= 0),
    "rbinomial": _drawn("binomial", "nn", lambda n, p: (n >= 1) & (n <= 1e11) & (n % 1 == 0) & (p >= 0) & (p <= 1)),
    "rpoisson": _drawn("poisson", "n", lambda mean: (mean > 0) & (mean <= 1e11)),
    "rchi2": _drawn("chisquare", "n", lambda df: df > 0),
    "rt": _drawn("standard_t", "n", lambda df: df > 0),
    "rbeta": _drawn("beta", "nn", lambda a, b: (a > 0) & (b > 0)),
    "rgamma": _drawn("gamma", "nn", lambda shape, scale: (shape > 0) & (scale > 0)),
    "rexponential": _drawn("exponential", "n", lambda scale: scale > 0),
}
