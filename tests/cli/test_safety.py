"""Nothing is lost, nothing is written under a misleading name, and no input ends in a traceback."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from semcli.errors import Span
from semcli.syntax.varlist import new_names

FIT = ("fit", "-d", "holzinger", "(x1 <- x2)")


@pytest.mark.parametrize(
    "command", ["save kept.dta", "export delimited kept.dta", "estimates save kept.dta", "log using kept.dta"]
)
def test_a_read_only_file_is_left_alone(stata, command):
    Path("kept.dta").write_text("precious")
    Path("kept.dta").chmod(0o444)
    assert stata.error(f"sysuse holzinger\nregress x1 x2\n{command}, replace").code == 608
    assert Path("kept.dta").read_text() == "precious"


@pytest.mark.skipif(not Path("/dev/stdout").exists(), reason="needs /dev/stdout")
def test_output_to_a_redirected_stream_is_added_to_it():
    Path("log").write_text("earlier\n")
    with Path("log").open("a") as log:
        subprocess.run([sys.executable, "-m", "semcli", *FIT, "--output", "/dev/stdout"], stdout=log, check=True)
    assert Path("log").read_text().startswith("earlier\n") and "Log likelihood" in Path("log").read_text()


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_a_terminated_save_leaves_only_the_old_file():
    Path("data.dta").write_text("old")
    program = (
        "import signal, pathlib; from semcli.files import replacing\n"
        "with replacing(pathlib.Path('data.dta')) as scratch:\n"
        "    scratch.write_text('half'); signal.raise_signal(signal.SIGTERM)"
    )
    assert subprocess.run([sys.executable, "-c", program]).returncode == -signal.SIGTERM
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"data.dta": "old"}


@pytest.mark.parametrize("name", ["t.doc", "t.xls", "t.ODT", "t.pdf", "t.dta"])
def test_text_is_not_written_under_another_formats_name(shell, name):
    result = shell(*FIT, "--output", name)
    assert result.exit_code == 1 and "does not write" in result.stderr and not Path(name).exists()


def test_nor_are_predictions(shell):
    shell.ok(*FIT)
    assert "does not write .docx" in shell("predict", "fitted", "--output", "t.docx").stderr


def test_help_in_a_narrow_encoding(shell):
    result = shell.process("fit", "--help", env=os.environ | {"PYTHONIOENCODING": "cp1252"}, errors="replace")
    assert (result.returncode, result.stderr) == (0, "") and "--nrtolerance" in result.stdout


@pytest.mark.parametrize(
    "address", ["tcp://", "127.0.0.1", "127.0.0.1:port", "127.0.0.1:99999", "no such://127.0.0.1:1"]
)
def test_a_malformed_scheduler_address_is_refused_at_once(shell, address):
    result = shell(*FIT, "--vce", "bootstrap", "--scheduler", address)
    assert result.exit_code == 1 and "is not a scheduler's address" in result.stderr


@pytest.mark.parametrize(
    "script",
    [
        'scalar s = "ab"\nforvalues i = 1/40 {\nscalar s = s + s\n}',
        "tsset id\nsem (x1 <- L(1/90000).x2)",
        "tsset id\nsummarize L(1/90000).x2",
        "matrix A = I(1001)\nmatrix list A",
    ],
)
def test_limits_hold(stata, script):
    assert stata.example("holzinger").error(script).code == 908


@pytest.mark.parametrize(
    ("command", "advice"),
    [
        ("sem (F \u2013> x1\u2013x3)", "- for \u2013 (en dash)"),
        ("sem (F \u2192 x1-x3)", "-> for \u2192"),
        ('lavaan "f =\u02dc x1 + x2 + x3"', "~ for \u02dc"),
        ("display \u201chello\u201d", '" for \u201c'),
    ],
)
def test_pasted_characters_are_named(stata, command, advice):
    assert advice in stata.example("holzinger").error(command).hint


def test_a_dash_inside_a_string_is_not_blamed(stata):
    assert "pasted" not in stata.example("holzinger").error('label variable nothing "1\u20135"').hint


def test_ranges_of_new_names(stata):
    assert new_names(Span("q08-q10 x10001-x10002 a9-a10")) == ["q08", "q09", "q10", "x10001", "x10002", "a9", "a10"]
    assert stata('foreach v of newlist q01-q02 {\ndisplay "`v\'"\n}').split() == ["q01", "q02"]
    assert {stata.error(f"ssd init {names}").code for names in ("q01-q3", "x3-x1")} == {198}


def test_a_read_only_file_is_not_erased(stata):
    Path("kept.txt").write_text("x")
    Path("kept.txt").chmod(0o444)
    assert stata.error("erase kept.txt").code == 608 and Path("kept.txt").exists()
