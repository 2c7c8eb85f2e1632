"""Tests of fit, and of differences in fit, that allow for non-normal, weighted or clustered data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from semcli.errors import SemError
from semcli.models.sem.estimation.corrections import scaling_of
from semcli.models.sem.estimation.criteria import require_rows
from semcli.models.sem.estimation.fit import Fit, ScaledTest
from semcli.models.sem.estimation.restore import restore
from semcli.models.sem.estimation.settings import Correction, Information
from semcli.models.sem.estimation.yuan_bentler import ReferenceTraces, model_trace, reference_traces

_WHAT = "the Yuan-Bentler test"


def yuan_bentler_test(fit: Fit) -> ScaledTest:
    """The likelihood ratio divided by [tr(A₁⁻¹B₁) - tr(A₀⁻¹B₀)] / df (Yuan and Bentler 2000)."""
    return _test(fit, None)[0]


def with_scaled_tests(first: Fit, second: Fit) -> tuple[Fit, Fit]:
    """Each that has no scaled test gets Yuan and Bentler's. Models of the same data share most of the work."""
    references = None
    if first.scaled is None:
        test, references = _test(first, None)
        first = replace(first, scaled=test)
    if second.scaled is None:
        is_shared = references is not None and _have_same_references(first.joint, second.joint)
        second = replace(second, scaled=_test(second, references if is_shared else None)[0])
    return first, second


def _test(fit: Fit, references: ReferenceTraces | None) -> tuple[ScaledTest, ReferenceTraces]:
    if not fit.settings.has_likelihood or fit.settings.ordinal:
        raise SemError(f"{_WHAT} needs a likelihood of the rows: method(ml) or method(mlmv)", 321)
    if not fit.has_saturated_model:
        raise SemError(f"{_WHAT} needs the saturated model, which has no estimate here", 321)
    problem, free, _, directions = restore(fit)
    sample = require_rows(fit.sample, _WHAT)
    references = references or reference_traces(problem, sample, Information.HESSIAN)
    model, baseline = references.expected_ratios(model_trace(problem, free, directions, sample, Information.HESSIAN))
    test = ScaledTest(Correction.YUAN_BENTLER, scaling_of(model, fit.model_df), scaling_of(baseline, fit.baseline_df))
    return test, references


def _have_same_references(first: Fit, second: Fit) -> bool:
    """Whether their saturated and baseline models are the same, for the same rows and design, in whatever order the
    paths name the variables."""
    if _roles(first) != _roles(second):
        return False
    one, other = require_rows(first.sample, _WHAT), require_rows(second.sample, _WHAT)
    if not len(one.values) or not len(other.values):
        return False  # the rows are streamed from a file
    other = other.columns(one.names)
    parts = ("values", "group_index", "weights", "weight_kind", "clusters", "survey")
    return all(_are_equal(getattr(one, part), getattr(other, part)) for part in parts)


def _roles(fit: Fit) -> Sequence[object]:
    """All but the sample that the reference models depend on."""
    variables, settings = fit.table.variables, fit.settings
    names = map(set, (variables.observed_endogenous, variables.observed_exogenous, variables.auxiliary))
    of_moments = (settings.method, settings.dialect, settings.nm1, settings.wishart, settings.saturated)
    return (*names, fit.table.has_means, *of_moments)


def _are_equal(one: object, other: object) -> bool:
    """For arrays, plain values, and tuples of those."""
    if isinstance(one, tuple) and isinstance(other, tuple):
        return len(one) == len(other) and all(map(_are_equal, one, other))
    if isinstance(one, np.ndarray) and isinstance(other, np.ndarray):
        return np.array_equal(one, other, equal_nan=True)
    return type(one) is type(other) and one == other
