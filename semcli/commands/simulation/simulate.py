"""`simulate`."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence

from semcli import limits
from semcli.errors import Span
from semcli.progress import progress_bar
from semcli.report.blocks import Block, Note, Text
from semcli.script.simulation_list import Collected, read_expression_list
from semcli.script.simulation_study import Saving, Study
from semcli.session.declaration import command
from semcli.session.file_arguments import REPLACE
from semcli.session.output import Volume
from semcli.session.postfile import EVERY, results_path
from semcli.session.resampling import NO_DOTS, REPS, SEED
from semcli.session.session import Session
from semcli.syntax.options import Option, with_suboptions
from semcli.syntax.scanning import unquote
from semcli.syntax.statement import Call

_SAVING_OPTIONS = (REPLACE, EVERY, Option("DOUBle", "Keep the results as doubles, not floats."))
_CAUSES_SHOWN = 3


@command(
    "[exp_list] : command",
    REPS._replace(help="Number of replications (required)."),
    SEED,
    Option("SAving", "Also save the results as a dataset.", "filename[, replace double every(#)]"),
    NO_DOTS,
    Option("dots", "Show a progress bar on a terminal (the default).", "#", argument_optional=True),
    Option("NOIsily", "Show the command's output."),
    Option("NOLegend", "Leave out the list of expressions."),
    Option("Verbose", "List the variables that _b and _se stand for too."),
    takes="prefix main",
)
def simulate(session: Session, call: Call) -> Iterator[Block]:
    """Run a command many times, and replace the data by its results, with a row for each replication.

    The list holds _b, _se and expressions such as chi2=e(chi2_ms). It defaults to the coefficients, or to the
    scalars in r(). A replication that fails is a row of missing values.
    """
    assert call.body is not None
    options = call.options
    options.forbid_together("nolegend", "verbose")
    count = options.integer("reps", None, 1, limits.REPLICATIONS)
    if count is None:
        raise call.text.error("option reps() required")
    saving = _read_saving(options.span("saving"))
    study = Study(session, call.body, read_expression_list(session, call.main), saving, "noisily" in options)
    if (seed := options.integer("seed", None, 0, 2**63)) is not None:
        session.random.set_seed(seed)
    shows_progress = session.output.volume is Volume.SPEAKING and "nodots" not in options and "noisily" not in options

    before = session.memory.copy(session.output)
    try:
        with progress_bar("Simulations", shows_progress) as report:
            for done in range(1, count + 1):
                study.replicate()
                report(done / count)
        results = study.finished()
    except BaseException:  # Ctrl-C too
        session.memory = before
        raise
    session.data = results.dataset()
    session.data.changed = True
    if "nolegend" not in options:
        yield _legend(call.body, [own for own in study.collected if own.is_listed or "verbose" in options])
    if study.failures:
        yield _tally(study.failures, count, "failed, leaving missing values")
    if study.warnings:
        yield _tally(study.warnings, count, "gave a warning")
    # The results are in memory first, so that a file that cannot be written does not lose them.
    if saving.path is not None:
        notes = results.save()
        session.data.changed, session.data.source = False, str(saving.path)
        yield from (Note(f"{note}.") for note in notes)


def _read_saving(span: Span | None) -> Saving:
    if span is None:
        return Saving()
    name, options = with_suboptions(span, *_SAVING_OPTIONS)
    path = results_path(unquote(name.text), replace="replace" in options)
    return Saving(path, "double" if "double" in options else "float", options.integer("every", None, 1))


def _legend(line: Span, collected: Sequence[Collected]) -> Text:
    pairs = [("Command", line.text), *((own.variable, own.statistic.expression) for own in collected)]
    width = max(13, *(len(name) for name, _ in pairs))
    return Text("\n" + "".join(f"{name:>{width}}: {text}\n" for name, text in pairs), "simulate")


def _tally(causes: Counter[str], count: int, what: str) -> Note:
    commonest = causes.most_common(_CAUSES_SHOWN)
    lines = [f"{causes.total():,} of {count:,} replications {what}:"]
    lines += [f"{times:>7,}  {cause}" for cause, times in commonest]
    if others := causes.total() - sum(times for _, times in commonest):
        lines.append(f"{others:>7,}  others")
    return Note("\n".join(lines), is_warning=True)
