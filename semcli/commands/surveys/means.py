"""`mean` and `proportion`."""

from __future__ import annotations

from collections.abc import Iterator

from semcli.errors import SemError
from semcli.inference.estimator import Estimator, VarianceEstimator
from semcli.inference.variance import ModelBased
from semcli.inference.vce import Vce
from semcli.models.means.estimator import mean_estimator
from semcli.models.means.results import MeanResults, Statistic
from semcli.report.blocks import Block
from semcli.report.means import means_header, means_table
from semcli.report.results import cluster_lines
from semcli.report.tables import returned_table, with_legend
from semcli.session.declaration import command
from semcli.session.display_options import STYLE_OPTIONS, read_style
from semcli.session.estimates import Estimates
from semcli.session.estimation import fit_and_show, replay
from semcli.session.session import Session
from semcli.session.vce_options import names_a_vce, read_vce, vce_options
from semcli.syntax.options import Option, Options
from semcli.syntax.statement import Call

_ESTIMATION = (
    Option("over", "Estimate within each group of these variables.", "varlist"),
    *vce_options("analytic (default)"),
)
_REPORTING = (
    Option("NOHeader", "Leave out the header."),
    Option("NOFVLABel", "Show levels and groups as numbers, not by their labels.", aliases=("NOLABel",)),
    Option("COEFLegend", "Show each estimate's _b[] name in place of statistics."),
    *(option for option in STYLE_OPTIONS if option.name in ("level", "cformat", "noci")),
)
_OF_PROPORTIONS = (
    Option("citype", "The intervals: logit (default), or normal, also called wald.", "type"),
    Option("percent", "Show percentages."),
)


def _read_vce(session: Session, call: Call) -> VarianceEstimator:
    """The analytic variance heeds sampling weights, so it stays the default with them."""
    if not names_a_vce(call.options):
        return ModelBased(Vce.ANALYTIC)
    return read_vce(session, call._replace(weight=None), Vce.ANALYTIC)


def _has_logit_intervals(options: Options) -> bool:
    return options.choice("citype", ("logit", "NORMal", "wald"), "logit") == "logit"


def read_mean(session: Session, call: Call) -> Estimator:
    return mean_estimator(session.workspace(), call, _read_vce(session, call), Statistic.MEAN)


def read_proportion(session: Session, call: Call) -> Estimator:
    _has_logit_intervals(call.options)  # a mistake in it should not cost the replicates
    return mean_estimator(session.workspace(), call, _read_vce(session, call), Statistic.PROPORTION)


@command(
    "varlist [if] [in] [weight]",
    *_ESTIMATION,
    *_REPORTING,
    takes="main if in aweight fweight iweight pweight weight",
    estimator=read_mean,
)
def mean(session: Session, call: Call) -> Iterator[Block]:
    """Estimate means from the rows that have all the variables, or show the last ones again."""
    if not call.main:
        return _replay(session, call, Statistic.MEAN, _REPORTING)
    return fit_and_show(session, call, read_mean(session, call))


@command(
    "varlist [if] [in] [weight]",
    *_ESTIMATION,
    *_OF_PROPORTIONS,
    *_REPORTING,
    takes="main if in fweight iweight pweight weight",
    estimator=read_proportion,
)
def proportion(session: Session, call: Call) -> Iterator[Block]:
    """Estimate the share of each level of some categorical variables, or show the last ones again."""
    if not call.main:
        return _replay(session, call, Statistic.PROPORTION, (*_OF_PROPORTIONS, *_REPORTING))
    return fit_and_show(session, call, read_proportion(session, call))


def _replay(session: Session, call: Call, statistic: Statistic, reporting: tuple[Option, ...]) -> Iterator[Block]:
    results = session.results.require_active().results
    if isinstance(results, MeanResults) and results.statistic is not statistic:
        raise SemError("last estimates not found", 301, hint=f"The active results are those of {results.statistic}.")
    return replay(session, call, MeanResults, reporting)


def show(session: Session, estimates: Estimates, options: Options, *, is_new: bool) -> Iterator[Block]:
    results, style = estimates.results, read_style(session, options)
    assert isinstance(results, MeanResults)
    found, heading, interval_kind = results.coefficients, results.statistic.capitalize(), ""
    intervals = results.intervals(style.level) if _has_logit_intervals(options) else found.intervals(style.level)
    session.results.returned = returned_table(found.stripes, intervals)
    if results.statistic is Statistic.PROPORTION:
        interval_kind = "Logit" if _has_logit_intervals(options) else "Normal"
    if "percent" in options:
        heading, style = "Percent", style if "cformat" in options else style._replace(estimate_format="%9.2f")
        intervals = intervals._replace(
            estimate=100 * intervals.estimate,
            se=100 * intervals.se,
            lower=100 * intervals.lower,
            upper=100 * intervals.upper,
        )
    if "noheader" not in options:
        yield means_header(results)
    if "notable" not in options:
        yield from cluster_lines(results, estimates.cluster_variable)
        labels = {} if "nofvlabel" in options else results.value_labels
        table = means_table(results, style, intervals, labels, heading=heading, interval_kind=interval_kind)
        yield with_legend(table, found.names) if "coeflegend" in options else table
