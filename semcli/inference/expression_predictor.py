"""A prediction that the user writes as an expression in other predictions, variables and coefficients."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from semcli.arrays import AnyArray, Floats
from semcli.data.dataset import Dataset, Variable
from semcli.data.expressions.evaluate import evaluate_numbers
from semcli.data.expressions.scope import Scope
from semcli.data.matrix import Matrix, StoredValue
from semcli.data.sampling.design import Design
from semcli.errors import Span
from semcli.inference.coefficients import Coefficients
from semcli.inference.functions import numerical_jacobian
from semcli.inference.prediction import Predictor
from semcli.syntax import expression as tree
from semcli.syntax.scanning import enclosures

_CALL = re.compile(r"(?<![\w.])(predict|mu|pr|eta|xb)\s*\(")
# _n, _N and a variable's subscript, which would count only the rows that are averaged.
_ROW_NUMBER = re.compile(r"(?<![\w.])(?:_[nN]\b|(?!_b\[|_se\[|_coef\[)\w+\[[^],]*\])")


class ExpressionPredictor(Predictor):
    def __init__(
        self, text: Span, coefficients: Coefficients, outer: Scope, predictor_of: Callable[[Span], Predictor]
    ) -> None:
        """`predictor_of` takes the options of predict. mu(y), pr(y) and eta(y) are short for such calls."""
        if match := _ROW_NUMBER.search(text.text):
            hint = "Generate a variable first, and use that."
            raise text.slice(*match.span()).error(f"{match[0]} is not allowed in expression()", hint=hint)
        self.names, self.labels = ["expression"], [text.text]
        self.coefficients = coefficients
        self.outer = outer
        self.inner: dict[str, Predictor] = {}
        rest, pieces = text, []
        while match := _CALL.search(rest.text):
            call = rest.slice(match.end() - 1)
            _, end = next(enclosures(call))
            argument = call.slice(1, end - 1).strip()
            if match[1] != "predict":
                argument = Span(f"{match[1]} outcome({argument.text})" if argument else match[1])
            name = f"__prediction{len(self.inner)}"
            self.inner[name] = predictor_of(argument)
            if ambiguity := self.inner[name].ambiguity:
                raise text.error(ambiguity)
            pieces += [rest.text[: match.start()], name]
            rest = call.slice(end)
        self.expression = Span("".join([*pieces, rest.text]))

    def values(self, coefficients: Floats, data: Dataset) -> Floats:
        predictions = {name: Variable(own.values(coefficients, data)[:, 0]) for name, own in self.inner.items()}
        rows = replace(data, variables=data.variables | predictions)
        scope = _RowScope(rows, self.outer, replace(self.coefficients, values=coefficients))
        return np.array(evaluate_numbers(self.expression, scope))[:, None]

    def gradient(self, coefficients: Floats, data: Dataset, multipliers: Floats) -> Floats:
        def total(moved: Floats) -> Floats:
            return np.asarray(np.sum(multipliers * self.values(moved, data), axis=0, where=multipliers != 0))

        return numerical_jacobian(total, replace(self.coefficients, values=coefficients))

    def doubts(self, coefficients: Floats, data: Dataset) -> list[str]:
        return list(dict.fromkeys(text for own in self.inner.values() for text in own.doubts(coefficients, data)))

    def designs(self, column: int) -> Sequence[Design]:
        return [design for own in self.inner.values() for design in own.designs(0)]


class _RowScope(Scope):
    def __init__(self, data: Dataset, outer: Scope, coefficients: Coefficients) -> None:
        super().__init__(data, abbreviate=outer.abbreviate)
        self.outer = outer
        self.coefficients = coefficients

    def scalar(self, name: str) -> AnyArray | float | str | None:
        return self.outer.scalar(name)

    def matrix(self, name: str) -> Matrix | None:
        return self.outer.matrix(name)

    def stored(self, node: tree.Stored) -> StoredValue | AnyArray:
        return self.outer.stored(node)

    def coefficient(self, node: tree.Coefficient) -> AnyArray | float:
        if node.statistic == "_se":
            return self.outer.coefficient(node)
        return float(self.coefficients.values[self.coefficients.index.find(node.reference, node.span)])
