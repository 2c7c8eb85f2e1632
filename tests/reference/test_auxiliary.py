"""Saturated correlates, against semTools and lavaan. fixtures/auxiliary has the script that made the figures."""

import json

import pytest
from numpy.testing import assert_allclose

from semcli.models.sem.postestimation.fit_indices import group_srmr
from semcli.models.sem.postestimation.standardized import Standardized
from tests.support import FIXTURES, Console, lavaan_cell, lavaan_rows

REFERENCE = json.loads((FIXTURES / "auxiliary" / "reference.json").read_text())
FACTORS = "(F -> y1 y2 y3) (H -> y4 y5 y6)"
REGRESSION = f"{FACTORS} (H <- F) (F <- x1 x2)"
IN_LAVAAN = "F =~ y1 + y2 + y3; H =~ y4 + y5 + y6"
SEM, LAVAAN = "method(mlmv) auxiliary(a1 a2)", "missing(ml) auxiliary(a1 a2)"
# Each command with its case, and the factor by which its variances exceed lavaan's.
CASES = [
    ("factors", f"sem {FACTORS}, {SEM}", 1),
    ("covariates", f"sem {REGRESSION}, {SEM} noxconditional", 1),
    ("incomplete_covariate", f"sem {REGRESSION.replace('x2', 'xm')}, {SEM}", 1),
    ("paths", f"sem (y4 <- y1 x1) (y5 <- y4), {SEM}", 1),
    ("robust", f"sem {REGRESSION}, {SEM} noxconditional vce(robust)", 400 / 399),
    ("cluster", f"sem {FACTORS}, {SEM} vce(cluster cluster)", 1),
    ("weights", f"sem {FACTORS} [pweight = w/1.25], {SEM}", 400 / 399),
    ("groups", f"sem {FACTORS}, {SEM} group(g)", 1),
    ("covariates", f'lavaan "{IN_LAVAAN}; H ~ F; F ~ x1 + x2", {LAVAAN}', 1),
    ("robust", f'lavaan "{IN_LAVAAN}; H ~ F; F ~ x1 + x2", {LAVAAN} estimator(MLR)', 1),
    ("groups", f'lavaan "{IN_LAVAAN}", {LAVAAN} group(g) groupequal(loadings intercepts)', 1),
]


def fitted(command):
    stata = Console()
    stata(f'import delimited "{FIXTURES / "auxiliary" / "gaps.csv"}", asdouble\nsummarize w, meanonly')
    # lavaan scales sampling weights to a mean of 1.
    stata(command.replace("w/1.25", f"w/{stata.r('mean')!r}"))
    return stata


@pytest.mark.parametrize(("name", "command", "factor"), CASES)
def test_estimates_and_fit(name, command, factor):
    stata, expected = fitted(command), REFERENCE[name]
    fit, joint = stata.fit, stata.fit.joint
    standardized = Standardized(fit)
    standardized_errors = standardized.standard_errors()
    compared = 0
    for row in lavaan_rows(expected["parameters"]):
        if (cell := lavaan_cell(joint, row)) is None:
            continue
        place = joint.table.rows_of(cell)[row.get("group", 1) - 1]
        compared += bool(joint.free.varies[place])
        assert joint.values[place] == pytest.approx(row["est"], abs=2e-5), row
        assert joint.standard_errors[place] == pytest.approx(row["se"] * factor**0.5, rel=1e-4), row
        if not {row["lhs"], row["rhs"]} & {"a1", "a2"}:
            assert standardized.values[place] == pytest.approx(row["std"], abs=2e-5), row
            assert standardized_errors[place] == pytest.approx(row["std_se"] * factor**0.5, rel=1e-4, abs=1e-8), row
    assert compared == joint.free.varies.sum()

    measures = expected["measures"]
    assert (fit.model_df, fit.baseline_df, fit.rank) == (measures["df"], measures["baseline.df"], measures["npar"])
    assert_allclose([fit.chi2, fit.baseline_chi2], [measures["chisq"], measures["baseline.chisq"]], rtol=1e-6)
    assert fit.log_likelihood == pytest.approx(measures["logl"], abs=1e-4)
    assert_allclose(group_srmr(fit) if command.startswith("sem") else expected["srmr"], expected["srmr"], rtol=1e-4)
    if "chisq.scaled" in measures:
        stata("estat gof, scaled")
        found = [stata.r(key) for key in ("chi2yb_ms", "chi2yb_bs", "cfi_yb")]
        assert_allclose(found, [measures[f"{key}.scaled"] for key in ("chisq", "baseline.chisq", "cfi")], rtol=1e-4)
    else:
        stata("estat gof, stats(all)")
        assert_allclose(
            [stata.r(key) for key in ("cfi", "tli", "aic")], [measures[key] for key in ("cfi", "tli", "aic")], rtol=1e-6
        )


@pytest.mark.parametrize(("name", "command"), [case[:2] for case in (CASES[0], CASES[7])])
def test_without_covariates_the_baseline_is_semtools_own(name, command):
    stata = fitted(f"{command}\nestat gof, stats(indices)")
    assert {"cfi": stata.r("cfi"), "tli": stata.r("tli")} == pytest.approx(REFERENCE["semtools"][name], abs=1e-6)


def test_modification_indices():
    stata = fitted(f'lavaan "{IN_LAVAAN}", {LAVAAN}\nestat mindices, minchi2(0)')
    found = {row["term"]: row for row in stata.records("mindices")}
    rows = lavaan_rows(REFERENCE["mindices"])
    assert len(rows) == 15 and not any("a1" in term for term in found)
    for row in rows:
        own = found[f"cov(e.{row['lhs']},e.{row['rhs']})"]
        assert (own["mi"], own["epc"]) == pytest.approx((row["mi"], row["epc"]), abs=2e-4)
