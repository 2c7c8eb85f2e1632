"""The scores that `predict` gives where the latent variables vary by row."""

from __future__ import annotations

import numpy as np

from semcli.arrays import Floats
from semcli.data.dataset import Dataset
from semcli.errors import SemError
from semcli.inference.prediction import Predictor
from semcli.models.gsem.equations import response_rows
from semcli.models.gsem.integration import Method
from semcli.models.gsem.latent.by_quadrature import quadrature_blocks
from semcli.models.gsem.latent.expansion import Expander
from semcli.models.gsem.latent.node_terms import Derivatives
from semcli.models.gsem.latent.plan import integration_plan, shock_order
from semcli.models.gsem.latent.reduced_form import ReducedForm
from semcli.models.gsem.latent.roots import Roots
from semcli.models.gsem.model import Model
from semcli.models.gsem.postestimation.conditional import EmpiricalBayes


class LatentScorePredictor(Predictor):
    """Each row's derivative of its log likelihood in each parameter, at frozen nodes."""

    def __init__(self, model: Model) -> None:
        if model.cluster_levels:
            raise SemError(
                "scores not allowed after a multilevel model: they belong to its top-level units, not to rows"
            )
        if model.integration.method is Method.LAPLACE and not model.is_linear:
            raise SemError("scores not allowed after intmethod(laplace)")
        self.model = model
        self.names = [str(name) for name in model.names]
        self.labels = [f"Score for {name}" for name in self.names]

    def values(self, coefficients: Floats, data: Dataset) -> Floats:
        model = self.model
        sample, is_placed, _ = EmpiricalBayes(model, None).sample(data)
        is_used = np.logical_or.reduce([response_rows(response, sample) for response in model.responses])
        rows = np.flatnonzero(is_placed)[is_used]
        expander = Expander(Roots(model, shock_order(model), for_search=False), {})
        form = ReducedForm(expander, integration_plan(expander, is_weighted=True))
        reduced = [form.at(own, group) for group, own in enumerate(model.by_group(coefficients))]
        scores = np.full((data.row_count, len(self.names)), np.nan)
        scores[rows] = 0.0
        with np.errstate(all="ignore"):
            for block in quadrature_blocks(form, sample.part(is_used)):
                group = block.nest.group
                integral = block.integrate(reduced[group].values, block.prior_nodes(), 1e-8)
                own = block.differentiate(integral, Derivatives(np.zeros(form.map.size)), with_scores=True)
                assert own is not None
                scores[rows[block.nest.rows], group :: model.groups.size] = own.T @ reduced[group].jacobian
        return scores
