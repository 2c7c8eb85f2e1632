"""Counts in messages."""

from __future__ import annotations


def plural(noun: str, count: float) -> str:
    return noun if count == 1 else f"{noun}es" if noun.endswith("ss") else f"{noun}s"


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {plural(noun, count)}"
