"""Stata's commands that pysem lacks, by what they could do to the numbers that follow."""

from __future__ import annotations

from enum import Enum
from functools import cache

from semcli.syntax.abbreviations import accepted_forms


class Effect(Enum):
    SHOWS = "only draws, prints, exports or installs"
    TESTS = "leaves results in r()"
    ESTIMATES = "fits a model"
    CHANGES = "may change the data, macros or matrices"
    UNKNOWN = "is not known, and may change the data"
    REFUSED = "runs another program, which pysem never does"


_SPELLINGS = {
    Effect.SHOWS: """
        GRaph TWoway SCatter line HISTogram kdensity lowess lpoly qnorm pnorm qqplot quantile dotplot spikeplot
        marginsplot coefplot SCREEplot loadingplot scoreplot rvfplot rvpplot avplot avplots lvr2plot cprplot
        acprplot xtline tsline binscatter catplot grc1leg grc1leg2 grstyle heatplot BRowse beep sleep more
        Help search findit net ssc ado adopath sysdir which about update view doedit timer type dir ls translate
        cmdlog Query memory discard notes note lookfor outreg outreg2 estout etable frmttable tabout putexcel
        putdocx putpdf numlabel labelbook INSpect codebook fre xtdescribe
    """,
    Effect.TESTS: """
        ttest ttesti prtest prtesti sdtest robvar ranksum signrank signtest kwallis ONEway loneway swilk sfrancia
        sktest mvtest spearman ktau pcorr tetrachoric corrci centile ci cii ameans table tab2 tabi xtsum xttab
        contrast pwcompare hausman dfuller pperron kpss corrgram xcorr vif hettest ovtest imtest
        fitstat listcoef brant lroc icc kap kappa esize cohend power compare distinct mdesc medsem condisc
        avecr relicoef fapara
    """,
    Effect.ESTIMATES: """
        mprobit clogit cloglog gologit2 zip zinb glm
        tobit intreg truncreg heckman heckprob ivprobit ivtobit ivreg ivreg2 reg3 sureg mvreg manova ANova areg
        reghdfe rreg qreg sqreg cnsreg nl newey prais arima var varsoc vec xtreg xtlogit xtprobit xtpoisson xtgee
        xtgls xtabond xtivreg xtpcse mixed xtmixed melogit meologit meprobit mepoisson meglm xtmelogit stcox streg
        canon ratio total pwmean fmm irt teffects mediate
        medeff khb suest estpost meqrlogit mecloglog meoprobit xtmepoisson meqrpoisson menbreg metobit meintreg
        mestreg menl xtcloglog xtologit xtoprobit xtmlogit xtnbreg xttobit xtintreg xtstreg
    """,
    Effect.CHANGES: """
        mata python frame frames cwf contract expandcl fillin joinby cross stack xpose sample bsample
        splitsample pctile split separate ipolate tsfill winsor winsor2 center zscore renames renvars stset stsplit
        statsby simulate rolling permute infix odbc postfile post postclose EDit estadd range impute mkspline
    """,
    Effect.REFUSED: "SHell xshell winexec",
}


@cache
def _effects() -> dict[str, Effect]:
    return {
        form: effect for effect, text in _SPELLINGS.items() for word in text.split() for form in accepted_forms(word)
    }


def effect_of(word: str) -> Effect:
    return Effect.REFUSED if word.startswith("!") else _effects().get(word, Effect.UNKNOWN)
