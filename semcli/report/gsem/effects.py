"""The tables of `estat teffects` and `estat indirect` after `gsem`."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product

import numpy as np

from semcli.data.matrix import StoredValue, named_matrix
from semcli.inference.bootstrap_intervals import available_intervals, bootstrap_interval
from semcli.inference.intervals import wald_intervals
from semcli.inference.vce import Vce
from semcli.models.gsem.effects.estimates import EffectName, EstimatedEffects
from semcli.models.gsem.results import GsemResults
from semcli.report.blocks import Column, Row, Table, Value
from semcli.report.tables import Style, estimate_columns, estimate_values, limit_columns, under_group, with_remark
from semcli.syntax.options import Options


def _columns_and_cells(
    effects: EstimatedEffects, results: GsemResults, style: Style
) -> tuple[list[Column], list[list[Value]]]:
    """After a bootstrap, its own intervals stand beside the normal ones."""
    assert results.vce is not None
    replicates = effects.replicates
    df = results.coefficients.df if effects.pooled_df is None else effects.pooled_df
    heading = "Delta-method" if replicates is None else results.vce.heading
    columns = estimate_columns(style, heading if effects.pooled_df is None else "", df, "Effect")
    cells = estimate_values(wald_intervals(effects.values, np.sqrt(effects.covariance.diagonal()), style.level, df))
    if replicates is not None and replicates.kind is Vce.BOOTSTRAP:
        for kind in available_intervals(replicates)[1:]:
            columns += limit_columns(columns, kind)
            with np.errstate(all="ignore"):
                ends = bootstrap_interval(replicates, effects.values, kind, style.level)
            cells = [[*own, *pair] for own, pair in zip(cells, ends.T.tolist(), strict=True)]
    return columns, cells


def _marked(row: Row, name: EffectName) -> Row:
    return row if name.exists else with_remark(row, 0.0, "(no path)")


def _in_group(table: Table, results: GsemResults, group: int, *, is_labelled: bool = True) -> Table:
    titled = table if group == 0 else table._replace(title="")
    return under_group(titled, results.model.groups, results.group_counts, group, is_labelled=is_labelled)


def decomposition_tables(
    effects: EstimatedEffects, results: GsemResults, style: Style, options: Options, *, are_natural: bool
) -> Iterator[Table]:
    columns, cells = _columns_and_cells(effects, results, style)
    is_compact = "compact" in options or "noomitted" in options
    outcomes = list(dict.fromkeys(name.outcome for name in effects.names))
    in_order = sorted(zip(effects.names, cells, strict=True), key=lambda pair: outcomes.index(pair[0].outcome))
    for kind, group in product(("direct", "indirect", "total"), range(results.model.groups.size)):
        rows = []
        for name, values in in_order:
            if (name.kind, name.group) == (kind, group) and (name.exists or not is_compact):
                row = Row(name.source, values, (name.outcome,), {"target": name.outcome, "source": name.source})
                rows.append(_marked(row, name))
        title = f"Natural {kind} effects" if are_natural and kind != "total" else f"{kind.capitalize()} effects"
        if f"no{kind}" not in options:
            yield _in_group(Table(kind, columns, rows, title), results, group, is_labelled="nolabel" not in options)


def mediation_tables(
    effects: EstimatedEffects, results: GsemResults, style: Style, *, are_natural: bool
) -> Iterator[Table]:
    columns, cells = _columns_and_cells(effects, results, style)
    title = "Natural direct and indirect effects" if are_natural else "Specific indirect effects"
    for group in range(results.model.groups.size):
        rows = []
        for name, values in zip(effects.names, cells, strict=True):
            keys = {"effect" if are_natural else "route": name.kind, "source": name.source, "target": name.outcome}
            section = (f"{name.source} -> {name.outcome}",) if are_natural else ()
            if name.group == group:
                rows.append(_marked(Row(name.kind, values, section, keys, band=name.outcome), name))
        yield _in_group(Table("indirect", columns, rows, title), results, group)


def _stripe(name: EffectName, results: GsemResults, term: str) -> str:
    groups = results.model.groups
    level = f"{groups.name(name.group, labelled=False)}.{groups.variable}#" if groups.variable else ""
    return f"{name.outcome}:{level}{term}".replace(" ", "")


def stored_decomposition(effects: EstimatedEffects, results: GsemResults) -> dict[str, StoredValue]:
    stored: dict[str, StoredValue] = {}
    for kind in ("direct", "indirect", "total"):
        places = [place for place, name in enumerate(effects.names) if name.kind == kind]
        stripes = [_stripe(effects.names[place], results, effects.names[place].source) for place in places]
        stored[kind] = named_matrix(effects.values[places], (), stripes)
        stored[f"V_{kind}"] = named_matrix(effects.covariance[np.ix_(places, places)], stripes, stripes)
    return stored


def stored_mediation(
    effects: EstimatedEffects, results: GsemResults, style: Style, *, are_natural: bool
) -> dict[str, StoredValue]:
    columns, cells = _columns_and_cells(effects, results, style)
    terms = [
        f"{name.source}_{name.kind.lower().replace(' ', '_')}" if are_natural else name.kind for name in effects.names
    ]
    stripes = [_stripe(name, results, term) for name, term in zip(effects.names, terms, strict=True)]
    places = [place for place, name in enumerate(effects.names) if not are_natural or name.kind == "Natural indirect"]
    return {
        "indirect": named_matrix(effects.values[places], (), [stripes[place] for place in places]),
        "table": named_matrix(np.array(cells, dtype=np.float64).T, [column.key for column in columns], stripes),
    }
