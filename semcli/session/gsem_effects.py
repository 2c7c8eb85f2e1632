"""What `estat teffects` and `estat indirect` do after `gsem`: choose between products and natural effects."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import compress

import numpy as np

from semcli.data.dataset import Dataset
from semcli.errors import SemError, Span
from semcli.inference.margins.covariates import Covariate, find_covariates
from semcli.inference.margins.estimability import find_relations
from semcli.inference.margins.scenarios import AveragedRows
from semcli.models.gsem.effects.estimates import (
    EstimatedEffects,
    estimate_effects,
    natural_decomposition,
    natural_mediation,
    pooled_effects,
    product_decomposition,
    route_products,
)
from semcli.models.gsem.effects.natural import Contrast, PotentialOutcomes, default_contrasts
from semcli.models.gsem.effects.routes import Connection, connections, effect_sources, why_not_products
from semcli.models.gsem.graph import feedback_loops
from semcli.models.gsem.results import GsemResults
from semcli.report.blocks import Note
from semcli.report.results import IMPRECISE_ERRORS, NO_OPTIMUM
from semcli.session.pooled import imputation_sessions, pooled_results
from semcli.session.sampling import fitted_rows, fitted_weights, model_columns
from semcli.session.session import Session
from semcli.syntax.families import Link
from semcli.syntax.numlist import parse_numlist
from semcli.syntax.options import Options
from semcli.syntax.scanning import words
from semcli.syntax.varlist import expand_varlist

_ASSUMPTION = (
    "A causal reading assumes that no unmeasured variable confounds a treatment, a mediator and the outcome, "
    "that the treatment affects no confounder outside the model, and that the equations are right."
)


def _named(span: Span | None, names: list[str]) -> list[str]:
    """A varlist, in which a latent variable may have its level."""
    if span is None or "[" not in span.text:
        return expand_varlist(span or Span(""), names)
    return [
        name for word in words(span) for name in ([word.text] if word.text in names else expand_varlist(word, names))
    ]


class GsemEffects:
    def __init__(self, session: Session, options: Options, what: str, *, needs_mediator: bool) -> None:
        self.session, self.options, self.what = session, options, what
        self.needs_mediator = needs_mediator
        self.estimates = session.results.require_active()
        self.pooled = pooled_results(self.estimates)
        results = self.estimates.results if self.pooled is None else self.pooled.first
        assert isinstance(results, GsemResults)
        self.results = results
        self.model = model = self.results.model
        options.refuse(["standardized"], "not allowed after gsem")
        hint = "For intervals that need no normality, fit the model with vce(bootstrap)."
        options.refuse(("mc", "reps", "seed"), "not allowed after gsem", hint)
        sources = _named(options.span("from"), effect_sources(model))
        outcomes = _named(options.span("to"), list(model.owner_of))
        self.connections = [own for own in connections(model, sources, outcomes) if own.mediators or not needs_mediator]
        self.why_natural = next(filter(None, (why_not_products(model, own) for own in self.connections)), "")
        if "natural" in options or "values" in options:
            self.why_natural = "they were asked for"
        if self.why_natural and model.latents:
            message = (
                f"{what} needs natural effects here, because {self.why_natural}, and has none with latent variables"
            )
            hint = (
                "Pick linear routes with from() and to(), or write the effect for nlcom. Where both of its paths "
                "have random slopes, add their covariance."
            )
            raise SemError(message, 321, hint=hint)

    def _in_each_imputation(self, estimate: Callable[[GsemEffects], EstimatedEffects]) -> EstimatedEffects:
        assert self.pooled is not None
        each = [
            estimate(GsemEffects(own, self.options, self.what, needs_mediator=self.needs_mediator))
            for own in imputation_sessions(self.session, self.estimates)
        ]
        return pooled_effects(each, self.pooled.complete_df)

    def decomposition(self) -> EstimatedEffects:
        if self.pooled is not None:
            return self._in_each_imputation(GsemEffects.decomposition)
        if self.why_natural:
            return estimate_effects(list(map(natural_decomposition, self._potential_outcomes())), self.results)
        groups = range(self.model.groups.size)
        return estimate_effects(
            [product_decomposition(self.model, self.connections, group) for group in groups], self.results
        )

    def mediation(self, most: int) -> EstimatedEffects:
        if self.pooled is not None:
            return self._in_each_imputation(lambda own: own.mediation(most))
        if self.why_natural:
            return estimate_effects(list(map(natural_mediation, self._potential_outcomes())), self.results)
        groups = range(self.model.groups.size)
        return estimate_effects(
            [route_products(self.model, self.connections, group, most) for group in groups], self.results
        )

    def _potential_outcomes(self) -> Iterator[PotentialOutcomes]:
        session, model = self.session, self.model
        is_fitted = fitted_rows(session, self.estimates, self.what)
        weights = fitted_weights(session, self.estimates)
        names = [name for response in model.responses for name in response.variables]
        data = model_columns(session.data, filter(None, (*names, model.groups.variable)), is_fitted)
        everyone = AveragedRows(data, np.ones(data.row_count) if weights is None else weights[is_fitted])
        covariates = find_covariates(self.results.designs, data)
        for group, members in enumerate(model.groups.members(data)):
            rows = everyone.part(members)
            for connection in self.connections:
                treatment = covariates.get(connection.source, Covariate(connection.source))
                for contrast in self._contrasts(treatment, data):
                    self._require_estimable(connection, everyone)
                    yield PotentialOutcomes(model, connection, contrast, group, rows)

    def _require_estimable(self, connection: Connection, rows: AveragedRows) -> None:
        """A coefficient that was omitted stands at 0, which would pass for an estimate."""
        responses = [self.model.responses[number] for number in (*connection.mediators, connection.outcome)]
        varied = {connection.source, *(response.name for response in responses)}
        for response in responses:
            for equation in response.fitted_equations:
                relations = find_relations(equation.design, rows)
                if relations is None:
                    continue
                is_involved = np.abs(relations.combinations).max(axis=1) > 1e-8 * np.abs(relations.combinations).max()
                for regressor in compress(relations.design.regressors, is_involved):
                    if any(part.variable in varied for part in regressor.parts):
                        cause = f"{regressor.label} is empty or collinear in the equation of {response.name}"
                        message = f"the effects of {connection.source} are not estimable: {cause}"
                        raise SemError(
                            message, 459, hint="Pick other variables with from() and to(), or simplify the model."
                        )

    def _contrasts(self, covariate: Covariate, data: Dataset) -> list[Contrast]:
        span = self.options.span("values")
        if span is None:
            return default_contrasts(covariate, data)
        values = parse_numlist(span)
        if len(values) != 2 or values[0] == values[1] or len({own.source for own in self.connections}) > 1:
            raise span.error("values() takes two different numbers, for one treatment that from() names")
        if covariate.is_factor and not set(values) <= set(covariate.levels):
            raise span.error(f"these are not both levels of {covariate.name}")
        return [Contrast(*values)]

    def notes(self, effects: EstimatedEffects) -> Iterator[Note]:
        """Which effects these are, and what they assume."""
        if not self.results.converged:
            yield NO_OPTIMUM
        errors = (
            "by the delta method"
            if effects.replicates is None
            else f"from the fit's {effects.replicates.kind} replicates"
        )
        if self.pooled is not None:
            errors = f"pooled over {len(self.pooled.fits)} imputations by Rubin's rules, as the effects are"
        if self.why_natural:
            yield Note(
                f"these are natural effects, because {self.why_natural}. They are differences in the outcome's mean or "
                "probability, through all mediators together, averaged over the sample; +1 adds 1 to each row's own "
                f"value. Standard errors are {errors}, with the covariates taken as fixed. {_ASSUMPTION}"
            )
        else:
            outcomes = dict.fromkeys(
                self.model.responses[own.outcome] for own in self.connections if not self.model.is_latent(own.outcome)
            )
            linked = [own.name for own in outcomes if own.distribution.link is not Link.IDENTITY]
            scale = ""
            if linked:
                scale = f" Those on {', '.join(linked)} are on the scale of the linear predictor" + (
                    "." if self.model.latents else "; the option natural gives them on that of the outcome."
                )
            yield Note(
                f"these are products of coefficients, because every mediator is linear.{scale} "
                f"Standard errors are {errors}. {_ASSUMPTION}"
            )
            if feedback_loops({response.name: response.predictors for response in self.model.responses}):
                yield Note(
                    "the model has a feedback loop. Totals assume that it is stable, and routes do not go round it."
                )
        if not effects.has_precise_errors:
            yield IMPRECISE_ERRORS
        if not effects.is_accurate:
            yield Note(
                "the integral over the mediators changes with the number of points, so these figures are rough.",
                is_warning=True,
            )
