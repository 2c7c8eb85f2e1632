import random
import struct
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from semcli.data import missing
from semcli.data.dataset import Dataset, Variable
from semcli.data.files.examples import example_names, example_path
from semcli.data.files.readers import dta, open_data, read_dataset
from semcli.data.files.writers import write_dataset
from semcli.data.files.writers.dta import write_dta
from semcli.errors import SemError
from tests.support import FIXTURES

FILE = Path("data.dta")
A, Z = missing.from_letter("a"), missing.from_letter("z")
LONG_TEXT = "é" * 3000


def text(*cells):
    return np.array(cells, dtype=object)


def everything():
    extremes = {
        "byte": (-127, 100),
        "int": (-32767, 32740),
        "long": (-2147483647, 2147483620),
        "float": (-0.5, 2.0**126),
        "double": (0.1, 8e307),
    }
    variables = {
        f"a_{kind}": Variable(np.array([*ends, np.nan, A, Z]), kind, f"Ünë {kind}", "", "%9.2f")
        for kind, ends in extremes.items()
    }
    variables["a_byte"] = variables["a_byte"]._replace(label_set="answers")
    variables["short"] = Variable(text("a", "", "ñandú", "b c", "a"), "str", display_format="%-9s")
    variables["essay"] = Variable(text(LONG_TEXT, "", "x", LONG_TEXT, "y"), "str", display_format="%9s")
    return Dataset(
        variables,
        5,
        {"answers": {-127: "Très bas", 100: "High", missing.LABEL_CODE + 1: "Refused"}},
        "All kinds",
        {"_svy_su1": "a_int", "short[note1]": "A note", "time_variable": "a_long", "time_delta": "4096"},
        sorted_by=("a_byte", "a_int"),
    )


def assert_same(found, expected):
    assert found.names == expected.names
    for name, variable in expected.variables.items():
        is_long = variable.is_text and max(map(len, variable.values)) > 2045
        assert found.variables[name][1:] == variable._replace(is_strl=is_long)[1:]
        np.testing.assert_array_equal(found.variables[name].values, variable.values)
        if not variable.is_text:
            np.testing.assert_array_equal(missing.codes(found.variables[name].values), missing.codes(variable.values))
    for part in ("row_count", "label_sets", "label", "characteristics", "sorted_by"):
        assert getattr(found, part) == getattr(expected, part)


def assert_matches_frame(dataset, frame):
    assert dataset.names == list(frame)
    for name, variable in dataset.variables.items():
        np.testing.assert_array_equal(variable.values, frame[name].to_numpy(object if variable.is_text else float))


@pytest.mark.parametrize("release", [117, 118, 119])
def test_what_is_written_is_read_back(release):
    assert write_dta(everything(), FILE, release) == []
    assert_same(read_dataset(FILE), everything())


@pytest.mark.parametrize(("written", "relabelled"), [(118, 120), (119, 121)])
def test_releases_of_stata_18(written, relabelled):
    write_dta(everything(), FILE, written)
    FILE.write_bytes(FILE.read_bytes().replace(b"<release>%d" % written, b"<release>%d" % relabelled))
    assert_same(read_dataset(FILE), everything())


@pytest.mark.parametrize("release", [117, 118])
def test_pyreadstat_reads_what_is_written(release):
    dataset = everything()
    dataset.put("essay", Variable(text("e" * 3000, "", "x", "e" * 3000, "y"), "str"))  # it cannot recode long strings
    write_dta(dataset, FILE, release)
    cells, meta = pyreadstat.read_dta(str(FILE), output_format="dict", user_missing=True)
    for name, variable in everything().variables.items():
        assert meta.original_variable_types[name] == variable.display_format
        if not variable.is_text:
            assert [*cells[name][:2], *cells[name][3:]] == [*variable.values[:2], "a", "z"]
            assert meta.column_names_to_labels[name] == variable.label
    assert list(cells["short"]) == ["a", "", "ñandú", "b c", "a"]
    assert list(cells["essay"]) == list(dataset.variables["essay"].values)
    assert meta.value_labels == {"answers": {-127: "Très bas", 100: "High", "a": "Refused"}}
    assert list(meta.readstat_variable_types.values())[:5] == ["int8", "int16", "int32", "float", "double"]


@pytest.mark.parametrize("release", [117, 118, 119])
def test_pandas_reads_what_is_written(release):
    write_dta(everything(), FILE, release)
    assert_matches_frame(everything(), pd.read_stata(FILE, convert_categoricals=False))


@pytest.mark.parametrize("order", ["little", "big"])
@pytest.mark.parametrize("release", [114, 117, 118, 119])
def test_files_that_pandas_writes(release, order):
    if order == "big" and release > 114 and int(pd.__version__.split(".")[0]) < 3:
        pytest.skip("before version 3, pandas writes long strings wrongly in big-endian files")
    numbers = {f"v_{kind}": np.array([-3, 0, 99], dtype=kind) for kind in ("int8", "int16", "int32")}
    numbers |= {f"v_{kind}": np.array([0.1, np.nan, -1e30], dtype=kind) for kind in ("float32", "float64")}
    frame = pd.DataFrame(numbers | {"word": ["café", "", "b"], "essay": ["long", "longer", "long"]})
    options = {"convert_strl": ["essay"]} if release > 114 else {}
    labels = {"variable_labels": {"word": "Größe"}, "value_labels": {"v_int8": {-3: "low"}}}
    frame.to_stata(FILE, write_index=False, version=release, byteorder=order, **labels, **options)
    dataset = read_dataset(FILE)
    assert_matches_frame(dataset, frame)
    assert [variable.storage for variable in dataset.variables.values()][:5] == [
        "byte",
        "int",
        "long",
        "float",
        "double",
    ]
    assert (dataset.variables["word"].label, dataset.value_labels("v_int8")) == ("Größe", {-3: "low"})


@pytest.mark.parametrize("version", range(8, 16))
def test_files_that_pyreadstat_writes(version):
    frame = pd.DataFrame({"x": [1.5, "b", np.nan], "s": ["u", "vw", ""]})
    pyreadstat.write_dta(frame, str(FILE), version=version, missing_user_values={"x": ["b"]})
    dataset = read_dataset(FILE)
    assert [missing.name(value) for value in dataset.numeric("x")[1:]] == [".b", "."]
    assert (dataset.numeric("x")[0], list(dataset.variables["s"].values)) == (1.5, ["u", "vw", ""])


@pytest.mark.parametrize("path", sorted((FIXTURES / "files").glob("*.dta")), ids=lambda path: path.stem)
def test_old_releases_as_r_writes_them(path):
    dataset = read_dataset(path)
    expected = {
        "small": [1, -127, 100, np.nan if "foreign" in path.name else 5, 0],
        "large": [100000, np.nan, -5, 2147483620, 7],
        "real": [0.1, -2.5e100, np.nan, 1e-300, 3],
        "word": ["one", "two", "three", "four", "five"],
        "answer": [1, 2, 1, 2, 1],
    }
    assert_matches_frame(dataset, pd.DataFrame(expected))
    assert dataset.variables["real"].label == "A double"
    assert dataset.value_labels("answer") == ({1: "no", 2: "yes"} if int(path.stem[-3:]) >= 108 else {})
    assert dataset.notes == []


def test_value_labels_of_the_earliest_releases():
    table = struct.pack("<H10s2h8s8s", 2, b"yesno", 1, 2, b"no", b"yes")
    FILE.write_bytes((FIXTURES / "files" / "release105.dta").read_bytes() + table)
    assert read_dataset(FILE).label_sets == {"yesno": {1: "no", 2: "yes"}}


@pytest.mark.parametrize("name", example_names())
def test_examples_match_pandas(name):
    path = example_path(name)
    assert_matches_frame(read_dataset(path), pd.read_stata(path, convert_categoricals=False))


def test_pieces_make_up_the_whole(monkeypatch):
    monkeypatch.setattr(dta, "PIECE_CELLS", 6)
    write_dataset(everything(), FILE)
    pieces, shares = zip(*open_data(FILE).chunks(["essay", "a_byte", "a_float"]), strict=True)
    assert shares == (0.4, 0.8, 1.0)
    assert all(piece.value_labels("a_byte")[100] == "High" for piece in pieces)
    for name in ("essay", "a_byte", "a_float"):
        joined = np.concatenate([piece.variables[name].values for piece in pieces])
        np.testing.assert_array_equal(joined, everything().variables[name].values)


@pytest.mark.parametrize(
    ("stored", "shown", "is_noted"),
    [(b"caf\xe9", "café", False), (b"\xc3\xa9t\xc3", "ét", False), (b"a\x81\xffb", "a\ufffdÿb", True)],
)
def test_badly_encoded_labels(stored, shown, is_noted):
    write_dataset(Dataset({"x": Variable(np.ones(1), label="@@@@")}, 1), FILE)
    FILE.write_bytes(FILE.read_bytes().replace(b"@@@@", stored))
    dataset = read_dataset(FILE)
    assert (dataset.variables["x"].label, bool(dataset.notes)) == (shown, is_noted)


def test_an_encoding_can_be_named():
    write_dataset(Dataset({"x": Variable(np.ones(1), label="@@@")}, 1), FILE)
    FILE.write_bytes(FILE.read_bytes().replace(b"@@@", "пол".encode("cp1251")))
    assert open_data(FILE, {"encoding": "windows-1251"}).outline.variables["x"].label == "пол"


def test_time_settings_are_stored_as_stata_stores_them():
    write_dataset(everything(), FILE)
    assert b"_TSdelta".ljust(129, b"\0") + b"+1.0000000000000X+00c\0" in FILE.read_bytes()


def test_a_value_too_wide_for_its_type_is_not_lost():
    write_dataset(Dataset({"x": Variable(np.array([1.5, 300]), "byte")}, 2), FILE)
    assert list(read_dataset(FILE).numeric("x")) == [1.5, 300]


def test_what_stata_13_cannot_hold_is_noted():
    notes = write_dta(Dataset({"s": Variable(text("пол"), "str", "x" * 81)}, 1), FILE, 117)
    assert [("?" in note, "80" in note) for note in notes] == [(True, False), (False, True)]


def test_a_cut_file_is_refused_or_noted():
    write_dataset(everything(), FILE)
    whole = FILE.read_bytes()
    for length in range(1, whole.index(b"</value_labels>"), 53):
        FILE.write_bytes(whole[:length])
        if length < whole.index(b"<value_labels>"):
            with pytest.raises(SemError, match="truncated"):
                read_dataset(FILE)
        else:
            assert "value labels may be lost" in read_dataset(FILE).notes[0]


def test_random_damage_never_gives_a_traceback():
    write_dataset(everything(), FILE)
    generator, refused = random.Random(1), 0
    for whole in (FILE.read_bytes(), (FIXTURES / "files" / "release114.dta").read_bytes()):
        places = [place for place, byte in enumerate(whole) if byte not in b"\0\xc3\xa9"] + list(range(100))
        for _ in range(300):
            damaged = bytearray(whole)
            damaged[generator.choice(places)] = generator.randrange(256)
            FILE.write_bytes(damaged)
            try:
                read_dataset(FILE)
            except SemError:
                refused += 1
    assert 0 < refused < 600


def test_a_file_that_changes_is_not_read_with_its_old_layout():
    write_dataset(everything(), FILE)
    file = open_data(FILE)
    write_dataset(read_dataset(example_path("growth")), FILE)
    with pytest.raises(SemError, match="changed"):
        file.read(None)
