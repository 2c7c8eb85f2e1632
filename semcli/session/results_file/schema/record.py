"""The tag and the keys under which a class is saved."""

from __future__ import annotations

from functools import cached_property
from importlib import import_module
from typing import Any


class Record:
    def __init__(self, tag: str, place: str, keys: str = "") -> None:
        """`place` is "module:Class" under semcli. `keys` lists the saved fields; an enumeration has none."""
        self.tag = tag
        self.place = f"semcli.{place}"
        self.attributes = {item.partition("=")[0]: item.rpartition("=")[2] for item in keys.split()}

    @cached_property
    def python_type(self) -> Any:
        """Imported on first use, so that one kind of model does not pay for the others."""
        module, _, name = self.place.partition(":")
        return getattr(import_module(module), name)
