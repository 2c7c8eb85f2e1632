"""The headers and tables of `regress` and `ivregress`."""

from __future__ import annotations

import math

from semcli.inference.intervals import Intervals
from semcli.inference.results import Results
from semcli.inference.vce import Vce
from semcli.models.regression.results import LinearResults, RegressionResults, TwoStageResults
from semcli.report.blocks import Column, Row, Table, Text
from semcli.report.numbers import format_count, format_number
from semcli.report.results import (
    header_lines,
    header_text,
    model_test_figures,
    sample_counts,
    titled_design,
)
from semcli.report.tables import Style, estimate_columns, estimate_values, with_remark
from semcli.syntax.regressors import Status


def coefficient_table(results: LinearResults, style: Style, intervals: Intervals) -> Table:
    assert results.vce is not None
    columns = estimate_columns(style, results.vce.heading, intervals.df)
    # Programs rely on finding resampled coefficients under this name, and with their base levels.
    is_resampled = results.replicates is not None and not results.sample.is_survey
    rows = []
    for name, cells in zip(results.coefficients.names, estimate_values(intervals), strict=True):
        status = name.regressor.status
        row = Row(name.regressor.label, cells, keys={"name": name.row_name}, hidden=status is Status.BASE)
        if status is not Status.ESTIMATED:
            row = with_remark(row, 0.0, f"({status.value})")
        if is_resampled or status is not Status.BASE:
            rows.append(row)
    return Table("estimates" if is_resampled else "coefficients", columns, rows, stub=results.sample.outcomes[0])


def regression_table(results: RegressionResults, style: Style, intervals: Intervals, *, with_beta: bool) -> Table:
    """The standardized coefficients take the place of the intervals."""
    table = coefficient_table(results, style._replace(intervals=style.intervals and not with_beta), intervals)
    betas = dict(
        zip((name.row_name for name in results.coefficients.names), results.standardized.tolist(), strict=False)
    )
    rows = [
        row._replace(values=[*row.values, None if row.remark else betas.get(str(row.keys["name"]), math.nan)])
        for row in table.rows
    ]
    beta = Column("beta", "Beta", style.estimate_format, hidden=not with_beta)
    return table._replace(columns=[*table.columns, beta], rows=rows)


def regression_header(results: RegressionResults) -> Text:
    statistics = _numbers(results, "N", "df_m", "df_r", "F", "chi2", "r2", "r2_a", "rmse", "mss", "rss", "p", "N_reps")
    figures = _figures(results)
    if results.vce is Vce.OLS:
        figures["Adj R-squared"] = format_number(statistics["r2_a"], "%9.4f")
        left = _analysis_of_variance(statistics)
    else:
        left = titled_design("Linear regression", results.sample)
    if not results.sample.is_survey:
        figures["Root MSE"] = format_number(statistics["rmse"], "%7.0g")
    return _header(left, figures, statistics)


def first_stage_header(results: RegressionResults) -> Text:
    statistics, figures = _numbers(results, "N", "df_m", "df_r", "F", "p", "r2", "r2_a", "rmse"), _figures(results)
    if not results.sample.is_survey:
        figures["Adj R-squared"] = format_number(statistics["r2_a"], "%9.4f")
        figures["Root MSE"] = format_number(statistics["rmse"], "%9.4f")
    return _header([], figures, statistics)._replace(name="first_stage")


def two_stage_header(results: TwoStageResults) -> Text:
    statistics = _numbers(results, "N", "df_m", "rank", "F", "chi2", "p", "rss", "r2", "rmse", "N_reps")
    figures = _figures(results)
    if not statistics["r2"] >= 0:
        figures["R-squared"] = "."
    if not results.sample.is_survey:
        figures["Root MSE"] = format_number(statistics["rmse"], "%7.0g")
    return _header(titled_design("Instrumental-variables 2SLS regression", results.sample), figures, statistics)


def _numbers(results: Results, *names: str) -> dict[str, float]:
    stored = results.stored()
    return {name: value for name in names if isinstance(value := stored.get(name), float)}


def _figures(results: LinearResults) -> dict[str, str]:
    r_squared = format_number(1 - results.unexplained_share, "%9.4f")
    return sample_counts(results) | model_test_figures(results.model_test()) | {"R-squared": r_squared}


def _header(left: list[str], figures: dict[str, str], statistics: dict[str, float]) -> Text:
    lines = header_lines(left, {label.ljust(15): figure.rjust(9) for label, figure in figures.items()})
    return header_text(lines, statistics)


def _analysis_of_variance(statistics: dict[str, float]) -> list[str]:
    def source(title: str, squares: float, df: float) -> str:
        total, mean = format_number(squares, "%11.0g"), format_number(squares / df if df else math.nan, "%11.0g")
        return f"{title:>12} | {total:>11} {format_count(df):>9} {mean:>11}"

    rule = "-" * 13 + "+" + "-" * 34
    return [
        "      Source |       SS           df       MS",
        rule,
        source("Model", statistics["mss"], statistics["df_m"]),
        source("Residual", statistics["rss"], statistics["df_r"]),
        rule,
        source("Total", statistics["mss"] + statistics["rss"], statistics["df_m"] + statistics["df_r"]),
    ]
