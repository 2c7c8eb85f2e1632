"""`etable`'s cstat(), mstat() and stars()."""

from __future__ import annotations

import re
from collections.abc import Collection

from semcli.errors import MissingFeatureError, Span
from semcli.report.comparison.figures import Element, StarLevel
from semcli.report.comparison.layout import Cells, Statistic, StatisticLine
from semcli.report.numbers import numeric_format
from semcli.session.tables.arguments import refuse, star_level, texts, tokens
from semcli.session.tables.statistics import is_count
from semcli.syntax.options import Option, Options, with_suboptions
from semcli.syntax.scanning import is_name, split, unquote

_FORMATS = (Option("NFORmat", "", "%fmt"), Option("SFORmat", "", "text"), Option("LABel", "", "text"))
_UNSUPPORTED = (Option("font", "", "text"), Option("MINimum", "", "#"), Option("MAXimum", "", "#"))
_THREE, _TWO = ("%9.3f",), ("%9.2f",)
_ELEMENTS = {
    "_r_b": Element("b", _THREE),
    "_r_se": Element("se", _THREE, opening="(", closing=")"),
    "_r_z": Element("z", _TWO),
    "_r_z_abs": Element("z", _TWO, is_absolute=True),
    "_r_p": Element("p", _TWO),
    "_r_lb": Element("ci_l", _THREE),
    "_r_ub": Element("ci_u", _THREE),
    "_r_ci": Element("ci", _THREE, opening="[", closing="]", between_limits=" "),
    "_r_df": Element("df", ("%9.0g",)),
}
_STATISTIC_LABELS = {
    "N": "Number of observations",
    "aic": "AIC",
    "bic": "BIC",
    "F": "F statistic",
    "chi2": "χ²",
    "ll": "Log likelihood",
    "r2": "R-squared",
    "r2_a": "Adjusted R-squared",
    "r2_p": "Pseudo R-squared",
    "rank": "Rank of VCE",
}
_DEFAULT_STARS = (StarLevel("**", 0.01, ".01"), StarLevel("*", 0.05, ".05"))


def _with_formats(span: Span, *others: Option) -> tuple[Span, Options]:
    main, options = with_suboptions(span, *_FORMATS, *_UNSUPPORTED, *others)
    for option in _UNSUPPORTED:
        refuse(options, option.name)
    return main, options


def _around(options: Options) -> tuple[str, str]:
    """What sformat() puts before and after the number."""
    opening, mark, closing = options.text("sformat", "%s").partition("%s")
    if not mark:
        raise options.where("sformat").error('sformat() needs %s for the number, as in sformat("(%s)")')
    return opening.replace("%%", "%"), closing.replace("%%", "%")


def read_stars(options: Options) -> tuple[list[StarLevel], list[str]]:
    """The levels in the order of their note, and the figures that carry them."""
    declared = (
        Option("ATTach", "", "results"),
        Option("clear", ""),
        Option("DECreasing", ""),
        Option("INCreasing", ""),
    )
    listed, own = with_suboptions(options.span("stars"), *declared)
    typed = list(tokens(listed))
    if len(typed) % 2:
        raise listed.error("levels and symbols must come in pairs", hint='For example: stars(.05 "*" .01 "**").')
    levels = [star_level(unquote(symbol.text), level) for level, symbol in zip(typed[::2], typed[1::2], strict=True)]
    levels = [level._replace(typed=re.sub(r"^0\.", ".", f"{level.level:g}")) for level in levels]
    ordered = sorted(levels or _DEFAULT_STARS, key=lambda level: level.level, reverse="decreasing" in own)
    return ordered, texts(own.span("attach")) or ["_r_b"]


def read_cstats(options: Options, starred: Collection[str]) -> Cells:
    elements = {}
    for span in options.spans("cstat") or [Span("_r_b"), Span("_r_se")]:
        name, own = _with_formats(span, Option("CIDELimiter", "", "text"))
        if name.text not in _ELEMENTS:
            hint = f"Choose from: {', '.join(_ELEMENTS)}."
            raise MissingFeatureError(f"'{name.text}' is not a statistic that cstat() has", span=name, hint=hint)
        element = _ELEMENTS[name.text]
        if "sformat" in own:
            opening, closing = _around(own)
            element = element._replace(opening=opening, closing=closing)
        elements[name.text] = element._replace(
            formats=[numeric_format(own.span("nformat"), element.formats[0])],
            between_limits=own.text("cidelimiter", element.between_limits),
            is_starred=name.text in starred,
        )
    return [[[element]] for element in elements.values()]


def read_mstats(options: Options) -> tuple[list[StatisticLine], dict[str, Span]]:
    """And the expressions of those that are given as `name = exp`."""
    lines, expressions = {}, {}
    for span in options.spans("mstat") or [Span("N")]:
        main, own = _with_formats(span)
        named, *expression = split(main, "=", 1)
        name = re.sub(r"^e\((\w+)\)$", r"\1", named.text)
        if not is_name(name):
            raise named.error("mstat() takes the name of a statistic, or name = exp")
        if expression:
            expressions[name] = expression[0]
        statistic = Statistic(name, numeric_format(own.span("nformat"), "%12.0g" if is_count(name) else _TWO[0]))
        label = own.text("label", _STATISTIC_LABELS.get(name, name))
        lines[name] = StatisticLine(label, [statistic], ["@".join(_around(own))])
    return list(lines.values()), expressions
