"""The lines of `estat gof` that follow from a test of fit alone, whatever kind of model it comes from."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

from semcli.inference.fit_tests import Tests
from semcli.report.blocks import Column, Row, Table
from semcli.syntax.options import Options


class FitLine(NamedTuple):
    section: str
    key: str  # its name in r()
    label: str  # empty if only programs are given it
    value: float
    description: str = ""


def fit_table(lines: Iterable[FitLine], options: Options) -> Table:
    columns = [
        Column("value", "Value", "%9.3f"),
        Column("description", "Description", "%-40s", hidden="nodescribe" in options),
    ]
    rows = [
        Row(label, [value, text], (section,), {"statistic": key}, hidden=not label)
        for section, key, label, value, text in lines
    ]
    return Table("fit", columns, rows, stub="Fit statistic")


def index_lines(tests: Tests, count: float, wanted: Collection[str]) -> Iterator[FitLine]:
    """`count` is the RMSEA's number of observations."""
    if "rmsea" in wanted:
        section, (lower, upper) = "Population error", tests.rmsea_interval(count)
        yield FitLine(section, "rmsea", "RMSEA", tests.rmsea(count), "Root mean squared error of approximation")
        yield FitLine(section, "lb90_rmsea", "90% CI, lower bound", lower)
        yield FitLine(section, "ub90_rmsea", "upper bound", upper)
        yield FitLine(section, "pclose", "pclose", tests.close_fit_probability(count), "Probability RMSEA <= 0.05")
    if "indices" in wanted:
        yield FitLine("Baseline comparison", "cfi", "CFI", tests.cfi, "Comparative fit index")
        yield FitLine("Baseline comparison", "tli", "TLI", tests.tli, "Tucker–Lewis index")
