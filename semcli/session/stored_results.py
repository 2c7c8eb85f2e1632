"""Finding stored results by the names that were typed, and forgetting them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import count

from semcli.errors import Span, near_match
from semcli.report.blocks import Note
from semcli.session.estimates import Estimates
from semcli.session.script_state import SkippedModelError
from semcli.session.session import Session
from semcli.syntax.scanning import words
from semcli.syntax.varlist import is_pattern, matching


def named_results(session: Session, span: Span, default: str = ".") -> dict[str, Estimates]:
    """From stored names, patterns, `_all`, or `.` for the active results.

    If they take in a model that was skipped there are none, since a table's titles would stand over the wrong columns.
    """
    for word in words(span or Span(default)):
        _refuse_skipped(session, word)
    return existing_results(session, span, default)


def existing_results(session: Session, span: Span, default: str = ".") -> dict[str, Estimates]:
    """As `named_results`, where a pattern may pass over the models that were skipped."""
    found = {}
    for word in words(span or Span(default)):
        if word.text == ".":
            found["."] = session.results.require_active()
            continue
        stored = list(session.results.stored)
        names = _matching(word, stored)
        if not names and word.text not in ("_all", "*"):
            _refuse_skipped(session, word)
            hint = "" if is_pattern(word.text) else near_match(word.text, stored)
            raise word.error(f"estimation result {word.text} not found", 111, hint)
        found |= {name: session.results.stored[name] for name in names}
    return found


def drop_results(session: Session, typed: Sequence[Span]) -> None:
    """A model that was skipped is dropped like any other. If one name is wrong, nothing is."""
    store = session.results
    names: set[str] = set()
    for word in typed:
        skipped = _matching(word, sorted(store.skipped))
        names.update(skipped, _matching(word, list(store.stored)) if skipped else existing_results(session, word))
    store.forget(names)


def next_free_name(session: Session, prefix: str) -> str:
    """What `eststo` calls an unnamed model. A skipped one keeps its number, so that later ones do."""
    taken = {*session.results.stored, *session.results.skipped}
    return next(f"{prefix}{number}" for number in count(1) if f"{prefix}{number}" not in taken)


def unconverged_warnings(models: Mapping[str, Estimates]) -> Iterator[Note]:
    for name, estimates in models.items():
        if estimates.number("converged") == 0:
            yield Note(f"{'the active model' if name == '.' else f'model {name}'} did not converge.", is_warning=True)


def _matching(word: Span, names: list[str]) -> list[str]:
    return names if word.text == "_all" else matching(word.text, names)


def _refuse_skipped(session: Session, word: Span) -> None:
    store = session.results
    if absent := [name for name in _matching(word, sorted(store.skipped)) if name not in store.stored]:
        hint = "The command that was to fit it did not run."
        raise SkippedModelError(f"estimation result {absent[0]} not found", 111, span=word, hint=hint)
