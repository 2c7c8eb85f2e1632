"""The options that every table of estimates accepts."""

from __future__ import annotations

from typing import TYPE_CHECKING

from semcli.report.numbers import numeric_format
from semcli.report.tables import Style
from semcli.syntax.options import Option, Options

if TYPE_CHECKING:
    from semcli.session.session import Session

LEVEL = Option("Level", "Confidence level, in percent (default 95).", "#")
STYLE_OPTIONS = (
    LEVEL,
    Option("cformat", "Format of estimates, standard errors and intervals.", "%fmt"),
    Option("sformat", "Format of test statistics.", "%fmt"),
    Option("pformat", "Format of p-values.", "%fmt"),
    Option("noci", "Leave out the confidence intervals."),
    Option("NOPValues", "Leave out the test statistics and p-values."),
)
# Stata's switches for spacing that pysem's tables never have. Using one earns a note.
LAYOUT_OPTIONS = (
    Option("vsquish", "No effect: tables have no blank lines to remove."),
    Option("nolstretch", "No effect: names are never cut."),
)


def read_level(session: Session, options: Options) -> float:
    return options.number("level", session.preferences.level, 10, 99.99)


def read_style(session: Session, options: Options) -> Style:
    default = Style()
    return Style(
        level=read_level(session, options),
        estimate_format=numeric_format(options.span("cformat"), default.estimate_format),
        statistic_format=numeric_format(options.span("sformat"), default.statistic_format),
        p_format=numeric_format(options.span("pformat"), default.p_format),
        intervals="noci" not in options,
        p_values="nopvalues" not in options,
    )


def idle_options_note(options: Options) -> str:
    idle = [name for name in ("vsquish", "nolstretch", "fvwrap", "fvwrapon") if name in options]
    return (
        f"{', '.join(idle)}: no effect, since pysem never cuts or wraps a name and prints no blank rows."
        if idle
        else ""
    )


FORMAT = Option("FORmat", "Display format of the numbers.", "%fmt")

FACTOR_OPTIONS = (
    Option("BASElevels", "Show each factor's base level."),
    Option("ALLBASElevels", "Show the base levels of interactions too."),
    Option("NOOMITted", "Leave out the omitted coefficients."),
    Option("NOEMPTYcells", "Leave out the cells of an interaction that have no observations."),
    Option("NOFVLABel", "Show levels and groups as numbers, not by their labels.", aliases=("NOLABel",)),
    Option("fvwrap", "No effect: labels are never wrapped.", "#"),
    Option("fvwrapon", "No effect: labels are never wrapped.", "style"),
)
NATURAL_OPTIONS = (
    Option(
        "NATural",
        "After gsem: natural effects on the outcome's scale, even if the mediators are linear.",
        extension=True,
    ),
    Option("VALues", "After gsem: the control and the treated value of the variable in from().", "# #", extension=True),
)


def refuse_after(session: Session, options: Options, *names: str) -> None:
    """These options are for another kind of results than the active ones."""
    if any(name in options for name in names):
        options.refuse(names, f"not allowed after {session.results.require_active().command}")
