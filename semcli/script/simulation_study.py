"""The replications of `simulate`: running each, and keeping its results or its failure."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from semcli.errors import ConvergenceError, MissingFeatureError, SemError, Span
from semcli.report.blocks import Block, Note
from semcli.script.dispatch import execute
from semcli.script.simulation_list import Collected, ExpressionList
from semcli.script.statistics import statistic_values
from semcli.script.unsupported import UnsupportedError
from semcli.session.output import Output, Volume
from semcli.session.postfile import PostedVariable, Postfile
from semcli.session.script_state import WithheldError
from semcli.session.session import Session
from semcli.syntax.scanning import first_word


class Saving(NamedTuple):
    path: Path | None = None
    storage: str = "float"
    every: int | None = None


@dataclass
class Study:
    """As in Stata, the replications run in turn in the session itself, on one stream of random numbers."""

    session: Session
    line: Span
    listed: ExpressionList
    saving: Saving
    is_noisy: bool
    collected: list[Collected] = field(default_factory=list)
    results: Postfile | None = None  # from the first replication that succeeds
    failures: Counter[str] = field(default_factory=Counter)  # replications, by their error
    warnings: Counter[str] = field(default_factory=Counter)  # replications that succeeded, by their first warning

    def replicate(self) -> None:
        session, earlier = self.session, self.session.results.active
        warnings: list[str] = []
        try:
            with self._listening(warnings):
                execute(session, self.line)
            self.collected = self.collected or self.listed.expanded(session, earlier)
            values = statistic_values(session, [own.statistic for own in self.collected]).tolist()
        except SemError as error:
            if self._is_fatal(error):
                error.hint = f"{error.hint}\nThe error occurred when simulate executed {self._name}.".strip()
                raise
            self.failures[f"{error.message}, r({error.code})"] += 1
            if self.results is not None:
                self.results.post([math.nan] * len(self.collected))
            return
        self.warnings.update(warnings[:1])
        self.results = self.results or self._begin_results()
        self.results.post(values)

    def finished(self) -> Postfile:
        if self.results is None:
            raise ConvergenceError(f"no replication of {self._name} converged")
        return self.results

    @property
    def _name(self) -> str:
        return first_word(self.line)[0].text

    def _is_fatal(self, error: SemError) -> bool:
        """What pysem lacks is not a sample's bad luck. Nor, most likely, is an error before any success."""
        if isinstance(error, UnsupportedError | MissingFeatureError | WithheldError):
            return True
        return self.results is None and error.code != ConvergenceError().code

    def _begin_results(self) -> Postfile:
        saving = self.saving
        variables = [PostedVariable(own.variable, saving.storage, own.statistic.expression) for own in self.collected]
        results = Postfile(variables, saving.path, saving.every, label=f"simulate: {self._name}")
        results.rows += [[math.nan] * len(variables)] * self.failures.total()
        return results

    @contextmanager
    def _listening(self, warnings: list[str]) -> Iterator[None]:
        """Run quietly, and collect the warnings in place of showing each replication's."""
        if self.is_noisy:
            yield
            return
        output = self.session.output
        outer = Output(output.sink, logs=output.logs)

        def sink(block: Block) -> None:
            if isinstance(block, Note) and block.is_warning:
                warnings.append(block.text)
            else:
                outer.emit(block)

        output.sink, output.logs = sink, {}
        try:
            with output.at_volume(max(output.volume, Volume.QUIET)):
                yield
        finally:
            output.sink, output.logs = outer.sink, outer.logs | output.logs
