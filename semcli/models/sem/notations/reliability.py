"""The error variances that `reliability()` fixes."""

from __future__ import annotations

import numpy as np

from semcli.arrays import Floats
from semcli.data.sampling.sample import Sample
from semcli.errors import SemError
from semcli.models.reliabilities import read_reliabilities
from semcli.models.sem.estimation.criteria import Observations, with_divisors
from semcli.models.sem.estimation.data_checks import in_group
from semcli.models.sem.estimation.settings import Settings
from semcli.models.sem.specification.stata.diagram import Diagram
from semcli.models.workspace import Workspace
from semcli.syntax.options import Options


def error_variances(
    workspace: Workspace, options: Options, diagram: Diagram, data: Observations, settings: Settings
) -> dict[str, list[float]]:
    """Each named variable's error variance, by group: (1 - reliability) times the variance that is fitted."""
    allowed = diagram.variables.observed_endogenous
    shares = read_reliabilities(workspace, options, allowed, "an observed endogenous variable")
    return {name: ((1 - share) * _variances(data, name, settings)).tolist() for name, share in shares.items()}


def _variances(data: Observations, name: str, settings: Settings) -> Floats:
    """With divisor N, or N - 1 where the fit has that. With missing values, over the rows that have the variable."""
    if not isinstance(data, Sample) or not data.missing_cells:
        column = data.names.index(name)
        return with_divisors(data.moments, np.maximum(data.counts, 2), settings).covariance[:, column, column]
    own = data.columns((name,))
    for block in own.whole_groups():
        if np.isnan(block.values).all():
            where = in_group(data.groups, block.group)
            hint = f"Fix its error variance instead, with variance(e.{name}@#)."
            raise SemError(f"reliability(): {name} is missing in every row{where}", 2000, hint=hint)
    return own.reweighted(1.0 - np.isnan(own.values[:, 0])).moments.covariance[:, 0, 0]
