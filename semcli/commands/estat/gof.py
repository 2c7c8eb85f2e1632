"""`estat gof`: tests and indices of overall fit."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

from semcli.errors import Span
from semcli.inference.fit_tests import Tests
from semcli.inference.information_criteria import aic, bic
from semcli.inference.vce import Vce
from semcli.models.sem.estimation.fit import Fit
from semcli.models.sem.estimation.settings import Correction, Dialect
from semcli.models.sem.postestimation import fit_indices as indices
from semcli.report.blocks import Block, Column, Note, Row, Table
from semcli.report.sem.tables import df_text
from semcli.session.declaration import command
from semcli.session.pooled import pooled_results
from semcli.session.sem_fit import active_fit, store
from semcli.session.session import Session
from semcli.syntax.abbreviations import choose
from semcli.syntax.options import Option
from semcli.syntax.scanning import words
from semcli.syntax.statement import Call

_STATISTICS = ("chi2", "RMSea", "ic", "INDices", "RESiduals", "all", "extra")
ALL_BLOCKS = ("chi2", "rmsea", "ic", "indices", "residuals")


@command(
    "",
    Option("STats", "Any of chi2 (default), rmsea, ic, indices, residuals, all; and, as an extension, extra.", "list"),
    Option("NODEScribe", "Leave out the descriptions."),
    Option("scaled", "After robust, cluster, weights or svy: the Yuan-Bentler test and its indices.", extension=True),
)
def gof(session: Session, call: Call) -> Iterator[Block]:
    """Report the model's test against the saturated model, and indices of fit. As an extension it works after a
    linear gsem model of one or two levels, and then gives intraclass correlations with stats(residuals). After mi
    estimate it pools the test."""
    wanted = {choose(word, _STATISTICS, "statistic") for word in words(call.options.span("stats") or Span(""))}
    if "all" in wanted:
        wanted |= set(ALL_BLOCKS)
    active = session.results.active
    if (pooled := pooled_results(active)) is not None:
        from semcli.session.pooled_fit import pooled_gof

        yield from pooled_gof(session, pooled, call.options, wanted or {"chi2"})
        return
    if active is not None and active.results.tag == "gsem results":
        from semcli.session.gsem_fit import gsem_fit

        yield from gsem_fit(session, call.options, wanted or {"chi2"})
        return
    fit = active_fit(session, "estat gof")
    if "scaled" in call.options:
        fit = _with_scaled_test(session, fit)
        wanted = wanted or {"chi2", "rmsea", "indices"}
    report = FitReport(fit, wanted or {"chi2"})
    store(session, fit, report.results)
    yield from report.tables(described="nodescribe" not in call.options)
    yield from map(Note, report.notes)


def _with_scaled_test(session: Session, fit: Fit) -> Fit:
    from semcli.models.sem.postestimation.scaled_tests import yuan_bentler_test
    from semcli.session.sem_fit import fit_with_rows

    if fit.scaled is not None:
        return fit
    return replace(
        fit, scaled=yuan_bentler_test(fit_with_rows(session, session.results.require_active(), "estat gof, scaled"))
    )


class FitReport:
    """The rows, r() results and notes of the wanted blocks."""

    def __init__(self, fit: Fit, wanted: set[str]) -> None:
        self.fit = fit
        self.rows: list[Row] = []
        self.robust_rows: list[Row] = []
        self.results: dict[str, float] = {}
        self.notes: list[str] = []
        self.section: tuple[str, ...] = ()
        # Each version of the tests, with its heading and the suffix of its names.
        self.versions = [] if fit.is_pseudo else [(indices.model_tests(fit), "", "")]
        if fit.scaled is not None:
            suffix = "yb" if fit.scaled.kind.is_yuan_bentler else "sb"
            self.versions.append((indices.model_tests(fit, fit.scaled), fit.scaled.kind.heading, suffix))
        if not self.versions:
            vce = fit.settings.vce
            how = "svy" if fit.facts.is_survey else "pweights" if vce is Vce.JACKKNIFE else f"vce({vce})"
            self.notes.append(
                f"model was fit with {how}; only stats(residuals) valid. estat gof, scaled gives a corrected test."
            )
            wanted = {"residuals"}
        blocks = (self.chi2, self.rmsea, self.ic, self.comparison, self.residuals, self.extra)
        for name, block in zip((*ALL_BLOCKS, "extra"), blocks, strict=True):
            if name in wanted:
                block()

    def tables(self, *, described: bool) -> Iterator[Table]:
        """The robust indices stand apart, so that the rows of `fit` are the same with them and without."""
        columns = [
            Column("value", "Value", "%9.3f"),
            Column("description", "Description", "%-40s", hidden=not described),
        ]
        for name, rows in (("fit", self.rows), ("robust_fit", self.robust_rows)):
            if rows:
                yield Table(name, columns, rows, stub="Fit statistic")

    def add(self, key: str, label: str, value: float, description: str = "") -> None:
        self.results[key] = value
        rows = self.robust_rows if key.endswith("_robust") else self.rows
        rows.append(Row(label, [value, description], self.section, {"statistic": key}))

    def each_version(self, title: str) -> Iterator[tuple[Tests, str]]:
        for tests, heading, suffix in self.versions:
            self.section = (title, heading) if heading else (title,)
            yield tests, suffix

    def chi2(self) -> None:
        settings = self.fit.settings
        for tests, suffix in self.each_version("Likelihood ratio" if settings.has_likelihood else "Discrepancy"):
            parts = (("ms", "model", tests.chi2, tests.df, tests.p), ("bs", "baseline", *tests[2:], tests.baseline_p))
            for key, model, chi2, df, p in parts:
                label = f"chi2{suffix}_{key}({'.' if math.isnan(chi2) else df_text(df)})"
                self.add(f"chi2{suffix}_{key}", label, chi2, f"{model} vs. saturated")
                df_key = f"df_{key}" if self.results.get(f"df_{key}", df) == df else f"df{suffix}_{key}"
                self.results[df_key] = float(df)
                self.rows.append(Row("", [df, ""], self.section, {"statistic": df_key}, hidden=True))
                self.add(f"p{suffix}_{key}", "p > chi2", p if suffix or settings.has_chi2_distribution else math.nan)

    def rmsea(self) -> None:
        fit = self.fit
        has_pclose = fit.table.groups.size == 1 or fit.settings.dialect is Dialect.LAVAAN
        for tests, suffix in self.each_version("Population error"):
            tail = f"_{suffix}" if suffix else ""
            self.add(
                f"rmsea{tail}",
                f"RMSEA{tail.upper()}",
                indices.rmsea(fit, tests),
                "Root mean squared error of approximation",
            )
            if (
                fit.scaled is not None
                and suffix
                and (fit.scaled.kind, fit.settings.dialect) == (Correction.SATORRA_BENTLER, Dialect.STATA)
            ):
                continue
            lower, upper = tests.rmsea_interval(indices.rmsea_count(fit))
            self.add(f"lb90_rmsea{tail}", "90% CI, lower bound", lower)
            self.add(f"ub90_rmsea{tail}", "upper bound", upper)
            if has_pclose:
                self.add(
                    f"pclose{tail}",
                    "pclose",
                    tests.close_fit_probability(indices.rmsea_count(fit)),
                    "Probability RMSEA <= 0.05",
                )
        if (robust := self.robust("Population error")) is not None:
            self.add("rmsea_robust", "RMSEA_robust", robust.rmsea, "Robust RMSEA")
            self.add("lb90_rmsea_robust", "90% CI, lower bound", robust.rmsea_interval[0])
            self.add("ub90_rmsea_robust", "upper bound", robust.rmsea_interval[1])
            if has_pclose:
                self.add("pclose_robust", "pclose", robust.close_fit_probability, "Probability RMSEA <= 0.05")
        if not has_pclose:
            self.notes.append("pclose is not reported because of multiple groups.")

    def ic(self) -> None:
        fit = self.fit
        if not fit.settings.has_likelihood or fit.is_pseudo:
            self.notes.append("AIC and BIC are not reported because the fit has no likelihood.")
            return
        self.section = ("Information criteria",)
        self.add("aic", "AIC", aic(fit.log_likelihood, fit.rank), "Akaike's information criterion")
        self.add("bic", "BIC", bic(fit.log_likelihood, fit.rank, fit.count), "Bayesian information criterion")

    def comparison(self) -> None:
        for tests, suffix in self.each_version("Baseline comparison"):
            tail = f"_{suffix}" if suffix else ""
            self.add(f"cfi{tail}", f"CFI{tail.upper()}", tests.cfi, "Comparative fit index")
            self.add(f"tli{tail}", f"TLI{tail.upper()}", tests.tli, "Tucker–Lewis index")
        if (robust := self.robust("Baseline comparison")) is not None:
            self.add("cfi_robust", "CFI_robust", robust.cfi, "Robust CFI")
            self.add("tli_robust", "TLI_robust", robust.tli, "Robust TLI")

    def robust(self, title: str) -> indices.RobustIndices | None:
        """Opens their section; or notes why a fit of ordinal items has none."""
        fit = self.fit
        found = indices.robust_indices(fit)
        if found is not None:
            self.section = (title, "Robust")
        elif fit.settings.ordinal and fit.scaled is not None and fit.converged:
            if len(fit.settings.ordinal) < len(fit.table.variables.observed):
                reason = "they need every observed variable to be ordinal"
            elif not fit.categories:
                reason = "these results were saved without them; fit the model again"
            else:
                reason = "the polychoric or the fitted correlation matrix is not positive definite"
            if (note := f"robust RMSEA and CFI are not reported because {reason}.") not in self.notes:
                self.notes.append(note)
        return found

    def residuals(self) -> None:
        fit = self.fit
        self.section = ("Size of residuals",)
        srmr, of_correlations = indices.srmr(fit), indices.srmr(fit, of_correlations=True)
        self.add("srmr", "SRMR", srmr, "Standardized root mean squared residual")
        if f"{srmr:.3f}" != f"{of_correlations:.3f}":
            self.add("srmr_corr", "SRMR_corr", of_correlations, "The same, from differences of correlations")
        self.results["srmr_corr"] = of_correlations
        if fit.missing_cells and fit.has_saturated_model and not fit.settings.pairwise:
            self.notes.append(
                "with missing values, SRMR compares the model with the saturated model's covariances; Stata gives none."
            )
        if (
            fit.settings.ordinal
            and fit.table.variables.observed_exogenous
            and fit.settings.dialect is not Dialect.LAVAAN
        ):
            self.notes.append("SRMR includes the correlations with the covariates; lavaan's is conditional on them.")
        if fit.table.variables.endogenous_count:
            self.add("cd", "CD", indices.determination(fit), "Coefficient of determination")
            if fit.table.groups.size > 1:
                self.notes.append(
                    "CD is the size-weighted mean of the groups' own (estat ggof); it is not checked against Stata's."
                )

    def extra(self) -> None:
        fit, tests = self.fit, self.versions[0][0]
        self.section = ("Other indices",)
        self.add("gfi", "GFI", indices.goodness_of_fit_index(fit), "Goodness-of-fit index")
        self.add("agfi", "AGFI", indices.adjusted_goodness_of_fit_index(fit), "Adjusted goodness-of-fit index")
        self.add("nfi", "NFI", tests.nfi, "Normed fit index")
        self.add("ifi", "IFI", tests.ifi, "Incremental fit index")
        if fit.settings.has_likelihood and not fit.is_pseudo:
            adjusted = bic(fit.log_likelihood, fit.rank, (fit.count + 2) / 24)
            self.add("sabic", "SABIC", adjusted, "Sample-size-adjusted BIC")
        self.add("bic_chi2", "BIC_chi2", indices.chi2_bic(fit, tests), "chi2 - df ln(Np), as in Fox (2006)")
