"""From the options of `predict` to a predictor, for a model with latent variables."""

from __future__ import annotations

from dataclasses import fields

from semcli import limits
from semcli.arrays import Floats
from semcli.errors import Span
from semcli.inference.prediction import Predictor
from semcli.models.gsem.integration import Integration, Method
from semcli.models.gsem.model import Model
from semcli.models.gsem.postestimation.conditional import ConditionalPredictor, EmpiricalBayes, LatentPredictor
from semcli.models.gsem.postestimation.marginal import MarginalPredictor
from semcli.models.gsem.postestimation.posterior import standardized_expander
from semcli.models.gsem.predictors import GsemPredictor
from semcli.syntax.levels import are_nested, name_at_level, split_level
from semcli.syntax.options import Options
from semcli.syntax.scanning import words

_CROSSED = "with crossed levels the latent variables are predicted by their posterior modes."


def _points(model: Model, options: Options) -> int:
    """By default the fit's own, unless those are too few for a mean."""
    fitted = model.integration.points
    usual = fitted if fitted >= 3 or model.integration.method is Method.PLAIN else Integration().points
    return options.integer("intpoints", usual, 3, limits.QUADRATURE_POINTS)


def _bayes(model: Model, options: Options, kind: str, span: Span | None) -> tuple[EmpiricalBayes, tuple[str, ...]]:
    """`span` is where the user asked for that kind, if anywhere."""
    if kind == "ebmeans" and (model.is_linear or are_nested(model.cluster_levels)):
        return EmpiricalBayes(model, _points(model, options)), ()
    if kind == "ebmeans" and span is not None:
        raise span.error("ebmeans not allowed with crossed levels", hint="Write ebmodes.")
    if "intpoints" in options:
        raise options.where("intpoints").error("intpoints() not allowed with posterior modes, which need no integral")
    return EmpiricalBayes(model, None), (_CROSSED,) if kind == "ebmeans" else ()


def latent_predictor(model: Model, options: Options) -> Predictor:
    options.forbid_together("ebmeans", "ebmodes")
    options.refuse_others(("latent", "ebmeans", "ebmodes", "se", "intpoints"), "not allowed with latent")
    chosen = [_rank(model, word) for word in words(options.span("latent") or Span(""))] or list(
        range(len(model.latents))
    )
    kind = "ebmodes" if "ebmodes" in options else "ebmeans"
    bayes, notes = _bayes(model, options, kind, options.where(kind) if kind in options else None)
    return LatentPredictor(bayes, chosen, notes)


def _rank(model: Model, word: Span) -> int:
    bracketed = split_level(word, lambda name: name.text)
    name = name_at_level(*bracketed) if bracketed else word.text
    for rank, latent in enumerate(model.latents):
        if name in (latent.name, latent.name.partition("[")[0]):
            return rank
    hint = f"They are: {' '.join(latent.name for latent in model.latents)}."
    raise word.error(f"{word.text} is not a latent variable of the model", 111, hint)


def with_latent_variables(plain: GsemPredictor, estimates: Floats, options: Options, *, for_margins: bool) -> Predictor:
    """By default `predict` sets them to their posterior means, and `margins` averages over them."""
    model, shared = plain.model, {own.name: getattr(plain, own.name) for own in fields(plain)}
    options.forbid_together("marginal", "conditional")
    default = "marginal" if for_margins or "marginal" in options else "ebmeans"
    kind = options.choice("conditional", ("ebmeans", "ebmodes", "FIXEDonly"), default)
    if kind in ("marginal", "fixedonly"):
        points = 1 if kind == "fixedonly" else _points(model, options)
        return MarginalPredictor(**shared, expander=standardized_expander(model, estimates), points=points)
    if for_margins:
        message = f"conditional({kind}) not allowed with margins: it depends on the responses"
        raise options.where("conditional").error(message, 498, "Use marginal, or conditional(fixedonly).")
    bayes, shared["notes"] = _bayes(model, options, kind, options.span("conditional"))
    return ConditionalPredictor(**shared, bayes=bayes)
