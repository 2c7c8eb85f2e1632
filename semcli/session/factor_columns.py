"""The columns of a varlist with factor variables, for the commands that describe data."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from semcli import limits
from semcli.arrays import Mask
from semcli.data.dataset import Dataset, Variable
from semcli.data.expressions.columns import dataset_regressor, numeric_column
from semcli.data.naming import require_room
from semcli.data.sampling.design import check_levels
from semcli.errors import Span
from semcli.session.arguments import operated_variables
from semcli.session.session import Session
from semcli.syntax.factor_variables import Factor, Term, has_operators
from semcli.syntax.regressors import Part, Regressor
from semcli.syntax.scanning import words


class DescribedColumn(NamedTuple):
    name: str  # x, 2.g or 2.g#c.x
    variable: Variable
    term: str = ""  # for a factor's column, its heading: g or g#c.x
    levels: str = ""  # and its levels, by their labels


def described_columns(session: Session, span: Span, rows: Mask) -> list[DescribedColumn]:
    """A factor has a column for every level in these rows, since a description needs no base."""
    if not any(has_operators(word.text) for word in words(span)):
        return [DescribedColumn(*named) for named in operated_variables(session, span)]
    columns: list[DescribedColumn] = []
    for term in session.workspace().terms(span):
        columns += _columns(session.data, term, rows)
        require_room(session.data.row_count, len(columns))
    return columns


def _columns(data: Dataset, term: Term, rows: Mask) -> Iterator[DescribedColumn]:
    if len(term) == 1 and not term[0].is_categorical and term[0].variable in data.variables:
        yield DescribedColumn(term[0].variable, data.variables[term[0].variable])
        return
    levels = [_levels(data, factor, rows) for factor in term]
    count = math.prod(map(len, levels))
    limits.require_at_most(count, limits.REGRESSORS, "combinations of levels")
    require_room(data.row_count, count)
    heading = "#".join(factor.variable if factor.is_categorical else f"c.{factor.variable}" for factor in term)
    for cell in product(*levels):
        regressor = Regressor(tuple(Part(factor.variable, level) for factor, level in zip(term, cell, strict=True)))
        labels = "#".join(_label(data, part.variable, part.level) for part in regressor.parts if part.level is not None)
        values = Variable(dataset_regressor(data, regressor), "float")
        yield DescribedColumn(regressor.label, values, heading if labels else "", labels)


def _levels(data: Dataset, factor: Factor, rows: Mask) -> Sequence[int | None]:
    if not factor.is_categorical:
        return [None]
    values = numeric_column(data, factor.variable)[rows]
    present = np.unique(values[~np.isnan(values)])
    check_levels(factor.variable, present)
    return [level for level in factor.levels or map(int, present) if level not in factor.omitted_levels]


def _label(data: Dataset, name: str, level: int) -> str:
    return data.value_labels(name).get(level, str(level)) if name in data.variables else str(level)
