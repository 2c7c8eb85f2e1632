"""Reads `sem`'s estimation options, and refuses those that do not go together."""

from __future__ import annotations

import math
from typing import NamedTuple

from semcli.errors import SemError, Span
from semcli.models.sem.estimation.settings import Maximization, Settings
from semcli.models.sem.options.declared import LOG_OPTIONS, MAXIMIZE_OPTIONS
from semcli.session.declaration import Call
from semcli.syntax.abbreviations import choose
from semcli.syntax.options import Option, Options, parse_options
from semcli.syntax.scanning import first_word, split, to_integer, words

_VCE_TYPES = ("oim", "eim", "opg", "SBentler", "Robust", "CLuster", "BOOTstrap", "JACKknife")
_RESAMPLED = ("bootstrap", "jackknife")
_ALLOWED_VCE = {
    "ml": ("oim", "eim", "opg", "sbentler", "robust", "cluster", "linearized", *_RESAMPLED),
    "mlmv": ("oim", "eim", "opg", "robust", "cluster", "linearized", *_RESAMPLED),
    "adf": ("oim", "eim", *_RESAMPLED),
    "gls": ("oim", "eim", "sbentler", *_RESAMPLED),
    "uls": ("sbentler", *_RESAMPLED),
    "dwls": ("sbentler", *_RESAMPLED),
}
_EM_OPTIONS = (*MAXIMIZE_OPTIONS, *LOG_OPTIONS, Option("impute", "Start from pairwise moments."))


class Choices(NamedTuple):
    settings: Settings
    cluster: Span | None
    resampling: Span | None  # the options of vce(bootstrap) or vce(jackknife)
    notes: list[str]


def read_settings(call: Call, is_summary: bool, prefix: str = "", default_method: str = "") -> Choices:
    """`prefix` is svy, bootstrap or jackknife when the command stands under one."""
    options = call.options
    method = options.choice("method", _ALLOWED_VCE, default_method or ("dwls" if "ordinal" in options else "ml"))
    weight = call.weight.kind if call.weight else ""
    vce, cluster, resampling = _read_vce(options)
    if prefix and vce:
        raise SemError(f"vce({vce}) not allowed with the {prefix} prefix")
    described = f"vce({vce})" if vce else f"the {prefix} prefix" if prefix else "pweights"
    default = "robust" if weight == "pweight" else _ALLOWED_VCE[method][0]
    vce = vce or {"svy": "linearized", "": default}.get(prefix, prefix)
    if call.weight and (vce in ("bootstrap", "linearized") or (vce == "sbentler" and weight != "fweight")):
        raise call.weight.expression.error(
            f"{weight}s not allowed with {described if prefix or 'vce' in options else f'method({method})'}", 101
        )
    if vce not in _ALLOWED_VCE[method]:
        raise SemError(
            f"{described} not allowed with method({method})", hint=f"It takes vce({'|'.join(_ALLOWED_VCE[method])})."
        )
    if weight == "pweight" and (vce in ("oim", "eim", "opg") or method not in ("ml", "mlmv")):
        raise SemError(f"pweights not allowed with {f'vce({vce})' if vce != 'jackknife' else f'method({method})'}")
    if is_summary:
        _check_summary(method, vce, described)
    wishart = options.choice("likelihood", ("normal", "wishart"), "normal") == "wishart"
    for name, given in {"nomeans": "nomeans" in options, "likelihood(wishart)": wishart}.items():
        if given and method == "mlmv":
            raise SemError(
                f"{name} not allowed with method(mlmv)", hint="Missing values tie the means to the covariances."
            )
    notes = _idle_options(options, method)
    settings = Settings(
        method,
        vce,
        scaled_test="shifted" if method in ("uls", "dwls") else "sbentler" if vce == "sbentler" else "",
        nm1="nm1" in options,
        wishart=wishart,
        heywood="heywood" in options,
    )
    settings = with_search_options(settings, options, is_summary)
    for name, field in (("satopts", "saturated"), ("baseopts", "baseline")):
        inner = parse_options(options.spans(name), _EM_OPTIONS)
        unused = [
            given.name for given in inner.given if given.name not in ("iterate", "tolerance", "ltolerance", "impute")
        ]
        if unused:
            notes.append(f"{name}({' '.join(unused)}) has no effect: that model is fitted by EM or in closed form.")
        maximization = read_maximization(inner, getattr(settings, field))
        settings = settings._replace(**{field: maximization}, impute=settings.impute or "impute" in inner)  # type: ignore[arg-type]
    return Choices(settings, cluster, resampling, notes)


def with_search_options(settings: Settings, options: Options, is_summary: bool) -> Settings:
    maximization = read_maximization(options, Maximization())
    if any(name == "bhhh" for name, _ in maximization.techniques) and (is_summary or not settings.has_likelihood):
        obstacle = "summary statistics data" if is_summary else f"method({settings.method})"
        raise options.where("technique").error(f"technique(bhhh) not allowed with {obstacle}")
    return settings._replace(
        iv_start="noivstart" not in options, estimate="noestimate" not in options, maximization=maximization
    )


def _read_vce(options: Options) -> tuple[str, Span | None, Span | None]:
    options.forbid_together("vce", "robust")
    options.forbid_together("vce", "cluster")
    span = options.span("vce")
    if span is None:
        return (
            "cluster" if "cluster" in options else "robust" if "robust" in options else "",
            options.span("cluster"),
            None,
        )
    head, *tail = split(span, ",", 1)
    word, rest = first_word(head)
    vce = choose(word, _VCE_TYPES, "vce()")
    if (vce == "cluster") != bool(rest) or (tail and vce not in _RESAMPLED):
        raise span.error(
            f"invalid vce({vce})", hint="Only cluster takes a variable, and only resampling takes options."
        )
    return vce, rest or None, tail[0] if tail else None


def _check_summary(method: str, vce: str, described: str) -> None:
    needs_rows = f"method({method})" if method in ("mlmv", "adf", "dwls") else described
    if needs_rows != described or (vce not in ("oim", "eim") and (method, vce) != ("uls", "sbentler")):
        raise SemError(f"{needs_rows} not allowed with summary statistics data", hint="It needs the rows themselves.")


def _idle_options(options: Options, method: str) -> list[str]:
    uses = {"allmissing": ("mlmv",), "satopts": ("mlmv",), "baseopts": ("mlmv", "adf", "gls", "uls", "dwls")}
    notes = [
        f"{name} has no effect with method({method})." for name in uses if name in options and method not in uses[name]
    ]
    if "nm1" in options and method == "mlmv":
        notes.append("nm1 has no effect with method(mlmv) where values are missing.")
    return notes


def read_maximization(options: Options, default: Maximization) -> Maximization:
    options.forbid_together("nrtolerance", "nonrtolerance")
    options.forbid_together("log", "nolog")
    techniques: list[tuple[str, int]] = []
    for word in words(options.span("technique") or Span("")):
        if word.text[0].isdigit() and techniques and to_integer(word) > 0:
            techniques[-1] = (techniques[-1][0], to_integer(word))
        else:
            techniques.append((choose(word, ("nr", "bhhh", "bfgs", "dfp"), "technique()"), 5))
    tolerances = [options.number(name, None, 0) for name in ("tolerance", "ltolerance", "nrtolerance")]
    tolerance, value_tolerance, gradient_tolerance = (
        None if value is None else max(value, 1e-300) for value in tolerances
    )
    return Maximization(
        options.integer("iterate", default.iterations, 0, 16_000),
        tolerance,
        value_tolerance,
        math.inf if "nonrtolerance" in options else gradient_tolerance,
        tuple(techniques) or default.techniques,
        "difficult" in options,
        any(name in options for name in ("trace", "gradient", "showstep", "hessian")),
    )
