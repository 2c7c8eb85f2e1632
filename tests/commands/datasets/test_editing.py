"""recode, rename, labels, order and conversions."""

import numpy as np
import pytest

from semcli.data.missing import LABEL_CODE
from tests.commands.datasets.columns import given, shown


@pytest.mark.parametrize(
    ("script", "expected"),
    [
        ("recode x (1=2) (2=1)", "2 1 3 -9 . .a"),
        ("recode x 1 2=0 -9=.b", "0 0 3 .b . .a"),
        ("recode x (2/max=7)(min/1=0)", "0 7 7 0 . .a"),
        ("recode x (1,3=max) (missing=min)", "3 2 3 -9 -9 -9"),
        ("recode x (.a=5) (nonmiss=1)", "1 1 1 1 . 5"),
        ("recode x (1=1) (else=0)", "1 0 0 0 0 0"),
        ("recode x 1/2=.5 *=. in 2/6", "1 0.5 . . . ."),
        ("recode x (3/.=0)", "1 2 0 -9 0 .a"),
        ("mvdecode x, mv(-9 2/3)", "1 . . . . .a"),
        (r"mvdecode _all if _n > 1, mv(-9=.c \ 1 2=.d)", "1 .d 3 .c . .a"),
        ("mvencode x, mv(99)", "1 2 3 -9 99 99"),
        (r"mvencode x, mv(.a=98 \ else=99)", "1 2 3 -9 99 98"),
        ("sort x", "-9 1 2 3 . .a"),
        ("gsort -x", "3 2 1 -9 .a ."),
        ("gsort -x, mfirst", ".a . 3 2 1 -9"),
        ("gsort -s +x", "1 3 -9 2 . .a"),
        ("sort s", ". .a 2 -9 1 3"),
        ("drop if x > 2", "1 2 -9"),
        ("keep if x > . | x < 0", "-9 .a"),
        ("keep in -2/l", ". .a"),
        ("bysort s (x): keep if _n == _N", ".a 2 3"),
        ("expand x", "1 2 3 -9 . .a 2 3 3"),
        ("duplicates drop s, force", "1 2 ."),
        ("preserve\ndrop in 1/5\nrestore, preserve\ndrop x\nrestore", "1 2 3 -9 . .a"),
        ("preserve\ndrop in 1/5\nrestore, not\npreserve", ".a"),
        ("compress\nrecast float x", "1 2 3 -9 . .a"),
        ("tostring x, replace\ndestring x, replace", "1 2 3 -9 . .a"),
        ("rename x y\nduplicates tag s if y != 1, gen(x)", ". 1 0 1 1 1"),
    ],
)
def test_commands_on_missing_values(stata, script, expected):
    given(stata, x="1 2 3 -9 . .a", s=["b", "a", "b", "a", "", ""])(script)
    assert shown(stata, "x") == expected


def test_recode_into_new_variables(stata):
    given(stata, x="1 2 3 .a")
    assert stata('recode x (1 2=0 "Low, or none") (3=1 high) if x != 2, gen(y)') == "(2 differences between x and y)\n"
    stata("recode x (1=9) in 1/2, prefix(r_) copyrest")
    assert [shown(stata, name) for name in ("x", "y", "r_x")] == ["1 2 3 .a", "0 . 1 .a", "9 2 3 .a"]
    assert stata.session.data.value_labels("y") == {0: "Low, or none", 1: "high"}


def test_mvdecode_finds_a_fraction_in_a_float(stata):
    assert given(stata, x="9.9 1")("gen f = x\nmvdecode f, mv(9.9)").strip() == "f: 1 missing value generated"


@pytest.mark.parametrize(
    ("script", "expected"),
    [
        ("ren a z", "z v1 v2 v10 Bb"),
        ("rename (a Bb) (Bb a)", "Bb v1 v2 v10 a"),
        ("rename (v1-v10)(p q r)", "a p q r Bb"),
        ("rename v* item*", "a item1 item2 item10 Bb"),
        ("rename v? ?_no", None),
        ("rename v? w?_t", "a w1_t w2_t v10 Bb"),
        ("rename v# v(##)", "a v01 v02 v10 Bb"),
        ("rename v(##) big#", "a v1 v2 big10 Bb"),
        ("rename (a Bb) pre_=", "pre_a v1 v2 v10 pre_Bb"),
        ("rename ?b .c", "a v1 v2 v10 c"),
        ("rename v# v#, renumber(4)", "a v4 v5 v6 Bb"),
        ("rename (a Bb) x#, addnumber", "x1 v1 v2 v10 x2"),
        ("rename *, lower", "a v1 v2 v10 bb"),
        ("rename a z, dryrun", "a v1 v2 v10 Bb"),
        ("order Bb v2", "Bb v2 a v1 v10"),
        ("order a, after(v2)", "v1 v2 a v10 Bb"),
        ("order v*, alpha last", "a Bb v1 v10 v2"),
        ("order v10 v2, sequential before(a)", "v2 v10 a v1 Bb"),
        ("keep Bb v?", "v1 v2 Bb"),
        ("drop v1-v10", "a Bb"),
        ("drop _all", ""),
    ],
)
def test_names_and_their_order(stata, script, expected):
    given(stata, a="1", v1=".", v2=".a", v10="4", Bb="5")
    if expected is None:
        assert "1_no" in stata.error(script).message
    else:
        stata(script)
        assert stata.session.data.names == expected.split()


def test_declarations_follow_a_rename_and_end_with_a_drop(stata):
    given(stata, id="1 1", t="2 1", w="1 2")("xtset id t\nsvyset id [pw=1/w]\nrename (id t w) (unit year p)")
    data = stata.session.data
    assert data.sorted_by == ("unit", "year")
    assert [data.characteristics[key] for key in ("time_variable", "_svy_su1", "_svy_wvar")] == ["year", "unit", "1/p"]
    stata("drop year")
    assert data.sorted_by == ("unit",)
    assert "time_variable" not in data.characteristics


def test_summary_data_can_be_renamed_labelled_and_preserved(stata):
    stata('ssd init a b\nssd set obs 9\nssd set cov 1 \\ .5 2\nrename a c\nlabel var b "Bee"\npreserve\nclear\nrestore')
    assert (stata.session.memory.summary.names, stata.session.memory.summary.labels) == (("c", "b"), ("", "Bee"))


def test_labels(stata):
    given(stata, x="1 .a", y="0 1")
    stata('la de yn 0 No 1"Yes, sure" .a `"said "no""\'\nla val x y yn\nla var x "if, in"\nlabel data Survey')
    data = stata.session.data
    assert data.value_labels("y") == {0: "No", 1: "Yes, sure", LABEL_CODE + 1: 'said "no"'}
    assert (data.variables["x"].label, data.label) == ("if, in", "Survey")
    stata('label define yn 0 "" 2 "Maybe", modify\nlabel values y .\ndecode x, gen(s)')
    assert shown(stata, "s") == ["Yes, sure", 'said "no"']
    assert stata("label list yn").split("\n")[1:4] == [f"{1:12} Yes, sure", f"{2:12} Maybe", f'{".a":>12} said "no"']
    assert stata.error('label define yn 1 "x", add').code == 180
    assert stata.error('label define yn 5 "x"').code == 110
    stata("label copy yn other\nlabel drop yn\nlabel dir")
    assert (stata.r("names"), data.variables["y"].label_set) == ("other", "")


def test_encode_extends_existing_labels(stata):
    given(stata, s=["b", "", "a", "Z", "dk"])("encode s, gen(n)\nlabel define l 5 b .d dk\nencode s, gen(m) label(l)")
    assert (shown(stata, "n"), shown(stata, "m")) == ("3 . 2 1 4", "5 . 7 6 .d")


def test_destring(stata):
    given(
        stata,
        a=[" 1", "", ".a", "1e2"],
        b=["$1,000.5", "x", "2", "."],
        c=["10%", "5", "", ""],
        d=["1,5", "nan", "", ""],
    )
    output = stata("destring a b, replace")
    assert "a: all characters numeric; replaced as byte" in output
    assert "b: contains nonnumeric characters" in output
    stata('destring b, gen(n) ignore("$,") force\ndestring c, replace percent\ndestring d, replace dpcomma force')
    assert [shown(stata, name) for name in "ancd"] == ["1 . .a 100", "1000.5 . 2 .", "0.1 0.05 . .", "1.5 . . ."]


def test_tostring_refuses_to_lose_digits(stata):
    assert "cannot be converted reversibly" in stata.load(x=[1 / 3, np.nan], n=[7, 12])("tostring x, replace")
    stata("tostring x, gen(s) format(%4.2f) force\ntostring n, replace format(%03.0f)")
    assert (shown(stata, "s"), shown(stata, "n")) == (["0.33", "."], ["007", "012"])


def test_compress_and_format(stata):
    given(stata, a="1 .a", b="101 0", c="0.5 1", d="1e10 1")("compress\nformat a b %5.2f\nformat %td c")
    variables = stata.session.data.variables.values()
    assert [variable.storage for variable in variables] == ["byte", "int", "double", "double"]
    assert [variable.display_format for variable in variables] == ["%5.2f", "%5.2f", "%td", ""]
    assert "101.00" in stata("list")
