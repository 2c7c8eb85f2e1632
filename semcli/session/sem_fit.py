"""The active results as a structural equation model's fit, for the commands that work only on one."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

from semcli.data.matrix import StoredValue, named_matrix
from semcli.errors import SemError
from semcli.inference.vce import Vce
from semcli.models.sem.estimation.fit import Fit
from semcli.models.sem.estimation.settings import Dialect
from semcli.models.sem.postestimation.standardized import Scale
from semcli.models.sem.results import SemResults
from semcli.report.blocks import Note
from semcli.report.results import NO_OPTIMUM
from semcli.session.estimates import Estimates
from semcli.session.pooled import pooled_results
from semcli.session.session import Session
from semcli.syntax.options import Options


def active_fit(session: Session, what: str, needs_optimum: bool = False) -> Fit:
    """The last fit. If it did not converge, warn; or refuse, where the statistic assumes an optimum."""
    fit = require_fit(session.results.require_active(), what)
    if not fit.converged and needs_optimum:
        raise SemError(f"{what} needs a model that converged, and the last one did not", 430)
    if not fit.converged:
        session.emit(NO_OPTIMUM)
    if fit.is_population:
        session.emit(Note("these figures are those of a stated population, at its n(). There are no data."))
    return fit


def active_fits(session: Session, what: str) -> list[Fit]:
    """The last fit; or after mi estimate, that of each imputation."""
    estimates = session.results.require_active()
    pooled = pooled_results(estimates)
    if pooled is None:
        return [active_fit(session, what)]
    return [
        require_fit(replace(estimates, command=f"mi estimate: {pooled.command}", results=own), what)
        for own in pooled.fits
    ]


def store(
    session: Session, fit: Fit, results: Mapping[str, StoredValue], by_group: Sequence[Mapping[str, StoredValue]] = ()
) -> None:
    """Set r(). With several groups, each group's results get its rank as a suffix."""
    session.results.returned = {"N_groups": float(fit.table.groups.size), "nobs": named_matrix(fit.counts), **results}
    for rank, own in enumerate(by_group, start=1):
        session.results.returned |= {
            name + (f"_{rank}" if len(by_group) > 1 else ""): value for name, value in own.items()
        }


def require_groups(fit: Fit, what: str) -> None:
    if fit.table.groups.size < 2:
        raise SemError(f"{what} needs a model fitted with group(), in two or more groups")


def require_equations(fit: Fit, what: str) -> None:
    if not fit.table.variables.endogenous_count:
        raise SemError(f"{what} does not apply: the model has no endogenous variable", 321)


def score_test_fit(session: Session, what: str) -> Fit:
    """The last fit, ready for score tests, with a note where they ignore its kind of standard error."""

    fit = active_fit(session, what, needs_optimum=True)
    if fit.has_robust_score_tests:
        unlike = " lavaan's are not, so they differ." if fit.settings.dialect is Dialect.LAVAAN else ""
        session.emit(Note(f"the score tests are robust, like the fit's standard errors.{unlike}"))
    elif fit.has_robust_scores:
        session.emit(Note("the score tests do not allow for the sampling design; take them as a guide only."))
    elif fit.settings.vce in (Vce.SATORRA_BENTLER, Vce.BOOTSTRAP, Vce.JACKKNIFE) or fit.scaled is not None:
        session.emit(Note("the score tests are not corrected as the standard errors are; take them as a guide only."))
    return fit_for_derivatives(session, what, with_scores=fit.has_robust_score_tests)


def require_fit(estimates: Estimates, what: str) -> Fit:
    if not isinstance(estimates.results, SemResults):
        raise SemError(f"{what} is not valid after {estimates.command}", 321, hint="It needs the results of sem.")
    return estimates.results.fit


def fit_with_rows(session: Session, estimates: Estimates, what: str) -> Fit:
    """The fit with its estimation sample, found again in the data if it was saved without."""
    from semcli.models.sem.estimation.restore import is_sample_of
    from semcli.session.sampling import redrawn_sample

    fit = require_fit(estimates, what)
    if fit.sample is not None and len(fit.sample.values):
        return fit
    return replace(fit, sample=redrawn_sample(session, estimates, what, partial(is_sample_of, fit)))


def fit_for_derivatives(session: Session, what: str, with_scores: bool = False) -> Fit:
    """The active fit, with its rows only if its criterion, or the caller, needs them."""
    from semcli.models.sem.estimation.restore import needs_rows

    estimates = session.results.require_active()
    fit = require_fit(estimates, what)
    return fit_with_rows(session, estimates, what) if with_scores or needs_rows(fit) else fit


def read_scale(options: Options) -> Scale | None:
    return Scale(options.choice("standardized", Scale, Scale.ALL)) if "standardized" in options else None
