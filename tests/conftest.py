import os
import signal

# As in the command itself: the matrices are too small for BLAS threads, and the tests run in parallel.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# No test, and no process that one starts, may reach the network. Those of downloads name a server of their own.
os.environ.update(PYSEM_OFFLINE="1", PYSEM_WEBUSE="off", no_proxy="*")

import pytest

from tests.support import Console, Shell, with_levels, with_responses

# A run in the background inherits an ignored Ctrl-C, and would pass that on to the processes that tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(autouse=True)
def scratch_directory(tmp_path, monkeypatch):
    """Every test starts in an empty working directory."""
    monkeypatch.chdir(tmp_path)
    for name in ("RESULTS", "DATA", "WORKERS", "START_METHOD", "TIMEOUT", "DOWNLOAD_MB"):
        monkeypatch.delenv(f"PYSEM_{name}", raising=False)
    monkeypatch.setenv("PYSEM_CACHE", str(tmp_path / "cache"))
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
