"""A fit with auxiliary variables, as a fit of the model's own variables."""

from __future__ import annotations

from dataclasses import replace

from semcli.arrays import Floats
from semcli.data.sampling.moments import Moments
from semcli.models.sem.estimation.fit import Fit
from semcli.models.sem.specification.auxiliary import substantive_table
from semcli.numerics.schur import whole


def substantive_fit(joint: Fit) -> Fit:
    """The model's own parameters and moments, with the joint likelihood and its tests. `Fit.joint` leads back.

    Whatever is a function of the estimates then needs no word about auxiliary variables.
    """
    if not joint.table.variables.auxiliary:
        return joint
    table = substantive_table(joint.table)
    rows, free = slice(len(table.parameters)), slice(table.free.count)
    own = joint.table.variables.substantive_positions
    weight, mean, covariance = joint.moments

    def of_own_rows(values: Floats) -> Floats:
        return values[..., rows]

    return replace(
        joint,
        table=table,
        values=of_own_rows(joint.values),
        free_covariance=whole(joint.free_covariance)[free, free],
        model_covariance=None if joint.model_covariance is None else joint.model_covariance[free, free],
        moments=Moments(weight, mean[:, own], covariance[:, own][:, :, own]),
        gradient=joint.gradient[free],
        absent=(),  # with auxiliary variables, a group may lack only those
        replicates=None if joint.replicates is None else joint.replicates.transformed(of_own_rows),
        binding=None if joint.binding is None else joint.binding[:, free],
        with_auxiliary=joint,
    )
