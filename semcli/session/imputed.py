"""The session's data as imputed data, and a session for each imputation."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from semcli.arrays import Mask
from semcli.data.imputed.declaration import IMPUTATION, Style, is_declared
from semcli.errors import SemError, Span
from semcli.report.blocks import Note
from semcli.session.session import Session
from semcli.syntax.numlist import parse_numlist
from semcli.syntax.options import Option, Options

if TYPE_CHECKING:
    from semcli.data.imputed.imputations import ImputedData

CLEAR = Option("clear", "Go on although the data in memory have changed since they were saved.")
# The variable that numbers stacked imputations in the files of Stata, of its add-on ice, of SPSS and of R's mice.
_STACK_VARIABLES = (IMPUTATION, "_mj", "Imputation_", "_imp")


def imputed_data(session: Session) -> ImputedData:
    """Brought up to date with what ordinary commands have done to the original, as every `mi` command does."""
    from semcli.data.imputed.styles import unpack

    data, problems = unpack(session.data)
    for problem in problems:
        session.emit(Note(problem, is_warning=True))
    data, reset = data.updated()
    if changed := ", ".join(name for name in reset if name in data.roles.varying):
        text = (
            f"{changed}: the original's values have been changed, and the imputed ones may not have. To recode a "
            "variable in every imputation, use mi xeq or mi passive."
        )
        session.emit(Note(text, is_warning=True))
    if others := ", ".join(name for name in reset if name not in data.roles.varying):
        session.emit(Note(f"{others}: values in m>0 were updated to match those in m=0."))
    return data


def put_imputed(session: Session, data: ImputedData) -> None:
    """Make these the data in memory. What their style cannot hold is lost, with a warning."""
    from semcli.data.imputed.styles import pack

    data, reset = data.updated()
    session.data = pack(data)
    if reset:
        text = (
            f"{', '.join(reset)}: some values differed between imputations where they may not, and there they now have "
            "those of m=0. An imputed variable may differ only where it is missing, and a passive one only in "
            "incomplete "
            "rows. For a lag, a mean or anything else across rows, use mi convert flong, and then mi xeq."
        )
        session.emit(Note(text, is_warning=True))


def require_saved(session: Session, options: Options) -> None:
    if session.data.changed and "clear" not in options:
        raise SemError("no; data in memory would be lost", 4, hint="Save them first, or add the option clear.")


def imputation_numbers(span: Span, data: ImputedData, lowest: int) -> list[int]:
    numbers = parse_numlist(span)
    if not numbers or not set(numbers) <= set(range(lowest, data.count + 1)):
        raise span.error(f"imputations are numbered from {lowest} to {data.count}", 125)
    return list(dict.fromkeys(map(int, numbers)))


def session_of(session: Session, data: ImputedData, imputation: int) -> Session:
    """A silent copy that has one completed dataset in memory."""
    own = session.isolated()
    own.data = data.dataset(imputation)
    return own


def plain_fit_warnings(session: Session, rows: Mask | None, group: str, prefix: str = "mi estimate") -> Iterator[Note]:
    """For a model that was fitted to imputed data without `mi estimate`."""
    memory = session.memory
    outline = memory.outline
    name = next((name for name in _STACK_VARIABLES if name in outline.variables and name != group), None)
    advice = f"Put {prefix}: before the command"
    if name is not None and not outline.variables[name].is_text:
        numbers = (outline if memory.unread is None else memory.unread.read([name])).numeric(name)
        if len(np.unique(numbers if rows is None or len(rows) != len(numbers) else numbers[rows])) > 1:
            advice += "." if is_declared(outline.characteristics) else ", after mi import."
            text = (
                f"the rows of several imputations (see {name}) were taken as one sample, so N and the tests are wrong."
            )
            yield Note(f"{text} {advice}", is_warning=True)
    elif is_declared(outline.characteristics) and outline.characteristics.get("_mi_M") != "0" and group != IMPUTATION:
        if outline.characteristics.get("_mi_style") == Style.WIDE:
            yield Note(f"this used the original data, and none of their imputations. {advice} to use them.")
        else:
            text = (
                f"these were stacked imputations, and {IMPUTATION} is gone. If they still are, N and the tests are "
                "wrong."
            )
            yield Note(text, is_warning=True)
