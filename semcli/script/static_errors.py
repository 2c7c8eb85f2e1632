"""The errors that a line gives whatever the data: in its prefixes, subcommands, options and functions."""

from __future__ import annotations

import re

from semcli.data.expressions.evaluate import is_function
from semcli.errors import SemError, Span
from semcli.script.dispatch import resolve
from semcli.script.effects import without_volume_prefixes
from semcli.script.extended import find_function
from semcli.script.setting_names import setting_name
from semcli.session.declaration import Command, Role
from semcli.session.session import Session
from semcli.syntax import expression as tree
from semcli.syntax.abbreviations import abbreviates
from semcli.syntax.imputation import imputed_and_predictors, parse_clauses
from semcli.syntax.scanning import first_word, split
from semcli.syntax.statement import Call

PLACEHOLDER = "_macro_"  # stands for a macro, whose text is not known
_ASSIGNING = ("generate", "replace", "scalar", "scalar define", "local", "global", "return scalar", "ereturn scalar")
_OWN_COLON = ("mi estimate", "eststo")  # prefixes that also work without a command
_ON_ORIGINAL = ("mi svyset", "mi tsset", "mi xtset", "mi misstable", "mi rename")
_NO_FUNCTIONS = re.compile(r'`".*?"\'|"[^"]*"|\[[^\]]*\]|%\S+|/\w+\(')


def static_error(session: Session, line: Span) -> SemError | None:
    """`session` has no data. An error that a macro's text might remove is passed over."""
    try:
        _check_command(session, line)
    except SemError as error:
        if PLACEHOLDER not in line.text:
            return error
        if error.message == f"option {PLACEHOLDER} not allowed" and error.span and error.span.source == line.source:
            source = line.source[: error.span.start] + " " * len(PLACEHOLDER) + line.source[error.span.end :]
            other = static_error(session, Span(source, line.start, line.end))
            return other if other is not None and _is_certain(other) else None
        return error if _is_certain(error) else None
    return None


def _is_certain(error: SemError) -> bool:
    is_unknown_word = error.code in (133, 199) or re.fullmatch(r"option \w+ not allowed", error.message)
    return bool(is_unknown_word) and PLACEHOLDER not in error.message


def require_functions(session: Session, expression: tree.Expression) -> None:
    for node in tree.walk(expression):
        if isinstance(node, tree.Call):
            _require_function(session, node.function)


def _require_function(session: Session, name: str) -> None:
    if not is_function(name, session.scope()) and PLACEHOLDER not in name:
        raise SemError(f"unknown function {name}()", 133)


def _check_command(session: Session, line: Span) -> None:
    word = first_word(line)[0].text
    if word in session.script.programs or PLACEHOLDER in word:
        return
    name, entry, rest = resolve(session, line)
    command = entry.load()
    if name in _ON_ORIGINAL:
        _check_command(session, first_word(line)[1])
        return
    if entry.role is Role.DRAWS and name != "estat diagram":
        from semcli.session.graph_options import COSMETIC_OPTIONS

        # A plot reads its line only as it runs.
        command = Command(command.run, command.usage, (*command.options, *COSMETIC_OPTIONS), command.takes)
    call = _parsed(name, command, rest)
    if call.condition:
        require_functions(session, tree.parse_expression(call.condition))
    _check_arguments(session, name, call)
    if name == "help":
        list(command.run(session, call) or ())
    if call.body and name != "mi xeq":  # whose commands are checked one by one
        body = without_volume_prefixes(call.body)
        _check_pair(session, name, body)
        _check_command(session, body)


def _parsed(name: str, command: Command, rest: Span) -> Call:
    """Some commands read their own text, but declare their options all the same."""
    if name in _OWN_COLON:
        head, *body = split(rest, ":", 1)
        call = command._replace(takes=frozenset({"main", "using"})).parse(head)
        return call._replace(body=body[0] if body else None)
    if name == "svyset":
        for stage in split(rest, "||"):
            command._replace(takes=frozenset({"main", "pweight", "iweight", "weight"})).parse(stage)
    return command.parse(rest)


def _check_pair(session: Session, prefix: str, body: Span) -> None:
    """Whether this prefix takes that command."""
    word = first_word(body)[0].text
    if PLACEHOLDER in word:
        return
    name, entry, _ = resolve(session, body)
    inner = entry.load()
    if prefix == "svy" and inner.estimator is None:
        raise SemError(f"svy is not supported with {name}, which fits no model", 199)
    if prefix in ("by", "bysort") and not inner.takes & {"by", "if"}:
        raise SemError(f"{name} may not be combined with by", 190)
    if prefix in ("bootstrap", "jackknife") and name == "svy":
        raise SemError(f"svy not allowed with the {prefix} prefix", 199)
    if prefix == "mi estimate" and (name.startswith("mi ") or name in ("by", "bysort")):
        raise SemError(f"{name} may not follow mi estimate", 190)
    if prefix == "estat stdize" and name not in ("test", "lincom", "nlcom", "testnl"):
        raise SemError("estat stdize: works only with test, lincom, nlcom and testnl")


def _check_arguments(session: Session, name: str, call: Call) -> None:
    main = call.main
    if name == "set":
        setting_name(first_word(main)[0])
    elif name == "mi impute":
        _check_imputation(session, call)
    elif name == "ivregress" and main:
        from semcli.models.regression.two_stage import require_two_stage

        require_two_stage(first_word(main)[0])
    elif name == "display":
        for function in re.findall(r"(?<![\w.])([a-zA-Z]\w+)\(", _NO_FUNCTIONS.sub(" ", main.text)):
            _require_function(session, function)
    elif name == "assert":
        require_functions(session, tree.parse_leading_expression(main)[0])
    elif name == "matrix" and (match := re.match(r"(\w+)\s+\w", main.text)):
        raise SemError(f"matrix {match[1]} is not supported", 199)
    if name in _ASSIGNING and (match := re.match(r"(?:\w+\s+)?\w+(?::\w+)?\s*=", main.text)):
        require_functions(session, tree.parse_leading_expression(main.slice(match.end()))[0])
    match = re.match(r"\w+\s*:\s*(\w+)", main.text)
    if name in ("local", "global") and match and find_function(match[1]) is None:
        raise SemError(f"macro function {match[1]} not allowed", 133)


def _check_imputation(session: Session, call: Call) -> None:
    from semcli.models.imputation.specification import read_equations, read_method

    method, rest = first_word(call.main)
    if abbreviates(method.text, "CHAINed") or abbreviates(method.text, "MONotone"):
        for clause in parse_clauses(imputed_and_predictors(rest)[0]):
            try:
                read_equations(session.workspace(), [clause._replace(variables=Span(""))], may_augment=False)
            except SemError as error:
                if error.code != 111:  # there are no variables to find
                    raise
    elif method.text != "mvn":
        read_method(method)
