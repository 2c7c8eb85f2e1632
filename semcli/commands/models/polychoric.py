"""`polychoric`."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from semcli.arrays import Floats
from semcli.data.matrix import named_matrix
from semcli.data.sampling.far_codes import far_code_warnings
from semcli.data.sampling.sample import RowRules, select_sample
from semcli.errors import Span
from semcli.models.factor.polychoric import ordinal_variables
from semcli.models.sem.estimation.data_checks import check_variation
from semcli.models.sem.estimation.ordinal.criterion import pair_warnings
from semcli.models.sem.estimation.ordinal.statistics import GroupStatistics
from semcli.numerics.distributions import chi2_tail
from semcli.report.blocks import Block, Note, Text
from semcli.report.numbers import format_count, numeric_format
from semcli.report.tables import matrix_table
from semcli.session.declaration import command
from semcli.session.session import Session
from semcli.syntax.options import Option
from semcli.syntax.statement import Call


@command(
    "varlist [if] [in] [weight]",
    Option("ml", "Estimate each pair's thresholds with its correlation; add standard errors and tests of normality."),
    Option("ORDinal", "The ordinal variables (default: those with at most 10 distinct values).", "varlist"),
    Option("FORmat", "Display format of the correlations.", "%fmt"),
    takes="main if in fweight",
)
def polychoric(session: Session, call: Call) -> Iterator[Block]:
    """Correlate the normal variables that underlie ordinal ones: polychoric between two ordinal variables,
    polyserial with a continuous one, Pearson otherwise. Rows with a missing value are left out."""
    options = call.options
    names = tuple(dict.fromkeys(session.varlist(call.main)))
    if len(names) < 2:
        raise call.text.error("too few variables specified", 102)
    number = numeric_format(options.span("format"), "%9.0g")
    sample = select_sample(
        session.data, RowRules(names, weight_kind=call.weight_kind), session.rows(call), session.weights(call)
    )
    check_variation(names, "", sample.moments.mean[0], sample.moments.covariance[0].diagonal())
    listed = session.varlist(options.span("ordinal") or Span("")) if "ordinal" in options else None
    ordinal = ordinal_variables(names, sample.values, listed)
    weights = np.ones(len(sample.values)) if sample.weights is None else sample.weights
    statistics = GroupStatistics(names, ordinal, sample.values, sample.values[:, :0], weights)
    matrices = {"R": statistics.correlation_matrix} if "ml" not in options else _joint_matrices(statistics)
    session.results.returned = {
        "N": float(sample.counts[0]),
        "sum_w": float(weights.sum()),
        "ordinal": " ".join(ordinal),
    }
    session.results.returned |= {key: named_matrix(values, names, names) for key, values in matrices.items()}
    kind = (
        "Polychoric" if len(ordinal) == len(names) else "Polychoric, polyserial and Pearson" if ordinal else "Pearson"
    )
    yield Text(f"(obs={format_count(sample.counts[0])})", "header", {"N": sample.counts[0]})
    titles = {"R": f"{kind} correlations ({'maximum likelihood' if 'ml' in options else 'two-step'})"}
    titles |= {"se": "Standard errors", "p": "P-values of tests of bivariate normality"} if "ml" in options else {}
    for key, title in titles.items():
        yield matrix_table(key, named_matrix(matrices[key], names, names), number, title, lower=True)
    if 0 < len(ordinal) < len(names):
        yield Note(f"treated as ordinal: {' '.join(ordinal)}.")
    warnings = far_code_warnings(names, sample.extremes) + pair_warnings(names, "", statistics)
    yield from (Note(text, is_warning=True) for text in warnings if "ml" not in options or not text.startswith("empty"))


def _joint_matrices(statistics: GroupStatistics) -> dict[str, Floats]:
    from semcli.models.sem.estimation.ordinal.joint import joint_estimate

    with np.errstate(all="ignore"):
        estimates = [
            joint_estimate(*pair, start, statistics.weights)
            for pair, start in zip(statistics.pairs, statistics.correlations, strict=True)
        ]
    values = np.array([[*estimate, chi2_tail(max(estimate.chi2, 0.0), estimate.df)] for estimate in estimates])
    matrices = {}
    for key, column in zip(("R", "se", "chi2", "df", "p"), values.T, strict=True):
        matrix = np.full((len(statistics.margins),) * 2, 1.0 if key == "R" else np.nan)
        matrix[statistics.rows, statistics.columns] = matrix[statistics.columns, statistics.rows] = column
        matrices[key] = matrix
    return matrices
