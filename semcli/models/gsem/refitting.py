"""Fits a model that is already specified, to any sample."""

from __future__ import annotations

from collections.abc import Mapping

from semcli.data.sampling.sample import Sample
from semcli.models.gsem.design_moments import all_moments
from semcli.models.gsem.fitting import find_optimum
from semcli.models.gsem.model import Model
from semcli.models.gsem.optimum import Optimum
from semcli.models.gsem.start_options import StartChoices
from semcli.numerics.maximization import Maximization


def refitted_optimum(
    model: Model, sample: Sample, starts: Mapping[int, float], settings: Maximization
) -> Optimum[Model]:
    """`starts` are by row."""
    moments = all_moments(model.responses, sample)
    if not model.latents:
        return find_optimum(model, sample, moments, starts, settings)
    from semcli.models.gsem.latent.fitting import find_latent_optimum

    return find_latent_optimum(model, sample, moments, starts, settings, StartChoices())
