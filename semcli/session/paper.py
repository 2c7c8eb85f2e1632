"""The labels that a paper's tables show in place of the variables' names."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import suppress

import numpy as np

from semcli.data.dataset import Dataset, Variable
from semcli.errors import SemError
from semcli.report.blocks import Note
from semcli.report.paper.restyling import Paper
from semcli.session.estimates import Estimates
from semcli.session.pooled import pooled_results
from semcli.session.sampling import redrawn_sample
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


def foreign_label_warnings(session: Session, estimates: Estimates) -> Iterator[Note]:
    """Labels come from the data in memory, where the model's x1 may by now be another study's x1."""
    memory, results = session.memory, estimates.results
    if estimates.marker in memory.markers or memory.summary is not None or estimates.request is None:
        return
    if not memory.variable_names or pooled_results(estimates) is not None:
        return
    if estimates.origin is not None and memory.unread is not None:
        return  # from a shell, where the file would have to be read again
    if variable_labels(session).keys().isdisjoint(re.findall(r"\w+", " ".join(estimates.request.rules.variables))):
        return
    try:
        redrawn_sample(session.isolated(), estimates, "labels", results.describes)
    except SemError:
        text = "the labels are those of the data in memory, which are not the data that this model was fitted to."
        yield Note(f"{text} Check them, or load those data.", is_warning=True)


def _is_imputed_copy(name: str, names: Collection[str]) -> bool:
    """mi's wide style copies x, with its label, to _1_x, _2_x and so on."""
    copy = re.fullmatch(r"_\d+_(.+)", name)
    return copy is not None and copy[1] in names


def paper_style(session: Session) -> Paper:
    """Two variables with one label keep their names, so that their rows can be told apart."""
    labels = variable_labels(session)
    uses = Counter(label for name, label in labels.items() if not _is_imputed_copy(name, labels))
    distinct = {name: label if uses[label] == 1 else f"{label} ({name})" for name, label in labels.items()}
    return Paper(session.preferences.decimals, distinct)
