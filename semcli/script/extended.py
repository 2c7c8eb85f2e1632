"""Extended macro functions: what follows the colon in `local n : word count a b c`."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Callable
from fnmatch import fnmatchcase
from functools import partial

from semcli.data import missing
from semcli.data.dataset import Variable
from semcli.data.expressions.functions.strings import real, replace_text
from semcli.data.matrix import split_stripe
from semcli.errors import Span, near_match
from semcli.files import typed_path
from semcli.report.values import default_format, type_name
from semcli.script.directives import DisplayedLine
from semcli.script.macro_values import as_macro, global_text
from semcli.session.session import Session
from semcli.syntax.abbreviations import abbreviates, choose
from semcli.syntax.options import Option, with_suboptions
from semcli.syntax.scanning import first_word, parenthesized, to_integer, unquote, words
from semcli.syntax.tokens import raw_tokens, tokens

_SUBINSTR_OPTIONS = (Option("all", ""), Option("Word", ""), Option("Count", "", "local name"))


def extended_function(session: Session, text: Span) -> str:
    word, rest = first_word(text)
    function = find_function(word.text)
    if function is None:
        hint = near_match(word.text, [spelling.lower() for spelling in _FUNCTIONS])
        raise word.error(f"macro function {word.text} not allowed", 101, hint)
    return function(session, rest)


def find_function(word: str) -> Callable[[Session, Span], str] | None:
    return next((function for spelling, function in _FUNCTIONS.items() if abbreviates(word, spelling)), None)


def _macros(session: Session, kind: Span) -> dict[str, str]:
    is_local = choose(kind, ("LOCal", "GLobal"), "kind of macro") == "local"
    return session.script.frame.locals if is_local else session.script.globals


def _macro(session: Session, text: Span) -> tuple[str, Span]:
    """`local name` or `global name`, and what follows."""
    kind, rest = first_word(text)
    name, rest = first_word(rest)
    macros = _macros(session, kind)
    return global_text(session, name.text) if macros is session.script.globals else macros.get(name.text, ""), rest


def _word(session: Session, text: Span) -> str:
    position, rest = first_word(text)
    if position.text == "count":
        return str(len(raw_tokens(rest.text)))
    keyword, rest = first_word(rest)
    if keyword.text != "of" or to_integer(position) < 1:
        raise text.error("invalid syntax", hint="Write word count LIST, or word # of LIST.")
    return "".join(tokens(rest.text)[to_integer(position) - 1 :][:1])


def _variable(session: Session, text: Span) -> Variable:
    names = session.varlist(text)
    if len(names) != 1:
        raise text.error("one variable is needed", 103 if names else 100)
    return session.data.variables[names[0]]


def _after_label(text: Span) -> Span:
    word, rest = first_word(text)
    choose(word, ("Label",), "property")
    return rest


def _label(session: Session, text: Span) -> str:
    main, options = with_suboptions(text, Option("strict", ""))
    is_strict = "strict" in options
    parts = words(main)
    if len(parts) not in (2, 3):
        raise text.error("invalid syntax", hint="Write label NAME #, or label (VARIABLE) #.")
    inside = parenthesized(parts[0])
    labels = session.data.label_sets.get(parts[0].text if inside is None else _variable(session, inside).label_set, {})
    value = real(parts[1].text)
    code = missing.LABEL_CODE + ".abcdefghijklmnopqrstuvwxyz".find(parts[1].text[-1]) if math.isnan(value) else value
    found = labels.get(int(code)) if code == int(code) else None
    label = found if found is not None else "" if is_strict else parts[1].text
    return label[: to_integer(parts[2])] if len(parts) == 3 else label


def _subinstr(session: Session, text: Span) -> str:
    value, rest = _macro(session, text)
    main, options = with_suboptions(rest, *_SUBINSTR_OPTIONS)
    pair = tokens(main.text)
    if len(pair) != 2:
        raise text.error("invalid syntax", hint='Write subinstr local NAME "from" "to".')
    value, count = replace_text(value, pair[0], pair[1], math.nan if "all" in options else 1, "word" in options)
    if target := options.span("count"):
        kind, name = first_word(target)
        _macros(session, kind)[name.text] = str(count)
    return value


def _without(first: list[str], second: list[str]) -> list[str]:
    """Each item of the second list removes one occurrence."""
    left, kept = Counter(second), []
    for item in first:
        left[item] -= 1
        if left[item] < 0:
            kept.append(item)
    return kept


_OF_ONE_LIST: dict[str, Callable[[list[str]], list[str]]] = {
    "uniq": lambda items: list(dict.fromkeys(items)),
    "dups": lambda items: _without(items, list(dict.fromkeys(items))),
    "sort": sorted,
    "retokenize": list,
    "clean": lambda items: [item if re.search(r'[\s"]|^$', unquote(item)) else unquote(item) for item in items],
    "sizeof": lambda items: [str(len(items))],
}
_OF_TWO_LISTS: dict[str, Callable[[list[str], list[str]], list[str] | bool]] = {
    "|": lambda first, second: first + _without(second, first),
    "&": lambda first, second: _without(first, _without(first, second)),
    "-": _without,
    "==": lambda first, second: first == second,
    "===": lambda first, second: sorted(first) == sorted(second),
    "in": lambda first, second: not _without(first, second),
}
_LIST = r"(\w+|(?:local|global)\(\s*\w+\s*\))"


def _list(session: Session, text: Span) -> str:
    def items(name: str) -> list[str]:
        return raw_tokens(_macro(session, Span(re.sub("[()]", " ", name) if "(" in name else f"local {name}"))[0])

    if match := re.fullmatch(rf"{_LIST}\s*(\||&|-|===?|(?<=\s)in(?=\s))\s*{_LIST}", text.text):
        result = _OF_TWO_LISTS[match[2].strip()](items(match[1]), items(match[3]))
        return str(int(result)) if isinstance(result, bool) else " ".join(result)
    if match := re.fullmatch(rf"posof\s+(.*)\s+in\s+{_LIST}", text.text):
        return str(next((n for n, item in enumerate(items(match[2]), 1) if unquote(item) == unquote(match[1])), 0))
    if (match := re.fullmatch(rf"(\w+)\s+{_LIST}", text.text)) and match[1] in _OF_ONE_LIST:
        return " ".join(_OF_ONE_LIST[match[1]](items(match[2])))
    raise text.error("invalid list function", hint="It takes the names of macros, as in list a - b or list uniq a.")


def _stripes(axis: str, part: str, session: Session, text: Span) -> str:
    matrix = session.matrix(text)
    names = matrix.rows if axis == "row" else matrix.columns
    if part == "sof":
        return str(len(names))
    equations, terms = zip(*map(split_stripe, names), strict=True)
    parts = {"names": terms, "eq": [equation or "_" for equation in equations]}
    return " ".join(parts.get(part) or [name.replace("/:", "/") for name in names])


def _directory(session: Session, text: Span) -> str:
    main, _ = with_suboptions(text, Option("respectcase", ""))
    parts = tokens(main.text)
    if len(parts) != 3 or parts[1] not in ("files", "dirs"):
        raise text.error("invalid syntax", hint='Write dir "FOLDER" files "PATTERN".')
    folder = typed_path(parts[0] or ".")
    if not folder.is_dir():
        raise text.error(f"directory {folder} not found", 601)
    found = [entry.name for entry in folder.iterdir() if entry.is_dir() == (parts[1] == "dirs")]
    return " ".join(f'"{name}"' for name in sorted(found) if fnmatchcase(name, parts[2]))


def _format(session: Session, text: Span) -> str:
    variable = _variable(session, text)
    return variable.display_format or default_format(variable)


_FUNCTIONS: dict[str, Callable[[Session, Span], str]] = {
    "word": _word,
    "list": _list,
    "subinstr": _subinstr,
    "DIsplay": lambda session, text: DisplayedLine(session, text).text,
    "Type": lambda session, text: type_name(_variable(session, text)),
    "Format": _format,
    "VARiable": lambda session, text: _variable(session, _after_label(text)).label,
    "VALue": lambda session, text: _variable(session, _after_label(text)).label_set,
    "data": lambda session, text: session.data.label if not _after_label(text) else "",
    "LABel": _label,
    "SORTedby": lambda session, text: " ".join(session.data.sorted_by),
    "copy": lambda session, text: _macro(session, text)[0],
    "dir": _directory,
    "pwd": lambda session, text: as_macro(str(typed_path(".").resolve())),
    **dict.fromkeys(("length", "strlen", "ustrlen"), lambda session, text: str(len(_macro(session, text)[0]))),
    **{
        axis + part: partial(_stripes, axis, part.lower())
        for axis in ("row", "col")
        for part in ("names", "fullnames", "eq", "sof")
    },
}
