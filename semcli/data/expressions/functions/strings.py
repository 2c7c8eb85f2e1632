"""String functions. Positions and lengths count characters, except in strlen(), which counts bytes."""

from __future__ import annotations

import math
import re
import string
from fnmatch import fnmatchcase
from functools import lru_cache

from semcli import limits
from semcli.data import missing
from semcli.data.expressions.functions.signature import Function, each
from semcli.errors import SemError
from semcli.syntax.scanning import NUMBER

_REAL = re.compile(rf"[-+]?{NUMBER}", re.ASCII)
_UPPER = str.maketrans(string.ascii_lowercase, string.ascii_uppercase)
_LOWER = str.maketrans(string.ascii_uppercase, string.ascii_lowercase)


def real(text: str) -> float:
    text = text.strip()
    if re.fullmatch(r"\.[a-z]", text):
        return missing.from_letter(text[1])
    return float(text) if _REAL.fullmatch(text) and math.isfinite(float(text)) else math.nan


def _substr(text: str, start: float, length: float) -> str:
    if not 1 <= abs(start) < len(text) + 1 or length < 0:
        return ""
    first = int(start) - 1 if start > 0 else len(text) + int(start)
    return text[first:] if math.isnan(length) else text[first : first + int(length)]


def _count(times: float) -> int:
    return -1 if math.isnan(times) else int(min(max(times, 0), limits.MACRO_LENGTH))


def replace_text(text: str, old: str, new: str, times: float, whole_words: bool = False) -> tuple[str, int]:
    """The text after at most `times` replacements (missing is all), and how many were made."""
    if not old or not (count := _count(times)):
        return text, 0
    most = text.count(old) if count < 0 else min(count, text.count(old))
    limits.require_at_most(most * len(new), limits.MACRO_LENGTH, "characters in a string")
    pattern = rf"(?<!\S){re.escape(old)}(?!\S)" if whole_words else re.escape(old)
    return re.subn(pattern, lambda _: new, text, count=max(count, 0))


def _word(text: str, position: float) -> str:
    found = text.split()
    return found[int(position) - (position > 0)] if 1 <= abs(position) < len(found) + 1 else ""


def _abbreviated(text: str, length: float) -> str:
    room = len(text) if math.isnan(length) else max(int(length), 5)
    return text if len(text) <= room else f"{text[: room - 2]}~{text[-1]}"


def _as_name(text: str, prefixed: float = 1.0) -> str:
    name = re.sub(r"\W", "_", text)
    return ("_" + name if prefixed and name[:1].isdigit() else name)[:32]


@lru_cache(maxsize=64)
def regular_expression(pattern: str) -> re.Pattern[str]:
    try:
        # A doubled [ would be a POSIX class in Stata, and something else here.
        if "[[" in pattern:
            raise re.error("character classes such as [[:alpha:]] are not supported")
        return re.compile(pattern)
    except (re.error, OverflowError) as error:
        raise SemError(f"invalid regular expression: {error}") from error


def _replace_matches(text: str, pattern: str, new: str, count: int) -> str:
    """$1 in the replacement stands for the first group."""
    compiled = regular_expression(pattern)

    def filled(match: re.Match[str]) -> str:
        return re.sub(r"\$(\d)", lambda group: group_text(match, float(group[1])), new)

    return compiled.sub(filled, text, count)


def group_text(match: re.Match[str] | None, number: float) -> str:
    return match[int(number)] or "" if match and 0 <= number <= match.re.groups else ""


def _named(names: str, function: Function) -> dict[str, Function]:
    return dict.fromkeys(names.split(), function)


FUNCTIONS: dict[str, Function] = {
    **_named("strlen length", each("s", lambda text: len(text.encode(errors="replace")), gives_text=False)),
    "ustrlen": each("s", len, gives_text=False),
    **_named("substr usubstr", each("snn", _substr)),
    **_named("strpos ustrpos index", each("ss", lambda text, part: text.find(part) + 1, gives_text=False)),
    **_named("strrpos ustrrpos", each("ss", lambda text, part: text.rfind(part) + 1, gives_text=False)),
    **_named("lower strlower", each("s", lambda text: text.translate(_LOWER))),
    **_named("upper strupper", each("s", lambda text: text.translate(_UPPER))),
    "ustrlower": each("s", str.lower),
    "ustrupper": each("s", str.upper),
    **_named("proper strproper ustrtitle", each("s", str.title)),
    **_named("trim strtrim", each("s", lambda text: text.strip(" "))),
    **_named("ltrim strltrim", each("s", lambda text: text.lstrip(" "))),
    **_named("rtrim strrtrim", each("s", lambda text: text.rstrip(" "))),
    "ustrtrim": each("s", str.strip),
    **_named("itrim stritrim", each("s", lambda text: re.sub(r"(?<=\S) {2,}(?=\S)", " ", text))),
    **_named("reverse strreverse", each("s", lambda text: text[::-1])),
    **_named("subinstr usubinstr", each("sssn", lambda *given: replace_text(*given)[0])),
    "subinword": each("sssn", lambda text, old, new, times: replace_text(text, old, new, times, True)[0]),
    "word": each("sn", _word),
    "wordcount": each("s", lambda text: len(text.split()), gives_text=False),
    "real": each("s", real, gives_text=False)._replace(keeps_codes=True),
    "char": each("n", lambda code: chr(int(code)) if 1 <= code < 256 else ""),
    "abbrev": each("sn", _abbreviated),
    "strtoname": each("s|n", _as_name),
    **_named("strmatch match", each("ss", lambda text, form: fnmatchcase(text, form.replace("[", "[[]")), False)),
    "regexr": each("sss", lambda text, form, new: regular_expression(form).sub(lambda _: new, text, 1)),
    "ustrregexrf": each("sss", lambda text, form, new: _replace_matches(text, form, new, 1)),
    "ustrregexra": each("sss", lambda text, form, new: _replace_matches(text, form, new, 0)),
}
