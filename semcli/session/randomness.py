"""The random numbers of a session."""

from __future__ import annotations

from copy import copy, deepcopy

import numpy as np

from semcli.data.expressions.random_numbers import RandomNumbers


class Randomness:
    def __init__(self) -> None:
        self.numbers = RandomNumbers()  # for runiform() and its kin
        self._seeds: np.random.SeedSequence | None = None

    def set_seed(self, seed: int) -> None:
        self.numbers = RandomNumbers(seed)
        self._seeds = np.random.SeedSequence(seed)

    def next_seed(self) -> int:
        """A seed for one command's draws, which follows from `set seed` and the commands since."""
        self._seeds = self._seeds or np.random.SeedSequence()
        return int(self._seeds.spawn(1)[0].generate_state(1)[0])

    def copy(self) -> Randomness:
        other = Randomness()
        other.numbers, other._seeds = copy(self.numbers), deepcopy(self._seeds)
        return other
