"""Upgrades the document of a version 1 file, whose records went by the names that their classes had then."""

from __future__ import annotations

from typing import Any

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


def upgraded(document: Any) -> Any:
    if isinstance(document, list):
        return [upgraded(item) for item in document]
    if not isinstance(document, dict):
        return document
    if "mapping" in document:
        return {"mapping": {key: upgraded(item) for key, item in document["mapping"].items()}}
    tag = _TAGS[document["record"]]
    fields = {key: upgraded(item) for key, item in document["fields"].items()}
    if tag == "sem cell":
        fields["kind"] = {"choice": "sem cell kind", "value": fields["kind"]}
    return {"record": tag, "fields": fields}
