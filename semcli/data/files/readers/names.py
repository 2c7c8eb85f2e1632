"""A file's headers to variable names, by the rules of Stata's `import delimited`."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Sequence
from itertools import pairwise, takewhile

from semcli.data.dataset import Dataset, Variable

_RESERVED = re.compile(
    r"_all|_b|_coef|_cons|_[nN]|_pi|_pred|_rc|_skip|byte|double|float|i[fn]|int|long|strL|str\d+|using|with"
)
_CASES: dict[str, Callable[[str], str]] = {"lower": str.lower, "upper": str.upper, "preserve": str}
_LONGEST = 32
_LISTED = 6
_LONGEST_LABEL = 80
_LONGEST_SHOWN = 48
_CONTEXT = 8  # characters kept before two headers part


def numbered(position: int) -> str:
    return f"v{position + 1}"


def lettered(position: int) -> str:
    """A, B, ..., Z, AA: a column's name in a spreadsheet."""
    before, last = divmod(position, 26)
    return (lettered(before - 1) if before else "") + chr(ord("A") + last)


def valid_names(headers: Sequence[str], case: str, fallback: Callable[[int], str] = numbered) -> list[str]:
    """Each header without what a name cannot hold. One that is left empty, reserved or taken gets the fallback."""
    cleaned = [_cleaned(header, case) for header in headers]
    # A header that needs no change keeps its name, so that a model never gets another column by that name.
    order = sorted(range(len(headers)), key=lambda position: cleaned[position] != headers[position].strip())
    owners: dict[str, int] = {}
    for position in order:
        if cleaned[position]:
            owners.setdefault(cleaned[position], position)
    for position, name in enumerate(cleaned):
        if owners.get(name) != position:
            name = fallback(position)
            while name in owners:
                name += "_"
            cleaned[position], owners[name] = name, position
    return cleaned


def _cleaned(header: str, case: str) -> str:
    kept = re.sub(r"\W", "", _CASES[case](unicodedata.normalize("NFC", header)))
    name = re.sub(r"^\d+", "", kept)[:_LONGEST]
    return "" if _RESERVED.fullmatch(name) else name


def record_spellings(outline: Dataset, headers: Sequence[str]) -> None:
    """Remember the headers that became other names, keep them as labels, and say so."""
    changes = [(header.strip(), name) for header, name in zip(headers, outline.names, strict=True)]
    changes = [(header, name) for header, name in changes if header and header != name]
    changed = [" ".join(header.split()) for header, _ in changes]
    for (header, name), label in zip(changes, _shortened(changed, _LONGEST_LABEL), strict=True):
        if header not in outline.variables:
            outline.file_spellings.setdefault(header, name)
        variable = outline.variables[name]
        outline.variables[name] = variable._replace(label=variable.label or label)
    if changes:
        shown = zip(_shortened(changed, _LONGEST_SHOWN), (name for _, name in changes), strict=True)
        surprising_first = sorted(shown, key=lambda change: change[0].lower() == change[1])
        outline.notes.append(
            f"headers became variable names: {listed([f'{old!r} is {new}' for old, new in surprising_first])}."
        )


def _shortened(texts: Sequence[str], width: int) -> list[str]:
    """Each cut to this width, keeping the part in which it differs from those that start alike."""
    ordered = sorted(set(texts))
    shared = dict.fromkeys(ordered, 0)
    for first, second in pairwise(ordered):
        length = sum(1 for _ in takewhile(bool, map(str.__eq__, first, second)))
        shared[first], shared[second] = max(shared[first], length), length

    def cut(text: str) -> str:
        if len(text) <= width or shared[text] < width - _CONTEXT:
            return text[:width]
        start = min(shared[text] - _CONTEXT, len(text) - width // 2)
        return f"{text[: width // 2 - 3]}...{text[start : start + width // 2]}"

    return [cut(text) for text in texts]


def named_outline(
    headers: Sequence[str], variables: Sequence[Variable], case: str, fallback: Callable[[int], str] = numbered
) -> Dataset:
    outline = Dataset(dict(zip(valid_names(headers, case, fallback), variables, strict=True)))
    record_spellings(outline, headers)
    return outline


def listed(items: Sequence[str]) -> str:
    more = f" and {len(items) - _LISTED:,} more" if len(items) > _LISTED else ""
    return ", ".join(items[:_LISTED]) + more
