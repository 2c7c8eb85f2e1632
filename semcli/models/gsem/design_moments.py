"""The means, covariances and ranges of an equation's regressors: for collinearity, centring and units."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, cast

import numpy as np

from semcli.arrays import Floats, Mask
from semcli.data.sampling.design import Design
from semcli.data.sampling.moments import Block, Moments, accumulate, pooled
from semcli.data.sampling.pieces import in_any_order
from semcli.data.sampling.sample import Sample
from semcli.inference.results import Remark
from semcli.models.gsem.equations import own_averages, own_pieces
from semcli.models.gsem.families.averages import Averages
from semcli.models.gsem.families.gaussian import Gaussian, censoring_step
from semcli.models.gsem.response import Response
from semcli.models.omissions import omission_remarks
from semcli.numerics.linalg import independent_rows
from semcli.syntax.families import FamilyName, Link
from semcli.syntax.regressors import Regressor

_COLLINEAR = 1e-11  # of a column's variance: what is left of it once the earlier columns are taken out


class DesignMoments(NamedTuple):
    """Of the regressors that have coefficients, the intercept among them. A last column has the response."""

    by_group: Moments
    lowest: Floats  # (groups, columns)
    highest: Floats
    has_location: bool  # an intercept or cutpoints

    @property
    def ranges(self) -> Floats:
        return np.asarray(self.highest.max(axis=0) - self.lowest.min(axis=0))

    @property
    def sizes(self) -> Floats:
        """Of each regressor: its range, or else its value, or else 1."""
        sizes = np.where(self.ranges > 0, self.ranges, np.abs(self.highest).max(axis=0))[:-1]
        return np.where(sizes > 0, sizes, 1.0)

    def products(self, group: int | None = None) -> tuple[Floats, Floats]:
        """The columns' centres, and their mean products about those. Without a location, the centres are 0."""
        _, means, covariances = pooled(self.by_group) if group is None else self.by_group
        mean, covariance = means[group or 0], covariances[group or 0]
        varies = (self.ranges if group is None else self.highest[group] - self.lowest[group]) > 0
        covariance = covariance * np.outer(varies, varies)  # exactly 0 for a constant
        if self.has_location:
            return mean, covariance
        return np.zeros_like(mean), covariance + np.outer(mean, mean)

    def independent(self, among: Mask, group: int | None = None) -> Mask:
        """Of these regressors, those that do not depend on earlier ones or on the intercept."""
        positions = np.flatnonzero(among)
        kept = np.zeros(len(among), dtype=bool)
        kept[positions[independent_rows(self.products(group)[1][np.ix_(positions, positions)], _COLLINEAR)]] = True
        return kept

    def keeping(self, kept: Mask) -> DesignMoments:
        columns = np.append(np.flatnonzero(kept), len(kept))
        weight, mean, covariance = self.by_group
        moments = Moments(weight, mean[:, columns], covariance[:, columns[:, None], columns])
        return DesignMoments(moments, self.lowest[:, columns], self.highest[:, columns], self.has_location)


def design_moments(response: Response, design: Design, sample: Sample) -> DesignMoments:
    design, linear_outcome = design.estimated, _linear_outcome(response, sample)
    shape = (sample.groups.size, len(design.regressors) + 1)
    lowest, highest = np.full(shape, np.inf), np.full(shape, -np.inf)

    def blocks() -> Iterator[Block]:
        for own in own_pieces(response, in_any_order(sample)):
            for block in own.blocks((1 << 18) * len(own.names) // shape[1]):
                rows = own.part(block.rows)
                values = np.empty((len(rows.values), shape[1]), order="F")
                values[:, :-1] = design.values(rows)
                values[:, -1] = linear_outcome(rows)
                lowest[block.group] = np.minimum(lowest[block.group], values.min(axis=0))
                highest[block.group] = np.maximum(highest[block.group], values.max(axis=0))
                yield block._replace(values=values)

    moments = accumulate(blocks(), *shape)
    return DesignMoments(
        moments, lowest, highest, Regressor() in design.regressors or response.family is FamilyName.ORDINAL
    )


def _linear_outcome(response: Response, sample: Sample) -> Callable[[Sample], Floats | float]:
    """What least squares can start from, in any of the sample's rows; 0 where the link is not the identity."""
    if response.distribution.link is not Link.IDENTITY:
        return lambda rows: 0.0
    step = 0.0
    if response.distribution.is_censored:
        step = censoring_step(cast(Averages[Gaussian], own_averages(response, sample)))
    return lambda rows: Gaussian(response, rows.column).starting_values(step) - response.offsets(rows.column)


def is_slope(design: Design) -> Mask:
    """Among the regressors that have coefficients."""
    return np.array([bool(regressor.parts) for regressor in design.estimated.regressors], dtype=bool)


def all_moments(responses: Iterable[Response], sample: Sample) -> dict[str, DesignMoments]:
    """By equation. The equations of one response often share their design."""
    found: dict[str, DesignMoments] = {}
    for response in responses:
        by_design = {
            design: design_moments(response, design, sample)
            for design in {own.design for own in response.fitted_equations}
        }
        found |= {equation.name: by_design[equation.design] for equation in response.fitted_equations}
    return found


def without_collinear(response: Response, moments: dict[str, DesignMoments]) -> tuple[Response, list[Remark]]:
    """Of collinear regressors the later ones go. `moments` loses their columns too."""
    equations = []
    remarks: list[Remark] = []
    for equation in response.equations:
        design = equation.design
        if not equation.is_base:
            kept = moments[equation.name].independent(is_slope(design)) | ~is_slope(design)
            moments[equation.name] = moments[equation.name].keeping(kept)
            among_all = np.zeros(len(design.regressors), dtype=bool)
            among_all[design.is_estimated] = kept
            design = design.keeping(among_all)
            remarks += omission_remarks(design, equation.design)
        equations.append(equation._replace(design=design))
    return response._replace(equations=tuple(equations)), remarks
