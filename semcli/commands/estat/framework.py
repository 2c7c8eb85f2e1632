"""`estat framework`."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from semcli.data.matrix import Matrix, named_matrix
from semcli.data.sampling.moments import correlations, standard_deviations
from semcli.models.sem.estimation.fit import Fit
from semcli.models.sem.postestimation.standardized import Standardized
from semcli.report.blocks import Block, Text
from semcli.report.numbers import numeric_format
from semcli.report.sem.tables import for_group, variable_stripes
from semcli.report.tables import matrix_table
from semcli.session.declaration import command
from semcli.session.display_options import FORMAT
from semcli.session.sem_fit import active_fit, store
from semcli.session.session import Session
from semcli.syntax.options import Option
from semcli.syntax.statement import Call

_TITLES = {
    "Beta": "Endogenous variables on endogenous variables",
    "Gamma": "Exogenous variables on endogenous variables",
    "Psi": "Covariances of error variables",
    "alpha": "Intercepts of endogenous variables",
    "Phi": "Covariances of exogenous variables",
    "kappa": "Means of exogenous variables",
    "Sigma": "Fitted covariances of observed and latent variables",
    "mu": "Fitted means of observed and latent variables",
}


@command(
    "",
    Option("STANDardized", "Standardize the matrices."),
    Option("COMpact", "Describe a zero matrix in words, and show a diagonal one as a row."),
    Option("FITted", "Also show the fitted covariances and means."),
    FORMAT,
)
def framework(session: Session, call: Call) -> Iterator[Block]:
    """Show the estimates as the matrices of Y = BY + ΓX + α + ζ."""
    options = call.options
    fit = active_fit(session, "estat framework")
    number, standardized = numeric_format(options.span("format"), "%9.0g"), "standardized" in options
    by_group = _matrices(fit, standardized)
    store(session, fit, {"standardized": float(standardized)}, by_group)
    for group, matrices in enumerate(by_group):
        for name, matrix in matrices.items():
            if name in ("Sigma", "mu") and "fitted" not in options:
                continue
            title = f"{_TITLES[name]} (standardized)" if standardized else _TITLES[name]
            is_symmetric = name in ("Psi", "Phi", "Sigma")
            if "compact" in options and not matrix.values.any():
                yield Text(f"\n{title}: {name} is a {len(matrix.rows)} by {len(matrix.columns)} zero matrix")
                continue
            if "compact" in options and is_symmetric and not np.tril(matrix.values, -1).any():
                matrix, is_symmetric = named_matrix(matrix.values.diagonal(), ["diagonal"], matrix.columns), False
            yield for_group(matrix_table(name, matrix, number, title, name, lower=is_symmetric), fit, group)


def _matrices(fit: Fit, standardized: bool) -> list[dict[str, Matrix]]:
    implied, variables = fit.implied, fit.table.variables
    paths, disturbances, intercepts = implied.ram.matrices(Standardized(fit).values if standardized else fit.values)
    covariances, means = implied.all_covariances, implied.all_means
    if standardized:
        covariances, means = correlations(covariances), means / standard_deviations(covariances)
    everyone = range(len(variables.names))
    y, x = slice(variables.endogenous_count), slice(variables.endogenous_count, None)
    names, errors = variable_stripes(fit, everyone), variable_stripes(fit, everyone, as_errors=True)
    by_group = []
    for group in range(fit.table.groups.size):
        parts = {
            "Beta": (paths[group, y, y], names[y], names[y]),
            "Gamma": (paths[group, y, x], names[y], names[x]),
            "Psi": (disturbances[group, y, y], errors[y], errors[y]),
            "alpha": (intercepts[group, y], ["_cons"], names[y]),
            "Phi": (disturbances[group, x, x], names[x], names[x]),
            "kappa": (intercepts[group, x], ["mean"], names[x]),
            "Sigma": (covariances[group], names, names),
            "mu": (means[group], ["mu"], names),
        }
        wanted = [name for name, part in parts.items() if part[0].size and (fit.table.has_means or name[0].isupper())]
        by_group.append({name: named_matrix(*parts[name]) for name in wanted})
    return by_group
