"""`regress` and `ivregress`."""

from __future__ import annotations

from collections.abc import Iterator

from semcli.errors import SemError
from semcli.inference.estimator import Estimator
from semcli.inference.vce import Vce
from semcli.models.regression.ordinary import regression_estimator
from semcli.models.regression.results import RegressionResults, TwoStageResults
from semcli.models.regression.two_stage import two_stage_estimator
from semcli.report.blocks import Block, Note, Text
from semcli.report.numbers import format_number
from semcli.report.regression import (
    coefficient_table,
    first_stage_header,
    regression_header,
    regression_table,
    two_stage_header,
)
from semcli.report.results import cluster_lines
from semcli.report.tables import Style
from semcli.session.declaration import command
from semcli.session.display_options import STYLE_OPTIONS
from semcli.session.estimates import Estimates
from semcli.session.estimation import fit_and_show, leave_table, replay
from semcli.session.session import Session
from semcli.session.vce_options import read_vce, vce_options
from semcli.syntax.options import Option, Options
from semcli.syntax.statement import Call

_REPORTING = (
    Option("NOHEader", "Leave out the statistics above the table."),
    Option("NOTABle", "Leave out the table."),
    *STYLE_OPTIONS,
)
_FIRST = Option("first", "Also show the first-stage regressions.")
_BETA = Option("Beta", "Show standardized coefficients in place of the intervals.")


def read_regression(session: Session, call: Call) -> Estimator:
    return regression_estimator(session.workspace(), call, read_vce(session, call, Vce.OLS, (Vce.HC2, Vce.HC3)))


@command(
    "depvar [indepvars] [if] [in] [weight]",
    Option("NOConstant", "Fit no constant."),
    *vce_options("ols (default), hc2, hc3"),
    _BETA,
    *_REPORTING,
    takes="main if in aweight fweight iweight pweight weight",
    estimator=read_regression,
)
def regress(session: Session, call: Call) -> Iterator[Block]:
    """Fit a linear regression by least squares, or show the last one again. Regressors may have time-series
    operators, and be factor variables: i.group, c.x##i.group."""
    if not call.main:
        reporting = {option.name for option in (_BETA, *_REPORTING)}
        if call.row_clause or any(given.name not in reporting for given in call.options.given):
            raise SemError("varlist required", 100)
        yield from replay(session, call, RegressionResults, (_BETA, *_REPORTING))
        return
    try:
        yield from fit_and_show(session, call, read_regression(session, call))
    except SemError:
        session.results.active, session.results.why_none = None, "The last regress failed."
        raise


def show_regression(session: Session, estimates: Estimates, options: Options, *, is_new: bool) -> Iterator[Block]:
    results = estimates.results
    assert isinstance(results, RegressionResults)
    style, intervals = leave_table(session, results.coefficients, options)
    sample = results.sample
    if is_new and sample.weight_kind.is_relative and not sample.is_survey:
        yield Text(f"(sum of wgt is {format_number(sample.total_weight, '%12.0gc')})")
    if "noheader" not in options:
        yield regression_header(results)
    if "notable" not in options:
        yield from cluster_lines(results, estimates.cluster_variable)
        yield regression_table(results, style, intervals, with_beta="beta" in options)


def read_two_stage(session: Session, call: Call) -> Estimator:
    return two_stage_estimator(session.workspace(), call, read_vce(session, call, Vce.UNADJUSTED))


@command(
    "2sls depvar [exogenous] [(endogenous = instruments)] [if] [in] [weight]",
    Option("SMall", "Use degrees-of-freedom corrections, with t and F."),
    Option("NOCONStant", "Fit no constant."),
    *vce_options("unadjusted (default)"),
    _FIRST,
    *_REPORTING,
    takes="main if in aweight fweight pweight weight",
    estimator=read_two_stage,
)
def ivregress(session: Session, call: Call) -> Iterator[Block]:
    """Fit one equation by two-stage least squares, or show the last one again."""
    if not call.main:
        return replay(session, call, TwoStageResults, (_FIRST, *_REPORTING))
    return fit_and_show(session, call, read_two_stage(session, call))


def show_two_stage(session: Session, estimates: Estimates, options: Options, *, is_new: bool) -> Iterator[Block]:
    results = estimates.results
    assert isinstance(results, TwoStageResults)
    style, intervals = leave_table(session, results.coefficients, options)
    if "first" in options:
        yield from _first_stages(results, style, estimates.cluster_variable)
    if "noheader" not in options:
        yield two_stage_header(results)
    if "notable" not in options:
        yield from cluster_lines(results, estimates.cluster_variable)
        notes = [f"Endogenous: {' '.join(results.endogenous)}", f"Exogenous:  {' '.join(results.exogenous)}"]
        notes = notes if results.endogenous else ["(no endogenous regressors)"]
        yield coefficient_table(results, style, intervals)._replace(notes=notes)


def _first_stages(results: TwoStageResults, style: Style, cluster_variable: str) -> Iterator[Block]:
    if not results.first_stages:
        reason = "give that option when fitting" if results.endogenous else "no regressor is endogenous"
        yield Note(f"first: there are no first stages to show; {reason}.")
        return
    yield Text("\nFirst-stage regressions\n-----------------------")
    for stage in results.first_stages:
        yield first_stage_header(stage)
        yield from cluster_lines(stage, cluster_variable)
        table = coefficient_table(stage, style, stage.coefficients.intervals(style.level))
        rows = [row._replace(keys={"equation": table.stub, **row.keys}) for row in table.rows]
        yield table._replace(name="first_stage", rows=rows)
    if results.replicates is not None:
        yield Note("the first stages' standard errors are not resampled.")
