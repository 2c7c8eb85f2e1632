"""What a table of several models says of each one as a whole: its statistics, and whether to trust it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping

from semcli.inference.information_criteria import aic, bic
from semcli.models.sem.results import SemResults
from semcli.report.blocks import Note, Value
from semcli.report.results import NOT_FINITE
from semcli.report.sem.fit_statistics import FitStatistics
from semcli.session.estimates import Estimates
from semcli.session.stored_results import unconverged_warnings
from semcli.session.tables.statistics import is_infinite


def model_statistics(estimates: Estimates, names: Iterable[str]) -> dict[str, Value]:
    """For a table that shows texts too; None for what the model lacks. e(p) is always there, for stars on a test."""
    values: dict[str, Value] = {}
    for name in (*names, "p"):
        found = estimates.get(name, None)
        if not isinstance(found, str):
            found = model_statistic(estimates, name) if name != "p" else estimates.number(name)
        values[name] = found if isinstance(found, str) or not math.isnan(found) else None
    return values


def model_statistic(estimates: Estimates, name: str) -> float:
    """A scalar in e(), an information criterion, or one of `estat gof`'s; missing if the model has none."""
    value = estimates.number(name)
    if not math.isnan(value):
        return value
    ll, rank = estimates.number("ll"), estimates.number("rank")
    if name in ("aic", "bic"):
        return aic(ll, rank) if name == "aic" else bic(ll, rank, estimates.number("N"))
    if not isinstance(estimates.results, SemResults):
        return math.nan
    return FitStatistics(estimates.results.fit, {"rmsea", "indices", "residuals", "extra"}).results.get(name, math.nan)


def model_warnings(models: Mapping[str, Estimates]) -> Iterator[Note]:
    yield from unconverged_warnings(models)
    if any(is_infinite(estimates).any() for estimates in models.values()):
        yield NOT_FINITE
