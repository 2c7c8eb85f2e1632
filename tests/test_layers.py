"""Imports run one way."""

import ast

import pytest

from tests.support import ROOT

LAYERS = ("syntax", "data", "model", "estimation", "postestimation", "report", "commands", "script", "api", "cli")


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def test_every_package_has_its_layer():
    assert {path.parent.name for path in (ROOT / "semcli").glob("*/__init__.py")} == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_package_imports_only_from_those_before_it(layer):
    banned = tuple(f"semcli.{later}" for later in LAYERS[LAYERS.index(layer) + 1 :]) + ("numpy",) * (layer == "syntax")
    files = list((ROOT / "semcli" / layer).rglob("*.py"))
    assert files and not [(path.name, name) for path in files for name in imported(path) if name.startswith(banned)]
