"""`tsset` and `xtset`."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from semcli.commands.datasets.arranging import put_in_order
from semcli.data.dataset import TIME_KEYS, Dataset
from semcli.data.reshaping.grouping import complete_rows, group_rows, sort_order
from semcli.errors import SemError
from semcli.report.blocks import Block, Text
from semcli.report.numbers import format_number
from semcli.report.values import date_format
from semcli.session.arguments import optional_varlist
from semcli.session.declaration import command
from semcli.session.session import Session
from semcli.syntax.options import Option
from semcli.syntax.statement import Call
from semcli.wording import counted

_UNITS = {"Daily": "%td", "Weekly": "%tw", "Monthly": "%tm", "Quarterly": "%tq", "Halfyearly": "%th", "Yearly": "%ty"}
_UNITS |= {"Generic": "%tg"}
_OPTIONS = (
    Option("DELta", "The time between observations (default 1).", "#"),
    *(Option(unit, f"Give the time variable the format {form}.") for unit, form in _UNITS.items()),
    Option("clear", "Forget the declaration."),
)


@command("[[panelvar] timevar]", *_OPTIONS, takes="main")
def tsset(session: Session, call: Call) -> Iterator[Block]:
    """Declare the time variable, and sort by it, so that L.x, F.x and D.x have meaning."""
    names = optional_varlist(session, call.main)
    return _declare(session, call, ["", *names] if len(names) == 1 else names, "time")


@command("[panelvar [timevar]]", *_OPTIONS, takes="main")
def xtset(session: Session, call: Call) -> Iterator[Block]:
    """Declare the panel variable, and perhaps the time variable."""
    names = optional_varlist(session, call.main)
    return _declare(session, call, [*names, ""] if len(names) == 1 else names, "panel")


def _declare(session: Session, call: Call, names: list[str], needed: str) -> Iterator[Block]:
    data, options = session.data, call.options
    if len(names) > 2:
        raise call.main.error("too many variables specified", 103)
    if options.given and bool(names) == ("clear" in options):
        raise call.text.error("give either variables with their options, or the option clear")
    if "clear" in options:
        data.forget_time()
        return
    options.forbid_together(*map(str.lower, _UNITS))
    if names:
        (panel, time), delta = names, options.integer("delta", 1, 1)
    elif data.characteristics.get(f"{needed}_variable"):
        time, panel, step = (data.characteristics.get(key, "") for key in TIME_KEYS)
        delta = int(float(step or 1))
    else:
        raise SemError(f"{needed} variable not set", 111 if needed == "time" else 459, hint="Name it.")
    if options.given and not time:
        raise options.given[0].whole.error("this option needs a time variable")
    keys = [name for name in (panel, time) if name]
    for name in keys:
        values = data.numeric(name, call.main)
        if (values[~np.isnan(values)] % 1).any():
            raise SemError(f"variable {name} must contain only integer values", 451)
    report = _examine(data, panel, time, delta)
    if time:
        put_in_order(data, sort_order(data.columns(keys)), keys)
    for unit, form in _UNITS.items():
        if unit.lower() in options:
            data.variables[time] = data.variables[time]._replace(display_format=form)
            report = _examine(data, panel, time, delta)
    before = dict(data.characteristics)
    data.forget_time()
    declared = zip(TIME_KEYS, (time, panel, str(delta) if time else ""), strict=True)
    data.characteristics |= {key: value for key, value in declared if value}
    data.changed |= data.characteristics != before
    session.results.returned = {name: value for name, value in report.values.items() if value is not None}
    yield report


def _examine(data: Dataset, panel: str, time: str, delta: int) -> Text:
    columns = data.columns(name for name in (panel, time) if name)
    complete = complete_rows(columns, data.row_count)
    if not complete.any():
        raise SemError("no observations", 2000)
    order = np.flatnonzero(complete)[sort_order([values[complete] for values in columns])]
    units, times = columns[0][order] if panel else np.zeros(len(order)), columns[-1][order]
    sizes = group_rows([units], len(units)).row_counts
    balance = "balanced" if sizes.min() == sizes.max() else "unbalanced"
    results: dict[str, float | str] = {}
    lines = []
    if time:
        steps = np.diff(times)[np.diff(units) == 0]
        if (steps == 0).any():
            raise SemError(f"repeated time values {'within panel' if panel else 'in sample'}", 451)
        if (steps % delta).any():
            raise SemError("time values with period less than delta() found", 451)
        if balance == "balanced":
            balance = f"{'strongly' if len(np.unique(times)) == sizes[0] else 'weakly'} balanced"
        gaps = int((steps > delta).sum())
        remark = {0: "", 1: ", but with a gap"}.get(gaps, ", but with gaps")
        form = date_format(data.variables[time]) or "%9.0f"
        first, last = format_number(times.min(), form), format_number(times.max(), form)
        lines = [f" Time variable: {time}, {first} to {last}{remark}"]
        lines.append(f"         Delta: {counted(delta, 'unit')}")
        results = {"timevar": time, "tmin": times.min(), "tmax": times.max(), "tdelta": delta, "gaps": min(gaps, 1)}
    if panel:
        lines.insert(0, f"Panel variable: {panel} ({balance})")
        results |= {"panelvar": panel, "imin": units[0], "imax": units[-1], "balanced": balance}
    values = {name: value if isinstance(value, str) else float(value) for name, value in results.items()}
    return Text("\n".join(["", *lines]), "tsset", values)
