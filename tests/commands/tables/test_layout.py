"""What the options of esttab, estout and etable put where."""

import random

import pytest

from semcli.errors import MissingFeatureError, SemError
from semcli.session.tables.options import ESTTAB_OPTIONS


@pytest.fixture
def posted(stata):
    """Results whose z statistics are 4, -1.8 and 2."""
    stata("""
        matrix b = (2, -0.9, 10)
        matrix V = (0.25, 0, 0 \\ 0, 0.25, 0 \\ 0, 0, 25)
        matrix colnames b = x z _cons
        matrix colnames V = x z _cons
        matrix rownames V = x z _cons
        ereturn post b V, obs(50) depname(y)
        eststo m
    """)
    return stata


def grid(stata, command):
    """The lines, with | between the cells."""
    return [line.replace("\t", "|") for line in stata(f"{command} style(tab)").splitlines()]


def labels(stata, options):
    lines = grid(stata, f"esttab {options} not nonumbers nomtitles nonotes noobs")
    return [line.partition("|")[0] for line in lines]


def test_the_default_table(posted):
    assert posted("esttab").splitlines() == [
        "",
        "----------------------------",
        "                      (1)",
        "                        y",
        "----------------------------",
        "x                       2***",
        "                   (4.00)",
        "",
        "z                  -0.900",
        "                  (-1.80)",
        "",
        "_cons                  10*",
        "                   (2.00)",
        "----------------------------",
        "N                      50",
        "----------------------------",
        "t statistics in parentheses",
        "* p<0.05, ** p<0.01, *** p<0.001",
    ]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("b(2) se(1) wide", ["z|-0.90|(0.5)"]),
        ("ci(2) level(90)", ["|[-1.72,-0.08]", "90% confidence intervals in brackets"]),
        ("p brackets", ["|[0.072]", "p-values in brackets"]),
        ("z abs noparentheses", ["|1.80", "Absolute z statistics in second row"]),
        ("se onecell star(# 0.10 * 0.05)", ["z|'-0.900# (0.500)", "# p<0.10, * p<0.05"]),
        ("star(.1 .05) staraux", ["z|-0.900", "|(-1.80)*"]),
        ("eform b(3) se", ["z|0.407", "|(0.203)", "Exponentiated coefficients; Standard errors in parentheses"]),
        ("plain", ["|b/t", "z|-.9", "|-1.8"]),
        ('cells("b(star fmt(2)) p(fmt(3))" se(par([ ])))', ["|b/se|p", "z|-0.90|0.072", "|[0.50]|"]),
        ('cells(ci(fmt(1) par("(" " to " ")") label(CI)))', ["|CI", "z|(-1.9 to 0.1)"]),
        ("cells((b(fmt(1)) & se(par) t(keep(x)))) collabels(A B)", ["|A|B", "z|-0.9 (0.5)|"]),
        ('note("Mine") addnotes("One" "Two") title(T)', ["T", "Mine", "One", "Two"]),
        ('refcat(z "Others", label(-)) coeflabels(z "Zed, too")', ["Others|-", "Zed, too|-0.900"]),
        ('stats(N N, layout("@ (@)") labels(Both) fmt(0 1))', ["Both|50 (50.0)"]),
        ("substitute(z Z)", ["Z|-0.900"]),
    ],
)
def test_cells_and_notes(posted, options, expected):
    lines = grid(posted, f"esttab, keep(z) {options}")
    assert [line for line in lines if line in expected] == expected, lines


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("", "x2 1.school 2.school x3 _cons"),
        ("nobaselevels noconstant", "x2 2.school x3"),
        ("keep(x*) order(x3 gap)", "x3 gap x2"),
        ("drop(i.school nothing, relax)", "x2 x3 _cons"),
        ("label drop(x2)", "Grant-White Pasteur Lozenges Constant"),
        ("beta drop(*.school)", "x2 x3"),
        ("eform constant keep(x2 _cons)", "x2 _cons"),
        ("rename(x3 w) keep(w)", "w"),
    ],
)
def test_rows(two, options, expected):
    assert labels(two, f"a b, {options}") == expected.split()


def test_headings_indicators_and_statistics(two):
    lines = grid(
        two,
        'esttab a b, wide label mgroups("All", pattern(1 0)) mtitles("First") indicate("Shapes = x3", labels(Y N)) '
        'scalars("df_m Slopes") sfmt(1) obslast',
    )
    assert lines[:3] == ["|All|||", "|(1)||(2)|", "|First||Visual perception|"]
    assert lines[-5:-2] == ["Shapes|N||Y|", "Slopes|2.0||3.0|", "Observations|301||301|"]


def test_equations_are_matched(pupils):
    pupils("eststo r: regress x4 x1\neststo l: logit high x2\neststo s: sem (x1 <- x2) (x4 <- x1)")
    assert labels(pupils, "r l,") == ["main", "x1", "x2", "_cons"]
    assert labels(pupils, "s r, drop(_cons)") == ["x1", "x2", "x4", "x1", "/", "var(e.x1)", "var(e.x4)"]
    assert labels(pupils, "s l, equations(y=1) keep(y:x2)") == ["y", "x2"]
    assert labels(pupils, "s, keep(x?:x?) order(x4:) eqlabels(A B, merge)") == ["A:x1", "B:x2"]
    lines = grid(pupils, "esttab s r, unstack not nostar keep(x1) eqlabels(Reading)")
    slope = f"{pupils.b('x4:x1'):.3f}"
    assert lines[2:4] == ["|Reading|Reading", f"x1|{slope}|{slope}"]


def test_groups_keep_rows_of_their_own(pupils):
    pupils("sem (x1 <- x2), group(school)")
    assert labels(pupils, ", keep(x2) label coeflabels(x2 C) eqlabels(none)") == ["Grant-White # C", "Pasteur # C"]
    assert labels(pupils, ", keep(2.school#c.x2 /var(*)#1.school) eqlabels(none)") == [
        "2.school#c.x2",
        "var(e.x1)#1.school",
    ]


def test_a_variance_has_no_stars(pupils):
    lines = grid(pupils, "quietly sem (x1 <- x2)\nesttab, keep(/:) nonotes")
    assert lines[3:] == [f"var(e.x1)|{pupils.b('/var(e.x1)'):.3f}", "N|301"]


def test_estout_and_matrices(posted):
    assert grid(posted, "estout,") == ["|m", "|b", "x|2", "z|-.9", "_cons|10"]
    assert grid(posted, "matrix A = (1, 2 \\ 3, 4)\nesttab matrix(A, fmt(0 1) transpose),")[1:] == [
        "|r1|r2",
        "c1|1|3.0",
        "c2|2|4.0",
    ]


def test_estadd_reaches_the_copy_last_stored(two):
    two('estadd local fe "Yes"\neststo c, addscalars(k (1 + 2))\nestadd local fe No, replace')
    two("estadd scalar twice = 2*e(df_m) : a b\nestadd matrix half = e(b)/2 : a")
    lines = grid(two, "esttab a b c, cells(none) stats(fe k twice)")
    assert lines[2:] == ["fe||Yes|No", "k|||3", "twice|4|6|"]
    two("esttab a, cells(b half)")
    assert two.r("coefs")[:, 1] == pytest.approx(two.r("coefs")[:, 0] / 2)
    two("regress x4 x5\nestadd scalar late = 1\nestimates restore c")
    assert two.e("late") is None


def test_a_failed_estadd_changes_nothing(two):
    assert two.error("estadd scalar k = 1 : b\nestadd scalar k = 2 : a b").code == 110
    assert two.session.results.stored["a"].get("k", None) is None


def test_etable(posted):
    posted('etable, showstars showstarsnote stars(.1 "+" .01 "!") mstat(twice = 2*e(N), nformat(%4.0f)) keep(z x)')
    assert [line.split() for line in posted.output.splitlines() if line.strip("-")] == [
        ["y"],
        ["z", "-0.900+"],
        ["(0.500)"],
        ["x", "2.000!"],
        ["(0.500)"],
        ["twice", "100"],
        ["!", "p<.01,", "+", "p<.1"],
    ]
    lines = posted('etable, append column(index) cstat(_r_p, nformat(%5.3f) sformat("p=%s"))').splitlines()
    assert [lines[2].split(), lines[4].split()] == [["1", "2"], ["z", "p=0.072", "p=0.072"]]


def test_etable_nests_levels_and_chooses_equations(pupils):
    assert "\nschool\n  Pasteur " in pupils("regress x1 i.school\netable")
    assert "  Grant-White " in pupils("quietly margins school\netable, margins")
    output = pupils("quietly sem (x1 <- x2) (x4 <- x1)\netable, equations(x4) showeq novarlabel")
    assert "\nx4\n  x1 " in output
    assert "x2" not in output


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("esttab, keep(x9)", "x9 does not occur"),
        ("esttab, cells(sd)", "e(sd)"),
        ("esttab, rename(x3 x2)", "share the row"),
        ("esttab, star(* 5)", "between 0 and 1"),
        ("esttab, coeflabels(x2 Two words)", "pairs"),
        ("esttab, b(%9s)", "invalid %format"),
        ("esttab, se p", "may not be combined"),
        ("esttab, standardized", "not valid after regress"),
        ("estadd scalar r2 = 1", "already defined"),
        ("etable, replay", "no table"),
    ],
)
def test_mistakes_are_named(two, command, message):
    assert message in two.error(command).message


@pytest.mark.parametrize(
    "command", ["esttab, margin", "estout, transform(@*2 2)", "estadd vif", "etable, export(a.pdf)"]
)
def test_what_is_lacking_is_refused(two, command):
    assert isinstance(two.error(command), MissingFeatureError)


def test_idle_options_earn_a_note(two):
    output = two("esttab, cells(b) se wrap longtable stats(nothing) mgroups(A, prefix(x))")
    assert all(word in output for word in ("se: no", "wrap: no", "longtable: no", "e(nothing)", "prefix in mgroups"))


def test_random_options_give_a_table_or_an_error(two):
    generator = random.Random(3)
    pieces = ["x2", "b", "se", '"b se"', "1", "0", ",", "none", "*", ".05", "=", "&", ":", "()", '""', "@", "b(fmt())"]
    two("eststo s: sem (x1 <- x2) (x4 <- x1)")
    tables = 0
    for _ in range(300):
        typed = []
        for option in generator.sample(ESTTAB_OPTIONS, 3):
            has_argument = option.argument and (not option.argument_optional or generator.random() < 0.3)
            argument = " ".join(generator.choices(pieces, k=generator.randrange(3)))
            typed.append(f"{option.name}({argument})" if has_argument else option.name)
        try:
            two(f"esttab, {' '.join(typed)}")
        except SemError:
            continue
        tables += 1
    assert tables > 90


def test_by_stores_a_model_for_each_group(pupils):
    pupils("bysort school: eststo: regress x1 x2")
    assert grid(pupils, "esttab, nonotes")[-1] == "N|145|156"
