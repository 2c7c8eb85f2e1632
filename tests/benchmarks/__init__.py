"""Speed, scale and convergence beside other programs. See man/benchmarks.md. None of this is a test."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
