"""`alpha`."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from semcli import limits
from semcli.data.dataset import Variable, as_stored
from semcli.data.matrix import named_matrix
from semcli.data.naming import new_name
from semcli.data.summaries.association import Scale
from semcli.data.summaries.univariate import Univariate
from semcli.errors import SemError
from semcli.report.blocks import Block, Column, Note, Row, Table, Text
from semcli.report.numbers import format_number
from semcli.report.tables import matrix_table
from semcli.session.arguments import optional_varlist, required_varlist
from semcli.session.declaration import command
from semcli.session.session import Session
from semcli.syntax.options import Option
from semcli.syntax.statement import Call
from semcli.wording import plural


@command(
    "varlist [if] [in]",
    Option("Asis", "Reverse no item."),
    Option("Casewise", "Use only the observations that have all the items."),
    Option("Detail", "Show the interitem covariances or correlations."),
    Option("Generate", "Save the scale: the mean of the items that an observation has.", "newvar"),
    Option("Item", "Show each item's correlations with the scale, and alpha without it."),
    Option("Label", "With item, show the items' labels."),
    Option("Min", "Use only the observations that have at least so many items.", "#"),
    Option("Reverse", "Reverse just these items.", "varlist"),
    Option("Std", "Standardize the items."),
    takes="main if in",
)
def alpha(session: Session, call: Call) -> Iterator[Block]:
    """Cronbach's alpha. Items that load negatively on the first factor are reversed, unless asis or reverse()
    is given. Each covariance uses all the observations that have its two items."""
    data, options, names = session.data, call.options, required_varlist(session, call.main)
    options.forbid_together("asis", "reverse")
    limits.require_at_most(len(names), limits.MODEL_VARIABLES, "items")
    target = new_name(data, span) if (span := options.span("generate")) else ""
    to_reverse = optional_varlist(session, options.span("reverse"))
    if not set(to_reverse) <= set(names):
        raise options.where("reverse").error("reverse() names a variable that is not an item")
    table = np.column_stack([data.numeric(name, call.main) for name in names])
    fewest = len(names) if "casewise" in options else options.integer("min", 1, 1, len(names))
    rows = session.rows(call) & ((~np.isnan(table)).sum(axis=1) >= fewest)
    if not rows.any():
        raise SemError("no observations", 2000)
    varies = [bool(Univariate(column).variance[0] > 0) for column in table[rows].T]
    for name in np.array(names)[np.logical_not(varies)]:
        yield Note(f"{name} constant in analysis sample, dropped from analysis", is_warning=True)
    names = [name for name, kept in zip(names, varies, strict=True) if kept]
    if len(names) < 2:
        raise call.main.error("too few variables specified", 102, "A scale needs two items that vary.")
    signs = [-1.0 if name in to_reverse else 1.0 for name in names] if to_reverse or "asis" in options else None
    is_standardized = "std" in options
    scale = Scale(table[rows][:, varies], is_standardized, signs)
    between, reliability = scale.reliability()
    results = {"alpha": reliability, "k": float(len(names)), "rho" if is_standardized else "cov": between}
    session.results.returned = dict(results)
    kind = "correlation" if is_standardized else "covariance"
    definition = f"mean({'' if is_standardized else 'un'}standardized items)"
    if target:
        scores, storage = np.full(data.row_count, np.nan), session.preferences.default_type
        scores[rows] = scale.score
        data.put(target, Variable(as_stored(scores, storage), storage, definition))
    yield Text(f"\nTest scale = {definition}")
    if "item" in options:
        yield _item_table(session, scale, names, kind, "label" in options)
    else:
        yield _overview([name for name, sign in zip(names, scale.signs, strict=True) if sign < 0], kind, results)
    if "detail" in options:
        title = f"Interitem {kind}s (reverse applied)"
        yield matrix_table(kind, named_matrix(scale.association, names, names), "%9.4f", title, lower=True)
        counts = named_matrix(scale.pairs.counts, names, names)
        yield matrix_table("observations", counts, "%9.0f", "Pairwise number of observations", lower=True)


def _overview(reversed_items: list[str], kind: str, results: dict[str, float]) -> Text:
    reliability, size, between = results.values()
    figures = {
        f"Average interitem {kind}:": format_number(between, "%9.4f" if kind == "correlation" else "%9.0g"),
        "Number of items in the scale:": f"{size:.0f}",
        "Scale reliability coefficient:": format_number(reliability, "%9.4f"),
    }
    lines = [f"Reversed {plural('item', len(reversed_items))}: {' '.join(reversed_items)}"] if reversed_items else []
    lines += ["", *(f"{title:<31}{figure:>11}" for title, figure in figures.items())]
    return Text("\n".join(lines), "alpha", {**results, "reversed": " ".join(reversed_items)})


def _item_table(session: Session, scale: Scale, names: list[str], kind: str, labelled: bool) -> Table:
    figures = np.array([[*scale.item_correlations(item), *scale.reliability(item)] for item in range(len(names))])
    keys = (
        "ItemTestCorr",
        "ItemRestCorr",
        "MeanInterItemCorr" if kind == "correlation" else "MeanInterItemCov",
        "Alpha",
    )
    session.results.returned |= {key: named_matrix(row, (), names) for key, row in zip(keys, figures.T, strict=True)}
    columns = [
        Column("N", "Obs", "%5.0f"),
        Column("sign", "Sign", "%4s"),
        Column("item_test", "correlation", "%11.4f", "Item-test"),
        Column("item_rest", "correlation", "%11.4f", "Item-rest"),
        Column("interitem", kind, "%11.4f" if kind == "correlation" else "%9.0g", "Avg. interitem"),
        Column("alpha", "alpha", "%8.4f"),
        Column("item_label", "Label", "%-5s", hidden=not labelled),
    ]
    rows = [
        Row(name, [count, "+" if sign > 0 else "-", *cells, session.data.variables[name].label])
        for name, count, sign, cells in zip(names, scale.pairs.counts.diagonal(), scale.signs, figures, strict=True)
    ]
    rows.append(Row("Test scale", [None, None, None, None, *scale.reliability(), None], band="scale"))
    return Table("items", columns, rows, stub="Item")
