"""Factor scores from ordinal items: the mode of each row's posterior, or empirical Bayes modal scores."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats, Mask
from semcli.errors import SemError
from semcli.models.sem.estimation.data_checks import in_group
from semcli.models.sem.estimation.fit import Fit
from semcli.models.sem.estimation.ordinal.objective import Conditional
from semcli.models.sem.specification.cells import covariance_cell
from semcli.numerics.linalg import unit_scale

_ROWS_AT_ONCE = 20_000


def _is_ignored(fit: Fit) -> Mask:
    """The covariances of errors that the scores leave out: those of ordinal items, and those among indicators."""
    variables = fit.table.variables
    is_item, is_indicator = (np.isin(variables.names, own) for own in (fit.settings.ordinal, variables.measurement))
    is_ignored = is_item[:, None] | is_item | np.outer(is_indicator, is_indicator)
    return np.asarray(is_ignored & ~np.eye(len(is_item), dtype=bool))


def ignores_covariances(fit: Fit) -> bool:
    return bool(fit.implied.disturbances[:, _is_ignored(fit)].any())


def departs_from_lavaan(fit: Fit) -> bool:
    """Where lavPredict() of lavaan 0.6.14 may not give the mode of the fitted model's posterior."""
    variables = fit.table.variables
    is_rescaled = not np.allclose(Conditional(fit.implied).scale, 1.0)
    has_intercepts = fit.implied.intercepts[:, variables.latent].round(10).any()
    return is_rescaled or bool(has_intercepts) or len(variables.measurement) < len(variables.observed_endogenous)


def modal_scores(fit: Fit, group: int, values: Floats) -> Floats:
    """Every variable's column: the latents at their modes, and the observed variables as they are.

    The mode maximizes log N(η; m, V) + Σ log{Φ((τ_k - μ_j(η))/s_j) - Φ((τ_(k-1) - μ_j(η))/s_j)} over the items j that
    the row has (Muthén 2004). m and V are the latents' moments given the row's continuous variables. μ_j and s_j
    are the mean and standard deviation of an item's underlying variable, given η as well.

    The ordinal columns of `values` hold categories numbered from 0. A row that lacks a covariate has no scores.
    """
    variables, implied = fit.table.variables, fit.implied
    _require_positive_variances(fit, group)
    disturbances = np.where(_is_ignored(fit), 0.0, implied.disturbances[group])
    covariance = implied.total[group] @ disturbances @ implied.total[group].T
    means, observed = implied.all_means[group], implied.ram.observed
    is_item = np.isin(variables.observed_names, fit.settings.ordinal)
    items, continuous = observed[is_item], observed[~is_item]
    unknown, count = np.concatenate([variables.latent, items]).astype(np.int64), len(variables.latent)

    rows = np.full((len(values), len(means)), np.nan)
    rows[:, observed] = values
    lower, upper = _category_limits(fit, group, rows)
    has_covariates = ~np.isnan(values[:, len(variables.observed_endogenous) :]).any(axis=1)
    patterns, pattern_of_row = np.unique(~np.isnan(values[:, ~is_item]), axis=0, return_inverse=True)
    for number, is_present in enumerate(patterns):
        known = continuous[is_present]
        slopes = _pseudo_inverse(covariance[np.ix_(known, known)]) @ covariance[np.ix_(known, unknown)]
        left = covariance[np.ix_(unknown, unknown)] - covariance[np.ix_(unknown, known)] @ slopes
        prior = _factored(left, count, covariance.diagonal()[unknown], in_group(fit.table.groups, group))
        members = np.flatnonzero((pattern_of_row.ravel() == number) & has_covariates)
        for start in range(0, len(members), _ROWS_AT_ONCE):
            own = members[start : start + _ROWS_AT_ONCE]
            expected = means[unknown] + (rows[np.ix_(own, known)] - means[known]) @ slopes
            limits = [(limit[np.ix_(own, items)] - expected[:, count:]) / prior.sd for limit in (lower, upper)]
            modes = _modes(prior.loadings / prior.sd[:, None], *limits)
            rows[np.ix_(own, unknown[:count])] = expected[:, :count] + modes @ prior.root.T
    return rows


def _require_positive_variances(fit: Fit, group: int) -> None:
    table, variables = fit.table, fit.table.variables
    for variable, name in enumerate(variables.names):
        variance = fit.values[table.rows_of(covariance_cell(variable, variable))[group]]
        if variance < 0 or (variance == 0 and name in fit.settings.ordinal):
            raise SemError(
                f"there are no factor scores, because var({variables.disturbance(variable)}) is not positive"
                f"{in_group(table.groups, group)}",
                506,
            )


def _category_limits(fit: Fit, group: int, rows: Floats) -> tuple[Floats, Floats]:
    """The thresholds below and above each answer. A missing answer lies anywhere."""
    table = fit.table
    lower, upper = np.full(rows.shape, -np.inf), np.full(rows.shape, np.inf)
    for item in {cell.target for cell in table.thresholds}:
        own = [fit.values[table.rows_of(cell)[group]] for cell in table.thresholds if cell.target == item]
        if (np.diff(own) <= 0).any():
            name = table.variables.names[item]
            raise SemError(f"there are no factor scores, because the thresholds of {name} do not increase", 506)
        cuts, is_answered = np.array([-np.inf, *own, np.inf]), ~np.isnan(rows[:, item])
        codes = rows[is_answered, item].astype(np.int64)
        lower[is_answered, item], upper[is_answered, item] = cuts[codes], cuts[codes + 1]
    return lower, upper


def _pseudo_inverse(covariance: Floats) -> Floats:
    scale = np.outer(unit_scale(covariance), unit_scale(covariance))
    return np.asarray(np.linalg.pinv(covariance * scale, hermitian=True) * scale)


class _Prior(NamedTuple):
    """In terms of independent standard normal u, since the latents' own covariance matrix may be singular."""

    root: Floats  # the latents are their means plus root·u
    loadings: Floats  # of the items' underlying variables on u
    sd: Floats  # of those variables, given u


def _factored(covariance: Floats, count: int, variances: Floats, where: str) -> _Prior:
    """From the covariance matrix of so many latents and then the items. `variances` set the units."""
    units = np.sqrt(np.where(variances[:count] > 0, variances[:count], 1.0))
    values, vectors = np.linalg.eigh(covariance[:count, :count] / np.outer(units, units))
    is_kept = values > 1e-10
    roots, vectors = np.sqrt(values[is_kept]), vectors[:, is_kept]
    loadings = covariance[count:, :count] / units @ vectors / roots
    left = covariance.diagonal()[count:] - (loadings**2).sum(axis=1)
    if values.min(initial=0.0) < -1e-8 or (left <= 1e-10 * variances[count:]).any():
        raise SemError(
            f"there are no factor scores, because the latent variables' covariance matrix{where} is not positive "
            "definite, or leaves an item no error",
            506,
        )
    return _Prior(units[:, None] * vectors * roots, loadings, np.sqrt(left))


def _log_probabilities(lower: Floats, upper: Floats) -> Floats:
    """log{Φ(upper) - Φ(lower)}, from the nearer tail, so that an unlikely answer keeps its digits."""
    from scipy.special import log_ndtr

    is_high = lower > 0
    near, far = log_ndtr(np.where(is_high, -lower, upper)), log_ndtr(np.where(is_high, -upper, lower))
    return np.asarray(near + np.log1p(-np.exp(far - near)))


def _modes(loadings: Floats, lower: Floats, upper: Floats) -> Floats:
    """For each row, the u that maximizes -u'u/2 + Σ log P(lower < a'u + e < upper), by Newton's method with step
    halving. The function is strictly concave."""

    def log_posterior(modes: Floats) -> Floats:
        centres = modes @ loadings.T
        return np.asarray(_log_probabilities(lower - centres, upper - centres).sum(axis=1) - (modes**2).sum(axis=1) / 2)

    modes = np.zeros((len(lower), loadings.shape[1]))
    value = log_posterior(modes)
    for _ in range(100):
        centres = modes @ loadings.T
        below, above = lower - centres, upper - centres
        log_probability = _log_probabilities(below, above) + np.log(2 * np.pi) / 2
        at_below, at_above = (np.exp(-(limit**2) / 2 - log_probability) for limit in (below, above))
        slopes = at_below - at_above
        curvatures = slopes**2 + np.nan_to_num(above) * at_above - np.nan_to_num(below) * at_below
        information = np.eye(loadings.shape[1]) + (loadings.T * np.clip(curvatures, 0, 1)[:, None, :]) @ loadings
        steps = np.linalg.solve(information, (slopes @ loadings - modes)[..., None])[..., 0]
        if np.abs(steps).max(initial=0.0) < 1e-9:
            break
        for _ in range(30):
            trial = log_posterior(modes + steps)
            is_worse = ~(trial >= value - 1e-10 * (1 + np.abs(value)))
            if not is_worse.any():
                break
            steps[is_worse] /= 2
        modes, value = modes + steps, trial
    return modes
