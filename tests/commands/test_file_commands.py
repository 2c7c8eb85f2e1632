import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from semcli.data import missing
from semcli.data.files.examples import example_path
from semcli.data.files.writers import dta
from tests.support import FIXTURES

TABLE = "Id,Town,X\n1,NA,0.1\n2,Bern,n/a\n3,Zug,2.5\n"


def table(stata):
    return {name: variable.values.tolist() for name, variable in stata.session.data.variables.items()}


def test_use_takes_variables_and_rows(stata):
    stata("sysuse holzinger\nsave mine\nuse x2 id if sex == 2 in 1/10 using mine")
    expected = pd.read_stata(example_path("holzinger")).head(10).query("sex == 'female'")
    assert table(stata) == expected[["x2", "id"]].to_dict("list")
    stata('use "mine.dta" in 1/3, nolabel')
    assert (stata.session.data.row_count, stata.session.data.value_labels("sex")) == (3, {})


def test_changes_and_files_are_protected(stata):
    stata("sysuse klein\nsave mine")
    stata.session.data.changed = True
    assert [stata.error(line).code for line in ("use mine", "sysuse klein", "import delimited a", "save mine")] == [
        4,
        4,
        4,
        602,
    ]
    assert "file mine.dta saved" in stata("save, replace\nuse mine")


@pytest.mark.parametrize(
    ("script", "code", "message"),
    [
        ("use absent", 601, "absent.dta not found"),
        ("use holzinger", 601, "sysuse holzinger"),
        ("use", 198, "invalid file specification"),
        ("webuse sem_1fmm", 601, "PYSEM_DATA"),
        ("sysuse holzinge", 601, "Did you mean holzinger"),
        ("save nothing", 111, "no variables"),
        ("sysuse klein\nsave, replace", 198, "Name the file"),
        ("sysuse klein\nsave a.xlsx", 198, "does not write"),
        ("sysuse klein\nsave no/folder", 603, "could not be written"),
        ("sysuse klein\nsave a\nimport delimited a.dta", 610, "seems to be a Stata file"),
        ("sysuse klein\nexport delimited a\nexport delimited a", 602, "already exists"),
        ("import delimited a, rowrange(5:2)", 198, "invalid rowrange"),
        ("clear everything", 198, "not allowed"),
    ],
)
def test_refusals(stata, script, code, message):
    error = stata.error(script)
    assert error.code == code
    assert message in str(error)


def test_names_and_urls_are_looked_up_locally(stata, monkeypatch):
    Path("library").mkdir()
    shutil.copy(example_path("klein"), "library/my data.dta")
    monkeypatch.setenv("PYSEM_DATA", "library")
    for line, rows in {
        'webuse "my data"': 22,
        'use "https://example.invalid/r18/poldem"': 75,
        'use "http://example.invalid/my%20data.dta?raw=true"': 22,
    }.items():
        stata(line)
        assert stata.session.data.row_count == rows
    assert {"my data.dta", "growth.dta"} <= {line.strip() for line in stata("sysuse dir").splitlines()}


def test_a_failed_save_leaves_the_old_file(stata, monkeypatch):
    stata("sysuse klein\nsave mine")
    before = Path("mine.dta").read_bytes()

    def full_disk(self):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(dta._Writer, "rows", full_disk)
    assert "No space" in stata.error("sysuse poldem\nsave mine, replace").message
    assert [path.read_bytes() for path in Path().iterdir()] == [before]


def test_saveold_and_unused_labels(stata):
    stata("sysuse holzinger\nsave all\nuse sex using all\nsaveold old\nsave kept, orphans\nsave bare, nolabel")
    assert b"<release>117" in Path("old.dta").read_bytes()
    found = [set(pyreadstat.read_dta(f"{name}.dta")[1].value_labels) for name in ("old", "kept", "bare")]
    assert found == [{"sex"}, {"sex", "school"}, set()]
    assert "needs Stata 13" in stata("saveold older, version(12)")


def test_summary_data_are_saved(stata):
    stata("ssd init x y\nssd set observations 50\nssd set covariances 2 \\ 1 3\nsave s\nclear\nuse s\nsem (y <- x)")
    assert stata.b("y:x") == pytest.approx(0.5)
    assert stata.error("use x using s").code == 101


def test_clear(stata):
    stata("sysuse klein\nsem (c <- p)\nclear")
    assert (stata.session.memory.variable_names, stata.e("N")) == ([], 22)
    for what in ("results", "all"):
        stata(f"sysuse klein\nsem (c <- p)\nclear {what}")
        assert (stata.session.results.active, bool(stata.session.memory.variable_names)) == (None, what == "results")


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("import delimited a", {"id": [1, 2, 3], "town": ["NA", "Bern", "Zug"], "x": ["0.1", "n/a", "2.5"]}),
        ("import delim using a.csv, case(preserve) colrange(3) numericcols(3)", {"X": [0.1, np.nan, 2.5]}),
        ("import delimited a, rowrange(4) colrange(:1) stringcols(_all)", {"id": ["3"]}),
        ("import delimited a, rowrange(:2) colrange(3:3) asfloat", {"x": [float(np.float32(0.1))]}),
        ("import delimited a, varnames(3) case(upper) colrange(2:2)", {"BERN": ["Zug"]}),
        ("import delimited k using a, varnames(nonames) rowrange(4:4)", {"k": [3], "v2": ["Zug"], "v3": [2.5]}),
        ('import delimited a, delimiter(";") rowrange(2:2)', {"idtownx": ["1,NA,0.1"]}),
        (
            "insheet using a.csv, comma names case",
            {"Id": [1, 2, 3], "Town": ["NA", "Bern", "Zug"], "X": ["0.1", "n/a", "2.5"]},
        ),
    ],
)
def test_import_delimited(stata, line, expected):
    Path("a.csv").write_text(TABLE)
    stata(line)
    np.testing.assert_equal(table(stata), expected)


def test_import_separators_and_quotes(stata):
    Path("a.csv").write_text('x\ts\n1.234\t"a\n5\tb"c\n')
    stata('import delimited a, delimiters("\\t") groupseparator(.) bindquotes(nobind) stripquotes(yes)')
    assert table(stata) == {"x": [1234, 5], "s": ["a", "bc"]}


def test_import_excel(stata):
    pytest.importorskip("openpyxl")
    pd.DataFrame({"Id": [1, 2], "My X": [0.5, 1.5]}).to_excel("a.xlsx", sheet_name="Wave 1", index=False)
    for line, expected in {
        "a, firstrow": {"Id": [1, 2], "MyX": [0.5, 1.5]},
        'using a.xlsx, sheet("Wave 1") first case(lower) allstring': {"id": ["1", "2"], "myx": ["0.5", "1.5"]},
        "a, cellrange(B2:B3)": {"B": [0.5, 1.5]},
        "k using a, cellrange(A3)": {"k": [2], "B": [1.5]},
    }.items():
        stata(f"import excel {line} clear")
        assert table(stata) == expected
    assert stata("import excel a, describe").strip() == "Wave 1"


def test_import_from_spss_and_sas(stata):
    frame = pd.DataFrame({"A": [1.0, 2, 3], "B": [4.0, 5, 6]})
    pyreadstat.write_sav(frame, "a.sav")
    pyreadstat.write_xport(frame, "a.xpt", file_format_version=5)
    shutil.copy(FIXTURES / "files" / "three.sas7bdat", ".")
    for line, expected in {
        "spss b if a > 1 using a, case(lower)": {"b": [5, 6]},
        "sasxport5 a,": {"a": [1, 2, 3], "b": [4, 5, 6]},
        "sas Word in 1 using three,": {"Word": ["a"]},
    }.items():
        stata(f"import {line} clear")
        assert table(stata) == expected


def test_export_delimited(stata):
    stata("sysuse holzinger\nexport delimited id sex x1 using a in 1/2\noutsheet sex id using b if id == 1")
    assert Path("a.csv").read_text() == "id,sex,x1\n1,male,3.3333333\n2,female,5.3333333\n"
    assert Path("b.out").read_text() == 'sex\tid\n"male"\t1\n'
    variables = stata.session.data.variables
    variables["x1"] = variables["x1"]._replace(display_format="%9.2f")
    stata('export delimited sex x1 using a in 1, replace nolabel novarnames datafmt delimiter(";")')
    assert Path("a.csv").read_text() == "1;3.33\n"


def test_exported_values_come_back_exactly(stata):
    numbers = [0.1 + 0.2, -1e-300, 1e22, np.nan, missing.from_letter("c")]
    words = ['say "a", b', "two\nlines", "-5", "", "é"]
    stata.load(x=numbers, s=words)("export delimited a\nimport delimited a, clear")
    assert (stata.column("x").tobytes(), list(stata.column("s"))) == (np.array(numbers).tobytes(), words)


def test_formulas_stay_text(stata):
    assert "formula" in stata.load(s=["=1+1", "+A1", "-2+3", "@x", "\t=1", "-2.5"])("export delimited a")
    assert Path("a.csv").read_text().split("\n")[1:-1] == ["'=1+1", "'+A1", "'-2+3", "'@x", "'\t=1", "-2.5"]
