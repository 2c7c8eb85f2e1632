"""One entry point for every output format."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from semcli.data.matrix import StoredValue
from semcli.report.blocks import Block
from semcli.report.records import to_csv, to_json
from semcli.report.text import block_text


def render(
    blocks: Sequence[Block],
    output_format: str,
    command: str,
    estimation: Mapping[str, StoredValue],
    returned: Mapping[str, StoredValue],
) -> str:
    """`estimation` and `returned` are e() and r(), which JSON includes."""
    if output_format == "json":
        return to_json(blocks, command, estimation, returned)
    if output_format == "csv":
        return to_csv(blocks)
    if output_format == "text":
        return "".join(map(block_text, blocks))
    from semcli.report.markup import to_latex, to_markdown

    return to_latex(blocks) if output_format == "latex" else to_markdown(blocks)
