"""`pysem sem`, `pysem FILE.do`, `pysem run`, and the corrected commands."""

import shlex
import shutil
import sys
from pathlib import Path

import pytest

from semcli.cli.corrections import shell_line
from semcli.data.files.examples import example_path

MODEL = "(V -> x1-x3)"


@pytest.fixture(autouse=True)
def survey(scratch_directory):
    shutil.copy(example_path("holzinger"), "survey.dta")


def test_sem_is_fit(shell):
    expected = shell.ok("fit", "-d", "survey", MODEL)
    assert shell.ok("sem", "-d", "survey", MODEL) == shell.ok(f"sem {MODEL}", "-d", "survey") == expected
    assert "Standardized" in shell.ok("sem", "--standardized")


@pytest.mark.parametrize("name", ["a.do", "test.do", "test 2.do", "sub/My File.DO"])
def test_a_do_file_needs_no_command(shell, name):
    Path("sub").mkdir()
    Path(name).write_text("display _N + `1'")
    assert "\n303\n" in shell.ok(name, 2, "-d", "survey")
    assert "absent.do not found" in shell("absent.do").stderr


def test_run_takes_any_command(shell):
    assert "Contains data from survey.dta" in shell.ok("run", "-d", "survey.dta", "describe")
    assert shell.json("run", "-d", "survey", "summarize", "x1 if sex == 2")["r"]["N"] == 155
    assert shell.ok("run", "display", "-1 + `=2*2'") == "3\n"
    assert "not saved" in shell.ok("run", "-d", "survey", "drop x1")
    assert Path("survey.dta").read_bytes() == example_path("holzinger").read_bytes()
    assert not Path(".pysem").exists()
    assert [shell("run", *words).exit_code for words in ([], ["di 1\ndi 2"], ["di 1", "--dta"], ["sumarize"])] == (
        [2, 2, 2, 1]
    )


@pytest.mark.parametrize("command", [f"sem {MODEL}", "quietly regress x1 x2", "bootstrap, reps(5): regress x1 x2"])
def test_a_model_that_is_run_becomes_the_last_fit(shell, command):
    shell.ok("run", "-d", "survey", command)
    assert shell.ok("run", "display e(N)") == "301\n"
    shell.ok("predict", "p*, xb" if command.startswith("sem") else "p", "--output", "p.csv")
    assert shell("run", "-d", "survey", "summarize absent").exit_code == 1
    assert "is not kept" in shell("run", "-d", "survey", "count if !e(sample)").stderr
    assert shell("fit").exit_code == 0
    assert shell("run", "-d", "survey", "regress x1 absent").exit_code == 1
    assert "r(301)" in shell("fit").stderr


def test_a_run_that_does_not_converge_is_kept_and_flagged(shell):
    assert shell("run", "-d", "survey", "sem (V -> x1-x9), iterate(1)").exit_code == 3
    assert shell.ok("run", "display e(converged)") == "0\n"


@pytest.mark.parametrize(
    ("typed", "corrected"),
    [
        (f"fit survey.dta '{MODEL}'", f"fit --data survey.dta '{MODEL}'"),
        (f"sem '{MODEL}' survey.dta --standardized", f"sem --data survey.dta --standardized '{MODEL}'"),
        (f"fit holzinger '{MODEL}' --vce robust", f"fit --data holzinger --vce robust '{MODEL}'"),
        ("regress survey.dta x1 x2", "regress --data survey.dta x1 x2"),
        ("factor survey x1-x9", "factor --data survey x1-x9"),
        ("run survey.dta describe", "run --data survey.dta describe"),
        ("run summarize survey.dta", "run --data survey.dta summarize"),
        ("survey.dta", "run --data survey.dta describe"),
        (f"survey.dta '{MODEL}'", f"fit --data survey.dta '{MODEL}'"),
        (f"'{MODEL}' -d survey.dta", f"fit '{MODEL}' -d survey.dta"),
        ("-d survey.dta regress x1 x2", "regress --data survey.dta x1 x2"),
        ("describe -d survey.dta", "run describe -d survey.dta"),
        ("--format json script.do", "do script.do --format json"),
        ("--data=survey describe", "run --data survey describe"),
        ("--format json estat gof", "estat gof --format json"),
        (f"-d survey --format json fit '{MODEL}'", f"fit --data survey '{MODEL}' --format json"),
        ("run -d survey summarize x1 --detail", "run --data survey 'summarize x1, detail'"),
        ("run -d survey regress x1 x2 --level 90 --beta", "run --data survey 'regress x1 x2, level(90) beta'"),
        ("run 'predict f, latent(V)'", "predict 'f, latent(V)' --output predicted.dta"),
        ("script", "do script"),
        ("run script.do", "do script.do"),
        (f"fit -d survey '{MODEL} standardized'", f"fit --data survey '{MODEL}, standardized'"),
        (f"fit -d survey '{MODEL}' 'method(mlmv)' --nolog", f"fit --data survey --nolog '{MODEL}, method(mlmv)'"),
        (
            f"fit -d survey '{MODEL} if sex==1 vce(robust) stand, nolog'",
            f"fit --data survey '{MODEL} if sex==1, vce(robust) stand nolog'",
        ),
        ("regress -d survey x1 x2 robust", "regress --data survey 'x1 x2, robust'"),
        ("run -d survey 'by sex, sort: su x1 detail'", "run --data survey 'by sex, sort: su x1, detail'"),
        ("fit standardized", "fit ', standardized'"),
        ("estat gof \"'stats(all)'\"", "estat gof 'stats(all)'"),
    ],
)
def test_a_slip_gets_a_corrected_command_that_works(shell, typed, corrected):
    Path("script.do").write_text("display 1")
    shell.ok("fit", "-d", "survey", MODEL)
    result = shell(*shlex.split(typed))
    assert result.exit_code in (1, 2)
    assert f"    pysem {corrected}\n" in result.stderr
    shell.ok(*shlex.split(corrected))


@pytest.mark.parametrize("typed", ["run use absent.dta", "run save new.dta", "regress -d survey x1 absent"])
def test_other_mistakes_get_no_correction(shell, typed):
    result = shell(*shlex.split(typed))
    assert result.exit_code == 1 and "Type:" not in result.stderr


def test_a_do_file_is_told_of_its_comma_too(stata):
    assert stata.example("holzinger").error("quietly factor x1-x9 pcf").hint.endswith("factor x1-x9, pcf")


def test_windows_gets_double_quotes(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    assert shell_line(["fit", "--data", r"C:\data\a.dta", MODEL]) == rf'fit --data C:\data\a.dta "{MODEL}"'


def test_run_says_when_a_command_has_no_lasting_effect(shell):
    for line in ("use survey", "quietly sysuse klein", "set seed 1", "global a 1", "webuse set 127.0.0.1:1"):
        assert "starts afresh" in shell.ok("run", line), line
    for line in ("sysuse dir", "webuse query", "scalar list", "cd", "display 1"):
        assert "starts afresh" not in shell.ok("run", line), line


def test_no_flag_is_passed_over_in_silence(shell):
    assert "CSV holds only tables" in shell("run", "display 1", "--format", "csv").stderr
    assert not shell("run", "-d", "survey", "summarize x1", "--format", "csv").stderr
    assert "--data was not read" in shell.ok("do", "-", "--check", "-d", "survey", stdin="describe")
    assert "--data is empty" in shell("run", "-d", "", "describe").stderr


def test_predict_says_when_the_last_fit_has_no_file(shell):
    shell.ok("run", "-d", "survey", "by sex, sort: regress x1 x2")
    assert "names no data file" in shell("predict", "p", "--output", "p.csv").stderr
