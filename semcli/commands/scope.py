"""What the names in an expression mean within a session."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from semcli.arrays import AnyArray
from semcli.data.dataset import Dataset
from semcli.data.evaluate import Scope
from semcli.data.matrix import Matrix, StoredValue
from semcli.syntax import expression as tree

if TYPE_CHECKING:
    from semcli.commands.session import Session


class SessionScope(Scope):
    def __init__(self, session: Session, data: Dataset) -> None:
        super().__init__(data, abbreviate=session.preferences.abbreviate_variables)
        self.session = session

    def scalar(self, name: str) -> AnyArray | float | str | None:
        return self.session.scalars.get(name, super().scalar(name))

    def matrix(self, name: str) -> Matrix | None:
        return self.session.matrices.get(name)

    def stored(self, node: tree.Stored) -> StoredValue | AnyArray:
        if node.family == "c":
            return super().stored(node)
        if (node.family, node.name) != ("e", "sample"):
            return self.session.stored_result(node.family, node.name)
        marker = self.session.estimates.marker if self.session.estimates else ""
        return self.data.markers.get(marker, np.zeros(self.data.row_count)).astype(np.float64)

    def coefficient(self, node: tree.Coefficient) -> float:
        coefficients = self.session.require_estimates().coefficients
        position = coefficients.index.find(node.reference, node.span)
        return float((coefficients.values if node.statistic == "_b" else coefficients.standard_errors)[position])
