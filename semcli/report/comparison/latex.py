"""A table of models in LaTeX."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from semcli.report.comparison.grid import Cell, Frame, Grid, Kind, Line
from semcli.report.markup import latex_text

# Scripts end a title with the table's label. Nothing but such a key is taken out of it.
_LABEL = re.compile(r"\\label\{[A-Za-z0-9:._-]+\}")
_MARKUP = re.compile(r"\\|\$.+\$")


class LatexStyle(NamedTuple):
    uses_booktabs: bool = False
    is_long: bool = False  # a longtable, which may break across pages
    floats: bool | None = None  # by default, if it has a title
    alignment: str = ""  # of each column of figures, in place of c
    width: str = ""
    packages: Sequence[str] | None = None  # if given, the table is a whole document that loads these too
    trusts_labels: bool = False  # titles and labels are LaTeX already

    def text(self, text: str) -> str:
        """Even among trusted labels, one without any markup is escaped: it may be a name such as _cons."""
        return text if self.trusts_labels and _MARKUP.search(text) else latex_text(text)


def has_markup(grid: Grid) -> bool:
    """Whether its author seems to have meant a title or a label as LaTeX."""
    lines = [*grid.heading, *grid.body, *grid.footer]
    texts = [_LABEL.sub("", grid.title), *grid.notes, *(line.label for line in lines)]
    texts += [cell.starred for line in lines for cell in line.cells]
    return any(_MARKUP.search(text) for text in texts)


def latex_lines(grid: Grid, frame: Frame, style: LatexStyle) -> list[str]:
    top, middle, bottom = (r"\hline\hline", r"\hline", r"\hline\hline")
    if style.uses_booktabs:
        top, middle, bottom = (r"\toprule", r"\midrule", r"\bottomrule")

    def rule(text: str) -> list[str]:
        return [text] if frame.has_rules else []

    def write(line: Line) -> list[str]:
        if line.kind is Kind.RULE:
            return rule(middle)
        if line.kind is Kind.GAP:
            return [r"\addlinespace" if style.uses_booktabs else r"\noalign{\smallskip}"]
        if line.kind is Kind.EQUATION and not line.label:
            return []
        if any(line is own for own in grid.heading):
            cells = [rf"\multicolumn{{{cell.span}}}{{c}}{{{style.text(cell.text)}}}" for cell in line.cells]
        else:
            cells = [_figure(cell, style) for cell in line.cells] or [""] * grid.column_count
        row = " & ".join([r"\quad " * line.depth + style.text(line.label), *cells]) + r" \\"
        return [row, *rule(_group_rules(line, style))] if line.kind is Kind.GROUPS else [row]

    opening, closing = _environment(grid, style)
    notes = [
        rf"\multicolumn{{{grid.column_count + 1}}}{{l}}{{\footnotesize {style.text(own)}}} \\" for own in grid.notes
    ]
    return frame.assemble(grid, write, [*opening, *rule(top)], [*rule(bottom), *notes, *closing])


def _figure(cell: Cell, style: LatexStyle) -> str:
    text = style.text(cell.text)
    if not style.alignment:  # a column type that aligns the points sets its own minus signs
        text = re.sub(r"(?<![\w$-])-(?=\.?\d)", "$-$", text)
    stars = style.text(cell.stars).replace("{*}", "*")
    return rf"{text}\textsuperscript{{{stars}}}" if stars else text


def _group_rules(line: Line, style: LatexStyle) -> str:
    command, rules, first = r"\cmidrule(lr)" if style.uses_booktabs else r"\cline", [], 2
    for cell in line.cells:
        if cell.text:
            rules.append(f"{command}{{{first}-{first + cell.span - 1}}}")
        first += cell.span
    return " ".join(rules)


def _environment(grid: Grid, style: LatexStyle) -> tuple[list[str], list[str]]:
    """What opens the table, and what closes it."""
    columns = f"l*{{{grid.column_count}}}{{{style.alignment or 'c'}}}"
    title = style.text(_LABEL.sub("", grid.title))
    caption = [rf"\caption{{{title}}}{''.join(_LABEL.findall(grid.title))}"] if grid.title else []
    if style.is_long:
        opening = [rf"\begin{{longtable}}{{{columns}}}", *(own + r" \\" for own in caption)]
        closing = [r"\end{longtable}"]
    elif style.width:
        opening = [rf"\begin{{tabular*}}{{{style.width}}}{{@{{\extracolsep{{\fill}}}}{columns}}}"]
        closing = [r"\end{tabular*}"]
    else:
        opening, closing = [rf"\begin{{tabular}}{{{columns}}}"], [r"\end{tabular}"]
    floats = bool(grid.title) if style.floats is None else style.floats
    if floats and not style.is_long:
        opening, closing = [r"\begin{table}[htbp]", r"\centering", *caption, *opening], [*closing, r"\end{table}"]
    elif title and not style.is_long:
        opening = [rf"\noindent {title}\par", *opening]
    if style.packages is None:
        return opening, closing
    needed = {"booktabs": style.uses_booktabs, "longtable": style.is_long}
    packages = [*(name for name, is_needed in needed.items() if is_needed), *style.packages]
    preamble = [r"\documentclass{article}", *(rf"\usepackage{{{name}}}" for name in packages), r"\begin{document}"]
    return [*preamble, *opening], [*closing, r"\end{document}"]
