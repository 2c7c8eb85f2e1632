"""The results that a diagram shows."""

from __future__ import annotations

from semcli.inference.results import Results
from semcli.models.sem.results import SemResults
from semcli.report.appearance import Appearance
from semcli.session.session import Session


def as_drawn(session: Session, results: Results, appearance: Appearance) -> Results:
    """`sem` standardizes its own estimates. `gsem` needs its rows for that."""
    if appearance.standardized is None or isinstance(results, SemResults):
        return results
    from semcli.session.gsem_fit import standardized_results

    return standardized_results(session, session.results.require_active())
