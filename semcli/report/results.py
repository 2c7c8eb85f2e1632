"""What the results of every kind of model show in the same way."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import zip_longest
from typing import TYPE_CHECKING

from semcli.inference.intervals import Intervals
from semcli.inference.results import Remark, ResampledStatistics, Results
from semcli.inference.sample_info import SampleInfo
from semcli.inference.vce import Vce
from semcli.report.blocks import Block, Note, Text, Value
from semcli.report.numbers import format_count, format_number
from semcli.report.table_layout import side_by_side
from semcli.report.tables import Style, estimates_table
from semcli.syntax.options import Options

if TYPE_CHECKING:
    from semcli.data.sampling.sample import Groups
    from semcli.inference.wald import Test

_NAMED_FAILURES = 8


def remark_notes(remarks: Iterable[Remark]) -> Iterator[Note]:
    return (Note(remark.text, is_warning=remark.is_warning) for remark in remarks)


def warning_notes(results: Results) -> Iterator[Note]:
    yield from (Note(warning, is_warning=True) for warning in results.warnings)
    replicates = results.replicates
    if replicates is not None and replicates.failed:
        if isinstance(results, ResampledStatistics):
            what = f"the statistics could not be computed in {replicates.failed:,}"
        else:
            what = f"the model could not be fitted to {replicates.failed:,} {replicates.kind}"
        text = f"{what} replicates; they are left out."
        if replicates.survey is not None:
            names = replicates.survey.failed_names
            listed = ", ".join(names[:_NAMED_FAILURES]) + (", ..." if len(names) > _NAMED_FAILURES else "")
            text += f" The design needs them all, so the standard errors may be too small. Those that failed: {listed}."
        yield Note(text, is_warning=True)
    if omitted := results.sample.omitted_strata:
        strata = (
            "1 stratum omitted because it contains"
            if omitted == 1
            else f"{omitted:,} strata omitted because they contain"
        )
        yield Note(f"{strata} no subpopulation members.")
    if results.has_failed:
        yield Note(f"convergence not achieved: {results.failure} Do not report these estimates.", is_warning=True)
    elif results.failure:
        yield Note(results.failure)


def sample_counts(results: Results) -> dict[str, str]:
    """The counts that stand at the right of a header, by their labels."""
    sample = results.sample
    counts = {"Number of obs": sample.reported_count}
    if sample.is_survey:
        counts["Population size"] = sample.population
        if sample.survey_rows != sample.count:
            counts |= {"Subpop. no. obs": sample.count, "Subpop. size": sample.total_weight}
    if results.replicates is not None:
        counts["Replications"] = results.replicates.size
    if sample.is_survey and results.coefficients.df is not None:
        counts["Design df"] = results.coefficients.df
    return {label: format_count(round(count, 4)) for label, count in counts.items()}


def design_lines(sample: SampleInfo) -> list[str]:
    """The counts that stand at the left of a survey's header."""
    counts = {
        "Number of strata": sample.strata,
        "Number of PSUs": sample.clusters,
        "N. of poststrata": sample.poststrata,
    }
    return [f"{label:<16} = {format_count(count)}" for label, count in counts.items() if count and sample.is_survey]


def titled_design(title: str, sample: SampleInfo) -> list[str]:
    """The left of a one-equation model's header."""
    return [f"Survey: {title}", "", *design_lines(sample)] if sample.is_survey else [title]


def title_and_counts(title: str, results: Results, groups: Groups) -> tuple[list[str], dict[str, str]]:
    """The first lines of a structural model's header: its left, and the figures at its right."""
    left, counts = [f"Survey: {title}" if results.sample.is_survey else title], sample_counts(results)
    if groups.variable:
        left.append(f"Grouping variable: {groups.variable}")
        counts = {"Number of obs": counts["Number of obs"], "Number of groups": format_count(groups.size)} | counts
    return left, counts


def model_test_figures(test: Test, kind: str = "Wald") -> dict[str, str]:
    """A header's test that all slopes are 0. Its `kind` is named only for a chi-squared."""
    label = f"{kind} chi2({test.df})" if test.denominator_df is None else f"F({test.df}, {test.denominator_df:.0f})"
    return {
        label: format_number(test.statistic, "%9.2f"),
        f"Prob > {test.distribution}": format_number(test.p, "%9.4f"),
    }


def header_text(lines: Iterable[str], values: Mapping[str, Value], name: str = "header") -> Text:
    """Between two blank lines."""
    return Text("\n".join(["", *lines, ""]), name, values)


def numbered_list(texts: Iterable[str]) -> list[str]:
    """As Stata lists constraints and hypotheses."""
    return [f" ({number:2})  {text}" for number, text in enumerate(texts, start=1)]


def header_lines(left: Sequence[str], figures: Mapping[str, str]) -> list[str]:
    label_width, figure_width = max(map(len, figures)), max(map(len, figures.values()))
    right = [f"{label:<{label_width}} = {figure:>{figure_width}}" for label, figure in figures.items()]
    return [side_by_side(*pair) for pair in zip_longest(left, right, fillvalue="")]


def cluster_lines(results: Results, variable: str) -> Iterator[Text]:
    if results.vce in (Vce.CLUSTER, Vce.SATORRA_BENTLER) and variable and results.sample.clusters:
        text = f"(Std. err. adjusted for {format_count(results.sample.clusters)} clusters in {variable})"
        yield Text(text.rjust(78), "clusters")
    elif results.replicates is not None and results.replicates.clusters:
        text = f"(Replications based on {format_count(results.replicates.clusters)} clusters)"
        yield Text(text.rjust(78), "clusters")


def plain_blocks(results: Results, style: Style, intervals: Intervals, options: Options) -> Iterator[Block]:
    """For results whose kind has no display of its own."""
    if "noheader" not in options and results.replicates is not None and not results.sample.is_survey:
        yield resampling_header(results, with_legend="nolegend" not in options)
    elif "noheader" not in options and results.vce is not None:
        lines = header_lines(design_lines(results.sample), sample_counts(results))
        yield header_text(lines, {"N": results.sample.reported_count})
    if "notable" not in options:
        heading = "" if results.vce is None else results.vce.heading
        yield estimates_table("estimates", results.coefficients.stripes, intervals, style, heading)


def resampling_header(results: Results, *, with_legend: bool) -> Text:
    assert results.replicates is not None
    count, replications = results.sample.reported_count, float(results.replicates.size)
    figures = {"Number of obs": f"{format_count(count):>7}", "Replications": format_count(replications)}
    lines = header_lines([f"{results.replicates.kind.heading} results"], figures)
    if with_legend and isinstance(results, ResampledStatistics):
        lines += ["", f"{'Command':>13}: {results.command}"]
        listed = zip(results.coefficients.names, results.expressions, strict=True)
        lines += [f"{name.term:>13}: {expression}" for name, expression in listed if not name.equation]
    return header_text(lines, {"N": count, "N_reps": replications})


IMPRECISE_ERRORS = Note(
    "some standard errors are missing or have few correct digits, because the coefficients are almost perfectly "
    "correlated. If that comes from covariates far from 0, such as a year and its square, center them.",
    is_warning=True,
)
NO_OPTIMUM = Note("the model did not converge, so these figures describe no optimum.", is_warning=True)
NOT_FINITE = Note("what has no finite estimate, as under separation, is shown as missing.", is_warning=True)
