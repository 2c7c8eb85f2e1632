"""What is wrong with the point where a mixture's search ended, in words."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from itertools import combinations, product

import numpy as np

from semcli.arrays import Floats, Integers, Mask
from semcli.data.sampling.sample import Sample
from semcli.models.gsem.classes.likelihood import MixtureLikelihood
from semcli.models.gsem.classes.model import Mixture
from semcli.models.gsem.classes.objectives import COLLAPSED, MixturePoint, collapsible
from semcli.models.gsem.classes.search_space import SearchSpace
from semcli.models.gsem.model import Model, Role
from semcli.models.gsem.optimum import listed_rows
from semcli.models.gsem.response import Response
from semcli.numerics.linalg import unit_scale
from semcli.syntax.families import FamilyName, Link

_EMPTY = 0.05  # of one observation
_SMALL_TABLE = 1000  # cells; only a table with few to spare falls short of its count
_FEW = 5  # observations


def class_sizes(likelihood: MixtureLikelihood, posterior: Floats) -> Floats:
    return np.asarray(posterior @ likelihood.weights)


def degeneracy(space: SearchSpace, point: MixturePoint) -> str:
    """An empty class, or a variance that collapses. Either leaves no maximum."""
    mixture, sizes = space.mixture, class_sizes(space.likelihood, point.posterior)
    has_collapsed = collapsible(mixture) & (point.searched < 100 * COLLAPSED * space.region.units)
    if has_collapsed.any():
        rows = mixture.free.own_rows[has_collapsed]
        is_shared = np.count_nonzero(mixture.free.matrix[:, has_collapsed], axis=0).min() >= mixture.size
        cure = (
            "Fit fewer classes"
            if is_shared
            else "Hold the variances equal with lcinvariant(errvar), or fit fewer classes"
        )
        return (
            f"{listed_rows(mixture, rows)} is collapsing to 0, where the likelihood is infinite: a class has closed in "
            f"on a few equal values. {cure}."
        )
    if sizes.min() < _EMPTY:
        return f"class {mixture.class_name(int(sizes.argmin()))} is empty. Fit fewer classes, or try other starts."
    return ""


def pattern_count(mixture: Mixture) -> int | None:
    """How many patterns the responses can have, if they are all categorical and have no predictors."""
    responses = [response for model, _ in mixture.components for response in model.responses]
    if (
        len(mixture.variable_names) > len(mixture.responses)
        or mixture.covariates
        or not all(map(category_count, responses))
    ):
        return None
    return math.prod(map(category_count, mixture.responses))


def category_count(response: Response) -> int:
    """0 unless it is categorical."""
    return 2 if response.family is FamilyName.BERNOULLI else len(response.categories)


def surplus_text(mixture: Mixture) -> str:
    """Where there are more parameters than the table of patterns can fix (Goodman 1974)."""
    patterns, count = pattern_count(mixture), len(mixture.free.own_rows)
    if patterns is None:
        return ""
    fixed = (patterns - 1) * mixture.groups.size
    if count <= fixed <= min(_SMALL_TABLE, 4 * count):
        fixed = _table_rank(mixture)
    if count <= fixed:
        return ""
    return (
        f"the model is not identified: {mixture.size} classes are too many for these items. They have {count} "
        f"parameters, and the {patterns} patterns of responses can fix only {fixed}."
    )


def _table_rank(mixture: Mixture) -> int:
    """Of the patterns' derivatives at a random point. Three classes of four binary items have 14 parameters and 15
    free cells, and yet a rank of 13."""
    values = [(0.0, 1.0) if own.family is FamilyName.BERNOULLI else own.categories for own in mixture.responses]
    cells = np.array(list(product(range(mixture.groups.size), *values)))
    names = tuple(response.name for response in mixture.responses)
    likelihood = MixtureLikelihood(mixture, Sample(names, cells[:, 1:], cells[:, 0].astype(np.int64), mixture.groups))
    point = SearchSpace(likelihood).to_free(np.random.default_rng(0).standard_normal(likelihood.size))
    scores = likelihood.row_scores(point)
    return int(np.linalg.matrix_rank(scores, 1e-9)) if np.isfinite(scores).all() else likelihood.size


def flat_text(space: SearchSpace, point: MixturePoint, rows: Integers) -> str:
    """`rows` are those along which the likelihood is flat."""
    mixture = space.mixture
    shares = point.posterior / class_sizes(space.likelihood, point.posterior)[:, None]
    for first, second in combinations(range(mixture.size), 2):
        if np.abs(shares[first] - shares[second]) @ space.likelihood.weights < 1e-2:
            names = f"{mixture.class_name(first)} and {mixture.class_name(second)}"
            return f"the model is not identified: classes {names} are the same. Fit fewer classes, or try other starts."
    cause = f" {mixture.size} classes may be too many for these responses." if mixture.size > 1 else ""
    return f"the model is not identified: the data cannot tell apart {listed_rows(mixture, rows)}.{cause}"


def boundary_warnings(mixture: Mixture, is_infinite: Mask, at_bound: Mask) -> Iterator[str]:
    """Both masks are by row."""
    by_cause: dict[str, dict[str, dict[str, None]]] = defaultdict(lambda: defaultdict(dict))
    for row in np.flatnonzero(is_infinite | at_bound).tolist():
        part, parameter = mixture.places[row].part, mixture.row_parameters[row]
        if parameter.role is Role.VARIANCE:
            cause, name = "a variance is 0", parameter.regressor.label
        elif parameter.role is Role.SCALE:
            cause, name = "a dispersion is 0", mixture.parts[part].responses[parameter.owner].name
        else:
            response = mixture.parts[part].responses[parameter.owner]
            is_rate = response.distribution.link is Link.LOG
            cause, name = "a mean is 0" if is_rate else "a probability is 0 or 1", response.name
        by_cause[cause][f" in class {mixture.class_name(part - 1)}" if part else " given its predictors"][name] = None
    for cause, by_class in by_cause.items():
        places = "; ".join(f"{', '.join(names)}{where}" for where, names in by_class.items())
        yield (
            f"the solution is on the boundary, where {cause}: {places}. The estimates that are marked have no "
            "standard errors, and the others' treat them as known."
        )


def doubts(space: SearchSpace, point: MixturePoint, estimates: Floats) -> Iterator[str]:
    mixture, sizes = space.mixture, class_sizes(space.likelihood, point.posterior)
    if sizes.min() < _FEW and mixture.size > 1:
        smallest = mixture.class_name(int(sizes.argmin()))
        yield f"class {smallest} holds about {sizes.min():.1f} observations, so it may be no more than some outliers."
    improper = [
        mixture.class_name(number)
        for number, (model, _) in enumerate(mixture.components)
        if model.latents
        and not all(map(partial(_is_proper, model), model.by_group(estimates[mixture.part_rows[number + 1]])))
    ]
    if improper:
        yield (
            f"in class {', '.join(improper)} the latent variables or the errors have a correlation beyond ±1, which no "
            "population has. Fix a variance that is near 0 at 0, with its covariances."
        )


def _is_proper(model: Model, parameters: Floats) -> bool:
    matrix = np.zeros((len(model.owner_of),) * 2)
    for (first, second), position in model.moment_positions.items():
        matrix[first, second] = matrix[second, first] = parameters[position]
    scale = unit_scale(matrix)
    return bool(np.linalg.eigvalsh(matrix * np.outer(scale, scale))[0] > -1e-8)
