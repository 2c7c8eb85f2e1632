"""`estimates`: storing, restoring, saving and loading results."""

from __future__ import annotations

from collections.abc import Iterator

from semcli.data.reshaping.grouping import is_absent
from semcli.errors import SemError
from semcli.files import require_replaceable, typed_path
from semcli.models.sem.results import SemResults
from semcli.report.blocks import Block, Column, Row, Table, Text
from semcli.report.results import warning_notes
from semcli.report.tables import estimates_table
from semcli.session.declaration import command
from semcli.session.estimates import Estimates
from semcli.session.estimation import leave_table, show_results
from semcli.session.results_file import read_results, write_results
from semcli.session.session import Session
from semcli.session.stored_results import drop_results, existing_results, named_results
from semcli.syntax.options import Option, Options, parse_options
from semcli.syntax.scanning import require_name, unquote, words
from semcli.syntax.statement import Call, parse_statement

_SUFFIX = ".ster"


@command(
    "name",
    Option("nocopy", "Then clear the active results."),
    Option("TItle", "A title, kept as e(estimates_title).", "text"),
    takes="main",
)
def store(session: Session, call: Call) -> None:
    """Keep the active results under a name, replacing any that have it."""
    estimates = session.results.require_active()
    keep_as(session, require_name(call.main), estimates, call.options)


def keep_as(session: Session, name: str, estimates: Estimates, options: Options) -> None:
    """`estimates` are the active results, perhaps with additions that only the stored copy gets."""
    if "title" in options:
        estimates = estimates.with_added({"estimates_title": options.text("title")})
    session.results.stored[name] = estimates
    session.results.active_name = name
    if "nocopy" in options:
        session.results.active = None


@command("name", takes="main")
def restore(session: Session, call: Call) -> Iterator[Block]:
    """Make stored results the active ones."""
    name = require_name(call.main)
    session.results.activate(next(iter(named_results(session, call.main).values())))
    session.results.active_name = name
    yield Text(f"(results {name} are active now)")


@command("[names]", takes="main")
def directory(session: Session, call: Call) -> Iterator[Block]:
    """List the stored results."""
    found = existing_results(session, call.main, "_all")
    session.results.returned = {"names": " ".join(found)}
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
            [own.command, len(own.results.coefficients.names), str(own.get("estimates_title", own.command_line))],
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
    drop_results(session, words(call.main))


@command()
def clear(session: Session, call: Call) -> None:
    """Forget all stored results. The active ones stay."""
    session.results.forget_all()


@command()
def query(session: Session, call: Call) -> Iterator[Block]:
    """Say which command made the active results."""
    if session.results.active is None:
        yield Text("(no active results)")
        return
    names = [name for name, own in session.results.stored.items() if own.marker == session.results.active.marker]
    yield Text(
        f"(active results produced by {session.results.active.command}; "
        f"{f'stored as {names[0]}' if names else 'not stored'})"
    )


@command("[names]", takes="main")
def replay(session: Session, call: Call) -> Iterator[Block]:
    """Show stored results again. The active ones stay active."""
    for name, estimates in named_results(session, call.main).items():
        yield Text(f"\nModel {name}")
        is_tabulated = estimates.results.coefficients.names and not isinstance(estimates.results, SemResults)
        if session.preferences.for_programs and is_tabulated:
            # Programs find every other kind of model in one shape of table.
            style, intervals = leave_table(session, estimates.coefficients, Options())
            names = [str(own.plain()) for own in estimates.coefficients.names]
            yield estimates_table("estimates", names, intervals, style)
            yield from warning_notes(estimates.results)
        else:
            yield from show_results(session, estimates, Options())


@command(
    "filename",
    Option("replace", "Overwrite the file."),
    Option("append", "Add to the results in the file."),
    takes="main",
)
def save(session: Session, call: Call) -> Iterator[Block]:
    """Write the active results to a file in pysem's own format, by default with the suffix .ster."""
    options, estimates = call.options, session.results.require_active()
    options.forbid_together("replace", "append")
    path = typed_path(unquote(call.main.text), _SUFFIX)
    earlier = read_results(path) if "append" in options and path.exists() else []
    write_results(require_replaceable(path, "replace" in options or "append" in options), [*earlier, estimates])
    yield Text(f"file {path} saved")


@command("filename", Option("number", "Which of the file's sets of results (default 1).", "#"), takes="main")
def use(session: Session, call: Call) -> None:
    """Make saved results the active ones. e(sample) is then 0 in every row."""
    sets = read_results(typed_path(unquote(call.main.text), _SUFFIX))
    session.results.activate(sets[call.options.integer("number", 1, 1, len(sets)) - 1])


_REPLACE = Option("replace", "Replace an e(sample) that is already set.")


@command(": [varlist] [if] [in]", _REPLACE, takes="raw")
def esample(session: Session, call: Call) -> None:
    """Set e(sample) to the selected rows that have all the listed variables."""
    if not call.text.text.startswith(":"):
        raise call.text.error("a colon must follow estimates esample")
    estimates, data = session.results.require_active(), session.data
    statement = parse_statement(call.text.slice(1))
    if statement.weight or statement.using:
        raise call.text.error("weights and using not allowed", 101)
    if estimates.marker in data.markers and "replace" not in parse_options(statement.option_text, (_REPLACE,)):
        raise SemError("no; e(sample) already set", 322, hint="Add the option replace.")
    rows = session.rows(call._replace(condition=statement.condition, row_range=statement.row_range))
    for name in session.varlist(statement.main):
        rows &= ~is_absent(data.variables[name].values)
    data.markers[estimates.marker] = rows
    data.markers.pop(estimates.survey_marker, None)
