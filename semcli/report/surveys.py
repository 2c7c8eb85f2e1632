"""A survey's design as `svyset` and `svydescribe` show it, and its design effects."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from semcli.arrays import Floats
from semcli.data.sampling.survey_counts import StratumCounts
from semcli.data.sampling.survey_settings import WEIGHT_OPTIONS, SurveyMethod, SurveySettings, stored_texts
from semcli.inference.results import Results
from semcli.models.means.results import MeanResults
from semcli.report.blocks import Column, Row, Table, Text, Value
from semcli.report.means import means_table
from semcli.report.numbers import format_number
from semcli.report.tables import Style, estimates_table

_WEIGHT_LABELS = {
    SurveyMethod.BRR: "BRR weights",
    SurveyMethod.JACKKNIFE: "Jackknife weights",
    SurveyMethod.BOOTSTRAP: "Bootstrap weights",
    SurveyMethod.SDR: "SDR weights",
}


def design_text(settings: SurveySettings) -> Text:
    facts = {"Sampling weights": settings.weight or "<none>", "VCE": settings.method.value}
    if settings.method is not SurveyMethod.LINEARIZED or settings.mse:
        facts["MSE"] = "on" if settings.mse else "off"
    for method, varlist in settings.replicate_weights.items():
        names = varlist.split()
        facts[_WEIGHT_LABELS[method]] = varlist if len(names) < 3 else f"{names[0]} .. {names[-1]}"
    numbers = {
        "Fay's adjustment": settings.fay,
        "Bootstrap samples": settings.bootstrap_draws if settings.bootstrap_draws > 1 else 0,
        "SDR FPC": settings.sdr_rate,
        "Design df": settings.df,
    }
    facts |= {label: format_number(number).strip() for label, number in numbers.items() if number}
    if settings.poststrata:
        facts |= {"Poststrata": settings.poststrata, "Post. pop. sizes": settings.postweight}
    facts["Single unit"] = settings.single_unit.value
    for number, stage in enumerate(settings.stages, start=1):
        facts[f"Strata {number}"] = stage.strata or "<one>"
        facts[f"Sampling unit {number}"] = stage.unit or "<observations>"
        facts[f"FPC {number}"] = stage.fpc or "<zero>"
        if stage.weight:
            facts[f"Weight {number}"] = stage.weight
    width, first = max(map(len, facts)), settings.stages[0]
    # Programs rely on finding the first stage under these names.
    values = {"psu": first.unit, "weight": settings.final_weight, "strata": first.strata, "fpc": first.fpc}
    values = {key: text for key, text in values.items() if text} | stored_texts(settings)
    return Text("\n".join(["", *(f"{label:>{width}}: {text}" for label, text in facts.items()), ""]), "design", values)


def settings_text(settings: SurveySettings) -> str:
    """What would follow `svyset` to declare them."""
    texts = stored_texts(settings)
    if settings.sdr_rate and "sdrweight" in texts:
        texts["sdrweight"] += f", fpc({texts['sdrfpc']})"
    names = (*WEIGHT_OPTIONS.values(), "fay", "bsn", "poststrata", "postweight", "vce", "dof", "singleunit")
    of_design = [f"{name}({texts[name]})" for name in names if name in texts] + (["mse"] if settings.mse else [])
    stages = []
    for number, stage in enumerate(settings.stages):
        unit = stage.unit or "_n"
        own = {"strata": stage.strata, "fpc": stage.fpc, "weight": stage.weight}
        options = [f"{name}({variable})" for name, variable in own.items() if variable]
        if number == 0:
            unit += f" [{settings.weight_kind or 'pweight'}={settings.weight}]" if settings.weight else ""
            options += of_design
        stages.append(f"{unit}, {' '.join(options)}" if options else unit)
    return " || ".join(stages)


def strata_table(counts: StratumCounts, *, with_missing: bool, only_single: bool) -> Table:
    """A star marks a stratum with one unit."""
    per_unit = "Obs per unit"
    columns = [
        Column("units", "included" if with_missing else "# units", "%9.0fc", "# units" if with_missing else ""),
        Column("omitted_units", "omitted", "%9.0fc", "# units", hidden=not with_missing),
        Column("obs", "complete" if with_missing else "# obs", "%9.0fc", "# obs" if with_missing else ""),
        Column("missing_obs", "missing", "%9.0fc", "# obs", hidden=not with_missing),
        Column("min", "Min", "%8.0fc", per_unit),
        Column("mean", "Mean", "%8.1fc", per_unit),
        Column("max", "Max", "%8.0fc", per_unit),
    ]

    def figures(strata: slice) -> list[Value]:
        parts = (counts.units, counts.omitted_units, counts.rows, counts.incomplete_rows)
        units, omitted, rows, incomplete = (float(part[strata].sum()) for part in parts)
        smallest, largest = np.fmin.reduce(counts.smallest[strata]), np.fmax.reduce(counts.largest[strata])
        return [units, omitted, rows, incomplete, float(smallest), rows / units if units else math.nan, float(largest)]

    rows = [
        Row(code + ("*" if units == 1 else ""), figures(slice(place, place + 1)), keys={"stratum": code})
        for place, (code, units) in enumerate(zip(counts.codes, counts.units, strict=True))
        if units == 1 or not only_single
    ]
    if not only_single:
        rows.append(Row("Total", figures(slice(None)), keys={"stratum": "total"}, band="total"))
    notes = ["* has a single sampling unit."] if (counts.units == 1).any() else []
    return Table("strata", columns, rows, stub="Stratum", notes=notes)


def effects_table(results: Results, effects: Mapping[str, Floats]) -> Table:
    """`effects` are by the names of their columns. A coefficient that has no variance has no row."""
    assert results.vce is not None
    found, style = results.coefficients, Style()
    intervals = found.intervals(style.level)
    if isinstance(results, MeanResults):
        heading = results.statistic.capitalize()
        table = means_table(results, style, intervals, results.value_labels, heading=heading, interval_kind="")
    else:
        table = estimates_table("", [name.row_name for name in found.names], intervals, style, results.vce.heading)
    columns = [*table.columns[:2], *(Column(name, name.upper(), "%8.0g") for name in effects)]
    rows = [
        row._replace(values=[*row.values[:2], *(float(own[place]) for own in effects.values())])
        for place, row in enumerate(table.rows)
        if found.standard_errors[place] != 0
    ]
    return table._replace(name="effects", columns=columns, rows=rows)
