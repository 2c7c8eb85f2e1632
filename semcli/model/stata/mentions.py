"""What a command says about each cell: its paths, covariance(), means() and covstructure()."""

from __future__ import annotations

import math
from collections.abc import Callable
from enum import IntEnum

from semcli.data.matrix import Matrix
from semcli.data.sample import Groups
from semcli.errors import SemError, Span, near_match
from semcli.model.builder import Draft
from semcli.model.stata.diagram import CONSTANT, Diagram, Naming
from semcli.model.table import Cell, Kind, covariance_cell, mean_cell
from semcli.syntax.linear import Linear
from semcli.syntax.options import Option, parse_options
from semcli.syntax.paths import Term, parse_covariance_terms, parse_mean_terms, parse_terms, split_group_prefix
from semcli.syntax.scanning import split, unquote
from semcli.syntax.varlist import is_pattern, matching

_STRUCTURES = (
    Option("UNstructured", "All variances and covariances free."),
    Option("DIAGonal", "Covariances 0."),
    Option("IDentity", "Variances equal, covariances 0."),
    Option("EXchangeable", "Variances equal, covariances equal."),
    Option("zero", "Variances and covariances 0."),
    Option("PATtern", "Cells with the same number are equal.", "matrix"),
    Option("FIXed", "Cells with a number are fixed at it.", "matrix"),
)
_KEYWORDS = {
    "_oex": "_oexogenous",
    "_lex": "_lexogenous",
    "_ex": "_exogenous",
    "_oen": "_oendogenous",
    "_len": "_lendogenous",
    "_en": "_endogenous",
}
_ZERO: Linear[str] = Linear({}, 0.0)


class Strength(IntEnum):
    """A stronger mention replaces a weaker one; equal ones add up."""

    STRUCTURE = 1  # covstructure() and noconstant
    LIST = 2  # one of many cells that a term expands to
    NAMED = 3


class Mentions:
    def __init__(self, diagram: Diagram, naming: Naming, groups: Groups) -> None:
        self.variables = diagram.variables
        self.naming = naming
        self.groups = groups
        self.said: dict[tuple[Cell, int | None], tuple[Strength, Draft]] = {}  # group None is every group
        self.names_covariate = False  # whether an option gives an observed exogenous moment its own rule
        self._structures = 0
        index = self.variables.index
        for group, target in diagram.without_constant:
            self.say(mean_cell(index[target]), self.group(group), Strength.LIST, Draft([_ZERO]))
        for arrow in diagram.arrows:
            row = index[arrow.target]
            cell = mean_cell(row) if arrow.source == CONSTANT else Cell(Kind.PATH, row, index[arrow.source])
            draft = Draft(list(arrow.values), arrow.start, span=arrow.span)
            self.say(cell, self.group(arrow.group), Strength.NAMED, draft)

    def say(self, cell: Cell, group: int | None, strength: Strength, draft: Draft) -> None:
        earlier = self.said.get((cell, group))
        if earlier is None or earlier[0] < strength or strength == earlier[0] == Strength.STRUCTURE:
            self.said[cell, group] = (strength, draft)
        elif earlier[0] == strength:
            earlier[1].values += [value for value in draft.values if value not in earlier[1].values]
            earlier[1].start = earlier[1].start if draft.start is None else draft.start
            earlier[1].span = draft.span if draft.values else earlier[1].span

    def group(self, prefix: Span | None) -> int | None:
        if prefix is None:
            return None
        if not self.groups.variable:
            raise prefix.error("a group prefix needs the option group()")
        values = [self.groups.name(group, labelled=False) for group in range(self.groups.size)]
        for names in (values, self.groups.labels):
            if unquote(prefix.text) in names:
                return names.index(unquote(prefix.text))
        hint = f"The prefix is a value of {self.groups.variable}: {', '.join(values[:20])}."
        raise prefix.error(f"group {prefix.text} not found in the estimation sample", hint=hint)

    def add_covariances(self, argument: Span) -> None:
        prefix, body = split_group_prefix(argument)
        group = self.group(prefix)
        for term in parse_covariance_terms(body, self._is_only_match):
            firsts = self._disturbances(term.names, term)
            if term.partners:
                pairs = [(a, b) for a in firsts for b in self._disturbances(term.partners, term)]
                pairs = [(a, b) for a, b in pairs if a != b or len(pairs) == 1]
            else:
                pairs = [(variable, variable) for variable in firsts]
            is_list = len(pairs) > 1 or any(self._keyword(name) is not None for name in term.names + term.partners)
            for first, second in pairs:
                self._require_same_side(first, second, term.span)
                self._add(covariance_cell(first, second), group, Strength.LIST if is_list else Strength.NAMED, term)

    def add_means(self, argument: Span) -> None:
        prefix, body = split_group_prefix(argument)
        for term in parse_mean_terms(body):
            for name in (name for span in term.names for name in self._resolve(span)):
                variable = self.variables.index.get(name)
                if variable is None or self.variables.is_endogenous(variable):
                    raise term.span.error(
                        f"invalid specification of the mean of '{name}': only exogenous variables have one",
                        hint="" if variable is None else f"Its intercept is a path: ({name} <- _cons).",
                    )
                self._add(mean_cell(variable), self.group(prefix), Strength.NAMED, term)

    def add_structure(self, argument: Span, find_matrix: Callable[[Span], Matrix]) -> None:
        prefix, body = split_group_prefix(argument)
        listed, *option_text = split(body, ",", 1)
        options = parse_options(option_text, _STRUCTURES)
        if len(options.given) != 1:
            raise argument.error("covstructure() needs variables, a comma and one structure")
        structure, _, matrix_name = options.given[0]
        members = list(dict.fromkeys(v for term in parse_terms(listed) for v in self._disturbances(term.names, term)))
        matrix = None if matrix_name is None else find_matrix(matrix_name).values
        if matrix_name is not None and matrix is not None and matrix.shape != (len(members),) * 2:
            raise matrix_name.error(f"conformability error: the matrix must be {len(members)} by {len(members)}", 503)
        self._structures += 1
        for i, first in enumerate(members):
            self._require_same_side(members[0], first, listed)
            for j, second in enumerate(members[: i + 1]):
                entry = math.nan if matrix is None else float(matrix[i, j])
                term = Term(argument, (), self._structured_value(structure, i == j, entry))
                self._add(covariance_cell(first, second), self.group(prefix), Strength.STRUCTURE, term)

    def _structured_value(self, structure: str, on_diagonal: bool, entry: float) -> Linear[str] | None:
        def shared(key: object) -> Linear[str]:
            return Linear({f"{self._structures} {key}": 1.0})

        if structure in ("pattern", "fixed"):
            if math.isnan(entry):
                return None
            return Linear({}, entry) if structure == "fixed" else shared(math.floor(entry))
        if structure == "zero" or (structure in ("diagonal", "identity") and not on_diagonal):
            return _ZERO
        return shared(on_diagonal) if structure in ("identity", "exchangeable") else None

    def _add(self, cell: Cell, group: int | None, strength: Strength, term: Term) -> None:
        covariates = self.variables.is_covariate(cell.target) + self.variables.is_covariate(cell.source)
        # SEM Builder spells out the default covariances with latents, and that must not change the model.
        if covariates == 2 or (covariates == 1 and term.value not in (None, _ZERO)):
            self.names_covariate = True
        values = [] if term.value is None else [term.value]
        self.say(cell, group, strength, Draft(values, term.start, span=term.span))

    def _require_same_side(self, first: int, second: int, span: Span) -> None:
        if self.variables.is_endogenous(first) != self.variables.is_endogenous(second):
            names = " and ".join(f"'{self.variables.disturbance(variable)}'" for variable in (first, second))
            raise span.error(
                f"invalid specification of covariance between {names}",
                hint="An error may covary only with another error. A path expresses the same dependence.",
            )

    def _disturbances(self, spans: tuple[Span, ...], term: Term) -> list[int]:
        """The variables whose variance, or error variance, these names stand for."""
        found = []
        for span in spans:
            for name in self._resolve(span):
                variable = self.variables.index[name.removeprefix("e.")]
                right = self.variables.disturbance(variable)
                if name != right:
                    raise _wrong_side(name, right, span, term)
                found.append(variable)
        return found

    def _resolve(self, span: Span) -> list[str]:
        """Names of model variables, each with `e.` if the span has it."""
        error = "e." if span.text.startswith("e.") else ""
        stem = span.slice(len(error))
        names = self._keyword(span)
        if names is None and is_pattern(stem.text):
            side = [n for i, n in enumerate(self.variables.names) if self.variables.is_endogenous(i) == bool(error)]
            place = {name: position for position, name in enumerate(self.naming.columns)}
            names = matching(stem.text, sorted(side, key=lambda name: place.get(name, len(place))))
            if not names:
                raise span.error(f"no variable of the model matches {span.text}", 111)
        elif names is None:
            names = [stem.text] if stem.text in self.variables.index else self.naming.resolve(stem)
        for name in names:
            if name not in self.variables.index:
                what = "latent variable" if self.naming.is_latent(name) else "variable"
                hint = near_match(name, self.variables.names) or "It appears in no path."
                raise span.error(f"{what} {name} not found in the model", 111, hint)
        return [error + name for name in names]

    def _keyword(self, span: Span) -> list[str] | None:
        word = span.text.removeprefix("e.").lower()
        full = next((full for short, full in _KEYWORDS.items() if word.startswith(short) and full.startswith(word)), "")
        if not full:
            return None
        variables = self.variables
        observed, latent = variables.observed_exogenous, variables.latent_exogenous
        if full.endswith("endogenous"):
            observed, latent = variables.observed_endogenous, variables.latent_endogenous
        return [*(observed if full[1] != "l" else ()), *(latent if full[1] != "o" else ())]

    def _is_only_match(self, stem: str) -> bool:
        name = stem.removeprefix("e.")
        return matching(name + "*", self.variables.names) == [name]


def _wrong_side(name: str, right: str, span: Span, term: Term) -> SemError:
    why = "exogenous, so it has no error" if name.startswith("e.") else "endogenous, so only its error varies freely"
    what = "variance of" if not term.partners else "covariance with"
    return span.error(
        f"invalid specification of {what} '{name}': {name.removeprefix('e.')} is {why}", hint=f"Write {right}."
    )
