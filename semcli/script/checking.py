"""`pysem do --check`: where a do-file would stop or skip, found by following it without running it."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from enum import Enum
from pathlib import Path
from typing import NamedTuple

from semcli import limits
from semcli.errors import SemError, Span
from semcli.script.effects import Standing, Verdict, is_lacking, judge, split_prefixes, without_volume_prefixes
from semcli.script.expected_results import ExpectedResults
from semcli.script.script_paths import MACRO, ScriptPaths
from semcli.script.static_errors import PLACEHOLDER, require_functions, static_error
from semcli.script.unsupported import built_in_instead
from semcli.session.output import discard
from semcli.session.registry import Registry
from semcli.session.script_state import Program, ProgramClass
from semcli.session.session import Session
from semcli.syntax.expression import parse_leading_expression
from semcli.syntax.scanning import first_word, split
from semcli.syntax.script_blocks import Step, parse_script


class Outcome(Enum):
    SKIPPED = "skipped"
    STOPS = "stops the run"
    UNSEEN = "not checked"  # no alarm: a file that could not be followed


class Finding(NamedTuple):
    line: int
    problem: str
    outcome: Outcome = Outcome.STOPS  # with --skip-unsupported
    advice: str = ""  # what to type instead
    file: str = ""  # if not the one that was named


class _Place(NamedTuple):
    step: Step
    is_captured: bool = False
    is_conditional: bool = False  # within its file or program


class _Exit(Exception):
    """An `exit` that is sure to be reached."""


def check_script(registry: Registry, text: str) -> list[Finding]:
    """In the order of a run that skips what it can. What a macro holds is not known, and is passed over."""
    checker = _Checker(registry)
    try:
        checker.unit(parse_script(text, "script"), is_captured=False)
        checker.programs_that_macros_may_call()
    except RecursionError:
        checker.report(checker.latest, "commands are nested too deeply")
    return list(checker.findings.values())


class _Checker:
    def __init__(self, registry: Registry) -> None:
        self.session = Session(registry, discard)
        self.programs = self.session.script.programs
        self.findings: dict[tuple[str, int], Finding] = {}
        self.expected = ExpectedResults()
        self.paths = ScriptPaths()
        self.latest = Step("", "script", 1, "")
        self.before_branch: ExpectedResults | None = None  # as the last `if` found them
        self.after_branch: ExpectedResults | None = None  # and as its branch left them
        self.has_macro_command = False
        self.entered: dict[tuple[object, ExpectedResults, bool], ExpectedResults] = {}
        self.depth = 0

    def report(self, step: Step, problem: str, outcome: Outcome = Outcome.STOPS, advice: str = "") -> None:
        file, earlier = "" if step.file == "script" else step.file, self.findings.get((step.file, step.line))
        if earlier is None or (outcome is Outcome.STOPS and earlier.outcome is not Outcome.STOPS):
            self.findings[step.file, step.line] = Finding(step.line, problem, outcome, advice, file)

    def unit(self, steps: Iterable[Step], *, is_captured: bool) -> None:
        """A file or a program. Its text is parsed only as far as a run would read it."""
        try:
            with suppress(_Exit):
                self.block(steps, _Place(self.latest, is_captured))
        except SemError as error:
            file, _, line = error.location.rpartition(", line ")
            if not is_captured:
                self.report(Step("", file, int(line), ""), f"{error.message}. {error.hint}".strip())

    def enter(self, key: object, place: _Place, steps: Callable[[], Iterable[Step]]) -> None:
        """Once for each state of the results, which also ends any recursion."""
        visit = (key, self.expected, place.is_captured)
        if visit not in self.entered and self.depth < limits.NESTING_DEPTH:
            self.entered[visit] = self.expected
            self.depth += 1
            self.unit(steps(), is_captured=place.is_captured)
            self.depth -= 1
            self.entered[visit] = self.expected
        self.expected = self.entered.get(visit, self.expected)

    def programs_that_macros_may_call(self) -> None:
        called = {key for key, _, _ in self.entered}
        for program in [own for own in self.programs.values() if self.has_macro_command and own not in called]:
            self.expected = ExpectedResults()
            self.call(program, _Place(self.latest))

    def block(self, steps: Iterable[Step], outer: _Place) -> None:
        for step in steps:
            self.latest, text, count = step, step.text, 1
            while count:
                text, count = MACRO.subn(PLACEHOLDER, text)
            place = outer._replace(step=step)
            # Macros are expanded before the line's own capture takes hold.
            read = " ".join(re.findall(r"`(?:[er]\(\w+\)|[=:][^`']*)'", step.text))
            if error := self.expected.error_in_text(read):
                self.fail(place, judge(self.session.registry, Span(text), self.programs), error)
                self.block(step.body or (), place._replace(is_conditional=True))
            elif text:
                self.line(Span(text), place)

    def line(self, typed: Span, place: _Place) -> None:
        line = without_volume_prefixes(typed)
        if "cap" in typed.text[: line.start - typed.start]:
            place = place._replace(is_captured=True)
        word, rest = first_word(line)
        try:
            if line.text in ("", "{"):
                self.block(place.step.body or (), place)
            elif word.text in ("if", "else"):
                self.branch(word.text, rest, place)
            elif re.match(r"(?:vers(?:i|io|ion)?|xi)\b[^:]*:", line.text):
                self.line(split(rest, ":", 1)[-1], place)
            else:
                self.command(line, place)
        except SemError as error:
            if not place.is_captured and PLACEHOLDER not in line.text:
                self.report(place.step, error.message)
            self.block(place.step.body or (), place._replace(is_conditional=True))

    def branch(self, keyword: str, rest: Span, place: _Place) -> None:
        """Results count as withheld afterwards if they are so on either way."""
        other = self.expected
        if keyword == "if":
            condition, rest = parse_leading_expression(rest)
            require_functions(self.session, condition)
            if (error := self.expected.error_in_text(condition.span.text)) and not place.is_captured:
                self.report(place.step, error.message)
        elif self.before_branch is not None:
            self.expected = self.before_branch
        before = self.expected
        if keyword == "else" or condition.span.text != "0":  # if 0 { is a way to switch lines off
            self.line(rest, place._replace(is_conditional=True))
        self.before_branch = before
        if keyword == "else":
            other = self.after_branch or other
        self.after_branch = self.expected if keyword == "if" else None
        self.expected = self.expected.merged(other)

    def command(self, line: Span, place: _Place) -> None:
        registry = self.session.registry
        prefixes, inner = split_prefixes(registry, line)
        if prefixes and prefixes[0].name == "mi xeq":
            for own in filter(None, split(split(line, ":", 1)[1], ";")):
                self.line(own, place)
            return
        verdict = judge(registry, line, self.programs)
        if re.search(r"\bcap\w*\s*:?\s*$", line.text[: inner.start - line.start]):
            place = place._replace(is_captured=True)
        if PLACEHOLDER in verdict.name:
            self.has_macro_command, self.expected = True, ExpectedResults()
        elif verdict.standing is Standing.ABSENT:
            # A macro may hold more levels or options, and so another model.
            advice = "" if PLACEHOLDER in line.text else built_in_instead(self.session, line, verdict)
            self.fail(place, verdict, SemError(f"command {verdict.name}", 199), advice)
        elif error := static_error(self.session, line) or self.expected.error_at(registry, verdict):
            self.fail(place, verdict, error)
        else:
            self.follow(verdict, place)
        if place.step.body and place.step.text.endswith("{") and verdict.name not in ("mata", "python"):
            self.block(place.step.body, place._replace(is_conditional=True))

    def fail(self, place: _Place, verdict: Verdict, error: SemError, advice: str = "") -> None:
        is_skipped = verdict.may_be_skipped(error)
        if not place.is_captured or verdict.must_stop:
            self.report(place.step, error.message, Outcome.SKIPPED if is_skipped else Outcome.STOPS, advice)
        if place.is_captured:
            if verdict.standing is Standing.ABSENT or (is_skipped and is_lacking(error)):
                self.expected = self.expected.after_skipping(verdict)
        elif is_skipped:
            self.expected = self.expected.after_skipping(verdict)
        elif verdict.standing is not Standing.ABSENT:
            self.follow(verdict, place)  # as if it had been put right, so that one fault is listed once

    def follow(self, verdict: Verdict, place: _Place) -> None:
        """What a line that runs does to those after it."""
        name, rest = verdict.name, verdict.rest
        if name in self.programs:
            self.call(self.programs[name], place)
        elif name in ("program", "program define"):
            kind = ProgramClass.RETURNS if re.search(r",.*\br(?:c\w*)?\b", rest.text) else ProgramClass.NONE
            self.programs[first_word(rest)[0].text] = Program(first_word(rest)[0].text, kind, place.step.body or ())
        elif name in ("do", "run", "include"):
            self.open(place)
        elif name == "exit" and not place.is_conditional:
            raise _Exit
        elif name in ("global", "local", "cd"):
            self.paths.note(name, place.step.text, is_certain=not place.is_conditional)
        elif name == "simulate" and (match := re.search(r":\s*(\w+)[^:]*$", rest.text)) and match[1] in self.programs:
            self.call(self.programs[match[1]], place)
        self.expected = self.expected.after_running(verdict)

    def call(self, program: Program, place: _Place) -> None:
        self.enter(program, place, lambda: program.body)
        if program.kind is ProgramClass.RETURNS:
            self.expected = self.expected._replace(lost_returned="")

    def open(self, place: _Place) -> None:
        try:
            found = self.paths.script(place.step.text)
        except SemError as error:
            if not place.is_captured:
                self.report(place.step, error.message)
            return
        if found is None:
            self.report(
                place.step, "the file's name depends on a macro or on a folder that is not known", Outcome.UNSEEN
            )
            self.expected = ExpectedResults()
            self.has_macro_command = True
            return
        path, text = found
        self.enter(Path(path).resolve(), place, lambda: parse_script(text, str(path)))
