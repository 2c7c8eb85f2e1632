"""Logical lines grouped into steps: a command, with the block in braces or the lines up to `end` that it owns."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from semcli import limits
from semcli.errors import SemError
from semcli.syntax.abbreviations import accepted_forms
from semcli.syntax.script_lines import SourceLine, UnfinishedError, logical_lines


def _any_form(*spellings: str) -> str:
    return "(?:" + "|".join(form for spelling in spellings for form in accepted_forms(spelling)) + r")(?!\w)"


VOLUME_PREFIXES = re.compile(rf"(?:{_any_form('QUIetly', 'Noisily', 'CAPture')}\s*:?\s*)*")
_PROGRAM = re.compile(rf"{_any_form('PRogram')}\s+(?!(?:drop|di|dir)\b|{_any_form('List')}(?!\s*,))\S")
_VERBATIM = re.compile(rf"{_any_form('INPut')}|(?:mata|python)\s*:?$")


class Step(NamedTuple):
    text: str  # before macros are expanded; a block's ends with {
    file: str
    line: int
    shown: str  # as typed, with its body
    body: tuple[Step, ...] | None = None

    @property
    def location(self) -> str:
        return f"{self.file}, line {self.line}" if self.file else ""


def parse_script(text: str, file: str = "", must_be_finished: bool = False) -> Iterator[Step]:
    """Steps come one at a time, so that those before a misplaced brace still run."""
    lines = _with_braces_apart(logical_lines(text, must_be_finished))
    for line in lines:
        yield _step(line, lines, file, 0)


def _with_braces_apart(lines: Iterator[SourceLine]) -> Iterator[SourceLine]:
    for line in lines:
        if re.match(r"\}\s*else\b", line.text):
            yield line._replace(text="}", shown="}")
            line = line._replace(text=line.text[1:].lstrip(), shown=line.shown[1:].lstrip())
        yield line


def _step(line: SourceLine, lines: Iterator[SourceLine], file: str, depth: int) -> Step:
    step = Step(line.text, file, line.number, line.shown)
    if line.text.startswith("}"):
        message = "} is not a valid command name" if line.text == "}" else "code follows on the same line as }"
        raise _located(SemError(message, 199 if line.text == "}" else 198, hint="No block is open here."), step)
    command = VOLUME_PREFIXES.sub("", line.text, 1)
    is_verbatim = _VERBATIM.match(command) is not None
    closer = "end" if is_verbatim or _PROGRAM.match(command) else "}" if line.text.endswith("{") else ""
    if not closer:
        return step
    if depth >= limits.NESTING_DEPTH:
        raise _located(SemError(f"blocks nested more than {limits.NESTING_DEPTH} deep", 1000), step)
    body: list[Step] = []
    for inner in lines:
        if inner.text == closer:
            shown = "\n".join([line.shown, *("    " + part.shown.replace("\n", "\n    ") for part in body), closer])
            return step._replace(shown=shown, body=tuple(part for part in body if part.text))
        verbatim = Step(inner.text, file, inner.number, inner.shown)
        body.append(verbatim if is_verbatim else _step(inner, lines, file, depth + 1))
    raise _located(UnfinishedError("unexpected end of file", 612, hint=f"No {closer} closes this block."), step)


def _located(error: SemError, step: Step) -> SemError:
    error.location = step.location
    return error
