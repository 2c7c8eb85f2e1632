"""The option `reliability()`."""

from __future__ import annotations

from collections.abc import Collection

from semcli.models.workspace import Workspace
from semcli.syntax.options import Options
from semcli.syntax.scanning import to_number, words


def read_reliabilities(workspace: Workspace, options: Options, allowed: Collection[str], kind: str) -> dict[str, float]:
    """By variable. `kind` says what the `allowed` ones are."""
    found = {}
    for span in options.spans("reliability"):
        items = words(span)
        if not items or len(items) % 2:
            raise span.error("reliability() takes pairs of a variable and a number")
        for word, number in zip(items[::2], items[1::2], strict=True):
            name = workspace.variable(word)
            if name not in allowed:
                raise word.error(f"reliability(): {name} is not {kind} of the model")
            if name in found:
                raise word.error(f"reliability(): {name} is named twice")
            is_percentage = number.text.endswith("%")
            found[name] = to_number(number.slice(0, len(number.text) - 1)) / 100 if is_percentage else to_number(number)
            if not 0 < found[name] <= 1:
                raise number.error("a reliability must lie between 0 and 1, or between 0% and 100%")
    return found
