"""What all the plot commands share."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from functools import wraps
from typing import NamedTuple

import numpy as np

from semcli import limits
from semcli.data.matrix import Matrix, StoredValue
from semcli.errors import SemError, Span
from semcli.report.blocks import Block, Note, Row, Table, Text
from semcli.report.plots.naming import Naming
from semcli.report.plots.plot import Plot
from semcli.report.results import NO_OPTIMUM
from semcli.session.declaration import Command
from semcli.session.estimates import Estimates
from semcli.session.graph_options import COSMETIC_OPTIONS, NO_LABELS, PAGE_OPTIONS, GraphOptions
from semcli.session.output import Volume
from semcli.session.paper import foreign_label_warnings, labelled_data, paper_style
from semcli.session.preferences import TableStyle
from semcli.session.session import Session
from semcli.syntax.options import Option, Options
from semcli.syntax.scanning import require_name, split
from semcli.syntax.statement import Call

PlotMaker = Callable[[Session, Call], Iterable[Note | Plot]]

_MOST_PANELS, _MOST_SERIES, _MOST_CATEGORIES = 48, 60, 300
_NOT_CONVERGED = "Convergence not achieved. Do not report these estimates."


class _PlotCommand(Command):
    """Its text is parsed only once the last plot is forgotten, so that not even a mistyped option leaves that one."""

    def parse(self, text: Span) -> Call:
        return Call(text, text, Options())


def plot_command(
    usage: str, *own_options: Option, takes: str = "", is_of_active_results: bool = True
) -> Callable[[PlotMaker], Command]:
    """Declare a handler that yields its notes, and then its plot. It works in a copy of the session."""
    options, accepted = (*own_options, *PAGE_OPTIONS), frozenset(takes.split())

    def declare(make: PlotMaker) -> Command:
        @wraps(make)
        def run(session: Session, unparsed: Call) -> Iterator[Block]:
            session.last_plot = None
            for name in re.findall(r"[\s,]name\s*\(\s*(\w+)", unparsed.text.text):
                session.named_plots.pop(name, None)
            call = Command(run, usage, (*options, *COSMETIC_OPTIONS), accepted, None).parse(unparsed.text)
            *notes, plot = make(_workbench(session), call)
            assert isinstance(plot, Plot)
            graph_options = GraphOptions(call.options, [option.name for option in options])
            plot = graph_options.applied_to(plot)._replace(warning=_NOT_CONVERGED if NO_OPTIMUM in notes else "")
            _require_drawable(plot)
            if (name_span := call.options.span("name")) is not None:
                session.named_plots[require_name(split(name_span, ",")[0].strip())] = plot
            session.last_plot = plot
            yield from dict.fromkeys(note for note in notes if isinstance(note, Note))
            is_labelled = NO_LABELS in options and "nolabels" not in call.options
            if is_labelled and is_of_active_results and session.results.active is not None:
                yield from foreign_label_warnings(session, session.results.active)
            if passed_over := dict.fromkeys(graph_options.passed_over):
                yield Note(f"pysem's plots have one style, so these are passed over: {', '.join(passed_over)}.")
            yield Text(f"({plot.description}: graph export FILE saves it)", is_log=True)

        return _PlotCommand(run, usage, options, accepted, None)

    return declare


def _workbench(session: Session) -> Session:
    own = session.isolated()
    own.last_margins = session.last_margins  # other copies go without, since they may be sent to workers
    own.preferences.style = TableStyle.STATA
    own.output.volume = Volume.SPEAKING
    return own


def _require_drawable(plot: Plot) -> None:
    hint = "Plot a part of them."
    limits.require_at_most(len(plot.panels), _MOST_PANELS, "panels in a plot", hint)
    limits.require_at_most(len(plot.keys), _MOST_SERIES, "series in a plot", hint)
    limits.require_at_most(max(len(plot.x.ticks), len(plot.y.ticks)), _MOST_CATEGORIES, "categories in a plot", hint)
    figures = [*(own.values for own in plot.series), *(own.cells for own in plot.panels if own.cells is not None)]
    if not any(np.isfinite(own).any() for own in figures):
        raise SemError("there is nothing to plot: every value is missing", 2000)


class Answer(NamedTuple):
    """What another command printed and returned."""

    blocks: list[Block]
    returned: dict[str, StoredValue]

    @property
    def notes(self) -> list[Note]:
        return [block for block in self.blocks if isinstance(block, Note)]

    def matrix(self, name: str) -> Matrix:
        found = self.returned[name]
        assert isinstance(found, Matrix)
        return found

    def number(self, name: str) -> float:
        found = self.returned[name]
        assert isinstance(found, int | float)
        return found

    def estimates(self) -> Iterator[tuple[int, Row, tuple[float, float, float]]]:
        """Each row, after the rank of its table and before its estimate and limits in r(table)."""
        matrix = self.matrix("table")
        figures = iter(matrix.values[[matrix.rows.index(name) for name in ("b", "ll", "ul")]].T.tolist())
        for rank, table in enumerate(block for block in self.blocks if isinstance(block, Table)):
            for row in table.rows:
                value, lower, upper = next(figures)
                yield rank, row, (value, lower, upper)


def consult(session: Session, command: Command, call: Call, *names: str, **added: str) -> Answer:
    """Run the command that computes a plot's figures, with those of the call's options that are named, and others."""
    options = call.options.only(names)
    for name, argument in added.items():
        options = options.adding(name, argument)
    blocks: list[Block] = []
    session.output.sink = blocks.append
    for block in command.run(session, call._replace(options=options)) or ():
        blocks.append(block)
    return Answer(blocks, session.results.returned)


def active_of_kind(session: Session, what: str, tags: tuple[str, ...], needed: str) -> Estimates:
    estimates = session.results.require_active()
    if estimates.results.tag not in tags:
        raise SemError(f"{what} is not valid after {estimates.command}", 321, hint=f"It needs {needed}.")
    return estimates


def read_naming(session: Session, options: Options) -> Naming:
    if "nolabels" in options:
        return Naming()
    data = labelled_data(session, session.results.active)
    values = {
        name: {float(value): text for value, text in data.value_labels(name).items() if isinstance(value, int | float)}
        for name in data.variables
    }
    return Naming(paper_style(session).labels, values)
