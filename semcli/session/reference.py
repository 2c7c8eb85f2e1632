"""Each command's syntax and options as Markdown, from its declaration."""

from __future__ import annotations

import inspect

from semcli.session.declaration import Entry
from semcli.session.registry import Registry
from semcli.syntax.abbreviations import accepted_forms
from semcli.syntax.options import Option

_INTRODUCTION = """# Commands

Every command that a do-file or the dot prompt accepts, with its syntax and options.

This page is generated from the commands' own declarations. *Short* is the shortest abbreviation. An extension is
something that Stata does not have."""


def _escaped(text: str) -> str:
    """Prose with its stars and angle brackets kept from being read as markup."""
    pieces = text.split("`")
    pieces[::2] = [piece.replace("*", r"\*").replace("<", r"\<").replace("_b", r"\_b") for piece in pieces[::2]]
    return "`".join(pieces) if len(pieces) % 2 else _escaped(text.replace("`", "'"))


def _option_row(option: Option) -> str:
    shortest = accepted_forms(option.spelling)[0]
    cells = [
        f"`{option.usage}`",
        f"`{shortest}`" if shortest != option.name else "",
        _marked(option.help, option),
    ]
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"


def command_reference(name: str, entry: Entry) -> str:
    declared = entry.load()
    usage = declared.usage
    options = " [, options]" if declared.options else ""
    head, colon, body = usage.partition(":") if "prefix" in declared.takes else (usage, "", "")
    parts = [
        f"## `{name}`",
        f"```text\n{f'{name} {head}'.strip()}{options}{colon}{body}\n```",
        _marked(inspect.getdoc(declared.run) or "", entry),
    ]
    if declared.options:
        parts.append("\n".join(["| Option | Short | Meaning |", "|---|---|---|", *map(_option_row, declared.options)]))
    return "\n\n".join(parts)


def reference_page(registry: Registry) -> str:
    return (
        "\n\n".join([_INTRODUCTION, *(command_reference(name, entry) for name, entry in registry.all_commands())])
        + "\n"
    )


def _marked(text: str, subject: Entry | Option) -> str:
    return f"{_escaped(text)} *Extension.*" if subject.extension else _escaped(text)
