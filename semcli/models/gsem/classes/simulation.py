"""Draws new responses from a fitted mixture. The covariates stay, and so do the gaps."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from semcli.arrays import Floats, Integers
from semcli.data.sampling.sample import Sample
from semcli.errors import MissingFeatureError
from semcli.models.gsem.classes.membership import Membership
from semcli.models.gsem.classes.model import Mixture
from semcli.models.gsem.classes.terms import FactorForm
from semcli.models.gsem.equations import response_rows
from semcli.models.gsem.families import family_of
from semcli.models.gsem.families.base import INVERSE_LINKS, ContinuousFamily, Family
from semcli.models.gsem.families.categorical import Categorical
from semcli.models.gsem.latent.density_terms import column_matrix
from semcli.models.gsem.model import Model
from semcli.models.gsem.response import Dispersion, Response
from semcli.syntax.families import FamilyName


def require_simulable(mixture: Mixture, sample: Sample) -> None:
    responses = [response for model, _ in mixture.components for response in model.responses]
    reason = ""
    if sample.clusters is not None or not sample.weight_kind.only_repeats_rows:
        reason = "clusters or weights other than frequencies"
    elif any(own.distribution.is_censored or own.distribution.truncation is not None for own in responses):
        reason = "censored or truncated responses"
    elif any(own.name in mixture.covariates for own in responses):
        reason = "responses that predict others"
    if reason:
        raise MissingFeatureError(f"the bootstrap test is not available with {reason}", 198, hint="Compare the BIC.")


def one_row_each(sample: Sample) -> Sample:
    """Without frequency weights."""
    rows = np.repeat(np.arange(len(sample.values)), sample.row_weights.astype(np.int64))
    return Sample(sample.names, sample.values[rows], sample.group_index[rows], sample.groups)


def simulated(mixture: Mixture, estimates: Floats, sample: Sample, generator: np.random.Generator) -> Sample:
    values = sample.values.copy(order="F")
    for group, members in enumerate(sample.members):
        membership = Membership(mixture, sample.part(members), {})
        classes = _drawn(np.exp(membership.log_probabilities(estimates[mixture.group_rows(0, group)])), generator)
        for number, (model, masses) in enumerate(mixture.components):
            rows = members[classes == number]
            own, parameters = sample.part(rows), estimates[mixture.group_rows(number + 1, group)]
            draws = [(response, np.full(len(rows), response.distribution.mass)) for response in masses]
            for response, drawn in [*draws, *_responses(model, parameters, own, generator)]:
                is_used = response_rows(response, own)
                values[rows[is_used], sample.names.index(response.name)] = drawn[is_used]
    return sample.with_values(values)


def _drawn(probabilities: Floats, generator: np.random.Generator) -> Integers:
    """They are categories by rows."""
    return np.asarray((probabilities.cumsum(axis=0)[:-1] < generator.uniform(size=probabilities.shape[1])).sum(axis=0))


def _responses(
    model: Model, parameters: Floats, rows: Sample, generator: np.random.Generator
) -> Iterator[tuple[Response, Floats]]:
    joint: list[int] = []
    if model.latents or model.covariances:
        factors = FactorForm(model, {})
        form, reduced = factors.gaussian, factors.reduced.at(parameters, 0).values
        joint, size = form.numbers, len(form.numbers)
        regressors = column_matrix([own.column for own in form.regressors], rows)
        means = form.coefficients.matrix(reduced, (size, len(regressors))) @ regressors
        errors = np.linalg.cholesky(form.errors.symmetric(reduced, size)) @ generator.standard_normal(means.shape)
        for number, drawn in zip(joint, means + errors, strict=True):
            yield model.responses[number], drawn + model.responses[number].offsets(rows.column)
    for number, response in enumerate(model.responses):
        if number not in joint:
            pairs = zip(response.fitted_equations, model.coefficient_positions(number), strict=True)
            offsets = response.offsets(rows.column)
            etas = [np.nan_to_num(own.design.estimated.values(rows) @ parameters[at] + offsets) for own, at in pairs]
            family = family_of(response, rows.column)
            yield response, _from_family(family, etas, parameters[model.ancillary_positions(number)], generator)


def _from_family(family: Family, etas: Sequence[Floats], ancillary: Floats, generator: np.random.Generator) -> Floats:
    if isinstance(family, ContinuousFamily):
        return family.at_normal_score(generator.standard_normal(len(etas[0])), etas, ancillary)
    if isinstance(family, Categorical):
        return np.array(family.response.categories)[_drawn(family.probabilities(etas, ancillary), generator)]
    settings = family.settings
    if settings.family in (FamilyName.BERNOULLI, FamilyName.BINOMIAL):
        trials = np.nan_to_num(family.values_of(settings.trials)).astype(np.int64)
        return np.asarray(generator.binomial(trials, INVERSE_LINKS[settings.link].cdf(etas[0])), dtype=np.float64)
    rates = np.exp(etas[0])
    if settings.family is FamilyName.NEGATIVE_BINOMIAL:  # a Poisson whose rate has a gamma distribution
        shapes = (1.0 if settings.dispersion is Dispersion.MEAN else rates) * np.exp(-ancillary[0])
        rates = generator.gamma(shapes, rates / shapes)
    return np.asarray(generator.poisson(rates), dtype=np.float64)
