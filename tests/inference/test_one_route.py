"""Every way to resample or compare a model sees the same sample, clusters and weights."""

import numpy as np
import pytest

import semcli
from semcli.inference.replicates import Replicates
from semcli.inference.vce import Vce
from tests.support import with_data

WRAPPED = "program wrapped, rclass\nsyntax [if] [in]\nregress y1 z1 `if' `in'\nreturn scalar b = _b[z1]\nend"


@pytest.fixture
def survey():
    return with_data("survey")


@pytest.mark.parametrize(("model", "name"), [("sem (y1 <- z1)", "y1:z1"), ("regress y1 z1", "z1")])
def test_a_commands_clusters_are_resampled(survey, model, name):
    survey(f"{model}, vce(bootstrap, reps(30) seed(1) cluster(cluster))")
    expected = survey.se(name)
    survey(f"bootstrap, reps(30) seed(1): {model}, vce(cluster cluster)")
    assert survey.se(name) == pytest.approx(expected)
    survey(f"bootstrap b=_b[{name}], reps(30) seed(1): {model}, vce(cluster cluster)")
    assert survey.se("b") == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("rows", ["in 101/200", "if _n > 100 & _n <= 200"])
@pytest.mark.parametrize("prefix", ["bootstrap b={}, reps(20) seed(1)", "jackknife b={}"])
@pytest.mark.parametrize(
    ("statistic", "line"),
    [("_b[y1:z1]", "sem (y1 <- z1)"), ("_b[z1]", "regress y1 z1"), ("r(mean)", "summarize y1"), ("r(b)", "wrapped")],
)
def test_rows_are_selected_once(survey, rows, prefix, statistic, line):
    survey(f"{WRAPPED}\n{prefix.format(statistic)}: {line} {rows}")
    found = survey.b("b"), survey.se("b"), survey.e("N")
    survey(f"keep {rows}\n{prefix.format(statistic)}: {line}")
    assert found == pytest.approx((survey.b("b"), survey.se("b"), 100))


@pytest.mark.parametrize(("prefix", "name"), [("jackknife", "z1"), ("jackknife b=_b[z1]", "b")])
def test_a_jackknife_with_frequency_weights_is_that_of_the_expanded_data(survey, prefix, name):
    survey(f"keep in 1/60\n{prefix}: regress y1 z1 [fweight=count]")
    found = survey.se(name), survey.e("df_r")
    survey(f"expand count\n{prefix}: regress y1 z1")
    assert found == pytest.approx((survey.se(name), survey.e("df_r")))


@pytest.mark.parametrize("statistics", ["", "b=_b[rare]"])
def test_a_replicate_that_omits_a_coefficient_fails(survey, statistics):
    survey(f"keep in 1/40\ngenerate rare = _n == 7\njackknife {statistics}: regress y1 z1 rare")
    assert (survey.e("N_misreps"), survey.e("N_reps")) == (1, 39)


def test_a_function_that_is_undefined_in_a_replicate_counts_it_as_failed():
    replicates = Replicates(Vce.BOOTSTRAP, np.array([[1.0], [np.nan], [4.0]]), failed=2).transformed(np.sqrt)
    assert (replicates.failed, replicates.values.ravel().tolist()) == (3, [1, 2])


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("regress y1 z1", "regress y2 z1 z2"),
        ("regress y1 z1 in 1/200", "regress y1 z1 y2 in 201/400"),
        ("sem (F -> y1 y2@1 y3) in 1/200", "sem (F -> y1 y2 y3) in 201/400"),
        ("sem (F -> y1 m2@1 m3) in 1/200, method(mlmv)", "sem (F -> y1 m2 m3) in 201/400, method(mlmv)"),
    ],
)
def test_lrtest_refuses_other_outcomes_and_other_rows(survey, first, second):
    survey(f"{first}\nestimates store a\nestimates save a\n{second}\nestimates store b")
    assert survey.error("lrtest a b").code == 498
    assert survey.error("estimates use a\nlrtest . b").code == 498


def test_a_coefficient_is_found_under_any_spelling(survey):
    survey("regress y1 i.group c.z1#c.y2\nlincom 2.group - 1.group")
    assert survey.r("estimate") == pytest.approx(survey.b("2.group"))
    survey("lincom _b[c.y2#c.z1]")
    assert survey.r("estimate") == survey.e("b")[0, 3] != 0


def test_an_equations_test_keeps_its_factor_levels(stata):
    stata("matrix b = (1, 2, 3)\nmatrix colnames b = y:x y:2.g y:_cons\nmatrix V = I(3)")
    stata("matrix colnames V = y:x y:2.g y:_cons\nmatrix rownames V = y:x y:2.g y:_cons\nereturn post b V\ntest [y]")
    assert (stata.r("df"), stata.r("chi2")) == (2, 5)


@pytest.mark.parametrize("line", ["ivregress 2sls c.y1#c.y2 (y3 = z1)", "regress i.group z1"])
def test_an_outcome_is_one_variable(survey, line):
    assert "may not be a factor variable or an interaction" in survey.error(line).message


def test_standardized_combinations_know_the_labels(survey):
    survey("sem (y1 <- z1@a) (y2 <- y1@b)\nestat stdize: nlcom a*b")
    correlation = np.corrcoef([survey.column(name) for name in ("z1", "y1", "y2")])
    assert survey.r("b")[0, 0] == pytest.approx(correlation[0, 1] * correlation[1, 2])


def test_pythons_result_keeps_its_options_after_svy():
    session = semcli.Session()
    session.run("sysuse holzinger\nsvyset _n\nsvy: sem (x1 <- x2), standardized level(90)")
    shown = str(session.result)
    assert "Standardized" in shown and "[90% conf." in shown


def test_saved_replicates_have_legal_names(survey):
    survey("bootstrap, reps(5) seed(1) saving(draws): regress y1 c.z1##i.group\nuse draws, clear")
    assert all(name.isidentifier() and name != "_cons" for name in survey.session.data.names)
    assert survey.session.data.variables["_b_cons"].label == "_cons"


@pytest.mark.parametrize("prefix", ["bootstrap, reps(5) seed(1)", "jackknife", "svy"])
def test_predictions_do_not_depend_on_the_prefix(survey, prefix):
    survey(f"svyset _n\nregress y1 z1 i.group\npredict a\n{prefix}: regress y1 z1 i.group\npredict b")
    assert survey.column("b") == pytest.approx(survey.column("a"))


def test_a_regression_is_the_shells_last_fit(shell):
    fitted = shell.json("regress", "--data", "holzinger", "x1 x2 i.sex")["tables"]
    assert shell.json("fit")["tables"] == fitted
    assert shell.json("test", "x2")["r"]["df_r"] == 298


def test_a_label_that_is_shared_has_no_one_standardized_value(survey):
    assert "_b[y1:z1]" in survey.error("sem (y1 <- y2@a z1@a)\nestat stdize: nlcom a").hint


def test_a_statistic_that_looks_beyond_the_resampled_rows_is_flagged(survey):
    line = "bootstrap (r(N) / _N), reps(10) seed(1){}: count if z1 > 0"
    assert "nodrop" in survey(line.format("")) and "Warning" not in survey(line.format(" nodrop"))
    assert "Warning" not in survey("bootstrap r(mean), reps(10) seed(1): summarize y1 if z1 > 0")


def test_lags_are_not_taken_anew_in_a_replicate(survey):
    survey("generate t = _n\ntsset t\njackknife r(rho): correlate y1 y2")
    assert "generate" in survey.error("jackknife r(rho): correlate y1 L.y1").hint


def test_a_weight_is_evaluated_once(survey):
    survey("keep in 1/40\ngenerate w = _n\njackknife m=r(mean): summarize y1 [aweight=w]")
    expected = survey.se("m")
    survey("jackknife m=r(mean): summarize y1 [aweight=_n]")
    assert survey.se("m") == pytest.approx(expected)


@pytest.mark.parametrize("line", ["_b[y2]: regress y1 y2", "r(mean): summarize y1"])
def test_the_rows_may_be_those_of_the_last_fit(survey, line):
    survey(f"regress y1 m2\njackknife {line} if e(sample)")
    assert survey.e("N") == 420


def test_a_prefix_gives_lavaan_normal_intervals(survey):
    survey('bootstrap, reps(20) seed(1): lavaan "y1 ~ z1"')
    row = survey.records("estimates")[0]
    assert row["upper"] - row["estimate"] == pytest.approx(row["estimate"] - row["lower"])
