"""`estimates stats`, and the table that it shares with `estat ic`."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

from semcli.data.matrix import named_matrix
from semcli.errors import SemError
from semcli.inference.information_criteria import aic, bic, consistent_aic, corrected_aic
from semcli.report.blocks import Block, Column, Row, Table
from semcli.session.declaration import command
from semcli.session.estimates import Estimates
from semcli.session.session import Session
from semcli.session.stored_results import named_results, unconverged_warnings
from semcli.syntax.options import Option, Options
from semcli.syntax.statement import Call

CRITERIA_OPTIONS = (
    Option("n", "The N to use in BIC, AICc and CAIC.", "#"),
    Option("df", "The number of parameters to use.", "#"),
    Option("aiccorrected", "Show AICc in place of AIC."),
    Option("aicconsistent", "Show the consistent AIC in place of AIC."),
    Option("all", "Show all four criteria."),
)
_HEADINGS = {"N": "N", "ll0": "ll(null)", "ll": "ll(model)", "df": "df"}


@command("[names]", *CRITERIA_OPTIONS, takes="main")
def stats(session: Session, call: Call) -> Iterator[Block]:
    """Show the log likelihoods and information criteria of stored models."""
    return criteria_table(session, named_results(session, call.main), call.options)


def criteria_table(session: Session, models: Mapping[str, Estimates], options: Options) -> Iterator[Block]:
    options.forbid_together("aiccorrected", "aicconsistent", "all")
    first = "AICc" if "aiccorrected" in options else "CAIC" if "aicconsistent" in options else "AIC"
    keys = [*_HEADINGS, *(["AIC", "BIC", "AICc", "CAIC"] if "all" in options else [first, "BIC"])]
    table = []
    for name, estimates in models.items():
        ll, count = estimates.number("ll"), options.number("n", estimates.number("N"), 1)
        if math.isnan(ll) or estimates.results.sample.is_survey:
            raise SemError(f"likelihood information not found in {'the last results' if name == '.' else name}", 321)
        rank = options.number("df", estimates.number("rank"), 0)
        values = {
            "N": count,
            "ll0": estimates.number("ll_0"),
            "ll": ll,
            "df": rank,
            "AIC": aic(ll, rank),
            "BIC": bic(ll, rank, count),
            "AICc": corrected_aic(ll, rank, count),
            "CAIC": consistent_aic(ll, rank, count),
        }
        table.append([values[key] for key in keys])
    session.results.returned = {"S": named_matrix(table, list(models), keys)} if table else {}
    columns = [Column(key, _HEADINGS.get(key, key), "%9.0gc" if key == "N" else "%9.0g") for key in keys]
    rows = [Row(name, row, keys={"model": name}) for name, row in zip(models, table, strict=True)]
    note = "Note: BIC uses N = " + ("the number given." if "n" in options else "number of observations.")
    yield Table(
        "ic", columns, rows, "Akaike's information criterion and Bayesian information criterion", "Model", [note]
    )
    yield from unconverged_warnings(models)
