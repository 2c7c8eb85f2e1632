"""Expressions in a model's parameters: their values and their derivatives."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from semcli.arrays import AnyArray, Floats, Integers, Mask
from semcli.data.expressions.evaluate import evaluate
from semcli.data.expressions.functions import is_text
from semcli.data.expressions.scope import Scope
from semcli.data.matrix import Matrix, StoredValue
from semcli.errors import near_match
from semcli.inference.coefficients import Coefficients
from semcli.inference.names import NameIndex
from semcli.syntax import expression as tree

_STENCIL = np.array([-2.0, -1.0, 1.0, 2.0])
_STENCIL_WEIGHTS = np.array([1.0, -8.0, 8.0, -1.0]) / 12
_MOST_SHORTENINGS = 6


class ParameterFunctions:
    """Expressions over `_b[]` names and labels. A scalar of `outer` comes before a label, as Stata has only those."""

    def __init__(self, expressions: Sequence[tree.Expression], names: NameIndex, outer: Scope | None = None) -> None:
        self.expressions = expressions
        self.names = names
        self.outer = outer or Scope()
        self.labels = {label: meaning for label, meaning in names.labels.items() if self.outer.scalar(label) is None}
        self.hides_labels = len(self.labels) < len(names.labels)
        self.used = sorted({position for expression in expressions for position in self._uses(expression, ())})

    def _uses(self, expression: tree.Expression, defining: tuple[str, ...]) -> set[int]:
        used = set()
        labels = self.names.labels if defining else self.labels
        for node in tree.walk(expression):
            if isinstance(node, tree.Coefficient) and node.statistic == "_b":
                used.add(self.names.find(node.reference, node.span))
            elif isinstance(node, tree.Name) and node.name in labels:
                meaning = labels[node.name]
                if node.name in defining or len(defining) > 20:
                    raise node.span.error(f"{node.name} is defined in terms of itself, or too deeply")
                used |= {meaning} if isinstance(meaning, int) else self._uses(meaning, (*defining, node.name))
            elif (
                isinstance(node, tree.Name)
                and self.outer.scalar(node.name) is None
                and not self.outer.matrix(node.name)
            ):
                hint = near_match(node.name, self.labels) or "A coefficient is written _b[equation:name]."
                raise node.span.error(f"{node.name} not found", 111, hint)
        return used

    def values(self, parameters: Floats) -> Floats:
        """The expressions along the last axis, for parameters along the last axis."""
        scope = _ParameterScope(self, parameters)
        found = []
        for expression in self.expressions:
            value = evaluate(expression, scope)
            if is_text(value):
                raise expression.span.error("type mismatch: the expression is a string", 109)
            found.append(np.broadcast_to(value, parameters.shape[:-1]))
        return np.stack(found, axis=-1)

    def jacobian(self, parameters: Floats, sizes: Floats) -> Floats:
        """Five-point central differences. `sizes` sets the step for a parameter that is near 0.

        A step in proportion to a huge coefficient, such as the intercept beside a calendar year, can be too long for
        the function's curvature. It is then shortened.
        """
        used = np.array(self.used, dtype=np.int64)
        steps = 1e-4 * np.fmax(np.abs(parameters[used]), np.where(sizes[used] > 0, sizes[used], 1e-4))
        slopes, is_settled = self._slopes(parameters, used, steps)
        for _ in range(_MOST_SHORTENINGS):
            if is_settled.all():
                break
            steps = steps / 10
            closer, has_settled = self._slopes(parameters, used, steps)
            is_better = ~is_settled & has_settled & (closer != 0)
            slopes = np.where(is_better, closer, slopes)
            is_settled |= has_settled
        jacobian = np.zeros((len(self.expressions), len(parameters)))
        jacobian[:, used] = slopes
        return jacobian

    def _slopes(self, parameters: Floats, used: Integers, steps: Floats) -> tuple[Floats, Mask]:
        """By expression and parameter; and whether a three-point difference agrees, as it does if the step is short."""
        moved = np.tile(parameters, (len(_STENCIL), len(used), 1))
        moved[:, np.arange(len(used)), used] += _STENCIL[:, None] * steps
        changes = self.values(moved) - self.values(parameters)
        slopes = np.tensordot(_STENCIL_WEIGHTS, changes, 1).T / steps
        rough = (changes[2] - changes[1]).T / (2 * steps)
        return slopes, np.abs(slopes - rough) <= 1e-5 * np.abs(slopes)


class _ParameterScope(Scope):
    def __init__(self, functions: ParameterFunctions, parameters: Floats) -> None:
        super().__init__()
        self.functions = functions
        self.parameters = parameters
        self.defined: dict[str, AnyArray] = {}

    def scalar(self, name: str) -> AnyArray | float | str | None:
        meaning = self.functions.labels.get(name)
        if meaning is None:
            return self.functions.outer.scalar(name)
        if isinstance(meaning, int):
            return self.parameters[..., meaning]
        if name not in self.defined:
            # A definition was written in the model's labels, whatever scalars have been defined since.
            own = ParameterFunctions([meaning], self.functions.names) if self.functions.hides_labels else self.functions
            self.defined[name] = evaluate(
                meaning, self if own is self.functions else _ParameterScope(own, self.parameters)
            )
        return self.defined[name]

    def matrix(self, name: str) -> Matrix | None:
        return self.functions.outer.matrix(name)

    def stored(self, node: tree.Stored) -> StoredValue | AnyArray:
        return self.functions.outer.stored(node)

    def coefficient(self, node: tree.Coefficient) -> AnyArray | float:
        if node.statistic == "_se":
            return self.functions.outer.coefficient(node)
        return self.parameters[..., self.functions.names.find(node.reference, node.span)]


def numerical_jacobian(
    function: Callable[[Floats], Floats], coefficients: Coefficients, used: Iterable[int] | None = None
) -> Floats:
    """Of a vector function of the coefficients, by five-point differences. One that is fixed gets a column of zeros.

    The steps follow the principal axes of the estimates' correlations. A step in one coefficient alone can move a
    prediction by many standard errors, as the slope of a calendar year does when its intercept stays put.
    """
    values, errors = coefficients.values, coefficients.standard_errors
    positions = np.unique(np.fromiter(range(len(values)) if used is None else used, dtype=np.int64))
    jacobian = np.zeros((len(function(values)), len(values)))

    def change_along(moved: Integers, steps: Floats | float) -> Floats:
        step = np.zeros(len(values))
        step[moved] = steps
        outer, inner = (function(values + size * step) - function(values - size * step) for size in (2, 1))
        return (8 * inner - outer) / 12

    for position in positions[~np.isfinite(errors[positions])]:
        size = 1e-4 * max(abs(values[position]), 1)
        jacobian[:, position] = change_along(position, size) / size
    varying = positions[np.isfinite(errors[positions]) & (errors[positions] > 0)]
    if len(varying):
        scales = errors[varying]
        variances, axes = np.linalg.eigh(coefficients.covariance[np.ix_(varying, varying)] / np.outer(scales, scales))
        lengths = 0.01 * np.sqrt(np.maximum(variances, 1e-13))  # a constraint leaves an axis with no variance
        changes = [change_along(varying, scales * axis * length) for axis, length in zip(axes.T, lengths, strict=True)]
        jacobian[:, varying] = (np.column_stack(changes) / lengths) @ axes.T / scales
    return jacobian
