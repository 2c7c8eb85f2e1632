"""What needs the rows of a `gsem` fit again: `estat gof` of a linear model, and standardized estimates."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from dataclasses import replace

from semcli.data.matrix import named_matrix
from semcli.errors import MissingFeatureError
from semcli.inference.fit_tests import Tests
from semcli.models.gsem.fit_comparison import FitComparison
from semcli.models.gsem.postestimation.saturated import compare_with_saturated, why_no_saturated_model
from semcli.models.gsem.results import GsemResults
from semcli.report.blocks import Block, Column, Note, Row, Table
from semcli.report.fit import FitLine, criteria_lines, fit_table, index_lines
from semcli.report.results import NO_OPTIMUM
from semcli.session.estimates import Estimates
from semcli.session.sampling import redrawn_sample
from semcli.session.session import Session
from semcli.syntax.options import Options


def gsem_fit(session: Session, options: Options, wanted: Collection[str]) -> Iterator[Block]:
    estimates = session.results.require_active()
    results = estimates.results
    assert isinstance(results, GsemResults)
    model = results.model
    if reason := why_no_saturated_model(model):
        hint = "There is no saturated model to test against: compare models with estat ic or lrtest."
        raise MissingFeatureError(f"estat gof is not valid after {estimates.command}: {reason}", 321, hint=hint)
    if "scaled" in options or "extra" in wanted:
        raise options.where("scaled" if "scaled" in options else "stats").error("scaled and stats(extra) need sem")
    comparison = results.comparison
    if comparison is None:
        sample = redrawn_sample(session, estimates, "estat gof", results.describes)
        comparison = compare_with_saturated(model, results.coefficients.values, results.log_likelihood, sample)
    if not results.converged:
        yield NO_OPTIMUM
    if results.is_pseudolikelihood:
        yield Note("the fit has weights or robust errors, so only stats(residuals) is valid.")
        wanted = ("residuals",)
    lines = list(_lines(results, comparison, wanted))
    session.results.returned = {key: float(value) for _, key, _, value, _ in lines}
    yield fit_table(lines, options)
    if "residuals" in wanted and model.cluster_levels:
        names, groups = [response.name for response in model.responses], model.groups
        session.results.returned["icc"] = named_matrix(comparison.intraclass_correlations, (), names)
        headings = [Column(f"icc{group + 1}", groups.name(group), "%9.3f") for group in range(groups.size)]
        rows = [
            Row(name, own, keys={"variable": name})
            for name, own in zip(names, comparison.intraclass_correlations.T.tolist(), strict=True)
        ]
        columns = headings if groups.variable else [Column("icc", "ICC", "%9.3f")]
        yield Table("icc", columns, rows, "Intraclass correlations, from the saturated model")
    if comparison.is_on_bound:
        yield Note("the saturated model's between covariance matrix is singular, so the test is conservative.")


def _lines(results: GsemResults, comparison: FitComparison, wanted: Collection[str]) -> Iterator[FitLine]:
    tests = Tests(*comparison[:4])
    # With one level this is sem's N - 1, and with two lavaan's N.
    count = (results.sample.count - (not results.model.cluster_levels)) / results.model.groups.size
    if "chi2" in wanted:
        parts = (("ms", "model", tests.chi2, tests.df, tests.p), ("bs", "baseline", *tests[2:], tests.baseline_p))
        for key, name, chi2, df, p in parts:
            yield FitLine("Likelihood ratio", f"chi2_{key}", f"chi2_{key}({df})", chi2, f"{name} vs. saturated")
            yield FitLine("Likelihood ratio", f"df_{key}", "", df)
            yield FitLine("Likelihood ratio", f"p_{key}", "p > chi2", p)
    yield from index_lines(tests, count, {"rmsea"} & set(wanted))
    if "ic" in wanted:
        yield from criteria_lines(results.log_likelihood, len(results.model.free.own_rows), results.sample.count)
    yield from index_lines(tests, count, {"indices"} & set(wanted))
    if "residuals" in wanted:
        section, description = "Size of residuals", "From differences of correlations"
        if math.isnan(comparison.between_srmr):
            yield FitLine(section, "srmr_corr", "SRMR_corr", comparison.within_srmr, description)
        else:
            yield FitLine(section, "srmr_within", "SRMR within", comparison.within_srmr, description)
            yield FitLine(section, "srmr_between", "SRMR between", comparison.between_srmr)


def standardized_results(session: Session, estimates: Estimates) -> GsemResults:
    """Only for display: its coefficients no longer predict anything."""
    from semcli.models.gsem.postestimation.standardized import standardized_estimates

    results = estimates.results
    assert isinstance(results, GsemResults)
    sample = redrawn_sample(session, estimates, "standardized", results.describes)
    return replace(results, coefficients=standardized_estimates(results, sample))
