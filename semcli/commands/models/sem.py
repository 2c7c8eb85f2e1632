"""`sem`: fit a model in Stata's path notation, or show the last one again."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from semcli.commands.declaration import Call, command
from semcli.commands.models.fitting import Job, fit_and_report, replay
from semcli.commands.models.options import SEM_OPTIONS
from semcli.commands.models.sampling import make_request, observations
from semcli.commands.models.settings import read_settings
from semcli.commands.models.specification import compile_table, read_paths
from semcli.commands.session import Session
from semcli.report.blocks import Block, Note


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
        from semcli.commands.models.ordinal import ordinal_settings

        settings = ordinal_settings(session, call, settings, table.variables, data)
    for note in notes:
        session.emit(Note(note))
    return Job("sem", table, data, settings, request, resampling)
