"""Where an option or a term of `gsem` is typed in `sem`, or the reverse, says what to type instead."""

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
    "INTMethod",
    "INTPoints",
)
_OF_SEM = re.compile(r"\s+meth(?:o|od)?\(\w+\)(?=\s|$)")
_LATENT_TERM = re.compile(r"\w\[[\w<>\s]+\]|#(?:c\.)?[A-Z]|\b[A-Z]\w*#")  # M1[school], or c.F#c.G
_IN_GSEM = {
    "METHod": "gsem always uses maximum likelihood. Each equation uses the rows that have its own variables.",
    "NOMEANs": "gsem always has intercepts, unless you add noconstant.",
}


def add_redirect_hint(registry: Registry, error: SemError, line: Span) -> None:
    refused = re.fullmatch(r"option (\w+) not allowed", error.message)
    if refused is None and not (error.code in (111, 198) and _LATENT_TERM.search(line.text)):
        return
    name, rest = first_word(innermost(registry, line)[0])
    model, *options = split(rest, ",", 1)
    kept = "".join(_OF_SEM.sub("", f" {own.text}") for own in options)
    corrected = f"{line.text[: name.start - line.start]}gsem {model.text}" + (f",{kept}" if kept else "")
    if refused is None:
        is_at_fault = error.span is not None and any(
            _LATENT_TERM.search(word[0]) and word.start() <= error.span.start - model.start < word.end()
            for word in re.finditer(r"[^\s()]+", model.text)
        )
        if name.text == "sem" and is_at_fault:
            error.hint = f"Levels, and interactions of latent variables, need gsem:\n    {corrected}"
    elif name.text == "sem" and any(abbreviates(refused[1], spelling) for spelling in _OF_GSEM):
        error.hint = f"That is an option of gsem:\n    {corrected}"
    elif name.text == "gsem":
        error.hint = next(
            (text for spelling, text in _IN_GSEM.items() if abbreviates(refused[1], spelling)), error.hint
        )
