import codecs
import random
from pathlib import Path

import numpy as np
import pytest

from semcli.data import missing
from semcli.data.files.readers import delimited, open_data, regular
from semcli.data.files.readers.names import valid_names
from semcli.data.files.readers.text import decode, read_text
from semcli.errors import SemError

FILE = Path("data.csv")
CLEAN = "id,town,x,y\n1,Zürich,1234.5,-0.25\n2,Genève,,3\n3,Bern,7,1e-3\n"
EXPECTED = {"id": [1, 2, 3], "town": ["Zürich", "Genève", "Bern"], "x": [1234.5, np.nan, 7], "y": [-0.25, 3, 0.001]}
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def read(content, **reading):
    FILE.write_bytes(content.encode() if isinstance(content, str) else content)
    return open_data(FILE, reading).read(None)


def assert_columns(dataset, expected):
    assert dataset.names == list(expected)
    for name, values in expected.items():
        np.testing.assert_array_equal(dataset.variables[name].values, values)


SAME_TABLE = {
    "clean": (CLEAN, ""),
    "byte-order mark": (CLEAN.encode("utf-8-sig"), ""),
    "UTF-16": (CLEAN.encode("utf-16"), ""),
    "UTF-16 with no mark": (CLEAN.encode("utf-16-be"), ""),
    "UTF-32": (CLEAN.encode("utf-32"), ""),
    "Windows-1252": (CLEAN.encode("cp1252"), "Windows-1252"),
    "two encodings": (CLEAN.encode().replace("è".encode(), b"\xe8"), ""),
    "decomposed accents": (CLEAN.replace("ü", "u\u0308"), ""),
    "CRLF": (CLEAN.replace("\n", "\r\n"), ""),
    "CR": (CLEAN.replace("\n", "\r"), ""),
    "no last line end": (CLEAN.rstrip(), ""),
    "Ctrl-Z": (CLEAN + "\x1a", ""),
    "tabs": (CLEAN.replace(",", "\t"), ""),
    "bars": (CLEAN.replace(",", "|"), ""),
    "blanks": (CLEAN.replace(",,", ",.,").replace(",", "   ").replace("\n", " \n  ").rstrip(), ""),
    "semicolons": (CLEAN.replace(",", ";"), ""),
    "declared delimiter": ("sep=:\n" + CLEAN.replace(",", ":"), ""),
    "decimal commas": (EUROPEAN, "decimal commas"),
    "quoted decimal commas": (CLEAN.replace("1234.5", '"1234,5"').replace("-0.25", '"-0,25"'), "decimal commas"),
    "thousands": (CLEAN.replace("1234.5", '"1,234.5"'), "row 1 holds '1,234.5', read as 1234.5"),
    "thousands with points": (EUROPEAN.replace("1234", "1.234"), "thousands"),
    "thousands with spaces": (EUROPEAN.replace("1234", "1\u202f234"), "thousands"),
    "Swiss thousands": (CLEAN.replace("1234", "1'234"), "thousands"),
    "minus sign": (CLEAN.replace("-0", "\u22120"), ""),
    "title": ("Survey of towns\n\n" + CLEAN, "skipped 1 row above the table, from 'Survey of towns'"),
    "padded title": ("Survey,,,\nN,3,,\n,,,\n" + CLEAN, "skipped 2 rows"),
    "title with commas": ("Survey, wave 1, 2020\n" + CLEAN, "skipped 1 row"),
    "title over semicolons": ("Survey, wave 1\n" + EUROPEAN, "skipped 1 row"),
    "empty rows": (CLEAN.replace("\n2", "\n\n,,,\n2") + "\n", "skipped 3 empty rows"),
    "padded cells": (CLEAN.replace(",", " , "), ""),
    "padded quotes": (CLEAN.replace("Bern", ' "Bern" '), ""),
    "trailing delimiters": (CLEAN.replace("\n", ",\n").replace("y,", "y"), ""),
    "NA": (CLEAN.replace(",,", ",NA,"), ""),
    "dot": (EUROPEAN.replace(";;", ";.;"), "decimal commas"),
    "NaN": (CLEAN.replace(",,", ",NaN,"), ""),
}


@pytest.mark.parametrize("name", SAME_TABLE)
def test_the_same_table_however_it_was_saved(name):
    content, note = SAME_TABLE[name]
    dataset = read(content)
    assert_columns(dataset, EXPECTED)
    assert note in " ".join(dataset.notes) if note else dataset.notes == []


def test_types_and_extended_missing_values():
    dataset = read("a,b,c,d\n1,1000,0.5,3000000000\n.a,.z,1,1\n")
    assert [variable.storage for variable in dataset.variables.values()] == ["byte", "int", "double", "double"]
    assert [missing.name(dataset.numeric(name)[1]) for name in "ab"] == [".a", ".z"]


@pytest.mark.parametrize(
    "cell", ["n/a", "#DIV/0!", "inf", "1e999", "1_0", "１２", "12%", "(1)", "1.2.3", "12345678901234567891"]
)
def test_a_stray_cell_is_named(cell):
    dataset = read(f"x,y\n1.5,1\n2,2\n{cell},3\n")
    with pytest.raises(SemError) as caught:
        dataset.numeric("x")
    assert f"column x is not numeric; row 3 holds '{cell}'" in caught.value.message
    assert "x is read as text" in dataset.notes[0]
    assert list(dataset.variables["x"].values) == ["1.5", "2", cell]


@pytest.mark.parametrize(
    ("content", "settled"),
    [('x,y\n"1,234",1\n5,2\n', {".": 1234, ",": 1.234}), ("x;y\n1.234;1\n5;2\n", {".": 1.234, ",": 1234})],
)
def test_an_ambiguous_number_is_not_guessed(content, settled):
    with pytest.raises(SemError, match=r"row 1 holds '1.234', which could have decimals or thousands \(--decimal"):
        read(content).numeric("x")
    assert {mark: read(content, decimal=mark).numeric("x")[0] for mark in ".,"} == settled


def test_two_decimal_marks_in_one_file():
    dataset = read("x;y\n1,5;2.5\n2,5;1\n")
    assert list(dataset.numeric("x")) == [1.5, 2.5]
    assert "decimal mark is a comma" in dataset.variables["y"].why_text


def test_headers_become_names():
    dataset = read("Age (years),Q1.a,2nd,2020,,X,x,if,Größe\n1,2,3,4,5,6,7,8,9\n")
    assert dataset.names == ["ageyears", "q1a", "nd", "v4", "v5", "v6", "x", "v8", "größe"]
    assert dataset.file_spellings["Q1.a"] == "q1a"
    assert dataset.variables["ageyears"].label == "Age (years)"
    assert "'Age (years)' is ageyears" in dataset.notes[0]
    assert valid_names(["", "v1", "a" * 40], "lower") == ["v1_", "v1", "a" * 32]


@pytest.mark.parametrize(
    ("content", "expected", "note"),
    [
        ("1,2\n3,4\n", {"v1": [1, 3], "v2": [2, 4]}, "no header"),
        ("1,,,\n3,4,5,6\n", {"v1": [1, 3], "v2": [np.nan, 4], "v3": [np.nan, 5], "v4": [np.nan, 6]}, "no header"),
        ("a,1\nb,2\n", {"v1": ["a", "b"], "v2": [1, 2]}, "no header"),
        ('"","x"\n"1",5\n"2",6\n', {"v1": [1, 2], "x": [5, 6]}, ""),
        ('"x" "y"\n"1" 5 7\n"2" 6 8\n', {"v1": [1, 2], "x": [5, 6], "y": [7, 8]}, "row names"),
        ("# x,y\n1,2\n3,4\n", {"x": [1, 3], "y": [2, 4]}, "'# x' is x"),
        ("x y\n1\n0.5 1\n", {"x": [1, 0.5], "y": [np.nan, 1]}, "too few cells"),
        ("x\n1.5\n2\n", {"x": [1.5, 2]}, ""),
        ("x,y\n1\n3,4\n5,6\n", {"x": [1, 3, 5], "y": [np.nan, 4, 6]}, "row 1 has too few cells"),
        ('s,x\n"a,\n""b""",1\n5\'10",2\n', {"s": ['a,\n"b"', "5'10\""], "x": [1, 2]}, ""),
        ("g,x\nNA,1\nb,2\n", {"g": ["", "b"], "x": [1, 2]}, "NA in the text of g is read as missing"),
        ("x,y\n1,2\n3,4\nSource: us", {"x": ["1", "3", "Source: us"], "y": [2, 4, np.nan]}, "x is read as text"),
    ],
)
def test_layouts(content, expected, note):
    dataset = read(content)
    assert_columns(dataset, expected)
    assert note in " ".join(dataset.notes)


@pytest.mark.parametrize(
    ("content", "reading", "message"),
    [
        ("x,y\n1,2\n3,4,5\n6,7\n", {}, "3 cells in row 2"),
        ("id,x,y\n1,2,5,3\n2,1,5,4\n", {}, "4 cells in row 1"),
        ('x,y\n1,2\n3,"a\n4,b\n5,"c\n', {}, "never closed, in line 3"),
        ("x,y,z\n1,2,3\n4,5", {}, "truncated"),
        ("g,x\na,1\nb,2\nTotal,3\n", {}, "row of totals or other statistics: row 3"),
        ("x y z\n" + "1 2 3\n" * 6 + "1   3\n", {}, "2 cells in row 7"),
        ("x,y\n", {}, "a header and no rows"),
        ("\n \n", {}, "holds no data"),
        (CLEAN.encode("cp1252"), {"encoding": "utf-8"}, "not in the encoding utf-8"),
        (CLEAN, {"encoding": "base64"}, "unknown encoding"),
        (CLEAN, {"delimiter": "ab"}, "invalid delimiter"),
        (CLEAN, {"decimal": ";"}, "invalid decimal mark"),
        (CLEAN, {"sheet": "a"}, "sheet setting does not apply"),
    ],
)
def test_refusals(content, reading, message):
    with pytest.raises(SemError, match=message):
        read(content, **reading)


def test_named_settings():
    dataset = read("пол~x\nж~1\n".encode("cp1251"), encoding="windows-1251", delimiter="~")
    assert_columns(dataset, {"пол": ["ж"], "x": [1]})


def outcome():
    try:
        dataset = open_data(FILE).read(None)
    except SemError as error:
        return error.message
    return dataset.notes, [
        (variable.why_text, variable.values.tolist() if variable.is_text else variable.values.tobytes())
        for variable in dataset.variables.values()
    ]


def random_table(generator):
    odd = [
        "",
        "NA",
        ".",
        ".c",
        "nan",
        " 4 ",
        "n/a",
        "inf",
        "1_0",
        '"5"',
        '"a\nb"',
        ' "6"',
        '"7"8',
        '"',
        "1e5",
        "+1",
        "0x1",
    ]
    odd += ['"1,234"', "nan(1)", "9007199254740993", "\n", '""', "1,5", "1.", "1e", "-", "1d3", "\u00a01", "#1", "\t"]
    odd += ["True", "false"]
    delimiter, mark = generator.choice([(",", "."), ("\t", "."), (";", ","), (" ", ".")])

    def cell(usual):
        return generator.choice(odd) if generator.random() < 0.02 else usual

    rows = [
        [cell(repr(generator.gauss(0, 100)).replace(".", mark)), cell(str(row)), cell(generator.choice("uv"))]
        for row in range(20)
    ]
    return "".join(delimiter.join(row) + "\n" for row in [["x", "n", "g"], *rows])


@pytest.mark.parametrize("parser", ["pyarrow", "pandas", "numpy"])
def test_the_shortcuts_change_nothing(monkeypatch, parser):
    if parser == "pyarrow":
        pytest.importorskip("pyarrow")
    monkeypatch.setattr(regular, "ARROW_FROM_BYTES", 0 if parser == "pyarrow" else 1 << 30)
    monkeypatch.setattr(regular, "PANDAS_FROM_BYTES", 0 if parser == "pandas" else 1 << 30)
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", 100)
    generator, taken = random.Random(2), []

    def recorded(*arguments):
        columns = regular.regular_columns(*arguments)
        taken.append(columns is not None)
        return columns

    for _ in range(200):
        FILE.write_text(random_table(generator), encoding="utf-8")
        monkeypatch.setattr(delimited, "regular_columns", lambda *arguments: None)
        expected = outcome()
        monkeypatch.setattr(delimited, "regular_columns", recorded)
        assert outcome() == expected, FILE.read_text(encoding="utf-8")
    assert 0.2 < np.mean(taken) < 0.95


@pytest.mark.parametrize("word", ["true", "FALSE", "tRuE", "fAlSe"])
def test_pandas_makes_no_number_of_a_truth_word(monkeypatch, word):
    monkeypatch.setattr(regular, "PANDAS_FROM_BYTES", 0)
    assert_columns(read(f"x,y\n,1\n{word},2\n"), {"x": ["", word], "y": [1, 2]})


def test_blocks_end_outside_quotes_and_late_text_is_kept(monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", 16)
    dataset = read("s,x\n" + '"one\ntwo\nthree\nfour\nfive",007\n' * 20 + "z,n/a\n")
    assert_columns(dataset, {"s": ["one\ntwo\nthree\nfour\nfive"] * 20 + ["z"], "x": ["007"] * 20 + ["n/a"]})
    assert dataset.variables["x"].why_text == "row 21 holds 'n/a'"


def test_arbitrary_text_gives_data_or_a_user_error():
    generator, kinds = random.Random(3), set()
    for _ in range(600):
        FILE.write_text(
            "".join(generator.choices(',,;\t\n\n\r" .-e12ax#é', k=generator.randrange(40))), encoding="utf-8"
        )
        kinds.add(type(outcome()))
    assert kinds == {str, tuple}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_any_text_file(encoding):
    FILE.write_bytes("di “é”\r\nb\rc\n".encode(encoding))
    assert read_text(FILE) == "di “é”\nb\nc\n"


def test_text_at_the_edges():
    assert [decode(data) for data in (b"", codecs.BOM_UTF8, b"caf\xe9")] == ["", "", "café"]
    FILE.write_bytes(b"\x01\x00\x00\x00\x02\x03")
    with pytest.raises(SemError, match="not a text file"):
        read_text(FILE)
