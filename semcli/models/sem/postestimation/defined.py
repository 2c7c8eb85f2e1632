"""Parameters defined by `:=` or `define()`."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats
from semcli.inference.coefficients import Coefficients
from semcli.inference.names import parse_names
from semcli.inference.replicates import Replicates
from semcli.models.sem.estimation.fit import Fit
from semcli.models.sem.postestimation.standardized import Scale
from semcli.numerics.linalg import propagate


class Defined(NamedTuple):
    coefficients: Coefficients
    replicates: Replicates | None


def defined_parameters(fit: Fit, standardized: Scale | None = None) -> Defined | None:
    """Standard errors come from the replicates where there are any, and else from the delta method."""
    formulas = [formula for formula in fit.table.formulas if formula.relation == ":="]
    if not formulas:
        return None
    from semcli.inference.replicates import replicate_covariance
    from semcli.models.sem.postestimation.standardized import Standardized
    from semcli.models.sem.specification.formulas import table_functions

    functions = table_functions(fit.table, [formula.expression for formula in formulas])
    used = np.array(functions.used, dtype=np.int64)
    solution = Standardized(fit, standardized) if standardized else None
    parameters: Floats = fit.values if solution is None else solution.values
    values = functions.values(parameters)
    replicates = None
    if fit.replicates is not None and solution is None:
        replicates = fit.replicates.transformed(functions.values)
        covariance = replicate_covariance(replicates, values)
    else:
        errors = fit.standard_errors if solution is None else solution.standard_errors()
        source = fit.covariance(used) if solution is None else solution.covariance(used)
        covariance = propagate(functions.jacobian(parameters, errors)[:, used], source)
    names = parse_names(formula.name for formula in formulas)
    return Defined(Coefficients(names, values, covariance, fit.residual_df), replicates)
