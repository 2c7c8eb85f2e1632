"""A slow command names itself on a terminal, and leaves nothing behind."""

import os
import select
import sys

import pytest

import semcli
from semcli import sign_of_life as life
from semcli.progress import announce
from semcli.session.session import Session


@pytest.fixture
def terminal(monkeypatch):
    screen, device = pytest.importorskip("pty").openpty()
    monkeypatch.setattr(life, "_PATIENCE", 0.0)
    monkeypatch.setattr(life, "_INTERVAL", 0.001)
    with open(device, "w") as stream:
        yield screen, stream
    os.close(screen)


def read_until(screen, text):
    seen = b""
    while text not in seen:
        assert select.select([screen], [], [], 30)[0], seen
        seen += os.read(screen, 4096)
    return seen


def test_a_running_command_is_named_and_then_erased(terminal, monkeypatch):
    screen, stream = terminal
    monkeypatch.setattr(sys, "stderr", stream)
    seen = []
    monkeypatch.setattr(Session, "emit", lambda *_: seen.append(read_until(screen, b"Running display: ")))
    semcli.Session().run("display 1")
    assert seen
    read_until(screen, b" \r")
    assert life._line is None


def test_the_line_is_erased_before_a_note(terminal, monkeypatch):
    screen, stream = terminal
    monkeypatch.setattr(sys, "stderr", stream)
    with life.sign_of_life("sem"):
        read_until(screen, b"Running sem: ")
        announce("Note")
        assert b" \rNote" in read_until(screen, b"Note")


def test_nothing_is_started_without_a_terminal(capfd):
    with life.sign_of_life("sem"):
        assert life._line is None


def test_nothing_is_started_in_a_worker(terminal, monkeypatch):
    import multiprocessing

    monkeypatch.setattr(sys, "stderr", terminal[1])
    monkeypatch.setattr(multiprocessing, "parent_process", object)
    with life.sign_of_life("sem"):
        assert life._line is None
