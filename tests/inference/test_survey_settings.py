"""`svyset` and `svydescribe`: what they accept, show and refuse, and the design in a .dta file."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from semcli.data.files.readers import read_dataset
from tests.inference.survey_support import BRR, JACKKNIFE_STRATA, PLAIN, POSTSTRATA, REFERENCE, TWO_STAGES, with_survey
from tests.support import FIXTURES, Console

DESIGNS = [
    f"{TWO_STAGES} || _n, fpc(n3) {POSTSTRATA} singleunit(scaled) dof(9)",
    "svyset unit, weight(n2) || _n, weight(w)",
    "svyset [pweight=w], brrweight(fay_*) fay(.3) vce(brr) mse",
    f"svyset [pweight=w], jkrweight(jkn_*, {JACKKNIFE_STRATA} fpc(.1)) vce(jackknife)",
    "svyset [iweight=w], bsrweight(boot_*) bsn(2) sdrweight(sdr_*, fpc(.2)) vce(sdr)",
]


@pytest.mark.parametrize("design", DESIGNS)
def test_a_design_outlasts_a_file_a_renaming_and_its_own_description(design):
    stata = with_survey()
    shown = stata(design)
    stata("svy: mean y1\nsave declared")
    expected = stata.e("V")
    again = Console()
    assert again("quietly use declared\nsvyset") == shown
    assert again("local settings `r(settings)'\nquietly svyset, clear\nsvyset `settings'") == shown
    again("rename (w psu ssu n2 post size fay_2 jkn_3 sdr_4) (a b c d e f g h i)\nsvy: mean y1")
    assert_allclose(again.e("V"), expected)


def test_the_file_has_statas_characteristics():
    with_survey(f"{TWO_STAGES} jkrweight(jk1_1 jk1_2, multiplier(.5))\nsave declared")
    with open("declared.dta", "rb") as file:
        stored = file.read()
    expected = {"version": "2", "stages": "2", "su1": "psu", "strata1": "stratum", "fpc1": "n1", "su2": "ssu"}
    expected |= {"wtype": "pweight", "wvar": "w", "vce": "linearized", "jkrweight": "jk1_1 jk1_2"}
    records = [("_dta", f"_svy_{key}", text) for key, text in expected.items()] + [("jk1_2", "jk_multiplier", "0.5")]
    for owner, name, text in records:
        assert f"{owner:\0<129}{name:\0<129}{text}\0</ch>".encode() in stored, name


def opened_with(characteristics):
    stata = with_survey()
    stata.session.data.characteristics |= characteristics
    stata("save theirs\nuse theirs, clear")
    return stata


def test_statas_jackknife_is_taken_over():
    names = [f"jkn_{number}" for number in range(1, 23)]
    stored = {"version": "2", "stages": "1", "su1": "_n", "wtype": "pweight", "wvar": "w", "vce": "jackknife"}
    characteristics = {f"_svy_{key}": text for key, text in (stored | {"jkrweight": "jkn_1-jkn_22"}).items()}
    characteristics |= {
        f"{name}[jk_stratum]": code for name, code in zip(names, JACKKNIFE_STRATA[8:-1].split(), strict=True)
    }
    stata = opened_with(characteristics)
    expected = REFERENCE["cases"]["jkn"]["all"]["mean"]["se"][0]
    for script in ("", "svyset [pweight=w], jkrweight(jkn_*) vce(jackknife)"):
        assert "Warning" not in stata(f"{script}\nsvy: mean y1")
        assert stata.se("y1") == pytest.approx(expected)
    stata("svyset, jkrweight(jkn_*, reset) noclear\nsvy: mean y1")
    assert stata.e("df_r") == 21


def test_a_stored_setting_that_is_unknown_or_damaged_is_named():
    stata = opened_with({"_svy_wvar": "w", "_svy_rake": "i.post"})
    assert "does not apply: _svy_rake" in stata("quietly svy: mean y1")
    assert "Warning" not in stata("svyset [pweight=w]\nsvy: mean y1")
    for key, text in {"_svy_stages": "1e9", "_svy_vce": "other", "_svy_fay": "nan", "_svy_dof": "x"}.items():
        stata.session.data.characteristics[key] = text
        assert f"{key} is {text}" in stata.error("svy: mean y1").message
        stata("svyset [pweight=w]")


def test_the_first_releases_file_opens_with_its_design(stata):
    stata(f'use "{FIXTURES / "formats" / "survey-2" / "released.dta"}"\nsvy: regress y x\nsave again')
    expected = stata.e("V")
    stata("svyset psu [pweight=1/p], strata(stratum) fpc(units) singleunit(centered)\nsvy: regress y x")
    assert np.array_equal(stata.e("V"), expected) and np.isfinite(expected).all()
    assert read_dataset(Path("again.dta")).characteristics == stata.session.data.characteristics


def test_the_display_and_r():
    stata = with_survey()
    lines = [line.strip() for line in stata("svyset [pw=w], brr(fay_*) fay(.3) vce(brr)").splitlines() if line]
    assert lines == [
        "Sampling weights: w",
        "VCE: brr",
        "MSE: off",
        "BRR weights: fay_1 .. fay_8",
        "Fay's adjustment: .3",
        "Single unit: missing",
        "Strata 1: <one>",
        "Sampling unit 1: <observations>",
        "FPC 1: <zero>",
    ]
    assert [stata.r(name) for name in ("stages", "su1", "wexp", "vce")] == [1, "_n", "= w", "brr"]
    assert "BRR" not in stata("svyset, clear(brrweight vce)") and stata.r("wvar") == "w"
    assert "stage 1 is sampled with replacement" in stata("svyset psu || ssu")
    assert "no survey characteristics" in stata("svyset, clear")


@pytest.mark.parametrize(
    ("design", "cause"),
    [
        ("svyset psu, poststrata(post)", "together"),
        ("svyset _n || ssu", "last stage"),
        ("svyset psu [pweight=w], weight(w)", "final weight"),
        ("svyset psu [fweight=post]", "fweights"),
        ("svyset psu || ssu if x > 0", "no if"),
        ("svyset psu, vce(brr) || ssu, vce(sdr)", "only once"),
        ("svyset, fay(.5)", "needs brrweight()"),
        ("svyset, brrweight(brr_*) fay(1) vce(brr)", "may not be 1"),
        ("svyset, brrweight(brr_1)", "two or more"),
        ("svyset, brrweight(brr_*, fpc(.1))", "no suboptions"),
        ("svyset [pweight=w], sdrweight(w sdr_*)", "w is the sampling weight"),
        ("svyset, jkrweight(jk1_*, multiplier(1 2))", "one for each of the 22"),
        ("svyset, jkrweight(jk1_*, stratum(1/22)) vce(jackknife)", "jk1_1 is the only replicate"),
        ("svyset, jkrweight(jk1_*, stratum(1/22) multiplier(1)) vce(jackknife) mse", "as many strata"),
        ("svyset, jkrweight(jk1_*, fpc(5)) vce(jackknife)", "no smaller than 22"),
    ],
)
def test_a_refused_design_leaves_the_last_one(design, cause):
    stata = with_survey(PLAIN)
    before = dict(stata.session.data.characteristics)
    assert cause in stata.error(design).message
    assert stata.session.data.characteristics == before


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        (
            f"{BRR}\nreplace brr_3 = . in 7/8\nsvy: mean y1",
            "replicate weight brr_3 is missing in 2 rows, first in row 7",
        ),
        (f"{BRR}\nreplace brr_3 = -1 in 7\nsvy: mean y1", "brr_3 is negative in 1 row"),
        (f"{BRR}\nreplace brr_3 = 0\nsvy: mean y1", "brr_3 is 0 in every row"),
        (f"{BRR}\nreplace w = 0 in 7\nsvy: mean y1", "beside a sampling weight of 0"),
        (f"{BRR}\ndrop brr_3\nsvy: mean y1", "brr_3 not found; it is a replicate weight"),
        (f"{BRR}\nsvy sdr: mean y1", "svy sdr needs replicate weights"),
        (f"{BRR}\nsvy, bsn(2): mean y1", "bsn not allowed with svy brr"),
        (f"{BRR}\nsvy brr ratio=(_b[y1]/_b[x]): mean y1 x", "no list of expressions"),
        (f"{BRR}\nsvy: mean y1 [pweight=w]", "pweights not allowed"),
        (f"{BRR}\nsvy: sem (F -> y1-y4), method(adf)", "svy prefix not allowed"),
        (f"{BRR}\nsvy: gsem (y1 <- M[unit])", "replicate weights not allowed with multilevel"),
        (f"{BRR} poststrata(unit) postweight(n2)\nsvy: mean y1", "unit has no weight in the replicate brr_1"),
        (f"{PLAIN}\nsvy, mse: mean y1", "mse not allowed with svy linearized"),
        (f"{PLAIN}\ndrop stratum\nsvy: mean y1", "stratum not found; it is part of the survey's design"),
        (f"{PLAIN}\nsvy jackknife: mean y1 if unit > 1", "single sampling unit"),
        (f"{PLAIN} poststrata(post) postweight(w)\nsvy: mean y1", "w must be the same within each poststratum"),
        (f"{PLAIN} fpc(n1) || ssu, fpc(n3)\nsvy: mean y1", "within a stratum must be the same"),
        ("svyset unit, fpc(rate) weight(n2) || _n\nsvy: gsem (y1 <- M[unit])", "not nested"),
    ],
)
def test_a_bad_design_is_named_at_the_fit(script, cause):
    assert cause in with_survey("generate rate = .1").error(script).message


def test_gaps_do_not_matter_in_rows_that_are_not_used():
    stata = with_survey(f"{BRR}\nsvy: mean y1 in 3/l")
    expected = stata.e("V")
    stata(
        "replace y1 = . in 1\nreplace w = 0 in 2\nforeach v of varlist brr_* {\nreplace `v' = . in 1/2\n}\nsvy: mean y1"
    )
    assert_allclose(stata.e("V"), expected)


def test_what_a_method_leaves_out_is_said():
    assert "ignore the replicate weights" in with_survey("svyset [pweight=w], brrweight(brr_*)")("quietly svy: mean y1")
    assert "lacks the later stages" in with_survey(TWO_STAGES)("quietly svy jackknife: mean y1")


def test_svydescribe(stata):
    nan = np.nan
    stata.load(h=["a", "a", "a", "b", "b", "b", ""], psu=[1, 1, 2, 1, 1, 2, 1], y=[1, 2, 3, 4, 5, nan, 7])
    assert "1 row" in stata("svyset psu, strata(h)\nsvydescribe y, generate(alone)")
    keys = ("stratum", "units", "omitted_units", "obs", "missing_obs", "min", "mean", "max")
    assert [[row[key] for key in keys] for row in stata.records("strata")] == [
        ["a", 2, 0, 3, 0, 1, 1.5, 2],
        ["b", 1, 1, 2, 1, 2, 2, 2],
        ["total", 3, 1, 5, 1, 1, 5 / 3, 2],
    ]
    assert (stata.r("N_single"), stata.r("N_mdesign")) == (1, 1)
    assert np.array_equal(stata.column("alone"), [0, 0, 0, 1, 1, 1, nan], equal_nan=True)
    stata("svydescribe y, single")
    assert [row["stratum"] for row in stata.records("strata")] == ["b"]
