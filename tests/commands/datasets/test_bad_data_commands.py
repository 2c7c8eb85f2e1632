"""A data command that fails says why, with Stata's code, and leaves the data as they were."""

import random

import pytest

from semcli.errors import SemError, Span
from semcli.script.dispatch import execute
from tests.commands.datasets.columns import given, snapshot

REFUSALS = {
    "gen x = 1": 110,
    "gen new": 100,
    "gen _n = 1": 198,
    "gen a b = 1": 103,
    "gen byte new = s": 109,
    "replace x = s": 109,
    "replace x = x[_n-1] + s": 109,
    "replace x = sum(x[_n-1])": 198,
    "replace x == 1": 198,
    "egen new = men(x)": 133,
    "egen new = mean(s)": 109,
    "egen new = mean(x) + 1": 198,
    "egen new = rowmean(x y), by(g)": 198,
    "egen new = cut(x), at(3 1)": 124,
    "recode x s (1=2)": 109,
    "recode x y (1=2), gen(new)": 198,
    "recode x y (1=2), gen(new g)": 110,
    'recode x (1=2 "two")': 198,
    "recode x (1 thru 2=3)": 198,
    "mvencode y x, mv(1)": 9,
    "drop x if y": 198,
    "keep": 100,
    "rename x y": 110,
    "rename (x y) (a a)": 198,
    "rename (x y) (a b c)": 198,
    "label values x s l": 181,
    'label define l 1 "a" 1.5 "b"': 198,
    "order x, after(x)": 198,
    "encode x, gen(new)": 107,
    "decode x, gen(new)": 182,
    "destring s": 198,
    "format x s %9.2f": 120,
    "restore": 622,
    "merge 1:1 g using same": 459,
    "merge m:1 g using same": 459,
    "merge 1:1 x using absent": 601,
    "merge 1:1 x using same, assert(master)": 9,
    "merge 1:1 x using same, gen(y)": 110,
    "reshape long q, i(x) j(t)": 111,
    "reshape wide y, i(g) j(x)": 498,
    "reshape wide y, i(g) j(s)": 109,
    "reshape wide y, i(g) j(s) string": 9,
    "collapse x (sd) x": 198,
    "collapse x s": 109,
    "collapse (sd) x [pw=g]": 135,
    "duplicates drop g": 198,
    "isid g": 459,
    "expand 1e11": 908,
    "drawnorm a, n(7)": 4,
    "drawnorm a, n(1e12) clear": 908,
    "drawnorm a b, cov(1 2 2 1) clear": 506,
    "corr2data a b, means(1)": 503,
    "tsset g": 451,
    "tsset y": 451,
    "summarize x [aw=-g]": 402,
    "summarize x [fw=y]": 401,
    "tab x y g": 103,
    "tab x, chi2": 198,
    "tab x y [aw=g], chi2": 198,
    "alpha x": 102,
    "correlate x y if 0": 2000,
    "regress x s": 109,
    "regress x i.y": 452,
    "regress x 2.3.g": 198,
    "regress x g, vce(sbentler)": 198,
    "regress": 301,
}


@pytest.fixture
def loaded(stata):
    given(stata, x="1 2 3 .a", y="2.5 . 4 5", g="1 1 2 2", s=["a", "b", "c", "d"])("save same")
    return stata


@pytest.mark.parametrize("line", REFUSALS)
def test_refusals(loaded, line):
    before = snapshot(loaded)
    assert loaded.error(line).code == REFUSALS[line]
    assert snapshot(loaded) == before


TEMPLATES = [
    "gen byte n : l = x + 1 if y , after( x )",
    "replace x = x[_n-1] + y if g in 2/3",
    "egen n = cut( x ) , group( 2 ) label",
    "egen n = group( s g ) if x , label missing",
    "egen n = mode( s ) , by( g ) minmode",
    "xtile n = x [aw=g] , nq( 2 )",
    'recode x y ( 1 / 2 = 3 "a" ) ( else = . ) , prefix( r )',
    "mvdecode x s , mv( 1 = .a \\ 2 )",
    "rename ( x y ) ( n# =b ) , addnumber",
    'label define l 1 "a" .a b , modify',
    "label copy l m",
    "gsort - x s , gen( n )",
    "destring s x , gen( n m ) force",
    "tostring x y , replace force",
    "encode s if x , gen( n )",
    "format %9.2f x y",
    "merge m:m g using same , update keep( 3 ) keepusing( y )",
    "append using same same , gen( n )",
    "reshape wide x y s , i( g ) j( s ) string",
    "reshape long @x , i( x ) j( n 1 2 )",
    "collapse ( p50 ) n = x ( last ) s [fw=g] , by( g )",
    "drawnorm n m , corr( 1 0 0 1 ) sds( 1 2 )",
    "xtset g x , delta( 1 )",
    "duplicates list g if x",
    "summarize x s if y [aw=g] , detail format",
    "tabulate x g if y , row chi2 exact V missing",
    "tabulate s , summarize( y )",
    "tabstat x y , by( s ) stats( n q ) format save",
    "pwcorr x y g s , sig star( 5 ) sidak",
    "correlate x g in 1/2 , means cov",
    "alpha x y g if g , item std detail gen( n )",
    "regress x c.y ## i.g if g [aw=g] , beta vce( cluster s )",
    "regress g x y , noconstant vce( hc3 )",
    "list x s in 1/2 , sepby( g )",
    "misstable summarize x s if g , gen( n )",
    "ds x s , has( type string )",
]
STRAYS = ["", "", "", "x", "s", "y", "0", "-1", ".a", "1e300", "*", "=", ",", "_all", "if 0", '""', "()", "é", "#"]


@pytest.mark.parametrize("seed", range(len(TEMPLATES)))
def test_damaged_commands_fail_cleanly(loaded, seed):
    choose, original = random.Random(seed), loaded.session.data
    for _ in range(40):
        words = TEMPLATES[seed].split()
        for _ in range(choose.randint(1, 2)):
            words[choose.randrange(1, len(words))] = choose.choice(STRAYS)
        loaded.session.data = original.copy()
        before = snapshot(loaded)
        try:
            execute(loaded.session, Span(" ".join(words)))
        except SemError:
            assert snapshot(loaded) == before, words
        else:
            data = loaded.session.data
            assert all(len(variable.values) == data.row_count for variable in data.variables.values()), words
            assert isinstance(loaded.output, str)
        loaded.blocks.clear()
