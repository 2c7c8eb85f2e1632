"""Writes the generated parts of the manual: `python -m semcli.cli.roff`, from a checkout.

They are the reference of commands, and roff pages made from the Markdown ones and the shell's own help.
"""

from __future__ import annotations

import inspect
import re
from collections.abc import Iterator, Sequence

import click
from markdown_it import MarkdownIt
from markdown_it.tree import SyntaxTreeNode

from semcli import __version__
from semcli.cli.root import pysem
from semcli.commands.registry import REGISTRY
from semcli.report.manual import FOLDER, REFERENCE, pages, section_about
from semcli.session.reference import command_reference, reference_page

RELEASED = "2026-12-20"
_TOPICS = {
    "": ("command-line", "exports"),
    "fit": ("sem", "paths", "troubleshooting"),
    "do": ("do-files", "expressions"),
    "translate": ("notations",),
    "report": ("diagrams",),
}
_WITHOUT_PAGE = ("help", "completion")


def _escaped(text: str) -> str:
    text = (
        text.replace("\\", r"\e").replace("-", r"\-").replace("'", r"\(aq").replace("`", r"\(ga").replace('"', r"\(dq")
    )
    return re.sub(r"[^\x00-\x7f]", lambda match: rf"\[u{ord(match[0]):04X}]", text)


def _inline(node: SyntaxTreeNode) -> str:
    if node.type in ("softbreak", "hardbreak"):
        return " "
    inner = "".join(map(_inline, node.children)) if node.children else _escaped(node.content)
    font = {"code_inline": "B", "strong": "B", "em": "I"}.get(node.type)
    return rf"\f{font}{inner}\fR" if font else inner


def _filled(text: str) -> list[str]:
    """Lines short enough for `mandoc -T lint`, none of which can be taken for a request."""
    lines = [""]
    for word in text.split():
        if lines[-1] and len(lines[-1]) + len(word) > 72:
            lines.append("")
        if lines[-1]:
            lines[-1] += f" {word}"
        else:
            lines[-1] = rf"\&{word}" if word.startswith(".") else word
    return list(filter(None, lines))


def _verbatim(text: str) -> list[str]:
    return [
        ".PP",
        ".RS 4",
        ".nf",
        *(rf"\&{_escaped(line.rstrip())}" for line in text.strip("\n").split("\n")),
        ".fi",
        ".RE",
    ]


def _blocks(node: SyntaxTreeNode) -> Iterator[str]:
    for child in node.children:
        if child.type == "heading":
            text = re.sub(r"\\f[BIR]", "", _inline(child.children[0]))
            yield (
                f'.SH "{_escaped(child.children[0].content.replace("`", "").upper())}"'
                if child.tag == "h1"
                else f'.SS "{text}"'
            )
        elif child.type == "paragraph":
            yield from (".PP", *_filled(_inline(child.children[0])))
        elif child.type in ("fence", "code_block"):
            yield from _verbatim(child.content)
        elif child.type in ("bullet_list", "ordered_list"):
            for number, item in enumerate(child.children, start=1):
                yield r".IP \(bu 3" if child.type == "bullet_list" else f".IP {number}. 4"
                yield from list(_blocks(item))[1:]
        elif child.type == "table":
            yield from _table(child)


def _table(table: SyntaxTreeNode) -> Iterator[str]:
    """A tagged paragraph for each row, which reads better than a grid at a terminal's width."""
    head, *rows = (
        [_inline(cell.children[0]) if cell.children else "" for cell in row.children]
        for part in table.children
        for row in part.children
    )
    for tag, *cells in rows:
        named = [
            cell if len(head) == 2 or title == "Meaning" else f"{title}: {cell}."
            for title, cell in zip(head[1:], cells, strict=True)
            if cell
        ]
        yield from (
            ".TP",
            rf"\&{tag}" if len(tag) < 70 else "\\\n".join(rf"\&{line} " for line in _filled(tag)).rstrip(),
            *_filled(" ".join(named) or r"\&"),
        )


def _markdown(text: str) -> list[str]:
    return list(_blocks(SyntaxTreeNode(MarkdownIt("commonmark").enable("table").parse(text))))


def _from_click(command: click.Command, context: click.Context) -> Iterator[str]:
    yield from (
        ".SH SYNOPSIS",
        *_filled(rf"\fB{context.command_path}\fR {_escaped(' '.join(command.collect_usage_pieces(context)))}"),
    )
    yield ".SH DESCRIPTION"
    for paragraph in inspect.cleandoc(command.help or "").split("\n\n"):
        yield from _verbatim(paragraph[1:]) if paragraph.startswith("\b") else (".PP", *_filled(_escaped(paragraph)))
    yield ".SH OPTIONS"
    for flag, text in filter(None, (parameter.get_help_record(context) for parameter in command.get_params(context))):
        yield from (".TP", rf"\fB{_escaped(flag)}\fR", *_filled(_escaped(text)))


def _page(name: str, summary: str, context: click.Context, bodies: Sequence[str], others: Sequence[str]) -> str:
    lines = [
        f'.TH {name.upper()} 1 {RELEASED} "pysem {__version__}"',
        ".SH NAME",
        *_filled(rf"{_escaped(name)} \- {_escaped(summary.rstrip('.'))}"),
    ]
    lines += [*_from_click(context.command, context), *(line for body in bodies for line in _markdown(body))]
    lines += ['.SH "SEE ALSO"', ",\n".join(f".BR {other} (1)" for other in others)]
    return re.sub(r"^(\.S[HS] .*\n)\.PP\n", r"\1", "\n".join(lines) + "\n", flags=re.MULTILINE)


def generated_files() -> dict[str, str]:
    """By their paths under the manual's folder."""
    manual, root = pages(), click.Context(pysem, info_name="pysem", **pysem.context_settings)
    summaries = {name: text for name, text in pysem.summaries().items() if name not in _WITHOUT_PAGE}
    listing = "# Commands\n\n| Command | Meaning |\n|---|---|\n" + "\n".join(
        f"| `{n}` | {text} |" for n, text in pysem.summaries().items()
    )
    bodies = [listing, *(manual[topic] for topic in _TOPICS[""])]
    files = {f"{REFERENCE}.md": reference_page(REGISTRY)}
    files["man1/pysem.1"] = _page(
        "pysem", "structural equation models", root, bodies, [f"pysem-{name}" for name in sorted(summaries)]
    )
    for name, summary in summaries.items():
        command = pysem.get_command(root, name)
        assert command is not None
        bodies = [manual[topic] for topic in _TOPICS.get(name, ())]
        for full, entry in REGISTRY.all_commands() if not bodies else ():
            if full.split()[0] == name:
                if full != name:
                    bodies.append(command_reference(full, entry))
                bodies += [section[1]] if (section := section_about(full)) else []
        if bodies and not bodies[0].startswith("# "):
            bodies.insert(0, "# Details")
        files[f"man1/pysem-{name}.1"] = _page(
            f"pysem-{name}", summary, click.Context(command, root, name), bodies, ["pysem"]
        )
    return files


if __name__ == "__main__":
    (FOLDER / "man1").mkdir(exist_ok=True)
    for relative, content in generated_files().items():
        (FOLDER / relative).write_text(content, encoding="utf-8")
