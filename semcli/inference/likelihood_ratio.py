"""The two sides of a likelihood-ratio test, and whether they can be compared."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats
from semcli.errors import SemError
from semcli.models.sem.estimation.fit import Fit
from semcli.session.estimates import Estimates
from semcli.syntax.options import Options


class Side(NamedTuple):
    name: str
    models: dict[str, Estimates]

    def total(self, result: str) -> float:
        return sum(estimates.number(result) for estimates in self.models.values())

    @property
    def only(self) -> Estimates | None:
        return next(iter(self.models.values())) if len(self.models) == 1 else None

    @property
    def fit(self) -> Fit | None:
        return self.only.fit if self.only else None


def require_comparable(small: Side, large: Side, options: Options, is_corrected: bool) -> None:
    models = [*small.models.values(), *large.models.values()]
    for estimates in models:
        fit = estimates.fit
        has_test = fit is not None and (fit.settings.method != "adf" or fit.settings.dialect != "stata")
        if math.isnan(estimates.number("ll")) and not has_test:
            raise SemError(
                f"lrtest needs a likelihood, which {estimates.get('method', estimates.command)} does not have", 322
            )
        if estimates.get("prefix", "") == "svy" and "scaled" not in options:
            raise SemError(
                "lrtest is not appropriate with survey estimation results",
                322,
                hint="Add the option scaled, or use test.",
            )
    if "force" in options:
        return
    is_robust = any(
        (m.fit.has_robust_scores and not m.fit.scaled) if m.fit else m.get("vce", "") in ("robust", "cluster")
        for m in models
    )
    if is_robust and not is_corrected:
        raise SemError(
            "LR test likely invalid for models with robust vce", 498, hint="The option scaled gives a corrected test."
        )
    if small.total("N") != large.total("N"):
        raise SemError(f"observations differ: {large.total('N'):,.0f} vs. {small.total('N'):,.0f}", 498)
    if len({_estimator(estimates) for estimates in models}) > 1:
        raise SemError("test involves different estimators", 498)
    variables = [
        {name for m in side.models.values() if m.fit for name in m.fit.table.variables.observed_names}
        for side in (small, large)
    ]
    if differing := sorted(variables[0] ^ variables[1]):
        raise SemError(
            f"the models hold different variables ({', '.join(differing)}), so their likelihoods cannot be compared",
            498,
            hint="Keep a dropped predictor in the smaller model as x@0, or add force.",
        )
    if small.fit and large.fit and _samples_differ(small.fit, large.fit):
        raise SemError("the models were fitted to different data: the variables' variances differ", 498)


def _estimator(estimates: Estimates) -> object:
    """What two criteria must share to be subtracted."""
    if estimates.fit is None:
        return estimates.command
    settings = estimates.fit.settings
    return (settings.has_likelihood or settings.method, settings.nm1, settings.wishart, frozenset(settings.ordinal))


def _samples_differ(first: Fit, second: Fit) -> bool:
    """Judged where the moments are the sample's own and the groups are the same."""
    if first.settings.ordinal or first.facts.missing_cells or sorted(first.counts) != sorted(second.counts):
        return False

    def spreads(fit: Fit) -> Floats:
        order = np.argsort(fit.table.variables.observed_names)
        return np.asarray(fit.counts @ fit.moments.covariance[:, order, order])

    return not np.allclose(spreads(first), spreads(second), rtol=1e-6, atol=0)
