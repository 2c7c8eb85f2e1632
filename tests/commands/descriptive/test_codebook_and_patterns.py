"""`codebook`, `misstable patterns` and `mark`."""

import json
from collections import Counter

import numpy as np
import pytest

from semcli.data.dataset import as_stored
from semcli.data.summaries.codebook import units
from semcli.data.summaries.missing_patterns import count_patterns
from tests.support import FIXTURES

FOLDER = FIXTURES / "descriptive"
NA = np.nan


def lines(output):
    return [" ".join(line.split()) for line in output.splitlines()]


def test_patterns_are_those_of_mice(stata):
    expected = json.loads((FOLDER / "reference.json").read_text())["patterns"]
    stata(f'import delimited "{FOLDER / "sample.csv"}"\nmisstable patterns')
    names, rows = stata.r("vars").split(), stata.records("patterns")[:-1]
    assert names == expected["variables"]
    found = {tuple(row[name] for name in names): row["frequency"] for row in rows}
    assert found == dict(zip(map(tuple, expected["observed"]), expected["frequencies"], strict=True))
    assert list(found.values()) == sorted(found.values(), reverse=True)
    complete = expected["frequencies"][0]
    assert [*map(stata.r, ("K", "N_complete", "N_incomplete"))] == [len(found), complete, 120 - complete]


@pytest.mark.parametrize("width", [1, 8, 9, 70])
def test_counting_patterns_of_any_width(width):
    absent = np.random.default_rng(width).random((200, width)) < 0.05
    assert dict(count_patterns(list(absent.T))) == Counter(map(tuple, (~absent).tolist()))


@pytest.fixture
def gaps(stata):
    return stata.load(a=[NA, NA, NA, NA, 1, 1], b=[NA, NA, NA, 1, 1, 1], whole=[1] * 6, text=[""] * 6)


def test_orders_of_variables_and_patterns(gaps):
    assert "Variables are (1) b (2) a" in lines(gaps("misstable patterns"))
    assert [row["frequency"] for row in gaps.records("patterns")] == [2, 3, 1, 6]
    output = lines(gaps("misstable pat, asis freq bypat"))
    assert "Variables are (1) a (2) b" in output
    assert [line for line in output if line[:1].isdigit()] == ["2 | 1 1", "1: |", "1 | 0 1", "2: |", "3 | 0 0", "6 |"]


def test_rare_patterns_and_none(stata):
    stata.load(a=[NA] + [1] * 199)
    assert "<1 | 0" in lines(stata("misstable patterns"))
    assert "0% | 1" in lines(stata("misstable patterns in 1")) and stata.r("K") == 1
    assert "(no missing values)" in stata("misstable patterns in 2/l") and stata.r("N_complete") == 199


def test_extended_missing_values_and_mi(gaps):
    gaps("replace a = .a in 4")
    for line, complete in [
        ("misstable patterns", 2),
        ("misstable patterns, exok", 3),
        ("mi set mlong\nmi register imputed a b\nmi set M = 2\nmi misstable patterns", 3),
        ("mi misstable pat a b, freq exmiss", 2),
    ]:
        gaps(line)
        assert (gaps.r("N_complete"), gaps.r("N_incomplete")) == (complete, 6 - complete)
    assert "replace not allowed" in gaps.error("mi misstable patterns, replace").message


def test_patterns_as_data(gaps):
    assert gaps.error("generate c = 1\nmisstable patterns, replace").code == 4
    gaps("misstable patterns, replace clear")
    assert [gaps.column(name).tolist() for name in ("b", "a", "_freq")] == [[1, 0, 1], [1, 0, 0], [2, 3, 1]]


@pytest.mark.parametrize(
    ("values", "storage", "expected"),
    [
        ([1760, 4840], "int", 10),
        ([2.19, 3.89, 3], "float", 0.01),
        ([0.01], "float", 0.01),
        ([0.1 + 0.2, -1.5], "double", 0.1),
        ([0, 1000], "int", 1000),
        ([0], "byte", 1),
        ([1_000_000_001], "long", 1),
        ([1.0049518, 40.74659], "float", 1e-7),
    ],
)
def test_units(values, storage, expected):
    assert units(as_stored(np.array(values, dtype=float), storage), storage) == pytest.approx(expected)


def test_a_summary_of_many_values(stata):
    output = lines(stata("set obs 20\ngenerate x = _n + .19\ncodebook x"))
    assert {"Type: Numeric (float)", "Range: [1.19,20.19] Units: .01", "Unique values: 20 Missing .: 0/20"} < {*output}
    assert {"Mean: 10.69", f"Std. dev.: {np.sqrt(35):.5f}", "2.69 5.69 10.69 15.69 18.69"} < {*output}
    assert "1 7.19" in lines(stata("codebook x, t(20)"))
    assert "Unique values: 3 Missing .: 0/3" in lines(stata("codebook x if x < 4"))


def test_labels_and_missing_codes(stata):
    stata.load(x=[1, 1, 2, NA, NA])('replace x = .a in 5\nlabel define x 1 "Yes" .a "Refused"\nlabel values x x')
    output = lines(stata("codebook"))
    assert "Label: x, but 1 nonmissing value is not labeled" in output
    assert {"Unique values: 2 Missing .: 1/5", "Unique mv codes: 2 Missing .*: 1/5"} < {*output}
    assert output[-4:] == ["2 1 Yes", "1 2", "1 .", "1 .a Refused"]
    assert stata.r("notlabeled") == "x"


def test_strings_get_examples_and_warnings(stata):
    output = lines(stata.load(s=[*"jihgfedcb", " a"])("codebook"))
    assert output[-6:] == ['Examples: "b"', '"d"', '"f"', '"h"', "", "Warning: Variable has leading blanks."]


def test_compact_problems_and_implied_missing_values(gaps):
    gaps("codebook, compact")
    assert [(row["N"], row["unique"]) for row in gaps.records("codebook")] == [(2, 1), (3, 1), (6, 1), (0, 0)]
    assert "constant (or all missing) vars | whole text" in lines(gaps("codebook whole text, problems"))
    assert "Missing values: b==mv --> a==mv" in lines(gaps("codebook a, mv"))
    gaps.session.data.characteristics |= {"a[note0]": "1", "a[note1]": "Asked twice"}
    assert {"Number of observations: 6", "1. Asked twice"} < {*lines(gaps("codebook a, all"))}
    assert gaps.error("codebook, compact mv").code == 184
    assert gaps.error("codebook if 0").code == 2000


def test_mark_and_markout(stata):
    stata.load(x=[1, NA, 3, 4, 5, 6], w=[1, 1, 0, NA, 2, -1])
    stata("mark a if x != 5 in 1/5\nmark b in 1/5 [aw=w]\nmark c [iw=w], zeroweight\nmarkout c x")
    assert [stata.column(name).tolist() for name in "abc"] == [
        [1, 1, 1, 1, 0, 0],
        [1, 1, 0, 0, 1, 0],
        [1, 0, 1, 0, 1, 1],
    ]
    assert [stata.error(line).code for line in ("mark a", "mark d [pw=w]", "mark", "mark d e")] == [110, 402, 198, 198]


DAYS = "set obs 21\ngenerate day = mdy(1, _n, 2020)\nformat day %td\n"


def test_codebook_shows_dates(stata):
    shown = lines(stata(DAYS + "codebook day"))
    assert "Type: Numeric daily date (float)" in shown
    assert "Or equivalently: [01jan2020,21jan2020] Units: days" in shown
    assert "Mean: 21925 = 11jan2020" in shown
    assert "03jan2020 06jan2020 11jan2020 16jan2020 19jan2020" in shown
    assert "1 21916 02jan2020" in lines(stata("codebook day in 1/2"))


def test_tabstat_shows_the_locations_of_dates_as_dates(stata):
    command = "tabstat day, statistics(n mean p25 max range) save"
    assert "day | 21 11jan2020 06jan2020 21jan2020 20" in lines(stata(f"{DAYS}{command} format"))
    assert stata("display el(r(StatTotal), 2, 1)").strip() == "21925"
    assert "jan" not in stata(command)


@pytest.mark.parametrize(("option", "marks"), [("", [1, 0, 0]), (", sysmissok", [1, 1, 0])])
def test_markout_may_allow_the_system_missing_value(stata, option, marks):
    stata(f"input x\n1\n.\n.a\nend\nmark used\nmarkout used x{option}")
    assert stata.session.data.numeric("used").tolist() == marks
