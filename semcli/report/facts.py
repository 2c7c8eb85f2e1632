"""What a report says of a fit's sample and method."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from pathlib import Path

from semcli.data.sampling.request import SampleRequest
from semcli.inference.results import Results
from semcli.models.factor.factors import FactorResults, Method
from semcli.models.factor.solution import Solution
from semcli.models.groups import group_sizes
from semcli.models.gsem.likelihood_results import LikelihoodResults
from semcli.models.sem.results import SemResults
from semcli.report.gsem.headers import likelihood_name
from semcli.report.numbers import format_count, format_number
from semcli.report.sem.preamble import criterion_name
from semcli.syntax.statement import qualifiers_text

_ITERATED = (Method.ITERATED, Method.LIKELIHOOD)


def sample_facts(
    results: Results, request: SampleRequest | None, file: str, excluded: Mapping[str, int]
) -> Iterator[tuple[str, str]]:
    """`excluded` counts rows by why they were left out."""
    facts = results.sample
    if file:
        yield "Data file", Path(file).name  # the page is for others, who have no use for the folder
    if not math.isnan(facts.count):
        size = format_count(facts.count)
        yield "Observations", f"{size} (summary statistics data)" if facts.is_summary else size
    for reason, count in excluded.items():
        yield "Excluded", f"{format_count(count)} {reason}"
    if request is not None and (request.condition or request.row_range):
        condition = request.condition.text if request.condition else ""
        yield "Rows", qualifiers_text(condition, request.row_range).lstrip()
    groups, group_counts = group_sizes(results)
    if groups.variable:
        sizes = (f"{groups.name(group)} (N = {format_count(size)})" for group, size in enumerate(group_counts))
        yield f"Groups, by {groups.variable}", "; ".join(sizes)
    if request is not None and request.weight:
        yield "Weights", f"{request.rules.weight_kind} = {request.weight.text}"
    counts = {
        "Missing values": results.fit.missing_cells if isinstance(results, SemResults) else 0,
        "Strata": facts.strata,
        "Primary sampling units" if facts.strata else "Clusters": facts.clusters,
        "Population size": facts.population,
        "Replications": 0 if results.replicates is None else results.replicates.size,
    }
    yield from ((term, format_count(count)) for term, count in counts.items() if count)
    if isinstance(results, SemResults | LikelihoodResults):
        yield "Estimation method", results.fit.settings.method if isinstance(results, SemResults) else "ml"
    if isinstance(results, Solution):
        yield from _solution_facts(results)
    if results.vce is not None:
        yield "Standard errors", f"vce({results.vce})"
    if isinstance(results, SemResults) and not facts.is_survey:
        value = results.fit.reported(results.fit.criteria.model)
        yield criterion_name(results.fit), format_number(value, "%10.0g")
    elif isinstance(results, LikelihoodResults) and not facts.is_survey:
        yield likelihood_name(results), format_number(results.log_likelihood, "%10.0g")
    is_direct = isinstance(results, Solution) and not (
        isinstance(results, FactorResults) and results.method in _ITERATED
    )
    if not is_direct:
        yield "Converged", "yes" if results.converged else "no"


def _solution_facts(results: Solution) -> Iterator[tuple[str, str]]:
    yield "Variables", " ".join(results.matrix.names)
    if results.matrix.ordinal:
        yield "Taken as ordinal", " ".join(results.matrix.ordinal)
    yield "Extraction", results.method.description if isinstance(results, FactorResults) else "principal components"
    yield "Rotation", "none" if results.rotation is None else results.rotation.description
