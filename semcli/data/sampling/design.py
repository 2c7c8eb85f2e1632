"""A model's regressors: its terms, expanded over the levels that the estimation sample has."""

from __future__ import annotations

import math
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from itertools import compress, product
from typing import NamedTuple

import numpy as np

from semcli import limits
from semcli.arrays import AnyArray, Floats, Mask
from semcli.data.dataset import Dataset
from semcli.data.expressions.columns import dataset_regressor, regressor_values
from semcli.data.naming import require_room
from semcli.data.sampling.sample import Sample
from semcli.errors import SemError
from semcli.syntax.factor_variables import Base, BaseRule, Factor, Term
from semcli.syntax.regressors import Part, Regressor, Status


class Design(NamedTuple):
    """Its levels and bases are fixed at the fit, so that any other rows get the same columns."""

    regressors: tuple[Regressor, ...]

    @property
    def is_estimated(self) -> Mask:
        return np.array([regressor.status is Status.ESTIMATED for regressor in self.regressors], dtype=bool)

    @property
    def estimated(self) -> Design:
        """Only the regressors that have a coefficient."""
        return Design(tuple(compress(self.regressors, self.is_estimated)))

    def matrix(self, data: Sample | Dataset) -> Floats:
        """A column for each regressor, of zeros where that has no coefficient."""
        matrix = self.values(data)
        matrix[:, ~self.is_estimated] *= 0.0  # a missing value stays missing
        return matrix

    def values(self, data: Sample | Dataset) -> Floats:
        """A column for each regressor, whether or not it has a coefficient."""
        row_count = len(data.values) if isinstance(data, Sample) else data.row_count
        require_room(row_count, len(self.regressors))
        matrix = np.empty((row_count, len(self.regressors)), order="F")
        for position, regressor in enumerate(self.regressors):
            if isinstance(data, Sample):
                matrix[:, position] = regressor_values(regressor, data.column, row_count)
            else:
                matrix[:, position] = dataset_regressor(data, regressor)
        return matrix

    def keeping(self, kept: Mask) -> Design:
        """The same, with the other regressors omitted."""
        dropped = self.is_estimated & ~kept
        return Design(
            tuple(
                regressor._replace(status=Status.OMITTED) if is_dropped else regressor
                for regressor, is_dropped in zip(self.regressors, dropped, strict=True)
            )
        )


class Frequencies(NamedTuple):
    values: Floats  # a variable's distinct ones, in ascending order
    weights: Floats  # of the rows that have each
    row_count: int  # that have any


def tabulate(pieces: Iterable[Sample], names: Sequence[str]) -> dict[str, Frequencies]:
    parts: dict[str, list[Frequencies]] = {name: [] for name in names}
    for piece in pieces if names else ():
        for name in names:
            column = piece.column(name)
            is_present = ~np.isnan(column)
            values, level_of_row = np.unique(column[is_present], return_inverse=True)
            weights = np.bincount(level_of_row, piece.row_weights[is_present]).astype(np.float64)
            parts[name].append(Frequencies(values, weights, len(level_of_row)))
    return {name: _added(own) for name, own in parts.items()}


def _added(parts: Sequence[Frequencies]) -> Frequencies:
    values, places = np.unique(np.concatenate([part.values for part in parts]), return_inverse=True)
    weights = np.bincount(places, np.concatenate([part.weights for part in parts])).astype(np.float64)
    return Frequencies(values, weights, sum(part.row_count for part in parts))


class _Levels(NamedTuple):
    present: tuple[int, ...]  # in the sample
    base: int | None


def expand_terms(terms: Sequence[Term], sample: Sample | Iterable[Sample]) -> Design:
    """A regressor for each combination of levels, with a term's last factor varying fastest.

    One that involves a factor's base level is itself a base if the term without that factor is in the model.
    The sample may be given as its pieces.
    """
    pieces = [sample] if isinstance(sample, Sample) else sample
    categorical = [factor for term in terms for factor in term if factor.is_categorical]
    tables = tabulate(pieces, list(dict.fromkeys(factor.variable for factor in categorical)))
    levels = {name: _find_levels(name, categorical, table) for name, table in tables.items()}

    def levels_of(factor: Factor) -> Sequence[int | None]:
        return (factor.levels or levels[factor.variable].present) if factor.is_categorical else [None]

    width = sum(math.prod(len(levels_of(factor)) for factor in term) for term in terms)
    limits.require_at_most(width, limits.REGRESSORS, "regressors")
    whole_terms = {_identity(term) for term in terms if all(_is_whole(factor, levels) for factor in term)}
    found: dict[Hashable, Regressor] = {}
    for term in terms:
        for cell in product(*map(levels_of, term)):
            parts = tuple(_part(factor, level, levels) for factor, level in zip(term, cell, strict=True))
            regressor = Regressor(parts, _status(term, parts, whole_terms))
            earlier = found.setdefault(regressor.key, regressor)
            if regressor.status is Status.OMITTED and earlier.status is Status.ESTIMATED:
                found[regressor.key] = regressor
    empty = _empty_cells(found.values(), pieces)
    return Design(tuple(own._replace(status=Status.EMPTY) if own in empty else own for own in found.values()))


def _identity(factors: Iterable[Factor]) -> Hashable:
    return tuple(sorted((factor.variable, factor.is_categorical) for factor in factors))


def _is_whole(factor: Factor, levels: Mapping[str, _Levels]) -> bool:
    """Whether it stands for every level of its variable."""
    return not factor.levels or set(levels[factor.variable].present) <= set(factor.levels)


def _part(factor: Factor, level: int | None, levels: Mapping[str, _Levels]) -> Part:
    if level is None:
        return Part(factor.variable)
    present, base = levels[factor.variable]
    # A level that was picked out, as in 1.g, is wanted for itself, unless its own operator makes it the base.
    is_picked = factor.base is None and (len(factor.levels) == 1 or not _is_whole(factor, levels))
    if level == base and not is_picked:
        return Part(factor.variable, level, "b")
    return Part(factor.variable, level, "bn" if base is None and level == present[0] else "")


def _status(term: Term, parts: tuple[Part, ...], whole_terms: Collection[Hashable]) -> Status:
    at_base = [position for position, part in enumerate(parts) if part.is_base_level]

    def is_in_model(without: Collection[int]) -> bool:
        rest = [factor for position, factor in enumerate(term) if position not in without]
        return not rest or _identity(rest) in whole_terms

    are_all_bases = len(at_base) == sum(factor.is_categorical for factor in term)
    if any(is_in_model([position]) for position in at_base) or (at_base and are_all_bases and is_in_model(at_base)):
        return Status.BASE
    if any(factor.is_omitted or part.level in factor.omitted_levels for factor, part in zip(term, parts, strict=True)):
        return Status.OMITTED
    return Status.ESTIMATED


def _empty_cells(regressors: Iterable[Regressor], pieces: Iterable[Sample]) -> set[Regressor]:
    """Those that would be estimated, but whose levels no row has."""

    def has_rows(regressor: Regressor, piece: Sample) -> bool:
        in_cell = [piece.column(part.variable) == part.level for part in regressor.parts if part.level is not None]
        return not in_cell or bool(np.logical_and.reduce(in_cell).any())

    empty = {regressor for regressor in regressors if regressor.status is Status.ESTIMATED}
    for piece in pieces:
        empty = {regressor for regressor in empty if not has_rows(regressor, piece)}
        if not empty:
            break
    return empty


def _find_levels(name: str, mentions: Iterable[Factor], table: Frequencies) -> _Levels:
    check_levels(name, table.values)
    present = tuple(int(value) for value in table.values)
    own = [factor for factor in mentions if factor.variable == name]
    rules = [factor.base for factor in own if factor.base] or [factor.usual_base for factor in own if factor.usual_base]
    bases = {base_level(name, rule, present, table.weights) for rule in rules}
    if len(bases) > 1:
        raise SemError(f"{name}: factor variable base category conflict", hint="Give it the same base everywhere.")
    return _Levels(present, bases.pop() if bases else present[0])


def check_levels(name: str, values: Floats) -> None:
    hint = f"If {name} is continuous, write it without i., and in an interaction as c.{name}."
    for kind, wrong in (("negative", values[values < 0]), ("noninteger", values[values % 1 != 0])):
        if len(wrong):
            message = f"{name}: factor variables may not contain {kind} values, such as {wrong[0]:.7g}"
            raise SemError(message, 452, hint=hint)
    limits.require_at_most(len(values), limits.REGRESSORS, f"levels of {name}", hint)


def base_level(name: str, base: Base, present: tuple[int, ...], frequencies: AnyArray) -> int | None:
    match base.rule:
        case BaseRule.NONE:
            return None
        case BaseRule.FIRST:
            return present[0]
        case BaseRule.LAST:
            return present[-1]
        case BaseRule.MOST_FREQUENT:
            return present[int(frequencies.argmax())]
        case BaseRule.RANK if 1 <= base.number <= len(present):
            return present[base.number - 1]
        case BaseRule.VALUE if base.number in present:
            return base.number
    typed = f"#{base.number}" if base.rule is BaseRule.RANK else base.number
    raise SemError(f"{name}: the base level {typed} is not in the sample", 452)


def is_column_of(regressor: Regressor, term: Term) -> bool:
    """Whether a term expands to this regressor, among others."""
    if _identity(term) != tuple(sorted((part.variable, part.level is not None) for part in regressor.parts)):
        return False
    level_of = {part.variable: part.level for part in regressor.parts if part.level is not None}
    return all(level_of[factor.variable] in factor.levels for factor in term if factor.levels)
