"""What a table is made from: stored results or a matrix. Also what it leaves in r()."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from semcli.data.matrix import Matrix, StoredValue, named_matrix
from semcli.errors import SemError, Span
from semcli.models.sem.postestimation.standardized import Scale
from semcli.report.comparison.figures import Element, read_format
from semcli.report.comparison.layout import Cells, Layout
from semcli.report.comparison.models import Model
from semcli.report.comparison.rows import coefficient_rows
from semcli.session.display_options import read_level
from semcli.session.estimates import Estimates
from semcli.session.session import Session
from semcli.session.tables.arguments import tokens
from semcli.session.tables.values import COMPUTED, Wanted, has_standardized_solution, matrix_model, table_model
from semcli.syntax.options import Option, Options, with_suboptions
from semcli.syntax.statement import Call

_MATRIX = re.compile(r"(m|ma|mat|matr|matri|matrix|e|r)\((.*)\)", re.DOTALL)


def shown_name(stored_name: str) -> str:
    return "active" if stored_name == "." else stored_name


class Source(NamedTuple):
    results: Mapping[str, Estimates]
    matrix: Model | None = None  # in their place
    cells: Cells = ()  # a matrix brings its own

    @property
    def titles(self) -> dict[str, str]:
        return {shown_name(name): str(own.get("estimates_title", "")) for name, own in self.results.items()}

    def models(self, session: Session, options: Options, layout: Layout, exponentiated: Sequence[bool]) -> list[Model]:
        if self.matrix is not None:
            return [self.matrix]
        figures = list(dict.fromkeys(name for own in layout.elements for name in (own.name, own.p_name)))
        level = read_level(session, options)
        # Where betas stand alone, a standardized solution brings its own standard errors and tests.
        is_beta_alone = "beta" in figures and "b" not in figures
        models = []
        for position, (name, estimates) in enumerate(self.results.items()):
            is_standardized = "standardized" in options or (is_beta_alone and has_standardized_solution(estimates))
            exponentiates = position < len(exponentiated) and exponentiated[position]
            wanted = Wanted(figures, level, Scale.ALL if is_standardized else None, exponentiates)
            models.append(table_model(session, shown_name(name), estimates, wanted))
        for figure in figures:
            if figure not in COMPUTED and not any(
                figure in own.figures for each in models for own in each.coefficients
            ):
                hint = "The figures are b, se, t, z, p, ci, ci_l, ci_u, var, beta, and the vectors in e()."
                raise SemError(f"none of the models has a vector e({figure})", 111, hint=hint)
        return models


def matrix_source(session: Session, call: Call, default_format: str) -> Source | None:
    """None unless the command names a matrix in place of models."""
    match = _MATRIX.fullmatch(call.main.text)
    if match is None:
        return None
    call.options.refuse(("cells", "eform", "standardized", "beta"), "not allowed with a matrix")
    listed, own = with_suboptions(
        call.main.slice(*match.span(2)), Option("Fmt", "", "formats"), Option("Transpose", "")
    )
    label = f"{match[1]}({listed.text})" if match[1] in ("e", "r") else listed.text
    matrix = session.matrix(Span(label))
    if "transpose" in own:
        matrix = Matrix(matrix.values.T, matrix.columns, matrix.rows)
    # A column's formats in quotes are for its successive rows.
    formats = [list(map(read_format, tokens(Span(token.text.strip('"'))))) for token in tokens(own.span("fmt"))]
    formats = list(filter(None, formats)) or [[default_format]]
    slots = [
        [Element(f"c{position + 1}", formats[min(position, len(formats) - 1)], label=name)]
        for position, name in enumerate(matrix.columns)
    ]
    return Source({}, matrix_model(label, matrix), [slots])


def leave_results(session: Session, source: Source, models: Sequence[Model], layout: Layout) -> None:
    """r(coef) is as `estimates table` leaves it, and r(coefs) has the figures that are shown."""
    if source.matrix is not None:
        return  # r() may be where it came from
    rows = coefficient_rows(models, layout.selection)
    names = [row.place.row_name for row in rows]

    def gathered(figures: Sequence[str]) -> Matrix:
        places = [(position, figure) for position in range(len(models)) for figure in figures]
        values = np.full((len(rows), len(places)), np.nan)
        for number, row in enumerate(rows):
            for column, (position, figure) in enumerate(places):
                if position in row.by_model:
                    values[number, column] = row.by_model[position].figures.get(figure, math.nan)
        return Matrix(values, tuple(names), tuple(f"{models[position].name}:{figure}" for position, figure in places))

    shown = [name for own in layout.elements for name in (("ci_l", "ci_u") if own.name == "ci" else (own.name,))]
    shown += ["p"] if any(own.is_starred for own in layout.elements) else []
    returned: dict[str, StoredValue] = {"names": " ".join(source.results), "nmodels": float(len(models))}
    if rows:
        returned["coef"] = gathered(["b", "var"])
    if rows and shown:
        returned["coefs"] = gathered(list(dict.fromkeys(shown)))
    if statistics := layout.statistic_names:
        values = [[model.statistics.get(name) for model in models] for name in statistics]
        numbers = [[own if isinstance(own, float) else math.nan for own in row] for row in values]
        returned["stats"] = named_matrix(numbers, statistics, [model.name for model in models])
    session.results.returned = returned
