"""From the text of `mi impute` to each variable's method and predictors."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from semcli import limits
from semcli.arrays import Integers
from semcli.data.dataset import Dataset
from semcli.data.sampling.design import expand_terms, is_column_of
from semcli.data.sampling.sample import Sample
from semcli.errors import SemError, Span
from semcli.models.imputation.chained import ChainedEquations, Equation, is_monotone
from semcli.models.imputation.methods import Choice, Method
from semcli.models.imputation.predictors import Computed
from semcli.models.workspace import Workspace
from semcli.syntax import expression as tree
from semcli.syntax.abbreviations import choose
from semcli.syntax.factor_variables import Factor, Term, variables_of
from semcli.syntax.imputation import Clause
from semcli.syntax.options import Option, Options, parse_options
from semcli.syntax.regressors import Regressor, Status
from semcli.syntax.scanning import outline

KNN = Option("knn", "With pmm: draw from this many nearest neighbours.", "#")
AUGMENT = Option("AUGment", "Where a category is predicted perfectly, add a few light observations.")
_EQUATION_OPTIONS = (
    KNN,
    AUGMENT,
    Option("INCLude", "More predictors: factor variables, and expressions in parentheses.", "terms", repeatable=True),
    Option("omit", "Predictors to leave out.", "terms", repeatable=True),
    Option("NOIMPuted", "Leave out the other imputed variables."),
    Option("ASCONTinuous", "This categorical variable enters the other equations as a number."),
)
_METHODS = ("REGress", "pmm", "LOGIt", "OLOGit", "MLOGit", "poisson")
_OTHER_METHODS = ("truncreg", "intreg", "nbreg")


class Stated(NamedTuple):
    """One variable's equation, before the data have given the factors their levels."""

    choice: Choice
    included: tuple[Term, ...] = ()
    computed: tuple[Computed, ...] = ()
    omitted: tuple[Term, ...] = ()
    uses_imputed: bool = True
    enters_as_number: bool = False

    @property
    def as_predictor(self) -> Term:
        return (Factor(self.choice.name, self.choice.method.is_categorical and not self.enters_as_number),)

    @property
    def variables(self) -> tuple[str, ...]:
        return (self.choice.name, *variables_of(self.included), *chain(*(own.variables for own in self.computed)))


def read_method(span: Span) -> Method:
    if span.text in _OTHER_METHODS:
        hint = "pmm imputes only values that were observed, so it suits bounded variables and counts."
        raise span.error(f"the imputation method {span.text} is not supported", 199, hint)
    return Method(choose(span, _METHODS, "imputation method"))


def read_choice(name: str, method: Method, options: Options, *, may_augment: bool = False) -> Choice:
    if method is not Method.MATCHING:
        options.refuse(["knn"], f"not allowed with {method}")
    if not method.is_categorical:
        options.refuse(["augment"], f"not allowed with {method}")
    if method is Method.MATCHING and "knn" not in options:
        raise SemError("option knn() required with pmm", hint="Between 5 and 10 neighbours are usual.")
    return Choice(name, method, options.integer("knn", 5, 1), may_augment or "augment" in options)


def read_equations(workspace: Workspace, clauses: Sequence[Clause], *, may_augment: bool) -> list[Stated]:
    stated = []
    for clause in clauses:
        method, options = read_method(clause.method), parse_options(clause.option_text, _EQUATION_OPTIONS)
        included, computed = [], []
        for span in options.spans("include"):
            terms, expressions = _terms_and_expressions(workspace, span)
            included += terms
            computed += expressions
        omitted = [term for span in options.spans("omit") for term in workspace.terms(span)]
        stated += [
            Stated(
                read_choice(name, method, options, may_augment=may_augment),
                tuple(included),
                tuple(computed),
                tuple(omitted),
                uses_imputed="noimputed" not in options,
                enters_as_number="ascontinuous" in options,
            )
            for name in workspace.varlist(clause.variables)
        ]
    return stated


def _terms_and_expressions(workspace: Workspace, span: Span) -> tuple[list[Term], list[Computed]]:
    """An expression stands in parentheses by itself, where those of i.(a b) follow an operator."""
    terms, computed, start = [], [], 0
    for group in re.finditer(r"(?<!\S)\(\0*\)(?!\S)", outline(span)):
        terms += workspace.terms(span.slice(start, group.start())) if span.slice(start, group.start()) else []
        inside = span.slice(group.start() + 1, group.end() - 1)
        nodes = [node for node in tree.walk(tree.parse_expression(inside)) if isinstance(node, tree.Name)]
        variables = tuple(dict.fromkeys(workspace.variable(node.span) for node in nodes))
        computed.append(Computed(inside.text, variables))
        start = group.end()
    return terms + (workspace.terms(span.slice(start)) if span.slice(start) else []), computed


def check_values(choice: Choice, data: Dataset, rows: Integers) -> None:
    name, method = choice.name, choice.method
    values = data.numeric(name)[rows]
    levels = np.unique(values[~np.isnan(values)])
    if not len(levels):
        raise SemError(f"{name} cannot be imputed: it has no observed values", 2000)
    if method is Method.LOGIT and not set(levels) <= {0.0, 1.0}:
        hint = "Recode it, or impute it by ologit or mlogit."
        raise SemError(f"{name} cannot be imputed by logit: it has values other than 0 and 1", 450, hint=hint)
    if method is Method.POISSON and ((levels < 0) | (levels % 1 != 0) | (levels > 1e15)).any():
        raise SemError(f"{name} cannot be imputed by poisson: not all of its values are counts", 459)
    if method.is_categorical:
        limits.require_at_most(len(levels), limits.CATEGORIES, f"categories of {name}", "Impute it by pmm.")


def check_codes(name: str, data: Dataset, rows: Integers) -> None:
    values = data.numeric(name)[rows]
    if ((values < 0) | (values % 1 > 0)).any():
        message = f"{name} enters the other equations as a factor, so its codes must be whole numbers from 0"
        raise SemError(message, 452, hint="Recode it, or add the option ascontinuous to its method.")


def expanded(terms: Sequence[Term], data: Dataset, rows: Integers) -> tuple[Regressor, ...]:
    """The regressors of these terms, for the levels that these rows have."""
    names = variables_of(terms)
    if not names:
        return ()
    values = np.column_stack([data.numeric(name)[rows] for name in names])
    for name, column in zip(names, values.T, strict=True):
        if np.isnan(column).all():
            raise SemError(f"the predictor {name} has no observed values", 2000)
    design = expand_terms(terms, Sample(names, values, np.zeros(len(rows), dtype=np.int64)))
    # A cell that is empty now may fill as the variables in it are imputed.
    return tuple(
        own._replace(status=Status.ESTIMATED)
        for own in design.regressors
        if own.status in (Status.ESTIMATED, Status.EMPTY)
    )


def by_missingness(stated: Sequence[Stated], data: Dataset, rows: Integers) -> list[Stated]:
    """From the most observed variable to the least."""
    return sorted(stated, key=lambda own: np.isnan(data.numeric(own.choice.name)[rows]).sum())


def has_monotone_pattern(stated: Sequence[Stated], data: Dataset, rows: Integers) -> bool:
    """Whether one pass will do: no equation needs a later variable, either for its missing values or by request."""
    names = [own.choice.name for own in stated]
    looks_ahead = any(set(own.variables) & set(names[place + 1 :]) for place, own in enumerate(stated))
    return not looks_ahead and is_monotone([data.numeric(name)[rows] for name in names])


def equation_terms(own: Stated, stated: Sequence[Stated], complete: Sequence[Term], *, is_monotone: bool) -> list[Term]:
    place = stated.index(own)
    others = stated[:place] if is_monotone else [*stated[:place], *stated[place + 1 :]]
    imputed = [other.as_predictor for other in others if own.uses_imputed]
    included = [term for term in own.included if own.choice.name not in variables_of([term])]
    return list(dict.fromkeys([*imputed, *included, *complete]))


def chained_equations(
    stated: Sequence[Stated], complete: Sequence[Term], data: Dataset, rows: Integers, iterations: int
) -> ChainedEquations:
    """With no iterations, the equations are those of a monotone pattern."""
    equations = []
    for own in stated:
        regressors = expanded(equation_terms(own, stated, complete, is_monotone=not iterations), data, rows)
        kept = [one for one in regressors if not any(is_column_of(one, term) for term in own.omitted)]
        computed = [one for one in own.computed if own.choice.name not in one.variables]
        equations.append(Equation(own.choice, (*kept, *computed)))
    return ChainedEquations(tuple(equations), iterations)


def check_omissions(stated: Sequence[Stated], complete: Sequence[Term], data: Dataset, rows: Integers) -> None:
    """omit(x) where the predictor is i.x would leave it in."""
    for own in stated:
        if not own.omitted:
            continue
        terms = [*(other.as_predictor for other in stated), *own.included, *complete]
        regressors = expanded(terms, data, rows)
        for term in own.omitted:
            if not any(is_column_of(regressor, term) for regressor in regressors):
                name = "#".join(factor.variable for factor in term)
                hint = "Write it as it enters the equation: a categorical variable as i.name."
                raise SemError(f"omit(): {name} is not a predictor of {own.choice.name}", 198, hint=hint)
