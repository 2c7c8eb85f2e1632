"""The kinds of standard error, under the names that `vce()` and `e(vce)` give them."""

from __future__ import annotations

from enum import StrEnum


class Vce(StrEnum):
    OIM = "oim"  # the inverse of the observed information
    EIM = "eim"  # the inverse of the expected information
    OPG = "opg"  # the inverse of the scores' outer product
    OLS = "ols"
    UNADJUSTED = "unadjusted"  # ivregress's word for OLS
    SATORRA_BENTLER = "sbentler"
    ROBUST = "robust"
    HC2 = "hc2"
    HC3 = "hc3"
    CLUSTER = "cluster"
    LINEARIZED = "linearized"  # under svy
    BOOTSTRAP = "bootstrap"
    JACKKNIFE = "jackknife"
    BRR = "brr"  # under svy: balanced repeated replication
    SDR = "sdr"  # under svy: successive difference replication
    ANALYTIC = "analytic"  # the textbook formula of a mean or a proportion
    NONE = "none"

    @property
    def heading(self) -> str:
        """What stands over the column of standard errors: e(vcetype)."""
        return _HEADINGS.get(self, "")

    @property
    def is_sandwich(self) -> bool:
        """Of the rows' scores. The model's own likelihood ratios then have no chi-squared distribution."""
        return self in (Vce.ROBUST, Vce.HC2, Vce.HC3, Vce.CLUSTER, Vce.LINEARIZED)

    @property
    def is_resampled(self) -> bool:
        return self in (Vce.BOOTSTRAP, Vce.JACKKNIFE, Vce.BRR, Vce.SDR)


_HEADINGS = {
    Vce.OIM: "OIM",
    Vce.EIM: "EIM",
    Vce.OPG: "OPG",
    Vce.SATORRA_BENTLER: "Satorra–Bentler",
    Vce.ROBUST: "Robust",
    Vce.HC2: "Robust HC2",
    Vce.HC3: "Robust HC3",
    Vce.CLUSTER: "Robust",
    Vce.LINEARIZED: "Linearized",
    Vce.BOOTSTRAP: "Bootstrap",
    Vce.JACKKNIFE: "Jackknife",
    Vce.BRR: "BRR",
    Vce.SDR: "SDR",
}
