"""Tells a likelihood that has no maximum from one that has, and says why.

Under separation the likelihood rises towards a limit as some coefficients run to infinity (Albert and Anderson 1984).
Newton's method then takes steps of a steady size that gain less and less, along a direction whose information vanishes.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats, Mask
from semcli.data.sampling.sample import Sample
from semcli.models.gsem.equations import own_pieces
from semcli.models.gsem.likelihood import LikelihoodPoint, LogLikelihood
from semcli.models.gsem.model import Model, Role
from semcli.models.gsem.perfect_prediction import complete_separation, find_separator
from semcli.models.gsem.response import Response
from semcli.syntax.families import FamilyName

_VANISHING = 1e-5  # an information, in natural units, below which a direction is examined
_PROBE = 100  # Newton steps


class Divergence(NamedTuple):
    covariance: Floats  # of the free parameters, in the other directions
    directions: Floats  # columns over the rows, each of one natural unit, along which the estimates run away
    is_infinite: Mask  # by row: the parameters that have no finite estimate


def find_divergence(
    value_at: Callable[[Floats], float],
    point: LikelihoodPoint,
    jacobian: Floats,
    own_units: Floats,
    units: Floats,
    decrement: float,
) -> Divergence | None:
    """A direction diverges if a long stride along it loses nothing, and one against it much.

    `jacobian` is that of the rows in the free parameters. `units` are by row, and `own_units` by free parameter.
    """
    values, vectors = np.linalg.eigh(point.information * np.outer(own_units, own_units))
    is_weak = values < max(_VANISHING, 1e3 * min(decrement, 1e-5))
    if not is_weak.any():
        return None
    directions = vectors * own_units[:, None]
    weak, firm = directions[:, is_weak], directions[:, ~is_weak]
    step = weak @ (point.gradient @ weak / np.maximum(np.abs(values[is_weak]), 1e-15 * max(values[-1], 1e-5)))
    onward = value_at(point.free + _PROBE * step)
    back = value_at(point.free - _PROBE * step)
    if not onward > point.value - 1e-6 - point.rounding_error() or back > point.value - 0.1:
        return None
    runaway = jacobian @ weak
    involvement = np.linalg.norm(runaway, axis=1) / units
    return Divergence((firm / values[~is_weak]) @ firm.T, runaway, involvement > 1e-4)


def refuse_complete_separation(likelihood: LogLikelihood, free: Floats, sample: Sample) -> None:
    """That is where a discrete response's every observation has been given a probability of 1."""
    for number, response in enumerate(likelihood.model.responses):
        if not (response.family.is_categorical or response.family in (FamilyName.BERNOULLI, FamilyName.BINOMIAL)):
            continue
        terms = likelihood.response_terms(number, free)
        if all(term.log_density(parameters).value.min() > -1e-3 for term, parameters in terms):
            is_binary = response.family is FamilyName.BERNOULLI
            separator = find_separator(response, own_pieces(response, sample)) if is_binary else None
            if separator is not None and separator.is_complete:
                raise complete_separation(response, separator.rule)
            if response.predictors:
                raise complete_separation(response, _naming(sorted(response.predictors)))


def _naming(variables: Sequence[str]) -> str:
    return variables[0] if len(variables) == 1 else f"a combination of {', '.join(variables)}"


def divergence_warnings(model: Model, divergence: Divergence) -> Iterator[str]:
    for number, response in enumerate(model.responses):
        rows = [
            row for row in np.flatnonzero(divergence.is_infinite).tolist() if model.parameter_of(row).owner == number
        ]
        scales = [row for row in rows if model.parameter_of(row).role is Role.SCALE]
        if scales and response.family is FamilyName.NEGATIVE_BINOMIAL:
            names = ", ".join(model.names[row].legend for row in scales)
            yield (
                f"the dispersion of {response.name} is at its bound of 0, so {names} has no finite estimate. The "
                "counts are not overdispersed, and the other estimates are those of a Poisson model."
            )
            rows = [row for row in rows if row not in scales]
        if rows:
            yield _separation(model, response, rows)


def _separation(model: Model, response: Response, rows: list[int]) -> str:
    names = ", ".join(model.names[row].row_name for row in rows[:12]) + (", ..." if len(rows) > 12 else "")
    consequence = f"No finite estimate exists for {names}. The other estimates are their limits, and can be used."
    slopes = [model.parameter_of(row).regressor for row in rows if model.parameter_of(row).role is Role.COEFFICIENT]
    if not slopes:
        return f"the likelihood of {response.name} rises without reaching a maximum. {consequence}"
    has_location = any(model.parameter_of(row).role.is_location for row in rows)
    if has_location or len({regressor.key for regressor in slopes}) > 3:
        culprits = list(dict.fromkeys("#".join(part.variable for part in regressor.parts) for regressor in slopes))
    else:
        culprits = list(dict.fromkeys(regressor.label for regressor in slopes))
    effect = f"predicts {response.name} perfectly"
    if response.family.is_categorical:
        effect = f"rules out a category of {response.name}"
    return f"{_naming(culprits)} {effect} in some observations (quasi-complete separation). {consequence}"
