"""Maximizes the likelihood of a model with latent variables, from several starts if need be."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from semcli.arrays import Floats, Integers
from semcli.data.sampling.sample import Sample
from semcli.errors import SemError
from semcli.inference.sandwich import score_products
from semcli.models.gsem.anchors import with_first_loadings_positive
from semcli.models.gsem.coordinates import Coordinates
from semcli.models.gsem.design_moments import DesignMoments
from semcli.models.gsem.divergence import find_divergence
from semcli.models.gsem.integration import Method
from semcli.models.gsem.latent.by_quadrature import ModeCurvatureLikelihood, QuadratureLikelihood
from semcli.models.gsem.latent.diagnosis import (
    barely_estimated,
    bound_warnings,
    find_bounds,
    runaway_text,
    stalled_text,
    steep_loadings,
)
from semcli.models.gsem.latent.expansion import Expander
from semcli.models.gsem.latent.likelihood import CONVERGED, LatentLikelihood, LatentPoint
from semcli.models.gsem.latent.nests import with_unit_responses_once
from semcli.models.gsem.latent.plan import integration_plan, shock_order
from semcli.models.gsem.latent.reduced_form import ReducedForm
from semcli.models.gsem.latent.roots import Roots
from semcli.models.gsem.latent.start import LatentStarts
from semcli.models.gsem.likelihood import LikelihoodPoint
from semcli.models.gsem.model import Model, Role
from semcli.models.gsem.optimum import Optimum, as_reported, diverging, gradient_by_row, inverse_if_regular, listed_rows
from semcli.models.gsem.start import Starts, infeasible_start, remedies
from semcli.models.gsem.start_options import StartChoices
from semcli.numerics.linalg import lower_triangle, null_space, propagate
from semcli.numerics.maximization import Maximization
from semcli.numerics.optimizer import Iteration, Region, Solution, maximize
from semcli.progress import progress_bar
from semcli.syntax.levels import ROWS
from semcli.wording import counted

_STAGE = 40  # iterations, after which a search is looked at


def latent_likelihood(
    model: Model, sample: Sample, moments: Mapping[str, DesignMoments], units: Floats
) -> LatentLikelihood:
    """`units` are by row."""
    coordinates, roots = Coordinates(model, moments), Roots(model, shock_order(model), for_search=True)
    expander = Expander(roots, coordinates.centres)
    spare = {
        number: float(np.nanvar(sample.column(own.name)))
        for number, own in enumerate(model.responses)
        if own.level != ROWS
    }
    form = ReducedForm(expander, integration_plan(expander, is_weighted=sample.weights is not None), spare)
    for number in (number for density in form.densities for number in density.numbers):
        if (number, number) in model.moment_positions and model.is_zero[model.moment_positions[number, number]]:
            message = (
                f"var({model.disturbance(number)}) may not be 0 where its latent variables are integrated numerically"
            )
            raise SemError(message, hint=f"Use {model.responses[number].name} itself as the predictor.")
    units = units.copy()
    for block, rows, _ in roots.searched_blocks():
        i, j = lower_triangle(len(block.owners))
        units[rows] = np.sqrt(units[rows[i == j]])[i]
    kind: type[LatentLikelihood] = QuadratureLikelihood
    if form.plan.method is Method.LAPLACE:
        from semcli.models.gsem.latent.by_laplace import LaplaceLikelihood

        kind = LaplaceLikelihood
    elif form.plan.method is Method.MODE_CURVATURE and form.plan.dimensions:
        kind = ModeCurvatureLikelihood
    return kind(form, coordinates, sample, units[model.free.own_rows])


def find_latent_optimum(
    model: Model,
    sample: Sample,
    moments: Mapping[str, DesignMoments],
    given: Mapping[int, float],
    settings: Maximization,
    choices: StartChoices,
) -> Optimum[Model]:
    """`given` has starting values, by row."""
    with np.errstate(all="ignore"), progress_bar("Fitting") as report:
        sample = with_unit_responses_once(model, sample)
        guesses = LatentStarts(model, sample, moments)
        starts = guesses.by_method(choices.method)
        search = _Search(latent_likelihood(model, sample, moments, starts.units), starts.units, settings, report)
        if choices.grid:
            starts = search.best_on_grid(starts, given, choices.grid)
        best = search.run(starts, given)
        is_limited = settings.iterations < Maximization().iterations
        for other in guesses.alternatives() if not is_limited or best is None else ():
            if best is not None and not best.failure:
                break
            found = search.run(other, given if best is None else {})
            if found is not None and (best is None or found.value > best.value - (0.0 if found.failure else 1e-3)):
                best = found
        if best is None:
            raise infeasible_start()
        if (
            not given
            and not best.failure
            and (mirror := with_first_loadings_positive(model, best.estimates)) is not None
        ):
            mirrored = search.run(starts, dict(enumerate(mirror.tolist())))
            if mirrored is not None and not mirrored.failure:
                return replace(mirrored, log=[*best.log[:-1], *mirrored.log])
        return best


class _Search:
    def __init__(
        self, likelihood: LatentLikelihood, units: Floats, settings: Maximization, report: Callable[[float], None]
    ) -> None:
        self.likelihood, self.row_units, self.given_settings = likelihood, units, settings
        self.model, self.roots, self.coordinates = likelihood.model, likelihood.form.roots, likelihood.coordinates
        own_rows = self.model.free.own_rows
        is_bounded = (
            self.model.has_role(Role.VARIANCE) & ~self.roots.is_root & (not self.model.allows_negative_variances)
        )
        self.region = Region(
            np.where(is_bounded[own_rows], 0.0, -np.inf), np.full(len(own_rows), np.inf), likelihood.units
        )
        self.is_closed_form = isinstance(likelihood, QuadratureLikelihood) and likelihood.is_closed_form
        self.settings = settings._replace(starts_near=not self.is_closed_form, difficult=not self.is_closed_form)
        if not settings.is_loosened:
            self.settings = self.settings._replace(value_tolerance=1.0, gradient_tolerance=CONVERGED)
        if likelihood.form.plan.method is Method.LAPLACE and settings.techniques == Maximization().techniques:
            self.settings = self.settings._replace(techniques=(("nr", 1), ("bfgs", max(len(own_rows) // 4, 1))))
        likelihood.on_step = partial(self._report, report)

    def _report(self, report: Callable[[float], None], point: LatentPoint) -> None:
        """The digits gained so far, of those that convergence needs."""
        last = self.likelihood.current
        gain = math.inf if last is None else abs(float((point.free - last.free) @ last.gradient)) + CONVERGED
        report(1 - min(math.log(gain / CONVERGED) / math.log(1e3 / CONVERGED), 1.0))

    def _attempts(self, starts: Starts, given: Mapping[int, float]) -> Iterator[Floats]:
        own_rows, matrix, constant = self.model.free
        # Parameters that are held equal start from their mean.
        is_plain = ~self.model.has_role(Role.INTERCEPT, Role.CUTPOINT) & (np.count_nonzero(matrix, axis=1) == 1)
        shared = matrix * is_plain[:, None]
        counts = (shared**2).sum(axis=0)
        free = np.where(counts > 0, (starts.values - constant) @ shared / counts, starts.values[own_rows])
        for attempt in remedies(self.model, self.coordinates, self.coordinates.with_given(free, given), starts):
            rows = self.model.free.matrix @ attempt + constant
            yield np.where(self.roots.is_root[own_rows], self.roots.to_searched(rows)[own_rows], attempt)

    def best_on_grid(self, starts: Starts, given: Mapping[int, float], grid: Mapping[int, tuple[float, ...]]) -> Starts:
        """`grid` has the variances to try, by latent variable."""
        model = self.model
        candidates = []
        for variances in product(*grid.values()):
            values = np.where(model.has_role(Role.COVARIANCE), 0.0, starts.values)
            for owner, variance in zip(grid, variances, strict=True):
                values[model.rows_of(model.moment_positions[owner, owner])] = variance
            candidates.append(starts._replace(values=values))
        heights = [self.likelihood.value_at(next(self._attempts(own, given))) for own in candidates]
        return candidates[int(np.argmax(np.nan_to_num(heights, nan=-np.inf)))]

    def run(self, starts: Starts, given: Mapping[int, float]) -> Optimum[Model] | None:
        """None if the start is not feasible."""
        likelihood = self.likelihood
        likelihood.restart()
        start = next((own for own in self._attempts(starts, given) if math.isfinite(likelihood.at(own).value)), None)
        if start is None:
            return None
        if not len(start) or not self.settings.iterations:
            return self._described(self._unmoved(start))
        solution = self._climb(start, self.settings)
        if isinstance(likelihood, ModeCurvatureLikelihood) and len(solution.log) <= self.settings.iterations:
            likelihood.follow_nodes()
            tolerance = max(self.settings.gradient_tolerance or 0.0, 1e-8)
            techniques = (("nr", 1), ("bfgs", 12))
            rest = self._climb(
                solution.free,
                self.settings._replace(gradient_tolerance=tolerance, techniques=techniques, iterations=40),
            )
            solution = rest._replace(log=solution.log + rest.log[1:])
        return self._described(solution)

    def _unmoved(self, start: Floats) -> Solution[LatentPoint]:
        """With the nodes in their place."""
        likelihood = self.likelihood
        likelihood.gradient(likelihood.at(start))
        point = likelihood.again(start)
        return Solution(start, point, not len(start), np.zeros(len(start), dtype=bool), [Iteration(point.value)])

    def _climb(self, start: Floats, settings: Maximization) -> Solution[LatentPoint]:
        likelihood = self.likelihood

        def outer_product(point: LatentPoint) -> Floats:
            return score_products(likelihood.scores(point), len(start)) / likelihood.weight_unit

        def stage(free: Floats, done: int) -> Solution[LatentPoint]:
            own = settings._replace(iterations=min(settings.iterations - done, _STAGE))
            return maximize(likelihood, free, self.region, own, outer_product, likelihood.second_chance)

        solution = stage(start, 0)
        log = solution.log
        while len(solution.log) > _STAGE and not solution.converged and len(log) <= settings.iterations:
            if self._is_lost(solution.free):
                break
            solution = stage(solution.free, len(log) - 1)
            log = log[:-1] + solution.log
        if solution.converged and solution.point.movement > max(1e-4, self.model.integration.tolerance):
            likelihood.again(solution.free)
            solution = stage(solution.free, len(log) - 1)
            log = log[:-1] + solution.log
        return solution._replace(log=log)

    def _is_lost(self, free: Floats) -> bool:
        """Whether a long search already shows why it will not end."""
        estimates = self.roots.to_reported(self.coordinates.reported(free))[0]
        return bool(
            steep_loadings(self.model, estimates, self.likelihood.sample)
            or stalled_text(self.model, estimates, self.row_units)
        )

    def _described(self, solution: Solution[LatentPoint]) -> Optimum[Model]:
        likelihood, model, point, unit = self.likelihood, self.model, solution.point, self.likelihood.weight_unit
        information = likelihood.final_information(point)
        free, is_held = find_bounds(self.roots, point.free, information, self.region.lower, self.region.units)
        estimates, to_reported = self.roots.to_reported(self.coordinates.reported(free))
        at_bound, warnings = bound_warnings(self.roots, estimates)
        moving = np.ix_(~is_held, ~is_held)
        # Where the model is not identified, the expected information is singular, and the observed only nearly so.
        flat = (
            null_space(information[moving], 1e-9)
            if point.expected is None
            else null_space(point.expected[moving], 1e-11)
        )
        covariance = np.zeros_like(information)
        covariance[moving] = np.nan if flat.size else inverse_if_regular(information[moving]) / unit
        optimum = Optimum(
            model=model,
            estimates=estimates,
            jacobian=to_reported @ self.coordinates.reported_jacobian,
            gradient=gradient_by_row(self.coordinates, unit * point.gradient),
            covariance=covariance,
            score_blocks=partial(likelihood.scores, point),
            log=[as_reported(self.coordinates, unit, iteration) for iteration in solution.log],
            is_infinite=np.zeros(model.row_count, dtype=bool),
            at_bound=at_bound if is_held.any() else None,
            warnings=tuple(warnings),
        )
        if steep := steep_loadings(model, estimates, likelihood.sample):
            return replace(optimum, failure=runaway_text(model, steep))
        if solution.converged and len(free):
            there = LikelihoodPoint(point.value, point.gradient, information, point.free)
            decrement = solution.log[-1].decrement
            divergence = find_divergence(
                likelihood.value_at, there, optimum.jacobian, self.region.units, self.row_units, decrement
            )
            if divergence is not None:
                return diverging(optimum, divergence, unit)
        if solution.converged and not np.isnan(covariance).any():
            errors = np.sqrt(propagate(optimum.jacobian, covariance, diagonal=True))
            return replace(optimum, warnings=(*warnings, *barely_estimated(model, estimates, errors, self.row_units)))
        involved = model.free.own_rows[~is_held][(flat**2).sum(axis=1) > 1e-4]
        return replace(optimum, warnings=(), failure=self._failure(solution, estimates, information, involved))

    def _failure(
        self, solution: Solution[LatentPoint], estimates: Floats, information: Floats, flat_rows: Integers
    ) -> str:
        model, limit = self.model, self.given_settings.iterations
        if text := stalled_text(model, estimates, self.row_units):
            return text
        if not solution.converged and len(solution.log) > limit:
            return f"the limit of {counted(limit, 'iteration')} was reached."
        if solution.converged or (len(flat_rows) and solution.log[-1].decrement < 1e-3):
            rows = flat_rows if len(flat_rows) else model.free.own_rows
            return f"the model is not identified: the data cannot tell apart {listed_rows(model, rows)}."
        steps = np.abs(np.linalg.lstsq(information, solution.point.gradient)[0]) / self.region.units
        rising = (
            "the likelihood was still rising, mostly along "
            f"{listed_rows(model, model.free.own_rows[steps >= 0.3 * steps.max()])}."
        )
        if self.likelihood.form.plan.node_count > 1 and not model.is_linear:
            return (
                f"{rising} The integral may be too rough for that: try intpoints({2 * model.integration.points + 1})."
            )
        return rising
