"""What `ordinal()` changes in a `sem` command."""

from __future__ import annotations

from semcli.errors import SemError, Span
from semcli.inference.vce import Vce
from semcli.models.sem.estimation.criteria import Observations, require_rows
from semcli.models.sem.estimation.ordinal.margins import category_count
from semcli.models.sem.estimation.settings import Method, Settings
from semcli.models.sem.specification.cells import Variables
from semcli.models.sem.specification.stata.defaults import Rules
from semcli.models.sem.specification.stata.mentions import Mentions
from semcli.models.workspace import Workspace
from semcli.syntax.options import Options
from semcli.syntax.statement import Call


def threshold_counts(
    workspace: Workspace, span: Span | None, variables: Variables, data: Observations
) -> dict[str, int]:
    """For each ordinal variable of the model. `_all` means every endogenous one."""
    sample = require_rows(data, "ordinal()")
    names = [name for name in workspace.varlist(span or Span("")) if name in sample.names]
    if span is not None and span.text == "_all":
        names = list(variables.observed_endogenous)
    if not names:
        raise SemError("none of the ordinal variables is in the model", span=span)
    for name in names:
        if name in variables.observed_exogenous:
            hint = "A predictor needs no such treatment: enter it as it is, or as indicator variables."
            raise SemError(f"{name} is exogenous, and only endogenous variables can be ordinal", span=span, hint=hint)
    return {name: category_count(name, sample.values[:, sample.names.index(name)]) - 1 for name in names}


def ordinal_rules(
    workspace: Workspace, options: Options, mentions: Mentions, rules: Rules, data: Observations
) -> Rules:
    counts = threshold_counts(workspace, options.span("ordinal"), mentions.variables, data)
    if options.text("method") == "ml":
        return rules._replace(has_means=False)
    for name in ("nomeans", "noxconditional", "reliability"):
        options.forbid_together("ordinal", name)
    if not rules.conditional:
        raise SemError("with ordinal variables, the moments of observed exogenous variables cannot be modelled")
    return rules._replace(thresholds=counts)


def with_ordinal(settings: Settings, names: tuple[str, ...]) -> Settings:
    """Least squares on ordinal statistics counts N - 1 observations, as in lavaan."""
    if settings.method in (Method.MLMV, Method.GLS):
        raise SemError(
            f"method({settings.method}) not allowed with ordinal variables", hint="Use dwls, uls, adf or ml."
        )
    is_plain = settings.vce in (Vce.OIM, Vce.EIM) or settings.vce.is_resampled
    if settings.has_likelihood and (settings.scaled_test or not is_plain):
        raise SemError(
            f"vce({settings.vce}) not allowed with method(ml) on ordinal variables", hint="Use vce(bootstrap)."
        )
    if any(name == "bhhh" for name, _ in settings.maximization.techniques) or settings.nm1:
        raise SemError(f"{'nm1' if settings.nm1 else 'technique(bhhh)'} not allowed with ordinal variables")
    return settings._replace(ordinal=names, wishart=settings.wishart or not settings.has_likelihood)


def ordinal_settings(
    workspace: Workspace, call: Call, settings: Settings, variables: Variables, data: Observations
) -> Settings:
    return with_ordinal(settings, tuple(threshold_counts(workspace, call.options.span("ordinal"), variables, data)))
