"""Structural equation models in the syntax of Stata's `sem`. Only the names in `__all__` are public."""

from typing import TYPE_CHECKING

from semcli.errors import ConvergenceError, SemError, SemWarning

if TYPE_CHECKING:
    from semcli.api import Output, Result, Session, fit

__version__ = "0.1.0"
__all__ = ["ConvergenceError", "Output", "Result", "SemError", "SemWarning", "Session", "__version__", "fit"]


def __getattr__(name: str) -> object:
    """The Python interface loads on first use, so that the command line does not pay for it."""
    if name not in __all__:
        raise AttributeError(f"module 'semcli' has no attribute {name!r}")
    from semcli import api

    return getattr(api, name)


def __dir__() -> list[str]:
    return list(__all__)
