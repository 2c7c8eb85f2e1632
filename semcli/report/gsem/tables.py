"""The tables of estimates of `gsem`, and of its single-equation fronts."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from semcli.data.sampling.sample import Groups
from semcli.errors import Span
from semcli.inference.functions import ParameterFunctions
from semcli.inference.intervals import Intervals, exponentiated, wald_intervals
from semcli.inference.names import ANCILLARY
from semcli.inference.vce import Vce
from semcli.models.gsem.likelihood_results import LikelihoodResults
from semcli.models.gsem.model import IN_EQUATION, Model, Parameterization, Role
from semcli.models.gsem.response import Response
from semcli.models.gsem.results import GsemResults
from semcli.report.blocks import Row, Table, Text, Value
from semcli.report.coefficient_rows import Shown, ValueLabels, with_factor_headings
from semcli.report.results import numbered_list
from semcli.report.tables import LEGEND_COLUMN, Style, estimate_columns, estimate_values, estimates_table, under_group
from semcli.syntax.expression import parse_expression
from semcli.syntax.regressors import Regressor


class TableChoices(NamedTuple):
    style: Style
    shown: Shown
    is_labelled: bool = True
    has_legend: bool = False
    ratio_heading: str = ""  # if given, the equations' coefficients are exponentiated
    equations: Collection[str] | None = None  # only these
    by_parameter: bool = False  # all groups in one table
    is_standardized: bool = False


class Placed(NamedTuple):
    """A row of a model, and where it stands in e(b). A mixture has a model for each class."""

    model: Model
    row: int
    place: int


def estimate_tables(results: GsemResults, choices: TableChoices) -> Iterator[Table]:
    model, groups = results.model, results.model.groups
    maker = TableMaker(results, choices, groups)
    stub = model.responses[0].name if model.front else "Standardized" * choices.is_standardized
    placed = [Placed(model, row, row) for row in range(model.row_count)]
    if choices.by_parameter:
        yield maker.table(placed)._replace(stub=stub)
        return
    for group in range(groups.size):
        yield maker.of_group(group, maker.table(placed[group :: groups.size])._replace(stub=stub))


class TableMaker:
    def __init__(self, results: LikelihoodResults, choices: TableChoices, groups: Groups) -> None:
        assert results.vce is not None
        self.results, self.choices, self.groups = results, choices, groups
        intervals = shown_intervals(results, choices)
        vce = "" if results.vce is Vce.OIM else results.vce.heading
        columns = estimate_columns(choices.style, vce, intervals.df, choices.ratio_heading)
        self._columns = [columns[0], LEGEND_COLUMN] if choices.has_legend else columns
        self._cells = estimate_values(intervals)
        self._labels = dict(results.value_labels) if choices.is_labelled else {}
        if choices.is_labelled and choices.by_parameter:
            pairs = zip(groups.values, groups.labels, strict=True)
            self._labels[groups.variable] = {f"{value:.0f}": label for value, label in pairs}

    def table(self, placed: Sequence[Placed]) -> Table:
        return Table("estimates", self._columns, _rows(self.results, self.choices, self._cells, self._labels, placed))

    def of_group(self, group: int, table: Table) -> Table:
        return under_group(table, self.groups, self.results.group_counts, group, is_labelled=self.choices.is_labelled)


def shown_intervals(results: LikelihoodResults, choices: TableChoices) -> Intervals:
    intervals = results.intervals(choices.style.level)
    if not choices.ratio_heading:
        return intervals
    return exponentiated(intervals, where=results.model.has_role(*IN_EQUATION))


def _rows(
    results: LikelihoodResults,
    choices: TableChoices,
    cells: list[list[Value]],
    labels: ValueLabels,
    placed: Sequence[Placed],
) -> list[Row]:
    listed: list[tuple[Regressor, Row]] = []
    names = results.coefficients.names
    for own, following in zip_longest(placed, placed[1:]):
        model, row, place = own
        name, parameter = names[place], model.parameter_of(row)
        if choices.equations is not None and name.equation not in choices.equations:
            continue
        built = _row(results, choices, own, cells[place])
        if any(equation.is_base and equation.name == name.equation for _, equation in model.equations):
            if not listed or listed[-1][1].section != built.section:
                label = Row(
                    name.equation, [None] * len(built.values), keys={"name": name.equation}, remark="(base outcome)"
                )
                listed.append((Regressor(), label._replace(band=name.equation)))
            built = built._replace(hidden=True)
        regressor = model.names[row].regressor
        if choices.by_parameter and name.group is not None:
            regressor = name.regressor._replace(parts=(name.group, *name.regressor.parts))
        listed.append((regressor, built))
        is_last = following is None or names[following.place].equation != name.equation
        if (
            is_last
            and parameter.role.is_in_equation
            and not choices.has_legend
            and not model.is_latent(parameter.owner)
        ):
            listed += _offset_rows(model.responses[parameter.owner], built)
    if (
        isinstance(results, GsemResults)
        and results.model.front == "nbreg"
        and not choices.has_legend
        and choices.equations is None
    ):
        listed.append((Regressor(), _dispersion_row(results, choices.style.level)))
    return with_factor_headings([regressor for regressor, _ in listed], [row for _, row in listed], labels)


def _row(results: LikelihoodResults, choices: TableChoices, placed: Placed, values: list[Value]) -> Row:
    model, row, place = placed
    name, (role, owner, _, regressor) = results.coefficients.names[place], model.parameter_of(row)
    is_free = results.model.free.varies[place]
    remark = ""
    if not name.is_estimated:
        remark = f"({name.regressor.status.value})"
    elif results.is_infinite[place]:
        remark = "(not finite)"
    elif results.at_bound is not None and results.at_bound[place]:
        remark = "(at its bound)"
    elif results.coefficients.standard_errors[place] == 0 if choices.is_standardized else not is_free:
        remark = "(constrained)"
    if remark:
        values = [values[0], *[None] * 5]
    elif role in (Role.CUTPOINT, Role.SCALE, Role.VARIANCE):
        values = [*values[:2], None, None, *values[4:]]
    if choices.has_legend:
        values, remark = [values[0], name.legend], ""
    has_heading = name.equation != ANCILLARY and (not model.front or len(model.responses[0].equations) > 1)
    keys: dict[str, Value] = {
        "name": str(name),
        "equation": name.equation,
        "term": regressor.label,
        "fixed": not is_free,
    }
    return Row(
        f"/{name.regressor.label}" if model.front and not role.is_in_equation else "",
        values,
        (name.equation,) if has_heading else (),
        keys,
        remark,
        band="" if role.is_in_equation else f"{role.name} {model.is_latent(owner)}",
        hidden=not choices.shown.includes(model.names[row].regressor) or _is_scaffolding(model, row),
    )


def _is_scaffolding(model: Model, row: int) -> bool:
    """Whether it only makes a response of lavaan's two-level notation the sum of its parts."""
    role, owner, _, regressor = model.parameter_of(row)
    parts = [latent for latent in model.latents if latent.part_of and model.owner_of[latent.part_of] == owner]
    if not parts or model.free.varies[row]:
        return False
    if role is Role.LOADING:
        return any(latent.name == regressor.label for latent in parts)
    is_all_latent = any(latent.level == model.responses[owner].level for latent in parts)
    return model.free.constant[row] == 0 and (role is Role.INTERCEPT or is_all_latent)


def defined_table(results: GsemResults, style: Style) -> Table:
    """The model's named expressions in its parameters, by the delta method."""
    found = results.coefficients
    functions = ParameterFunctions([parse_expression(Span(name)) for name in found.defined], found.index)
    values, jacobian = functions.values(found.values), functions.jacobian(found.values, found.standard_errors)
    intervals = wald_intervals(values, np.sqrt(results.covariance_of(jacobian).diagonal()), style.level, found.df)
    return estimates_table("defined", list(found.defined), intervals, style)._replace(title="Defined parameters")


def _offset_rows(response: Response, above: Row) -> list[tuple[Regressor, Row]]:
    if not (response.exposure or response.offset):
        return []
    label, remark = (f"ln({response.exposure})", "(exposure)") if response.exposure else (response.offset, "(offset)")
    return [(Regressor(), Row(label, [1.0, *[None] * 5], above.section, {"name": label}, remark))]


def _dispersion_row(results: GsemResults, level: float) -> Row:
    """α itself, from ln α."""
    label = results.model.responses[0].ancillary_names[0].removeprefix("ln")
    estimate, se, _, _, lower, upper = estimate_values(exponentiated(results.intervals(level)))[-1]
    if results.is_infinite[-1]:
        return Row(label, [0.0, *[None] * 5], keys={"name": label}, remark="(at its bound)", band=label)
    return Row(label, [estimate, se, None, None, lower, upper], keys={"name": label}, band=label)


def constraint_lines(model: Parameterization) -> Iterator[Text]:
    if texts := model.constraint_texts():
        yield Text("\n".join(numbered_list(texts)), "constraints")
