"""pyarrow's columns to numpy's. Its own `to_numpy` imports pandas, which takes longer than most files."""

from __future__ import annotations

from typing import Any

import numpy as np

from semcli.arrays import Floats


def doubles(column: Any) -> Floats:
    """A float64 array or chunked array, with NaN for its nulls."""
    parts = [np.zeros(0)]
    for chunk in getattr(column, "chunks", [column]):
        if len(chunk):
            validity, data = chunk.buffers()
            rows = slice(chunk.offset, chunk.offset + len(chunk))
            values = np.frombuffer(data, np.float64, rows.stop)[rows]
            if chunk.null_count:
                is_valid = np.unpackbits(np.frombuffer(validity, np.uint8), bitorder="little")[rows]
                values = np.where(is_valid, values, np.nan)
            parts.append(values)
    return np.concatenate(parts)
