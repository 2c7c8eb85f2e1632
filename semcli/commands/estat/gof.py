"""`estat gof`: tests and indices of overall fit."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from semcli.errors import Span
from semcli.models.sem.estimation.fit import Fit
from semcli.report.blocks import Block, Note
from semcli.report.sem.fit_statistics import ALL_BLOCKS, FitStatistics
from semcli.session.declaration import command
from semcli.session.pooled import pooled_results
from semcli.session.sem_fit import active_fit, store
from semcli.session.session import Session
from semcli.syntax.abbreviations import choose
from semcli.syntax.options import Option
from semcli.syntax.scanning import words
from semcli.syntax.statement import Call

_STATISTICS = ("chi2", "RMSea", "ic", "INDices", "RESiduals", "all", "extra")


@command(
    "",
    Option("STats", "Any of chi2 (default), rmsea, ic, indices, residuals, all; and, as an extension, extra.", "list"),
    Option("NODEScribe", "Leave out the descriptions."),
    Option("scaled", "After robust, cluster, weights or svy: the Yuan-Bentler test and its indices.", extension=True),
)
def gof(session: Session, call: Call) -> Iterator[Block]:
    """Report the model's test against the saturated model, and indices of fit. As an extension it works after a
    linear gsem model of one or two levels, and then gives intraclass correlations with stats(residuals). After mi
    estimate it pools the test."""
    wanted = {choose(word, _STATISTICS, "statistic") for word in words(call.options.span("stats") or Span(""))}
    if "all" in wanted:
        wanted |= set(ALL_BLOCKS)
    active = session.results.active
    if (pooled := pooled_results(active)) is not None:
        from semcli.session.pooled_fit import pooled_gof

        yield from pooled_gof(session, pooled, call.options, wanted or {"chi2"})
        return
    if active is not None and active.results.tag == "gsem results":
        from semcli.session.gsem_fit import gsem_fit

        yield from gsem_fit(session, call.options, wanted or {"chi2"})
        return
    fit = active_fit(session, "estat gof")
    if "scaled" in call.options:
        fit = _with_scaled_test(session, fit)
        wanted = wanted or {"chi2", "rmsea", "indices"}
    statistics = FitStatistics(fit, wanted or {"chi2"})
    store(session, fit, statistics.results)
    yield from statistics.tables(call.options)
    yield from map(Note, statistics.notes)


def _with_scaled_test(session: Session, fit: Fit) -> Fit:
    from semcli.models.sem.postestimation.scaled_tests import yuan_bentler_test
    from semcli.session.sem_fit import fit_with_rows

    if fit.scaled is not None:
        return fit
    return replace(
        fit, scaled=yuan_bentler_test(fit_with_rows(session, session.results.require_active(), "estat gof, scaled"))
    )
