"""What the optimizer climbs: the likelihood itself, and the complete-data one of an M step."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from semcli.arrays import Floats, Mask
from semcli.models.gsem.classes.likelihood import Curvatures
from semcli.models.gsem.classes.model import Mixture
from semcli.models.gsem.classes.search_space import SearchSpace
from semcli.models.gsem.model import Role
from semcli.numerics.optimizer import with_positive_eigenvalues

COLLAPSED = 1e-8  # of a response's whole variance
_LONGEST_STEP = 6.0  # in natural units; a longer one could strand a probability at 0


@dataclass
class MixturePoint:
    searched: Floats
    free: Floats
    value: float
    posterior: Floats
    curvatures: Curvatures | None = None  # in the searched parameters, once they are asked for

    def rounding_error(self) -> float:
        return 1e-13 * (abs(self.value) + 1)


class _Objective(ABC):
    def __init__(self, space: SearchSpace) -> None:
        self.space, self.likelihood = space, space.likelihood
        self._current: Floats | None = None
        self._may_collapse = collapsible(space.mixture)

    def at(self, searched: Floats) -> MixturePoint | None:
        units = self.space.region.units
        if self._current is not None:
            reach = _LONGEST_STEP * units + np.abs(self._current - self.space.origin) / 2
            has_collapsed = self._may_collapse & (searched < 0.1 * COLLAPSED * units)
            if (np.abs(searched - self._current) > reach).any() or has_collapsed.any():
                return None
        return self._evaluate(searched, self.space.to_free(searched))

    def gradient(self, point: MixturePoint) -> Floats:
        self._current = point.searched
        return self.curvatures(point).gradient

    def observed(self, point: MixturePoint) -> Floats:
        return self.curvatures(point).observed

    def expected(self, point: MixturePoint) -> Floats:
        return with_positive_eigenvalues(np.nan_to_num(self.curvatures(point).complete))

    def curvatures(self, point: MixturePoint) -> Curvatures:
        if point.curvatures is None:
            point.curvatures = self._in_search(point.searched, self.likelihood.information(point.free, point.posterior))
        return point.curvatures

    def _in_search(self, searched: Floats, found: Curvatures) -> Curvatures:
        return Curvatures(
            self.space.chained(searched, found.gradient),
            self.space.information(searched, found.observed, found.gradient),
            self.space.information(searched, found.complete),
        )

    @abstractmethod
    def _evaluate(self, searched: Floats, free: Floats) -> MixturePoint: ...


class ObservedData(_Objective):
    def _evaluate(self, searched: Floats, free: Floats) -> MixturePoint:
        value, posterior, _ = self.likelihood.expectation(free)
        return MixturePoint(searched, free, value, posterior)


class CompleteData(_Objective):
    def __init__(self, space: SearchSpace, posterior: Floats) -> None:
        super().__init__(space)
        self.posterior = posterior
        self.membership_value = math.nan  # at the last point

    def _evaluate(self, searched: Floats, free: Floats) -> MixturePoint:
        totals, self.membership_value = self.likelihood.complete(free, self.posterior)
        found = self._in_search(searched, Curvatures(totals.gradient, totals.information, totals.information))
        value = totals.value if np.isfinite(totals.information).all() else math.nan
        return MixturePoint(searched, free, value, self.posterior, found)


def collapsible(mixture: Mixture) -> Mask:
    """By free parameter: the error variances at whose 0 the likelihood is infinite. No latent variable stands by."""
    parts, own_rows = mixture.parts, mixture.free.own_rows.tolist()
    has_latents = np.array([bool(parts[mixture.places[row].part].latents) for row in own_rows], dtype=bool)
    return np.asarray(mixture.has_role(Role.VARIANCE)[own_rows] & ~has_latents)
