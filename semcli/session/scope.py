"""What the names in an expression mean within a session."""

from __future__ import annotations

import math
import os
import sys
import time
from collections.abc import Sequence

import numpy as np

from semcli.arrays import AnyArray
from semcli.data import missing
from semcli.data.dataset import Dataset
from semcli.data.expressions.functions.signature import Function, each
from semcli.data.expressions.random_numbers import RandomNumbers
from semcli.data.expressions.scope import Scope
from semcli.data.matrix import Matrix, StoredValue, split_stripe
from semcli.errors import near_match
from semcli.inference.names import NameIndex, parse_names
from semcli.report.numbers import format_padded
from semcli.session.definitions import Definitions
from semcli.session.preferences import Preferences
from semcli.session.randomness import Randomness
from semcli.session.result_store import ResultStore
from semcli.session.script_state import ScriptState
from semcli.syntax import expression as tree

STATA_VERSION = 18.0  # whose syntax is followed
_STRING = each("n|s", lambda value, form="%9.0g": format_padded(value, form).strip())
_FUNCTIONS = {"string": _STRING, "strofreal": _STRING, "fileexists": each("s", os.path.isfile, gives_text=False)}


class SessionScope(Scope):
    def __init__(
        self,
        data: Dataset,
        *,
        by: Sequence[str],
        preferences: Preferences,
        results: ResultStore,
        defined: Definitions,
        randomness: Randomness,
        script: ScriptState,
    ) -> None:
        has_groups = all(name in data.variables for name in by)
        super().__init__(data, abbreviate=preferences.abbreviate_variables, by=by if has_groups else ())
        self.preferences = preferences
        self.results = results
        self.defined = defined
        self.randomness = randomness
        self.script = script

    def scalar(self, name: str) -> AnyArray | float | str | None:
        if name == "_rc":
            return float(self.script.return_code)
        return self.defined.scalars.get(name, super().scalar(name))

    def matrix(self, name: str) -> Matrix | None:
        return self.defined.matrices.get(name)

    def stored(self, node: tree.Stored) -> StoredValue | AnyArray:
        if node.family == "c":
            values = self.system_values()
            if node.name not in values:
                raise node.span.error(f"c({node.name}) is not available", 111, near_match(node.name, values))
            return values[node.name]
        found = self.results.value(node.family, node.name)
        if (node.family, node.name) != ("e", "sample"):
            return found
        if self.results.active is None:
            return 0.0
        active, markers = self.results.active, self.data.markers
        rows = markers.get(active.survey_marker, markers.get(active.marker, np.zeros(self.data.row_count)))
        return rows.astype(np.float64)

    def coefficient(self, node: tree.Coefficient) -> float:
        coefficients = self.results.require_active().coefficients
        position = coefficients.index.find(node.reference, node.span)
        return float((coefficients.values if node.statistic == "_b" else coefficients.standard_errors)[position])

    def positions(self, names: Sequence[str], wanted: str) -> list[int]:
        """A name that ends in a colon is a whole equation, and a bare name is its first use in any equation."""
        if wanted.endswith(":"):
            return [position for position, name in enumerate(names) if split_stripe(name)[0] == wanted[:-1]]
        if exact := super().positions(names, wanted):
            return exact
        found = NameIndex(parse_names(names)).get(wanted)
        return super().positions([split_stripe(name)[1] for name in names], wanted) if found is None else [found]

    def function(self, name: str) -> Function | None:
        return _FUNCTIONS.get(name) or super().function(name)

    def random(self) -> RandomNumbers:
        return self.randomness.numbers

    def system_values(self) -> dict[str, float | str]:
        """c()."""
        preferences = self.preferences
        return {
            "N": float(self.data.row_count),
            "k": float(len(self.data.variables)),
            "changed": float(self.data.changed),
            "filename": self.data.source,
            "level": preferences.level,
            "type": preferences.default_type,
            "varabbrev": "on" if preferences.abbreviate_variables else "off",
            "linesize": float(preferences.line_width or 79),
            "more": "off",
            "rc": float(self.script.return_code),
            "pi": math.pi,
            "maxdouble": missing.LARGEST,
            "mindouble": -missing.LARGEST,
            "epsdouble": 2.0**-52,
            "epsfloat": 2.0**-23,
            "version": STATA_VERSION,
            "stata_version": STATA_VERSION,
            "pwd": os.getcwd(),
            "dirsep": "/",
            "os": {"win32": "Windows", "darwin": "MacOSX"}.get(sys.platform, "Unix"),
            "username": os.environ.get("USER") or os.environ.get("USERNAME", ""),
            "current_date": time.strftime("%d %b %Y"),
            "current_time": time.strftime("%H:%M:%S"),
            "alpha": " ".join("abcdefghijklmnopqrstuvwxyz"),
            "ALPHA": " ".join("ABCDEFGHIJKLMNOPQRSTUVWXYZ"),
        }
