"""Spellings that published do-files use."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def pupils(stata):
    return stata.example("holzinger")


def test_brackets_round_the_row_number(pupils):
    pupils("bysort school (id): generate size = [_N]\nby school: generate back = [ _N - _n ] * 2 + id [_n] - id")
    assert set(pupils.column("size")) == {145, 156}
    assert pupils.column("back")[:2].tolist() == [288, 286]


def test_delimit_after_a_blank(stata):
    assert stata("# delimit ;\ndisplay 1 +\n2;\n#  d cr\ndisplay 4") == "3\n4\n"


def test_labelled_values(pupils):
    pupils('label define yesno 0 "no" 1 "yes" .a "refused"\ncount if (school == 2) == "yes":yesno')
    assert pupils.r("N") == 156
    assert pupils('display "refused":yesno') == ".a\n"
    assert "yes" in pupils.error('count if sex == "yse":yesno').hint
    assert pupils.error('count if sex == "yes":absent').code == 111


def test_levels_in_expressions(pupils):
    pupils("assert 2.sex == (sex == 2)\nassert 2.sex#c.x1 == x1 * (sex == 2)\ncount if missing(7.grade)")
    assert pupils.r("N") == 1


def test_summarize_gives_every_level_of_a_factor(pupils):
    pupils("summarize x1 i.grade 2.sex#c.x2 [aweight = x3] if school == 1")
    rows = pupils.records("summarize")
    assert [row["variable"] for row in rows] == ["x1", "7.grade", "8.grade", "2.sex#c.x2"]
    grade, school, weight = map(pupils.column, ("grade", "school", "x3"))
    used = (school == 1) & ~np.isnan(grade)
    assert rows[2]["N"] == used.sum()
    assert rows[2]["mean"] == pytest.approx(np.average(grade[used] == 8, weights=weight[used]))
    assert pupils.error("summarize i.x1").code == 452


def test_ivregress_without_instruments_is_least_squares(pupils):
    pupils("regress x4 x1 i.sex")
    expected = pupils.e("b"), pupils.e("V")
    assert "(no endogenous regressors)" in pupils("ivregress 2sls x4 x1 i.sex, small")
    assert pupils.e("b") == pytest.approx(expected[0])
    assert pupils.e("V") == pytest.approx(expected[1])


@pytest.mark.parametrize("vce", ["", "vce(robust)", "vce(cluster ageyr)"])
def test_first_stages_are_regressions_in_the_same_rows(pupils, vce):
    pupils(f"replace x4 = . in 1/30\nregress x2 x1 x3 x5 if x4 < . [aweight = x6], {vce}")
    expected = [{key: own for key, own in row.items() if key != "beta"} for row in pupils.records("coefficients")]
    pupils(f"ivregress 2sls x4 x1 (x2 = x3 x5) [aweight = x6], first {vce}\nestimates save iv")
    assert pupils.records("first_stage") == [pytest.approx({"equation": "x2", **row}, nan_ok=True) for row in expected]
    pupils("clear all\nestimates use iv\nivregress, first")
    assert len(pupils.records("first_stage")) == 4


def test_cscript_clears_everything(pupils):
    assert pupils('global g 1\nscalar s = 1\ncscript "my test" adofile a').endswith("--BEGIN my test\n")
    assert not (pupils.session.data.variables or pupils.session.script.globals or pupils.session.defined.scalars)


def test_notes_are_saved_as_stata_keeps_them(pupils):
    pupils("note: it's (odd\nnotes _dta: second\nnotes x1: a: b\nnotes x2: gone\nrename x1 first\ndrop x2")
    pupils("notes drop _dta in 1\nnotes replace first in 1: a: c\nsave a\nclear\nuse a")
    assert pupils("notes") == "\n_dta:\n  2.  second\n\nfirst:\n  1.  a: c\n"
    content = Path("a.dta").read_bytes()
    for owner, name, text in [(b"_dta", b"note0", b"2"), (b"_dta", b"note2", b"second"), (b"first", b"note1", b"a: c")]:
        assert owner.ljust(129, b"\0") + name.ljust(129, b"\0") + text + b"\0" in content
    assert pupils("notes renumber _dta\nnotes search SEC") == "\n_dta:\n  1.  second\n"
    assert pupils.error("notes replace _dta in 5: none").code == 111


def test_summary_data_keep_notes_and_rename_their_group(pupils):
    pupils("ssd build x1 x2, group(school) clear\nnotes x1: kept\nrename (school x1) (site y)\nsave a\nuse a")
    assert pupils("notes") == "\ny:\n  1.  kept\n"
    pupils("sem (y <- x2), group(site)")
    assert pupils.e("groupvar") == "site"
    assert pupils.error("rename y site").code == 110


def test_one_letter_options_of_egen_go_by_the_function(stata):
    stata.load(x=[5, 7, 6, 8])
    stata("egen s = seq(), f(10) t(11)\negen r = rank(x), f\negen t = rank(x), t\negen c = concat(x s), f(%3.1f) p(-)")
    stata("egen z = std(x), m(50) s(10)\negen total = total(x), m")
    assert stata.column("s").tolist() == [10, 11, 10, 11]
    assert (stata.column("r") + stata.column("t")).tolist() == [5] * 4
    assert stata.column("c")[0] == "5.0-10.0"
    assert (stata.column("z").mean(), stata.column("z").std(ddof=1)) == pytest.approx((50, 10))


@pytest.mark.parametrize(
    "cleaning",
    [
        'replace x = "" if x == "NA"\ndestring x, replace\ngenerate y = x',
        'replace x = "." if inlist(trim(x), "NA", "") & id > 0\ndestring x, generate(y)',
        'replace x = subinstr(x, "NA", "", .)\ndestring x, generate(y) force',
    ],
)
def test_na_is_cleaned_as_if_it_were_text(stata, cleaning):
    Path("a.csv").write_text("id,x\n1,2.5\n2,NA\n3,4\n")
    stata(f"import delimited a\n{cleaning}")
    assert stata.column("y") == pytest.approx([2.5, np.nan, 4], nan_ok=True)
    for line in ('replace x = "" if x == "NA" | id == 1', 'replace x = "0" if x == "NA"', 'drop if x == "NA"'):
        assert stata.error(line).code == 109


@pytest.mark.parametrize(
    ("value", "form", "text"),
    [
        (0, "%td", "01jan1960"),
        (-1, "%d", "31dec1959"),
        (18_282, "%tdDayname,_Month_dd,_CCYY", "Wednesday, January 20, 2010"),
        (18_282, "%tdnn/dd/YY", "1/20/10"),
        (18_282, "%dCY-N-D", "2010-01-20"),
        (18_282, "%tdCCYY!qq_!dJJJ", "2010q1 d020"),
        (1_579_598_122_120, "%tc", "20jan2010 09:15:22"),
        (1_579_598_122_120, "%tchh:MM:SS.sss_a.m.", "9:15:22.120 a.m."),
        (1_579_598_146_120, "%tC", "20jan2010 09:15:22"),
        (394_502_400_000, "%tC", "01jul1972 23:59:59"),
        (394_416_000_000, "%tC", "30jun1972 23:59:60"),
        (2_601, "%tw", "2010w2"),
        (-1, "%tw", "1959w52"),
        (606, "%tm", "2010m7"),
        (606, "%tmMon_CCYY", "Jul 2010"),
        (202, "%tq", "2010q3"),
        (101, "%th", "2010h2"),
        (2_010, "%ty", "2010"),
        (5, "%tg", "5"),
        (".a", "%td", ".a"),
        (12_345_678, "%td", "12345678"),
    ],
)
def test_date_formats(stata, value, form, text):
    assert stata(f'display string({value}, "{form}")') == f"{text}\n"
    assert stata(f"display {form} {value}").strip() == text


def test_dates_and_times_agree_with_pandas(stata):
    times = pd.Timestamp("1960-01-01") + pd.to_timedelta(np.random.default_rng(1).integers(-2e9, 4e9, 300), unit="s")
    stata.load(typed=times.strftime("%Y-%m-%d %I:%M:%S %p").to_numpy(dtype=object))
    stata('generate double t = clock(typed, "YMDhms")\ngenerate shown = string(t, "%tcDay_DD_Mon_CCYY_JJJ_HH:MM:SS")')
    assert stata.column("shown").tolist() == times.strftime("%a %d %b %Y %j %H:%M:%S").tolist()
    stata("generate long d = dofc(t)\nassert t == dhms(d, hh(t), mm(t), ss(t))\nassert wofd(d) == yw(year(d), week(d))")
    stata("assert inrange(d - dofw(wofd(d)), 0, 8)\nassert hofd(dofh(hofd(d))) == yh(year(d), halfyear(d))")


@pytest.fixture
def dated(stata):
    stata.load(d=[18_282, 18_284, np.nan], m=[606, 607, 608], t=[1_579_598_122_000] * 3, s=["=1+1", "b", ""])
    stata("format d %td\nformat m %tm\nformat t %tcHH:MM:ss")
    return stata


@pytest.mark.parametrize(
    ("line", "text"),
    [
        ("list", "20jan2010"),
        ("tabulate d m", "2010m8"),
        ("summarize d, format", "21jan2010  1.4142136  20jan2010  22jan2010"),
        ("summarize d, format detail", "50%    21jan2010"),
        ("bysort m: count", "m = 2010m7"),
        ("tsset m", "2010m7 to 2010m9"),
        ("save a\nuse a\nlist t", "09:15:22"),
    ],
)
def test_dates_are_shown(dated, line, text):
    assert text in dated(line)
    assert dated.error("format d %tdQQ").code == 120


def test_a_workbook_keeps_the_seventeenth_digit(stata):
    openpyxl = pytest.importorskip("openpyxl")
    stata("set obs 1\ngenerate double x = 0.1 + 0.2\ngenerate y = 3\ngenerate double z = -1e-300\nexport excel a")
    assert list(openpyxl.load_workbook("a.xlsx").active.values) == [(0.1 + 0.2, 3, -1e-300)]


def test_dates_are_exported(dated):
    openpyxl = pytest.importorskip("openpyxl")
    dated('export delimited d m using a\nexport excel a, firstrow(variables) sheet("My data")')
    assert Path("a.csv").read_text() == "d,m\n20jan2010,2010m7\n22jan2010,2010m8\n,2010m9\n"
    header, first, _, last = openpyxl.load_workbook("a.xlsx")["My data"].rows
    assert [cell.value for cell in header] == ["d", "m", "t", "s"]
    assert [str(cell.value) for cell in first] == ["2010-01-20 00:00:00", "2010m7", "2010-01-20 09:15:22", "=1+1"]
    assert (first[3].data_type, last[0].value) == ("s", None)
    assert dated.error("export excel a").code == 602
