"""What a command says of each response, before the data give it levels and categories."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from semcli import limits
from semcli.data.sampling.requirements import RowRequirement
from semcli.errors import SemError, Span
from semcli.inference.results import Remark
from semcli.models.gsem.family_options import names_a_family, new_response, read_distribution
from semcli.models.gsem.graph import ancestors, feedback_loops
from semcli.models.gsem.latent_names import LatentNames
from semcli.models.gsem.latent_variables import Latent
from semcli.models.gsem.options import CLASS_OPTION_NAMES
from semcli.models.gsem.response import Distribution, Response
from semcli.models.workspace import Workspace
from semcli.syntax.factor_variables import Base, BaseRule, Factor, Term, variables_of
from semcli.syntax.families import FAMILY_OPTIONS, LINK_SPELLINGS, SHORTHANDS, FamilyName
from semcli.syntax.levels import Level, lies_within, outermost_first
from semcli.syntax.linear import Linear
from semcli.syntax.options import Options
from semcli.syntax.paths import PATH_OPTIONS, Path, parse_paths, values_and_start
from semcli.syntax.paths import Term as PathTerm
from semcli.syntax.statement import Call

CONSTANT: Term = ()
GSEM_PATH_OPTIONS = (*PATH_OPTIONS, *FAMILY_OPTIONS)


class Arrow(NamedTuple):
    """One term that points at a response."""

    term: Term
    category: int | None = None  # of a multinomial response; None for all but the base
    group: Span | None = None
    values: tuple[Linear[str], ...] = ()  # what follows @
    start: float | None = None
    span: Span | None = None


def typed_arrow(term: Term, category: int | None, path: Path, source: PathTerm, target: PathTerm) -> Arrow:
    values, start = values_and_start(source, target)
    return Arrow(term, category, path.group, values, start, source.span)


class StatedResponse(NamedTuple):
    response: Response  # without its equations
    arrows: tuple[Arrow, ...]
    without_constant: tuple[Arrow, ...] = ()  # for the categories and groups that these are in
    base: Base | None = None  # of a multinomial response


class StatedLatent(NamedTuple):
    latent: Latent  # without its equation
    arrows: tuple[Arrow, ...] | None = None  # None if it is exogenous


class Statements(NamedTuple):
    responses: tuple[StatedResponse, ...]
    latents: tuple[StatedLatent, ...] = ()
    remarks: tuple[Remark, ...] = ()

    @property
    def cluster_levels(self) -> list[Level]:
        """The levels above the rows, outermost first."""
        return outermost_first(own.latent.level for own in self.latents if own.latent.level)

    @property
    def parents(self) -> dict[str, tuple[str, ...]]:
        """The variables that point at each response and each latent variable."""
        arrows = {own.response.name: own.arrows for own in self.responses}
        arrows |= {own.latent.name: own.arrows or () for own in self.latents}
        return {name: variables_of(arrow.term for arrow in own) for name, own in arrows.items()}


@dataclass
class _Mentions:
    """Of one response, in all the paths."""

    span: Span
    arrows: list[Arrow] = field(default_factory=list)
    without_constant: list[Arrow] = field(default_factory=list)
    options: list[Options] = field(default_factory=list)
    class_options: list[Options] = field(default_factory=list)  # those of the paths for one latent class
    factors: list[Factor] = field(default_factory=list)

    def options_that(self, are_relevant: Callable[[Options], bool]) -> list[Options]:
        return list(filter(are_relevant, self.class_options)) or list(filter(are_relevant, self.options))


def read_paths(workspace: Workspace, call: Call) -> Statements:
    """Of a model without latent classes."""
    for given in call.options.given:
        if given.name in CLASS_OPTION_NAMES:
            raise given.whole.error(f"option {given.name}() needs the option lclass()")
    statements = read_statements(workspace, call, parse_paths(call.main, GSEM_PATH_OPTIONS))
    responses = [own.response for own in statements.responses]
    if any(response.family is FamilyName.POINT_MASS for response in responses):
        raise SemError("family(pointmass) needs the option lclass()", hint="It is the family of one latent class.")
    require_general_options_used(workspace, call.options, responses)
    return statements


def read_statements(workspace: Workspace, call: Call, paths: Iterable[Path]) -> Statements:
    """The responses are in the order in which they first appear, as a source or as a target."""
    latents = LatentNames(workspace, call)
    mentions: dict[str, _Mentions] = {}
    first_seen: dict[str, int] = {}
    for path in paths:
        # A path with no arrow lists responses that have only a constant.
        targets = _expanded(workspace, latents, path.targets or path.sources)
        sources = _expanded(workspace, latents, path.sources) if path.targets else []
        for term, typed in (*targets, *sources):
            for factor in term:
                first_seen[factor.variable] = min(first_seen.get(factor.variable, typed.span.start), typed.span.start)
        for term, typed in targets:
            if path.targets or not (len(term) == 1 and term[0].variable in latents.levels):
                _add_path(mentions, path, term, typed, sources)
    limits.require_at_most(len(first_seen), limits.MODEL_VARIABLES, "variables in the model")
    in_order = sorted(first_seen, key=first_seen.__getitem__)
    stated_latents = [_stated_latent(name, latents, mentions) for name in in_order if name in latents.levels]
    levels = outermost_first(latents.levels[name] for name in in_order if name in latents.levels)
    stated_latents.sort(key=lambda own: (levels.index(own.latent.level), own.arrows is None))
    through_latents = {own.latent.name: variables_of(a.term for a in own.arrows or ()) for own in stated_latents}
    stated = [
        _stated(workspace, name, mentions[name], call.options, through_latents)
        for name in in_order
        if name in mentions and name not in latents.levels
    ]
    statements = Statements(tuple(stated), tuple(stated_latents))
    remarks = latents.checked(statements.parents)
    return statements._replace(responses=_with_loops_checked(statements), remarks=remarks)


def _expanded(workspace: Workspace, latents: LatentNames, typed: Iterable[PathTerm]) -> list[tuple[Term, PathTerm]]:
    return [(term, own) for own in typed for name in own.names for term in _terms(workspace, latents, name)]


def _terms(workspace: Workspace, latents: LatentNames, span: Span) -> list[Term]:
    if span.text == "_cons":
        return [CONSTANT]
    if span.text.startswith("e."):
        raise span.error(f"invalid path specification: {span.text} may not stand in a path")
    terms = workspace.terms(span, latents.read)
    if any(sum(factor.variable in latents.levels for factor in term) > 2 for term in terms):
        raise span.error("a term may multiply at most two latent variables")
    return terms


def _stated_latent(name: str, latents: LatentNames, mentions: Mapping[str, _Mentions]) -> StatedLatent:
    latent = Latent(name, latents.levels[name])
    if name not in mentions:
        return StatedLatent(latent)
    own = mentions[name]
    for options in own.options:
        options.refuse_others({"noconstant"}, f"not allowed in a path to the latent variable {name}")
    for arrow in own.arrows:
        for source in variables_of([arrow.term]):
            if not lies_within(latent.level, latents.levels.get(source, latent.level)):
                message = f"invalid path specification: {source} varies within the units of {name}"
                raise SemError(message, span=arrow.span, hint="A path may lead from a level only to itself, or inward.")
    return StatedLatent(latent, tuple(own.arrows))


def _add_path(
    mentions: dict[str, _Mentions], path: Path, target: Term, typed: PathTerm, sources: list[tuple[Term, PathTerm]]
) -> None:
    if len(target) != 1 or target[0].is_omitted or target[0].omitted_levels:
        raise typed.span.error("invalid path specification: a response is one variable")
    (factor,) = target
    own = mentions.setdefault(factor.variable, _Mentions(typed.span))
    own.options.append(path.options)
    own.class_options += [path.options] if path.is_for_class else []
    own.factors.append(factor)
    for category in factor.levels or (None,):
        if path.no_constant:
            own.without_constant.append(Arrow(CONSTANT, category, path.group))
        if not sources and category is not None:
            own.arrows.append(Arrow(CONSTANT, category, span=typed.span))
        for term, source in sources:
            if any(part.variable == factor.variable for part in term):
                raise source.span.error(f"invalid path specification: {factor.variable} points at itself")
            own.arrows.append(typed_arrow(term, category, path, source=source, target=typed))


def _stated(
    workspace: Workspace, name: str, mentions: _Mentions, general: Options, latents: Mapping[str, Sequence[str]]
) -> StatedResponse:
    """`latents` has the variables that point at each. A row needs those too, if they lead to this response."""
    own = [_completed(options, general) for options in mentions.options_that(names_a_family)]
    distributions = {read_distribution(workspace, options) for options in own or [general]}
    if len(distributions) > 1:
        raise mentions.span.error(f"{name} is given two different families or links", hint="Name its family once.")
    (distribution,) = distributions
    with_offsets = mentions.options_that(lambda options: "exposure" in options or "offset" in options)
    direct = variables_of(arrow.term for arrow in mentions.arrows)
    indirect = sorted(ancestors({**latents, name: direct}, name))
    predictors = [variable for variable in (*direct, *indirect) if variable not in latents]
    responses = {
        new_response(workspace, name, distribution, options, predictors) for options in with_offsets or [general]
    }
    if len(responses) > 1:
        raise mentions.span.error(f"{name} is given two different exposures or offsets")
    without_constant = [*mentions.without_constant]
    if "noconstant" in general:
        without_constant.append(Arrow(CONSTANT))
    return StatedResponse(
        responses.pop(), tuple(mentions.arrows), tuple(without_constant), _base(name, distribution, mentions)
    )


def _completed(own: Options, general: Options) -> Options:
    """A path that gives only a family, or only a link, takes the other from after the last comma."""
    if any(name in own for name in SHORTHANDS):
        return own
    lacking = "link" if "link" not in own else "family"
    is_for_another_family = lacking == "link" and "family" in general
    if lacking in own or is_for_another_family:
        return own
    return own.followed_by(general.only({lacking}))


def require_general_options_used(workspace: Workspace, general: Options, responses: Sequence[Response]) -> None:
    """An option after the last comma is for the responses whose paths are silent. There must be one."""
    for given in general.given:
        if given.name in ("exposure", "offset"):
            is_used = workspace.variable(given.argument) in [getattr(response, given.name) for response in responses]
        elif given.name == "link":
            is_used = general.choice("link", LINK_SPELLINGS, "") in [own.distribution.link for own in responses]
        elif given.name == "family" or given.name in SHORTHANDS:
            wanted = read_distribution(workspace, general)
            found = [response.distribution for response in responses]
            is_used = wanted in (
                found if given.name in SHORTHANDS else [own._replace(link=wanted.link) for own in found]
            )
        else:
            continue
        if not is_used:
            hint = "Every path has its own. Put the option inside the path that it is for."
            raise given.whole.error(f"option {given.name} applies to no response", hint=hint)


def _base(name: str, distribution: Distribution, mentions: _Mentions) -> Base | None:
    if distribution.family is not FamilyName.MULTINOMIAL:
        if distribution.family is not FamilyName.POINT_MASS and any(own.is_categorical for own in mentions.factors):
            hint = f"Write {name} plainly, or add mlogit."
            raise mentions.span.error("only a multinomial response may have a factor-variable operator", hint=hint)
        return None
    bases = {factor.base for factor in mentions.factors if factor.base}
    bases = bases or {factor.usual_base for factor in mentions.factors if factor.usual_base}
    if len(bases) > 1:
        raise mentions.span.error(f"{name}: factor variable base category conflict")
    if Base(BaseRule.NONE) in bases:
        raise mentions.span.error(f"the multinomial response {name} needs a base category")
    return bases.pop() if bases else None


def _with_loops_checked(statements: Statements) -> tuple[StatedResponse, ...]:
    """A feedback loop has a likelihood only if it is linear, and only in rows that have all of its variables."""
    by_name = {own.response.name: own for own in statements.responses}
    parents = {name: set(variables) for name, variables in statements.parents.items()}
    for name, own in by_name.items():
        parents[name].update(own.response.inputs_without_coefficient)
    for loop in feedback_loops(parents):
        if statements.latents:
            message = f"the paths between {', '.join(loop)} form a feedback loop"
            raise SemError(message, hint="gsem takes no loop in a model with latent variables; sem fits linear ones.")
        members = [by_name[name] for name in loop]
        for own in members:
            _require_coefficients(own.response, loop)
            _require_linear(own, loop)
        present = tuple(dict.fromkeys(name for own in members for name in own.response.requirement.present))
        for own in members:
            by_name[own.response.name] = own._replace(
                response=own.response._replace(requirement=RowRequirement(present))
            )
    return tuple(by_name.values())


def _require_coefficients(response: Response, loop: Sequence[str]) -> None:
    """The likelihood's Jacobian is made of the loop's coefficients."""
    for name, role in response.inputs_without_coefficient.items():
        if name in loop:
            message = f"{name} is the {role} of {response.name} and depends on it, which is a feedback loop"
            hint = f"Between linear responses, write the path ({response.name} <- {name}@1) in its place."
            raise SemError(message, 198, hint=hint)


def _require_linear(own: StatedResponse, loop: Sequence[str]) -> None:
    start = f"the paths between {', '.join(loop)} form a feedback loop"
    hint = "A loop is allowed only among uncensored Gaussian responses with the identity link."
    if not own.response.distribution.is_linear:
        raise SemError(f"{start}, and {own.response.name} is not linear Gaussian", 198, hint=hint)
    for arrow in own.arrows:
        is_plain = len(arrow.term) == 1 and not arrow.term[0].is_categorical
        if not is_plain and any(factor.variable in loop for factor in arrow.term):
            raise SemError(f"{start}, so these may not be factors or in interactions there", 198, span=arrow.span)
