"""`powerplot`."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from semcli.commands.power.estat import power
from semcli.errors import SemError
from semcli.report.blocks import Note, Table
from semcli.report.plots.plot import Axis, Mark, Panel, Plot, Series
from semcli.session.graph_options import SERIES_OPTIONS
from semcli.session.plotting import Answer, consult, plot_command
from semcli.session.sem_fit import require_fit
from semcli.session.session import Session
from semcli.syntax.statement import Call

_NAMES = [option.name for option in power.options]
_SIZES = 60  # on a curve
_MOST_SIZES_MARKED = 15
_HEADINGS = {"rmsea": "RMSEA tests", "parameter": "Likelihood-ratio tests of parameters", "sim": ""}
_N_HELP = "Total sample sizes (default: up to beyond those that the tests need). A simulation needs them."


@plot_command(
    "[parameter | (name: exp) ...]",
    *(option._replace(help=_N_HELP) if option.name == "n" else option for option in power.options),
    *SERIES_OPTIONS,
    takes="main",
)
def powerplot(session: Session, call: Call) -> Iterator[Note | Plot]:
    """Plot power against the sample size. It takes all that estat power takes."""
    options = call.options
    if "n" in options:
        answer = consult(session, power, call, *_NAMES)
    elif any(name in options for name in ("simulate", "reps", "seed", "indirect", "mc")):
        raise SemError("a simulated power curve needs n()", 198, hint="For example, n(100(100)500).")
    else:
        sizes = _usual_sizes(session, call, consult(session, power, call, *_NAMES))
        answer = consult(session, power, call, *_NAMES, n=" ".join(map(str, sizes)))
    yield from answer.notes
    panels = [_panel(answer, stem) for stem in _HEADINGS if f"{stem}_power" in answer.returned]
    if not panels:
        raise SemError("the model has no test whose power could be plotted", 321, hint="Name a parameter, or simulate.")
    note, lines = f"α = {answer.number('alpha'):g}.", []
    if "N_reps" in answer.returned:
        note += (
            f" From {answer.number('N_reps'):,.0f} simulated samples of each size; bars span 2 Monte Carlo SE each way."
        )
    else:
        lines.append(answer.number("power"))
    x, y = Axis("Total sample size", is_whole=True), Axis("Power", reaches=(0, 1), lines=lines)
    yield Plot("Power curves", panels, x, y, title="Power", note=note)


def _usual_sizes(session: Session, call: Call, first: Answer) -> list[int]:
    """One test of a trifling effect must not squeeze the other curves into a corner."""
    needed = [first.matrix(name).values[:, 0] for name in ("rmsea_N", "parameter_N") if name in first.returned]
    finite = [size for own in needed for size in own.tolist() if math.isfinite(size)] or [1000.0]
    variables = 0
    if "df" not in call.options:
        variables = len(require_fit(session.results.require_active(), "powerplot").joint.table.variables.observed)
    smallest = math.ceil((variables + 3) / first.matrix("shares").values.min())
    largest = max(1.4 * min(max(finite), 4 * float(np.median(finite))), 4 * smallest)
    return list(dict.fromkeys(np.linspace(smallest, min(largest, 1e8), _SIZES).round().astype(int).tolist()))


def _panel(answer: Answer, stem: str) -> Panel:
    matrix = answer.matrix(f"{stem}_power")
    order = matrix.values[:, 0].argsort()
    sizes, *curves = matrix.values[order].T
    labels = list(matrix.columns[1:])
    if stem == "rmsea":
        table = next(own for own in answer.blocks if isinstance(own, Table) and own.name == "rmsea_power")
        labels = [f"{row.label}: {row.values[0]:.3g} against {row.values[1]:.3g}" for row in table.rows]
    mark = Mark.CONNECTED if len(sizes) <= _MOST_SIZES_MARKED else Mark.LINE
    series = [Series(label, sizes, curve, mark=mark) for label, curve in zip(labels, curves, strict=True)]
    if stem == "sim":
        errors = answer.matrix("sim_power_mcse").values[order].T[1:]
        series = [
            own._replace(lower=(own.values - 2 * error).clip(0, 1), upper=(own.values + 2 * error).clip(0, 1))
            for own, error in zip(series, errors, strict=True)
        ]
    return Panel([own for own in series if np.isfinite(own.values).any()], _HEADINGS[stem])
