"""Characters that word processors and PDF files put in place of those that were typed."""

from __future__ import annotations

import re
import unicodedata

from semcli.errors import SemError, Span

_TYPED = {
    **dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212\u00ad", "-"),
    **dict.fromkeys("\u201c\u201d\u201e\u2033\u00ab\u00bb", '"'),
    **dict.fromkeys("\u2019\u2032\u00b4", "'"),
    **dict.fromkeys("\u02dc\u223c\u0303\uff5e", "~"),
    **dict.fromkeys("\u2217\u00d7\u22c6", "*"),
    **dict.fromkeys("\u2192\u27f6\u21d2\u2794\u279d", "->"),
    **dict.fromkeys("\u2190\u27f5\u21d0", "<-"),
    **dict.fromkeys("\u200b\u200c\u200d\u2060\ufeff", "nothing"),
    "\u2018": "`",
    "\u2194": "<->",
    "\u02c6": "^",
    "\u2264": "<=",
    "\u2265": ">=",
    "\u2260": "!=",
    "\u2026": "...",
    "\ufb01": "fi",
    "\ufb02": "fl",
    "\uff08": "(",
    "\uff09": ")",
    "\uff0c": ",",
}


def add_lookalike_hint(error: SemError, line: Span) -> None:
    """Name such characters if they stand where the error is, or anywhere in the line outside its strings."""
    marked = "" if error.span is None else error.span.text
    if line.text.isascii() and marked.isascii():
        return
    suspects = dict.fromkeys(
        character for character in marked + re.sub(r'"[^"]*"', "", line.text) if character in _TYPED
    )
    advice = [f"{_TYPED[character]} for {character} ({unicodedata.name(character).lower()})" for character in suspects]
    hint = f"The text seems to be pasted from a document. Type {', and '.join(advice)}."
    if advice and "seems to be pasted" not in error.hint:
        error.hint = hint
