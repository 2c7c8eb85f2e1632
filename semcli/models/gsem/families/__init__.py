"""The families of `gsem`, a class each."""

from __future__ import annotations

from semcli.data.sampling.requirements import Columns
from semcli.models.gsem.families.base import Family
from semcli.models.gsem.families.categorical import Multinomial, Ordinal
from semcli.models.gsem.families.counts import NegativeBinomial, Poisson
from semcli.models.gsem.families.gaussian import Gaussian
from semcli.models.gsem.families.proportions import Bernoulli, Beta, Binomial
from semcli.models.gsem.families.survival import Gamma, Loglogistic, Lognormal, Weibull
from semcli.models.gsem.response import Response
from semcli.syntax.families import FamilyName

_CLASSES: dict[FamilyName, type[Family]] = {
    FamilyName.GAUSSIAN: Gaussian,
    FamilyName.BERNOULLI: Bernoulli,
    FamilyName.BINOMIAL: Binomial,
    FamilyName.BETA: Beta,
    FamilyName.ORDINAL: Ordinal,
    FamilyName.MULTINOMIAL: Multinomial,
    FamilyName.POISSON: Poisson,
    FamilyName.NEGATIVE_BINOMIAL: NegativeBinomial,
    FamilyName.EXPONENTIAL: Weibull,
    FamilyName.WEIBULL: Weibull,
    FamilyName.GAMMA: Gamma,
    FamilyName.LOGNORMAL: Lognormal,
    FamilyName.LOGLOGISTIC: Loglogistic,
}


def family_of(response: Response, column: Columns) -> Family:
    return _CLASSES[response.family](response, column)
