"""Sparse Gaussian elimination of linear equations, one at a time."""

from __future__ import annotations

from collections import defaultdict
from typing import Generic

from semcli.syntax.linear import Key, Linear


class Eliminator(Generic[Key]):
    """Keeps each solved key as a linear form in the keys that are still free."""

    def __init__(self) -> None:
        self.solved: dict[Key, Linear[Key]] = {}
        self._users: defaultdict[Key, set[Key]] = defaultdict(set)

    def reduce(self, form: Linear[Key]) -> Linear[Key]:
        """The same form in free keys only."""
        reduced = Linear({key: value for key, value in form.terms.items() if key not in self.solved}, form.constant)
        for key, value in form.terms.items():
            if key in self.solved:
                reduced = reduced.plus(self.solved[key], value)
        return reduced

    def solve(self, zero: Linear[Key], pivot: Key) -> None:
        """Solve the reduced equation `zero = 0` for `pivot`."""
        rest = {key: value for key, value in zero.terms.items() if key != pivot}
        self.solved[pivot] = Linear(rest, zero.constant).times(-1.0 / zero.terms[pivot])
        for user in [*self._users.pop(pivot, ()), pivot]:
            self.solved[user] = self.reduce(self.solved[user])
            for key in self.solved[user].terms:
                self._users[key].add(user)
