"""The `svy` prefix."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from semcli.commands.surveys.svyset import BSN, DOF, FAY, read_method, required_settings, with_variance_options
from semcli.data.sampling.survey_settings import SurveyMethod, SurveySettings, declaration
from semcli.errors import SemError, Span
from semcli.inference.estimator import Estimator, VarianceEstimator
from semcli.inference.results import Remark
from semcli.inference.survey_replication import SurveyReplication
from semcli.inference.variance import Linearized
from semcli.inference.vce import Vce
from semcli.report.blocks import Block
from semcli.script.wrapping import Wrapped, fit_under_prefix, wrapped_command
from semcli.session.declaration import command
from semcli.session.display_options import STYLE_OPTIONS
from semcli.session.resampling import REPLICATE_OPTIONS, read_workers, saving_path
from semcli.session.session import Session
from semcli.session.vce_options import names_a_vce
from semcli.syntax.options import Option, Options
from semcli.syntax.scanning import is_name, words
from semcli.syntax.statement import Call, parse_statement

_DISPLAY_OPTIONS = (*STYLE_OPTIONS, Option("NOHeader", "Leave out the header."))


@command(
    "[linearized | brr | jackknife | bootstrap | sdr] : command",
    Option("SUBpop", "Fit to a subpopulation, keeping the whole design.", "[varname] [if]"),
    DOF,
    FAY,
    BSN,
    *REPLICATE_OPTIONS,
    *_DISPLAY_OPTIONS,
    takes="prefix main",
)
def svy(session: Session, call: Call) -> Iterator[Block]:
    """Fit a model with the weights of svyset, and the standard errors of its design: by the method that is named here,
    or else by svyset's vce()."""
    wrapped, estimator = survey_estimator(session, call)
    name = f"svy {estimator.vce.kind}" if call.main else "svy"
    return fit_under_prefix(session, name, call, wrapped, estimator, _DISPLAY_OPTIONS)


def survey_estimator(session: Session, call: Call) -> tuple[Wrapped, Estimator]:
    """The command after `svy ...:`, and its estimator with the design's weights and variance estimator."""
    method = _named_method(call.main)
    try:
        wrapped = wrapped_command(session, call)
    except SemError as error:
        if error.message.startswith("option subpop"):
            error.hint = "It goes before the colon: svy, subpop(...): command."
        raise
    if wrapped.read_estimator is None:
        raise wrapped.line.error(
            f"svy is not supported with {wrapped.name}, which has no coefficients to estimate", 199
        )
    settings = required_settings(session.data)
    settings = with_variance_options(settings._replace(method=method or settings.method), call.options)
    _refuse_idle_options(call.options, settings.method)
    estimator = wrapped.estimator(session)
    if names_a_vce(wrapped.call.options):
        raise SemError(f"vce({estimator.vce.kind}) not allowed with the svy prefix")
    estimator = estimator.with_vce(_variance_estimator(session, settings, call.options))
    return wrapped, replace(estimator, remarks=(*estimator.remarks, *_remarks(settings, is_chosen=method is not None)))


def _named_method(main: Span) -> SurveyMethod | None:
    if not main:
        return None
    first, *rest = words(main)
    method = read_method(first)
    if rest and [word.text for word in rest] != ["_b"]:
        raise rest[0].error("svy takes no list of expressions", 198, "Fit the model, and then use nlcom.")
    return method


def _refuse_idle_options(options: Options, method: SurveyMethod) -> None:
    is_replicated = method is not SurveyMethod.LINEARIZED
    applies = {"mse": is_replicated, "saving": is_replicated}
    applies |= {"fay": method is SurveyMethod.BRR, "bsn": method is SurveyMethod.BOOTSTRAP}
    options.refuse((name for name in applies if not applies[name]), f"not allowed with svy {method}")


def _subpopulation(options: Options) -> str:
    span = options.span("subpop")
    if span is None:
        return ""
    main, condition, row_range, weight, using, option_text = parse_statement(span)
    if row_range or weight or using or option_text or not (main or condition) or (main and not is_name(main.text)):
        hint = f"Write subpop(if {main.text})." if main and not is_name(main.text) else ""
        raise options.where("subpop").error("subpop() takes a variable, an if condition, or both", hint=hint)
    return span.text


def _variance_estimator(session: Session, settings: SurveySettings, options: Options) -> VarianceEstimator:
    survey = declaration(session.data, settings, _subpopulation(options))
    if settings.method is SurveyMethod.LINEARIZED:
        return Linearized(survey)
    return SurveyReplication(
        kind=Vce(settings.method.value),
        survey=survey,
        mse=settings.mse,
        workers=read_workers(session, options),
        saving=saving_path(options.span("saving"), ".dta"),
    )


def _remarks(settings: SurveySettings, *, is_chosen: bool) -> Iterator[Remark]:
    """`is_chosen` says that the prefix named the method."""
    if settings.unknown:
        text = (
            f"the stored design has settings that pysem does not apply: {', '.join(settings.unknown)}. If they are a "
            "calibration, these are not Stata's figures. svyset declares a design without them."
        )
        yield Remark(text, is_warning=True)
    method, first = settings.method, settings.stages[0]
    if method in settings.replicate_weights:
        if not settings.final_weight:
            text = "there are replicate weights and no sampling weight, so the estimates themselves are not weighted."
            yield Remark(text, is_warning=True)
        return
    if settings.replicate_weights and not (first.unit or first.strata):
        others = " or ".join(f"svy {own}" for own in settings.replicate_weights)
        text = (
            f"these standard errors take the rows as independent, and ignore the replicate weights; {others} uses them."
        )
        yield Remark(text, is_warning=not is_chosen)
    if method is SurveyMethod.JACKKNIFE and len(settings.variance_stages) > 1:
        text = "the jackknife deletes primary units, so it lacks the later stages' variance; svy linearized has it."
        yield Remark(text, is_warning=True)
