"""`syntax`, `marksample` and `markout`: how a program reads its arguments and marks its sample."""

from __future__ import annotations

import re

import numpy as np

from semcli.arrays import Mask
from semcli.commands.programming.macros import macro_name, temporary_name
from semcli.data import missing
from semcli.data.dataset import Variable
from semcli.errors import SemError, Span
from semcli.session.declaration import command
from semcli.session.session import Session
from semcli.syntax.numlist import parse_numlist
from semcli.syntax.options import Option, Options, parse_options
from semcli.syntax.scanning import first_word, require_name, to_integer, to_number, unquote, words
from semcli.syntax.statement import Call, Statement, parse_statement

_ELEMENT = re.compile(r"(\w+/?)(?:\(([^()]*)\))?|\S")
_LISTS = ("varlist", "varname", "namelist", "name", "anything")
_WEIGHTS = ("fweight", "aweight", "pweight", "iweight")
_WEIGHT_FORMS = {f"{kind}s"[:length]: kind for kind in _WEIGHTS for length in range(2, 9)}


@command("[varlist | anything] [if] [in] [using] [weights] [, options]", takes="raw")
def syntax(session: Session, call: Call) -> None:
    """Read a program's arguments into local macros. What is in brackets is optional.

    An option's argument is integer, real, cilevel, string, name, varname, varlist or numlist, as in Reps(integer 100).
    """
    macros = session.script.frame.locals
    given = parse_statement(Span(macros.get("0", "")))
    is_optional = in_options = False
    elements: dict[str, tuple[str, bool]] = {}
    options: dict[str, tuple[str | None, bool]] = {}
    for match in _ELEMENT.finditer(call.main.text):
        if match[0] in "[]":
            is_optional = match[0] == "["
        elif match[0] == ",":
            in_options = True
        elif in_options and match[1]:
            options[match[1]] = (match[2], is_optional)
        elif match[1] and (match[1].rstrip("/") in ("if", "in", "using") or match[1] in (*_LISTS, *_WEIGHT_FORMS)):
            elements[_WEIGHT_FORMS.get(match[1], match[1])] = (match[2] or "", is_optional)
        else:
            raise call.main.slice(*match.span()).error(f"{match[0]} is not supported in syntax", 197)
    macros |= _main(session, given.main, elements) | _clauses(given, elements)
    declared = tuple(Option(_spelling(name), "", "" if kind is None else "x") for name, (kind, _) in options.items())
    found = parse_options(given.option_text, declared)
    for name, (kind, may_be_absent) in options.items():
        if name.lower() not in found and not may_be_absent:
            parentheses = "" if kind is None else "()"
            raise SemError(f"option {name.lower()}{parentheses} required")
        is_off = kind is None and name.startswith("no")
        macros[name.lower()[2 * is_off :]] = _option_value(session, found, name.lower(), kind)


def _spelling(name: str) -> str:
    """In noCONStant, the capitals start late."""
    return "NO" + name[2:] if name.startswith("no") and not name.islower() else name


def _main(session: Session, main: Span, elements: dict[str, tuple[str, bool]]) -> dict[str, str]:
    kind = next((kind for kind in _LISTS if kind in elements), "")
    if not kind:
        if main:
            raise main.error("varlist not allowed", 101)
        return {}
    details, is_optional = elements[kind]
    if not main and not is_optional:
        raise SemError(f"{kind} required", 100)
    if kind == "anything":
        renamed = re.search(r"\bname=(\w+)", details)
        return {renamed[1] if renamed else kind: main.text}
    if kind.startswith("name"):
        names = [require_name(word) for word in words(main)]
    else:
        takes_all = kind == "varlist" and "default=none" not in details
        names = session.varlist(main) if main else session.memory.variable_names * takes_all
        for name in names if "numeric" in details else ():
            session.data.numeric(name, main)
    bounds = {"min": 0, "max": len(names) if kind.endswith("list") else 1}
    bounds |= {bound: int(count) for bound, count in re.findall(r"(min|max)\s*=\s*([0-9]{1,6})", details)}
    if main and not bounds["min"] <= len(names) <= bounds["max"]:
        is_few = len(names) < bounds["min"]
        raise main.error(f"too {'few' if is_few else 'many'} variables specified", 102 if is_few else 103)
    return {"namelist" if kind.startswith("name") else "varlist": " ".join(names)}


def _clauses(given: Statement, elements: dict[str, tuple[str, bool]]) -> dict[str, str]:
    found = {}
    for name, part in {"if": given.condition, "in": given.row_range, "using": given.using}.items():
        declared = elements.get(name) or elements.get(f"{name}/")
        if part and not declared:
            raise part.error(f"{name} not allowed", 101)
        if declared and not part and not declared[1]:
            raise SemError(f"{name} required", 100)
        if declared:
            found[name] = "" if not part else f"{name} {part.text}" if name in elements else unquote(part.text)
    weights, weight = [name for name in elements if name in _WEIGHTS], given.weight
    if weight and not (weight.kind in weights or (weight.kind == "weight" and weights)):
        raise weight.expression.error(f"{weight.kind}s not allowed", 101)
    if weights:
        found["weight"] = "" if not weight else weight.kind if weight.kind in weights else weights[0]
        found["exp"] = f"= {weight.expression.text}" if weight else ""
    return found


def _option_value(session: Session, found: Options, name: str, description: str | None) -> str:
    if description is None:
        return name if name in found else ""
    kind, default = first_word(Span(description))
    value = found.span(name)
    if kind.text in ("integer", "int", "real"):
        if value is not None:
            (to_number if kind.text == "real" else to_integer)(value)
        return (default if value is None else value).text
    if kind.text == "cilevel":
        return f"{found.number(name, session.preferences.level, 10, 99.99):g}"
    if value is None:
        return ""
    if kind.text in ("varname", "varlist"):
        return _main(session, value, {kind.text: (default.text, False)})["varlist"]
    if kind.text == "numlist":
        return " ".join(f"{number:.15g}" for number in parse_numlist(value))
    return found.where(name).text if kind.text == "passthru" else value.text if default else unquote(value.text)


def _complete(session: Session, names: list[str], options: Options) -> Mask:
    rows = np.ones(session.data.row_count, dtype=bool)
    for variable in (session.data.variables[name] for name in names):
        if variable.is_text:
            rows &= (variable.values != "") & ("strok" in options)
        elif "sysmissok" in options:
            rows &= ~missing.is_extended(variable.values)
        else:
            rows &= ~np.isnan(variable.values)
    return rows


_STROK = Option("Strok", "Keep rows of string variables, unless they are empty.")


@command("name", Option("NOVarlist", "Keep rows where `varlist' is missing."), _STROK, takes="main")
def marksample(session: Session, call: Call) -> None:
    """After syntax, make a temporary variable that is 1 in the rows that if, in, the weight and `varlist' leave."""
    macros = session.script.frame.locals
    condition, row_range = (Span(macros.get(name, "").removeprefix(f"{name} ")) or None for name in ("if", "in"))
    rows = session.rows(call._replace(condition=condition, row_range=row_range))
    if "novarlist" not in call.options:
        rows &= _complete(session, session.varlist(Span(macros.get("varlist", ""))), call.options)
    if macros.get("weight") and (weight := macros.get("exp", "").lstrip("= ")):
        rows &= session.rows(call._replace(condition=Span(f"({weight}) != 0 & ({weight}) < .")))
    name = macros[macro_name(call.main)] = temporary_name(session)
    session.data.variables[name] = Variable(rows.astype(np.float64), "byte")


@command(
    "marker [varlist]",
    _STROK,
    Option("SYSMISSok", "Keep rows where a number is ., and unmark only .a to .z."),
    takes="main",
)
def markout(session: Session, call: Call) -> None:
    """Set a marker variable to 0 in the rows where any of the variables is missing."""
    names = session.varlist(call.main)
    if not names:
        raise call.main.error("varlist required", 100)
    values = np.where(_complete(session, names[1:], call.options), session.data.numeric(names[0]), 0.0)
    session.data.put(names[0], session.data.variables[names[0]]._replace(values=values))
