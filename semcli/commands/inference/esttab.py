"""`eststo` and a basic `esttab`, after the commands of Ben Jann's estout package."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import count

from semcli.commands.inference.side_by_side import SELECTION_OPTIONS, Arrangement, side_by_side, star_levels
from semcli.commands.inference.stored import named_results
from semcli.errors import Span
from semcli.files import require_replaceable, typed_path, write_text
from semcli.report.blocks import Block, Table, Text
from semcli.report.formats import render
from semcli.report.numbers import numeric_format
from semcli.script.dispatch import execute
from semcli.session.declaration import command
from semcli.session.session import Session
from semcli.syntax.options import Option, parse_options
from semcli.syntax.scanning import require_name, split, unquote, words
from semcli.syntax.statement import Call

_SUFFIXES = {".txt": "text", ".csv": "csv", ".md": "markdown", ".tex": "latex"}
_STATISTICS = {"r2": "r2", "ar2": "r2_a", "aic": "aic", "bic": "bic"}
_TITLE = Option("TItle", "A title, kept as e(estimates_title).", "text")


@command("[name] [: command] | clear | drop names", _TITLE, takes="raw")
def eststo(session: Session, call: Call) -> Iterator[Block]:
    """Store the active results, or run a command and store its results. Unnamed ones are est1, est2, ..."""

    head, *body = split(call.text, ":", 1)
    name, *option_text = split(head, ",", 1)
    title = parse_options(option_text, (_TITLE,)).text("title")
    if not body and (name.text == "clear" or name.text.startswith("drop ")):
        for stored in list(session.results.stored) if name.text == "clear" else named_results(session, name.slice(5)):
            del session.results.stored[stored]
        return
    key = require_name(name) if name else next(f"est{n}" for n in count(1) if f"est{n}" not in session.results.stored)
    if body:
        execute(session, body[0])
    estimates = session.results.require_active()
    session.results.stored[key] = estimates.with_added({"estimates_title": title}) if title else estimates
    if not name:
        yield Text(f"({key} stored)")


@command(
    "[names] [using filename]",
    *(
        Option(name, f"{what}, with # decimals or a format.", "fmt", argument_optional=True)
        for name, what in (
            ("b", "Coefficients"),
            ("se", "Standard errors beneath"),
            ("t", "Test statistics beneath (the default)"),
            ("p", "P-values beneath"),
        )
    ),
    Option("not", "Nothing beneath the coefficients."),
    Option(
        "star", "Levels of significance, as in star(* .1 ** .05 *** .01).", "symbols and levels", argument_optional=True
    ),
    Option("nostar", "No stars."),
    Option("Stats", "The statistics to show, in place of N.", "names"),
    Option("SCAlars", "Statistics to show beside N.", "names"),
    *(Option(name, f"Show {result}.") for name, result in _STATISTICS.items()),
    Option("noobs", "Leave out N."),
    Option("Label", "Show variable labels in place of names."),
    Option("MTItles", "Column titles.", "titles", argument_optional=True),
    *SELECTION_OPTIONS,
    Option("Replace", "Overwrite the file: .txt, .csv, .md or .tex."),
    Option("booktabs", "Write LaTeX, whatever the file's suffix.", aliases=("tex",)),
    takes="main using",
)
def esttab(session: Session, call: Call) -> Iterator[Block]:
    """Show stored models side by side, or write them to a file."""
    options = call.options
    options.forbid_together("se", "t", "p", "not")
    options.forbid_together("star", "nostar")
    models = named_results(session, call.main, "_all" if session.results.stored else ".")
    titles = [unquote(word.text) for word in words(options.span("mtitles") or Span(""))]
    if len(set(titles)) < len(titles) or len(titles) not in (0, len(models)):
        raise options.where("mtitles").error(f"mtitles() needs {len(models)} distinct titles")
    models = dict(zip(titles or models, models.values(), strict=True))

    def number_format(name: str, default: str) -> str:
        return (
            f"%9.{options.text(name)}f"
            if re.fullmatch(r"[0-9]", options.text(name))
            else numeric_format(options.span(name), default)
        )

    beneath = next((name for name in ("se", "p", "not") if name in options), "t")
    formats = {"b": number_format("b", "%9.3f")}
    formats |= (
        {}
        if beneath == "not"
        else {beneath: number_format(beneath, {"t": "%9.2f", "p": "%9.3f", "se": formats["b"]}[beneath])}
    )
    if "," in options.text("stats"):
        raise options.where("stats").error("stats() takes only names here; its suboptions are not supported")
    statistics = options.text("stats", "" if "noobs" in options else "N").split() + options.text("scalars").split()
    statistics += [result for name, result in _STATISTICS.items() if name in options]
    levels = () if "nostar" in options else star_levels(Span(re.sub(r"(?<!\S)\*+(?!\S)", " ", options.text("star"))))
    arrangement = Arrangement(formats, levels, statistics, formats["b"], bracketed=True, labelled="label" in options)
    blocks = list(side_by_side(session, models, arrangement, options))
    output_format = "latex" if "booktabs" in options else "text"
    if call.using is None:
        yield from [Text(render(blocks, "latex", "", {}, {}))] if output_format == "latex" else blocks
        return
    path = require_replaceable(
        typed_path(unquote(call.using.text), ".tex" if "booktabs" in options else ".txt"), "replace" in options
    )
    if path.suffix.lower() not in _SUFFIXES and "booktabs" not in options:
        raise call.using.error(f"esttab writes {', '.join(_SUFFIXES)} files, not {path.suffix}")
    write_text(path, render(blocks, "latex" if "booktabs" in options else _SUFFIXES[path.suffix.lower()], "", {}, {}))
    yield from (block for block in blocks if not isinstance(block, Table))
    yield Text(f"(output written to {path})")
