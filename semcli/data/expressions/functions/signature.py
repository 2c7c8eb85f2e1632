"""How a function is declared, and how its arguments are checked."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from semcli.arrays import AnyArray
from semcli.data import missing
from semcli.errors import SemError
from semcli.wording import plural


def is_text(values: AnyArray) -> bool:
    return bool(values.dtype == object)


def as_text(values: AnyArray | str) -> AnyArray:
    return np.asarray(values, dtype=object)


class Function(NamedTuple):
    """`kinds` has a letter per argument: n for a number, s for a string, a for any, and = for the first's kind.

    Those after `|` are optional, and a final `+` repeats the last.
    """

    kinds: str
    compute: Callable[..., Any]
    keeps_codes: bool = False  # .a-.z pass through

    def check(self, name: str, arguments: Sequence[AnyArray]) -> None:
        letters = self.kinds.replace("|", "").rstrip("+")
        least = len(self.kinds.partition("|")[0].rstrip("+"))
        repeats = self.kinds.endswith("+")
        if len(arguments) < least or (len(arguments) > len(letters) and not repeats):
            count = f"at least {least}" if repeats else f"{least} to {len(letters)}" if "|" in self.kinds else least
            raise SemError(f"{name}() takes {count} {plural('argument', len(letters))}")
        for position, argument in enumerate(arguments):
            kind = letters[min(position, len(letters) - 1)]
            wants_text = is_text(arguments[0]) if kind == "=" else kind == "s"
            if kind != "a" and is_text(argument) != wants_text:
                wanted = "string" if wants_text else "number"
                raise SemError(f"type mismatch: argument {position + 1} of {name}() must be a {wanted}", 109)

    def __call__(self, name: str, arguments: Sequence[AnyArray]) -> AnyArray:
        self.check(name, arguments)
        result = np.asarray(self.compute(*arguments))
        if result.dtype.kind in "OU":
            return as_text(result)
        result = result.astype(np.float64, copy=False)
        return np.where(np.isnan(result), result, missing.plain(result)) if self.keeps_codes else missing.plain(result)


def each(kinds: str, compute: Callable[..., str | float], gives_text: bool = True) -> Function:
    """A function of Python values, for work on strings, which numpy holds as objects."""

    def apply(*arguments: AnyArray) -> AnyArray:
        result = np.frompyfunc(compute, len(arguments), 1)(*arguments)
        return np.asarray(result, dtype=object if gives_text else np.float64)

    return Function(kinds, apply)
