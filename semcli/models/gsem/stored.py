"""The part of e() that describes a model."""

from __future__ import annotations

from collections import Counter

import numpy as np

from semcli.data.matrix import Deferred, Matrix, named_matrix
from semcli.models.gsem.fronts import FRONTS
from semcli.models.gsem.model import Model, Parameterization, Role
from semcli.models.gsem.response import Response
from semcli.syntax.families import FamilyName


def model_results(model: Model) -> dict[str, Deferred]:
    equations = list(dict.fromkeys(parameter.equation for parameter in model.parameters))
    roles = Counter(parameter.role for parameter in model.parameters)
    results: dict[str, Deferred] = {
        "k": float(model.row_count),
        "k_dv": float(len(model.responses)),
        "k_eq": float(len(equations)),
        "depvar": " ".join(response.name for response in model.responses),
        "eqnames": " ".join(equation.name for _, equation in model.equations),
        "properties": "b V",
    }
    if model.front:
        (response,) = model.responses
        results |= {"title": FRONTS[model.front].title} | response_results(response, "")
        if response.family is FamilyName.MULTINOMIAL:
            base = [equation.is_base for equation in response.equations].index(True)
            results |= {"baseout": response.categories[base], "ibaseout": base + 1.0}
        return results
    covariates = (own.label for _, equation in model.equations for own in equation.observed_terms if own.parts)
    results |= {
        "title": "Generalized structural equation model",
        "method": "ml",
        "k_rs": float(roles[Role.VARIANCE]),
        "k_rc": float(roles[Role.COVARIANCE]),
        "covariates": " ".join(dict.fromkeys(covariates)),
    }
    if model.latents:
        results |= {"intmethod": model.integration.method.value, "n_quad": float(model.integration.points)}
    if model.groups.variable:
        results |= {"groupvar": model.groups.variable, "N_groups": float(model.groups.size)}
    for number, response in enumerate(model.responses, start=1):
        results |= {f"family{number}": response.family.value, f"link{number}": response.distribution.link.value}
        results |= response_results(response, str(number))
    return results


def response_results(response: Response, suffix: str) -> dict[str, Deferred]:
    results: dict[str, Deferred] = {}
    if response.exposure or response.offset:
        results[f"offset{suffix}"] = response.offset or f"ln({response.exposure})"
    if response.family.is_categorical:
        name = "cat" if response.family is FamilyName.ORDINAL else "out"
        results[f"k_{name}{suffix}"] = float(len(response.categories))
        results[f"{name}{suffix}"] = named_matrix(response.categories)
    return results


def constraint_matrix(model: Parameterization) -> Matrix:
    """A row (C, c) for each constraint Cθ = c."""
    matrix = np.zeros((len(model.constraints), model.row_count + 1))
    for row, constraint in zip(matrix, model.constraints, strict=True):
        row[list(constraint.rows)] = constraint.coefficients
        row[-1] = constraint.constant
    return named_matrix(matrix, (), [*map(str, model.names), "_Cns:_r"])
