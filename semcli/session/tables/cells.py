"""Which figures stand in the cells, from `cells()` or from `esttab`'s shorter options, and the statistics below."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

from semcli.errors import Span
from semcli.report.comparison.figures import GENERAL, Element, read_format
from semcli.report.comparison.layout import Cells, Slot, Statistic, StatisticLine
from semcli.session.tables.arguments import pattern, refuse, texts, tokens
from semcli.session.tables.statistics import FIT_STATISTICS, is_count
from semcli.syntax.options import Option, Options, parse_options, with_suboptions
from semcli.syntax.scanning import outline, parenthesized, unquote

_ELEMENT = re.compile(r"(\w+(?:\[\0*\])?|\.)(\(\0*\))?|&|(\"\0*\"|`\0*'|\(\0*\))|\S+")
_ELEMENT_OPTIONS = (
    Option("Star", ""),
    Option("NOStar", ""),
    Option("Fmt", "", "formats"),
    Option("par", "", "left right", argument_optional=True),
    Option("nopar", ""),
    Option("Label", "", "text"),
    Option("Keep", "", "names"),
    Option("Drop", "", "names"),
    Option("PATtern", "", "pattern"),
    Option("PValue", "", "name"),
    Option("Vacant", "", "text"),
    Option("abs", ""),
    Option("Transpose", ""),
    Option("span", ""),
)
_STATISTIC_OPTIONS = (
    Option("Fmt", "", "formats"),
    Option("Labels", "", "labels"),
    Option("Star", "", "names", argument_optional=True),
    Option("LAYout", "", "rows"),
    Option("PChar", "", "symbol"),
)
# By option: the name in e(), the row's label, the label under the option label, and the format.
SUMMARIES = {
    "r2": ("r2", "R-sq", "R-squared", "%9.3f"),
    "ar2": ("r2_a", "adj. R-sq", "Adjusted R-squared", "%9.3f"),
    "pr2": ("r2_p", "pseudo R-sq", "Pseudo R-squared", "%9.3f"),
    "aic": ("aic", "AIC", "AIC", "a3"),
    "bic": ("bic", "BIC", "BIC", "a3"),
}
_COUNT = "%12.0g"


def read_cells(span: Span, default_format: str = GENERAL) -> Cells:
    """Each element takes a line of its own; those in quotes or parentheses share one; & joins two in one cell."""
    if span.text.strip() == "none":
        return []
    lines: list[list[Slot]] = []
    for item in _items(span):
        lines.append(_line(item) if isinstance(item, Span) else [item])
    if not lines or not all(lines):
        raise span.error("cells() needs the figures to show", hint="For example: cells(b(star fmt(3)) se(par)).")
    # An element without a format takes that of the first.
    formats = lines[0][0][0].formats or (default_format,)
    return [[[own._replace(formats=own.formats or formats) for own in slot] for slot in line] for line in lines]


def _line(span: Span) -> list[Slot]:
    return [slot for item in _items(span) for slot in (_line(item) if isinstance(item, Span) else [item])]


def _items(span: Span) -> list[list[Element] | Span]:
    """The elements of one cell, or the inside of a group."""
    items: list[list[Element] | Span] = []
    joins = False
    for match in _ELEMENT.finditer(outline(span)):
        whole, last = span.slice(*match.span()), items[-1] if items else None
        if match[1]:
            options = parenthesized(span.slice(*match.span(2))) if match[2] else None
            element = _element(span.slice(*match.span(1)).text, options)
            if joins and isinstance(last, list):
                last.append(element)
            else:
                items.append([element])
        elif match[3] and not joins:
            quote = 2 if whole.text.startswith("`") else 1
            items.append(whole.slice(quote, len(whole.text) - quote))
        elif whole.text != "&" or not isinstance(last, list):
            raise whole.error(f"'{whole.text}' not allowed in cells()")
        joins = whole.text == "&"
    return items


def _element(name: str, span: Span | None) -> Element:
    options = parse_options([span] if span else [], _ELEMENT_OPTIONS)
    refuse(options, "transpose", "Transpose the matrix before estadd adds it.")
    refuse(options, "span", "pattern() leaves out an element for some models.")
    element = Element(
        name,
        formats=[read_format(token) for token in tokens(options.span("fmt"))],
        label=options.text("label"),
        is_starred="star" in options and "nostar" not in options,
        p_name=options.text("pvalue", "p"),
        is_absolute="abs" in options,
        vacant=options.text("vacant"),
        pattern=pattern(options.span("pattern")),
        keep=options.span("keep"),
        drop=options.span("drop"),
    )
    if "par" not in options or "nopar" in options:
        return element
    marks = texts(options.span("par")) or (["[", ",", "]"] if name == "ci" else ["(", ")"])
    if name == "ci" and len(marks) == 3:
        return element._replace(opening=marks[0], between_limits=marks[1], closing=marks[2])
    if len(marks) > 2:
        raise options.where("par").error("par() takes what opens and what closes; for ci, also what stands between")
    return element._replace(opening=marks[0], closing="".join(marks[1:]))


def _format_of(options: Options, name: str, default: str) -> str:
    span = options.span(name)
    return read_format(span) if span else default


def _named_element(options: Options, name: str, default_format: str) -> Element:
    """From main(name [format]) or aux(name [format])."""
    listed = list(tokens(options.span(name)))
    if not 1 <= len(listed) <= 2:
        raise options.where(name).error(f"{name}() takes a name and perhaps a format")
    return Element(listed[0].text, [read_format(listed[1]) if listed[1:] else default_format])


def estimate_format(options: Options) -> str:
    return _format_of(options, "b", GENERAL if "plain" in options else "a3")


def short_cells(options: Options) -> Cells:
    """`esttab`'s estimate, and the one figure that goes with it."""
    options.forbid_together("beta", "main")
    options.forbid_together("se", "p", "ci", "aux")
    is_plain, own_format = "plain" in options, estimate_format(options)
    main = Element("b", [own_format])
    if "beta" in options:
        main = Element(
            "beta", [_format_of(options, "beta", _format_of(options, "b", GENERAL if is_plain else "%9.3f"))]
        )
    elif "main" in options:
        main = _named_element(options, "main", own_format)
    has_stars = "nostar" not in options and (not is_plain or "star" in options or "staraux" in options)

    name = next((own for own in ("se", "p", "ci", "aux", "z", "t") if own in options), "t")
    if name in ("t", "z") and "not" in options:
        return [[[main._replace(is_starred=has_stars)]]]
    if name == "aux":
        second = _named_element(options, "aux", own_format)
    else:
        usual = {"t": "%9.2f", "z": "%9.2f", "p": "%9.3f"}.get(name, own_format)
        second = Element(name, [_format_of(options, name, GENERAL if is_plain and name in ("t", "z", "p") else usual)])
    second = second._replace(is_absolute="abs" in options and second.name in ("t", "z"))
    if "brackets" in options or ("noparentheses" not in options and (not is_plain or "parentheses" in options)):
        is_square = "brackets" in options or (second.name == "ci" and "parentheses" not in options)
        second = second._replace(opening="[" if is_square else "(", closing="]" if is_square else ")")
    if "staraux" in options:
        second = second._replace(is_starred=has_stars)
    else:
        main = main._replace(is_starred=has_stars)
    if "onecell" in options and second.name != "ci":
        return [[[main, second]]]
    return [[[main], [second]]] if "wide" in options else [[[main]], [[second]]]


def _expanded(names: Sequence[str]) -> list[str]:
    return [name for item in names for name in (FIT_STATISTICS if item == "fit" else [item])]


def _format_at(formats: Sequence[str], position: int, name: str, default: str) -> str:
    if formats:
        return formats[min(position, len(formats) - 1)]
    return _COUNT if is_count(name) else default


def listed_statistics(span: Span | None, default_format: str) -> Iterator[StatisticLine]:
    """From stats(names, fmt() labels() star() layout())."""
    listed, options = with_suboptions(span, *_STATISTIC_OPTIONS)
    names = _expanded(texts(listed))
    formats = [read_format(token) for token in tokens(options.span("fmt"))]
    starred = texts(options.span("star")) or (names[:1] if "star" in options else [])
    waiting = [
        Statistic(name, _format_at(formats, position, name, default_format), is_starred=name in starred)
        for position, name in enumerate(names)
    ]
    label_span = options.span("labels")
    labels = iter(texts(label_span))
    layouts = (text.replace(options.text("pchar") or "@", "@") for text in texts(options.span("layout")))
    while waiting:
        layout = next(layouts, "@")
        own, waiting = waiting[: layout.count("@")], waiting[layout.count("@") :]
        yield StatisticLine(next(labels, "/".join(each.name for each in own)), own, texts(Span(layout)))


def short_statistics(options: Options, default_format: str) -> list[StatisticLine]:
    """`esttab`'s: N or stats(), then r2 and its like, then scalars()."""
    is_labelled = "label" in options
    lines = []
    for option, (name, short, long, usual) in SUMMARIES.items():
        if option in options:
            own_format = _format_of(options, option, GENERAL if "plain" in options else usual)
            lines.append(StatisticLine(long if is_labelled else short, [Statistic(name, own_format)]))
    formats = [read_format(token) for token in tokens(options.span("sfmt"))]
    for position, item in enumerate(_expanded(texts(options.span("scalars")))):
        name, _, label = item.strip().partition(" ")
        statistic = Statistic(name, _format_at(formats, position, name, default_format))
        lines.append(StatisticLine(unquote(label) or name, [statistic]))
    if "stats" in options:
        return [*listed_statistics(options.span("stats"), default_format), *lines]
    if "noobs" in options or any(line.statistics[0].name == "N" for line in lines):
        return lines
    count = StatisticLine("Observations" if is_labelled else "N", [Statistic("N", _COUNT)])
    return [*lines, count] if "obslast" in options else [count, *lines]
