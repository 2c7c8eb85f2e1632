"""`pysem do --check`: what in a do-file pysem does not support, found without running it."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from semcli.data.expressions.evaluate import is_function
from semcli.errors import SemError, Span
from semcli.script.dispatch import resolve
from semcli.script.extended import find_function
from semcli.script.setting_names import setting_name
from semcli.script.unsupported import find_unsupported, gsem_instead, innermost
from semcli.session.output import discard
from semcli.session.registry import Registry
from semcli.session.session import Session
from semcli.syntax import expression as tree
from semcli.syntax.scanning import first_word
from semcli.syntax.script_blocks import VOLUME_PREFIXES, Step, parse_script

_MACRO = re.compile(r"`(?!\")[^`']*'|\$\{[^{}]*\}|\$\w+")
_PLACEHOLDER = "_macro_"
_ASSIGNING = ("generate", "replace", "scalar", "scalar define", "local", "global", "return scalar")


class Finding(NamedTuple):
    line: int
    problem: str
    can_be_skipped: bool = False
    advice: str = ""  # what to type instead


def check_script(registry: Registry, text: str) -> list[Finding]:
    """Commands, options and functions are checked. What a macro holds is not known, and is passed over."""
    checker = _Checker(registry)
    findings: list[Finding] = []
    try:
        for finding in checker.steps(parse_script(text, "script")):
            findings.append(finding)
    except SemError as error:
        findings.append(Finding(int(error.location.rpartition(" ")[2]), f"{error.message}. {error.hint}".strip()))
    return findings


class _Checker:
    def __init__(self, registry: Registry) -> None:
        self.programs: set[str] = set()
        self.session = Session(registry, discard)

    def steps(self, steps: Iterable[Step]) -> Iterator[Finding]:
        for step in steps:
            text, count = step.text, 1
            while count:
                text, count = _MACRO.subn(_PLACEHOLDER, text)
            name = ""
            try:
                line = self.without_conditions(Span(text))
                if (
                    line.text in ("", "{")
                    or _PLACEHOLDER in first_word(innermost(self.session.registry, line)[0])[0].text
                ):
                    name = "block"
                elif command := find_unsupported(self.session.registry, line, self.programs):
                    if _PLACEHOLDER not in command.name:
                        # A macro may hold more levels or options, and so another model.
                        advice = "" if _PLACEHOLDER in text else gsem_instead(self.session, line, command)
                        yield Finding(step.line, f"command {command.name}", command.can_be_skipped, advice)
                    name = "" if command.name in ("mata", "python") else "block"
                else:
                    name = self.command(innermost(self.session.registry, line)[0])
            except SemError as error:
                name = "block"
                if _PLACEHOLDER not in text or (error.code in (133, 199) and _PLACEHOLDER not in error.message):
                    yield Finding(step.line, error.message)
            if name not in ("", "input"):
                yield from self.steps(step.body or ())

    def without_conditions(self, line: Span) -> Span:
        """The command after quietly, capture, if, else and version."""
        while True:
            prefixes = VOLUME_PREFIXES.match(line.text)
            line = line.slice(prefixes.end() if prefixes else 0)
            word, rest = first_word(line)
            if word.text == "if":
                expression, line = tree.parse_leading_expression(rest)
                self.functions(expression)
            elif word.text == "else":
                line = rest
            elif word.text == "version" and ":" in rest.text:
                line = rest.slice(rest.text.index(":") + 1).strip()
            else:
                return line

    def command(self, line: Span) -> str:
        if not line or first_word(line)[0].text in self.programs:
            return "program"
        name, entry, rest = resolve(self.session, line)
        if name in ("program", "program define"):
            self.programs.add(first_word(rest)[0].text)
        call = entry.load().parse(rest)
        if name == "set":
            setting_name(first_word(rest)[0])
        if call.condition:
            self.functions(tree.parse_expression(call.condition))
        if name in _ASSIGNING and (match := re.match(r"(?:\w+\s+)?\w+(?::\w+)?\s*=", call.main.text)):
            self.functions(tree.parse_leading_expression(call.main.slice(match.end()))[0])
        match = re.match(r"\w+\s*:\s*(\w+)", rest.text)
        if name in ("local", "global") and match and find_function(match[1]) is None:
            raise SemError(f"macro function {match[1]} not allowed", 133)
        if name == "matrix" and (match := re.match(r"(\w+)\s+\w", rest.text)):
            raise SemError(f"matrix {match[1]} is not supported", 199)
        return name

    def functions(self, expression: tree.Expression) -> None:
        for node in tree.walk(expression):
            if isinstance(node, tree.Call) and not is_function(node.function, self.session.scope()):
                raise SemError(f"unknown function {node.function}()", 133)
