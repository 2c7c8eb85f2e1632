"""`estat lcprob`, `lcmean` and `lcgof`, after `gsem` with latent classes."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from semcli.data.sampling.sample import Sample
from semcli.errors import SemError
from semcli.inference.coefficients import Coefficients
from semcli.inference.intervals import with_logit_limits, without_tests
from semcli.inference.names import CoefficientName
from semcli.models.gsem.classes.diagnosis import pattern_count
from semcli.models.gsem.classes.goodness import saturated_test
from semcli.models.gsem.classes.marginals import (
    Averaged,
    Marginal,
    averaged_rows,
    class_means,
    class_shares,
    posterior_shares,
)
from semcli.models.gsem.classes.model import Mixture
from semcli.models.gsem.classes.results import ClassResults
from semcli.numerics.distributions import chi2_tail
from semcli.report.blocks import Block, Note, Row, Table, Value
from semcli.report.fit import FitLine, criteria_lines, fit_table
from semcli.report.numbers import format_count
from semcli.report.results import header_lines, header_text
from semcli.report.tables import (
    estimate_columns,
    estimate_values,
    returned_estimates,
    with_legend,
    with_remark,
    without_test,
)
from semcli.session.active import active_results
from semcli.session.declaration import command
from semcli.session.display_options import LAYOUT_OPTIONS, STYLE_OPTIONS, idle_options_note, read_style
from semcli.session.sampling import redrawn_sample
from semcli.session.session import Session
from semcli.syntax.options import Option, Options
from semcli.syntax.regressors import Part, Regressor, parse_regressor
from semcli.syntax.statement import Call

_MARGINAL_OPTIONS = (
    Option("nose", "Leave out the standard errors."),
    Option("post", "Make these the active results."),
    Option("COEFLegend", "Show each estimate's _b[] name in place of statistics."),
    *STYLE_OPTIONS,
    *LAYOUT_OPTIONS,
)
_ON_BOUNDARY = 0.05  # observations in the whole sample


def class_sample(session: Session, what: str) -> Sample:
    """With the clusters of a bootstrap or a jackknife too."""
    estimates = session.results.require_active()
    results, request = estimates.results, estimates.request
    if request is not None and results.replicates is not None and results.replicates.clusters:
        cluster = estimates.cluster_variable
        if len(cluster.split()) != 1:
            raise SemError(f"{what} needs one cluster variable", 321, hint="Make one with egen group(), and refit.")
        estimates = replace(estimates, request=request._replace(rules=request.rules._replace(cluster=cluster)))
    return redrawn_sample(session, estimates, what, results.describes)


def _rows_to_average(session: Session, results: ClassResults, what: str) -> Averaged:
    return averaged_rows(results.model, class_sample(session, what) if results.model.covariates else None)


@command(
    "",
    Option("classpr", "Average the probabilities given the predictors (the default)."),
    Option("CLASSPOSTeriorpr", "Average the posterior probabilities."),
    *_MARGINAL_OPTIONS,
)
def lcprob(session: Session, call: Call) -> Iterator[Block]:
    """Show each latent class's share of the population."""
    call.options.forbid_together("classpr", "classposteriorpr")
    results = active_results(session, ClassResults)
    if "classposteriorpr" in call.options:
        found = posterior_shares(results, class_sample(session, "estat lcprob"))
        return _marginal_tables(session, call, results, found, "lcprob", "marginal posterior probabilities")
    found = list(class_shares(results, _rows_to_average(session, results, "estat lcprob")))
    return _marginal_tables(session, call, results, found, "lcprob", "marginal probabilities")


@command("", Option("NOFVLABel", "Show categories' values, not their labels."), *_MARGINAL_OPTIONS)
def lcmean(session: Session, call: Call) -> Iterator[Block]:
    """Show each response's mean in each latent class; for a categorical one, its categories' probabilities."""
    results = active_results(session, ClassResults)
    found = list(class_means(results, _rows_to_average(session, results, "estat lcmean")))
    yield from _marginal_tables(session, call, results, found, "lcmean", "marginal means")
    if inner := [own.name for own in results.model.responses if own.name in results.model.covariates]:
        yield Note(f"as a predictor, {', '.join(inner)} keeps its values in the whole sample, not those of the class.")


def _name(mixture: Mixture, marginal: Marginal) -> CoefficientName:
    groups = mixture.groups
    group = Part(groups.variable, int(groups.values[marginal.group])) if groups.variable else None
    if not marginal.response:
        return CoefficientName("", Regressor(mixture.classes[marginal.latent_class]), group)
    term = f"{marginal.category}.{marginal.response}" if marginal.category else marginal.response
    return CoefficientName(mixture.class_name(marginal.latent_class), parse_regressor(term), group)


def _row(results: ClassResults, options: Options, marginal: Marginal, values: list[Value]) -> Row:
    mixture = results.model
    latent_class = mixture.class_name(marginal.latent_class)
    keys: dict[str, Value] = {"name": str(_name(mixture, marginal)), "class": latent_class}
    if not marginal.response:
        return Row(f"{latent_class} ", values, ("", "", mixture.membership.responses[0].name), keys)
    keys |= {"response": marginal.response, "category": marginal.category or None}
    if not marginal.category:
        return Row(marginal.response, values, (latent_class,), keys)
    labels = {} if "nofvlabel" in options else results.value_labels.get(marginal.response, {})
    return Row(
        f"{labels.get(marginal.category) or marginal.category} ", values, (latent_class, "", marginal.response), keys
    )


def _marginal_tables(
    session: Session, call: Call, results: ClassResults, found: Sequence[Marginal], name: str, title: str
) -> Iterator[Block]:
    options, mixture, style = call.options, results.model, read_style(session, call.options)
    values, jacobian = np.array([own.value for own in found]), np.array([own.gradient for own in found])
    is_probability = np.array([own.is_probability for own in found])
    is_extreme = is_probability & (np.minimum(values, 1 - values) * results.sample.count < _ON_BOUNDARY)
    is_extreme &= results.at_bound is not None
    jacobian[is_extreme] = 0.0
    covariance = results.covariance_of(jacobian) * (np.nan if "nose" in options else 1.0)
    names = tuple(_name(mixture, own) for own in found)
    estimated = Coefficients(names, values, covariance, results.coefficients.df)
    intervals = without_tests(with_logit_limits(estimated.intervals(style.level), is_probability), is_probability)
    style = style._replace(p_values=style.p_values and not is_probability.all())
    columns = estimate_columns(style, "Delta-method", estimated.df, "Margin")
    if "nose" in options:
        columns[1:] = [column._replace(hidden=True) for column in columns[1:]]
    rows = []
    for marginal, cells, is_at_end in zip(found, estimate_values(intervals), is_extreme, strict=True):
        row = _row(results, options, marginal, without_test(cells) if marginal.is_probability else cells)
        rows.append(with_remark(row, cells[0], "(on the boundary)") if is_at_end else row)
    table = Table(name, columns, rows)
    table = with_legend(table, names) if "coeflegend" in options else table
    heading = header_lines([f"Latent class {title}"], {"Number of obs": format_count(results.sample.count)})
    yield header_text(heading, {"N": results.sample.count})
    for group in range(mixture.groups.size):
        own_rows = [row for row, marginal in zip(table.rows, found, strict=True) if marginal.group == group]
        yield table._replace(rows=own_rows, group=mixture.groups.name(group) if mixture.groups.variable else "")
    if note := idle_options_note(options):
        yield Note(note)
    session.results.returned = {"N": results.sample.count, "title": f"Latent class {title}"}
    session.results.returned |= returned_estimates(estimated, intervals)
    if "post" in options:
        session.results.activate_derived(f"estat {name}", estimated)


@command("", Option("NODEScribe", "Leave out the descriptions."))
def lcgof(session: Session, call: Call) -> Iterator[Block]:
    """Show the information criteria; and for categorical items with no predictors, the test against the saturated
    model."""
    results = active_results(session, ClassResults)
    if results.likelihood is None:
        raise SemError("estat lcgof not allowed after svy", 321, hint="A survey has no likelihood to test.")
    lines: list[FitLine] = []
    notes = []
    if pattern_count(results.model) is not None and (results.is_pseudolikelihood or results.is_clustered):
        notes.append("with sampling weights, clusters or robust errors there is no test against the saturated model.")
    elif pattern_count(results.model) is not None:
        try:
            chi2, df, is_sparse = saturated_test(results, class_sample(session, "estat lcgof"))
        except SemError as error:
            notes.append(f"there is no test against the saturated model; {error.message}.")
        else:
            section = "Likelihood ratio"
            lines += [
                FitLine(section, "chi2_ms", f"chi2_ms({df})", chi2, "model vs. saturated"),
                FitLine(section, "df_ms", "", float(df)),
                FitLine(section, "p_ms", "p > chi2", chi2_tail(chi2, df) if df > 0 else math.nan),
            ]
            if results.sample.exceeds_any(results.observations):
                notes.append(
                    "the saturated model takes the missing items as missing at random. Stata's test may differ."
                )
            if is_sparse:
                notes.append("the table of patterns is sparse, so the p-value is unreliable; see estat lcresiduals.")
    lines += criteria_lines(results.log_likelihood, results.likelihood.rank, results.sample.count)
    session.results.returned = {line.key: line.value for line in lines}
    yield fit_table(lines, call.options)
    yield from map(Note, notes)
