"""What coefficients are called, and finding one by whatever a user types for it."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import NamedTuple

from semcli.data.matrix import split_stripe
from semcli.errors import SemError, Span, near_match
from semcli.syntax import expression as tree
from semcli.syntax.regressors import Part, Regressor, Status, continuous, parse_regressor

ANCILLARY = "/"  # the equation of means, variances and covariances
_ANCILLARY_NAME = re.compile(r"(?:/:?)?((?:var|cov|mean|sd|corr)\([^()]*\))(?:[:#](.*))?")


class CoefficientName(NamedTuple):
    equation: str  # empty in a model that has only one
    regressor: Regressor
    group: Part | None = None  # the level of group() or the latent class that it belongs to

    def __str__(self) -> str:
        """As the columns of e(b) spell it."""
        return f"{self.equation}:{self.term}" if self.equation else self.term

    @property
    def term(self) -> str:
        """The name within its equation."""
        if self.group is None:
            return str(self.regressor)
        if self.equation.startswith(ANCILLARY):
            own, levels = self.regressor.parts[:1], self.regressor.parts[1:]
            return f"{self.regressor._replace(parts=own)}#{Regressor((*levels, self.group))}"
        return str(self.regressor._replace(parts=(self.group, *self.regressor.parts)))

    @property
    def legend(self) -> str:
        """As an expression refers to it."""
        return f"_b[{str(self).replace('/:', '/')}]"

    def plain(self) -> CoefficientName:
        """With the b of a base level as its only mark. Programs find a table's rows by this spelling."""

        def unmarked(part: Part) -> Part:
            return part if part.is_base_level else part._replace(mark="")

        regressor = Regressor(tuple(map(unmarked, self.regressor.parts)), over=self.regressor.over)
        return CoefficientName(self.equation, regressor, self.group and unmarked(self.group))

    @property
    def row_name(self) -> str:
        return str(self.plain())

    @property
    def is_intercept(self) -> bool:
        return not self.regressor.parts

    @property
    def is_estimated(self) -> bool:
        return self.regressor.status is Status.ESTIMATED

    @property
    def key(self) -> tuple[str, Hashable]:
        """What all spellings of one coefficient share."""
        parts = self.regressor.parts if self.group is None else (self.group, *self.regressor.parts)
        if self.equation == ANCILLARY:
            parts = tuple(part._replace(variable=_in_order(part.variable)) for part in parts)
        return self.equation, Regressor(parts).key


def _in_order(name: str) -> str:
    """cov(b,a) is cov(a,b)."""
    function, _, pair = name.partition("(")
    return f"{function}({','.join(sorted(pair[:-1].split(',')))})" if function in ("cov", "corr") else name


def parse_name(text: str) -> CoefficientName:
    """From a column name of e(b), or what stands in _b[], in the spellings from before Stata 15 too."""
    text = "".join(text.split())
    if match := _ANCILLARY_NAME.fullmatch(text):
        levels = parse_regressor(match[2] or "_cons").parts
        if len(levels) == 1 and levels[0].level is not None:
            return CoefficientName(ANCILLARY, continuous(match[1]), levels[0])
        return CoefficientName(ANCILLARY, Regressor((Part(match[1]), *levels)))
    equation, term = split_stripe(text)
    if not equation and term.startswith(ANCILLARY):  # /cut1
        equation, term = ANCILLARY, term[1:]
    return CoefficientName("" if equation == "_" else equation, parse_regressor(term))


def parse_names(texts: Iterable[str]) -> tuple[CoefficientName, ...]:
    return tuple(map(parse_name, texts))


def linear_text(names: Sequence[CoefficientName], coefficients: Sequence[float], constant: float) -> str:
    """A linear restriction as Stata lists it: `[y1]x - 2*[y2]x = 0`."""
    text = ""
    for name, coefficient in zip(names, coefficients, strict=True):
        sign = "-" if coefficient < 0 else "+"
        factor = "" if abs(coefficient) == 1 else f"{_short(abs(coefficient))}*"
        equation = f"[{name.equation}]" if name.equation else ""
        text += f" {sign} {factor}{equation}{name.term}"
    return f"{text.removeprefix(' +').strip() or '0'} = {_short(constant)}"


def _short(number: float) -> str:
    return re.sub(r"^(-?)0\.", r"\1.", f"{number + 0.0:.7g}")


class NameIndex:
    """Finds a coefficient's position, however its name is spelled."""

    def __init__(
        self, names: Sequence[CoefficientName], labels: Sequence[str] = (), defined: Mapping[str, str] = {}
    ) -> None:
        """`labels` are the symbols that a model gives its parameters, and `defined` its named expressions in them."""
        self.names = names
        self.labels: dict[str, int | tree.Expression] = {}
        for position, label in enumerate(labels):
            if label:
                self.labels.setdefault(label, position)
        self.labels |= {name: tree.parse_expression(Span(text)) for name, text in defined.items()}
        self._positions = {name.key: position for position, name in enumerate(names)}
        self.equations = list(dict.fromkeys(name.equation for name in names))

    def get(self, reference: str) -> int | None:
        """A name without an equation is looked for in the first one; #2 is the second."""
        wanted = parse_name(reference)
        if wanted.key in self._positions or not self.equations:
            return self._positions.get(wanted.key)
        if not wanted.equation:
            wanted = wanted._replace(equation=self.equations[0])
        elif re.fullmatch(r"#[0-9]{1,6}", wanted.equation) and 0 < int(wanted.equation[1:]) <= len(self.equations):
            wanted = wanted._replace(equation=self.equations[int(wanted.equation[1:]) - 1])
        elif wanted.is_intercept and wanted.equation not in self.equations:
            # Before Stata 15, /y:cut1 was y_cut1:_cons, and /lnalpha was lnalpha:_cons.
            old_spellings = (f"{name.equation[1:]}_{name.term}".lstrip("_") for name in self.names)
            return next((place for place, old in enumerate(old_spellings) if old == wanted.equation), None)
        elif base := re.fullmatch(r"([0-9]+)bn?(\..+)", wanted.equation):  # a multinomial response's 1b.y
            wanted = wanted._replace(equation=base[1] + base[2])
        return self._positions.get(wanted.key)

    def in_every_equation(self, term: str) -> list[int]:
        """Where a term that names no equation stands."""
        wanted = parse_name(term)
        keys = [] if wanted.equation else [wanted._replace(equation=equation).key for equation in self.equations]
        return [self._positions[key] for key in keys if key in self._positions]

    def find(self, reference: str, span: Span | None = None) -> int:
        """A coefficient by its name, or else by its label."""
        position = self.get(reference)
        if position is not None:
            return position
        if isinstance(labelled := self.labels.get(reference), int):
            return labelled
        wanted = parse_name(reference)
        hint = near_match(wanted.legend, [name.legend for name in self.names])
        hint = f"{hint} The option coeflegend lists the names.".strip()
        if wanted.equation and wanted.equation not in self.equations:
            raise SemError(f"equation {wanted.equation} not found", 303, span=span, hint=hint)
        raise SemError(f"[{wanted}] not found", 111, span=span, hint=hint)
