"""Commands whose `--output` names the thing that they make, not a place for what they print."""

from __future__ import annotations

from pathlib import Path

import click

from semcli.cli.running import Flags
from semcli.commands.publishing import PLOT_COMMANDS
from semcli.errors import SemError, Span
from semcli.script.dispatch import execute
from semcli.session.session import Session
from semcli.syntax.model_lines import with_options


def make_product(session: Session, name: str, text: str, flags: Flags) -> None:
    output: Path | None = flags["output"]
    if name == "predict":
        _predict(session, text, output)
        return
    if name in PLOT_COMMANDS:
        _plot(session, f"{name} {text}", output)
        return
    if output is not None:
        # As everywhere in a shell, --output overwrites.
        text = with_options(f'using `"{output}"\' {text}'.strip(), "replace")
    execute(session, Span(f"{name} {text}"))


def _plot(session: Session, line: str, output: Path | None) -> None:
    from semcli.commands.publishing.diagram import saved
    from semcli.commands.publishing.plots.export import plot_format
    from semcli.report.blocks import Block, Note
    from semcli.report.plots.export import require_matplotlib, save_plot

    if output is None:
        raise click.UsageError(f"{line.split()[0]} needs --output FILE, an .svg, .png or .pdf file.")
    file_format = plot_format(output)
    require_matplotlib()
    # Only its notes are shown, since its advice to use graph export does not apply here.
    blocks: list[Block] = []
    sink, session.output.sink = session.output.sink, blocks.append
    try:
        execute(session, Span(line))
    finally:
        session.output.sink = sink
    for block in blocks:
        if isinstance(block, Note):
            session.emit(block)
    assert session.last_plot is not None
    save_plot(session.last_plot, output, file_format)
    session.emit(saved(output))


def _predict(session: Session, text: str, output: Path | None) -> None:
    from semcli.data.files.writers import write_dataset
    from semcli.report.blocks import Text

    if output is None:
        raise click.UsageError("predict needs --output FILE, a .dta or .csv file for the data with the new columns.")
    estimates = session.results.require_active()
    if estimates.origin is None:
        hint = "Fit the model to a file with --data, with no step that changes the data, or predict in a do-file."
        raise SemError("the last fit names no data file whose rows could be read again", 301, hint=hint)
    session.memory.reopen(estimates.origin)
    execute(session, Span(f"predict {text}"))
    for note in write_dataset(session.data, output):
        session.emit(Text(f"({note})"))
    session.emit(Text(f"file {output} saved"))
