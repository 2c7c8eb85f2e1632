"""What the user has given names to, beside variables and macros."""

from __future__ import annotations

from dataclasses import dataclass, field

from semcli.data.matrix import Matrix


@dataclass
class Definitions:
    scalars: dict[str, float | str] = field(default_factory=dict)
    matrices: dict[str, Matrix] = field(default_factory=dict)
    constraints: dict[int, str] = field(default_factory=dict)
    last_test: list[str] = field(default_factory=list)  # its hypotheses, for test, accumulate

    def copy(self) -> Definitions:
        return Definitions(dict(self.scalars), dict(self.matrices), dict(self.constraints), list(self.last_test))
