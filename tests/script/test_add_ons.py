"""The add-ons that users of sem type name the built-in command."""

import pytest

from semcli.commands.registry import REGISTRY
from semcli.data.dataset import Dataset
from semcli.errors import Span
from semcli.script.checking import Outcome, check_script
from semcli.script.equivalents import advice_for

EQUIVALENTS = {
    "medsem, indep(x1) med(x2) dep(x3)": "estat indirect, from(x1) to(x3) mc",
    "medsem, indep(x1) med(x2) dep(x3) mcreps(500) stand zlc": "estat indirect, from(x1) to(x3) mc reps(500) "
    "standardized",
    "medsem": "estat indirect, mc",
    "medsem, indep(x1": "estat indirect, mc",
    "relicoef": "estat reliability",
    "condisc": "estat reliability",
    "avecr": "estat reliability",
    "sbdiff small large": "lrtest small large",
    "sbdiff 1 2 3 4": "lrtest restricted full",
}


def advised(line):
    return [text.strip() for text in advice_for(Dataset(), Span(line), Span(line)).splitlines()[1:]]


@pytest.mark.parametrize("line", EQUIVALENTS)
def test_the_advice_has_the_users_arguments(line):
    assert advised(line) == [EQUIVALENTS[line]]


def test_the_advice_for_medsem_runs(stata):
    stata.example("holzinger")("sem (x2 <- x1) (x3 <- x1 x2)")
    indirect, direct = stata.b("x2:x1") * stata.b("x3:x2"), stata.b("x3:x1")
    effects, *ratios = advised("medsem, indep(x1) med(x2) dep(x3) mcreps(500) rit rid")
    assert f"{indirect:.7f}"[1:] in stata(effects)
    for line, expected in zip(ratios, [indirect / (indirect + direct), indirect / direct], strict=True):
        stata(line)
        assert stata.r("b")[0, 0] == pytest.approx(expected)


@pytest.mark.parametrize(
    "line", ["medsem, indep(x1) med(x2) dep(x3)", "relicoef", "condisc", "avecr", "sbdiff small large"]
)
def test_errors_skips_and_checks_give_the_advice(stata, line):
    error = stata.error(line)
    assert error.code == 199 and EQUIVALENTS[line] in error.hint
    stata.session.script.skips_unsupported = True
    assert EQUIVALENTS[line] in stata(line)
    (finding,) = check_script(REGISTRY, line)
    assert finding.outcome is not Outcome.STOPS and EQUIVALENTS[line] in finding.advice
