"""The models of a table, and which of their coefficients share a row."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import NamedTuple

from semcli.errors import Span
from semcli.inference.names import ANCILLARY, CoefficientName, parse_name
from semcli.report.blocks import Value
from semcli.syntax.regressors import Regressor, parse_regressor

MAIN = "main"  # the name of equations that are matched though their own names differ


class Coefficient(NamedTuple):
    name: CoefficientName  # in its model
    place: CoefficientName  # in the table, after renaming and matching
    figures: Mapping[str, float]  # b, se, t, p, ci_l, ci_u, and whatever else was asked for

    @property
    def row_key(self) -> Hashable:
        """A group's intercept is spelled as that group's indicator is, and must not share its row."""
        return self.place.key, self.place.group is None


class Model(NamedTuple):
    name: str
    coefficients: Sequence[Coefficient]
    statistics: Mapping[str, Value] = {}
    outcome: str = ""

    @property
    def equations(self) -> list[str]:
        return list(dict.fromkeys(own.name.equation for own in self.coefficients))

    @property
    def main_equations(self) -> list[str]:
        return [name for name in self.equations if not name.startswith(ANCILLARY)]

    def with_equations(self, new_names: Mapping[str, str]) -> Model:
        moved = [
            own._replace(place=own.place._replace(equation=new_names.get(own.name.equation, own.place.equation)))
            for own in self.coefficients
        ]
        return self._replace(coefficients=moved)


def match_equations(models: Sequence[Model]) -> list[Model]:
    """Models of one equation each share their rows. Otherwise equations are matched by their outcomes."""
    if all(len(model.main_equations) <= 1 for model in models):
        names = {name for model in models for name in model.main_equations}
        if len(names) <= 1:
            return list(models)
        return [model.with_equations(dict.fromkeys(model.main_equations, MAIN)) for model in models]
    return [model.with_equations({"": model.outcome}) for model in models]


def unmarked_term(name: CoefficientName) -> str:
    """Without the b, bn and o of levels, which may differ between models."""
    regressor = Regressor(tuple(part._replace(mark="") for part in name.regressor.parts), over=name.regressor.over)
    return CoefficientName(name.equation, regressor, name.group and name.group._replace(mark="")).term


def _is_like(text: str, pattern: str) -> bool:
    """Only * and ? are wild: the brackets of M1[id] are part of a name."""
    pieces = (re.escape(piece).replace(r"\?", ".") for piece in re.split(r"\*+", pattern))
    return re.fullmatch(".*".join(pieces), text) is not None


def is_named(coefficient: Coefficient, pattern: str) -> bool:
    """`x`, `eq:` or `eq:x`, with wildcards. A name without a group stands for that coefficient in every group."""
    equation, colon, term = pattern.rpartition(":")
    if not colon and pattern.startswith(ANCILLARY):
        equation, term = ANCILLARY, pattern[1:]
    place = coefficient.place
    if equation and not any(_is_like(own or "_", equation) for own in (place.equation, coefficient.name.equation)):
        return False
    if not term:
        return True
    term = re.sub(r"(?<![^#])i\.", "*.", term)
    if any(
        _is_like(own, term) for own in (place.term, place.plain().term, unmarked_term(place), place.regressor.label)
    ):
        return True
    # The order within an interaction or a covariance does not matter.
    wanted = parse_name(term)._replace(equation=place.equation)
    return wanted.key in (place.key, place._replace(group=None).key)


def require_named(models: Iterable[Model], word: Span, pattern: str) -> None:
    if not any(is_named(own, pattern) for model in models for own in model.coefficients):
        hint = "Replaying a model with the option coeflegend lists its names."
        raise word.error(f"coefficient {pattern} does not occur in any of the models", 111, hint)


def renamed(model: Model, new_names: Mapping[str, str]) -> Model:
    def moved(coefficient: Coefficient) -> Coefficient:
        place = coefficient.place
        for old, new in new_names.items():
            if not is_named(coefficient, old):
                continue
            if old.endswith(":"):
                return coefficient._replace(place=place._replace(equation=new.removesuffix(":")))
            in_every_group = is_named(coefficient._replace(place=place._replace(group=None)), old)
            group = place.group if in_every_group else None
            return coefficient._replace(place=CoefficientName(place.equation, parse_regressor(new), group))
        return coefficient

    return model._replace(coefficients=list(map(moved, model.coefficients)))
