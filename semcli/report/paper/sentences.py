"""What was fitted and how well, in words that a paper could quote."""

from __future__ import annotations

import math
from collections.abc import Mapping

from semcli.data.matrix import StoredValue
from semcli.inference.information_criteria import aic, bic
from semcli.inference.results import Results
from semcli.inference.vce import Vce
from semcli.models.sem.estimation.settings import Correction, Method
from semcli.models.sem.results import SemResults
from semcli.report.numbers import format_count
from semcli.report.paper.restyling import test_text
from semcli.wording import counted

_METHODS = {
    Method.ML: "maximum likelihood",
    Method.MLMV: "full-information maximum likelihood",
    Method.ADF: "weighted least squares (ADF)",
    Method.GLS: "generalized least squares",
    Method.ULS: "unweighted least squares",
    Method.DWLS: "diagonally weighted least squares",
}
_BY_KIND = {
    "gsem results": "maximum likelihood",
    "class results": "maximum likelihood",
    "regression results": "least squares",
    "two-stage results": "two-stage least squares",
}


def _number(values: Mapping[str, StoredValue], name: str) -> float:
    found = values.get(name)
    return float(found) if isinstance(found, int | float) else math.nan


def _bounded(value: float) -> str:
    """A figure that hardly passes 1 is written without its 0."""
    return f"{value:.3f}".replace("0.", ".", 1) if abs(value) < 0.9995 else f"{value:.3f}"


def fit_sentence(model: Results, stored: Mapping[str, StoredValue], fit: Mapping[str, StoredValue]) -> str:
    """`stored` is e(), and `fit` what estat gof returns. After mi estimate, `model` is one imputation's results."""
    if not model.converged:
        return "The model did not converge, so none of these figures should be reported."
    if model.tag in ("factor results", "component results"):
        return _solution_sentence(model)
    method = _METHODS[model.fit.settings.method] if isinstance(model, SemResults) else _BY_KIND.get(model.tag)
    if isinstance(model, SemResults) and model.fit.settings.ordinal:
        method = f"{method} on polychoric correlations"
    words = "The model was fitted" + (f" by {method}" if method else "")
    if not math.isnan(count := model.sample.count if math.isnan(_number(stored, "N_mi")) else _number(stored, "N_mi")):
        words += f" (N = {format_count(round(count, 4))}"
        for name, noun in (("N_clust", "cluster"), ("M_mi", "imputation")):
            if math.isfinite(number := _number(stored, name)):
                words += f"; {counted(round(number), noun)}"
        words += "; weighted)" if stored.get("wtype") in ("pweight", "aweight", "iweight") else ")"
    if errors := _errors(model):
        words += f", with {errors} standard errors"
    if _number(fit, "df_ms") == 0:
        return f"{words}; it is saturated, so its fit cannot be tested."
    figures = _indices(model, fit) or _criteria(stored)
    return f"{words}: {', '.join(figures)}." if figures else f"{words}."


def _solution_sentence(model: Results) -> str:
    """After factor and pca. The share is of the variables' total variance, which no rotation changes."""
    from semcli.models.factor.components import ComponentResults
    from semcli.models.factor.factors import FactorResults
    from semcli.models.factor.factors import Method as Extraction

    assert isinstance(model, FactorResults | ComponentResults)
    matrix, is_one = model.matrix, model.kept == 1
    moments = "covariances" if isinstance(model, ComponentResults) and model.basis == "covariance" else "correlations"
    if matrix.ordinal:
        moments = (
            "polychoric correlations"
            if len(matrix.ordinal) == matrix.size
            else "mixed polychoric and Pearson correlations"
        )
    noun = "factor" if isinstance(model, FactorResults) else "principal component"
    words = f"From the {moments} of {matrix.size} variables (N = {format_count(round(matrix.count, 4))}), "
    words += f"{counted(model.kept, noun)} {'was' if is_one else 'were'} extracted"
    if isinstance(model, FactorResults):
        words += f" by {'' if model.method is Extraction.LIKELIHOOD else 'the method of '}{model.method.description}"
    if (rotation := model.rotation) is not None:
        normalization = " with Kaiser normalization" if rotation.is_normalized else ""
        words += f" and rotated by {rotation.axes} {rotation.name}{normalization}"
    share = 1 - model.unexplained.sum() / model.analyzed.trace()
    words += f"; {'it accounts' if is_one else 'they account'} for {share:.1%} of the total variance"
    if not isinstance(model, FactorResults) or model.method is not Extraction.LIKELIHOOD or model.residual_df <= 0:
        return f"{words}."
    if matrix.ordinal or model.heywood_variables:
        return f"{words}."  # the test does not hold
    test = model.saturated_test
    figures = _indices(model, {"chi2_ms": test.chi2, "df_ms": test.df, "p_ms": test.p, **model.fit_indices()})
    return f"{words}: {', '.join(figures)}."


def _errors(model: Results) -> str:
    if model.vce in (None, Vce.OIM, Vce.EIM, Vce.OLS, Vce.UNADJUSTED, Vce.NONE):
        return ""
    assert model.vce is not None
    heading = model.fit.settings.vce_heading if isinstance(model, SemResults) else model.vce.heading
    heading = "cluster-robust" if model.vce is Vce.CLUSTER else heading
    is_name = model.vce is Vce.OPG or heading.startswith("Satorra") or heading.isupper()
    return ("survey " if model.sample.is_survey else "") + (heading if is_name else heading[:1].lower() + heading[1:])


def _indices(model: Results, fit: Mapping[str, StoredValue]) -> list[str]:
    """The scaled versions, where there are any."""
    mark = next((own for own in ("sb", "yb") if f"chi2{own}_ms" in fit), "")
    tail = f"_{mark}" if mark else ""
    test = {name: _number(fit, f"{name}{mark}_ms") for name in ("chi2", "p")}
    test |= {name: _number(fit, f"{name}_ms") for name in ("F", "df", "df_r")}
    if f"df{mark}_ms" in fit:
        test["df"] = _number(fit, f"df{mark}_ms")
    figures = []
    if text := test_text(test):
        scaled = model.fit.scaled if isinstance(model, SemResults) else None
        if scaled is not None:
            text = f"{'scaled and shifted' if scaled.kind is Correction.SHIFTED else scaled.kind.heading} {text}"
        figures.append(f"pooled {text}" if "F_ms" in fit else text)
    for name in ("cfi", "tli", "rmsea"):
        if math.isfinite(value := _number(fit, name + tail)):
            figures.append(f"{'scaled ' if mark else ''}{name.upper()} = {_bounded(value)}")
    limits = [_number(fit, f"{side}90_rmsea{tail}") for side in ("lb", "ub")]
    if all(map(math.isfinite, limits)):
        figures.append(f"90% CI [{', '.join(map(_bounded, limits))}]")
    names = {"srmr": "SRMR", "srmr_within": "SRMR within", "srmr_between": "SRMR between"}
    return figures + [
        f"{title} = {_bounded(own)}" for name, title in names.items() if math.isfinite(own := _number(fit, name))
    ]


def _criteria(stored: Mapping[str, StoredValue]) -> list[str]:
    """For a model with no saturated one to be tested against."""
    if "r2" in stored:
        # Two-stage least squares can leave a negative one, which its own header does not show.
        return [f"R² = {_bounded(own)}" for own in [_number(stored, "r2")] if own >= 0]
    figures = []
    value, rank, count = (_number(stored, name) for name in ("ll", "rank", "N"))
    if math.isfinite(value):
        is_pseudo = stored.get("vce") in (Vce.ROBUST, Vce.CLUSTER)
        figures.append(f"log {'pseudo' if is_pseudo else ''}likelihood = {value:,.2f}")
    if math.isfinite(value + rank + count):
        figures += [f"AIC = {aic(value, rank):,.2f}", f"BIC = {bic(value, rank, count):,.2f}"]
    if math.isfinite(entropy := _number(stored, "entropy")):
        figures.append(f"entropy = {_bounded(entropy)}")
    return figures
