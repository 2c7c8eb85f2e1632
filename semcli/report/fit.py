"""The lines of `estat gof` that follow from a test of fit alone, whatever kind of model it comes from."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

from semcli.inference.fit_tests import Tests
from semcli.inference.information_criteria import aic, bic
from semcli.report.blocks import Column, Row, Table
from semcli.syntax.options import Options


class FitLine(NamedTuple):
    section: str
    key: str  # its name in r()
    label: str  # empty if only programs are given it
    value: float
    description: str = ""


def fit_rows(lines: Iterable[FitLine], subsection: str = "") -> Iterator[Row]:
    for section, key, label, value, description in lines:
        headings = (section, subsection) if subsection else (section,)
        yield Row(label, [value, description], headings, {"statistic": key}, hidden=not label)


def table_of_fit_rows(name: str, rows: Iterable[Row], options: Options) -> Table:
    columns = [
        Column("value", "Value", "%9.3f"),
        Column("description", "Description", "%-40s", hidden="nodescribe" in options),
    ]
    return Table(name, columns, list(rows), stub="Fit statistic")


def fit_table(lines: Iterable[FitLine], options: Options) -> Table:
    return table_of_fit_rows("fit", fit_rows(lines), options)


def rmsea_lines(tests: Tests, count: float, suffix: str = "") -> list[FitLine]:
    """The estimate, its two limits and pclose. `count` is its number of observations, and `suffix` ends each name."""
    section, (lower, upper) = "Population error", tests.rmsea_interval(count)
    description = "Root mean squared error of approximation"
    return [
        FitLine(section, f"rmsea{suffix}", f"RMSEA{suffix.upper()}", tests.rmsea(count), description),
        FitLine(section, f"lb90_rmsea{suffix}", "90% CI, lower bound", lower),
        FitLine(section, f"ub90_rmsea{suffix}", "upper bound", upper),
        FitLine(section, f"pclose{suffix}", "pclose", tests.close_fit_probability(count), "Probability RMSEA <= 0.05"),
    ]


def baseline_lines(tests: Tests, suffix: str = "") -> list[FitLine]:
    section = "Baseline comparison"
    return [
        FitLine(section, f"cfi{suffix}", f"CFI{suffix.upper()}", tests.cfi, "Comparative fit index"),
        FitLine(section, f"tli{suffix}", f"TLI{suffix.upper()}", tests.tli, "Tucker–Lewis index"),
    ]


def criteria_lines(log_likelihood: float, rank: float, count: float) -> list[FitLine]:
    section = "Information criteria"
    return [
        FitLine(section, "aic", "AIC", aic(log_likelihood, rank), "Akaike's information criterion"),
        FitLine(section, "bic", "BIC", bic(log_likelihood, rank, count), "Bayesian information criterion"),
    ]


def index_lines(tests: Tests, count: float, wanted: Collection[str]) -> Iterator[FitLine]:
    if "rmsea" in wanted:
        yield from rmsea_lines(tests, count)
    if "indices" in wanted:
        yield from baseline_lines(tests)
