"""`estimates`: storing, restoring, saving and loading results."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from semcli.data.reshaping.grouping import is_absent
from semcli.errors import SemError, Span, near_match
from semcli.files import require_replaceable, typed_path
from semcli.report.blocks import Block, Column, Row, Table, Text
from semcli.report.sem import results as display
from semcli.report.tables import Style, estimates_table
from semcli.session.declaration import Call, command
from semcli.session.estimates import Estimates
from semcli.session.results_file import read_results, write_results
from semcli.session.session import Session
from semcli.syntax.options import Option, Options, parse_options
from semcli.syntax.scanning import require_name, unquote, words
from semcli.syntax.statement import parse_statement
from semcli.syntax.varlist import is_pattern, matching

_SUFFIX = ".ster"


def named_results(session: Session, span: Span, default: str = ".") -> dict[str, Estimates]:
    """Stored names, patterns, `_all`, or `.` for the active results."""
    found = {}
    for word in words(span or Span(default)):
        if word.text == ".":
            found["."] = session.require_estimates()
            continue
        stored = list(session.stored)
        names = stored if word.text == "_all" else matching(word.text, stored)
        if not names and word.text not in ("_all", "*"):
            hint = "" if is_pattern(word.text) else near_match(word.text, stored)
            raise word.error(f"estimation result {word.text} not found", 111, hint)
        found |= {name: session.stored[name] for name in names}
    return found


@command(
    "name",
    Option("nocopy", "Then clear the active results."),
    Option("TItle", "A title, kept as e(estimates_title).", "text"),
    takes="main",
)
def store(session: Session, call: Call) -> None:
    """Keep the active results under a name, replacing any that have it."""
    estimates = session.require_estimates()
    if "title" in call.options:
        estimates = replace(estimates, posted={**estimates.posted, "estimates_title": call.options.text("title")})
    session.stored[require_name(call.main)] = estimates
    if "nocopy" in call.options:
        session.estimates = None


@command("name", takes="main")
def restore(session: Session, call: Call) -> Iterator[Block]:
    """Make stored results the active ones."""
    name = require_name(call.main)
    session.estimates = next(iter(named_results(session, call.main).values()))
    yield Text(f"(results {name} are active now)")


@command("[names]", takes="main")
def directory(session: Session, call: Call) -> Iterator[Block]:
    """List the stored results."""
    found = named_results(session, call.main, "_all")
    session.returned = {"names": " ".join(found)}
    yield directory_table(found)


def directory_table(found: dict[str, Estimates]) -> Table:
    columns = [
        Column("command", "Command", "%-8s"),
        Column("parameters", "Parameters", "%10.0f"),
        Column("title", "Title or command line", "%-30s"),
    ]
    rows = [
        Row(
            name,
            [own.command, len(own.coefficients.names), str(own.get("estimates_title", own.command_line))],
            keys={"name": name},
        )
        for name, own in found.items()
    ]
    return Table("stored", columns, rows, stub="Name")


@command("names", takes="main")
def drop(session: Session, call: Call) -> None:
    """Forget stored results. The active ones stay."""
    if not call.main:
        raise call.text.error("name the results to drop, or _all", 100)
    for name in named_results(session, call.main):
        session.stored.pop(name, None)


@command()
def clear(session: Session, call: Call) -> None:
    """Forget all stored results. The active ones stay."""
    for name in list(session.stored):
        del session.stored[name]


@command()
def query(session: Session, call: Call) -> Iterator[Block]:
    """Say which command made the active results."""
    if session.estimates is None:
        yield Text("(no active results)")
        return
    names = [name for name, own in session.stored.items() if own.marker == session.estimates.marker]
    yield Text(
        f"(active results produced by {session.estimates.command}; "
        f"{f'stored as {names[0]}' if names else 'not stored'})"
    )


@command("[names]", takes="main")
def replay(session: Session, call: Call) -> Iterator[Block]:
    """Show stored results again. The active ones stay active."""
    for name, estimates in named_results(session, call.main).items():
        yield Text(f"\nModel {name}")
        if estimates.fit is not None:
            yield from display.results(session, estimates, display.read_layout(session, Options(), estimates.fit.table))
        else:
            found, style = estimates.coefficients, Style(session.preferences.level)
            yield estimates_table("estimates", found.names, found.intervals(style.level), style)


@command(
    "filename",
    Option("replace", "Overwrite the file."),
    Option("append", "Add to the results in the file."),
    takes="main",
)
def save(session: Session, call: Call) -> Iterator[Block]:
    """Write the active results to a file in pysem's own format, by default with the suffix .ster."""
    options, estimates = call.options, session.require_estimates()
    options.forbid_together("replace", "append")
    path = typed_path(unquote(call.main.text), _SUFFIX)
    earlier = read_results(path) if "append" in options and path.exists() else []
    write_results(require_replaceable(path, bool(options.given)), [*earlier, estimates])
    yield Text(f"file {path} saved")


@command("filename", Option("number", "Which of the file's sets of results (default 1).", "#"), takes="main")
def use(session: Session, call: Call) -> None:
    """Make saved results the active ones. e(sample) is then 0 in every row."""
    sets = read_results(typed_path(unquote(call.main.text), _SUFFIX))
    session.estimates = sets[call.options.integer("number", 1, 1, len(sets)) - 1]


_REPLACE = Option("replace", "Replace an e(sample) that is already set.")


@command(": [varlist] [if] [in]", _REPLACE, takes="raw")
def esample(session: Session, call: Call) -> None:
    """Set e(sample) to the selected rows that have all the listed variables."""
    if not call.text.text.startswith(":"):
        raise call.text.error("a colon must follow estimates esample")
    estimates, data = session.require_estimates(), session.data
    statement = parse_statement(call.text.slice(1))
    if statement.weight or statement.using:
        raise call.text.error("weights and using not allowed", 101)
    if estimates.marker in data.markers and "replace" not in parse_options(statement.option_text, (_REPLACE,)):
        raise SemError("no; e(sample) already set", 322, hint="Add the option replace.")
    rows = session.rows(call._replace(condition=statement.condition, row_range=statement.row_range))
    for name in session.varlist(statement.main):
        rows &= ~is_absent(data.variables[name].values)
    data.markers[estimates.marker] = rows
