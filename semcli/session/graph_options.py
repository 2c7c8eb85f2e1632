"""Stata's graph options: those that change what a plot says are applied, and those of mere looks are passed over."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import TypeVar

from semcli import limits
from semcli.errors import Span
from semcli.report.plots.plot import Axis, IntervalMark, Mark, Plot
from semcli.syntax.abbreviations import abbreviates, choose
from semcli.syntax.numlist import parse_numlist
from semcli.syntax.options import Option, Options
from semcli.syntax.scanning import split, to_number, unquote, words

T = TypeVar("T")

LEVEL = Option("Level", "Confidence level of the intervals.", "#")
NO_LABELS = Option("NOLABels", "Show names and values, not their labels.")
HORIZONTAL = Option("HORizontal", "Swap the axes.")
INTERVAL_OPTIONS = (
    Option("noci", "Leave out the confidence intervals."),
    Option("recastci", "Draw the intervals as rcap, rspike, rarea or rline.", "kind"),
    Option("CIOPts", "Only its recast() has an effect, which is that of recastci().", "options", aliases=("CIOPt",)),
)
PAGE_OPTIONS = (
    Option("TItle", 'The title; title("") removes it.', "text", True, True),
    Option("SUBtitle", "A line under the title.", "text", True, True),
    Option("note", "The note at the foot.", "text", True, True),
    Option("CAPtion", "More text at the foot.", "text", True, True),
    Option("XTItle", "The title of the x axis.", "text", True, True),
    Option("YTItle", "The title of the y axis.", "text", True, True),
    Option("XSIZe", "Width in inches.", "#"),
    Option("YSIZe", "Height in inches.", "#"),
    Option("name", "Keep the plot under this name too, for graph export.", "name"),
)
SERIES_OPTIONS = (
    Option("XLIne", "Vertical lines at these values.", "numlist", repeatable=True),
    Option("YLIne", "Horizontal lines at these values.", "numlist", repeatable=True),
    Option(
        "XLABel", "The ticks of the x axis, each with an optional text.", "ticks", repeatable=True, aliases=("XLAbels",)
    ),
    Option("YLABel", "The ticks of the y axis.", "ticks", repeatable=True, aliases=("YLAbels",)),
    Option("XSCale", "log, and range(# #) to extend the x axis.", "options", repeatable=True),
    Option("YSCale", "The same for the y axis.", "options", repeatable=True),
    Option("recast", "Draw the series as connected, line, scatter or bar.", "kind"),
    Option("LEGend", "off removes the legend.", "off", repeatable=True),
    Option("PLOTLabels", "The series' labels, in order.", '"text" ...'),
)
_COSMETIC = """
    SCHeme GRAPHRegion PLOTRegion BGColor ASPECTratio scale iscale SAVing NODRAW play PSTYle
    Msymbol MColor MSIZe MFColor MLColor MLWidth MLABel MLABPosition MLABSize MLABColor MLABGap MLABFormat
    LColor LWidth LPattern LSTYle COLor FColor FIntensity BARWidth Connect CITop
    XTIck YTIck XMTIck YMTIck XMLAbel YMLAbel grid NOGRID FORmat offset NOOFFsets
    PLOTOPts BYOPts MEANLopts LINEOPts SEOPts ALLXlabels ALLSIMplelabels NOSIMplelabels
"""
_NUMBERED = [f"{stem}{number}opts" for stem in ("plot", "ci") for number in range(1, 16)]
_NUMBERED += [f"{stem}{number}" for stem in ("p", "plot", "ci") for number in range(1, 16)]
COSMETIC_OPTIONS = tuple(
    Option(spelling, "Passed over.", "anything", True, True) for spelling in (*_COSMETIC.split(), *_NUMBERED)
)
_MARKS = {"CONnected": Mark.CONNECTED, "LIne": Mark.LINE, "SCatter": Mark.POINTS, "dot": Mark.POINTS, "bar": Mark.BARS}
_INTERVAL_MARKS = {
    "rcap": IntervalMark.CAPS,
    "RSPike": IntervalMark.SPIKES,
    "RArea": IntervalMark.BAND,
    "RLine": IntervalMark.LINES,
}
_MOST_TICKS = 200


def texts_of(span: Span) -> list[str]:
    return [unquote(word.text) for word in words(span)]


def _is_quoted(span: Span) -> bool:
    return span.text.startswith(('"', '`"'))


def _call(word: Span) -> tuple[str, Span]:
    """A suboption's name, and what is in its parentheses."""
    name, opening, _ = word.text.partition("(")
    return name, word.slice(len(name) + 1, len(word.text) - 1) if opening else Span("")


class GraphOptions:
    """Applies the options to a plot, and lists those that it passed over."""

    def __init__(self, options: Options, own_names: Sequence[str]) -> None:
        self.options = options
        self.passed_over = [given.name for given in options.given if given.name not in own_names]

    def applied_to(self, plot: Plot) -> Plot:
        options = self.options
        if "horizontal" in options and not plot.is_horizontal:
            plot = plot.turned()
        plot = self._with_series_options(plot)
        note = self._text("note", plot.note)
        plot = plot._replace(
            x=self._axis("x", plot.x),
            y=self._axis("y", plot.y),
            title=self._text("title", plot.title),
            subtitle=self._text("subtitle", plot.subtitle),
            note="\n".join(filter(None, (note, self._text("caption", "")))),
            has_legend=self._has_legend(),
            width=options.number("xsize", None, 1, 100),
            height=options.number("ysize", None, 1, 100),
        )
        self._require_positive(plot)
        return plot

    def _heads(self, name: str) -> list[Span]:
        """The argument of each use of an option, without the suboptions after its comma."""
        heads = []
        for given in self.options.given:
            if given.name == name:
                head, *rest = split(Span("") if given.argument is None else given.argument, ",", 1)
                self.passed_over += [f"{_call(word)[0]} in {name}()" for own in rest for word in words(own)]
                if head or not rest:
                    heads.append(head.strip())
        return heads

    def _text(self, name: str, default: str) -> str:
        """Each quoted string is a line."""
        heads = self._heads(name)
        if not heads:
            return default
        return "\n".join(texts_of(heads[-1])) if _is_quoted(heads[-1]) else heads[-1].text

    def _has_legend(self) -> bool:
        said = [_call(word)[0] for span in self.options.spans("legend") for word in words(span)]
        self.passed_over += [f"{name} in legend()" for name in said if name not in ("on", "off")]
        return "off" not in said

    def _axis(self, letter: str, axis: Axis) -> Axis:
        lines = [value for head in self._heads(f"{letter}line") for value in parse_numlist(head)]
        limits.require_at_most(len(lines), _MOST_TICKS, "lines")
        axis = axis._replace(title=self._text(f"{letter}title", axis.title), lines=(*axis.lines, *lines))
        for head in self._heads(f"{letter}label"):
            if re.fullmatch(r"#+\d+|minmax|none|", head.text):
                self.passed_over.append(f"{letter}label({head.text})")
            else:
                axis = axis._replace(ticks=_ticks(head, axis))
        for word in (word for span in self.options.spans(f"{letter}scale") for word in words(span)):
            name, argument = _call(word)
            if name == "log":
                axis = axis._replace(is_logarithmic=True, reaches=[value for value in axis.reaches if value > 0])
            elif abbreviates(name, "Range"):
                axis = axis._replace(reaches=(*axis.reaches, *parse_numlist(argument)))
            else:
                self.passed_over.append(f"{name} in {letter}scale()")
        return axis

    def _with_series_options(self, plot: Plot) -> Plot:
        options, series = self.options, plot.series
        if (span := options.span("recast")) is not None:
            mark = _chosen(span, _MARKS, "recast()")
            series = [own if own.companion_of else own._replace(mark=mark) for own in series]
        recasts = options.spans("recastci")
        for name, argument in (_call(word) for span in options.spans("ciopts") for word in words(span)):
            if name == "recast":
                recasts.append(argument)
            else:
                self.passed_over.append(f"{name} in ciopts()")
        if recasts:
            interval_mark = _chosen(recasts[-1], _INTERVAL_MARKS, "recastci()")
            series = [own._replace(interval_mark=interval_mark) for own in series]
        if "noci" in options:
            series = [own._replace(lower=None, upper=None) for own in series]
            plot = plot._replace(note=re.sub(r"With [\d.]+% [\w ]+ intervals\. ?", "", plot.note))
        if (span := options.span("plotlabels")) is not None:
            labels, keys = texts_of(span), plot.keys
            if len(labels) != len(keys) or len(set(labels)) != len(keys):
                raise span.error(f"plotlabels() needs a different text for each of the {len(keys)} series")
            new = dict(zip(keys, labels, strict=True))
            series = [
                own._replace(companion_of=new[own.companion_of])
                if own.companion_of
                else own._replace(label=new[own.label])
                for own in series
            ]
        return plot.with_series(series)

    def _require_positive(self, plot: Plot) -> None:
        """A log scale would silently drop the rest."""
        for letter, axis in (("x", plot.x), ("y", plot.y)):
            if not axis.is_logarithmic:
                continue
            has_values = (letter == "x") == plot.is_horizontal
            shown = [(own.values, own.lower) if has_values else (own.positions,) for own in plot.series]
            is_beyond = any((figures <= 0).any() for own in shown for figures in own if figures is not None)
            if is_beyond or min((*axis.lines, *axis.ticks, *axis.reaches), default=1) <= 0:
                raise self.options.where(f"{letter}scale").error("a log scale needs positive values", 411)


def _chosen(span: Span, choices: dict[str, T], what: str) -> T:
    name = choose(span, choices, what)
    return next(value for spelling, value in choices.items() if spelling.lower() == name.lower())


def _ticks(span: Span, axis: Axis) -> dict[float, str]:
    """From a numlist, in which a number may be followed by its text. A category keeps its label by default."""
    if any(map(_is_quoted, words(span))):
        typed: dict[float, str] = {}
        for word in words(span):
            if _is_quoted(word) and typed:
                typed[next(reversed(typed))] = unquote(word.text) or " "
            else:
                typed |= dict.fromkeys([to_number(word)] if _is_quoted(word) else parse_numlist(word), "")
    else:
        typed = dict.fromkeys(parse_numlist(span), "")
    limits.require_at_most(len(typed), _MOST_TICKS, "ticks")
    return {
        value: text or axis.ticks.get(value) or f"{round(value, 12) + 0.0:.10g}".replace("-", "−")
        for value, text in typed.items()
    }
