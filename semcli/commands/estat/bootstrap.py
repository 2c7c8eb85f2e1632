"""`estat bootstrap` and `estat bollenstine`."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from semcli import limits
from semcli.data.matrix import named_matrix
from semcli.errors import SemError
from semcli.inference.bootstrap_intervals import IntervalKind, available_intervals, bootstrap_interval
from semcli.inference.vce import Vce
from semcli.inference.workers import run_replicates
from semcli.models.sem.estimation.fit import Fit
from semcli.models.sem.postestimation.defined import defined_parameters
from semcli.models.sem.postestimation.null_bootstrap import NullReplication, bootstrap_p_value
from semcli.models.sem.results import SemResults
from semcli.numerics.distributions import chi2_tail
from semcli.report.blocks import Block, Column, Note, Row, Table, Text, Value
from semcli.report.results import resampling_header
from semcli.session.declaration import command
from semcli.session.display_options import LEVEL, read_level
from semcli.session.resampling import NO_DOTS, REPS, SEED, read_seed, read_workers
from semcli.session.sem_fit import active_fit, fit_with_rows, store
from semcli.session.session import Session
from semcli.syntax.options import Option, Options
from semcli.syntax.statement import Call

_MARKS = {"normal": "N", "percentile": "P", "bc": "BC", "bca": "BCa"}
_MEANINGS = {
    "normal": "Normal",
    "percentile": "Percentile",
    "bc": "Bias-corrected",
    "bca": "Bias-corrected and accelerated",
}
NULL_BOOTSTRAP_OPTIONS = (
    REPS._replace(help="Number of replications (default 1,000)."),
    SEED,
    Option("parametric", "Draw normal data from the null model, in place of resampling transformed rows."),
    NO_DOTS,
)


@command(
    "",
    Option("bc", "Bias-corrected intervals (the default)."),
    Option("bca", "Bias-corrected and accelerated intervals; the bootstrap must have had the option bca."),
    Option("NORmal", "Normal-based intervals."),
    Option("Percentile", "Percentile intervals."),
    Option("all", "Every kind that is available."),
    Option("NOHeader", "Leave out the header."),
    Option("NOLegend", "Leave out the list of expressions."),
    LEVEL,
)
def bootstrap(session: Session, call: Call) -> Iterator[Block]:
    """Show confidence intervals read from the bootstrap's replicates."""
    options, estimates = call.options, session.results.require_active()
    results, level = estimates.results, read_level(session, options)
    replicates = results.coefficient_replicates
    if replicates is None or replicates.kind is not Vce.BOOTSTRAP:
        hint = "Fit with vce(bootstrap), or use the bootstrap prefix."
        raise SemError("estat bootstrap needs bootstrap results", 321, hint=hint)
    available = available_intervals(replicates) if "all" in options else []
    kinds = [kind for kind in IntervalKind if kind in options or kind in available] or [IntervalKind.BIAS_CORRECTED]
    sets = [(results.coefficients, replicates)]
    defined = defined_parameters(results.fit) if isinstance(results, SemResults) else None
    if defined is not None and defined.replicates is not None:
        sets.append((defined.coefficients, defined.replicates))
    rows = []
    for found, own in sets:
        intervals = {kind: bootstrap_interval(own, found.values, kind, level) for kind in kinds}
        summary = np.column_stack([found.values, own.values.mean(axis=0) - found.values, found.standard_errors])
        for position, name in enumerate(found.names):
            equation, term = name.equation, name.term
            for kind in kinds if found.standard_errors[position] > 0 else ():
                is_shown = kind == kinds[0] or session.preferences.for_programs
                first: list[Value] = summary[position].tolist() if is_shown else [None] * 3
                values = [*first, *intervals[kind][:, position].tolist(), f"({_MARKS[kind]})"]
                rows.append(
                    Row(term * is_shown, values, (equation.strip("/"),), {"name": str(name), "interval": kind.value})
                )
    columns = [
        Column("estimate", "coefficient", "%10.0g", "Observed"),
        Column("bias", "Bias"),
        Column("se", "std. err.", "%10.0g", "Bootstrap"),
    ]
    columns += [Column("lower", f"[{level:g}% conf."), Column("upper", "interval]"), Column("key", "", "%-5s")]
    found, own = sets[0]
    session.results.returned = {
        f"ci_{k}": named_matrix(bootstrap_interval(own, found.values, k, level), ("ll", "ul"), found.stripes)
        for k in kinds
    }
    if "noheader" not in options:
        yield resampling_header(results, with_legend="nolegend" not in options)
    yield Table("bootstrap", columns, rows, notes=[f"{_MARKS[kind]:>4}: {_MEANINGS[kind]}" for kind in kinds])
    if replicates.size < 500 and kinds != [IntervalKind.NORMAL]:
        yield Note(f"{replicates.size} replications are few for these intervals; 1,000 or more are usual.")


@command("", *NULL_BOOTSTRAP_OPTIONS)
def bollenstine(session: Session, call: Call) -> Iterator[Block]:
    """Bootstrap the test against the saturated model, from rows transformed to fit the model exactly."""
    active_fit(session, "estat bollenstine", needs_optimum=True)
    fit = fit_with_rows(session, session.results.require_active(), "estat bollenstine")
    if fit.model_df <= 0 or np.isnan(fit.chi2):
        raise SemError("estat bollenstine does not apply: the model has no test against the saturated model", 321)
    results, blocks = null_bootstrap(session, call.options, fit, None, fit.chi2, fit.model_df)
    store(session, fit, results)
    yield from blocks


def null_bootstrap(
    session: Session, options: Options, null: Fit, alternative: Fit | None, chi2: float, df: int
) -> tuple[dict[str, float], list[Block]]:
    count = options.integer("reps", 1000, 2, limits.REPLICATIONS)
    replication = NullReplication(null, alternative, parametric="parametric" in options)
    task = partial(replication, replication.plan(count, read_seed(session, options)))
    replicates = run_replicates(task, count, replication.chunk_size, read_workers(session, options), "Bootstrap")
    p, good = bootstrap_p_value(replicates, chi2)
    results = {
        "chi2": chi2,
        "df": float(df),
        "p": chi2_tail(chi2, df),
        "p_boot": p,
        "N_reps": float(good),
        "N_misreps": float(count - good),
    }
    lines = {
        f"chi2({df})": f"{chi2:.2f}",
        "Prob > chi2": f"{results['p']:.4f}",
        "Replications": f"{good:,}",
        "Bootstrap p-value": f"{p:.4f}",
    }
    title = "Parametric bootstrap" if "parametric" in options else "Bollen–Stine bootstrap"
    text = "\n".join(["", title, "", *(f"{label:>17} = {value:>8}" for label, value in lines.items())])
    blocks: list[Block] = [Text(text, "bootstrap_test", results)]
    if good < count:
        blocks.append(Note(f"{count - good} replicates could not be fitted; they are left out.", is_warning=True))
    return results, blocks
