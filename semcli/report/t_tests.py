"""The table of `ttest`, and the hypotheses under it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from semcli.data.summaries.t_tests import SampleMean, TTest, Variances, combined, one_sample_test
from semcli.report.blocks import Block, Column, Row, Table, Text
from semcli.report.numbers import format_number, format_padded
from semcli.report.table_layout import printable, side_by_side
from semcli.report.tables import Style, estimate_columns

_DF_TITLES = {
    Variances.EQUAL: "Degrees of freedom",
    Variances.SATTERTHWAITE: "Satterthwaite's degrees of freedom",
    Variances.WELCH: "Welch's degrees of freedom",
}


class NamedSample(NamedTuple):
    name: str
    sample: SampleMean


def one_sample_blocks(only: NamedSample, test: TTest, level: float, *, stub: str) -> list[Block]:
    null = format_number(test.null, "%10.0g")
    alternatives = [f"Ha: mean {relation} {null}" for relation in ("<", "!=", ">")]
    lines = [
        *_statistic_lines(test, f"    mean = mean({only.name})", f"H0: mean = {null}"),
        f"{alternatives[0]:^21}{alternatives[1]:^37}{alternatives[2]:^23}".rstrip(),
    ]
    return [_table("One-sample t test", stub, [_sample_row(only, level)], level), _footer(test, lines)]


def paired_blocks(pair: Sequence[NamedSample], differences: SampleMean, test: TTest, level: float) -> list[Block]:
    rows = [_sample_row(named, level) for named in pair]
    rows.append(_sample_row(NamedSample("diff", differences), level, band="difference"))
    definition = f"     mean(diff) = mean({pair[0].name} - {pair[1].name})"
    lines = [
        *_statistic_lines(test, definition, " H0: mean(diff) = 0"),
        " Ha: mean(diff) < 0           Ha: mean(diff) != 0           Ha: mean(diff) > 0",
    ]
    return [_table("Paired t test", "Variable", rows, level), _footer(test, lines)]


def two_sample_blocks(
    pair: Sequence[NamedSample], test: TTest, variances: Variances, level: float, *, stub: str
) -> list[Block]:
    both = NamedSample("Combined", combined(pair[0].sample, pair[1].sample))
    rows = [
        *(_sample_row(named, level) for named in pair),
        _sample_row(both, level, band="combined"),
        Row("diff", [None, test.estimate, test.standard_error, None, *test.interval(level)], band="difference"),
    ]
    definition = f"    diff = mean({pair[0].name}) - mean({pair[1].name})"
    lines = [
        *_statistic_lines(test, definition, "H0: diff = 0", _DF_TITLES[variances]),
        "    Ha: diff < 0                 Ha: diff != 0                 Ha: diff > 0",
    ]
    title = f"Two-sample t test with {'equal' if variances is Variances.EQUAL else 'unequal'} variances"
    return [_table(title, stub, rows, level), _footer(test, lines)]


def figures_of(test: TTest) -> Mapping[str, float]:
    """Under their names in r()."""
    return {
        "se": test.standard_error,
        "p_u": test.p_upper,
        "p_l": test.p_lower,
        "p": test.p,
        "t": test.t,
        "df_t": test.df,
    }


def _sample_row(named: NamedSample, level: float, band: str = "") -> Row:
    sample, own = named.sample, one_sample_test(named.sample)
    return Row(named.name, [sample.size, sample.mean, own.standard_error, sample.sd, *own.interval(level)], band=band)


def _table(title: str, stub: str, rows: Sequence[Row], level: float) -> Table:
    *_, lower, upper = estimate_columns(Style(level), "", None)
    columns = [
        Column("N", "Obs", "%7.0fc"),
        Column("mean", "Mean"),
        Column("se", "Std. err."),
        Column("sd", "Std. dev."),
        lower,
        upper,
    ]
    return Table("ttest", columns, rows, title, stub)


def _statistic_lines(test: TTest, definition: str, null: str, df_title: str = _DF_TITLES[Variances.EQUAL]) -> list[str]:
    df_format = "%8.0f" if float(test.df).is_integer() else "%8.0g"
    return [
        side_by_side(printable(definition), f"t = {format_padded(test.t, '%8.4f')}"),
        side_by_side(null, f"{df_title} = {format_padded(test.df, df_format)}"),
        "",
    ]


def _footer(test: TTest, lines: Sequence[str]) -> Text:
    lower, both, upper = (format_padded(p, "%6.4f") for p in (test.p_lower, test.p, test.p_upper))
    tails = f" Pr(T < t) = {lower}         Pr(|T| > |t|) = {both}          Pr(T > t) = {upper}"
    return Text("\n".join([*lines, tails]), "ttest", figures_of(test))
