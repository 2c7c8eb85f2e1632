"""Rows are chosen and weighted from the shell as in a do-file, whatever the model's notation."""

from pathlib import Path

import pytest

MODEL = "f =~ x1 + x2 + x3; x5 ~ f"
QUALIFIERS = ["if inlist(sex, 1, 3)", "in 1/200, stdlv", "[pw=x9] if sex == 1, stdlv"]


@pytest.mark.parametrize("after", QUALIFIERS)
@pytest.mark.parametrize("form", ["{model} {after}", '"{model}" {after}', "{after}"])
def test_qualifiers_after_a_lavaan_model(shell, form, after):
    Path("model.lav").write_text(MODEL)
    source = [] if "model" in form else ["--model-file", "model.lav"]
    words = form.format(model=MODEL, after=after)
    expected = shell.ok("run", "-d", "holzinger", f'lavaan "{MODEL}" {after}')
    assert shell.ok("fit", "-d", "holzinger", "--syntax", "lavaan", *source, words) == expected


def test_qualifiers_after_a_file_of_paths(shell):
    Path("model.sem").write_text("(F -> x1-x3)")
    expected = shell.ok("fit", "-d", "holzinger", "(F -> x1-x3) if sex == 1")
    assert shell.ok("fit", "-d", "holzinger", "--model-file", "model.sem", "if sex == 1") == expected


def test_scaled_tests_for_different_clusters_are_not_compared_in_silence(stata):
    stata.example("holzinger")(
        'generate class = mod(_n, 50)\nlavaan "f =~ x1 + x2 + x3 + x4", estimator(MLM) meanstructure'
    )
    stata('estimates store free\nlavaan "f =~ x1 + a*x2 + a*x3 + x4", estimator(MLM) cluster(class)')
    assert "scaled for different clusters" in stata("lrtest free")
