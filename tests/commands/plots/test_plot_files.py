"""Graph options, `graph export`, the shell, and the pictures in reports."""

import re
import shutil
import struct
import subprocess
import sys
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from semcli import extras
from semcli.commands.publishing import PLOT_COMMANDS
from semcli.report.plots.plot import IntervalMark, Mark
from tests.report.drawn import SVG, Drawn
from tests.support import ROOT


@pytest.fixture
def fitted(stata):
    stata.example("holzinger")("regress x1 c.x2##i.sex")
    return stata


@pytest.fixture
def no_matplotlib(monkeypatch):
    find = extras.find_spec
    monkeypatch.setattr(extras, "find_spec", lambda name: None if name == "matplotlib" else find(name))
    monkeypatch.setattr(shutil, "which", lambda name: None)


def texts(path):
    return ["".join(text.itertext()) for text in ElementTree.parse(path).iter(SVG + "text")]


def pixels(path):
    return struct.unpack(">II", Path(path).read_bytes()[16:24])


def test_options_that_mean_something_apply_and_the_rest_get_one_note(fitted):
    output = fitted(
        'marginsplot sex, at(x2=(2 9)) title("One" "Two", size(small)) subtitle(Three) xtitle("") yline(4 5, lp(dash)) '
        'xlabel(2 "Low" 9) yscale(range(0 8)) recast(bar) ciopts(recast(rline)) legend(off) scheme(s1mono) '
        'plot1opts(lcolor(red)) graphregion(color(white)) plotlabels("Boys" "Girls") horizontal'
    )
    plot = fitted.session.last_plot
    assert (plot.title, plot.subtitle, plot.x.title, plot.y.title) == ("One\nTwo", "Three", "", "Cubes")
    assert (plot.y.lines, plot.y.reaches, plot.x.ticks) == ((4, 5), (0, 8), {2: "Low", 9: "9"})
    assert (plot.keys, plot.has_legend) == (["Boys", "Girls"], False)
    assert (plot.series[1].mark, plot.series[1].interval_mark) == (Mark.BARS, IntervalMark.LINES)
    assert output.count("Note:") == 1 and all(name in output for name in ("scheme", "size in title()", "plot1opts"))
    fitted("graph export bars.svg\ncoefplot, noci")
    assert "Two" in texts("bars.svg") and "Boys" not in texts("bars.svg")
    assert fitted.session.last_plot.series[0].lower is None and not fitted.session.last_plot.note


@pytest.mark.parametrize(
    "failing",
    [
        *(name for name in PLOT_COMMANDS if name != "coefplot"),
        "coefplot, nonsense",
        "coefplot if x1",
        "coefplot missing",
        "coefplot, xscale(log)",
        "coefplot, recast(pie)",
        "coefplot, standardized",
        "coefplot, drop(*)",
        'coefplot, xlabel("a")',
    ],
)
def test_a_failed_plot_leaves_none_to_export(fitted, failing):
    fitted("coefplot")
    fitted.error(failing)
    assert fitted.error("graph export stale.svg").message == "there is no plot to export"


def test_named_plots(fitted):
    fitted("coefplot, name(first, replace) title(First)\ncoefplot, title(Second)\ngraph export a.svg, name(first)")
    assert "First" in texts("a.svg")
    assert fitted.error("capture coefplot, name(first) nonsense\ngraph export b.svg, name(first)").code == 693


def test_a_plot_changes_no_results(fitted):
    before = fitted.session.results.returned, fitted.session.results.active
    fitted("marginsplot sex")
    assert fitted.session.results.returned is before[0] and fitted.session.results.active is before[1]


def test_a_fit_that_did_not_converge_is_marked(stata):
    stata.example("holzinger")("capture sem (F -> x1-x6), iterate(1)\nresidplot\ngraph export a.svg")
    assert any(text.startswith("Convergence not achieved") for text in texts("a.svg"))


@pytest.mark.parametrize(("suffix", "start"), [("svg", b"<svg"), ("png", b"\x89PNG"), ("pdf", b"%PDF")])
def test_files_are_the_same_every_time(fitted, suffix, start):
    import matplotlib

    fitted(f"coefplot, eform xscale(log) xsize(4) ysize(2)\ngraph export a.{suffix}")
    with matplotlib.rc_context({"lines.linewidth": 9, "text.usetex": True, "axes.grid": True}):
        fitted(f"graph export b, as({suffix})")
    content = Path(f"a.{suffix}").read_bytes()
    assert content.startswith(start) and content == Path(f"b.{suffix}").read_bytes()
    assert b"Date" not in content and b"Type3" not in content


def test_sizes_and_mistakes_of_export(fitted):
    fitted(
        'coefplot, xsize(4) ysize(3)\ngraph export "a b.png", width(401)\ngraph export c.png, width(300) height(200)'
    )
    assert (pixels("a b.png"), pixels("c.png")) == ((401, 300), (300, 200))
    mistakes = ("c.png", "c.eps", "c", "", "d.png, width(5)", "nowhere/c.svg")
    assert [fitted.error(f"graph export {text}").code for text in mistakes] == [602, 198, 198, 198, 198, 603]
    assert "no room" in fitted.error("coefplot, xsize(1) ysize(1)\ngraph export e.svg").message


def test_text_stays_text(fitted):
    awkward = ["$\\frac{ and $", "<script>alert(1)</script>", '_under & <g id="x">']
    variables = fitted.session.data.variables
    variables["x2"], variables["sex"] = (
        variables["x2"]._replace(label=awkward[0]),
        variables["sex"]._replace(label=awkward[2]),
    )
    fitted(f"marginsplot sex, at(x2=(2 9)) title({awkward[1]}) xsize(8)\ngraph export a.svg")
    assert {awkward[0], awkward[1], f"{awkward[2]}: male"} <= set(texts("a.svg"))
    tags = {element.tag.removeprefix(SVG) for element in ElementTree.parse("a.svg").iter()}
    assert tags <= {"svg", "title", "g", "path", "defs", "use", "text", "clipPath", "rect"}
    assert "no font" in fitted.error("coefplot, title(\U00013000\U0010fffd)\ngraph export a.pdf").message


@pytest.mark.parametrize("ending", ["png", "pdf"])
def test_a_diagram_refuses_characters_that_no_font_has(fitted, ending, monkeypatch):
    monkeypatch.setenv("PATH", "")  # so that matplotlib draws it
    fitted('label variable x1 "\U0010fffd"\nsem (F -> x1-x3)')
    assert "no font" in fitted.error(f"estat diagram using a.{ending}, varlabels").message


def test_only_export_needs_matplotlib(fitted, no_matplotlib):
    fitted("coefplot")
    assert fitted.error("graph export a.svg").message == "drawing a plot needs the plots extra"
    output = fitted("factor x1-x6\nreport using a.html")
    assert output.count("Note:") == 1 and "plots are left out" in output
    assert "Parallel analysis" in Path("a.html").read_text()


def test_from_the_shell(shell):
    shell.ok("regress", "--data", "holzinger", "x1 c.x2##i.sex")
    assert shell.ok("marginsplot", "sex", "--at", "x2=(2 9)", "--output", "m.svg") == "file m.svg saved\n"
    assert {"Cubes", "sex: female"} <= set(texts("m.svg"))
    assert "margins' arguments" in shell("marginsplot", "--output", "n.svg").stderr
    assert shell("coefplot").exit_code == 2 and shell("coefplot", "--output", "c.txt").exit_code == 1
    script = (
        "import sys; from tests.support import *; Console()('powerplot, df(9)'); assert 'matplotlib' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=True)


def test_the_manuals_scree_plot_is_what_its_commands_draw(stata):
    stata(re.search(r"```stata\n(.*?)```", (ROOT / "man" / "plots.md").read_text(encoding="utf-8"), re.DOTALL)[1])

    def substance(path):
        """The words, and the curves' heights on a scale from 0 to 1, which no font moves."""
        courses = [own.get("d") for own in ElementTree.parse(path).iter(SVG + "path") if own.get("clip-path")]
        heights = np.array([re.findall(r"[\d.]+", course)[1::2] for course in courses], dtype=float)
        return set(re.findall("[A-Za-z]+", " ".join(texts(path)))), (heights - heights.min()) / np.ptp(heights)

    (words, heights), (kept_words, kept_heights) = substance("scree.svg"), substance(ROOT / "man" / "scree.svg")
    assert words == kept_words and heights.shape == (3, 9)
    np.testing.assert_allclose(heights, kept_heights, atol=0.01)


@pytest.mark.parametrize(
    ("data", "fit", "pictures"),
    [
        ("holzinger", "pca x1-x4", ["Scree plot"]),
        ("holzinger", "sem (x1 <- x2)", ["Path diagram"]),
        ("holzinger", "regress x1 x2", ["Coefficient plot"]),
        ("holzinger", "gsem (F -> x1-x3) (x9 <- F x4 c.F#c.x4)", ["Path diagram", "Simple slopes"]),
        ("habits", "gsem (exercise smokes drinks snacks <- ), logit lclass(C 2)", ["Class profiles"]),
        (
            "habits",
            "gsem (F -> exercise vegetables television snacks), logit",
            ["Path diagram", "Item characteristic curves", "Test information function"],
        ),
        (
            "growth",
            "sem (I -> t1@1 t2@1 t3@1) (S -> t1@0 t2@1 t3@2), noconstant means(I S)",
            ["Path diagram", "Growth trajectories", "Residual correlations"],
        ),
    ],
)
def test_a_report_has_the_plots_of_its_fit(stata, data, fit, pictures):
    assert "left out" not in stata.example(data)(f"quietly {fit}\nreport using a.html\nreport using b.html, noplots")
    assert re.findall("<title>(.*?)</title>", Path("a.html").read_text(encoding="utf-8"))[1:] == pictures
    assert Path("b.html").read_text(encoding="utf-8").count("<svg") == pictures.count("Path diagram")
    assert stata.session.last_plot is None


def test_the_report_of_a_factor_analysis(stata):
    stata.example("holzinger")("factor x1-x9, ml factors(3)\nrotate, promax\nreport using a.html, noplots")
    page = Path("a.html").read_text(encoding="utf-8")
    share = 1 - stata.e("Psi").sum() / 9
    assert (
        "From the correlations of 9 variables (N = 301), 3 factors were extracted by maximum likelihood and rotated by "
        f"oblique promax(3); they account for {share:.1%} of the total variance: χ²(12) = {stata.e('chi2_1'):.2f}"
    ) in page
    assert re.findall("<h2>(.*?)</h2>", page)[2:] == [
        "Sampling adequacy",
        "Number of factors",
        "Factors and loadings",
        "Correlations of the factors",
        "Structure",
    ]
    stata("pca x1-x9, components(1) covariance\nreport using a.html, replace noplots")
    sentence = (
        "covariances of 9 variables (N = 301), 1 principal component was extracted; it accounts for "
        f"{stata.e('rho'):.1%}"
    )
    assert sentence in Path("a.html").read_text(encoding="utf-8")


def test_diagrams_reach_png_pdf_and_word_with_no_program(stata, monkeypatch):
    from matplotlib.image import imread

    monkeypatch.setattr(shutil, "which", lambda name: None)
    drawn = Drawn(stata.example("holzinger")("quietly sem (F -> x1-x4)\nestat diagram"))
    stata("estat diagram using a.png\nestat diagram using a.pdf\nreport using a.docx")
    grey, zoom = imread("a.png"), 300 / 96
    assert grey.shape[1] == pytest.approx(drawn.width * zoom, abs=1)
    for node in drawn.nodes.values():
        assert grey[round(node.y * zoom), round((node.x - node.rx) * zoom)] < 0.5, node.name
    assert Path("a.pdf").read_bytes().startswith(b"%PDF")
    assert sum(name.endswith(".png") for name in zipfile.ZipFile("a.docx").namelist()) == 2


@pytest.mark.parametrize("command", ["sem", "gsem"])
def test_diagrams_mark_equalities(stata, command):
    def marks(options=""):
        svg = stata(f"estat diagram, nokey {options}")
        return sorted(re.findall(r"\[(.)\]", svg))

    stata.example("holzinger")(
        f"constraint 1 [x5]F = 2*[x4]F\n{command} (F -> x1 x2@p x3@p x4 x5), var(e.x4@v e.x5@v) constraints(1)"
    )
    assert marks() == marks("noestimates") == ["a", "a", "b", "b"]
    assert (marks("novariances"), marks("noequalities")) == (["a", "a"], [])
    assert "share a letter" in stata("estat diagram") and "[=]" not in stata.output
    stata(f"{command} (F -> x1 x2@p x3@p x4), group(school)")
    assert marks() == ["=", "=", "a", "a", "a", "a"]
    assert marks("means").count("=") == 2 + 2 * 4
