"""`estat effects`."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from semcli.arrays import Floats
from semcli.data.matrix import named_matrix
from semcli.errors import SemError, Span
from semcli.inference.design_effects import design_effects, misspecification_effects
from semcli.inference.estimator import Estimator
from semcli.inference.variance import Linearized
from semcli.report.blocks import Block, Note
from semcli.report.surveys import effects_table
from semcli.script.wrapping import wrapped_command
from semcli.session.declaration import command
from semcli.session.estimates import Estimates
from semcli.session.sampling import redrawn_sample
from semcli.session.session import Session
from semcli.syntax.options import Option
from semcli.syntax.statement import Call

_DESIGN, _MISSPECIFICATION = ("deff", "deft"), ("meff", "meft")


@command(
    "",
    Option("deff", "The variance over that of a simple random sample (a default)."),
    Option("deft", "The standard error over that of such a sample with replacement (a default)."),
    Option("SRSsubpop", "That sample is drawn from the subpopulation, or from each group of over()."),
    Option("meff", "The variance over that of the same command without svy."),
    Option("meft", "The square root of meff."),
)
def effects(session: Session, call: Call) -> Iterator[Block]:
    """Show how much the survey's design changes each estimate's variance."""
    options, estimates = call.options, session.results.require_active()
    results, request = estimates.results, estimates.request
    if request is None or request.survey is None or not estimates.command_line.startswith("svy"):
        raise SemError("estat effects needs the results of svy", 321, hint="Fit the model with the svy prefix.")
    if not results.converged:
        raise SemError("estat effects needs a model that converged, and the last one did not", 430)
    survey = request.survey
    # Then there is no simple random sample of rows to compare with.
    obstacle = "poststratification" if survey.poststrata else "a multilevel model" if request.rules.identifiers else ""
    wanted = [name for name in (*_DESIGN, *_MISSPECIFICATION) if name in options]
    wanted = wanted or list(_MISSPECIFICATION if obstacle else _DESIGN)
    if obstacle:
        options.refuse((*_DESIGN, "srssubpop"), f"not allowed after {obstacle}", "Use meff.")
    if not set(wanted) & set(_DESIGN):
        options.refuse(["srssubpop"], "needs deff or deft")
    sample = redrawn_sample(session, estimates, "estat effects", results.describes)
    plain = _plain_estimator(session, estimates)
    estimator = plain.with_vce(Linearized(survey)).settled(sample)
    found: dict[str, Floats] = {}
    if set(wanted) & set(_DESIGN):
        found |= design_effects(
            estimator,
            results,
            sample,
            has_fpc=bool(survey.fpc),
            within_subpopulation="srssubpop" in options,
        )._asdict()
    if set(wanted) & set(_MISSPECIFICATION):
        found["meff"] = misspecification_effects(estimator, plain, results, sample)
        found["meft"] = np.sqrt(found["meff"])

    suffixes = dict.fromkeys(_DESIGN, "sub") if "srssubpop" in options else {}
    stripes = results.coefficients.stripes
    session.results.returned = {
        name + suffixes.get(name, ""): named_matrix(found[name], ("r1",), stripes) for name in wanted
    }
    yield effects_table(results, {name: found[name] for name in wanted})
    if survey.fpc and "deff" in wanted:
        yield Note("with fpc(), DEFF is right only if the weights sum to the population's size. DEFT always is.")


def _plain_estimator(session: Session, estimates: Estimates) -> Estimator:
    """The fit's command as it would be without svy. Reading it must draw none of the session's random numbers."""
    session = session.isolated()
    _, entry, rest = session.registry.resolve(Span(estimates.command_line))
    return wrapped_command(session, entry.load().parse(rest)).estimator(session)
