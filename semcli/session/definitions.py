"""What the user has given names to, beside variables and macros."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from semcli.data.matrix import Matrix

if TYPE_CHECKING:
    from semcli.session.postfile import Postfile


@dataclass
class Definitions:
    scalars: dict[str, float | str] = field(default_factory=dict)
    matrices: dict[str, Matrix] = field(default_factory=dict)
    constraints: dict[int, str] = field(default_factory=dict)
    last_test: list[str] = field(default_factory=list)  # its hypotheses, for test, accumulate
    postfiles: dict[str, Postfile] = field(default_factory=dict)  # those that are open

    def copy(self) -> Definitions:
        """Without the open postfiles: a replicate may run in another process, where its rows would be lost."""
        return Definitions(dict(self.scalars), dict(self.matrices), dict(self.constraints), list(self.last_test))
