"""`lrtest`."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from semcli.commands.estat.bootstrap import NULL_BOOTSTRAP_OPTIONS, null_bootstrap
from semcli.commands.inference.comparison import criteria_table, unconverged_warnings
from semcli.commands.inference.stored import directory_table, named_results
from semcli.data.matrix import Matrix
from semcli.errors import SemError
from semcli.inference.likelihood_ratio import Side, require_same_count, require_same_outcomes, require_same_values
from semcli.inference.results import Results
from semcli.inference.vce import Vce
from semcli.models.sem.estimation.fit import Fit
from semcli.models.sem.estimation.settings import Correction
from semcli.models.sem.postestimation.differences import Difference, difference_test
from semcli.models.sem.postestimation.fit_indices import changes
from semcli.models.sem.postestimation.scaled_tests import yuan_bentler_test
from semcli.models.sem.results import SemResults
from semcli.report.blocks import Block, Note, Text
from semcli.report.numbers import format_number
from semcli.session.declaration import command
from semcli.session.estimates import Estimates
from semcli.session.sem_fit import fit_with_rows
from semcli.session.session import Session
from semcli.syntax.options import Option, Options
from semcli.syntax.scanning import parenthesized, words
from semcli.syntax.statement import Call, WeightKind


class _Named(NamedTuple):
    """One side of the test, as it was typed."""

    name: str
    models: dict[str, Estimates]

    @property
    def side(self) -> Side:
        return Side(self.name, [estimates.results for estimates in self.models.values()])

    @property
    def fits(self) -> list[Fit]:
        return [model.fit for model in self.side.models if isinstance(model, SemResults)]

    @property
    def fit(self) -> Fit | None:
        """Where it is a single structural equation model."""
        return self.fits[0] if len(self.fits) == len(self.models) == 1 else None


@command(
    "model1 [model2]",
    Option("STats", "Also show the information criteria."),
    Option("DIr", "Also list the models."),
    Option("Df", "The test's degrees of freedom.", "#"),
    Option("force", "Test even where the test is likely invalid."),
    Option("scaled", "After robust, cluster, weights or svy: the Yuan-Bentler scaled difference.", extension=True),
    Option("BOOTstrap", "Bootstrap the p-value, from rows transformed to fit the smaller model.", extension=True),
    *(option._replace(extension=True) for option in NULL_BOOTSTRAP_OPTIONS),
    takes="main",
)
def lrtest(session: Session, call: Call) -> Iterator[Block]:
    """Test a model against a larger one. Each is a stored name, a dot for the active results, or (names)
    to be summed. After vce(sbentler), and unlike Stata, it adds the scaled difference test."""
    options, named = call.options, words(call.main)
    if not 1 <= len(named) <= 2:
        raise call.text.error("lrtest takes one or two models", 103 if named else 100)
    sides = [_Named(word.text, named_results(session, parenthesized(word) or word)) for word in named]
    if len(sides) == 1:
        sides.append(_Named(".", {".": session.results.require_active()}))
    small, large = sorted(sides, key=_size)
    is_bootstrap = any(name in options for name in ("bootstrap", "reps", "seed", "parametric"))
    _require_likelihoods(small.models | large.models, options)
    if "force" not in options:
        _require_comparable(session, small, large, is_corrected=is_bootstrap or "scaled" in options)
    yield from unconverged_warnings(small.models | large.models)
    likelihoods = [own.results.likelihood for own in (small.models | large.models).values()]
    if len(approximations := sorted({own.approximation for own in likelihoods if own} - {""})) > 1:
        text = f"the models have different integrals, {' and '.join(approximations)}, whose errors count in this test."
        yield Note(text, is_warning=True)
    if len({_class_count(own) for own in (small.models | large.models).values()}) > 1:
        text = "the models have different numbers of latent classes, so the statistic is not chi-squared."
        yield Note(f"{text} Use lcstats, or estat lcselect, blrt.", is_warning=True)

    fits = _fits(session, small, large, options)
    gain = large.side.log_likelihood - small.side.log_likelihood
    plain = Difference(2 * gain, int(large.side.rank - small.side.rank))
    scaled = None
    if fits is not None:
        scaled = difference_test(*fits)
        plain, scaled = Difference(*scaled[:2]), scaled if fits[0].scaled and fits[1].scaled else None
    plain = plain._replace(df=options.integer("df", plain.df, 1))
    if plain.df < 0:
        raise SemError(
            f"{small.name} fits fewer moments and parameters than {large.name}, yet has {-plain.df} more free "
            "parameters, so the test would have negative degrees of freedom",
            498,
            hint="They treat the observed exogenous variables differently. Fit both with noxconditional.",
        )
    if plain.df == 0:
        raise SemError(
            f"df(unrestricted) = df(restricted) = {large.side.rank:.0f}",
            498,
            hint="Neither model is nested within the other.",
        )
    results: dict[str, float] = {}
    blocks: list[Block] = [Text(f"\nLikelihood-ratio test\nAssumption: {small.name} nested within {large.name}")]
    if (
        scaled is None
        or fits is None
        or (fits[0].settings.vce is Vce.SATORRA_BENTLER and fits[0].settings.has_chi2_distribution)
    ):
        results = {"chi2": plain.chi2, "df": float(plain.df), "p": plain.p}
        blocks.append(_test_text("lrtest", "LR", plain, results))
    if scaled is not None and fits is not None:
        results |= _scaled_results(scaled, fits, blocks)
    if fits is None and _fixed_x_count(small) != _fixed_x_count(large):
        blocks.append(
            Note(
                "the likelihoods include the observed exogenous variables, whose moments differ in number between "
                "the models and are not counted in the df. Fit both with noxconditional, or compare two "
                "group() models.",
                is_warning=True,
            )
        )
    if plain.unscaled < -1e-6:
        blocks.append(
            Note("the larger model fits worse, so the models are not nested, or one stopped at a local optimum.", True)
        )
    if is_bootstrap:
        null, alternative = (
            fit_with_rows(session, _single(side, "bootstrap"), "lrtest, bootstrap") for side in (small, large)
        )
        added, shown = null_bootstrap(session, options, null, alternative, plain.chi2, plain.df)
        results, blocks = results | added, blocks + shown
    if "stats" in options:
        blocks += criteria_table(session, small.models | large.models, Options())
    if "dir" in options:
        blocks.append(directory_table(small.models | large.models))
    session.results.returned = dict(results)
    yield from blocks


def _class_count(estimates: Estimates) -> float:
    levels = estimates.get("lclass_k_levels", None)
    return float(levels.values.prod()) if isinstance(levels, Matrix) else 1.0


def _size(named: _Named) -> tuple[float, float]:
    fixed_x_count = _fixed_x_count(named) if named.fit else 0
    return named.side.rank + fixed_x_count, named.side.log_likelihood


def _fixed_x_count(named: _Named) -> int:
    """These are fitted, though they are not counted as parameters."""
    return sum(fit.table.fixed_x_count for fit in named.fits)


def _require_likelihoods(models: Mapping[str, Estimates], options: Options) -> None:
    for estimates in models.values():
        results = estimates.results
        if results.sample.is_survey and not ("scaled" in options and isinstance(results, SemResults)):
            hint = "Add the option scaled, or use test." if isinstance(results, SemResults) else "Use test."
            raise SemError("lrtest is not appropriate with survey estimation results", 322, hint=hint)
        likelihood = results.likelihood
        has_value = likelihood is not None and (isinstance(results, SemResults) or not math.isnan(likelihood.value))
        if likelihood is None or not has_value or math.isnan(likelihood.rank):
            name = estimates.get("method", estimates.command)
            raise SemError(f"lrtest needs a likelihood, which {name} does not have", 322)


def _require_comparable(session: Session, small: _Named, large: _Named, *, is_corrected: bool) -> None:
    models = [*small.models.values(), *large.models.values()]
    if any(_is_pseudolikelihood(estimates.results) for estimates in models) and not is_corrected:
        hint = "The option scaled gives a corrected test." if small.fits else "Use test."
        raise SemError("LR test likely invalid for models with robust vce", 498, hint=hint)
    criteria = {(own.results.likelihood and own.results.likelihood.criterion) or own.command for own in models}
    require_same_count(small.side, large.side)
    if len(criteria) > 1:
        raise SemError("test involves different estimators", 498)
    hint = "Keep a dropped predictor in the smaller model as x@0, or add force." if small.fits else ""
    require_same_outcomes(small.side, large.side, hint)
    require_same_values(small.side, large.side)
    # Two sets of rows can have the same variances by chance, above all for an outcome with few values.
    markers = session.memory.markers
    if all(estimates.marker in markers for estimates in models):
        first, second = (
            np.logical_or.reduce([markers[own.marker] for own in side.models.values()]) for side in (small, large)
        )
        if not np.array_equal(first, second):
            raise SemError("the models were fitted to different data: their rows differ", 498)


def _is_pseudolikelihood(results: Results) -> bool:
    if isinstance(results, SemResults):
        return results.fit.has_robust_scores and not results.fit.scaled
    is_robust = results.vce is not None and results.vce.is_sandwich
    return is_robust or results.sample.weight_kind is WeightKind.SAMPLING


def _single(named: _Named, option: str) -> Estimates:
    if len(named.models) != 1:
        raise SemError(f"option {option} compares two single models")
    return next(iter(named.models.values()))


def _fits(session: Session, small: _Named, large: _Named, options: Options) -> tuple[Fit, Fit] | None:
    """The two fits, where they are single models of the same groups."""
    if "scaled" in options:
        with_rows = [fit_with_rows(session, _single(side, "scaled"), "lrtest, scaled") for side in (small, large)]
        first, second = (fit if fit.scaled else replace(fit, scaled=yuan_bentler_test(fit)) for fit in with_rows)
        return first, second
    if small.fit is None or large.fit is None or small.fit.table.groups.size != large.fit.table.groups.size:
        return None
    if set(small.fit.table.variables.observed_names) != set(large.fit.table.variables.observed_names):
        return None
    if small.fit.settings.scaled_test is large.fit.settings.scaled_test is Correction.SHIFTED:
        first, second = (
            fit_with_rows(session, _single(side, "scaled"), "a scaled difference test") for side in (small, large)
        )
        return first, second
    if small.fit.settings.scaled_test != large.fit.settings.scaled_test:
        session.emit(
            Note("only one of the models has a scaled test, so this difference is not scaled.", is_warning=True)
        )
        return replace(small.fit, scaled=None), replace(large.fit, scaled=None)
    return small.fit, large.fit


def _test_text(name: str, label: str, test: Difference, values: dict[str, float]) -> Text:
    lines = {
        f"{label} chi2({test.df})": format_number(test.chi2, "%6.2f"),
        "Prob > chi2": format_number(test.p, "%6.4f"),
    }
    if "cfi_change" in values:
        lines |= {
            f"Change in {key}": format_number(values[f"{key.lower()}_change"], "%6.3f") for key in ("CFI", "RMSEA")
        }
    width = max(map(len, lines))
    return Text("\n".join(["", *(f"{key:>{width}} = {value:>6}" for key, value in lines.items())]), name, dict(values))


def _scaled_results(test: Difference, fits: tuple[Fit, Fit], blocks: list[Block]) -> dict[str, float]:
    assert fits[0].scaled is not None
    cfi, rmsea = changes(*fits)
    results = {
        "chi2_sb": test.chi2,
        "df": float(test.df),
        "p_sb": test.p,
        "c_sb": test.scaling.factor,
        "cfi_change": cfi,
        "rmsea_change": rmsea,
    }
    blocks += [
        Text(f"\n{fits[0].scaled.kind.heading} difference test (report this one)"),
        _test_text("scaled_lrtest", "Scaled", test, results),
    ]
    if math.isnan(test.chi2):
        blocks.append(
            Note(
                "the scaling factor of the difference is not positive; use a Wald test, or the option bootstrap.", True
            )
        )
    return results
