"""The estimator of a `sem` command, which is written in paths."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Self

import numpy as np

from semcli.data.sampling.request import SampleRequest
from semcli.data.sampling.sample import Groups, Sample
from semcli.errors import SemError, Span
from semcli.inference.estimator import VarianceEstimator
from semcli.inference.results import Remark
from semcli.models.sem.estimation.criteria import Observations
from semcli.models.sem.estimation.data_checks import listing
from semcli.models.sem.estimation.settings import Method
from semcli.models.sem.estimator import SemEstimator, Specification, sem_request, unused_start_remarks
from semcli.models.sem.notations.auxiliary import read_auxiliary, with_correlates
from semcli.models.sem.notations.parameter_classes import parameter_classes
from semcli.models.sem.notations.reliability import error_variances
from semcli.models.sem.notations.settings import idle_option_remarks, read_settings
from semcli.models.sem.specification.auxiliary import joint_variables
from semcli.models.sem.specification.cells import Kind
from semcli.models.sem.specification.reference import released
from semcli.models.sem.specification.stata.defaults import Anchors, Rules, complete_table
from semcli.models.sem.specification.stata.diagram import Diagram, Naming, check_latents, read_diagram
from semcli.models.sem.specification.stata.mentions import Mentions
from semcli.models.sem.specification.table import ParameterTable
from semcli.models.workspace import Workspace
from semcli.syntax.options import Options
from semcli.syntax.paths import parse_paths
from semcli.syntax.scanning import require_name, words
from semcli.syntax.statement import Call
from semcli.syntax.varlist import spelled_operators

if TYPE_CHECKING:
    from semcli.models.sem.notations.factor_terms import FactorTerms

_CONDITIONAL_LATENT = Remark(
    "a latent variable covaries with an observed exogenous one, whose moments are held. The latent's variance, "
    "covariances and means are conditional on those; noxconditional allows for their sampling error."
)


@dataclass(frozen=True, kw_only=True)
class PathsEstimator(SemEstimator):
    diagram: Diagram
    naming: Naming
    factor_terms: FactorTerms | None = None  # until the sample has given them their levels
    _specified: dict[Groups, Specification] = field(default_factory=dict, init=False, compare=False)

    @property
    def can_stream(self) -> bool:
        needs_rows = self.auxiliary or self.settings.pairwise or "reliability" in self.call.options
        if self.request.rules.keep_incomplete and (needs_rows or self.settings.method is not Method.MLMV):
            return False
        return "ordinal" not in self.call.options and self.factor_terms is None

    def settled(self, sample: Sample) -> Self:
        if self.factor_terms is None:
            return self
        diagram = self.factor_terms.expanded(self.diagram, self.naming, sample)
        names = joint_variables(diagram.variables, self.auxiliary).observed_names
        request = self.request._replace(rules=self.request.rules._replace(variables=names))
        if self.settings.pairwise:
            request = _pairwise_request(request, diagram.variables.observed_exogenous)
        return replace(self, diagram=diagram, request=request, factor_terms=None)

    def specify(self, data: Observations) -> Specification:
        """With complete rows the table depends only on their groups, so imputations can share one."""
        depends_on_values = self.auxiliary or any(name in self.call.options for name in ("ordinal", "reliability"))
        if depends_on_values or not isinstance(data, Sample) or data.missing_cells:
            return self._specify(data)
        if data.groups not in self._specified:
            self._specified[data.groups] = self._specify(data)
        return self._specified[data.groups]._replace(data=data)

    def _specify(self, data: Observations) -> Specification:
        options, settings = self.call.options, self.settings
        mentions = self._mentions(data)
        rules = self._rules(mentions, data)
        table = complete_table(mentions, rules)
        if settings.method is Method.ADF and "ordinal" not in options and "forcexconditional" not in options:
            # Under ML the sample values are these moments' estimates. Under ADF they are not, and holding them there
            # would count their sampling error as misfit.
            table = released(table, as_nuisance=True)
        remarks = [*self._option_remarks(mentions, rules), *unused_start_remarks(table)]
        if any(name in options for name in ("constraints", "from", "define", "nlconstraint")):
            from semcli.models.sem.notations.amendments import amended

            table, added = amended(self.workspace, options, table)
            remarks += added
        if "forcexconditional" not in options and not settings.vce.is_resampled and _ties_latent_to_fixed_x(table):
            remarks.append(_CONDITIONAL_LATENT)
        if "ordinal" in options:
            from semcli.models.sem.notations.ordinal import ordinal_settings

            settings = ordinal_settings(self.workspace, self.call, settings, table.variables, data)
        return Specification(with_correlates(table, self.auxiliary, data), data, settings, tuple(remarks))

    def _mentions(self, data: Observations) -> Mentions:
        options = self.call.options
        if "ginvariant" in options and not data.groups.variable:
            raise options.where("ginvariant").error("option ginvariant() needs the option group()")
        return read_mentions(self.workspace, options, self.diagram, self.naming, data.groups)

    def _rules(self, mentions: Mentions, data: Observations) -> Rules:
        options = self.call.options
        anchors = Anchors.ADD
        if "noanchor" in options:
            anchors = Anchors.REFUSE
        elif "forcenoanchor" in options:
            anchors = Anchors.OMIT
        rules = Rules(
            has_means="nomeans" not in options and (isinstance(data, Sample) or data.has_means),
            no_constant="noconstant" in options,
            anchors=anchors,
            invariant=parameter_classes(options.span("ginvariant"), ("mcoef", "mcons")),
            conditional=self._holds_covariates(mentions, data),
            error_variances=error_variances(self.workspace, options, self.diagram, data, self.settings),
        )
        if "ordinal" not in options:
            return rules
        from semcli.models.sem.notations.ordinal import ordinal_rules

        return ordinal_rules(self.workspace, options, mentions, rules, data)

    def _holds_covariates(self, mentions: Mentions, data: Observations) -> bool:
        """Whether the observed exogenous variables' moments stay at their sample values."""
        options, variables = self.call.options, self.diagram.variables
        if not variables.endogenous_count:
            return False
        if "forcexconditional" in options:
            return True
        if "noxconditional" in options or mentions.names_covariate:
            return False
        if self.settings.corrects_least_squares and "ordinal" not in options:
            return False
        if not isinstance(data, Sample) or not data.missing_cells:
            return True
        return not np.isnan(data.sufficient.values[:, len(variables.observed_endogenous) + len(self.auxiliary) :]).any()

    def _option_remarks(self, mentions: Mentions, rules: Rules) -> Iterator[Remark]:
        options = self.call.options
        if "forcexconditional" in options and mentions.names_covariate:
            yield Remark(
                "forcexconditional holds the observed exogenous moments, whatever the other options say of them."
            )
        if ("noconstant" in options or self.diagram.without_constant) and not rules.has_means:
            yield Remark("noconstant has no effect in a model without means.")
        if mentions.overruled:
            names = listing(list(mentions.overruled))
            yield Remark(f"two equally specific mentions disagree about {names}; the later one holds.", is_warning=True)


def paths_estimator(workspace: Workspace, call: Call, method: Method, vce: VarianceEstimator) -> PathsEstimator:
    options = call.options
    options.forbid_together("noanchor", "forcenoanchor")
    options.forbid_together("noxconditional", "forcexconditional")
    settings = read_settings(options, method, vce.kind, is_summary=workspace.is_summary)
    latents = read_latents(options)
    naming = Naming(workspace.variable_names, latents, workspace.scope.abbreviate, partial(_operated_name, workspace))
    paths = parse_paths(call.main)
    factor_terms = None
    if "#" in call.main.text or "." in call.main.text:
        from semcli.models.sem.notations.factor_terms import FactorTerms

        factor_terms = FactorTerms(workspace)
    try:
        diagram = read_diagram(paths, naming._replace(factors=factor_terms.names) if factor_terms else naming)
        check_latents(diagram, count_them="noivstart" not in options)
    except SemError as error:
        error.hint = _correction(workspace, call, naming) or error.hint
        raise
    remarks = idle_option_remarks(options, method)
    in_data = [name for name in diagram.mentions if name in naming.columns or name in workspace.file_spellings]
    if latents is None and any(map(naming.is_latent, in_data)):
        remarks.insert(0, Remark(_correction(workspace, call, naming), is_warning=True))
    if factor_terms is not None and not factor_terms.terms:
        factor_terms = None
    of_factors = () if factor_terms is None else factor_terms.variables(diagram)
    auxiliary = read_auxiliary(workspace, options, settings, (*diagram.variables.names, *of_factors))
    request = vce.adapted(sem_request(workspace, call, joint_variables(diagram.variables, auxiliary), method))
    if factor_terms is not None:
        request = request._replace(rules=request.rules._replace(variables=(*of_factors, *auxiliary)))
    if settings.pairwise:
        request = _pairwise_request(request, diagram.variables.observed_exogenous)
    return PathsEstimator(
        command="sem",
        request=request,
        factor_terms=factor_terms,
        vce=vce,
        remarks=tuple(remarks),
        workspace=workspace,
        call=call,
        settings=settings,
        auxiliary=auxiliary,
        diagram=diagram,
        naming=naming,
    )


def _pairwise_request(request: SampleRequest, covariates: tuple[str, ...]) -> SampleRequest:
    """Every statistic is conditional on the covariates, so a row must have those."""
    return request._replace(rules=request.rules._replace(keep_incomplete=True, keep_extended=True, required=covariates))


def read_latents(options: Options) -> dict[str, Span] | None:
    """None if a capital initial marks them."""
    if "latent" not in options and "nocapslatent" not in options:
        return None
    return {require_name(word): word for span in options.spans("latent") for word in words(span)}


def read_mentions(workspace: Workspace, options: Options, diagram: Diagram, naming: Naming, groups: Groups) -> Mentions:
    mentions = Mentions(diagram, naming, groups)
    mentions.add_options(options, workspace.scope.require_matrix)
    return mentions


def _operated_name(workspace: Workspace, span: Span) -> str:
    """`l1.inc` is L.income."""
    operators, _, name = span.text.rpartition(".")
    variable = workspace.variable(span.slice(len(operators) + 1)) if name else name
    return f"{spelled_operators(operators)}.{variable}"


def _correction(workspace: Workspace, call: Call, naming: Naming) -> str:
    """The command as it should be, where a column was taken for a latent or spelled as in the file."""
    text, columns = call.text.text, set(workspace.variable_names)
    spellings = {old: new for old, new in workspace.file_spellings.items() if old not in columns}
    if spellings:
        pattern = "|".join(map(re.escape, sorted(spellings, key=len, reverse=True)))
        respelled = re.sub(rf"(?<![\w@])(?:{pattern})(?![\w(])", lambda match: spellings[match[0]], text)
        if respelled != text:
            return f"Names were changed when the file was read. With the new ones:\n    sem {respelled}"
    names = dict.fromkeys(re.findall(r"(?<![\w@.])[^\W\d]\w*", call.main.text))
    taken = [name for name in names if naming.is_latent(name) and name in columns]
    if not taken or naming.latents is not None:
        return ""
    latents = [name for name in names if naming.is_latent(name) and name not in columns]
    option = f"latent({' '.join(latents)})" if latents else "nocapslatent"
    return (
        f"{', '.join(taken)}: in the data, but read as latent because of the capital initial. To use the data:\n"
        f"    sem {text}{' ' if call.options.given else ', '}{option}"
    )


def _ties_latent_to_fixed_x(table: ParameterTable) -> bool:
    is_covariate = table.variables.is_covariate
    return table.is_conditional and any(
        cell.kind == Kind.COVARIANCE
        and is_covariate(cell.target) != is_covariate(cell.source)
        and not table.is_zero(cell)
        for cell in table.cells
    )
