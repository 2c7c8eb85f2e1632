"""The file format of saved results: a zip archive of one JSON document and its arrays as .npy files.

Only the records of `schema` are ever built from a file, and nothing is unpickled.
"""

from __future__ import annotations

import json
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from semcli.arrays import AnyArray
from semcli.errors import SemError
from semcli.files import replacing, require_file
from semcli.session.estimates import Estimates
from semcli.session.results_file.documents import from_document, to_document

FORMAT_VERSION = 2
_DOCUMENT = "pysem-results.json"


def write_results(path: Path, sets: Sequence[Estimates]) -> None:
    arrays: list[AnyArray] = []

    def array_reference(array: AnyArray) -> dict[str, int]:
        arrays.append(array)
        return {"array": len(arrays) - 1}

    document = json.dumps({"version": FORMAT_VERSION, "sets": to_document(sets)}, default=array_reference)
    with replacing(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        archive.writestr(_DOCUMENT, document)
        for number, array in enumerate(arrays):
            with archive.open(f"{number}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def is_results_file(path: Path) -> bool:
    """Whether a file starts as ours do, so that even a damaged one is recognised."""
    with path.open("rb") as file:
        return file.read(30 + len(_DOCUMENT))[30:] == _DOCUMENT.encode()


def read_results(path: Path) -> list[Estimates]:
    if not is_results_file(require_file(path)):
        if path.stat().st_size == 0:
            raise SemError(f"file {path} is empty", 610)
        raise SemError(f"file {path} is not a pysem results file (Stata's own .ster files cannot be read)", 610)
    try:
        sets = list(from_document(_current_document(path)))
        if not sets or not all(isinstance(found, Estimates) and found.results.is_coherent() for found in sets):
            raise ValueError("its parts do not agree")
    except SemError:
        raise
    except Exception as error:  # whatever a damaged archive makes zipfile, json or numpy raise
        raise SemError(f"file {path} is damaged or truncated; fit the model again", 610) from error
    return sets


def _current_document(path: Path) -> Any:
    """The file's sets of results, with their arrays in place, as the current version would have written them."""
    with zipfile.ZipFile(path) as archive:

        def with_array(item: dict[str, Any]) -> Any:
            if item.keys() != {"array"} or type(item["array"]) is not int:
                return item
            with archive.open(f"{item['array']}.npy") as member:
                return np.load(member, allow_pickle=False)

        document = json.loads(archive.read(_DOCUMENT), object_hook=with_array)
    version = document["version"]
    if version > FORMAT_VERSION:
        raise SemError(f"file {path} was saved by a newer pysem (format {version}); upgrade to read it", 610)
    if version == 1:
        from semcli.session.results_file.version_1 import upgraded

        return upgraded(document["sets"])
    return document["sets"]
