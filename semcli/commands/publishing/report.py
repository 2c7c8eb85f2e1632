"""`report`: the last fit as one web page."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from semcli import __version__
from semcli.commands.publishing.diagram import (
    APPEARANCE_OPTIONS,
    REPLACE,
    as_drawn,
    output_path,
    read_appearance,
    saved,
)
from semcli.errors import SemError, Span
from semcli.files import write_text
from semcli.models.sem.postestimation.standardized import Scale
from semcli.models.sem.results import SemResults
from semcli.report.appearance import Appearance
from semcli.report.blocks import Block, Note, Text
from semcli.report.figures import results_svg
from semcli.report.html import definitions, to_html, to_page
from semcli.report.numbers import format_count, format_number
from semcli.report.results import NO_OPTIMUM, warning_notes
from semcli.report.sem.preamble import criterion_name
from semcli.script.dispatch import execute
from semcli.session.declaration import command
from semcli.session.estimates import Estimates
from semcli.session.output import Volume
from semcli.session.sampling import redrawn_sample
from semcli.session.sem_fit import fit_with_rows
from semcli.session.session import Session
from semcli.syntax.statement import Call


@command("using FILE", REPLACE, *APPEARANCE_OPTIONS, takes="using")
def report(session: Session, call: Call) -> Iterator[Block]:
    """Write the last fit as one self-contained HTML page: warnings, command, sample, diagram, raw and standardized
    estimates, fit, R-squared and effects. standardized applies to the diagram and the effects, title() to the page,
    and the other options to the diagram."""
    if call.using is None:
        hint = "Write report using fit.html, or from a shell, pysem report --output fit.html."
        raise SemError("report needs a file to write", 100, hint=hint)
    estimates = session.results.require_active()
    if estimates.results.tag not in ("sem results", "gsem results", "class results"):
        raise SemError(
            f"report is not valid after {estimates.command}", 321, hint="It needs the results of sem or gsem."
        )
    if not estimates.results.converged:
        yield NO_OPTIMUM
    path = output_path(call.using, (".html", ".htm"), "replace" in call.options)
    page = _Page(session)
    write_text(path, page.html(read_appearance(session, call.options, estimates.results)))
    yield from page.omissions
    yield saved(path)


class _Page:
    """The tables come from the commands themselves, so the page cannot disagree with them."""

    def __init__(self, session: Session) -> None:
        self.estimates = session.results.require_active()
        self.results = self.estimates.results
        self.session = session.isolated()
        self.session.output.volume = Volume.SPEAKING
        self.session.preferences.for_programs = False
        self.warnings = list(warning_notes(self.estimates.results))
        self.omissions: list[Note] = []

    def html(self, appearance: Appearance) -> str:
        results = self.results
        is_sem = isinstance(results, SemResults)
        estimates = self._run("sem, noheader" if is_sem else self.estimates.command)
        constraints = [block for block in estimates if isinstance(block, Text) and block.name == "constraints"]
        sections = [
            ("Command", to_html([Text(self.estimates.command_line)])),
            ("Sample", definitions(_sample_facts(self.estimates, self._data_file(), self._excluded()))),
            *([] if results.tag == "class results" else [("Diagram", self._diagram(appearance._replace(title="")))]),
            ("Estimates", to_html(block for block in estimates if block not in constraints)),
            *(self._sem_sections(appearance) if is_sem else self._gsem_sections()),
        ]
        if constraints:
            sections.append(("Constraints", to_html(constraints)))
        title = appearance.title or str(self.estimates.get("title", "Structural equation model"))
        return to_page(title, to_html(self.warnings), sections, f"Written by pysem {__version__}.")

    def _sem_sections(self, appearance: Appearance) -> Iterator[tuple[str, str]]:
        scale = appearance.standardized or Scale.ALL
        title = "Standardized estimates" if scale is Scale.ALL else f"Standardized estimates ({scale})"
        yield title, self._output(f"sem, standardized({scale}) noheader nocnsreport nofootnote")
        yield "Fit", self._output("estat gof, stats(all)")
        yield "Equation-level fit", self._output("estat eqgof")
        standardized = " standardized" if appearance.standardized else ""
        yield "Effects", self._output(f"estat teffects, compact{standardized}")

    def _gsem_sections(self) -> Iterator[tuple[str, str]]:
        if not self.results.sample.is_survey:
            yield "Fit", self._output("estat ic")
        if self.results.tag == "class results":
            yield "Shares of the classes", self._output("estat lcprob")
            yield "Means in the classes", self._output("estat lcmean")
            yield "Classification", self._output("estat lcclassify")
            return
        if "chi2_ms" in self.results.stored():
            yield "Fit against the saturated model", self._output("estat gof, stats(all)")
        predictors = {
            part.variable for design in self.results.designs for own in design.regressors for part in own.parts
        }
        if predictors & set(self.results.sample.outcomes):
            yield "Effects", self._output("estat indirect")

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

    def _output(self, line: str) -> str:
        return to_html(self._run(line))

    def _run(self, line: str) -> list[Block]:
        """A command's output. Its warnings also go to the top of the page, and a refusal is given as a note."""
        blocks: list[Block] = []
        self.session.output.sink = blocks.append
        try:
            execute(self.session, Span(line))
        except SemError as error:
            blocks.append(self._omitted("a table", error))
        warnings = [block for block in blocks if isinstance(block, Note) and block.is_warning]
        self.warnings += [warning for warning in dict.fromkeys(warnings) if warning not in self.warnings]
        return blocks

    def _diagram(self, appearance: Appearance) -> str:
        try:
            return results_svg(as_drawn(self.session, self.results, appearance), appearance)
        except SemError as error:
            return to_html([self._omitted("the diagram", error)])

    def _omitted(self, what: str, error: SemError) -> Note:
        self.omissions.append(Note(f"{what} is left out of the report: {error.message}."))
        return self.omissions[-1]


def _sample_facts(estimates: Estimates, file: str, excluded: Mapping[str, int]) -> Iterator[tuple[str, str]]:
    results, facts, request = estimates.results, estimates.results.sample, estimates.request
    if isinstance(results, SemResults):
        fit = results.fit
        groups, group_counts, missing_cells = fit.table.groups, fit.counts, fit.missing_cells
        criterion = criterion_name(fit), estimates.number("critvalue")
    else:
        from semcli.models.gsem.classes.results import ClassResults
        from semcli.models.gsem.results import GsemResults
        from semcli.report.gsem.headers import likelihood_name

        assert isinstance(results, GsemResults | ClassResults)
        groups, group_counts, missing_cells = results.model.groups, results.group_counts, 0
        criterion = likelihood_name(results), results.log_likelihood
    if file:
        yield "Data file", Path(file).name  # the page is for others, who have no use for the folder
    size = format_count(facts.count)
    yield "Observations", f"{size} (summary statistics data)" if facts.is_summary else size
    for reason, count in excluded.items():
        yield "Excluded", f"{format_count(count)} {reason}"
    if request is not None and (request.condition or request.row_range):
        clauses = {"if": request.condition, "in": request.row_range}
        yield "Rows", " ".join(f"{word} {span.text}" for word, span in clauses.items() if span)
    if groups.variable:
        sizes = (f"{groups.name(group)} (N = {format_count(size)})" for group, size in enumerate(group_counts.tolist()))
        yield f"Groups, by {groups.variable}", "; ".join(sizes)
    if request is not None and request.weight:
        yield "Weights", f"{request.rules.weight_kind} = {request.weight.text}"
    counts = {
        "Missing values": missing_cells,
        "Strata": facts.strata,
        "Primary sampling units" if facts.strata else "Clusters": facts.clusters,
        "Population size": facts.population,
        "Replications": 0 if results.replicates is None else results.replicates.size,
    }
    yield from ((term, format_count(count)) for term, count in counts.items() if count)
    yield "Estimation method", str(estimates.get("method", "ml"))
    yield "Standard errors", f"vce({results.vce})"
    if not facts.is_survey:
        yield criterion[0], format_number(criterion[1], "%10.0g")
    yield "Converged", "yes" if results.converged else "no"
