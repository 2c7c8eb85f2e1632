"""The labels that a paper's tables show in place of the variables' names."""

from __future__ import annotations

from collections import Counter
from contextlib import suppress

import numpy as np

from semcli.data.dataset import Dataset, Variable
from semcli.errors import SemError
from semcli.report.paper.restyling import Paper
from semcli.session.estimates import Estimates
from semcli.session.session import Session


def labelled_data(session: Session, estimates: Estimates | None) -> Dataset:
    """The variables in memory, or else those of the file that saved results came from, if it is still as it was."""
    if estimates is not None and not session.memory.variable_names:
        session = session.isolated()
        with suppress(SemError):
            session.memory.reopen(estimates.origin)
    summary = session.memory.summary
    if summary is None:
        return session.memory.outline
    labels = zip(summary.names, summary.labels, strict=False)
    return Dataset({name: Variable(np.empty(0), label=label) for name, label in labels})


def variable_labels(session: Session) -> dict[str, str]:
    variables = labelled_data(session, session.results.active).variables
    return {name: variable.label for name, variable in variables.items() if variable.label}


def paper_style(session: Session) -> Paper:
    """Two variables with one label keep their names, so that their rows can be told apart."""
    labels = variable_labels(session)
    uses = Counter(labels.values())
    distinct = {name: label if uses[label] == 1 else f"{label} ({name})" for name, label in labels.items()}
    return Paper(session.preferences.decimals, distinct)
