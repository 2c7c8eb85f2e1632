"""The header and the table of `mean` and `proportion`."""

from __future__ import annotations

from semcli.inference.intervals import Intervals
from semcli.models.means.results import MeanResults, Statistic
from semcli.report.blocks import Row, Table, Text
from semcli.report.coefficient_rows import ValueLabels, with_factor_headings
from semcli.report.results import design_lines, header_lines, header_text, sample_counts
from semcli.report.tables import Style, estimate_columns, estimate_values, with_remark


def means_header(results: MeanResults) -> Text:
    title, sample = results.statistic.estimation_title, results.sample
    if sample.is_survey:
        lines = [f"Survey: {title}", "", *header_lines(design_lines(sample), sample_counts(results))]
    else:
        lines = header_lines([title], sample_counts(results))
    return header_text(lines, {"N": sample.reported_count})


def means_table(
    results: MeanResults, style: Style, intervals: Intervals, labels: ValueLabels, *, heading: str, interval_kind: str
) -> Table:
    """`heading` stands over the estimates, and `interval_kind` over their limits. No mean is tested against 0."""
    assert results.vce is not None
    columns = estimate_columns(style._replace(p_values=False), results.vce.heading, intervals.df, heading)
    columns[4:] = [limit._replace(over=interval_kind) for limit in columns[4:]]
    names = results.coefficients.names
    rows = []
    for name, cells in zip(names, estimate_values(intervals), strict=True):
        row = Row("", cells, keys={"name": name.row_name})
        if results.statistic is Statistic.PROPORTION and cells[0] == 0:
            row = with_remark(row, 0.0, "(no observations)")
        rows.append(row)
    return Table("estimates", columns, with_factor_headings([name.regressor for name in names], rows, labels))
