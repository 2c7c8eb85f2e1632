"""Classifies the variables of a model whose every parameter is spelled out, as lavaan's and RAM's are."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from typing import NamedTuple

from semcli.errors import SemError
from semcli.models.sem.specification.cells import Cell, Kind, Variables, covariance_cell


class NamedCell(NamedTuple):
    """A cell by its variables' names, before they have numbers."""

    kind: Kind
    target: str
    source: str

    def numbered(self, variables: Variables) -> Cell:
        target = variables.index[self.target]
        if self.kind == Kind.THRESHOLD:
            return Cell(self.kind, target, int(self.source))
        source = variables.index[self.source]
        return covariance_cell(target, source) if self.kind == Kind.COVARIANCE else Cell(self.kind, target, source)


def named_covariance(first: str, second: str) -> NamedCell:
    return NamedCell(Kind.COVARIANCE, *sorted((first, second)))


def classify(
    names: Iterable[str],
    latent: Collection[str],
    cells: Collection[NamedCell],
    demoted: Collection[str],
    phantoms: Collection[str] = (),
) -> Variables:
    """Endogenous are the targets of paths, the `demoted`, and whatever covaries with one of those.

    `phantoms` are the latent variables that are meant to have no indicators.
    """
    names = list(names)
    paths = [cell for cell in cells if cell.kind == Kind.PATH]
    targets = {cell.target for cell in paths}
    endogenous = targets | set(demoted)
    pairs = [set(cell[1:]) for cell in cells if cell.kind == Kind.COVARIANCE]
    while more := {name for pair in pairs if pair & endogenous for name in pair} - endogenous:
        endogenous |= more
    reaching = set(names) - set(latent)
    while more := {cell.source for cell in paths if cell.target in reaching} - reaching:
        reaching |= more
    for name in names:
        if name not in reaching and name not in phantoms:
            hint = "A name that is not in the data is taken for a latent variable; check its spelling."
            raise SemError(
                f"model not identified; no paths from latent variable {name} to observed variables", 503, hint=hint
            )
    structural = {cell.target for cell in paths if cell.source not in latent} | {cell.source for cell in paths}

    def members(is_endogenous: bool, is_latent: bool) -> tuple[str, ...]:
        return tuple(name for name in names if (name in endogenous, name in latent) == (is_endogenous, is_latent))

    return Variables(
        members(True, False),
        members(True, True),
        members(False, False),
        members(False, True),
        tuple(name for name in names if name in targets - structural and name not in latent),
        tuple(name for name in names if name in endogenous - targets),
    )
