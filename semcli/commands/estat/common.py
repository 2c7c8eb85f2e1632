"""What the `estat` subcommands share."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from semcli.commands.session import Session
from semcli.data.matrix import StoredValue, named_matrix
from semcli.errors import SemError
from semcli.estimation.fit import Fit
from semcli.report.blocks import Note, Table
from semcli.syntax.options import Option

FORMAT = Option("FORmat", "Display format of the numbers.", "%fmt")


def active_fit(session: Session, what: str, needs_optimum: bool = False) -> Fit:
    """The last fit. If it did not converge, warn; or refuse, where the statistic assumes an optimum."""
    fit = session.require_estimates().require_fit(what)
    if not fit.converged and needs_optimum:
        raise SemError(f"{what} needs a model that converged, and the last one did not", 430)
    if not fit.converged:
        session.emit(Note("the model did not converge, so these figures describe no optimum.", is_warning=True))
    return fit


def store(
    session: Session, fit: Fit, results: Mapping[str, StoredValue], by_group: Sequence[Mapping[str, StoredValue]] = ()
) -> None:
    """Set r(). With several groups, each group's results get its rank as a suffix."""
    session.returned = {"N_groups": float(fit.table.groups.size), "nobs": named_matrix(fit.counts), **results}
    for rank, own in enumerate(by_group, start=1):
        session.returned |= {name + (f"_{rank}" if len(by_group) > 1 else ""): value for name, value in own.items()}


def for_group(table: Table, fit: Fit, group: int, labelled: bool = True) -> Table:
    groups = fit.table.groups
    if not groups.variable:
        return table
    return table._replace(group=groups.name(group, labelled), group_count=float(fit.counts[group]))
