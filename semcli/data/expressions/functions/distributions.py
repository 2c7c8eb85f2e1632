"""Distribution functions and their kin, from scipy, which is imported only when one is called."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from semcli.arrays import Floats
from semcli.data.expressions.functions.signature import Function


def _special(count: int, formula: Callable[..., Any]) -> Function:
    """The formula's first argument is `scipy.special`. A missing argument gives a missing result."""

    def compute(*arguments: Floats) -> Floats:
        from scipy import special

        return np.where(np.isnan(sum(arguments)), np.nan, formula(special, *arguments))

    return Function("n" * count, compute)


def _log_normal_density(x: Floats, *moments: Floats) -> Floats:
    mean, sd = (0.0, 1.0) if not moments else (0.0, moments[0]) if len(moments) == 1 else moments
    return np.asarray(-0.5 * ((x - mean) / sd) ** 2 - np.log(sd) - 0.5 * math.log(2 * math.pi))


def _whole(x: Floats) -> Floats:
    return np.where((x >= 0) & (x == np.floor(x)), x, np.nan)


def _binomial_mass(s: Any, n: Floats, k: Floats, p: Floats) -> Any:
    ways = s.gammaln(_whole(n) + 1) - s.gammaln(_whole(k) + 1) - s.gammaln(n - k + 1)
    return np.exp(ways + s.xlogy(k, p) + s.xlog1py(n - k, -p))


def _binomial(s: Any, n: Floats, k: Floats, p: Floats) -> Any:
    return np.where(k < 0, 0.0, np.where(k >= n, 1.0, s.betainc(n - np.floor(k), np.floor(k) + 1, 1 - p)))


def _binomial_tail(s: Any, n: Floats, k: Floats, p: Floats) -> Any:
    return np.where(k < 1, 1.0, np.where(np.floor(k) > n, 0.0, s.betainc(np.floor(k), n - np.floor(k) + 1, p)))


def _t_density(s: Any, df: Floats, t: Floats) -> Any:
    return (1 + t * t / df) ** (-(df + 1) / 2) / (np.sqrt(df) * s.beta(0.5, df / 2))


def _chi2_density(s: Any, df: Floats, x: Floats) -> Any:
    return np.where(x < 0, 0.0, np.exp(s.xlogy(df / 2 - 1, x / 2) - x / 2 - s.gammaln(df / 2)) / 2)


def _noncentral_tail(s: Any, df: Floats, shift: Floats, x: Floats) -> Any:
    from scipy.stats import ncx2

    return ncx2.sf(x, df, shift)


FUNCTIONS: dict[str, Function] = {
    "normal": _special(1, lambda s, z: s.ndtr(z)),
    "lnnormal": _special(1, lambda s, z: s.log_ndtr(z)),
    "invnormal": _special(1, lambda s, p: s.ndtri(p)),
    "normalden": Function("n|nn", lambda *given: np.exp(_log_normal_density(*given))),
    "lnnormalden": Function("n|nn", _log_normal_density),
    "chi2": _special(2, lambda s, df, x: s.chdtr(df, np.maximum(x, 0))),
    "chi2tail": _special(2, lambda s, df, x: s.chdtrc(np.where(df > 0, df, np.nan), np.maximum(x, 0))),
    "chi2den": _special(2, _chi2_density),
    "invchi2": _special(2, lambda s, df, p: 2 * s.gammaincinv(df / 2, p)),
    "invchi2tail": _special(2, lambda s, df, p: s.chdtri(df, p)),
    "nchi2": _special(3, lambda s, df, shift, x: s.chndtr(np.maximum(x, 0), df, shift)),
    "nchi2tail": _special(3, _noncentral_tail),
    "invnchi2": _special(3, lambda s, df, shift, p: s.chndtrix(p, df, shift)),
    "npnchi2": _special(3, lambda s, df, x, p: np.where(s.chdtr(df, x) >= p, s.chndtrinc(x, df, p), np.nan)),
    "t": _special(2, lambda s, df, t: s.stdtr(df, t)),
    "ttail": _special(2, lambda s, df, t: s.stdtr(df, -t)),
    "tden": _special(2, _t_density),
    "invt": _special(2, lambda s, df, p: s.stdtrit(df, p)),
    "invttail": _special(2, lambda s, df, p: -s.stdtrit(df, p)),
    "F": _special(3, lambda s, top, bottom, f: s.fdtr(top, bottom, np.maximum(f, 0))),
    "Ftail": _special(3, lambda s, top, bottom, f: s.fdtrc(top, bottom, np.maximum(f, 0))),
    "invF": _special(3, lambda s, top, bottom, p: s.fdtri(top, bottom, p)),
    "invFtail": _special(3, lambda s, top, bottom, p: 1 / s.fdtri(bottom, top, p)),
    "binomial": _special(3, _binomial),
    "binomialtail": _special(3, _binomial_tail),
    "binomialp": _special(3, _binomial_mass),
    "poisson": _special(2, lambda s, mean, k: np.where(k < 0, 0.0, s.pdtr(np.floor(k), mean))),
    "poissonp": _special(2, lambda s, mean, k: np.exp(s.xlogy(_whole(k), mean) - mean - s.gammaln(k + 1))),
    "ibeta": _special(3, lambda s, a, b, x: s.betainc(a, b, np.clip(x, 0, 1))),
    "invibeta": _special(3, lambda s, a, b, p: s.betaincinv(a, b, p)),
    "gammap": _special(2, lambda s, a, x: s.gammainc(a, np.maximum(x, 0))),
    "invgammap": _special(2, lambda s, a, p: s.gammaincinv(a, p)),
    "lngamma": _special(1, lambda s, x: s.gammaln(x)),
    "lnfactorial": _special(1, lambda s, n: s.gammaln(_whole(n) + 1)),
    "digamma": _special(1, lambda s, x: s.digamma(x)),
    "trigamma": _special(1, lambda s, x: s.polygamma(1, x)),
    "comb": _special(2, lambda s, n, k: np.where(k <= n, np.round(s.binom(_whole(n), _whole(k))), np.nan)),
}
# The names from before Stata 10, which old scripts still use.
_FORMER = {"norm": "normal", "normprob": "normal", "invnorm": "invnormal", "normden": "normalden"}
_FORMER |= {"chiprob": "chi2tail", "fprob": "Ftail"}
FUNCTIONS |= {former: FUNCTIONS[name] for former, name in _FORMER.items()}
FUNCTIONS["tprob"] = _special(2, lambda s, df, t: 2 * s.stdtr(df, -np.abs(t)))
