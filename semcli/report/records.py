"""Blocks for programs: flat records, strict JSON and tidy CSV."""

from __future__ import annotations

import io
import math
from collections.abc import Iterable, Mapping, Sequence

from semcli.data.matrix import Matrix, StoredValue
from semcli.report.blocks import Block, Note, Table, Text, Value

JSON_VERSION = 1


def table_records(table: Table) -> list[dict[str, Value]]:
    """A flat record per row: what identifies it, then its values under the columns' keys."""
    records = []
    for row in table.rows:
        record: dict[str, Value] = {"group": table.group} if table.group else {}
        if row.keys:
            record |= row.keys
        else:
            record |= {"section": " / ".join(filter(None, row.section))} if any(row.section) else {}
            record["label"] = row.label
        for column, value in zip(table.columns, row.values, strict=True):
            key = column.key
            while key in record:  # a matrix may have a column called "label" or "group"
                key += "_"
            record[key] = value
        records.append(record)
    return records


def _strict(value: Value | StoredValue) -> object:
    if isinstance(value, Matrix):
        cells = [[_strict(cell) for cell in row] for row in value.values.tolist()]
        return {"rows": value.rows, "columns": value.columns, "values": cells}
    if value is None or isinstance(value, str | bool):
        return value
    if not math.isfinite(value):
        return None
    return int(value) if abs(value) < 2**53 and value == int(value) else float(value)


def _strict_mapping(values: Mapping[str, Value] | Mapping[str, StoredValue]) -> dict[str, object]:
    return {key: _strict(value) for key, value in values.items()}


def to_json(
    blocks: Sequence[Block], command: str, estimation: Mapping[str, StoredValue], returned: Mapping[str, StoredValue]
) -> str:
    import json

    texts = [block for block in blocks if isinstance(block, Text) and not block.is_log]
    notes = [block for block in blocks if isinstance(block, Note)]
    document = {
        "version": JSON_VERSION,
        "command": command,
        "tables": [
            {
                "name": block.name,
                "title": block.title,
                "group": block.group or None,
                "rows": [_strict_mapping(record) for record in table_records(block)],
                "notes": list(block.notes),
            }
            for block in blocks
            if isinstance(block, Table)
        ],
        "text": [{"name": text.name, "text": text.text, "values": _strict_mapping(text.values)} for text in texts],
        "notes": [note.text for note in notes if not note.is_warning],
        "warnings": [note.text for note in notes if note.is_warning],
        "e": _strict_mapping(estimation),
        "r": _strict_mapping(returned),
    }
    return json.dumps(document, allow_nan=False, ensure_ascii=False) + "\n"


def tidy_records(blocks: Iterable[Block]) -> list[dict[str, Value]]:
    """All tables' rows in one list. Figures given as text count only where there is no table."""
    blocks = list(blocks)
    records = [
        {"table": block.name, **record}
        for block in blocks
        if isinstance(block, Table)
        for record in table_records(block)
    ]
    return records or [{"table": b.name, **b.values} for b in blocks if isinstance(b, Text) and b.values]


def inert(text: str) -> str:
    """Text that a spreadsheet will not take for a formula."""
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r")) else text


def to_csv(blocks: Iterable[Block]) -> str:
    import csv

    records = tidy_records(blocks)
    keys = list(dict.fromkeys(key for record in records for key in record))
    output = io.StringIO()
    writer = csv.writer(output, lineterminator="\n")
    if keys:
        writer.writerow(map(inert, keys))
    for record in records:
        cells = (_strict(record.get(key)) for key in keys)
        writer.writerow(inert(cell) if isinstance(cell, str) else cell for cell in cells)
    return output.getvalue()
