import numpy as np
import pytest

from semcli.report.blocks import Table

A, B = np.array([[4.0, 1], [1, 3]]), np.array([[1.0, 2, 3], [4, 5, -6]])
SETUP = "matrix A = (4, 1 \\ 1, 3)\nmatrix input B = (1 2 3 \\ 4 5 -6)\nscalar s = 2\n"
VALUES = {
    "B'*A/s - 2*B'": B.T @ A / 2 - 2 * B.T,
    "B'B": B.T @ B,
    "-A#B": -np.kron(A, B),
    "A, B \\ J(1, 5, 7)": np.vstack([np.hstack([A, B]), np.full(5, 7)]),
    "inv(A) + invsym(A) + I(2)": 2 * np.linalg.inv(A) + np.eye(2),
    "invsym((1, 2 \\ 2, 4))": [[0, 0], [0, 0.25]],
    "cholesky(A)": np.linalg.cholesky(A),
    "corr(A)": [[1, 12**-0.5], [12**-0.5, 1]],
    "diag(vecdiag(A))": np.diag([4, 3]),
    "hadamard(A, A)": A * A,
    "vec(B)'": [B.T.ravel()],
    "B[1..2, 2...]": B[:, 1:],
    "B[s, 1..s]": B[1:, :2],
    "nullmat(none) \\ (trace(A*A), det(A), sqrt(B[2,1]), rowsof(B'), el(B, 9, 9))": [[27, 11, 2, 3, np.nan]],
}


@pytest.mark.parametrize("text", VALUES)
def test_values(stata, text):
    stata(f"{SETUP}matrix d = {text}")
    np.testing.assert_allclose(stata.session.defined.matrices["d"].values, VALUES[text], atol=1e-14)


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("C = A + B", 503),
        ("C = B*A", 503),
        ("C = A \\ B", 503),
        ("C = none", 111),
        ("C = e(none)", 111),
        ("C = inv(J(2,2,1))", 504),
        ("C = invsym((1,2\\3,4))", 505),
        ("C = cholesky(-A)", 506),
        ("A[2,2] = A", 503),
        ("C = B[3,1]", 503),
        ('C = B[1,"x"]', 111),
        ("C = I(1e6)", 908),
        ("rownames A = a b c", 503),
        ("accum C = x", 199),
    ],
)
def test_errors(stata, text, code):
    assert stata.error(f"{SETUP}matrix {text}").code == code


def test_a_typed_matrix_may_be_large(stata):
    values = np.arange(3600).reshape(60, 60) - 1800
    stata("matrix A = (" + "\\".join(",".join(map(str, row)) for row in values) + ")")
    np.testing.assert_array_equal(stata.session.defined.matrices["A"].values, values)


def test_names_follow_the_operators(stata):
    stata(SETUP + 'mat rown B = a b\nmat coln B = x y z\nmat coleq B = p q\nmat C = 2*B["b", "q:"]\' + J(2,1,0)')
    assert stata.session.defined.matrices["C"][1:] == (("q:y", "q:z"), ("b",))
    assert stata('di "`: colnames B\'|`: coleq B\'" colnumb(B, "z") B["a","q:y"] B[5,5]') == "x y z|p q q32.\n"


def test_subscripts_may_vary_by_row(stata):
    stata.load(k=[3, 1, 4])(SETUP + "generate x = B[2, k]")
    np.testing.assert_array_equal(stata.column("x"), [-6, 4, np.nan])


def test_edited_coefficients_go_back_through_from(stata):
    stata.example("holzinger")("""
        sem (V -> x1-x3)
        matrix b = e(b)
        assert b[1, "/var(e.x1)"] == _b[/var(e.x1)] & e(b)[1, "x2:V"] == _b[x2:V]
        matrix b[1, colnumb(b, "x2:V")] = .25
        sem (V -> x1-x3), from(b) noestimate""")
    assert stata.b("x2:V") == pytest.approx(0.25)


def test_a_symmetric_matrix_is_listed_as_its_lower_triangle(stata):
    stata(SETUP + "matrix list A\nmatrix list A, nohalf")
    half, whole = (block for block in stata.blocks if isinstance(block, Table))
    assert (half.title, half.rows[0].values, whole.rows[0].values) == ("symmetric A[2,2]", [4, None], [4, 1])


def test_eigenvalues_and_the_way_to_variables_and_back(stata):
    stata(SETUP + "mat symeigen X v = A\nmat C = X*diag(v)*X'\nsvmat double C\nmkmat C1 C2, matrix(D)")
    np.testing.assert_allclose(stata.session.defined.matrices["v"].values, [[(7 + 5**0.5) / 2, (7 - 5**0.5) / 2]])
    np.testing.assert_allclose(stata.session.defined.matrices["D"].values, A)


@pytest.mark.parametrize(
    ("how", "names"), [("col", ["a", "b"]), ("eqcol", ["ya", "yb"]), ("matcol", ["Ma", "Mb"]), ("v", ["v1", "v2"])]
)
def test_svmat_names_its_variables(stata, how, names):
    stata(f"matrix M = (1, 2)\nmatrix colnames M = y:a y:b\nsvmat M, names({how})")
    assert stata.session.data.names == names
