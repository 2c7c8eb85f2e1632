"""`recode`, `mvdecode` and `mvencode`: mapping values to other values by rules."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats, Mask
from semcli.data import missing
from semcli.data.dataset import Variable, as_stored, promoted
from semcli.data.naming import new_name, unused_names
from semcli.data.reshaping.grouping import differs
from semcli.errors import SemError, Span
from semcli.report.blocks import Block, Text
from semcli.session.arguments import label_key, number_or_missing, required_varlist
from semcli.session.declaration import command
from semcli.session.session import Session
from semcli.syntax.abbreviations import abbreviates
from semcli.syntax.numlist import parse_numlist
from semcli.syntax.options import Option
from semcli.syntax.scanning import NUMBER, outline, require_name, split, unquote
from semcli.syntax.statement import Call
from semcli.wording import counted

_VALUE = rf"(?:[-+]?{NUMBER}|\.[a-z]?|min|max)(?![\w.])"
_ELEMENT = re.compile(rf"[\s,]*(?:({_VALUE})(?:\s*/\s*({_VALUE}))?|([a-z]+|\*))")
_RESULT = re.compile(rf"""\s*=\s*({_VALUE})(?:\s*(`".*?"'|"[^"]*"))?\s*""")
_FIRST_RULE = re.compile(r"\(|(?<=\s)(?:[-+]?[.0-9]|(?:min|max|mis\w*|nonm\w*|else|\*)\s*[=/])")
_KEYWORDS = {"MISsing": "missing", "NONMissing": "nonmissing", "else": "else", "*": "else"}
_EXAMPLE = 'Rules look like (1 2 = 1) (3/max = 2 "high") (missing = 9) (else = .).'


class Rule(NamedTuple):
    ranges: list[tuple[Span, Span]]
    keywords: list[str]
    result: Span
    label: str | None

    def matches(self, values: Floats) -> Mask:
        absent, ordered = np.isnan(values), missing.ordered(values)
        found = absent & ("missing" in self.keywords) | ~absent & ("nonmissing" in self.keywords)
        for ends in self.ranges:
            low, high = missing.ordered(np.array([_value(end, values) for end in ends]))
            is_open = any(end.text in ("min", "max") for end in ends) and not any(map(_is_missing, ends))
            found |= (ordered >= low) & (ordered <= high) & ~(absent & is_open)
        return np.asarray(found | ("else" in self.keywords))


def _is_missing(span: Span) -> bool:
    return re.fullmatch(r"\.[a-z]?", span.text) is not None


def _value(span: Span, values: Floats) -> float:
    if span.text not in ("min", "max"):
        return number_or_missing(span)
    present = values[~np.isnan(values)]
    return float((present.min() if span.text == "min" else present.max()) if present.size else np.nan)


def parse_rules(span: Span) -> list[Rule]:
    rules, span = [], span.strip()
    while span:
        if span.text.startswith("("):
            end = outline(span).index(")")
            rule, left_over = _leading_rule(span.slice(1, end))
            if left_over and (rule.label is not None or not re.fullmatch(r"[^\W\d][^\s=]*", left_over.text)):
                raise left_over.error(f"unknown el {left_over.text} in rule", hint=_EXAMPLE)
            rule, span = rule._replace(label=left_over.text or rule.label), span.slice(end + 1).strip()
        else:
            rule, span = _leading_rule(span)
        rules.append(rule)
    return rules


def _leading_rule(span: Span) -> tuple[Rule, Span]:
    ranges, keywords, position = [], [], 0
    while element := _ELEMENT.match(span.text, position):
        if element[1] and position and element.start(1) == position:
            raise span.slice(0, element.end()).error(
                f"unknown el {span.text[: element.end()].split()[-1]} in rule", hint="A range is written 1/3."
            )
        position = element.end()
        if element[1]:
            ranges.append((span.slice(*element.span(1)), span.slice(*element.span(2 if element[2] else 1))))
            continue
        meanings = [meaning for spelling, meaning in _KEYWORDS.items() if abbreviates(element[3], spelling)]
        if not meanings:
            raise span.slice(*element.span(3)).error(f"unknown el {element[3]} in rule", hint=_EXAMPLE)
        keywords += meanings
    result = _RESULT.match(span.text, position)
    if result is None or not position:
        raise span.error("invalid rule", hint=_EXAMPLE)
    label = unquote(result[2]) if result[2] else None
    return Rule(ranges, keywords, span.slice(*result.span(1)), label), span.slice(result.end()).strip()


def _recoded(values: Floats, rules: Sequence[Rule]) -> Floats:
    """The first rule that matches a value decides it."""
    return np.select([rule.matches(values) for rule in rules], [_value(rule.result, values) for rule in rules], values)


def _with_values(variable: Variable, values: Floats) -> Variable:
    storage = promoted(variable.storage, values)
    return variable._replace(values=as_stored(values, storage), storage=storage)


@command(
    "varlist (rule) (rule) ... [if] [in]",
    Option("Generate", "Put the results in these new variables.", "newvars", aliases=("into",)),
    Option("PREfix", "Put the results in new variables, named with this prefix.", "text"),
    Option("Label", "The name for the value labels that the rules define.", "name"),
    Option("COPYrest", "Copy the values that if and in leave out, which are otherwise missing in a new variable."),
    takes="main if in",
)
def recode(session: Session, call: Call) -> Iterator[Block]:
    """Change values by rules such as (1 2 = 1) (3/max = 2 "high") (missing = 9) (else = .). The first rule
    that matches a value decides it; a value that none matches is kept."""
    data, options = session.data, call.options
    first = _FIRST_RULE.search(call.main.text)
    if first is None:
        raise call.main.error("rules expected", hint=_EXAMPLE)
    names = required_varlist(session, call.main.slice(0, first.start()))
    rules = parse_rules(call.main.slice(first.start()))
    targets = _targets(session, call, names)
    labels = {label_key(rule.result): rule.label for rule in rules if rule.label is not None}
    if labels and targets == names:
        raise call.main.error("rules defining value labels not allowed when overwriting a variable")
    label_set = require_name(options.span("label") or Span(targets[0])) if labels or "label" in options else ""
    rows, results = session.rows(call), []
    for name, target in zip(names, targets, strict=True):
        old = data.variables[name]
        values = data.numeric(name, call.main).copy()
        if target != name and "copyrest" not in options:
            values[~rows] = np.nan
        values[rows] = _recoded(old.values[rows], rules)
        if target != name:
            old = Variable(old.values, old.storage, f"RECODE of {name}{f' ({old.label})' if old.label else ''}"[:80])
        new = _with_values(old._replace(label_set=label_set or old.label_set), values)
        results.append((name, target, new, int(differs(old.values, new.values)[rows].sum())))
    if labels:
        data.label_sets[label_set] = labels
    messages = []
    for name, target, new, changes in results:
        if changes or target != name or label_set:
            data.put(target, new)
        made = f"{counted(changes, 'change')} made to {name}"
        messages.append(made if target == name else f"{counted(changes, 'difference')} between {name} and {target}")
    yield from (Text(f"({message})") for message in messages)


def _targets(session: Session, call: Call, names: list[str]) -> list[str]:
    call.options.forbid_together("generate", "prefix")
    if span := call.options.span("prefix"):
        return [new_name(session.data, span, unquote(span.text) + name) for name in names]
    return generated_names(session, call, names)


def generated_names(session: Session, call: Call, names: list[str]) -> list[str]:
    """A new name for each variable from generate(); without it, their own."""
    span = call.options.span("generate")
    targets = names if span is None else unused_names(session.data, span)
    if len(targets) != len(names):
        raise SemError(f"generate() needs {counted(len(names), 'name')}, one for each variable", span=span)
    return targets


def _mappings(call: Call) -> list[tuple[Span, Span | None]]:
    span = call.options.span("mv")
    if not span:
        raise SemError("option mv() required")
    parts = [split(part, "=", 1) for part in split(span, "\\")]
    return [(part[0], part[1] if len(part) > 1 else None) for part in parts]


def _change_numbers(session: Session, call: Call, changed: dict[str, Floats], message: str) -> Iterator[Block]:
    data = session.data
    for name in required_varlist(session, call.main):
        if name not in changed:
            yield Text(f"{name:>12}: string variable ignored")
        elif count := int(differs(data.variables[name].values, changed[name]).sum()):
            data.put(name, _with_values(data.variables[name], changed[name]))
            yield Text(f"{name:>12}: {counted(count, 'missing value')} {message}")


def _numeric_variables(session: Session, call: Call) -> dict[str, Variable]:
    variables = session.data.variables
    return {name: variables[name] for name in required_varlist(session, call.main) if not variables[name].is_text}


@command(
    "varlist [if] [in]", Option("mv", r"The codes: mv(-9 -8), or mv(-9 = .a \ -8 = .b).", "rules"), takes="main if in"
)
def mvdecode(session: Session, call: Call) -> Iterator[Block]:
    """Turn numeric codes into missing values."""
    rules = []
    for codes, result in _mappings(call):
        if result is not None and not _is_missing(result):
            raise result.error(f"'{result.text}' found where a missing value was expected")
        rules.append((np.array(parse_numlist(codes)), np.nan if result is None else number_or_missing(result)))
    rows, changed = session.rows(call), {}
    for name, (values, storage, *_) in _numeric_variables(session, call).items():
        hits = [
            rows & np.isin(values, as_stored(codes, storage) if storage == "float" else codes) for codes, _ in rules
        ]
        changed[name] = np.select(hits, [result for _, result in rules], values)
    yield from _change_numbers(session, call, changed, "generated")


@command(
    "varlist [if] [in]",
    Option("mv", r"The codes: mv(-9), or mv(.a = -9 \ else = -8).", "rules"),
    Option("Override", "Use a code even if the variable already has that value."),
    takes="main if in",
)
def mvencode(session: Session, call: Call) -> Iterator[Block]:
    """Turn missing values into numeric codes."""
    rules = []
    for left, right in _mappings(call):
        is_general = right is None or left.text == "else"
        if not is_general and not _is_missing(left):
            raise left.error(f"'{left.text}' found where a missing value was expected")
        if is_general:
            rules.append(Rule([], ["missing"], right or left, None))
        else:
            rules.append(Rule([(left, left)], [], right or left, None))
    codes, rows, changed = [number_or_missing(rule.result) for rule in rules], session.rows(call), {}
    for name, (values, *_) in _numeric_variables(session, call).items():
        if "override" not in call.options and np.isin(values[rows], codes).any():
            raise SemError(f"{name} already has a value given in mv(); no action taken", 9, hint="Add override.")
        changed[name] = np.where(rows, _recoded(values, rules), values)
    yield from _change_numbers(session, call, changed, "recoded")
