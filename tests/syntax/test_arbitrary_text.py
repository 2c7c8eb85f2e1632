"""Whatever is typed, the parsers end in a result or in an error for the user."""

import os
import random

import pytest

from semcli.commands.models import lavaan, sem
from semcli.errors import SemError, Span
from semcli.models.sem.specification.ram_notation import ram_table
from semcli.script.dispatch import execute
from semcli.syntax.numlist import parse_numlist
from semcli.syntax.ram import parse_ram
from tests.support import specified, with_data

ROUNDS = 1500 * int(os.environ.get("PYSEM_TEST_ROUNDS", "1"))
PIECES = [
    *"()()[]{}@*,:=-+/\\\"'`.~?#<>|!^; \t0129",
    "->",
    "<-",
    "e.",
    "x1",
    "x2",
    "F",
    "_cons",
    "_OEx",
    "1e400",
    "é",
    "٣",
    "²",
    "\0",
]
PIECES += [
    " if ",
    " in ",
    "init(",
    "cov(",
    "_b[",
    "NA",
    "c(",
    "=~",
    "~~",
    ":=",
    "==",
    "start(",
    "L.",
    "1:",
    "%",
    " ",
    " ",
]
SEM = [
    "(F -> x1@1 (x2@a, init(.5)) x3) (1: x4 <- F _cons@(2*a + 1), nocons) if x1 > 2 in 1/200 [fw=ageyr], "
    "group(sex) ginv(mcoef)",
    "(F -> x1-x3) (G -> x4 x5 x?), cov(e.x1*(e.x2 e.x3)@0 F*G) var(e.x*@v) means(F@0) covstruct(_LEx, "
    "diag) rel(x1 80%)",
    "x1 <- x2@b, vce(bootstrap, reps(5)) from(x1:x2 = 1, skip) define(d = b^2) nlcons(b > 0) tech(nr 2 "
    "bfgs) const(1/3)",
]
LAVAAN = [
    '"f =~ NA*x1 + c(a,b)*x2 + start(.5)*x3; f ~~ 1*f; x4 ~ 1 + 2?f; d := a*b; a == b; a > 0", '
    "group(sex) groupequal(loadings)"
]
RAM = ["F -> x1, NA, 1; F -> x2, l2, .5; x2 <- x3, b, NA; F <-> F, phi, NA # note"]


def mutations(seeds, name):
    generator = random.Random(name)
    for _ in range(ROUNDS):
        text = generator.choice(seeds)
        for _ in range(generator.randint(1, 4)):
            at = generator.randrange(len(text) + 1)
            text = text[:at] + generator.choice([*PIECES, ""]) + text[at + generator.choice([0, 0, 1, 3, 12]) :]
        yield text


def outcomes(texts, attempt):
    """How many were accepted, and how many refused."""
    accepted = 0
    for text in texts:
        try:
            attempt(text)
            accepted += 1
        except SemError as error:
            assert str(error).endswith(f"r({error.code});")
        except Exception as error:
            raise AssertionError(f"{text!r} raised {error!r}") from error
    return accepted, ROUNDS - accepted


@pytest.mark.parametrize(("command", "seeds"), [(sem.sem, SEM), (lavaan.lavaan, LAVAAN)], ids=["sem", "lavaan"])
def test_models_and_options(command, seeds):
    stata = with_data("holzinger")
    assert min(outcomes(mutations(seeds, seeds[0]), lambda text: specified(stata, text, command))) > 10


def test_ram_lines():
    assert (
        min(outcomes(mutations(RAM, "ram"), lambda text: ram_table(parse_ram(text), ["x1", "x2", "x3"], [], False)))
        > 10
    )


def test_numlists():
    assert parse_numlist(Span("1 3/5, 0(.5)1 10 20 to 40")) == [1, 3, 4, 5, 0, 0.5, 1, 10, 20, 30, 40]
    assert (
        min(outcomes(mutations(["1 3/5, 0(.5)1 10 20 to 40"], "numlist"), lambda text: parse_numlist(Span(text)))) > 10
    )


def test_hypotheses():
    stata = with_data("holzinger")
    stata("sem (F -> x1-x3) (x4 <- F x5)")
    seeds = [
        "test ([x2]F = 2*_b[x3:F] = 1) (_b[/var(e.x1)] [x4]x5) ([x4]), mtest(holm)",
        "lincom _b[x2:F] - [x3]F/2, level(90)",
    ]
    seeds += [
        "nlcom (r: _b[x2:F]/_b[x3:F]) (ln(_b[/var(F)]))",
        "testnl _b[x2:F]^2 = _b[x3:F]",
        "estimates table, b(%5.2f) keep(x2:)",
    ]

    assert min(outcomes(mutations(seeds, "hypotheses"), lambda text: execute(stata.session, Span(text)))) > 10
