"""The state that commands share."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

from semcli.arrays import Floats, Mask
from semcli.data.dataset import Dataset
from semcli.data.matrix import Matrix
from semcli.errors import Span
from semcli.report.blocks import Block, Note
from semcli.session.definitions import Definitions
from semcli.session.memory import Memory
from semcli.session.output import Output, Volume, discard
from semcli.session.preferences import Preferences
from semcli.session.randomness import Randomness
from semcli.session.registry import Registry
from semcli.session.result_store import ResultStore
from semcli.session.script_state import ScriptState
from semcli.syntax.statement import Call
from semcli.syntax.varlist import expand_varlist
from semcli.wording import counted

if TYPE_CHECKING:
    from semcli.data.expressions.scope import Scope
    from semcli.models.workspace import Workspace
    from semcli.report.plots.margins import ComputedMargins
    from semcli.report.plots.plot import Plot
    from semcli.session.estimates import Estimates


class Session:
    """The parts of that state, and the few things that take more than one of them."""

    def __init__(self, registry: Registry, sink: Callable[[Block], None]) -> None:
        self.registry = registry
        self.output = Output(sink)
        self.preferences = Preferences()
        self.memory = Memory(self.output)
        self.results = ResultStore()
        self.defined = Definitions()
        self.random = Randomness()
        self.script = ScriptState()
        self.last_plot: Plot | None = None  # what graph export saves; None once a later command has failed to draw
        self.named_plots: dict[str, Plot] = {}
        self.last_margins: ComputedMargins | None = None  # for marginsplot

    def isolated(self) -> Session:
        """A silent copy, whose commands leave this session as it is."""
        other = Session(self.registry, discard)
        other.output.volume = Volume.SILENT
        other.preferences = replace(self.preferences)
        other.memory = self.memory.copy(other.output)
        other.results = self.results.copy()
        other.defined = self.defined.copy()
        other.random = self.random.copy()
        other.script = self.script.copy()
        return other

    @property
    def data(self) -> Dataset:
        return self.memory.data

    @data.setter
    def data(self, dataset: Dataset) -> None:
        self.memory.data = dataset

    def emit(self, block: Block) -> None:
        self.output.emit(block)

    @property
    def shows_fits(self) -> bool:
        return self.output.volume is Volume.SPEAKING and self.preferences.shows_fits

    def varlist(self, span: Span) -> list[str]:
        return expand_varlist(span, self.memory.variable_names, abbreviate=self.preferences.abbreviate_variables)

    def scope(self, data: Dataset | None = None) -> Scope:
        """For expressions over the data in memory, or over other rows."""
        from semcli.session.scope import SessionScope

        if data is None:
            data = self.data if self.memory.summary is None else Dataset()
        return SessionScope(
            data,
            by=self.memory.by,
            preferences=self.preferences,
            results=self.results,
            defined=self.defined,
            randomness=self.random,
            script=self.script,
        )

    def rows(self, call: Call, data: Dataset | None = None) -> Mask:
        """The rows that `if` and `in` select, of the data in memory or of others."""
        from semcli.data.sampling.selection import selected_rows

        return selected_rows(self.scope(data or self.data), call.condition, call.row_range)

    def weights(self, call: Call, data: Dataset | None = None) -> Floats | None:
        from semcli.data.expressions.evaluate import evaluate_numbers

        return None if call.weight is None else evaluate_numbers(call.weight.expression, self.scope(data))

    def matrix(self, span: Span) -> Matrix:
        """A matrix by its name, or as e(name) or r(name)."""
        return self.scope(Dataset()).require_matrix(span)

    def workspace(self) -> Workspace:
        from semcli.models.workspace import Workspace

        memory, outline = self.memory, self.memory.outline
        return Workspace(
            memory.variable_names,
            memory.file_spellings,
            is_summary=memory.summary is not None,
            constraints=self.defined.constraints,
            scope=self.scope(Dataset()),
            value_labels={name: labels for name in outline.variables if (labels := outline.value_labels(name))},
            base_levels=outline.base_levels,
        )

    def post(self, estimates: Estimates, in_data: Mask | None = None) -> None:
        """Make these the active results, with the rows of the data in memory that `e(sample)` marks."""
        if in_data is not None:
            stored = self.results.stored.values() if self.memory.markers else ()
            in_use = {name for own in stored for name in (own.marker, own.survey_marker)}
            self.memory.mark(estimates.marker, in_data, in_use)
        self.results.activate(estimates)

    def abandon_postfiles(self) -> None:
        """Forget those that are open, with a warning for each that has rows which were never written."""
        for name, file in self.defined.postfiles.items():
            if lost := len(file.rows) - file.saved_count:
                text = f"post {name} was never closed, so {file.path} lacks {counted(lost, 'posted row')}."
                self.emit(Note(f"{text} Add postclose.", is_warning=True))
        self.defined.postfiles.clear()

    def clear_all(self) -> None:
        """Drop the data, all results, scalars, matrices, constraints, programs and plots. Macros stay, as in Stata."""
        self.data = Dataset()
        self.results.activate(None)
        self.results.returned = {}
        self.results.forget_all()
        self.results.last_table = None
        self.abandon_postfiles()
        self.defined = Definitions()
        self.script.programs.clear()
        self.last_plot, self.named_plots, self.last_margins = None, {}, None
