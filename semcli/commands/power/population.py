"""`population`: a model with its values, and no data."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator

import numpy as np

from semcli import limits
from semcli.arrays import Floats
from semcli.commands.models.sem import REPORTING_OPTIONS
from semcli.data.dataset import Dataset
from semcli.data.sampling.sample import Groups
from semcli.errors import SemError, Span
from semcli.models.sem.estimator import SemEstimator
from semcli.models.sem.notations.sem_options import MODEL_OPTIONS
from semcli.models.sem.power.population import Population, fit_population, read_population
from semcli.models.sem.power.study import population_rmsea
from semcli.models.sem.power.usual_analysis import usual_analysis
from semcli.models.sem.results import SemResults
from semcli.report.blocks import Block, Column, Note, Table, Text
from semcli.report.results import remark_notes, warning_notes
from semcli.report.sem.parameters import parameter_row
from semcli.session.declaration import command
from semcli.session.estimates import Estimates
from semcli.session.power_assumptions import misfit_text
from semcli.session.power_options import read_counts
from semcli.session.session import Session
from semcli.syntax.options import Option, Options
from semcli.syntax.scanning import first_word, require_name
from semcli.syntax.statement import Call
from semcli.wording import counted

_USUAL_COUNT = 200
_SHARED_OPTIONS = {option.name: option for option in MODEL_OPTIONS}


@command(
    "paths",
    _SHARED_OPTIONS["covariance"]._replace(help="Covariances, which are otherwise 0: e.x1*e.x2@.1, F*G@.4."),
    _SHARED_OPTIONS["variance"]._replace(help="Variances, which otherwise make each variable's 1: F@2, e.x1@.5."),
    _SHARED_OPTIONS["means"]._replace(help="Means of exogenous variables, which are otherwise 0: 2: F@.3."),
    _SHARED_OPTIONS["latent"],
    _SHARED_OPTIONS["nocapslatent"],
    Option("n", f"The planned sample size (default {_USUAL_COUNT}); with groups, one for each.", "numlist"),
    Option("group", "Have a group for each size in n(), numbered from 1, under this name.", "name"),
    Option("ANalysis", "The sem, lavaan or ram command that will be fitted (default: the same paths).", "command"),
    takes="main",
)
def population(session: Session, call: Call) -> Iterator[Block]:
    """State a population in sem's paths, each with its value: (F -> x1-x4@.7) (F <- z@.3). The analysis is fitted to
    its exact moments, and becomes the last fit, for estat power. No data are needed, and none are touched."""
    options = call.options
    if not call.main:
        raise call.text.error("population needs paths with their values", 100, "For example, (y <- x@.3).")
    counts = np.array(read_counts(options, distinct=False) or [_USUAL_COUNT], dtype=np.float64)
    stated = read_population(session.workspace(), call, _read_groups(options, len(counts)))
    analysis = options.span("analysis") or Span(usual_analysis(stated))
    estimator = _read_analysis(session, analysis, stated, counts)
    results = fit_population(estimator, stated, counts)
    if not results.converged:
        hint = (
            ""
            if "analysis" in options
            else f"The analysis was {analysis.text}. analysis() states another, with any constraints that it needs."
        )
        raise SemError(f"the analysis cannot be estimated in this population: {results.failure}", 430, hint=hint)
    session.post(Estimates(estimator.command, f"population {call.text.text}", results))
    session.results.returned = {"analysis": analysis.text}

    yield from remark_notes((*estimator.remarks, *results.remarks))
    yield _values_table(stated)
    yield _analysis_text(analysis.text, results)
    yield from warning_notes(results)
    if rmsea := population_rmsea(results.fit):
        yield Note(misfit_text(rmsea), is_warning=True)


def _read_groups(options: Options, count: int) -> Groups:
    span = options.span("group")
    if count == 1 and span is not None:
        raise options.where("group").error("option group() needs a size for each group, as in n(100 100)")
    if count > 1 and span is None:
        hint = "For groups of these sizes, add group(name). To try several sample sizes, give them to estat power."
        raise options.where("n").error("n() takes one size, unless there are groups", hint=hint)
    if span is None:
        return Groups()
    limits.require_at_most(count, limits.GROUPS, "groups", "n() has one size for each group.")
    return Groups(require_name(span), tuple(map(float, range(1, count + 1))), ("",) * count)


def _read_analysis(session: Session, text: Span, stated: Population, counts: Floats) -> SemEstimator:
    """As if the population's moments were the data in memory."""
    hint = "For example, analysis(sem (F -> x1-x4) (F <- z))."
    name = first_word(text)[0].text
    if name not in ("sem", "lavaan", "ram"):
        raise text.error("analysis() takes a sem, lavaan or ram command", hint=hint)
    _, entry, rest = session.registry.resolve(text)
    declared, source = entry.load(), session.isolated()
    source.memory.load_summary(stated.summary(counts, nm1=False), Dataset())
    assert declared.estimator is not None
    call = declared.parse(rest)
    for option in filter(lambda own: own.name in call.options, REPORTING_OPTIONS):
        raise call.options.where(option.name).error(
            f"option {option.name} not allowed in analysis(), which shows nothing"
        )
    estimator = declared.estimator(source, call)
    if not isinstance(estimator, SemEstimator):
        raise text.error("analysis() does not take a model with level: blocks")
    if len(counts) > 1 and not estimator.request.rules.group:
        hint = f"Add group({stated.table.groups.variable}) to it."
        raise text.error(f"the population has {len(counts)} groups, and the analysis has none", hint=hint)
    estimator.check()
    return estimator


def _values_table(stated: Population) -> Table:
    table, groups = stated.table, stated.table.groups
    columns = [Column("value", "Value", "%9.4g")]
    if groups.variable:
        columns = [
            Column(f"value_{groups.name(g)}", groups.name(g), "%9.4g", groups.variable) for g in range(groups.size)
        ]
    cells = [cell for cell in table.cells if cell.is_variance or stated.is_stated[table.rows_of(cell)].any()]
    rows = [parameter_row(table, cell, stated.by_group(cell).tolist()) for cell in cells]
    is_variance = np.repeat(table.ram.cells.is_variance, groups.size)
    notes = ["Variances that were not given make their variable's total variance 1."]
    return Table(
        "population", columns, rows, "Population", notes=notes if (is_variance & ~stated.is_stated).any() else []
    )


def _analysis_text(line: str, results: SemResults) -> Text:
    fit = results.fit
    size = " + ".join(f"{count:,.0f}" for count in fit.counts)
    lines = textwrap.wrap(
        f"Analysis: {line}", 78, subsequent_indent="    ", break_long_words=False, break_on_hyphens=False
    )
    lines.append(f"{counted(fit.rank, 'free parameter')}, df = {fit.model_df}, N = {size}")
    return Text(
        "\n".join(["", *lines]), "analysis", {"command": line, "rank": fit.rank, "df": fit.model_df, "N": fit.count}
    )
