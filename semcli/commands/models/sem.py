"""`sem`: fit a model in Stata's path notation, or show the last one again."""

from __future__ import annotations

from collections.abc import Iterator

from semcli.inference.vce import Vce
from semcli.models.maximize_options import LOG_OPTIONS, MAXIMIZE_OPTIONS
from semcli.models.sem.estimator import SemEstimator
from semcli.models.sem.notations.sem_options import ESTIMATION_OPTIONS, MODEL_OPTIONS, SAMPLE_OPTIONS, START_OPTIONS
from semcli.models.sem.postestimation.parameter_intervals import parameter_intervals
from semcli.models.sem.results import SemResults
from semcli.report.blocks import Block, Note
from semcli.report.sem.preamble import before_results, sample_notes
from semcli.report.sem.results import Presentation, fit_blocks
from semcli.report.tables import returned_table
from semcli.session.declaration import command
from semcli.session.display_options import LAYOUT_OPTIONS, STYLE_OPTIONS, idle_options_note, read_style
from semcli.session.estimates import Estimates
from semcli.session.estimation import fit_and_show, replay
from semcli.session.output import Volume
from semcli.session.sem_fit import read_scale
from semcli.session.session import Session
from semcli.session.vce_options import read_vce, vce_options
from semcli.syntax.options import Option, Options
from semcli.syntax.statement import Call

REPORTING_OPTIONS = (
    Option(
        "STANDardized",
        "Show standardized estimates; as an extension, (latent) or (nox) limits which variables are scaled.",
        "all|latent|nox",
        argument_optional=True,
    ),
    Option("COEFLegend", "Show each parameter's _b[] name in place of statistics."),
    Option("NOCNSReport", "Leave out the list of constraints."),
    Option("NODEScribe", "Leave out the classification of variables."),
    Option("NOHEADer", "Leave out the header."),
    Option("NOFOOTnote", "Leave out the test below the table."),
    Option("notable", "Leave out the table."),
    Option("byparm", "With groups: one table, arranged by parameter."),
    Option("SHOWGinvariant", "With byparm: a row per group even where the groups are equal."),
    Option("SHOWAUXiliary", "With auxiliary(): also show those variables' parameters.", extension=True),
    Option("NOFVLABel", "Show group values, not their labels.", aliases=("NOLABel",)),
    Option("fvwrap", "No effect: labels are never wrapped.", "#", aliases=("wrap",)),
    Option("fvwrapon", "No effect: labels are never wrapped.", "style"),
    *STYLE_OPTIONS,
    *LAYOUT_OPTIONS,
)


SEM_OPTIONS = (
    *MODEL_OPTIONS,
    *SAMPLE_OPTIONS,
    *vce_options("oim (default), eim, opg, sbentler"),
    *ESTIMATION_OPTIONS,
    *START_OPTIONS,
    *MAXIMIZE_OPTIONS,
    *LOG_OPTIONS,
    *REPORTING_OPTIONS,
)


OWN_VCES = (Vce.OIM, Vce.EIM, Vce.OPG, Vce.SATORRA_BENTLER)


def read_sem(session: Session, call: Call) -> SemEstimator:
    from semcli.models.sem.estimator import VCES
    from semcli.models.sem.notations.paths import paths_estimator
    from semcli.models.sem.notations.settings import read_method

    read_scale(call.options)
    method = read_method(call.options)
    return paths_estimator(session.workspace(), call, method, read_vce(session, call, VCES[method][0], OWN_VCES))


@command("paths [if] [in] [weight]", *SEM_OPTIONS, takes="main if in fweight iweight pweight", estimator=read_sem)
def sem(session: Session, call: Call) -> Iterator[Block]:
    """Fit a structural equation model. With no paths, show the last fit again."""
    if not call.main:
        return replay(session, call, SemResults, REPORTING_OPTIONS)
    return fit_and_show(session, call, read_sem(session, call))


def show(session: Session, estimates: Estimates, options: Options, *, is_new: bool) -> Iterator[Block]:
    """Also leaves r(table)."""
    results = estimates.results
    assert isinstance(results, SemResults)
    fit = results.fit
    if note := idle_options_note(options):
        yield Note(note)
    grouping = [name for name in ("byparm", "showginvariant", "nofvlabel") if name in options]
    if grouping and not fit.table.groups.variable:
        yield Note(f"{', '.join(grouping)}: no effect without group().")
    if "showauxiliary" in options and fit.with_auxiliary is None:
        yield Note("showauxiliary: no effect without auxiliary().")
    if is_new:
        yield from sample_notes(fit)
    if session.output.volume is Volume.SPEAKING and not session.shows_fits:
        return  # the caller will ask for the tables, if it wants them

    presentation = Presentation(
        read_style(session, options),
        read_scale(options),
        options,
        shows_legend="coeflegend" in options or (is_new and not fit.settings.estimate),
        both_scales=session.preferences.for_programs,
    )
    intervals = parameter_intervals(fit, presentation.style.level, presentation.standardized)
    session.results.returned = returned_table(results.coefficients.stripes, intervals)
    if session.shows_fits:
        if is_new:
            yield from before_results(fit, options)
        yield from fit_blocks(results, presentation, intervals, estimates.cluster_variable)
