"""A slow command names itself on a terminal, and leaves nothing behind."""

import io
import os
import select
import sys

import pytest

import semcli
from semcli import sign_of_life as life
from semcli.progress import announce, progress_bar
from semcli.report.blocks import Text
from semcli.report.printing import print_block
from semcli.session.session import Session


@pytest.fixture
def terminal(monkeypatch):
    screen, device = pytest.importorskip("pty").openpty()
    monkeypatch.setattr(life, "_PATIENCE", 0.0)
    monkeypatch.setattr(life, "_is_mid_line", False)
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


def waited_for_line(screen):
    return bool(select.select([screen], [], [], 0.05)[0])


def test_an_unfinished_line_is_not_drawn_over(terminal, monkeypatch):
    screen, stream = terminal
    monkeypatch.setattr(sys, "stderr", stream)
    print_block(Text("Batch 4: ", newline=False), io.StringIO())
    with life.sign_of_life("sem"):
        assert not waited_for_line(screen)
        print_block(Text("done"), io.StringIO())
        read_until(screen, b"Running sem: ")


def test_a_job_without_its_bar_is_still_named(terminal, monkeypatch):
    screen, stream = terminal
    monkeypatch.setattr(sys, "stderr", stream)
    with life.sign_of_life("sem"), progress_bar("Bootstrap", wanted=False):
        assert read_until(screen, b"Running sem: ")
