"""The `gsem` command for an absent estimator reaches the user wherever that estimator is refused."""

from pathlib import Path

import pytest

MODEL = "gsem (sex <- x1 M1[grade], logit)"


@pytest.fixture
def loaded(stata):
    stata.example("holzinger")
    return stata


@pytest.mark.parametrize(
    ("prefix", "kept"),
    [("", ""), ("quietly ", ""), ("svy: ", "svy: "), ("qui svy, subpop(sex): ", "svy, subpop(sex): ")],
)
def test_the_error_has_the_command(loaded, prefix, kept):
    error = loaded.error(f"svyset _n\n{prefix}melogit sex x1 || grade:")
    assert error.code == 199
    assert f"\n    {kept}{MODEL}\n" in error.hint


def test_a_skipped_command_has_it_too(loaded):
    loaded.session.script.skips_unsupported = True
    assert MODEL in loaded("melogit sex x1 || grade:")


def test_check_has_it_unless_a_macro_hides_the_model(shell):
    Path("a.do").write_text("melogit sex x1 || grade:\nmelogit sex x1 || grade:, `options'\n")
    assert shell("do", "--check", "a.do").stdout.count(MODEL) == 1


def test_panels_and_categories_come_from_the_data(loaded):
    loaded("generate person = _n\nxtset person\ngenerate q = cond(x1 > 5, 3, 1) if x2 > 4\nreplace q = .a in 1")
    assert "M1[person]" in loaded.error("xtlogit sex x1").hint
    assert "gsem (3.q <- Theta@a, mlogit), var(Theta@1)" in loaded.error("irt pcm q").hint


@pytest.mark.parametrize(
    "line",
    [
        "cloglog high x2 i.sex, nolog level(90) iterate(50) difficult nonrtolerance coeflegend collinear",
        "tobit x1 x2, ll(3) ul(7) robust tolerance(1e-7) ltolerance(1e-8) nrtolerance(1e-6)",
        "intreg x1 Top x2",
        "glm high x2, family(binomial) link(probit) cluster(ageyr)",
    ],
)
def test_the_printed_command_runs(loaded, line):
    loaded("generate high = x1 > 5\ngenerate Top = x1 + 1")
    loaded(loaded.error(line).hint.splitlines()[1])
    assert loaded.e("cmd") == "gsem"
