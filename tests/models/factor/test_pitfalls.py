"""Ways in which a user could get another factor, or another sample, than the one that was meant."""

import numpy as np
import pytest


@pytest.mark.parametrize("names", ["double a double b", "double (a b)", "float a double b"])
def test_types_are_not_taken_for_names(stata, names):
    stata.example("holzinger")(f"factor x1-x9, factors(3)\npredict double f*\npredict {names}")
    assert np.array_equal(stata.column("b"), stata.column("f2")) and "double" not in stata.session.data.variables
    assert "type int not allowed" in stata.error("predict int u").message


def test_stacked_imputations_are_not_quiet(stata):
    stata.example("holzinger")("replace x1 = . in 1/60\nmi set mlong\nmi register imputed x1")
    assert "several imputations" in stata("mi impute regress x1 x2, add(2)\nfactor x1-x4")


@pytest.mark.parametrize(
    ("script", "warns"),
    [
        ("bysort sex: factor x1-x6, factors(1)", True),
        ("correlate x1-x6 if sex == 1\nfactormat r(C), n(146) factors(1)", True),
        ("factor x1-x6 if sex == 1, factors(1)", False),
    ],
)
def test_a_suggested_model_of_other_rows(stata, script, warns):
    assert ("not what was factored" in stata.example("holzinger")(f"{script}\nestat cfa")) == warns


def test_summarize_counts_the_rows_that_are_left(stata):
    assert "Number of obs = 251" in stata.example("holzinger")("factor x1-x9\ndrop in 1/50\nestat summarize")


def test_a_papers_decimals(shell):
    output = shell.ok("factor", "--data", "holzinger", "x1-x3", "--style", "paper", "--decimals", "2")
    assert " 0.58" in output and "0.5764" not in output
