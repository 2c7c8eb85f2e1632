"""The tables of estimates of `gsem`, and of its single-equation fronts."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from semcli.errors import Span
from semcli.inference.functions import ParameterFunctions
from semcli.inference.intervals import Intervals, exponentiated, wald_intervals
from semcli.inference.names import ANCILLARY
from semcli.inference.vce import Vce
from semcli.models.gsem.model import IN_EQUATION, Model, Role
from semcli.models.gsem.response import Response
from semcli.models.gsem.results import GsemResults
from semcli.report.blocks import Column, Row, Table, Text, Value
from semcli.report.coefficient_rows import Shown, ValueLabels, with_factor_headings
from semcli.report.tables import Style, estimate_columns, estimate_values, estimates_table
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


def estimate_tables(results: GsemResults, choices: TableChoices) -> Iterator[Table]:
    assert results.vce is not None
    model, groups = results.model, results.model.groups
    intervals = shown_intervals(results, choices)
    heading = "" if results.vce is Vce.OIM else results.vce.heading
    columns = estimate_columns(choices.style, heading, intervals.df)
    columns[0] = columns[0]._replace(heading=choices.ratio_heading or columns[0].heading)
    if choices.has_legend:
        columns = [columns[0], Column("legend", "Legend", "%-52s")]
    cells = estimate_values(intervals)
    labels = dict(results.value_labels) if choices.is_labelled else {}
    stub = model.responses[0].name if model.front else "Standardized" * choices.is_standardized
    if not groups.variable or choices.by_parameter:
        if choices.is_labelled:
            labels[groups.variable] = {
                f"{value:.0f}": label for value, label in zip(groups.values, groups.labels, strict=True)
            }
        yield Table("estimates", columns, _rows(results, choices, cells, labels, range(model.row_count)), stub=stub)
        return
    for group in range(groups.size):
        rows = _rows(results, choices, cells, labels, range(group, model.row_count, groups.size))
        name = groups.name(group, choices.is_labelled)
        yield Table("estimates", columns, rows, stub=stub, group=name, group_count=float(results.group_counts[group]))


def shown_intervals(results: GsemResults, choices: TableChoices) -> Intervals:
    intervals = results.intervals(choices.style.level)
    if not choices.ratio_heading:
        return intervals
    return exponentiated(intervals, where=results.model.has_role(*IN_EQUATION))


def _rows(
    results: GsemResults, choices: TableChoices, cells: list[list[Value]], labels: ValueLabels, rows: range
) -> list[Row]:
    model = results.model
    bases = {equation.name for response in model.responses for equation in response.equations if equation.is_base}
    listed: list[tuple[Regressor, Row]] = []
    for row in rows:
        name, parameter = model.names[row], model.parameter_of(row)
        if choices.equations is not None and name.equation not in choices.equations:
            continue
        built = _row(results, choices, row, cells[row])
        if name.equation in bases:
            if not listed or listed[-1][1].section != built.section:
                label = Row(
                    name.equation, [None] * len(built.values), keys={"name": name.equation}, remark="(base outcome)"
                )
                listed.append((Regressor(), label._replace(band=name.equation)))
            built = built._replace(hidden=True)
        regressor = name.regressor
        if choices.by_parameter and name.group is not None:
            regressor = regressor._replace(parts=(name.group, *regressor.parts))
        listed.append((regressor, built))
        is_last = row + rows.step >= model.row_count or model.names[row + rows.step].equation != name.equation
        if (
            is_last
            and parameter.role.is_in_equation
            and not choices.has_legend
            and not model.is_latent(parameter.owner)
        ):
            listed += _offset_rows(model.responses[parameter.owner], built)
    if model.front == "nbreg" and not choices.has_legend and choices.equations is None:
        listed.append((Regressor(), _dispersion_row(results, choices.style.level)))
    return with_factor_headings([regressor for regressor, _ in listed], [row for _, row in listed], labels)


def _row(results: GsemResults, choices: TableChoices, row: int, values: list[Value]) -> Row:
    model = results.model
    name, (role, owner, _, _) = model.names[row], model.parameter_of(row)
    remark = ""
    if not name.is_estimated:
        remark = f"({name.regressor.status.value})"
    elif results.is_infinite[row]:
        remark = "(not finite)"
    elif results.at_bound is not None and results.at_bound[row]:
        remark = "(at its bound)"
    elif results.coefficients.standard_errors[row] == 0 if choices.is_standardized else not model.free.varies[row]:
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
        "term": name.regressor.label,
        "fixed": not model.free.varies[row],
    }
    return Row(
        f"/{name.regressor.label}" if model.front and not role.is_in_equation else "",
        values,
        (name.equation,) if has_heading else (),
        keys,
        remark,
        band="" if role.is_in_equation else f"{role.name} {model.is_latent(owner)}",
        hidden=not choices.shown.includes(name.regressor) or _is_scaffolding(model, row),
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


def constraint_lines(model: Model) -> Iterator[Text]:
    if texts := model.constraint_texts():
        yield Text("\n".join(f" ({number:2})  {text}" for number, text in enumerate(texts, start=1)), "constraints")
