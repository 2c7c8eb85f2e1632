"""The options of `predict`, which `margins` shares, and the predictor that they ask for."""

from __future__ import annotations

from functools import partial

from semcli.errors import SemError, Span
from semcli.inference.prediction import Evidence, Predictor
from semcli.session.estimates import Estimates
from semcli.session.session import Session
from semcli.syntax.options import Option, Options, parse_options

_STATISTIC_OPTIONS = (
    Option(
        "xb",
        "Linear predictions; the default after sem and regress.",
        "names",
        argument_optional=True,
        aliases=("Index",),
    ),
    Option("XBLATent", "Linear predictions of the latent endogenous variables.", "names", argument_optional=True),
    Option(
        "LATent",
        "Factor scores; after gsem, empirical Bayes predictions of the latent variables.",
        "names",
        argument_optional=True,
    ),
    Option("SCores", "Each row's derivative of the log likelihood, for each parameter. After pca: the components."),
    Option("Residuals", "After regress, ivregress or pca: the outcome less its prediction."),
    Option("mu", "After gsem: each response's mean, or its categories' probabilities (the default)."),
    Option(
        "Pr", "Probabilities. After poisson or nbreg, of a count n or of a range a, b.", "n", argument_optional=True
    ),
    Option("eta", "After gsem: the linear predictors."),
    Option("DENsity", "After gsem: the density at the observed response."),
    Option("DISTribution", "After gsem: the distribution function at the observed response."),
    Option("SURVival", "After gsem: the survivor function at the observed time."),
    Option("EXPression", "After gsem: any expression in mu(y), pr(y) and eta(y).", "exp"),
    Option("classpr", "After lclass(): each class's probability, given its predictors."),
    Option("CLASSPOSTeriorpr", "After lclass(): each class's probability, given the responses too."),
    Option("n", "After poisson or nbreg: the expected count (the default)."),
    Option("ir", "After poisson or nbreg: the expected count at an exposure of 1."),
    Option("stdp", "After logit and its kin: the standard error of the linear prediction."),
)
_OF_SCORES = (
    Option("NOROTated", "After factor or pca: score the unrotated solution."),
    Option("NOTABle", "After factor or pca: leave out the scoring coefficients."),
    Option("FORmat", "After factor or pca: their display format.", "%fmt"),
)
FACTOR_PREDICT_OPTIONS = (
    Option("Regression", "After factor: Thomson's regression scores (the default)."),
    Option("Bartlett", "After factor: Bartlett's scores."),
    *_OF_SCORES,
)
_OF_COMPONENTS = (
    Option("Fit", "After pca: the variables as the retained components reproduce them."),
    Option("q", "After pca: the sum of squared scores on the components that were not retained."),
    Option("CENter", "After pca, covariance: center the variables before scoring them."),
)
COMPONENT_PREDICT_OPTIONS = (
    Option("SCore", "The components' scores (the default).", aliases=("SCores",)),
    Option("Residual", "The variables less their fit.", aliases=("Residuals",)),
    *_OF_COMPONENTS,
    *_OF_SCORES,
)
PREDICT_OPTIONS = (
    *_STATISTIC_OPTIONS,
    Option("Outcome", "Only this response or category: y, y 3, 3.y or y #2.", "outcome"),
    Option("EQuation", "The same as outcome().", "outcome"),
    Option("NOOFFset", "Leave out any offset or exposure."),
    Option("MARGinal", "After gsem: average over the latent variables, or over the classes."),
    Option("PMARGinal", "After lclass(): average over the classes by their posterior probabilities."),
    Option("class", "After lclass(): only this class: 2, 2.C or 2.C#1.D.", "class"),
    Option("CONDitional", "After gsem: set them to ebmeans (default), ebmodes or fixedonly.", "type"),
    Option("EBMEANs", "After gsem, with latent: posterior means (the default)."),
    Option("EBMODEs", "After gsem, with latent: posterior modes."),
    Option("se", "After gsem, with latent: new variables for the standard errors.", "stub* | newvars"),
    Option("INTPoints", "After gsem: quadrature points (default: the fit's).", "#"),
    *FACTOR_PREDICT_OPTIONS,
    *_OF_COMPONENTS,
)
PREDICTIONS = tuple(option.name for option in _STATISTIC_OPTIONS)
_FOR_MARGINS = ("xb", "mu", "pr", "eta", "n", "ir", "classpr", "expression")


def chosen_statistic(estimates: Estimates, options: Options) -> str:
    results = estimates.results
    options.forbid_together(*PREDICTIONS)
    statistic = next((name for name in PREDICTIONS if name in options), next(iter(results.predictions), "xb"))
    if statistic not in results.predictions:
        hint = f"Choose from: {', '.join(results.predictions)}." if results.predictions else ""
        raise SemError(f"predict, {statistic} is not valid after {estimates.command}", 321, hint=hint)
    for given in options.given:
        allowed = (
            {"conditional", "intpoints", "class"} & set(results.prediction_options)
            if statistic == "expression"
            else results.prediction_options
        )
        if given.name != statistic and given.name not in allowed:
            raise given.whole.error(f"option {given.name} not allowed with {statistic} after {estimates.command}")
    if estimates.request is not None and estimates.request.standardize:
        raise SemError("predict is not available after stdov; standardize the variables with egen instead", 321)
    return statistic


def read_predictor(session: Session, estimates: Estimates, options: Options, evidence: Evidence) -> Predictor:
    statistic = chosen_statistic(estimates, options)
    if span := options.span("expression"):
        from semcli.inference.expression_predictor import ExpressionPredictor

        def inner(text: Span) -> Predictor:
            own = _covariate_options(estimates, text)
            shared = options.without("expression", *(given.name for given in own.given))
            return read_predictor(session, estimates, own.followed_by(shared), evidence)

        return ExpressionPredictor(span, estimates.coefficients, session.scope(), inner)
    return estimates.results.predictor(statistic, options).given(evidence)


def _covariate_options(estimates: Estimates, text: Span) -> Options:
    options = parse_options([text], PREDICT_OPTIONS)
    statistic = chosen_statistic(estimates, options)
    if statistic not in _FOR_MARGINS:
        message = f"prediction {statistic} is not allowed with margins: it depends on more than the covariates and e(b)"
        raise text.error(message, 498)
    return options


def margin_predictor(session: Session, estimates: Estimates, text: Span) -> Predictor:
    """`text` is what stands in predict()."""
    options = _covariate_options(estimates, text)
    if span := options.span("expression"):
        if len(options.given) > 1 or "se" in estimates.results.prediction_options:
            hint = "margins, expression() takes an expression in predictions that are each averaged over them."
            raise span.error(
                "predict(expression()) not allowed with margins after a model with latent variables", 498, hint
            )
        return expression_predictor(session, estimates, span)
    return estimates.results.margin_predictor(chosen_statistic(estimates, options), options)


def expression_predictor(session: Session, estimates: Estimates, text: Span) -> Predictor:
    from semcli.inference.expression_predictor import ExpressionPredictor

    return ExpressionPredictor(
        text, estimates.coefficients, session.scope(), partial(margin_predictor, session, estimates)
    )
