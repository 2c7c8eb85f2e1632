"""What a results file may hold, under names that never change.

A tag and its keys belong to the file, not to the code. When a class moves or is renamed, change its place here; when a
field is renamed, write `key=new_name`. A key may be added if its field has a default. Any other change needs a new
version, an upgrade from the last one, and a frozen sample in `fixtures/formats`.
"""

from __future__ import annotations

from semcli.session.results_file.schema import common, factor, gsem, imputation, regression, sem, survey
from semcli.session.results_file.schema.record import Record

_KINDS = (common, regression, sem, gsem, factor, imputation, survey)
RECORDS: dict[str, Record] = {record.tag: record for kind in _KINDS for record in kind.RECORDS}
_BY_PLACE = {record.place: record for record in RECORDS.values()}


def record_of(python_type: type) -> Record:
    return _BY_PLACE[f"{python_type.__module__}:{python_type.__name__}"]
