"""Says what to type where options lack their comma, or those of `gsem` are given to `sem`, or the reverse."""

from __future__ import annotations

import re

from semcli.errors import SemError, Span
from semcli.script.effects import without_volume_prefixes
from semcli.script.unsupported import innermost
from semcli.session.registry import Registry
from semcli.syntax.abbreviations import abbreviates
from semcli.syntax.families import FAMILY_OPTIONS
from semcli.syntax.options import parse_options
from semcli.syntax.scanning import first_word, split, words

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


COMMA_ADVICE = "Options follow a comma."


def options_without_comma(registry: Registry, error: SemError) -> Span | None:
    """The text from the word at fault to the comma or the end, if all of it reads as the command's options."""
    if error.span is None or error.code not in (101, 103, 111, 198):
        return None
    source = error.span.source
    try:
        found = registry.resolve(innermost(registry, without_volume_prefixes(Span(source)))[0])
        declared = found.entry.load()
        main = split(found.rest, ",")[0]
        for word in words(main):
            if word.start <= error.span.start < word.end:
                options = Span(source, word.start, main.end)
                parse_options([options], declared.options)
                return options
    except SemError:
        pass
    return None


def with_comma(text: str, start: int, end: int) -> str:
    """The options between two offsets go after a comma, and join any that follow one already."""
    return f"{text[:start].rstrip()}, {text[start:end]} {text[end:].strip().removeprefix(',').strip()}".strip()


def add_redirect_hint(registry: Registry, error: SemError, line: Span) -> None:
    if (misplaced := options_without_comma(registry, error)) is not None:
        # The word may be a mistyped variable after all, so the advice about that stays.
        other = "" if "follow a comma" in error.hint else error.hint
        corrected = with_comma(misplaced.source, misplaced.start, misplaced.end)
        error.hint = f"{other}\n{COMMA_ADVICE} Type:\n    {corrected}".lstrip()
        return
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
