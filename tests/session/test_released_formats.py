"""What a release saved opens whole, and gives the JSON that the release itself gave."""

import dataclasses
import inspect
import json
import shutil
from enum import Enum
from pathlib import Path

import pytest

from semcli.session.results_file.schema import RECORDS
from tests.support import FIXTURES

SAMPLES = FIXTURES / "formats" / "kinds-1"
WORDING = {"text", "notes", "warnings", "title", "description"}


def assert_contains(found, frozen, where):
    """Keys may have been added, and words changed. Everything else is as it was."""
    if isinstance(frozen, dict):
        for key in frozen.keys() - WORDING:
            assert key in found, f"{where}.{key} is gone"
            assert_contains(found[key], frozen[key], f"{where}.{key}")
    elif isinstance(frozen, list):
        assert len(found) == len(frozen), where
        for position, pair in enumerate(zip(found, frozen, strict=True)):
            assert_contains(*pair, f"{where}[{position}]")
    elif isinstance(frozen, float):
        assert found == pytest.approx(frozen, rel=1e-6, abs=1e-9), where
    else:
        assert found == frozen, where


def header_values(document):
    return {key: value for text in document["text"] for key, value in text["values"].items()}


@pytest.mark.parametrize("saved_again", [False, True])
@pytest.mark.parametrize("kind", sorted(path.stem for path in SAMPLES.glob("*.ster")))
def test_results_of_format_1(shell, stata, kind, saved_again):
    shutil.copytree(SAMPLES, ".", dirs_exist_ok=True)
    if saved_again:
        stata(f"estimates use {kind}\nestimates save {kind}, replace")
    found, frozen = shell.json("do", kind), json.loads((SAMPLES / f"{kind}.json").read_text())
    assert frozen["tables"] and frozen["e"]
    assert_contains(found, frozen, kind)
    assert_contains(header_values(found), header_values(frozen), f"{kind}.text")


@pytest.mark.parametrize("kind", sorted(path.stem for path in SAMPLES.glob("*.ster")))
def test_results_of_format_2(shell, kind):
    """These are the samples of format 1, opened and saved again, so they must give the same."""
    shutil.copytree(SAMPLES, ".", dirs_exist_ok=True)
    shutil.copy(FIXTURES / "formats" / "kinds-2" / f"{kind}.ster", ".")
    assert_contains(shell.json("do", kind), json.loads((SAMPLES / f"{kind}.json").read_text()), kind)


@pytest.mark.parametrize("tag", RECORDS)
def test_the_schema_saves_every_field(tag):
    record = RECORDS[tag]
    if issubclass(record.python_type, Enum):
        names = []
    elif dataclasses.is_dataclass(record.python_type):
        names = [own.name for own in dataclasses.fields(record.python_type) if own.metadata.get("saved", True)]
    else:
        names = [name for name in inspect.signature(record.python_type).parameters if name != "remarks"]
    assert sorted(record.attributes.values()) == sorted(names)
    assert getattr(record.python_type, "tag", tag) == tag


@pytest.mark.parametrize("kind", ["levels", "items", "lavaan"])
def test_latent_results_of_format_2(shell, kind):
    shutil.copytree(FIXTURES / "formats" / "latent-2", ".", dirs_exist_ok=True)
    assert_contains(shell.json("do", "show", kind), json.loads(Path(f"{kind}.json").read_text()), kind)


@pytest.mark.parametrize("kind", ["plain", "groups", "pointmass", "growth", "boundary"])
def test_class_results_of_format_2(shell, kind):
    shutil.copytree(FIXTURES / "formats" / "classes-2", ".", dirs_exist_ok=True)
    assert_contains(shell.json("do", "show", kind), json.loads(Path(f"{kind}.json").read_text()), kind)


@pytest.mark.parametrize("kind", ["gsem", "separated", "mlogit"])
def test_generalized_results_of_format_2(shell, kind):
    shutil.copytree(FIXTURES / "formats" / "generalized-2", ".", dirs_exist_ok=True)
    shutil.copy(FIXTURES / "gsem" / "responses.csv", ".")
    assert_contains(shell.json("do", "show", kind), json.loads(Path(f"{kind}.json").read_text()), kind)


@pytest.mark.parametrize("kind", ["sem", "logit"])
def test_pooled_results_of_format_2(shell, kind):
    shutil.copytree(FIXTURES / "formats" / "pooled-2", ".", dirs_exist_ok=True)
    assert_contains(shell.json("do", "show", kind), json.loads(Path(f"{kind}.json").read_text()), kind)


@pytest.mark.parametrize("kind", ["stages", "replicates", "jackknife"])
def test_survey_results_of_format_2(shell, kind):
    shutil.copytree(FIXTURES / "formats" / "survey-2", ".", dirs_exist_ok=True)
    assert_contains(shell.json("do", "show", kind), json.loads(Path(f"{kind}.json").read_text()), kind)
