"""What one `mi impute` asks for, and the sampler that does it for some rows."""

from __future__ import annotations

from itertools import chain
from typing import NamedTuple

from semcli.arrays import Integers
from semcli.data.dataset import Dataset
from semcli.data.imputed.declaration import Roles
from semcli.errors import SemError, Span
from semcli.models.imputation import specification
from semcli.models.imputation.chained import ChainedEquations
from semcli.models.imputation.methods import Choice, Method
from semcli.models.imputation.normal import NormalModel, Prior, PriorKind
from semcli.models.imputation.specification import Stated
from semcli.models.workspace import Workspace
from semcli.syntax.abbreviations import abbreviates, choose
from semcli.syntax.factor_variables import Term, variables_of
from semcli.syntax.imputation import imputed_and_predictors, parse_clauses
from semcli.syntax.options import Option, Options, parse_options
from semcli.syntax.scanning import first_word, split
from semcli.syntax.statement import Call

_CHAINED, _MONOTONE, _NORMAL = "chained", "monotone", "mvn"
# The options that only some methods take.
_TAKEN_BY = {
    "burnin": (_CHAINED, _NORMAL),
    "burnbetween": (_NORMAL,),
    "prior": (_NORMAL,),
    "orderasis": (_CHAINED,),
    "nomonotone": (_CHAINED,),
    "savetrace": (_CHAINED,),
    "dryrun": (_CHAINED, _MONOTONE),
    "knn": (Method.MATCHING,),
    "augment": (_CHAINED, _MONOTONE, Method.LOGIT, Method.ORDERED, Method.MULTINOMIAL),
}


class ImputationRequest(NamedTuple):
    method: str  # chained, monotone, mvn, or that of a single variable
    stated: tuple[Stated, ...]
    complete: tuple[Term, ...]  # the predictors that this command does not impute
    options: Options

    @property
    def is_chained(self) -> bool:
        return self.method in (_CHAINED, _MONOTONE)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(own.choice.name for own in self.stated)

    @property
    def variables(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(chain(*(own.variables for own in self.stated), variables_of(self.complete))))

    def sampler(self, data: Dataset, rows: Integers) -> ChainedEquations | NormalModel:
        options = self.options
        for own in self.stated:
            specification.check_values(own.choice, data, rows)
            if len(self.stated) > 1 and own.as_predictor[0].is_categorical:
                specification.check_codes(own.choice.name, data, rows)
        if self.method == _NORMAL:
            iterations = max(options.integer("burnin", 100, 0, 10**6), options.integer("burnbetween", 1, 1, 10**6))
            predictors = specification.expanded(self.complete, data, rows)
            return NormalModel(self.names, predictors, iterations, _read_prior(options.span("prior")))
        stated = list(self.stated) if "orderasis" in options else specification.by_missingness(self.stated, data, rows)
        specification.check_omissions(stated, self.complete, data, rows)
        is_monotone = specification.has_monotone_pattern(stated, data, rows) and "nomonotone" not in options
        if self.method == _MONOTONE and not is_monotone:
            message = f"{' '.join(self.names)}: the pattern of missing values is not monotone"
            raise SemError(message, 459, hint="mi impute chained takes any pattern.")
        iterations = 0 if is_monotone else options.integer("burnin", 10, 1, 10**5)
        return specification.chained_equations(stated, self.complete, data, rows, iterations)


def read_request(workspace: Workspace, call: Call, roles: Roles) -> ImputationRequest:
    options, (word, rest) = call.options, first_word(call.main)
    if not word:
        raise SemError("an imputation method is required", 100, hint="Write mi impute chained, or mi impute mvn.")
    if abbreviates(word.text, "CHAINed") or abbreviates(word.text, "MONotone"):
        method = choose(word, ("CHAINed", "MONotone"), "imputation method")
        imputed, predictors = imputed_and_predictors(rest)
        stated = specification.read_equations(workspace, parse_clauses(imputed), may_augment="augment" in options)
    elif word.text == _NORMAL:
        method, (imputed, predictors) = _NORMAL, imputed_and_predictors(rest)
        stated = [Stated(Choice(name, Method.LINEAR)) for name in workspace.varlist(imputed)]
    else:
        single, (imputed, predictors) = specification.read_method(word), first_word(rest)
        if not imputed:
            raise SemError("varlist required", 100)
        predictors = predictors.slice(1) if predictors.text.startswith("=") else predictors
        method, stated = single.value, [Stated(specification.read_choice(workspace.variable(imputed), single, options))]
    for name, methods in _TAKEN_BY.items():
        if method not in methods:
            hint = "It goes with its method: (pmm, knn(5))." if name == "knn" else ""
            options.refuse([name], f"not allowed with mi impute {method}", hint)
    request = ImputationRequest(
        method, tuple(stated), tuple(workspace.terms(predictors) if predictors else ()), options
    )
    _check_variables(request, roles, workspace)
    return request


def _check_variables(request: ImputationRequest, roles: Roles, workspace: Workspace) -> None:
    names = request.names
    if unregistered := " ".join(name for name in names if name not in roles.imputed):
        raise SemError(
            f"{unregistered}: must be registered as imputed", hint=f"Type mi register imputed {unregistered}"
        )
    for name in names:
        if names.count(name) > 1:
            raise SemError(f"{name} is listed twice among the variables to impute")
        if name in variables_of(request.complete):
            hint = "The imputed variables predict each other anyway. For their products, use include()."
            raise SemError(f"{name} may not be both imputed and among the predictors after =", hint=hint)
    if operated := [name for name in request.variables if name not in workspace.variable_names]:
        raise SemError(f"time-series operators not allowed: {operated[0]}", 101, hint="Generate the variable first.")


def _read_prior(span: Span | None) -> Prior:
    if span is None:
        return Prior()
    word, *option_text = split(span, ",", 1)
    kind = PriorKind(choose(word, ("UNIForm", "JEFFreys", "RIDge"), "prior"))
    df = parse_options(option_text, (Option("df", "The prior's weight, in rows.", "#"),)).number("df", 0.0, 1e-9, 1e9)
    if bool(df) != (kind is PriorKind.RIDGE):
        raise span.error("df() goes with the ridge prior, which needs it: prior(ridge, df(1))")
    return Prior(kind, df)
