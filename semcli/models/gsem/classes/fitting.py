"""Fits a mixture: EM from one start or from many, and then Newton steps."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats
from semcli.errors import SemError
from semcli.inference.results import Remark
from semcli.inference.workers import Workers, run_replicates
from semcli.models.gsem.classes.assignments import among_possible, first_assignment
from semcli.models.gsem.classes.diagnosis import degeneracy, surplus_text
from semcli.models.gsem.classes.em import StartLog, em_steps, refined, rough_em
from semcli.models.gsem.classes.finish import Finished, climb, finished, is_stationary
from semcli.models.gsem.classes.item_em import item_em
from semcli.models.gsem.classes.likelihood import MixtureLikelihood
from semcli.models.gsem.classes.model import Mixture
from semcli.models.gsem.classes.plain_items import has_plain_items
from semcli.models.gsem.classes.search_space import SearchSpace
from semcli.models.gsem.classes.start_options import Assignment, ClassStarts, EmSettings
from semcli.numerics.maximization import Maximization
from semcli.wording import counted

SAME_VALUE = 0.01  # two starts whose log likelihoods are this near have found one maximum
_BATCH = 10  # starts of plain items that run together
_CHECKING_WORK = 2e7  # rows times parameters times starts, that a check for a better maximum may take


class Draws(NamedTuple):
    tried: int
    at_best: int


class MixtureFit(NamedTuple):
    finished: Finished
    start_log: StartLog | None = None
    draws: Draws | None = None
    remarks: tuple[Remark, ...] = ()


def random_method(mixture: Mixture) -> Assignment:
    """Randomly assigned classes all start near the whole sample's fit, which only fast EM has the time to leave."""
    return Assignment.RANDOM_ID if has_plain_items(mixture) else Assignment.JITTER


class MixtureSearch:
    """It may be sent to other processes."""

    def __init__(self, likelihood: MixtureLikelihood, settings: Maximization) -> None:
        self.likelihood, self.mixture, self.settings = likelihood, likelihood.mixture, settings
        self.space = SearchSpace(likelihood)
        self.items = item_em(self.space)
        self._is_possible = likelihood.possible_classes()
        if not self._is_possible.any(axis=0).all():
            raise SemError("some observations can be of no class: every class has a point mass elsewhere", 459)

    def fit(self, starts: ClassStarts, given: Mapping[int, float], workers: Workers) -> MixtureFit:
        """`given` has starting values, by row."""
        with np.errstate(all="ignore"):  # what overflows makes a point infeasible
            if not self.likelihood.size:
                raise SemError("the constraints leave nothing to estimate", 412)
            if starts.method.is_random and self.settings.iterations:
                idle = Remark("from() and init(): no effect, since the starts are random.")
                best = self.best_of(starts, workers)._replace(remarks=(idle,) if given else ())
                return self._checked(best, workers) if starts.draws == 1 else best
            if set(given) >= set(self.mixture.free.own_rows.tolist()):
                start, log = self.space.origin, None
            else:
                start, log = self._after_em(first_assignment(self.space, starts), starts.em)
            if given:
                start = self.space.feasible(self.likelihood.coordinates.with_given(self.space.to_free(start), given))
            found = MixtureFit(finished(self.space, start, self.settings), log)
            return self._checked(found, workers)

    def _after_em(self, assignment: Floats, settings: EmSettings) -> tuple[Floats, StartLog]:
        assignment = among_possible(assignment, self._is_possible)
        steps = self.items.steps(assignment) if self.items else em_steps(self.space, assignment)
        return refined(steps, settings, self.likelihood.weight_unit)

    def _ends(self, starts: ClassStarts, draws: range) -> Floats:
        """For each draw, the log likelihood that it reaches and then its searched parameters."""
        with np.errstate(all="ignore"):
            assignments = [first_assignment(self.space, starts, draw) for draw in draws]
            if self.items:
                values, totals = self.items.converged(np.array(assignments), starts.em.iterations)
                return np.column_stack([values, list(map(self.items.searched, totals))])
            ends = []
            for assignment in assignments:
                possible = among_possible(assignment, self._is_possible)
                solution = climb(self.space, rough_em(self.space, possible, starts.em.limit), self.settings)
                is_maximum = is_stationary(solution) and not degeneracy(self.space, solution.point)
                ends.append([solution.value if is_maximum else -np.inf, *solution.free])
            return np.array(ends)

    def all_ends(self, starts: ClassStarts, workers: Workers) -> Floats:
        """The best first."""
        batch = _BATCH if self.items and len(self.likelihood.weights) < 50_000 else 1
        title = f"Starts of {counted(self.mixture.size, 'class')}"
        ends = run_replicates(partial(self._ends, starts), starts.draws, batch, workers, title)
        # Rounded, so that of the starts that reach one maximum the earliest numbers the classes.
        is_best = ends[:, 0] >= ends[:, 0].max() - SAME_VALUE / 10
        return ends[np.argsort(np.where(is_best, -np.inf, -ends[:, 0]), kind="stable")]

    def best_of(self, starts: ClassStarts, workers: Workers) -> MixtureFit:
        ends = self.all_ends(starts, workers)
        best = self._first_maximum(ends)
        value = best.optimum.value / self.likelihood.weight_unit
        at_best = int(np.count_nonzero(np.abs(ends[:, 0] - value) < SAME_VALUE))
        return MixtureFit(best, draws=Draws(starts.draws, max(at_best, int(best.is_maximum))))

    def _first_maximum(self, ends: Floats) -> Finished:
        """Of the best few; or else where the very best failed."""
        failed = []
        with np.errstate(all="ignore"):
            for end in ends[:5]:
                found = finished(self.space, end[1:], self.settings)
                if found.is_maximum:
                    return found
                failed.append(found)
        return failed[0]

    def _checking_starts(self) -> ClassStarts | None:
        """As many as are cheap. The choice follows the sizes and not the clock, so that a run can be repeated."""
        work = len(self.likelihood.weights) * self.likelihood.size
        terms = self.mixture.size * len(self.mixture.responses)
        draws = (
            min(int(_CHECKING_WORK / work), 20)
            if self.items
            else min(int(_CHECKING_WORK / (60 * work + 2e5 * terms)), 8)
        )
        is_limited = self.settings.iterations < Maximization().iterations
        if draws < 2 or self.mixture.size == 1 or is_limited or surplus_text(self.mixture):
            return None
        return ClassStarts(random_method(self.mixture), draws=draws, seed=1)

    def _checked(self, found: MixtureFit, workers: Workers) -> MixtureFit:
        """Stata's one start is reported, unless it failed. Further starts say whether it is a local maximum."""
        starts, own = self._checking_starts(), found.finished
        if starts is None:
            option = f"startvalues({random_method(self.mixture)}, draws(#))"
            text = f"only one start was tried, and it may end at a local maximum; see {option}."
            is_wanted = self.mixture.size > 1 and not own.optimum.failure
            return found._replace(remarks=(*found.remarks, Remark(text))) if is_wanted else found
        ends, unit = self.all_ends(starts, workers), self.likelihood.weight_unit
        if own.is_maximum and ends[0, 0] < own.optimum.value / unit + SAME_VALUE:
            return found
        other = self._first_maximum(ends)
        option = f"startvalues({starts.method}, draws({starts.draws}) seed({starts.seed}))"
        if other.optimum.failure and (not other.is_maximum or own.optimum.failure):
            return found
        if own.optimum.failure:
            text = f"the first start failed: {own.optimum.failure} These are the results of {option}."
            return MixtureFit(other, remarks=(Remark(text),))
        if other.optimum.value < own.optimum.value + SAME_VALUE * unit:
            return found
        text = (
            f"this is a local maximum. Another start reaches a log likelihood of {other.optimum.value:.3f}, against "
            f"{own.optimum.value:.3f}. To get it, write {option}."
        )
        warned = replace(own.optimum, warnings=(text, *own.optimum.warnings))
        return found._replace(finished=own._replace(optimum=warned))

    def refit(self, estimates: Floats) -> Finished:
        """From another sample's estimates, with each class matched to the one there that holds the same rows."""
        from scipy.optimize import linear_sum_assignment

        with np.errstate(all="ignore"):
            free = self.likelihood.free_of(estimates)
            original = self.likelihood.expectation(free).posterior
            # An M step first, since a probability that was 0 there need not be so here.
            assignment = 0.999 * original + 0.001 / len(original)
            for _ in range(2):
                found = finished(self.space, self._after_em(assignment, EmSettings(3))[0], self.settings)
                overlaps = (original * self.likelihood.weights) @ np.nan_to_num(found.posterior).T
                order = linear_sum_assignment(overlaps, maximize=True)[1]
                if (order == np.arange(len(order))).all() or not found.is_maximum:
                    return found
                assignment = found.posterior[order]
        raise SemError("the classes of a replicate could not be matched to those of the fit")
