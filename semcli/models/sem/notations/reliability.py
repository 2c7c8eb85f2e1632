"""The error variances that `reliability()` fixes."""

from __future__ import annotations

import numpy as np

from semcli.arrays import Floats
from semcli.data.sampling.sample import Sample
from semcli.errors import SemError
from semcli.models.sem.estimation.criteria import Observations, with_divisors
from semcli.models.sem.estimation.data_checks import in_group
from semcli.models.sem.estimation.settings import Settings
from semcli.models.sem.specification.stata.diagram import Diagram
from semcli.models.workspace import Workspace
from semcli.syntax.options import Options
from semcli.syntax.scanning import to_number, words


def error_variances(
    workspace: Workspace, options: Options, diagram: Diagram, data: Observations, settings: Settings
) -> dict[str, list[float]]:
    """Each named variable's error variance, by group: (1 - reliability) times the variance that is fitted."""
    found = {}
    for span in options.spans("reliability"):
        items = words(span)
        if not items or len(items) % 2:
            raise span.error("reliability() takes pairs of a variable and a number")
        for word, number in zip(items[::2], items[1::2], strict=True):
            name = workspace.variable(word)
            if name not in diagram.variables.observed_endogenous:
                raise word.error(f"reliability(): {name} is not an observed endogenous variable of the model")
            if name in found:
                raise word.error(f"reliability(): {name} is named twice")
            share = (
                to_number(number.slice(0, len(number.text) - 1)) / 100
                if number.text.endswith("%")
                else to_number(number)
            )
            if not 0 < share <= 1:
                raise number.error("a reliability must lie between 0 and 1, or between 0% and 100%")
            found[name] = ((1 - share) * _variances(data, name, settings)).tolist()
    return found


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
