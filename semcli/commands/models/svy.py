"""`svyset` and the `svy` prefix: linearized standard errors for one-stage survey designs."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from semcli.arrays import Floats, Integers, Mask
from semcli.commands.registry import resolve
from semcli.data.dataset import Dataset
from semcli.data.expressions.evaluate import evaluate_condition, evaluate_numbers
from semcli.data.reshaping.grouping import is_absent
from semcli.data.sampling.sample import RowRules, Sample, SurveyDesign, number_levels, select_sample
from semcli.errors import SemError, Span
from semcli.report.blocks import Block, Note, Text
from semcli.session.declaration import Call, command
from semcli.session.display_options import LEVEL
from semcli.session.sampling import variable_named
from semcli.session.session import Session
from semcli.syntax.abbreviations import choose
from semcli.syntax.options import Option, Options, parse_options
from semcli.syntax.scanning import split
from semcli.syntax.statement import parse_statement

_KEY = "svy_"  # starts the dataset's characteristics that hold the design
_SVYSET_OPTIONS = (
    Option("STRata", "The variable that identifies strata.", "varname"),
    Option("fpc", "Finite population correction: a sampling rate, or the stratum's number of units.", "varname"),
    Option("SINGLEunit", "A stratum with one unit: missing (default), certainty, scaled or centered.", "method"),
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
        later_options = parse_options(
            [text for stage in later for text in parse_statement(stage).option_text], _SVYSET_OPTIONS
        )
        if later and "fpc" in options:
            raise later[0].error("designs with several stages and a first-stage fpc() are not supported")
        for given in (options, later_options):
            _require_linearized(given.span("vce"))
        unit = options.span("psu") or statement.main
        design = {
            "psu": "" if unit.text in ("", "_n") else variable_named(session, unit),
            "weight": statement.weight.expression.text if statement.weight else "",
            "strata": variable_named(session, options.span("strata")),
            "fpc": variable_named(session, options.span("fpc")),
            "singleunit": (later_options if "singleunit" in later_options else options).choice(
                "singleunit", ("MISsing", "CERtainty", "SCAled", "CENtered"), "missing"
            ),
        }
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


def declared_design(data: Dataset) -> dict[str, str]:
    return {key.removeprefix(_KEY): value for key, value in data.characteristics.items() if key.startswith(_KEY)}


@command(
    "[linearized] : sem ...",
    Option("SUBpop", "Fit to a subpopulation, keeping the whole design.", "[varname] [if]"),
    Option("dof", "Design degrees of freedom.", "#"),
    LEVEL,
    Option("NOHeader", "Leave out the header."),
    takes="prefix main",
)
def svy(session: Session, call: Call) -> Iterator[Block]:
    """Fit sem with the weights of svyset, and standard errors linearized over its strata and units."""
    from semcli.commands.models.sem import prepare
    from semcli.session.estimation import fit_and_report

    _require_linearized(call.main)
    assert call.body is not None
    name, entry, rest = resolve(call.body)
    if name != "sem":
        raise call.body.error(f"svy is supported only with sem, not with {name}", 199)
    design = declared_design(session.data)
    if not design:
        raise SemError("data not set up for svy, use svyset", 119)
    if subpopulation := call.options.span("subpop"):
        design["subpop"] = subpopulation.text
    inner = entry.load().parse(rest)
    if not inner.main:
        raise rest.error("svy needs a model; sem alone shows the last results again")
    passed = [given for given in call.options.given if given.name in ("level", "noheader")]
    inner = inner._replace(options=Options([*passed, *inner.options.given]))
    job = prepare(session, inner, "svy", design)
    assert isinstance(job.data, Sample) and job.data.design is not None
    sizes = np.bincount(job.data.design.unit_stratum)
    if design["singleunit"] == "missing" and ((sizes == 1) & (job.data.design.sampling_rate < 1)).any():
        yield Note(
            "missing standard errors because of a stratum with a single sampling unit; see svyset's singleunit().", True
        )
    yield from fit_and_report(
        session, inner, job._replace(residual_df=call.options.integer("dof", None, 1), prefix="svy: ")
    )


def survey_sample(session: Session, data: Dataset, rules: RowRules, wanted: Mask, design: Mapping[str, str]) -> Sample:
    """Rows outside the subpopulation, or with a weight of 0, leave the fit but keep their units in the design."""
    scope = session.scope(data)
    weights = evaluate_numbers(Span(design.get("weight", "1")), scope)
    surveyed = wanted & ~np.isnan(weights)
    for name in (design[key] for key in ("psu", "strata", "fpc") if key in design):
        surveyed &= ~is_absent(data.variables[variable_named(session, Span(name))].values)
    inside = np.ones(data.row_count, dtype=bool)
    subpopulation = parse_statement(Span(design.get("subpop", "")))
    if subpopulation.main:
        indicator = data.numeric(variable_named(session, subpopulation.main))
        surveyed &= ~np.isnan(indicator)
        inside &= indicator != 0
    if subpopulation.condition:
        inside &= evaluate_condition(subpopulation.condition, scope)
    sample = select_sample(data, rules._replace(weight_kind="pweight"), surveyed & inside, weights)
    assert sample.in_data is not None
    surveyed &= sample.in_data | ~inside | (weights == 0)

    def levels(key: str, default: Integers) -> Integers:
        return number_levels(data.variables[design[key]].values[surveyed]) if key in design else default[surveyed]

    # A stratum with no member of the subpopulation adds nothing to the variance, and Stata omits it.
    strata = levels("strata", np.zeros(data.row_count, dtype=np.int64))
    surveyed[surveyed] = np.isin(strata, strata[sample.in_data[surveyed]])
    strata = levels("strata", np.zeros(data.row_count, dtype=np.int64))
    units = number_levels(strata * data.row_count + levels("psu", np.arange(data.row_count)))
    unit_stratum = np.zeros(units.max() + 1, dtype=np.int64)
    unit_stratum[units] = strata
    rates = (
        _sampling_rates(data.numeric(design["fpc"])[surveyed], strata, unit_stratum)
        if "fpc" in design
        else np.zeros(strata.max() + 1)
    )
    whole = SurveyDesign(unit_stratum, rates, design["singleunit"], int(surveyed.sum()), float(weights[surveyed].sum()))
    dropped = dict(sample.dropped)
    if (
        lacking := np.count_nonzero(wanted & inside)
        - np.count_nonzero(surveyed & sample.in_data)
        - sum(dropped.values())
    ):
        dropped["with a missing design variable"] = int(lacking)
    return replace(sample, clusters=units[sample.in_data[surveyed]], design=whole, dropped=dropped)


def _sampling_rates(corrections: Floats, strata: Integers, unit_stratum: Integers) -> Floats:
    by_stratum = np.zeros(strata.max() + 1)
    by_stratum[strata] = corrections
    sizes = np.bincount(unit_stratum)
    if (by_stratum[strata] != corrections).any():
        raise SemError("fpc for all observations within a stratum must be the same", 461)
    if (by_stratum < 0).any() or ((by_stratum > 1) & (by_stratum < sizes)).any():
        raise SemError("fpc must be a rate up to 1, or a count no smaller than the units sampled", 462)
    return np.where(by_stratum > 1, sizes / np.maximum(by_stratum, 1), by_stratum)


def _require_linearized(span: Span | None) -> None:
    kinds = ("LINEARized", "JACKknife", "BOOTstrap", "brr", "sdr")
    if span and (kind := choose(span, kinds, "svy variance estimator")) != "linearized":
        raise span.error(f"svy {kind} is not supported", 199, "pysem has linearized standard errors only.")
