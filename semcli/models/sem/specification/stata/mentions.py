"""What a command says about each cell: its paths, covariance(), means() and covstructure()."""

from __future__ import annotations

import math
from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

from semcli.data.matrix import Matrix
from semcli.data.sampling.sample import Groups
from semcli.errors import SemError, Span, near_match
from semcli.models.constraints import Draft
from semcli.models.sem.specification.cells import Cell, Kind, covariance_cell, mean_cell
from semcli.models.sem.specification.names import parameter_text
from semcli.models.sem.specification.stata.diagram import CONSTANT, Diagram, Naming
from semcli.syntax.linear import Linear
from semcli.syntax.options import Option, Options, with_suboptions
from semcli.syntax.paths import Term, parse_covariance_terms, parse_mean_terms, parse_terms, split_group_prefix
from semcli.syntax.scanning import unquote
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


class Specificity(IntEnum):
    """How narrowly a mention singles out its parameter."""

    STRUCTURE = 1  # covstructure(), and a path's noconstant
    KEYWORD = 2  # _OEx, e._En and their kin
    LIST = 3  # several names, a range or a wildcard
    NAMED = 4


class Mention(NamedTuple):
    specificity: Specificity
    draft: Draft


class Mentions:
    """The mention that counts for each parameter.

    The more specific one wins. Equally specific ones hold together where they can, as a symbol and a number do;
    where they cannot, the later wins, with a warning. One parameter fixed by name at two numbers is refused.
    """

    def __init__(self, diagram: Diagram, naming: Naming, groups: Groups) -> None:
        self.variables = diagram.variables
        self.naming = naming
        self.groups = groups
        self.said: dict[tuple[Cell, int | None], Mention] = {}  # group None is every group
        self.overruled: dict[str, None] = {}  # the parameters for which a later mention undid its equal
        self.names_covariate = False  # whether an option gives an observed exogenous moment its own rule
        self._structures = 0
        index = self.variables.index
        for group, target in diagram.without_constant:
            self.say(mean_cell(index[target]), self.group(group), Specificity.STRUCTURE, Draft([_ZERO]))
        for arrow in diagram.arrows:
            row = index[arrow.target]
            cell = mean_cell(row) if arrow.source == CONSTANT else Cell(Kind.PATH, row, index[arrow.source])
            draft = Draft(list(arrow.values), arrow.start, span=arrow.span)
            self.say(cell, self.group(arrow.group), Specificity.NAMED, draft)

    def say(self, cell: Cell, group: int | None, specificity: Specificity, draft: Draft) -> None:
        earlier = self.said.get((cell, group))
        if earlier is None or earlier.specificity < specificity:
            self.said[cell, group] = Mention(specificity, draft)
        elif earlier.specificity == specificity and _undoes(specificity, earlier.draft, draft):
            self.overruled[parameter_text(self.variables, cell)] = None
            self.said[cell, group] = Mention(specificity, draft)
        elif earlier.specificity == specificity:
            earlier.draft.add(draft)

    def most_specific(self, cell: Cell, group: int) -> Mention | None:
        """A mention with this group's prefix comes before any without one, unless it is a structure that merely
        leaves a variance free."""
        own, general = self.said.get((cell, group)), self.said.get((cell, None))
        if own is None:
            return general
        is_silent = cell.is_variance and own.specificity == Specificity.STRUCTURE and not own.draft.values
        return general if is_silent and general and general.specificity > Specificity.STRUCTURE else own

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

    def add_options(self, options: Options, find_matrix: Callable[[Span], Matrix]) -> None:
        """All that covstructure(), covariance(), variance() and means() say."""
        for span in options.spans("covstructure"):
            self._add_structure(span, find_matrix)
        for span in (*options.spans("covariance"), *options.spans("variance")):
            self._add_covariances(span)
        for span in options.spans("means"):
            self._add_means(span)

    def _add_covariances(self, argument: Span) -> None:
        prefix, body = split_group_prefix(argument)
        group = self.group(prefix)
        for term in parse_covariance_terms(body, self._is_only_match):
            firsts = self._disturbances(term.names, term)
            if term.partners:
                pairs = [(a, b) for a in firsts for b in self._disturbances(term.partners, term)]
            else:
                pairs = [(variable, variable) for variable in firsts]
            specificity = self._specificity(term, len(pairs))
            if term.partners and specificity != Specificity.NAMED:
                pairs = [(a, b) for a, b in pairs if a != b]  # a list times itself gives its covariances only
            for first, second in pairs:
                self._require_same_side(first, second, term.span)
                self._add(covariance_cell(first, second), group, specificity, term)

    def _add_means(self, argument: Span) -> None:
        prefix, body = split_group_prefix(argument)
        for term in parse_mean_terms(body):
            names = [name for span in term.names for name in self._resolve(span)]
            for name in names:
                variable = self.variables.index.get(name)
                if variable is None or self.variables.is_endogenous(variable):
                    raise term.span.error(
                        f"invalid specification of the mean of '{name}': only exogenous variables have one",
                        hint="" if variable is None else f"Its intercept is a path: ({name} <- _cons).",
                    )
                self._add(mean_cell(variable), self.group(prefix), self._specificity(term, len(names)), term)

    def _specificity(self, term: Term, parameter_count: int) -> Specificity:
        spans = term.names + term.partners
        if any(self._keyword(span) is not None for span in spans):
            return Specificity.KEYWORD
        if parameter_count > 1 or any(is_pattern(span.text) for span in spans):
            return Specificity.LIST
        return Specificity.NAMED

    def _add_structure(self, argument: Span, find_matrix: Callable[[Span], Matrix]) -> None:
        prefix, body = split_group_prefix(argument)
        listed, options = with_suboptions(body, *_STRUCTURES)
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
                self._add(covariance_cell(first, second), self.group(prefix), Specificity.STRUCTURE, term)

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

    def _add(self, cell: Cell, group: int | None, specificity: Specificity, term: Term) -> None:
        covariates = self.variables.is_covariate(cell.target) + self.variables.is_covariate(cell.source)
        # SEM Builder spells out the default covariances with latents, and that must not change the model.
        if covariates == 2 or (covariates == 1 and term.value not in (None, _ZERO)):
            self.names_covariate = True
        values = [] if term.value is None else [term.value]
        self.say(cell, group, specificity, Draft(values, term.start, frees=True, span=term.span))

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


def _undoes(specificity: Specificity, earlier: Draft, later: Draft) -> bool:
    """Whether the later of two equally specific mentions cannot hold together with the earlier."""
    if specificity == Specificity.STRUCTURE:
        return bool(earlier.values) and earlier.values != later.values
    if earlier.number is None:
        return False
    if later.number is not None:
        return specificity != Specificity.NAMED and later.number != earlier.number
    # Naming a variance, a covariance or a mean frees it. Repeating a path or an intercept says nothing new.
    return not later.values and later.start is None and later.frees


def _wrong_side(name: str, right: str, span: Span, term: Term) -> SemError:
    why = "exogenous, so it has no error" if name.startswith("e.") else "endogenous, so only its error varies freely"
    what = "variance of" if not term.partners else "covariance with"
    return span.error(
        f"invalid specification of {what} '{name}': {name.removeprefix('e.')} is {why}", hint=f"Write {right}."
    )
