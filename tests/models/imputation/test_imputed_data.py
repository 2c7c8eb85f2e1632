"""The styles of mi data, and the commands that manage them."""

from itertools import permutations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from semcli.data.files.readers import read_dataset
from semcli.data.imputed.styles import unpack
from tests.models.imputation.conftest import STACK

STYLES = ("wide", "mlong", "flong")


def completed(stata, name):
    data = unpack(stata.session.data).data.updated()[0]
    return np.array([data.dataset(m).variables[name].values for m in range(data.count + 1)])


def from_mice(name):
    return pd.read_csv(STACK)[name].to_numpy().reshape(7, -1)


@pytest.mark.parametrize("route", list(permutations(STYLES)))
def test_conversions_and_files_lose_nothing(imputed, route):
    for style in route:
        imputed(f"mi convert {style}, clear\nsave own, replace\nuse own")
        assert all(np.array_equal(completed(imputed, name), from_mice(name), equal_nan=True) for name in "xyg")


def test_files_have_statas_layout(imputed):
    incomplete = int(np.isnan([from_mice(name)[0] for name in ("x", "v1", "v3", "y")]).any(axis=0).sum())
    rows = {"wide": 120, "mlong": 120 + 6 * incomplete, "flong": 840}
    for style in STYLES:
        imputed(f"mi convert {style}, clear\nmi register regular g\nsave {style}")
        frame, written = pd.read_stata(f"{style}.dta"), read_dataset(Path(f"{style}.dta")).characteristics
        assert len(frame) == rows[style] and frame["_mi_miss"].sum() == incomplete
        expected = {"_mi_marker": "_mi_ds_1", "_mi_style": style, "_mi_M": "6", "_mi_ivars": "x v1 v3 y"}
        assert expected.items() | {("_mi_rvars", "g")} <= written.items()
        assert written.get("_mi_N") == (None if style == "wide" else "120")
        assert written.get("_mi_n") == (str(incomplete) if style == "mlong" else None)
        if style == "wide":
            assert np.array_equal(frame["_4_y"], from_mice("y")[4])
        else:
            assert frame["_mi_miss"][frame["_mi_m"] > 0].isna().all() and frame["_mi_id"].max() == 120


@pytest.mark.parametrize("style", STYLES)
def test_ordinary_commands_on_mi_data(imputed, style):
    imputed(f"mi convert {style}, clear\nset seed 1\ngenerate u = runiform()\nsort u\ndrop u\ndrop if unit > 20")
    imputed("rename y outcome\nmi rename x first\nmi update")
    order = np.argsort(completed(imputed, "id")[0])
    for name, old in (("outcome", "y"), ("first", "x")):
        assert np.array_equal(completed(imputed, name)[:, order], from_mice(old)[:, :80], equal_nan=True)


@pytest.mark.parametrize("style", STYLES)
def test_passive_and_xeq(imputed, style):
    imputed(f"mi convert {style}, clear\nmi passive: generate double p = x*y\nmi passive: replace p = p + 1 if g == 1")
    assert np.array_equal(completed(imputed, "p"), from_mice("x") * from_mice("y") + (from_mice("g") == 1), True)
    output = imputed("mi xeq: sort g id; sort id; generate double q = 2*x")
    assert ("Warning: q: some values differed" in output) == (style == "wide")
    if style != "wide":
        assert np.array_equal(completed(imputed, "q"), 2 * from_mice("x"), equal_nan=True)
    assert "Warning: centre" in imputed("mi passive: egen centre = mean(x)")
    imputed("mi xeq 3: summarize y")
    assert imputed.r("mean") == pytest.approx(from_mice("y")[3].mean())


def test_an_error_in_xeq_loses_nothing(imputed):
    before = imputed.session.data
    imputed.error("mi xeq: drop y; summarize nothing")
    assert imputed.session.data is before and "y" in before.variables


def test_import_in_each_form_and_unset(imputed):
    imputed("mi convert wide, clear\nmi unset\nmi import wide, imputed(x = x_?_ y = y_?_) drop clear")
    assert np.array_equal(completed(imputed, "y"), from_mice("y"), equal_nan=True)
    imputed("drop mi_miss\nmi convert flong, clear\nmi unset\nrename (mi_m mi_id) (_mj _mi)\ngsort -_mj _mi")
    imputed("mi import ice, automatic clear\nmi describe")
    assert imputed.r("ivars") == "x y" and np.array_equal(completed(imputed, "x"), from_mice("x"), equal_nan=True)
    imputed("mi set m -= (1/2)\nmi extract 1 if g == 2, clear")
    assert np.array_equal(imputed.column("x"), from_mice("x")[3, 1::2])


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ("drop if imp == 0\nmi import flong, m(imp) id(id) clear", "original data are needed"),
        ("drop if imp == 2\nmi import flong, m(imp) id(id) clear", "no gap"),
        ("mi import flong, m(imp) id(unit) clear", "not unique in m=0"),
        ("replace id = 999 in l\nmi import flong, m(imp) id(id) clear", "the original lacks"),
        ("replace w = 1\nmi import flong, m(imp) id(id)", "would be lost"),
        ("mi set flongsep other", "not supported"),
        ("mi set mlong\nmi set wide", "already mi set"),
        ("mi set mlong\nset obs 900\nmi describe", "belong to no imputation"),
        ("mi set mlong\ndrop _mi_id\nmi describe", "_mi_id is gone"),
        ('generate t = "a"\nmi set mlong\nmi register imputed t', "string"),
    ],
)
def test_refusals(stata, script, cause):
    assert cause in stata.error(f'import delimited "{STACK}"\n{script}').message
