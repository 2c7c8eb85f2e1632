"""`help`."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from semcli.commands.registry import REGISTRY
from semcli.errors import Span, near_match
from semcli.report.blocks import Block, Text
from semcli.report.manual import REFERENCE, WORKED_ANALYSES, pages, section_about, summary
from semcli.session.declaration import command
from semcli.session.reference import command_reference
from semcli.session.registry import find_entry
from semcli.session.session import Session
from semcli.syntax.statement import Call

_OTHER_NAMES_OF_PAGES = {"fit": "command-line", "completion": "command-line", "cfa": "first-analysis"}


@command("[topic | command]", takes="main")
def show(session: Session, call: Call) -> Iterator[Block]:
    """Show a page of the manual, or a command's syntax and options. Alone, it lists the pages."""
    yield Text(help_text(call.main).rstrip(), is_markdown=True)


def help_text(topic: Span) -> str:
    manual, typed = pages(), topic.text.split()
    if not typed:
        return _contents(manual)
    page_name = _OTHER_NAMES_OF_PAGES.get(typed[0], "-".join(typed))
    if page_name == REFERENCE:
        return _command_list("")
    entry = REGISTRY.find(typed[0])
    if entry is not None and (page_name not in manual or page_name == entry.name):
        name, subcommand = entry.name, find_entry(typed[1], entry.subcommands) if len(typed) == 2 else None
        if subcommand is not None:
            name, entry = f"{name} {subcommand.name}", subcommand
        if subcommand is not None or len(typed) == 1:
            parts = [command_reference(name, entry)] if entry.target else []
            parts += [_command_list(f"{name} ")] if entry.subcommands else []
            section = section_about(name)
            parts += (
                [manual[name]] if name in manual else [section[1], f"More: `help {section[0]}`."] if section else []
            )
            return "\n\n".join(parts)
    if page_name not in manual:
        hint = near_match(topic.text, [*manual, *(name for name, _ in REGISTRY.all_commands())])
        raise topic.error(f"help for {topic.text} not found", 111, f"{hint} help alone lists the topics.".strip())
    return manual[page_name]


def _contents(manual: dict[str, str]) -> str:
    def listed(names: Iterable[str]) -> str:
        return "\n".join(f"- `{name}`: {summary(manual[name])}" for name in names)

    return "\n\n".join(
        [
            "# The pysem manual",
            "Type `help` and one of these topics, or a command's name.",
            "## Worked analyses",
            listed(WORKED_ANALYSES),
            "## Reference",
            listed(name for name in manual if name not in WORKED_ANALYSES),
        ]
    )


def _command_list(prefix: str) -> str:
    listed = [f"- `{name}`: {entry.summary}" for name, entry in REGISTRY.all_commands() if name.startswith(prefix)]
    return "\n".join(
        [f"# {prefix}commands".replace("# c", "# C"), "", "`help` and a name shows its options.", "", *listed]
    )
