"""The `bootstrap` and `jackknife` prefixes."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from semcli.arrays import Mask
from semcli.data.dataset import Variable
from semcli.data.naming import is_variable_name
from semcli.errors import SemError
from semcli.inference.estimator import Estimator
from semcli.inference.plan import Plan
from semcli.inference.resampling import Resampling
from semcli.inference.results import Results
from semcli.inference.vce import Vce
from semcli.report.blocks import Block, Note
from semcli.script.statistics_run import StatisticsRun
from semcli.script.wrapping import Wrapped, fit_under_prefix, wrapped_command
from semcli.session.declaration import command
from semcli.session.display_options import STYLE_OPTIONS, read_style
from semcli.session.estimates import Estimates
from semcli.session.estimation import show_results
from semcli.session.resampling import RESAMPLING_OPTIONS, finish_resampling, read_resampling, with_own_clusters
from semcli.session.session import Session
from semcli.session.vce_options import names_a_vce
from semcli.syntax.options import Option
from semcli.syntax.statement import Call

_DISPLAY_OPTIONS = (
    *STYLE_OPTIONS,
    Option("NOHeader", "Leave out the header."),
    Option("notable", "Leave out the table."),
)
_LEGEND = Option("NOLegend", "Leave out the list of expressions.")
_MODEL_BASED = (
    Option("parametric", "Draw normal data from the fitted model, in place of resampling.", extension=True),
    Option("bollenstine", "Resample rows transformed to fit the model exactly.", extension=True),
)


@command(
    "[exp_list] : command",
    *RESAMPLING_OPTIONS[Vce.BOOTSTRAP],
    *_MODEL_BASED,
    Option("nodrop", "Resample all rows, not only the estimation sample."),
    Option("nowarn", "Say nothing when the command marks no estimation sample."),
    *_DISPLAY_OPTIONS,
    _LEGEND,
    takes="prefix main",
)
def bootstrap(session: Session, call: Call) -> Iterator[Block]:
    """Bootstrap a command's coefficients, or expressions such as ab=(_b[m:x]*_b[y:m]) or r(cfi)."""
    call.options.forbid_together("parametric", "bollenstine", "bca")
    call.options.forbid_together("parametric", "bollenstine", "nodrop")
    for name in ("cluster", "strata", "size"):
        call.options.forbid_together("parametric", name)
    return _resample(session, call, Vce.BOOTSTRAP)


@command(
    "[exp_list] : command",
    *RESAMPLING_OPTIONS[Vce.JACKKNIFE],
    Option("keep", "Add the pseudovalues of the listed expressions to the data."),
    *_DISPLAY_OPTIONS,
    _LEGEND,
    takes="prefix main",
)
def jackknife(session: Session, call: Call) -> Iterator[Block]:
    """Jackknife a command's coefficients, or expressions of its results."""
    return _resample(session, call, Vce.JACKKNIFE)


def _resample(session: Session, call: Call, kind: Vce) -> Iterator[Block]:
    wrapped, options = wrapped_command(session, call), call.options
    if wrapped.name == "svy":
        hint = "Name its units and strata in cluster() and strata(), and give the command the weights."
        raise wrapped.line.error(f"svy not allowed with the {kind} prefix, which would ignore its design", 199, hint)
    resampling = read_resampling(session, kind, options)
    lists_statistics = call.main.text not in ("", "_b")
    has_own_replicates = any(name in options for name in ("parametric", "bollenstine", "nodrop", "keep"))
    uses_new_variable = "idcluster" in options and options.text("idcluster") in re.findall(r"\w+", wrapped.line.text)
    if wrapped.read_estimator is None or lists_statistics or has_own_replicates or uses_new_variable:
        if wrapped.read_estimator is not None and wrapped.call.main and not uses_new_variable:
            _require_distinct_units(wrapped.estimator(session), resampling)
        yield from _resample_statistics(session, call, wrapped, resampling)
        return
    estimator = wrapped.estimator(session)
    resampling = with_own_clusters(session, resampling, estimator.request.rules.cluster)
    if "idcluster" in options:
        yield Note("idcluster() has no effect here: the command does not use that variable.")
    draws_its_clusters = list(resampling.clusters) == [estimator.request.rules.cluster]
    if names_a_vce(wrapped.call.options) and not draws_its_clusters:
        yield Note(f"the {kind} takes the place of the command's vce({estimator.vce.kind}).")
    yield from fit_under_prefix(session, kind, call, wrapped, estimator.with_vce(resampling), _DISPLAY_OPTIONS)


def _require_distinct_units(estimator: Estimator, resampling: Resampling) -> None:
    """A command that is run again as text would take a unit that was drawn twice for one of twice the size."""
    identifiers = estimator.request.rules.identifiers
    if identifiers and (resampling.kind is Vce.BOOTSTRAP or not resampling.clusters):
        name = identifiers[0]
        hint = f"Add cluster({name})"
        if resampling.kind is Vce.BOOTSTRAP:
            hint += f" idcluster(new{name}), and write new{name} for {name} in the model"
        raise SemError(
            f"the {resampling.kind} of a multilevel model must take whole units, and keep them apart", hint=f"{hint}."
        )


def _resample_statistics(session: Session, call: Call, wrapped: Wrapped, resampling: Resampling) -> Iterator[Block]:
    read_style(session, call.options)  # a mistake in these options should not cost the replicates
    run = StatisticsRun(session, call, wrapped, resampling)
    if not run.marks_its_sample and "nowarn" not in call.options and "nodrop" not in call.options:
        rows = "all rows" if run.rows.all() else "the selected rows"
        yield Note(f"the command marks no estimation sample, so {rows} are resampled, those with missing values too.")
    results = run.results()
    if "keep" in call.options:
        _keep_pseudovalues(session, run.plan, run.rows, results)
    estimates = Estimates(resampling.kind.value, f"{resampling.kind} {call.text.text}", results)
    estimates = finish_resampling(estimates, run.resampling)
    session.post(estimates, run.rows)
    yield from show_results(session, estimates, call.options, is_new=True)


def _keep_pseudovalues(session: Session, plan: Plan, rows: Mask, results: Results) -> None:
    """n·b - (n - 1)·b₍ᵢ₎, where b₍ᵢ₎ is the statistic without unit i."""
    replicates, found = results.replicates, results.coefficients
    assert replicates is not None
    if replicates.failed or not all(map(is_variable_name, found.stripes)):
        raise SemError("option keep needs a list of named expressions, and no failed replicate")
    session.data.require_new(found.stripes)
    pseudovalues = found.values + (replicates.size - 1) * (found.values - replicates.values)
    for name, values in zip(found.stripes, pseudovalues.T, strict=True):
        column = np.full(len(rows), np.nan)
        column[rows] = values if plan.clusters is None else values[plan.clusters]
        session.data.put(name, Variable(column, label="pseudovalues"))
