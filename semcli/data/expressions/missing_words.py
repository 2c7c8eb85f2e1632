"""Recognises the cleaning of NA from a column that Stata reads as text, and pysem as numbers with missing values."""

from __future__ import annotations

from semcli.data.files.readers.cells import PLAIN_MISSING
from semcli.syntax import expression as tree

_TRIMS = ("trim", "strtrim", "ustrtrim")


def only_blanks_missing_words(name: str, value: tree.Expression, condition: tree.Expression | None) -> bool:
    """Whether `replace name = value if condition` could change nothing but cells that hold a word such as NA."""
    if isinstance(value, tree.Call) and value.function in ("subinstr", "subinword") and len(value.arguments) == 4:
        column, old, new, _ = value.arguments
        return _is_column(name, column) and _is_word(old, ("NA", "NaN", "nan")) and _is_word(new, ("", "."))
    return _is_word(value, ("", ".")) and condition is not None and _selects_missing_words(name, condition)


def _selects_missing_words(name: str, node: tree.Expression) -> bool:
    if isinstance(node, tree.Call) and node.function == "inlist" and len(node.arguments) > 1:
        return _is_column(name, node.arguments[0]) and all(map(_is_word, node.arguments[1:]))
    if not isinstance(node, tree.Binary):
        return False
    if node.operator == "==":
        orders = ((node.left, node.right), (node.right, node.left))
        return any(_is_column(name, column) and _is_word(word) for column, word in orders)
    sides = (_selects_missing_words(name, side) for side in (node.left, node.right))
    return all(sides) if node.operator == "|" else node.operator == "&" and any(sides)


def _is_column(name: str, node: tree.Expression) -> bool:
    if isinstance(node, tree.Call) and node.function in _TRIMS and len(node.arguments) == 1:
        node = node.arguments[0]
    return isinstance(node, tree.Name) and node.name == name


def _is_word(node: tree.Expression, words: tuple[str, ...] = PLAIN_MISSING) -> bool:
    return isinstance(node, tree.String) and node.value.strip() in words
