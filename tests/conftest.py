import os

# As in the command itself: the matrices are too small for BLAS threads, and the tests run in parallel.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest

from tests.support import Console, Shell


@pytest.fixture(autouse=True)
def scratch_directory(tmp_path, monkeypatch):
    """Every test starts in an empty working directory."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PYSEM_RESULTS", raising=False)
    monkeypatch.setenv("PYSEM_DEBUG", "1")


@pytest.fixture
def stata():
    return Console()


@pytest.fixture
def shell():
    return Shell()
