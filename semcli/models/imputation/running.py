"""Runs a chain for each imputation, and puts what they drew into the data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats, Integers, Mask
from semcli.data import missing
from semcli.data.dataset import Variable, as_stored, promoted
from semcli.data.imputed.imputations import ImputedData
from semcli.errors import SemError
from semcli.inference.workers import Workers, run_replicates
from semcli.models.imputation.chained import Chain, ChainedEquations
from semcli.models.imputation.normal import NormalModel


class Stratum(NamedTuple):
    """Rows that are imputed by themselves: those that `if` and `in` select, or one group of by()."""

    rows: Integers
    sampler: ChainedEquations | NormalModel
    title: str = ""


class Drawn(NamedTuple):
    """One stratum's chains, along the first axis."""

    values: Floats  # of the cells that were to be imputed, variable by variable
    trace: Floats
    is_augmented: Mask
    is_extrapolated: Mask


@dataclass(frozen=True)
class _Chains:
    """A chain's random numbers follow from the seed and its imputation's number, whichever process runs it."""

    stratum: Stratum
    columns: Sequence[Mapping[str, Floats]]  # for each chain, since a predictor may itself have been imputed
    numbers: Sequence[int]
    seed: tuple[int, int]

    def __call__(self, chunk: range) -> Floats:
        return np.array([self._flattened(self._run(place)) for place in chunk])

    def _run(self, place: int) -> Chain:
        number, (rows, sampler, title) = self.numbers[place], self.stratum
        columns = {name: values[rows] for name, values in self.columns[place].items()}
        where = f" (m={number}{', ' if title else ''}{title})"
        try:
            return sampler.run(columns, np.random.default_rng([*self.seed, number]))
        except SemError as error:
            raise SemError(error.message + where, error.code, hint=error.hint) from None
        except np.linalg.LinAlgError:
            hint = "Impute fewer variables, or use fewer predictors."
            raise SemError(f"a covariance matrix became singular{where}", 506, hint=hint) from None

    @property
    def is_imputable(self) -> Mask:
        return missing.is_soft(
            np.array([self.columns[0][name][self.stratum.rows] for name in self.stratum.sampler.names])
        )

    def _flattened(self, chain: Chain) -> Floats:
        flags = (chain.is_augmented, chain.is_extrapolated)
        return np.concatenate([chain.values[self.is_imputable], *flags, chain.trace.ravel()])

    def unflattened(self, results: Floats) -> Drawn:
        size = len(self.stratum.sampler.names)
        ends = np.cumsum([self.is_imputable.sum(), size, size])
        values, is_augmented, is_extrapolated, trace = np.split(results, ends, axis=1)
        trace = trace.reshape(len(results), trace.shape[1] // (2 * size), size, 2)
        return Drawn(values, trace, is_augmented > 0, is_extrapolated > 0)


def draw_imputations(
    data: ImputedData,
    strata: Sequence[Stratum],
    variables: Sequence[str],
    numbers: Sequence[int],
    seed: int,
    workers: Workers,
) -> list[Drawn]:
    """For the imputations with these `numbers`, which `data` already has. `variables` are all that the models use."""
    targets = strata[0].sampler.names
    originals = {name: data.original.numeric(name) for name in targets}
    columns = [
        {name: dataset.numeric(name) for name in variables} | originals for dataset in map(data.dataset, numbers)
    ]
    drawn = []
    for place, stratum in enumerate(strata):
        chains = _Chains(stratum, columns, numbers, (seed, place))
        drawn.append(chains.unflattened(run_replicates(chains, len(numbers), 1, workers, "Imputing")))
    return drawn


def with_draws(
    data: ImputedData, strata: Sequence[Stratum], drawn: Sequence[Drawn], numbers: Sequence[int], *, as_double: bool
) -> ImputedData:
    """A variable of whole numbers that gets fractions becomes a float, in the original too."""
    original = data.original.copy()
    filled = {
        name: np.array([data.dataset(number).numeric(name) for number in numbers]) for name in strata[0].sampler.names
    }
    for stratum, own in zip(strata, drawn, strict=True):
        start = 0
        for name in stratum.sampler.names:
            rows = stratum.rows[data.imputable[name][stratum.rows]]
            filled[name][:, rows] = own.values[:, start : start + len(rows)]
            start += len(rows)
    imputations = [dict(imputation) for imputation in data.imputations]
    for name, values in filled.items():
        storage = promoted(original.variables[name].storage, values.ravel())
        storage = "double" if as_double and storage == "float" else storage
        original.variables[name] = original.variables[name]._replace(storage=storage)
        for number, own_values in zip(numbers, as_stored(values, storage), strict=True):
            imputations[number - 1][name] = Variable(own_values, storage)
    return replace(data, original=original, imputations=tuple(imputations))
