"""`reshape`."""

from __future__ import annotations

import re
from collections.abc import Iterator

from semcli.data.dataset import Dataset
from semcli.data.imputed.declaration import is_declared
from semcli.data.naming import require_room, variable_name
from semcli.data.reshaping.grouping import group_rows
from semcli.data.reshaping.wide_and_long import (
    Reshaping,
    long_name,
    suffixes_in_names,
    suffixes_in_rows,
    to_long,
    to_wide,
    wide_name,
)
from semcli.errors import SemError, Span
from semcli.report.blocks import Block, Note, Text
from semcli.session.arguments import one_variable, required_varlist
from semcli.session.declaration import command
from semcli.session.session import Session
from semcli.syntax.numlist import parse_numlist
from semcli.syntax.options import Option
from semcli.syntax.scanning import first_word, unquote, words
from semcli.syntax.statement import Call

_KEYS = ("reshape_stubs", "reshape_i", "reshape_j", "reshape_string")  # characteristics: the last layout
_OPTIONS = (
    Option("i", "The variables that identify a unit: a row in wide form.", "varlist"),
    Option("j", "The variable that identifies an occasion in long form, and perhaps its values.", "varname [values]"),
    Option("String", "The occasions are strings, not numbers."),
)


@command("[stubs]", *_OPTIONS, takes="main")
def long(session: Session, call: Call) -> Iterator[Block]:
    """Turn x1, x2, ... into x, with a row for each occasion. @ in a stub marks where the number stands.
    With nothing after it, undo the last reshape wide."""
    data, reshaping = session.data, _layout(session, call, is_wide=True)
    reshaping = reshaping._replace(suffixes=reshaping.suffixes or suffixes_in_names(data.names, reshaping))
    names = [wide_name(stub, suffix) for stub in reshaping.stubs for suffix in reshaping.suffixes]
    require_room(data.row_count * len(reshaping.suffixes), len(set(data.names) - set(names)) + len(reshaping.stubs) + 1)
    session.data = _remembering(to_long(data, reshaping), reshaping)
    if absent := [name for name in names if name not in data.variables]:
        yield Note(f"not found, and taken as missing: {' '.join(absent)}")
    yield _report(data, session.data, reshaping, "Wide", "Long")


@command("[stubs]", *_OPTIONS, takes="main")
def wide(session: Session, call: Call) -> Iterator[Block]:
    """Turn x, with a row for each occasion, into x1, x2, ... With nothing after it, undo the last reshape long."""
    data, reshaping = session.data, _layout(session, call, is_wide=False)
    suffixes, _ = suffixes_in_rows(data, reshaping)
    if reshaping.suffixes and set(reshaping.suffixes) != set(suffixes):
        raise SemError(f"j() lists other values than {reshaping.occasion} has", 498, hint="Leave the values out.")
    if not suffixes:
        raise SemError("no observations", 2000)
    units = group_rows(data.columns(reshaping.units), data.row_count)
    require_room(units.size, len(data.variables) + len(suffixes) * len(reshaping.stubs))
    for stub in reshaping.stubs:
        for suffix in suffixes:
            variable_name(wide_name(stub, suffix), call.main)
    session.data = _remembering(to_wide(data, reshaping), reshaping)
    yield _report(data, session.data, reshaping._replace(suffixes=suffixes), "Long", "Wide")


def _layout(session: Session, call: Call, is_wide: bool) -> Reshaping:
    if is_declared(session.data.characteristics):
        raise SemError("no; data are mi set", 119, hint="Reshape them before imputing, or after mi unset.")
    main, units, occasion = call.main, call.options.span("i"), call.options.span("j") or Span("_j")
    is_text = "string" in call.options
    if not call.text:
        if _KEYS[0] not in session.data.characteristics:
            raise SemError("data have not been reshaped yet", 111, hint="Give the stubs, i() and j().")
        main, units, occasion, kind = (Span(session.data.characteristics.get(key, "")) for key in _KEYS)
        is_text = bool(kind)
    if not main or not units:
        raise SemError("reshape needs stubs and the option i()", hint="For example: reshape long y, i(id) j(time)")
    word, values = first_word(occasion)
    name = variable_name(word.text, word) if is_wide else one_variable(session, word)
    stubs = list(dict.fromkeys(stub for word in words(main) for stub in _stubs(session, word, is_wide)))
    reshaping = Reshaping(stubs, required_varlist(session, units), name, is_text, _suffixes(values, is_text))
    roles = [*reshaping.units, name, *map(long_name, stubs)]
    if len(set(roles)) < len(roles):
        raise SemError("a variable may be only one of a stub, i() and j()")
    return reshaping


def _stubs(session: Session, word: Span, is_wide: bool) -> list[str]:
    if not is_wide and "@" not in word.text:
        return session.varlist(word)
    if word.text.count("@") > 1:
        raise word.error("a stub may have only one @")
    name = variable_name(long_name(word.text), word)
    if not is_wide and name not in session.data.variables:
        raise word.error(f"variable {name} not found", 111)
    return [word.text]


def _suffixes(span: Span, is_text: bool) -> list[str]:
    if is_text:
        return sorted({unquote(word.text) for word in words(span)})
    numbers = sorted(set(parse_numlist(Span(re.sub(r"(?<=[0-9])-", "/", span.text)))))
    if any(number < 0 or not number.is_integer() for number in numbers):
        raise span.error("the values of j must be whole numbers from 0", 125)
    return [f"{number:.0f}" for number in numbers]


def _remembering(data: Dataset, reshaping: Reshaping) -> Dataset:
    kind = "string" if reshaping.is_text else ""
    settings = (" ".join(reshaping.stubs), " ".join(reshaping.units), reshaping.occasion, kind)
    data.characteristics.update(zip(_KEYS, settings, strict=True))
    return data


def _report(before: Dataset, after: Dataset, reshaping: Reshaping, old_form: str, new_form: str) -> Text:
    def line(title: str, old: str, new: str) -> str:
        return f"{title}{old:>{max(39 - len(title), 0)}}   ->   {new}".rstrip()

    lengthens, rule = new_form == "Long", "-" * 77
    occasion = ("", reshaping.occasion) if lengthens else (reshaping.occasion, "(dropped)")
    lines = [
        f"(j = {' '.join(reshaping.suffixes)})\n",
        line("Data", old_form, new_form),
        rule,
        line("Number of observations", f"{before.row_count:,}", f"{after.row_count:,}"),
        line("Number of variables", f"{len(before.variables):,}", f"{len(after.variables):,}"),
        line(f"j variable ({len(reshaping.suffixes)} values)", *occasion),
        "xij variables:",
    ]
    for stub in reshaping.stubs:
        names = [wide_name(stub, suffix) for suffix in reshaping.suffixes]
        listed = " ".join(names if len(names) < 4 else [*names[:2], "...", names[-1]])
        lines.append(line("", listed, long_name(stub)) if lengthens else line("", long_name(stub), listed))
    return Text("\n".join([*lines, rule]), "reshape", {"N": after.row_count, "k": len(after.variables)})
