"""Results as the session keeps them: with their command, their sample, and whatever a script has added to `e()`."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from semcli.data.matrix import Deferred, StoredValue
from semcli.data.sampling.request import SampleRequest
from semcli.errors import SemError
from semcli.files import fingerprint, require_file
from semcli.inference.coefficients import Coefficients
from semcli.inference.results import Likelihood, PlainResults, Results
from semcli.inference.vce import Vce

T = TypeVar("T")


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
    results: Results
    added: Mapping[str, StoredValue] = field(default_factory=dict)  # to e(), by ereturn and its like
    request: SampleRequest | None = None  # by which the sample can be drawn again
    origin: DataOrigin | None = None
    marker: str = field(default_factory=lambda: os.urandom(8).hex(), metadata={"saved": False})  # of e(sample)

    def __getstate__(self) -> dict[str, Any]:
        """For worker processes. What is deferred cannot be sent, and is made again there."""
        return {name: value for name, value in vars(self).items() if name != "_stored"}

    @property
    def coefficients(self) -> Coefficients:
        if not self.results.coefficients.names:
            raise SemError(f"{self.command} left no coefficients", 321, hint=self.results.in_place_of_coefficients)
        return self.results.coefficients

    @property
    def survey_marker(self) -> str:
        """After svy, e(sample) marks the rows of the whole design, where `marker` has only those that were fitted."""
        return f"{self.marker} survey"

    @property
    def cluster_variable(self) -> str:
        return str(self.added.get("clustvar") or (self.request.rules.cluster if self.request else ""))

    @cached_property
    def _stored(self) -> dict[str, Deferred]:
        of_request = {} if self.request is None else self.request.stored()
        return {**self.results.stored(), **of_request, "cmd": self.command, "cmdline": self.command_line, **self.added}

    def get(self, name: str, default: T) -> StoredValue | T:
        found = self._stored.get(name)
        if callable(found):
            found = self._stored[name] = found()
        return default if found is None else found

    def number(self, name: str) -> float:
        found = self.get(name, None)
        return float(found) if isinstance(found, int | float) else math.nan

    def listed(self, matrices: bool = True) -> dict[str, StoredValue]:
        """All of e(); without `matrices`, only what is cheap."""
        names = [name for name, value in self._stored.items() if matrices or isinstance(value, int | float | str)]
        return {name: self.get(name, "") for name in names}

    def with_added(self, values: Mapping[str, StoredValue]) -> Estimates:
        """Where e() is all that there is to a model, as after ereturn post, these describe the model too."""
        extended = replace(self, added={**self.added, **values})
        if not isinstance(self.results, PlainResults):
            return extended
        results = self.results
        if "df_r" in values:
            df = extended.number("df_r")
            results = replace(results, coefficients=replace(results.coefficients, df=None if math.isnan(df) else df))
        if "N" in values:
            results = replace(results, sample=replace(results.sample, count=extended.number("N")))
        if "depvar" in values and results.sample.summaries is None:
            results = replace(results, sample=replace(results.sample, outcomes=tuple(str(values["depvar"]).split())))
        if "ll" in values or ("rank" in values and results.likelihood is not None):
            results = replace(results, likelihood=Likelihood(extended.number("ll"), extended.number("rank")))
        if values.get("vce") in (Vce.ROBUST, Vce.CLUSTER) and results.vce is None:
            results = replace(results, vce=Vce(str(values["vce"])))
        return replace(extended, command=str(values.get("cmd", self.command)), results=results)
