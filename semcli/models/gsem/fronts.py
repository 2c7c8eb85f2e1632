"""The single-equation commands that are each one `gsem` response."""

from __future__ import annotations

from typing import NamedTuple

from semcli.syntax.families import FamilyName, Link


class Front(NamedTuple):
    family: FamilyName
    link: Link
    title: str
    predictions: tuple[str, ...]  # the first is the default
    ratio_option: str = ""  # which exponentiates the coefficients
    ratio_heading: str = ""
    shows_ratios: bool = False  # by default


_LOGIT = Front(FamilyName.BERNOULLI, Link.LOGIT, "Logistic regression", ("pr",), "or", "Odds ratio")
_COUNTS = ("n", "ir", "pr")
FRONTS = {
    "logit": _LOGIT,
    "logistic": _LOGIT._replace(shows_ratios=True),
    "probit": Front(FamilyName.BERNOULLI, Link.PROBIT, "Probit regression", ("pr",)),
    "ologit": Front(FamilyName.ORDINAL, Link.LOGIT, "Ordered logistic regression", ("pr",), "or", "Odds ratio"),
    "oprobit": Front(FamilyName.ORDINAL, Link.PROBIT, "Ordered probit regression", ("pr",)),
    "mlogit": Front(FamilyName.MULTINOMIAL, Link.LOGIT, "Multinomial logistic regression", ("pr",), "rrr", "RRR"),
    "poisson": Front(FamilyName.POISSON, Link.LOG, "Poisson regression", _COUNTS, "irr", "IRR"),
    "nbreg": Front(FamilyName.NEGATIVE_BINOMIAL, Link.LOG, "Negative binomial regression", _COUNTS, "irr", "IRR"),
}
