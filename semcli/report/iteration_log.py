"""The lines that follow a search for a maximum."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence

from semcli.data.matrix import named_matrix
from semcli.numerics.optimizer import Iteration
from semcli.report.blocks import Text
from semcli.report.numbers import format_count, format_number
from semcli.report.tables import matrix_table
from semcli.report.text import block_text
from semcli.syntax.options import Options
from semcli.wording import plural

_LONGEST_LOG = 20
_DETAILS = {"trace": "Parameters", "gradient": "Gradient", "showstep": "Step", "hessian": "Negative Hessian"}


def iteration_line(number: int, criterion: str, value: float) -> str:
    return f"{f'Iteration {number}:':<13} {criterion} = {format_number(value, '%10.0g'):>10}"


def log_lines(
    log: Sequence[Iteration], criterion: str, options: Options, names: Callable[[], Sequence[str]]
) -> Iterator[str]:
    """`names` gives those of the free parameters, which only a traced log needs."""
    is_traced = any(name in options for name in _DETAILS)
    for number, iteration in enumerate(log):
        if _LONGEST_LOG <= number < len(log) - 1 and not is_traced:
            if number == _LONGEST_LOG:
                yield "..."
            continue
        line = iteration_line(number, criterion, iteration.value)
        yield f"{line}  ({iteration.note})" if iteration.note else line
        if "showtolerance" in options and iteration.decrement >= 0:
            yield f"              g inv(H) g' = {iteration.decrement:.3e}"
        details = (iteration.free, iteration.gradient, iteration.step, iteration.information)
        for (name, title), values in zip(_DETAILS.items(), details, strict=True):
            if name in options and values is not None:
                is_square = values.ndim == 2
                matrix = named_matrix(values, names() if is_square else ("r1",), names())
                yield block_text(matrix_table(name, matrix, title=title, lower=is_square))


def excluded_lines(dropped: Mapping[str, int]) -> Iterator[Text]:
    for reason, count in dropped.items():
        text = f"({format_count(count)} {plural('observation', count)} {reason} excluded)"
        yield Text(text, "excluded", {"count": count, "reason": reason})
