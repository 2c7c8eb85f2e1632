"""Every design and variance estimator, against R's survey package and against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.inference.survey_support import (
    BRR,
    FACTOR_MODEL,
    JACKKNIFE_STRATA,
    PLAIN,
    POSTSTRATA,
    REFERENCE,
    TWO_STAGES,
    with_survey,
)

# R's case, its svyset, and the design's degrees of freedom.
DESIGNS = [
    ("plain", PLAIN, 15),
    ("finite", f"{PLAIN} fpc(n1)", 15),
    ("two", TWO_STAGES, 15),
    ("three", f"{TWO_STAGES} || _n, fpc(n3)", 15),
    ("replaced", f"{PLAIN} fpc(n1) || ssu, strata(stratum2) || _n, fpc(n3)", 15),
    ("post", f"{PLAIN} {POSTSTRATA}", 15),
    ("post_two", f"{TWO_STAGES} {POSTSTRATA}", 15),
    ("brr", BRR, 7),
    ("brr_mse", f"{BRR} mse dof(12)", 12),
    ("fay", "svyset [pweight=w], brrweight(fay_*) fay(.3) vce(brr)", 7),
    ("brr_post", f"{BRR} {POSTSTRATA}", 7),
    ("jk1", "svyset [pweight=w], jkrweight(jk1_*) vce(jackknife)", 21),
    ("jk1", "svyset unit [pweight=w], vce(jackknife)", 21),
    ("jkn", f"svyset [pweight=w], jkrweight(jkn_*, {JACKKNIFE_STRATA}) vce(jackknife)", 15),
    ("jkn", f"{PLAIN} vce(jackknife)", 15),
    (
        "jkn_mse",
        "svyset [pweight=w], jkrweight(jkn_*, multiplier(.5 .5 .75 .75 .75 .75 .5 .5 .75 .75 .75 .75 .75 .75 .75 .75 "
        ".5 .5 .75 .75 .75 .75)) vce(jackknife) mse",
        21,
    ),
    ("jkn_finite", f"{PLAIN} fpc(n1) vce(jackknife) mse", 15),
    (
        "jkn_finite",
        f"svyset [pweight=w], jkrweight(jkn_*, {JACKKNIFE_STRATA} fpc(.4 .4 9 9 9 9 2 2 .2 .2 .2 .2 8 8 8 8 6 6 11 11 "
        "11 "
        "11)) vce(jackknife) mse",
        15,
    ),
    ("jkn_post", f"{PLAIN} {POSTSTRATA} vce(jackknife) mse", 15),
    ("boot", "svyset [pweight=w], bsrweight(boot_*) vce(bootstrap)", None),
    ("boot_mean", "svyset [pweight=w], bsrweight(boot_*) bsn(3) vce(bootstrap) mse", None),
    ("sdr", "svyset [pweight=w], sdrweight(sdr_*) vce(sdr)", None),
    ("sdr_finite", "svyset [pweight=w], sdrweight(sdr_*, fpc(.1)) vce(sdr) mse", None),
]
# The command, R's coefficients in their order, and the tolerance.
MODELS = {
    "mean": ("mean y1 x", ("y1", "x"), 1e-8),
    "proportion": ("proportion level", ("1.level", "2.level", "3.level"), 1e-8),
    "regress": ("regress y1 x i.level", ("_cons", "x", "2.level", "3.level"), 1e-8),
    "logit": ("logit high x", ("_cons", "x"), 1e-5),
    "sem": (FACTOR_MODEL, ("y2:F", "y4:F", "F:x", "/var(e.y1)", "/var(e.F)"), 5e-5),
}


@pytest.mark.parametrize(("rows", "prefix"), [("all", "svy"), ("inside", "svy, subpop(inside)")])
@pytest.mark.parametrize(("case", "design", "df"), DESIGNS, ids=[design[0] for design in DESIGNS])
def test_agrees_with_the_survey_package(case, design, df, rows, prefix):
    stata = with_survey(design)
    for model, (command, names, tolerance) in MODELS.items():
        stata(f"quietly {prefix}: {command}")
        expected = REFERENCE["cases"][case][rows][model]
        assert_allclose([stata.b(name) for name in names], expected["b"], rtol=tolerance, err_msg=model)
        assert_allclose([stata.se(name) for name in names], expected["se"], rtol=tolerance, err_msg=model)
        assert (stata.e("df_r"), stata.e("prefix")) == (df, "svy")


@pytest.mark.parametrize(
    ("model", "options"),
    [
        ("gsem (high <- x, probit) (level <- x, ologit)", ""),
        ("gsem (y1 apart <- )", "lclass(C 2)"),
        ("ivregress 2sls y1 (y2 = x y3)", ""),
        ("sem (F -> y1-y3 gappy)", "method(mlmv) group(high)"),
        ("sem (F -> y1-y4)", "nm1"),
        ("mean y1 y2", "over(level high)"),
    ],
)
def test_replicates_are_the_fits_with_each_weight(model, options):
    stata = with_survey(f"generate gappy = y4 if mod(_n, 9)\n{BRR} mse")
    stata(f"quietly svy: {model}, {options}\nmatrix whole = e(b)")
    estimate, found = stata.e("b")[0], stata.e("V")
    start = "from(whole)" if "lclass" in options else ""  # which keeps the classes in their order
    deviations = []
    for number in range(1, 9):
        stata(f"quietly {model} [pweight=brr_{number}], {options} {start}")
        deviations.append(stata.e("b")[0] - estimate)
    assert_allclose(found.diagonal(), np.mean(np.square(deviations), axis=0), rtol=2e-4, atol=1e-12)


def test_the_jackknife_of_a_multilevel_model_reweights_its_top_level():
    model = "gsem (y1 <- x M[unit])"
    stata = with_survey("keep if stratum < 4\ngenerate upper = 1 + mod(unit, 3)\ngenerate own = upper")
    stata(f"svyset unit, strata(stratum) weight(upper) || _n, weight(w)\nquietly svy jackknife, mse: {model}")
    estimate, found, expected = stata.e("b")[0], stata.e("V").diagonal(), 0.0
    strata, units = stata.column("stratum"), stata.column("unit")
    for unit in range(1, 9):
        stratum = strata[units == unit][0]
        size = len(set(units[strata == stratum]))
        stata(f"quietly replace own = upper * cond(stratum == {stratum}, {size / (size - 1)}, 1)")
        stata(f"quietly {model} if unit != {unit}, pweights(w own)")
        expected += (size - 1) / size * (stata.e("b")[0] - estimate) ** 2
    assert_allclose(found, expected, rtol=1e-3, atol=1e-12)


@pytest.mark.parametrize("scale", [1e-9, 1e7])
@pytest.mark.parametrize("command", [FACTOR_MODEL, "logit high x"])
def test_the_weights_scale_does_not_matter(command, scale):
    stata = with_survey(f"{PLAIN}\nsvy jackknife: {command}")
    expected = stata.e("V")
    stata(f"replace w = w * {scale}\nsvy jackknife: {command}")
    assert_allclose(stata.e("V"), expected, rtol=1e-4, atol=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_neither_the_order_of_rows_nor_the_kind_of_codes_matters(seed):
    design = f"{TWO_STAGES} || _n, fpc(n3) {POSTSTRATA}\nsvy, subpop(inside): mean y1\nmatrix first = e(V)"
    stata = with_survey(design)
    expected = stata.e("V")
    stata(f"set seed {seed}\ngenerate u = runiform()\nsort u\ntostring psu stratum2 post, replace\n{design}")
    assert_allclose(stata.e("V"), expected, rtol=1e-10)


@pytest.mark.parametrize("rule", ["certainty", "scaled"])
def test_the_jackknife_of_a_total_is_the_linearized_variance(rule):
    """With equal weights in every unit a mean is linear in the units' totals, so the two agree exactly."""
    stata = with_survey("bysort unit: keep if _n <= 10\ndrop if unit == 1")
    stata(f"svyset psu, strata(stratum) fpc(n1) singleunit({rule})\nsvy: mean y1 x")
    expected = stata.e("V")
    stata("svy jackknife: mean y1 x")
    assert_allclose(stata.e("V"), expected, rtol=1e-10)
    assert (stata.e("N_reps"), stata.e("df_r")) == (20, 14)


def test_a_single_unit_at_a_later_stage():
    stata = with_survey(f"drop if unit == 1 & ssu == 1\n{TWO_STAGES}")
    assert "single sampling unit at stage 2" in stata("svy: mean y1")
    assert np.isnan(stata.se("y1"))
    stata("svyset, singleunit(certainty) noclear\nsvy: mean y1")
    assert stata.se("y1") > 0


@pytest.mark.parametrize("prefix", ["svy", "svy jackknife"])
def test_strata_outside_the_subpopulation_are_omitted(prefix):
    stata = with_survey(PLAIN)
    assert "2 strata omitted" in stata(f"{prefix}, subpop(if stratum > 2): mean y1")
    expected = stata.se("y1"), stata.e("df_r")
    stata(f"{prefix}: mean y1 if stratum > 2")
    assert (stata.se("y1"), stata.e("df_r")) == pytest.approx(expected)


def test_a_failed_replicate_is_named_and_counted():
    stata = with_survey(f"{BRR}\ngenerate rare = stratum == 1 & half == 1")
    lacking = [f"brr_{number}" for number in range(1, 9) if not stata.column(f"brr_{number}") @ stata.column("rare")]
    for command in ("regress y1 rare", "sem (y1 <- rare)", "mean y1, over(rare)", "logit high rare"):
        assert f"Those that failed: {', '.join(lacking)}." in stata(f"quietly svy, mse: {command}")
        assert (stata.e("N_misreps"), stata.e("N_reps"), stata.e("df_r")) == (4, 4, 3)
    stata("svy, mse saving(kept): regress y1 rare")
    estimate, error = stata.b("rare"), stata.se("rare")
    stata("use kept, clear")
    assert error == pytest.approx(np.sqrt(np.mean((stata.column("rare") - estimate) ** 2)))
    assert "without unit #2 of stratum #1" in with_survey(PLAIN)("svy jackknife: regress y1 2.unit")


@pytest.mark.parametrize("design", [f"{PLAIN} vce(jackknife)", f"{BRR} {POSTSTRATA}"])
def test_any_number_of_workers_gives_the_same(design):
    stata = with_survey(f"generate gappy = y4 if mod(_n, 9)\n{design}\nsvy: sem (F -> y1-y3 gappy), method(mlmv)")
    expected = stata.e("V")
    stata.session.preferences.workers = 2
    stata("svy: sem (F -> y1-y3 gappy), method(mlmv)")
    assert np.array_equal(stata.e("V"), expected)
