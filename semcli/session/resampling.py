"""The options that `vce(bootstrap)`, `vce(jackknife)` and the two prefixes share."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from semcli import limits
from semcli.arrays import AnyArray, Floats
from semcli.data.dataset import Dataset, Variable
from semcli.data.naming import is_variable_name
from semcli.errors import Span
from semcli.files import require_replaceable, typed_path
from semcli.inference.estimator import VarianceEstimator
from semcli.inference.names import CoefficientName
from semcli.inference.resampling import Bootstrap, Jackknife, Replicated, Resampling
from semcli.inference.vce import Vce
from semcli.inference.workers import Workers
from semcli.session.estimates import Estimates
from semcli.session.output import Volume
from semcli.session.session import Session
from semcli.syntax.options import Option, Options, with_suboptions
from semcli.syntax.scanning import unquote

REPS = Option("Reps", "Number of replications.", "#")
SEED = Option("seed", "Seed of the random draws.", "#")
NO_DOTS = Option("nodots", "Show no progress bar.")
REPLICATE_OPTIONS = (
    Option("SAving", "Save the replicates as a dataset.", "filename[, replace]"),
    Option("mse", "Take deviations from the estimate, not from the replicates' mean."),
    NO_DOTS,
    Option("dots", "Show a progress bar on a terminal (the default).", "#", argument_optional=True),
)
_SHARED_OPTIONS = (
    Option("CLuster", "Resample clusters, not rows.", "varlist"),
    Option("IDcluster", "Give each drawn cluster its own number in this new variable.", "newvar"),
    *REPLICATE_OPTIONS,
)
RESAMPLING_OPTIONS = {
    Vce.BOOTSTRAP: (
        REPS._replace(help="Number of replications (default 50)."),
        SEED,
        Option("STRata", "Resample within these strata.", "varlist"),
        Option("SIze", "Rows, or clusters, to draw from each stratum.", "#"),
        Option("bca", "Also run a jackknife, for BCa intervals."),
        *_SHARED_OPTIONS,
    ),
    Vce.JACKKNIFE: _SHARED_OPTIONS,
}
_SAVING_OPTIONS = (Option("replace", "Overwrite."), Option("DOUBle", "Save doubles, as pysem always does."))


def read_resampling(session: Session, kind: Vce, options: Options) -> Resampling:
    if "idcluster" in options and "cluster" not in options:
        raise options.where("idcluster").error("option idcluster() needs cluster()")
    shared: dict[str, Any] = {
        "clusters": named_columns(session, options.span("cluster")),
        "mse": "mse" in options,
        "workers": read_workers(session, options),
        "saving": saving_path(options.span("saving"), ".dta"),
    }
    if kind is Vce.JACKKNIFE:
        return Jackknife(**shared)
    return Bootstrap(
        **shared,
        replications=options.integer("reps", 50, 2, limits.REPLICATIONS),
        seed=read_seed(session, options),
        strata=named_columns(session, options.span("strata")),
        size=options.integer("size", None, 1),
        bca="bca" in options,
    )


def named_columns(session: Session, span: Span | None) -> dict[str, AnyArray]:
    return {name: session.data.variables[name].values for name in session.varlist(span or Span(""))}


def read_seed(session: Session, options: Options) -> int:
    if (seed := options.integer("seed", None, 0, 2**63)) is not None:
        session.random.set_seed(seed)
    return session.random.next_seed()


def read_workers(session: Session, options: Options) -> Workers:
    shows_progress = "nodots" not in options and session.output.volume is Volume.SPEAKING
    return Workers(session.preferences.workers, session.preferences.scheduler, shows_progress)


def saving_path(span: Span | None, suffix: str) -> Path | None:
    if span is None:
        return None
    name, options = with_suboptions(span, *_SAVING_OPTIONS)
    replaces = "replace" in options
    return require_replaceable(typed_path(unquote(name.text), suffix), replaces)


def finish_resampling(estimates: Estimates, resampling: VarianceEstimator) -> Estimates:
    """Save the replicates if that was asked for, and add to e() what only the options know."""
    assert isinstance(resampling, Replicated)
    replicates = estimates.results.coefficient_replicates
    if resampling.saving is not None and replicates is not None:
        from semcli.data.files.writers import write_dataset

        write_dataset(_replicates_dataset(estimates.coefficients.names, replicates.values), resampling.saving)
    if isinstance(resampling, Resampling) and resampling.clusters:
        return estimates.with_added({"clustvar": " ".join(resampling.clusters)})
    return estimates


def _replicates_dataset(names: Sequence[CoefficientName], values: Floats) -> Dataset:
    """Each variable has its statistic's name where a variable can, and is labelled with it."""
    variables: dict[str, Variable] = {}
    for number, (name, column) in enumerate(zip(names, values.T, strict=True), start=1):
        short = "_b_cons" if str(name) == "_cons" else str(name).replace(":", "_b_")
        if not is_variable_name(short) or short in variables:
            short = f"_bs_{number}"
        variables[short] = Variable(column.copy(), label=str(name))
    return Dataset(variables, len(values))


def with_own_clusters(session: Session, resampling: Resampling, variable: str) -> Resampling:
    """A command with vce(cluster) has its clusters resampled, unless the prefix names others."""
    if resampling.clusters or not variable:
        return resampling
    return replace(resampling, clusters={variable: session.data.variables[variable].values})
