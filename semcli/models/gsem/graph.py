"""Which variables lead to which."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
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


def connected_sets(members: Sequence[int], pairs: Iterable[tuple[int, int]]) -> list[list[int]]:
    """The members that are joined by chains of these pairs, in their own order."""
    partners: dict[int, list[int]] = {member: [member] for member in members}
    for first, second in pairs:
        if first in partners and second in partners:
            partners[first].append(second)
            partners[second].append(first)
    sets = dict.fromkeys(frozenset(ancestors(partners, member)) for member in members)
    return [[member for member in members if member in own] for own in sets]
