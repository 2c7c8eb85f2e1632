"""Where an option of `gsem` is typed in `sem`, or the reverse, says what to type instead."""

from __future__ import annotations

import re

from semcli.errors import SemError, Span
from semcli.script.unsupported import innermost
from semcli.session.registry import Registry
from semcli.syntax.abbreviations import abbreviates
from semcli.syntax.families import FAMILY_OPTIONS
from semcli.syntax.scanning import first_word, split

_OF_GSEM = (
    *(spelling for option in FAMILY_OPTIONS for spelling in (option.spelling, *option.aliases)),
    "listwise",
    "noasis",
    "COLlinear",
    "NODVHEADer",
)
_OF_SEM = re.compile(r"\s+(?:meth(?:o|od)?\(\w+\)|stand\w*)(?=\s|$)")
_IN_GSEM = {
    "METHod": "gsem always uses maximum likelihood. Each equation uses the rows that have its own variables.",
    "STANDardized": "gsem has no standardized estimates. Use margins, dydx(), or estat eform.",
    "NOMEANs": "gsem always has intercepts, unless you add noconstant.",
}


def add_redirect_hint(registry: Registry, error: SemError, line: Span) -> None:
    refused = re.fullmatch(r"option (\w+) not allowed", error.message)
    if refused is None:
        return
    name, rest = first_word(innermost(registry, line)[0])
    if name.text == "sem" and any(abbreviates(refused[1], spelling) for spelling in _OF_GSEM):
        prefixes = line.text[: name.start - line.start]
        model, *options = split(rest, ",", 1)
        kept = "".join(_OF_SEM.sub("", f" {own.text}") for own in options)
        corrected = f"{prefixes}gsem {model.text}" + (f",{kept}" if kept else "")
        error.hint = f"That is an option of gsem:\n    {corrected}"
    elif name.text == "gsem":
        error.hint = next(
            (text for spelling, text in _IN_GSEM.items() if abbreviates(refused[1], spelling)), error.hint
        )
