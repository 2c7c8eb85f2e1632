"""`estat residuals`."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from semcli.commands import factors
from semcli.data.matrix import StoredValue, named_matrix
from semcli.errors import SemError
from semcli.inference.vce import Vce
from semcli.models.sem.estimation.fit import Fit
from semcli.models.sem.postestimation.residuals import (
    MomentValues,
    divided,
    fitted_variances,
    raw_residuals,
    sample_variances,
)
from semcli.report.blocks import Block, Note
from semcli.report.numbers import numeric_format
from semcli.report.sem.tables import for_group
from semcli.report.tables import matrix_table
from semcli.session.declaration import command
from semcli.session.display_options import FORMAT, refuse_after
from semcli.session.sem_fit import active_fit, fit_for_derivatives, store
from semcli.session.session import Session
from semcli.syntax.options import Option, Options
from semcli.syntax.statement import Call

_KINDS = {"res": "raw", "nres": "normalized", "sres": "standardized"}


@command(
    "",
    Option("NORMalized", "Also divide each residual by its sample moment's standard error."),
    Option("STANDardized", "Also divide each residual by its own standard error."),
    Option("SAMple", "Use sample, not fitted, moments in those standard errors."),
    Option("nm1", "Use N - 1, not N, in those standard errors."),
    Option("ZEROtolerance", "Treat residuals below this as 0.", "#"),
    Option("Obs", "After factor or pca: also show the observed correlations."),
    Option("Fitted", "After factor or pca: also show the fitted ones."),
    Option("SResiduals", "After factor: also show the standardized residuals."),
    FORMAT,
)
def residuals(session: Session, call: Call) -> Iterator[Block]:
    """Show the observed variables' sample moments less their fitted ones. With missing values, and unlike
    Stata, it compares with the saturated model's moments. After factor and pca, show the analyzed matrix less the
    one that the solution reproduces."""
    if session.results.require_active().results.tag in factors.TAGS:
        from semcli.session.factor_residuals import residual_blocks

        refuse_after(session, call.options, "normalized", "standardized", "sample", "nm1", "zerotolerance")
        return residual_blocks(session, call.options)
    refuse_after(session, call.options, "obs", "fitted", "sresiduals")
    return _after_sem(session, call.options)


def _after_sem(session: Session, options: Options) -> Iterator[Block]:
    fit = active_fit(session, "estat residuals")
    number = numeric_format(options.span("format"), "%9.3f")
    if not fit.has_saturated_model:
        raise SemError("estat residuals needs the saturated model's moments, which have no estimate here", 321)
    kinds = _compute(session, fit, options)
    names = fit.table.variables.observed_names
    has_means = fit.table.has_means and not fit.settings.ordinal
    stored: list[dict[str, StoredValue]] = [{} for _ in fit.counts]
    blocks: list[Block] = []
    for group, own in enumerate(stored):
        if has_means:
            own |= {f"{key}_mean": named_matrix(kind.mean[group], [_KINDS[key]], names) for key, kind in kinds.items()}
            means = named_matrix(
                np.array([kind.mean[group] for kind in kinds.values()]), [_KINDS[key] for key in kinds], names
            )
            blocks.append(for_group(matrix_table("mean_residuals", means, number, "Mean residuals"), fit, group))
        for key, kind in kinds.items():
            own[f"{key}_cov"] = matrix = named_matrix(kind.covariance[group], names, names)
            title = f"{_KINDS[key]} covariance residuals".removeprefix("raw ").capitalize()
            blocks.append(
                for_group(matrix_table(f"{_KINDS[key]}_residuals", matrix, number, title, lower=True), fit, group)
            )
    store(session, fit, {name: name for name in ("sample", "nm1") if name in options}, stored)
    yield from blocks
    if fit.missing_cells and not fit.settings.pairwise:
        yield Note(
            "with missing values, the residuals and their variances come from the saturated model; Stata gives none."
        )
    if len(kinds) > 1 and fit.settings.vce not in (Vce.OIM, Vce.EIM, Vce.OPG):
        yield Note("these residuals' standard errors assume independent, normal observations, unlike the fit's.")
    if (len(kinds) == 1 or fit.missing_cells) and ("sample" in options or "nm1" in options):
        yield Note("sample and nm1 affect only the normalized and standardized residuals of complete data.")


def _compute(session: Session, fit: Fit, options: Options) -> dict[str, MomentValues]:
    raw = raw_residuals(fit, options.number("zerotolerance", 0.0, 0, 1 - 1e-12))
    kinds = {"res": raw}
    if "normalized" not in options and "standardized" not in options:
        return kinds
    if fit.settings.ordinal or ("standardized" in options and not fit.settings.has_chi2_distribution):
        obstacle = "ordinal variables" if fit.settings.ordinal else f"method({fit.settings.method})"
        raise SemError(f"these residuals' standard errors are not available with {obstacle}", 321)
    if "standardized" in options or fit.missing_cells:
        fit = fit_for_derivatives(session, "estat residuals")
    variances = sample_variances(fit, "sample" in options, "nm1" in options)
    if "normalized" in options:
        kinds["nres"] = divided(raw, variances)
    if "standardized" in options:
        kinds["sres"] = divided(raw, variances, fitted_variances(fit))
    return kinds
