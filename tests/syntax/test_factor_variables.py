"""Factor-variable lists, and the columns that they expand to."""

import random

import numpy as np
import pytest

from semcli.errors import SemError
from semcli.inference.names import parse_name

COLUMNS = {
    "i.a": "1b.a 2.a 3.a",
    "ib2.a": "1.a 2b.a 3.a",
    "ib(last).a": "1.a 2.a 3b.a",
    "ib(#2).a": "1.a 2b.a 3.a",
    "ib(freq).a": "1.a 2.a 3b.a",
    "2.a": "2.a",
    "i(2 3).a": "2.a 3.a",
    "io2.a": "1b.a 2o.a 3.a",
    "o.x z": "o.x z",
    "c.x#c.x": "c.x#c.x",
    "c.x##c.z": "x z c.x#c.z",
    "b#c.x": "0b.b#c.x 1.b#c.x",
    "c.x##b": "x 0b.b 1.b 0b.b#co.x 1.b#c.x",
    "i.(a b)": "1b.a 2.a 3.a 0b.b 1.b",
    "b#c.(x z)": "0b.b#c.x 1.b#c.x 0b.b#c.z 1.b#c.z",
    "a#b": "1b.a#0b.b 1b.a#1.b 2.a#0b.b 2.a#1.b 3.a#0b.b 3.a#1.b",
    "a##b": "1b.a 2.a 3.a 0b.b 1.b 1b.a#0b.b 1b.a#1o.b 2o.a#0b.b 2.a#1.b 3o.a#0b.b 3.a#1.b",
}
REFUSALS = {"i.x": 452, "ib9.a": 452, "ib1.a ib2.a#b": 198, "ib.a": 198, "a#": 198, "i.": 198, "i(1.5).a": 125}


@pytest.fixture
def data(stata):
    generator = np.random.default_rng(0)
    a = generator.choice([1, 2, 3], 200, p=[0.25, 0.25, 0.5])
    return stata.load(
        a=a, b=generator.integers(2, size=200), **dict(zip("xyz", generator.normal(size=(3, 200)), strict=True))
    )


def stripes(stata):
    return stata.session.results.active.coefficients.stripes


@pytest.mark.parametrize("terms", COLUMNS)
def test_columns(data, terms):
    data(f"regress y {terms}")
    assert " ".join(stripes(data)[:-1]) == COLUMNS[terms]


@pytest.mark.parametrize("terms", REFUSALS)
def test_refusals(data, terms):
    assert data.error(f"regress y {terms}").code == REFUSALS[terms]


@pytest.mark.parametrize("seed", range(20))
def test_the_fit_does_not_depend_on_bases_or_order_and_its_names_refit_it(data, seed):
    choose = random.Random(seed)
    crossed = choose.sample(["a", "b", "c.x", "c.z"], choose.randint(2, 3))
    data(f"regress y {'##'.join(crossed)}")
    expected = data.e("rss"), data.e("df_m")
    base = choose.choice(["ib2.", "ib(last).", "ib(freq).", "i."])
    respelled = [base + name if name == "a" else name for name in choose.sample(crossed, len(crossed))]
    data(f"regress y {'##'.join(respelled)}")
    assert (data.e("rss"), data.e("df_m")) == pytest.approx(expected)
    names = stripes(data)
    assert [str(parse_name(name)) for name in names] == list(names)
    data(f"regress y {' '.join(names[:-1])}")
    assert (data.e("rss"), data.e("df_m")) == pytest.approx(expected)


def test_arbitrary_text_is_fitted_or_refused(data):
    choose, fitted = random.Random(1), 0
    pieces = ["a", "b", "x", "i.", "c.", "#", "##", "(", ")", " ", "2", ".", "o", "bn", "ib", "-", "*", "L."]
    for _ in range(500):
        try:
            data(f"regress y {''.join(choose.choices(pieces, k=choose.randint(1, 6)))}")
            fitted += 1
        except SemError:
            pass
    assert 20 < fitted < 480
