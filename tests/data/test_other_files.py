import gzip
import os
import shutil
import zipfile
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from semcli.data import missing
from semcli.data.files import readers
from semcli.data.files.examples import example_path
from semcli.data.files.readers import open_data, read_dataset
from semcli.data.files.writers import write_dataset
from semcli.errors import SemError
from tests.support import FIXTURES

FRAME = pd.DataFrame({"Score": [1.5, 99, -9, np.nan], "sex": [1.0, 2, 2, 1], "Q1.a": ["é", "b", "none", ""]})


def columns(dataset):
    return {name: variable.values.tolist() for name, variable in dataset.variables.items()}


def write_workbook(path, **sheets):
    book = pytest.importorskip("openpyxl").Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return Path(path)


def write_parquet(path, **arrays):
    pytest.importorskip("pyarrow.parquet").write_table(pytest.importorskip("pyarrow").table(arrays), path)
    return Path(path)


def test_spss_labels_and_declared_missing_values():
    pyreadstat.write_sav(
        FRAME,
        "a.sav",
        column_labels={"Score": "Total"},
        variable_value_labels={"sex": {1: "male", 2: "female"}},
        missing_ranges={"Score": [99, {"lo": -10, "hi": -1}], "Q1.a": ["none"]},
    )
    dataset = read_dataset(Path("a.sav"))
    np.testing.assert_equal(
        columns(dataset), {"Score": [1.5, *[np.nan] * 3], "sex": [1, 2, 2, 1], "Q1a": ["é", "b", "", ""]}
    )
    assert (dataset.variables["Score"].label, dataset.value_labels("sex")) == ("Total", {1: "male", 2: "female"})
    assert "declares missing are read as missing in Score, Q1a" in dataset.notes[-1]
    assert open_data(Path("a.sav")).read(["sex"]).names == ["sex"]


def test_sas_special_missing_values():
    dataset = read_dataset(FIXTURES / "files" / "three.sas7bdat")
    assert [missing.name(value) for value in dataset.numeric("Score")[1:]] == [".", ".b"]
    assert (dataset.numeric("Score")[0], columns(dataset)["Word"]) == (1.5, ["a", "", "c"])


@pytest.mark.parametrize("version", [5, 8])
def test_sas_transport(version):
    pyreadstat.write_xport(FRAME[["Score", "sex"]], "a.xpt", file_format_version=version)
    np.testing.assert_equal(columns(read_dataset(Path("a.xpt"))), FRAME[["Score", "sex"]].to_dict("list"))


def test_a_workbook_as_people_keep_it():
    rows = [
        ["Wave 1"],
        [],
        ["X", "Typed", "When", "OK"],
        [0.1, "1,5", date(1960, 1, 11), True],
        [],
        [2, 2.25, None, False],
    ]
    path = write_workbook("a.xlsx", Notes=[["About these data"]], Data=rows, Other=[["z"], [7]])
    dataset = read_dataset(path)
    np.testing.assert_equal(columns(dataset), {"x": [0.1, 2], "typed": [1.5, 2.25], "when": [10, np.nan], "ok": [1, 0]})
    assert dataset.variables["when"].display_format == "%td"
    assert dataset.notes[0] == "read the sheet Data; the workbook also has Notes, Other."
    assert columns(open_data(path, {"sheet": "Other"}).read(None)) == {"z": [7]}
    with pytest.raises(SemError, match="Did you mean Other"):
        open_data(path, {"sheet": "other"})


def test_a_number_that_excel_took_for_a_date_is_stray():
    path = write_workbook("a.xlsx", Data=[["x", "y"], [1.25, 1], [datetime(2020, 5, 1), 2]])
    with pytest.raises(SemError, match="row 2 holds '2020-05-01"):
        read_dataset(path).numeric("x")


def test_parquet_types():
    arrow = pytest.importorskip("pyarrow")
    path = write_parquet(
        "a.parquet",
        x=[0.1, None, float("inf")],
        n=[1, None, 3],
        flag=[True, False, None],
        group=arrow.array(["u", None, "v"]).dictionary_encode(),
        money=[Decimal("0.10"), None, Decimal("2.35")],
        day=[date(1960, 1, 2), None, date(1959, 12, 31)],
        moment=[datetime(1960, 1, 1, 0, 0, 1), None, None],
        key=[1, 2**53 + 1, None],
        nested=[[1], [], None],
    )
    dataset, gap = read_dataset(path), np.nan
    expected = {"x": [0.1, gap, gap], "n": [1, gap, 3], "flag": [1, 0, gap], "group": ["u", "", "v"]}
    expected |= {
        "money": [0.1, gap, 2.35],
        "day": [1, gap, -1],
        "moment": [1000, gap, gap],
        "key": ["1", "9007199254740993", ""],
    }
    np.testing.assert_equal(columns(dataset), expected)
    assert "left out: nested" in dataset.notes[0]


@pytest.mark.parametrize("extra", ["excel", "parquet"])
def test_a_missing_extra_is_named(monkeypatch, extra):
    path = write_workbook("a.xlsx", Data=[[1]]) if extra == "excel" else write_parquet("a.parquet", x=[1])
    monkeypatch.setattr(readers, "find_spec", lambda module: None)
    with pytest.raises(SemError, match=rf"(?s)the {extra} extra.*pip install (openpyxl|pyarrow)"):
        read_dataset(path)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.dta", b"", "is empty"),
        ("a.dta", b"x,y\n1,2\n", "is not a Stata file: it seems to be delimited text"),
        ("a.xlsx", b"x,y\n1,2\n", "is not an Excel workbook: it seems to be delimited text"),
        ("a.dta", b"\n<!DOCTYPE html><html>", "seems to be a web page"),
        ("a.dta", b"version https://git-lfs.example/spec/v1\n", "Git LFS pointer"),
        ("a.dta", b"<stata_dta><header><release>130</release>", "release 130"),
        ("a.csv", gzip.compress(b"x,y\n1,2\n", mtime=0), "compressed"),
        ("a.csv", b'[{"x": 1}]', "JSON"),
        ("a.xls", b"\xd0\xcf\x11\xe0\xa1\xb1", "old .xls workbook"),
        ("a.csv", bytes(range(256)), "binary data"),
    ],
)
def test_a_mislabelled_file_says_what_it_seems_to_be(name, content, message):
    Path(name).write_bytes(content)
    with pytest.raises(SemError) as caught:
        read_dataset(Path(name))
    assert message in caught.value.message
    assert caught.value.code == 610


def test_a_zip_archive_is_no_workbook():
    with zipfile.ZipFile("a.zip", "w") as archive:
        archive.writestr("a.csv", "x\n1\n")
    with pytest.raises(SemError, match="zip archive"):
        read_dataset(Path("a.zip"))


@pytest.mark.parametrize("suffix", ["sav", "zsav", "xpt", "xlsx", "parquet", "sas7bdat"])
def test_truncated_files(suffix):
    path, frame = Path(f"a.{suffix}"), pd.DataFrame({"x": np.arange(500) / 7, "y": np.arange(500.0)})
    {
        "sav": lambda: pyreadstat.write_sav(frame, str(path)),
        "zsav": lambda: pyreadstat.write_sav(frame, str(path), compress=True),
        "xpt": lambda: pyreadstat.write_xport(frame, str(path)),
        "xlsx": lambda: write_workbook(path, Data=frame.to_numpy().tolist()),
        "parquet": lambda: write_parquet(path, x=frame.x.tolist()),
        "sas7bdat": lambda: shutil.copy(FIXTURES / "files" / "three.sas7bdat", path),
    }[suffix]()
    whole = path.read_bytes()
    for length in (50, len(whole) // 2 + 1, len(whole) - 101):
        path.write_bytes(whole[:length])
        with pytest.raises(SemError, match="truncated"):
            read_dataset(path)


def test_the_content_decides_the_kind():
    shutil.copy(example_path("klein"), "scratch.tmp")
    assert read_dataset(Path("scratch.tmp")).row_count == 22


@pytest.mark.skipif(not os.path.isdir("/dev/fd"), reason="needs /dev/fd")
@pytest.mark.parametrize("name", ["a.csv", "a.dta", "a.sav"])
def test_a_pipe(name):
    if name == "a.sav":
        pyreadstat.write_sav(pd.read_stata(example_path("klein")), name)
    else:
        write_dataset(read_dataset(example_path("klein")), Path(name))
    outlet, inlet = os.pipe()
    os.write(inlet, Path(name).read_bytes())
    os.close(inlet)
    file = open_data(Path(f"/dev/fd/{outlet}"))
    os.close(outlet)
    assert [file.read([column]).numeric(column)[0] for column in ("year", "c")] == [1920, 39.8]
