"""The layout of graphs made up for the purpose, checked on the SVG."""

import random
from itertools import combinations

import pytest

from semcli.errors import SemError
from semcli.report.diagram.figure import compose
from semcli.report.diagram.geometry import Shape, trace
from semcli.report.diagram.graph import Graph, Link, Variable
from semcli.report.diagram.routing import Router
from semcli.report.diagram.svg import to_svg
from tests.report.drawn import Drawn


def graph(paths, covariances=(), titles=None):
    """Names that start with a capital are latent."""
    names = list(dict.fromkeys(name for pair in (*paths, *covariances) for name in pair))
    endogenous = {target for _, target in paths}
    variables = tuple(
        Variable(name, (titles or {}).get(name, name), name[0].isupper(), (), is_effect, ("0.45",) * is_effect)
        for name, is_effect in ((name, name in endogenous) for name in names)
    )
    links = [Link(names.index(a), names.index(b), False, ("−0.52***",)) for a, b in paths]
    links += [Link(names.index(a), names.index(b), True, ("0.31*",)) for a, b in covariances]
    return Graph(variables, tuple(links))


def draw(model, direction=""):
    return Drawn(to_svg(compose(model, direction)))


def factors(count, items):
    return [(f"F{factor}", f"x{factor}_{item}") for factor in range(count) for item in range(items)]


def random_graph(seed):
    """Factors, covariates and outcomes, with cross-loadings, loops, covariances and some long names."""
    draws = random.Random(seed)
    latents = [f"F{number}" for number in range(draws.randint(0, 5))]
    structural = latents + [f"z{number}" for number in range(draws.randint(0 if latents else 2, 5))]
    paths = [(factor, f"x{factor}{item}") for factor in latents for item in range(draws.randint(1, 5))]
    items = [item for _, item in paths]
    draws.shuffle(structural)
    density = draws.uniform(0.1, 0.6)
    paths += [pair for pair in combinations(structural, 2) if draws.random() < density]
    paths += [(b, a) for a, b in combinations(structural, 2) if draws.random() < 0.03]
    paths += [(draws.choice(structural + items), item) for item in items if draws.random() < 0.12]
    paths = list(dict.fromkeys(paths)) or [tuple(structural[:2])]
    effects = sorted({target for _, target in paths})
    causes = [name for name in structural if name not in effects]
    covariances = [pair for pair in combinations(causes, 2) if draws.random() < 0.7]
    covariances += [pair for pair in combinations(effects, 2) if draws.random() < 0.5 / len(effects)]
    long = ["Wohlbefinden_im_Alltag_2019", "Trust in the national parliament", "幸福感"]
    return graph(paths, covariances, {name: draws.choice(long) for name in structural + items if draws.random() < 0.05})


@pytest.mark.parametrize("seed", range(18))
def test_random_models_have_no_faults(seed):
    model = random_graph(seed)
    drawn = draw(model, ("", "right", "down")[seed % 3])
    assert drawn.faults() == []
    assert len(drawn.arrows) == len(model.links) + sum(variable.has_error for variable in model.variables)


def test_a_hundred_indicators():
    drawn = draw(graph(factors(10, 10), list(combinations([f"F{factor}" for factor in range(10)], 2))))
    assert drawn.faults() == drawn.blemishes() == []
    assert len(drawn.labels) == 100 + 100 + 45


def test_a_general_factor_faces_the_specific_ones_across_the_indicators():
    specific = factors(3, 4)
    drawn = draw(graph(specific + [("G", item) for _, item in specific]), "down")
    assert drawn.faults() == drawn.blemishes() == []
    assert drawn.nodes["F1"].y < drawn.nodes["x1_0"].y < drawn.nodes["G"].y


def test_a_latent_panel_has_its_indicators_outside():
    waves = [f"{name}{wave}" for name in "AB" for wave in (1, 2, 3)]
    loadings = [(wave, f"{wave.lower()}_{item}") for wave in waves for item in range(3)]
    lags = [(f"{a}{wave}", f"{b}{wave + 1}") for wave in (1, 2) for a in "AB" for b in "AB"]
    repeated = [(f"{name}{wave}_0", f"{name}{wave + 1}_0") for name in "ab" for wave in (1, 2)]
    drawn = draw(graph(loadings + lags, [("A1", "B1"), ("A2", "B2"), ("A3", "B3"), *repeated]))
    assert drawn.faults() == drawn.blemishes() == []
    assert drawn.nodes["a2_1"].y < drawn.nodes["A2"].y < drawn.nodes["B2"].y < drawn.nodes["b2_1"].y


def test_method_factors_face_the_traits():
    cells = [(trait, method) for trait in "ABC" for method in "LMN"]
    drawn = draw(graph([(cell[role], "".join(cell).lower()) for role in (0, 1) for cell in cells]), "down")
    assert drawn.faults() == drawn.blemishes() == []
    assert drawn.nodes["A"].y < drawn.nodes["al"].y < drawn.nodes["L"].y == drawn.nodes["N"].y


def test_random_intercepts_flank_a_cross_lagged_panel():
    loadings = [(factor, f"{a}{wave}") for a in "xy" for wave in (1, 2, 3) for factor in (f"R{a}", f"W{a}{wave}")]
    lags = [(f"W{a}{wave}", f"W{b}{wave + 1}") for wave in (1, 2) for a in "xy" for b in "xy"]
    drawn = draw(graph(loadings + lags, [("Rx", "Ry"), ("Wx1", "Wy1")]))
    assert drawn.faults() == []
    levels = [drawn.nodes[name].y for name in ("Rx", "x2", "Wx2", "Wy2", "y2", "Ry")]
    assert levels == sorted(set(levels))


def test_a_path_goes_round_a_wall_that_no_arc_can_clear():
    wall = [Shape(complex(100, y), 60, 40) for y in range(-400, 401, 40)]
    course = trace(Router([Shape(0j, 50, 30), Shape(200 + 0j, 50, 30), *wall]).bent(0, 1), 1)
    assert not ((abs(course.real - 100) < 30) & (abs(course.imag) < 420)).any()
    assert abs(course[0]) < 30 > abs(course[-1] - 200)


def test_cycles_and_loops():
    drawn = draw(graph([("x", "a"), ("a", "b"), ("b", "c"), ("c", "a"), ("c", "c")]))
    assert drawn.faults() == []


def test_one_variable_alone():
    assert list(draw(Graph((Variable("x", "x", False),), ())).nodes) == ["x"]


def test_the_same_model_gets_the_same_picture():
    assert to_svg(compose(random_graph(5))) == to_svg(compose(random_graph(5)))


def test_a_model_too_big_to_read_is_refused():
    with pytest.raises(SemError, match="too many variables for a diagram: 310"):
        compose(graph(factors(10, 30)))


def test_the_checks_can_fail():
    svg = to_svg(compose(graph([("x", "m"), ("m", "y"), ("x", "y")])))
    drawn = Drawn(svg)
    drawn.nodes["m"].y = drawn.nodes["x"].y
    assert "x -> y crosses m" in drawn.faults()
    drawn = Drawn(svg)
    drawn.labels[0].x, drawn.labels[0].y = drawn.labels[1].x, drawn.labels[1].y
    assert any("overlaps" in fault for fault in drawn.faults())
