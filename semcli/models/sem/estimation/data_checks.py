"""Faults in the data that would make any model fail, found and named before fitting."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import compress

import numpy as np

from semcli.arrays import Floats, Mask
from semcli.data.sampling.moments import correlations
from semcli.data.sampling.patterns import Patterns, confounded_gaps
from semcli.data.sampling.sample import Groups
from semcli.errors import SemError
from semcli.numerics.linalg import is_positive_definite
from semcli.wording import counted

_FEW_ROWS = 3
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


def first_dependency(covariance: Floats, tolerance: float = _COLLINEAR) -> Mask | None:
    """The variables that make a covariance matrix fail to be positive definite; None if it is so."""
    correlation = correlations(covariance)

    def is_definite(size: int) -> bool:
        return is_positive_definite(correlation[:size, :size] - tolerance * np.eye(size))

    if is_definite(len(correlation)):
        return None
    # The first leading block to fail ends on a variable that completes one dependency.
    size = next(size for size in range(1, len(correlation) + 1) if not is_definite(size))
    involved = np.zeros(len(correlation), dtype=bool)
    involved[:size] = np.abs(np.linalg.eigh(correlation[:size, :size])[1][:, 0]) > 1e-3
    return involved


def check_covariance(names: Sequence[str], where: str, covariance: Floats, tolerance: float = _COLLINEAR) -> None:
    involved = first_dependency(covariance, tolerance)
    if involved is None:
        return
    if np.linalg.eigvalsh(correlations(covariance[np.ix_(involved, involved)]))[0] < -1e-7:
        raise SemError(
            f"the covariance matrix{where} is not positive definite, among {listing(list(compress(names, involved)))}",
            506,
            hint="No data can have these covariances. Look for a typing error, or for pairwise deletion.",
        )
    raise collinearity_error(names, where, involved)


def collinearity_error(names: Sequence[str], where: str, involved: Mask) -> SemError:
    collinear = list(compress(names, involved))
    hint = f"{collinear[-1]} is a linear function of the others; remove one of them."
    return SemError(f"{listing(collinear)} are collinear{where}", 459, hint=hint)


def _pairs_seen(names: Sequence[str], patterns: Patterns, fewest: int, most: int) -> list[str]:
    """The pairs of variables that between so many rows have both."""
    present = patterns.present.astype(np.float32)
    together = present.T @ present
    pairs = np.argwhere(np.triu((together >= fewest) & (together <= most), 1))
    return [f"({names[first]}, {names[second]})" for first, second in pairs]


def low_coverage_warnings(names: Sequence[str], where: str, patterns: Patterns) -> list[str]:
    pairs = _pairs_seen(names, patterns, 1, _FEW_ROWS)
    if not pairs:
        return []
    return [
        f"these variables are observed together in at most {_FEW_ROWS} rows{where}: {listing(pairs, 6)}. The saturated "
        "model takes their covariance from those alone, so the test against it and the fit indices are not to be "
        "trusted."
    ]


def no_coverage_warnings(names: Sequence[str], where: str, patterns: Patterns) -> list[str]:
    pairs = _pairs_seen(names, patterns, 0, 0)
    if not pairs:
        return []
    return [
        f"these variables are never observed together{where}: {listing(pairs, 6)}. The data say nothing about "
        "their covariance, so the saturated model is not identified: the degrees of freedom of the test against "
        f"it are {len(pairs)} too many, and the fit indices are not to be trusted."
    ]


def confounded_gap_warnings(names: Sequence[str], where: str, patterns: Patterns) -> list[str]:
    gaps = confounded_gaps(patterns)
    if not gaps:
        return []
    found = [f"{names[gap.variable]} ({', '.join(names[own] for own in gap.companions)})" for gap in gaps]
    lost = sum(gap.nullity for gap in gaps)
    return [
        f"these variables are observed{where} only where the ones in parentheses are constant or collinear: "
        f"{listing(found, 6)}. The data cannot show how they are related, so the saturated model is not identified: "
        f"the test against it may have up to {counted(lost, 'degree')} of freedom too many, and the fit indices are "
        "not to be trusted."
    ]
