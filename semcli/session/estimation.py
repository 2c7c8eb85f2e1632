"""What all notations share once they have a table: fit, resample, post the results and show them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from semcli.data.sampling.far_codes import far_code_warnings
from semcli.data.sampling.sample import Sample
from semcli.errors import ConvergenceError, SemError, Span
from semcli.models.sem.estimation.criteria import Observations
from semcli.models.sem.estimation.estimate import estimate
from semcli.models.sem.estimation.settings import Settings
from semcli.models.sem.options.declared import REPORTING_OPTIONS
from semcli.models.sem.specification.table import ParameterTable
from semcli.report.blocks import Block
from semcli.report.sem import preamble
from semcli.report.sem import results as display
from semcli.session.declaration import Call
from semcli.session.estimates import Estimates, SampleRequest
from semcli.session.session import Session
from semcli.syntax.options import Options


class Job(NamedTuple):
    command: str
    table: ParameterTable
    data: Observations
    settings: Settings
    request: SampleRequest
    resampling: Span | Options | None = None  # the options of a bootstrap or jackknife
    residual_df: int | None = None  # in place of the design's
    prefix: str = ""  # for e(cmdline)


def fit_and_report(session: Session, call: Call, job: Job) -> Iterator[Block]:
    options, settings = call.options, job.settings
    layout = display.read_layout(session, options, job.table)
    resample, posted = None, {}
    if settings.vce in ("bootstrap", "jackknife"):
        from semcli.session.resampling_options import plan_resampling, resampling_options

        resample = plan_resampling(session, job)
        if clusters := resampling_options(job).span("cluster"):
            posted["clustvar"] = " ".join(session.varlist(clusters))
    fit = estimate(job.table, job.data, settings)
    if isinstance(job.data, Sample) and (suspect := far_code_warnings(job.data.names, job.data.extremes)):
        fit = replace(fit, warnings=(*suspect, *fit.warnings))
    if resample is not None and fit.converged:
        fit = resample(fit)
    elif resample is not None:
        fit = replace(fit, settings=settings._replace(vce="oim"))
    if job.residual_df is not None:
        fit = replace(fit, residual_df=job.residual_df)
    estimates = Estimates(job.command, f"{job.prefix}{job.command} {call.text.text}", fit, posted, request=job.request)
    session.post(estimates, job.data.in_data if isinstance(job.data, Sample) else None)
    yield from preamble.sample_notes(fit)
    if session.shows_fits:
        yield from preamble.before_results(fit, options)
    yield from display.results(session, estimates, layout._replace(legend=layout.legend or not settings.estimate))
    if not fit.converged and settings.estimate:
        raise ConvergenceError(failure_summary(fit.failure))


def failure_summary(failure: str) -> str:
    return "convergence not achieved" + ("; the model is not identified" if "not identified" in failure else "")


def replay(session: Session, call: Call) -> Iterator[Block]:
    reporting = {option.name for option in REPORTING_OPTIONS}
    for given in call.options.given:
        if given.name not in reporting:
            raise given.whole.error(
                f"option {given.name} not allowed without a model", hint="Only reporting options apply on replay."
            )
    if restriction := call.row_clause:
        raise restriction.error("if, in and weights not allowed without a model", 101)
    estimates = session.require_estimates()
    if estimates.fit is None:
        raise SemError("last estimates not found", 301, hint=f"The active results are those of {estimates.command}.")
    yield from display.results(session, estimates, display.read_layout(session, call.options, estimates.fit.table))
