"""The terms of the likelihood in the innermost units, at every combination of nodes.

Arrays here have the nodes and then the units, or the rows, on their last two axes.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial, reduce
from typing import NamedTuple, Protocol

import numpy as np

from semcli.arrays import Floats
from semcli.models.gsem.families.base import LazyDensity
from semcli.models.gsem.latent.density_terms import DensityTerm
from semcli.models.gsem.latent.expansion import Shocks
from semcli.numerics.quadrature import Segments


@dataclass
class Derivatives:
    """Sums, in the reduced parameters."""

    gradient: Floats
    information: Floats | None = None  # minus the Hessian, if it is wanted
    expected: Floats | None = None  # the expected information, where the whole likelihood has a closed form


class NodeShocks:
    """The value of each shock, and products of them."""

    def __init__(self, values: Mapping[int, Floats], shape: tuple[int, int]) -> None:
        self.values, self.shape = values, shape
        self._in_rows: dict[tuple[Shocks, Segments], Floats] = {}

    def product(self, shocks: Shocks) -> Floats:
        return reduce(np.multiply, (self.values[shock] for shock in shocks)) if shocks else np.ones(self.shape)

    def in_rows(self, shocks: Shocks, segments: Segments) -> Floats:
        """Responses that have the same rows share this."""
        if (shocks, segments) not in self._in_rows:
            self._in_rows[shocks, segments] = segments.spread(self.product(shocks))
        return self._in_rows[shocks, segments]


class TermValue(NamedTuple):
    log_likelihood: Floats
    # Given the weight of each node and unit, it adds to the information; and to the scores, or else to the gradient.
    differentiate: Callable[[Floats, Derivatives, Floats | None], None]


class NodeTerm(Protocol):
    def at(self, reduced: Floats, shocks: NodeShocks) -> TermValue: ...


class NodeDensity(NamedTuple):
    """Σ w ln f(y | η) over each unit's rows."""

    term: DensityTerm
    segments: Segments

    def at(self, reduced: Floats, shocks: NodeShocks) -> TermValue:
        term, etas = self.term, []
        for summands in term.predictors:
            fixed = sum((own.at(reduced) for own in summands if not own.shocks), np.zeros(1) + term.offsets)
            parts = [shocks.in_rows(own.shocks, self.segments) * own.at(reduced) for own in summands if own.shocks]
            eta = parts.pop() if parts else np.zeros((shocks.shape[0], len(term.rows)))
            for part in (*parts, fixed):
                eta += part
            etas.append(eta)
        density = term.density.at_nodes(etas, reduced[term.ancillary])
        return TermValue(
            self.segments.total(term.weighted(density.value)), partial(self._differentiate, density, shocks)
        )

    def _differentiate(
        self, density: LazyDensity, shocks: NodeShocks, mass: Floats, totals: Derivatives, scores: Floats | None
    ) -> None:
        """The arguments are linear in ρ, so the Hessian is Σ f_ab (∂a/∂ρ)(∂b/∂ρ)', over their pairs."""
        term, segments, slopes = self.term, self.segments, density.slopes()
        row_mass = term.weighted(segments.spread(mass))
        summands = [(argument, own) for argument, owns in enumerate(term.arguments) for own in owns]
        for rank, (a, own) in enumerate(summands):
            slope = slopes.first[a] * shocks.in_rows(own.shocks, segments) if own.shocks else slopes.first[a]
            if scores is None:
                totals.gradient[own.positions] += own.matrix @ np.einsum("kn,kn->n", row_mass, slope)
            else:
                scores[own.positions] += segments.total(own.times(term.weighted(slope)))
            if totals.information is None:
                continue
            weights = row_mass * shocks.in_rows(own.shocks, segments) if own.shocks else row_mass
            for b, other in summands[: rank + 1]:
                curvature = np.broadcast_to(slopes.second[a][b], row_mass.shape)
                if other.shocks:
                    by_row = np.einsum("kn,kn,kn->n", weights, curvature, shocks.in_rows(other.shocks, segments))
                else:
                    by_row = np.einsum("kn,kn->n", weights, curvature)
                block = (own.matrix * by_row) @ other.matrix.T
                totals.information[own.positions, other.positions] -= block
                if other is not own:
                    totals.information[other.positions, own.positions] -= block.T
