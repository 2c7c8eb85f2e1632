"""Upgrades the document of a version 1 file.

Its records went by the names that their classes had then, its choices were plain strings, and any results but a
structural equation model's were only the contents of e().
"""

from __future__ import annotations

import math
from typing import Any, TypeAlias

import numpy as np

from semcli.data.sampling.moments import Moments, pooled
from semcli.inference.names import parse_name
from semcli.session.results_file.documents import to_document
from semcli.syntax.regressors import Status

Fields: TypeAlias = dict[str, Any]


_TAGS = {
    "Estimates": "estimates",
    "DataOrigin": "origin",
    "SampleRequest": "request",
    "RowRules": "row rules",
    "Matrix": "matrix",
    "Moments": "moments",
    "Groups": "groups",
    "Replicates": "replicates",
    "SampleFacts": "sample",
    "Maximization": "maximization",
    "Fit": "sem fit",
    "Criteria": "sem criteria",
    "ScaledTest": "sem scaled test",
    "Scaling": "sem scaling",
    "Settings": "sem settings",
    "ParameterTable": "sem table",
    "Variables": "sem variables",
    "Cell": "sem cell",
    "Parameter": "sem parameter",
    "Constraint": "sem constraint",
    "Formula": "sem formula",
}


# The fields that hold a choice, with its tag.
_CHOICES = {
    "sem cell": {"kind": "sem cell kind"},
    "sem scaled test": {"kind": "sem correction"},
    "sem settings": {
        "method": "sem method",
        "vce": "vce",
        "dialect": "sem dialect",
        "scaled_test": "sem correction",
        "test_information": "sem information",
    },
    "replicates": {"kind": "vce"},
    "row rules": {"weight_kind": "weight kind"},
    "sample": {"weight_kind": "weight kind"},
}


def upgraded(document: Any) -> Any:
    if isinstance(document, list):
        return [upgraded(item) for item in document]
    if not isinstance(document, dict):
        return document
    if "mapping" in document:
        return {"mapping": {key: upgraded(item) for key, item in document["mapping"].items()}}
    tag = _TAGS[document["record"]]
    fields = {key: upgraded(item) for key, item in document["fields"].items()}
    for key, choice in _CHOICES.get(tag, {}).items():
        if key in fields:
            is_unset = key == "scaled_test" and not fields[key]
            fields[key] = None if is_unset else _choice(choice, fields[key])
    if tag == "request":
        _upgrade_request(fields)
    elif tag == "sem fit":
        _upgrade_fit(fields)
    elif tag == "estimates":
        _upgrade_estimates(fields)
    return {"record": tag, "fields": fields}


def _record(tag: str, /, **fields: Any) -> Fields:
    return {"record": tag, "fields": fields}


def _choice(tag: str, value: object) -> Fields:
    return {"choice": tag, "value": value}


def _upgrade_request(request: Fields) -> None:
    for key in ("condition", "row_range", "weight"):
        request[key] = _record("text", source=request[key]) if request[key] else None
    if request["survey"] is not None:
        declared = request["survey"]["mapping"]
        request["survey"] = _record(
            "survey",
            **{key: declared.get(key, "") for key in ("psu", "weight", "strata", "fpc")},
            single_unit=_choice("single unit", declared["singleunit"]),
            subpopulation=declared.get("subpop", ""),
        )


def _upgrade_fit(fit: Fields) -> None:
    sample, moments, settings = (fit[key]["fields"] for key in ("facts", "moments", "settings"))
    fit["missing_cells"], fit["absent"] = sample.pop("missing_cells"), sample.pop("absent", [])
    variables = fit["table"]["fields"]["variables"]["fields"]
    sample["count"] = float(fit["counts"].sum())
    sample["total_weight"] = float(moments["weight"].sum())
    sample["outcomes"] = variables["observed_endogenous"] + variables["observed_exogenous"]
    has_sample_moments = not (fit["missing_cells"] or settings["ordinal"] or settings["nm1"] or settings["wishart"])
    if has_sample_moments and settings["dialect"]["value"] != "ram":
        weight, mean, covariance = pooled(Moments(**moments))
        sample["summaries"] = np.column_stack([np.full_like(mean[0], weight[0]), mean[0], covariance[0].diagonal()])


def _upgrade_estimates(estimates: Fields) -> None:
    fit, replicates, posted = estimates.pop("fit"), estimates.pop("replicates"), estimates.pop("posted")["mapping"]
    if fit is not None:
        estimates["results"] = _record("sem results", fit=fit)
    else:
        estimates["results"] = _from_posted(estimates["command"], posted, replicates)
    # Whatever else was in e() stays there as it was.
    estimates["added"] = {"mapping": {name: value for name, value in posted.items() if name not in ("b", "V")}}


def _from_posted(command: str, posted: Fields, replicates: Fields | None) -> Fields:
    common = {
        "coefficients": _coefficients(posted),
        "sample": _record(
            "sample",
            count=posted.get("N", math.nan),
            outcomes=str(posted.get("depvar", "")).split(),
            weight_kind=_choice("weight kind", posted.get("wtype", "") if command == "regress" else ""),
            clusters=int(posted.get("N_clust", 0)) if command == "regress" else 0,
        ),
        "failure": "the model behind these results did not converge." if posted.get("converged") == 0 else "",
    }
    if "ll" in posted:
        rank, null_value = posted.get("rank", math.nan), posted.get("ll_0", math.nan)
        common["likelihood"] = _record("likelihood", value=posted["ll"], rank=rank, null_value=null_value)
    if posted.get("vce") in ("ols", "unadjusted", "robust", "cluster", "hc2", "hc3", "bootstrap", "jackknife"):
        common["vce"] = _choice("vce", posted["vce"])
    if replicates is not None:
        expressions = [posted[f"exp{number + 1}"] for number in range(len(posted["b"]["fields"]["columns"]))]
        return _record(
            "resampled statistics", **common, replicates=replicates, command=posted["command"], expressions=expressions
        )
    if command == "regress" and {"mss", "rss", "vce", "depvar"} <= posted.keys():
        return _record(
            "regression results",
            **common,
            residual_squares=posted["rss"],
            total_squares=posted["mss"] + posted["rss"],
            standardized=posted["beta"]["fields"]["values"][0] if "beta" in posted else np.zeros(0),
        )
    if command == "ivregress" and {"rss", "r2", "endog", "exog", "vce", "depvar"} <= posted.keys():
        return _record(
            "two-stage results",
            **common,
            residual_squares=posted["rss"],
            total_squares=posted["rss"] / (1 - posted["r2"]) if posted["r2"] < 1 else 1.0,
            endogenous=posted["endog"].split(),
            exogenous=posted["exog"].split(),
            is_small="df_r" in posted,
        )
    return _record("plain results", **common)


def _coefficients(posted: Fields) -> Fields:
    if "b" not in posted:
        return _record("coefficients", names=[], values=np.zeros(0), covariance=np.zeros((0, 0)))
    row, covariance = posted["b"]["fields"], posted["V"]["fields"]["values"]
    # regress listed these in e(), and did not mark them in their names.
    statuses = dict.fromkeys(str(posted.get("omitted", "")).split(), Status.OMITTED)
    statuses |= dict.fromkeys(str(posted.get("base_levels", "")).split(), Status.BASE)
    names = []
    for text in row["columns"]:
        name = parse_name(text)
        names.append(name._replace(regressor=name.regressor._replace(status=statuses.get(text, name.regressor.status))))
    values = row["values"][0]
    return _record(
        "coefficients", names=to_document(names), values=values, covariance=covariance, df=posted.get("df_r")
    )
