"""Commands that pysem lacks must never lead to a wrong number."""

from pathlib import Path

import pytest


@pytest.fixture
def fitted(stata):
    stata.example("holzinger")("sem (x1 <- x2)\nestimates store old\nsummarize x1")
    return stata


@pytest.fixture
def skipping(fitted):
    fitted.session.script.skips_unsupported = True
    return fitted


def test_the_run_stops_at_the_line(fitted):
    error = fitted.error("display 1\nquietly cloglog sex x1")
    assert (error.code, error.location) == (199, "test.do, line 2")
    assert "--skip-unsupported" in error.hint


@pytest.mark.parametrize("line", ["hist x1, saving(a, replace)", "ttest x1, by(sex)", "estat vif", "ssc install a"])
def test_a_skipped_report_keeps_the_model_but_not_r(skipping, line):
    skipping(line)
    assert skipping.e("cmd") == "sem"
    assert [row["where"] for row in skipping.records("skipped")] == ["test.do, line 1"]
    assert skipping.error("generate z = x1 - r(mean)").code == 111
    assert skipping.error("if `r(p)' < .05 drop x1").code == 111
    assert skipping("qui su x1\ndi r(nothing)") == ".\n"


@pytest.mark.parametrize(
    "prefix", ["", "qui ", "capture ", "svy: ", "bysort sex: ", "bootstrap, reps(5): ", "eststo: ", "mi estimate: "]
)
def test_a_skipped_estimator_clears_the_results(skipping, prefix):
    skipping(f"{prefix}cloglog sex x1")
    for line in ("scalar b = _b[x1:x2]", "scalar n = e(N)", "predict p", "count if e(sample)"):
        assert skipping.error(line).code == 301


@pytest.mark.parametrize("script", ["cloglog sex x1\nestimates store old", "eststo old: cloglog sex x1"])
def test_reports_on_skipped_results_are_skipped_too(skipping, script):
    printed = skipping(f"{script}\nestat ic\ndisplay e(N)\nsem (x1 <- x3)\nlrtest old")
    assert "old" not in skipping.session.results.stored
    assert all(f"{name} skipped" in printed for name in ("estat ic", "display", "lrtest"))


@pytest.mark.parametrize(
    "script",
    [
        "sample 10",
        "mystery x1",
        "mata\nx = 1 {\nend",
        "mata: x",
        "contract sex grade",
        "table sex, replace",
        "lowess x1 x2, gen(s)",
        "shell ls",
        "!ls",
        "winexec a",
        "capture sample 10",
        "capture shell ls",
    ],
)
def test_what_may_change_the_data_stops_the_run_all_the_same(skipping, script):
    assert skipping.error(script).code == 199


@pytest.mark.parametrize("line", ["cloglog sex x1", "mystery x1"])
def test_capture_warns_and_leaves_no_stale_results(fitted, line):
    printed = fitted(f"quietly capture {line}\ndisplay _rc")
    assert printed.startswith("Warning: capture hid")
    assert printed.endswith("\n199\n")
    assert fitted.error("display e(N)").code == 301


def test_check_lists_lines_and_runs_nothing(shell):
    lines = ["sysuse holzinger", "save made", "program mine", "  qui cloglog a b", "end", "mine", "`command' x"]
    lines += ["if 1 sample 5", "gen a = mystery(`b')", "sem (a <- b), mystery", "input x", "1", "end", "if 1 {"]
    Path("a.do").write_text("\n".join(lines))
    result = shell("do", "--check", "a.do")
    rows = [line.split("|") for line in result.stdout.splitlines() if line.split("|")[0].strip().isdigit()]
    assert [int(number) for number, _ in rows] == [4, 8, 9, 10, 14]
    assert ["skipped" in text for _, text in rows] == [True, False, False, False, False]
    assert (result.exit_code, Path("made.dta").exists()) == (1, False)
