"""`pysem fit` and the commands that follow it."""

import csv
import io
import json
import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from semcli.data.files.examples import example_path
from tests.support import FIXTURES, THREE_FACTORS

FIT = ("fit", "--data", "holzinger")
NUMBER = re.compile(r"(?<![\w.])-?\d*\.\d+(?:e[-+]\d+)?")
LAST = Path(".pysem/last.pysem")


@pytest.mark.parametrize(
    "words", [("gof", "stats(all)"), ("gof", "--stats", "all"), ("gof, stats(all)",), ("gof", ",", "sta(all)")]
)
def test_the_last_fit_carries_over(shell, words):
    assert "chi2(24) = 85.31" in shell.ok(*FIT, *f"sem {THREE_FACTORS}".split())
    assert "CFI |      0.931" in shell.ok("estat", *words)


def test_replay_flags_and_a_results_file(shell, monkeypatch):
    shell.ok(*FIT, "(F -> x1-x3)", "--vce", "robust", "--results", "mine.res")
    assert not LAST.exists() and "r(301);" in shell("fit").stderr
    monkeypatch.setenv("PYSEM_RESULTS", "mine.res")
    assert "Robust" in shell.ok("fit") and "Standardized" in shell.ok("fit", ", stand")
    assert shell.json("estat", "stdize:", "lincom", "-_b[/var(F)]")["r"]["estimate"] == -1


def test_stored_names_carry_over(shell):
    shell.ok(*FIT, "(F -> x1-x4)")
    shell.ok("estimates", "store", "free")
    shell.ok(*FIT, "(F -> x1 x2@a x3@a x4)")
    shell.ok("estimates", "store", "Free")
    assert shell.json("lrtest", "free", "Free")["r"]["df"] == 1
    shell.ok("estimates", "restore", "free")
    shell.ok("estimates", "drop", "free")
    assert shell.json("estimates", "dir")["r"]["names"] == "Free" and shell.json("estat", "gof")["r"]["df_ms"] == 2


@pytest.mark.parametrize(
    "failing", [(*FIT, "(F -> nope)"), (*FIT, "(F -> x1"), ("fit", "-d", "absent.dta", "(x1 <- x2)")]
)
def test_a_failed_fit_does_not_leave_the_last_one_current(shell, failing):
    shell.ok(*FIT, "(x1 <- x2)")
    result = shell(*failing)
    assert (result.exit_code, result.stdout) == (1, "") and result.stderr.endswith(");\n")
    assert "The last pysem fit failed" in shell("estat", "gof").stderr
    shell.ok(*FIT, "(x1 <- x2)")
    shell.ok("estat", "gof")


def test_an_error_marks_the_text(shell):
    assert shell(*FIT, "(F -> x1 x22 x3)").stderr.splitlines()[:3] == [
        "variable x22 not found",
        "    sem (F -> x1 x22 x3)",
        " " * 17 + "^^^",
    ]


@pytest.mark.parametrize(
    "words", [("fit", "--dta", "x"), FIT, ("estat", "goff"), ("sme",), ("fit", "--format", "xml"), ("predict", "f")]
)
def test_wrong_usage(shell, words):
    assert shell(*words).exit_code == 2


@pytest.mark.parametrize("output_format", ["text", "json", "csv", "markdown", "latex"])
def test_a_fit_that_did_not_converge_is_flagged_in_every_format(shell, output_format):
    for words in ((*FIT, THREE_FACTORS, "--iterate", "1"), ("fit",)):
        result = shell(*words, "--format", output_format)
        assert result.exit_code == 3 and "r(430);" in result.stderr
        if output_format == "csv":
            assert {row["converged"] for row in csv.DictReader(io.StringIO(result.stdout))} == {"False"}
        else:
            assert "convergence not achieved" in result.stdout


def test_commands_that_need_rows_reread_the_file_unless_it_changed(shell):
    frame = pd.read_stata(example_path("holzinger"))
    frame.to_csv("data.csv", index=False)
    shell.ok("fit", "-d", "data.csv", "(F -> x1-x4) if ageyr > 12, vce(robust)")
    assert "robust" in shell.ok("estat", "mindices")
    shell.ok("predict", "f, latent", "--output", "scored.dta")
    assert pd.read_stata("scored.dta")["f"].corr(frame["x1"]) > 0.8
    assert "r(602);" in shell("predict", "f, latent", "--output", "data.csv").stderr
    frame.assign(x1=frame["x1"] + 1).to_csv("data.csv", index=False)
    assert "has changed since the model was fitted" in shell("estat", "mindices").stderr
    shell.ok("estat", "gof", "stats(res)")


def test_a_files_own_spelling_gets_the_corrected_command(shell, tmp_path):
    rows = np.random.default_rng(0).normal(size=(30, 2))
    pd.DataFrame(rows, columns=["Score", "Age (years)"]).to_csv("data.csv", index=False)
    assert "sem (score <- ageyears)" in shell("fit", "-d", "data.csv", "(Score <- Age (years))").stderr


def test_a_directory_that_cannot_be_written_still_prints(shell, tmp_path):
    (tmp_path / ".pysem").write_text("a file, where the folder should be")
    output = shell.ok(*FIT, "(x1 <- x2)")
    assert "Log likelihood" in output and "were not saved" in output


def test_a_full_disk_leaves_the_old_file_whole(shell):
    resource = pytest.importorskip("resource")
    shell.ok(*FIT, "(x1 <- x2)")
    before = LAST.read_bytes()
    result = shell.process(
        *FIT, THREE_FACTORS, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))
    )
    assert "were not saved" in result.stdout and LAST.read_bytes() == before
    assert sorted(os.listdir(".pysem")) == ["last.pysem", "last.pysem.failed"]


def test_a_kill_during_a_save_leaves_the_old_file_whole(shell):
    shell.ok(*FIT, "(x1 <- x2)")
    before = LAST.read_bytes()
    program = (
        "import os, numpy; numpy.save = lambda *a, **k: os.kill(os.getpid(), 9); from semcli.cli import main; main()"
    )
    assert subprocess.run([sys.executable, "-c", program, *FIT, THREE_FACTORS], capture_output=True).returncode == -9
    assert LAST.read_bytes() == before


def test_fits_at_the_same_time_leave_one_whole_fit(shell):
    commands = [[sys.executable, "-m", "semcli", *FIT, f"(F -> x1-x{last})"] for last in (4, 5, 6, 7)]
    assert [process.wait() for process in [subprocess.Popen(c, stdout=subprocess.DEVNULL) for c in commands]] == [0] * 4
    assert shell.json("estat", "gof")["r"]["df_ms"] in (2, 5, 9, 14)


@pytest.mark.parametrize(
    ("damage", "said"),
    [
        (lambda data: b"", "is empty"),
        (lambda data: data[:900], "damaged"),
        (lambda data: b"x,y\n1,2\n", "not a pysem results file"),
    ],
)
def test_a_bad_results_file(shell, damage, said):
    shell.ok(*FIT, "(x1 <- x2)")
    LAST.write_bytes(damage(LAST.read_bytes()))
    message, code = shell("estat", "gof").stderr.splitlines()
    assert said in message and code == "r(610);"


def test_another_kind_of_file_is_never_overwritten_with_results(shell):
    shutil.copy(example_path("holzinger"), "data.dta")
    assert "r(602);" in shell("fit", "-d", "data.dta", "(x1 <- x2)", "--results", "data.dta").stderr


def test_results_of_format_1_still_open(stata, shell):
    saved = FIXTURES / "formats" / "results-1.ster"
    script = (FIXTURES / "formats" / "make.do").read_text()
    stata(script)
    for number, command in enumerate(
        ["estat gof, stats(all)\nestat teffects\nsem", "estat indirect", "estat bootstrap", "sem"], 1
    ):
        outputs = [stata(f'estimates use "{path}", number({number})\n{command}') for path in (saved, "results-1.ster")]
        frozen, fresh = ([float(n) for n in NUMBER.findall(output)] for output in outputs)
        assert len(frozen) >= 5 and frozen == pytest.approx(fresh, rel=1e-4, abs=1e-6)
    with zipfile.ZipFile("newer.ster", "w") as archive:
        archive.writestr("pysem-results.json", '{"version": 99}')
    assert "newer pysem" in stata.error("estimates use newer").message


def test_json_is_strict_and_keeps_its_keys(shell):
    text = shell.ok(*FIT, "(F -> x1-x3), group(sex) standardized", "--format", "json")
    document = json.loads(text, parse_constant=pytest.fail)
    assert list(document) == ["version", "command", "tables", "text", "notes", "warnings", "e", "r"]
    anchor, _, loading = document["tables"][0]["rows"][:3]
    six = ["estimate", "se", "statistic", "p", "lower", "upper"]
    assert list(loading) == [
        "group",
        "name",
        "equation",
        "term",
        "class",
        "label",
        "fixed",
        *six,
        *(f"std_{k}" for k in six),
        "converged",
    ]
    assert (anchor["estimate"], anchor["se"], anchor["fixed"]) == (1, None, True) and len(str(loading["estimate"])) > 15
    rows = pd.read_csv(io.StringIO(shell.ok("fit", "--format", "csv")), dtype=str)
    assert len(rows) == 22 and rows.loc[2, ["estimate", "std_estimate"]].map(float).tolist() == [
        loading["estimate"],
        loading["std_estimate"],
    ]


@pytest.fixture
def awkward_labels(shell):
    frame = pd.read_stata(example_path("holzinger")).rename(columns={"x1": "x_1"})
    frame["g"] = np.resize(["<script>", "a_b & 5% {#} \\x $^~|", "=1+1", "[*] é λ 漢"], len(frame))
    frame.to_csv("data.csv", index=False)
    shell.ok("fit", "-d", "data.csv", "(x_1 <- x2), group(g)")


def test_labels_stay_text(shell, awkward_labels):
    assert "'=1+1" in {row["group"] for row in csv.DictReader(io.StringIO(shell.ok("fit", "--format", "csv")))}
    assert "<script>" in [table["group"] for table in shell.json("fit")["tables"]]
    from markdown_it import MarkdownIt

    page = MarkdownIt("commonmark").enable("table").render(shell.ok("fit", "--byparm", "--format", "markdown"))
    assert "<script>" not in page and "&lt;script&gt;" in page and "a_b &amp; 5% {#} \\x $^~|" in page
    assert r"a\_b \& 5\% \{\#\} \textbackslash{}x" in shell.ok("fit", "--format", "latex")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles(shell, awkward_labels):
    commands = [
        ("fit",),
        ("fit", "--byparm"),
        ("estat", "gof", "stats(all)"),
        ("estat", "ggof"),
        ("estat", "framework"),
        ("test", "[x_1]"),
    ]
    body = "".join(shell.ok(*words, "--format", "latex") for words in commands)
    Path("paper.tex").write_text(
        f"\\documentclass{{article}}\\usepackage{{booktabs}}\\begin{{document}}\n{body}\\end{{document}}"
    )
    result = subprocess.run(
        ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper.tex"], capture_output=True
    )
    assert result.returncode == 0, result.stdout[-800:]


def test_long_names_are_not_cut_and_a_pipe_gets_no_colour(shell, monkeypatch):
    monkeypatch.setenv("COLUMNS", "30")
    name = "A_latent_with_a_very_long_name_1"
    output = shell.process(*FIT, f"({name} -> x1-x3) (B -> x4-x6)").stdout
    assert any(f"cov({name},B)" in line and "0.000" in line for line in output.splitlines()) and "\x1b" not in output


@pytest.mark.parametrize(
    ("words", "absent"), [(("--help",), ["numpy"]), ((*FIT, "(F -> x1-x4)"), ["scipy", "pandas", "rich"])]
)
def test_start_up_imports_only_what_it_needs(words, absent):
    imports = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "semcli", *words], capture_output=True, text=True
    ).stderr
    loaded = {line.rpartition("|")[2].strip() for line in imports.splitlines()}
    assert "click" in loaded and not loaded & set(absent)


def test_other_notations_and_commands_with_data(shell):
    assert shell.json(*FIT, "--syntax", "lavaan", "f =~ x1 + c(a, a)*x2 + x3, group(sex)")["e"]["df_ms"] == 1
    assert (
        shell.json(*FIT, "--syntax", "ram", "F -> x1, NA, 1; F -> x2, a, NA; F -> x3, b, NA, vce(eim)")["e"]["vce"]
        == "eim"
    )
    assert shell.json("polychoric", "-d", "cnes", "mbsa7", "mbsa9")["r"]["R"]["values"][1][0] == pytest.approx(
        0.545, abs=1e-4
    )
    assert shell.json("ivregress", "-d", "klein", "2sls c (p = g t)", "--small")["e"]["df_r"] == 20


@pytest.mark.parametrize(
    ("name", "script"),
    [
        (
            "bash",
            'eval "$(pysem completion bash)"; COMP_WORDS=(pysem estat tef); COMP_CWORD=2; '
            "_pysem_completion pysem; echo $COMPREPLY",
        ),
        ("fish", "pysem completion fish | source; complete -C 'pysem estat tef'"),
        (
            "zsh",
            'compdef() { :; }; _describe() { print -l ${(P)3}; }; eval "$(pysem completion zsh)"; '
            "words=(pysem estat tef); CURRENT=3; _pysem_completion",
        ),
    ],
)
def test_completion(name, script, monkeypatch):
    if not shutil.which(name):
        pytest.skip(f"needs {name}")
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    assert subprocess.run([name, "-c", script], capture_output=True, text=True).stdout.startswith("teffects")


@pytest.fixture
def survey():
    return shutil.copy(FIXTURES / "lavaan" / "survey.csv", "survey.csv")


def test_output_never_overwrites_the_data(shell, survey):
    before = Path(survey).read_bytes()
    assert "will not be overwritten" in shell("fit", "-d", survey, "(y1 <- z1)", "--output", survey).stderr
    shell.ok("fit", "-d", survey, "(y1 <- z1)")
    for words in (["estat", "gof"], ["fit"], ["predict", "p"], ["report"]):
        assert "will not be overwritten" in shell(*words, "--output", survey).stderr
    assert Path(survey).read_bytes() == before


@pytest.mark.parametrize(
    "words",
    [
        ["fit", "(y2 <- z1)", "--bogus"],
        ["fit", "(y2 <- z1)", "--format", "xml"],
        ["fit"],
        ["ivregress", "2sls nothing"],
    ],
)
def test_a_fit_that_is_mistyped_leaves_no_current_results(shell, survey, words):
    shell.ok("fit", "-d", survey, "(y1 <- z1)")
    assert shell(*words, "-d", survey).exit_code
    assert "no current results" in shell("estat", "gof").stderr


def test_predict_reopens_the_data_of_ivregress(shell, survey):
    shell.ok("ivregress", "2sls y1 (y2 = z1)", "-d", survey)
    assert "saved" in shell.ok("predict", "p", "--output", "fitted.csv")


@pytest.mark.parametrize("flags", [[], ["--standardized"]])
def test_defined_parameters_are_exported_on_both_scales(shell, survey, flags):
    text = shell.ok("fit", "-d", survey, "(y1 <- z1@a) (y2 <- y1@b), define(ab = a*b)", "--format", "csv", *flags)
    rows = {row["label"] or row["name"]: row for row in csv.DictReader(text.splitlines())}
    for column in ("estimate", "std_estimate"):
        assert float(rows["ab"][column]) == pytest.approx(float(rows["a"][column]) * float(rows["b"][column]))


def test_accumulate_says_when_there_is_nothing_to_add_to(shell, survey):
    shell.ok("fit", "-d", survey, "(y1 <- z1 z2)")
    assert "no earlier test" in shell.ok("test", "z1", "--accumulate")
