"""Refuses data that a response's family cannot have, or that leave nothing to estimate."""

from __future__ import annotations

import numpy as np

from semcli.arrays import Mask
from semcli.data.sampling.far_codes import far_code_warnings
from semcli.data.sampling.request import SampleRequest
from semcli.data.sampling.sample import Sample
from semcli.errors import SemError
from semcli.inference.estimator import VarianceEstimator
from semcli.inference.results import Remark
from semcli.inference.vce import Vce
from semcli.models.gsem.equations import response_rows
from semcli.models.gsem.families import family_of
from semcli.models.gsem.families.base import Family, Violation
from semcli.models.gsem.families.counts import NegativeBinomial, Poisson
from semcli.models.gsem.families.gaussian import Gaussian
from semcli.models.gsem.families.proportions import Bernoulli, Binomial
from semcli.models.gsem.families.survival import Survival
from semcli.models.gsem.response import Response
from semcli.models.gsem.statements import Statements
from semcli.syntax.families import FamilyName
from semcli.syntax.statement import WeightKind
from semcli.wording import counted


def check_response(response: Response, sample: Sample) -> list[Remark]:
    rows = response_rows(response, sample)
    own = sample if rows.all() else sample.part(rows)
    family = family_of(response, own.column)
    violations = list(family.violations())
    if response.exposure:
        violations.append(Violation(own.column(response.exposure) <= 0, response.exposure, "positive, as an exposure"))
    for violation in violations:
        if violation.rows.any():
            raise _refusal(response, violation, sample, rows)
    for name in response.requirement.present:
        if np.abs(own.column(name)).max() > 1e100:
            raise SemError(f"{name} has values too large to compute with", 459, hint="Divide it by a power of 10.")
    for group, members in enumerate(own.members):
        if not len(members):
            where = f"group {sample.groups.name(group)} of {sample.groups.variable}"
            raise SemError(f"no observations in {where} have {response.name} and all of its predictors", 2000)
    _require_variation(family)
    return _remarks(family)


def _refusal(response: Response, violation: Violation, sample: Sample, rows: Mask) -> SemError:
    wrong = np.flatnonzero(rows)[violation.rows]
    value = sample.column(violation.variable)[wrong[0]]
    observation = wrong[0] if sample.in_data is None else np.flatnonzero(sample.in_data)[wrong[0]]
    others = f", and so in {counted(len(wrong) - 1, 'other')}" if len(wrong) > 1 else ""
    return SemError(
        f"{violation.variable} must be {violation.rule} for family({response.family}), "
        f"but is {value:.7g} in observation {observation + 1:,}",
        459,
        hint=f"The rule is broken there{others}. Correct it, leave such rows out with if, or use another family.",
    )


def _require_variation(family: Family) -> None:
    name, y = family.response.name, family.y
    if isinstance(family, Bernoulli):
        if (y != 0).all() or (y == 0).all():
            hint = "0 is a failure and every other value a success, so recode 1 and 2 to 0 and 1." if y[0] else ""
            raise SemError(f"outcome does not vary: {name} is {'never' if y[0] else 'always'} 0", 2000, hint=hint)
    elif isinstance(family, Binomial):
        if (y == 0).all() or (y == family.trials).all():
            raise SemError(f"outcome does not vary: {name} has only failures, or only successes", 2000)
    elif isinstance(family, Poisson | NegativeBinomial):
        if (y == 0).all():
            raise SemError(f"outcome does not vary: {name} is always 0", 2000)
    elif isinstance(family, Survival) and not family.has_failed.any():
        raise SemError(f"{name} has no failures: {family.settings.failure} is always 0 or missing", 2000)
    elif isinstance(family, Gaussian) and any(np.isnan(end).all() for end in family.interval):
        raise SemError(f"{name} is censored on the same side in every observation", 2000)
    elif family.response.family is not FamilyName.EXPONENTIAL:
        values = family.typical_values if isinstance(family, Gaussian) else y
        # A selection equation has one limit, and varies only by the side that is censored.
        has_both_sides = isinstance(family, Gaussian) and any(np.isnan(end).any() for end in family.interval)
        if values.min() == values.max() and not has_both_sides:
            raise SemError(f"outcome does not vary: {name} is always {values[0]:.7g}", 2000)


def _remarks(family: Family) -> list[Remark]:
    name, y = family.response.name, family.y
    if isinstance(family, Bernoulli) and len(others := y[(y != 0) & (y != 1)]):
        return [Remark(f"{name} has values such as {others[0]:.7g}; all but 0 count as a success.", is_warning=True)]
    if isinstance(family, Poisson | NegativeBinomial) and (y % 1 != 0).any():
        return [Remark(f"{name} is fitted as a count, though it has values that are not whole numbers.")]
    return []


def suspect_values(stated: Statements, sample: Sample) -> tuple[str, ...]:
    """Codes such as -999, in the continuous predictors and the responses."""
    terms = [arrow.term for own in stated.responses for arrow in own.arrows]
    terms += [arrow.term for latent in stated.latents for arrow in latent.arrows or ()]
    names = [factor.variable for term in terms for factor in term if not factor.is_categorical]
    names += [own.response.name for own in stated.responses if own.response.family is not FamilyName.BERNOULLI]
    positions = [sample.names.index(name) for name in dict.fromkeys(names) if name in sample.names]
    return tuple(far_code_warnings([sample.names[p] for p in positions], [sample.extremes[p] for p in positions]))


def require_resampling_weights(request: SampleRequest, vce: VarianceEstimator) -> None:
    if request.rules.weight_kind in (WeightKind.IMPORTANCE, WeightKind.SAMPLING) and vce.kind is Vce.BOOTSTRAP:
        raise SemError(f"{request.rules.weight_kind}s not allowed with the bootstrap", 101)
