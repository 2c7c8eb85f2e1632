"""`ram`: a model in the notation of R's sem package."""

from __future__ import annotations

from collections.abc import Iterator

from semcli.commands.models.sem import OWN_VCES, REPORTING_OPTIONS
from semcli.inference.vce import Vce
from semcli.models.maximize_options import LOG_OPTIONS, MAXIMIZE_OPTIONS
from semcli.models.sem.estimator import SemEstimator
from semcli.models.sem.notations.ram import ram_estimator
from semcli.models.sem.notations.sem_options import START_OPTIONS
from semcli.models.sem.results import SemResults
from semcli.report.blocks import Block
from semcli.session.declaration import command
from semcli.session.estimation import fit_and_show, replay
from semcli.session.sem_fit import read_scale
from semcli.session.session import Session
from semcli.session.vce_options import read_vce, vce_options
from semcli.syntax.options import Option
from semcli.syntax.statement import Call


def read_ram(session: Session, call: Call) -> SemEstimator:
    read_scale(call.options)
    return ram_estimator(session.workspace(), call, read_vce(session, call, Vce.OIM, OWN_VCES))


@command(
    'using filename | "lines" [if] [in]',
    Option("fixedx", "Hold these exogenous variables' moments at their sample values.", "varlist"),
    Option("raw", "Fit raw moments. Paths from Intercept are then intercepts and means."),
    Option("ORDinal", "Fit the polychoric correlations of these variables.", "varlist"),
    *vce_options("oim (default), eim, opg, sbentler"),
    *START_OPTIONS,
    *MAXIMIZE_OPTIONS,
    *LOG_OPTIONS,
    *REPORTING_OPTIONS,
    takes="main using if in",
    estimator=read_ram,
)
def ram(session: Session, call: Call) -> Iterator[Block]:
    """Fit a model given as lines of "A -> B, name, start", by Fox's Wishart likelihood. A name that is not in
    the data is a latent variable."""
    if not call.main and call.using is None:
        return replay(session, call, SemResults, REPORTING_OPTIONS)
    return fit_and_show(session, call, read_ram(session, call))
