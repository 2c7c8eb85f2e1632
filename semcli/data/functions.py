"""The functions that expressions may call."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from semcli.arrays import AnyArray
from semcli.data import missing
from semcli.errors import SemError

Function = Callable[[Sequence[AnyArray]], AnyArray]


def is_text(values: AnyArray) -> bool:
    return bool(values.dtype == object)


def as_text(values: AnyArray | str) -> AnyArray:
    return np.asarray(values, dtype=object)


def _elementwise(function: Callable[[AnyArray], AnyArray]) -> Function:
    def apply(arguments: Sequence[AnyArray]) -> AnyArray:
        if len(arguments) != 1:
            raise SemError("this function takes one argument")
        if is_text(arguments[0]):
            raise SemError("type mismatch: this function needs a number", 109)
        return missing.plain(function(arguments[0]))

    return apply


FUNCTIONS: dict[str, Function] = {
    "abs": _elementwise(np.abs),
    "exp": _elementwise(np.exp),
    "ln": _elementwise(np.log),
    "log": _elementwise(np.log),
    "sqrt": _elementwise(np.sqrt),
}
