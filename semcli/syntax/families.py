"""The options with which `gsem` gives a response its family and its link."""

from __future__ import annotations

from enum import StrEnum

from semcli.syntax.options import Option


class FamilyName(StrEnum):
    GAUSSIAN = "gaussian"
    BERNOULLI = "bernoulli"
    BINOMIAL = "binomial"
    BETA = "beta"
    ORDINAL = "ordinal"
    MULTINOMIAL = "multinomial"
    POISSON = "poisson"
    NEGATIVE_BINOMIAL = "nbinomial"
    EXPONENTIAL = "exponential"
    WEIBULL = "weibull"
    GAMMA = "gamma"
    LOGNORMAL = "lognormal"
    LOGLOGISTIC = "loglogistic"
    POINT_MASS = "pointmass"  # only in a latent class

    @property
    def heading(self) -> str:
        return "Negative binomial" if self is FamilyName.NEGATIVE_BINOMIAL else self.capitalize()

    @property
    def is_survival(self) -> bool:
        return self in _SURVIVAL

    @property
    def is_categorical(self) -> bool:
        """Whether it has a probability for each of several categories."""
        return self in (FamilyName.ORDINAL, FamilyName.MULTINOMIAL)

    @property
    def links(self) -> tuple[Link, ...]:
        """The first is the default."""
        if self is FamilyName.GAUSSIAN:
            return Link.IDENTITY, Link.LOG
        if self is FamilyName.MULTINOMIAL:
            return (Link.LOGIT,)
        if self is FamilyName.POINT_MASS:
            return (Link.IDENTITY,)
        if self in (FamilyName.BERNOULLI, FamilyName.BINOMIAL, FamilyName.BETA, FamilyName.ORDINAL):
            return Link.LOGIT, Link.PROBIT, Link.CLOGLOG
        return (Link.LOG,)


_SURVIVAL = (FamilyName.EXPONENTIAL, FamilyName.WEIBULL, FamilyName.GAMMA, FamilyName.LOGNORMAL, FamilyName.LOGLOGISTIC)


class Link(StrEnum):
    IDENTITY = "identity"
    LOG = "log"
    LOGIT = "logit"
    PROBIT = "probit"
    CLOGLOG = "cloglog"

    @property
    def heading(self) -> str:
        return "Complementary log–log" if self is Link.CLOGLOG else self.capitalize()


FAMILY_SPELLINGS = (
    "GAUssian",
    "BErnoulli",
    "BINomial",
    "BETa",
    "Ordinal",
    "Multinomial",
    "POIsson",
    "NBinomial",
    "Exponential",
    "Weibull",
    "GAMma",
    "LOGNormal",
    "LOGLogistic",
    "POINTmass",
)
LINK_SPELLINGS = ("IDENtity", "log", "logit", "PROBit", "CLOGlog")
SHORTHANDS = {
    "regress": (FamilyName.GAUSSIAN, Link.IDENTITY),
    "logit": (FamilyName.BERNOULLI, Link.LOGIT),
    "probit": (FamilyName.BERNOULLI, Link.PROBIT),
    "cloglog": (FamilyName.BERNOULLI, Link.CLOGLOG),
    "ologit": (FamilyName.ORDINAL, Link.LOGIT),
    "oprobit": (FamilyName.ORDINAL, Link.PROBIT),
    "ocloglog": (FamilyName.ORDINAL, Link.CLOGLOG),
    "mlogit": (FamilyName.MULTINOMIAL, Link.LOGIT),
    "poisson": (FamilyName.POISSON, Link.LOG),
    "nbreg": (FamilyName.NEGATIVE_BINOMIAL, Link.LOG),
    **{family.value: (family, Link.LOG) for family in _SURVIVAL},
}
_SPELLED = {"regress": "REGress"}
_ALIASES = {"lognormal": ("lnormal",), "loglogistic": ("llogistic",)}
EXPOSURE = Option("EXPosure", "Add the log of this variable to the linear predictor.", "varname")
OFFSET = Option("OFFset", "Add this variable to the linear predictor.", "varname")
FAMILY_OPTIONS = (
    Option("Family", "The response's distribution (default gaussian).", "family[, suboptions]"),
    Option("LInk", "identity, log, logit, probit or cloglog.", "link"),
    *(
        Option(_SPELLED.get(name, name), f"Short for family({family}) link({link}).", aliases=_ALIASES.get(name, ()))
        for name, (family, link) in SHORTHANDS.items()
    ),
    EXPOSURE,
    OFFSET,
)
