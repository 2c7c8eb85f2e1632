"""Checks that the imputations' fits can be pooled, and pools functions of their coefficients."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from semcli.data.expressions.scope import Scope
from semcli.data.sampling.sample import Sample, identifier_column, number_levels
from semcli.errors import SemError
from semcli.inference.estimator import Estimator, refitted
from semcli.inference.functions import ParameterFunctions
from semcli.inference.pooling import Pooled, pool
from semcli.inference.results import Results
from semcli.models.groups import group_sizes
from semcli.models.sem.estimation.settings import Method
from semcli.models.sem.results import SemResults
from semcli.syntax import expression as tree
from semcli.syntax.statement import WeightKind

_MOST_STACKED_CELLS = 50_000_000
_MOST_WARNINGS = 5


def listed(numbers: Iterable[int]) -> str:
    return "m=" + ",".join(map(str, numbers))


def require_same_coefficients(fits: Mapping[int, Results]) -> None:
    (first_number, first), *others = fits.items()
    for number, fit in others:
        if fit.coefficients.names != first.coefficients.names:
            differing = sorted(set(fit.coefficients.stripes) ^ set(first.coefficients.stripes))
            which = f": {', '.join(differing[:6])}" if differing else ""
            hint = (
                "A term is omitted, or a category or a group is empty or the base, in only some imputations. "
                "Name the base, merge rare categories, or drop the term."
            )
            raise SemError(f"the coefficients differ between m={first_number} and m={number}{which}", 498, hint=hint)


def pooling_warnings(fits: Mapping[int, Results]) -> Iterator[str]:
    """The fits' own, each once, and what only comparing the fits can show."""
    numbers_by_text = defaultdict(list)
    for number, fit in fits.items():
        for text in fit.warnings:
            numbers_by_text[text].append(number)
        if fit.replicates is not None and fit.replicates.failed:
            numbers_by_text["the model could not be fitted to some replicates, which are left out."].append(number)
    said = list(numbers_by_text.items())
    for text, numbers in said[:_MOST_WARNINGS]:
        yield f"in {'every imputation' if len(numbers) == len(fits) else listed(numbers)}, {text}"
    if unsaid := sorted({number for _, numbers in said[_MOST_WARNINGS:] for number in numbers}):
        yield f"there are more warnings in {listed(unsaid)}; mi xeq shows them."

    coefficients = [fit.coefficients for fit in fits.values()]
    values = np.array([own.values for own in coefficients])
    if (values == values[0]).all():
        yield "the estimates are the same in every imputation, so no imputed value was used."
    if len({tuple(group_sizes(fit)[1]) for fit in fits.values()}) > 1:
        yield "the groups' sizes differ between imputations. Those shown are the first imputation's."
    margins = 4 * np.array([np.where(own.standard_errors > 0, own.standard_errors, np.nan) for own in coefficients])
    changes_sign = (values > margins).any(axis=0) & (values < -margins).any(axis=0)
    if changes_sign.any():
        name = coefficients[0].stripes[int(changes_sign.argmax())]
        yield (
            f"{name} is clearly positive in some imputations and clearly negative in others. If a latent variable has "
            "turned round, the averages mean nothing: fix the loading of a strong indicator."
        )


def pooled_functions(
    fits: Sequence[Results], expressions: Sequence[tree.Expression], scope: Scope, complete_df: float | None
) -> Pooled:
    """Each imputation's value and delta-method variance are found first, and then pooled."""
    functions = ParameterFunctions(expressions, fits[0].coefficients.index, scope)
    values, covariances = [], []
    for fit in fits:
        found = fit.coefficients
        values.append(functions.values(found.values))
        jacobian = functions.jacobian(found.values, found.standard_errors)
        covariances.append(fit.covariance_of(jacobian))
        for expression, is_missing in zip(expressions, np.isnan(values[-1]) | fit.diverges(jacobian), strict=True):
            if is_missing:
                raise expression.span.error(f"expression ({expression.span.text}) is missing in some imputation", 498)
    return pool(values, covariances, complete_df)


def has_true_likelihood(results: Results) -> bool:
    """Whether twice a difference of its log likelihoods is chi-squared as it stands."""
    if isinstance(results, SemResults):
        fit = results.fit
        return fit.settings.has_likelihood and not (fit.has_robust_scores or fit.scaled or fit.settings.ordinal)
    is_robust = results.vce is not None and results.vce.is_sandwich
    return results.likelihood is not None and not is_robust and results.sample.weight_kind is not WeightKind.SAMPLING


def stacks_from_moments(results: Results) -> bool:
    return isinstance(results, SemResults) and results.fit.settings.method is Method.ML


def stacked_results(estimator: Estimator, samples: Sequence[Sample], first: Results) -> Results | None:
    """The model fitted to all the imputations as one dataset, for D4. None if that is not needed, or fails."""
    is_too_large = sum(sample.values.size for sample in samples) > _MOST_STACKED_CELLS
    if not has_true_likelihood(first) or stacks_from_moments(first) or is_too_large:
        return None
    values = np.asfortranarray(np.vstack([sample.values for sample in samples]))
    copy_numbers = np.repeat(np.arange(len(samples)), [len(sample.values) for sample in samples])
    for name in estimator.request.rules.identifiers:
        units = values[:, samples[0].names.index(identifier_column(name))]
        units[:] = number_levels(units) * len(samples) + copy_numbers  # each imputation has units of its own
    stack = replace(
        samples[0],
        values=values,
        group_index=np.concatenate([sample.group_index for sample in samples]),
        weights=None if samples[0].weights is None else np.concatenate([sample.row_weights for sample in samples]),
        clusters=None,
        in_data=None,
    )
    return refitted(estimator.fit, stack, first)
