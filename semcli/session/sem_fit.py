"""What the `estat` subcommands share."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from semcli.data.matrix import Matrix, StoredValue, named_matrix, split_stripe
from semcli.errors import SemError
from semcli.models.sem.estimation.fit import Fit
from semcli.report.blocks import Note, Row, Table
from semcli.session.session import Session
from semcli.syntax.options import Option

FORMAT = Option("FORmat", "Display format of the numbers.", "%fmt")
NO_OPTIMUM = Note("the model did not converge, so these figures describe no optimum.", is_warning=True)


def active_fit(session: Session, what: str, needs_optimum: bool = False) -> Fit:
    """The last fit. If it did not converge, warn; or refuse, where the statistic assumes an optimum."""
    fit = session.require_estimates().require_fit(what)
    if not fit.converged and needs_optimum:
        raise SemError(f"{what} needs a model that converged, and the last one did not", 430)
    if not fit.converged:
        session.emit(NO_OPTIMUM)
    return fit


def store(
    session: Session, fit: Fit, results: Mapping[str, StoredValue], by_group: Sequence[Mapping[str, StoredValue]] = ()
) -> None:
    """Set r(). With several groups, each group's results get its rank as a suffix."""
    session.returned = {"N_groups": float(fit.table.groups.size), "nobs": named_matrix(fit.counts), **results}
    for rank, own in enumerate(by_group, start=1):
        session.returned |= {name + (f"_{rank}" if len(by_group) > 1 else ""): value for name, value in own.items()}


def for_group(table: Table, fit: Fit, group: int, labelled: bool = True) -> Table:
    groups = fit.table.groups
    if not groups.variable:
        return table
    return table._replace(group=groups.name(group, labelled), group_count=float(fit.counts[group]))


def require_groups(fit: Fit, what: str) -> None:
    if fit.table.groups.size < 2:
        raise SemError(f"{what} needs a model fitted with group(), in two or more groups")


def require_equations(fit: Fit, what: str) -> None:
    if not fit.table.variables.endogenous_count:
        raise SemError(f"{what} does not apply: the model has no endogenous variable", 321)


def variable_stripes(fit: Fit, variables: Iterable[int], as_errors: bool = False) -> list[str]:
    """`Observed:x` and `Latent:F`."""
    own = fit.table.variables
    return [
        f"{'Observed' if own.is_observed(v) else 'Latent'}:{own.disturbance(v) if as_errors else own.names[v]}"
        for v in variables
    ]


def striped_rows(matrix: Matrix) -> list[Row]:
    """A row per variable, under Observed or Latent."""
    places = map(split_stripe, matrix.rows)
    return [
        Row(name, values, (kind,), {"variable": name})
        for (kind, name), values in zip(places, matrix.values.tolist(), strict=True)
    ]


def score_test_fit(session: Session, what: str) -> Fit:
    """The last fit, ready for score tests, with a note where they ignore its kind of standard error."""
    from semcli.session.sampling import fit_for_derivatives

    fit = active_fit(session, what, needs_optimum=True)
    if fit.has_robust_scores:
        session.emit(Note("the score tests are robust, like the fit's standard errors."))
    elif fit.settings.vce in ("sbentler", "bootstrap", "jackknife") or fit.scaled is not None:
        session.emit(Note("the score tests are not corrected as the standard errors are; take them as a guide only."))
    return fit_for_derivatives(session, what, with_scores=fit.has_robust_scores)
