"""The `pysem` command."""

from __future__ import annotations

import atexit
import gc
import os
import sys


def main() -> None:
    # The matrices are small, where BLAS threads cost more than they give. This must precede numpy's import.
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(variable, "1")
    # A redirected stream on Windows cannot encode all that pysem prints, its help included.
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="replace")
    # Searching the imported modules for garbage, as they load and again at exit, takes a sixth of a small fit's time.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    from semcli.cli.root import pysem

    pysem(prog_name="pysem")
