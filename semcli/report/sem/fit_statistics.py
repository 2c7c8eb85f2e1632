"""What `estat gof` reports of a `sem` fit. Tables of models and the Python interface take their indices from it."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Sequence
from functools import cached_property, partial
from typing import NamedTuple

from semcli.inference.fit_tests import Tests
from semcli.inference.information_criteria import adjusted_bic
from semcli.inference.vce import Vce
from semcli.models.sem.estimation.fit import Fit
from semcli.models.sem.estimation.settings import Correction, Dialect
from semcli.models.sem.postestimation import fit_indices as indices
from semcli.report.blocks import Row, Table
from semcli.report.fit import FitLine, baseline_lines, criteria_lines, fit_rows, rmsea_lines, table_of_fit_rows
from semcli.report.sem.tables import df_text
from semcli.syntax.options import Options

ALL_BLOCKS = ("chi2", "rmsea", "ic", "indices", "residuals")


class _Version(NamedTuple):
    """The tests of fit, as they are or with a correction."""

    tests: Tests
    heading: str = ""
    tag: str = ""  # marks the names of a correction's results: sb or yb

    @property
    def suffix(self) -> str:
        return f"_{self.tag}" if self.tag else ""


class FitStatistics:
    """The rows, r() results and notes of the wanted blocks."""

    def __init__(self, fit: Fit, wanted: Collection[str]) -> None:
        self.fit = fit
        self.results: dict[str, float] = {}
        self.notes: list[str] = []
        self._rows: list[Row] = []
        self._robust_rows: list[Row] = []
        self._versions = [] if fit.is_pseudo else [_Version(indices.model_tests(fit))]
        if fit.scaled is not None:
            tag = "yb" if fit.scaled.kind.is_yuan_bentler else "sb"
            self._versions.append(_Version(indices.model_tests(fit, fit.scaled), fit.scaled.kind.heading, tag))
        if not self._versions:
            vce = fit.settings.vce
            how = "svy" if fit.facts.is_survey else "pweights" if vce is Vce.JACKKNIFE else f"vce({vce})"
            self.notes.append(
                f"model was fit with {how}; only stats(residuals) valid. estat gof, scaled gives a corrected test."
            )
            wanted = {"residuals"}
        blocks = {
            "chi2": self._add_tests,
            "rmsea": self._add_rmsea,
            "ic": self._add_criteria,
            "indices": self._add_baseline_comparison,
            "residuals": self._add_residuals,
            "extra": self._add_other_indices,
        }
        for name, add_block in blocks.items():
            if name in wanted:
                add_block()

    def tables(self, options: Options) -> Iterator[Table]:
        """The robust indices stand apart, so that the rows of `fit` are the same with them and without."""
        for name, rows in (("fit", self._rows), ("robust_fit", self._robust_rows)):
            if rows:
                yield table_of_fit_rows(name, rows, options)

    def _add(self, lines: Sequence[FitLine], heading: str = "") -> None:
        self.results |= {line.key: line.value for line in lines}
        self._rows += fit_rows(lines, heading)

    def _add_robust(self, lines: Sequence[FitLine]) -> None:
        self.results |= {line.key: line.value for line in lines}
        self._robust_rows += fit_rows(lines, "Robust")

    def _add_tests(self) -> None:
        settings = self.fit.settings
        section = "Likelihood ratio" if settings.has_likelihood else "Discrepancy"
        for tests, heading, tag in self._versions:
            has_p = bool(tag) or settings.has_chi2_distribution
            for key, model, chi2, df, p in (
                ("ms", "model", tests.chi2, tests.df, tests.p),
                ("bs", "baseline", tests.baseline_chi2, tests.baseline_df, tests.baseline_p),
            ):
                label = f"chi2{tag}_{key}({'.' if math.isnan(chi2) else df_text(df)})"
                has_own_df = self.results.get(f"df_{key}", df) != df  # as Satterthwaite's test has
                lines = [
                    FitLine(section, f"chi2{tag}_{key}", label, chi2, f"{model} vs. saturated"),
                    FitLine(section, f"df{tag}_{key}" if has_own_df else f"df_{key}", "", float(df)),
                    FitLine(section, f"p{tag}_{key}", "p > chi2", p if has_p else math.nan),
                ]
                self._add(lines, heading)

    def _add_rmsea(self) -> None:
        fit = self.fit
        has_pclose = fit.table.groups.size == 1 or fit.settings.dialect is Dialect.LAVAAN
        # Stata gives RMSEA_SB alone.
        is_statas = fit.scaled is not None and fit.scaled.kind is Correction.SATORRA_BENTLER
        is_statas = is_statas and fit.settings.dialect is Dialect.STATA
        for version in self._versions:
            estimate, *limits, pclose = rmsea_lines(version.tests, indices.rmsea_count(fit), version.suffix)
            if version.tag and is_statas:
                self._add([estimate], version.heading)
            else:
                self._add([estimate, *limits, pclose] if has_pclose else [estimate, *limits], version.heading)
        if (robust := self._robust_indices) is not None:
            section, (lower, upper) = "Population error", robust.rmsea_interval
            lines = [
                FitLine(section, "rmsea_robust", "RMSEA_robust", robust.rmsea, "Robust RMSEA"),
                FitLine(section, "lb90_rmsea_robust", "90% CI, lower bound", lower),
                FitLine(section, "ub90_rmsea_robust", "upper bound", upper),
            ]
            if has_pclose:
                probability = robust.close_fit_probability
                lines.append(FitLine(section, "pclose_robust", "pclose", probability, "Probability RMSEA <= 0.05"))
            self._add_robust(lines)
        if not has_pclose:
            self.notes.append("pclose is not reported because of multiple groups.")

    @property
    def _has_likelihood(self) -> bool:
        return self.fit.settings.has_likelihood and not self.fit.is_pseudo

    def _add_criteria(self) -> None:
        if self._has_likelihood:
            self._add(criteria_lines(self.fit.log_likelihood, self.fit.rank, self.fit.count))
        else:
            self.notes.append("AIC and BIC are not reported because the fit has no likelihood.")

    def _add_baseline_comparison(self) -> None:
        for version in self._versions:
            self._add(baseline_lines(version.tests, version.suffix), version.heading)
        if (robust := self._robust_indices) is not None:
            section = "Baseline comparison"
            lines = [
                FitLine(section, "cfi_robust", "CFI_robust", robust.cfi, "Robust CFI"),
                FitLine(section, "tli_robust", "TLI_robust", robust.tli, "Robust TLI"),
            ]
            self._add_robust(lines)

    @cached_property
    def _robust_indices(self) -> indices.RobustIndices | None:
        """Where a fit of ordinal items has none, the first block to ask for them gets a note of why."""
        fit = self.fit
        found = indices.robust_indices(fit)
        if found is None and fit.settings.ordinal and fit.scaled is not None and fit.converged:
            if len(fit.settings.ordinal) < len(fit.table.variables.observed):
                reason = "they need every observed variable to be ordinal"
            elif not fit.categories:
                reason = "these results were saved without them; fit the model again"
            else:
                reason = "the polychoric or the fitted correlation matrix is not positive definite"
            self.notes.append(f"robust RMSEA and CFI are not reported because {reason}.")
        return found

    def _add_residuals(self) -> None:
        fit, section = self.fit, "Size of residuals"
        settings, variables = fit.settings, fit.table.variables
        srmr, of_correlations = indices.srmr(fit), indices.srmr(fit, of_correlations=True)
        self._add([FitLine(section, "srmr", "SRMR", srmr, "Standardized root mean squared residual")])
        if f"{srmr:.3f}" != f"{of_correlations:.3f}":
            description = "The same, from differences of correlations"
            self._add([FitLine(section, "srmr_corr", "SRMR_corr", of_correlations, description)])
        self.results["srmr_corr"] = of_correlations
        if fit.missing_cells and fit.has_saturated_model and not settings.pairwise:
            self.notes.append(
                "with missing values, SRMR compares the model with the saturated model's covariances; Stata gives none."
            )
        if settings.ordinal and variables.observed_exogenous and settings.dialect is not Dialect.LAVAAN:
            self.notes.append("SRMR includes the correlations with the covariates; lavaan's is conditional on them.")
        if variables.endogenous_count:
            self._add([FitLine(section, "cd", "CD", indices.determination(fit), "Coefficient of determination")])
            if fit.table.groups.size > 1:
                self.notes.append(
                    "CD is the size-weighted mean of the groups' own (estat ggof); it is not checked against Stata's."
                )

    def _add_other_indices(self) -> None:
        fit, tests = self.fit, self._versions[0].tests
        line = partial(FitLine, "Other indices")
        lines = [
            line("gfi", "GFI", indices.goodness_of_fit_index(fit), "Goodness-of-fit index"),
            line("agfi", "AGFI", indices.adjusted_goodness_of_fit_index(fit), "Adjusted goodness-of-fit index"),
            line("nfi", "NFI", tests.nfi, "Normed fit index"),
            line("ifi", "IFI", tests.ifi, "Incremental fit index"),
        ]
        if self._has_likelihood:
            adjusted = adjusted_bic(fit.log_likelihood, fit.rank, fit.count)
            lines.append(line("sabic", "SABIC", adjusted, "Sample-size-adjusted BIC"))
        lines.append(line("bic_chi2", "BIC_chi2", indices.chi2_bic(fit, tests), "chi2 - df ln(Np), as in Fox (2006)"))
        self._add(lines)
