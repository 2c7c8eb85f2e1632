"""`svyset` and the `svy` prefix: linearized standard errors for one-stage survey designs."""

from __future__ import annotations

from collections.abc import Iterator

from semcli.data.dataset import Dataset
from semcli.data.expressions.evaluate import evaluate_numbers
from semcli.data.sampling.request import SurveyDeclaration
from semcli.data.sampling.sample import SingleUnit
from semcli.errors import SemError, Span
from semcli.inference.variance import Linearized
from semcli.report.blocks import Block, Note, Text
from semcli.script.wrapping import fit_under_prefix, wrapped_command
from semcli.session.declaration import command
from semcli.session.display_options import LEVEL
from semcli.session.session import Session
from semcli.session.vce_options import names_a_vce
from semcli.syntax.abbreviations import choose
from semcli.syntax.options import Option, Options, parse_options
from semcli.syntax.scanning import split
from semcli.syntax.statement import Call, parse_statement

_KEY = "svy_"  # starts the dataset's characteristics that hold the design
_DISPLAY_OPTIONS = (LEVEL, Option("NOHeader", "Leave out the header."))
_SVYSET_OPTIONS = (
    Option("STRata", "The variable that identifies strata.", "varname"),
    Option("fpc", "Finite population correction: a sampling rate, or the stratum's number of units.", "varname"),
    Option("SINGLEunit", "A stratum with one unit: missing (default), certainty, scaled or centered.", "method"),
    Option("weight", "This stage's own weight, for multilevel models. The stages' weights multiply.", "varname"),
    Option("vce", "Only linearized, the default.", "linearized"),
    Option("psu", "The primary sampling unit, in the old spelling.", "varname"),
    Option("clear", "Forget the design."),
)


@command("[psu] [pweight=weight] [|| later stages]", *_SVYSET_OPTIONS, takes="raw")
def svyset(session: Session, call: Call) -> Iterator[Block]:
    """Declare the survey's sampling units, strata and weights, or with no arguments show them."""
    data = session.data
    first, *later = split(call.text, "||")
    if call.text:
        statement = parse_statement(first)
        options = parse_options(statement.option_text, _SVYSET_OPTIONS)
        if statement.weight and statement.weight.kind not in ("pweight", "iweight", "weight"):
            raise statement.weight.expression.error(f"{statement.weight.kind}s not allowed", 101)
        if stray := statement.condition or statement.row_range or statement.using:
            raise stray.error("svyset takes no if, in or using", 101)
        by_stage = [parse_options(parse_statement(stage).option_text, _SVYSET_OPTIONS) for stage in later]
        later_options = Options(given for stage in by_stage for given in stage.given)
        if later and "fpc" in options:
            raise later[0].error("designs with several stages and a first-stage fpc() are not supported")
        for given in (options, later_options):
            _require_linearized(given.span("vce"))
        unit = options.span("psu") or statement.main
        design = {
            "psu": "" if unit.text in ("", "_n") else session.workspace().variable(unit),
            "weight": statement.weight.expression.text if statement.weight else "",
            "strata": session.workspace().variable(options.span("strata")),
            "fpc": session.workspace().variable(options.span("fpc")),
            "singleunit": (later_options if "singleunit" in later_options else options).choice(
                "singleunit", ("MISsing", "CERtainty", "SCAled", "CENtered"), "missing"
            ),
        }
        if stages := _weighted_stages(session, [first, *later]):
            if statement.weight:
                raise statement.weight.expression.error("a final weight may not be combined with weight()", 184)
            design["weight"] = "*".join(weight for _, weight in stages if weight)
            design["stages"] = " ".join(f"{unit}:{weight}" for unit, weight in stages)
        if statement.weight:
            evaluate_numbers(statement.weight.expression, session.scope())
        data.characteristics = {key: value for key, value in data.characteristics.items() if not key.startswith(_KEY)}
        if statement.main or statement.weight or [given.name for given in options.given] != ["clear"]:
            data.characteristics |= {_KEY + key: value for key, value in design.items() if value}
    if later:
        yield Note("the first stage is sampled with replacement, so later stages do not enter the variance.")
    design = declared_design(data)
    labels = {
        "weight": "Sampling weights",
        "singleunit": "Single unit",
        "strata": "Strata 1",
        "psu": "Sampling unit 1",
        "fpc": "FPC 1",
    }
    lines = [f"{label:>16}: {design.get(key, '<none>')}" for key, label in labels.items()]
    yield Text("\n".join(lines) if design else "no survey characteristics are set", "design", design)


def _weighted_stages(session: Session, stages: list[Span]) -> list[tuple[str, str]]:
    """Each stage's unit and weight, if any has a weight. The rows have no unit variable."""
    workspace, statements = session.workspace(), list(map(parse_statement, stages))
    options = [parse_options(own.option_text, _SVYSET_OPTIONS) for own in statements]
    if not any("weight" in own for own in options):
        return []
    units = [own.span("psu") or statement.main for own, statement in zip(options, statements, strict=True)]
    return [
        ("" if unit.text in ("", "_n") else workspace.variable(unit), workspace.variable(own.span("weight")))
        for unit, own in zip(units, options, strict=True)
    ]


def declared_design(data: Dataset) -> dict[str, str]:
    return {key.removeprefix(_KEY): value for key, value in data.characteristics.items() if key.startswith(_KEY)}


@command(
    "[linearized] : command",
    Option("SUBpop", "Fit to a subpopulation, keeping the whole design.", "[varname] [if]"),
    Option("dof", "Design degrees of freedom.", "#"),
    *_DISPLAY_OPTIONS,
    takes="prefix main",
)
def svy(session: Session, call: Call) -> Iterator[Block]:
    """Fit a model with the weights of svyset, and standard errors linearized over its strata and units."""
    _require_linearized(call.main)
    wrapped = wrapped_command(session, call)
    if wrapped.read_estimator is None:
        raise wrapped.line.error(f"svy is not supported with {wrapped.name}, which fits no model", 199)
    declared = declared_design(session.data)
    if not declared:
        raise SemError("data not set up for svy, use svyset", 119)
    survey = SurveyDeclaration(
        psu=declared.get("psu", ""),
        weight=declared.get("weight", ""),
        strata=declared.get("strata", ""),
        fpc=declared.get("fpc", ""),
        single_unit=SingleUnit(declared["singleunit"]),
        subpopulation=(call.options.span("subpop") or Span("")).text,
        stages=tuple((own.partition(":")[0], own.partition(":")[2]) for own in declared.get("stages", "").split()),
    )
    estimator = wrapped.estimator(session)
    if names_a_vce(wrapped.call.options):
        raise SemError(f"vce({estimator.vce.kind}) not allowed with the svy prefix")
    estimator = estimator.with_vce(Linearized(survey, call.options.integer("dof", None, 1)))
    return fit_under_prefix(session, "svy", call, wrapped, estimator, _DISPLAY_OPTIONS)


def _require_linearized(span: Span | None) -> None:
    kinds = ("LINEARized", "JACKknife", "BOOTstrap", "brr", "sdr")
    if span and (kind := choose(span, kinds, "svy variance estimator")) != "linearized":
        raise span.error(f"svy {kind} is not supported", 199, "pysem has linearized standard errors only.")
