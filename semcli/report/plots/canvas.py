"""matplotlib, set up so that a figure gives the same file every time, and its text stays text."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from html import escape
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.backend_bases import get_registered_canvas_class
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from PIL import Image

from semcli.errors import SemError
from semcli.report.diagram.lettering import printable

MOST_PIXELS = 10_000  # along a side
_STYLE = {
    "font.sans-serif": ["Arial", "Liberation Sans", "DejaVu Sans"],
    "font.size": 9,
    "text.parse_math": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "pysem",
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 9,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 9),
    "figure.labelsize": 9,
    "legend.frameon": False,
}
# For the scripts that DejaVu Sans, which comes with matplotlib, lacks.
_WIDER_FONTS = ("Noto Sans CJK JP", "Arial Unicode MS", "Microsoft YaHei", "Malgun Gothic", "WenQuanYi Zen Hei")
_NO_METADATA: dict[str, dict[str, Any]] = {
    "svg": dict.fromkeys(("Creator", "Date", "Format", "Type")),
    "pdf": dict.fromkeys(("Creator", "Producer", "CreationDate")),
}


@contextmanager
def house_style() -> Iterator[None]:
    """The user's own matplotlib settings neither apply nor change."""
    installed = {font.name for font in fontManager.ttflist}
    families = ["sans-serif", "DejaVu Sans", *(name for name in _WIDER_FONTS if name in installed)]
    with matplotlib.style.context(["default", {**_STYLE, "font.family": families}]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph ")
        yield


def file_bytes(figure: Figure, file_format: str, dpi: float, description: str) -> bytes:
    stream = io.BytesIO()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        _lay_out(figure, file_format, dpi)
        if file_format == "png":
            _pixels(figure, dpi).save(stream, "png", dpi=(dpi, dpi))
        else:
            figure.savefig(stream, format=file_format, dpi=dpi, metadata=_NO_METADATA[file_format])
    complaints = "\n".join(str(warning.message) for warning in caught)
    if "constrained_layout not applied" in complaints:
        hint = "Make it larger with xsize() and ysize(), or shorten its labels."
        raise SemError("the plot's text leaves no room for the plot", 198, hint=hint)
    if file_format == "svg":
        return _embeddable(stream.getvalue().decode(), description).encode()
    _refuse_lacking_glyphs(complaints)
    return stream.getvalue()


@contextmanager
def glyphs_required() -> Iterator[None]:
    """While text is measured. Drawing it need not measure it again, and only measuring says what the fonts lack."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield
    _refuse_lacking_glyphs("\n".join(str(warning.message) for warning in caught))


def _refuse_lacking_glyphs(complaints: str) -> None:
    if lacking := dict.fromkeys(chr(int(code)) for code in re.findall(r"Glyph (\d+) ", complaints)):
        hint = "Save it as .svg, which leaves the fonts to its viewer."
        raise SemError(f"no font was found for the characters {''.join(lacking)[:20]}", 198, hint=hint)


def _lay_out(figure: Figure, file_format: str, dpi: float) -> None:
    """With the format's own measures of text. Left to `savefig`, it would cost a whole drawing that is thrown away."""
    if (engine := figure.get_layout_engine()) is not None:
        canvas = get_registered_canvas_class(file_format)(figure)
        figure.set_dpi(canvas.fixed_dpi or dpi)
        engine.execute(figure)
        figure.set_layout_engine(None)


def _pixels(figure: Figure, dpi: float) -> Image.Image:
    """With no more channels than it needs: compressing takes longer than drawing, and most diagrams are grey."""
    figure.set_dpi(dpi)
    content, size = FigureCanvasAgg(figure).print_to_buffer()  # type: ignore[no-untyped-call]
    red, green, blue, _ = np.frombuffer(content, np.uint8).reshape(-1, 4).T
    image = Image.frombuffer("RGBA", size, content)
    return image.getchannel("R") if (red == green).all() and (red == blue).all() else image.convert("RGB")


def _embeddable(svg: str, description: str) -> str:
    """Inside a page, matplotlib's style sheet and the names of its groups would apply to the whole page."""
    svg = svg[svg.index("<svg") :]
    svg = re.sub(r"\s*<defs>\s*<style.*?</style>\s*</defs>", "", svg, count=1, flags=re.DOTALL)
    svg = re.sub(r'<g id="[^"]*"', "<g", svg)
    opening, _, rest = svg.partition(">")
    return f'{opening} role="img" stroke-linejoin="round">\n <title>{escape(printable(description))}</title>{rest}'
