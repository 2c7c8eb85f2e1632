"""`ram`: a model in the notation of R's sem package."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from semcli.data.sampling.moments import Moments
from semcli.data.sampling.summary import SummarySample
from semcli.errors import SemError, Span
from semcli.models.sem.estimation.criteria import Observations
from semcli.models.sem.options import declared as shared
from semcli.models.sem.options.model_text import column_name, model_text
from semcli.models.sem.options.settings import read_settings
from semcli.models.sem.specification.ram_notation import CONSTANTS, ram_table
from semcli.models.sem.specification.table import ParameterTable
from semcli.numerics.linalg import outer
from semcli.report.blocks import Block, Note
from semcli.session.declaration import Call, command
from semcli.session.estimation import Job, fit_and_report, replay
from semcli.session.sampling import make_request, observations
from semcli.session.session import Session
from semcli.syntax.options import Option
from semcli.syntax.ram import parse_ram


@command(
    'using filename | "lines" [if] [in]',
    Option("fixedx", "Hold these exogenous variables' moments at their sample values.", "varlist"),
    Option("raw", "Fit raw moments. Paths from Intercept are then intercepts and means."),
    Option("ORDinal", "Fit the polychoric correlations of these variables.", "varlist"),
    Option("vce", "oim (default), eim, sbentler, robust, bootstrap or jackknife.", "type"),
    *shared.START_OPTIONS,
    *shared.MAXIMIZE_OPTIONS,
    *shared.LOG_OPTIONS,
    *shared.REPORTING_OPTIONS,
    takes="main using if in",
)
def ram(session: Session, call: Call) -> Iterator[Block]:
    """Fit a model given as lines of "A -> B, name, start", by Fox's Wishart likelihood. A name that is not in
    the data is a latent variable."""
    if not call.main and call.using is None:
        return replay(session, call)
    options, raw = call.options, "raw" in call.options
    options.forbid_together("raw", "ordinal")

    def named(name: str) -> str:
        return name if raw and name in CONSTANTS else column_name(session, name)

    lines = [
        line._replace(source=named(line.source), target=named(line.target)) for line in parse_ram(model_text(call))
    ]
    listed = " ".join(name for name in options.text("fixedx").split() if not (raw and name in CONSTANTS))
    table, added = ram_table(lines, session.variable_names, session.varlist(Span(listed)), raw)
    if added:
        session.emit(Note(f"no variance was given for {', '.join(added)}, so each has a free one."))
    # The notation has only the likelihood, whatever sem's default would be for ordinal variables.
    settings, cluster, resampling, _ = read_settings(call, session.summary is not None, default_method="ml")
    settings = settings._replace(dialect="ram", wishart=not raw, heywood=True)
    request = make_request(session, call, table.variables.observed_names, cluster, keep_incomplete=False)
    data = observations(session, call, request, may_stream=False)
    if "ordinal" in options:
        from semcli.models.sem.options.ordinal import ordinal_settings

        settings = ordinal_settings(session, call, settings, table.variables, data)
    return fit_and_report(
        session,
        call,
        Job("ram", table, _raw_moments(session, table, data) if raw else data, settings, request, resampling),
    )


def _raw_moments(session: Session, table: ParameterTable, data: Observations) -> Observations:
    """With a constant, raw moments are means and covariances by another name. Without, they are fitted as they are."""
    summary = session.summary
    weight, mean, covariance = data.moments
    constant = next((name for name in CONSTANTS if summary is not None and name in summary.names), None)
    if isinstance(data, SummarySample) and not data.has_means:
        # The matrix that was entered is itself the raw moments, so its divisor is left alone.
        assert summary is not None
        if len(summary.groups) > 1 or (table.has_means and constant is None):
            raise SemError("raw moments need means, or one matrix with a row and column named Intercept", 459)
        entered, index = summary.groups[0].covariance(), [summary.names.index(name) for name in data.names]
        mean = (
            entered[None, summary.names.index(constant), index] if constant and table.has_means else np.zeros_like(mean)
        )
        covariance = entered[np.ix_(index, index)] - outer(mean, mean)
    elif table.has_means:
        return data
    else:
        covariance = covariance + outer(mean, mean)
    return SummarySample(data.names, data.groups, Moments(weight, mean, covariance), table.has_means)
