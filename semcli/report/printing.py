"""Prints to a stream: drawn on a terminal, and plain anywhere else."""

from __future__ import annotations

import os
from typing import TextIO

from semcli.report.blocks import Block, Text
from semcli.report.text import PIPED_WIDTH, block_text
from semcli.sign_of_life import line_cleared, note_output


@line_cleared()
def print_block(block: Block, stream: TextIO, width: int | None = None) -> None:
    """`width` is the user's `linesize`, if that is set."""
    note_output(ends_line=not isinstance(block, Text) or block.newline)
    if is_legacy(stream):
        from semcli.report.code_pages import encodable_block

        block = encodable_block(block, stream.encoding)
    if not stream.isatty():
        stream.write(block_text(block, width or PIPED_WIDTH))
        return
    from shutil import get_terminal_size

    width = width or get_terminal_size().columns
    if _is_styled(stream):
        from semcli.report.terminal import draw_block

        draw_block(block, stream, width)
    else:
        stream.write(block_text(block, width))
    stream.flush()


def is_legacy(stream: TextIO) -> bool:
    """Whether it has a code page that lacks most of Unicode, as a redirected stream on Windows does."""
    return not (stream.encoding or "utf-8").lower().startswith("utf")


@line_cleared()
def print_as_file(text: str, stream: TextIO) -> None:
    """JSON, HTML and the like are UTF-8 when they are redirected, as they are with --output."""
    if is_legacy(stream) and not stream.isatty():
        stream.flush()
        stream.buffer.write(text.encode(errors="replace"))
    else:
        stream.write(text)


@line_cleared()
def print_error(text: str, stream: TextIO) -> None:
    if _is_styled(stream):
        from semcli.report.terminal import draw_error

        draw_error(text, stream)
    else:
        stream.write(text + "\n")


def _is_styled(stream: TextIO) -> bool:
    return stream.isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"
