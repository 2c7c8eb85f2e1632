"""The results that commands leave: the active ones in e(), those stored by name, and r()."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, MutableMapping
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from semcli.data.matrix import StoredValue
from semcli.errors import SemError
from semcli.inference.coefficients import Coefficients
from semcli.inference.results import PlainResults
from semcli.session.estimates import Estimates
from semcli.session.script_state import Withheld, WithheldError
from semcli.syntax.options import Options

_NOTHING_FITTED = "Fit a model first."


class LastTable(NamedTuple):
    """What `etable` last showed, for its options append and replay."""

    models: tuple[tuple[str, Estimates], ...]
    options: Options


@dataclass
class ResultStore:
    active: Estimates | None = None
    why_none: str | SemError = _NOTHING_FITTED  # a hint, or the error to raise, if active results are asked for
    stored: MutableMapping[str, Estimates] = field(default_factory=dict)
    skipped: set[str] = field(default_factory=set)  # names that commands which did not run would have stored under
    returned: dict[str, StoredValue] = field(default_factory=dict)
    active_name: str = ""  # that the active results were last stored or restored under
    last_table: LastTable | None = None

    def activate(self, estimates: Estimates | None) -> None:
        self.active, self.why_none, self.active_name = estimates, _NOTHING_FITTED, ""

    @contextmanager
    def pretending(self, estimates: Estimates) -> Iterator[None]:
        """Meanwhile, e() and _b[] in an expression are those of these results."""
        active, self.active = self.active, estimates
        try:
            yield
        finally:
            self.active = active

    def activate_derived(self, command: str, coefficients: Coefficients) -> None:
        """Functions of the active estimates take their place, as the option post asks. e(sample) stays."""
        estimates = self.require_active()
        results = estimates.results
        sample = replace(results.sample, outcomes=(), summaries=None)
        posted = PlainResults(coefficients, sample, failure=results.failure)
        self.activate(replace(estimates, command=command, results=posted, added={}, request=None))

    def forget(self, names: Iterable[str]) -> None:
        for name in names:
            self.stored.pop(name, None)
            self.skipped.discard(name)

    def forget_all(self) -> None:
        """The active results stay."""
        for name in list(self.stored):
            del self.stored[name]  # unlike clear(), this need not read those that are on the disk
        self.skipped.clear()

    def require_active(self) -> Estimates:
        if self.active is not None:
            return self.active
        why = self.why_none
        if isinstance(why, WithheldError):
            raise WithheldError(why.message, why.code, hint=why.hint)  # afresh, to be given its own location
        if isinstance(why, SemError):
            raise why
        raise SemError("last estimates not found", 301, hint=why)

    def value(self, family: str, name: str) -> StoredValue:
        """e(name) or r(name). One that does not exist is missing, as in Stata."""
        if family == "r":
            if isinstance(self.returned, Withheld) and name not in self.returned:
                hint = f"It would come from {self.returned.command}, which did not run."
                raise WithheldError(f"r({name}) not found", 111, hint=hint)
            return self.returned.get(name, math.nan)
        if self.active is None and not isinstance(self.why_none, WithheldError):
            return math.nan
        return self.require_active().get(name, math.nan)

    def names(self, family: str) -> list[str]:
        if family == "r":
            return list(self.returned)
        return [] if self.active is None else list(self.active.listed(matrices=False))

    def copy(self) -> ResultStore:
        return replace(self, stored=dict(self.stored), skipped=set(self.skipped), returned=copy(self.returned))
