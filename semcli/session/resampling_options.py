"""What `vce(bootstrap)`, `vce(jackknife)` and the two prefixes share."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from semcli import limits
from semcli.arrays import Floats, Integers, Mask
from semcli.data.dataset import Dataset, Variable
from semcli.data.matrix import Matrix, named_matrix
from semcli.data.reshaping.grouping import is_absent
from semcli.data.sampling.sample import Sample, number_levels
from semcli.errors import SemError, Span
from semcli.files import require_replaceable, typed_path
from semcli.inference import bootstrap_intervals
from semcli.inference.coefficients import Coefficients
from semcli.inference.resampling import Plan, collect, replicate_covariance
from semcli.inference.workers import Workers, run_replicates
from semcli.models.sem.estimation.criteria import require_rows
from semcli.models.sem.estimation.fit import Fit, Replicates
from semcli.models.sem.estimation.refit import Refit, with_replicates
from semcli.models.sem.specification.names import stripes
from semcli.report.blocks import Note
from semcli.session.estimates import Deferred
from semcli.session.session import SPEAKING, Session
from semcli.syntax.options import Option, Options, parse_options
from semcli.syntax.scanning import split, unquote

if TYPE_CHECKING:
    from semcli.session.estimation import Job

REPS = Option("Reps", "Number of replications.", "#")
SEED = Option("seed", "Seed of the random draws.", "#")
NO_DOTS = Option("nodots", "Show no progress bar.")
_SHARED_OPTIONS = (
    Option("CLuster", "Resample clusters, not rows.", "varlist"),
    Option("IDcluster", "Give each drawn cluster its own number in this new variable.", "newvar"),
    Option("SAving", "Save the replicates as a dataset.", "filename[, replace]"),
    Option("mse", "Take deviations from the estimate, not from the replicates' mean."),
    NO_DOTS,
    Option("dots", "Show a progress bar on a terminal (the default).", "#", argument_optional=True),
)
RESAMPLING_OPTIONS = {
    "bootstrap": (
        REPS._replace(help="Number of replications (default 50)."),
        SEED,
        Option("STRata", "Resample within these strata.", "varlist"),
        Option("SIze", "Rows, or clusters, to draw from each stratum.", "#"),
        Option("bca", "Also run a jackknife, for BCa intervals."),
        *_SHARED_OPTIONS,
    ),
    "jackknife": _SHARED_OPTIONS,
}


def read_seed(session: Session, options: Options) -> int:
    if (seed := options.integer("seed", None, 0, 2**63)) is not None:
        session.set_seed(seed)
    return session.next_seed()


def workers_for(session: Session, options: Options) -> Workers:
    shown = "nodots" not in options and session.volume == SPEAKING
    return Workers(session.preferences.workers, session.preferences.scheduler, shown)


def read_plan(session: Session, kind: str, options: Options, rows: Mask, strata: Integers | None = None) -> Plan:
    """`rows` are those of the data in memory that are resampled; `strata` is used unless the options give any."""

    def levels(name: str, codes: Integers | None) -> Integers | None:
        for variable in session.varlist(options.span(name) or Span("")):
            values = session.data.variables[variable].values[rows]
            if is_absent(values).any():
                raise options.where(name).error(
                    f"{variable} has missing values in the estimation sample", 459, "Leave them out with if."
                )
            own = number_levels(values)
            codes = own if codes is None else number_levels(codes * len(own) + own)
        return codes

    if "idcluster" in options and "cluster" not in options:
        raise options.where("idcluster").error("option idcluster() needs cluster()")
    _saving_path(options)
    strata = levels("strata", None) if "strata" in options else strata
    return Plan(
        kind,
        int(np.count_nonzero(rows)),
        options.integer("reps", 50, 2, limits.REPLICATIONS),
        read_seed(session, options) if kind == "bootstrap" else 0,
        levels("cluster", strata) if "cluster" in options else None,
        strata,
        options.integer("size", None, 1),
        mse="mse" in options,
        bca="bca" in options,
    )


def resampling_options(job: Job) -> Options:
    given = job.resampling
    if isinstance(given, Options):
        return given
    return parse_options([given] if given else [], RESAMPLING_OPTIONS[job.settings.vce])


def plan_resampling(session: Session, job: Job) -> Callable[[Fit], Fit]:
    """Check the options now, and return what resamples the model once it is fitted."""
    from dataclasses import replace

    kind = job.settings.vce
    sample: Sample = require_rows(job.data, f"vce({kind})")
    options = resampling_options(job)
    assert sample.in_data is not None
    # lavaan resamples each group on its own; Stata does so only when told to, with strata().
    by_group = sample.group_index if job.settings.dialect == "lavaan" and sample.groups.size > 1 else None
    plan = read_plan(session, kind, options, sample.in_data, by_group)
    if sample.weight_kind == "fweight" and plan.clusters is None:
        plan = replace(plan, frequencies=sample.weights)
    if "idcluster" in options:
        session.emit(Note("idcluster() has no effect here: sem never looks at the clusters' numbers."))
    return partial(_resampled, session, options, plan)


def refit_replicates(session: Session, options: Options, fit: Fit, plan: Plan) -> Replicates:
    def compute(each: Plan) -> Floats:
        task = Refit(fit, each)
        return run_replicates(task, each.count, task.chunk_size, workers_for(session, options), each.kind.capitalize())[
            :, :-1
        ]

    return collect(plan, compute)


def _resampled(session: Session, options: Options, plan: Plan, fit: Fit) -> Fit:
    replicates = refit_replicates(session, options, fit, plan)
    shown = fit.table.shown_rows
    save_replicates(options, stripes(fit.table, shown), replicates.values[:, shown])
    return with_replicates(fit, replicates)


def _saving_path(options: Options) -> Path | None:
    if (span := options.span("saving")) is None:
        return None
    name, *option_text = split(span, ",", 1)
    own = parse_options(
        option_text, (Option("replace", "Overwrite."), Option("DOUBle", "Save doubles, as pysem always does."))
    )
    return require_replaceable(typed_path(unquote(name.text), ".dta"), "replace" in own)


def save_replicates(options: Options, names: Sequence[str], values: Floats) -> None:
    if (path := _saving_path(options)) is None:
        return
    from semcli.data.files.writers import write_dataset
    from semcli.syntax.scanning import is_name

    variables = {}
    for number, (name, column) in enumerate(zip(names, values.T, strict=True), start=1):
        short = name.replace(":", "_b_")
        variables[short if is_name(short) else f"_bs_{number}"] = Variable(column.copy(), label=name)
    write_dataset(Dataset(variables, len(values)), path)


def replicate_results(replicates: Replicates, coefficients: Coefficients) -> dict[str, Deferred]:
    """The e() results that resampling adds."""
    names, estimate = coefficients.names, coefficients.values
    results: dict[str, Deferred] = {
        "N_reps": float(replicates.size),
        "N_misreps": float(replicates.failed),
        "prefix": replicates.kind,
    }
    results |= {
        name: float(count)
        for name, count in (("N_clust", replicates.clusters), ("N_strata", replicates.strata))
        if count
    }
    mean = np.average(replicates.values, axis=0, weights=replicates.multiplicity)
    if replicates.kind == "jackknife":
        return results | {"b_jk": named_matrix(estimate + (replicates.size - 1) * (estimate - mean), ("y1",), names)}
    vectors = {
        "b_bs": lambda: mean,
        "bias": lambda: mean - estimate,
        "se": lambda: np.sqrt(replicate_covariance(replicates, estimate).diagonal()),
        "z0": lambda: bootstrap_intervals.median_bias(replicates, estimate),
    }
    results |= {name: partial(_labelled, vector, ("y1",), names) for name, vector in vectors.items()}
    for kind in bootstrap_intervals.KINDS:
        if kind != "bca" or replicates.jackknife is not None:
            interval = partial(bootstrap_intervals.bootstrap_interval, replicates, estimate, kind, 95.0)
            results[f"ci_{kind}"] = partial(_labelled, interval, ("ll", "ul"), names)
    return results


def _labelled(compute: Callable[[], Floats], rows: Sequence[str], columns: Sequence[str]) -> Matrix:
    return named_matrix(compute(), rows, columns)


def require_bootstrap(replicates: Replicates | None, what: str) -> Replicates:
    if replicates is None or replicates.kind != "bootstrap":
        raise SemError(
            f"{what} needs bootstrap results", 321, hint="Fit with vce(bootstrap), or use the bootstrap prefix."
        )
    return replicates
