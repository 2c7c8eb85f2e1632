"""Reads `sem`'s estimation options."""

from __future__ import annotations

from semcli.errors import SemError
from semcli.inference.results import Remark
from semcli.inference.vce import Vce
from semcli.models.maximize_options import LOG_OPTIONS, MAXIMIZE_OPTIONS, read_maximization
from semcli.models.sem.estimation.settings import Correction, Method, Settings
from semcli.numerics.maximization import Maximization
from semcli.syntax.options import Option, Options, parse_options

_EM_OPTIONS = (*MAXIMIZE_OPTIONS, *LOG_OPTIONS, Option("impute", "Start from pairwise moments."))


def read_method(options: Options) -> Method:
    return Method(options.choice("method", Method, Method.DWLS if "ordinal" in options else Method.ML))


def read_settings(options: Options, method: Method, vce: Vce, *, is_summary: bool) -> Settings:
    wishart = options.choice("likelihood", ("normal", "wishart"), "normal") == "wishart"
    if method is Method.MLMV and (wishart or "nomeans" in options):
        name = "nomeans" if "nomeans" in options else "likelihood(wishart)"
        raise SemError(f"{name} not allowed with method(mlmv)", hint="Missing values tie the means to the covariances.")
    if "pairwise" in options and "ordinal" not in options:
        hint = "For continuous variables, method(mlmv) uses every value."
        raise options.where("pairwise").error("option pairwise needs ordinal()", hint=hint)
    scaled_test = None
    if method in (Method.ULS, Method.DWLS):
        scaled_test = Correction.SHIFTED
    elif vce is Vce.SATORRA_BENTLER:
        scaled_test = Correction.SATORRA_BENTLER
    settings = Settings(
        method,
        vce,
        scaled_test=scaled_test,
        nm1="nm1" in options,
        wishart=wishart,
        heywood="heywood" in options,
        pairwise="pairwise" in options,
    )
    if "satopts" in options or "baseopts" in options:
        saturated, baseline = _reference_options(options, "satopts"), _reference_options(options, "baseopts")
        settings = settings._replace(
            saturated=read_maximization(saturated, settings.saturated),
            baseline=read_maximization(baseline, settings.baseline),
            impute="impute" in saturated or "impute" in baseline,
        )
    return with_search_options(settings, options, is_summary=is_summary)


def _reference_options(options: Options, name: str) -> Options:
    return parse_options(options.spans(name), _EM_OPTIONS)


def with_search_options(settings: Settings, options: Options, *, is_summary: bool) -> Settings:
    maximization = read_maximization(options, Maximization())
    if any(name == "bhhh" for name, _ in maximization.techniques) and (is_summary or not settings.has_likelihood):
        obstacle = "summary statistics data" if is_summary else f"method({settings.method})"
        raise options.where("technique").error(f"technique(bhhh) not allowed with {obstacle}")
    return settings._replace(
        iv_start="noivstart" not in options, estimate="noestimate" not in options, maximization=maximization
    )


def idle_option_remarks(options: Options, method: Method) -> list[Remark]:
    uses = {"allmissing": {Method.MLMV}, "satopts": {Method.MLMV}, "baseopts": set(Method) - {Method.ML}}
    idle = [name for name, methods in uses.items() if name in options and method not in methods]
    texts = [f"{name} has no effect with method({method})." for name in idle]
    if "nm1" in options and method is Method.MLMV:
        texts.append("nm1 has no effect with method(mlmv) where values are missing.")
    for name in filter(options.__contains__, ("satopts", "baseopts")):
        given = _reference_options(options, name).given
        if unused := [own.name for own in given if own.name not in ("iterate", "tolerance", "ltolerance", "impute")]:
            texts.append(f"{name}({' '.join(unused)}) has no effect: that model is fitted by EM or in closed form.")
    return [Remark(text) for text in texts]
