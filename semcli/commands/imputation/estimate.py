"""`mi estimate`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from semcli.data.dataset import Dataset
from semcli.data.imputed.imputations import checksums
from semcli.errors import SemError, Span
from semcli.files import typed_path
from semcli.inference.estimator import Estimator
from semcli.models.imputation import combining
from semcli.models.imputation.results import PooledResults
from semcli.report.blocks import Block
from semcli.report.results import remark_notes
from semcli.script.imputations import EachImputation
from semcli.script.wrapping import Wrapped, typed_options, wrapped_command
from semcli.session.declaration import command
from semcli.session.estimates import Estimates
from semcli.session.estimation import show_results
from semcli.session.hypotheses import named_expressions
from semcli.session.imputed import imputed_data
from semcli.session.pooled import pooled_results, require_pooled
from semcli.session.pooled_display import REPORTING_OPTIONS, check_reporting, pooled_blocks, with_inner_options
from semcli.session.resampling import saving_path
from semcli.session.results_file import read_results, write_results
from semcli.session.session import Session
from semcli.syntax.expression import parse_expression
from semcli.syntax.numlist import parse_numlist
from semcli.syntax.options import Option, Options
from semcli.syntax.scanning import split, unquote
from semcli.syntax.statement import Call

_FITTING_OPTIONS = (
    Option("cmdok", "Accepted for Stata's sake: any estimation command may follow."),
    Option("errorok", "Leave out, with a warning, the imputations that cannot be fitted."),
    Option("esampvaryok", "Go on even if the imputations' estimation samples differ."),
    Option("dots", "Show a progress bar on a terminal (the default)."),
    Option("NOIsily", "Show each imputation's own results."),
    Option("SAVing", "Save each imputation's results, for mi estimate using.", "filename[, replace]"),
)
_POOLING_OPTIONS = (
    Option("NImputations", "Use only the first so many imputations.", "#"),
    Option("Imputations", "Use only these imputations.", "numlist"),
    Option("nosmall", "Take the complete data's degrees of freedom as infinite."),
    Option("UFMItest", "Test the model without assuming equal fractions of missing information."),
    Option("post", "Put the pooled estimates in e(b) and e(V), for estimates table, esttab and others."),
)
_DECLARED = command("", *_FITTING_OPTIONS, *_POOLING_OPTIONS, *REPORTING_OPTIONS, takes="main using")(lambda *_: None)


@command("[(name: exp) ...] : command | [(name: exp) ...] [using filename]", *_DECLARED.options, takes="raw")
def estimate(session: Session, call: Call) -> Iterator[Block]:
    """Fit a model to each imputation, and pool its coefficients, and any functions of them, by Rubin's rules. With no
    command, show the last pooled results again, or pool those that saving() wrote."""
    head, *body = split(call.text, ":", 1)
    own = _DECLARED.parse(head)._replace(text=call.text, body=body[0] if body else None)
    own.options.forbid_together("nimputations", "imputations")
    check_reporting(session, own.options)
    if own.body is None:
        return _without_command(session, own)
    if not own.body or own.using:
        raise call.text.error("either a command follows the colon, or a file follows using")
    return _fit_each(session, own)


def _fit_each(session: Session, call: Call) -> Iterator[Block]:
    options, data = call.options, imputed_data(session)
    path = saving_path(options.span("saving"), ".ster")
    numbers = _chosen(options, range(1, data.count + 1))
    wrapped = wrapped_command(session, call)
    reader = None if wrapped.read_estimator is None else wrapped.estimator
    if wrapped.name == "svy":
        reader = partial(_survey_estimator, wrapped.call)
    if wrapped.name.startswith("mi ") or wrapped.name in ("by", "bysort"):
        raise wrapped.line.error(f"{wrapped.name} may not follow mi estimate", 190)
    each = EachImputation(session, data, wrapped.line, reader, options)
    yield from each.run(numbers)

    fits = {number: fitted.estimates.results for number, fitted in each.fitted.items()}
    combining.require_same_coefficients(fits)
    first = next(iter(each.fitted.values()))
    stacked = None
    if first.estimator is not None:
        samples = [fitted.sample for fitted in each.fitted.values() if fitted.sample is not None]
        stacked = combining.stacked_results(first.estimator, samples, first.estimates.results)
        yield from remark_notes((*first.estimator.remarks, *first.estimates.results.remarks))
    results = PooledResults(
        command=first.estimates.command,
        fits=tuple(fits.values()),
        numbers=tuple(fits),
        warnings=(*each.warnings, *combining.pooling_warnings(fits)),
        stacked=stacked,
        checksums=checksums(data),
    )
    line = f"mi estimate{'' if call.text.text[0] in ',:' else ' '}{call.text.text}"
    estimates = _as_asked(session, call, Estimates("mi estimate", line, results, request=first.estimates.request))
    shown, notes = with_inner_options(_inner_options(session, wrapped), options)
    blocks = [*show_results(session, estimates, shown, is_new=True), *notes]
    if path is not None:
        write_results(path, [estimates])
    session.post(estimates)
    yield from blocks


def _survey_estimator(call: Call, session: Session) -> Estimator:
    from semcli.commands.surveys.svy import survey_estimator

    return survey_estimator(session, call)[1]


def _without_command(session: Session, call: Call) -> Iterator[Block]:
    options = call.options
    options.refuse((option.name for option in _FITTING_OPTIONS), "not allowed without a command to fit")
    if call.using is None:
        require_pooled(session)
        for name in filter(options.__contains__, ("nimputations", "imputations")):
            raise options.where(name).error(f"option {name}() needs a command to fit, or a file of saving()")
        estimates = session.results.require_active()
    else:
        estimates = read_results(typed_path(unquote(call.using.text), ".ster"))[0]
        if pooled_results(estimates) is None:
            raise call.using.error("this file does not hold the results of mi estimate", 610)
    if call.using or call.main or any(option.name in options for option in _POOLING_OPTIONS):
        estimates = _as_asked(session, call, estimates)
    blocks = list(show_results(session, estimates, options))
    session.post(estimates)
    yield from blocks


def _chosen(options: Options, available: Sequence[int]) -> Sequence[int]:
    if len(available) < 2:
        hint = "mi impute makes them."
        raise SemError(
            "no imputations" if not available else "insufficient imputations: there is only one", 2001, hint=hint
        )
    if (span := options.span("imputations")) is None:
        return available[: options.integer("nimputations", None, 2, len(available))]
    numbers = [int(number) for number in dict.fromkeys(parse_numlist(span)) if number in available]
    if len(numbers) < max(2, len(set(parse_numlist(span)))):
        raise span.error(f"imputations() takes two or more of the numbers from {available[0]} to {available[-1]}", 125)
    return numbers


def _as_asked(session: Session, call: Call, estimates: Estimates) -> Estimates:
    """The same fits, pooled as these options and transformations ask."""
    options, results = call.options, pooled_results(estimates)
    assert results is not None
    numbers = tuple(_chosen(options, results.numbers))
    fits = tuple(results.fits[results.numbers.index(number)] for number in numbers)
    pooled_by = partial(
        PooledResults,
        command=results.command,
        fits=fits,
        numbers=numbers,
        warnings=results.warnings,
        stacked=results.stacked if set(numbers) == set(results.numbers) else None,
        assumes_large_sample="nosmall" in options,
        assumes_equal_fractions="ufmitest" not in options,
        is_posted="post" in options or (results.is_posted and not call.using),
        checksums=results.checksums,
    )
    earlier = {} if call.using else results.expressions
    results = pooled_by()
    if call.main or earlier:
        expressions = {name: parse_expression(Span(text)) for name, text in earlier.items()}
        expressions = named_expressions(call.main, "_mi_") if call.main else expressions
        scope = session.scope(Dataset())
        transformed = combining.pooled_functions(fits, list(expressions.values()), scope, results.complete_df)
        texts = {name: node.span.text for name, node in expressions.items()}
        results = pooled_by(expressions=texts, transformed=transformed)
    return replace(estimates, results=results, added={"cmd": results.command} if results.is_posted else {})


def _inner_options(session: Session, wrapped: Wrapped) -> Options:
    return Options() if wrapped.name in session.script.programs else typed_options(session.registry, wrapped.line)


def show(session: Session, estimates: Estimates, options: Options, *, is_new: bool) -> Iterator[Block]:
    return pooled_blocks(session, estimates, options)
