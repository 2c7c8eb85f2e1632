"""The estimator of a model in lavaan's notation."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from semcli.data.sampling.sample import Groups, Sample
from semcli.errors import SemError, Span, near_match
from semcli.inference.estimator import VarianceEstimator
from semcli.inference.results import Remark
from semcli.inference.vce import Vce
from semcli.models.sem.estimation.criteria import Observations
from semcli.models.sem.estimation.settings import Method, Settings
from semcli.models.sem.estimator import SemEstimator, Specification, sem_request, unused_start_remarks
from semcli.models.sem.notations.amendments import with_formulas, with_starts
from semcli.models.sem.notations.auxiliary import read_auxiliary, with_correlates
from semcli.models.sem.notations.lavaan_options import class_names, read_switches
from semcli.models.sem.notations.model_text import column_name, model_text
from semcli.models.sem.notations.settings import with_search_options
from semcli.models.sem.specification.auxiliary import joint_variables
from semcli.models.sem.specification.bounds import with_workable_bounds
from semcli.models.sem.specification.lavaan import LavaanCompiler, split_statements
from semcli.models.sem.specification.lavaan_block import Switches, named_cell
from semcli.models.sem.specification.table import ParameterTable
from semcli.models.workspace import Workspace
from semcli.syntax.lavaan import LATENT_OPERATORS, Relation, Statement, heading_name, parse_lavaan
from semcli.syntax.lavaan_modifiers import plain_name
from semcli.syntax.scanning import unquote, words
from semcli.syntax.statement import Call, WeightKind

_INVALID_ERRORS = Remark(
    "these are lavaan's default standard errors, which are not valid for this estimator; add se(robust).",
    is_warning=True,
)

_UNWEIGHTED_GAMMA = Remark(
    "as in lavaan, the sampling weights enter the sample moments but not their covariance matrix, so these standard "
    "errors and tests do not allow for the weights. Those of estimator(MLR) do.",
    is_warning=True,
)
_FREQUENCY_LIKE = Remark(
    "as in lavaan, these standard errors treat the sampling weights as frequencies. Those of estimator(MLR) allow "
    "for them.",
    is_warning=True,
)
_SQUARED_WEIGHTS = Remark(
    "as in lavaan, the sampling weights are squared in the outer product of the scores, which makes these standard "
    "errors too small. Those of estimator(MLR) allow for the weights.",
    is_warning=True,
)


@dataclass(frozen=True, kw_only=True)
class LavaanEstimator(SemEstimator):
    relations: list[Relation]
    statements: list[Statement]  # the ==, <, > and := lines
    switches: Switches
    headings: list[Span]  # the group: lines

    def _check_weights(self, vce: Vce) -> None:
        """lavaan takes sampling weights with every estimator."""
        weight = self.call.weight
        if weight is not None and vce is Vce.BOOTSTRAP:
            raise weight.expression.error(f"{weight.kind}s not allowed with vce({vce})", 101)

    def specify(self, data: Observations) -> Specification:
        options, settings = self.call.options, self.settings
        block_remarks = _block_remarks(self.headings, data.groups)
        compiler = LavaanCompiler(self.relations, self._switches_for(data), self.statements)
        thresholds = {}
        if "ordered" in options:
            from semcli.models.sem.notations.ordinal import threshold_counts, with_ordinal

            thresholds = threshold_counts(self.workspace, options.span("ordered"), compiler.variables, data)
            settings = with_ordinal(settings, tuple(thresholds))
        table = self._table(compiler, data.groups, thresholds)
        remarks = [Remark(warning, is_warning=True) for warning in compiler.warnings] + unused_start_remarks(table)
        table = with_workable_bounds(with_formulas(*split_statements(table, compiler.statements)))
        remarks += block_remarks + self._weight_remarks(settings)
        if span := options.span("from"):
            table = with_starts(self.workspace, span, table)
        if not settings.has_chi2_distribution and settings.vce is Vce.EIM:
            remarks.append(_INVALID_ERRORS)
        return Specification(with_correlates(table, self.auxiliary, data), data, settings, tuple(remarks))

    def _weight_remarks(self, settings: Settings) -> list[Remark]:
        if self.call.weight_kind is not WeightKind.SAMPLING or settings.vce.is_resampled:
            return []
        if settings.ordinal:
            return []
        is_from_moments = settings.scaled_test is not None and not settings.scaled_test.is_yuan_bentler
        if is_from_moments or settings.vce is Vce.SATORRA_BENTLER or settings.method in (Method.ADF, Method.DWLS):
            return [_UNWEIGHTED_GAMMA]
        if settings.vce is Vce.OPG:
            return [_SQUARED_WEIGHTS]
        return [] if settings.vce.is_sandwich or settings.vce is Vce.NONE else [_FREQUENCY_LIKE]

    def _table(self, compiler: LavaanCompiler, groups: Groups, thresholds: dict[str, int]) -> ParameterTable:
        options = self.call.options
        if ("groupequal" in options or "grouppartial" in options) and not groups.variable:
            raise SemError("groupequal() and grouppartial() need the option group()")
        listed = [unquote(word.text.rstrip(",")) for word in words(options.span("grouppartial") or Span(""))]
        relations = with_column_names(self.workspace, parse_lavaan(";".join(listed)).relations, compiler)
        exceptions = [named_cell(relation) for relation in relations]
        table = compiler.table(groups, class_names(options), exceptions, thresholds)
        for text, cell in zip(listed, exceptions, strict=False):
            if cell.numbered(compiler.variables) not in table.cell_index:
                raise options.where("grouppartial").error(f"the model has no parameter {text}", 111)
        return table

    def _switches_for(self, data: Observations) -> Switches:
        options = self.call.options
        if isinstance(data, Sample):
            return self.switches
        if "stdov" in options:
            raise SemError("stdov not allowed with summary statistics data")
        if data.has_means:
            return self.switches
        has_intercepts = any(relation.operator == "~1" for relation in self.relations)
        if has_intercepts or "meanstructure" in options or options.text("type") == "growth":
            raise SemError("a mean structure needs means; set them with ssd set means", 459)
        return self.switches._replace(meanstructure=False)

    def _check_without_rows(self) -> None:
        if self.settings.keeps_incomplete_rows:
            raise SemError("missing() not allowed with summary statistics data")
        super()._check_without_rows()


def _block_remarks(headings: list[Span], groups: Groups) -> list[Remark]:
    """lavaan gives the blocks to the groups in order, whatever they are called."""
    if not headings:
        return []
    if len(headings) != groups.size:
        found = f"{groups.variable} has {groups.size} in the sample" if groups.variable else "there is no group()"
        raise headings[-1].error(f"the model has {len(headings)} group: blocks, but {found}")
    names = [{groups.name(group), groups.name(group, labelled=False)} for group in range(groups.size)]
    called = [heading_name(heading) for heading in headings]
    if all(name in own or not any(name in other for other in names) for name, own in zip(called, names, strict=True)):
        return []
    order = ", ".join(f"block {name} to {groups.variable} = {groups.name(group)}" for group, name in enumerate(called))
    text = f"as in lavaan, the blocks go to the groups in their order of appearance in the data: {order}."
    return [Remark(text, is_warning=True)]


def lavaan_estimator(workspace: Workspace, call: Call, settings: Settings, vce: VarianceEstimator) -> LavaanEstimator:
    options = call.options
    relations, statements, headings = parse_lavaan("\n".join([model_text(call), options.text("constraints")]))
    if not relations:
        raise call.text.error("the model has no =~, ~ or ~~ line")
    relations = with_column_names(workspace, relations)
    settings = with_search_options(settings, options, is_summary=workspace.is_summary)
    switches = read_switches(options, relations, settings)
    variables = LavaanCompiler(relations, switches).variables
    auxiliary = read_auxiliary(workspace, options, settings, variables.names)
    variables = joint_variables(variables, auxiliary)

    request = sem_request(workspace, call, variables, settings.method)
    keeps_rows_without_x = not switches.fixed_x or options.text("missing").lower().endswith(".x")
    rules = request.rules._replace(
        cluster=workspace.variable(options.span("cluster")),
        keep_extended=True,
        required=() if keeps_rows_without_x else variables.observed_exogenous,
        groups_as_met=True,
        keep_incomplete=settings.keeps_incomplete_rows,
        rescales_weights=call.weight_kind is WeightKind.SAMPLING,
    )
    scaled = variables.observed_endogenous if switches.fixed_x else variables.observed_names
    request = request._replace(rules=rules, standardize=scaled if "stdov" in options else ())

    remarks = [
        Remark(f"{name} is defined by =~ or <~, so it is latent here and the variable of that name is not used.")
        for name in sorted(_latent_names(relations) & set(workspace.variable_names))
    ]
    if "grouppartial" in options and "groupequal" not in options:
        remarks.append(Remark("grouppartial() has no effect without groupequal()."))
    return LavaanEstimator(
        command="lavaan",
        request=request,
        vce=vce,
        remarks=tuple(remarks),
        workspace=workspace,
        call=call,
        settings=settings,
        auxiliary=auxiliary,
        relations=relations,
        statements=statements,
        switches=switches,
        headings=headings,
    )


def _latent_names(relations: Iterable[Relation]) -> set[str]:
    return {plain_name(relation.left) for relation in relations if relation.operator in LATENT_OPERATORS}


def with_column_names(
    workspace: Workspace, relations: list[Relation], model: LavaanCompiler | None = None
) -> list[Relation]:
    """With a `model`, the relations may name only its variables."""
    latent = _latent_names(relations) | set(model.indicators if model else ())
    observed = model.names if model else workspace.variable_names

    def resolved(name: str, relation: Relation) -> str:
        if plain_name(name) in latent:
            return plain_name(name)
        column = column_name(workspace, name)
        if column not in observed:
            hint = near_match(name, [*workspace.variable_names, *latent])
            raise relation.span.error(f"variable {name} not found", 111, hint)
        return column

    renamed = []
    for relation in relations:
        left = resolved(relation.left, relation)
        right = relation.right if relation.operator == "|" else resolved(relation.right, relation)
        renamed.append(relation._replace(left=left, right=right))
    return renamed
