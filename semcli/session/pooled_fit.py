"""`estat gof` and `lrtest` after `mi estimate`."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence

import numpy as np

from semcli.errors import MissingFeatureError, SemError
from semcli.inference.pooling import pooled_likelihood_ratio
from semcli.inference.results import Results
from semcli.models.imputation.combining import has_true_likelihood
from semcli.models.imputation.results import PooledResults, finite
from semcli.models.imputation.structural import PooledFit, pooled_fit, sem_fits, stacked_fit
from semcli.models.sem.estimation.fit import Fit
from semcli.models.sem.postestimation import fit_indices as indices
from semcli.report.blocks import Block, Note, Text
from semcli.report.fit import FitLine, fit_table, index_lines
from semcli.report.numbers import format_number
from semcli.report.pooled import test_lines, test_values
from semcli.session.estimates import Estimates
from semcli.session.nested_models import Named, require_comparable, size_of, unscaled_difference
from semcli.session.pooled import pooled_results
from semcli.session.session import Session
from semcli.syntax.options import Options

_METHODS = {
    "D4": "the likelihood-ratio test D4 (Chan and Meng 2022)",
    "D2": "D2 (Li, Meng, Raghunathan and Rubin 1991), since they are scaled or come from least squares",
}


def pooled_gof(session: Session, results: PooledResults, options: Options, wanted: Collection[str]) -> Iterator[Block]:
    fits = sem_fits(results)
    if not fits:
        hint = "Compare models with lrtest or mi test."
        raise MissingFeatureError(f"estat gof is not valid after mi estimate: {results.command}", 321, hint=hint)
    if "scaled" in options or "extra" in wanted:
        raise SemError(
            "scaled and stats(extra) not allowed after mi estimate", hint="vce(sbentler) gives a scaled test."
        )
    lines: list[FitLine] = []
    if fits[0].is_pseudo:
        described: Sequence[Fit] = fits
        notes = ["the fits have weights or robust errors, so only stats(residuals) is valid."]
        wanted = ("residuals",)
    else:
        found = pooled_fit(results)
        described = found.described
        notes = [f"the tests of the {len(fits)} imputations are pooled by {_METHODS[found.method]}."]
        notes[0] += " chi2 is the F statistic times its numerator's degrees of freedom, and the indices follow from it."
        if "chi2" in wanted:
            lines += _test_lines(found, fits[0])
        lines += index_lines(found.tests, indices.rmsea_count(fits[0]), wanted)
    if "residuals" in wanted:
        lines += _residual_lines(described)
    if "ic" in wanted:
        notes.append("AIC and BIC are not reported, because there is no one likelihood.")
    session.results.returned = {"M": float(len(fits)), **{line.key: float(line.value) for line in lines}}
    if lines:
        yield fit_table(lines, options)
    yield from map(Note, notes)


def _test_lines(found: PooledFit, fit: Fit) -> Iterator[FitLine]:
    section = f"Pooled test ({found.method})"
    has_distribution = fit.settings.has_chi2_distribution or fit.scaled is not None
    for key, name, test in (("ms", "model", found.model), ("bs", "baseline", found.baseline)):
        denominator = finite(test.denominator_df)
        yield FitLine(section, f"chi2_{key}", f"chi2_{key}({test.df})", test.chi2, f"{name} vs. saturated")
        yield FitLine(section, f"df_{key}", "", test.df)
        yield FitLine(section, f"df_r_{key}", "", denominator)
        yield FitLine(section, f"F_{key}", f"F({test.df}, {format_number(denominator, '%9.1f')})", test.statistic)
        yield FitLine(section, f"p_{key}", "p > F", test.p if has_distribution else np.nan)
        yield FitLine(section, f"rvi_{key}", "RVI", test.variance_increase, "Average relative variance increase")


def _residual_lines(fits: Sequence[Fit]) -> Iterator[FitLine]:
    section = "Size of residuals"
    source = "of all imputations as one" if len(fits) == 1 else "averaged over imputations"
    srmr = float(np.mean([indices.srmr(fit) for fit in fits]))
    yield FitLine(section, "srmr", "SRMR", srmr, f"Standardized residual, {source}")
    if fits[0].table.variables.endogenous_count:
        determination = float(np.mean([indices.determination(fit) for fit in fits]))
        yield FitLine(section, "cd", "CD", determination, "Coefficient of determination, likewise")


def pooled_lrtest(session: Session, sides: Sequence[Named], options: Options) -> Iterator[Block]:
    for given in options.given:
        if given.name not in ("df", "force"):
            raise given.whole.error(f"option {given.name} not allowed after mi estimate")
    pooled = [pooled_results(estimates) for side in sides for estimates in side.models.values()]
    both = [results for results in pooled if results is not None]
    if len(both) != 2 or len(pooled) != 2:
        raise SemError("results of mi estimate can be tested only against one other result of mi estimate", 498)
    if both[0].numbers != both[1].numbers:
        raise SemError("the models were fitted to different imputations", 498, hint="Choose them with imputations().")
    if "force" not in options and (names := both[0].differing_imputations(both[1])):
        message = f"the models were fitted to different data: the imputations of {', '.join(names[:5])} differ"
        raise SemError(message, 498, hint="Fit both again.")
    if not all(has_true_likelihood(results.first) for results in both):
        message = "the pooled likelihood-ratio test needs maximum likelihood, without weights or robust errors"
        raise SemError(message, 498, hint="mi test gives a Wald test.")

    def single(side: Named, results: PooledResults, fit: Results) -> Named:
        return Named(side.name, {side.name: Estimates(results.command, "", fit)})

    pairs = list(zip(sides, both, strict=True))
    sizes = [size_of(single(side, results, results.first)) for side, results in pairs]
    if sizes[0] > sizes[1]:
        pairs.reverse()
    each = []
    for place in range(len(both[0].fits)):
        small, large = (single(side, results, results.fits[place]) for side, results in pairs)
        if "force" not in options:
            require_comparable(session, small, large, is_corrected=False)
        each.append(unscaled_difference(small, large))
    df = options.integer("df", each[0].df, 1)
    if df <= 0:
        raise SemError("the models have the same number of parameters", 498, hint="Neither is nested within the other.")
    stacked = [stacked_fit(results) for _, results in pairs]
    if stacked[0].copies != stacked[1].copies:
        raise SemError("fit both models by the same method()", 498)
    small, large = (single(*pair, own.results) for pair, own in zip(pairs, stacked, strict=True))
    statistic = unscaled_difference(small, large).unscaled / stacked[0].copies
    test = pooled_likelihood_ratio([own.unscaled for own in each], statistic, df)
    session.results.returned = {**test_values(test), "chi2": test.chi2, "rvi": test.variance_increase}
    title = f"Likelihood-ratio test, pooled over {len(each)} imputations by D4 (Chan and Meng 2022)"
    yield Text(f"\n{title}\nAssumption: {small.name} nested within {large.name}\n")
    yield test_lines(test, "lrtest")
    if min(statistic, *(own.unscaled for own in each)) < -1e-6:
        yield Note(
            "the larger model fits worse, so the models are not nested, or one stopped at a local optimum.",
            is_warning=True,
        )
