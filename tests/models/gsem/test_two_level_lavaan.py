"""Models with level: blocks against lavaan. `fixtures/latent/reference.R` made the figures."""

import json
from functools import cache

import pytest

from semcli.data.files.readers import read_dataset
from tests.support import FIXTURES, Console, lavaan_rows

CASES = json.loads((FIXTURES / "latent" / "reference.json").read_text())["two_level"]
SPLIT = "mediation_split_predictor"  # lavaan holds the predictor's moments at those of its saturated model


@cache
def fitted(case):
    stata = Console()
    stata.session.memory.load(read_dataset(FIXTURES / "latent" / f"{CASES[case]['data'].removesuffix('.csv')}.csv"))
    stata(CASES[case]["command"])
    return stata


def own_name(row, model):
    """What pysem calls one of lavaan's parameters; None if it has none."""
    latents = {latent.name: latent for latent in model.latents}

    def variable(name):
        spellings = (f"{name}_w", name) if row["level"] == 1 else (f"{name}_b[id]", f"{name}[id]", name)
        return next((own for own in spellings if own in latents), name)

    def disturbance(name):
        return latents[variable(name)].disturbance if variable(name) in latents else f"e.{name}"

    left, operator, right = row["lhs"], row["op"], row["rhs"]
    if operator == "~~":
        return f"/var({disturbance(left)})" if left == right else f"/cov({disturbance(left)},{disturbance(right)})"
    if operator == "~1":
        return f"{variable(left)}:_cons"
    return f"{variable(left)}:{variable(right)}" if operator == "~" else f"{variable(right)}:{variable(left)}"


def estimated(case):
    model = fitted(case).session.results.active.results.model
    rows = [row for row in lavaan_rows(CASES[case]["parameters"]) if row["se"] > 0 and row["op"] != ":="]
    return {own_name(row, model): row for row in rows}


@pytest.mark.parametrize("case", CASES)
def test_estimates_and_standard_errors(case):
    stata, rows = fitted(case), estimated(case)
    tolerance = 2e-2 if case == SPLIT else 3e-4
    assert len(rows) >= CASES[case]["npar"]
    assert stata.e("ll") == pytest.approx(CASES[case]["logl"], abs=1e-2 if case == SPLIT else 1e-4)
    assert {name: stata.b(name) for name in rows} == pytest.approx(
        {name: row["est"] for name, row in rows.items()}, abs=tolerance
    )
    assert {name: stata.se(name) for name in rows} == pytest.approx(
        {name: row["se"] for name, row in rows.items()}, rel=3 * tolerance
    )


@pytest.mark.parametrize("case", CASES)
def test_the_test_and_the_indices(case):
    """lavaan stops its saturated model early, which shows in the third digit of an index."""
    stata, expected = fitted(case), CASES[case]
    stata("estat gof, stats(all)")
    assert (stata.r("df_ms"), stata.r("df_bs")) == (expected["df"], expected["baseline_df"])
    assert stata.r("chi2_ms") == pytest.approx(max(2 * (expected["saturated_logl"] - expected["logl"]), 0), abs=1e-2)
    assert stata.r("chi2_bs") == pytest.approx(expected["baseline_chisq"], rel=1e-3)
    for name in ("cfi", "rmsea", "srmr_within", "srmr_between"):
        assert stata.r(name) == pytest.approx(expected[name], abs=3e-3), name
    found = {row["variable"]: row["icc"] for row in stata.records("icc") if row["variable"] != "z"}
    assert found == pytest.approx({name: expected["icc"][name] for name in found}, abs=3e-3)


@pytest.mark.parametrize("case", [name for name in CASES if name != "negative_variance"])
def test_standardized_estimates(case):
    stata, rows = fitted(case), estimated(case)
    stata("lavaan, standardized")
    index, values = stata.session.results.active.coefficients.index, stata.r("table")[0]
    expected = {name: row["std.all"] for name, row in rows.items()}
    assert {name: values[index.find(name)] for name in rows} == pytest.approx(
        expected, abs=5e-3 if case == SPLIT else 1e-3, rel=1e-3
    )


def test_defined_parameters():
    stata = fitted("mediation")
    stata("lavaan")
    expected = [(row["est"], row["se"]) for row in lavaan_rows(CASES["mediation"]["parameters"]) if row["op"] == ":="]
    assert [(row["estimate"], row["se"]) for row in stata.records("defined")] == [
        pytest.approx(own, rel=1e-3) for own in expected
    ]


def test_a_negative_variance_is_flagged():
    stata = fitted("negative_variance")
    assert "is negative" in stata("lavaan")
    assert "improper" in stata.error("predict f*, latent").message


def two_level(model, options=""):
    stata = Console()
    stata.session.memory.load(read_dataset(FIXTURES / "latent" / "balanced.csv"))
    stata(f'lavaan "{model}", cluster(id) {options}')
    return stata


def test_a_label_on_a_fixed_parameter_fixes_its_namesake_at_the_other_level():
    stata = two_level("level: 1; f =~ a*y1 + b*y2 + y3; level: 2; g =~ y2 + a*y1 + y3; ratio := b/a")
    assert (stata.b("y1_b[id]:g[id]"), stata.e("df_ms")) == (1, 1)
    assert stata.records("defined")[0]["estimate"] == pytest.approx(stata.b("y2:f"))


def test_a_split_predictor_only_covaries_with_the_others():
    model = "level: 1; y ~ v + x; level: 2; y ~ v"
    stata, joint = two_level(model), two_level(model, "nofixedx")
    assert "as with nofixedx" in stata.output and stata.e("ll") == pytest.approx(joint.e("ll"))
    assert stata.b("/mean(v_b[id])") == pytest.approx(stata.column("v").mean(), abs=1e-6)
    stata("estat gof")
    assert (stata.r("df_ms"), stata.r("df_bs")) == (0, 3)
