"""A set of estimation results: what `e()` reads, and what is stored and saved."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple, TypeVar

from semcli.data.matrix import Matrix, StoredValue
from semcli.data.sampling.sample import RowRules
from semcli.errors import SemError
from semcli.files import fingerprint, require_file
from semcli.inference.coefficients import Coefficients, fit_coefficients
from semcli.models.sem.estimation.fit import Fit, Replicates

T = TypeVar("T")
Deferred = StoredValue | Callable[[], StoredValue]


class SampleRequest(NamedTuple):
    """How the estimation sample was chosen, so that it can be found again."""

    rules: RowRules
    condition: str = ""
    row_range: str = ""
    weight: str = ""
    survey: Mapping[str, str] | None = None  # the svyset declarations, and any subpopulation
    standardize: tuple[str, ...] = ()  # variables


class DataOrigin(NamedTuple):
    """The file that a model was fitted to from the shell."""

    path: str
    fingerprint: str
    reading: Mapping[str, str] = {}  # the options that it was read with

    def unchanged_path(self) -> Path:
        path = require_file(Path(self.path))
        if fingerprint(path) != self.fingerprint:
            raise SemError(f"file {path} has changed since the model was fitted", 459, hint="Fit the model again.")
        return path


@dataclass(frozen=True)
class Estimates:
    command: str  # e(cmd)
    command_line: str
    fit: Fit | None = None
    posted: Mapping[str, StoredValue] = field(default_factory=dict)  # without a fit, these include b and V
    replicates: Replicates | None = None  # of the posted b
    request: SampleRequest | None = None
    origin: DataOrigin | None = None
    marker: str = field(default_factory=lambda: os.urandom(8).hex(), metadata={"saved": False})  # of e(sample)

    def require_fit(self, what: str) -> Fit:
        if self.fit is None:
            raise SemError(f"{what} is not valid after {self.command}", 321, hint="It needs the results of sem.")
        return self.fit

    @cached_property
    def coefficients(self) -> Coefficients:
        if self.fit is not None:
            return fit_coefficients(self.fit)
        values, covariance, df = (self.posted.get(name) for name in ("b", "V", "df_r"))
        if not isinstance(values, Matrix) or not isinstance(covariance, Matrix):
            raise SemError(f"{self.command} left no coefficients", 321)
        return Coefficients(
            values.columns, values.values[0], lambda: covariance.values, None if df is None else self.number("df_r")
        )

    @cached_property
    def _results(self) -> dict[str, Deferred]:
        from semcli.models.sem.stored import fit_results

        own = {} if self.fit is None else fit_results(self.fit, self.coefficients, self.request)
        return {**own, "cmd": self.command, "cmdline": self.command_line, **self.posted}

    def get(self, name: str, default: T) -> StoredValue | T:
        found = self._results.get(name)
        if callable(found):
            found = self._results[name] = found()
        return default if found is None else found

    def number(self, name: str) -> float:
        found = self.get(name, None)
        return float(found) if isinstance(found, int | float) else float("nan")

    def results(self, matrices: bool = True) -> dict[str, StoredValue]:
        """All of e(); without `matrices`, only what is cheap."""
        names = [name for name, value in self._results.items() if matrices or isinstance(value, int | float | str)]
        return {name: self.get(name, "") for name in names}


def posted_coefficients(coefficients: Coefficients) -> dict[str, StoredValue]:
    """e(b), e(V) and e(df_r), for results that have no fit."""
    names = coefficients.names
    posted: dict[str, StoredValue] = {
        "b": Matrix(coefficients.values[None], ("y1",), names),
        "V": Matrix(coefficients.covariance, names, names),
    }
    return posted if coefficients.df is None else posted | {"df_r": float(coefficients.df)}
