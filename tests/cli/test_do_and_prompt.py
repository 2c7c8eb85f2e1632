import os
import select
import sys
from pathlib import Path

import pytest

from semcli.script.prompt import completions


def test_arguments_data_echo_and_log(shell):
    Path("a.do").write_bytes(
        "* café\r\nargs name words\r\nqui su `name' ///\r\n if 1\r\ndi \"`words'\" r(N)\r\n".encode("cp1252")
    )
    printed = shell.ok("do", "a", "x1", "n is ", "--data", "holzinger", "--log", "a.log")
    assert [line for line in printed.splitlines() if line][-4:] == (
        [". qui su `name' ///", ">  if 1", '. di "`words\'" r(N)', "n is 301"]
    )
    assert "café" in printed
    assert Path("a.log").read_text(encoding="utf-8") == printed


def test_the_log_may_not_overwrite_the_script(shell):
    Path("a.do").write_text("di 1")
    assert shell("do", "a.do", "--log", "a.do").exit_code == 1
    assert Path("a.do").read_text() == "di 1"


def test_exit_statuses(shell):
    failed = shell("do", "-", stdin="di 1\ncloglog y x\ndi 2")
    assert (failed.exit_code, failed.stderr.splitlines()[-1]) == (1, "r(199);")
    assert "standard input, line 2" in failed.stderr
    assert "Commands that were skipped" in shell.ok("do", "-", "--skip-unsupported", stdin="cloglog y x")
    script = "forv i = 1/1 {\nqui sem (V -> x1-x9), iterate(1)\n}"
    assert shell("do", "-", "--data", "holzinger", stdin=script).exit_code == 3


@pytest.mark.parametrize(
    ("before", "word", "found"),
    [
        ("qui ", "summ", ["summarize"]),
        ("by sex: ", "summ", ["summarize"]),
        ("estat ", "tef", ["teffects"]),
        ("sem (V -> ", "age", ["agemo", "ageyr"]),
        ("su x1, ", "det", ["detail"]),
        ("use sub/", "d", ["data.dta"]),
    ],
)
def test_completions(stata, before, word, found):
    Path("sub").mkdir()
    Path("sub/data.dta").touch()
    assert completions(stata.example("holzinger").session, before, word) == found


EDITING = "\x1b[?2004h"  # prompt_toolkit switches on bracketed paste whenever it starts to read a line


class Terminal:
    """pysem in a pseudo-terminal that it controls, so that Ctrl-C is a signal."""

    def __init__(self, without=(), kind="dumb", until="\n. "):
        import pty
        import subprocess

        self.master, slave = pty.openpty()
        start = f"import os, runpy, sys; sys.modules.update(dict.fromkeys({without})); "
        start += "os.login_tty(0); runpy.run_module('semcli', run_name='__main__')"
        environment = os.environ | {"TERM": kind, "PYSEM_HISTORY": "history", "INPUTRC": os.devnull}
        self.process = subprocess.Popen(
            [sys.executable, "-c", start], stdin=slave, stdout=slave, stderr=slave, env=environment
        )
        os.close(slave)
        self.greeting = self.type("", until)

    def type(self, keys, until="\n. "):
        os.write(self.master, keys.encode())
        seen = ""
        while not seen.endswith(until):
            assert select.select([self.master], [], [], 60)[0], seen
            seen += os.read(self.master, 4096).decode().replace("\r", "")
        return seen

    def press(self, keys, shown):
        """For an editor that redraws its line: waits for some text, and then until keys are read again."""
        os.write(self.master, keys.encode())
        seen = ""
        while shown not in seen or (keys.endswith("\r") and EDITING not in seen.rpartition(shown)[2]):
            assert select.select([self.master], [], [], 60)[0], seen
            seen += os.read(self.master, 4096).decode().replace("\r", "")
        return seen

    def leave(self, keys):
        os.write(self.master, keys.encode())
        return self.process.wait(60)


@pytest.fixture
def open_terminal():
    pytest.importorskip("termios")
    pytest.importorskip("readline")
    opened = []
    yield lambda **options: opened.append(Terminal(**options)) or opened[-1]
    for terminal in opened:
        terminal.process.kill()
        terminal.process.wait()
        os.close(terminal.master)


def test_the_prompt_in_a_pseudo_terminal(open_terminal):
    terminal = open_terminal()
    terminal.type("sysuse holzinger\n")
    assert "301" in terminal.type("summar\t scho\t\n")
    assert "r(111);" in terminal.type("display nothing\n")
    terminal.type("forvalues i = 1/2 {\n", "\n> ")
    terminal.type("display `i' * 111\n", "\n> ")
    assert "111\n222\n" in terminal.type("}\n")
    terminal.type("while 1 {\n", "\n> ")
    terminal.type('if "`seen\'" == "" display 40 + 2\n', "\n> ")
    terminal.type("local seen 1\n", "\n> ")
    terminal.type("}\n", "42\n")
    assert "--Break--" in terminal.type("\x03")
    assert "\n602\n" in terminal.type("display _N * 2\n")
    assert "\n602\n" in terminal.type("\x1b[A\n")
    assert terminal.leave("\x04") == 0
    again = open_terminal()
    assert "display _N * 2\n0\n" in again.type("\x1b[A\n")
    assert again.leave("exit\n") == 0


def test_history_and_completion_without_readline(open_terminal, monkeypatch):
    pytest.importorskip("prompt_toolkit")
    monkeypatch.setenv("PROMPT_TOOLKIT_NO_CPR", "1")
    Path("history").write_text("display 6 * 7\n")
    terminal = open_terminal(without=["readline"], kind="xterm", until="")
    terminal.press("", "\x1b[?25h")
    terminal.press("\x1b[A", "6 * 7")
    terminal.press("\r", "42\n")
    terminal.press("sysuse holzinger\r", "Holzinger")
    terminal.press("summar\t", "ize")
    terminal.press(" scho\t", "ol")
    terminal.press("\r", "301")
    terminal.press("\x03", EDITING)
    assert terminal.leave("\x04") == 0
    assert Path("history").read_text().splitlines() == ["display 6 * 7", "sysuse holzinger", "summarize school"]


def test_the_prompt_with_no_library_for_editing(open_terminal):
    terminal = open_terminal(without=["readline", "prompt_toolkit"])
    assert "pip install prompt_toolkit" in terminal.greeting
    assert "\n42\n" in terminal.type("display 6 * 7\n")
    assert terminal.leave("exit\n") == 0
