"""Saves a figure in the format that its file's suffix names."""

from __future__ import annotations

import shutil
import subprocess
from pathlib import Path

from semcli.errors import SemError
from semcli.extras import is_installed
from semcli.files import replacing
from semcli.report.diagram.dot import to_dot
from semcli.report.diagram.figure import Figure
from semcli.report.diagram.svg import to_svg
from semcli.report.documents.paged_tables import TEXT_HEIGHT, TEXT_WIDTH
from semcli.report.documents.parts import PICTURE_DPI

SUFFIXES = (".svg", ".dot", ".gv", ".png", ".pdf")
_ZOOM = 300 / 96  # 300 dots per inch
_MOST_PIXELS = 10_000  # along a side
_PATIENCE = 120  # seconds


def save_figure(figure: Figure, path: Path) -> None:
    content = figure_bytes(figure, path.suffix.lower())
    with replacing(path) as scratch:
        scratch.write_bytes(content)


def figure_bytes(figure: Figure, suffix: str) -> bytes:
    kind = suffix.removeprefix(".")
    if kind in ("png", "pdf"):
        return _converted(figure, kind, _ZOOM)
    return (to_svg(figure) if kind == "svg" else to_dot(figure)).encode()


def page_png(figure: Figure) -> bytes:
    """For a document, which shrinks a large figure to its page. There twice the usual resolution is enough, but it
    keeps a pixel to a unit, so that its text can be read when it is enlarged."""
    inches_per_unit = min(TEXT_WIDTH / figure.width, TEXT_HEIGHT / figure.height) / 72
    return _converted(figure, "png", min(_ZOOM, max(2 * PICTURE_DPI * inches_per_unit, 1.0)))


def _converted(figure: Figure, kind: str, zoom: float) -> bytes:
    """librsvg is tried first, since it draws the SVG itself. `zoom` is in pixels to one of the figure's units."""
    zoom = min(zoom, _MOST_PIXELS / max(figure.width, figure.height))
    if program := shutil.which("rsvg-convert"):
        resolution = [f"--zoom={zoom:.4f}"] if kind == "png" else []
        return _run([program, f"--format={kind}", *resolution], to_svg(figure))
    if is_installed("matplotlib"):
        from semcli.report.diagram.painting import painted

        return painted(figure, kind, zoom)
    if program := shutil.which("dot"):
        resolution = [f"-Gdpi={72 * zoom:.1f}"] if kind == "png" else []
        return _run([program, f"-T{kind}", *resolution], to_dot(figure))
    hint = (
        "Add it to pysem's environment: pip install matplotlib. librsvg or Graphviz will also do, and .svg needs "
        "nothing."
    )
    raise SemError(f"a .{kind} diagram needs the plots extra", 199, hint=hint)


def _run(words: list[str], source: str) -> bytes:
    name, hint = Path(words[0]).name, "Saving as .svg needs no other program."
    try:
        done = subprocess.run(words, input=source.encode(), capture_output=True, timeout=_PATIENCE, check=False)
    except (OSError, subprocess.TimeoutExpired) as error:
        raise SemError(f"{name} could not be run: {error}", 603, hint=hint) from error
    if done.returncode or not done.stdout:
        reason = done.stderr.decode(errors="replace").strip()[:300] or "it wrote nothing"
        raise SemError(f"{name} could not convert the diagram: {reason}", 603, hint=hint)
    return done.stdout
