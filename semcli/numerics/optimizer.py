"""Fisher scoring with safeguards, finished by Newton steps, within bounds.

Every step is computed from matrices scaled to a unit diagonal, so the path taken does not depend on
the variables' units.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from itertools import chain, cycle, repeat
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from semcli.arrays import Floats, Mask
from semcli.numerics.linalg import is_positive_definite, outer, unit_scale
from semcli.numerics.maximization import Maximization
from semcli.numerics.newton import (
    Solver,
    gradient_after,
    secant_update,
    solver_for,
    with_unit_diagonal,
)
from semcli.numerics.schur import BorderedMatrix, Information, among, whole

_EXACT = 1e-14  # gH⁻¹g' at which the estimates are good to about 1e-7 standard errors
_NEAR = 1e-7  # below this, a gH⁻¹g' that has stopped falling is rounding error
_POLISHED = 1e-18  # below this, a cheap step has nothing left to gain
_QUADRATIC = 30.0  # below this, the function is near enough to a parabola for Newton's method
_RIDGE = 1e-12
_RUNAWAY = 1e5  # a parameter this many times its natural size is on its way to infinity
_SLOW_ITERATIONS = 25


class Evaluation(Protocol):
    """A function at one point. It may keep whatever its derivatives will need."""

    @property
    def value(self) -> float:
        """NaN where the point is not feasible."""

    def rounding_error(self) -> float:
        """How far the value can move by rounding alone."""


P = TypeVar("P", bound=Evaluation)


class Differentiable(Protocol[P]):
    """What is maximized."""

    def at(self, free: Floats) -> P | None:
        """None where the function is not defined."""

    def gradient(self, point: P) -> Floats: ...

    def expected(self, point: P) -> Information:
        """The expected information, or another positive semidefinite stand-in for the observed one."""

    def observed(self, point: P) -> Information:
        """Minus the Hessian."""


class Region(NamedTuple):
    lower: Floats
    upper: Floats
    units: Floats  # each parameter's natural size


class Iteration(NamedTuple):
    value: float
    note: str = ""  # "not concave" or "backed up"
    decrement: float = math.nan  # gH⁻¹g'
    free: Floats | None = None  # this and the rest are kept only when traced
    gradient: Floats | None = None
    step: Floats | None = None
    information: Floats | None = None


class Solution(NamedTuple, Generic[P]):
    free: Floats
    point: P
    converged: bool
    at_bound: Mask
    log: list[Iteration]
    observed: Information | None = None  # the information at `free`, where it is already known
    restrictions: Floats | None = None  # the Jacobian of the nonlinear constraints that bind

    @property
    def value(self) -> float:
        return value_of(self.point)


def value_of(point: Evaluation | None) -> float:
    value = math.nan if point is None else point.value
    return value if math.isfinite(value) else -math.inf


def maximize(
    function: Differentiable[P],
    start: Floats,
    region: Region,
    settings: Maximization,
    outer_product: Callable[[P], Floats] | None = None,
    second_chance: Callable[[P], float] | None = None,
    *,
    reuse_matrices: bool = False,
) -> Solution[P]:
    """`start` must be feasible. `outer_product` gives the matrix that the bhhh technique uses.

    Where the gradient is that of an approximation which changes from point to point, `second_chance` gives the value
    of a trial point under the current point's approximation. A step is taken if either value rises.
    `reuse_matrices` is for a function whose information costs several gradients.
    """
    with np.errstate(all="ignore"):
        return _Ascent(function, start, region, settings, outer_product, second_chance).run(
            reuse_matrices and settings.is_plain_newton
        )


class _Ascent(Generic[P]):
    def __init__(
        self,
        function: Differentiable[P],
        start: Floats,
        region: Region,
        settings: Maximization,
        outer_product: Callable[[P], Floats] | None,
        second_chance: Callable[[P], float] | None,
    ) -> None:
        self.second_chance = second_chance
        self.function = function
        self.region = region
        self.settings = settings
        self.outer_product = outer_product
        self.start = self.free = start
        point = function.at(start)
        assert point is not None
        self.point = point
        self.value = value_of(point)
        self.log: list[Iteration] = []
        self.last: tuple[Floats, Floats, Information] | None = None  # parameters, gradient and matrix a step ago
        self.observed: Information | None = None
        self.factored: tuple[Floats, Solver] | None = None  # the latest matrix, scaled by these factors

    def run(self, reuse_matrices: bool) -> Solution[P]:
        techniques = cycle(chain.from_iterable(repeat(*entry) for entry in self.settings.techniques))
        while True:
            gradient = self.function.gradient(self.point)
            at_bound = ((self.free <= self.region.lower) & (gradient <= 0)) | (
                (self.free >= self.region.upper) & (gradient >= 0)
            )
            self.observed = None
            matrix, step, note = self.direction(next(techniques), gradient, at_bound)
            decrement = abs(float(gradient @ step))
            details = (self.free, gradient, step, whole(matrix)) if self.settings.traced else ()
            self.log.append(Iteration(self.value, note, decrement, *details))
            if self.is_stationary(step, decrement):
                escape = self.negative_curvature(at_bound, known_concave=matrix is self.observed)
                if escape is None:
                    return self.solution(at_bound, converged=True)
                trials: Iterator[Floats] = (sign * 0.5**power * escape for power in range(12) for sign in (1, -1))
                minimum = self.value + 1e-10 * abs(self.value)
            else:
                trials = self.trial_steps(matrix, gradient, at_bound, step)
                minimum = self.least_acceptable(decrement)
            if len(self.log) > self.settings.iterations or self.is_hopeless():
                return self.solution(at_bound, converged=False)
            before = self.free
            if not self.advance(trials, minimum):
                concave = matrix is self.observed or self.negative_curvature(at_bound, False) is None
                return self.solution(at_bound, converged=concave and decrement < _NEAR and self.is_small(step))
            self.last = (before, gradient, matrix)
            if reuse_matrices and decrement < _QUADRATIC and not self.log[-1].note:
                self.take_chord_steps(decrement)

    def least_acceptable(self, decrement: float) -> float:
        """The value that a step must reach."""
        return self.value - self.point.rounding_error() - (decrement if decrement < _NEAR else 0.0)

    def take_chord_steps(self, decrement: float) -> None:
        """More steps with the same matrix, while each gains a digit (Kelley 1995, section 5.4)."""
        assert self.factored is not None
        scale, solve = self.factored
        while True:
            gradient = self.function.gradient(self.point)
            step = scale * solve(scale * gradient)
            previous, decrement = decrement, float(gradient @ step)
            is_gaining = _POLISHED < decrement < 0.01 * previous
            keeps_off_bounds = (step >= 0.5 * (self.region.lower - self.free)).all()
            if not (is_gaining and keeps_off_bounds and self.advance(iter([step]), self.least_acceptable(decrement))):
                return

    def solution(self, at_bound: Mask, converged: bool) -> Solution[P]:
        return Solution(self.free, self.point, converged, at_bound, self.log, self.observed)

    def direction(self, technique: str, gradient: Floats, at_bound: Mask) -> tuple[Information, Floats, str]:
        """The matrix that stands for the curvature, the step it gives, and a note for the log."""
        matrix: Information | None = None
        note = ""
        if technique == "bhhh" and self.outer_product:
            matrix = self.outer_product(self.point)
        elif technique in ("bfgs", "dfp") and self.last is not None:
            matrix = secant_update(technique, whole(self.last[2]), self.free - self.last[0], self.last[1] - gradient)
        if self.log and self.log[-1].decrement < _NEAR and technique != "nr":
            matrix, technique = None, "nr"  # every technique ends on Newton steps, at the same optimum
        if technique == "nr" and self.wants_newton():
            matrix = self.observed = self.function.observed(self.point)
        step = None if matrix is None else self.bounded_step(matrix, gradient, at_bound)
        if step is None and self.observed is not None:
            note = "not concave"
            if self.settings.difficult and np.isfinite(observed := whole(self.observed)).all():
                matrix = with_positive_eigenvalues(observed)
                step = self.bounded_step(matrix, gradient, at_bound)
        if matrix is None or step is None:
            matrix = self.function.expected(self.point)
            for damping in (0.0, 1e-8, 1e-4, 1.0):
                if (step := self.bounded_step(matrix, gradient, at_bound, damping)) is not None:
                    break
        return matrix, np.full_like(gradient, np.nan) if step is None else step, note

    def wants_newton(self) -> bool:
        """Scoring is safer far from the optimum, but converges only linearly near it."""
        if not self.log:
            return self.settings.starts_near
        return len(self.log) >= 6 or self.log[-1].decrement < max(_QUADRATIC, 0.1 * self.log[0].decrement)

    def bounded_step(
        self, matrix: Information, gradient: Floats, at_bound: Mask, damping: float = 0.0
    ) -> Floats | None:
        """Solve for the step; hold whatever would cross a limit at that limit, and solve again."""
        scale, scaled = with_unit_diagonal(matrix, _RIDGE + damping)
        scaled_gradient = gradient * scale
        lower, upper, units = self.region
        room = self.free - lower
        # A variance approaches its bound in stages: at 0, the paths that it scales lose their gradient.
        lowest = np.where(room > 0.01 * units, -0.9 * room, -room) / scale
        highest = (upper - self.free) / scale
        is_pinned = at_bound
        pinned_step: Floats | None = None
        for _ in range(8):
            solve = solver_for(scaled, is_pinned)
            if solve is None:
                return None
            try:
                if pinned_step is None:
                    step = solve(scaled_gradient)
                else:
                    step = pinned_step + solve(gradient_after(scaled, scaled_gradient, pinned_step))
            except np.linalg.LinAlgError:  # rounding can let a singular matrix pass for positive definite
                return None
            self.factored = scale, solve
            crossing = (step < lowest) | (step > highest)
            if not np.count_nonzero(crossing):
                break
            step, is_pinned = np.clip(step, lowest, highest), is_pinned | crossing
            pinned_step = np.where(is_pinned, step, 0.0)
        return step * scale

    def trial_steps(self, matrix: Information, gradient: Floats, at_bound: Mask, step: Floats) -> Iterator[Floats]:
        yield step
        self.log[-1] = self.log[-1]._replace(note=self.log[-1].note or "backed up")
        yield from (step / 2, step / 4, step / 8)
        for damping in (1e-4, 1e-3, 1e-2, 1e-1, 1.0, 1e1, 1e2, 1e4, 1e6):
            if (damped := self.bounded_step(matrix, gradient, at_bound, damping)) is not None:
                yield damped

    def advance(self, trials: Iterator[Floats], minimum: float) -> bool:
        lower, upper, units = self.region
        for step in trials:
            free = np.minimum(self.free + step, upper)
            free = np.where(free - lower < 1e-14 * units, lower, free)
            point = self.function.at(free)
            value = value_of(point)
            if point is None or value == -math.inf:
                continue
            if value >= minimum or (self.second_chance is not None and self.second_chance(point) >= minimum):
                self.free, self.point, self.value = free, point, value
                return True
        return False

    def is_small(self, step: Floats, tolerance: float = 1e-4) -> bool:
        return bool((np.abs(step) <= tolerance * (np.abs(self.free) + self.region.units)).all())

    def is_stationary(self, step: Floats, decrement: float) -> bool:
        settings = self.settings
        previous = self.log[-2] if len(self.log) > 1 else Iteration(-math.inf)
        if not settings.is_loosened:
            is_stalled = len(self.log) > 2 and self.log[-3].decrement < _NEAR and previous.decrement <= decrement
            settled = decrement < _EXACT or (is_stalled and decrement < _NEAR)
            return settled and self.is_small(step)
        # Stata's rule, with its defaults for the tolerances that were not given.
        close = abs(self.value - previous.value) <= (settings.value_tolerance or 1e-7) * (abs(self.value) + 1)
        close = close or self.is_small(step, settings.tolerance or 1e-6)
        return close and decrement < (settings.gradient_tolerance or 1e-5)

    def negative_curvature(self, at_bound: Mask, known_concave: bool) -> Floats | None:
        """A direction out of a saddle point; None at a maximum or along a flat ridge."""
        if known_concave:
            return None
        if self.observed is None:
            self.observed = self.function.observed(self.point)
        if isinstance(self.observed, BorderedMatrix) and self.observed.inverse(at_bound) is not None:
            return None
        moving = np.flatnonzero(~at_bound)
        block = among(self.observed, moving)
        scale = unit_scale(block)
        scaled = np.nan_to_num(block * outer(scale, scale))
        if is_positive_definite(scaled + 1e-5 * np.eye(len(moving))):
            return None
        direction = np.zeros(len(self.free))
        direction[moving] = np.linalg.eigh(scaled)[1][:, 0] * scale
        return np.asarray(direction / np.abs(direction / self.region.units).max())

    def is_hopeless(self) -> bool:
        """Parameters have run away, or many iterations have gained next to nothing."""
        if len(self.log) <= _SLOW_ITERATIONS:
            return False
        if (np.abs(self.free - self.start) > _RUNAWAY * (np.abs(self.start) + self.region.units)).any():
            return True
        earlier = self.log[-_SLOW_ITERATIONS]
        return self.value - earlier.value < 1e-4 and self.log[-1].decrement > 0.1 * earlier.decrement


def with_positive_eigenvalues(matrix: Floats) -> Floats:
    scale = unit_scale(matrix)
    values, vectors = np.linalg.eigh(matrix * outer(scale, scale))
    return np.asarray((vectors * np.maximum(np.abs(values), 1e-6)) @ vectors.T / outer(scale, scale))
