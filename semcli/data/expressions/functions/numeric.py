"""Mathematical and logical functions."""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce

import numpy as np

from semcli.arrays import AnyArray, Floats, Mask
from semcli.data import missing
from semcli.data.dataset import as_stored
from semcli.data.expressions.functions.signature import Function, is_text
from semcli.errors import SemError


def _is_missing(values: AnyArray) -> Mask:
    return np.asarray(values == "" if is_text(values) else np.isnan(values))


def _comparable(values: AnyArray) -> AnyArray:
    return values if is_text(values) else missing.ordered(values)


def _round(values: Floats, unit: Floats | float = 1.0) -> Floats:
    """Halves go up, so that round(-4.5) is -4."""
    rounded = np.floor(values / unit + 0.5) * unit
    return np.where(np.isnan(values) | (unit == 0), values, np.where(np.isnan(unit), np.nan, rounded))


def _cond(test: Floats, if_true: AnyArray, if_false: AnyArray, if_missing: AnyArray | None = None) -> AnyArray:
    if any(is_text(branch) != is_text(if_true) for branch in (if_false, if_missing) if branch is not None):
        raise SemError("type mismatch: the branches of cond() must all be numbers or all be strings", 109)
    chosen = np.where(test != 0, if_true, if_false)
    return chosen if if_missing is None else np.where(np.isnan(test), if_missing, chosen)


def _inlist(values: AnyArray, *choices: AnyArray) -> AnyArray:
    wanted = _comparable(values)
    return reduce(np.logical_or, (np.asarray(wanted == _comparable(choice)) for choice in choices))


def _inrange(values: AnyArray, low: AnyArray, high: AnyArray) -> AnyArray:
    """A missing bound is no bound; a missing value is in no range."""
    if is_text(values):
        return np.asarray((values >= low) & (values <= high))
    return np.asarray(~np.isnan(values) & ~(values < low) & ~(values > high))


def _extreme(pick: Callable[[Floats, Floats], Floats]) -> Function:
    return Function("n+", lambda *values: reduce(pick, values))


def _irecode(values: Floats, *cuts: Floats) -> Floats:
    return np.where(np.isnan(values), np.nan, sum(values > cut for cut in cuts))


def _recode(values: Floats, *cuts: Floats) -> Floats:
    result = cuts[-1]
    for cut in reversed(cuts[:-1]):
        result = np.where(values <= missing.ordered(cut), cut, result)
    return np.where(np.isnan(values), values, result)


def _autocode(values: Floats, count: Floats, low: Floats, high: Floats) -> Floats:
    width = np.where((count >= 1) & (high > low), (high - low) / np.trunc(count), np.nan)
    return np.asarray(low + width * np.clip(np.ceil((values - low) / width), 1, np.trunc(count)))


def _clip(values: Floats, low: Floats, high: Floats) -> Floats:
    return np.where(np.isnan(values) | (low > high), np.nan, np.fmin(np.fmax(values, low), high))


def _reldif(first: Floats, second: Floats) -> Floats:
    same = missing.ordered(first) == missing.ordered(second)
    return np.where(same, 0.0, np.abs(first - second) / (np.abs(second) + 1))


_ELEMENTWISE: dict[str, Callable[[Floats], Floats]] = {
    "abs": np.abs,
    "sign": np.sign,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "expm1": np.expm1,
    "ln": np.log,
    "log": np.log,
    "log10": np.log10,
    "ln1p": np.log1p,
    "log1p": np.log1p,
    "ln1m": lambda x: np.log1p(-x),
    "logit": lambda p: np.log(p / (1 - p)),
    "invlogit": lambda x: 1 / (1 + np.exp(-x)),
    "cloglog": lambda p: np.log(-np.log1p(-p)),
    "invcloglog": lambda x: -np.expm1(-np.exp(x)),
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
}
_ROUNDING: dict[str, Callable[[Floats], Floats]] = {
    "int": np.trunc,
    "trunc": np.trunc,
    "floor": np.floor,
    "ceil": np.ceil,
    "float": lambda x: as_stored(x, "float"),
}
_MISSING = Function("a+", lambda *values: reduce(np.logical_or, map(_is_missing, values)))

FUNCTIONS: dict[str, Function] = {
    **{name: Function("n", compute) for name, compute in _ELEMENTWISE.items()},
    **{name: Function("n", compute, keeps_codes=True) for name, compute in _ROUNDING.items()},
    "round": Function("n|n", _round, keeps_codes=True),
    "atan2": Function("nn", np.arctan2),
    "mod": Function("nn", lambda x, y: np.where(y > 0, x - y * np.floor(x / y), np.nan)),
    "min": _extreme(np.fmin),
    "max": _extreme(np.fmax),
    "reldif": Function("nn", _reldif),
    "clip": Function("nnn", _clip),
    "cond": Function("naa|a", _cond, keeps_codes=True),
    "missing": _MISSING,
    "mi": _MISSING,
    "inlist": Function("a=+", _inlist),
    "inrange": Function("a==", _inrange),
    "irecode": Function("nn+", _irecode),
    "recode": Function("nn+", _recode, keeps_codes=True),
    "autocode": Function("nnnn", _autocode),
}
