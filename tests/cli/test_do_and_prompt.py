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


class Terminal:
    """pysem in a pseudo-terminal that it controls, so that Ctrl-C is a signal."""

    def __init__(self):
        import pty
        import subprocess

        self.master, slave = pty.openpty()
        start = "import os, runpy; os.login_tty(0); runpy.run_module('semcli', run_name='__main__')"
        environment = os.environ | {"TERM": "dumb", "PYSEM_HISTORY": "history", "INPUTRC": os.devnull}
        self.process = subprocess.Popen(
            [sys.executable, "-c", start], stdin=slave, stdout=slave, stderr=slave, env=environment
        )
        os.close(slave)
        self.type("")

    def type(self, keys, until="\n. "):
        os.write(self.master, keys.encode())
        seen = ""
        while not seen.endswith(until):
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
    yield lambda: opened.append(Terminal()) or opened[-1]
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
