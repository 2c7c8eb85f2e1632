"""What commands printed and returned."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping, Sequence

import pandas as pd

from semcli.api.frames import Stored, from_stored
from semcli.data.matrix import StoredValue
from semcli.errors import SemWarning
from semcli.report.blocks import Block, Note, Table
from semcli.report.records import tidy_records
from semcli.report.text import block_text


class Output:
    """Prints as the shell would, and shows as tables in a notebook."""

    def __init__(self, blocks: Sequence[Block], returned: Mapping[str, StoredValue]) -> None:
        self._blocks = tuple(blocks)
        self._returned = dict(returned)

    @property
    def frame(self) -> pd.DataFrame:
        """The rows of all tables, as `--format csv` gives them."""
        return pd.DataFrame(tidy_records(self._blocks))

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """A DataFrame for each name of table; the groups' tables are stacked."""
        tables = [block for block in self._blocks if isinstance(block, Table)]
        by_name = {
            name: tidy_records(t for t in tables if t.name == name) for name in dict.fromkeys(t.name for t in tables)
        }
        return {name: pd.DataFrame(records).drop(columns="table", errors="ignore") for name, records in by_name.items()}

    @property
    def r(self) -> dict[str, Stored]:
        """The last command's r() results."""
        return {name: from_stored(value) for name, value in self._returned.items()}

    def __str__(self) -> str:
        return "".join(map(block_text, self._blocks))

    __repr__ = __str__

    def _repr_html_(self) -> str:
        from semcli.report.html import to_html

        return to_html(self._blocks)


def raise_warnings(blocks: Iterable[Block]) -> None:
    """A caller who reads only the numbers must still learn that they are suspect."""
    for block in blocks:
        if isinstance(block, Note) and block.is_warning:
            warnings.warn(block.text, SemWarning, stacklevel=3)
