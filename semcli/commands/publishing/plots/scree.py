"""`screeplot`."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from semcli.arrays import Floats
from semcli.commands import factors
from semcli.commands.factors.retention import parallel
from semcli.errors import MissingFeatureError
from semcli.models.factor.parallel import Spectrum, own_spectrum
from semcli.models.factor.solution import Solution
from semcli.report.blocks import Note
from semcli.report.plots.plot import Axis, Mark, Panel, Plot, Series
from semcli.report.results import NO_OPTIMUM
from semcli.session.graph_options import SERIES_OPTIONS
from semcli.session.plotting import active_of_kind, consult, plot_command
from semcli.session.session import Session
from semcli.syntax.options import Option
from semcli.syntax.statement import Call
from semcli.wording import counted

_OF_PARALLEL = tuple(
    option._replace(help=f"{option.help} Implies parallel.", extension=True) for option in parallel.options
)
_PARALLEL_NAMES = [option.name for option in _OF_PARALLEL]


@plot_command(
    "[matrix]",
    Option("Neigen", "Plot only so many of the largest eigenvalues.", "#"),
    Option("MEan", "Add a line at the eigenvalues' mean."),
    Option("ci", "Refused: use parallel.", "options", argument_optional=True),
    Option("PARallel", "Add the eigenvalues of random data, from estat parallel.", extension=True),
    *_OF_PARALLEL,
    *SERIES_OPTIONS,
    takes="main",
)
def screeplot(session: Session, call: Call) -> Iterator[Note | Plot]:
    """Plot the eigenvalues after factor or pca, or those in a row or column of a matrix."""
    options = call.options
    if "ci" in options:
        hint = "The option parallel compares them with those of random data."
        raise MissingFeatureError(
            "screeplot has no intervals for eigenvalues", 198, span=options.where("ci"), hint=hint
        )
    is_parallel = any(name in options for name in ("parallel", *_PARALLEL_NAMES))
    title, note, random = "Scree plot of eigenvalues", "", {}
    if call.main:
        observed = _typed_eigenvalues(session, call, is_parallel=is_parallel)
    else:
        estimates = active_of_kind(session, "screeplot", factors.TAGS, "the results of factor or pca")
        results, title = estimates.results, f"{title} after {estimates.command}"
        assert isinstance(results, Solution)
        observed = results.eigenvalues
        if not results.converged:
            yield NO_OPTIMUM
        if is_parallel:
            answer = consult(session, parallel, call, *_PARALLEL_NAMES)
            yield from answer.notes
            observed, means, centiles = answer.matrix("Ev").values.T
            random = {"Random data: mean": means, f"Random data: centile {answer.number('centile'):g}": centiles}
            spectrum = Spectrum.CORRELATION if "pca" in options else own_spectrum(results)
            spectrum = Spectrum.REDUCED if "reduced" in options else spectrum
            note = (
                f"Parallel analysis of the {spectrum} matrix, with {answer.number('reps'):,.0f} "
                f"{answer.returned['method']} "
                f"datasets, retains {counted(answer.number('retain'), results.noun)}."
            )
    count = min(options.integer("neigen", len(observed), 1), len(observed))
    numbers = np.arange(1.0, count + 1)
    series = [Series("Observed" if random else "", numbers, observed[:count])]
    series += [Series(label, numbers, values[:count], mark=Mark.LINE) for label, values in random.items()]
    y = Axis("Eigenvalue", lines=[float(observed.mean())] if "mean" in options else [])
    yield Plot("Scree plot", [Panel(series)], Axis("Number", is_whole=True), y, title=title, note=note)


def _typed_eigenvalues(session: Session, call: Call, *, is_parallel: bool) -> Floats:
    if is_parallel:
        raise call.main.error("parallel analysis needs the results of factor or pca, not a matrix")
    values = session.matrix(call.main).values
    if 1 not in values.shape:
        raise call.main.error(f"{call.main.text} is not a row or a column of eigenvalues", 503)
    return -np.sort(-values.ravel())
