"""The cheap ways to draw and to write tables, against the libraries' own."""

import io
import shutil

import docx
import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text
from PIL import Image

from semcli.report.diagram import painting
from semcli.report.diagram.export import figure_bytes, page_png
from semcli.report.diagram.figure import compose
from semcli.report.diagram.grid import SIDES, _Grid
from semcli.report.diagram.roles import Roles
from semcli.report.documents.paged_tables import TEXT_HEIGHT, TEXT_WIDTH
from semcli.report.documents.parts import png_points
from semcli.report.plots import canvas
from semcli.report.plots.marks import MOST_CELLS_NUMBERED, draw_cells
from tests.report.test_diagram_layout import graph


def pixels(png):
    return np.asarray(Image.open(io.BytesIO(png)).convert("RGB"))


def chain(factors, items):
    paths = [(f"F{factor}", f"x{factor}_{item}") for factor in range(factors) for item in range(items)]
    return graph(paths + [(f"F{factor}", f"F{factor + 1}") for factor in range(factors - 1)] + [("z", "F0")])


def line_plot(colour):
    figure = Figure((3, 2), layout="constrained")
    axes = figure.subplots()
    axes.plot([1, 300, 2], color=colour)
    axes.set_ylabel("A title\nof two lines")
    return figure


@pytest.mark.parametrize(("colour", "mode"), [("0.4", "L"), ("#0072b2", "RGB")])
def test_a_png_has_the_pixels_that_matplotlib_saves(colour, mode):
    plain = io.BytesIO()
    with canvas.house_style():
        found = canvas.file_bytes(line_plot(colour), "png", 150, "")
        line_plot(colour).savefig(plain, format="png", dpi=150)
    image = Image.open(io.BytesIO(found))
    assert (image.mode, round(image.info["dpi"][0])) == (mode, 150)
    assert np.array_equal(pixels(found), pixels(plain.getvalue()))


def test_an_svg_is_laid_out_as_matplotlib_would(monkeypatch):
    with canvas.house_style():
        found = canvas.file_bytes(line_plot("red"), "svg", 300, "")
        monkeypatch.setattr(canvas, "_lay_out", lambda *_: None)
        assert found == canvas.file_bytes(line_plot("red"), "svg", 300, "")


def test_a_diagrams_lettering_is_matplotlibs_text(monkeypatch):
    def text(content, start, font, colour):
        return Text(start.real, start.imag, content, color=colour, fontproperties=font)

    figure = compose(chain(1, 3))
    found = pixels(painting.painted(figure, "png", 2.0))
    monkeypatch.setattr(painting, "_Lettering", text)
    assert np.abs(found - pixels(painting.painted(figure, "png", 2.0)).astype(float)).mean() < 0.01


@pytest.mark.parametrize(("factors", "items", "is_coarser"), [(1, 3, False), (3, 7, True)])
def test_a_diagram_on_a_page_has_its_size_with_fewer_pixels(factors, items, is_coarser, monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda name: None)
    figure = compose(chain(factors, items))
    on_page, whole = page_png(figure), figure_bytes(figure, ".png")
    sizes = [png_points(png, TEXT_WIDTH, TEXT_HEIGHT) for png in (on_page, whole)]
    assert sizes[0] == pytest.approx(sizes[1], abs=0.5)
    widths = [Image.open(io.BytesIO(png)).width for png in (on_page, whole)]
    assert (widths[0] < widths[1]) == is_coarser
    assert widths[0] >= min(widths[1], 599 * sizes[0][0] / 72)


def test_a_large_map_marks_its_negative_cells():
    cells = np.zeros((MOST_CELLS_NUMBERED + 1,) * 2)
    cells[3, 1], cells[5, 2], cells[6, 0], cells[7, 0], cells[0, 9] = -0.9, -0.3, -0.05, 0.9, np.nan
    axes = Figure().subplots()
    draw_cells(axes, cells, 1.0)
    assert {line.get_color(): line.get_xydata().tolist() for line in axes.lines} == {
        "white": [[2, 4]],
        "black": [[3, 6]],
    }


def test_each_neighbour_in_the_grid_is_one_move_away():
    grid = _Grid(Roles(graph([("F", "a"), ("F", "b"), ("G", "c"), ("G", "d"), ("F", "y"), ("G", "y"), ("z", "y")])))
    state = grid.start(np.random.default_rng(1))
    units = np.arange(state.shape[1])
    layers = [units[grid.layers == layer] for layer in set(grid.layers)]
    moves = [(who, state[0, who] + step, state[1, who]) for who in [*units, *layers] for step in (-4, -2, -1, 1, 2, 4)]
    moves += [(f, state[0, f] + step, side) for f in grid.turnable for step in (-1, 0, 1) for side in range(len(SIDES))]
    moves += [(pair, state[0, pair[::-1]], state[1, pair]) for pair in grid.column_mates.T]
    expected = set()
    for who, rows, sides in moves:
        moved = state.copy()
        moved[0, who], moved[1, who] = rows, sides
        expected.add(moved.tobytes())
    assert {moved.tobytes() for moved in grid.neighbours(state)} == expected


def test_words_rows_fill_their_tables_grid(stata):
    stata.example("holzinger")(
        "sem (F -> x1-x4)\nreport using a.docx, noplots style(paper)\nreport using b.docx, noplots"
    )
    tables = [table for name in ("a.docx", "b.docx") for table in docx.Document(name).tables]
    assert any(cell.grid_span > 1 for table in tables for row in table.rows for cell in row.cells)
    for table in tables:
        widths = [column.width for column in table.columns]
        for row in table.rows:
            assert len(row.cells) == len(widths)
            assert sum(cell.width for cell in row._tr.tc_lst) == sum(widths)
        assert all('<w:top w:val="single" w:sz="8"' in cell._tc.xml for cell in table.rows[0].cells)
        closing = 4 if "tblHeader" in table.rows[-1]._tr.xml else 8  # there are no indirect effects to list
        assert all(f'<w:bottom w:val="single" w:sz="{closing}"' in cell._tc.xml for cell in table.rows[-1].cells)
