"""Says which regressors the data left without a coefficient."""

from __future__ import annotations

from collections.abc import Iterable

from semcli.data.sampling.design import Design
from semcli.data.sampling.far_codes import far_code_warnings
from semcli.data.sampling.sample import Sample
from semcli.inference.results import Remark
from semcli.syntax.factor_variables import Term
from semcli.syntax.regressors import Status


def omission_remarks(fitted: Design, typed: Design) -> tuple[Remark, ...]:
    """What the data left without a coefficient, as against what the user did."""
    remarks = []
    for regressor, as_typed in zip(fitted.regressors, typed.regressors, strict=True):
        if regressor.status is Status.EMPTY:
            remarks.append(Remark(f"{regressor.label} identifies no observations in the sample."))
        elif regressor.status is not as_typed.status:
            remarks.append(Remark(f"{regressor.label} omitted because of collinearity."))
    return tuple(remarks)


def suspect_values(sample: Sample, terms: Iterable[Term]) -> tuple[str, ...]:
    """Warnings of codes such as -999 in the terms' continuous variables. Latent ones are passed over."""
    continuous = dict.fromkeys(factor.variable for term in terms for factor in term if not factor.is_categorical)
    extremes = dict(zip(sample.names, sample.extremes, strict=True))
    names = [name for name in continuous if name in extremes]
    return tuple(far_code_warnings(names, [extremes[name] for name in names]))
