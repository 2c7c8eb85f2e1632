"""The random numbers behind runiform(), rnormal() and drawnorm."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from semcli.arrays import Floats

if TYPE_CHECKING:
    from numpy.typing import NDArray

DEFAULT_SEED = 123_456_789  # Stata's, at start-up
_WORDS, _HALF = 312, 156


class RandomNumbers:
    """MT19937-64 (Nishimura 2000), as in Stata. numpy has only the 32-bit generator."""

    def __init__(self, seed: int = DEFAULT_SEED) -> None:
        self.seed = seed
        self._state: NDArray[np.uint64] | None = None  # the last 312 words; replaced, never changed

    def uniform(self, count: int) -> Floats:
        """The very numbers that Stata's runiform() gives."""
        return ((self._words(count) >> np.uint64(12)) + 0.5) / 2.0**52

    def normal(self, count: int) -> Floats:
        return self.generator().standard_normal(count)

    def generator(self) -> np.random.Generator:
        """For other distributions, whose algorithms Stata does not publish. It is seeded from this stream."""
        return np.random.default_rng(self._words(2))

    def _seeded(self) -> NDArray[np.uint64]:
        words = [self.seed]
        for position in range(1, _WORDS):
            words.append((6364136223846793005 * (words[-1] ^ (words[-1] >> 62)) + position) % 2**64)
        return np.array(words, dtype=np.uint64)

    def _words(self, count: int) -> NDArray[np.uint64]:
        """A word depends on those 312, 311 and 156 before it, so 156 can be made at once."""
        words = np.empty(_WORDS + count, dtype=np.uint64)
        words[:_WORDS] = self._seeded() if self._state is None else self._state
        for start in range(0, count, _HALF):
            stop = min(start + _HALF, count)
            mixed = (words[start:stop] & 0xFFFFFFFF80000000) | (words[start + 1 : stop + 1] & 0x7FFFFFFF)
            twisted = (mixed >> 1) ^ ((mixed & 1) * 0xB5026F5AA96619E9)
            words[start + _WORDS : stop + _WORDS] = words[start + _HALF : stop + _HALF] ^ twisted
        self._state = words[-_WORDS:].copy()
        tempered = words[_WORDS:]
        tempered ^= (tempered >> 29) & 0x5555555555555555
        tempered ^= (tempered << 17) & 0x71D67FFFEDA60000
        tempered ^= (tempered << 37) & 0xFFF7EEE000000000
        tempered ^= tempered >> 43
        return tempered
