"""Tells which mixtures have EM in closed form."""

from __future__ import annotations

import numpy as np

from semcli.data.sampling.design import Design
from semcli.models.gsem.classes.model import Mixture
from semcli.models.gsem.model import Role
from semcli.models.gsem.response import Response
from semcli.syntax.families import FamilyName
from semcli.syntax.regressors import Regressor


def has_plain_items(mixture: Mixture) -> bool:
    """Each class has the same independent items, with no predictors of their own, and any predictor of class is in
    every equation. Nothing is constrained but variances that all the classes share."""
    first = mixture.components[0].model
    if mixture.groups.size > 1 or first.latents or first.covariances or first.omitted or mixture.membership.omitted:
        return False
    if any(masses or model != first for model, masses in mixture.components):
        return False
    designs = {equation.design for equation in mixture.membership.fitted_equations(0)}
    if len(designs) > 1 or not all(Regressor() in design.regressors for design in designs):
        return False
    return all(map(_is_plain, first.responses)) and _shares_only_variances(mixture)


def _is_plain(response: Response) -> bool:
    settings, family = response.distribution, response.family
    only_constant = Design(() if family is FamilyName.ORDINAL else (Regressor(),))
    if response.inputs_without_coefficient or any(own.design != only_constant for own in response.fitted_equations):
        return False
    is_count = family is FamilyName.POISSON and settings.truncation is None
    return is_count or settings.is_linear or family.is_categorical or family is FamilyName.BERNOULLI


def _shares_only_variances(mixture: Mixture) -> bool:
    _, matrix, constant = mixture.free
    is_estimated = [name.is_estimated for name in mixture.names]
    if constant.any() or not np.isin(matrix, (0, 1)).all() or not np.array_equal(matrix.sum(axis=1), is_estimated):
        return False
    is_variance = mixture.components[0].model.has_role(Role.VARIANCE)
    variances = {tuple(rows) for rows in np.array(mixture.part_rows[1:])[:, is_variance].T.tolist()}
    sharing = (tuple(np.flatnonzero(column).tolist()) for column in matrix.T)
    return all(len(rows) == 1 or rows in variances for rows in sharing)
