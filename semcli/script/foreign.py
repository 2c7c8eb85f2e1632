"""Stata's commands that pysem lacks, by what they could do to the numbers that follow."""

from __future__ import annotations

from enum import Enum
from functools import cache

from semcli.syntax.abbreviations import accepted_forms


class Effect(Enum):
    PRINTS = "only prints or exports, and leaves r() as it is"
    SHOWS = "only prints, exports or installs"
    DRAWS = "only draws"
    TESTS = "leaves results in r()"
    ESTIMATES = "fits a model"
    CHANGES = "may change the data, macros or matrices"
    UNKNOWN = "is not known, and may change the data"
    REFUSED = "runs another program, which pysem never does"


_SPELLINGS = {
    Effect.DRAWS: """
        GRaph TWoway SCatter line HISTogram kdensity lowess lpoly qnorm pnorm qqplot quantile dotplot spikeplot
        loadingplot scoreplot rvfplot rvpplot avplot avplots lvr2plot cprplot acprplot xtline tsline binscatter
        catplot grc1leg grc1leg2 heatplot tabplot smileplot smileplot7 biplot stripplot vioplot qchi pchi symplot
        gladder qladder sunflower marginscontplot interactplot ciplot cibar spineplot hangroot ac pac
        stcurve stphplot lsens rocplot cabiplot mdsconfig spmap addplot palette
    """,
    Effect.SHOWS: """
        grstyle BRowse beep sleep more window sutex corrtex xml_tab dtable search findit net ssc ado adopath sysdir
        which about update view doedit timer type dir ls cmdlog Query memory discard lookfor outreg outreg2
        frmttable tabout putexcel putdocx putpdf numlabel labelbook INSpect fre xtdescribe pause outfile asdoc logout
        sum2docx reg2docx corr2docx t2docx texsave listtex dataout mkcorr outtable mat2txt
    """,
    Effect.TESTS: """
        prtest prtesti sdtest robvar ranksum signrank signtest kwallis ONEway loneway swilk sfrancia sktest mvtest
        spearman ktau pcorr tetrachoric corrci centile ci cii ameans table tab2 tabi xtsum xttab contrast pwcompare
        hausman dfuller pperron kpss corrgram xcorr vif hettest ovtest imtest fitstat listcoef brant lroc icc kap
        kappa esize cohend power compare distinct mdesc fapara medsem relicoef condisc avecr sbdiff
        stem lv ladder pwcorr_a univar tabm bitest bitesti sdtesti cc cs mcc median nptrend
        ksmirnov runtest tabodds mhodds collin coldiag2 kmo factortest paran minap mcartest stsum stdescribe xttrans
        xttest0 xtserial linktest ztest ztesti
    """,
    Effect.ESTIMATES: """
        mprobit clogit cloglog gologit2 zip zinb glm tobit intreg truncreg heckman heckprob ivprobit ivtobit ivreg
        ivreg2 reg3 sureg mvreg manova ANova areg reghdfe rreg qreg sqreg cnsreg nl newey prais arima var varsoc vec
        xtreg xtlogit xtprobit xtpoisson xtgee xtgls xtabond xtivreg xtpcse mixed xtmixed melogit meologit meprobit
        mepoisson meglm xtmelogit stcox streg canon ratio total pwmean fmm irt teffects mediate medeff khb suest
        estpost meqrlogit mecloglog meoprobit xtmepoisson meqrpoisson menbreg metobit meintreg mestreg menl
        xtcloglog xtologit xtoprobit xtmlogit xtnbreg xttobit xtintreg xtstreg nestreg stepwise sw
        sgmediation sgmediation2 binary_mediation ml_mediation paramed biprobit hetprobit fracreg betareg binreg
    """,
    Effect.CHANGES: """
        mata python frame frames cwf contract expandcl fillin joinby cross stack xpose bsample splitsample pctile
        split separate ipolate tsfill winsor winsor2 center zscore renames renvars stset stsplit statsby rolling
        permute infix odbc EDit range impute mkspline
    """,
    Effect.REFUSED: "SHell xshell winexec",
}

# As a prefix, collect runs any command.
_COLLECT = "clear create dims dir drop export get label layout levelsof notes preview set stars style title"

# Subcommands that differ from the rest of their command.
_SUBCOMMANDS = {
    **dict.fromkeys(("graph set", "graph save", "graph dir", "graph query", "graph describe"), Effect.SHOWS),
    **dict.fromkeys(("estimates describe", "duplicates examples", "mi varying", "label save"), Effect.SHOWS),
    **dict.fromkeys(("char list", "creturn list", "sreturn list", "estimates notes"), Effect.PRINTS),
    **dict.fromkeys(("estimates title", "file open", "file write", "file close"), Effect.PRINTS),
    **dict.fromkeys((f"collect {word}" for word in _COLLECT.split()), Effect.SHOWS),
    **dict.fromkeys(("sts graph", "cluster dendrogram"), Effect.DRAWS),
    **dict.fromkeys(("sts list", "sts test"), Effect.TESTS),
}


@cache
def _effects() -> dict[str, Effect]:
    return _SUBCOMMANDS | {
        form: effect for effect, text in _SPELLINGS.items() for word in text.split() for form in accepted_forms(word)
    }


def effect_of(word: str) -> Effect:
    return Effect.REFUSED if word.startswith("!") else _effects().get(word, Effect.UNKNOWN)
