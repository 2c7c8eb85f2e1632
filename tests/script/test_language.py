import pickle
from pathlib import Path

import numpy as np
import pytest

from semcli.errors import Span
from semcli.script.dispatch import execute

PRINTS = [
    ('di as text "a" as result %6.2f _pi in red "|" %-4s "b" "|"', "a  3.14|b   |"),
    ('di "a" _col(5) "b" _skip(2) "c" _dup(3) "-" _n(2) 1, 2 ,, 3', "a   b  c---\n\n1 23"),
    ('di "a" _c\ndi "b"', "ab"),
    ('di "{txt}a{bf:b}{hline 3}{c |}{col 9}c{other}"', "ab---|  c{other}"),
    ("di %td 0 -1", "31dec1959"),
    ("local a 2\nlocal b2 x\ndi \"`b`a'' `=`a'^2' [`none']\"", "x 4 []"),
    ("local a = 1/3\ndi \"`a'\"", ".3333333333333333"),
    ("global g1 x\nlocal i 1\nglobal i 1\ndi \"$g1 ${g`i'}y ${g$i} $g`i' $5\"", "x xy x x $5"),
    ("local a `\"say \"hi\"\"'\ndi `\"`a' it's\"'", "say \"hi\" it's"),
    ("local a \"\\`b'\"\nlocal b late\ndi \"`a' \\$x\"", "late $x"),
    ("local f data\ndi \"C:\\\\`f'\\x\"", "C:\\data\\x"),
    ("local i 1\nlocal ++i\ndi `i++' `i' `--i'", "232"),
    ("local a x \"y z\" w\ndi \"`: word count `a'' `: word 2 of `a''\"", "3 y z"),
    ("local a c a b a\nlocal b a d\ndi \"`: list a - b'|`: list a & b'|`: list a | b'\"", "c b a|a|c a b a d"),
    ("local a c a a\ndi \"`: list uniq a'|`: list sort a'|`: list dups a'\"", "c a|a a c|a"),
    ("local a c a\ndi `: list posof \"a\" in a' \" \" -1", "2 -1"),
    ("local off *\n`off' di 1\ncls\ndi 2", "2"),
    ("local a x1 x2\nlocal b : subinstr local a \"x\" \"y\", all count(local n)\ndi \"`b' `n'\"", "y1 y2 2"),
    ("local a : display %4.2f 1/3\ndi \"`a' `: length local a'\"", "0.33 4"),
    ("tokenize \"a+b c\", parse(\" +\")\nmacro shift\ndi \"`1'|`2'|`3'|`4'\"", "+|b|c|"),
    ("local s a b c\ngettoken one s : s\ndi \"`one'|`s'\"", "a| b c"),
    ("foreach x in a \"b c\" {\ndi \"`x'\"\n}\ndi \"[`x']\"", "a\nb c\n[]"),
    ("foreach x of numlist 1/2 5(5)10 {\ndi `x' _c\n}", "12510"),
    ("forv i = 3(-1)1 {\nforv j = 2/`i' {\ndi `i'`j' \" \" _c\n}\n}", "32 33 22"),
    ("forvalues i = 0(.1).3 {\ndi \"`i' \" _c\n}", "0 .1 .2 .3"),
    ("local i 0\nwhile `i' < 9 {\nlocal ++i\nif `i' == 2 continue\nif `i' > 3 continue, break\ndi `i'\n}", "1\n3"),
    ("forv i = 1/3 {\nif `i' == 1 {\nif 0 di 0\n}\nelse if `i' == 2 di \"b\"\n* note\nelse {\ndi \"c\"\n}\n}", "b\nc"),
    ("if 1 di 1\nelse if 1 di 2\nelse di 3", "1"),
    ("qui {\ndi 1\nnoi di 2\n}\nquietly: forv i = 1/2 {\ndi 3\n}", "2"),
    ("cap di nothing\ndi _rc\ncap {\ndi 1\n}\ndi _rc", "111\n0"),
    ("cap noi error 459\ndi _rc", "the script ended with return code 459\n459"),
    ("di 1\nexit\ndi 2", "1"),
    ("version 13: di 1\nversion 16\nset more off, perm\nset matsize 800", "1"),
    ("sca a = 2\nscalar d = \"x\"\ndi a*scalar(a) d", "4x"),
    ("local a 1\nprogram p\nargs x y\ndi \"`a'|`x'|`y'|`0'\"\nexit\ndi 0\nend\np u v", "|u|v|u v"),
    ("program f, rclass\nif `1' < 2 return scalar f = 1\nelse {\nf `=`1'-1'\nreturn scalar f = `1'*r(f)\n}\nend\nf 5\n"
     "di r(f) \"[`r(g)']\"", "120[]"),
]  # fmt: skip
ERRORS = [
    ("else di 1", 199),
    ("}", 199),
    ("if 1 {\ndi 1", 612),
    ("if 1 { di 1 }", 198),
    ("if 1 = 1 di 1", 198),
    ("foreach x in a b", 198),
    ("forv i = 1(0)2 {\n}", 198),
    ("continue", 119),
    ("return scalar a = 1", 151),
    ("program p\nereturn scalar a = 1\nend\np", 152),
    ("program p\nend\nprogram p\nend", 110),
    ("program p\np\nend\np", 1000),
    ("local a \"\\`a'\"\ndi `a'", 920),
    ("local a x\nforv i = 1/40 {\nlocal a `a'`a'\n}", 908),
    ("set obs 1e12", 908),
    ("set nonsense on", 199),
    ("exit 498", 498),
    ("assert 1 == 2", 9),
    ("confirm number x", 7),
    ("confirm file absent.dta", 601),
    ("cd absent", 170),
    ("do absent", 601),
    ("log close", 606),
    ("input x\n1 2\nend", 198),
    ("input x\na\nend", 198),
]


@pytest.mark.parametrize(("script", "printed"), PRINTS)
def test_prints(stata, script, printed):
    assert stata(script).rstrip() == printed


@pytest.mark.parametrize(("script", "code"), ERRORS)
def test_errors(stata, script, code):
    assert stata.error(script).code == code


def test_an_error_names_the_line_within_a_program_of_another_file(stata):
    Path("tools.do").write_text("\nprogram p\n  di 1\n  di nothing\nend\n")
    assert stata.error("do tools\np").location == "tools.do, line 4"


def test_do_has_its_own_locals_and_include_shares_them(stata):
    Path("sub").mkdir()
    Path("sub/inner.do").write_text("di \"`a'|`1'\"\nlocal a inner\nexit\ndi 0")
    script = 'local a outer\ndo "sub\\inner" arg\nrun sub/inner\ninclude sub/inner.do\ndi "`a\'"'
    assert stata(script).split() == ["|arg", "outer|", "inner"]


@pytest.mark.parametrize("ending", ["", "error 9"])
def test_a_program_s_end_restores_the_data_and_drops_its_temporaries(stata, ending):
    stata.load(x=[1, 2, 3])(f"""
        program p
            tempvar v
            tempname s
            tempfile f
            generate `v' = 1
            scalar `s' = 1
            global f `f'
            save `f'
            confirm file `f'
            preserve
            drop in 1
            {ending}
        end
        capture p""")
    session = stata.session
    assert (session.data.names, session.data.row_count, session.defined.scalars, session.memory.preserved) == (
        ["x"],
        3,
        {},
        None,
    )
    assert session.script.return_code == (9 if ending else 0)
    assert not Path(session.script.globals["f"]).exists()


@pytest.mark.parametrize(("write", "read"), [("save", "use"), ("export delimited", "import delimited")])
def test_a_temporary_file_holds_any_format(stata, write, read):
    stata.load(x=[1, 2])(f"tempfile f\n{write} `f'\nclear\n{read} `f'")
    assert stata.column("x").tolist() == [1, 2]


def test_only_an_rclass_program_replaces_r(stata):
    stata.load(x=[1, 3])("program plain\nsu x\nend\nprogram own, rclass\nsu x\nreturn local a b\nend\nplain")
    assert stata.r("mean") == 2
    stata("own")
    assert stata.session.results.returned == {"a": "b"}


def test_syntax_marksample_and_ereturn_post(stata):
    stata.load(x=[1, 2, np.nan, 6, 50])("""
        program average, eclass sortpreserve
            syntax varlist(max=1 numeric) [if] [in] [, Times(real 1) noSHow]
            marksample used
            gsort -`varlist'
            summarize `varlist' if `used'
            matrix b = r(mean) * `times'
            matrix V = r(Var) / r(N)
            matrix colnames b = mean
            matrix colnames V = mean
            ereturn post b V, esample(`used') obs(`r(N)')
            ereturn local cmd average
            ereturn local shown `show'
        end
        average x if x != 50, t(2) nosh
        generate used = e(sample)""")
    assert (stata.b("mean"), stata.se("mean")) == pytest.approx((6, (7 / 3) ** 0.5))
    assert (stata.e("N"), stata.e("cmd"), stata.e("shown")) == (3, "average", "noshow")
    assert stata.column("used").tolist() == [1, 1, 0, 1, 0]
    assert [stata.error(f"average {rest}").code for rest in ("", "x used", "x, other")] == [100, 103, 198]


def test_an_isolated_session_runs_programs_elsewhere_and_changes_nothing(stata):
    stata.load(x=[1, 2])(
        "log using a\nprogram p, rclass\nglobal g 1\nreplace x = runiform()\nreturn scalar n = _N\nend"
    )
    execute(stata.session.isolated(), Span("p"))
    sent = pickle.loads(pickle.dumps(stata.session.isolated()))  # noqa: S301
    execute(sent, Span("p"))
    assert sent.results.returned == {"n": 2}
    assert (stata.session.script.globals, stata.column("x").tolist()) == ({}, [1, 2])
    assert stata.session.random.numbers.uniform(1)[0] == pytest.approx(sent.data.variables["x"].values[0])


def test_by_repeats_a_command_for_each_group(stata):
    stata.load(g=[2, np.nan, 1, 2, 1], x=[10, 7, 1, 20, 3])
    assert stata.error("by g: summarize x").code == 5
    printed = stata("bysort g (x): count if x > 1 & _n == 1")
    assert [line.strip() for line in printed.splitlines() if line.strip("- ")] == (
        ["-> g = 1", "0", "-> g = 2", "1", "-> g = .", "1"]
    )
    stata("by g: quietly generate total = sum(x)\nby g: assert _N <= 2")
    assert stata.column("total").tolist() == [1, 4, 10, 30, 7]
    assert [stata.error(f"by g: {rest}").code for rest in ("display 1", "count in 1", "tab x, gen(d)")] == [190] * 3
    assert (stata.session.memory.by, stata.session.data.names) == ((), ["g", "x", "total"])


def test_by_leaves_the_last_group_s_estimation_sample(stata):
    stata.example("holzinger")("bysort school: sem (x1 <- x2)\ncount if e(sample) & school == 2")
    assert stata.r("N") == stata.e("N") == np.sum(stata.column("school") == 2)


def test_input_set_obs_and_levelsof(stata):
    stata('input byte id str3 name x\n1 "a b" .1\n2, long, .b\nend\ninput\n2 z .\nend\nset obs 4')
    assert stata.column("name").tolist() == ["a b", "lon", "z", ""]
    assert stata.column("x")[0] == np.float32(0.1)
    assert stata("levelsof x if id > 1, missing\nlevelsof id, sep(,)\nlevelsof name in 1/2").splitlines() == (
        [". .b", "1,2", '`"a b"\' `"lon"\'']
    )


def test_macro_functions_and_confirm_read_the_data(stata):
    stata.example("holzinger")
    assert stata("di \"`: var label x2'|`: label (sex) 2'|`: label sex 9'|`: type x1'\"") == "Cubes|female|9|double\n"
    for text, code in {"v x1": 0, "new v x1": 110, "string v x1": 7, "v sch, exact": 111, "numeric v x*": 0}.items():
        assert stata(f"capture confirm {text}\ndi _rc") == f"{code}\n"


def test_a_variables_format_is_the_one_that_describe_shows(stata):
    stata.load(name=["a" * 20], x=[1.0])
    assert stata("di \"`: format name' `: format x'\"") == "%20s %10.0g\n"


def test_log(stata):
    stata("log using out, text\ndi 1\nlog off\ndi 2\nlog on\nqui di 3\nlog close\ndi 4")
    assert stata.error("log using out").code == 602
    stata.error("log using out, append nomsg\ndi 5\nerror 7")
    lines = Path("out.log").read_text().splitlines()
    assert (lines[1:3], lines[-1]) == (["1", "5"], "r(7);")


def test_result_lists_give_all_digits(stata):
    printed = stata.load(x=[0, 0, 1])("qui su x\nreturn list")
    assert "r(mean) =  .3333333333333333" in printed
    printed = stata.example("holzinger")("qui sem (x1 <- x2)\nereturn list")
    assert all(part in printed for part in ("e(N) =  301", 'e(cmd) : "sem"', "e(V) :  3 x 3"))
    assert stata("ereturn clear\nreturn clear\nereturn list\nreturn list") == ""


def test_a_program_passes_on_its_weight_or_none(stata):
    stata.load(x=[1, 2, 6], w=[1, 1, 2])(
        "program average\nsyntax varlist [aw fw] [, Level(cilevel)]\nsummarize `varlist' [`weight'`exp']\n"
        "global level `level'\nend\naverage x"
    )
    assert (stata.r("mean"), stata.session.script.globals["level"]) == (3, "95")
    stata("average x [fw=w], l(90)")
    assert (stata.r("mean"), stata.session.script.globals["level"]) == (3.75, "90")


def test_the_date_has_its_older_name(stata):
    stata('local day : copy global S_DATE\nscalar size = length("$S_DATE") + length("`day\'")')
    assert stata("display size").strip() == "22"


def test_a_hyphen_is_no_range_in_recode(stata):
    stata.load(y=[2, -9, 1])
    assert "1/3" in stata.error("recode y (1-3=1)").hint
    stata("recode y (1 -9=0)")
    assert stata.column("y").tolist() == [2, 0, 0]
