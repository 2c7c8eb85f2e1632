"""The two sides of `lrtest` as they were typed, and whether they can be compared."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from semcli.errors import SemError
from semcli.inference.likelihood_ratio import Side, require_same_count, require_same_outcomes, require_same_values
from semcli.inference.results import Results
from semcli.models.sem.estimation.fit import Fit
from semcli.models.sem.postestimation.differences import Difference, difference_test
from semcli.models.sem.results import SemResults
from semcli.session.estimates import Estimates
from semcli.session.session import Session
from semcli.syntax.statement import WeightKind


class Named(NamedTuple):
    """One side of the test, as it was typed."""

    name: str
    models: dict[str, Estimates]

    @property
    def side(self) -> Side:
        return Side(self.name, [estimates.results for estimates in self.models.values()])

    @property
    def fits(self) -> list[Fit]:
        return [model.fit for model in self.side.models if isinstance(model, SemResults)]

    @property
    def fit(self) -> Fit | None:
        """Where it is a single structural equation model."""
        return self.fits[0] if len(self.fits) == len(self.models) == 1 else None


def size_of(named: Named) -> tuple[float, float]:
    """By which the smaller model sorts first."""
    fixed_count = fixed_x_count(named) if named.fit else 0
    return named.side.rank + fixed_count, named.side.log_likelihood


def fixed_x_count(named: Named) -> int:
    """These are fitted, though they are not counted as parameters."""
    return sum(fit.table.fixed_x_count for fit in named.fits)


def require_comparable(session: Session, small: Named, large: Named, *, is_corrected: bool) -> None:
    models = [*small.models.values(), *large.models.values()]
    if any(_is_pseudolikelihood(estimates.results) for estimates in models) and not is_corrected:
        hint = "The option scaled gives a corrected test." if small.fits else "Use test."
        raise SemError("LR test likely invalid for models with robust vce", 498, hint=hint)
    criteria = {(own.results.likelihood and own.results.likelihood.criterion) or own.command for own in models}
    require_same_count(small.side, large.side)
    if len(criteria) > 1:
        raise SemError("test involves different estimators", 498)
    hint = "Keep a dropped predictor in the smaller model as x@0, or add force." if small.fits else ""
    if any(fit.joint is not fit for fit in (*small.fits, *large.fits)):
        hint = "Give both models the same variables, and the same auxiliary()."
    require_same_outcomes(small.side, large.side, hint)
    require_same_values(small.side, large.side)
    # Two sets of rows can have the same variances by chance, above all for an outcome with few values.
    markers = session.memory.markers
    if all(estimates.marker in markers for estimates in models):
        first, second = (
            np.logical_or.reduce([markers[own.marker] for own in side.models.values()]) for side in (small, large)
        )
        if not np.array_equal(first, second):
            raise SemError("the models were fitted to different data: their rows differ", 498)


def _is_pseudolikelihood(results: Results) -> bool:
    if isinstance(results, SemResults):
        return results.fit.has_robust_scores and not results.fit.scaled
    is_robust = results.vce is not None and results.vce.is_sandwich
    return is_robust or results.sample.weight_kind is WeightKind.SAMPLING


def comparable_fits(small: Named, large: Named) -> tuple[Fit, Fit] | None:
    """The two fits, where they are single structural equation models of the same variables and groups."""
    if small.fit is None or large.fit is None or small.fit.table.groups.size != large.fit.table.groups.size:
        return None
    if set(small.fit.table.variables.observed_names) != set(large.fit.table.variables.observed_names):
        return None
    return small.fit, large.fit


def unscaled_difference(small: Named, large: Named) -> Difference:
    if (fits := comparable_fits(small, large)) is not None:
        return difference_test(*(replace(fit, scaled=None) for fit in fits))
    gain = large.side.log_likelihood - small.side.log_likelihood
    return Difference(2 * gain, int(large.side.rank - small.side.rank))
