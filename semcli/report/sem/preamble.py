"""What `sem` prints before its results: the rows left out, the variables and the iteration log."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Sequence

import numpy as np

from semcli.inference.vce import Vce
from semcli.models.sem.estimation.fit import Fit
from semcli.models.sem.estimation.settings import Dialect
from semcli.models.sem.specification.cells import Variables
from semcli.report.blocks import Block, Note, Text
from semcli.report.iteration_log import excluded_lines, log_lines
from semcli.syntax.options import Options

_MANY_DROPPED = 0.1


def sample_notes(fit: Fit) -> Iterator[Block]:
    sample = fit.sample
    if sample is None or not sample.dropped:
        return
    yield from excluded_lines(sample.dropped)
    incomplete = sample.dropped.get("with missing values", 0)
    share = incomplete / (incomplete + sample.row_counts.sum())
    if share >= _MANY_DROPPED:
        worst = sorted(sample.missing_counts.items(), key=lambda item: -item[1])[:3]
        causes = ", ".join(f"{name} in {count:,}" for name, count in worst if count)
        option = "method(mlmv)" if fit.settings.dialect is Dialect.STATA else "missing(ml)"
        if fit.settings.ordinal:
            option = "pairwise" if fit.settings.dialect is Dialect.STATA else "missing(pairwise)"
        advice = "" if fit.settings.pairwise or fit.settings.dialect is Dialect.RAM else f" {option} would use them."
        yield Note(f"{share:.0%} of the rows were dropped for missing values ({causes}).{advice}")
    if any("extended" in reason for reason in sample.dropped):
        yield Note("the option allmissing keeps rows that have .a-.z.")


def before_results(fit: Fit, options: Options) -> Iterator[Block]:
    if "nodescribe" not in options:
        yield Text(_classification(fit.table.variables, fit.joint.table.variables.auxiliary), is_log=True)
    if "log" in options or not ("nolog" in options or fit.facts.is_survey):
        table = fit.joint.table
        for title, log in fit.logs:
            reported = [step._replace(value=fit.reported(np.array(step.value))) for step in log]
            lines = log_lines(
                reported, criterion_name(fit), options, lambda: table.stripes(table.free.own_rows.tolist())
            )
            yield Text("\n".join(["", f"Fitting {title}:", *lines]), is_log=True)


def _classification(variables: Variables, auxiliary: Sequence[str]) -> str:
    structural = [name for name in variables.observed_endogenous if name not in variables.measurement]
    sides: dict[str, dict[str, Sequence[str]]] = {
        "Endogenous": {
            "Observed": structural,
            "Measurement": variables.measurement,
            "Latent": variables.latent_endogenous,
        },
        "Exogenous": {"Observed": variables.observed_exogenous, "Latent": variables.latent_exogenous},
        "Auxiliary": {"Observed": auxiliary},
    }
    lines = []
    for side, kinds in sides.items():
        present = {f"  {kind}:": " ".join(names) for kind, names in kinds.items() if names}
        width = max(map(len, present), default=0) + 1
        lines += ["", f"{side} variables"] if present else []
        for label, names in present.items():
            lines += textwrap.wrap(
                names, 78, initial_indent=label.ljust(width), subsequent_indent=" " * width, break_long_words=False
            )
    return "\n".join(lines)


def criterion_name(fit: Fit) -> str:
    if not fit.settings.has_likelihood:
        return "Discrepancy"
    is_pseudo = fit.is_pseudo or (fit.settings.vce is Vce.SATORRA_BENTLER and fit.settings.dialect is Dialect.STATA)
    return "Log pseudolikelihood" if is_pseudo else "Log likelihood"
