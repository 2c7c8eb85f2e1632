"""The `bootstrap` and `jackknife` prefixes."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from semcli.arrays import Floats, Mask
from semcli.commands.models.sem import prepare
from semcli.data.dataset import Variable
from semcli.data.matrix import StoredValue
from semcli.errors import SemError, Span
from semcli.inference.coefficients import Coefficients
from semcli.inference.functions import ParameterFunctions
from semcli.inference.resampling import Plan, collect, replicate_covariance
from semcli.inference.workers import run_replicates
from semcli.models.sem.estimation.fit import Replicates
from semcli.report.blocks import Block, Note, Text
from semcli.report.numbers import format_count
from semcli.report.tables import estimates_table, results_matrix
from semcli.report.text import side_by_side
from semcli.script.statistics import Rerun, Statistic, parse_statistics, statistic_values, with_columns
from semcli.session import resampling_options as replication
from semcli.session.declaration import Call, command
from semcli.session.display_options import STYLE_OPTIONS, read_style
from semcli.session.estimates import Estimates, posted_coefficients
from semcli.session.estimation import fit_and_report
from semcli.session.sampling import fit_with_rows
from semcli.session.session import QUIET, Session
from semcli.syntax import expression as tree
from semcli.syntax.options import Option, Options
from semcli.syntax.scanning import require_name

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
    *replication.RESAMPLING_OPTIONS["bootstrap"],
    *_MODEL_BASED,
    Option("nodrop", "Resample all rows, not only the estimation sample."),
    Option("nowarn", "Say nothing when the command marks no estimation sample."),
    *_DISPLAY_OPTIONS,
    _LEGEND,
    takes="prefix main",
)
def bootstrap(session: Session, call: Call) -> Iterator[Block]:
    """Bootstrap a command's coefficients, or expressions such as ab=(_b[m:x]*_b[y:m]) or r(cfi)."""
    return _resample(session, call, "bootstrap")


@command(
    "[exp_list] : command",
    *replication.RESAMPLING_OPTIONS["jackknife"],
    Option("keep", "Add the pseudovalues of the listed expressions to the data."),
    *_DISPLAY_OPTIONS,
    _LEGEND,
    takes="prefix main",
)
def jackknife(session: Session, call: Call) -> Iterator[Block]:
    """Jackknife a command's coefficients, or expressions of its results."""
    return _resample(session, call, "jackknife")


def _resample(session: Session, call: Call, kind: str) -> Iterator[Block]:
    options, body = call.options, call.body
    assert body is not None
    options.forbid_together("parametric", "bollenstine", "bca")
    for name in ("cluster", "strata", "size"):
        options.forbid_together("parametric", name)
    name, entry, rest = session.resolve(body)
    is_plain = not any(name in options for name in ("parametric", "bollenstine", "nodrop", "keep"))
    if name == "sem":
        inner = entry.load().parse(rest)
        if is_plain and call.main.text in ("", "_b"):
            shown = {option.name for option in _DISPLAY_OPTIONS}
            inner = inner._replace(
                options=Options([*(g for g in options.given if g.name in shown), *inner.options.given])
            )
            job = prepare(session, inner, kind)._replace(resampling=options, prefix=_typed(kind, options))
            yield from fit_and_report(session, inner, job)
            return
        if inner.weight and (kind == "bootstrap" or inner.weight.kind == "fweight"):
            raise inner.weight.expression.error(f"{inner.weight.kind}s not allowed with a {kind} of expressions", 101)
    yield from _resample_statistics(session, call, kind, body, is_refit=is_plain and name in ("sem", "lavaan", "ram"))


def _typed(kind: str, options: Options) -> str:
    listed = " ".join(given.whole.text for given in options.given)
    return f"{kind}, {listed}: " if listed else f"{kind}: "


def _resample_statistics(session: Session, call: Call, kind: str, body: Span, is_refit: bool) -> Iterator[Block]:
    options, data = call.options, session.data
    cluster_name = require_name(span) if (span := options.span("idcluster")) else ""
    trial = session.isolated()  # the session's own results stay as they are until the run is complete
    trial.sink, trial.volume, trial.estimates = session.emit, QUIET, None
    if cluster_name:
        data.require_new([cluster_name])
        clusters = replication.read_plan(trial, "jackknife", options, np.ones(data.row_count, dtype=bool)).clusters
        trial.data.put(cluster_name, Variable(np.asarray(clusters) + 1.0, "long"))
    trial.execute(body)
    statistics = parse_statistics(trial, call.main, "_bs_" if kind == "bootstrap" else "_jk_")
    estimate = statistic_values(trial, statistics)
    if np.isnan(estimate).any():
        raise SemError(
            f"'{statistics[int(np.isnan(estimate).argmax())].expression}' evaluated to missing in the full sample", 322
        )
    rows = trial.data.markers.get(trial.estimates.marker) if trial.estimates and "nodrop" not in options else None
    if rows is None or len(rows) != data.row_count:
        rows = np.ones(data.row_count, dtype=bool)
        if "nowarn" not in options and "nodrop" not in options:
            yield Note(
                "the command marks no estimation sample, so all rows are resampled, those with missing values too."
            )
    plan = replication.read_plan(session, kind, options, rows)
    expressions = [tree.parse_expression(Span(statistic.expression)) for statistic in statistics]
    if is_refit and not cluster_name and all(map(_uses_only_coefficients, expressions)):
        estimates = trial.require_estimates()
        fit = fit_with_rows(trial, estimates, kind)
        functions = ParameterFunctions(expressions, estimates.coefficients.index, outer=session.scope())
        replicates = replication.refit_replicates(session, options, fit, plan)
        replicates = replicates.transformed(lambda values: functions.values(values[:, fit.table.shown_rows]))
    else:
        task = _rerun_task(
            session, trial, options, Rerun(session.isolated(), body.text, statistics, plan, cluster_name), rows
        )

        def compute(each: Plan) -> Floats:
            workers = replication.workers_for(session, options)
            return run_replicates(replace(task, plan=each), each.count, 10, workers, each.kind.capitalize())

        replicates = collect(plan, compute)
    names = tuple(statistic.name for statistic in statistics)
    replication.save_replicates(options, names, replicates.values)
    if "keep" in options:
        _keep_pseudovalues(session, plan, rows, names, estimate, replicates)
    session.post(_as_estimates(call, plan, statistics, estimate, replicates), rows)
    yield from show_resampled(session, session.require_estimates(), options)


def _uses_only_coefficients(expression: tree.Expression) -> bool:
    return not any(
        isinstance(node, tree.Stored | tree.Name) or (isinstance(node, tree.Coefficient) and node.statistic == "_se")
        for node in tree.walk(expression)
    )


def _rerun_task(session: Session, trial: Session, options: Options, task: Rerun, rows: Mask) -> Rerun:
    task.session.data = session.data.take(rows)
    if "parametric" not in options and "bollenstine" not in options:
        return task
    from semcli.models.sem.postestimation.simulation import bollen_stine_sample, simulated_sample

    options.forbid_together("parametric", "bollenstine", "nodrop")
    fit = fit_with_rows(trial, trial.require_estimates(), "a model-based bootstrap")
    sample = simulated_sample(fit, task.plan.generator(0)) if "parametric" in options else bollen_stine_sample(fit)
    task.session.data = with_columns(task.session.data, sample.names, sample.values)
    return replace(task, model=fit) if "parametric" in options else task


def _keep_pseudovalues(
    session: Session, plan: Plan, rows: Mask, names: tuple[str, ...], estimate: Floats, replicates: Replicates
) -> None:
    if replicates.failed or any(":" in name for name in names):
        raise SemError("option keep needs a list of named expressions, and no failed replicate")
    session.data.require_new(names)
    pseudovalues = estimate + (plan.count - 1) * (estimate - replicates.values)
    for name, values in zip(names, pseudovalues.T, strict=True):
        column = np.full(len(rows), np.nan)
        column[rows] = values if plan.clusters is None else values[plan.clusters]
        session.data.put(name, Variable(column, label="pseudovalues"))


def _as_estimates(
    call: Call, plan: Plan, statistics: list[Statistic], estimate: Floats, replicates: Replicates
) -> Estimates:
    names = tuple(statistic.name for statistic in statistics)
    covariance = replicate_covariance(replicates, estimate)
    assert call.body is not None
    posted: dict[str, StoredValue] = {"N": float(plan.row_count), "command": call.body.text, "vce": plan.kind}
    posted |= {f"exp{number}": statistic.expression for number, statistic in enumerate(statistics, start=1)}
    found = Coefficients(names, estimate, lambda: covariance, replicates.size - 1 if plan.kind == "jackknife" else None)
    posted |= posted_coefficients(found)
    added = replication.replicate_results(replicates, found)
    posted |= {name: value() if callable(value) else value for name, value in added.items()}
    return Estimates(plan.kind, f"{plan.kind} {call.text.text}", posted=posted, replicates=replicates)


def resampled_header(estimates: Estimates, with_legend: bool) -> Text:
    counts = {"Number of obs": estimates.number("N"), "Replications ": estimates.number("N_reps")}
    titles = (f"{estimates.get('prefix', '')} results".capitalize(), "")
    lines = [
        side_by_side(title, f"{label} = {format_count(count):>7}")
        for title, (label, count) in zip(titles, counts.items(), strict=True)
    ]
    if with_legend and estimates.fit is None:
        lines += ["", f"{'Command':>13}: {estimates.get('command', '')}"]
        names = estimates.coefficients.names
        lines += [
            f"{name:>13}: {estimates.get(f'exp{number}', '')}"
            for number, name in enumerate(names, start=1)
            if ":" not in name
        ]
    return Text(
        "\n".join(["", *lines, ""]), "header", {"N": estimates.number("N"), "N_reps": estimates.number("N_reps")}
    )


def show_resampled(session: Session, estimates: Estimates, options: Options) -> Iterator[Block]:
    found, style = estimates.coefficients, read_style(session, options)
    intervals = found.intervals(style.level)
    session.returned = {"level": style.level, "table": results_matrix(found.names, intervals)}
    if "noheader" not in options:
        yield resampled_header(estimates, "nolegend" not in options)
    if "notable" not in options:
        yield estimates_table("estimates", found.names, intervals, style, estimates.command.capitalize())
    if failed := estimates.number("N_misreps"):
        yield Note(
            f"the statistics could not be computed in {failed:,.0f} replicates; they are left out.", is_warning=True
        )
