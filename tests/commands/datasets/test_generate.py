import numpy as np
import pytest

from semcli.data.expressions import recurrence
from tests.commands.datasets.columns import given, shown


def test_generate_keeps_extended_missing_values_only_in_a_plain_copy(stata):
    output = given(stata, x="1 . .a 4")("gen copy = x\ngen twice = 2*x\ngen big = x > 3 in 1/3")
    assert [shown(stata, name) for name in ("copy", "twice", "big")] == ["1 . .a 4", "2 . . 8", "0 1 1 ."]
    assert output.splitlines() == ["(2 missing values generated)"] * 2 + ["(1 missing value generated)"]


def test_storage_types_round_and_truncate(stata):
    given(stata, x="0.1 -2.7 300")('g f = x\ng double d = x\ng byte b:yn = x, before(f)\ng str2 s = "abc" if x > 0')
    assert stata.column("f")[0] == float(np.float32(0.1))
    assert stata.column("d")[0] == 0.1
    assert (shown(stata, "b"), shown(stata, "s")) == ("0 -2 .", ["ab", "", "ab"])
    assert stata.session.data.names == ["x", "b", "f", "d", "s"]
    assert stata.session.data.variables["b"].label_set == "yn"


def test_replace_counts_changes_and_promotes(stata):
    given(stata, x="1 2 . .a")("gen byte b = x")
    assert stata("replace b = .a if b > 1") == "(2 real changes made, 2 to missing)\n"
    assert stata("replace b = 1000 in 1") == "variable b was byte now int\n(1 real change made)\n"
    assert "was int now float" in stata("replace b = .5 in 2")
    stata("gen byte c = 1\nreplace c = 1000 in 1, nopromote")
    assert (shown(stata, "b"), shown(stata, "c"), shown(stata, "x")) == ("1000 0.5 .a .a", ". 1 1 1", "1 2 . .a")


def test_a_running_sum_passes_over_rows_that_are_not_selected(stata):
    given(stata, x="1 2 . 4")("gen s = sum(x) if x != 2")
    assert shown(stata, "s") == "1 . 1 5"


def test_clonevar_copies_labels(stata):
    given(stata, x="1 .b 3")('label var x "Ex"\nlabel values x l\nclonevar y = x in 1/2')
    assert shown(stata, "y") == "1 .b ."
    assert stata.session.data.variables["y"][1:4] == ("double", "Ex", "l")


@pytest.mark.parametrize(
    ("script", "expected"),
    [
        ("replace x = x[_n-1] if missing(x)", "2 2 2 8 8 4"),
        ("replace x = x[_n+1] if missing(x)", "2 .a 8 8 4 4"),
        ("replace x = x[_n-1]", ". . . . . ."),
        ("replace x = x / x[1]", "1 . . 8 . 4"),
        ("replace x = x[_n-1] + t if _n > 1", "2 4 7 8 10 13"),
        ("replace x = t - x[_n-1] if _n > 1", "2 0 3 -2 4 -1"),
        ("replace x = 0 if x[_n-1] < .", "2 0 0 0 0 0"),
        ("replace x = x[_n-1] + x[_n-2] in 5/6", "2 . .a 8 . ."),
        ("bysort id (t): replace x = x[_n-1] * 2 if _n > 1", "2 4 8 8 16 32"),
        ("bysort id (t): replace x = x[_N]", ".a .a .a 4 4 4"),
        ("xtset id t\nreplace x = L.x + 1 if t > 1", "2 3 4 8 9 10"),
        ("xtset id t\nreplace x = t^2\nreplace x = D.x if t > 1", "1 3 6 1 3 6"),
    ],
)
def test_replace_goes_row_by_row(stata, script, expected):
    given(stata, x="2 . .a 8 . 4", id="1 1 1 2 2 2", t="1 2 3 1 2 3")(script)
    assert shown(stata, "x") == expected


def test_strings_are_carried_forward_and_built_up(stata):
    given(stata, s=["a", "", "b", ""])('replace s = s[_n-1] if s == ""\nclonevar t = s\nreplace t = t[_n-1] + t')
    assert (shown(stata, "s"), shown(stata, "t")) == (list("aabb"), ["a", "aa", "aab", "aabb"])


RECURRENCES = {
    "x[_n-1] + e if _n > 1": lambda x, e, i: x[i - 1] + e[i] if i else x[i],
    "x[_n-1] - e if _n > 1 & e > -2": lambda x, e, i: x[i - 1] - e[i] if i and e[i] > -2 else x[i],
    "x[_n-1] + e/3 if _n > 1": lambda x, e, i: x[i - 1] + e[i] / 3 if i else x[i],
    ".5*x[_n-1] - .2*x[_n-2] + e if _n > 2": lambda x, e, i: 0.5 * x[i - 1] - 0.2 * x[i - 2] + e[i] if i > 1 else x[i],
    "x[_n-1] if x[_n-1] > x & _n > 1": lambda x, e, i: max(x[i], x[i - 1]) if i else x[i],
    "x[_n-1] + x[_n+1] if e > 0": lambda x, e, i: (
        x[i] if e[i] <= 0 else x[i - 1] + x[i + 1] if 0 < i < len(x) - 1 else np.nan
    ),
}


@pytest.mark.parametrize("expression", RECURRENCES)
@pytest.mark.parametrize(("storage", "rounding"), [("float", np.float32), ("double", np.float64)])
def test_recurrences_agree_exactly_with_a_loop(stata, expression, storage, rounding):
    start, e = np.random.default_rng(3).normal(size=(2, 300)).astype(np.float32).astype(float)
    stata.load(start=start, e=e)(f"gen {storage} x = start\nreplace x = {expression}")
    x = start.copy()
    for row in range(len(x)):
        x[row] = rounding(RECURRENCES[expression](x, e, row))
    np.testing.assert_array_equal(stata.column("x"), x)


def test_a_recurrence_promotes_its_variable(stata):
    stata.load(t=np.arange(20))("gen byte x = 1\nreplace x = 2*x[_n-1] if _n > 1")
    np.testing.assert_array_equal(stata.column("x"), 2.0 ** np.arange(20))
    assert stata.session.data.variables["x"].storage == "long"


def test_only_a_long_chain_without_a_short_cut_is_refused(stata, monkeypatch):
    monkeypatch.setattr(recurrence, "STEPS", 10)
    stata.load(x=np.ones(500))("replace x = x[_n-1] + 1 if _n > 1")
    assert stata.error("replace x = 1.01*x[_n-1] if _n > 1").code == 908
    np.testing.assert_array_equal(stata.column("x"), np.arange(1, 501))


def test_a_random_recurrence_draws_once_for_each_row(stata):
    stata.load(x=np.zeros(6))("set seed 1\ngen double u = runiform() in 2/6")
    stata("set seed 1\nreplace x = runiform(x[_n-1], x[_n-1] + 1) in 2/6")
    np.testing.assert_allclose(np.diff(stata.column("x")), stata.column("u")[1:])
