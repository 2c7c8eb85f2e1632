"""`svyset`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import cycle

from semcli.data.dataset import Dataset
from semcli.data.expressions.evaluate import evaluate_numbers
from semcli.data.matrix import StoredValue
from semcli.data.sampling.survey_design import SingleUnit, Stage
from semcli.data.sampling.survey_settings import (
    JACKKNIFE_KEYS,
    WEIGHT_OPTIONS,
    SurveyMethod,
    SurveySettings,
    declaration,
    jackknife_key,
    read_settings,
    stored_texts,
    write_settings,
)
from semcli.errors import SemError, Span
from semcli.report.blocks import Block, Note, Text
from semcli.report.surveys import design_text, settings_text
from semcli.session.declaration import command
from semcli.session.session import Session
from semcli.syntax.abbreviations import choose
from semcli.syntax.numlist import parse_numlist
from semcli.syntax.options import Option, Options, parse_options
from semcli.syntax.scanning import split, words
from semcli.syntax.statement import Call, Statement, WeightKind, parse_statement

DOF = Option("dof", "Design degrees of freedom.", "#")
FAY = Option("fay", "Fay's adjustment of the BRR weights.", "#")
BSN = Option("bsn", "How many bootstrap samples each bootstrap weight is the mean of.", "#")
_STAGE_OPTIONS = (
    Option("STRata", "The variable that identifies this stage's strata.", "varname"),
    Option("fpc", "Finite population correction: a sampling rate, or the stratum's number of units.", "varname"),
    Option("weight", "This stage's own weight, for multilevel models. The stages' weights multiply.", "varname"),
    Option("psu", "The primary sampling unit, in the old spelling.", "varname"),
)
_OPTIONS = (
    *_STAGE_OPTIONS,
    Option("POSTStrata", "The variable that identifies poststrata.", "varname"),
    Option("POSTWeight", "Each poststratum's size in the population.", "varname"),
    Option("BRRweight", "Balanced repeated replication weights.", "varlist"),
    FAY,
    Option("JKRweight", "Jackknife weights. Suboptions: stratum(), fpc(), multiplier() and reset.", "varlist[, ...]"),
    Option("BSRweight", "Bootstrap weights.", "varlist"),
    BSN,
    Option("SDRweight", "Successive difference replication weights.", "varlist[, fpc(#)]"),
    Option("vce", "What svy uses: linearized (default), brr, jackknife, bootstrap or sdr.", "method"),
    Option("mse", "Take the replicates' deviations from the estimate, not from their mean."),
    DOF,
    Option("SINGLEunit", "A stratum with one unit: missing (default), certainty, scaled or centered.", "method"),
    Option("noclear", "Change only the settings that are given."),
    Option("clear", "Forget the design, or only these options of it.", "names", argument_optional=True),
)
_JACKKNIFE_OPTIONS = (
    Option("STRatum", "The stratum that each replicate deletes a unit of.", "# ..."),
    Option("fpc", "That stratum's sampling rate, or its number of units.", "# ..."),
    Option("MULTiplier", "The replicate's factor in the variance.", "# ..."),
    Option("reset", "Forget those of the three that are not given."),
)
_SDR_OPTIONS = (Option("fpc", "The sampling rate.", "#"),)
_CLEARABLE = ("Weight", "vce", "dof", "mse", "BRRweight", "JKRweight", "BSRweight", "SDRweight", "POSTStrata")


@command("[psu] [pweight=weight] [|| later stages]", *_OPTIONS, takes="raw")
def svyset(session: Session, call: Call) -> Iterator[Block]:
    """Declare the survey's stages, strata and weights, or with no arguments show them. They are saved with the data."""
    data = session.data
    if call.text:
        # A copy takes the changes first, so that a mistake leaves the design as it was.
        changed = data.copy()
        write_settings(changed, _declared(session, changed, call.text))
        data.characteristics = changed.characteristics
    settings = read_settings(data)
    session.results.returned = {} if settings is None else _returned(settings)
    if settings is None:
        yield Text("no survey characteristics are set", "design")
        return
    if len(settings.variance_stages) < len(settings.stages):
        stage = len(settings.variance_stages)
        yield Note(f"stage {stage} is sampled with replacement, so later stages do not enter the variance.")
    yield design_text(settings)
    yield from _jackknife_notes(data, settings)


def _jackknife_notes(data: Dataset, settings: SurveySettings) -> Iterator[Note]:
    """These may be left from an earlier design, or have come with the file."""
    names = settings.replicate_weights.get(SurveyMethod.JACKKNIFE, "").split()
    for setting in JACKKNIFE_KEYS:
        texts = [data.characteristics.get(jackknife_key(name, setting), "") for name in names]
        if distinct := list(dict.fromkeys(filter(None, texts))):
            shown = " ".join(distinct[:8]) + (" ..." if len(distinct) > 8 else "")
            yield Note(f"the jackknife weights have {setting}({shown}); the suboption reset forgets that.")


def required_settings(data: Dataset) -> SurveySettings:
    settings = read_settings(data)
    if settings is None:
        raise SemError("data not set up for svy, use svyset", 119)
    return settings


def read_method(span: Span) -> SurveyMethod:
    return SurveyMethod(choose(span, ("LINEARized", "JACKknife", "BOOTstrap", "brr", "sdr"), "svy variance estimator"))


def with_variance_options(settings: SurveySettings, options: Options) -> SurveySettings:
    """With those that both svyset and svy take."""
    return settings._replace(
        mse=settings.mse or "mse" in options,
        df=options.integer("dof", settings.df, 1),
        fay=options.number("fay", settings.fay, 0, 2),
        bootstrap_draws=options.integer("bsn", settings.bootstrap_draws, 1),
    )


def _declared(session: Session, data: Dataset, text: Span) -> SurveySettings | None:
    statements = [parse_statement(stage) for stage in split(text, "||")]
    by_stage = [parse_options(statement.option_text, _OPTIONS) for statement in statements]
    options = _design_options(by_stage)
    options.forbid_together("clear", "noclear")
    is_bare = len(statements) == 1 and not (statements[0].main or statements[0].weight)
    if stray := next(filter(None, (own.condition or own.row_range or own.using for own in statements)), None):
        raise stray.error("svyset takes no if, in or using", 101)
    if is_bare and [given.name for given in by_stage[0].given] == ["clear"] and options.span("clear") is None:
        return None

    settings = SurveySettings()
    if "noclear" in options or options.span("clear") is not None:
        settings = _without(read_settings(data) or settings, options.span("clear") or Span(""))
    stages = tuple(_stage(session, *own) for own in zip(statements, by_stage, strict=True))
    if statements[0].main or len(stages) > 1:
        settings = settings._replace(stages=stages)
    else:
        # Options alone amend the first stage of whatever is kept.
        first = Stage(*(new or old for new, old in zip(stages[0], settings.stages[0], strict=True)))
        settings = settings._replace(stages=(first, *settings.stages[1:]))
    if any(not stage.unit for stage in stages[:-1]):
        raise text.error("only the last stage may sample the rows themselves", 198, "Name each earlier stage's unit.")
    settings = _with_weight(session, settings, statements)
    settings = _with_replicate_weights(session, data, with_variance_options(settings, options), options)

    workspace = session.workspace()
    settings = settings._replace(
        method=read_method(span) if (span := options.span("vce")) else settings.method,
        single_unit=SingleUnit(
            options.choice("singleunit", ("MISsing", "CERtainty", "SCAled", "CENtered"), settings.single_unit)
        ),
        poststrata=workspace.variable(options.span("poststrata")) or settings.poststrata,
        postweight=workspace.variable(options.span("postweight")) or settings.postweight,
    )
    if bool(settings.poststrata) != bool(settings.postweight):
        raise text.error("poststrata() and postweight() must be given together")
    if settings.postweight:
        data.numeric(settings.postweight, options.span("postweight"))
    for name, method in (("fay", SurveyMethod.BRR), ("bsn", SurveyMethod.BOOTSTRAP)):
        if name in options and method not in settings.replicate_weights:
            raise options.where(name).error(f"option {name}() needs {WEIGHT_OPTIONS[method]}()")
    if settings.method in settings.replicate_weights:
        declaration(data, settings)  # for its errors, which are better met now than at the first fit
    return settings


def _design_options(by_stage: Sequence[Options]) -> Options:
    """Those of the whole design may follow any stage."""
    of_stages = {option.name for option in _STAGE_OPTIONS}
    wholes = [given.whole for options in by_stage for given in options.given if given.name not in of_stages]
    return parse_options(wholes, _OPTIONS)


def _stage(session: Session, statement: Statement, options: Options) -> Stage:
    workspace, unit = session.workspace(), options.span("psu") or statement.main
    stage = Stage(
        "" if unit.text in ("", "_n") else workspace.variable(unit),
        strata=workspace.variable(options.span("strata")),
        fpc=workspace.variable(options.span("fpc")),
        weight=workspace.variable(options.span("weight")),
    )
    for name in filter(None, (stage.fpc, stage.weight)):
        session.data.numeric(name)
    return stage


def _with_weight(session: Session, settings: SurveySettings, statements: Sequence[Statement]) -> SurveySettings:
    weights = [statement.weight for statement in statements if statement.weight]
    if len(weights) > 1:
        raise weights[1].expression.error("only one final weight is allowed", 198, "Give each stage its weight().")
    for kind, expression in weights:
        if kind not in (WeightKind.SAMPLING, WeightKind.IMPORTANCE, WeightKind.DEFAULT):
            raise expression.error(f"{kind}s not allowed", 101)
        evaluate_numbers(expression, session.scope())
        # In full, since Stata reads a name from the file, and rename must find it.
        text = session.workspace().variable(expression) if expression.text.isidentifier() else expression.text
        settings = settings._replace(weight=text, weight_kind="pweight" if kind is WeightKind.DEFAULT else kind.value)
    if settings.weight and any(stage.weight for stage in settings.stages):
        raise SemError("a final weight may not be combined with weight()", 184)
    return settings


def _with_replicate_weights(
    session: Session, data: Dataset, settings: SurveySettings, options: Options
) -> SurveySettings:
    for method, option in WEIGHT_OPTIONS.items():
        if (span := options.span(option)) is None:
            continue
        varlist, *suboptions = split(span, ",", 1)
        names = session.varlist(varlist)
        if len(names) < 2 or len(set(names)) < len(names):
            raise options.where(option).error(f"{option}() needs two or more variables, each only once")
        for name in names:
            data.numeric(name, varlist)
        if settings.weight in names:
            raise varlist.error(f"{settings.weight} is the sampling weight, and may not be a replicate weight too")
        settings = settings._replace(replicate_weights={**settings.replicate_weights, method: " ".join(names)})
        if method is SurveyMethod.JACKKNIFE:
            _describe_jackknife(data, names, parse_options(suboptions, _JACKKNIFE_OPTIONS))
        elif method is SurveyMethod.SDR:
            settings = settings._replace(sdr_rate=parse_options(suboptions, _SDR_OPTIONS).number("fpc", 0.0, 0, 1))
        elif suboptions:
            raise suboptions[0].error(f"{option}() takes no suboptions")
    return settings


def _describe_jackknife(data: Dataset, names: Sequence[str], options: Options) -> None:
    """As in Stata these belong to the variables, so they outlast the design, and a file may come with them."""
    for setting in JACKKNIFE_KEYS:
        keys = [jackknife_key(name, setting) for name in names]
        if (span := options.span(setting)) is not None:
            numbers = parse_numlist(span)
            if len(numbers) not in (1, len(names)) or min(numbers) < 0:
                raise span.error(
                    f"{setting}() takes one number, or one for each of the {len(names)} weights; none negative"
                )
            data.characteristics |= {key: f"{number:.17g}" for key, number in zip(keys, cycle(numbers), strict=False)}
        elif "reset" in options:
            data.characteristics = {key: text for key, text in data.characteristics.items() if key not in keys}


def _without(settings: SurveySettings, names: Span) -> SurveySettings:
    """For clear(names)."""
    cleared = {choose(word, _CLEARABLE, "clear()") for word in words(names)}
    kept = {method: own for method, own in settings.replicate_weights.items() if WEIGHT_OPTIONS[method] not in cleared}
    fields = {
        "weight": ("weight", "weight_kind"),
        "vce": ("method",),
        "dof": ("df",),
        "mse": ("mse",),
        "brrweight": ("fay",),
        "bsrweight": ("bootstrap_draws",),
        "sdrweight": ("sdr_rate",),
        "poststrata": ("poststrata", "postweight"),
    }
    defaults = {field: getattr(SurveySettings(), field) for name in cleared for field in fields.get(name, ())}
    if "weight" in cleared:
        defaults["stages"] = tuple(stage._replace(weight="") for stage in settings.stages)
    return settings._replace(replicate_weights=kept, **defaults)


def _returned(settings: SurveySettings) -> dict[str, StoredValue]:
    """r(). Its `settings` declares the same design again."""
    returned: dict[str, StoredValue] = {**stored_texts(settings), "stages": float(len(settings.stages))}
    returned |= {f"su{number}": stage.unit or "_n" for number, stage in enumerate(settings.stages, start=1)}
    if settings.weight:
        returned["wexp"] = f"= {settings.weight}"
    return returned | {"settings": settings_text(settings)}
