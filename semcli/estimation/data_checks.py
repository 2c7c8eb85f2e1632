"""Faults in the data that would make any model fail, found and named before fitting."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from semcli.arrays import Floats
from semcli.data.moments import correlations
from semcli.data.patterns import Patterns
from semcli.data.sample import Groups
from semcli.errors import SemError
from semcli.estimation.linalg import is_positive_definite

_COLLINEAR = 1e-10  # smallest eigenvalue of a correlation matrix


def listing(names: Sequence[str], most: int = 12) -> str:
    if len(names) > most:
        return f"{', '.join(names[:most])} and {len(names) - most:,} more"
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"


def in_group(groups: Groups, group: int) -> str:
    return f" in group {groups.variable} = {groups.name(group)}" if groups.variable else ""


def check_sizes(groups: Groups, counts: Floats, variable_count: int) -> None:
    for group, count in enumerate(counts):
        if count <= variable_count:
            hint = f"The covariance matrix of {variable_count} variables needs at least {variable_count + 1}."
            if groups.size > 1:
                hint += " The group is too small: merge it with another, or leave it out with if."
            if groups.size > max(10, counts.sum() / 5):
                hint += f" With {groups.size} groups, is {groups.variable} continuous?"
            raise SemError(f"insufficient observations{in_group(groups, group)}: only {count:,.0f}", 2001, hint=hint)


def check_variation(names: Sequence[str], where: str, mean: Floats, variance: Floats) -> None:
    if not np.isfinite(variance).all() or variance.max() > 1e150:
        worst = names[int(np.argmax(np.nan_to_num(variance, nan=np.inf)))]
        raise SemError(f"numerical overflow: the values of {worst} are too large", 1400, hint="Rescale it.")
    constant = variance <= np.maximum((1e-15 * mean) ** 2, 1e-150)
    if constant.any():
        found = [name for name, flag in zip(names, constant, strict=True) if flag]
        verb = "is" if len(found) == 1 else "are"
        hint = "A variable that does not vary in the estimation sample cannot be modelled; remove it."
        raise SemError(f"{listing(found)} {verb} constant{where}", 459, hint=hint)


def check_covariance(names: Sequence[str], where: str, covariance: Floats, tolerance: float = _COLLINEAR) -> None:
    correlation = correlations(covariance)
    if is_positive_definite(correlation - tolerance * np.eye(len(names))):
        return
    # The first leading block to fail ends on a variable that completes one dependency.
    size = next(
        size
        for size in range(1, len(names) + 1)
        if not is_positive_definite(correlation[:size, :size] - tolerance * np.eye(size))
    )
    values, vectors = np.linalg.eigh(correlation[:size, :size])
    involved = listing([name for name, weight in zip(names, vectors[:, 0], strict=False) if abs(weight) > 1e-3])
    if values[0] < -1e-7:
        raise SemError(
            f"the covariance matrix{where} is not positive definite, among {involved}",
            506,
            hint="No data can have these covariances. Look for a typing error, or for pairwise deletion.",
        )
    hint = f"{names[size - 1]} is a linear function of the others; remove one of them."
    raise SemError(f"{involved} are collinear{where}", 459, hint=hint)


def check_coverage(names: Sequence[str], where: str, patterns: Patterns) -> list[str]:
    """Refuse a variable that is never observed; warn of pairs never observed together."""
    present = patterns.present.astype(np.float32)
    together = present.T @ present
    for name, count in zip(names, together.diagonal(), strict=True):
        if count == 0:
            raise SemError(f"{name} is missing in every row{where}", 2000)
    pairs = [f"({names[i]}, {names[j]})" for i, j in zip(*np.nonzero(np.triu(together == 0)), strict=True)]
    if not pairs:
        return []
    return [
        f"these variables are never observed together{where}: {listing(pairs, 6)}. The data say nothing about "
        "their covariance, so the saturated model is not identified: the degrees of freedom of the test against "
        f"it are {len(pairs)} too many, and the fit indices are not to be trusted."
    ]
