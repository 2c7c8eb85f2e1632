"""What `sem` leaves in `e()`, beyond what every model does."""

from __future__ import annotations

from functools import cache

import numpy as np

from semcli.data.matrix import Deferred, Matrix, named_matrix
from semcli.inference.coefficients import Coefficients
from semcli.models.sem.estimation.fit import Fit
from semcli.models.sem.estimation.settings import Correction
from semcli.models.sem.postestimation.coefficients import fit_coefficients
from semcli.models.sem.postestimation.fit_indices import model_tests
from semcli.models.sem.specification.cells import CLASSES
from semcli.models.sem.specification.reference import baseline_count, moment_count
from semcli.numerics.linalg import is_admissible


def fit_results(fit: Fit, coefficients: Coefficients) -> dict[str, Deferred]:
    """Matrices are given as functions, since most are never asked for."""
    return {**_scalars(fit), **_macros(fit), **_matrices(fit, coefficients)}


def _scalars(fit: Fit) -> dict[str, float]:
    table, joint, settings = fit.table, fit.joint.table, fit.settings
    scalars: dict[str, float] = {"N_groups": table.groups.size}
    if settings.keeps_incomplete_rows:
        scalars["N_missing"] = fit.missing_cells
    for name, values in zip(("critvalue", "critvalue_s", "critvalue_b"), fit.criteria, strict=True):
        scalars[name] = fit.reported(values)
    rank = fit.rank - table.nuisance_count
    scalars |= {"df_m": rank, "df_b": baseline_count(joint), "df_s": moment_count(joint), "rank": rank}
    if not fit.is_pseudo:
        scalars |= chi2_results(fit)
    if fit.scaled is not None:
        scalars |= {"sbc_ms": fit.scaled.model.factor, "sbc_bs": fit.scaled.baseline.factor}
    failed = settings.estimate and not fit.converged
    scalars |= {
        "ic": len(fit.iteration_values) - 1,
        "rc": 430 if failed else 0,
        "converged": fit.converged,
        "modelmeans": table.has_means,
    }
    return {name: float(value) for name, value in scalars.items()}


def chi2_results(fit: Fit) -> dict[str, float]:
    tests = model_tests(fit)
    valid = 1.0 if fit.settings.has_chi2_distribution else np.nan
    results = {"chi2_ms": tests.chi2, "df_ms": tests.df, "p_ms": tests.p * valid}
    results |= {"chi2_bs": tests.baseline_chi2, "df_bs": tests.baseline_df, "p_bs": tests.baseline_p * valid}
    if fit.scaled is not None:
        scaled = model_tests(fit, fit.scaled)
        results |= {
            "chi2sb_ms": scaled.chi2,
            "psb_ms": scaled.p,
            "chi2sb_bs": scaled.baseline_chi2,
            "psb_bs": scaled.baseline_p,
        }
        if fit.scaled.kind is Correction.SATTERTHWAITE:
            results |= {"dfsb_ms": scaled.df, "dfsb_bs": scaled.baseline_df}
    return results


def _macros(fit: Fit) -> dict[str, str]:
    settings, variables = fit.settings, fit.table.variables
    techniques = settings.maximization.techniques
    macros = {
        "title": "Structural equation model",
        "data": "population" if fit.is_population else "ssd" if fit.facts.is_summary else "raw",
        "method": settings.method.value,
        "technique": " ".join(f"{name} {count}" for name, count in techniques)
        if len(techniques) > 1
        else techniques[0][0],
        "groupvar": fit.table.groups.variable,
        "oyvars": " ".join(variables.observed_endogenous),
        "lyvars": " ".join(variables.latent_endogenous),
        "oxvars": " ".join(variables.observed_exogenous),
        "lxvars": " ".join(variables.latent_exogenous),
        "auxiliary": " ".join(fit.joint.table.variables.auxiliary),
        "ordinal": " ".join(settings.ordinal),
        "xconditional": "xconditional" if fit.table.is_conditional or fit.table.nuisance_count else "",
        "properties": "b V",
        "estat_cmd": "sem_estat",
        "predict": "sem_p",
        "marginsnotok": "_ALL",
    }
    return {name: text for name, text in macros.items() if text}


def _matrices(fit: Fit, coefficients: Coefficients) -> dict[str, Deferred]:
    table, names = fit.table, coefficients.stripes
    shown = np.array(table.shown_rows, dtype=np.int64)
    standardized = cache(lambda: fit_coefficients(fit, standardized=True))

    def row(values: object) -> Matrix:
        return named_matrix(np.asarray(values), ("y1",), names)

    def gradient() -> Matrix:
        by_row = np.zeros(len(fit.values))
        by_row[fit.free.own_rows] = fit.gradient
        return row(by_row[shown])

    classes = list(CLASSES)
    matrices: dict[str, Deferred] = {
        "b_std": lambda: row(standardized().values),
        "V_std": lambda: Matrix(standardized().covariance, names, names),
        "b_pclass": lambda: row(
            [classes.index(table.variables.class_of(table.locate(r)[0])) + 1 for r in table.shown_rows]
        ),
        "gradient": gradient,
        "ilog": lambda: named_matrix([fit.reported(value) for value in fit.iteration_values[-20:]]),
        "admissible": lambda: _admissibility(fit),
        "nobs": lambda: named_matrix(fit.counts),
        "groupvalue": lambda: named_matrix(table.groups.values),
    }
    if fit.model_covariance is not None:
        matrices["V_modelbased"] = lambda: Matrix(fit.covariance(shown, model_based=True), names, names)
    if table.listed_constraints:
        matrices["Cns"] = lambda: _constraint_matrix(fit, names)
    if any(formula.relation == ":=" for formula in table.formulas):
        matrices |= {"b_defined": lambda: _defined(fit)[0], "V_defined": lambda: _defined(fit)[1]}
    return matrices


def _admissibility(fit: Fit) -> Matrix:
    split = fit.table.variables.endogenous_count
    flags = [
        [is_admissible(sigma), is_admissible(both[:split, :split]), is_admissible(both[split:, split:])]
        for sigma, both in zip(fit.implied.sigma, fit.implied.disturbances, strict=True)
    ]
    return named_matrix(flags, columns=("Sigma", "Psi", "Phi"))


def _constraint_matrix(fit: Fit, names: tuple[str, ...]) -> Matrix:
    constraints = fit.table.listed_constraints
    matrix = np.zeros((len(constraints), len(fit.values) + 1))
    for position, constraint in enumerate(constraints):
        matrix[position, [*constraint.rows, -1]] = (*constraint.coefficients, constraint.constant)
    return named_matrix(matrix[:, [*fit.table.shown_rows, -1]], columns=(*names, "_Cns:_r"))


def _defined(fit: Fit) -> tuple[Matrix, Matrix]:
    from semcli.models.sem.postestimation.defined import defined_parameters

    defined = defined_parameters(fit)
    assert defined is not None
    found = defined.coefficients
    return found.row(), found.matrix()
