"""Reads what the family options say of a response."""

from __future__ import annotations

from collections.abc import Iterable

from semcli.data.sampling.requirements import RowRequirement
from semcli.errors import Span
from semcli.models.gsem.response import Dispersion, Distribution, Limit, Metric, Response
from semcli.models.workspace import Workspace
from semcli.syntax.abbreviations import choose
from semcli.syntax.families import FAMILY_SPELLINGS, LINK_SPELLINGS, SHORTHANDS, FamilyName, Link
from semcli.syntax.options import Option, Options, parse_options
from semcli.syntax.scanning import first_word, is_name, split, to_integer, to_number

_LEFT_TRUNCATED = Option("LTruncated", "Rows at or below this limit could not have been observed.", "varname|#")
_GAUSSIAN_OPTIONS = (
    Option("LCensored", "Values at or below this limit are censored.", "varname|#"),
    Option("RCensored", "Values at or above this limit are censored.", "varname|#"),
    Option("LDepvar", "The lower end of each interval.", "varname"),
    Option("UDepvar", "The upper end of each interval.", "varname"),
)
_SURVIVAL_OPTIONS = (
    _LEFT_TRUNCATED,
    Option("FAILure", "0 or missing where the time is censored.", "varname"),
    Option("ph", "Proportional hazards."),
    Option("aft", "Accelerated failure time."),
)


def names_a_family(options: Options) -> bool:
    return any(name in options for name in ("family", "link", *SHORTHANDS))


def read_distribution(workspace: Workspace, options: Options) -> Distribution:
    options.forbid_together("family", *SHORTHANDS)
    options.forbid_together("link", *SHORTHANDS)
    for name, (family, link) in SHORTHANDS.items():
        if name in options:
            return _with_suboptions(workspace, Distribution(family, link), [])
    head, *suboptions = split(options.span("family") or Span("gaussian"), ",", 1)
    word, argument = first_word(head)
    family = FamilyName(choose(word, FAMILY_SPELLINGS, "family()"))
    link = Link(options.choice("link", LINK_SPELLINGS, family.links[0]))
    if link not in family.links:
        hint = f"It takes {', '.join(family.links)}."
        raise options.where("link").error(f"link({link}) not allowed with family({family})", hint=hint)
    distribution = Distribution(family, link)
    if argument and family is FamilyName.BINOMIAL:
        distribution = distribution._replace(trials=_whole(workspace, argument, lowest=1))
    elif argument and family is FamilyName.NEGATIVE_BINOMIAL:
        distribution = distribution._replace(dispersion=read_dispersion(argument))
    elif family is FamilyName.POINT_MASS:
        if not argument:
            raise word.error("family(pointmass) needs the value, as in family(pointmass 0)")
        distribution = distribution._replace(mass=to_number(argument))
    elif argument:
        raise argument.error(f"family({family}) takes no '{argument.text}'", hint="Suboptions follow a comma.")
    return _with_suboptions(workspace, distribution, suboptions)


def read_dispersion(span: Span) -> Dispersion:
    return Dispersion(choose(span, ("Mean", "Constant"), "dispersion"))


def _with_suboptions(workspace: Workspace, distribution: Distribution, text: list[Span]) -> Distribution:
    family = distribution.family
    if family is FamilyName.GAUSSIAN:
        return _censored(workspace, distribution, parse_options(text, _GAUSSIAN_OPTIONS))
    if family.is_survival:
        return _survival(workspace, distribution, parse_options(text, _SURVIVAL_OPTIONS))
    limit = parse_options(text, (_LEFT_TRUNCATED,) if family is FamilyName.POISSON else ()).span("ltruncated")
    return distribution if limit is None else distribution._replace(truncation=_whole(workspace, limit, lowest=0))


def _censored(workspace: Workspace, distribution: Distribution, options: Options) -> Distribution:
    if options.given and distribution.link is not Link.IDENTITY:
        raise options.given[0].whole.error(f"option {options.given[0].name}() needs link(identity)")
    for limit in ("lcensored", "rcensored"):
        options.forbid_together(limit, "ldepvar", "udepvar")
    return distribution._replace(
        left_censoring=_limit(workspace, options.span("lcensored")),
        right_censoring=_limit(workspace, options.span("rcensored")),
        lower_end=workspace.variable(options.span("ldepvar")),
        upper_end=workspace.variable(options.span("udepvar")),
    )


def _survival(workspace: Workspace, distribution: Distribution, options: Options) -> Distribution:
    options.forbid_together("ph", "aft")
    has_hazard_form = distribution.family in (FamilyName.EXPONENTIAL, FamilyName.WEIBULL)
    if "ph" in options and not has_hazard_form:
        raise options.where("ph").error(f"family({distribution.family}) has no proportional-hazards form")
    entry = _limit(workspace, options.span("ltruncated"))
    if isinstance(entry, float) and entry < 0:
        raise options.where("ltruncated").error("ltruncated() must be 0 or more")
    return distribution._replace(
        metric=Metric.HAZARD if has_hazard_form and "aft" not in options else Metric.TIME,
        truncation=entry,
        failure=workspace.variable(options.span("failure")),
    )


def _limit(workspace: Workspace, span: Span | None) -> Limit:
    if span is None:
        return None
    return workspace.variable(span) if is_name(span.text) else to_number(span)


def _whole(workspace: Workspace, span: Span, lowest: int) -> str | float:
    if is_name(span.text):
        return workspace.variable(span)
    if to_integer(span) < lowest:
        raise span.error(f"this must be a whole number, {lowest} or more")
    return float(to_integer(span))


def new_response(
    workspace: Workspace, name: str, distribution: Distribution, options: Options, predictors: Iterable[str]
) -> Response:
    """Without its equations, which depend on the sample. `options` may give an exposure or an offset."""
    options.forbid_together("exposure", "offset")
    if "exposure" in options and distribution.link is not Link.LOG:
        raise options.where("exposure").error(f"exposure() needs a log link, and {name} has link({distribution.link})")
    if "offset" in options and distribution.family is FamilyName.MULTINOMIAL:
        raise options.where("offset").error("offset() not allowed with family(multinomial)")
    exposure, offset = workspace.variable(options.span("exposure")), workspace.variable(options.span("offset"))
    other_end = distribution.lower_end or distribution.upper_end
    needed = [*predictors, exposure, offset, distribution.trials, distribution.truncation]
    if not other_end:
        needed.insert(0, name)
    requirement = RowRequirement(
        tuple(dict.fromkeys(variable for variable in needed if isinstance(variable, str) and variable)),
        either_present=(name, other_end) if other_end else (),
        exceeds=None if distribution.truncation is None else (name, distribution.truncation),
    )
    return Response(name, distribution, requirement, exposure, offset)
