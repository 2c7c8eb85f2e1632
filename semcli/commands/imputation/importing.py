"""`mi import`."""

from __future__ import annotations

import re
from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace

import numpy as np

from semcli import limits
from semcli.data.dataset import Variable
from semcli.data.imputed.declaration import Declaration, Roles, Style, is_declared
from semcli.data.imputed.imputations import ImputedData
from semcli.data.imputed.styles import from_long
from semcli.data.reshaping.grouping import complete_rows, differs, group_rows
from semcli.errors import SemError, Span
from semcli.report.blocks import Block, Note, Text
from semcli.session.arguments import one_variable, required_varlist
from semcli.session.declaration import command
from semcli.session.imputed import CLEAR, put_imputed, require_saved
from semcli.session.session import Session
from semcli.syntax.abbreviations import choose
from semcli.syntax.options import Option, Options
from semcli.syntax.scanning import outline
from semcli.syntax.statement import Call

_ROLES = ("imputed", "passive")
_ONLY_FOR = {"m": "flong", "id": "flong", "automatic": "ice", "drop": "wide", "dupsok": "wide"}


@command(
    "flong | wide | ice",
    Option("m", "flong: the variable that numbers the imputations, with 0 for the original.", "varname"),
    Option("id", "flong: the variables that identify a row within an imputation.", "varlist"),
    Option("IMPuted", "The imputed variables. In the wide form, x = x1 x2 ... for each.", "varlist", repeatable=True),
    Option("PASsive", "The passive variables, written likewise.", "varlist", repeatable=True),
    Option("AUTOmatic", "ice: register as imputed all the variables that vary."),
    Option("drop", "wide: drop the variables that held the imputations."),
    Option("DUPSok", "wide: one variable may stand for several imputations."),
    CLEAR,
    takes="main",
)
def import_imputations(session: Session, call: Call) -> Iterator[Block]:
    """Declare imputations that were made elsewhere: stacked below the original (flong; ice, with _mj and _mi), or in
    columns beside it (wide)."""
    form, options = choose(call.main, ("flong", "wide", "ice"), "form of mi import"), call.options
    if is_declared(session.data.characteristics):
        raise SemError("no; data are already mi set", 119)
    options.refuse((name for name, own in _ONLY_FOR.items() if own != form), f"not allowed with mi import {form}")
    require_saved(session, options)
    if form == "wide":
        data = _from_columns(session, options)
    else:
        data = yield from _from_stack(session, options, form)
    put_imputed(session, data)
    yield Text(f"({int(data.is_incomplete.sum()):,} m=0 obs now marked as incomplete)")


def _from_stack(session: Session, options: Options, form: str) -> Generator[Block, None, ImputedData]:
    if form == "flong" and not ("m" in options and "id" in options):
        raise SemError("options m() and id() required", hint="They name the imputation and the row within it.")
    stack = session.data
    counter = one_variable(session, options.span("m") or Span("_mj"))
    keys = required_varlist(session, options.span("id") or Span("_mi"))
    numbers = stack.numeric(counter)
    levels = np.unique(numbers)
    if len(levels) and levels[0] != 0:
        hint = "In R, complete(imp, 'long', include = TRUE) writes it."
        raise SemError(f"the original data are needed too, as the rows with {counter} = 0", 459, hint=hint)
    if not len(levels) or not np.array_equal(levels, np.arange(len(levels))):
        raise SemError(f"{counter} must number the imputations 0, 1, 2, ... with no gap or missing value", 459)
    limits.require_at_most(len(levels) - 1, limits.IMPUTATIONS, "imputations")
    if not complete_rows(stack.columns(keys), stack.row_count).all():
        raise SemError(f"some rows have no identifier in {' '.join(keys)}", 459)
    # Rows are numbered in the order that the original has them.
    same_key = group_rows(stack.columns(keys), stack.row_count)
    first_place = np.full(same_key.size, np.nan)
    first_place[same_key.of_row[numbers == 0]] = np.flatnonzero(numbers == 0)
    identifiers = first_place[same_key.of_row]
    if strays := int(np.isnan(identifiers).sum()):
        raise SemError(f"{strays:,} rows of the imputations have a {' '.join(keys)} that the original lacks", 459)

    imputed, passive = ([name for span in options.spans(role) for name in session.varlist(span)] for role in _ROLES)
    roles = Roles().registering("imputed", dict.fromkeys(imputed)).registering("passive", dict.fromkeys(passive))
    stack = stack.copy()
    if form == "ice":
        stack.keep_variables(name for name in stack.names if name not in (counter, *keys))
    data, problems = from_long(stack, Declaration(Style.FULL_LONG, len(levels) - 1, roles), numbers, identifiers)
    yield from (Note(problem, is_warning=True) for problem in problems)
    unregistered = [name for name in data.varying if name not in (counter, *roles.registered)]
    if "automatic" in options:
        return replace(data, roles=roles.registering("imputed", [own for own in unregistered if _is_filled(data, own)]))
    if unregistered:
        yield Note(f"{', '.join(unregistered)}: not registered, though the imputations differ in them.")
    return data


def _is_filled(data: ImputedData, name: str) -> bool:
    """Whether it differs from the original only where that is missing."""
    original = data.original.variables[name]
    others = (imputation[name].values for imputation in data.imputations if name in imputation)
    return not original.is_text and all(
        np.isnan(original.values[differs(original.values, own)]).all() for own in others
    )


def _from_columns(session: Session, options: Options) -> ImputedData:
    imputed, passive = (_column_lists(session, options.spans(role)) for role in _ROLES)
    sources, original = imputed | passive, session.data.copy()
    if not imputed:
        raise SemError("option imputed() required", hint="Write imputed(x = x1 x2 x3).")
    if len({len(columns) for columns in sources.values()}) > 1:
        raise SemError("the variables have different numbers of imputations", 198)
    listed = [column for name, columns in sources.items() for column in (name, *columns)]
    if len(set(listed)) < len(listed) and "dupsok" not in options:
        raise SemError("a variable is named more than once", 198, hint="If that is meant, add the option dupsok.")
    for name in listed:
        original.numeric(name)
    imputations: list[dict[str, Variable]] = [
        {name: original.variables[column] for name, column in zip(sources, columns, strict=True)}
        for columns in zip(*sources.values(), strict=True)
    ]
    if "drop" in options:
        original.keep_variables(name for name in original.names if name in sources or name not in listed)
    return ImputedData(original, tuple(imputations), Style.WIDE, Roles(tuple(imputed), tuple(passive)))


def _column_lists(session: Session, spans: Sequence[Span]) -> dict[str, list[str]]:
    """From `x = x1 x2 y = y1 y2`."""
    found = {}
    for span in spans:
        heads = list(re.finditer(r"(\w+)\s*=", outline(span)))
        if not heads or span.slice(0, heads[0].start()):
            raise span.error("write the variable, then = and its imputations: x = x1 x2 x3")
        for head, following in zip(heads, [*heads[1:], None], strict=True):
            columns = span.slice(head.end(), following.start() if following else None)
            if not columns:
                raise span.slice(*head.span()).error("varlist required", 100)
            found[one_variable(session, span.slice(*head.span(1)))] = session.varlist(columns)
    return found
