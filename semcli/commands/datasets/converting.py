"""Between strings and numbers, and between storage types. Each distinct value is converted once."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from semcli.arrays import AnyArray, Floats, Integers
from semcli.commands.datasets.recode import generated_names
from semcli.data import missing
from semcli.data.dataset import NUMERIC_TYPES, Dataset, Variable, as_stored, smallest_type
from semcli.data.date_formats import is_date_format
from semcli.data.naming import new_name
from semcli.data.reshaping.grouping import differs, group_rows
from semcli.errors import SemError
from semcli.report.blocks import Block, Column, Note, Row, Table, Text
from semcli.report.numbers import format_number, numeric_format, parse_format
from semcli.report.values import default_format, labels_of, missing_generated, type_name, value_format
from semcli.session.arguments import one_variable, required_varlist, varlist_or_all
from semcli.session.declaration import command
from semcli.session.session import Session
from semcli.syntax.options import Option
from semcli.syntax.scanning import NUMBER, first_word, require_name, unquote, words
from semcli.syntax.statement import Call

_NUMBER = re.compile(rf"[-+]?{NUMBER}", re.ASCII)
_MISSING = re.compile(r"(?:\.[a-z]?)?")
_WIDTHS = dict(zip(NUMERIC_TYPES, (1, 2, 4, 4, 8), strict=True))
_GENERATE = Option("Generate", "The new variable.", "newvar")
_CONVERSION = (
    Option("Generate", "Put the results in these new variables.", "newvars"),
    Option("replace", "Convert the variables themselves."),
)


def _levels(values: AnyArray) -> tuple[AnyArray, Integers]:
    groups = group_rows([values], len(values))
    return values[groups.first_rows], groups.of_row


def _required_new(session: Session, call: Call) -> str:
    span = call.options.span("generate")
    if span is None:
        raise SemError("option generate() required")
    return new_name(session.data, span)


@command(
    "varname [if] [in]",
    _GENERATE,
    Option("Label", "The value labels to use or extend (by default, named as the new variable).", "name"),
    Option("NOExtend", "Refuse a string that those labels lack."),
    takes="main if in",
)
def encode(session: Session, call: Call) -> None:
    """Number a string variable's values in alphabetical order, and label the numbers with them."""
    data, target = session.data, _required_new(session, call)
    source = data.variables[one_variable(session, call.main)]
    if not source.is_text:
        raise call.main.error("not possible with numeric variable", 107)
    span = call.options.span("label")
    label_set = require_name(span) if span else target
    labels = dict(data.label_sets.get(label_set, {}))
    texts, of_row = _levels(np.where(session.rows(call), source.values, ""))
    unlabelled = sorted(set(texts) - {"", *labels.values()})
    if unlabelled and "noextend" in call.options:
        raise SemError(f'label {label_set} has no value for "{unlabelled[0]}"', 459)
    labels.update(enumerate(unlabelled, max([0, *(key for key in labels if key < missing.LABEL_CODE)]) + 1))
    keys = {text: key for key, text in sorted(labels.items(), reverse=True)} | {"": missing.LABEL_CODE}
    codes = np.array([keys[text] for text in texts], dtype=np.int64)
    numbers = np.where(codes < missing.LABEL_CODE, codes, missing.from_codes(np.maximum(codes - missing.LABEL_CODE, 0)))
    data.label_sets[label_set] = labels
    data.put(target, Variable(numbers[of_row], "long", source.label, label_set))


@command(
    "varname [if] [in]", _GENERATE, Option("MAXLength", "Cut the strings to this length.", "#"), takes="main if in"
)
def decode(session: Session, call: Call) -> None:
    """Make a string variable of a variable's value labels. A value with no label gives an empty string."""
    data, target, name = session.data, _required_new(session, call), one_variable(session, call.main)
    if not data.variables[name].label_set:
        raise call.main.error(f"{name} not labeled", 182)
    levels, of_row = _levels(data.numeric(name, call.main))
    length = call.options.integer("maxlength", None, 1)
    texts = np.array([text[:length] for text in labels_of(levels, data.value_labels(name))], dtype=object)
    data.put(target, Variable(np.where(session.rows(call), texts[of_row], ""), "str", data.variables[name].label))


def _conversions(session: Session, call: Call, names: list[str]) -> Iterator[tuple[str, str, str]]:
    """Each variable, where its result goes, and the word for that."""
    call.options.forbid_together("generate", "replace")
    if "generate" not in call.options and "replace" not in call.options:
        raise SemError("must specify either generate or replace option")
    for name, target in zip(names, generated_names(session, call, names), strict=True):
        yield name, target, "replace" if name == target else "generate"


def _may_have_held_na(data: Dataset, variable: Variable) -> bool:
    """Whether Stata might have imported this numeric variable as text."""
    return not data.source.lower().endswith(".dta") and bool(np.isnan(variable.values).any())


def _read_numbers(texts: list[str]) -> tuple[Floats, list[str]]:
    """The numbers, and the texts that are none."""
    numbers, unreadable = np.full(len(texts), np.nan), []
    for position, text in enumerate(map(str.strip, texts)):
        if _NUMBER.fullmatch(text) and abs(float(text)) <= missing.LARGEST:
            numbers[position] = float(text)
        elif _MISSING.fullmatch(text):
            numbers[position] = missing.from_letter(text[1:])
        else:
            unreadable.append(text)
    return numbers, unreadable


@command(
    "[varlist]",
    *_CONVERSION,
    Option("Ignore", "Remove these characters first.", '"characters"'),
    Option("force", "Make what is not a number missing."),
    Option("float", "Store fractions as float, not double."),
    Option("percent", "Remove % signs, and divide a variable that has any by 100."),
    Option("dpcomma", "Read a comma as the decimal point."),
    takes="main",
)
def destring(session: Session, call: Call) -> Iterator[Block]:
    """Convert strings that hold numbers to numeric variables."""
    data, options, span = session.data, call.options, call.options.span("ignore")
    ignored = "".join(unquote(word.text) for word in words(span)) if span else ""
    removal = str.maketrans("," if "dpcomma" in options else ".", ".", ignored)
    for name, target, action in _conversions(session, call, varlist_or_all(session, call.main)):
        source = data.variables[name]
        if not source.is_text and target != name and _may_have_held_na(data, source):
            data.put(target, Variable(source.values, source.storage, source.label))
            yield Note(f"{name} is already numeric, since pysem reads NA as missing; {target} generated as a copy.")
            continue
        if not source.is_text:
            yield Text(f"{name} already numeric; no {action}")
            continue
        levels, of_row = _levels(source.values)
        texts = [text.translate(removal) for text in levels]
        is_percent = "percent" in options and any("%" in text for text in levels)
        numbers, unreadable = _read_numbers([text.replace("%", "") for text in texts] if is_percent else texts)
        if unreadable and "force" not in options:
            yield Text(f'{name}: contains nonnumeric characters, as in "{unreadable[0][:40]}"; no {action}')
            continue
        numbers = np.where(np.isnan(numbers), numbers, numbers / 100) if is_percent else numbers
        wide = "float" if "float" in options else "double"
        storage = narrow if (narrow := smallest_type(numbers)) in NUMERIC_TYPES[:3] else wide
        data.put(target, Variable(as_stored(numbers, storage)[of_row], storage, source.label))
        removable = f"{ignored}%" if is_percent else ignored
        removed = " ".join(sorted(set(removable) & set("".join(levels))))
        finding = f"characters {removed} removed" if removed else "all characters numeric"
        outcome = "replaced" if name == target else f"{target} generated"
        yield Text(f"{name}: {'contains nonnumeric characters' if unreadable else finding}; {outcome} as {storage}")
        yield from missing_generated(data.variables[target].values)


@command(
    "varlist",
    *_CONVERSION,
    Option("force", "Convert even if digits or value labels are lost."),
    Option("format", "The format to write numbers in (default %12.0g).", "%fmt"),
    Option("Usedisplayformat", "Use each variable's display format."),
    takes="main",
)
def tostring(session: Session, call: Call) -> Iterator[Block]:
    """Convert numeric variables to strings."""
    data, options = session.data, call.options
    options.forbid_together("format", "usedisplayformat")
    given = options.text("format")
    if not is_date_format(given):
        given = numeric_format(options.span("format"), "%12.0g")
    for name, target, action in _conversions(session, call, required_varlist(session, call.main)):
        source = data.variables[name]
        if source.is_text or (source.label_set and name == target and "force" not in options):
            yield Text(f"{name} {'already string' if source.is_text else 'has value label'}; no {action}")
            continue
        levels, of_row = _levels(source.values)
        form = value_format(source) if "usedisplayformat" in options else given
        width = parse_format(form).width if parse_format(form).zero_padded else 0
        texts = [format_number(value, form).zfill(0 if np.isnan(value) else width) for value in levels]
        is_lossy = differs(_read_numbers(texts)[0], levels).any()
        if is_lossy and "force" not in options:
            yield Text(f"{name} cannot be converted reversibly; no {action}")
            continue
        data.put(target, new := Variable(np.array(texts, dtype=object)[of_row], "str", source.label))
        change = f"was {source.storage} now" if name == target else "generated as"
        yield Text(f"{target} {change} {type_name(new)}")
        if is_lossy:
            yield Text(f"{target} was forced to string; some loss of information")


@command("[varlist]", takes="main")
def compress(session: Session, call: Call) -> Iterator[Block]:
    """Store variables in the smallest types that hold their values."""
    data, saved = session.data, 0
    for name in varlist_or_all(session, call.main):
        old = data.variables[name]
        storage = old.storage if old.is_text else smallest_type(old.values)
        if storage in NUMERIC_TYPES[:3] and _WIDTHS[storage] < _WIDTHS[old.storage]:
            data.variables[name], data.changed = old._replace(storage=storage), True
            saved += (_WIDTHS[old.storage] - _WIDTHS[storage]) * data.row_count
            yield Text(f"  variable {name} was {old.storage} now {storage}")
    yield Text(f"  ({saved:,} bytes saved)")


@command("type varlist", Option("force", "Change the type even if values change."), takes="main")
def recast(session: Session, call: Call) -> Iterator[Block]:
    """Change the storage type of numeric variables."""
    data, (word, rest) = session.data, first_word(call.main)
    if word.text not in NUMERIC_TYPES:
        raise word.error(f"'{word.text}' is not a numeric type", hint=f"Choose from: {', '.join(NUMERIC_TYPES)}.")
    for name, values in [(name, data.numeric(name, rest)) for name in required_varlist(session, rest)]:
        stored = as_stored(values, word.text)
        changes = int(differs(values, stored).sum())
        if changes and "force" not in call.options:
            yield Note(f"{name}: {changes:,} values would be changed; not changed", is_warning=True)
            continue
        data.put(name, data.variables[name]._replace(values=stored, storage=word.text))
        if changes:
            yield Text(f"{name}: {changes:,} values changed")


@command("varlist %fmt | %fmt varlist | [varlist]", takes="raw")
def display_format(session: Session, call: Call) -> Iterator[Block]:
    """Set variables' display format, or list it. Formats such as %td show numbers as dates."""
    data, match = session.data, re.search(r"%\S*", call.text.text)
    if match is None:
        variables = {name: data.variables[name] for name in varlist_or_all(session, call.text.strip())}
        rows = [Row(name, [found.display_format or default_format(found)]) for name, found in variables.items()]
        yield Table("format", [Column("format", "Format", "%-9s")], rows, stub="Variable")
        return
    before, after = call.text.slice(0, match.start()), call.text.slice(match.end())
    if before and after:
        raise after.strip().error("invalid syntax", hint="Give one format, before or after the variables.")
    is_text = parse_format(match[0]).kind == "s"
    names = required_varlist(session, before or after)
    if any(data.variables[name].is_text != is_text for name in names):
        raise call.text.error("string formats go with string variables, and numeric ones with numeric variables", 120)
    data.variables |= {name: data.variables[name]._replace(display_format=match[0]) for name in names}
    data.changed = True
