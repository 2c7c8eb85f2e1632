"""The ways to compute a list of statistics in each replicate, beyond the model's own refitter."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from semcli.arrays import Floats, Mask
from semcli.data.dataset import Dataset, Variable
from semcli.data.expressions.evaluate import evaluate_numbers
from semcli.data.sampling.sample import Sample
from semcli.data.sampling.selection import selected_rows
from semcli.errors import SemError, Span
from semcli.inference.estimator import Estimator, refitted
from semcli.inference.plan import Plan
from semcli.script.dispatch import execute, resolve
from semcli.script.effects import without_volume_prefixes
from semcli.script.statistics import Statistic, statistic_values
from semcli.script.unsupported import innermost
from semcli.session.estimates import Estimates
from semcli.session.session import Session
from semcli.syntax.scanning import first_word
from semcli.syntax.statement import Statement, WeightKind, parse_statement

# Gives a replicate new values of a model's variables, in place of resampling them.
Simulation: TypeAlias = Callable[[np.random.Generator], Sample]
_MARKER, _WEIGHT = "__selected", "__weight"
_CLUSTER = re.compile(r"(?<!\S)(?:vce\(\s*cl\w*\s+|cl(?:u|us|ust|uste|uster)?\(\s*)(\w+)\s*\)")


@dataclass(frozen=True)
class Reestimation:
    """Fits an estimator to each replicate of its sample, and reads the statistics from the results."""

    session: Session
    estimates: Estimates  # of the whole sample
    estimator: Estimator
    sample: Sample
    statistics: list[Statistic]
    in_sample: Mask | None = None  # which of the plan's rows are in the sample, if not all
    simulation: Simulation | None = None
    chunk_size: int = 10

    def __call__(self, plan: Plan, replicates: range) -> Floats:
        values = np.full((len(replicates), len(self.statistics)), np.nan)
        session, fit = self.session.isolated(), partial(self.estimator.vce.estimate, self.estimator)
        for row, replicate in enumerate(replicates):
            if results := refitted(fit, self._sample(plan, replicate), self.estimates.results):
                session.results.activate(replace(self.estimates, results=results))
                with suppress(SemError):  # counted as a failed replicate
                    values[row] = statistic_values(session, self.statistics)
        return values

    def _sample(self, plan: Plan, replicate: int) -> Sample:
        if self.simulation is not None:
            return self.simulation(plan.generator(replicate))
        multiples = plan.multiples(replicate)
        return self.sample.replicate(multiples if self.in_sample is None else multiples[self.in_sample])


@dataclass(frozen=True)
class Rerun:
    """Runs the text of a program, or of a command that leaves r(), on each replicate's data."""

    session: Session  # its data are the rows to resample
    command: str  # without its `if` and `in`; see `Selected`
    statistics: list[Statistic]
    estimated: frozenset[Hashable]  # the keys of the coefficients that the whole sample has estimates of
    cluster_name: str = ""  # from idcluster()
    simulation: Simulation | None = None
    chunk_size: int = 10

    def __call__(self, plan: Plan, replicates: range) -> Floats:
        values = np.full((len(replicates), len(self.statistics)), np.nan)
        for row, replicate in enumerate(replicates):
            session = self.session.isolated()
            session.preferences.workers, session.preferences.scheduler = 1, ""
            session.random.set_seed(int(np.random.default_rng([plan.seed, replicate, 1]).integers(2**31)))
            session.data = self._data(plan, replicate)
            session.results.activate(None)
            session.results.returned = {}
            with suppress(SemError):  # counted as a failed replicate
                execute(session, Span(self.command))
                if not self._omits_a_coefficient(session.results.active):
                    values[row] = statistic_values(session, self.statistics)
        return values

    def _omits_a_coefficient(self, estimates: Estimates | None) -> bool:
        names = () if estimates is None else estimates.results.coefficients.names
        return any(name.key in self.estimated and not name.is_estimated for name in names)

    def _data(self, plan: Plan, replicate: int) -> Dataset:
        data = self.session.data
        if self.simulation is not None:
            return with_columns(data, self.simulation(plan.generator(replicate)))
        if plan.frequencies is not None:
            return _with_one_fewer(data, plan.frequencies, replicate)
        units = plan.units(replicate)
        if plan.clusters is None:
            return data.take(np.sort(units))
        by_cluster = np.argsort(plan.clusters, kind="stable")
        sizes = np.bincount(plan.clusters)
        starts = np.cumsum(sizes) - sizes
        draw_of_row = np.repeat(np.arange(len(units)), sizes[units])
        place_in_cluster = np.arange(len(draw_of_row)) - np.searchsorted(draw_of_row, draw_of_row)
        taken = data.take(by_cluster[starts[units][draw_of_row] + place_in_cluster])
        taken.sorted_by = ()
        if self.cluster_name:
            taken.put(self.cluster_name, Variable(draw_of_row + 1.0, "long"))
        return taken


def _with_one_fewer(data: Dataset, frequencies: Floats, row: int) -> Dataset:
    lowered = frequencies.copy()
    lowered[row] -= 1
    changed = data.copy()
    changed.variables[_WEIGHT] = Variable(lowered)
    return changed.take(lowered > 0)


def with_columns(data: Dataset, sample: Sample) -> Dataset:
    changed = data.copy()
    for name, column in zip(sample.names, sample.values.T, strict=True):
        if name not in data.variables:
            raise SemError(f"a model-based bootstrap needs {name} as a variable of the data", 111)
        changed.put(name, Variable(column.copy()))
    return changed


class Selected(NamedTuple):
    """A command's text, with its `if`, `in` and weights applied once and for all."""

    command: str
    data: Dataset  # with the variables that the new text refers to
    rows: Mask  # those that it selects
    frequencies: Floats | None = None
    cluster: str = ""  # the variable of its vce(cluster)


def select_once(session: Session, line: Span, *, keeps_other_rows: bool) -> Selected:
    """`in 101/l` or `if _n > 100` would pick other rows in every replicate, so they are taken out of the text."""
    data = session.data.copy()
    statement = _statement(session, line)
    if statement is None:
        return Selected(line.text, data, np.ones(data.row_count, dtype=bool))
    rows = selected_rows(session.scope(data), statement.condition, statement.row_range)
    edits = []
    clauses = [clause for clause in (statement.condition, statement.row_range) if clause]
    for clause in clauses:
        keyword = len(line.source[: clause.start].rstrip()) - len("if")
        text = f"if {_MARKER}" if keeps_other_rows and clause is clauses[0] else ""
        edits.append((keyword, clause.end, text))
    if clauses and keeps_other_rows:
        data.variables[_MARKER] = Variable(rows.astype(np.float64), "byte")
    frequencies = None
    if statement.weight is not None:
        expression = statement.weight.expression
        weights = np.array(evaluate_numbers(expression, session.scope(data)))
        data.variables[_WEIGHT] = Variable(weights)
        edits.append((expression.start, expression.end, _WEIGHT))
        if statement.weight.kind is WeightKind.FREQUENCY:
            frequencies = weights
            rows &= frequencies > 0
    command = line.text
    for start, end, text in sorted(edits, reverse=True):
        command = command[: start - line.start] + text + command[end - line.start :]
    cluster = _CLUSTER.search(" ".join(span.text for span in statement.option_text))
    variable = session.workspace().variable(Span(cluster[1])) if cluster else ""
    return Selected(command, data, rows, frequencies, variable)


def _statement(session: Session, line: Span) -> Statement | None:
    """Of the command within any prefixes; None if it takes no `if`, or is a program with a syntax of its own."""
    inner, _ = innermost(session.registry, without_volume_prefixes(line))
    word, rest = first_word(inner)
    if word.text not in session.script.programs:
        _, entry, rest = resolve(session, inner)
        return parse_statement(rest) if "if" in entry.load().takes else None
    with suppress(SemError):
        return parse_statement(rest)
    return None
