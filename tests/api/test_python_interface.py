import numpy as np
import pandas as pd
import pytest

import semcli
from semcli.data.files.examples import example_path
from tests.support import THREE_FACTORS


@pytest.fixture
def frame():
    return pd.read_stata(example_path("holzinger")).set_index("id")


def test_the_public_names_are_a_promise():
    assert set(semcli.__all__) >= {"fit", "Result", "Session", "Output", "SemError", "ConvergenceError", "SemWarning"}
    assert all(hasattr(semcli, name) for name in semcli.__all__)


def test_a_frame_a_path_and_an_example_give_one_result(frame):
    for data in (frame, example_path("holzinger"), "holzinger"):
        result = semcli.fit(THREE_FACTORS, data)
        assert (result.statistics["chi2_ms"], result.statistics["cfi"]) == pytest.approx((85.3055, 0.93056), rel=1e-5)
    row = result.estimates.loc["x2:Visual"]
    assert row["se"] ** 2 == pytest.approx(result.covariance.loc["x2:Visual", "x2:Visual"])
    assert row["std_estimate"] == result.e("b_std").loc["y1", "x2:Visual"]
    assert "chi2(24) = 85.31" in str(result) and "<svg" in result._repr_html_() and "<table" in result._repr_html_()


def test_postestimation_comes_as_frames_and_leaves_the_result_alone(frame):
    result = semcli.fit("(F -> x1-x3) (x4 <- F), group(school)", frame)
    frame["x1"] = 0.0
    assert set(result.estat("teffects")["table"]) == {"direct", "indirect", "total"}
    assert result.estat("ggof")["N"].tolist() == [145, 156]
    assert (
        result.run("nlcom 2*_b[x2:1.school#c.F], post").r["b"].iloc[0, 0]
        == 2 * result.coefficients["x2:1bn.school#c.F"]
    )
    scores = result.predict("latent")
    assert scores.index.equals(frame.index) and list(scores) == ["F"] and scores["F"].notna().all()
    assert not result.predict("latent", frame.head(3)).equals(scores.head(3))


def test_column_types(frame):
    expected = semcli.fit("(x1 <- sex x2)", "holzinger").coefficients["x1:sex"]
    for column in (
        frame["sex"],
        frame["sex"] == "female",
        frame["sex"].cat.codes.astype("Int64"),
        frame["sex"].cat.codes.astype(object),
    ):
        assert semcli.fit("(x1 <- sex x2)", frame.assign(sex=column)).coefficients["x1:sex"] == pytest.approx(expected)
    stray = frame["x2"].astype(object).mask(np.arange(301) == 4, "n/a")
    with pytest.raises(semcli.SemError, match="row 5 holds 'n/a'"):
        semcli.fit("(x1 <- x2)", frame.assign(x2=stray))


def test_other_notations_and_a_matrix(frame):
    expected = semcli.fit("(F -> x1-x4)", frame).e("chi2_ms")
    assert semcli.fit("f =~ x1 + x2 +\n x3 + x4 # it's fine", frame, syntax="lavaan", options="stdlv").e(
        "chi2_ms"
    ) == pytest.approx(expected)
    assert semcli.fit("(F -> x1-x4)", frame.filter(like="x").iloc[:, 1:].cov(), nobs=301).e("chi2_ms") == pytest.approx(
        expected
    )


def test_a_failed_fit_warns_and_a_mistake_raises(frame):
    with pytest.warns(semcli.SemWarning, match="not identified"):
        result = semcli.fit("(F -> x1 x2)", frame)
    assert not result.converged and "not converged" in repr(result)
    with pytest.raises(semcli.SemError) as caught:
        semcli.fit("(F -> x1 x22)", frame)
    assert caught.value.code == 111


def test_a_session_keeps_its_state(frame):
    session = semcli.Session(frame)
    session.run("local items x1 x2 x3\ngenerate twice = 2*x4")
    output = session.run("sem (F -> `items') (twice <- F)\nestat gof")
    assert output.r["df_ms"] == session.e("df_ms") == 2 and set(output.tables) == {"estimates", "fit"}
    first = session.result
    with pytest.warns(semcli.SemWarning), pytest.raises(semcli.ConvergenceError):
        session.run("sem (F -> x1 x2)")
    assert first.converged and "twice" in session.data and "twice" not in frame


def test_reporting_options_and_defined_parameters_reach_the_result():
    result = semcli.fit("(x5 <- x4@a) (x6 <- x5@b), define(ab = a*b) standardized level(90)", "holzinger")
    assert "Standardized" in str(result) and "90% conf." in str(result)
    row = result.estimates.loc["x5:x4"]
    assert row["upper"] - row["estimate"] == pytest.approx(1.6448536 * row["se"])
    assert result.defined.loc["ab", "estimate"] == pytest.approx(row["estimate"] * result.coefficients["x6:x5"])
