"""`estadd`: adding to the e() of the active results, or of stored ones."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

from semcli.commands.programming.macros import definition
from semcli.commands.programming.matrices import matrix_of
from semcli.data.matrix import Matrix, StoredValue
from semcli.errors import MissingFeatureError, SemError, Span
from semcli.inference.regressor_scales import means_and_deviations, regressor_summaries
from semcli.report.blocks import Block, Text
from semcli.script.macro_values import as_macro, number_of
from semcli.session.declaration import command
from semcli.session.estimates import Estimates
from semcli.session.result_store import ResultStore
from semcli.session.session import Session
from semcli.session.stored_results import existing_results
from semcli.session.tables.values import betas, single_equation_sample
from semcli.syntax.abbreviations import abbreviates
from semcli.syntax.options import Option, Options, with_suboptions
from semcli.syntax.scanning import first_word, require_name, split
from semcli.syntax.statement import Call

_OPTIONS = (
    Option("Replace", "Overwrite what e() already has under that name."),
    Option("Prefix", "Put this before the names.", "text"),
    Option("Quietly", "Do not list what was added."),
    Option("copy", "Keep the matrix (it always is kept)."),
)
_RETURNED = re.compile(r"r\((\w+)\)")
_Added = dict[str, StoredValue]


def extended(estimates: Estimates, added: Mapping[str, StoredValue], options: Options) -> Estimates:
    for name in added:
        if name in ("b", "V"):
            raise SemError(f"e({name}) may not be replaced", 110, hint="ereturn post makes results with another.")
        # regress has its e(beta) from the start, and scripts that add it must still run.
        is_taken = name in estimates.added or (name != "beta" and estimates.get(name, None) is not None)
        if is_taken and "replace" not in options:
            raise SemError(f"e({name}) already defined", 110, hint="Add the option replace.")
    return _with(estimates, added)


def _with(estimates: Estimates, added: Mapping[str, StoredValue]) -> Estimates:
    """Only e() changes: the tests and intervals stay those that the command showed."""
    return replace(estimates, added={**estimates.added, **added})


def _assignment(text: Span) -> tuple[str, Span]:
    """`name = exp`, `name exp`, `r(name)`, or only a name that stands for itself."""
    if match := _RETURNED.fullmatch(text.text):
        return match[1], text
    name, rest = first_word(text)
    expression = rest.slice(1).strip() if rest.text.startswith("=") else rest
    if rest and not expression:
        raise text.error("= exp required", 100)
    return require_name(name), expression or name


def _scalar(session: Session, estimates: Estimates, text: Span) -> _Added:
    name, expression = _assignment(text)
    return {name: number_of(session, expression)}


def _local(session: Session, estimates: Estimates, text: Span) -> _Added:
    name, value = definition(session, text)
    return {name.text: value}


def _matrix(session: Session, estimates: Estimates, text: Span) -> _Added:
    name, expression = _assignment(text)
    return {name: matrix_of(session, expression)}


def _returned(session: Session, estimates: Estimates, text: Span) -> _Added:
    name, _ = _assignment(text)
    if name not in session.results.returned:
        raise text.error(f"r({name}) not found", 111)
    return {name: session.results.returned[name]}


def _beta(session: Session, estimates: Estimates, text: Span) -> _Added:
    return {"beta": betas(session, estimates)}


def _mean(session: Session, estimates: Estimates, text: Span) -> _Added:
    found, sample = estimates.coefficients, single_equation_sample(session, estimates, "estadd mean")
    return {"mean": replace(found, values=regressor_summaries(found.names, sample)[0]).row()}


def _sd(session: Session, estimates: Estimates, text: Span) -> _Added:
    found, sample = estimates.coefficients, single_equation_sample(session, estimates, "estadd sd")
    return {"sd": replace(found, values=regressor_summaries(found.names, sample)[1]).row()}


def _ysumm(session: Session, estimates: Estimates, text: Span) -> _Added:
    sample = single_equation_sample(session, estimates, "estadd ysumm")
    outcome = sample.column(estimates.results.sample.outcomes[0])
    means, deviations = means_and_deviations(outcome[:, None], sample)
    used = outcome if sample.weights is None else outcome[sample.weights > 0]
    figures = {"ymean": means[0], "ysd": deviations[0], "ymin": used.min(), "ymax": used.max()}
    return {name: float(value) for name, value in figures.items()}


_Reader = Callable[[Session, Estimates, Span], _Added]
_WITH_ARGUMENTS: dict[str, _Reader] = {"SCAlar": _scalar, "LOCal": _local, "MATrix": _matrix}
_WITHOUT_ARGUMENTS: dict[str, _Reader] = {"beta": _beta, "mean": _mean, "sd": _sd, "ysumm": _ysumm}


def _reader(main: Span) -> tuple[_Reader, Span]:
    if _RETURNED.fullmatch(main.text):
        return _returned, main
    word, rest = first_word(main)
    for spelling, reader in _WITH_ARGUMENTS.items():
        if abbreviates(word.text, spelling):
            return reader, rest
    hint = f"Choose from: scalar, local, matrix, r(name), {', '.join(_WITHOUT_ARGUMENTS)}."
    if not word:
        raise main.error("estadd needs something to add", hint=hint)
    if word.text not in _WITHOUT_ARGUMENTS:
        raise MissingFeatureError(f"estadd {word.text} is not supported by pysem", 199, span=word, hint=hint)
    if rest:
        raise rest.error(f"'{rest.text}' not allowed", 101, "The names of stored results follow a colon.")
    return _WITHOUT_ARGUMENTS[word.text], rest


@command("scalar|local|matrix name [=] value | r(name) | beta | mean | sd | ysumm [: names]", *_OPTIONS, takes="raw")
def estadd(session: Session, call: Call) -> Iterator[Block]:
    """Add to the active results, and to their stored copy; or to the stored results that follow the colon."""
    head, *names = split(call.text, ":", 1)
    main, options = with_suboptions(head, *_OPTIONS)
    reader, text = _reader(main)
    store, prefix = session.results, options.text("prefix")
    targets = existing_results(session, names[0] if names else Span(""))
    additions = {}
    for name, estimates in targets.items():
        with store.pretending(estimates):
            added = reader(session, estimates, text)
        additions[name] = {require_name(Span(prefix + key)): value for key, value in added.items()}
        extended(estimates, additions[name], options)  # nothing changes unless all can
    for name, added in additions.items():
        _add(store, name, added)
    if "." in additions and "quietly" not in options:
        yield Text("\n".join(["", *(_listing(key, value) for key, value in additions["."].items())]))


def _add(store: ResultStore, name: str, added: _Added) -> None:
    """The active results and the copy that they were last stored as count as one."""
    names = {name}
    twin = store.stored.get(store.active_name)
    if name in (".", store.active_name) and store.active and twin and twin.marker == store.active.marker:
        names = {".", store.active_name}
    for own in names:
        if own == ".":
            store.active = _with(store.require_active(), added)
        else:
            store.stored[own] = _with(store.stored[own], added)


def _listing(name: str, value: StoredValue) -> str:
    label = f"e({name})".rjust(22)
    if isinstance(value, Matrix):
        return f"added matrix:\n{label} :  {len(value.rows)} x {len(value.columns)}"
    return (
        f'added macro:\n{label} : "{value}"'
        if isinstance(value, str)
        else f"added scalar:\n{label} =  {as_macro(value)}"
    )
