"""`mi xeq` and `mi passive`, and the ordinary commands that `mi` runs on the original."""

from __future__ import annotations

from collections.abc import Generator, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from semcli.data.dataset import Dataset, Variable, whole_numbers
from semcli.data.imputed.declaration import IDENTIFIER, IS_INCOMPLETE, Declaration, Roles, read_declaration
from semcli.data.imputed.imputations import ImputedData
from semcli.data.imputed.styles import from_long
from semcli.data.reshaping.combining import appended
from semcli.errors import SemError, Span
from semcli.report.blocks import Block, Note, Text
from semcli.script.dispatch import execute, resolve
from semcli.session.declaration import Command, command
from semcli.session.imputed import imputation_numbers, imputed_data, put_imputed
from semcli.session.session import Session
from semcli.syntax.abbreviations import abbreviates
from semcli.syntax.scanning import first_word, split, words
from semcli.syntax.statement import Call


def _with_identifier(data: ImputedData, imputation: int) -> Dataset:
    """Rows may be sorted or dropped, and are found again by this."""
    dataset = data.dataset(imputation)
    dataset.variables[IDENTIFIER] = Variable(np.arange(1.0, dataset.row_count + 1), "long")
    dataset.variables[IS_INCOMPLETE] = whole_numbers(data.is_incomplete)
    return dataset


def _run_on_each(
    session: Session, data: ImputedData, numbers: Sequence[int], lines: Sequence[Span], *, echoes: bool
) -> Generator[Block, None, dict[int, Dataset]]:
    """The datasets that the commands changed. The data in memory stay as they are, even after an error."""
    stored, changed = session.data, {}
    try:
        for m in numbers:
            dataset = session.data = _with_identifier(data, m)
            yield Text(f"\nm={m} data:" if echoes else f"m={m}:", "imputation", {"m": m})
            for line in lines:
                if echoes:
                    yield Text(f"-> {line.text}")
                execute(session, line)
            if session.data is not dataset or dataset.changed or (np.diff(dataset.numeric(IDENTIFIER)) < 0).any():
                changed[m] = session.data
    finally:
        session.data = stored
    return changed


def _reassembled(session: Session, data: ImputedData, changed: Mapping[int, Dataset], roles: Roles) -> ImputedData:
    datasets = [changed.get(m) or _with_identifier(data, m) for m in range(data.count + 1)]
    if any(IDENTIFIER not in dataset.variables for dataset in datasets):
        raise SemError(f"the commands dropped {IDENTIFIER}, so the imputations can no longer be matched", 459)
    stack = appended(datasets[0], datasets[1:], force=False)
    numbers = np.repeat(np.arange(float(len(datasets))), [dataset.row_count for dataset in datasets])
    rebuilt, problems = from_long(stack, Declaration(data.style, data.count, roles), numbers, stack.numeric(IDENTIFIER))
    for problem in problems:
        session.emit(Note(problem, is_warning=True))
    return rebuilt


@command("[numlist] : command [; command ...]", takes="main prefix")
def xeq(session: Session, call: Call) -> Iterator[Block]:
    """Run commands on the original and on each completed dataset, or on those that are listed. 0 is the original."""
    assert call.body is not None
    data = imputed_data(session)
    numbers = imputation_numbers(call.main, data, lowest=0) if call.main else range(data.count + 1)
    lines = [line for line in split(call.body, ";") if line]
    changed = yield from _run_on_each(session, data, numbers, lines, echoes=True)
    if changed:
        put_imputed(session, _reassembled(session, data, changed, data.roles))


@command(": [by varlist:] generate | egen | replace ...", takes="prefix")
def passive(session: Session, call: Call) -> Iterator[Block]:
    """Compute a variable in the original and in every imputation, and register it as passive."""
    assert call.body is not None
    name, entry, rest = resolve(session, call.body)
    while name in ("by", "bysort", "quietly") and (inner := entry.load().parse(rest).body or rest):
        name, entry, rest = resolve(session, inner)
    if name not in ("generate", "egen", "replace"):
        raise call.body.error("mi passive works only with generate, egen and replace", hint="mi xeq runs any command.")
    data = imputed_data(session)
    names = []
    if name == "replace":
        names = session.varlist(split(rest, "=", 1)[0])
        if taken := [own for own in names if own in (*data.roles.imputed, *data.roles.regular)]:
            raise rest.error(f"{taken[0]} is registered, and not as passive", hint="Change it with mi xeq.")
    changed = yield from _run_on_each(session, data, range(data.count + 1), [call.body], echoes=False)
    if changed:
        made = next(iter(changed.values())).names
        names += [own for own in made if own not in (*data.original.variables, IDENTIFIER, IS_INCOMPLETE)]
        put_imputed(session, _reassembled(session, data, changed, data.roles.registering("passive", names)))


@command("old new", takes="raw")
def rename(session: Session, call: Call) -> None:
    """Rename variables with their imputations, as rename itself does in pysem."""
    read_declaration(session.data.characteristics)
    execute(session, Span(f"rename {call.text.text}"))


def _run_on_original(session: Session, data: ImputedData, line: Span) -> Dataset:
    stored, session.data = session.data, data.dataset(0)
    try:
        execute(session, line)
        return session.data
    finally:
        session.data = stored


def _on_original(name: str, description: str) -> Command:
    def run(session: Session, call: Call) -> None:
        data = imputed_data(session)
        declared = _run_on_original(session, data, Span(f"{name} {call.text.text}")).characteristics
        if declared != data.original.characteristics:
            put_imputed(session, replace(data, original=replace(data.original, characteristics=declared)))

    run.__doc__ = f"{description} It takes all that {name} takes."
    return command("...", takes="raw")(run)


svyset = _on_original("svyset", "Declare a survey's design for every imputation.")
tsset = _on_original("tsset", "Declare the time variable for every imputation.")
xtset = _on_original("xtset", "Declare the panels for every imputation.")


@command("...", takes="raw")
def misstable(session: Session, call: Call) -> None:
    """Count the missing values of the original. It takes all that misstable takes.

    Its patterns take .a to .z as observed, since they are never imputed, unless the option exmiss is given.
    """
    text = call.text.text
    if abbreviates(first_word(call.text)[0].text, "PATterns"):
        head, *option_text = split(call.text, ",", 1)
        options = [word.text for span in option_text for word in words(span)]
        if "replace" in options:
            raise call.text.error("option replace not allowed", hint="Use mi extract 0, and then misstable.")
        options = [word for word in options if word != "exmiss"] if "exmiss" in options else ["exok", *options]
        text = f"{head.text}, {' '.join(options)}"
    _run_on_original(session, imputed_data(session), Span(f"misstable {text}"))
