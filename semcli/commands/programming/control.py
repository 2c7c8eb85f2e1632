"""Loops and branches."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from semcli.commands.programming.macros import macro_name
from semcli.errors import SemError, Span
from semcli.script.expansion import expand
from semcli.script.macro_values import as_macro, number_of
from semcli.script.runner import Continue, Exit, run_rest, run_steps, take_body
from semcli.session.declaration import command
from semcli.session.session import Session
from semcli.syntax.abbreviations import choose
from semcli.syntax.expression import parse_leading_expression
from semcli.syntax.numlist import parse_numlist
from semcli.syntax.options import Option
from semcli.syntax.scanning import NUMBER, first_word
from semcli.syntax.script_blocks import Step
from semcli.syntax.statement import Call
from semcli.syntax.tokens import tokens
from semcli.syntax.varlist import new_names

_SIGNED = rf"\s*([-+]?{NUMBER})\s*"
_RANGE = re.compile(rf"{_SIGNED}(?:/|[(\[]{_SIGNED}[)\]]|\s{_SIGNED}(?:to|:)){_SIGNED}", re.ASCII)


def _header_and_body(session: Session, call: Call) -> tuple[Span, tuple[Step, ...]]:
    body = take_body(session, call.main, "{ at the end of this line, then the commands, then } on a line of its own")
    return call.main.slice(0, len(call.main.text) - 1).strip(), body


@contextmanager
def _looping(session: Session) -> Iterator[None]:
    frame = session.script.frame
    frame.loops += 1
    try:
        yield
    finally:
        frame.loops -= 1
        frame.branch_taken = None


def _turn(session: Session, body: tuple[Step, ...]) -> bool:
    """Run the body once, and say whether the loop goes on."""
    try:
        run_steps(session, body)
    except Continue as signal:
        return not signal.stops
    return True


def _loop(session: Session, name: str, values: Iterable[str], body: tuple[Step, ...]) -> None:
    with _looping(session):
        for value in values:
            session.script.frame.locals[name] = value
            if not _turn(session, body):
                return
    session.script.frame.locals.pop(name, None)


@command("name in list | of local|global|varlist|newlist|numlist list {", takes="raw")
def foreach(session: Session, call: Call) -> None:
    """Run a block once for each item of a list, which the local macro holds in turn."""
    header, body = _header_and_body(session, call)
    name, rest = first_word(header)
    keyword, rest = first_word(rest)
    if keyword.text not in ("in", "of"):
        raise header.error("invalid syntax", hint="Write foreach x in a b c {, or foreach x of varlist a-c {.")
    _loop(session, macro_name(name), tokens(rest.text) if keyword.text == "in" else _listed(session, rest), body)


def _listed(session: Session, text: Span) -> list[str]:
    word, rest = first_word(text)
    kind = choose(word, ("LOCal", "GLObal", "VARlist", "NEWlist", "NUMlist"), "kind of list")
    if kind in ("local", "global"):
        macros = session.script.frame.locals if kind == "local" else session.script.globals
        return tokens(macros.get(macro_name(rest), ""))
    if not rest:
        raise text.error(f"{kind} required", 100)
    if kind == "newlist":
        names = new_names(rest)
        session.data.require_new(names, rest)
        return names
    return session.varlist(rest) if kind == "varlist" else list(map(as_macro, parse_numlist(rest)))


@command("name = #/# | #(#)# {", takes="raw")
def forvalues(session: Session, call: Call) -> None:
    """Run a block once for each number of a range, which the local macro holds in turn."""
    header, body = _header_and_body(session, call)
    name, _, numbers = header.text.partition("=")
    match = _RANGE.fullmatch(numbers)
    if match is None:
        raise header.error("invalid syntax", hint="Write forvalues i = 1/10 {, or forvalues i = 0(5)100 {.")
    first, last = float(match[1]), float(match[4])
    step = float(match[3]) - first if match[3] else float(match[2] or 1)
    if not step or not math.isfinite(steps := (last - first) / step):
        raise header.error("invalid syntax: the step may not be 0, nor the range endless")
    values = (as_macro(float(f"{first + turn * step:.15g}")) for turn in range(math.floor(steps + 1e-9) + 1))
    _loop(session, macro_name(header.slice(0, len(name))), values, body)


@command("exp {", takes="raw")
def while_(session: Session, call: Call) -> None:
    """Run a block for as long as an expression is true. Its macros are expanded afresh each time."""
    step = session.script.frame.step
    condition, body = _header_and_body(session, call)
    typed = re.search(r"\bwhile\b(.*)\{$", step.text if step else "")
    if typed is None:
        raise call.main.error("the word while may not come from a macro")
    with _looping(session):
        while number_of(session, condition) != 0 and _turn(session, body):
            condition = Span(expand(session, typed[1]))


@command("exp { | command", takes="raw")
def if_(session: Session, call: Call) -> None:
    """Run a block or one command if an expression is true. A variable stands for its first row."""
    _, rest = parse_leading_expression(call.main)
    if not rest or rest.text.startswith("="):
        hint = "Equality is tested with ==." if rest else "A command, or {, must follow the condition on its line."
        raise (rest or call.main).error("invalid syntax", hint=hint)
    is_true = number_of(session, call.main.slice(0, rest.start - call.main.start)) != 0
    frame = session.script.frame
    if is_true:
        run_rest(session, rest)
    frame.branch_taken, frame.has_block = is_true, False


@command("{ | command", takes="raw")
def else_(session: Session, call: Call) -> None:
    """Run a block or one command if the if before it did not."""
    frame = session.script.frame
    if frame.last_branch_taken is None:
        raise SemError("else is not allowed here: no if comes before it", 199)
    if not frame.last_branch_taken:
        run_rest(session, call.main)
    elif first_word(call.main)[0].text == "if":
        frame.branch_taken = True
    frame.has_block = False


@command("", Option("break", "Leave the loop."))
def continue_(session: Session, call: Call) -> None:
    """Go on to the next turn of the innermost loop."""
    if not session.script.frame.loops:
        raise SemError("continue is allowed only within a loop", 119)
    raise Continue("break" in call.options)


def _raise_code(session: Session, expression: Span) -> None:
    code = number_of(session, expression)
    if not 0 <= code < 1e9:
        raise expression.error("a return code is a whole number, 0 or more")
    if int(code):
        raise SemError(f"the script ended with return code {int(code)}", int(code))


@command("[#]", Option("clear", "Leave even if the data have changed, as pysem always does."), takes="raw")
def exit_(session: Session, call: Call) -> None:
    """End the program, the do-file or the prompt. A number other than 0 is the return code of an error."""
    code, _, options = call.main.text.partition(",")
    if unknown := set(options.lower().split()) - {"clear", "stata"}:
        raise call.main.error(f"option {unknown.pop()} not allowed")
    if code.strip(" ="):
        _raise_code(session, Span(code.strip(" =")))
    raise Exit


@command("#", takes="raw")
def error(session: Session, call: Call) -> None:
    """Stop with this return code, unless it is 0."""
    _raise_code(session, call.main)
