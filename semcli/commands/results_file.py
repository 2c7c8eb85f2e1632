"""The file format of saved results: a zip archive of one JSON document and its arrays as .npy files.

Only the record types listed here are ever built from a file, and nothing is unpickled. A field may be
added to one of them if it has a default; any other change needs a new version and a migration.
"""

from __future__ import annotations

import dataclasses
import json
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from semcli.arrays import AnyArray
from semcli.commands.estimates import DataOrigin, Estimates, SampleRequest
from semcli.data.matrix import Matrix
from semcli.data.moments import Moments
from semcli.data.sample import Groups, RowRules
from semcli.errors import SemError
from semcli.estimation.fit import Criteria, Fit, Replicates, SampleFacts, ScaledTest, Scaling
from semcli.estimation.settings import Maximization, Settings
from semcli.files import replacing, require_file
from semcli.model.table import Cell, Constraint, Formula, Kind, Parameter, ParameterTable, Variables

FORMAT_VERSION = 1
_DOCUMENT = "pysem-results.json"
_RECORD_TYPES: tuple[type, ...] = (
    *(Estimates, SampleRequest, DataOrigin, RowRules, Matrix, Moments, Groups),
    *(Fit, Criteria, Replicates, SampleFacts, ScaledTest, Scaling, Settings, Maximization),
    *(ParameterTable, Variables, Cell, Parameter, Constraint, Formula),
)
_RECORDS = {record.__name__: record for record in _RECORD_TYPES}


def write_results(path: Path, sets: Sequence[Estimates]) -> None:
    arrays: list[AnyArray] = []
    document = {"version": FORMAT_VERSION, "sets": _encode(sets, arrays)}
    with replacing(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        archive.writestr(_DOCUMENT, json.dumps(document))
        for number, array in enumerate(arrays):
            with archive.open(f"{number}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def is_results_file(path: Path) -> bool:
    """Whether a file starts as ours do, so that even a damaged one is recognised."""
    with path.open("rb") as file:
        return file.read(30 + len(_DOCUMENT))[30:] == _DOCUMENT.encode()


def read_results(path: Path) -> list[Estimates]:
    if not is_results_file(require_file(path)):
        what = (
            "empty" if path.stat().st_size == 0 else "not a pysem results file (Stata's own .ster files cannot be read)"
        )
        raise SemError(f"file {path} is {what}", 610)
    try:
        with zipfile.ZipFile(path) as archive:
            document = json.loads(archive.read(_DOCUMENT))
            if document["version"] > FORMAT_VERSION:
                raise SemError(
                    f"file {path} was saved by a newer pysem (format {document['version']}); upgrade to read it", 610
                )
            sets = list(_decode(document["sets"], archive))
        if not sets or not all(isinstance(found, Estimates) and _is_coherent(found) for found in sets):
            raise ValueError("its parts do not agree")
    except SemError:
        raise
    except Exception as error:  # whatever a damaged archive makes zipfile, json or numpy raise
        raise SemError(f"file {path} is damaged or truncated; fit the model again", 610) from error
    return sets


def _is_coherent(estimates: Estimates) -> bool:
    fit = estimates.fit
    return fit is None or (
        fit.free_covariance.shape == (fit.free.count,) * 2 and fit.implied.sigma.shape == fit.moments.covariance.shape
    )


def _encode(value: Any, arrays: list[AnyArray]) -> object:
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray):
        arrays.append(value)
        return {"array": len(arrays) - 1}
    if type(value) in _RECORD_TYPES:
        if dataclasses.is_dataclass(value):
            names = [field.name for field in dataclasses.fields(value) if field.metadata.get("saved", True)]
        else:
            names = value._fields
        return {
            "record": type(value).__name__,
            "fields": {name: _encode(getattr(value, name), arrays) for name in names},
        }
    if isinstance(value, Mapping):
        return {"mapping": {key: _encode(item, arrays) for key, item in value.items()}}
    return [_encode(item, arrays) for item in value]


def _decode(value: Any, archive: zipfile.ZipFile) -> Any:
    if isinstance(value, list):
        return tuple(_decode(item, archive) for item in value)
    if not isinstance(value, dict):
        return value
    if "array" in value:
        with archive.open(f"{value['array']}.npy") as member:
            return np.load(member, allow_pickle=False)
    if "mapping" in value:
        return {key: _decode(item, archive) for key, item in value["mapping"].items()}
    record = _RECORDS[value["record"]](**{name: _decode(item, archive) for name, item in value["fields"].items()})
    return record._replace(kind=Kind(record.kind)) if isinstance(record, Cell) else record
