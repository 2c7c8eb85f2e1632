"""`estat diagram`, judged by the files that it writes."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from semcli.data.files.examples import example_path
from semcli.report.diagram import export
from semcli.report.figures import results_svg
from tests.report.diagram_models import MODELS, POLDEM
from tests.report.drawn import Drawn
from tests.support import ROOT, THREE_FACTORS

AWKWARD = ["<script>alert(1)</script>", "a_b & 5%", 'say "hi" \\N \\', "Größe 幸福"]


def fitted(stata, name):
    data, model = MODELS[name]
    stata.example(data)(f"quietly sem {model}")
    return stata


def draw(stata, options=""):
    return Drawn(stata(f"estat diagram, {options}"))


def needs(program):
    return pytest.mark.skipif(shutil.which(program) is None, reason=f"{program} is not installed")


@pytest.mark.parametrize("options", ["", "standardized means se"])
@pytest.mark.parametrize("name", MODELS)
def test_the_usual_models_are_clean(stata, name, options):
    drawn = draw(fitted(stata, name), options)
    assert drawn.faults() == drawn.blemishes() == []
    pairs = {(arrow.source, arrow.target) for arrow in drawn.arrows if arrow.kind == "path"}
    for arrow in drawn.arrows:
        should_curve = arrow.kind == "covariance" or (arrow.target, arrow.source) in pairs
        assert (arrow.bulge > 2) == should_curve, (arrow.source, arrow.target)


def test_political_democracy_shows_the_estimates_of_lavaan(stata):
    drawn = draw(fitted(stata, "poldem"), "digits(3) nostars")
    paths = {("Ind60", "Dem60"): "1.483", ("Ind60", "Dem65"): "0.572", ("Dem60", "Dem65"): "0.837"}
    paths |= {("Ind60", "x1"): "1", ("Ind60", "x2"): "2.180", ("Dem60", "y2"): "1.257"}
    assert {pair: drawn.text_on(drawn.arrow(*pair)) for pair in paths} == paths
    assert drawn.text_on(drawn.covariance("e.y2", "e.y6")) == "2.153"
    assert drawn.text_beside("e.Dem60") == "3.956"
    assert drawn.nodes["Ind60"].lines == ["Ind60", "var. 0.448"]
    assert [drawn.nodes[name].kind for name in ("Ind60", "x1", "e.x1")] == ["latent", "observed", "error"]
    dashed = {arrow.target for arrow in drawn.arrows if arrow.is_dashed}
    assert dashed == {"x1", "y1", "y5"}


def test_the_manual_has_the_diagram_that_the_product_draws(stata):
    stata.example("poldem")(f"quietly sem {POLDEM}")
    drawn, kept = draw(stata, "standardized"), Drawn((ROOT / "man" / "poldem.svg").read_text(encoding="utf-8"))
    assert sorted(label.lines for label in kept.labels) == sorted(label.lines for label in drawn.labels)
    for name, node in drawn.nodes.items():
        assert (kept.nodes[name].x, kept.nodes[name].y) == pytest.approx((node.x, node.y), abs=0.5)


@pytest.mark.parametrize("slope", [0.1, 0.2, 0.28, -0.6])
def test_stars_follow_the_p_value(stata, slope):
    x, noise = np.tile([-1.0, 1.0], 60), np.repeat([-1.0, 1.0], 60)
    stata.load(x=x, y=slope * x + noise)("quietly sem (y <- x)")
    p = 2 * stats.norm.sf(abs(slope) * np.sqrt(120))
    stars = "***" if p < 0.001 else "**" if p < 0.01 else "*" if p < 0.05 else ""
    drawn = draw(stata, "se")
    assert drawn.text_on(drawn.arrow("x", "y")) == f"{slope:.2f}{stars} (0.09)".replace("-", "−")
    drawn = draw(stata, "standardized nostars")
    assert drawn.text_on(drawn.arrow("x", "y")) == f"{slope / np.hypot(slope, 1):.2f}".replace("-", "−")
    assert "*" not in drawn.caption("key")


def test_an_effect_in_small_units_does_not_read_as_zero(stata):
    x, noise = np.tile([-1.0, 1.0], 60), np.repeat([-1.0, 1.0], 60)
    stata.load(x=1000 * x, y=0.7 * x + noise)("quietly sem (y <- x)")
    drawn = draw(stata)
    assert drawn.text_on(drawn.arrow("x", "y")) == "0.0007***"


def test_each_group_has_its_own_estimates_and_fixed_paths(stata):
    stata.example("holzinger")("quietly sem (1: x5 <- x4) (2: x5 <- x4@0.5), group(school)")
    drawn = draw(stata, "nostars")
    first = stata.column("school") == 1
    slope = np.polyfit(stata.column("x4")[first], stata.column("x5")[first], 1)[0]
    arrows = drawn.arrow("1.x4", "1.x5"), drawn.arrow("2.x4", "2.x5")
    assert [(drawn.text_on(arrow), arrow.is_dashed) for arrow in arrows] == [(f"{slope:.2f}", False), ("0.5", True)]
    assert drawn.caption("heading") == "school: Grant-White (N = 145) school: Pasteur (N = 156)"


def test_options_leave_things_out_and_the_key_says_so(stata):
    fitted(stata, "poldem")
    assert [len(draw(stata, options).labels) for options in ("", "novariances", "noestimates")] == [33, 20, 0]
    bare = draw(stata, "noerrors")
    assert (len(bare.nodes), len(bare.arrows)) == (14, 14)
    assert "Errors and any covariances between them are not drawn" in bare.caption("key")
    plain = draw(stata, "nocovariances")
    assert {arrow.kind for arrow in plain.arrows} == {"path"}
    assert "Covariances are not drawn" in plain.caption("key")
    titled = draw(stata, 'nokey title("Figure 1")')
    assert (titled.caption("key"), titled.caption("title")) == ("", "Figure 1")


def test_means_direction_and_labels(stata):
    fitted(stata, "cfa")
    drawn = draw(stata, 'means nostars varlabels labels(Speed "Mental speed") direction(right)')
    assert drawn.nodes["x2"].lines == ["Cubes", f"int. {stata.column('x2').mean():.2f}"]
    assert drawn.nodes["Speed"].lines[0] == "Mental speed"
    assert drawn.nodes["x1"].x == drawn.nodes["x9"].x
    assert drawn.faults() == []
    drawn = draw(stata, "direction(down)")
    assert drawn.nodes["x1"].y == drawn.nodes["x9"].y


def test_an_error_fixed_at_zero_is_not_drawn(stata):
    stata.example("holzinger")("quietly sem (F -> x1) (x2 <- F), var(e.x1@0)")
    assert set(draw(stata).nodes) == {"F", "x1", "x2", "e.x2"}


def test_lower_case_latents_and_no_means(stata):
    stata.example("holzinger")("quietly sem (ability -> x4-x6), latent(ability) nomeans")
    assert Drawn(results_svg(stata.session.results.active.results)).nodes["ability"].kind == "latent"
    assert "without means" in stata.error("estat diagram, means").message


def test_thresholds_are_not_drawn(stata):
    items = "mbsa2 mbsa7 mbsa8 mbsa9"
    stata.example("cnes")(f"quietly sem (F -> {items}), ordinal({items})")
    drawn = draw(stata, "standardized")
    assert (len(drawn.nodes), len(drawn.arrows), len(drawn.labels), drawn.faults()) == (9, 8, 8, [])


def test_a_fit_that_did_not_converge_says_so_and_has_no_stars(stata):
    stata.example("holzinger").error(f"sem {THREE_FACTORS}, iterate(1)")
    drawn = draw(stata, "nokey")
    assert "Convergence not achieved" in drawn.caption("warning")
    assert not any("*" in label.lines[0] for label in drawn.labels)
    assert "did not converge" in stata("estat diagram using model")


def with_awkward_labels(stata):
    data = stata.example("holzinger").session.data
    for number, label in enumerate(AWKWARD, start=1):
        data.variables[f"x{number}"] = data.variables[f"x{number}"]._replace(label=label + "\x0b")
    data.label_sets[data.variables["school"].label_set] = {1: AWKWARD[0], 2: AWKWARD[2]}
    stata("quietly sem (F -> x1-x4), group(school)")
    return stata


def test_labels_stay_text_in_svg(stata):
    drawn = draw(with_awkward_labels(stata), "varlabels")
    assert [" ".join(drawn.nodes[f"1.x{number}"].lines) for number in (1, 2, 3, 4)] == AWKWARD
    assert AWKWARD[0] in drawn.caption("heading")
    assert not [element for element in drawn.root.iter() if "script" in element.tag]


@needs("dot")
def test_graphviz_draws_the_same_layout_and_text(stata):
    drawn = draw(with_awkward_labels(stata), "varlabels")
    stata("estat diagram using model.gv, varlabels")
    done = subprocess.run(["dot", "-Tjson", "model.gv"], capture_output=True, check=True, encoding="utf-8")
    graph = json.loads(done.stdout)
    nodes = {node["name"]: node for node in graph["objects"]}
    texts = [[step["text"] for step in nodes[f"1.x{n}"]["_ldraw_"] if step["op"] == "T"] for n in (1, 2, 3, 4)]
    assert [" ".join(lines) for lines in texts] == AWKWARD
    theirs = np.array([nodes[name]["pos"].split(",") for name in drawn.nodes], dtype=float)
    ours = np.array([(node.x, -node.y) for node in drawn.nodes.values()])
    assert theirs - theirs[0] == pytest.approx(ours - ours[0], abs=0.3)
    assert len(graph["edges"]) == len(drawn.arrows)


@pytest.mark.parametrize("program", [pytest.param(name, marks=needs(name)) for name in ("dot", "rsvg-convert")])
def test_either_program_makes_png_and_pdf(stata, monkeypatch, program):
    which = shutil.which
    monkeypatch.setattr(shutil, "which", lambda name: which(name) if name == program else None)
    monkeypatch.setattr(export, "is_installed", lambda module: False)
    width = draw(fitted(stata, "mediation")).width
    stata("estat diagram using model.png\nestat diagram using model.PDF")
    png = Path("model.png").read_bytes()
    assert png[1:4] == b"PNG"
    assert int.from_bytes(png[16:20]) == pytest.approx(width * 300 / 96, rel=0.1)
    assert Path("model.PDF").read_bytes().startswith(b"%PDF")


def test_without_a_converter_the_message_names_one_and_the_old_file_stays(stata, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(export, "is_installed", lambda module: False)
    Path("model.png").write_text("old")
    error = fitted(stata, "mediation").error("estat diagram using model.png, replace")
    assert "matplotlib" in error.hint and "Graphviz" in error.hint
    assert Path("model.png").read_text() == "old"


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("using taken.svg", 602),
        ("using model.jpg", 198),
        ("using nowhere/model.svg", 603),
        (", replace", 198),
        (", digits(9)", 198),
        (", noestimates se", 184),
        (", direction(up)", 198),
        (', labels(x9 "Nine")', 111),
        (", labels(x1)", 198),
    ],
)
def test_mistakes(stata, text, code):
    Path("taken.svg").touch()
    assert fitted(stata, "mediation").error(f"estat diagram {text}").code == code


def test_from_the_shell(shell):
    shell.ok("fit", "--data", example_path("holzinger"), THREE_FACTORS)
    for _ in range(2):
        assert "saved" in shell.ok("estat", "diagram", "--output", "my model.svg", "--varlabels")
    svg = Path("my model.svg").read_text(encoding="utf-8")
    assert Drawn(svg).nodes["x2"].lines == ["Cubes"]
    assert shell.ok("estat", "diagram", "varlabels") == svg
