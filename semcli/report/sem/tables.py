"""The pieces of tables that the `estat` subcommands share."""

from __future__ import annotations

from collections.abc import Iterable

from semcli.data.matrix import Matrix, split_stripe
from semcli.models.sem.estimation.fit import Fit
from semcli.report.blocks import Row, Table
from semcli.report.tables import under_group


def df_text(df: float) -> str:
    """Satterthwaite's degrees of freedom are fractions."""
    return f"{df:.0f}" if df == round(df) else f"{df:.3f}"


def for_group(table: Table, fit: Fit, group: int, labelled: bool = True) -> Table:
    return under_group(table, fit.table.groups, fit.counts, group, is_labelled=labelled)


def variable_stripes(fit: Fit, variables: Iterable[int], as_errors: bool = False) -> list[str]:
    """`Observed:x` and `Latent:F`."""
    own = fit.table.variables
    return [
        f"{'Observed' if own.is_observed(v) else 'Latent'}:{own.disturbance(v) if as_errors else own.names[v]}"
        for v in variables
    ]


def striped_rows(matrix: Matrix) -> list[Row]:
    """A row per variable, under Observed or Latent."""
    places = map(split_stripe, matrix.rows)
    return [
        Row(name, values, (kind,), {"variable": name})
        for (kind, name), values in zip(places, matrix.values.tolist(), strict=True)
    ]
