"""Which variables lead to which."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import TypeVar

Node = TypeVar("Node")


def ancestors(parents: Mapping[Node, Collection[Node]], name: Node) -> set[Node]:
    """The variables from which some route of paths leads to this one."""
    found: set[Node] = set()
    pending = list(parents.get(name, ()))
    while pending:
        variable = pending.pop()
        if variable not in found:
            found.add(variable)
            pending += parents.get(variable, ())
    return found


def feedback_loops(parents: Mapping[str, Collection[str]]) -> list[tuple[str, ...]]:
    """The largest sets of responses that all lead to each other."""
    above = {name: ancestors(parents, name) for name in parents}
    loops = [tuple(other for other in parents if other in above[name] and name in above[other]) for name in parents]
    return list(dict.fromkeys(filter(None, loops)))
