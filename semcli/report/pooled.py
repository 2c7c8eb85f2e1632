"""The header and the tables of `mi estimate`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from semcli.arrays import Floats
from semcli.data import missing
from semcli.data.matrix import split_stripe
from semcli.inference.intervals import Intervals
from semcli.inference.pooling import Pooled, PooledTest
from semcli.inference.results import Results
from semcli.inference.vce import Vce
from semcli.models.imputation.results import PooledResults, finite, summary_figures
from semcli.report.blocks import Column, Row, Table, Text, Value
from semcli.report.numbers import format_count, format_number
from semcli.report.results import design_lines, header_text
from semcli.report.table_layout import side_by_side
from semcli.report.tables import Style, estimate_columns

_Line = tuple[str, str, str]  # the text at the left, and a figure at the right with its label


def pooled_header(results: PooledResults) -> Text:
    test, within = results.model_test, _labelled("Within VCE type", _vce_name(results.first))
    lines = _sample_lines(results) + _summary_lines(results.pooled, "", within if test is None else "")
    values = {"M": len(results.fits), "N": results.sample.reported_count, **summary_figures(results.pooled)}
    if test is not None:
        kind = "Equal FMI" if results.assumes_equal_fractions else "Unrestr. FMI"
        lines += [
            (_labelled("Model F test", kind), f_label(test), format_number(test.statistic, "%9.2f")),
            (within, "Prob > F", format_number(test.p, "%9.4f")),
        ]
        values |= test_values(test)
    return _header(lines, "header", values)


def transformations_header(results: PooledResults, pooled: Pooled, *, is_alone: bool) -> Text:
    lines = _sample_lines(results) if is_alone else []
    lines += _summary_lines(pooled, "Transformations", _labelled("Within VCE type", _vce_name(results.first)))
    return _header(lines, "transformations_header", {f"{name}_Q": own for name, own in summary_figures(pooled).items()})


def _sample_lines(results: PooledResults) -> list[_Line]:
    sample = results.sample
    count_label = "Number of obs" if results.has_one_sample_size else "Min. no. of obs"
    lines = [
        ("Multiple-imputation estimates", "Imputations", format_count(len(results.fits))),
        (_title(results), count_label, format_count(sample.reported_count)),
    ]
    if sample.is_survey:
        strata, units = [*design_lines(sample), "", ""][:2]
        lines += [(strata, "Population size", format_count(round(sample.population, 4))), (units, "", "")]
        if sample.survey_rows != sample.count:
            lines.append(("", "Subpop. no. obs", format_count(sample.count)))
    return lines


def _summary_lines(pooled: Pooled, first_text: str, last_text: str) -> list[_Line]:
    summary = summary_figures(pooled)
    lines = [
        (first_text, "Average RVI", format_number(summary["rvi_avg"], "%9.4f")),
        ("", "Largest FMI", format_number(summary["fmi_max"], "%9.4f")),
    ]
    if pooled.complete_df is not None:
        lines.append(("", "Complete DF", format_count(pooled.complete_df)))
    adjustment = _labelled("DF adjustment", "Large sample" if pooled.complete_df is None else "Small sample")
    return [
        *lines,
        (adjustment, "DF:     min", _df_text(summary["df_min"])),
        ("", "        avg", _df_text(summary["df_avg"])),
        (last_text, "        max", _df_text(summary["df_max"])),
    ]


def _df_text(df: float) -> str:
    return format_number(df, "%9.2e" if df >= 1e6 else "%10.2fc")


def _header(lines: Sequence[_Line], name: str, values: Mapping[str, Value]) -> Text:
    texts = [side_by_side(left, f"{label:<17} = {figure:>10}") if label else left for left, label, figure in lines]
    return header_text(texts, values, name)


def _labelled(label: str, text: str) -> str:
    return f"{label}:{text:>{28 - len(label)}}" if text else ""


def _title(results: PooledResults) -> str:
    return ("Survey: " if results.sample.is_survey else "") + (results.title or results.command)


def _vce_name(results: Results) -> str:
    if results.vce is None:
        return ""
    return results.vce.value.upper() if results.vce in (Vce.OIM, Vce.OLS) else results.vce.heading or results.vce.value


def f_label(test: PooledTest) -> str:
    return f"F({test.df:3},{format_number(finite(test.denominator_df), '%7.1f'):>7})"


def test_values(test: PooledTest) -> dict[str, float]:
    return {"F": test.statistic, "df": float(test.df), "df_r": finite(test.denominator_df), "p": test.p}


def test_lines(test: PooledTest, name: str) -> Text:
    lines = [
        f"{f_label(test):>21} = {format_number(test.statistic, '%7.2f'):>7}",
        f"{'Prob > F':>21} = {format_number(test.p, '%9.4f'):>9}",
    ]
    return Text("\n".join(lines), name, test_values(test))


def _rows(names: Sequence[str], pooled: Pooled, columns: Sequence[Floats]) -> list[Row]:
    """What is fixed has nothing to show."""
    rows = []
    has_equations = len({split_stripe(stripe)[0] for stripe in names}) > 1
    cells = missing.plain(np.column_stack(columns)).tolist()
    for stripe, values, is_estimated in zip(names, cells, pooled.is_estimated, strict=True):
        equation, term = split_stripe(stripe)
        if is_estimated:
            rows.append(
                Row(term, values, (equation,) if has_equations and equation.strip("/") else (), {"name": stripe})
            )
    return rows


def variance_table(name: str, names: Sequence[str], pooled: Pooled) -> Table:
    columns = [Column(key.lower(), key, "%8.0g", over="Imputation variance") for key in ("Within", "Between", "Total")]
    columns += [Column("rvi", "RVI", "%8.0g"), Column("fmi", "FMI", "%8.0g")]
    columns.append(Column("efficiency", "efficiency", "%8.0g", over="Relative"))
    variances = [part.diagonal() for part in (pooled.within, pooled.between, pooled.total)]
    ratios = [pooled.variance_increase, pooled.missing_information, pooled.efficiency]
    return Table(name, columns, _rows(names, pooled, [*variances, *ratios]), "Variance information")


def df_table(
    name: str, names: Sequence[str], pooled: Pooled, intervals: Intervals, style: Style, heading: str = ""
) -> Table:
    columns = [
        Column("estimate", heading or "Coefficient", style.estimate_format),
        Column("se", "Std. err.", style.estimate_format),
        Column("statistic", "t", style.statistic_format),
        Column("p", "P>|t|", style.p_format),
        Column("df", "df", "%9.1f"),
        Column("se_increase", "std. err.", "%9.2f", over="% increase"),
    ]
    return Table(name, columns, _rows(names, pooled, [*intervals[:4], pooled.df, pooled.standard_error_increase]))


def monte_carlo_table(names: Sequence[str], pooled: Pooled, errors: Floats, style: Style) -> Table:
    columns = estimate_columns(style._replace(statistic_format="%7.3f", p_format="%6.4f"), "", pooled.df)
    return Table("mcerror", columns, _rows(names, pooled, list(errors)), "Monte Carlo errors of the raw figures")


def legend(results: PooledResults) -> Text:
    lines = [f"{name:>13}: {text}" for name, text in results.expressions.items()]
    return Text("\n".join([*lines, ""]), "expressions")
