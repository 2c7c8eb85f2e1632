"""merge, append, reshape, collapse, simulation and tsset."""

import numpy as np
import pandas as pd
import pytest

from tests.commands.datasets.columns import given, shown


def table(stata):
    return {name: shown(stata, name) for name in stata.session.data.names}


@pytest.fixture
def two_files(stata):
    given(stata, id="4 2 3 .a", x="40 20 30 .c", z="1 2 .b 4")("save other")
    return given(stata, id="3 1 2 .", x=". 1 2 4")


def test_merge_keeps_the_values_in_memory(two_files):
    output = two_files("merge 1:1 id using other")
    expected = {"id": "1 2 3 . 4 .a", "x": "1 2 . 4 40 .c", "z": ". 2 .b . 1 4", "_merge": "1 3 3 1 2 2"}
    assert table(two_files) == expected
    assert "from using                          2  (_merge==2)" in output
    assert two_files.session.data.sorted_by == ()


@pytest.mark.parametrize(("options", "x"), [("update", "2 30"), ("update replace", "20 30")])
def test_merge_updates(two_files, options, x):
    two_files(f"merge 1:1 id using other, {options} keepusing(x) keep(match_up 5) gen(how)")
    assert table(two_files) == {"id": "2 3", "x": x, "how": "5 4"}
    assert two_files.session.data.sorted_by == ("id",)


def test_merge_by_row_number(two_files):
    two_files("merge 1:1 _n using other.dta, nogen assert(match)")
    assert table(two_files) == {"id": "3 1 2 .", "x": ". 1 2 4", "z": "1 2 .b 4"}


@pytest.mark.parametrize("kind", ["m:1", "1:m"])
def test_merge_agrees_with_pandas(stata, kind):
    random = np.random.default_rng(2)
    many = pd.DataFrame({"k": random.integers(0, 9, 80), "s": random.choice(["a", "b"], 80), "row": range(80)})
    one = pd.DataFrame({"k": np.repeat(range(3, 12), 2), "s": ["a", "b"] * 9, "value": range(18)})
    master, using = (many, one) if kind == "m:1" else (one, many)
    stata.load(**using)("save other")
    stata.load(**master)(f"merge {kind} k s using other\nsort k s row")
    expected = master.merge(using, how="outer", indicator=True).sort_values(["k", "s", "row"])
    expected["_merge"] = expected["_merge"].cat.codes + 1
    for name in expected:
        np.testing.assert_array_equal(stata.column(name), expected[name])


def test_append_widens_types_and_fills_gaps(two_files):
    two_files('gen byte z = 1\ngen s = "a"\nappend using other, gen(from) keep(id z)')
    assert shown(two_files, "z") == "1 1 1 1 1 2 .b 4"
    assert shown(two_files, "x") == ". 1 2 4 . . . ."
    assert shown(two_files, "s") == [*"aaaa", "", "", "", ""]
    assert shown(two_files, "from") == "0 0 0 0 1 1 1 1"
    assert two_files.session.data.variables["z"].storage == "double"


def test_a_string_meets_a_number_only_by_force(two_files):
    assert two_files.error('gen z = "a"\nappend using other').code == 106
    two_files("append using other, force")
    assert shown(two_files, "z") == [*"aaaa", "", "", "", ""]


def test_reshape_there_and_back(stata):
    given(stata, id="2 1", sex="0 .b", y1="1 .a", y10="3 4", y2="5 6", a1b="7 8")
    assert "a2b a10b" in stata("reshape long y a@b, i(id) j(t)")
    assert list(table(stata).items()) == [
        ("id", "1 1 1 2 2 2"),
        ("t", "1 2 10 1 2 10"),
        ("sex", ".b .b .b 0 0 0"),
        ("y", ".a 6 4 1 5 3"),
        ("ab", "8 . . 7 . ."),
    ]
    stata("drop in 2\nreshape wide")
    assert stata.session.data.names == ["id", "y1", "a1b", "y2", "a2b", "y10", "a10b", "sex"]
    assert [shown(stata, name) for name in ("y1", "y2", "y10", "sex")] == [".a 1", ". 5", "4 3", ".b 0"]


def test_reshape_with_string_occasions_and_chosen_values(stata):
    given(stata, id="1", xpre="1", xpost="2", y1="3", y2="4", y3="5")("reshape long x, i(id) j(when) string")
    assert (shown(stata, "when"), shown(stata, "x")) == (["post", "pre"], "2 1")
    stata("reshape wide x, i(id) j(when) string\nreshape long y, i(id) j(t 1-2)")
    assert table(stata) == {"id": "1 1", "t": "1 2", "xpost": "2 2", "xpre": "1 1", "y": "3 4", "y3": "5 5"}


def test_collapse(stata):
    given(stata, g="1 1 1 .a . .", x=".b 1 3 . 2 6", w="1 1 3 1 1 1")
    stata("preserve\ncollapse x (sd) s=x (sum) t=x (count) n = x (first) f=x (firstnm) m=x (p75) q=x, by(g)")
    expected = {"x": "2 4 .", "s": "1.41421 2.82843 .", "t": "4 8 0", "n": "2 2 0", "f": ".b 2 .", "m": "1 2 ."}
    assert table(stata) == {"g": "1 . .a", **expected, "q": "3 6 ."}
    stata("restore, preserve\ncollapse x (sum) t=x (rawsum) r=x (count) n=x if g == 1 [aw=w]")
    assert table(stata) == {"x": "2.5", "t": "5", "r": "4", "n": "2"}
    stata("restore\ncollapse (sum) x (count) w (median) m=x if g == 1 [fw=w], cw")
    assert table(stata) == {"x": "10", "w": "4", "m": "3"}


@pytest.mark.parametrize(
    "script",
    [
        "sort y",
        "gsort -y",
        "drop in 1/2",
        "expand 2",
        "tsset y",
        "duplicates drop x, force",
        "preserve\nkeep in 1\nrestore",
        "reshape long v, i(y) j(t)",
        "append using other",
        "merge m:1 x using other",
    ],
)
def test_the_estimation_sample_follows_its_rows(stata, script):
    given(stata, x="1 9")("save other")
    given(stata, y="5 3 4 1 2 6", x="1 .a 2 1 . 3", v1="1 1 1 1 1 1", v2="2 2 2 2 2 2")
    stata(f"regress y x\ngen used = e(sample)\n{script}\ngen now = e(sample)")
    np.testing.assert_array_equal(stata.column("now"), stata.column("used") == 1)
    assert stata.column("now").any()


def test_corr2data_has_exactly_the_moments_asked_for(stata):
    stata("corr2data x1-x3, n(20) means(1 2 3) sds(1, 2, 3) corr(1 .5 1 .2 -.3 1) cstorage(lower) double")
    data = np.array([stata.column(f"x{k}") for k in (1, 2, 3)])
    np.testing.assert_allclose(data.mean(axis=1), [1, 2, 3])
    np.testing.assert_allclose(np.cov(data), [[1, 1, 0.6], [1, 4, -1.8], [0.6, -1.8, 9]])


def test_drawnorm_is_repeatable_and_has_about_the_moments_asked_for(stata):
    stata("matrix C = (4, -1 \\ -1, 1)\nset seed 5\ndrawnorm a b, n(20000) cov(C) means(0 10)")
    np.testing.assert_allclose(np.cov(stata.column("a"), stata.column("b")), [[4, -1], [-1, 1]], rtol=0.05)
    stata("drawnorm c d, cov(C) means(0 10) seed(5)")
    np.testing.assert_array_equal(stata.column("b"), stata.column("d"))
    assert stata.column("b").mean() == pytest.approx(10, abs=0.03)


def test_xtset_sorts_and_reports(stata):
    output = given(stata, id="2 1 1 1 1", t="2 6 2 . 8", x="1 2 3 4 5")("xtset id t, delta(2)\ngen lag = L.x")
    assert "id (unbalanced)" in output
    assert "t, 2 to 8, but with a gap" in output
    assert (shown(stata, "t"), shown(stata, "lag")) == ("2 6 8 . 2", ". . 2 . .")
    stata("tsset")
    assert (stata.r("timevar"), stata.r("tdelta")) == ("t", 2)
    assert stata.error("tsset, clear\ngen again = L.x").code == 111
