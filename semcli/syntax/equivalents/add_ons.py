"""The add-ons that users of `sem` install in Stata, and the built-in commands that do their work."""

from __future__ import annotations

import re
from collections.abc import Callable

from semcli.errors import SemError, Span
from semcli.syntax.options import Option, Options, parse_options
from semcli.syntax.scanning import first_word, is_name
from semcli.syntax.statement import parse_statement

_MEDSEM_OPTIONS = (
    Option("INDep", "The independent variable.", "name"),
    Option("Med", "The mediator.", "name"),
    Option("Dep", "The dependent variable.", "name"),
    Option("MCreps", "Monte Carlo draws.", "#"),
    Option("STANDardized", "Standardized effects."),
    Option("zlc", "Zhao, Lynch and Chen's reading of the tests."),
    Option("rit", "The ratio of the indirect effect to the total."),
    Option("rid", "The ratio of the indirect effect to the direct."),
)


def add_on_advice(command: Span) -> str:
    """Empty for a command that is none of these."""
    name, arguments = first_word(command)
    return _ADVISERS[name.text](arguments) if name.text in _ADVISERS else ""


def _advice(what: str, *commands: str) -> str:
    return "\n    ".join([f"For {what}, type:", *commands])


def _medsem(arguments: Span) -> str:
    try:
        options = parse_options(parse_statement(arguments).option_text, _MEDSEM_OPTIONS)
    except SemError:
        options = Options()
    cause, mediator, outcome = (options.text(name) for name in ("indep", "med", "dep"))
    if not all(map(is_name, (cause, mediator, outcome))):
        return _advice("each indirect effect, with Sobel's test and a Monte Carlo interval", "estat indirect, mc")
    line = f"estat indirect, from({cause}) to({outcome}) mc"
    if options.text("mcreps").isdecimal():
        line += f" reps({options.text('mcreps')})"
    if "standardized" in options:
        line += " standardized"
    commands = [line]
    indirect, direct = f"_b[{mediator}:{cause}]*_b[{outcome}:{mediator}]", f"_b[{outcome}:{cause}]"
    if "rit" in options:
        commands.append(f"nlcom (RIT: abs({indirect} / ({indirect} + {direct})))")
    if "rid" in options:
        commands.append(f"nlcom (RID: abs({indirect} / {direct}))")
    return _advice(f"the effect through {mediator}, with Sobel's test and a Monte Carlo interval", *commands)


def _sbdiff(arguments: Span) -> str:
    names = re.split(r"\s+", arguments.text.partition(",")[0].strip())
    if len(names) > 2 or not all(name == "." or is_name(name) for name in names):
        names = ["restricted", "full"]
    what = "the scaled difference test of two models that were fitted with vce(sbentler) and stored"
    return _advice(what, f"lrtest {' '.join(names)}")


def _reliability(what: str) -> Callable[[Span], str]:
    return lambda arguments: _advice(what, "estat reliability")


_ADVISERS: dict[str, Callable[[Span], str]] = {
    "medsem": _medsem,
    "sbdiff": _sbdiff,
    "relicoef": _reliability("Raykov's reliability of each factor (omega)"),
    "condisc": _reliability("convergent and discriminant validity (AVE and the Fornell-Larcker table)"),
    "avecr": _reliability("the average variance extracted (AVE) and the composite reliability (omega)"),
}
