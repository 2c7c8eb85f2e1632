"""`label`."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace

from semcli.data import missing
from semcli.data.dataset import Dataset
from semcli.errors import Span, near_match
from semcli.report.blocks import Block, Note, Text
from semcli.session.arguments import label_key, one_variable, required_varlist
from semcli.session.declaration import command
from semcli.session.session import Session
from semcli.syntax.options import Option
from semcli.syntax.scanning import first_word, outline, require_name, unquote, words
from semcli.syntax.statement import Call

_LONGEST = 80
_TOKEN = re.compile(r"""`\0*'|"\0*"|[^\s"`]+""")
_NOFIX = Option("nofix", "Leave display formats as they are, which pysem always does.")


def _shortened(span: Span) -> tuple[str, list[Block]]:
    text = unquote(span.text)
    return text[:_LONGEST], [Note(f"label truncated to {_LONGEST} characters")] if len(text) > _LONGEST else []


@command('varname ["label"]', takes="raw")
def variable(session: Session, call: Call) -> list[Block]:
    """Label a variable, or remove its label."""
    word, rest = first_word(call.text)
    name, (text, notes) = one_variable(session, word), _shortened(rest)
    if (summary := session.memory.summary) is not None:
        labels = dict(zip(summary.names, summary.labels, strict=False)) | {name: text}
        session.memory.summary = replace(summary, labels=tuple(labels.get(name, "") for name in summary.names))
    else:
        _amend(session.data, name, session.data.variables[name].label_set, text)
    return notes


def _amend(data: Dataset, name: str, label_set: str, label: str) -> None:
    data.variables[name] = data.variables[name]._replace(label=label, label_set=label_set)
    data.changed = True


@command('["label"]', takes="raw")
def dataset(session: Session, call: Call) -> list[Block]:
    """Label the dataset."""
    session.memory.label_holder.label, notes = _shortened(call.text)
    session.memory.label_holder.changed = True
    return notes


@command(
    'name # "label" [# "label" ...]',
    Option("Add", "Add labels to an existing set."),
    Option("Modify", "Add or change labels; an empty one is removed."),
    Option("replace", "Define the set anew."),
    _NOFIX,
    takes="main",
)
def define(session: Session, call: Call) -> None:
    """Define a set of value labels."""
    data, options = session.memory.label_holder, call.options
    options.forbid_together("replace", "add")
    options.forbid_together("replace", "modify")
    word, rest = first_word(call.main)
    name = require_name(word)
    if name in data.label_sets and not any(option in options for option in ("add", "modify", "replace")):
        raise word.error(f"label {name} already defined", 110, "Add the option add, modify or replace.")
    tokens = [rest.slice(*match.span()) for match in _TOKEN.finditer(outline(rest))]
    if not tokens or len(tokens) % 2:
        raise call.main.error("invalid syntax", hint="Give a label after each value; one with blanks needs quotes.")
    labels = {} if "replace" in options else dict(data.label_sets.get(name, {}))
    for value, text in zip(tokens[::2], tokens[1::2], strict=True):
        if label_key(value) in labels and "add" in options and "modify" not in options:
            raise value.error("invalid attempt to modify label", 180, "Use the option modify.")
        labels[label_key(value)] = unquote(text.text)
    data.label_sets[name] = {key: labels[key] for key in sorted(labels) if labels[key]}
    data.changed = bool(data.variables)


@command("varlist [name | .]", _NOFIX, takes="main")
def values(session: Session, call: Call) -> None:
    """Attach a set of value labels to variables, or with . detach it."""
    data, parts = session.memory.label_holder, words(call.main)
    label_set, varlist = "", call.main
    if len(parts) > 1:
        label_set = "" if parts[-1].text == "." else require_name(Span(unquote(parts[-1].text)))
        varlist = call.main.slice(0, parts[-1].start - call.main.start)
    if (summary := session.memory.summary) is not None:
        if varlist.text.strip() != summary.group_variable:
            raise varlist.error("in summary data, only the group variable has values to label", 111)
        labels = data.label_sets[_existing(data, Span(label_set))[0]] if label_set else {}
        groups = tuple(group._replace(label=labels.get(int(group.value), "")) for group in summary.groups)
        session.memory.summary = replace(summary, groups=groups)
        return
    names = required_varlist(session, varlist)
    if any(data.variables[name].is_text for name in names):
        raise varlist.error("may not label strings", 181)
    for name in names:
        _amend(data, name, label_set, data.variables[name].label)


def _existing(data: Dataset, span: Span) -> list[str]:
    if span.text in ("", "_all"):
        return list(data.label_sets)
    for word in words(span):
        if word.text not in data.label_sets:
            raise word.error(f"value label {word.text} not found", 111, near_match(word.text, data.label_sets))
    return span.text.split()


@command("[names]", takes="main")
def list_labels(session: Session, call: Call) -> Iterator[Block]:
    """List sets of value labels."""
    for name in _existing(session.memory.label_holder, call.main):
        labels = dict(sorted(session.memory.label_holder.label_sets[name].items()))
        numbers = [float(key) for key in labels if key < missing.LABEL_CODE]
        session.results.returned = {"k": float(len(labels)), "hasemiss": float(len(numbers) < len(labels))}
        session.results.returned |= {"min": numbers[0], "max": numbers[-1]} if numbers else {}
        shown = {_key_name(key): text for key, text in labels.items()}
        lines = [f"{name}:", *(f"{value:>12} {text}" for value, text in shown.items())]
        yield Text("\n".join(lines), name, shown)


def _key_name(key: int) -> str:
    return str(key) if key <= missing.LABEL_CODE else "." + chr(ord("a") + key - missing.LABEL_CODE - 1)


@command()
def directory(session: Session, call: Call) -> Iterator[Block]:
    """Name the sets of value labels."""
    session.results.returned = {"names": " ".join(session.memory.label_holder.label_sets)}
    yield from map(Text, session.memory.label_holder.label_sets)


@command("names | _all", takes="main")
def drop(session: Session, call: Call) -> None:
    """Remove sets of value labels."""
    if not call.main:
        raise call.main.error("name the labels to drop, or _all")
    data = session.memory.label_holder
    for name in set(_existing(data, call.main)):
        del data.label_sets[name]
        data.changed = bool(data.variables)


@command("old new", Option("replace", "Overwrite an existing set."), takes="main")
def copy(session: Session, call: Call) -> None:
    """Copy a set of value labels."""
    data, (old, new) = session.memory.label_holder, first_word(call.main)
    if require_name(old) not in data.label_sets:
        raise old.error(f"value label {old.text} not found", 111, near_match(old.text, data.label_sets))
    if require_name(new) in data.label_sets and "replace" not in call.options:
        raise new.error(f"label {new.text} already defined", 110)
    data.label_sets[new.text] = dict(data.label_sets[old.text])
    data.changed = bool(data.variables)
