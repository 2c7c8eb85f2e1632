"""The expressions that `bootstrap` and `jackknife` collect, and the task that reruns a command for them."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats, Integers
from semcli.data.dataset import Dataset, Variable
from semcli.data.expressions.evaluate import evaluate_scalar
from semcli.errors import SemError, Span
from semcli.inference.resampling import Plan
from semcli.models.sem.estimation.fit import Fit
from semcli.models.sem.specification.names import legend
from semcli.session.session import Session
from semcli.syntax.expression import parse_expression
from semcli.syntax.scanning import NAME, outline, parenthesized

_ITEM = re.compile(rf"(?:({NAME})\s*=(?!=)\s*)?(\S+)")


class Statistic(NamedTuple):
    name: str
    expression: str


def parse_statistics(session: Session, span: Span, stem: str) -> list[Statistic]:
    """`_b`, `_se`, `exp`, `name=exp` and `(name: exp)` items. The command has just run."""
    found: list[Statistic] = []
    for match in _ITEM.finditer(outline(span or Span("_b"))):
        item = span.slice(*match.span(2)) if span else Span("_b")
        name = match[1]
        if item.text in ("_b", "_se"):
            prefix = "" if item.text == "_b" else "se_"
            found += [
                Statistic(prefix + own, item.text + legend(own)[2:])
                for own in session.require_estimates().coefficients.names
            ]
            continue
        item = parenthesized(item) or item
        if named := re.match(rf"({NAME})\s*(?::|=(?!=))", item.text):
            name, item = named[1], item.slice(named.end()).strip()
        parse_expression(item)
        found.append(Statistic(name or f"{stem}{len(found) + 1}", item.text))
    if len({statistic.name for statistic in found}) < len(found):
        raise span.error("two statistics have the same name", 110)
    return found


def statistic_values(session: Session, statistics: list[Statistic]) -> Floats:
    values = [
        evaluate_scalar(parse_expression(Span(statistic.expression)), session.scope()) for statistic in statistics
    ]
    if any(isinstance(value, str) for value in values):
        raise SemError("type mismatch: only numbers can be resampled", 109)
    return np.array(values)


@dataclass(frozen=True)
class Rerun:
    """A task that runs the command on each replicate's data, in a session of its own."""

    session: Session  # its data are the rows to resample
    command: str
    statistics: list[Statistic]
    plan: Plan
    cluster_name: str = ""  # from idcluster()
    model: Fit | None = None  # to draw new rows from, in place of resampling

    def __call__(self, replicates: range) -> Floats:
        values = np.full((len(replicates), len(self.statistics)), np.nan)
        for row, replicate in enumerate(replicates):
            session = self.session.isolated()
            session.preferences.workers, session.preferences.scheduler = 1, ""
            session.set_seed(int(np.random.default_rng([self.plan.seed, replicate, 1]).integers(2**31)))
            session.data = self.data(replicate)
            session.returned, session.estimates = {}, None
            try:
                session.execute(Span(self.command))
                values[row] = statistic_values(session, self.statistics)
            except SemError:
                continue  # counted as a failed replicate
        return values

    def data(self, replicate: int) -> Dataset:
        plan, data = self.plan, self.session.data
        if self.model is not None:
            from semcli.models.sem.postestimation.simulation import simulated_sample

            sample = simulated_sample(self.model, plan.generator(replicate))
            return with_columns(data, sample.names, sample.values)
        units = plan.units(replicate)
        if plan.clusters is None:
            return data.take(np.sort(units))
        order = np.argsort(plan.clusters, kind="stable")
        sizes = np.bincount(plan.clusters)
        draw: Integers = np.repeat(np.arange(len(units)), sizes[units])
        within = np.arange(len(draw)) - np.searchsorted(draw, draw)
        taken = data.take(order[(np.cumsum(sizes) - sizes)[units][draw] + within])
        taken.sorted_by = ()
        if self.cluster_name:
            taken.put(self.cluster_name, Variable(draw + 1.0, "long"))
        return taken


def with_columns(data: Dataset, names: tuple[str, ...], values: Floats) -> Dataset:
    if missing := [name for name in names if name not in data.variables]:
        raise SemError(f"a model-based bootstrap needs {missing[0]} as a variable of the data", 111)
    changed = data.copy()
    for name, column in zip(names, values.T, strict=True):
        changed.put(name, Variable(column.copy()))
    return changed
