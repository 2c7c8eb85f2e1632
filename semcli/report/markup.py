"""Blocks as Markdown and as LaTeX. Whatever came from the user is escaped, so that it stays text."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from enum import StrEnum
from itertools import groupby
from typing import NamedTuple

from semcli.report.blocks import Block, Column, Note, Row, Table
from semcli.report.numbers import format_count, format_value, parse_format

_LATEX = {
    **{symbol: "\\" + symbol for symbol in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    # A row that starts with [ or * would be read as an argument of the line break before it.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "`": r"\`{}",
    "→": r"$\rightarrow$",
    "↔": r"$\leftrightarrow$",
    "²": "$^2$",
    "∞": r"$\infty$",
    "−": "$-$",
    "–": "--",
    "—": "---",
    "’": "'",
    "“": "``",
    "”": "''",
}
_GREEK = dict(
    zip(
        "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ",
        "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi chi psi "  # noqa: SIM905
        "omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega".split(),
        strict=True,
    )
)
# XML cannot hold these, and no reader wants them.
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_UNSET_LATIN = "ÐðÞþ«»"  # Latin-1 letters that LaTeX's default font encoding lacks

# In points: the line of LaTeX's article class, and about a digit's width in its normal and footnote sizes.
_LINE_WIDTH, _NARROWEST_LABELS, _NORMAL_LETTER, _SMALL_LETTER = 345, 50, 5.0, 4.3


class Side(StrEnum):
    LEFT = "left"
    CENTER = "center"
    RIGHT = "right"


def markdown_text(text: str) -> str:
    text = re.sub(r"[\\`*\[\]|~$]|(?<![^\W_])_|_(?![^\W_])|^[#+=-](?![\d.])", r"\\\g<0>", " ".join(text.split()))
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def latex_text(text: str) -> str:
    """Characters that pdflatex cannot set are given as their code points, so that the table still compiles."""

    def escaped(symbol: str) -> str:
        if symbol in _LATEX or symbol in _GREEK:
            return _LATEX.get(symbol) or f"$\\{_GREEK[symbol]}$"
        if symbol.isprintable() and (
            (symbol <= "ÿ" and symbol not in _UNSET_LATIN) or symbol in "ČčĆćĚěŁłŃńŐőŘřŚśŠšŞşŰűŹźŻżŽžŒœĞğİı"
        ):
            return symbol
        return f"(U+{ord(symbol):04X})"

    pieces = re.split(r"(?<=-)(?=-)", " ".join(text.split()))  # TeX would set two hyphens as a dash
    return "{}".join("".join(map(escaped, piece)) for piece in pieces)


def spanning_headings(columns: Sequence[Column]) -> list[list[tuple[str, int]]]:
    """The upper lines of headings, each heading with the number of columns under it. None reaches past a higher one."""
    depth = max((len(column.above) for column in columns), default=0)
    stacks = [(*[""] * (depth - len(column.above)), *column.above, column.over) for column in columns]
    lines = []
    for level in range(depth + 1):
        if any(stack[level] for stack in stacks):
            runs = groupby(stack[: level + 1] for stack in stacks)
            lines.append([(stack[-1], len(list(run))) for stack, run in runs])
    return lines


def headings(table: Table) -> list[str]:
    """One line of column headings, for formats that have no second."""
    stacks = ((*column.above, column.over, column.heading) for column in table.shown_columns)
    return [table.stub, *(" ".join(filter(None, stack)).strip() for stack in stacks)]


def sides(table: Table) -> list[Side]:
    """For the labels, and then for each column."""
    by_mark = {"-": Side.LEFT, "~": Side.CENTER, "": Side.RIGHT}
    return [Side.LEFT, *(by_mark[parse_format(column.format).alignment] for column in table.shown_columns)]


def caption(table: Table) -> str:
    count = "" if table.group_count is None else f" (N = {format_count(table.group_count)})"
    return ". ".join(filter(None, [table.title, f"Group: {table.group}{count}" if table.group else ""]))


def body_rows(table: Table) -> Iterator[tuple[int, Row | str, bool]]:
    """Each line's depth, its row or a section's heading, and whether it starts a part."""
    previous = Row("", ())
    for position, row in enumerate(row for row in table.rows if not row.hidden):
        starts = position > 0 and (row.band, row.section[:1]) != (previous.band, previous.section[:1])
        for depth, heading in enumerate(row.section):
            if heading and row.section[: depth + 1] != previous.section[: depth + 1]:
                yield depth, heading, starts
                starts = False
        yield len(list(filter(None, row.section))), row, starts
        previous = row


def body(table: Table) -> Iterator[tuple[int, list[str], bool]]:
    """The same with the cells as text. A section's heading has one cell."""
    for depth, row, starts in body_rows(table):
        if isinstance(row, str):
            yield depth, [row], starts
            continue
        pairs = zip(table.columns, row.values, strict=True)
        cells = [format_value(value, row.format or column.format) for column, value in pairs if not column.hidden]
        if row.remark and "" in cells:
            cells[cells.index("")] = row.remark
        yield depth, [row.label, *cells], starts


def to_markdown(blocks: Iterable[Block]) -> str:
    parts = []
    for block in blocks:
        if isinstance(block, Table):
            parts += _markdown_table(block)
        elif isinstance(block, Note):
            parts.append(
                f"**Warning:** {markdown_text(block.text)}" if block.is_warning else markdown_text(block.labelled)
            )
        elif not block.is_log and block.text.strip():
            fence = "`" * max([3, *(len(run) + 1 for run in re.findall(r"`+", block.text))])
            parts.append("\n".join([fence, block.text.strip("\n"), fence]))
    return "\n\n".join(parts) + "\n"


def _markdown_table(table: Table) -> list[str]:
    titles, marks = headings(table), {Side.LEFT: ":--", Side.CENTER: ":-:", Side.RIGHT: "--:"}
    lines = [list(map(markdown_text, titles)), [marks[side] for side in sides(table)]]
    for depth, cells, _ in body(table):
        texts = list(map(markdown_text, cells))
        label = f"**{texts[0]}**" if len(cells) == 1 and depth == 0 else texts[0]
        lines.append(["&emsp;" * depth + label, *texts[1:], *[""] * (len(titles) - len(cells))])
    grid = "\n".join(f"| {' | '.join(line)} |" for line in lines)
    title = [f"**{markdown_text(caption(table))}**"] if caption(table) else []
    return [*title, grid, *map(markdown_text, table.notes)]


def to_latex(blocks: Iterable[Block]) -> str:
    parts = [r"% Needs \usepackage{booktabs}."]
    for block in blocks:
        if isinstance(block, Table):
            parts += _latex_table(block)
        elif isinstance(block, Note):
            text = latex_text(block.labelled)
            parts.append(rf"\noindent\textbf{{{text}}}" if block.is_warning else rf"\noindent {text}")
        elif not block.is_log and block.text.strip():
            lines = [
                r"\quad ".join(map(latex_text, re.split(r"\s{3,}", line.strip())))
                for line in block.text.splitlines()
                if line.strip()
            ]
            parts.append(r"\noindent " + "\\\\\n".join(lines))
    return "\n\n".join(parts) + "\n"


class _LatexFit(NamedTuple):
    """How a table is kept within the text of a page, with no further package."""

    is_small: bool = False
    beside_labels: int | None = None  # the points that the other columns take, if the labels wrap in what is left


def _latex_fit(table: Table) -> _LatexFit:
    lines = [[table.stub, *(column.heading for column in table.shown_columns)]]
    lines += [["  " * depth + cells[0], *cells[1:]] for depth, cells, _ in body(table) if len(cells) > 1]
    lengths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    if sum(_NORMAL_LETTER * length + 12 for length in lengths) <= _LINE_WIDTH:
        return _LatexFit()
    others = round(sum(_SMALL_LETTER * length + 6 for length in lengths[1:])) + 6
    wraps = _NARROWEST_LABELS <= _LINE_WIDTH - others < _SMALL_LETTER * lengths[0]
    return _LatexFit(is_small=True, beside_labels=others if wraps else None)


def _latex_table(table: Table) -> list[str]:
    shown, fit = table.shown_columns, _latex_fit(table)
    first = "l" if fit.beside_labels is None else rf"p{{\dimexpr\linewidth-{fit.beside_labels}pt}}"
    lines = [
        rf"\noindent\begin{{tabular}}{{{first}{''.join(side[0] for side in sides(table)[1:])}}}",
        r"\toprule",
    ]
    for spans in spanning_headings(shown):
        lines.append(
            " & ".join(["", *(rf"\multicolumn{{{count}}}{{c}}{{{latex_text(over)}}}" for over, count in spans)])
            + r" \\"
        )
    lines += [" & ".join(map(latex_text, [table.stub, *(column.heading for column in shown)])) + r" \\", r"\midrule"]
    for depth, cells, starts in body(table):
        texts = [re.sub(r"^-(?=[\d.])", "$-$", latex_text(cell)) for cell in cells]
        label = rf"\textit{{{texts[0]}}}" if len(cells) == 1 and depth == 0 else texts[0]
        if starts:
            lines.append(r"\midrule")
        label = r"\quad " * depth + label
        if fit.beside_labels is not None:
            label = rf"\raggedright\hangindent={depth + 1}em {label}" + (" &" if len(cells) == 1 else "")
        lines.append(" & ".join([label, *texts[1:]]) + r" \\")
    lines += [r"\bottomrule", r"\end{tabular}"]
    if fit.is_small:
        lines = [r"{\footnotesize\setlength{\tabcolsep}{3pt}", *lines, r"\par}"]
    title = (
        [rf"\bigskip\noindent\textbf{{{latex_text(caption(table))}}}\par\nopagebreak\smallskip"]
        if caption(table)
        else []
    )
    return [*title, "\n".join(lines), *(rf"\smallskip\noindent {latex_text(note)}" for note in table.notes)]


def legible(text: str) -> str:
    return _CONTROL.sub(" ", text)
