"""The output of `gsem` with latent classes: the stages of its log, its header, and a table for each class."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import chain, product

from semcli.models.gsem.classes.results import ClassResults
from semcli.models.gsem.response import Response
from semcli.report.blocks import Block, Text
from semcli.report.gsem.headers import TITLE, header_values, iteration_log, likelihood_line, response_lines
from semcli.report.gsem.tables import Placed, TableChoices, TableMaker
from semcli.report.iteration_log import iteration_line
from semcli.report.numbers import format_count
from semcli.report.results import design_lines, header_lines, header_text, title_and_counts
from semcli.syntax.options import Options


def class_log(results: ClassResults, options: Options) -> Iterator[Text]:
    for final in iteration_log(results, options):
        lines = []
        if (log := results.start_log) is not None:
            lines += ["", "Fitting class model:", "", _log_line(0, "class", log.membership_value)]
            lines += ["", "Fitting outcome model:", "", _log_line(0, "outcome", log.outcome_value)]
            lines += ["", "Refining starting values:", ""] if log.em_values else []
            lines += [_log_line(number, "EM", value) for number, value in enumerate(log.em_values)]
            lines += ["Note: EM algorithm reached maximum iterations."] if log.reached_limit else []
        yield final._replace(text="\n".join([*lines, "", "Fitting full model:", final.text]))


def _log_line(number: int, stage: str, value: float) -> str:
    return iteration_line(number, f"({stage}) log likelihood", value)


def class_header(results: ClassResults) -> Text:
    left, counts = title_and_counts(TITLE, results, results.model.groups)
    values = header_values(results)
    if results.draws is not None:
        counts |= {
            "Random starts": format_count(results.draws.tried),
            "At best value": format_count(results.draws.at_best),
        }
        values |= {"draws": results.draws.tried, "draws_best": results.draws.at_best}
    left += design_lines(results.sample) if results.sample.is_survey else [likelihood_line(results)]
    return header_text(header_lines(left, counts), values)


def class_tables(results: ClassResults, choices: TableChoices, *, with_responses: bool) -> Iterator[Block]:
    """Every table is called estimates, and its rows have their class among their keys."""
    mixture, parts = results.model, results.model.parts
    maker = TableMaker(results, choices, mixture.groups)
    if choices.by_parameter:
        if with_responses:
            responses = (own for model, masses in mixture.components for own in (*model.responses, *masses))
            yield _described(results, [], responses)
        yield maker.table([Placed(parts[part], row, place) for place, (part, row) in enumerate(mixture.places)])
        return
    for group, (part, model) in product(range(mixture.groups.size), enumerate(parts)):
        rows = range(group, model.row_count, mixture.groups.size)
        table = maker.table([Placed(model, row, int(mixture.part_rows[part][row])) for row in rows])
        name = mixture.class_name(part - 1) if part else None
        table = table._replace(rows=[row._replace(keys={**row.keys, "class": name}) for row in table.rows])
        if part and (table.rows or choices.equations is None):
            described = (*model.responses, *mixture.components[part - 1].masses) if with_responses else ()
            yield _described(results, ["", f"Class: {name}"], described)
        if table.rows:
            yield maker.of_group(group, table)


def _described(results: ClassResults, title: list[str], responses: Iterable[Response]) -> Text:
    counts = dict(zip((own.name for own in results.model.responses), results.observations, strict=True))
    differ = results.sample.exceeds_any(results.observations)
    blocks = (
        tuple(response_lines(own, {"Number of obs": format_count(counts[own.name])} if differ else {}))
        for own in responses
    )
    return Text("\n".join([*title, *chain.from_iterable(dict.fromkeys(blocks)), ""]), "class")
