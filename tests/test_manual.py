"""The README and the manual: every example gives what is said of it, and nothing is undocumented or stale."""

import re
import shlex
import shutil
import subprocess
from pathlib import Path

import click
import pytest

from semcli.cli.roff import generated_files
from semcli.cli.root import pysem
from semcli.commands.registry import REGISTRY
from semcli.report.manual import FOLDER, REFERENCE, WORKED_ANALYSES, pages
from tests.manual_examples import FENCE, QUOTATION, Reader, examples, outside_examples
from tests.support import ROOT

PAGES = {"README": (ROOT / "README.md").read_text(encoding="utf-8"), **pages()}
# The reference's blocks are syntax, and the benchmarks need other programs.
PAGES_WITH_PROSE = {name: text for name, text in PAGES.items() if name not in (REFERENCE, "benchmarks")}
RELEASED_TOPICS = """
    architecture benchmarks command-line compatibility data-commands data-files diagrams do-files exports expressions
    first-analysis limits methods notations ordinal paths postestimation python sem standard-errors summary-data
    troubleshooting
"""


@pytest.mark.parametrize("page", [name for name, text in PAGES.items() if examples(text)])
def test_examples_run_and_give_what_is_quoted(page):
    reader = Reader()
    wrong = [(own.code, found) for own in examples(PAGES[page]) if (found := reader.misquotations(own))]
    assert not wrong


def test_every_example_quotes_its_result():
    assert not [(name, own.code) for name, text in PAGES.items() for own in examples(text) if not own.quotes_its_result]


def test_nothing_that_could_be_checked_is_left_out():
    for name, text in PAGES_WITH_PROSE.items():
        rest = outside_examples(text)
        assert not QUOTATION.findall(rest) and "```text" not in rest, name
        for language, code in FENCE.findall(text):
            if language not in ("stata", "console", "python", "text"):
                assert re.search(r"pip install|https://|--scheduler", code), (name, "needs no network", code)


@pytest.mark.parametrize(
    ("page", "expected"),
    [
        ("```stata\ndisplay 1/3\n```\nIt is **0.333**, not **0.334**, **-0.333** or **0**.", ["0.334", "-0.333", "0"]),
        ("```stata\ndisplay 1/3\n```\n```stata\ndisplay 2/3\n```\nNot **0.333**.", ["0.333"]),
        ("```stata\ndisplay 125\n```\n```text\n125\n12\n```\n", ["12"]),
        ("```console\n$ pysem run 'display 125'\n125\n$ pysem run 'display 126'\n125\n```\n", ["125"]),
        ("```python\nprint('one')\n```\nIt says **`one`**, not **`two`**.", ["`two`"]),
        (
            "```stata\nset obs 125\ngenerate x = 250\nexport delimited a\n```\n`a.csv` has **250**, not **125**.",
            ["125"],
        ),
    ],
)
def test_a_wrong_quotation_is_caught(page, expected):
    reader = Reader()
    assert [wrong for own in examples(page) for wrong in reader.misquotations(own)] == expected


@pytest.mark.parametrize("reading", ["It is a third.", "It is **0.33**.", "## Next\n\nIt is **0.333**."])
def test_a_vague_or_distant_reading_is_not_enough(reading):
    (example,) = examples(f"```stata\ndisplay 1/3\n```\n\n{reading}")
    assert not example.quotes_its_result


def test_the_readmes_first_command_fits_a_model(shell):
    words = shlex.split(FENCE.search(PAGES["README"])[2].split("&&")[-1])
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


def test_every_command_has_a_row_in_the_tables_of_evidence():
    evidence = PAGES["compatibility"].split("\n## What is verified\n")[1].split("\n## ")[0]
    first_cells = " ".join(re.findall(r"^\| (.*?) \|", evidence, flags=re.MULTILINE))
    named = set(re.findall(r"`([a-z0-9 ]+)`", first_cells))
    commands = {name for name, _ in REGISTRY.all_commands()}
    # Each estat and mi subcommand is a procedure of its own; elsewhere the command's name covers its subcommands.
    unnamed = {name for name in commands - named if name.startswith(("estat ", "mi ")) or name.split()[0] not in named}
    assert not unnamed
    assert not named - commands - {entry.name for entry in REGISTRY.entries}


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
        for target, anchor in re.findall(r"\]\(([\w./-]+\.(?:md|svg))?(?:#([\w-]+))?\)", text):
            assert ((ROOT if page == "README" else FOLDER) / target).exists(), (page, target)
            headings = re.findall(r"^#+ (.*)", PAGES.get(Path(target).stem, text), flags=re.MULTILINE)
            anchors = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
            assert not anchor or anchor in anchors, (page, target, anchor)
    assert all(f"(man/{page}.md)" in PAGES["README"] for page in pages())


def test_help_shows_pages_and_commands(shell):
    assert "`paths`: How to write a model" in shell.ok("help")
    assert "`ginvariant(classes)`" in shell.ok("help", "sem") and "## Maximization" in shell.ok("help", "sem")
    assert "`r(direct)`" in shell.ok("help", "estat", "tef") and "`estat mindices`" in shell.ok("help", "estat")
    assert "Did you mean paths?" in shell("help", "pahts").stderr


def test_help_lists_the_worked_analyses_first(shell):
    listed = re.findall(r"^- `([\w-]+)`", shell.ok("help"), flags=re.MULTILINE)
    assert listed[: len(WORKED_ANALYSES)] == list(WORKED_ANALYSES) and sorted(listed) == sorted(pages())
    assert shell.ok("help", "cfa") == shell.ok("help", "first-analysis")


def test_help_shows_every_page_and_those_of_the_first_release(shell):
    for topic in {*RELEASED_TOPICS.split(), *pages()} - {REFERENCE}:
        assert PAGES[topic].splitlines()[0] in shell.ok("help", topic), topic
    assert "# Commands" in shell.ok("help", "commands")
