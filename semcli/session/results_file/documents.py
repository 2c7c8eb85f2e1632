"""Between records and the lists and dictionaries that JSON can hold. Arrays pass through as they are."""

from __future__ import annotations

from collections.abc import Mapping
from enum import Enum
from typing import Any

import numpy as np

from semcli.session.results_file.schema import RECORDS, record_of


def to_document(value: Any) -> Any:
    if isinstance(value, Enum):
        return {"choice": record_of(type(value)).tag, "value": value.value}
    if isinstance(value, np.generic):
        return value.item()
    if value is None or isinstance(value, str | int | float | np.ndarray):
        return value
    if isinstance(value, Mapping):
        return {"mapping": {key: to_document(item) for key, item in value.items()}}
    if type(value) in (list, tuple):
        return [to_document(item) for item in value]
    record = record_of(type(value))
    fields = {key: to_document(getattr(value, attribute)) for key, attribute in record.attributes.items()}
    return {"record": record.tag, "fields": fields}


def from_document(document: Any) -> Any:
    if isinstance(document, list):
        return tuple(from_document(item) for item in document)
    if not isinstance(document, dict):
        return document
    if "mapping" in document:
        return {key: from_document(item) for key, item in document["mapping"].items()}
    if "choice" in document:
        return RECORDS[document["choice"]].python_type(document["value"])
    record = RECORDS[document["record"]]
    fields = {record.attributes[key]: from_document(item) for key, item in document["fields"].items()}
    return record.python_type(**fields)
