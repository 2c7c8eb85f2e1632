"""Fits a model again with a finer integral."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from semcli import limits
from semcli.arrays import Floats
from semcli.data.sampling.sample import Sample
from semcli.errors import SemError
from semcli.models.gsem.integration import Integration, Method
from semcli.models.gsem.latent.expansion import Expander
from semcli.models.gsem.latent.plan import integration_plan, shock_order
from semcli.models.gsem.latent.roots import Roots
from semcli.models.gsem.model import Model
from semcli.models.gsem.refitting import refitted_optimum
from semcli.models.gsem.results import GsemResults
from semcli.numerics.maximization import Maximization
from semcli.syntax.levels import are_nested


class Refit(NamedTuple):
    value: float
    estimates: Floats
    shifts: Floats  # in the first fit's standard errors
    failure: str


def finer_integrations(model: Model, counts: Sequence[int]) -> list[Integration]:
    """With these numbers of points, or by default a few more and twice as many. None if the fit is exact."""
    fitted = model.integration
    if not model.latents:
        raise SemError("estat quadrature does not apply: the model has no latent variables", 321)
    if model.is_linear and fitted.method is not Method.PLAIN:
        return []
    if not are_nested(model.cluster_levels):
        raise SemError(
            "estat quadrature is not available with crossed levels, which have only the Laplace formula", 321
        )
    if fitted.method is Method.LAPLACE:
        return [Integration(points=count) for count in counts or [Integration().points]]
    if not counts:
        expander = Expander(Roots(model, shock_order(model), for_search=False), {})
        is_cheap = integration_plan(expander, is_weighted=False).dimensions <= 2
        counts = [fitted.points + 4, 2 * fitted.points + 1] if is_cheap else [fitted.points + 2]
    return [fitted._replace(points=count) for count in sorted({min(own, limits.QUADRATURE_POINTS) for own in counts})]


def check_quadrature(model: Model, results: GsemResults, sample: Sample) -> Refit:
    found = results.coefficients
    optimum = refitted_optimum(model, sample, dict(enumerate(found.values.tolist())), Maximization())
    errors = np.where(found.standard_errors > 0, found.standard_errors, np.nan)
    return Refit(optimum.value, optimum.estimates, (optimum.estimates - found.values) / errors, optimum.failure)
