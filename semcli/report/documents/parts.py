"""What a document is made of, beside the blocks that commands return."""

from __future__ import annotations

import struct
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

from semcli.report.blocks import Block, Text

PICTURE_DPI = 300


class Heading(NamedTuple):
    text: str
    level: int = 1


class Paragraph(NamedTuple):
    text: str


class Facts(NamedTuple):
    """Terms, each with a few words about it."""

    items: Sequence[tuple[str, str]]


class Picture(NamedTuple):
    """It is drawn only in the form that a format needs. Either may raise an error that says what is missing."""

    description: str
    svg: Callable[[], str]
    png: Callable[[], bytes]  # at `PICTURE_DPI`


Part: TypeAlias = Block | Heading | Paragraph | Facts | Picture


class Document(NamedTuple):
    parts: Sequence[Part]
    title: str = ""
    footer: str = ""

    def shown_parts(self) -> Iterator[Part]:
        """Without iteration logs and blank lines."""
        return (part for part in self.parts if not isinstance(part, Text) or (not part.is_log and part.text.strip()))


def png_points(png: bytes, most_width: float, most_height: float) -> tuple[float, float]:
    """The size to print it at, in points."""
    width, height = (72 * pixels / PICTURE_DPI for pixels in struct.unpack(">II", png[16:24]))
    shrink = min(1.0, most_width / width, most_height / height)
    return width * shrink, height * shrink
