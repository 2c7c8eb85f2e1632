"""The options of `esttab` and `estout` that choose a format, and set the table in it."""

from __future__ import annotations

import re
from collections.abc import Iterator

from semcli.report.blocks import Note
from semcli.report.comparison.grid import Frame, Grid
from semcli.report.comparison.latex import LatexStyle
from semcli.session.tables.arguments import pairs, texts, tokens
from semcli.session.tables.options import IDLE_OPTIONS, LATEX_OPTIONS, MODES
from semcli.session.tables.output import Mode, Setting
from semcli.syntax.options import Options
from semcli.syntax.scanning import to_integer

_BY_OPTION = {
    "fixed": Mode.FIXED,
    "smcl": Mode.FIXED,
    "tab": Mode.TAB,
    "csv": Mode.CSV,
    "scsv": Mode.CSV,
    "rtf": Mode.RTF,
    "html": Mode.HTML,
    "tex": Mode.LATEX,
    "booktabs": Mode.LATEX,
    "md": Mode.MARKDOWN,
    "mmd": Mode.MARKDOWN,
}
_INSERTIONS = ("prehead", "posthead", "prefoot", "postfoot")
_WIDEST = 250


def named_mode(options: Options) -> Mode | None:
    named = [name for name in MODES if name in options]
    if len({_BY_OPTION[name] for name in named}) > 1:
        options.forbid_together(*named)
    if named:
        return _BY_OPTION[named[0]]
    return _BY_OPTION[options.choice("style", MODES, "")] if "style" in options else None


def read_setting(options: Options, mode: Mode, grid: Grid, frame: Frame, variables: dict[str, str]) -> Setting:
    """`frame` has the command's defaults. `variables` are what @title and its like stand for in inserted lines."""
    latex = LatexStyle(
        uses_booktabs="booktabs" in options or options.text("style") == "booktabs",
        is_long="longtable" in options,
        floats=False if "nofloat" in options else True if "float" in options else None,
        alignment=options.text("alignment"),
        width=options.text("width"),
        packages=options.text("page").replace(",", " ").split() if "page" in options else None,
        trusts_labels="texlabels" in options,
    )
    if mode is Mode.LATEX:
        variables = {name: latex.text(text) for name, text in variables.items()}
    variables = variables | {"span": str(grid.column_count + 1), "E": str(grid.column_count)}
    variables["hline"] = r"\hline" if mode is Mode.LATEX else "-" * (frame.label_width + 13 * grid.column_count)

    def inserted(name: str) -> list[str] | None:
        if name not in options or mode.is_document:
            return None
        names = "|".join(variables)
        return [re.sub(rf"@({names})\b", lambda match: variables[match[1]], own) for own in texts(options.span(name))]

    frame = frame._replace(
        label_width=options.integer("varwidth", frame.label_width, 0, _WIDEST),
        column_widths=_column_widths(options) or frame.column_widths,
        before_heading=inserted("prehead"),
        after_heading=inserted("posthead"),
        before_footer=inserted("prefoot"),
        after_footer=inserted("postfoot"),
    )
    return Setting(frame, latex, _delimiter(options, mode), "plain" in options, pairs(options.span("substitute")))


def _column_widths(options: Options) -> list[int]:
    widths = [to_integer(token) for token in tokens(options.span("modelwidth"))]
    if not all(0 <= width <= _WIDEST for width in widths):
        raise options.where("modelwidth").error(f"modelwidth() must be between 0 and {_WIDEST}")
    return widths


def _delimiter(options: Options, mode: Mode) -> str:
    delimiter = options.text("delimiter", ";" if "scsv" in options else "").replace("_tab", "\t")
    if mode in (Mode.CSV, Mode.TAB) and (len(delimiter) > 1 or delimiter == '"'):
        raise options.where("delimiter").error("delimiter() takes one character other than a quote, or _tab")
    return delimiter


def idle_notes(options: Options, mode: Mode) -> Iterator[Note]:
    if idle := [option.name for option in IDLE_OPTIONS if option.name in options]:
        yield Note(f"{', '.join(idle)}: no effect on pysem's tables.")
    of_others = [] if mode is Mode.LATEX else ["texlabels", *(option.name for option in LATEX_OPTIONS)]
    if mode is Mode.HTML:
        of_others.remove("page")  # its files are whole pages anyway
    if mode not in (Mode.CSV, Mode.TAB):
        of_others.append("delimiter")
    if mode.is_document:
        of_others += [*_INSERTIONS, "gaps", "nolines", "varwidth", "modelwidth"]
        of_others += [] if mode is Mode.HTML else ["fragment"]
    if idle := [name for name in of_others if name in options]:
        yield Note(f"{', '.join(idle)}: no effect in this format.")
