"""What one group's rows cannot estimate."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from semcli.arrays import Mask
from semcli.data.sampling.sample import Sample
from semcli.errors import SemError
from semcli.inference.results import Remark
from semcli.models.gsem.design_moments import DesignMoments, is_slope
from semcli.models.gsem.equations import own_pieces
from semcli.models.gsem.model import Model, Role
from semcli.models.gsem.response import Response
from semcli.syntax.families import FamilyName


def collinear_in_groups(model: Model, moments: Mapping[str, DesignMoments]) -> list[int]:
    """The rows that their own group cannot estimate, and that no constraint ties to anything else."""
    is_bound = _is_constrained(model)
    is_bound[list(model.omitted)] = True
    is_location = model.has_role(Role.INTERCEPT, Role.CUTPOINT)
    found = []
    for number, response in enumerate(model.responses):
        for equation, positions in zip(response.fitted_equations, model.coefficient_positions(number), strict=True):
            for group in range(model.groups.size):
                rows = positions * model.groups.size + group
                own = np.concatenate([rows, model.ancillary_positions(number) * model.groups.size + group])
                has_own_location = is_location[own].any() and not is_bound[own[is_location[own]]].any()
                candidates = is_slope(equation.design) & ~is_bound[rows]
                kept = moments[equation.name]._replace(has_location=has_own_location).independent(candidates, group)
                found += rows[candidates & ~kept].tolist()
    return found


def check_categories_in_groups(model: Model, sample: Sample) -> list[Remark]:
    """A group that never has some category can still be fitted if it shares its cutpoints or intercepts."""
    remarks = []
    is_bound = _is_constrained(model)
    for number, response in enumerate(model.responses):
        if model.groups.size == 1 or not (response.family.is_categorical or response.family is FamilyName.BERNOULLI):
            continue
        categories = (0.0, 1.0) if response.family is FamilyName.BERNOULLI else response.categories
        locations = [
            place for place, mine in enumerate(model.parameters) if mine.owner == number and mine.role.is_location
        ]
        for group, is_present in enumerate(_present_categories(response, len(categories), sample)):
            rows = [model.rows_of(place)[group] for place in locations]
            rows = [row for row in rows if model.names[row].is_estimated]
            for empty in np.array(categories)[~is_present][:1]:
                text = f"category {empty:.7g} of {response.name} is empty in group {model.groups.name(group)}"
                if rows and not is_bound[rows].any():
                    hint = "Merge it with another category, or hold the groups equal with ginvariant(cons)."
                    raise SemError(
                        f"{text}, so that group's own intercepts or cutpoints have no estimate", 459, hint=hint
                    )
                remarks.append(Remark(f"{text}."))
    return remarks


def _present_categories(response: Response, count: int, sample: Sample) -> Mask:
    """Groups by categories."""
    is_present = np.zeros((sample.groups.size, count), dtype=bool)
    for own in own_pieces(response, sample):
        values = own.column(response.name)
        is_binary = response.family is FamilyName.BERNOULLI
        category = (values != 0).astype(np.int64) if is_binary else np.searchsorted(response.categories, values)
        is_present[own.group_index, category] = True
    return is_present


def _is_constrained(model: Model) -> Mask:
    rows = np.zeros(model.row_count, dtype=bool)
    rows[[row for constraint in model.constraints for row in constraint.rows]] = True
    return rows
