"""The one reader of `vce()`, and of the older `robust` and `cluster()`."""

from __future__ import annotations

from collections.abc import Iterable

from semcli.errors import Span
from semcli.inference.estimator import VarianceEstimator
from semcli.inference.variance import Clustered, LeverageCorrected, ModelBased, OuterProduct, Robust
from semcli.inference.vce import Vce
from semcli.session.session import Session
from semcli.syntax.abbreviations import choose
from semcli.syntax.options import Option, Options, parse_options
from semcli.syntax.scanning import first_word, split
from semcli.syntax.statement import Call, WeightKind

_SPELLINGS = {
    Vce.UNADJUSTED: "UNadjusted",
    Vce.SATORRA_BENTLER: "SBentler",
    Vce.ROBUST: "Robust",
    Vce.CLUSTER: "CLuster",
    Vce.BOOTSTRAP: "BOOTstrap",
    Vce.JACKKNIFE: "JACKknife",
}
# What any estimator has that gives its scores.
COMMON_VCES = (Vce.ROBUST, Vce.CLUSTER, Vce.BOOTSTRAP, Vce.JACKKNIFE)


def vce_options(own: str) -> tuple[Option, ...]:
    """`own` lists the command's own kinds, for its help."""
    return (
        Option("vce", f"{own}, robust, cluster varname, bootstrap or jackknife.", "type"),
        Option("Robust", "The same as vce(robust)."),
        Option("CLuster", "The same as vce(cluster varname).", "varname"),
    )


def names_a_vce(options: Options) -> bool:
    return any(name in options for name in ("vce", "robust", "cluster"))


def read_vce(session: Session, call: Call, default: Vce, own: Iterable[Vce] = ()) -> VarianceEstimator:
    """`own` are the command's kinds beyond its default and the common ones. With pweights the default is robust."""
    options, has_pweights = call.options, call.weight_kind is WeightKind.SAMPLING
    options.forbid_together("vce", "robust")
    options.forbid_together("vce", "cluster")
    span = options.span("vce")
    if "cluster" in options:
        return variance_estimator(session, Vce.CLUSTER, cluster=options.span("cluster"))
    if span is None:
        return variance_estimator(session, Vce.ROBUST if has_pweights or "robust" in options else default)

    head, *suboptions = split(span, ",", 1)
    word, variable = first_word(head)
    kinds = dict.fromkeys((default, *own, *COMMON_VCES))
    kind = Vce(choose(word, [_SPELLINGS.get(kind, kind.value) for kind in kinds], "vce()"))
    if (kind is Vce.CLUSTER) != bool(variable) or (suboptions and not kind.is_resampled):
        hint = "Only cluster takes a variable, and it needs one. Only resampling takes options."
        raise span.error(f"invalid vce({kind})", hint=hint)
    if has_pweights and not (kind.is_sandwich or kind.is_resampled):
        code = 101 if kind is Vce.SATORRA_BENTLER else 198
        raise word.error(f"pweights not allowed with vce({kind})", code)
    if kind.is_resampled:
        from semcli.session.resampling import RESAMPLING_OPTIONS, read_resampling

        return read_resampling(session, kind, parse_options(suboptions, RESAMPLING_OPTIONS[kind]))
    return variance_estimator(session, kind, cluster=variable)


def variance_estimator(session: Session, kind: Vce, cluster: Span | None = None) -> VarianceEstimator:
    """Of a kind that needs only one fit."""
    if kind is Vce.CLUSTER:
        return Clustered(session.workspace().variable(cluster or Span("")))
    if kind in (Vce.HC2, Vce.HC3):
        return LeverageCorrected(kind)
    if kind is Vce.OPG:
        return OuterProduct()
    return Robust() if kind is Vce.ROBUST else ModelBased(kind)
