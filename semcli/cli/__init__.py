"""The `pysem` command."""

from __future__ import annotations

import atexit
import codecs
import gc
import os
import sys

from semcli.allocator import keep_freed_memory


def _respell(error: UnicodeError) -> tuple[str, int]:
    from semcli.report.code_pages import respell

    return respell(error)


def main() -> None:
    # The matrices are small, where BLAS threads cost more than they give. This must precede numpy's import.
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(variable, "1")
    # A redirected stream on Windows cannot encode all that pysem prints, its help included.
    codecs.register_error("pysem.respell", _respell)
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="pysem.respell")
    # Searching the imported modules for garbage, as they load and again at exit, takes a sixth of a small fit's time.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    keep_freed_memory()
    from semcli.cli.root import pysem

    # On Windows, click would take the * of a varlist for a pattern of files, and expand $name and %name%.
    pysem(prog_name="pysem", windows_expand_args=False)
