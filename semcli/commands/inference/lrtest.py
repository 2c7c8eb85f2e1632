"""`lrtest`."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

from semcli.commands.estat.bootstrap import NULL_BOOTSTRAP_OPTIONS, null_bootstrap
from semcli.commands.inference.comparison import criteria_table
from semcli.commands.inference.stored import directory_table
from semcli.data.matrix import Matrix
from semcli.errors import SemError
from semcli.inference.vce import Vce
from semcli.models.sem.estimation.fit import Fit
from semcli.models.sem.estimation.settings import Correction
from semcli.models.sem.postestimation.differences import Difference, difference_test
from semcli.models.sem.postestimation.fit_indices import changes
from semcli.models.sem.postestimation.scaled_tests import with_scaled_tests
from semcli.models.sem.results import SemResults
from semcli.report.blocks import Block, Note, Text
from semcli.report.numbers import format_number
from semcli.session.declaration import command
from semcli.session.estimates import Estimates
from semcli.session.nested_models import (
    Named,
    comparable_fits,
    fixed_x_count,
    require_comparable,
    size_of,
    unscaled_difference,
)
from semcli.session.pooled import pooled_results
from semcli.session.sem_fit import fit_with_rows
from semcli.session.session import Session
from semcli.session.stored_results import named_results, unconverged_warnings
from semcli.syntax.options import Option, Options
from semcli.syntax.scanning import parenthesized, words
from semcli.syntax.statement import Call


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
    to be summed. After vce(sbentler), and unlike Stata, it adds the scaled difference test. After mi estimate it
    gives the pooled test D4."""
    options, named = call.options, words(call.main)
    if not 1 <= len(named) <= 2:
        raise call.text.error("lrtest takes one or two models", 103 if named else 100)
    sides = [Named(word.text, named_results(session, parenthesized(word) or word)) for word in named]
    if len(sides) == 1:
        sides.append(Named(".", {".": session.results.require_active()}))
    if any(pooled_results(estimates) for side in sides for estimates in side.models.values()):
        from semcli.session.pooled_fit import pooled_lrtest

        yield from pooled_lrtest(session, sides, options)
        return
    small, large = sorted(sides, key=size_of)
    is_bootstrap = any(name in options for name in ("bootstrap", "reps", "seed", "parametric"))
    _require_likelihoods(small.models | large.models, options)
    if "force" not in options:
        require_comparable(session, small, large, is_corrected=is_bootstrap or "scaled" in options)
    yield from unconverged_warnings(small.models | large.models)
    likelihoods = [own.results.likelihood for own in (small.models | large.models).values()]
    if len(approximations := sorted({own.approximation for own in likelihoods if own} - {""})) > 1:
        text = f"the models have different integrals, {' and '.join(approximations)}, whose errors count in this test."
        yield Note(text, is_warning=True)
    if len({_class_count(own) for own in (small.models | large.models).values()}) > 1:
        text = "the models have different numbers of latent classes, so the statistic is not chi-squared."
        yield Note(f"{text} Use lcstats, or estat lcselect, blrt.", is_warning=True)

    fits = _fits(session, small, large, options)
    plain = unscaled_difference(small, large)
    scaled = difference_test(*fits) if fits is not None and fits[0].scaled and fits[1].scaled else None
    if scaled is not None:
        plain = Difference(*scaled[:2])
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
    if fits is None and fixed_x_count(small) != fixed_x_count(large):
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


def _single(named: Named, option: str) -> Estimates:
    if len(named.models) != 1:
        raise SemError(f"option {option} compares two single models")
    return next(iter(named.models.values()))


def _warn_of_other_clusters(session: Session, small: Named, large: Named) -> None:
    models = [*small.models.values(), *large.models.values()]
    if len({(own.get("clustvar", ""), own.results.sample.clusters) for own in models}) > 1:
        text = "the models' tests are scaled for different clusters, so their difference is not valid."
        session.emit(Note(text, is_warning=True))


def _fits(session: Session, small: Named, large: Named, options: Options) -> tuple[Fit, Fit] | None:
    """The two fits, where they are single models of the same groups."""
    if "scaled" in options:
        with_rows = [fit_with_rows(session, _single(side, "scaled"), "lrtest, scaled") for side in (small, large)]
        _warn_of_other_clusters(session, small, large)
        return with_scaled_tests(*with_rows)
    if small.fit is None or large.fit is None or comparable_fits(small, large) is None:
        return None
    kind = small.fit.settings.scaled_test
    if kind is not None:
        _warn_of_other_clusters(session, small, large)
    if kind is not None and kind.matches_variance and kind is large.fit.settings.scaled_test:
        first, second = (
            fit_with_rows(session, _single(side, "scaled"), "a scaled difference test") for side in (small, large)
        )
        return first, second
    if small.fit.settings.scaled_test != large.fit.settings.scaled_test:
        are_both_scaled = kind is not None and large.fit.settings.scaled_test is not None
        reason = (
            "the models' tests are scaled in different ways"
            if are_both_scaled
            else "only one of the models has a scaled test"
        )
        session.emit(Note(f"{reason}, so this difference is not scaled.", is_warning=True))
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
    kind = Correction.SHIFTED if fits[0].scaled.kind.matches_variance else fits[0].scaled.kind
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
        Text(f"\n{kind.heading} difference test (report this one)"),
        _test_text("scaled_lrtest", "Scaled", test, results),
    ]
    if math.isnan(test.chi2):
        blocks.append(
            Note(
                "the scaling factor of the difference is not positive; use a Wald test, or the option bootstrap.", True
            )
        )
    return results
