"""Two-stage least squares for one equation (Theil 1953; Basmann 1957)."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress

import numpy as np

from semcli.arrays import Floats
from semcli.data.sampling.design import Design, expand_terms
from semcli.data.sampling.sample import Sample
from semcli.errors import MissingFeatureError, SemError, Span
from semcli.inference.coefficients import Coefficients
from semcli.inference.estimator import Estimator, VarianceEstimator
from semcli.inference.results import Remark, Results
from semcli.inference.sample_info import describe_sample
from semcli.inference.sandwich import Scores, SmallSample
from semcli.inference.variance import ModelBased, Robust
from semcli.inference.vce import Vce
from semcli.models.omissions import omission_remarks, suspect_values
from semcli.models.regression.equation import coefficient_names, read_outcome, regression_request
from semcli.models.regression.least_squares import LeastSquaresFit
from semcli.models.regression.ordinary import RegressionEstimator
from semcli.models.regression.results import RegressionResults, TwoStageResults
from semcli.models.workspace import Workspace
from semcli.syntax.factor_variables import Factor, Term
from semcli.syntax.scanning import first_word, outline, split
from semcli.syntax.statement import Call, WeightKind

_WEAK = 10.0  # first-stage F (Staiger and Stock 1997)


@dataclass(frozen=True, kw_only=True)
class TwoStageEstimator(Estimator):
    """b = (X̂'X̂)⁻¹X̂'y, where X̂ is X as the instruments predict it. The variance takes the residuals of X, not of X̂."""

    outcome: str
    endogenous: Sequence[Term]
    exogenous: Sequence[Term]
    instruments: Sequence[Term]  # the excluded ones
    has_constant: bool
    is_small: bool
    keeps_first_stages: bool = False

    def fit(self, sample: Sample, start: Results | None = None) -> Results:
        return self._solve(sample, start)[0]

    def fit_with_scores(self, sample: Sample, start: Results | None = None) -> tuple[Results, Scores]:
        results, second = self._solve(sample, start)
        if self.is_small:
            return results, second.scores(sample, SmallSample(lost_df=second.rank, has_t_tests=True))
        return results, second.scores(sample, SmallSample(lost_df=0, counts_clusters=False))

    def _solve(self, sample: Sample, start: Results | None) -> tuple[TwoStageResults, LeastSquaresFit]:
        regress = partial(LeastSquaresFit, sample=sample, has_constant=self.has_constant)
        y = sample.column(self.outcome)
        if isinstance(start, TwoStageResults):
            typed = start.design
            is_endogenous = np.array([name.row_name in start.endogenous for name in start.coefficients.names])
            is_endogenous = is_endogenous[: len(typed.regressors)]
        else:
            first, rest = expand_terms(self.endogenous, sample), expand_terms(self.exogenous, sample)
            typed = Design(first.regressors + rest.regressors)
            is_endogenous = np.arange(len(typed.regressors)) < len(first.regressors)
        design = typed.keeping(regress(y, typed.matrix(sample)).kept)
        x = design.matrix(sample)
        instrumented = np.flatnonzero(is_endogenous & design.is_estimated)
        included = x[:, ~is_endogenous]
        excluded = expand_terms(self.instruments, sample)
        if excluded.is_estimated.sum() < len(instrumented):
            raise SemError("equation not identified; there must be as many instruments as endogenous regressors", 481)

        instruments = np.hstack([included, excluded.matrix(sample)])
        first_stages = [regress(x[:, column], instruments) for column in instrumented]
        unpredicted = np.zeros_like(x)
        for column, stage in zip(instrumented, first_stages, strict=True):
            unpredicted[:, column] = stage.residuals
        second = regress(y, x - unpredicted)
        if (second.kept != design.is_estimated).any():
            message = "equation not identified; the regressors, as the instruments predict them, are collinear"
            raise SemError(message, 481)
        second.residuals = second.residuals - unpredicted @ second.coefficients[: x.shape[1]]

        names = coefficient_names(design, has_constant=self.has_constant)
        df = second.residual_df if self.is_small else None
        exogenous = [*compress(names, ~is_endogenous), *coefficient_names(excluded, has_constant=False)]
        results = TwoStageResults(
            Coefficients(names, second.coefficients, second.covariance(second.count if df is None else df), df=df),
            replace(describe_sample(sample, (self.outcome,)), count=second.count),
            vce=Vce.UNADJUSTED,
            residual_squares=second.residual_squares,
            total_squares=second.total_squares,
            endogenous=tuple(names[column].row_name for column in instrumented),
            exogenous=tuple(name.row_name for name in exogenous if name.is_estimated),
            is_small=self.is_small,
        )
        if start is not None:
            return results, second
        strengths = [
            _first_stage_f(stage, regress(x[:, column], included))
            for column, stage in zip(instrumented, first_stages, strict=True)
        ]
        remarks = omission_remarks(design, typed) + _weakness_remarks(results.endogenous, strengths)
        terms = [(Factor(self.outcome),), *self.endogenous, *self.exogenous, *self.instruments]
        warnings = suspect_values(sample, terms)
        if self.keeps_first_stages:
            columns = zip(results.endogenous, x[:, instrumented].T, strict=True)
            results = replace(results, first_stages=tuple(self._first_stage(sample, *own) for own in columns))
        return replace(results, remarks=remarks, warnings=warnings), second

    def _first_stage(self, sample: Sample, name: str, values: Floats) -> RegressionResults:
        """`regress` of one endogenous column on all the instruments, in the same rows. It is never resampled."""
        if name not in sample.names:
            sample = replace(sample, names=(*sample.names, name), values=np.column_stack([sample.values, values]))
        vce = self.vce
        if vce.kind is Vce.UNADJUSTED or vce.kind.is_resampled:
            vce = Robust() if sample.weight_kind is WeightKind.SAMPLING else ModelBased(Vce.OLS)
        regression = RegressionEstimator(
            command="regress",
            request=self.request,
            vce=vce,
            outcome=name,
            terms=[*self.exogenous, *self.instruments],
            has_constant=self.has_constant,
        )
        results = vce.estimate(regression, sample)
        assert isinstance(results, RegressionResults)
        return results


def _first_stage_f(with_instruments: LeastSquaresFit, without: LeastSquaresFit) -> float:
    """The F statistic of the excluded instruments."""
    if not with_instruments.residual_squares:
        return math.inf
    gain = (without.residual_squares - with_instruments.residual_squares) / (with_instruments.rank - without.rank)
    return gain / (with_instruments.residual_squares / with_instruments.residual_df)


def _weakness_remarks(names: Sequence[str], strengths: Sequence[float]) -> tuple[Remark, ...]:
    weak = [f"{name} (F = {f:.1f})" for name, f in zip(names, strengths, strict=True) if f < _WEAK]
    text = f"the instruments are weak for {', '.join(weak)}, so the estimates may lean towards those of regress."
    return (Remark(text),) if weak else ()


def two_stage_estimator(workspace: Workspace, call: Call, vce: VarianceEstimator) -> TwoStageEstimator:
    before, (left, right), after = _parts(call.main)
    leading = workspace.terms(before)
    endogenous, instruments = workspace.terms(left), workspace.terms(right)
    if not leading:
        raise call.main.error("varlist required", 100)
    outcome = read_outcome(leading, before)
    exogenous = [*leading[1:], *workspace.terms(after)]
    if both := [term for term in endogenous if term in (*exogenous, *instruments, leading[0])]:
        name = "#".join(factor.variable for factor in both[0])
        raise left.error(f"{name} is listed as an endogenous regressor, and in another role too", 498)
    return TwoStageEstimator(
        command="ivregress",
        request=regression_request(call, outcome, [*endogenous, *exogenous, *instruments], vce),
        vce=vce,
        outcome=outcome,
        endogenous=endogenous,
        exogenous=exogenous,
        instruments=instruments,
        has_constant="noconstant" not in call.options,
        is_small="small" in call.options,
        keeps_first_stages="first" in call.options,
    )


def require_two_stage(estimator: Span) -> None:
    if estimator.text in ("liml", "gmm"):
        raise MissingFeatureError("only ivregress 2sls is supported", 199, span=estimator)
    if estimator.text != "2sls":
        raise estimator.error("only ivregress 2sls is supported")


def _parts(main: Span) -> tuple[Span, list[Span], Span]:
    """What stands before the parentheses, their two sides, and what follows. With no parentheses, it is OLS."""
    estimator, rest = first_word(main)
    require_two_stage(estimator)
    if "=" not in rest.text:
        nothing = rest.slice(0, 0)
        return rest, [nothing, nothing], nothing
    for match in re.finditer(r"\(\0*\)", outline(rest)):
        sides = split(rest.slice(match.start() + 1, match.end() - 1), "=")
        if len(sides) == 2 and all(sides) and rest.slice(0, match.start()):
            return rest.slice(0, match.start()), sides, rest.slice(match.end())
    raise rest.error("invalid syntax", hint="Write: ivregress 2sls y x1 (x2 = z1 z2).")
