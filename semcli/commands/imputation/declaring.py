"""`mi set`, `register`, `describe`, `convert`, `extract` and `unset`."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace

from semcli import limits
from semcli.data.imputed.declaration import Roles, Style, is_declared, wide_name, without_declaration
from semcli.data.imputed.imputations import ImputedData
from semcli.data.imputed.styles import pack
from semcli.errors import SemError, Span
from semcli.report.blocks import Block, Text
from semcli.report.imputation import description
from semcli.session.declaration import command
from semcli.session.imputed import CLEAR, imputation_numbers, imputed_data, put_imputed, require_saved
from semcli.session.session import Session
from semcli.syntax.abbreviations import choose
from semcli.syntax.options import Option
from semcli.syntax.scanning import first_word, parenthesized, to_integer
from semcli.syntax.statement import Call
from semcli.syntax.varlist import expand_varlist
from semcli.wording import counted


def _style(span: Span) -> Style:
    if span.text.startswith("flongs"):
        raise span.error("the mi style flongsep is not supported", 199, "flong holds the same in one file.")
    return Style(choose(span, ("Wide", "MLong", "FLong"), "mi style"))


@command("wide | mlong | flong | M = # | M += # | M -= # | m -= (numlist)", takes="raw")
def set_style(session: Session, call: Call) -> Iterator[Block]:
    """Declare the data in memory to be mi data in this style. Or add empty imputations, or drop some."""
    change = re.match(r"([Mm])\s*([-+]?)=", call.main.text)
    if change is None:
        if is_declared(session.data.characteristics):
            raise SemError("no; data are already mi set", 119, hint="mi convert changes their style.")
        if not session.data.variables:
            raise SemError("no variables defined", 111, hint="Load data first.")
        put_imputed(session, ImputedData(session.data, (), _style(call.main.strip()), Roles()))
        return
    data, amount = imputed_data(session), call.main.slice(change.end()).strip()
    if change.groups() == ("m", "-"):
        dropped = imputation_numbers(parenthesized(amount) or amount, data, lowest=1)
        imputations = tuple(own for m, own in enumerate(data.imputations, start=1) if m not in dropped)
    else:
        number = to_integer(amount)
        count = {"": number, "+": data.count + number, "-": data.count - number}[change[2]]
        if count < 0:
            raise amount.error(f"the data have only {counted(data.count, 'imputation')}")
        limits.require_at_most(count, limits.IMPUTATIONS, "imputations")
        imputations = (*data.imputations[:count], *[{}] * (count - data.count))
    put_imputed(session, replace(data, imputations=imputations))
    verb = "added" if len(imputations) >= data.count else "dropped"
    yield Text(f"({counted(abs(len(imputations) - data.count), 'imputation')} {verb}; M = {len(imputations)})")


def _variables(session: Session, data: ImputedData, span: Span) -> list[str]:
    """Among the user's own, so that * and ranges pass over the system variables."""
    if not span:
        raise SemError("varlist required", 100)
    abbreviate = session.preferences.abbreviate_variables
    return list(dict.fromkeys(expand_varlist(span, data.original.names, abbreviate=abbreviate)))


@command("imputed | passive | regular varlist", takes="main")
def register(session: Session, call: Call) -> Iterator[Block]:
    """Give variables their role. Imputed ones have values to be filled in, passive ones are computed from those, and
    regular ones are the same in every imputation."""
    data, (word, rest) = imputed_data(session), first_word(call.main)
    role = choose(word, ("IMPuted", "PASsive", "REGular"), "role")
    names = _variables(session, data, rest)
    if role == "imputed":
        for name in names:
            data.original.numeric(name, rest)
    registered = replace(data, roles=data.roles.registering(role, names))
    put_imputed(session, registered)
    if (newly := int(registered.is_incomplete.sum() - data.is_incomplete.sum())) > 0:
        yield Text(f"({newly:,} m=0 obs now marked as incomplete)")


@command("varlist", takes="main")
def unregister(session: Session, call: Call) -> None:
    """Take away these variables' roles. Unless the style is flong, their imputed values may go too."""
    data = imputed_data(session)
    put_imputed(session, replace(data, roles=data.roles.without(_variables(session, data, call.main))))


def _leave_facts(session: Session, data: ImputedData) -> None:
    incomplete = float(data.is_incomplete.sum())
    session.results.returned = {
        "M": float(data.count),
        "N_incomplete": incomplete,
        "N_complete": data.original.row_count - incomplete,
        "style": data.style.value,
    }
    roles = zip(("ivars", "pvars", "rvars"), data.roles, strict=True)
    session.results.returned |= {key: " ".join(names) for key, names in roles if names}


@command("", Option("Detail", "Also count the values that the imputations have left missing."))
def describe(session: Session, call: Call) -> Iterator[Block]:
    """Show the style, the number of imputations, the incomplete rows and the registered variables."""
    data = imputed_data(session)
    _leave_facts(session, data)
    yield description(data, in_detail="detail" in call.options)


@command()
def query(session: Session, call: Call) -> Iterator[Block]:
    """Say whether the data are mi data, in which style, and with how many imputations."""
    if not is_declared(session.data.characteristics):
        session.results.returned = {}
        yield Text("(data not mi set)")
        return
    data = imputed_data(session)
    _leave_facts(session, data)
    yield Text(f"data mi set {data.style}, M = {data.count}", "mi", {"style": data.style.value, "M": data.count})


@command()
def update(session: Session, call: Call) -> None:
    """Carry changes to the original over to the imputations. Every other mi command does this too."""
    put_imputed(session, imputed_data(session))


@command("wide | mlong | flong", CLEAR, takes="main")
def convert(session: Session, call: Call) -> None:
    """Store the imputations in another style."""
    data, style = imputed_data(session), _style(call.main)
    require_saved(session, call.options)
    put_imputed(session, replace(data, style=style))


@command("# [if]", CLEAR, takes="main if")
def extract(session: Session, call: Call) -> None:
    """Replace the data by one completed dataset, or with 0 by the original. They are then no longer mi data."""
    data = imputed_data(session)
    number, *others = imputation_numbers(call.main, data, lowest=0)
    if others:
        raise call.main.error("mi extract takes one number")
    require_saved(session, call.options)
    dataset = data.dataset(number)
    dataset.keep_rows(session.rows(call, dataset))
    dataset.changed = True
    session.data = dataset


@command("", Option("asis", "Keep the system variables' names."))
def unset(session: Session, call: Call) -> Iterator[Block]:
    """Keep the data as they are stored, and forget that they are mi data. _mi_m becomes mi_m, and _1_x becomes x_1_."""
    data = imputed_data(session)
    dataset = pack(data)
    dataset.characteristics = without_declaration(dataset.characteristics)
    if "asis" not in call.options:
        names = {name: name[1:] for name in data.style.system_variables}
        if data.style is Style.WIDE:
            numbers = range(1, data.count + 1)
            names |= {wide_name(m, name): f"{name}_{m}_" for m in numbers for name in data.roles.varying}
        dataset.require_new(names.values())
        dataset.rename(names)
        yield Text(f"(variables {', '.join(list(names.values())[:4])}{', ...' if len(names) > 4 else ''} created)")
    session.data = dataset
