"""Whatever is typed ends in a result or a SemError."""

import os
import random
from contextlib import suppress

import pytest

from semcli.commands.registry import REGISTRY
from semcli.data.expressions.evaluate import evaluate
from semcli.data.expressions.functions import draws, library
from semcli.data.expressions.matrix_algebra import FUNCTIONS as MATRIX_FUNCTIONS
from semcli.errors import SemError, Span
from semcli.script.checking import check_script
from semcli.script.expansion import expand
from semcli.syntax.expression import MATRIX_FUNCTIONS as OF_MATRICES
from semcli.syntax.expression import parse_expression

ROUNDS = int(os.environ.get("PYSEM_FUZZ_ROUNDS", "1500"))
VALUES = ["x", "s", "A", "k", "0", "1", "-2", ".5", "1e300", ".", ".a", '""', '"a"', '"%9.2f"', '"DMY"', "_n", "L.x"]
SYMBOLS = [*"()[]+-*/^,\\#'\"`${}=<!&|:;% é²\n", "..", '`"', "\"'", "//", "/*", "*/", "e(b)", "r(N)", "_b[", "_N"]
WORDS = "in of if local varlist numlist word count list label type display end _all _col(3) _dup(2) as new variable"
COMMANDS = (
    "di,local a,local a =,local a :,global g,scalar k =,scalar,matrix A =,matrix,matrix list,mat rown A =,matrix input,"
    "foreach v,forv i =,if,else,capture,qui,by,bysort x:,program p,p,end,},input,return,ereturn post,ereturn scalar,"
    "assert,confirm,levelsof,tokenize,gettoken,syntax,marksample,markout,args,macro shift,macro drop,unab,numlist,"
    "tempvar,version,set level,set seed,exit,error,continue,mkmat,svmat,mat symeigen,#delimit"
)


@pytest.fixture
def ready(stata):
    stata.load(x=[1, float("nan"), 3], s=["a", "", "b c"], t=[1, 2, 3])("tsset t\nmat A = (2,1\\1,2)\nscalar k = 2")
    return stata


def soup(chance, most):
    pieces = [*VALUES, *SYMBOLS, *WORDS.split(), "`a'", "$g"]
    return "".join(chance.choice(pieces) + " " * chance.randrange(2) for _ in range(chance.randrange(most)))


def test_every_function_takes_any_arguments(ready):
    chance = random.Random(1)
    names = [*library(), *draws.FROM_UNIFORM, *draws.FROM_GENERATOR, *MATRIX_FUNCTIONS, *sorted(OF_MATRICES)]
    names += ["sum", "string", "regexm", "regexs", "scalar", "nullmat"]
    finished = 0
    for _ in range(4 * ROUNDS):
        text = f"{chance.choice(names)}({','.join(chance.choices(VALUES, k=chance.choice([0, 1, 1, 2, 2, 3, 4])))})"
        with suppress(SemError):
            if chance.random() < 0.5:
                evaluate(parse_expression(Span(text)), ready.session.scope())
            else:
                ready(f"matrix B = {text}")
            finished += 1
    assert finished > ROUNDS / 10


def test_expressions_and_macros(ready):
    chance, finished = random.Random(2), 0
    for _ in range(2 * ROUNDS):
        text = soup(chance, 8)
        with suppress(SemError):
            ready.session.script.frame.locals["a"] = soup(chance, 4)
            assert isinstance(expand(ready.session, text), str)
        with suppress(SemError):
            evaluate(parse_expression(Span(text), chance.random() < 0.5), ready.session.scope())
            finished += 1
    assert finished > ROUNDS / 50


def test_scripts(ready):
    chance, finished, start = random.Random(3), 0, ready.session
    for _ in range(ROUNDS):
        lines = [f"{chance.choice(COMMANDS.split(','))} {soup(chance, 5)}" for _ in range(chance.randint(1, 2))]
        text = chance.choice(["{}", "{}", "{} {{\ndi 1\n}}", "{}\n1\nend"]).format("\n".join(lines))
        ready.session = start.isolated()
        assert all(finding.line > 0 for finding in check_script(REGISTRY, text))
        with suppress(SemError):
            ready(text)
            finished += 1
    assert finished > ROUNDS / 50


@pytest.mark.parametrize(
    "text",
    [
        "di " + "(" * 500 + "1",
        "di " + "-" * 500 + "1",
        "di 1" + "+1" * 5000,
        "qui " * 500 + "di 1",
        "if 1 {\n" * 500,
        "matrix B = A" + "'" * 5000,
        "matrix B = abs((1" + ",1" * 5000 + "))",
    ],
    ids=lambda text: text[:12],
)
def test_depth_is_limited(ready, text):
    assert ready.error(text).code in (130, 509, 1000)
