"""Running commands from Python."""

from __future__ import annotations

import pandas as pd

from semcli.api.frames import Data, Stored, load, stored_result, to_frame
from semcli.api.output import Output, raise_warnings
from semcli.api.result import Result, new_state
from semcli.report.blocks import Block
from semcli.script.interpreter import run_script


class Session:
    """Data, results and macros that last from one `run` to the next."""

    def __init__(self, data: Data | None = None) -> None:
        self._blocks: list[Block] = []
        self._state = new_state(self._blocks)
        if data is not None:
            self.data = data

    def run(self, text: str) -> Output:
        """Run one command, or the text of a do-file. A mistake raises `SemError`, as it would stop a do-file."""
        try:
            run_script(self._state, text, "command", echo=False)
            return Output(self._blocks, self._state.results.returned)
        finally:
            blocks = self._blocks.copy()
            self._blocks.clear()
            raise_warnings(blocks)

    @property
    def data(self) -> pd.DataFrame:
        """A copy of the data in memory. Assign a DataFrame or a path to replace them."""
        return to_frame(self._state.data)

    @data.setter
    def data(self, data: Data) -> None:
        load(self._state, data)

    @property
    def result(self) -> Result:
        """The last model that was fitted."""
        return Result(self._state.isolated())

    def e(self, name: str) -> Stored:
        """One of the active results, such as `e("chi2_ms")`; a matrix comes as a DataFrame."""
        return stored_result(self._state.results.require_active(), name)
