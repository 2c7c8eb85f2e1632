"""From a parsed command to its estimator."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from semcli.data.sampling.request import request_of
from semcli.data.sampling.sample import RowRules
from semcli.inference.estimator import VarianceEstimator
from semcli.inference.results import Remark
from semcli.inference.vce import Vce
from semcli.models.gsem.estimator import GsemEstimator
from semcli.models.gsem.family_options import new_response, read_dispersion
from semcli.models.gsem.fronts import FRONTS
from semcli.models.gsem.integration import read_integration
from semcli.models.gsem.options import IDLE_OPTIONS, INTEGRATION_OPTIONS
from semcli.models.gsem.response import Distribution, Response
from semcli.models.gsem.statements import CONSTANT, Arrow, StatedResponse, Statements, read_paths
from semcli.models.maximize_options import read_maximization
from semcli.models.regression.equation import read_outcome
from semcli.models.workspace import Workspace
from semcli.numerics.maximization import Maximization
from semcli.syntax.factor_variables import Base, BaseRule, variables_of
from semcli.syntax.options import Options
from semcli.syntax.statement import Call, WeightKind


def _estimator(
    workspace: Workspace, call: Call, command: str, stated: Statements, vce: VarianceEstimator
) -> GsemEstimator:
    options = call.options
    levels = stated.cluster_levels
    rules = row_rules(workspace, options, [own.response for own in stated.responses])
    rules = rules._replace(identifiers=tuple(dict.fromkeys(name for level in levels for name in level)))
    if levels and vce.kind is Vce.ROBUST and len(levels[0]) == 1:
        rules = rules._replace(cluster=levels[0][0])
    idle = [] if stated.latents else [option.name for option in INTEGRATION_OPTIONS]
    return GsemEstimator(
        command=command,
        request=vce.adapted(request_of(call, rules)),
        vce=vce,
        remarks=(*stated.remarks, *option_remarks(call, vce, idle)),
        workspace=workspace,
        options=options,
        stated=stated,
        integration=read_integration(options, levels),
        maximization=read_maximization(options, Maximization()),
        omits_perfect_predictors="noasis" in options if command == "gsem" else "asis" not in options,
    )


def row_rules(workspace: Workspace, options: Options, responses: Sequence[Response]) -> RowRules:
    return RowRules(
        tuple(dict.fromkeys(name for own in responses for name in own.variables)),
        group=workspace.variable(options.span("group")),
        keep_incomplete="listwise" not in options,
        equations=tuple(response.requirement for response in responses),
    )


def option_remarks(call: Call, vce: VarianceEstimator, unneeded: Iterable[str]) -> Iterator[Remark]:
    """`unneeded` names the options of integration that this model has no use for."""
    if idle := [option.name for option in IDLE_OPTIONS if option.name in call.options]:
        yield Remark(f"{', '.join(idle)}: no effect in pysem, which needs no such setting.")
    if idle := [name for name in unneeded if name in call.options]:
        yield Remark(f"{', '.join(idle)}: no effect, since this model needs no integration and no anchors.")
    if call.weight_kind is WeightKind.IMPORTANCE and vce.kind is Vce.ROBUST:
        yield Remark("iweights count as repeated rows, so these errors depend on their scale. pweights do not.")


def gsem_estimator(workspace: Workspace, call: Call, vce: VarianceEstimator) -> GsemEstimator:
    return _estimator(workspace, call, "gsem", read_paths(workspace, call), vce)


def front_estimator(workspace: Workspace, call: Call, command: str, vce: VarianceEstimator) -> GsemEstimator:
    options, front = call.options, FRONTS[command]
    terms = workspace.terms(call.main)
    outcome = read_outcome(terms, call.main)
    if outcome in variables_of(terms[1:]):
        raise call.main.error(f"{outcome} may not be among its own predictors")
    if len(terms) == 1 and "noconstant" in options:
        raise call.main.error("too few variables specified", 102)
    distribution = Distribution(front.family, front.link)
    if span := options.span("dispersion"):
        distribution = distribution._replace(dispersion=read_dispersion(span))
    base = Base(BaseRule.MOST_FREQUENT)
    if "baseoutcome" in options:
        base = Base(BaseRule.VALUE, options.integer("baseoutcome", 0, 0))
    stated = StatedResponse(
        new_response(workspace, outcome, distribution, options, variables_of(terms[1:])),
        arrows=tuple(Arrow(term) for term in terms[1:]),
        without_constant=(Arrow(CONSTANT),) if "noconstant" in options else (),
        base=base,
    )
    return _estimator(workspace, call, command, Statements((stated,)), vce)
