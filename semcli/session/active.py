"""The active results, for a command that works on one kind of them."""

from __future__ import annotations

from typing import TypeVar

from semcli.inference.results import Results
from semcli.report.results import NO_OPTIMUM
from semcli.session.session import Session

AnyResults = TypeVar("AnyResults", bound=Results)


def active_results(session: Session, kind: type[AnyResults]) -> AnyResults:
    """With a warning if they did not converge. Any other kind has been refused, as an `Entry`'s `after` does."""
    results = session.results.require_active().results
    assert isinstance(results, kind)
    if not results.converged:
        session.emit(NO_OPTIMUM)
    return results
