"""Files as researchers have them: with totals, further headers, codes, errors and stray cells."""

import struct
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from semcli.data import missing
from semcli.data.dataset import Binary, Dataset, Variable
from semcli.data.files.readers import open_data, read_dataset
from semcli.data.files.writers import write_dataset
from semcli.errors import SemError

openpyxl = pytest.importorskip("openpyxl")
ROWS = [[number, 1 + number % 5, 1 + number * number % 7] for number in range(1, 31)]
HEADER = ["id", "a", "b"]


def saved(suffix, rows):
    path = Path(f"file.{suffix}")
    if suffix == "xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(path)
    else:
        quoted = [
            ['"' + str(cell).replace('"', '""') + '"' if cell is not None else "" for cell in row] for row in rows
        ]
        path.write_text("".join({"csv": ",", "tsv": "\t"}[suffix].join(row) + "\n" for row in quoted), encoding="utf-8")
    return path


def column(dataset, name):
    return dataset.variables[name].values.tolist()


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize(
    ("footer", "named"),
    [
        ([["Total", 90, 90], [], ["Source: wave 2"]], "row 31 holds 'Total'"),
        (
            [[], ["Mean", 3, 3.5], ["SD", 1.4, 1.2], ["N", 30, 30]],
            "row 31 holds 'Mean', row 32 holds 'SD', row 33 holds 'N'",
        ),
        ([["M", 3, 3.5], ["Std. Deviation", 1.4, 1.2]], "row 31 holds 'M', row 32"),
        ([[], ["Durchschnitt", 3, 3.5]], "row 31 holds 'Durchschnitt'"),
        ([[], [None, 3, 3.5]], "row 31 holds '3'"),
    ],
)
def test_statistics_below_the_data_are_not_fitted(stata, suffix, footer, named):
    path = saved(suffix, [HEADER, *ROWS, *footer])
    assert named in stata.error(f"use {path}").message
    assert named in stata(f"import delimited {path}" if suffix == "csv" else f"import excel {path}, firstrow")


NAMED_ROWS = [[f"P{number}", a, b] for number, a, b in ROWS]


@pytest.mark.parametrize(
    "rows",
    [
        [*NAMED_ROWS, ["M", 3, 3.5], ["SD", 1.4, 1.2]],
        [*NAMED_ROWS, ["Mean", 3, 3.5], ["SD", 1.4, 1.2], ["Q1", 2, 2], ["Q3", 4, 5], ["Missing", 0, 0]],
        [*NAMED_ROWS, [], ["Total", 90, 90], [], ["Exported", 2024]],
        [*ROWS[:15], ["Total", 45, 45], *ROWS[15:], ["Total", 45, 45]],
        [*ROWS, ["Total (N=30)", 90, 90]],
        [*([a, b, None] for _, a, b in ROWS), [90, 90, "Total"]],
        [*ROWS, [None, sum(row[1] for row in ROWS), sum(row[2] for row in ROWS)]],
    ],
)
def test_statistics_are_found_in_any_layout(rows):
    with pytest.raises(SemError, match="totals or other statistics"):
        read_dataset(saved("csv", [HEADER, *rows]))


@pytest.mark.parametrize(
    "rows", [[*([None, a, b] for _, a, b in ROWS), ["M", 3, 3]], [*([a, b, None] for _, a, b in ROWS), [], [None, 3]]]
)
def test_a_sparse_last_row_is_data(rows):
    assert read_dataset(saved("csv", [HEADER, *rows])).row_count == len(ROWS) + 1


@pytest.mark.parametrize("labels", [["F", "M"], ["ND", "NY", "SD"], ["Ann", "Bo", "Max"], ["raw", "mean"] * 2])
def test_a_value_that_looks_like_a_statistic_is_data(labels):
    rows = [[label, *row] for label, row in zip(labels, ROWS, strict=False)]
    assert read_dataset(saved("csv", [["who", *HEADER], *rows])).row_count == len(labels)


@pytest.mark.parametrize("suffix", ["csv", "tsv"])
def test_ticked_answers_do_not_make_thousands(suffix):
    dataset = read_dataset(saved(suffix, [["w", "picks"], ["1.250", "1,3"], ["2.125", "2,10"], ["1.005", "2"]]))
    assert (column(dataset, "w"), column(dataset, "picks")) == ([1.25, 2.125, 1.005], ["1,3", "2,10", "2"])


@pytest.mark.parametrize("suffix", ["csv", "tsv"])
def test_ticked_answers_are_known_by_their_rising_order(suffix):
    dataset = read_dataset(saved(suffix, [["w", "picks"], ["1.250", "1,3"], ["2.125", "0,4"], ["1.005", "1,2"]]))
    assert (column(dataset, "w"), column(dataset, "picks")) == ([1.25, 2.125, 1.005], ["1,3", "0,4", "1,2"])


def test_where_they_could_be_decimals_nothing_is_guessed():
    rows = [["w", "picks"], ["1.250", "1,3"], ["2.125", "2,4"]]
    assert column(read_dataset(saved("csv", rows)), "w") == [1.25, 2.125]
    with pytest.raises(SemError, match="decimals or thousands"):
        read_dataset(saved("tsv", rows)).numeric("w")


def test_a_number_cell_is_never_respelled(stata):
    path = saved("xlsx", [["score", "typed", "picks"], ["none", "0,5", "1,3"], [2.5, "1,75", 2], [3.25, 4, "2,4"]])
    dataset = read_dataset(path)
    assert (column(dataset, "score"), column(dataset, "typed")) == (["none", "2.5", "3.25"], [0.5, 1.75, 4])
    assert column(read_dataset(saved("xlsx", [["x", "picks"], [2.5, "1,3"], [1, 2]])), "picks") == ["1,3", "2"]


@pytest.mark.parametrize("suffix", ["csv", "tsv", "xlsx"])
def test_a_survey_programs_header_rows(stata, suffix):
    identifiers = [[f'{{"ImportId":"QID{number}"}}' for number in range(3)]] * (suffix != "xlsx")
    path = saved(suffix, [HEADER, ["Response ID", "I read,\na lot", "I write a lot"], *identifiers, *ROWS])
    assert "labels" in stata(f"use {path}")
    assert (stata.column("a").tolist(), stata.session.data.variables["a"].label) == (
        [row[1] for row in ROWS],
        "I read, a lot",
    )
    stata(f"import excel {path}, firstrow clear" if suffix == "xlsx" else f"import delimited {path}, clear")
    drop = "drop in 1" if suffix == "xlsx" else "drop in 1/2"
    assert f"{drop} and then destring, replace" in stata.error("sem (a <- b)").hint
    stata(f"{drop}\ndestring, replace\nsem (a <- b)")
    assert stata.e("N") == len(ROWS)


def test_a_first_row_of_missing_answers_is_no_header():
    assert read_dataset(saved("csv", [["a", "b"], ["n/a", "none"], [1, 2], [3, 4]])).row_count == 3


def test_long_headers_are_told_apart():
    stem = "How much do you agree with each of the following statements about your habits at school and at home?"
    dataset = read_dataset(saved("csv", [[f"{stem} [I {verb}]" for verb in ("read", "write", "talk")], *ROWS]))
    assert "[I write]' is v2" in dataset.notes[0] and "[I talk]' is v3" in dataset.notes[0]
    assert dataset.variables["v2"].label.endswith("[I write]")


MPLUS = "".join(f"{-999 if number == 3 else a:10.3f}{b:10.3f}\n" for number, a, b in ROWS)


@pytest.mark.parametrize("command", ["sem (v1 <- v2)", 'lavaan "v1 ~ v2"', "regress v1 v2", "polychoric v1 v2"])
def test_a_far_code_draws_a_warning(stata, command):
    Path("m.dat").write_text(MPLUS)
    assert "Warning: v1 is -999 in 1 row, and otherwise lies between 1 and 5" in stata(f"use m.dat\nquietly {command}")


@pytest.mark.parametrize(
    ("values", "is_flagged"),
    [
        ([1, 5, 99], True),
        ([0, 100, -9], True),
        ([1, 7, 98, 99], True),
        ([1, 5, 996, 999], True),
        ([9, 10, -999], True),
        ([18, 70, 99], False),
        ([1, 5, 9], False),
        ([0, 99], False),
    ],
)
def test_which_values_are_far(stata, values, is_flagged):
    stata.load(y=np.resize(values, 40), x=np.arange(40.0))
    assert ("If it stands for a missing value" in stata("sem (y <- x)")) == is_flagged


def test_the_advice_spares_values_that_only_look_like_codes(stata):
    stata.load(y=np.resize([97, 98, 99, 100, 101, -999], 40), x=np.arange(40.0))
    assert "between 97 and 101. That is fitted as data. If it stands for a missing value, use mvdecode y, mv(-999)" in (
        stata("sem (y <- x)")
    )


def test_codes_and_names_from_the_shell(shell):
    Path("m.dat").write_text(MPLUS + "     2.000         *\n")
    found = shell.json("fit", "-d", "m.dat", "--names", "y1-y2", "--missing", "-999, *", "(y1 <- y2)")
    assert found["e"]["N"] == 29 and not found["warnings"]
    assert "29" in shell.ok("estat", "summarize")
    assert "2 columns, but 3 names" in shell("fit", "-d", "m.dat", "--names", "a b c", "(a <- b)").stderr


def test_infile_and_collapsed_delimiters(stata):
    Path("m.dat").write_text(MPLUS)
    Path("long.raw").write_text('1 "Ann Lee" 2.5\n9, x\n2 Bo .\n9, 7\n')
    stata('import delimited m.dat, delimiter(" ", collapse)')
    expected = stata.column("v2")
    stata("infile a b using m.dat if a > 0, clear")
    assert stata.column("b").tolist() == np.delete(expected, 2).tolist()
    assert "'x' cannot be read as a number for z[1]" in stata("infile id str8 name x _skip z using long, clear")
    np.testing.assert_equal([stata.column(name) for name in ("x", "z")], [[2.5, np.nan], [np.nan, 7]])
    assert stata.column("name").tolist() == ["Ann Lee", "Bo"]
    assert "do not fill rows of 7" in stata.error("infile a1-a7 using m.dat, clear").message
    assert "Warning: each line holds 2 values" in stata("infile a b c using m.dat, clear")
    Path("runs.csv").write_text("a,,b\n1,2\n3,,,4\n")
    stata('import delimited runs, delimiter(",", collapse) clear')
    assert stata.column("b").tolist() == [2, 4]


def test_excels_errors_are_missing_and_codes_stay_distinct():
    dataset = read_dataset(
        saved("xlsx", [["x", "code", "n"], ["#N/A", "007", "1"], [2, "7", "2"], ["#NULL!", "1E3", "3"]])
    )
    np.testing.assert_equal(column(dataset, "x"), [np.nan, 2, np.nan])
    assert (column(dataset, "code"), column(dataset, "n")) == (["007", "7", "1E3"], [1, 2, 3])
    assert "1 #N/A in x, 1 #NULL! in x" in " ".join(dataset.notes)


def test_a_hidden_sheet_is_passed_over(stata):
    book = openpyxl.Workbook()
    book.active.sheet_state = "hidden"
    for sheet, value in ((book.active, 99), (book.create_sheet("Data"), 1)):
        for row in (["x"], [value], [2]):
            sheet.append(row)
    book.active = 1
    book.save("a.xlsx")
    for command in ("use a.xlsx, clear", "import excel a.xlsx, firstrow clear"):
        assert "Sheet (hidden)" in stata(command) and stata.column("x")[0] == 1


def test_formulas_without_saved_values_are_explained():
    dataset = read_dataset(saved("xlsx", [["a", "b", "total"], [1, 2, "=A2+B2"], [3, None, "=A3+B3"]]))
    assert "no saved values, and are read as missing: 2 in total." in dataset.notes[-1]


@pytest.mark.parametrize(
    ("place", "content", "width"), [("XFD3000", " ", 3), ("T1048576", " ", 3), ("XFD3000", "x", 4)]
)
def test_a_stray_cell_far_away_adds_no_rectangle(place, content, width):
    book = openpyxl.load_workbook(saved("xlsx", [HEADER, *ROWS]))
    book.active[place] = content
    book.save("a.xlsx")
    dataset = read_dataset(Path("a.xlsx"))
    assert (len(dataset.names), dataset.row_count) == (width, len(ROWS) + (width == 4))


def test_a_binary_strl_is_kept_whole(stata):
    image = b"\x89PNG\0" + bytes(range(256))
    values = np.array([Binary(image), "short", ""], dtype=object)
    write_dataset(
        Dataset({"image": Variable(values, "str"), "note": Variable(values[[1, 1, 2]], "str", is_strl=True)}, 3),
        Path("a.dta"),
    )
    assert stata("use a\ngsort -image\nsave b\nuse b\ndescribe").count("strL") == 2
    assert b"GSO" + struct.pack("<IQBI", 1, 1, 129, len(image)) + image in Path("b.dta").read_bytes()


def test_labels_in_other_languages_and_characteristics_survive(stata):
    data = Dataset({"kind": Variable(np.ones(1), "byte", label_set="en"), "old": Variable(np.ones(1))}, 1)
    data.label_sets = {"en": {1: "car"}, "de": {1: "Auto"}, "unused": {1: "x"}}
    data.characteristics = {"kind[_lang_l_de]": "de", "old[note1]": "stale"}
    write_dataset(data, Path("a.dta"))
    stata("use a\nrename kind type\ndrop old\ngenerate old = 2\nsave b")
    again = read_dataset(Path("b.dta"))
    assert (set(again.label_sets), again.characteristics) == ({"en", "de"}, {"type[_lang_l_de]": "de"})


def test_spss_labels_that_cannot_be_kept_are_named():
    frame = pd.DataFrame({"x": [1.0, 1.5], "s": ["a", "b"]})
    pyreadstat.write_sav(frame, "a.sav", variable_value_labels={"x": {1: "one", 1.5: "half"}, "s": {"a": "Alpha"}})
    assert "1.5 = 'half' of x, 'a' = 'Alpha' of s" in read_dataset(Path("a.sav")).notes[0]


@pytest.mark.parametrize("version", [5, 8])
def test_a_transport_files_special_missing_values(version):
    frame = pd.DataFrame({"s": ["A", "Z", "B"], "x": [1.0, np.nan, np.nan]})
    pyreadstat.write_xport(frame, "a.xpt", file_format_version=version)
    Path("a.xpt").write_bytes(Path("a.xpt").read_bytes().replace(b"Z." + bytes(7), b"ZC" + bytes(7)))
    values = read_dataset(Path("a.xpt")).numeric("x")
    assert (values[0], missing.name(values[1]), missing.name(values[2])) == (1, ".c", ".")


def test_the_order_of_a_parquet_files_categories(stata):
    pytest.importorskip("pyarrow")
    pd.DataFrame({"level": pd.Categorical(["low", "high"], ["low", "mid", "high"], ordered=True)}).to_parquet(
        "a.parquet"
    )
    assert "(low, mid, high)" in stata("use a.parquet\nencode level, generate(code) label(level)")
    assert stata.column("code").tolist() == [1, 3]


def test_a_short_last_row_says_how_to_go_on():
    Path("a.csv").write_text("x,y,z\n1,2,3\n3,4")
    with pytest.raises(SemError, match=r"omit the trailing commas.*end the file with a line break"):
        open_data(Path("a.csv")).read(None)
    Path("a.csv").write_text("x,y,z\n1,2,3\n3,4\n")
    assert read_dataset(Path("a.csv")).row_count == 2
