"""Commands that define macros."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from semcli import limits
from semcli.data import missing
from semcli.errors import Span
from semcli.report.blocks import Block, Text
from semcli.script.macro_values import as_macro, increment, value_of
from semcli.session.declaration import command
from semcli.session.session import Session
from semcli.syntax.numlist import parse_numlist
from semcli.syntax.options import Option, with_suboptions
from semcli.syntax.scanning import require_name, split, unquote, words
from semcli.syntax.statement import Call
from semcli.syntax.tokens import next_token, tokens, without_outer_quotes
from semcli.syntax.varlist import matching

_DEFINITION = "name [text | = exp | : function]"
_PARSE = Option("Parse", "The characters that separate tokens (default: a blank).", '"characters"')


def macro_name(span: Span) -> str:
    span = span.strip()
    if not re.fullmatch(r"\w{1,32}", span.text):
        raise span.error(f"'{span.text}' is not a valid macro name" if span else "a macro name is required")
    return span.text


def definition(session: Session, text: Span) -> tuple[Span, str]:
    end = len(re.split(r'[\s=:"`]', text.text, maxsplit=1)[0])
    name, rest = text.slice(0, end), text.slice(end).strip()
    macro_name(name)
    if rest.text.startswith("="):
        value = as_macro(value_of(session, rest.slice(1).strip()))
    elif rest.text.startswith(":"):
        from semcli.script.extended import extended_function

        value = extended_function(session, rest.slice(1))
    else:
        value = without_outer_quotes(rest.text)
    limits.require_at_most(len(value), limits.MACRO_LENGTH, "characters in a macro")
    return name, value


@command(f"{_DEFINITION} | ++name | --name", takes="raw")
def local(session: Session, call: Call) -> None:
    """Define a macro that only this do-file or program sees. It is used as `name'."""
    if call.main.text.startswith(("++", "--")):
        increment(session, macro_name(call.main.slice(2)), call.main.text[0])
    else:
        name, value = definition(session, call.main)
        session.script.frame.locals[name.text] = value


@command(_DEFINITION, takes="raw")
def global_(session: Session, call: Call) -> None:
    """Define a macro that every do-file and program sees. It is used as $name or ${name}."""
    name, value = definition(session, call.main)
    session.script.globals[require_name(name)] = value


def _all_macros(session: Session, patterns: Span) -> dict[str, str]:
    """Globals by their names, and locals with an underscore before theirs."""
    macros = session.script.globals | {f"_{name}": value for name, value in session.script.frame.locals.items()}
    wanted = ["*" if word == "_all" else word for word in patterns.text.split()] or ["*"]
    return {name: macros[name] for pattern in wanted for name in matching(pattern, list(macros)) if macros[name]}


@command("[names]", takes="main")
def list_macros(session: Session, call: Call) -> Iterator[Block]:
    """List macros. A local's name is shown, and given, with an underscore before it."""
    for name, value in _all_macros(session, call.main).items():
        yield Text(f"{name + ':':<15} {value}")


@command("names | _all", takes="main")
def drop_macros(session: Session, call: Call) -> None:
    """Drop macros. A local's name is given with an underscore before it."""
    if not call.main:
        raise call.main.error("names or _all required", 100)
    for name in _all_macros(session, call.main):
        if session.script.globals.pop(name, None) is None:
            del session.script.frame.locals[name[1:]]


@command("[#]", takes="main")
def shift(session: Session, call: Call) -> None:
    """Drop the first numbered macros, and move the others down."""
    if not re.fullmatch(r"[0-9]{0,6}", call.main.text):
        raise call.main.error("invalid syntax")
    frame = session.script.frame
    numbered = [frame.locals.get(str(number), "") for number in range(1, sum(map(str.isdigit, frame.locals)) + 1)]
    frame.set_arguments(frame.locals.get("0", ""), numbered[int(call.main.text or 1) :])


@command("names", takes="raw")
def args(session: Session, call: Call) -> None:
    """Name the arguments of a do-file or a program, which are in `1', `2' and so on."""
    macros = session.script.frame.locals
    macros |= {macro_name(name): macros.get(str(number), "") for number, name in enumerate(words(call.main), 1)}


@command("text", _PARSE, takes="raw")
def tokenize(session: Session, call: Call) -> None:
    """Put the words of a text in the macros `1', `2' and so on."""
    text, options = with_suboptions(call.main, _PARSE)
    frame = session.script.frame
    frame.set_arguments(frame.locals.get("0", ""), tokens(unquote(text.text), options.text("parse") or " "))


_QUOTES = Option("Quotes", "Keep the token's quotes.")


@command("first [rest] : source", _PARSE, _QUOTES, takes="raw")
def gettoken(session: Session, call: Call) -> None:
    """Take the first token of a local macro, and optionally what is left."""
    text, options = with_suboptions(call.main, _PARSE, _QUOTES)
    parts = split(text, ":")
    targets = [macro_name(word) for word in words(parts[0])]
    if len(parts) != 2 or len(targets) not in (1, 2):
        raise call.main.error("invalid syntax", hint="Write gettoken first rest : source.")
    macros = session.script.frame.locals
    source = macros.get(macro_name(parts[1]), "")
    token, end = next_token(source, options.text("parse") or " ")
    macros |= dict(zip(targets, (token if "quotes" in options else unquote(token), source[end:]), strict=False))


@command("name : varlist", takes="raw")
def unab(session: Session, call: Call) -> None:
    """Put a variable list, written out in full, in a local macro."""
    parts = split(call.main, ":", 1)
    if len(parts) != 2 or not parts[1]:
        raise call.main.error("varlist required", 100, "Write unab name : varlist.")
    session.script.frame.locals[macro_name(parts[0])] = " ".join(session.varlist(parts[1]))


@command('"numlist"', Option("sort", "Put the numbers in ascending order."), takes="main")
def numlist(session: Session, call: Call) -> None:
    """Write out a list of numbers such as 1/5 or 0(10)50, in r(numlist)."""
    numbers = parse_numlist(Span(unquote(call.main.text)))
    session.results.returned = {
        "numlist": " ".join(map(as_macro, sorted(numbers) if "sort" in call.options else numbers))
    }


def temporary_name(session: Session) -> str:
    """A name that is dropped, with whatever has it, when the running do-file or program ends."""
    script, name = session.script, ""
    while not name or name in session.memory.variable_names:
        name, script.temporaries = f"__{script.temporaries:06X}", script.temporaries + 1
    script.frame.temporary_names.append(name)
    return name


@command("names", takes="main")
def tempvar(session: Session, call: Call) -> None:
    """Put unused names in local macros. What is given such a name goes when the do-file or program ends."""
    for word in words(call.main):
        session.script.frame.locals[macro_name(word)] = temporary_name(session)


@command("names", takes="main")
def tempfile(session: Session, call: Call) -> None:
    """Put the paths of scratch files in local macros. The files go when the do-file or program ends."""
    import atexit
    from shutil import rmtree
    from tempfile import mkdtemp

    frame = session.script.frame
    for name in map(macro_name, words(call.main)):
        folder = mkdtemp(prefix="pysem-")
        if len(session.script.frames) == 1:
            atexit.register(rmtree, folder, ignore_errors=True)
        frame.locals[name] = Path(folder, "scratch.tmp").as_posix()
        frame.temporary_files.append(frame.locals[name])


@command(
    "varname [if] [in]",
    Option("Local", "Put the list in this local macro.", "name"),
    Option("MISSing", "Include missing values."),
    Option("Clean", "Leave strings without quotes."),
    Option("Separate", "What stands between the values (default: a blank).", "text"),
    takes="main if in",
)
def levelsof(session: Session, call: Call) -> Iterator[Block]:
    """List the distinct values of a variable in order, and leave them in r(levels)."""
    names, options = session.varlist(call.main), call.options
    if len(names) != 1:
        raise call.main.error("levelsof takes one variable", 103 if names else 100)
    variable = session.data.variables[names[0]]
    values = variable.values[session.rows(call)]
    if "missing" not in options:
        values = values[values != "" if variable.is_text else ~np.isnan(values)]
    if variable.is_text:
        levels = [text if "clean" in options else f'`"{text}"\'' for text in sorted(set(values))]
    else:
        levels = [as_macro(value) for value in values[np.unique(missing.ordered(values), return_index=True)[1]]]
    text = options.text("separate", " ").join(levels)
    limits.require_at_most(len(text), limits.MACRO_LENGTH, "characters in a macro")
    if name := options.span("local"):
        session.script.frame.locals[macro_name(name)] = text
    session.results.returned = {"N": float(len(values)), "r": float(len(levels)), "levels": text}
    yield Text(text)
