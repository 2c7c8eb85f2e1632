"""Factor variables among `sem`'s observed exogenous predictors.

Their columns depend on the sample. So each term first stands in the paths under a name of its own, and is replaced by
its indicators and products once the sample has been seen.
"""

from __future__ import annotations

from collections.abc import Hashable

from semcli.data.sampling.design import Design, expand_terms, is_column_of
from semcli.data.sampling.sample import Sample
from semcli.errors import Span
from semcli.models.sem.specification.stata.diagram import Arrow, Diagram, Naming, classify
from semcli.models.workspace import Workspace
from semcli.syntax.factor_variables import Factor, Term, variables_of
from semcli.syntax.regressors import Status


class FactorTerms:
    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace
        self.terms: dict[str, Term] = {}

    def names(self, span: Span) -> list[str]:
        """What a word with factor-variable operators stands for."""
        if self.workspace.is_summary:
            raise span.error("factor variables not allowed with summary statistics data", 101)
        return [self._name(term) for term in self.workspace.terms(span)]

    def _name(self, term: Term) -> str:
        if term == (Factor(term[0].variable),):
            return term[0].variable
        name = "#".join(f"{'i' if factor.is_categorical else 'c'}.{factor.variable}" for factor in term)
        while self.terms.setdefault(name, term) != term:
            name += "'"
        return name

    def variables(self, diagram: Diagram) -> tuple[str, ...]:
        """Those of the data that the first sample needs."""
        endogenous = diagram.variables.observed_endogenous
        for name, term in self.terms.items():
            if name in endogenous or any(variable in endogenous for variable in variables_of([term])):
                message = "sem takes factor variables and interactions only of observed exogenous variables"
                raise diagram.mentions[name].error(message, hint="gsem takes them of responses too.")
        terms = [self.terms.get(name, (Factor(name),)) for name in diagram.variables.observed_names]
        return variables_of(terms)

    def expanded(self, diagram: Diagram, naming: Naming, sample: Sample) -> Diagram:
        observed = set(diagram.variables.observed_names)
        designs: dict[str, Design] = {}
        for target in dict.fromkeys(arrow.target for arrow in diagram.arrows):
            sources = [arrow.source for arrow in diagram.arrows if arrow.target == target and arrow.source in observed]
            designs[target] = expand_terms([self.terms.get(name, (Factor(name),)) for name in sources], sample)
        arrows: list[Arrow] = []
        columns: dict[str, dict[str, None]] = {name: {} for name in self.terms}
        spellings: dict[Hashable, str] = {}  # c.a#c.b in one equation is c.b#c.a in another
        for arrow in diagram.arrows:
            if arrow.source not in self.terms:
                arrows.append(arrow)
                continue
            for regressor in designs[arrow.target].regressors:
                if not is_column_of(regressor, self.terms[arrow.source]):
                    continue
                if regressor.status is Status.EMPTY:
                    hint = "Merge some levels, or use gsem, which omits an empty cell."
                    raise arrow.span.error(f"{regressor.label} identifies no observations in the sample", 459, hint)
                if regressor.status is Status.ESTIMATED:
                    name = spellings.setdefault(regressor.key, regressor.label)
                    columns[arrow.source][name] = None
                    arrows.append(arrow._replace(source=name))
        used = {arrow.source for arrow in diagram.arrows}
        if unused := [name for name in self.terms if name not in used]:
            raise diagram.mentions[unused[0]].error("a factor variable needs a path to a target")
        mentions = {column: span for name, span in diagram.mentions.items() for column in columns.get(name, [name])}
        variables = diagram.variables
        endogenous = {*variables.observed_endogenous, *variables.latent_endogenous}
        return diagram._replace(
            variables=classify(arrows, endogenous, mentions, naming), arrows=arrows, mentions=mentions
        )
