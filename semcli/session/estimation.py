"""What every estimation command does once it has an `Estimator`: draw the sample, fit, post and show."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import partial

from semcli.errors import ConvergenceError, SemError
from semcli.inference.coefficients import Coefficients
from semcli.inference.estimator import Estimator
from semcli.inference.intervals import Intervals
from semcli.inference.results import Results
from semcli.report.blocks import Block
from semcli.report.results import plain_blocks, remark_notes, warning_notes
from semcli.report.tables import Style, results_matrix
from semcli.session.declaration import imported
from semcli.session.display_options import read_style
from semcli.session.estimates import Estimates
from semcli.session.imputed import plain_fit_warnings
from semcli.session.pooled import pooled_results
from semcli.session.preferences import TableStyle
from semcli.session.sampling import sample_for_fit
from semcli.session.session import Session
from semcli.syntax.options import Option, Options
from semcli.syntax.statement import Call


def fit_and_show(session: Session, call: Call, estimator: Estimator, prefix: str = "") -> Iterator[Block]:
    """`prefix` is what stood before the command, for e(cmdline)."""
    read_style(session, call.options)  # a mistake in these options should not cost a fit
    estimator.check()
    yield from remark_notes(estimator.remarks)
    if session.memory.summary is None:
        with sample_for_fit(session, estimator) as (estimator, sample):
            results, in_data = estimator.vce.estimate(estimator, sample), sample.in_data
        surveyed = None if sample.survey is None else sample.survey.rows
    else:
        results, in_data, surveyed = estimator.fit_summary(session.memory.summary), None, None
    command_line = f"{prefix}{estimator.command} {call.text.text}"
    estimates = Estimates(estimator.command, command_line, results, request=estimator.request)
    if results.replicates is not None:
        from semcli.session.resampling import finish_resampling

        estimates = finish_resampling(estimates, estimator.vce)
    session.post(estimates, in_data)
    if surveyed is not None:
        session.memory.markers[estimates.survey_marker] = surveyed
    yield from remark_notes(results.remarks)
    yield from show_results(session, estimates, call.options, is_new=True)
    yield from plain_fit_warnings(session, in_data, estimator.request.rules.group)
    if results.has_failed:
        cause = "; the model is not identified" if "not identified" in results.failure else ""
        raise ConvergenceError(f"convergence not achieved{cause}")


def replay(session: Session, call: Call, kind: type[Results], reporting: Iterable[Option]) -> Iterator[Block]:
    """A command without a model shows its last results again."""
    allowed = {option.name for option in reporting}
    for given in call.options.given:
        if given.name not in allowed:
            hint = "Only reporting options apply on replay."
            raise given.whole.error(f"option {given.name} not allowed without a model", hint=hint)
    if restriction := call.row_clause:
        raise restriction.error("if, in and weights not allowed without a model", 101)
    estimates = session.results.require_active()
    pooled = pooled_results(estimates)
    if not isinstance(estimates.results if pooled is None else pooled.first, kind):
        raise SemError("last estimates not found", 301, hint=f"The active results are those of {estimates.command}.")
    return show_results(session, estimates, call.options)


def show_results(session: Session, estimates: Estimates, options: Options, *, is_new: bool = False) -> Iterator[Block]:
    """As their kind is shown. What precedes the tables, such as an iteration log, comes only with new results."""
    display = partial(_display, estimates=estimates, is_new=is_new)
    if session.preferences.style is TableStyle.PAPER and session.shows_fits:
        yield from imported(session.registry.displays[TableStyle.PAPER])(session, estimates, options, display)
    else:
        yield from display(session, options)
    yield from warning_notes(estimates.results)


def _display(session: Session, options: Options, *, estimates: Estimates, is_new: bool) -> Iterator[Block]:
    target = session.registry.displays.get(estimates.results.tag)
    if target is not None:
        yield from imported(target)(session, estimates, options, is_new=is_new)
    else:
        style, intervals = leave_table(session, estimates.coefficients, options)
        yield from plain_blocks(estimates.results, style, intervals, options)


def leave_table(session: Session, coefficients: Coefficients, options: Options) -> tuple[Style, Intervals]:
    """Set r(table), and return what a table of these coefficients needs."""
    style = read_style(session, options)
    intervals = coefficients.intervals(style.level)
    session.results.returned = {"level": style.level, "table": results_matrix(coefficients.stripes, intervals)}
    return style, intervals
