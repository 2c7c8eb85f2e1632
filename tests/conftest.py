import os
import signal

# As in the command itself: the matrices are too small for BLAS threads, and the tests run in parallel.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest

from tests.support import Console, Shell, with_levels, with_responses

# A run in the background inherits an ignored Ctrl-C, and would pass that on to the processes that tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)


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


@pytest.fixture
def responses():
    return with_responses()


@pytest.fixture
def levels():
    return with_levels()
