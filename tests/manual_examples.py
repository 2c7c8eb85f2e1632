"""Runs the examples of a page of the manual, and checks what the page says of each.

An example is a `stata`, `console` or `python` block. Its reading is the text from there to the next example or heading.
The reading may quote that example's output, and no other's:

- a number in bold, which is rounded from one that the example printed or plotted;
- code in bold, which it printed as it stands;
- a `text` block, whose lines it printed whole.

A sentence that names a file which the example wrote quotes that file instead. In a `console` block, the lines under a
command are some that it prints, and those under `$ cat FILE` are that file, which the test then writes.
"""

import contextlib
import io
import re
import shlex
import warnings
import zipfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tests.support import Console, Shell

FENCE = re.compile(r"^```(\w*)\n(.*?)^```\n", re.DOTALL | re.MULTILINE)
QUOTATION = re.compile(r"(?<![`*])\*\*(`[^`]+`|-?[\d,]*\.?\d+)\*\*")
_EXAMPLE = re.compile(
    r"^```(stata|console|python)\n(.*?)^```\n(.*?)(?=^```(?:stata|console|python)\n|^#+ |\Z)", re.DOTALL | re.MULTILINE
)
_NUMBER = re.compile(r"(?<![\w.])-?(?:\d{1,3}(?:,\d{3})+(?:\.\d+)?|\d*\.?\d+)(?:e[-+]\d+)?")
_LEAST_DIGITS = 3  # a shorter figure may be quoted too, but is too easily matched by chance to stand alone


class Example(NamedTuple):
    language: str
    code: str
    reading: str

    @property
    def quotes_its_result(self):
        shows_lines = self.language == "console" and any(shown for _, shown in _pysem_commands(self.code))
        return shows_lines or bool(_excerpts(self.reading)) or any(map(_is_telling, QUOTATION.findall(self.reading)))


def examples(page):
    return [Example(*found) for found in _EXAMPLE.findall(page)]


def outside_examples(page):
    return _EXAMPLE.sub("", page)


class Reader:
    """Someone who types a page's examples in turn, in one folder."""

    def __init__(self):
        self.stata, self.shell, self.python_names = Console(), Shell(), {}

    def misquotations(self, example):
        """Run the example, and list what the page quotes that it did not give."""
        before = _modification_times()
        run = {"stata": self._run_stata, "console": self._run_console, "python": self._run_python}[example.language]
        output, wrong = run(example.code)
        written = [name for name, time in _modification_times().items() if before.get(name) != time]
        wrong += _unprinted(_excerpts(example.reading), output)
        for sentence in re.split(r"(?<=\.)\s", example.reading):
            if quotations := QUOTATION.findall(sentence):
                files = [_file_text(name) for name in written if f"`{name}`" in sentence]
                source = "\n".join(files) if files else output
                wrong += [quotation for quotation in quotations if not _is_in(quotation, source)]
        return wrong

    def _run_stata(self, code):
        earlier_plot = self.stata.session.last_plot
        output = self.stata(code)
        plot = self.stata.session.last_plot
        return output + ("" if plot is None or plot is earlier_plot else _plotted_values(plot)), []

    def _run_console(self, code):
        output, wrong = "", []
        for words, shown in _commands(code):
            if words[0] == "cat":
                Path(words[1]).write_text("\n".join(shown) + "\n", encoding="utf-8")
                continue
            assert words[0] == "pysem", words
            result = self.shell(*words[1:])
            shows_error = any(re.match(r"Error:|r\(\d+\);", line) for line in shown)
            assert (result.exit_code != 0) == shows_error, result.output
            output += result.output
            wrong += _unprinted(shown, result.output)
        return output, wrong

    def _run_python(self, code):
        with contextlib.redirect_stdout(io.StringIO()) as printed, warnings.catch_warnings():
            warnings.simplefilter("error", UserWarning)
            exec(code, self.python_names)  # noqa: S102  (the manual's own example)
        return printed.getvalue(), []


def _commands(code):
    """The words of each command of a `console` block, and the lines that are shown under it."""
    before_first, *parts = re.split(r"^\$ ", code, flags=re.MULTILINE)
    assert not before_first, code
    return [(shlex.split(command), shown) for command, *shown in map(str.splitlines, parts)]


def _pysem_commands(code):
    return [(words, shown) for words, shown in _commands(code) if words[0] == "pysem"]


def _excerpts(reading):
    return [line for language, text in FENCE.findall(reading) if language == "text" for line in text.splitlines()]


def _unprinted(lines, output):
    return [line for line in lines if line not in output.splitlines()]


def _is_telling(quotation):
    return (
        quotation.startswith("`") or len(re.findall(r"\d", quotation.lstrip("-").removeprefix("0."))) >= _LEAST_DIGITS
    )


def _is_in(quotation, text):
    if quotation.startswith("`"):
        return quotation.strip("`") in text
    figure, decimals = float(quotation.replace(",", "")), len(quotation.partition(".")[2])
    tolerance = 0.500001 * 10**-decimals if decimals else 0
    return any(abs(float(number.replace(",", "")) - figure) <= tolerance for number in _NUMBER.findall(text))


def _modification_times():
    return {path.name: path.stat().st_mtime_ns for path in Path().iterdir()}


def _file_text(name):
    if name.endswith(".docx"):
        with zipfile.ZipFile(name) as document:
            text = document.read("word/document.xml").decode()
    else:
        text = Path(name).read_text(encoding="utf-8")
    # The coordinates and sizes within tags are no figures.
    return re.sub(r"<[^>]*>", " ", text) if name.endswith((".docx", ".html", ".svg")) else text


def _plotted_values(plot):
    arrays = [series.values for series in plot.series] + [panel.cells for panel in plot.panels]
    return " ".join(f"{value:.6f}" for array in arrays if array is not None for value in np.ravel(array))
