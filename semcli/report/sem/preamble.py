"""What `sem` prints before its results: the rows left out, the variables and the iteration log."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Sequence

import numpy as np

from semcli.data.matrix import Matrix
from semcli.inference.vce import Vce
from semcli.models.sem.estimation.fit import Fit
from semcli.models.sem.estimation.settings import Dialect
from semcli.models.sem.specification.cells import Variables
from semcli.numerics.optimizer import Iteration
from semcli.report.blocks import Block, Note, Text
from semcli.report.numbers import format_count, format_number
from semcli.report.tables import matrix_table
from semcli.report.text import block_text
from semcli.syntax.options import Options
from semcli.wording import plural

_MANY_DROPPED = 0.1
_LONGEST_LOG = 20


def sample_notes(fit: Fit) -> Iterator[Block]:
    sample = fit.sample
    if sample is None or not sample.dropped:
        return
    for reason, count in sample.dropped.items():
        text = f"({format_count(count)} {plural('observation', count)} {reason} excluded)"
        yield Text(text, "excluded", {"count": count, "reason": reason})
    incomplete = sample.dropped.get("with missing values", 0)
    share = incomplete / (incomplete + sample.row_counts.sum())
    if share >= _MANY_DROPPED:
        worst = sorted(sample.missing_counts.items(), key=lambda item: -item[1])[:3]
        causes = ", ".join(f"{name} in {count:,}" for name, count in worst if count)
        option = "method(mlmv)" if fit.settings.dialect is Dialect.STATA else "missing(ml)"
        advice = "" if fit.settings.ordinal or fit.settings.dialect is Dialect.RAM else f" {option} would use them."
        yield Note(f"{share:.0%} of the rows were dropped for missing values ({causes}).{advice}")
    if any("extended" in reason for reason in sample.dropped):
        yield Note("the option allmissing keeps rows that have .a-.z.")


def before_results(fit: Fit, options: Options) -> Iterator[Block]:
    if "nodescribe" not in options:
        yield Text(_classification(fit.table.variables), is_log=True)
    if "log" in options or not ("nolog" in options or fit.facts.strata):
        for title, log in fit.logs:
            yield Text("\n".join(["", f"Fitting {title}:", *_log_lines(fit, log, options)]), is_log=True)


def _classification(variables: Variables) -> str:
    structural = [name for name in variables.observed_endogenous if name not in variables.measurement]
    sides: dict[str, dict[str, Sequence[str]]] = {
        "Endogenous": {
            "Observed": structural,
            "Measurement": variables.measurement,
            "Latent": variables.latent_endogenous,
        },
        "Exogenous": {"Observed": variables.observed_exogenous, "Latent": variables.latent_exogenous},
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


def _log_lines(fit: Fit, log: Sequence[Iteration], options: Options) -> Iterator[str]:
    for number, iteration in enumerate(log):
        if _LONGEST_LOG <= number < len(log) - 1 and not fit.settings.maximization.traced:
            if number == _LONGEST_LOG:
                yield "..."
            continue
        value = format_number(fit.reported(np.array(iteration.value)), "%10.0g")
        line = f"{f'Iteration {number}:':<13} {criterion_name(fit)} = {value:>10}"
        yield line + (f"  ({iteration.note})" if iteration.note else "")
        if "showtolerance" in options and iteration.decrement >= 0:
            yield f"              g inv(H) g' = {iteration.decrement:.3e}"
        details = {
            "trace": iteration.free,
            "gradient": iteration.gradient,
            "showstep": iteration.step,
            "hessian": iteration.information,
        }
        titles = {"trace": "Parameters", "gradient": "Gradient", "showstep": "Step", "hessian": "Negative Hessian"}
        for name, values in details.items():
            if name in options and values is not None:
                names = fit.table.stripes(fit.free.own_rows.tolist())
                is_square = values.ndim == 2
                matrix = Matrix(values if is_square else values[None], names if is_square else ("r1",), names)
                yield block_text(matrix_table(name, matrix, title=titles[name], lower=is_square))
