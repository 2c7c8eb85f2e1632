"""Correlation tables as papers print them."""

from pathlib import Path

import numpy as np
import pytest

from semcli.data.files.typed_matrix import read_matrix_file
from semcli.errors import SemError

CORRELATIONS = np.array([[1, 0.42, -0.31], [0.42, 1, 0.55], [-0.31, 0.55, 1]])
MEANS, DEVIATIONS = [3.1, 2.2, 4.0], np.array([1.2, 0.9, 1.1])
WITH_STATISTICS = {
    "numbered": "Variable,M,SD,1,2,3\n1. x,3.1,1.2,—,,\n2. m,2.2,0.9,.42**,—,\n3. y,4.0,1.1,–.31*,.55***,—\n",
    "no last column": "Table 1. Correlations\n,Mean,S.D.,1.,2.\n"
    "1. x,3.1,1.2,,\n2. m,2.2,.9,.42,\n3. y,4,1.1,-.31,.55\n* p < .05\n",
    "blanks": "M SD 1 2 3\n1. x 3.1 1.2 -\n2. m 2.2 .9 .42** -\n3. y 4.0 1.1 \u2212.31† .55 -\nNote. N = 100.\n",
    "rows": "\tx\tm\ty\nx\t1.00\nm\t.42\t1.00\ny\t\u2212.31\t.55\t1.00\nM\t3.1\t2.2\t4.0\nSD\t1.2\t.9\t1.1\n",
    "columns last": ",x,m,y,mean,sd,alpha\nx,1,.42,-.31,3.1,1.2,.8\nm,,1,.55,2.2,.9,.7\ny,,,1,4,1.1,.9\n",
    "reliabilities": ",M,SD,x,m,y\nx,3.1,1.2,(.85),,\nm,2.2,.9,.42,(.7),\ny,4,1.1,-.31,.55,—\n",
    "bare reliabilities": ",M,SD,x,m,y\nx,3.1,1.2,.85,,\nm,2.2,.9,.42,.7,\ny,4,1.1,-.31,.55,.9\n",
    "decimal commas": ";M;SD;1;2;3\n1 x;3,1;1,2;1\n2 m;2,2;0,9;,42;1\n3 y;4,0;1,1;-,31;,55;1\n",
    "a variable named M": "Variable,M,SD,1,2,3\n1. X,3.1,1.2,-\n2. M,2.2,.9,.42,-\n3. Y,4,1.1,-.31,.55,-\n",
    "in another case": ",MEAN,SD,X,M,Y\nx,3.1,1.2,1\nm,2.2,.9,.42,1\ny,4,1.1,-.31,.55,1\n",
    "one column": "Variable,M (SD),1,2,3\n1. x,3.1 (1.2),-\n2. m,2.2 (0.9),.42,-\n3. y,4 (1.1),-.31,.55,-\n",
    "numbers apart": "#,Variable,M,SD,1,2,3\n1,x,3.1,1.2,1\n2,m,2.2,.9,.42,1\n3,y,4,1.1,-.31,.55,1\n",
    "no header": "x 1\nm .42 1\ny -.31 .55 1\nM 3.1 2.2 4\nSD 1.2 .9 1.1\n",
}
PLAIN = {
    "stars": ",x,m,y\nx,1,,\nm,.42**,1,\ny,-.31*,.55**,1\n",
    "no header": "x 1\nm .42 1\ny -.31 .55 1\n",
    "no row names": "x m y\n1\n.42 1\n-.31 .55 1\n",
    "upper": "x m y\n1 .42 -.31\n1 .55\n1\n",
    "as R writes it": '"x" "m" "y"\n"x" 1 0.42 -0.31\n"m" 0.42 1 0.55\n"y" -0.31 0.55 1\n',
    "numbered rows": '"","x","m","y"\n"1",1,0.42,-0.31\n"2",0.42,1,0.55\n"3",-0.31,0.55,1\n',
    "no diagonal": ",x,m\nm,.42,\ny,-.31,.55\n",
    "bracketed": ",x,m,y\nx,(.8),,\nm,.42,(.7),\ny,-.31,.55,(.9)\n",
}


def read(text, **reading):
    Path("table.txt").write_text(text, encoding="utf-8")
    summary, outline = read_matrix_file(Path("table.txt"), reading, 100)
    return summary, " ".join(outline.notes)


@pytest.mark.parametrize("name", WITH_STATISTICS)
def test_with_means_and_standard_deviations(name):
    summary, note = read(WITH_STATISTICS[name])
    assert summary.names == ("x", "m", "y") and "with their means and standard deviations" in note
    assert summary.groups[0].means.tolist() == MEANS
    np.testing.assert_allclose(summary.groups[0].covariance(), CORRELATIONS * np.outer(DEVIATIONS, DEVIATIONS))
    assert ("taken for reliabilities" in note) == ("reliabilities" in name)


@pytest.mark.parametrize("name", PLAIN)
def test_correlations_alone(name):
    summary, note = read(PLAIN[name])
    assert summary.names == ("x", "m", "y") and "read the correlations of x, m, y" in note
    np.testing.assert_allclose(summary.groups[0].covariance(), CORRELATIONS)


def test_a_diagonal_that_could_be_either_says_how_it_was_read():
    summary, note = read(",x,y\nx,.85,\ny,.42,.7\n")
    assert summary.groups[0].covariance()[0, 0] == 0.85 and "taken for variances. If it holds reliabilities" in note


def test_a_bare_triangle_takes_names():
    assert read("1\n.42 1\n-.31 .55 1\n", names="a b c")[0].names == ("a", "b", "c")


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (",x,m,y\nx,1\nm,,1\ny,.3,.5,1\n", "no entry for x and m"),
        (",x,y\nx,1\ny,.4a,1\n", "holds '.4a' for y"),
        (",x,y\nx,1,.3\ny,.4,1\n", "not symmetric"),
        ("Variable,1,2\n2. m,.42,\n3. y,.31,.55\n", "the first variable has no row"),
        (",x,y\nx,1\nz,.4,1\n", "row names"),
        ("x,y\n1,2\n3,4\n5,7\n2,2\n", "leave it out for rows of data"),
        (",SD,x,y\nx,2,3\ny,1,.4,2\n", "neither 1s, nor reliabilities"),
    ],
)
def test_what_cannot_be_read_is_named(text, said):
    with pytest.raises(SemError) as caught:
        read(text)
    assert said in str(caught.value)
