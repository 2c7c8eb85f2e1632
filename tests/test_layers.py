"""Imports run one way: between packages, and between modules. Those inside functions count too."""

import ast
from graphlib import TopologicalSorter

import pytest

from semcli.commands.registry import REGISTRY
from tests.support import ROOT

LAYERS = ("syntax", "numerics", "data", "inference", "models", "report", "session", "script", "commands", "api", "cli")
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "semcli").rglob("*.py")
}


def imported(path):
    """The modules that a file imports, anywhere in it."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                submodule = f"{node.module}.{alias.name}"
                yield submodule if submodule in MODULES else node.module


IMPORTS = {module: set(imported(path)) for module, path in MODULES.items()}


def imports_between(package, *others):
    pairs = [(module, name) for module, names in IMPORTS.items() if module.startswith(package) for name in names]
    assert pairs
    return [(module, name) for module, name in pairs if name.startswith(others)]


def test_every_package_has_its_layer():
    assert {path.parent.name for path in (ROOT / "semcli").glob("*/__init__.py")} == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS[:-1])
def test_a_package_imports_only_from_those_before_it(layer):
    later = [f"semcli.{name}" for name in LAYERS[LAYERS.index(layer) + 1 :]]
    assert not imports_between(f"semcli.{layer}", *later)


def test_syntax_needs_no_numpy():
    assert not imports_between("semcli.syntax", "numpy", "semcli.arrays")


def test_no_modules_import_each_other_in_a_circle():
    graph = {module: (names & MODULES.keys()) - {module} for module, names in IMPORTS.items()}
    assert len(list(TopologicalSorter(graph).static_order())) == len(MODULES)  # a cycle raises


def test_every_module_among_the_commands_declares_one():
    declaring = {f"semcli.commands.{entry.target.partition(':')[0]}" for _, entry in REGISTRY.all_commands()}
    modules = {
        name for name, path in MODULES.items() if name.startswith("semcli.commands.") and path.stem != "__init__"
    }
    assert modules - declaring == {"semcli.commands.registry"}
