"""What `mi describe` and `mi impute` show."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from semcli.data.imputed.imputations import ImputedData
from semcli.models.imputation.chained import ChainedEquations
from semcli.models.imputation.methods import Method
from semcli.models.imputation.normal import NormalModel
from semcli.models.imputation.outcome import Counts
from semcli.models.imputation.predictors import Computed, Predictor
from semcli.models.imputation.request import ImputationRequest
from semcli.models.imputation.running import Stratum
from semcli.report.blocks import Column, Row, Table, Text, Value
from semcli.report.results import header_lines, header_text
from semcli.wording import counted


def description(data: ImputedData, *, in_detail: bool) -> Text:
    total, incomplete = data.original.row_count, int(data.is_incomplete.sum())

    def with_count(name: str) -> str:
        counts = [int(np.isnan(data.dataset(m).numeric(name)).sum()) for m in range(data.count + 1 if in_detail else 1)]
        left = f"; {sum(counts[1:]):,} in m>0" if in_detail else ""
        return f"{name}({counts[0]:,}{left})"

    def listed(title: str, names: Sequence[str]) -> str:
        return f"   {title + ':':<9}{len(names)}{'; ' if names else ''}{' '.join(names)}"

    passive = [name if data.original.variables[name].is_text else with_count(name) for name in data.roles.passive]
    others = [name for name in data.original.names if name not in data.roles.registered]
    lines = [
        f"\nStyle: {data.style}",
        "\nObservations:",
        f"   Complete   {total - incomplete:>10,}",
        f"   Incomplete {incomplete:>10,}  (M = {counted(data.count, 'imputation')})",
        "   " + "-" * 21,
        f"   Total      {total:>10,}",
        "\nVariables:",
        listed("Imputed", [with_count(name) for name in data.roles.imputed]),
        listed("Passive", passive),
        listed("Regular", data.roles.regular),
        listed("System", data.style.system_variables),
        f"\n   (unregistered: {' '.join(others)})" if others else "\n   (there are no unregistered variables)",
    ]
    values: dict[str, Value] = {"style": data.style.value, "M": data.count, "N": total, "N_incomplete": incomplete}
    return Text("\n".join(lines), "mi", values)


def _term(predictor: Predictor) -> str:
    if isinstance(predictor, Computed):
        return f"({predictor.expression})"
    continuous = "c." if len(predictor.parts) > 1 else ""
    return "#".join(f"{continuous if part.level is None else 'i.'}{part.variable}" for part in predictor.parts)


def conditional_models(sampler: ChainedEquations | NormalModel) -> Text:
    assert isinstance(sampler, ChainedEquations)
    lines = ["\nConditional models:"]
    for choice, predictors in sampler.equations:
        options = f", knn({choice.neighbours})" if choice.method is Method.MATCHING else ""
        options = ", augment" if choice.may_augment and choice.method.is_categorical else options
        terms = " ".join([choice.name, *dict.fromkeys(map(_term, predictors))])
        lines.append(f"{choice.name:>18}: {choice.method} {terms}{options}")
    return Text("\n".join(lines), "models")


def imputation_header(
    request: ImputationRequest,
    strata: Sequence[Stratum],
    numbers: Sequence[int],
    count: int,
    added: int,
    *,
    with_legend: bool,
) -> Text:
    iterations, sampler = max(stratum.sampler.iterations for stratum in strata), strata[0].sampler
    if isinstance(sampler, NormalModel):
        left = ["Multivariate imputation", "Multivariate normal regression"]
    elif request.is_chained:
        left = ["Multivariate imputation", "Chained equations" if iterations else "Monotone method"]
    else:
        method = request.stated[0].choice.method.description
        left = ["Univariate imputation", method[0].upper() + method[1:]]
    left.append(f"Imputed: m={numbers[0]} through m={numbers[-1]}")
    figures = {"Imputations": count, "added": added, "updated": len(numbers) - added}
    if iterations:
        left.append(f"Prior: {sampler.prior.kind}" if isinstance(sampler, NormalModel) else "Initialization: monotone")
        figures |= {"Iterations": iterations * len(numbers), "burn-in": iterations}
    lines = header_lines(left, {label.rjust(11): f"{figure:>8,}" for label, figure in figures.items()})
    if request.is_chained and with_legend:
        lines += ["", *(f"{own.choice.name:>18}: {own.choice.method.description}" for own in request.stated)]
    return header_text(lines, {"M": count, "M_add": added, "burnin": iterations})


def counts_table(counts: Counts) -> Table:
    headings = ("Complete", "Incomplete", "Imputed", "Total")
    columns = [Column(heading.lower(), heading, "%10.0fc", over="Observations per m") for heading in headings]
    cells = np.stack([counts.complete, counts.incomplete, counts.imputed, counts.complete + counts.incomplete], axis=-1)
    rows = [
        Row(name, values, (title,) if title else (), {"variable": name})
        for title, own in zip(counts.titles, cells.tolist(), strict=True)
        for name, values in zip(counts.names, own, strict=True)
    ]
    return Table("imputed", columns, rows, stub="Variable")
