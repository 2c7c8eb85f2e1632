"""The libraries that only some features need."""

from __future__ import annotations

from importlib.util import find_spec

from semcli.errors import SemError

_DISTRIBUTIONS = {"docx": "python-docx"}  # where the name to install is not the name to import


def is_installed(module: str) -> bool:
    return find_spec(module) is not None


def require_extra(module: str, extra: str, purpose: str) -> None:
    if not is_installed(module):
        hint = f"Add it to pysem's environment: pip install {_DISTRIBUTIONS.get(module, module)}"
        raise SemError(f"{purpose} needs the {extra} extra", 199, hint=hint)
