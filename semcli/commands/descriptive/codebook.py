"""`codebook`."""

from __future__ import annotations

from collections.abc import Iterator

from semcli.data.notes import notes_by_owner
from semcli.data.reshaping.grouping import is_absent
from semcli.data.summaries.codebook import Contents, Problem
from semcli.data.summaries.missing_patterns import implications
from semcli.errors import SemError
from semcli.report.blocks import Block, Text
from semcli.report.codebook import compact_table, dataset_header, problems_table, variable_page
from semcli.session.arguments import varlist_or_all
from semcli.session.declaration import command
from semcli.session.session import Session
from semcli.syntax.options import Option
from semcli.syntax.statement import Call


@command(
    "[varlist] [if] [in]",
    Option("Compact", "Give each variable one line of a table."),
    Option("Tabulate", "Tabulate variables that have at most # distinct values (default 9).", "#"),
    Option("Header", "Begin with the dataset's name, label and size."),
    Option("Notes", "Show each variable's notes."),
    Option("All", "The same as header and notes."),
    Option("Mv", "Name the variables whose missing values imply each one's."),
    Option("Problems", "List only constant variables, incomplete labels, stray blanks and fractional dates."),
    Option("Detail", "With problems, describe the variables too."),
    takes="main if in",
)
def codebook(session: Session, call: Call) -> Iterator[Block]:
    """Describe each variable's contents: its range, its missing values, and a tabulation or a summary."""
    options, data = call.options, session.data
    for name in ("tabulate", "header", "notes", "all", "mv", "problems", "detail"):
        options.forbid_together("compact", name)
    if "detail" in options and "problems" not in options:
        raise options.where("detail").error("option detail needs problems")
    most_tabulated = options.integer("tabulate", 9, 0)
    names, rows = varlist_or_all(session, call.main), session.rows(call)
    if not names:
        raise SemError("no variables defined", 111, hint="Load data first, with use or --data.")
    if not rows.any():
        raise SemError("no observations", 2000)
    shown = data if rows.all() else data.take(rows)
    described = [
        Contents(name, shown.variables[name], {} if shown.variables[name].is_text else data.value_labels(name))
        for name in names
    ]
    problems: dict[Problem, list[str]] = {}
    for contents in described:
        for problem in contents.problems:
            problems.setdefault(problem, []).append(contents.name)
    session.results.returned = {problem.value: " ".join(own) for problem, own in problems.items()}

    if "compact" in options:
        yield Text("", is_log=True)
        yield compact_table(described)
        return
    if "header" in options or "all" in options:
        yield dataset_header(data)
    asks_for_pages = any(name in options for name in ("detail", "tabulate", "notes", "all", "mv"))
    if "problems" not in options or asks_for_pages:
        absent = {name: is_absent(own.values) for name, own in shown.variables.items()} if "mv" in options else {}
        notes = notes_by_owner(data) if "notes" in options or "all" in options else {}
        for contents in described:
            implied_by = implications(contents.name, absent) if absent else []
            yield variable_page(contents, most_tabulated, implied_by, list(notes.get(contents.name, {}).values()))
    if "problems" in options:
        yield problems_table(problems)
