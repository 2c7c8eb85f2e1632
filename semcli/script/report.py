"""A fit as the parts of a document. The tables come from the commands themselves, so it cannot disagree with them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import partial

import numpy as np

from semcli.errors import SemError, Span
from semcli.extras import is_installed
from semcli.models.factor.factors import FactorResults
from semcli.models.factor.solution import Solution
from semcli.models.sem.postestimation.effects import arrows_by_group
from semcli.models.sem.postestimation.standardized import Scale
from semcli.models.sem.results import SemResults
from semcli.report.appearance import Appearance
from semcli.report.blocks import Block, Note, Table, Text
from semcli.report.documents.parts import Facts, Heading, Paragraph, Part, Picture
from semcli.report.facts import sample_facts
from semcli.report.figures import results_picture
from semcli.report.paper.restyling import restyled
from semcli.report.plots.export import plot_picture
from semcli.report.results import warning_notes
from semcli.script.dispatch import execute
from semcli.script.paper import single_model, summary_sentence
from semcli.script.report_plots import PARALLEL_OPTIONS, plot_commands
from semcli.session.drawing import as_drawn
from semcli.session.estimates import Estimates
from semcli.session.estimation import show_results
from semcli.session.output import Volume
from semcli.session.paper import paper_style
from semcli.session.preferences import TableStyle
from semcli.session.sampling import redrawn_sample
from semcli.session.sem_fit import fit_with_rows
from semcli.session.session import Session
from semcli.syntax.options import Options

Section = tuple[str, list[Part]]

_NO_PLOTS = Note("the plots are left out of the report: they need the plots extra. Add it with pip install matplotlib.")


class FitReport:
    def __init__(
        self,
        session: Session,
        estimates: Estimates,
        appearance: Appearance,
        document_format: str,
        *,
        with_plots: bool = True,
    ) -> None:
        self.with_plots = with_plots and document_format != "xlsx"
        self.estimates, self.appearance, self.document_format = estimates, appearance, document_format
        self.results, self.model = estimates.results, single_model(estimates)
        self.session = session.isolated()
        self.session.results.activate(estimates)
        self.session.output.volume = Volume.SPEAKING
        self.session.preferences.for_programs, self.session.preferences.shows_fits = False, True
        self.is_paper = session.preferences.style is TableStyle.PAPER
        self.warnings = list(warning_notes(self.results))
        self.omissions: list[Note] = []

    def parts(self, level: int) -> list[Part]:
        """It opens with the fit in a sentence, and the warnings. `level` is that of its headings."""
        sections = [section for section in self._sections() if section[1]]
        parts: list[Part] = [Paragraph(summary_sentence(self.session, self.estimates)), *self.warnings]
        for title, content in sections:
            parts += [Heading(title, level), *content]
        return parts

    def _sections(self) -> Iterator[Section]:
        yield "Command", [Text(self.estimates.command_line)]
        yield (
            "Sample",
            [Facts(list(sample_facts(self.results, self.estimates.request, self._data_file(), self._excluded())))],
        )
        if isinstance(self.results, Solution):
            yield from self._solution_sections(self.results)
        else:
            yield from self._model_sections()

    def _solution_sections(self, results: Solution) -> Iterator[Section]:
        """After factor and pca."""
        if not results.matrix.is_singular:
            yield "Sampling adequacy", self._run("estat kmo")
        if results.converged:
            # Without the smallest eigenvalue there are no squared multiple correlations to compare.
            options = PARALLEL_OPTIONS + (" pca" if results.matrix.is_singular else "")
            table = self._run(f"estat parallel, {options}")
            scree = f"screeplot, {options}" if any(isinstance(part, Table) for part in table) else "screeplot"
            yield f"Number of {results.noun}s", [*table, *self._plot(scree)]
        yield f"{results.noun.capitalize()}s and loadings", self._replay(Options())
        if isinstance(results, FactorResults) and results.rotation is not None and results.rotation.is_oblique:
            yield "Correlations of the factors", self._run("estat common")
            yield "Structure", self._run("estat structure")
        yield from self._plot_sections()

    def _model_sections(self) -> Iterator[Section]:
        if self.results.tag in ("sem results", "gsem results"):
            yield "Diagram", self._picture("the diagram", self._diagram)
        is_sem = isinstance(self.model, SemResults)
        scale = self.appearance.standardized or Scale.ALL
        plain = Options().adding("noheader") if is_sem else Options()
        standardized = plain.adding("standardized", scale)
        estimates = self._replay(standardized if is_sem and self.is_paper else plain)
        constraints: list[Part] = [own for own in estimates if isinstance(own, Text) and own.name == "constraints"]
        yield "Estimates", [block for block in estimates if block not in constraints]
        if is_sem and not self.is_paper:
            title = "Standardized estimates" if scale is Scale.ALL else f"Standardized estimates ({scale})"
            yield title, self._replay(standardized.adding("nocnsreport").adding("nofootnote"))
        for title, line in self._commands():
            yield title, self._run(line)
        yield from self._plot_sections()
        yield "Constraints", constraints

    def _plot_sections(self) -> Iterator[Section]:
        for title, line in plot_commands(self.results):
            yield title, self._plot(line)

    def _plot(self, line: str) -> list[Part]:
        if not self.with_plots:
            return []
        if not is_installed("matplotlib"):
            self.omissions.append(_NO_PLOTS)
            return []

        def make() -> Picture:
            own = self.session.isolated()
            own.script.skips_unsupported = False
            execute(own, Span(line))
            assert own.last_plot is not None
            return plot_picture(own.last_plot._replace(title=""))

        return self._picture("a plot", make)

    def _commands(self) -> Iterator[tuple[str, str]]:
        results, tag = self.results, self.results.tag
        if isinstance(self.model, SemResults):
            yield "Fit", "estat gof, stats(all)"
            if tag == "sem results":
                yield "Equation-level fit", "estat eqgof"
            standardized = " standardized" if self.appearance.standardized else ""
            # A paper has the direct effects among its paths.
            if not self.is_paper:
                yield "Effects", f"estat teffects, compact{standardized}"
            elif targets := _mediated(self.model):
                yield "Indirect effects", f"estat indirect, to({' '.join(targets)})"
        if tag in ("gsem results", "class results") and not results.sample.is_survey:
            yield "Fit", "estat ic"
        if tag == "class results":
            yield "Shares of the classes", "estat lcprob"
            yield "Means in the classes", "estat lcmean"
            yield "Classification", "estat lcclassify"
        if tag == "gsem results":
            if "chi2_ms" in results.stored():
                yield "Fit against the saturated model", "estat gof, stats(all)"
            predictors = {
                part.variable for design in results.designs for own in design.regressors for part in own.parts
            }
            if predictors & set(results.sample.outcomes):
                yield "Effects", "estat indirect"

    def _data_file(self) -> str:
        """Nothing, unless it is certain that the model was fitted to that file's data."""
        if self.estimates.origin is not None:
            return self.estimates.origin.path
        if self.session.memory.unread is not None or self.session.memory.summary is not None:
            return ""
        data = self.session.data
        if self.estimates.marker not in data.markers or not data.source:
            return ""
        return f"{data.source} (changed in memory)" if data.changed else data.source

    def _excluded(self) -> Mapping[str, int]:
        """Saved results have no rows, so the sample is drawn again if its data are still at hand."""
        sample, session = None, self.session.isolated()
        with suppress(SemError):
            if isinstance(self.results, SemResults):
                sample = self.results.fit.sample or fit_with_rows(session, self.estimates, "report").sample
            else:
                sample = redrawn_sample(session, self.estimates, "report", self.results.describes)
        return {} if sample is None else sample.dropped

    def _replay(self, options: Options) -> list[Part]:
        def show() -> None:
            for block in show_results(self.session, self.estimates, options):
                self.session.emit(block)

        return self._captured(show)

    def _run(self, line: str) -> list[Part]:
        return self._captured(partial(execute, self.session, Span(line)))

    def _captured(self, action: Callable[[], None]) -> list[Part]:
        """Its warnings go to the top of the report, and a refusal is given as a note."""
        blocks: list[Block] = []
        self.session.output.sink = blocks.append
        try:
            action()
        except SemError as error:
            blocks.append(self._omitted("a table", error))
        warnings = [block for block in blocks if isinstance(block, Note) and block.is_warning]
        self.warnings += [warning for warning in dict.fromkeys(warnings) if warning not in self.warnings]
        if not self.is_paper:
            return list(blocks)
        paper = paper_style(self.session)
        return [restyled(block, paper) for block in blocks if block not in warnings]

    def _diagram(self) -> Picture:
        appearance = self.appearance._replace(title="")
        return results_picture(as_drawn(self.session, self.results, appearance), appearance)

    def _picture(self, what: str, make: Callable[[], Picture]) -> list[Part]:
        """It is drawn now, so that one that cannot be drawn costs only a note. A workbook holds none."""
        if self.document_format == "xlsx":
            return []
        try:
            picture = make()
            if self.document_format == "html":
                svg = picture.svg()
                return [picture._replace(svg=lambda: svg)]
            png = picture.png()
            return [picture._replace(png=lambda: png)]
        except SemError as error:
            return [self._omitted(what, error)]

    def _omitted(self, what: str, error: SemError) -> Note:
        advice = f" {error.hint}" if error.code == 199 else ""
        self.omissions.append(Note(f"{what} is left out of the report: {error.message}.{advice}"))
        return self.omissions[-1]


def _mediated(results: SemResults) -> list[str]:
    """The variables, other than indicators, that some indirect route ends at."""
    arrows, variables = np.asarray(arrows_by_group(results.fit).any(axis=0)), results.fit.table.variables
    is_mediated = np.asarray((arrows & arrows.any(axis=1)).any(axis=1))
    return [
        name for place, name in enumerate(variables.names) if is_mediated[place] and not variables.is_measurement(place)
    ]
