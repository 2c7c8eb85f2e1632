"""How many sampling units and rows each of a survey's strata has."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats, Integers, Mask
from semcli.data.dataset import Dataset
from semcli.data.sampling.survey import sampled_stages
from semcli.data.sampling.survey_design import Stage
from semcli.data.sampling.units import first_rows


class StratumCounts(NamedTuple):
    """By stratum, but for the first."""

    row_stratum: Integers
    codes: list[str]  # of the stratum, after those of the earlier stages' strata and units
    units: Integers  # that have a complete row
    omitted_units: Integers
    rows: Integers  # that are complete
    incomplete_rows: Integers
    smallest: Floats  # of the units' numbers of complete rows; missing where no unit has any
    largest: Floats


def count_strata(data: Dataset, stages: Sequence[Stage], rows: Mask, is_complete: Mask) -> StratumCounts:
    """Those of the last of these stages, in these rows."""
    last = sampled_stages(data, stages, rows)[-1]
    row_stratum, count = last.unit_stratum[last.cell_unit], len(last.sampling_rate)
    unit_rows = np.bincount(last.cell_unit[is_complete[rows]], minlength=len(last.unit_stratum))
    is_kept = unit_rows > 0
    kept_strata = last.unit_stratum[is_kept]
    smallest, largest = np.full((2, count), np.nan)
    np.fmin.at(smallest, kept_strata, unit_rows[is_kept])
    np.fmax.at(largest, kept_strata, unit_rows[is_kept])

    names = [name for stage in stages for name in (stage.strata, stage.unit)][:-1]
    columns = data.columns(filter(None, names))
    codes = [
        " ".join(own[row] if own.dtype == object else f"{own[row]:.15g}" for own in columns) or "1"
        for row in np.flatnonzero(rows)[first_rows(row_stratum)]
    ]
    return StratumCounts(
        row_stratum,
        codes,
        units=np.bincount(kept_strata, minlength=count),
        omitted_units=np.bincount(last.unit_stratum[~is_kept], minlength=count),
        rows=np.bincount(row_stratum[is_complete[rows]], minlength=count),
        incomplete_rows=np.bincount(row_stratum[~is_complete[rows]], minlength=count),
        smallest=smallest,
        largest=largest,
    )
