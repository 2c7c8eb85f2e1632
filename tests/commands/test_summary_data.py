import pytest
from numpy.testing import assert_allclose

from tests.support import FIXTURES, with_data

START = "ssd init a b c\nssd set obs 100\n"
MODEL = "sem (b <- a) (c <- b), nm1"


@pytest.mark.parametrize(
    "matrix",
    [
        "ssd set cov 4 \\ 1 1 \\ 1.8 1.2 9",
        "ssd set cov 4 1 1.8 \\ 1 1.2 \\ 9",
        "ssd set cov (ltd) 4 1 1 1.8 1.2 9",
        "ssd set cov (dut) 4 1 1.8 1 1.2 9",
        "matrix S = (4, 1, 1.8 \\ 1, 1, 1.2 \\ 1.8, 1.2, 9)\nssd set cov (stata) S",
        "ssd set sd 2 1 3\nssd set cor 1 \\ .5 1 \\ .3 .4 1",
        "ssd set cor 1 \\ .5 1 \\ .3 .4 1\nssd set var 9 9 9\nssd set 1 var 4 1 9, replace\nsave "
        "s\nclear\nuse s\nssd repair",
    ],
)
def test_ways_to_enter_a_matrix(stata, matrix):
    stata(f"{START}{matrix}\nssd list\nssd describe")
    assert (stata.r("N"), stata.r("complete"), stata.r("complete_means"), stata.r("v2")) == (100, 1, 0, "b")
    stata(MODEL)
    assert_allclose(stata.e("b")[0], [0.25, 1.2, 0.75, 9 - 1.44])


@pytest.mark.parametrize(
    "text",
    [
        "a,b,c\n4,1,1.8\n1,1,1.2\n1.8,1.2,9\n",
        ",a,b,c\na,4,,\nb,1,1,\nc,1.8,1.2,9\n",
        "name,A,B,C\nB,.5,1,.4\nA,1,.5,.3\nC,.3,.4,1\nsd,2,1,3\n",
    ],
)
def test_a_matrix_in_a_file(shell, tmp_path, text):
    (tmp_path / "matrix.csv").write_text(text)
    rows = shell.json("fit", "--data", "matrix.csv", "--nobs", 100, MODEL)["tables"][0]["rows"]
    assert [row["estimate"] for row in rows] == pytest.approx([0.25, 1.2, 0.75, 9 - 1.44])


def test_groups_need_their_scales(stata):
    stata(f"{START}ssd set cor 1 \\ .5 1 \\ .3 .4 1\nssd addgroup g\nssd set obs 50\nssd set cor 1 \\ .2 1 \\ .3 .4 1")
    assert stata.error(f"{MODEL} group(g)").code == stata.error(MODEL).code == 459
    stata(f"{MODEL} group(g) forcecorrelations")
    assert (stata.b("b:2.g#c.a"), stata.e("N")) == pytest.approx((0.2, 150))
    stata(f"ssd unaddgroup 2\n{MODEL}")
    assert stata.e("N") == 100


@pytest.mark.parametrize(
    ("script", "code"),
    [
        ("ssd set obs 5", 459),
        (f"{START}{MODEL}", 459),
        (f"{START}ssd init d", 4),
        (f"{START}ssd set obs 5", 110),
        (f"{START}ssd set means 1 2", 198),
        (f"{START}ssd set cov 1 \\ 2 3", 198),
        (f"{START}ssd set cor 2 \\ 0 1 \\ 0 0 1", 198),
        (f"{START}ssd set var 1 -1 1", 198),
        (f"{START}ssd set cov 1 0 0 \\ .5 1 0 \\ 0 0 1", 505),
        (f"{START}generate d = 1", 321),
        (f"{START}ssd set cor 1 \\ 0 1 \\ 0 0 1\nsem (a <- b) if c > 0", 101),
        (f"{START}ssd set cor 1 \\ 0 1 \\ 0 0 1\nsem (a <- b), vce(robust)", 198),
        ("set obs 3\ngenerate _group = 1\ngenerate _type = 1\nsave theirs\nuse theirs", 610),
    ],
)
def test_mistakes(stata, script, code):
    assert stata.error(script).code == code


def test_summary_data_of_format_1_still_open(stata):
    expected = with_data("holzinger")
    for session, data in ((expected, ""), (stata, f'use "{FIXTURES}/formats/summary-1.dta"')):
        assert "Group: Pasteur" in session(f"{data}\nsem (F -> x1-x3), group(school)")
    assert_allclose(stata.e("b"), expected.e("b"), rtol=1e-6)
    assert "Visual perception" in stata("ssd describe")


def test_labels_are_kept_with_summary_data():
    stata = with_data("survey")
    stata(
        'ssd build y1 y2, group(z2)\nlabel data "Two items"\nlabel define kinds 0 "low" 1 "high"\nlabel values z2 kinds'
    )
    output = stata("save labelled\nuse labelled, clear\nsem (y2 <- y1), group(z2)")
    assert "low" in output and "high" in output and stata.session.memory.label_holder.label == "Two items"
    assert stata.error("label values y1 kinds").code == 111
