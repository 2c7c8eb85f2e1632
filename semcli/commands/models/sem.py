"""`sem`: fit a model in Stata's path notation, or show the last one again."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from semcli.models.sem.options.declared import SEM_OPTIONS
from semcli.models.sem.options.paths import compile_table, read_paths
from semcli.models.sem.options.settings import read_settings
from semcli.report.blocks import Block, Note
from semcli.session.declaration import Call, command
from semcli.session.estimation import Job, fit_and_report, replay
from semcli.session.sampling import make_request, observations
from semcli.session.session import Session


@command("paths [if] [in] [weight]", *SEM_OPTIONS, takes="main if in fweight iweight pweight")
def sem(session: Session, call: Call) -> Iterator[Block]:
    """Fit a structural equation model. With no paths, show the last fit again."""
    if not call.main:
        return replay(session, call)
    return fit_and_report(session, call, prepare(session, call))


def prepare(session: Session, call: Call, prefix: str = "", survey: Mapping[str, str] | None = None) -> Job:
    """Everything up to the fit itself."""
    settings, cluster, resampling, notes = read_settings(call, session.summary is not None, prefix)
    diagram, naming = read_paths(session, call)
    request = make_request(session, call, diagram.variables.observed_names, cluster, settings.method == "mlmv")
    request = request._replace(survey=survey)
    may_stream = settings.vce not in ("bootstrap", "jackknife") and "ordinal" not in call.options
    data = observations(session, call, request, may_stream)
    table = compile_table(session, call, diagram, naming, data, settings)
    if "ordinal" in call.options:
        from semcli.models.sem.options.ordinal import ordinal_settings

        settings = ordinal_settings(session, call, settings, table.variables, data)
    for note in notes:
        session.emit(Note(note))
    return Job("sem", table, data, settings, request, resampling)
