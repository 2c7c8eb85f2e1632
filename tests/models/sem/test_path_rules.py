"""Stata's path notation and default rules, read off the parameter table."""

import numpy as np
import pytest

from semcli.errors import SemError
from semcli.inference.names import parse_name
from tests.support import specified, with_data


@pytest.fixture(scope="module")
def holzinger():
    stata = with_data("holzinger")
    stata('matrix P = (1, . \\ ., 1)\nmatrix V = (.5, 9 \\ .1, .)\ngenerate Age = ageyr\ngenerate str3 word = "a"')
    stata(
        "constraint 1 [x2]F = 2*[x3]F\nconstraint define 2 _b[/var(e.x1)] = .5\nconstraint 3 [x2]F "
        "[x3]F\nconstraint 4 [x1]F = 3"
    )
    return stata


def compiled(stata, text):
    return specified(stata, text).table


def constraints(table):
    return [table.constraint_text(constraint) for constraint in table.listed_constraints]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("(F -> x1-x3)", ["[x1]F = 1"]),
        ("(A -> x5 x6 x7) (B -> x1 x2 x3) (C -> x4 x1 x7)", ["[x5]A = 1", "[x7]C = 1", "[x1]B = 1"]),
        ("(F -> x1 x2@.5 x3)", ["[x2]F = .5"]),
        ("(F -> x1@0 x2 x3 x4)", ["[x2]F = 1"]),
        ("(F@a -> x1-x3)", ["[x1]F = 1", "[x2]F = 1", "[x3]F = 1"]),
        ("(F@1 -> x1 x2) (F -> x3)", ["[x1]F = 1", "[x2]F = 1"]),
        ("(F -> x1-x3), var(F@1)", ["[/]var(F) = 1"]),
        ("(F -> x1-x3) (F <- x4), var(e.F@1)", ["[/]var(e.F) = 1"]),
        ("(F -> x1-x3) (F <- x4@1)", ["[x1]F = 1", "[F]x4 = 1"]),
        ("(A -> x1 x2) (B -> x4 x5) (G -> A B)", ["[x1]A = 1", "[x4]B = 1", "[A]G = 1"]),
        ("(x1 x2 x3 <- x4@b)", ["[x1]x4 - [x3]x4 = 0", "[x2]x4 - [x3]x4 = 0"]),
        ("(x1 <- x4@b) (x2 <- x4@(3*b + 10))", ["- 3*[x1]x4 + [x2]x4 = 10"]),
        ("(x1 <- x4@a x5@b x6@(1 - a - b))", ["[x1]x4 + [x1]x5 + [x1]x6 = 1"]),
        ("(x1 <- x4@once)", []),
        ("(x1 <- x4 e.x1@1, nocons)", ["[x1]_cons = 0"]),
        ("(x1 <- _cons x4) (x2 <- x4), noconstant", ["[x2]_cons = 0"]),
        ("(x1 x2 <- x4), var(e.x*@v)", ["[/]var(e.x1) - [/]var(e.x2) = 0"]),
        ("(x1 x2 <- x4), var(e.x1@v) cov(e.x1*e.x2@(v/2))", ["- .5*[/]var(e.x1) + [/]cov(e.x1,e.x2) = 0"]),
        ("(x1 x2 <- x4), covstruct(e._OEn, pattern(P))", ["[/]var(e.x1) - [/]var(e.x2) = 0"]),
        ("(x1 x2 <- x4), covstruct(e._En, fixed(V))", ["[/]var(e.x1) = .5", "[/]cov(e.x1,e.x2) = .1"]),
        ("(F -> x1-x3), constraints(1/2)", ["[x1]F = 1", "[x2]F - 2*[x3]F = 0", "[/]var(e.x1) = .5"]),
        ("(F -> x1-x4), constraints(3)", ["[x1]F = 1", "[x2]F = 0", "[x3]F = 0"]),
        ("(F -> x1-x3), means(F@5)", ["[x1]F = 1", "[/]mean(F) = 5"]),
        ("(x1 <- x4), group(sex)", []),
        ("(x1 <- x4@b), group(sex)", ["[x1]1bn.sex#c.x4 - [x1]2.sex#c.x4 = 0"]),
        ("(x1 <- x4) (2: x1 <- x4), group(sex) ginvariant(scoef scons)", ["[x1]1bn.sex - [x1]2.sex = 0"]),
        ("(x1 <- x4) (male: x1 <- x5), group(sex)", ["[x1]2.sex#c.x5 = 0"]),
    ],
)
def test_constraints(holzinger, text, expected):
    def terms(constraint):  # the order of a constraint's terms is immaterial
        left, right = constraint.split(" = ")
        return sorted(left.replace("- ", "-").replace("+ ", "").split()), right

    assert sorted(map(terms, constraints(compiled(holzinger, text)))) == sorted(map(terms, expected))


def test_the_order_of_e_b(holzinger):
    table = compiled(holzinger, "(x1 x2 <- G) (x9 <- H x5 G) (G <- x5) (H -> x3 x4), cov(e.x2*e.x1) means(H)")
    assert " ".join(table.stripes(table.shown_rows)) == (
        "x9:G x9:x5 x9:H x9:_cons G:x5 x1:G x1:_cons x2:G x2:_cons x3:H x3:_cons x4:H x4:_cons /:mean(H) /:var(e.x1) "
        "/:var(e.x2) /:var(e.x9) /:var(e.x3) /:var(e.x4) /:var(e.G) /:var(H) /:cov(e.x1,e.x2) /:cov(x5,H)"
    )


@pytest.mark.parametrize(
    ("text", "is_conditional"),
    [
        ("(x1 <- x2 x3)", True),
        ("(x1 <- x2 x3), var(x2)", False),
        ("(x1 <- x2 x3), cov(x2*x3@0)", False),
        ("(x1 <- x2 x3), means(x2) forcexconditional", True),
        ("(F -> x1-x3) (x4 <- F x5), cov(F*_OEx@0)", True),
        ("(x1 <- grade), method(mlmv)", False),
        ("(x1 <- x2), method(mlmv)", True),
        ("(<- x1 x2)", False),
    ],
)
def test_when_the_covariates_are_held(holzinger, text, is_conditional):
    assert compiled(holzinger, text).is_conditional == is_conditional


@pytest.mark.parametrize(
    "covariance", ["e.x1*e.x2", "e.x2 * e.x1", "e.x1* e.x2", "(e.x1*e.x2, init(.1))", "e.x1*(e.x2)"]
)
def test_spellings_of_a_covariance(holzinger, covariance):
    table = compiled(holzinger, f"(x1 x2 <- x4), cov({covariance})")
    assert table.stripes(table.shown_rows)[-1] == "/:cov(e.x1,e.x2)"


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("/var(e.y)", "var(e.y):_cons"),
        ("/cov(b,a)", "/:cov(a, b)"),
        ("/mean(F)#2.g", "mean(F):2.g"),
        ("y:0bn.g#c.x", "y:c.x#0.g"),
        ("y:1.g", "y:1bn.g"),
    ],
)
def test_old_and_new_names_are_one(first, second):
    assert parse_name(first).key == parse_name(second).key != parse_name("y:x").key


@pytest.mark.parametrize(
    ("text", "code", "marked", "said"),
    [
        ("(F -> x1 x2 x33)", 111, "x33", "Did you mean x3?"),
        ("(f -> x1-x3)", 111, "f", "start it with a capital"),
        ("(F -> x3-x1)", 111, "x3-x1", "out of order"),
        ("(x1 <- age)", 111, "age", "ambiguous"),
        ("(F -> x1 x2 x3", 132, "(", "too many '('"),
        ("(F -> x1 x2 x3))", 132, ")", "too many ')'"),
        ("(F -> x1-x3) x4 (x5 <- F)", 198, "x4", "found where '(' expected"),
        ("(x1 -> x2 -> x3)", 198, "->", "one arrow"),
        ("(x1 <-> x2)", 198, "<->", "covariance(a*b)"),
        ("(x1 <- x2@(a*b))", 198, "a*b", "linear"),
        ("(x1 <- x2@1) (x1 <- x2@2)", 412, "x2@2", "two values"),
        ("(x2 <- e.x1) (x1 <- x3)", 198, "e.x1", "its own variable"),
        ("(i.sex <- x1)", 198, "i.sex", "observed exogenous"),
        ("(x1 <- x2), stnadardized", 198, "stnadardized", "Did you mean standardized?"),
        ("(x1 <- x2), sta", 198, "sta", "Did you mean standardized?"),
        ("(x1 <- x2), var(x1)", 198, "x1", "Write e.x1"),
        ("(x1 <- x2), cov(e.x1*x2)", 198, "e.x1*x2", "only with another error"),
        ("(x1 <- x2), means(x1)", 198, "x1", "(x1 <- _cons)"),
        ("(F -> x1-x3), var(G@1)", 111, "G", "latent variable G not found"),
        ("(F -> x1-x3), latent(F g)", 198, "g", "not referenced"),
        ("(F -> x1-x3), var(e.x1@0) cov(e.x1*e.x2)", 198, "e.x1*e.x2", "inconsistent covariance"),
        ("(3: x1 <- x2), group(sex)", 198, "3", "a value of sex: 1, 2"),
        ("(1: x1 <- x2)", 198, "1", "needs the option group()"),
        ("(Age <- x1)", 503, "Age", "sem (Age <- x1), nocapslatent"),
        ("(F -> x1-x3) (Age <- F), nolog", 503, "Age", "sem (F -> x1-x3) (Age <- F), nolog latent(F)"),
        ("(F -> x1), reliability(x1 1.2)", 198, "1.2", "between 0 and 1"),
        ("(x1 <- x2) [aweight=x3]", 101, "x3", "aweights not allowed"),
        ("(x1 <- x2), from(x1:x3 = 1)", 111, "x1:x3 = 1", "extra parameter x1:x3"),
        ("(x1 <- x2), covstruct(_OEx, fixed(P))", 503, "P", "conformability"),
    ],
)
def test_mistakes_are_marked(holzinger, text, code, marked, said):
    with pytest.raises(SemError) as caught:
        compiled(holzinger, text)
    assert (caught.value.code, caught.value.span.text) == (code, marked)
    assert said in str(caught.value) and str(caught.value).endswith(f"r({code});")


@pytest.mark.parametrize(
    ("text", "code", "names"),
    [
        ("(x1 <- x2), method(mlmv) vce(sbentler)", 198, ("mlmv", "sbentler")),
        *(
            (f"(x1 <- x2), method(adf) vce({vce})", 198, ("adf", vce.split()[0]))
            for vce in ("opg", "robust", "cluster sex")
        ),
        ("(x1 <- x2) [pw=ageyr], method(adf)", 198, ("adf", "pweights")),
        ("(x1 <- x2) [pw=ageyr], vce(oim)", 198, ("oim", "pweights")),
        ("(x1 <- x2) [iw=ageyr], vce(sbentler)", 101, ("sbentler", "iweights")),
        ("(x1 <- x2) [fw=ageyr], vce(bootstrap)", 101, ("bootstrap", "fweights")),
        ("(x1 <- x2), vce(oim) robust", 184, ("vce", "robust")),
        ("(x1 <- x2) [fw=x3]", 401, ("noninteger",)),
        ("(x1 <- x2) [iw=-x3]", 402, ("negative",)),
        ("(x1 <- word)", 109, ("word is a string",)),
        ("(F -> x1-x3), noanchor", 503, ("F has no scale",)),
        ("(x1 <- F G)", 503, ("too many latent",)),
        ("(F -> x1-x3), select(1)", 198, ("summary statistics data",)),
        ("(F -> x1-x3), ordinal(x1)", 134, ("x1 has 35 categories",)),
    ],
)
def test_refusals_name_their_causes(holzinger, text, code, names):
    with pytest.raises(SemError) as caught:
        compiled(holzinger, text)
    assert caught.value.code == code and all(name in caught.value.message for name in names)


def test_constraints_that_cannot_hold_or_be_applied(holzinger):
    assert holzinger.error("sem (F -> x1-x3), constraints(4)").code == 412
    assert "constraint number 9 caused error r(111)" in holzinger("quietly sem (F -> x1-x3), constraints(9)")


def test_a_capitalised_column_that_makes_a_valid_latent_earns_a_warning(holzinger):
    assert "sem (x1 x2 x3 <- Age), nocapslatent" in holzinger("quietly sem (x1 x2 x3 <- Age)")


@pytest.mark.parametrize(("option", "ddof"), [("", 0), ("nm1", 1), ("likelihood(wishart)", 1)])
def test_reliability_gives_the_errors_in_variables_slope(holzinger, option, ddof):
    holzinger(f"sem (F -> x1) (x4 <- F), reliability(x1 80%) {option}")
    x, y = holzinger.column("x1"), holzinger.column("x4")
    assert holzinger.b("/var(e.x1)") == pytest.approx(0.2 * x.var(ddof=ddof))
    assert holzinger.b("x4:F") == pytest.approx(np.polyfit(x, y, 1)[0] / 0.8)


def test_starting_values_are_shown_and_taken_back(holzinger):
    output = holzinger("sem (F -> x1 (x2, init(.25)) x3) (x3 <- (_cons, init(7))), var((F, init(2))) noestimate")
    assert "_b[x2:F]" in output
    assert [holzinger.b(name) for name in ("x2:F", "x3:_cons", "/var(F)")] == pytest.approx([0.25, 7, 2])
    holzinger("sem (F -> x1-x3) (F <- x4)\nmatrix b = e(b)\nsem (F -> x1-x3) (F <- x4), from(b)")
    assert holzinger.e("ic") == 0


def test_a_string_group_variable_and_lags(holzinger):
    holzinger("sem (F -> x1-x3), group(school)")
    expected = holzinger.e("b")
    assert "Group: Pasteur" in holzinger("decode school, generate(name)\nsem (F -> x1-x3), group(name)")
    assert holzinger.e("b") == pytest.approx(expected)
    klein = with_data("klein")
    klein("sem (c <- plag)")
    expected = klein.b("c:plag")
    klein("tsset year\nsem (c <- L.p)")
    assert (klein.b("c:L.p"), klein.e("N")) == pytest.approx((expected, 21))


def test_wildcards_in_a_structure_follow_the_datas_order(stata):
    stata.example("holzinger")(
        "matrix M = (.5,0,0 \\ 0,.,0 \\ 0,0,.)\nsem (x3 x2 x1 <- x4), covstructure(e.x?, fixed(M))"
    )
    assert stata.b("/var(e.x1)") == 0.5


def test_init_may_follow_a_comma_in_an_option(stata):
    stata.example("holzinger")("sem (F -> x1-x4), var(e.x1, init(3)) cov(e.x1*e.x4, init(.1)) noestimate")
    assert (stata.b("/var(e.x1)"), stata.b("/cov(e.x1,e.x4)")) == (3, 0.1)


def test_operators_take_lists(stata):
    stata.example("holzinger")("generate t = _n\ntsset t\nsem (x1 <- L(0/2).x2 D.(x3 x4))")
    assert stata.e("oxvars") == "x2 L.x2 L2.x2 D.x3 D.x4"


def test_a_resampling_prefix_is_recorded_whole(stata):
    stata.example("holzinger")(command := "bootstrap, reps(5) seed(1) cluster(agemo): sem (x1 <- x2)")
    assert (stata.e("cmdline"), stata.e("clustvar")) == (command, "agemo")
