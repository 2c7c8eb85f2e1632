"""What `regress` and `ivregress` share: an outcome, its terms, and their sample."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from semcli.data.sampling.design import Design
from semcli.data.sampling.request import SampleRequest, request_of
from semcli.data.sampling.sample import RowRules
from semcli.errors import Span
from semcli.inference.estimator import VarianceEstimator
from semcli.inference.names import CoefficientName
from semcli.syntax.factor_variables import Factor, Term, variables_of
from semcli.syntax.regressors import Regressor
from semcli.syntax.statement import Call, WeightKind


def read_outcome(terms: Sequence[Term], span: Span) -> str:
    """The first of a command's terms."""
    (outcome, *crossed), *_ = terms
    if crossed or outcome != Factor(outcome.variable):
        raise span.error("the dependent variable may not be a factor variable or an interaction")
    return outcome.variable


def regression_request(call: Call, outcome: str, terms: Iterable[Term], vce: VarianceEstimator) -> SampleRequest:
    call = call.with_default_weight(WeightKind.ANALYTIC)
    variables = tuple(dict.fromkeys([outcome, *variables_of(terms)]))
    return vce.adapted(request_of(call, RowRules(variables)))


def coefficient_names(design: Design, *, has_constant: bool) -> tuple[CoefficientName, ...]:
    regressors = (*design.regressors, Regressor()) if has_constant else design.regressors
    return tuple(CoefficientName("", regressor) for regressor in regressors)
