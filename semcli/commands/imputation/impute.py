"""`mi impute`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from semcli import limits
from semcli.arrays import Integers
from semcli.data.imputed.imputations import ImputedData
from semcli.data.reshaping.grouping import group_rows
from semcli.errors import SemError, Span
from semcli.models.imputation.outcome import imputation_counts, require_filled, sampler_remarks, trace_dataset
from semcli.models.imputation.request import ImputationRequest, read_request
from semcli.models.imputation.running import Stratum, draw_imputations, with_draws
from semcli.models.imputation.specification import AUGMENT, KNN
from semcli.report.blocks import Block, Note
from semcli.report.imputation import conditional_models, counts_table, imputation_header
from semcli.report.results import remark_notes
from semcli.report.values import value_names
from semcli.session.declaration import command
from semcli.session.imputed import imputed_data, put_imputed, session_of
from semcli.session.resampling import read_workers, saving_path
from semcli.session.session import Session
from semcli.syntax.options import Option, Options
from semcli.syntax.statement import Call


@command(
    "chained (method) varlist ... [= predictors] | mvn varlist [= predictors] | method varname [predictors] [if] [in]",
    Option("add", "Make so many new imputations.", "#"),
    Option("replace", "Impute these variables afresh in the imputations that exist."),
    Option("RSEED", "Seed of the random draws.", "#"),
    Option("BURNin", "Iterations before a chain's values are kept: 10 for chained, and 100 for mvn.", "#"),
    Option("BURNBetween", "mvn: a least number of iterations too, since each imputation has its own chain.", "#"),
    Option("PRIor", "mvn: uniform (default), jeffreys, or ridge, df(#).", "prior"),
    Option("by", "Impute separately in each group of these variables.", "varlist"),
    KNN,
    AUGMENT,
    Option("ORDERASIS", "chained: impute in the order given, not from the most observed variable to the least."),
    Option("NOMONOtone", "chained: iterate even if the pattern is monotone."),
    Option("SAVETRace", "chained: save each iteration's means and standard deviations.", "filename[, replace]"),
    Option("dryrun", "chained: only show the equations."),
    Option("force", "Go on even if some values cannot be imputed."),
    Option("DOUBle", "Store the imputed values as doubles."),
    Option("NOLEGend", "Leave out the list of equations and methods."),
    Option("dots", "Show a progress bar on a terminal (the default).", aliases=("chaindots",)),
    Option("NOIsily", "No effect: the chains' own fits are not shown."),
    Option("nolog", "No effect: there is no iteration log."),
    takes="main if in",
)
def impute(session: Session, call: Call) -> Iterator[Block]:
    """Fill in the missing values of registered variables, several times over. The methods of one variable, alone or in
    chained and monotone, are regress, pmm, logit, ologit, mlogit and poisson. In chained, a method takes the options
    knn(), augment, include(), omit(), noimputed and ascontinuous. The draws are not Stata's."""
    options, data = call.options, imputed_data(session)
    original = session_of(session, data, 0)
    request = read_request(original.workspace(), call, data.roles)
    strata = _strata(original, call, request, data)
    if "dryrun" in options or (request.is_chained and "nolegend" not in options):
        yield conditional_models(strata[0].sampler)
    if "dryrun" in options:
        return
    trace_path = saving_path(options.span("savetrace"), ".dta")
    numbers, extended = _numbers(options, data)
    if (seed := options.integer("rseed", None, 0, 2**63)) is not None:
        session.random.set_seed(seed)
    workers = read_workers(session, options)
    drawn = draw_imputations(extended, strata, request.variables, numbers, session.random.next_seed(), workers)
    filled = with_draws(extended, strata, drawn, numbers, as_double="double" in options)
    if "force" not in options:
        require_filled(filled, strata, request.variables, numbers)
    if trace_path is not None:
        from semcli.data.files.writers import write_dataset

        write_dataset(trace_dataset(strata[0], drawn[0], numbers), trace_path)
    put_imputed(session, filled)

    added = filled.count - data.count
    counts = imputation_counts(filled, strata, request.names, numbers)
    session.results.returned = {
        "M": float(filled.count),
        "M_add": float(added),
        "M_update": float(len(numbers) - added),
    }
    session.results.returned |= {"method": request.method, "ivars": " ".join(request.names), **counts.stored()}
    yield imputation_header(request, strata, numbers, filled.count, added, with_legend="nolegend" not in options)
    yield counts_table(counts)
    yield from remark_notes(sampler_remarks(strata, drawn, counts))
    if stale := filled.roles.passive:
        yield Note(
            f"{', '.join(stale)}: passive, and not computed again. Do that with mi passive: replace.", is_warning=True
        )
    if idle := [name for name in ("noisily", "nolog") if name in options]:
        yield Note(f"{', '.join(idle)}: no effect, since the chains' own fits are not shown.")
    yield Note("these are pysem's own random draws. Stata's differ, even with the same seed.")


def _strata(original: Session, call: Call, request: ImputationRequest, data: ImputedData) -> list[Stratum]:
    rows = np.flatnonzero(original.rows(call))
    if not len(rows):
        raise SemError("no observations", 2000)
    dataset = data.dataset(min(data.count, 1) if "replace" in call.options else 0)
    for name in request.names:
        dataset.put(name, data.original.variables[name])
    if (span := call.options.span("by")) is None:
        return [Stratum(rows, request.sampler(dataset, rows))]
    call.options.forbid_together("by", "savetrace")
    strata = []
    for members, title in _groups(original, span, data, rows):
        try:
            strata.append(Stratum(members, request.sampler(dataset, members), title))
        except SemError as error:
            raise SemError(f"{error.message} ({title})", error.code, hint=error.hint) from None
    return strata


def _groups(original: Session, span: Span, data: ImputedData, rows: Integers) -> Iterator[tuple[Integers, str]]:
    names, dataset = original.varlist(span), data.original
    if varying := [name for name in names if name in data.roles.varying]:
        raise span.error(f"by() may not name {varying[0]}, which is imputed or passive")
    grouping = group_rows([values[rows] for values in dataset.columns(names)], len(rows))
    limits.require_at_most(grouping.size, limits.GROUPS, "groups in by()")
    for group, first in enumerate(rows[grouping.first_rows]):
        title = ", ".join(
            f"{name} = {value_names(dataset, name, dataset.variables[name].values[[first]])[0]}" for name in names
        )
        yield rows[grouping.of_row == group], title


def _numbers(options: Options, data: ImputedData) -> tuple[Sequence[int], ImputedData]:
    """The imputations to fill, and the data with room for them."""
    added = options.integer("add", 0, 1, limits.IMPUTATIONS - data.count)
    if not added and not (data.count and "replace" in options):
        wanted = "add() or replace" if data.count else "add()"
        raise SemError(f"option {wanted} required", hint="add(20) makes twenty imputations.")
    first = 1 if "replace" in options else data.count + 1
    return range(first, data.count + added + 1), replace(data, imputations=(*data.imputations, *[{}] * added))
