"""A slow, plain likelihood that shares no code with the estimator, to check it against."""

import numpy as np

from semcli.models.sem.specification.cells import Kind


def implied_moments(table, values, group):
    size = len(table.variables.names)
    paths, disturbances, intercepts = np.zeros((size, size)), np.zeros((size, size)), np.zeros(size)
    for (kind, target, source), value in zip(table.cells, values[group :: table.groups.size], strict=True):
        if kind == Kind.PATH:
            paths[target, source] = value
        elif kind == Kind.COVARIANCE:
            disturbances[target, source] = disturbances[source, target] = value
        else:
            intercepts[target] = value
    reach = np.linalg.inv(np.eye(size) - paths)[table.variables.observed]
    return reach @ intercepts, reach @ disturbances @ reach.T


def row_log_likelihoods(table, values, sample):
    found = np.zeros(len(sample.values))
    for group in range(table.groups.size):
        mean, sigma = implied_moments(table, values, group)
        rows = np.flatnonzero(sample.group_index == group)
        present = ~np.isnan(sample.values[rows])
        # A missing entry becomes an independent standard normal at 0, whose density is then taken out.
        padded = (
            np.where(present[:, :, None] & present[:, None, :], sigma, np.eye(len(mean)))
            if not present.all()
            else sigma
        )
        residuals = np.where(present, sample.values[rows] - mean, 0.0)
        distances = (residuals[:, None] @ np.linalg.inv(padded) @ residuals[..., None]).ravel()
        found[rows] = -0.5 * (present.sum(axis=1) * np.log(2 * np.pi) + np.linalg.slogdet(padded)[1] + distances)
    return found


def is_optimum(fit):
    """By central differences: no step along one free parameter, within the bounds, gains more than 1e-6."""

    def log_likelihood(values):
        return row_log_likelihoods(fit.table, values, fit.sample).sum()

    best = log_likelihood(fit.values)
    if abs(best - fit.log_likelihood) > 1e-8 * abs(best):
        return False
    noise = 1e-14 * abs(best)

    def is_level(column, row, share):
        is_variance = fit.table.locate(row)[0].is_variance
        step = share * (abs(fit.values[row]) + (1e-3 if fit.values[row] == 0 else 0 if is_variance else 0.1))
        direction = fit.free.expand(np.eye(fit.free.count)[column]) * step
        up, down = log_likelihood(fit.values + direction) - best, log_likelihood(fit.values - direction) - best
        if fit.values[row] == 0 and is_variance:
            return up < 1e-9
        return up + down < noise and ((up - down) / 2) ** 2 / (2 * max(-up - down, noise)) < 1e-6

    # The finer step is for sharply bent likelihoods, where the coarser one's own error is too large.
    return all(
        is_level(column, row, 1e-4) or is_level(column, row, 3e-6) for column, row in enumerate(fit.free.own_rows)
    )
