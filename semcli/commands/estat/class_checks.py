"""`estat lcclassify`, `lcresiduals` and `bch`: how distinct the classes are, and what else differs between them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TypeAlias

import numpy as np

from semcli import limits
from semcli.arrays import Floats
from semcli.commands.estat.classes import class_sample
from semcli.data.expressions.columns import numeric_column
from semcli.data.matrix import named_matrix
from semcli.data.sampling.sample import Sample
from semcli.errors import SemError, Span
from semcli.inference.coefficients import Coefficients
from semcli.inference.names import CoefficientName
from semcli.inference.wald import as_f_test, quadratic_test
from semcli.models.gsem.classes.classification import assignment_table, bch_means, bch_weights
from semcli.models.gsem.classes.goodness import bivariate_residuals
from semcli.models.gsem.classes.marginals import averaged_rows
from semcli.models.gsem.classes.predictors import posterior_probabilities
from semcli.models.gsem.classes.results import ClassResults
from semcli.models.gsem.classes.variables import levels_text
from semcli.report.blocks import Block, Column, Note, Row, Table, Text
from semcli.report.numbers import format_number, numeric_format
from semcli.report.tables import estimates_table, matrix_table, returned_estimates
from semcli.session.active import active_results
from semcli.session.declaration import command
from semcli.session.display_options import STYLE_OPTIONS, read_style
from semcli.session.session import Session
from semcli.syntax.options import Option
from semcli.syntax.regressors import Part, Regressor, continuous
from semcli.syntax.statement import Call, WeightKind

_LARGE_RESIDUAL = 3.84
_Outcome: TypeAlias = tuple[str, list[Regressor], Floats]  # its name, its columns, and their values in the sample


@command("")
def lcclassify(session: Session, call: Call) -> Iterator[Block]:
    """Show the classification table: among the rows that are most likely of each class, the average posterior
    probability of every class."""
    results, sample = active_results(session, ClassResults), class_sample(session, "estat lcclassify")
    mixture = results.model
    posterior = posterior_probabilities(mixture, results.coefficients.values, averaged_rows(mixture, sample).data).T
    groups, names = mixture.groups, list(map(mixture.class_name, range(mixture.size)))
    weights = sample.row_weights / sample.row_weights.sum() * results.sample.count
    tables = np.array([assignment_table(posterior[:, members], weights[members]) for members in sample.members])
    columns = [Column("count", "Obs", "%9.0fc"), Column("share", "Share", "%7.3f")]
    columns += [Column(f"class_{name}", name, "%7.3f", over="Average posterior") for name in names]
    error = 1 - float(np.trace(tables.sum(axis=0)) / tables.sum())
    session.results.returned = {"entropy": results.entropy, "error": error}
    for group, table in enumerate(tables):
        counts = table.sum(axis=1)
        averages = table / np.where(counts > 0, counts, np.nan)[:, None]
        rows = [
            Row(name, [count, count / counts.sum(), *own], keys={"assigned": name})
            for name, count, own in zip(names, counts.tolist(), averages.tolist(), strict=True)
        ]
        group_name, suffix = (groups.name(group), f"_{group + 1}") if groups.variable else ("", "")
        yield Table("classification", columns, rows, "Classification table", "Most likely", group=group_name)
        session.results.returned[f"table{suffix}"] = named_matrix(averages, names, names)
        session.results.returned[f"counts{suffix}"] = named_matrix(counts, (), names)
    text = f"Entropy = {format_number(results.entropy, '%5.3f')}    Expected share misclassified = {error:.3f}"
    yield Text(text, "classification_summary", {"entropy": results.entropy, "error": error})


@command("", Option("Format", "Display format of the numbers.", "%fmt"))
def lcresiduals(session: Session, call: Call) -> Iterator[Block]:
    """Show the bivariate residuals: for each pair of items, the association that the classes leave unexplained."""
    results = active_results(session, ClassResults)
    residuals = bivariate_residuals(results, class_sample(session, "estat lcresiduals"))
    if np.isnan(residuals).all():
        message = "estat lcresiduals needs two categorical items, or two Gaussian ones that are independent in a class"
        raise SemError(message, 321)
    names = [response.name for response in results.model.responses]
    session.results.returned = {
        "residuals": named_matrix(residuals, names, names),
        "largest": float(np.nanmax(residuals)),
    }
    shown = named_matrix(residuals[1:, :-1], names[1:], names[:-1])
    number = numeric_format(call.options.span("format"), "%7.2f")
    yield matrix_table("residuals", shown, number, "Bivariate residuals", lower=True)
    pairs = sorted(zip(*np.nonzero(np.triu(residuals > _LARGE_RESIDUAL)), strict=True), key=lambda own: -residuals[own])
    if pairs:
        listed = ", ".join(f"{names[i]} and {names[j]}" for i, j in pairs[:5]) + (
            ", and more" if len(pairs) > 5 else ""
        )
        yield Note(f"a residual above {_LARGE_RESIDUAL} suggests dependence within the classes: {listed}.")
    if results.is_clustered or results.sample.is_survey or results.sample.weight_kind is WeightKind.SAMPLING:
        yield Note("these take the rows as independent and equally likely, so under this design they run too large.")


def _outcomes(session: Session, typed: Span, sample: Sample) -> Iterator[_Outcome]:
    """A factor has a column for every level."""
    assert sample.in_data is not None
    for term in session.workspace().terms(typed):
        if len(term) != 1:
            raise typed.error("an outcome is one variable, or i. and one variable")
        name = term[0].variable
        values = numeric_column(session.data, name)[sample.in_data]
        levels = np.unique(values[~np.isnan(values)])
        if len(levels) < 2:
            raise SemError(f"{name} does not vary in the estimation sample", 2000)
        if not term[0].is_categorical:
            yield name, [continuous(name)], values[:, None]
            continue
        if (levels % 1 != 0).any() or levels[0] < 0:
            raise SemError(f"{name}: factor variables may not contain noninteger or negative values", 452)
        limits.require_at_most(len(levels), limits.CATEGORIES, f"categories of {name}")
        indicators = np.where(np.isnan(values)[:, None], np.nan, values[:, None] == levels)
        yield name, [Regressor((Part(name, int(level)),)) for level in levels], indicators


def _by_group(outcomes: Iterable[_Outcome], sample: Sample) -> Iterator[_Outcome]:
    """One outcome for each group, since a class of one group need not be that of another."""
    groups = sample.groups
    for name, columns, values in outcomes:
        if not groups.variable:
            yield name, columns, values
        for group, value in enumerate(groups.values if groups.variable else ()):
            level = Part(groups.variable, int(value))
            in_group = [Regressor((level, *column.parts)) for column in columns]
            only_here = np.where(sample.group_index[:, None] == group, values, np.nan)
            yield f"{name} in {levels_text((level,))}", in_group, only_here


@command(
    "varlist", Option("post", "Make the means the active results, for test and lincom."), *STYLE_OPTIONS, takes="main"
)
def bch(session: Session, call: Call) -> Iterator[Block]:
    """Show the means of other variables in each latent class, corrected for misclassification by the BCH method, and
    test that they are equal. They do not shift the classes. i.y gives the proportions of each level."""
    if not call.main:
        raise call.text.error("name one or more outcomes", 100)
    results, sample = active_results(session, ClassResults), class_sample(session, "estat bch")
    mixture, style = results.model, read_style(session, call.options)
    if mixture.size < 2:
        raise SemError("estat bch needs two or more classes", 321)
    outcomes = list(_by_group(_outcomes(session, call.main, sample), sample))
    posterior = posterior_probabilities(mixture, results.coefficients.values, averaged_rows(mixture, sample).data).T
    shares = bch_weights(posterior, sample.row_weights, sample.group_index)
    means = bch_means(shares, np.hstack([values for *_, values in outcomes]), sample)
    names = tuple(
        CoefficientName(column.label, Regressor(levels))
        for _, columns, _ in outcomes
        for column in columns
        for levels in mixture.classes
    )
    estimated = Coefficients(names, *means)
    intervals = estimated.intervals(style.level)
    table = estimates_table("bch", estimated.stripes, intervals, style._replace(p_values=False), "Robust", "Mean")
    yield table._replace(title="Outcomes by latent class (BCH)")
    differences = np.eye(mixture.size)[1:] - np.eye(mixture.size)[0]
    rows, figures, first = [], [], 0
    for name, columns, values in outcomes:
        tested = max(len(columns) - 1, 1)  # a factor's proportions sum to 1
        contrasts, own = np.kron(np.eye(tested), differences), slice(first, first + tested * mixture.size)
        test = quadratic_test(contrasts @ means.values[own], contrasts @ means.covariance[own, own] @ contrasts.T)
        test = as_f_test(test, means.df, survey_adjusted=sample.survey is not None)
        copies = sample.row_weights if sample.weight_kind.counts_rows else 1.0
        figures.append([float((copies * ~np.isnan(values[:, 0])).sum()), test.statistic, float(test.df), test.p])
        rows.append(Row(name, figures[-1], keys={"outcome": name}))
        first += len(columns) * mixture.size
    letter = "chi2" if means.df is None else "F"
    headings = [Column("N", "Obs", "%9.0fc"), Column(letter, letter, "%9.2f"), Column("df", "df", "%5.0f")]
    yield Table(
        "bch_tests", [*headings, Column("p", f"P>{letter}", "%7.4f")], rows, "Wald tests that the classes are equal"
    )
    if inside := sorted({name.split()[0] for name, *_ in outcomes} & set(mixture.variable_names)):
        yield Note(f"{', '.join(inside)} is in the model already, so this method is biased for it.", is_warning=True)
    if results.entropy < 0.6:
        yield Note(
            f"the entropy is only {results.entropy:.2f}, so these standard errors are too small.", is_warning=True
        )
    elif results.entropy < 0.8:
        yield Note(f"at an entropy of {results.entropy:.2f}, a mean's interval may be somewhat too short.")
    session.results.returned = returned_estimates(estimated, intervals)
    session.results.returned["tests"] = named_matrix(figures, [row.label for row in rows], ("N", letter, "df", "p"))
    if "post" in call.options:
        session.results.activate_derived("estat bch", estimated)
