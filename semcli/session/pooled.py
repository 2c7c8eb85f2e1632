"""The active results as those of `mi estimate`, for the commands that work on its imputations one by one."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, cast

from semcli.data.dataset import Dataset
from semcli.data.imputed.declaration import is_declared
from semcli.errors import SemError
from semcli.report.blocks import Note
from semcli.session.estimates import Estimates
from semcli.session.imputed import imputed_data, session_of
from semcli.session.session import Session

if TYPE_CHECKING:
    from semcli.models.imputation.results import PooledResults


def pooled_results(estimates: Estimates | None) -> PooledResults | None:
    """None for any other kind. Only then is nothing of imputation imported."""
    if estimates is None or estimates.results.tag != "pooled results":
        return None
    return cast("PooledResults", estimates.results)


def require_pooled(session: Session) -> PooledResults:
    results = pooled_results(session.results.require_active())
    if results is None:
        raise SemError("last mi estimates not found", 301, hint="Fit the model with mi estimate.")
    return results


def model_tag(session: Session) -> str:
    """The kind of the active model, whether or not it was pooled."""
    estimates = session.results.require_active()
    pooled = pooled_results(estimates)
    return estimates.results.tag if pooled is None else pooled.first.tag


def imputation_sessions(session: Session, estimates: Estimates) -> Iterator[Session]:
    """A silent session for each imputation, with its own results active.

    It has that imputation's data if the mi data are still there. Whatever needs the rows checks that they are.
    """
    results = pooled_results(estimates)
    assert results is not None
    session.memory.reopen(estimates.origin)
    data = imputed_data(session) if is_declared(session.memory.outline.characteristics) else None
    for number, fit in zip(results.numbers, results.fits, strict=True):
        has_rows = data is not None and number <= data.count
        own = session_of(session, data, number) if data is not None and has_rows else session.isolated()
        if not has_rows:
            own.data = Dataset()
        own.results.activate(Estimates(results.command, estimates.command_line, fit, request=estimates.request))
        yield own


def pooling_note(results: PooledResults) -> Note:
    return Note(f"these are computed in each of the {len(results.fits)} imputations, and pooled by Rubin's rules.")
