"""What factors and principal components have in common as results: loadings, and perhaps a rotation of them."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np

from semcli.arrays import Floats
from semcli.data.matrix import Deferred, Matrix, named_matrix
from semcli.inference.coefficients import NO_COEFFICIENTS, Coefficients
from semcli.inference.results import PlainResults
from semcli.models.factor.matrix import AnalyzedMatrix
from semcli.models.factor.rotation import Rotation, arranged
from semcli.models.factor.rotation_search import pattern_of


@dataclass(frozen=True, kw_only=True)
class Solution(PlainResults):
    stem: ClassVar[str]  # of the columns' names
    noun: ClassVar[str]
    coefficients: Coefficients = field(default_factory=lambda: NO_COEFFICIENTS)
    matrix: AnalyzedMatrix
    loadings: Floats  # unrotated: (variables, kept)
    eigenvalues: Floats  # in decreasing order, those that were not kept too; a scree plot draws these
    rotation: Rotation | None = None

    @property
    @abstractmethod
    def analyzed(self) -> Floats:
        """The correlations or covariances that were decomposed."""

    @property
    @abstractmethod
    def fitted(self) -> Floats:
        """Those that the solution reproduces."""

    @property
    @abstractmethod
    def unexplained(self) -> Floats:
        """Each variable's variance that the kept columns leave. No rotation changes it."""

    @property
    @abstractmethod
    def variances(self) -> Floats:
        """What each kept column accounts for, as it is rotated."""

    @property
    def kept(self) -> int:
        return int(self.loadings.shape[1])

    @property
    def columns(self) -> tuple[str, ...]:
        return self.numbered(self.kept)

    def numbered(self, count: int) -> tuple[str, ...]:
        return tuple(f"{self.stem}{number}" for number in range(1, count + 1))

    @property
    def rotation_matrix(self) -> Floats:
        return np.eye(self.kept) if self.rotation is None else self.rotation.matrix

    @property
    def reported_rotation(self) -> Floats:
        """The matrix that Stata prints, and stores as e(r_T)."""
        return self.rotation_matrix

    @property
    def pattern(self) -> Floats:
        """L(T')⁻¹."""
        return pattern_of(self.loadings, self.rotation_matrix)

    @property
    def structure(self) -> Floats:
        """LT: for factors, their correlations with the variables."""
        return self.loadings @ self.rotation_matrix

    @property
    def factor_correlations(self) -> Floats:
        return np.eye(self.kept) if self.rotation is None else self.rotation.correlations

    def unrotated(self) -> Self:
        return replace(self, rotation=None)

    def rotated(self, rotation: Rotation) -> Self:
        """With the rotated columns sorted by their variances, and reflected to have positive sums."""
        found = replace(self, rotation=rotation)
        matrix = arranged(rotation.matrix, rotation.count, found.pattern, found.variances)
        return replace(self, rotation=replace(rotation, matrix=matrix))

    def by_variable(self, values: Floats) -> Matrix:
        return Matrix(values, self.matrix.names, self.columns)

    def by_column(self, values: Floats) -> Matrix:
        return Matrix(values, self.columns, self.columns)

    def is_coherent(self) -> bool:
        return (
            super().is_coherent()
            and self.matrix.is_coherent()
            and self.loadings.shape == (self.matrix.size, self.kept)
            and 0 < self.kept <= len(self.eigenvalues) <= self.matrix.size
            and self.rotation_matrix.shape == (self.kept, self.kept)
        )

    def stored(self) -> dict[str, Deferred]:
        results = super().stored() | self.matrix.stored()
        results |= {
            "f": float(self.kept),
            "C": self.matrix.square(self.analyzed),
            "L": self.by_variable(self.loadings),
            "Ev": named_matrix(self.eigenvalues, ["Eigenvalues"], self.numbered(len(self.eigenvalues))),
            "properties": "b V eigen" if self.coefficients.names else "nob noV eigen",
        }
        if (rotation := self.rotation) is None:
            return results
        return results | {
            "r_f": float(rotation.count),
            "r_fmin": rotation.value,
            "r_class": rotation.axes.value,
            "r_criterion": rotation.name,
            "r_ctitle": rotation.name,
            "r_normalization": "kaiser" if rotation.is_normalized else "none",
            "r_L": self.by_variable(self.pattern),
            "r_T": self.by_column(self.reported_rotation),
            "r_Ev": named_matrix(self.variances, ["Variance"], self.columns),
        }


def order_by_loading(pattern: Floats) -> list[int]:
    """The variables by the column on which each loads most, and then by the size of that loading."""
    sizes = np.abs(pattern)
    order: list[int] = np.lexsort((-sizes.max(axis=1), sizes.argmax(axis=1))).tolist()
    return order
