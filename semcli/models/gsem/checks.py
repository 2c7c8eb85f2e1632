"""Refuses data that a response's family cannot have, or that leave nothing to estimate."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats, Mask
from semcli.data.sampling.pieces import from_pieces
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
from semcli.models.omissions import suspect_values
from semcli.syntax.factor_variables import Factor
from semcli.syntax.families import FamilyName
from semcli.syntax.statement import WeightKind
from semcli.wording import counted


class _Breach(NamedTuple):
    """Of one of a family's rules."""

    violation: Violation
    value: float  # in the first row that breaks it
    row: int  # that row's place in the sample
    count_of_rows: int


def check_response(
    response: Response, sample: Sample, is_excused: Callable[[Sample], Mask] | None = None
) -> list[Remark]:
    """`is_excused` gives a piece's rows that need not suit the family."""

    def checked_rows(piece: Sample) -> list[tuple[Mask, Sample, Family]]:
        rows = response_rows(response, piece)
        if is_excused is not None:
            rows &= ~is_excused(piece)
        own = piece if rows.all() else piece.part(rows)
        return [(rows, own, family_of(response, own.column))]

    pieces = from_pieces(sample, checked_rows, response.variables)
    breaches: dict[int, _Breach] = {}
    largest = dict.fromkeys(response.requirement.present, 0.0)
    row_counts, rows_before = np.zeros(sample.groups.size), 0
    remarks: list[Remark] = []
    for rows, own, family in pieces:
        for rank, violation in enumerate(_violations(family)):
            if len(wrong := np.flatnonzero(violation.rows)):
                value, row = own.column(violation.variable)[wrong[0]], rows_before + np.flatnonzero(rows)[wrong[0]]
                first = breaches.get(rank) or _Breach(violation, value, row, 0)
                breaches[rank] = first._replace(count_of_rows=first.count_of_rows + len(wrong))
        largest = {name: np.abs(own.column(name)).max(initial=size) for name, size in largest.items()}
        row_counts += own.row_counts
        rows_before += len(rows)
        remarks = remarks or _remarks(family)
    if breaches:
        raise _refusal(response, breaches[min(breaches)], sample)
    for name, size in largest.items():
        if size > 1e100:
            raise SemError(f"{name} has values too large to compute with", 459, hint="Divide it by a power of 10.")
    for group in np.flatnonzero(row_counts == 0).tolist():
        where = f"group {sample.groups.name(group)} of {sample.groups.variable}"
        raise SemError(f"no observations in {where} have {response.name} and all of its predictors", 2000)
    _require_variation(family for rows, _, family in pieces if rows.any())
    return remarks


def _violations(family: Family) -> Iterator[Violation]:
    yield from family.violations()
    if exposure := family.response.exposure:
        yield Violation(family.column(exposure) <= 0, exposure, "positive, as an exposure")


def _refusal(response: Response, breach: _Breach, sample: Sample) -> SemError:
    violation, value, row, count = breach
    observation = row if sample.in_data is None else np.flatnonzero(sample.in_data)[row]
    others = f", and so in {counted(count - 1, 'other')}" if count > 1 else ""
    return SemError(
        f"{violation.variable} must be {violation.rule} for family({response.family}), "
        f"but is {value:.7g} in observation {observation + 1:,}",
        459,
        hint=f"The rule is broken there{others}. Correct it, leave such rows out with if, or use another family.",
    )


def _require_variation(pieces: Iterable[Family]) -> None:
    """The outcome does not vary if every piece has one and the same lack."""
    shared: list[_Lack] | None = None
    for family in pieces:
        shared = [lack for lack in _lacks(family) if shared is None or lack in shared]
        if not shared:
            return
    if shared:
        raise SemError(shared[0].message, 2000, hint=shared[0].hint)


class _Lack(NamedTuple):
    """A way in which some rows do not vary."""

    message: str
    detail: object = None  # tells apart what the message does not
    hint: str = ""


def _lacks(family: Family) -> Iterator[_Lack]:
    name, y = family.response.name, family.y
    if isinstance(family, Bernoulli):
        if (y != 0).all():
            hint = "0 is a failure and every other value a success, so recode 1 and 2 to 0 and 1."
            yield _Lack(f"outcome does not vary: {name} is never 0", hint=hint)
        if (y == 0).all():
            yield _Lack(f"outcome does not vary: {name} is always 0")
    elif isinstance(family, Binomial):
        for outcome, is_so in (("failure", y == 0), ("success", y == family.trials)):
            if is_so.all():
                yield _Lack(f"outcome does not vary: {name} has only failures, or only successes", outcome)
    elif isinstance(family, Poisson | NegativeBinomial):
        if (y == 0).all():
            yield _Lack(f"outcome does not vary: {name} is always 0")
    elif isinstance(family, Gaussian):
        for side, end in enumerate(family.interval):
            if np.isnan(end).all():
                yield _Lack(f"{name} is censored on the same side in every observation", side)
        # A selection equation has one limit, and varies only by the side that is censored.
        if not any(np.isnan(end).any() for end in family.interval):
            yield from _constancy(name, family.typical_values)
    else:
        if isinstance(family, Survival) and not family.has_failed.any():
            yield _Lack(f"{name} has no failures: {family.settings.failure} is always 0 or missing")
        if family.response.family is not FamilyName.EXPONENTIAL:
            yield from _constancy(name, y)


def _constancy(name: str, values: Floats) -> Iterator[_Lack]:
    if values.min() == values.max():
        yield _Lack(f"outcome does not vary: {name} is always {values[0] + 0.0:.7g}", values[0])


def _remarks(family: Family) -> list[Remark]:
    name, y = family.response.name, family.y
    if isinstance(family, Bernoulli) and len(others := y[(y != 0) & (y != 1)]):
        return [Remark(f"{name} has values such as {others[0]:.7g}; all but 0 count as a success.", is_warning=True)]
    if isinstance(family, Poisson | NegativeBinomial) and (y % 1 != 0).any():
        return [Remark(f"{name} is fitted as a count, though it has values that are not whole numbers.")]
    return []


def stated_suspect_values(stated: Statements, sample: Sample) -> tuple[str, ...]:
    """Codes such as -999, in the continuous predictors and the responses."""
    terms = [arrow.term for own in stated.responses for arrow in own.arrows]
    terms += [arrow.term for latent in stated.latents for arrow in latent.arrows or ()]
    terms += [
        (Factor(own.response.name),) for own in stated.responses if own.response.family is not FamilyName.BERNOULLI
    ]
    return suspect_values(sample, terms)


def require_resampling_weights(request: SampleRequest, vce: VarianceEstimator) -> None:
    if request.rules.weight_kind in (WeightKind.IMPORTANCE, WeightKind.SAMPLING) and vce.kind is Vce.BOOTSTRAP:
        raise SemError(f"{request.rules.weight_kind}s not allowed with the bootstrap", 101)
