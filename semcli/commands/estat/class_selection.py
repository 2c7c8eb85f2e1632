"""`estat lcselect` and `lcstats`: how many latent classes there are."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import cast

import numpy as np

from semcli import limits
from semcli.commands.estat.classes import class_sample
from semcli.commands.models.gsem import gsem
from semcli.data.matrix import named_matrix
from semcli.errors import SemError, Span
from semcli.inference.information_criteria import adjusted_bic, aic, bic
from semcli.inference.sample_info import is_same_count
from semcli.models.gsem.classes.fitting import SAME_VALUE, random_method
from semcli.models.gsem.classes.results import ClassResults
from semcli.models.gsem.classes.rubin_test import RubinTest
from semcli.models.gsem.classes.selection import BootstrapTest, Candidate, fit_candidate, require_like_classes
from semcli.models.gsem.classes.simulation import one_row_each, require_simulable
from semcli.models.gsem.classes.start_options import ClassStarts
from semcli.models.gsem.classes.variables import ClassVariable
from semcli.report.blocks import Block, Column, Note, Row, Table
from semcli.session.declaration import command
from semcli.session.estimates import Estimates
from semcli.session.resampling import NO_DOTS, SEED, read_workers
from semcli.session.sampling import redrawn_sample
from semcli.session.session import Session
from semcli.session.stored_results import named_results, unconverged_warnings
from semcli.syntax.numlist import parse_numlist
from semcli.syntax.options import Option, Options
from semcli.syntax.statement import Call, WeightKind
from semcli.wording import counted

_CRITERIA: dict[str, tuple[str, Callable[[float, float, float], float]]] = {
    "aic": ("AIC", lambda value, rank, count: aic(value, rank)),
    "bic": ("BIC", bic),
    "abic": ("Adj. BIC", adjusted_bic),
}
_SELECTION_COLUMNS = (
    Column("ll", "Log lik.", "%10.2f"),
    Column("k", "k", "%3.0f"),
    *(Column(key, heading, "%9.2f") for key, (heading, _) in _CRITERIA.items()),
    Column("entropy", "Entropy", "%7.3f"),
    Column("smallest", "class", "%8.3f", over="Smallest"),
    Column("at_best", "at best", "%7.0f", over="Starts"),
)


@command(
    "",
    Option("CLasses", "The numbers of classes to fit (default: from 1 to one more than the fit's).", "numlist"),
    Option("STarts", "Random starts for each number (default 40).", "#"),
    Option("blrt", "Test each number against the one before it, by the parametric bootstrap."),
    Option("Reps", "Replications of each such test (default 99).", "#"),
    SEED,
    NO_DOTS,
)
def lcselect(session: Session, call: Call) -> Iterator[Block]:
    """Fit the last model with several numbers of classes, each from many random starts, and compare them in one
    table. The active results stay as they are."""
    options, results = call.options, session.results.require_active().results
    assert isinstance(results, ClassResults)
    if results.likelihood is None:
        raise SemError("estat lcselect not allowed after svy", 321, hint="Fit the model with [pweight=...] instead.")
    sample, model_call = class_sample(session, "estat lcselect"), gsem.parse(Span(results.specification))
    require_like_classes(model_call, results.model)
    (variable,), workers = results.model.variables, read_workers(session, options)
    sizes = _sizes(options, variable.size)
    seed = options.integer("seed", None, 0, 2**63)
    seed = session.random.next_seed() if seed is None else seed
    starts = ClassStarts(draws=options.integer("starts", 40, 1, limits.RANDOM_STARTS), seed=seed)
    replications = options.integer("reps", 99, 1, limits.REPLICATIONS) if "blrt" in options or "reps" in options else 0
    if replications and len(sizes) < 2:
        raise options.where("classes").error("the bootstrap test needs two or more numbers of classes")
    if replications:
        require_simulable(results.model, sample)
    if sample.weight_kind is WeightKind.SAMPLING:
        sample = replace(sample, weights=sample.row_weights / sample.row_weights.mean())
        yield Note("the sampling weights are scaled to a mean of 1. The criteria are then only a guide.")
    workspace = session.workspace()
    found = [
        fit_candidate(workspace, model_call, ClassVariable(variable.name, size), sample, starts, workers)
        for size in sizes
    ]

    count = results.sample.count
    columns = list(_SELECTION_COLUMNS)
    figures = [_candidate_figures(own, count) for own in found]
    notes = list(_candidate_notes(found))
    if replications:
        columns.append(Column("p_blrt", "p", "%6.3f", over="BLRT"))
        figures[0].append(math.nan)
        for (fewer, more), own in zip(pairwise(found), figures[1:], strict=True):
            p, failed = math.nan, 0
            if not math.isnan(fewer.value + more.value):
                p, failed = BootstrapTest(fewer, more, one_row_each(sample), seed).p_value(replications, workers)
            own.append(p)
            if failed:
                notes.append(
                    Note(f"{failed} of the replications for {more.mixture.size} classes failed.", is_warning=True)
                )
    rows = [Row(str(size), own, keys={"classes": size}) for size, own in zip(sizes, figures, strict=True)]
    yield Table("lcselect", columns, rows, "Numbers of latent classes", "Classes")
    table = named_matrix(figures, list(map(str, sizes)), [column.key for column in columns])
    session.results.returned = {"table": table, "N": count, "seed": float(seed)}
    if usable := [own for own in found if not own.failure]:
        best = min(usable, key=lambda own: bic(own.value, own.rank, count))
        session.results.returned["best"] = float(best.mixture.size)
        drawn = f" startvalues({random_method(best.mixture)}, draws({starts.draws}) seed({seed}))"
        typed = f"lclass({variable.name} {best.mixture.size}){drawn if best.mixture.size > 1 else ''}"
        yield Note(f"BIC is lowest with {counted(best.mixture.size, 'class')}. To get that fit, write {typed}.")
    yield from notes


def _candidate_figures(own: Candidate, count: float) -> list[float]:
    criteria = [criterion(own.value, own.rank, count) for _, criterion in _CRITERIA.values()]
    at_best = own.draws.at_best if own.mixture.size > 1 else math.nan
    return [own.value, own.rank, *criteria, own.entropy, own.smallest_share, at_best]


def _sizes(options: Options, fitted: int) -> list[int]:
    span = options.span("classes")
    if span is None:
        return list(range(1, max(fitted + 1, 4) + 1))
    sizes = sorted(set(parse_numlist(span)))
    if not sizes or not all(own.is_integer() and 1 <= own <= limits.LATENT_CLASSES for own in sizes):
        raise span.error(f"the numbers of classes must be whole, from 1 to {limits.LATENT_CLASSES}", 125)
    return list(map(int, sizes))


def _candidate_notes(found: Sequence[Candidate]) -> Iterator[Note]:
    def sizes(chosen: Iterable[Candidate]) -> str:
        return ", ".join(str(own.mixture.size) for own in chosen)

    for own in found:
        if own.failure:
            yield Note(f"with {counted(own.mixture.size, 'class')}, {own.failure}", is_warning=True)
    if text := sizes(own for own in found if own.is_on_boundary):
        yield Note(f"with {text} classes, some estimates are on the boundary.")
    doubtful = [own for own in found if own.draws.at_best == 1 and own.mixture.size > 1 and not own.failure]
    doubtful += [
        more for fewer, more in pairwise(found) if more.value < fewer.value - SAME_VALUE and more not in doubtful
    ]
    if text := sizes(doubtful):
        yield Note(
            f"with {text} classes the best value was not confirmed, so there may be a better one; raise starts()."
        )


@command(
    "[names]",
    Option("aic", "Add Akaike's information criterion."),
    Option("bic", "Add the Bayesian information criterion."),
    Option("abic", "Add the BIC adjusted for sample size.", extension=True),
    Option("allic", "Add all three."),
    Option("lmr", "Show the Lo-Mendell-Rubin adjusted test (the default)."),
    Option("vlmr", "Show the Vuong-Lo-Mendell-Rubin test."),
    Option("all", "Show all the criteria and both tests."),
    Option("NOENTropy", "Leave out the entropy."),
    Option("NOTESTs", "Leave out the tests."),
    takes="main",
)
def lcstats(session: Session, call: Call) -> Iterator[Block]:
    """Compare stored latent class models: their entropy, and a test of each against the one with the next fewer
    classes."""
    options = call.options
    options.forbid_together("notests", "lmr")
    options.forbid_together("notests", "vlmr")
    named = named_results(session, call.main) if call.main else {".": session.results.require_active()}
    models: dict[str, ClassResults] = {}
    for name, estimates in named.items():
        if not isinstance(estimates.results, ClassResults) or estimates.results.likelihood is None:
            raise SemError(f"lcstats needs results of gsem with lclass() and without svy, and {name} has none", 321)
        models[name] = estimates.results
    models = dict(sorted(models.items(), key=lambda pair: pair[1].model.size))
    yield from unconverged_warnings(named)
    ranks = {name: len(own.model.free.own_rows) for name, own in models.items()}
    columns = [
        Column("classes", "Classes", "%7.0f"),
        Column("N", "N", "%7.0fc"),
        Column("ll", "ll", "%10.2f"),
        Column("rank", "Rank", "%4.0f"),
    ]
    figures = {
        name: [float(own.model.size), own.sample.count, own.log_likelihood, ranks[name]] for name, own in models.items()
    }
    for key, (heading, criterion) in _CRITERIA.items():
        if key in options or "allic" in options or "all" in options:
            columns.append(Column(key, heading, "%10.2f"))
            for name, own in models.items():
                figures[name].append(criterion(own.log_likelihood, ranks[name], own.sample.count))
    if "noentropy" not in options:
        columns.append(Column("entropy", "Entropy", "%7.4f"))
        for name, own in models.items():
            figures[name].append(own.entropy)
    tests = [key for key in ("lmr", "vlmr") if key in options or "all" in options] or ["lmr"]
    if len(models) > 1 and "notests" not in options:
        columns.append(Column("df", "df", "%3.0f"))
        for key in tests:
            columns += [Column(key, key.upper(), "%8.2f"), Column(f"p_{key}", f"P>{key.upper()}", "%6.3f")]
        for fewer, more in pairwise(models):
            test = _rubin_test(session, {name: named[name] for name in (fewer, more)})
            cells = {"lmr": [test.adjusted, test.adjusted_p], "vlmr": [test.statistic, test.p]}
            figures[more] += [ranks[more] - ranks[fewer], *(cell for key in tests for cell in cells[key])]
    rows = [
        Row(name, [*own, *[None] * (len(columns) - len(own))], keys={"model": name}) for name, own in figures.items()
    ]
    yield Table("lcstats", columns, rows, "Latent class statistics")
    if any(column.key == "df" for column in columns):
        yield Note("this test often favours too many classes. The bootstrap test of estat lcselect, blrt is safer.")
    matrix = [[*own, *[math.nan] * (len(columns) - len(own))] for own in figures.values()]
    session.results.returned = {"S": named_matrix(matrix, list(figures), [column.key for column in columns])}
    if len(models) == 1:
        session.results.returned["entropy"] = next(iter(models.values())).entropy


def _rubin_test(session: Session, pair: Mapping[str, Estimates]) -> RubinTest:
    from semcli.models.gsem.classes.rubin_test import lo_mendell_rubin

    fewer, more = (cast("ClassResults", own.results) for own in pair.values())
    names, hint = " and ".join(pair), "Add notests to see the other statistics."
    if fewer.model.size == more.model.size or len(fewer.model.free.own_rows) >= len(more.model.free.own_rows):
        raise SemError(f"{names} cannot be tested: the second needs more classes and more parameters", 498, hint=hint)
    if (
        WeightKind.SAMPLING in (fewer.sample.weight_kind, more.sample.weight_kind)
        or fewer.is_clustered
        or more.is_clustered
    ):
        raise SemError("the Lo-Mendell-Rubin test is not available with pweights or clusters", 498, hint=hint)
    samples = [redrawn_sample(session, own, "lcstats", own.results.describes) for own in pair.values()]
    first, second = (
        np.append(own.row_weights, np.flatnonzero(own.in_data)) for own in samples if own.in_data is not None
    )
    counts = [dict(zip(own.sample.outcomes, own.observations, strict=True)) for own in (fewer, more)]
    have_same_responses = counts[0].keys() == counts[1].keys() and all(
        is_same_count(count, counts[1][name]) for name, count in counts[0].items()
    )
    if not (np.array_equal(first, second) and have_same_responses):
        raise SemError(f"{names} were not fitted to the same responses in the same rows", 498, hint=hint)
    return lo_mendell_rubin(fewer, more, samples)
