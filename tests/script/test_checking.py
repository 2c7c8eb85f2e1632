"""`do --check` foretells a real run."""

import os
import random
from pathlib import Path

import pytest

from semcli.commands.registry import REGISTRY
from semcli.errors import SemError
from semcli.script.checking import Outcome, check_script
from tests.support import Console

ROUNDS = 60 * int(os.environ.get("PYSEM_TEST_ROUNDS", "1"))


def found(text):
    return [
        (own.file, own.line, own.outcome) if own.file else (own.line, own.outcome)
        for own in check_script(REGISTRY, text)
    ]


@pytest.mark.parametrize(
    ("line", "problem"),
    [
        ("svy: tabulate a b", "svy is not supported with tabulate"),
        ("svy, mystery: regress a b", "option mystery"),
        ("quietly bootstrap, reps(5): quietly regress a b, mystery", "option mystery"),
        ("mi estimate, mystery: regress a b", "option mystery"),
        ("mi estimate: svy: cloglog a b", "command cloglog"),
        ("mi xeq 1: summarize a; histogram a", "command histogram"),
        ("mi mystery", "command mi mystery"),
        ("mi impute truncreg a b, add(1)", "method truncreg"),
        ("mi impute chained (regress) a (intreg) b, add(1)", "method intreg"),
        ("mi impute chained (regress, include(c)) a (logit, mystery) b, add(1)", "option mystery"),
        ("mi svyset a, mystery", "option mystery"),
        ("by a: sort b", "combined with by"),
        ("xi: regress a i.b, `options' mystery", "option mystery"),
        ("egen a = mystery(b)", "unknown egen function"),
        ("ivregress liml a (b = c)", "2sls"),
        ("help mystery", "not found"),
    ],
)
def test_it_sees(line, problem):
    (finding,) = check_script(REGISTRY, line)
    assert problem in finding.problem


@pytest.mark.parametrize(
    "text",
    [
        "capture cloglog a b",
        "capture noisily {\nsummarize a, mystery\nmystery\n}",
        "exit\nprose after the end }\nmystery {",
        "program unused\nmystery\nend",
        "program mine\nexit\nmystery\nend\nmine",
        "program again\nagain\nend\nagain",
        "if 0 {\nmystery\n}",
        "capture do absent",
        "regress a b, `options'\n`command' a\nestat `which'",
        'display "f(x)" %9.2f _b[/var(e.a)] _col(3) "a":b',
    ],
)
def test_no_alarm(text):
    assert found(text) == []


def test_branches():
    assert found("if a exit\nmystery") == [(2, Outcome.STOPS)]
    assert found("cloglog a b\nif a regress a b\npredict p") == [(1, Outcome.SKIPPED), (3, Outcome.STOPS)]
    assert found("cloglog a b\nif a regress a b\nelse regress b a\npredict p") == [(1, Outcome.SKIPPED)]


def test_it_follows_files_through_plain_macros_and_cd(shell):
    Path("code").mkdir()
    Path("code/one.do").write_text("cloglog a b\ndo two\n")
    Path("code/two.do").write_text("include two.do\nexit\nmystery")
    text = 'global root "code"\ncd $root\nrun "one"\npredict p\ndo absent\ndo `1\''
    one = str(Path("code/one.do"))
    assert found(text) == [(one, 1, Outcome.SKIPPED), (4, Outcome.STOPS), (5, Outcome.STOPS), (6, Outcome.UNSEEN)]
    assert f"1 of {one}" in shell("do", "--check", "-", stdin=text).stdout
    assert "not followed" in shell.ok("do", "--check", "-", stdin="do `1'")


# After this start, a line below fails only for what pysem lacks or has withheld, and never for the data.
START = "regress x1 x2\nestimates store a\nestimates store b\nsummarize x1\nprogram mine\nranksum x1\nend"
FITS = ["regress x1 x2", "svy: regress x1 x2", "eststo a: regress x1 x2", "mi estimate: cloglog sex x1"]
FITS += ["cloglog sex x1", "eststo b: cloglog sex x1", "bootstrap, reps(2): tobit x1 x2", "svy: tabulate sex"]
FITS += ["ivregress liml x1 (x2 = x3)", "estimates restore a", "estimates restore b", "regress x1 x2, mystery"]
REPORTS = ["summarize x2", "summarize x2, mystery", "bysort sex: summarize x1, mystery", "histogram x1", "estat vif"]
REPORTS += [
    "help mystery",
    "tabulate sex, mystery",
    "tabulate sex, gen(d) mystery",
    "list x1 in 1",
    "mine",
    "estat kmo",
]
USES = ["test x2", "estat vce", "display _b[x2]", "display r(N)", 'display "`e(N)\'"', "scalar n = r(N)", "regress"]
USES += ["estimates store b", "estimates table a b", "esttab a", "local n = e(N)", "count if e(sample)", "lincom x2"]
USES += ["replace x9 = 0`r(N)' in 1", "predict p{}"]
OTHERS = ["generate v{} = 1", "generate v{} = mystery(1)", "mystery x1", "bsample", "exit", "do part", "include part"]


def generated(chance, count, others):
    lines = []
    for _ in range(count):
        pool = chance.choices([FITS, REPORTS, USES, others], [3, 3, 5, 1])[0]
        line = chance.choice(pool).format(chance.randrange(10**9))
        lines += chance.choices(
            [[line], [f"quietly {line}"], [f"capture {line}"], ["quietly {", line, "}"]], [6, 1, 1, 1]
        )[0]
    return lines


def real_run(start, text, *, skips):
    """The places that were skipped, and the one that stopped the run."""
    stata = Console()
    stata.session.data = start.copy()
    stata.session.script.skips_unsupported = skips
    stop = None
    try:
        stata(text)
    except SemError as error:
        stop = error.location
    return {skipped.location for skipped in stata.session.script.skipped}, stop


def test_check_agrees_with_real_runs(stata):
    stata.example("holzinger")("keep in 1/40\nsvyset _n")
    chance, outcomes = random.Random(18), set()
    for _ in range(ROUNDS):
        part = [line for line in generated(chance, 2, ["exit"]) if "predict" not in line]
        lines = [*START.splitlines(), *generated(chance, 6, OTHERS)]
        Path("part.do").write_text("\n".join(part))
        text = "\n".join(lines)
        findings = {f"{own.file or 'test.do'}, line {own.line}": own.outcome for own in check_script(REGISTRY, text)}
        shown = f"{text}\n-- part.do\n{Path('part.do').read_text()}"

        assert real_run(stata.session.data, text, skips=False)[1] == next(iter(findings), None), shown

        skipped, stop = real_run(stata.session.data, text, skips=True)
        stops = [place for place, outcome in findings.items() if outcome is Outcome.STOPS]
        assert stop in stops if stops else stop is None, shown
        if not stops:
            assert set(findings) <= skipped, shown
            assert "capture" in shown or set(findings) == skipped, shown
        outcomes.add((bool(findings), bool(stops)))
    assert len(outcomes) == 3


@pytest.mark.parametrize(
    ("text", "skipped"),
    [
        ("coefplot, mystery\ngraph export a.svg", [1, 2]),
        ("coefplot, scheme(s1mono) title(A)", []),
        ("cloglog a b\ndisplay [a]b", [1, 2]),
        ("eststo: cloglog a b\neststo: regress a b\nesttab", [1, 3]),
        ("eststo m1: cloglog a b\neststo m2: regress a b\nesttab m*\nestimates drop m1\nesttab m*", [1, 3]),
        ("eststo: cloglog a b\neststo clear\neststo: regress a b\nesttab", [1]),
    ],
)
def test_it_foretells_what_plots_and_tables_skip(text, skipped):
    assert found(text) == [(line, Outcome.SKIPPED) for line in skipped]
