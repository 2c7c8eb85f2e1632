"""A command that is a special case of `gsem` is answered with the `gsem` command for its model, or with none."""

import random
import re

import pytest

from semcli.errors import Span
from semcli.script.foreign import Effect, effect_of
from semcli.syntax.equivalents.advice import SINGLE_EQUATION, gsem_advice
from semcli.syntax.equivalents.gsem_command import KnownData
from semcli.syntax.equivalents.mixed_models import MULTILEVEL, PANEL

CATEGORIES = {"q1": [0, 1, 2], "q2": [1, 3, 5], "q3": [0, 1], "g": [2, 4]}
DATA = KnownData(["y", "x1", "x2", "Age", "z", *CATEGORIES], "id", lambda name: CATEGORIES.get(name, []))

# Each line is a command, then its translation without the word gsem. Commands to run first end in a semicolon.
TRANSLATIONS = """
mixed y x => (y <- x)
mixed y x || id: => (y <- x M1[id])
xtmixed y||id:, mle variance => (y <- M1[id])
mixed y i.g##c.x || a: || b: || c: => (y <- i.g##c.x M1[a] M2[a>b] M3[a>b>c])
mixed y x || a: x => (y <- x M1[a] c.x#M2[a]), covstructure(M1[a] M2[a], diagonal)
mixed y x || a: x 1.d, cov(un) => (y <- x M1[a] c.x#M2[a] 1.d#M3[a])
mixed y || a: x, cov(id) => (y <- M1[a]@1 c.x#M2[a]@1), covstructure(M1[a] M2[a], identity)
mixed y || a: x, cov(exch) => (y <- M1[a]@1 c.x#M2[a]@1), covstructure(M1[a] M2[a], exchangeable)
mixed y || a: x*, nocons cov(un) => (y <- c.x1#M1[a] c.x2#M2[a])
mixed y || a: c.x#c.z, nocons => (y <- c.x#c.z#M1[a])
mixed y x, nocons || a: => (y <- x M1[a], noconstant)
mixed y x || a: || , nocons => (y <- x M1[a], noconstant)
mixed y || a: x, cov(un) || a: z, nocons => (y <- M1[a] c.x#M2[a] c.z#M3[a]), cov(M1[a]*M3[a]@0 M2[a]*M3[a]@0)
mixed y || a: x || a: => (y <- c.x#M1[a] M2[a]), cov(M1[a]*M2[a]@0)
mixed y || _all: R.a || _all: R.b => (y <- M1[a] M2[b])
mixed y || _all: R.a || b: || c: => (y <- M1[a] M2[b] M3[b>c])
mixed y || s: R.a || s: => (y <- M1[s>a] M2[s])
mixed y x if z > 1 in 1/50 [fw=n] || a:, vce(cluster s) => (y <- x M1[a]) if z > 1 in 1/50 [fweight=n], vce(cluster s)
mixed y x || a: if s == "a||b", robust => (y <- x M1[a]) if s == "a||b", vce(robust)
mixed y x || a: x, cov(un), level(90) residuals(independent) => (y <- x M1[a] c.x#M2[a]), level(90)
mixed y [pw=w1] || a:, pweight(w3) || b:, pweight(w2) => (y <- M1[a] M2[a>b]), pweights(w1 w2 w3)
mixed y || a:, fweight(n) || b: => generate double one = 1; (y <- M1[a] M2[a>b]), fweights(one one n)
mixed y [pw=1/p] || a:, pw(w) => generate double row_weight = 1/p; (y <- M1[a]), pweights(row_weight w)
mixed y Age || a: => (y <- Age M1[a]), nocapslatent latent(M1)
mixed y x1-z || a: => (y <- x1-z M1[a]), nocapslatent latent(M1)
mixed y M1 || a: => (y <- M1 M1_[a]), nocapslatent latent(M1_)
mixed y L.x L(1/2).z || a: => (y <- L.x L(1/2).z M1[a])
melogit y x || a:, or intpoints(12) => (y <- x M1[a], logit), intpoints(12)
melogit y x || a:, binomial(n) intmethod(lap) => (y <- x M1[a], family(binomial n) link(logit)), intmethod(laplace)
xtmelogit y x || a: => (y <- x M1[a], logit), intmethod(mcaghermite)
xtmelogit y x || a:, laplace => (y <- x M1[a], logit), intmethod(laplace)
meqrlogit y || a: || b:, intpoints(5 5) => (y <- M1[a] M2[a>b], logit), intmethod(mcaghermite) intpoints(5)
meqrlogit y || _all: R.a || b: => (y <- M1[a] M2[b], logit)
meqrpoisson y || a:, intp(1) => (y <- M1[a], poisson), intmethod(laplace)
meprobit y x, offset(o) || a: => (y <- x M1[a], probit offset(o))
mecloglog y x || a: => (y <- x M1[a], cloglog)
meologit y x || a: => (y <- x M1[a], ologit)
meoprobit y x || a: => (y <- x M1[a], oprobit)
mepoisson y x, exp(t) || a:, irr => (y <- x M1[a], poisson exposure(t))
menbreg y x || a: => (y <- x M1[a], nbreg)
menbreg y x || a:, dispersion(constant) => (y <- x M1[a], family(nbinomial constant))
metobit y x || a:, ll(0) ul(top) => (y <- x M1[a], family(gaussian, lcensored(0) rcensored(top)))
meintreg lo hi x || a: => (lo <- x M1[a], family(gaussian, udepvar(hi)))
meglm y x || a:, family(gamma) => (y <- x M1[a], family(gamma) link(log))
meglm y x || a:, f(ordinal) link(cloglog) => (y <- x M1[a], family(ordinal) link(cloglog))
xtreg y x, mle => (y <- x M1[id])
xtlogit y x => (y <- x M1[id], logit), intpoints(12)
xtprobit y x, re i(firm) intpoints(20) vce(robust) => (y <- x M1[firm], probit), intpoints(20) vce(robust)
xtologit y x => (y <- x M1[id], ologit), intpoints(12)
xtpoisson y x, re normal => (y <- x M1[id], poisson), intpoints(12)
cloglog y X [pw=w] => (y <- X, cloglog) [pweight=w], nocapslatent
tobit y x, ll(0) vce(bootstrap, reps(9)) => (y <- x, family(gaussian, lcensored(0))), vce(bootstrap, reps(9))
intreg lo hi => (lo <- , family(gaussian, udepvar(hi)))
glm y x, f(b n) l(p) => (y <- x, family(binomial n) link(probit))
glm y x, family(gamma) link(log) => (y <- x, family(gamma) link(log))
irt 1pl q1-q9 => (Theta -> (q1-q9)@a, logit), var(Theta@1)
irt 2pl q* if z, intpoints(9) listwise => (Theta -> q*, logit) if z, var(Theta@1) listwise intpoints(9)
irt grm Q1 Q2 => (Theta -> Q1 Q2, ologit), var(Theta@1) nocapslatent latent(Theta)
irt nrm q1 q2 [fw=n] => (Theta -> q1 q2, mlogit) [fweight=n], var(Theta@1)
irt 2pl a b c, group(g) => (Theta -> a b c, logit), group(g) var(2: Theta@1)
irt hybrid (1pl a b) (1pl c d) => (Theta -> (a b)@a_1, logit) (Theta -> (c d)@a_2, logit), var(Theta@1)
irt pcm q2 q3 => (3.q2 <- Theta@a, mlogit) (5.q2 <- Theta@(2*a), mlogit) (1.q3 <- Theta@a, mlogit), var(Theta@1)
irt gpcm q2-q3 => (3.q2 <- Theta@a1, mlogit) (5.q2 <- Theta@(2*a1), mlogit) (1.q3 <- Theta@a2, mlogit), var(Theta@1)
"""
CASES = [tuple(line.split(" => ")) for line in TRANSLATIONS.strip().splitlines()]


def advice(text, data=DATA):
    return gsem_advice(Span(text), data)


def commands(text, data=DATA):
    return [line.strip() for line in advice(text, data).splitlines() if line.startswith("    ")]


@pytest.mark.parametrize(("text", "expected"), CASES)
def test_the_same_model_is_printed(text, expected):
    *preparation, model = expected.split("; ")
    assert commands(text) == [*preparation, f"gsem {model}"]


def test_a_rating_scale_shares_its_thresholds():
    assert commands("irt rsm q1 q2") == [
        "gsem (1.q1 <- Theta@a _cons@b1, mlogit) (2.q1 <- Theta@(2*a) _cons@t2, mlogit) "
        "(3.q2 <- Theta@a _cons@b2, mlogit) (5.q2 <- Theta@(2*a) _cons@(t2+2*b2-2*b1), mlogit), var(Theta@1)"
    ]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("mixed y x || a:, reml", "reml has no equivalent: this fit is by maximum likelihood"),
        ("mixed y x || a:, stddev", "estat sd"),
        ("melogit y x || a:, or", "estat eform"),
        ("mepoisson y x, irr || a:", "estat eform"),
        ("xtreg y x, re", "GLS"),
        ("xtlogit y x", "in place of panelvar"),
        ("glm y x", "scale"),
        ("irt 2pl a b c, group(g)", "lowest value of g"),
    ],
)
def test_what_differs_is_said_below_the_command(text, said):
    assert commands(text, KnownData())
    assert said in advice(text, KnownData())


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("mixed y x || a:, residuals(ar 1, t(t))", "residuals()"),
        ("mixed y x || a:, residuals(independent, by(g))", "residuals()"),
        ("mixed y [pw=w] || a:, pwscale(size)", "pwscale()"),
        ("mixed y [fw=n] || a:, pweight(w)", "fweight and pweight"),
        ("mixed y || a: i.g", "slope in i.g"),
        ("mixed y || a: R.b, cov(exchangeable)", "covariance(exchangeable)"),
        ("mixed y || _all: x", "_all"),
        ("melogit y || a: x, cov(pattern(P))", "covariance(pattern(P))"),
        ("melogit y x || a:, constraints(1)", "constraints()"),
        ("melogit y x || a:, intmethod(pcaghermite)", "intmethod(pcaghermite)"),
        ("meqrlogit y || a: || b:, intpoints(3 5)", "intpoints()"),
        ("metobit y x || a:, ll", "smallest value"),
        ("xtreg y x, fe", "Option fe"),
        ("xtlogit y x, pa", "Option pa"),
        ("xtlogit y x, vce(bootstrap)", "vce(bootstrap)"),
        ("xtlogit y x [iw=w]", "whole panels"),
        ("xtpoisson y x, re", "gamma"),
        ("tobit y x [aw=w], ll(0)", "aweight"),
        ("intreg lo hi x, het(z)", "het()"),
        ("glm y x, family(gamma)", "reciprocal"),
        ("glm y x, family(nbinomial)", "fixed dispersion"),
        ("glm y x, family(binomial) link(log)", "link(log)"),
        ("glm y x, family(poisson) scale(x2)", "scale()"),
        ("irt 3pl q1-q9", "guessing"),
        ("irt hybrid (2pl a b) (3pl c d, sepguessing)", "guessing"),
        ("irt (0: 2pl a) (1: 2pl a), group(g)", "one group"),
        ("irt pcm a b", "k*a"),
        ("irt gpcm q1 q2 if z", "all rows"),
        ("irt rsm q1 q3", "same number of categories"),
    ],
)
def test_another_model_is_never_printed(text, reason):
    assert reason in advice(text)
    assert not commands(text)


@pytest.mark.parametrize(
    "text",
    [
        "mixed",
        "mixed || a:",
        "mixed y (x || a:",
        "mixed y x || a b:",
        "mixed y || a:, nocons",
        "mixed y || a: || b: || a:",
        "mixed y x + z",
        "melogit y || a:, binomial",
        "intreg y",
        "irt",
        "irt 2pl",
        "irt 4pl a b",
        "heckman y x",
    ],
)
def test_nothing_is_said_of_a_malformed_or_unrelated_command(text):
    assert advice(text) == ""


def test_every_translated_command_is_known_to_fit_a_model():
    assert {effect_of(name) for name in (*MULTILEVEL, *PANEL, *SINGLE_EQUATION, "irt")} == {Effect.ESTIMATES}


def test_mangled_commands_never_raise():
    draws = random.Random(1)
    pieces = [re.findall(r"\w+|\|\||.", text) for text, _ in CASES]
    spare = [*(piece for command in pieces for piece in command), *"\"`'()[]#.-*~\0é²", "()", ""]
    for _ in range(3000):
        name, *rest = draws.choice(pieces)
        for _ in range(draws.randint(1, 3)):
            start = draws.randint(1, len(rest))
            rest[start : start + draws.randint(0, 2)] = [draws.choice(spare)]
        assert isinstance(advice(name + "".join(rest), draws.choice([DATA, KnownData()])), str)
