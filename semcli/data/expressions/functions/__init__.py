"""The functions that expressions may call."""

from __future__ import annotations

from functools import cache

from semcli.data.expressions.functions.signature import Function, as_text, is_text

__all__ = ["Function", "as_text", "is_text", "library"]


@cache
def library() -> dict[str, Function]:
    """The functions whose value follows from their arguments alone. A plain fit never loads them."""
    from semcli.data.expressions.functions import dates, distributions, numeric, strings

    return numeric.FUNCTIONS | distributions.FUNCTIONS | strings.FUNCTIONS | dates.FUNCTIONS
