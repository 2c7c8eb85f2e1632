"""lavaan's further syntax as a user meets it: its refusals, its translation, and its results once saved."""

import random

import pytest
from scipy.stats import chi2

from semcli.errors import SemError
from semcli.syntax.lavaan import parse_lavaan
from tests.support import with_data

ITEMS = "f =~ o1 + o2 + o4 + o5"
BLOCKS = "group: 1; f =~ y1 + y2 + y3; group: 2; f =~ y1 + y2 + y3"


@pytest.mark.parametrize(
    ("text", "value"),
    [("1/3", 1 / 3), ("-2^2", -4), ("2^3^2", 512), ("2**-1*3", 1.5), ("log(8, 2)", 3), ("1e+2/4", 25)],
)
def test_arithmetic_has_rs_precedence(text, value):
    assert parse_lavaan(f"f =~ {text}*x").relations[0].modifiers.fixed == (pytest.approx(value),)


def test_satterthwaites_p_value_has_its_fractional_degrees_of_freedom():
    stata = with_data("survey")
    stata('lavaan "f =~ y1 + y2 + y3 + y4", estimator(MLMVS)')
    assert 1 < stata.e("dfsb_ms") < 2
    assert stata.e("psb_ms") == pytest.approx(chi2.sf(stata.e("chi2sb_ms"), stata.e("dfsb_ms")))


def test_any_modifier_is_read_or_refused():
    generator = random.Random(1)
    pieces = [*"12a()*/^-,.?'[", "c(", "rep(", "sqrt(", "lower(", "NA", "1e308", "Inf", " if "]
    read = 0
    for _ in range(2000):
        try:
            parse_lavaan(f"f =~ {''.join(generator.choices(pieces, k=generator.randint(1, 6)))}*x")
        except SemError:
            continue
        read += 1
    assert 0 < read < 2000


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ('lavaan "f =~ y1 + 1/0*y2 + y3"', "no finite value"),
        ('lavaan "f =~ y1 + a/2*y2 + y3"', "a is not a number"),
        ('lavaan "f =~ y1 + nchar(1)*y2 + y3"', "cannot be used here"),
        ('lavaan "f =~ y1 + lower(2)*y2 + upper(1)*y2 + y3"', "is above upper"),
        ('lavaan "f =~ y1 + a*lower(2)*y2 + a*upper(1)*y3"', "contradict the others"),
        ('lavaan "f =~ y1 + y2 + y3; .p2. == .p30."', "no parameter .p30."),
        ('lavaan "f =~ y1 + y2 + y3; y1 ~*~ y1"', "only an ordered item"),
        (f'lavaan "{ITEMS}; o1 ~*~ 0*o1", ordered(o*)', "must be positive"),
        (f'lavaan "{BLOCKS}"', "there is no group"),
        (f'lavaan "{BLOCKS}", group(group)', "has 3 in the sample"),
        (f'lavaan "{BLOCKS} + y4", group(z2)', "same observed variables"),
        ('lavaan "f =~ m1 + m2 + m3", missing(pairwise)', "needs ordered"),
        ("sem (F -> m1 m2 m3), pairwise", "needs ordinal"),
        ('lavaan "f =~ y1 + y2 + y3", estimator(MLMV) cluster(cluster)', "not allowed with estimator"),
        ('translate lavaan "f =~ y1 + y2 + y3", estimator(MLMV)', "no counterpart"),
    ],
)
def test_refusals_name_their_cause(command, cause):
    with pytest.raises(SemError, match=cause):
        with_data("survey")(command)


@pytest.mark.parametrize(
    "command",
    [
        'lavaan "f =~ y1 + upper(0.5)*y2 + y3 + y4; .p3. == 2*.p4."',
        'lavaan "c <~ 1*z1 + z2; y1 + y4 ~ c"',
        'lavaan "ph =~ 0; ph ~ z1 + z2; ph ~~ 0*ph; y1 ~ 1*ph; y4 ~ ph"',
        f'lavaan "{BLOCKS}; y1 ~~ 0.3*y1", group(z2)',
        'lavaan "f =~ y1 + y2 + y3 + y4" [pweight=weight]',
        "sem (F -> y1 y2 y3 y4) [pweight=weight]",
        "sem (F -> o1 m2 o4 m5) (F <- zm), ordinal(o*) pairwise",
        'lavaan "f =~ o1 + m2 + o4 + m5", ordered(o*) missing(pairwise)',
    ],
)
def test_a_translation_has_the_same_fitted_moments(command):
    stata = with_data("survey")
    stata(f"quietly {command}")
    first = stata.fit
    stata(f"translate {command}")
    stata(f"quietly {stata.session.results.returned['command']}")
    assert (stata.fit.count, stata.fit.model_df) == (first.count, first.model_df)
    assert sorted(stata.fit.implied.sigma.ravel()) == pytest.approx(sorted(first.implied.sigma.ravel()), abs=1e-5)


@pytest.mark.parametrize(
    "command",
    [
        'lavaan "f =~ y1 + upper(0.5)*y2 + y3 + y4", estimator(MLMVS)',
        'lavaan "f =~ m1 + m2 + m3 + m4" [pweight=weight], missing(ml)',
        f'lavaan "{ITEMS}; o1 ~*~ 0.8*o1", ordered(o*)',
        "sem (F -> o1 m2 o4 m5), ordinal(o*) pairwise",
    ],
)
def test_saved_results_give_the_same_postestimation(command, tmp_path):
    after = ("estat gof, stats(all)", "estat mindices", "predict score, latent", "summarize score", "drop score")
    stata = with_data("survey")
    stata(f"quietly {command}")
    stata(f'estimates save "{tmp_path / "fit"}"')
    reopened = with_data("survey")
    reopened(f'estimates use "{tmp_path / "fit"}"')
    assert [reopened(line) for line in after] == [stata(line) for line in after]
