"""`gsem`, and the single-equation commands that are each one of its responses."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import partial

from semcli.errors import SemError
from semcli.inference.estimator import Estimator
from semcli.inference.vce import Vce
from semcli.models.gsem.fronts import FRONTS, Front
from semcli.models.gsem.levels import with_overall_weight
from semcli.models.gsem.likelihood_results import LikelihoodResults
from semcli.models.gsem.model import IN_EQUATION
from semcli.models.gsem.options import (
    CLASS_OPTIONS,
    COLLINEAR,
    GSEM_MODEL_OPTIONS,
    IDLE_OPTIONS,
    INTEGRATION_OPTIONS,
    LATENT_OPTIONS,
    LEVEL_WEIGHT_OPTIONS,
)
from semcli.models.gsem.results import GsemResults
from semcli.models.maximize_options import LOG_OPTIONS, MAXIMIZE_OPTIONS
from semcli.models.sem.notations.sem_options import CONSTRAINTS, FROM
from semcli.report.blocks import Block, Note
from semcli.report.gsem.headers import dispersion_test, front_header, gsem_header, iteration_log, saturated_test
from semcli.report.gsem.tables import TableChoices, constraint_lines, defined_table, estimate_tables, shown_intervals
from semcli.report.iteration_log import excluded_lines
from semcli.report.results import cluster_lines
from semcli.report.tables import results_matrix
from semcli.session.declaration import Command, command
from semcli.session.display_options import FACTOR_OPTIONS, LAYOUT_OPTIONS, STYLE_OPTIONS, idle_options_note
from semcli.session.estimates import Estimates
from semcli.session.estimation import fit_and_show, replay
from semcli.session.session import Session
from semcli.session.table_choices import read_choices
from semcli.session.vce_options import read_vce, vce_options
from semcli.syntax.families import EXPOSURE, OFFSET, FamilyName, Link
from semcli.syntax.options import Option, Options
from semcli.syntax.statement import Call

_REPORTING = (
    Option("COEFLegend", "Show each parameter's _b[] name in place of statistics."),
    Option("NOCNSReport", "Leave out the list of constraints."),
    Option("NOHEADer", "Leave out the header."),
    Option("notable", "Leave out the table.", aliases=("nocoef",)),
    *FACTOR_OPTIONS,
    *STYLE_OPTIONS,
    *LAYOUT_OPTIONS,
)
GSEM_REPORTING = (
    Option("NODVHEADer", "Leave out each response's family and link."),
    Option("byparm", "With groups or classes: one table, arranged by parameter."),
    Option(
        "STANDardized",
        "Show standardized estimates; for logit and probit, on the latent-response scale.",
        extension=True,
    ),
    *_REPORTING,
)
_ESTIMATION = (*vce_options("oim (default), opg"), *MAXIMIZE_OPTIONS, *LOG_OPTIONS)
_TAKES = "main if in fweight iweight pweight"


def read_gsem(session: Session, call: Call) -> Estimator:
    from semcli.models.gsem.reading import gsem_estimator

    call = with_overall_weight(session.workspace(), call)
    vce = read_vce(session, call, Vce.OIM, (Vce.OPG,))
    if "lclass" in call.options:
        from semcli.models.gsem.classes.estimator import class_estimator
        from semcli.session.resampling import read_workers

        workers = read_workers(session, call.options)
        return class_estimator(session.workspace(), call, vce, session.random.next_seed, workers)
    return gsem_estimator(session.workspace(), call, vce)


@command(
    "paths [if] [in] [weight]",
    *GSEM_MODEL_OPTIONS,
    *LATENT_OPTIONS,
    *INTEGRATION_OPTIONS,
    *LEVEL_WEIGHT_OPTIONS,
    *CLASS_OPTIONS,
    *_ESTIMATION,
    *GSEM_REPORTING,
    *IDLE_OPTIONS,
    takes=_TAKES,
    estimator=read_gsem,
)
def gsem(session: Session, call: Call) -> Iterator[Block]:
    """Fit a generalized structural equation model: binary, ordinal, multinomial, count, survival and censored
    responses, with factor variables, with latent variables at any levels, and with latent classes. A family's
    options go inside a path or after the last comma. With no paths, show the last fit again."""
    if not call.main:
        return _replay(session, call, "gsem", GSEM_REPORTING)
    return fit_and_show(session, call, read_gsem(session, call))


def _replay(session: Session, call: Call, name: str, reporting: Iterable[Option]) -> Iterator[Block]:
    active = session.results.require_active()
    if active.command != name and {active.command, name} != {"logit", "logistic"}:
        raise SemError("last estimates not found", 301, hint=f"The active results are those of {active.command}.")
    if name in ("logit", "logistic") and not {"or", "coef"} & {given.name for given in call.options.given}:
        implied = "or" if name == "logistic" else "coef"
        call = call._replace(options=call.options.adding(implied))
        reporting = (*reporting, Option(implied, ""))
    return replay(session, call, LikelihoodResults, reporting)


def _choices_for(session: Session, results: LikelihoodResults, options: Options) -> TableChoices:
    choices = read_choices(session, options)._replace(by_parameter="byparm" in options)
    return choices if results.is_fitted else choices._replace(has_legend=True)


def _leave_table(session: Session, results: LikelihoodResults, choices: TableChoices) -> None:
    """r(table)."""
    table = results_matrix(results.coefficients.stripes, shown_intervals(results, choices))
    if choices.ratio_heading:
        table.values[-1] = results.model.has_role(*IN_EQUATION)
    session.results.returned = {"level": choices.style.level, "table": table}


def show(session: Session, estimates: Estimates, options: Options, *, is_new: bool) -> Iterator[Block]:
    results = estimates.results
    assert isinstance(results, GsemResults)
    model, front = results.model, FRONTS.get(results.model.front)
    choices = _choices_for(session, results, options)
    notes: list[str] = []
    if front and (front.ratio_option in options or (front.shows_ratios and "coef" not in options)):
        choices = choices._replace(ratio_heading=front.ratio_heading)
    is_lavaan = estimates.command == "lavaan"
    if "standardized" in options and results.is_fitted:
        from semcli.models.gsem.postestimation.standardized import standardizing_notes
        from semcli.session.gsem_fit import standardized_results

        results = standardized_results(session, estimates)
        choices = choices._replace(is_standardized=True)
        notes = standardizing_notes(model)
    _leave_table(session, results, choices)
    if note := idle_options_note(options):
        yield Note(note)
    if choices.by_parameter and not model.groups.variable:
        yield Note("byparm: no effect without group().")
    if is_new:
        yield from excluded_lines(results.dropped)
        yield from iteration_log(results, options)
    if "noheader" not in options:
        yield (
            front_header(results)
            if front
            else gsem_header(results, with_responses="nodvheader" not in options and not is_lavaan)
        )
    if "notable" not in options:
        if "nocnsreport" not in options and not is_lavaan:
            yield from constraint_lines(model)
        yield from cluster_lines(results, estimates.cluster_variable)
        yield from estimate_tables(results, choices)
        if front and "nolrtest" not in options:
            yield from dispersion_test(results)
        if results.coefficients.defined and results.is_fitted:
            yield defined_table(results, choices.style)
        yield from saturated_test(results)
    yield from map(Note, notes)


def show_classes(session: Session, estimates: Estimates, options: Options, *, is_new: bool) -> Iterator[Block]:
    from semcli.models.gsem.classes.results import ClassResults
    from semcli.report.gsem.classes import class_header, class_log, class_tables

    results = estimates.results
    assert isinstance(results, ClassResults)
    if "standardized" in options:
        raise options.where("standardized").error("option standardized not allowed with lclass()")
    choices = _choices_for(session, results, options)
    _leave_table(session, results, choices)
    if note := idle_options_note(options):
        yield Note(note)
    if is_new:
        yield from excluded_lines(results.dropped)
        yield from class_log(results, options)
    if "noheader" not in options:
        yield class_header(results)
    if "notable" not in options:
        if "nocnsreport" not in options:
            yield from constraint_lines(results.model)
        yield from cluster_lines(results, estimates.cluster_variable)
        yield from class_tables(results, choices, with_responses="nodvheader" not in options)


def _read_front(name: str, session: Session, call: Call) -> Estimator:
    from semcli.models.gsem.reading import front_estimator

    return front_estimator(session.workspace(), call, name, read_vce(session, call, Vce.OIM, (Vce.OPG,)))


def _front_command(name: str) -> Command:
    front = FRONTS[name]
    reporting = list(_REPORTING)
    if front.ratio_option:
        spelling = {"irr": "IRr", "rrr": "RRr"}.get(front.ratio_option, front.ratio_option)
        reporting.insert(0, Option(spelling, f"Show exponentiated coefficients ({front.ratio_heading})."))
    if front.family is FamilyName.NEGATIVE_BINOMIAL:
        reporting.insert(0, Option("NOLRtest", "Leave out the test against the Poisson model."))
    if front.shows_ratios:
        reporting.insert(0, Option("coef", "Show coefficients, not odds ratios."))

    def run(session: Session, call: Call) -> Iterator[Block]:
        if not call.main:
            return _replay(session, call, name, reporting)
        return fit_and_show(session, call, _read_front(name, session, call))

    run.__doc__ = f"{front.title}, fitted as one response of gsem. With no variables, show the last fit again."
    options = (*_model_options(front), CONSTRAINTS, FROM, COLLINEAR, *_ESTIMATION, *reporting)
    return command(
        "depvar [indepvars] [if] [in] [weight]", *options, takes=_TAKES, estimator=partial(_read_front, name)
    )(run)


def _model_options(front: Front) -> Iterator[Option]:
    if front.family is not FamilyName.ORDINAL:
        yield Option("NOCONStant", "Fit no constant.")
    if front.family is FamilyName.MULTINOMIAL:
        yield Option("Baseoutcome", "The base category (default: the most frequent).", "#", aliases=("BASECategory",))
    else:
        yield OFFSET
    if front.family is FamilyName.BERNOULLI:
        yield Option("asis", "Keep perfect predictors, and the rows that they predict.")
    if front.link is Link.LOG:
        yield EXPOSURE._replace(spelling="Exposure")
    if front.family is FamilyName.NEGATIVE_BINOMIAL:
        yield Option("Dispersion", "mean (default) or constant.", "kind")


logit = _front_command("logit")
logistic = _front_command("logistic")
probit = _front_command("probit")
ologit = _front_command("ologit")
oprobit = _front_command("oprobit")
mlogit = _front_command("mlogit")
poisson = _front_command("poisson")
nbreg = _front_command("nbreg")
