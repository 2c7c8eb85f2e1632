"""The README and the manual: every example runs, and nothing is undocumented or stale."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import click
import pytest

from semcli.cli.roff import generated_files
from semcli.cli.root import pysem
from semcli.commands.registry import REGISTRY
from semcli.report.manual import FOLDER, REFERENCE, pages
from tests.support import ROOT

PAGES = {"README": (ROOT / "README.md").read_text(encoding="utf-8"), **pages()}


def fenced(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGES[page], flags=re.DOTALL | re.MULTILINE)


def pages_with(language):
    return [page for page in PAGES if fenced(page, language)]


def quoted_figures(page):
    """A decimal in bold is a figure that the page's do-file examples print, rounded."""
    return re.findall(r"\*\*(-?\d+\.\d+)\*\*", PAGES[page])


def is_printed(figure, output):
    decimals = len(figure.partition(".")[2])
    return figure in {f"{float(number):.{decimals}f}" for number in re.findall(r"-?\d*\.\d+", output)}


@pytest.mark.parametrize("page", pages_with("stata"))
def test_do_file_examples_run_and_print_the_quoted_figures(page, stata):
    output = stata("\n".join(fenced(page, "stata")))
    assert output
    assert not [figure for figure in quoted_figures(page) if not is_printed(figure, output)]


@pytest.mark.parametrize("page", ["first-analysis", "mediation", "invariance", "growth", "multilevel", "classes"])
def test_a_worked_analysis_quotes_figures(page):
    assert fenced(page, "stata") and quoted_figures(page)


@pytest.mark.parametrize("page", pages_with("console"))
def test_shell_examples_run_and_print_what_is_shown(page, shell):
    output = ""
    for line in "".join(fenced(page, "console")).splitlines():
        if line.startswith("$ pysem "):
            output = shell.ok(*shlex.split(line, comments=True)[2:])
        else:
            assert line in output.splitlines()


@pytest.mark.parametrize("page", pages_with("python"))
def test_python_examples_run(page):
    Path("example.py").write_text("\n".join(fenced(page, "python")), encoding="utf-8")
    result = subprocess.run([sys.executable, "-W", "error::UserWarning", "example.py"], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


def test_the_readmes_first_command_fits_a_model(shell):
    words = shlex.split(fenced("README", "sh")[0].split("&&")[-1])
    assert "chi2(24) = 85.31" in shell.ok(*words[1:])


def test_every_command_and_option_is_documented():
    for name, entry in REGISTRY.all_commands():
        declared = entry.load()
        assert entry.summary and declared.run.__doc__, name
        section = PAGES[REFERENCE].split(f"## `{name}`\n")[1].split("\n## ")[0]
        for option in declared.options:
            assert len(option.help) > 5 and f"| `{option.name}" in section, (name, option.name)
    prose = "\n".join(text for page, text in PAGES.items() if page != REFERENCE)
    names = [entry.name for entry in REGISTRY.entries] + [
        name for name, _ in REGISTRY.all_commands() if name.startswith(("estat ", "ssd "))
    ]
    assert not [name for name in names if not re.search(rf"`(?:pysem )?{name}\b", prose)]


def test_every_shell_command_and_flag_has_help(shell):
    pending = [((), pysem)]
    while pending:
        words, command = pending.pop()
        assert command.help and "Usage:" in shell.ok(*words, "--help"), words
        assert all(parameter.help for parameter in command.params if isinstance(parameter, click.Option)), words
        if isinstance(command, click.Group):
            pending += [((*words, name), command.get_command(None, name)) for name in command.list_commands(None)]


def test_generated_pages_are_current():
    files = generated_files()
    stale = [name for name, text in files.items() if (FOLDER / name).read_text(encoding="utf-8") != text]
    assert not stale, "run python -m semcli.cli.roff"
    assert {f"man1/{path.name}" for path in (FOLDER / "man1").iterdir()} <= set(files)


@pytest.mark.skipif(not shutil.which("mandoc"), reason="needs mandoc")
def test_roff_pages_are_clean():
    result = subprocess.run(["mandoc", "-T", "lint", *(FOLDER / "man1").iterdir()], capture_output=True, text=True)
    assert (result.returncode, result.stdout) == (0, "")


def test_links_lead_somewhere_and_the_readme_lists_every_page():
    for page, text in PAGES.items():
        for target in re.findall(r"\]\(([\w./-]+\.(?:md|svg))", text):
            assert ((ROOT if page == "README" else FOLDER) / target).exists(), (page, target)
    assert all(f"(man/{page}.md)" in PAGES["README"] for page in pages())


def test_help_shows_pages_and_commands(shell):
    assert "`paths`: How to write a model" in shell.ok("help")
    assert "`ginvariant(classes)`" in shell.ok("help", "sem") and "## Maximization" in shell.ok("help", "sem")
    assert "`r(direct)`" in shell.ok("help", "estat", "tef") and "`estat mindices`" in shell.ok("help", "estat")
    assert "Did you mean paths?" in shell("help", "pahts").stderr
