"""The Python interface: DataFrames in and out, over the same commands as the shell's."""

from semcli.allocator import keep_freed_memory
from semcli.api.output import Output
from semcli.api.result import Result, fit
from semcli.api.session import Session

__all__ = ["Output", "Result", "Session", "fit"]

keep_freed_memory()
