"""Starting values for a model with latent variables: those of each startvalues() method, and others to retry from."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from semcli.arrays import Floats
from semcli.data.sampling.sample import Sample
from semcli.models.gsem.design_moments import DesignMoments
from semcli.models.gsem.latent.rough_estimates import RoughEstimates
from semcli.models.gsem.model import Model, Role
from semcli.models.gsem.start import Starts
from semcli.models.gsem.start_options import StartMethod


class LatentStarts:
    """Variations on the model's rough estimates. Every group starts alike."""

    def __init__(self, model: Model, sample: Sample, moments: Mapping[str, DesignMoments]) -> None:
        self.model = model
        self._rough = RoughEstimates(model, sample, moments)

    def by_method(self, method: StartMethod) -> Starts:
        """Each method leaves out what the next one would add. A loading of 0 would be a saddle point."""
        model, values = self.model, self._rough.values.copy()
        roles = np.array([own.role for own in model.parameters])
        is_latent = np.array([model.is_latent(own.owner) for own in model.parameters])
        if method is not StartMethod.IV:
            values[is_latent & (roles == Role.COVARIANCE)] = 0.0
            values[is_latent & (roles == Role.VARIANCE)] = 1.0
        if method not in (StartMethod.IV, StartMethod.IV_LOADINGS):
            values = np.where(is_latent, values, self._rough.fixed_only.values)
            values[roles == Role.LOADING] = 1.0
        if method in (StartMethod.CONSTANT_ONLY, StartMethod.ZERO):
            values[roles == Role.COEFFICIENT] = 0.0
        if method is StartMethod.ZERO:
            values[roles == Role.INTERCEPT] = 0.0
        return self._by_row(values)

    def alternatives(self) -> list[Starts]:
        """To try if the search fails: with less variance; with positive loadings; with the free loadings reversed;
        with more variance and no covariances."""
        model, found = self.model, []
        roles = np.array([own.role for own in model.parameters])
        is_latent = np.array([model.is_latent(own.owner) for own in model.parameters])
        is_single = np.isin(np.arange(len(roles)), self._rough.path_positions)
        base = np.where(is_latent | is_single, self._rough.values, self._rough.fixed_only.values)
        is_variance = is_latent & ((roles == Role.VARIANCE) | (roles == Role.COVARIANCE))
        found.append(np.where(is_variance, 0.2 * base, base))
        if (is_single & np.isnan(self._rough.fixed_values)).any():
            found += [np.where(is_single, 0.6 * self._rough.units, base), np.where(is_single, -base, base)]
        found.append(np.where(roles == Role.COVARIANCE, 0.0, np.where(is_variance, 4 * base, base)))
        return list(map(self._by_row, found))

    def _by_row(self, values: Floats) -> Starts:
        return Starts(np.repeat(values, self.model.groups.size), np.repeat(self._rough.units, self.model.groups.size))
