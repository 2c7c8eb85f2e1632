"""Empirical Bayes predictions: each latent variable's posterior distribution, with the estimates taken as known."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats, Mask
from semcli.data.sampling.sample import Sample
from semcli.errors import SemError
from semcli.models.gsem.families import family_of
from semcli.models.gsem.integration import Method
from semcli.models.gsem.latent.by_quadrature import quadrature_blocks
from semcli.models.gsem.latent.density_terms import column_matrix
from semcli.models.gsem.latent.expansion import Expander
from semcli.models.gsem.latent.nests import level_weights, with_unit_responses_once
from semcli.models.gsem.latent.plan import numerical_plan, shock_order
from semcli.models.gsem.latent.reduced_form import Piece, ReducedForm
from semcli.models.gsem.latent.roots import Roots
from semcli.models.gsem.model import Model
from semcli.numerics.quadrature import Segments
from semcli.syntax.levels import ROWS, are_nested


class LatentPredictions(NamedTuple):
    """Rows by latent variables."""

    values: Floats
    errors: Floats


def standardized_expander(model: Model, estimates: Floats) -> Expander:
    """With standard normal shocks, which an improper solution does not have."""
    model = replace(model, allows_negative_variances=False)
    roots = Roots(model, shock_order(model), for_search=False)
    if any(np.isnan(block.root(own)).any() for block in roots.blocks for own in model.by_group(estimates)):
        hint = "Fix the negative variance at 0, and fit the model again."
        raise SemError("the solution is improper, so the latent variables have no distribution", 459, hint=hint)
    return Expander(roots, {})


def posterior(
    model: Model, estimates: Floats, sample: Sample, is_evidence: Mask, points: int | None
) -> LatentPredictions:
    """Means and standard deviations by quadrature with so many points; with None, modes and the curvature there.

    Every row gets a prediction. Only those in `is_evidence` inform it.
    """
    expander = standardized_expander(model, estimates)
    model = expander.model
    weights = level_weights(model, sample)
    has_row_shocks = any(latent.level == ROWS for latent in model.latents)
    has_inner_weights = any(level != model.top_level and (level != ROWS or has_row_shocks) for level in weights)
    if model.is_linear and model.integration.method is not Method.PLAIN:
        points = 3 if has_inner_weights else None
    if points is None and (has_inner_weights or model.has_interactions):
        raise SemError("ebmodes not allowed with interactions of latent variables, or with weights on their units")
    method = Method.PLAIN if model.integration.method is Method.PLAIN else Method.MEAN_VARIANCE
    form = ReducedForm(expander, numerical_plan(model, Method.LAPLACE if points is None else method, points or 1))
    pieces = [form.add_pieces(expander.latent(owner)) for owner, _ in model.numbered_latents]
    evidence = with_unit_responses_once(model, _possible_responses(model, sample, is_evidence))
    parameters = model.by_group(_with_positive_errors(model, estimates, sample))
    reduced = [form.at(own, group).values for group, own in enumerate(parameters)]
    found = LatentPredictions(*np.full((2, len(sample.values), len(model.latents)), np.nan))
    with np.errstate(all="ignore"):
        if points is None:
            row_weights = None if has_row_shocks else weights.get(ROWS)
            _by_modes(form, pieces, reduced, replace(evidence, weights=row_weights), sample, found)
        else:
            assert are_nested(model.cluster_levels)
            _by_quadrature(form, pieces, reduced, evidence, sample, found)
    for rank, own in enumerate(pieces):
        for column in (column for piece in own for column in piece.columns):
            is_unknown = np.isnan(column.values(sample.column, len(sample.values)))
            found.values[is_unknown, rank] = found.errors[is_unknown, rank] = np.nan
    return found


def _possible_responses(model: Model, sample: Sample, is_evidence: Mask) -> Sample:
    """Rows outside the estimation sample may have values that the model cannot."""
    values = sample.values.copy(order="F")
    for response in model.responses:
        is_void = ~is_evidence
        with np.errstate(all="ignore"):
            for violation in family_of(response, sample.column).violations():
                is_void = is_void | (violation.rows & ~np.isnan(sample.column(violation.variable)))
            is_void = is_void | np.isnan(response.offsets(sample.column))
        for name in response.requirement.either_present or (response.name,):
            values[is_void, sample.names.index(name)] = np.nan
    return sample.with_values(values)


def _with_positive_errors(model: Model, estimates: Floats, sample: Sample) -> Floats:
    """A response without error has no density. A variance that is next to nothing gives the same posterior."""
    estimates = estimates.copy()
    for (first, second), position in model.moment_positions.items():
        if first == second and not model.is_latent(first):
            rows, values = model.rows_of(position), sample.column(model.responses[first].name)
            if (estimates[rows] < 0).any():
                raise SemError(f"var({model.disturbance(first)}) is negative, so the posterior is not defined", 459)
            present = values[~np.isnan(values)]
            estimates[rows] = np.where(
                estimates[rows] > 0, estimates[rows], 1e-8 * (present.var() if len(present) else 0) + 1e-300
            )
    return estimates


def _by_modes(
    form: ReducedForm,
    pieces: list[list[Piece]],
    reduced: list[Floats],
    evidence: Sample,
    sample: Sample,
    found: LatentPredictions,
) -> None:
    from semcli.models.gsem.latent.laplace import LaplaceRows, LaplaceValue

    for group, members in enumerate(sample.members):
        if not len(members):
            continue
        rows, own = LaplaceRows(form, evidence.part(members)), sample.part(members)
        at_mode = LaplaceValue(rows, reduced[group])
        if np.isnan(at_mode.value):
            raise SemError("the posterior mode of the latent variables was not found", 430)
        for rank, latent in enumerate(pieces):
            values, loadings = np.zeros(len(members)), np.zeros(rows.layout.local.shape)
            for shocks, columns, positions in latent:
                target = loadings[rows.shocks.index(shocks[0])] if shocks else values
                target += reduced[group][positions] @ column_matrix(columns, own)
            found.values[members, rank] = values + (loadings * at_mode.mode[rows.layout.local]).sum(axis=0)
            found.errors[members, rank] = np.sqrt(
                np.einsum("sn,stn,tn->n", loadings, at_mode.local_covariance, loadings)
            )


def _by_quadrature(
    form: ReducedForm,
    pieces: list[list[Piece]],
    reduced: list[Floats],
    evidence: Sample,
    sample: Sample,
    found: LatentPredictions,
) -> None:
    for block in quadrature_blocks(form, evidence):
        nest, own = block.nest, sample.part(block.nest.rows)
        integral = block.integrate(reduced[nest.group], block.prior_nodes(), 1e-8)
        shares, _ = block.innermost_mass(integral, np.ones((1, block.levels[0].size)), is_weighted=False)
        in_units = Segments(nest.units[-1], nest.unit_count(-1))
        shares = in_units.spread(shares)
        for rank, latent in enumerate(pieces):
            values = np.zeros(shares.shape)
            for shocks, columns, positions in latent:
                values += integral.shocks.in_rows(shocks, in_units) * (
                    reduced[nest.group][positions] @ column_matrix(columns, own)
                )
            means = found.values[nest.rows, rank] = (shares * values).sum(axis=0)
            found.errors[nest.rows, rank] = np.sqrt((shares * (values - means) ** 2).sum(axis=0))
