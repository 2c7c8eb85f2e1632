"""What `factor`, `pca` and `rotate` print, above and around their tables."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import zip_longest

from semcli.models.factor.association import Chi2Test, independence_test
from semcli.models.factor.components import ComponentResults
from semcli.models.factor.factors import FactorResults, Method
from semcli.models.factor.solution import Solution
from semcli.models.sem.estimation.data_checks import listing
from semcli.report.blocks import Block, Note, Table, Text, Value
from semcli.report.factor.tables import Layout, inset_matrix, variance_table
from semcli.report.numbers import format_count, format_number, format_padded
from semcli.report.table_layout import side_by_side
from semcli.wording import plural

_HEYWOOD = "\n    Beware: solution is a Heywood case\n            (i.e., invalid or boundary values of uniqueness)"


def summary_blocks(results: Solution, layout: Layout) -> Iterator[Block]:
    """All that precedes the loadings."""
    if isinstance(results, ComponentResults):
        yield component_header(results)
        yield variance_table(results, layout)
        return
    assert isinstance(results, FactorResults)
    yield _factor_header(results)
    if results.heywood_variables:
        yield Text(_HEYWOOD, "heywood", {"variables": " ".join(results.heywood_variables)})
    yield variance_table(results, layout)
    yield _test_line("independence", "independent", independence_test(results.matrix))
    if results.method is Method.LIKELIHOOD:
        yield from _likelihood_lines(results)


def closing_notes(results: Solution) -> Iterator[Note]:
    """What Stata does not say."""
    if not isinstance(results, FactorResults):
        return
    if results.method is Method.LIKELIHOOD and results.residual_df:
        rmsea, lower, upper, tli = (format_number(value, "%5.3f") for value in results.fit_indices().values())
        yield Note(f"RMSEA = {rmsea} (90% interval {lower} to {upper}), TLI = {tli}.")
    # With every component kept, nothing is left to be unique, and that is no fault.
    if results.heywood_variables and results.method is not Method.COMPONENTS:
        text = f"Heywood case: the uniqueness of {listing(results.heywood_variables)} is not positive."
        yield Note(f"{text} There may be too many factors, or too few variables for one of them.", is_warning=True)


def _header(left: Sequence[str], right: Mapping[str, str], values: Mapping[str, Value]) -> Text:
    figures = [f"{label:<16} = {figure:>10}" for label, figure in right.items()]
    lines = [side_by_side(*pair) for pair in zip_longest(left, figures, fillvalue="")]
    return Text("\n".join(["", *lines]), "header", values)


def _factor_header(results: FactorResults) -> Text:
    rotation = "(unrotated)" if results.rotation is None else results.rotation.description
    left = ["Factor analysis/correlation", f"    Method: {results.method.description}", f"    Rotation: {rotation}"]
    right = {
        "Number of obs": format_count(results.matrix.count),
        "Retained factors": str(results.kept),
        "Number of params": str(results.parameter_count),
    }
    values: dict[str, Value] = {"N": results.matrix.count, "f": results.kept, "df_m": results.parameter_count}
    if results.method is Method.LIKELIHOOD:
        criteria = results.information_criteria()
        left += ["", f"    Log likelihood = {format_padded(results.log_likelihood, '%9.0g')}"]
        right["Schwarz's BIC"] = format_number(criteria["bic"], "%10.6g")
        right["(Akaike's) AIC"] = format_number(criteria["aic"], "%10.6g")
        values |= {"ll": results.log_likelihood, **criteria}
    return _header(left, right, values)


def component_header(results: ComponentResults) -> Text:
    rotation = "(unrotated = principal)" if results.rotation is None else results.rotation.description
    left = [f"Principal components/{results.basis}", "", "", f"    Rotation: {rotation}"]
    right = {
        "Number of obs": format_count(results.matrix.count),
        "Number of comp.": str(results.kept),
        "Trace": format_number(results.trace),
        "Rho": format_number(results.explained_share, "%6.4f"),
    }
    if results.has_standard_errors and results.rotation is None:
        left.append("    SEs assume multivariate normality")
        right["SE(Rho)"] = format_number(results.share_error, "%6.4f")
    values = {"N": results.matrix.count, "f": results.kept, "trace": results.trace, "rho": results.explained_share}
    return _header(left, right, values)


def _test_line(name: str, model: str, test: Chi2Test) -> Text:
    statistic = f"{f'chi2({test.df})':<8} = {format_padded(test.chi2, '%7.2f')}"
    text = f"    LR test: {model:>11} vs. saturated:  {statistic} Prob>chi2 = {format_padded(test.p, '%6.4f')}"
    return Text(text, name, {"chi2": test.chi2, "df": test.df, "p": test.p})


def _likelihood_lines(results: FactorResults) -> Iterator[Text]:
    model = f"{results.kept} {plural('factor', results.kept)}"
    if results.residual_df:
        yield _test_line("saturated", model, results.saturated_test)
    else:
        yield Text(f"    (the model with {model} is saturated)")
    if results.heywood_variables:
        yield Text("    (tests formally not valid because a Heywood case was encountered)")


def normal_theory_tests(results: ComponentResults) -> Iterator[Text]:
    yield Text("")
    for name, test in (("independence", independence_test(results.matrix)), ("sphericity", results.sphericity_test)):
        statistic = f"{f'chi2({test.df})':>14}  = {format_padded(test.chi2, '%8.2f')}"
        text = f"LR test for {name:>12}: {statistic}   Prob > chi2 = {format_padded(test.p, '%7.4f')}"
        yield Text(text, name, {"chi2": test.chi2, "df": test.df, "p": test.p})


def explained_variance_table(results: ComponentResults) -> Table:
    title = "Explained variance by components"
    table = inset_matrix("explained", results.explained_variance(), "%8.4f", title, "Components")
    first, *shares, last = table.columns
    return table._replace(columns=[first._replace(format="%9.0g"), *shares, last._replace(format="%8.0g")])
