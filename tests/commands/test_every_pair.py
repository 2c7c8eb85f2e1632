"""Every postestimation command after every kind of fit, live and from a saved file."""

import re

import pytest

from semcli.commands import estat
from semcli.errors import SemError
from semcli.report.formats import render
from tests.support import with_data

MODEL = "(F -> y1 y2@a y3@a) (G -> y4 y5 y6) (G <- F) (F <- z1)"
GAPS, ITEMS = (re.sub(r"\by", stem, MODEL) for stem in "mo")
LAVAAN = '"F =~ y1 + a*y2 + a*y3; G =~ y4 + y5 + y6; G ~ b*F; F ~ c*z1; bc := b*c"'
RAM = '"F -> y1, NA, 1; F -> y2, a, NA; F -> y3, a, NA; F -> y4, l, NA; z1 -> F, g, NA"'
FITS = {
    **{
        vce: f"sem {MODEL}, vce({vce})"
        for vce in ("oim", "eim", "opg", "sbentler", "robust", "cluster cluster", "jackknife")
    },
    **{method: f"sem {MODEL}, method({method})" for method in ("adf", "gls", "uls", "dwls")},
    "bootstrap": f"sem {MODEL}, vce(bootstrap, reps(30) seed(1))",
    "mlmv": f"sem {GAPS}, method(mlmv)",
    "fweight": f"sem {MODEL} [fweight=count]",
    "pweight": f"sem {MODEL} [pweight=weight] if z1 < 2 in 2/l",
    "svy": f"svyset cluster [pweight=weight], strata(stratum)\nsvy, subpop(if group < 3): sem {MODEL}",
    "nomeans": f"sem {MODEL}, nomeans likelihood(wishart)",
    "groups": f"sem {MODEL}, group(z2)",
    "groups mlmv cluster": f"sem {GAPS}, group(z2) method(mlmv) vce(cluster cluster) standardized",
    "groups sbentler": f"sem {MODEL}, group(z2) vce(sbentler)",
    "groups adf": f"sem {MODEL}, group(z2) method(adf)",
    "constraints": f"constraint 1 [y5]G + [y6]G = 1.5\nsem {MODEL}, constraints(1) nlconstraint(a^2 == _b[y5:G])",
    "summary": f"ssd build y* z1\nsem {MODEL}",
    "summary groups": f"ssd build y* z1, group(z2)\nsem {MODEL}, group(z2)",
    "ordinal": f"sem {ITEMS}, ordinal(o*)",
    "ordinal groups": "sem (F -> o1 o2 o4 o5), ordinal(o*) group(z2)",
    "polychoric ml": f"sem {ITEMS}, ordinal(o*) method(ml)",
    "lavaan": f"lavaan {LAVAAN}",
    "lavaan mlr groups": f"lavaan {LAVAAN}, estimator(MLR) group(z2)",
    "ram": f"ram {RAM}, fixedx(z1)",
    "factors": "sem (F -> y1 y2 y3) (F <- c.z1##i.z2)",
    "no equations": "sem (y1 y2 y3)",
    "regress": "regress y1 z1 z2",
}
OF_CLASSES = (
    "estat lcprob",
    "estat lcmean",
    "estat lcgof",
    "estat lcclassify",
    "estat lcresiduals",
    "estat bch i.o1",
    "estat lcselect, classes(1 2) starts(2) seed(1)",
)
COMMANDS = (
    "sem, standardized",
    "estat gof, stats(all extra)",
    "estat gof, scaled",
    "estat ggof",
    "estat eqgof",
    "estat eqtest, total",
    "estat residuals",
    "estat residuals, normalized standardized",
    "estat teffects, standardized",
    "estat stable, detail",
    "estat indirect, mc reps(200) seed(1)",
    "estat mindices, sort top(3) minchi2(0)",
    "estat scoretests, minchi2(0)",
    "estat ginvariant, class legend",
    "estat invariance",
    "estat framework, fitted standardized compact",
    "estat reliability",
    "estat stdize: lincom {b}",
    "estat summarize",
    "estat ic, all",
    "estat vce, correlation",
    "estat bootstrap, all",
    "estat bollenstine, reps(3) seed(1)",
    "estat diagram",
    "test {b} = 1",
    "testnl {b}^2 = 1",
    "lincom 2*{b}",
    "nlcom exp({b})",
    "predict a*\nsummarize a*",
    "predict b*, latent\nsummarize b*",
    "predict d*, xblatent\nsummarize d*",
    "predict e*, scores\nsummarize e*",
    "estimates table, se stats(fit)",
    "estimates stats",
    "estimates replay",
    "ereturn list",
    "estat eform",
    "estat sd",
    "estat irt",
    "estat slopes",
    "estat quadrature",
    *OF_CLASSES,
    "margins",
)
GROUPED = {name for name in FITS if "groups" in name}
SUMMARY = {"summary", "summary groups"}
ORDINAL = {"ordinal", "ordinal groups", "polychoric ml"}
LEAST_SQUARES = {"adf", "gls", "uls", "dwls", "groups adf", "ordinal", "ordinal groups"}
# The only refusals: the start of a command, the fits after which it is refused, and the reason that it must give.
REFUSALS = [
    ("estat bootstrap", set(FITS) - {"bootstrap"}, "needs bootstrap results"),
    (("estat ggof", "estat ginvariant", "estat invariance"), set(FITS) - GROUPED - {"regress"}, "fitted with group()"),
    (
        ("estat bollenstine", "estat gof, scaled", "estat summarize", "predict", "margins"),
        SUMMARY,
        "summary statistics data",
    ),
    (("estat bollenstine", "estat residuals, normalized", "predict e*", "margins"), ORDINAL, "ordinal variables"),
    ("predict", {"polychoric ml"}, "ordinal variables"),
    ("predict d*", {"ordinal groups"}, "no latent endogenous variable"),
    ("estat bollenstine", {"fweight", "pweight", "svy"}, "with weights"),
    ("estat gof, scaled", {"adf", "gls", "groups adf", "polychoric ml"}, "needs a likelihood of the rows"),
    (("estat ic", "estimates stats"), LEAST_SQUARES | {"svy"}, "likelihood information not found"),
    ("estat residuals, normalized", {"uls", "dwls"}, "not available with method("),
    ("predict e*", LEAST_SQUARES - ORDINAL, "not available after a fit with method("),
    (("estat bollenstine", "estat eq", "estat stable", "estat teffects"), {"no equations"}, "does not apply"),
    ("estat reliability", {"no equations"}, "needs a latent variable"),
    (("predict a*", "predict b*", "predict d*", "margins"), {"no equations"}, "the model has no"),
    ("sem,", {"regress"}, "last estimates not found"),
    (("predict b*", "predict d*", "predict e*"), {"regress"}, "not valid after regress"),
]
AFTER_ANY_MODEL = ("estat ic", "estat vce", "estat bootstrap", "estat summarize")


def expected_refusal(name, command):
    if command in ("estat eform", "estat sd", "estat irt", "estat slopes", "estat quadrature", *OF_CLASSES):
        return "not valid after"
    if name == "regress" and command.startswith("estat") and not command.startswith(AFTER_ANY_MODEL):
        return "not valid after regress"
    return next((reason for start, fits, reason in REFUSALS if command.startswith(start) and name in fits), None)


def outcome(stata, command):
    try:
        output = stata(command)
    except SemError as refusal:
        return f"refused: {refusal.message} r({refusal.code})"
    for output_format in ("json", "csv", "markdown", "latex"):
        assert (
            render(stata.blocks, output_format, command, {}, stata.session.results.returned) or output_format == "csv"
        )
    return output


@pytest.mark.parametrize("name", FITS)
def test_a_result_or_a_stated_refusal_and_the_same_from_a_file(name):
    live, saved = with_data("survey"), with_data("survey")
    live(f"quietly {{\n{FITS[name]}\n}}\nestimates save fit")
    saved("estimates use fit")
    found = live.session.results.active.coefficients
    coefficient = f"_b[{found.names[found.standard_errors.argmax()]}]"
    for template in COMMANDS:
        command = template.replace("{b}", coefficient)
        result = outcome(live, command)
        assert result.strip() and not re.search(r"\b(nan|inf|None)\b", result), command
        reason = expected_refusal(name, command)
        assert result.startswith("refused") == (reason is not None), (command, result)
        assert reason is None or reason in result, (command, result)
        if not (name.startswith("summary") and command.startswith(("predict", "margins"))):
            assert outcome(saved, command) == result, command


GENERALIZED = "gsem (z2 <- z1 i.group, probit) (o1 <- z2 z1, ologit) (m2 <- z2 z1)"
GENERALIZED_FITS = (
    GENERALIZED,
    f"{GENERALIZED} [fweight=count] if z1 < 2, vce(opg) listwise",
    f"{GENERALIZED} [pweight=weight], group(stratum) ginvariant(coef)",
    f"{GENERALIZED}, vce(bootstrap, reps(5) seed(1))",
    f"svyset cluster [pweight=weight], strata(stratum)\nsvy, subpop(if z1 < 1): {GENERALIZED}",
)
AFTER_GSEM = (
    "gsem, baselevels",
    "gsem, coeflegend",
    "estat eform o1",
    "estat sd, verbose",
    "estat summarize, equation",
    "estat vce",
    "estat teffects, from(z1)",
    "estat indirect, to(m2)",
    "estat diagram, means se",
    "margins group, at(z1=(0 1))",
    "margins, dydx(*) atmeans",
    "testparm i.group",
    "predict a*\nsummarize a*",
    "predict b*, scores\nsummarize b*",
    "estimates table, se",
    "ereturn list",
)


LATENT = "gsem (high <- z1 i.group F, probit) (o1 o4 <- F, ologit) (m2 m5 <- F c.F#c.z1) (F <- z1)"
MULTILEVEL = "gsem (high <- z1 i.group M[cluster], logit) (o1 <- y4 z1 M[cluster]@1, ologit) (y1 m2 <- z1) (m2 <- y1)"
LATENT_FITS = (
    f"{LATENT} if z1 < 2, vce(opg) listwise",
    f"{LATENT} [pweight=weight], group(z2)",
    f"{MULTILEVEL} [fweight=count], vce(robust)",
    f"{MULTILEVEL}, intmethod(laplace)",
    f"{MULTILEVEL}, vce(bootstrap, cluster(cluster) reps(3) seed(1))",
    f"svyset cluster, weight(upper) || _n, weight(weight)\nsvy: {MULTILEVEL}",
)
AFTER_LATENT = ("gsem, standardized", "predict c*, latent se(d*)\nsummarize c1 d1", "estat quadrature, intpoints(5)")
AFTER_ONE_LEVEL = ("estat irt, information", "estat slopes", "predict b*, scores\nsummarize b*")


CLASSES = "gsem (y1 y2 y3 <- ) (high <- z1, logit)"
CLASS_FITS = (
    f"{CLASSES} (C <- z1) [fweight=count], lclass(C 2)",
    f"{CLASSES} [pweight=weight], lclass(C 2) group(z2)",
    f"{CLASSES}, lclass(C 2) vce(bootstrap, cluster(cluster) reps(3) seed(1))",
    f"svyset cluster [pweight=weight]\nsvy: {CLASSES}, lclass(C 2)",
)
AFTER_CLASSES = (
    "gsem, byparm",
    "gsem, coeflegend",
    "estat sd",
    "estat eform high",
    "margins, dydx(z1)",
    "ereturn list",
)


def commands_after(script):
    if script in CLASS_FITS:
        needs_likelihood = ("estat lcgof", "estat lcselect") if "svy" in script else ()
        own = [command for command in OF_CLASSES if not command.startswith(needs_likelihood)]
        return (*own, *AFTER_CLASSES, "predict p*, classposteriorpr\nsummarize p1 p2")
    if script in GENERALIZED_FITS:
        return AFTER_GSEM
    shared = [own for own in AFTER_GSEM if not re.search("scores|teffects|indirect", own)]
    return (*shared, *AFTER_LATENT, *(AFTER_ONE_LEVEL if LATENT in script else ["estat indirect, to(m2)"]))


@pytest.mark.parametrize("script", GENERALIZED_FITS + LATENT_FITS + CLASS_FITS)
def test_after_gsem_a_result_and_the_same_from_a_file(script):
    live, saved = with_data("survey"), with_data("survey")
    prepared = "generate upper = 1 + mod(cluster, 3)\ngenerate high = o3 == 2"
    live(f"quietly {{\n{prepared}\n{script}\n}}\nestimates save fit")
    saved(f"{prepared}\nestimates use fit")
    for command in commands_after(script):
        result = outcome(live, command)
        assert result.strip() and not re.search(r"^refused|\b(nan|inf|None)\b", result), (command, result)
        assert outcome(saved, command) == result, command


def test_no_estat_command_is_left_out():
    crossed = {" ".join(re.findall(r"\w+", command)[:2]) for command in COMMANDS}
    assert {f"estat {entry.name}" for entry in estat.SUBCOMMANDS} <= crossed
