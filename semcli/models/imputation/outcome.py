"""What came of `mi impute`: how many values were filled in, and what the chains met with."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats, Mask
from semcli.data.dataset import Dataset, Variable, whole_numbers
from semcli.data.imputed.imputations import ImputedData, any_of
from semcli.data.matrix import StoredValue, named_matrix
from semcli.errors import SemError
from semcli.inference.results import Remark
from semcli.models.imputation.running import Drawn, Stratum
from semcli.wording import counted


class Counts(NamedTuple):
    """By stratum and variable. `imputed` is the least over the imputations."""

    titles: tuple[str, ...]
    names: tuple[str, ...]
    complete: Floats
    incomplete: Floats
    imputed: Floats

    def stored(self) -> dict[str, StoredValue]:
        parts = {"N": self.complete + self.incomplete, "N_complete": self.complete}
        parts |= {"N_incomplete": self.incomplete, "N_imputed": self.imputed}
        return {name: named_matrix(values, (), self.names) for name, values in parts.items()}


def _unfilled(data: ImputedData, name: str, numbers: Sequence[int]) -> Mask:
    """The rows in which some imputation has left it missing."""
    gaps = (np.isnan(data.imputations[m - 1][name].values) for m in numbers)
    return data.imputable[name] & any_of(gaps, data.original.row_count)


def imputation_counts(
    data: ImputedData, strata: Sequence[Stratum], names: tuple[str, ...], numbers: Sequence[int]
) -> Counts:
    def by_stratum(masks: list[Mask]) -> Floats:
        return np.array([[mask[stratum.rows].sum() for mask in masks] for stratum in strata], dtype=np.float64)

    complete = by_stratum([~np.isnan(data.original.numeric(name)) for name in names])
    incomplete = by_stratum([data.imputable[name] for name in names])
    unfilled = by_stratum([_unfilled(data, name, numbers) for name in names])
    return Counts(tuple(stratum.title for stratum in strata), names, complete, incomplete, incomplete - unfilled)


def require_filled(
    data: ImputedData, strata: Sequence[Stratum], variables: Sequence[str], numbers: Sequence[int]
) -> None:
    names, rows = strata[0].sampler.names, np.concatenate([stratum.rows for stratum in strata])
    for name in names:
        gaps = rows[_unfilled(data, name, numbers)[rows]]
        if not len(gaps):
            continue
        last = data.dataset(numbers[-1])
        causes = [other for other in variables if _stays_missing(data, last, other, names)[gaps].any()]
        cause = f"{' or '.join(causes) or 'a predictor'} is"
        raise SemError(
            f"{name}: missing imputed values produced, in {counted(len(gaps), 'row')} where {cause} missing",
            498,
            hint="Impute such predictors too; .a to .z are never imputed. The option force leaves these rows missing.",
        )


def _stays_missing(data: ImputedData, completed: Dataset, name: str, imputed: Sequence[str]) -> Mask:
    """Where a variable is missing, and this command was not to fill it in."""
    is_missing = np.isnan(completed.numeric(name))
    return is_missing & ~data.imputable[name] if name in imputed else is_missing


def sampler_remarks(strata: Sequence[Stratum], drawn: Sequence[Drawn], counts: Counts) -> Iterator[Remark]:
    def flagged(flags: Sequence[Mask]) -> str:
        by_stratum = (
            compress(own.sampler.names, np.ravel(flag.any(axis=0))) for own, flag in zip(strata, flags, strict=True)
        )
        return ", ".join(dict.fromkeys(name for names in by_stratum for name in names))

    if names := flagged([own.is_augmented for own in drawn]):
        yield Remark(f"{names}: predicted perfectly, so the regression was augmented.")
    if names := flagged([own.is_extrapolated for own in drawn]):
        yield Remark(
            f"{names}: some predictor is constant or collinear in the rows that have a value, though not in those that "
            "lack one. Its effect could not be estimated, and was taken as 0.",
            is_warning=True,
        )
    if names := ", ".join(compress(counts.names, np.ravel((counts.imputed < counts.incomplete).any(axis=0)))):
        yield Remark(f"{names}: some values are still missing, because a predictor is.", is_warning=True)


def trace_dataset(stratum: Stratum, drawn: Drawn, numbers: Sequence[int]) -> Dataset:
    """A row for each iteration of each chain. Iteration 0 is the first pass."""
    iterations = drawn.trace.shape[1]
    variables = {
        "iter": whole_numbers(np.tile(np.arange(iterations), len(numbers)), "Iteration"),
        "m": whole_numbers(np.repeat(numbers, iterations), "Imputation"),
    }
    for place, name in enumerate(stratum.sampler.names):
        for column, (suffix, title) in enumerate((("mean", "Mean"), ("sd", "Standard deviation"))):
            values = drawn.trace[:, :, place, column].ravel()
            variables[f"{name}_{suffix}"] = Variable(values, label=f"{title} of the imputed values of {name}")
    return Dataset(variables, iterations * len(numbers))
