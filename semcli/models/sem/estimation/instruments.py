"""Instrumental-variable estimates of A and P, as starting values.

Each latent variable is first given covariances with the rest, from Hägglund's (1982) estimates of its
loadings. Every equation is then a regression, by two-stage least squares inside a feedback loop.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats, Integers, Mask
from semcli.models.sem.specification.cells import Variables
from semcli.numerics.linalg import outer


class Structure(NamedTuple):
    """One group's A and P, with NaN for whatever is free."""

    variables: Variables
    paths: Floats
    disturbances: Floats

    @property
    def arrows(self) -> Mask:
        return np.asarray(self.paths != 0)


class Guess(NamedTuple):
    paths: Floats
    disturbances: Floats
    sd: Floats  # every variable's standard deviation


def instrumental_guess(structure: Structure, covariance: Floats) -> Guess:
    variables = structure.variables
    joint = _joint_covariance(structure, covariance)
    sd = np.sqrt(joint.diagonal())
    arrows = structure.arrows
    # In standard units, so that the ridges and floors below mean the same for all data.
    correlation: Floats = joint / outer(sd, sd)
    paths = structure.paths * sd / sd[:, None]
    is_latent = np.zeros(len(sd), dtype=bool)
    is_latent[variables.latent] = True
    parent_counts = arrows.sum(axis=1)
    paths = np.where(np.isnan(paths) & (parent_counts == 1)[:, None], correlation, paths)
    open_equations = np.flatnonzero(np.isnan(paths).any(axis=1))
    feeds = reachability(arrows) if len(open_equations) else arrows
    for target in open_equations:
        free = np.flatnonzero(np.isnan(paths[target]))
        moments, ridge = correlation, 0.05 if is_latent[free].any() else 1e-10
        if feeds[free, target].any():
            moments, ridge = _projected(correlation, np.flatnonzero(~feeds[:, target])), 0.01
        rest = moments[free, target] - moments[free] @ np.nan_to_num(paths[target])
        paths[target, free] = np.linalg.lstsq(moments[np.ix_(free, free)] + ridge * np.eye(len(free)), rest)[0]
    filtered = np.eye(len(sd)) - paths
    residual = ((filtered @ correlation) * filtered).sum(axis=1)
    floor = np.where(is_latent | (arrows @ is_latent), 0.1, 1e-8)
    endogenous = variables.endogenous_count
    disturbances = np.diag(np.minimum(np.maximum(residual, floor), 1.0))
    disturbances[endogenous:, endogenous:] = correlation[endogenous:, endogenous:]
    return Guess(paths * sd[:, None] / sd, disturbances * outer(sd, sd), sd)


def reachability(arrows: Mask) -> Mask:
    """[i, j] says that a chain of paths leads from j to i."""
    is_reachable = arrows.astype(np.float32)
    while ((wider := np.minimum(is_reachable + is_reachable @ is_reachable, 1)) != is_reachable).any():
        is_reachable = wider
    return np.asarray(is_reachable > 0)


def _projected(correlation: Floats, instruments: Integers) -> Floats:
    if not len(instruments):
        return np.zeros_like(correlation)
    within = correlation[np.ix_(instruments, instruments)] + 1e-3 * np.eye(len(instruments))
    return np.asarray(correlation[:, instruments] @ np.linalg.lstsq(within, correlation[instruments])[0])


def _joint_covariance(structure: Structure, covariance: Floats) -> Floats:
    """A rough covariance matrix of all variables, latent ones included."""
    variables, arrows = structure.variables, structure.arrows
    joint, observed = np.zeros(arrows.shape), np.array(variables.observed, dtype=np.int64)
    joint[observed[:, None], observed] = covariance
    known = np.zeros(len(joint), dtype=bool)
    known[observed] = True
    is_pure = arrows.sum(axis=1) == 1
    pending = list(variables.latent)
    while pending:
        # Broad factors go first, so that a narrow one can be fitted to what they leave.
        child_counts = (known @ arrows[:, pending].astype(np.int64)).tolist()
        latent = pending.pop(child_counts.index(max(child_counts)))
        children = (arrows[:, latent] & known).nonzero()[0]
        if not len(children):
            joint[latent, latent] = 1.0
            continue
        pure = children[is_pure[children]]
        indicators = pure if len(pure) >= 2 else children
        remaining = joint[indicators]
        if len(pure) < 2 and not variables.is_endogenous(latent):
            uncorrelated = known & (structure.disturbances[latent] == 0) & arrows[indicators].any(axis=0)
            for other in np.flatnonzero(uncorrelated[variables.endogenous_count :]) + variables.endogenous_count:
                remaining = remaining - 0.9 * np.outer(joint[indicators, other], joint[other]) / joint[other, other]
        covariances = _factor_covariances(remaining, indicators, np.sqrt(joint.diagonal()))
        scale = _scale(structure, latent, children, covariances, joint.diagonal())
        joint[latent] = joint[:, latent] = scale * covariances
        joint[latent, latent] = scale**2
        known[latent] = True
    return joint


def _factor_covariances(rows: Floats, indicators: Integers, sd: Floats) -> Floats:
    """The covariances of a unit-variance factor with every variable, from its indicators' rows."""
    own = np.sqrt(np.maximum(rows[np.arange(len(rows)), indicators], 0.05 * sd[indicators] ** 2))
    standard = rows / own[:, None]
    loadings = _standardized_loadings(standard[:, indicators] / own)
    weights = loadings / (1 - loadings**2)
    covariances = np.minimum(np.maximum(weights @ standard / (weights @ loadings), -0.9 * sd), 0.9 * sd)
    covariances[indicators] = loadings * own
    return np.asarray(covariances)


def _standardized_loadings(correlation: Floats) -> Floats:
    count = len(correlation)
    if count == 1:
        return np.array([0.8])
    apart = correlation.copy()
    apart.flat[:: count + 1] = 0.0
    reference = int((apart * apart).sum(axis=0).argmax())
    instruments = apart[reference]
    squares = instruments * instruments
    ratios = np.copysign(1.0, instruments)
    if count > 2:
        # Each indicator against the reference, with all the others as instruments.
        ratios = apart @ instruments / np.maximum(squares.sum() - squares, 1e-4)
        ratios[reference] = 1.0
    ratio_squares = ratios * ratios
    variance = ratios @ apart @ ratios / max(ratio_squares.sum() ** 2 - ratio_squares @ ratio_squares, 1e-8)
    loadings = ratios * math.sqrt(variance) if variance > 0.01 else np.copysign(0.3, instruments)
    return np.asarray(np.copysign(np.minimum(np.maximum(np.abs(loadings), 0.02), 0.95), loadings))


def _scale(structure: Structure, latent: int, children: Integers, loadings: Floats, variances: Floats) -> float:
    """The signed standard deviation that agrees with the latent's fixed loadings or variance."""
    fixed = structure.paths[children, latent]
    is_fixed = np.isfinite(fixed)
    anchors, values = children[is_fixed], fixed[is_fixed]
    orientation = loadings[children[0]]
    if len(anchors):
        weights = values / variances[anchors]
        orientation = weights @ loadings[anchors] / (weights @ values)
    variance = structure.disturbances[latent, latent]
    if variance > 0:
        return math.copysign(math.sqrt(variance * (1.5 if structure.arrows[latent].any() else 1.0)), orientation)
    smallest = 0.02 / math.sqrt(weights @ values) if len(anchors) else 0.02 * math.sqrt(variances[children[0]])
    return math.copysign(max(abs(orientation), smallest), orientation)
