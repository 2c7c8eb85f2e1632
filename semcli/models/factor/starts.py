"""Where the search for a maximum likelihood solution, or for a rotation, begins."""

from __future__ import annotations

from typing import NamedTuple


class Starts(NamedTuple):
    random_count: int = 0
    has_usual: bool = True  # the method's own start, which is tried first
    seed: int = 0
