"""Gives each response its categories and its equations, from the rows that it can use."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import partial

import numpy as np

from semcli import limits
from semcli.arrays import Floats, Mask
from semcli.data.sampling.design import Design, base_level, expand_terms, tabulate
from semcli.data.sampling.moments import Block, accumulate
from semcli.data.sampling.pieces import from_pieces
from semcli.data.sampling.requirements import RowRequirement
from semcli.data.sampling.sample import Sample
from semcli.data.sampling.units import require_constant_within
from semcli.errors import SemError
from semcli.inference.results import Remark
from semcli.models.gsem.families import family_of
from semcli.models.gsem.families.averages import Averages
from semcli.models.gsem.families.base import Family
from semcli.models.gsem.latent_variables import Latent
from semcli.models.gsem.response import Equation, Loading, Response
from semcli.models.gsem.statements import Arrow, StatedLatent, StatedResponse
from semcli.models.omissions import omission_remarks
from semcli.numerics.linalg import independent_rows
from semcli.syntax.factor_variables import Base, BaseRule, variables_of
from semcli.syntax.families import FamilyName
from semcli.syntax.linear import Linear
from semcli.syntax.regressors import Regressor, Status

_MOST_FRACTIONAL_CATEGORIES = 20


def response_rows(response: Response, sample: Sample) -> Mask:
    return response.requirement.is_met(sample.column, len(sample.values))


def _usable_part(requirement: RowRequirement, piece: Sample) -> Iterator[Sample]:
    rows = requirement.is_met(piece.column, len(piece.values))
    if rows.any():
        yield piece if rows.all() else piece.part(rows)


def own_pieces(response: Response, sample: Sample) -> Iterable[Sample]:
    """The rows that its equation uses."""
    pieces = from_pieces(sample, partial(_usable_part, response.requirement), response.variables)
    if next(iter(pieces), None) is None:
        raise SemError(f"no observations have {response.name} and all of its predictors", 2000)
    return pieces


def own_averages(response: Response, sample: Sample) -> Averages[Family]:
    def with_family(piece: Sample) -> list[tuple[Family, Floats]]:
        return [(family_of(response, own.column), own.row_weights) for own in _usable_part(response.requirement, piece)]

    return Averages(from_pieces(sample, with_family, response.variables))


def with_equations(
    stated: StatedResponse, sample: Sample, latents: Collection[str], labels: Mapping[int, str] | None = None
) -> Response:
    """`labels` is given for mlogit, whose equations are named by the outcomes' labels or values."""
    response = stated.response
    own = own_pieces(response, sample)
    response = response._replace(categories=_categories(response, own))
    if response.family is not FamilyName.MULTINOMIAL:
        return response._replace(equations=(build_equation(response.name, stated, None, own, latents),))

    levels = [int(value) for value in response.categories]
    base = _base_category(stated, levels, own)
    names = [f"{level}.{response.name}" for level in levels] if labels is None else _outcome_names(levels, labels)
    equations = [
        build_equation(name, stated, level, own, latents)
        for name, level in zip(names, levels, strict=True)
        if level != base
    ]
    equations.insert(levels.index(base), base_equation(names[levels.index(base)], equations))
    return response._replace(equations=tuple(equations))


def base_equation(name: str, others: Iterable[Equation]) -> Equation:
    """It has every regressor of the others, at 0."""
    every_regressor = {regressor.key: regressor for equation in others for regressor in equation.design.regressors}
    in_order = sorted(every_regressor.values(), key=lambda regressor: not regressor.parts)
    return Equation(name, Design(tuple(in_order)).keeping(np.zeros(len(in_order), dtype=bool)), is_base=True)


def with_latent_equation(stated: StatedLatent, sample: Sample, latents: Collection[str]) -> tuple[Latent, list[Remark]]:
    """It has an intercept only if a path gives it one. Of collinear predictors the later ones go."""
    latent = stated.latent
    if stated.arrows is None:
        return latent, []
    observed = [name for name in variables_of(arrow.term for arrow in stated.arrows) if name not in latents]
    own = from_pieces(sample, partial(_usable_part, RowRequirement(tuple(observed))), observed)
    if next(iter(own), None) is None:
        raise SemError(f"no observations have all the predictors of {latent.name}", 2000)
    for name in observed if latent.level else ():
        (whole,) = own  # a multilevel sample is in memory
        require_constant_within(whole, name, latent.level, f"so it cannot predict {latent.name}")
    regressors, loadings = _expanded_terms(stated.arrows, own, latents)
    full = Design(regressors)
    blocks = (Block(0, full.matrix(piece), None, slice(None)) for piece in own)
    (covariance,) = accumulate(blocks, 1, len(regressors)).covariance
    design = full.keeping(np.isin(np.arange(len(regressors)), independent_rows(covariance, 1e-11)))
    intercept = [Regressor() for arrow in stated.arrows if not arrow.term][:1]
    equation = Equation(latent.name, Design((*design.regressors, *intercept)), loadings=loadings)
    return latent._replace(equation=equation), list(omission_remarks(design, full))


def _outcome_names(levels: list[int], labels: Mapping[int, str]) -> list[str]:
    names = [re.sub(r"\W", "_", labels.get(level, "").strip()) or str(level) for level in levels]
    return names if len(set(names)) == len(names) else list(map(str, levels))


def _two_values(name: str, own: Iterable[Sample]) -> tuple[float, ...]:
    """A failure and a success; none if the response has more values than two."""
    found: set[float] = set()
    for piece in own:
        values = piece.column(name)
        lowest, highest = float(values.min()), float(values.max())
        found |= {lowest, highest}
        if len(found) > 2 or not ((values == lowest) | (values == highest)).all():
            return ()
    return 0.0, min(found) or max(found)


def _categories(response: Response, own: Iterable[Sample]) -> tuple[float, ...]:
    name = response.name
    if response.family is FamilyName.BERNOULLI:
        return _two_values(name, own)
    if not response.family.is_categorical:
        return ()
    categories, _, row_count = tabulate(own, [name])[name]
    fractions = categories[categories % 1 != 0]
    hint = f"If {name} is continuous, use another family. Otherwise merge categories with recode."
    if response.family is FamilyName.MULTINOMIAL and (len(fractions) or categories[0] < 0):
        example = fractions[0] if len(fractions) else categories[0]
        message = f"{name} has the value {example:.7g}, and a multinomial response takes whole numbers from 0"
        raise SemError(message, 452, hint=hint)
    if len(fractions) and len(categories) > min(_MOST_FRACTIONAL_CATEGORIES, row_count / 2):
        message = f"{name} looks continuous, not ordinal: it has {len(categories):,} values, such as {fractions[0]:.7g}"
        raise SemError(message, 149, hint=hint)
    limits.require_at_most(len(categories), limits.CATEGORIES, f"categories of {name}", hint)
    if len(categories) < 2:
        raise SemError(f"too few categories: {name} is always {categories[0]:.7g}", 148)
    return tuple(categories.tolist())


def _base_category(stated: StatedResponse, levels: list[int], own: Iterable[Sample]) -> int:
    name = stated.response.name
    frequencies = tabulate(own, [name])[name].weights
    base = base_level(name, stated.base or Base(BaseRule.FIRST), tuple(levels), frequencies)
    assert base is not None
    for arrow in stated.arrows:
        if arrow.category is not None and arrow.category not in levels:
            raise SemError(f"{name} has no category {arrow.category} in the estimation sample", 111, span=arrow.span)
        if arrow.category == base and arrow.term and stated.base is None:
            hint = f"Name another base in a path of its own, such as ({levels[-1]}b.{name}, mlogit)."
            raise SemError(f"{base}.{name} is the base category, so it has no paths", span=arrow.span, hint=hint)
    return base


def arrows_into(arrows: Iterable[Arrow], category: int | None) -> list[Arrow]:
    return [arrow for arrow in arrows if arrow.category in (None, category)]


def _expanded_terms(
    arrows: Iterable[Arrow], own: Iterable[Sample], latents: Collection[str]
) -> tuple[tuple[Regressor, ...], tuple[Loading, ...]]:
    """The observed regressors, and the terms that have a latent variable."""
    regressors, loadings = [], []
    for regressor in expand_terms([arrow.term for arrow in arrows if arrow.term], own).regressors:
        observed = tuple(part for part in regressor.parts if part.variable not in latents)
        if names := tuple(part.variable for part in regressor.parts if part.variable in latents):
            loadings.append(Loading(regressor._replace(parts=observed), names))
        else:
            regressors.append(regressor)
    return tuple(regressors), tuple(loadings)


def build_equation(
    name: str, stated: StatedResponse, category: int | None, own: Iterable[Sample], latents: Collection[str]
) -> Equation:
    arrows = arrows_into(stated.arrows, category)
    regressors, loadings = _expanded_terms(arrows, own, latents)
    constants = [arrow for arrow in arrows if not arrow.term]
    if stated.response.family is FamilyName.ORDINAL:
        for arrow in constants:
            if arrow.values not in ((), (Linear({}, 0.0),)) or arrow.start is not None:
                raise SemError("an ordinal response has cutpoints in place of an intercept", span=arrow.span)
        return Equation(name, Design(regressors), loadings=loadings)
    is_suppressed = any(arrow.group is None for arrow in arrows_into(stated.without_constant, category))
    intercept = Regressor(status=Status.OMITTED if is_suppressed and not constants else Status.ESTIMATED)
    return Equation(name, Design((*regressors, intercept)), loadings=loadings)
