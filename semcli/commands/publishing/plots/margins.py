"""`marginsplot`."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from semcli.commands.inference.margins import margins
from semcli.data.matrix import Matrix
from semcli.errors import SemError, Span
from semcli.report.blocks import Note
from semcli.report.plots.margins import EFFECT, PREDICTION, Arrangement, ComputedMargins, MarginsGrid
from semcli.report.plots.plot import Plot
from semcli.report.results import NO_OPTIMUM
from semcli.session.graph_options import HORIZONTAL, INTERVAL_OPTIONS, LEVEL, NO_LABELS, SERIES_OPTIONS
from semcli.session.plotting import consult, plot_command, read_naming
from semcli.session.session import Session
from semcli.syntax.options import Option, Options
from semcli.syntax.scanning import split, words
from semcli.syntax.statement import Call
from semcli.wording import counted

_MARGINS_NAMES = (
    *("predict", "expression", "dydx", "eyex", "dyex", "eydx", "at", "atmeans", "asbalanced", "over", "subpop"),
    *("grand", "df", "noweights", "noesample", "noestimcheck"),
)
_OF_MARGINS = tuple(own._replace(aliases=(), extension=True) for own in margins.options if own.name in _MARGINS_NAMES)
_SYNONYMS = {"_outcome": PREDICTION, "_equation": PREDICTION}


@plot_command(
    "[what follows margins]",
    Option("Xdimension", "What runs along the x axis: variables, _predict, _deriv or _term.", "dimensions"),
    Option("PLOTdimension", "What has a series for each of its values (default: all else).", "dimensions"),
    Option("BYdimension", "What has a panel for each of its values.", "dimensions"),
    HORIZONTAL,
    LEVEL,
    NO_LABELS,
    *_OF_MARGINS,
    *INTERVAL_OPTIONS,
    *SERIES_OPTIONS,
    takes="main if in fweight aweight iweight pweight",
)
def marginsplot(session: Session, call: Call) -> Iterator[Note | Plot]:
    """Plot the results of the margins command just before it. Given margins' own arguments, as it must be from a
    shell, it computes them first."""
    options = call.options
    if call.main or call.row_clause or any(name in options for name in _MARGINS_NAMES):
        yield from consult(session, margins, call, *_MARGINS_NAMES).notes
    computed = _last_margins(session)
    if not computed.converged:
        yield NO_OPTIMUM
    grid = MarginsGrid(computed, read_naming(session, options))
    if lacking := int(np.isnan(computed.estimates.values[grid.rows]).sum()):
        yield Note(f"not estimable, and so left out: {counted(lacking, 'margin')}.")
    arrangement = _read_arrangement(options, grid)
    for name in ("xdimension", "plotdimension", "bydimension"):
        if len(parts := split(options.span(name) or Span(""), ",", 1)) > 1:
            yield Note(f"{parts[1].text.strip()} in {name}() is passed over; plotlabels() and xlabel() set labels.")
    yield grid.plot(arrangement, options.number("level", computed.level, 10, 99.99))


def _last_margins(session: Session) -> ComputedMargins:
    """As in Stata, they must still be in r(), or have been posted."""
    computed, active = session.last_margins, session.results.active
    if computed is not None:
        returned = session.results.returned.get("V")
        is_returned = isinstance(returned, Matrix) and returned.values is computed.estimates.covariance
        if is_returned or (active is not None and active.results.coefficients is computed.estimates):
            return computed
    hint = "Run margins just before it, or give it margins' arguments: marginsplot g, at(x=(1 2 3))."
    raise SemError("previous command was not margins", 301, hint=hint)


def _typed_dimensions(options: Options, name: str, grid: MarginsGrid) -> list[str]:
    found = []
    for word in words(split(options.span(name) or Span(""), ",", 1)[0]):
        text = word.text.removeprefix("at(").removesuffix(")").removeprefix("i.")
        text = _SYNONYMS.get(text, text)
        matches = [own for own in grid.dimensions if own == text] or [
            own for own in grid.dimensions if own.startswith(text)
        ]
        if text in ("_at", "_atopt") and grid.at_variables:
            found += grid.at_variables
        elif len(matches) == 1:
            found += matches
        else:
            raise word.error(
                f"{word.text} is not a dimension of the margins", 322, f"They have: {', '.join(grid.dimensions)}."
            )
    return found


def _read_arrangement(options: Options, grid: MarginsGrid) -> Arrangement:
    x, series, panels = (_typed_dimensions(options, f"{role}dimension", grid) for role in ("x", "plot", "by"))
    typed = [*x, *series, *panels]
    if repeated := [name for name in typed if typed.count(name) > 1]:
        raise SemError(f"dimension {repeated[0]} may be given only once", 198)
    others = [name for name in grid.dimensions if name not in typed]
    varying = list(filter(grid.varies, others))
    x = x or varying[:1] or ([EFFECT] if EFFECT in others else others[:1])
    if not x:
        raise SemError("no dimension is left for the x axis", 198, hint="Name one in xdimension().")
    return Arrangement(x, [*series, *(name for name in varying if name not in x)], panels)
