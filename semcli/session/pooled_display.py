"""The reporting options of `mi estimate`, and the blocks that they ask for."""

from __future__ import annotations

from collections.abc import Iterator

from semcli.data.expressions.scope import Scope
from semcli.errors import SemError, Span
from semcli.inference.pooling import Pooled, monte_carlo_errors, pool_coefficients
from semcli.models.gsem.results import GsemResults
from semcli.models.imputation.combining import pooled_functions
from semcli.models.imputation.results import PooledResults
from semcli.models.imputation.structural import pooled_standardized, sem_fits
from semcli.models.sem.postestimation.defined import defined_parameters
from semcli.models.sem.postestimation.standardized import Scale
from semcli.report import pooled as report
from semcli.report.blocks import Block, Note, Table
from semcli.report.pooled_layouts import pooled_intervals, pooled_tables
from semcli.report.tables import estimates_table, returned_table
from semcli.session.display_options import FACTOR_OPTIONS, LAYOUT_OPTIONS, STYLE_OPTIONS, idle_options_note
from semcli.session.estimates import Estimates
from semcli.session.pooled import imputation_sessions, pooled_results, pooling_note
from semcli.session.sem_fit import read_scale
from semcli.session.session import Session
from semcli.session.table_choices import read_choices
from semcli.syntax.expression import parse_expression
from semcli.syntax.options import Option, Options

_RATIOS = {"eform": "exp(b)", "or": "Odds ratio", "irr": "IRR", "rrr": "RRR", "hr": "Haz. ratio"}
_BESIDE_RAW = "standardized beside raw"  # no option that can be typed
REPORTING_OPTIONS = (
    Option("VARTable", "Show each estimate's variance within and between imputations, RVI and FMI."),
    Option("DFTABle", "Show each estimate's degrees of freedom, in place of its interval."),
    Option("MCERRor", "Add a table of the figures' Monte Carlo errors, which more imputations would shrink."),
    Option("NOCITable", "Leave out the table with the intervals."),
    Option("NOCOEF", "Show only the transformations."),
    Option("NOTRCOEF", "Leave out the transformations."),
    Option("NOHEADer", "Leave out the header."),
    Option("notable", "Leave out all the tables."),
    Option("NOLEGend", "Leave out the list of transformations."),
    Option(
        "STANDardized",
        "After sem or gsem: pool the standardized estimates.",
        "all|latent|nox",
        argument_optional=True,
        extension=True,
    ),
    Option("EForm", "Show exponentiated coefficients, perhaps under this heading.", "text", argument_optional=True),
    *(Option(name, f"The same, headed {heading}.") for name, heading in _RATIOS.items() if name != "eform"),
    Option("COEFLegend", "Show each parameter's _b[] name in place of statistics."),
    Option("byparm", "With groups: one table, arranged by parameter."),
    *FACTOR_OPTIONS,
    *STYLE_OPTIONS,
    *LAYOUT_OPTIONS,
)
# The command's own, which change nothing in the pooled table.
_OF_SINGLE_FITS = ("or", "irr", "rrr", "eform", "beta", "first")


def check_reporting(session: Session, options: Options) -> None:
    """A mistake in these options should not cost the fits."""
    options.forbid_together(*_RATIOS, "standardized")
    read_choices(session, options)
    read_scale(options)


def with_inner_options(inner: Options, own: Options) -> tuple[Options, list[Note]]:
    """The command's reporting options apply too. Stata pools raw coefficients whatever they say, so those are shown."""
    names = {option.name for option in REPORTING_OPTIONS} - set(_OF_SINGLE_FITS)
    passed_on = inner.only(names)
    if "standardized" in inner and "standardized" not in own:
        passed_on = passed_on.adding(_BESIDE_RAW)
    notes = []
    if idle := [name for name in _OF_SINGLE_FITS if name in inner and name not in own]:
        advice = " To exponentiate, put the option on mi estimate." if idle[0] in _RATIOS else ""
        notes.append(Note(f"{', '.join(idle)}: no effect on the pooled table.{advice}"))
    return passed_on.followed_by(own), notes


def pooled_blocks(session: Session, estimates: Estimates, options: Options) -> Iterator[Block]:
    """Also leaves r(table)."""
    results = pooled_results(estimates)
    assert results is not None
    scale = read_scale(options)
    if "nocoef" in options and results.transformed is None:
        raise options.where("nocoef").error("option nocoef needs transformations, or nothing would be shown")
    if "nocoef" not in options:
        if "noheader" not in options:
            yield report.pooled_header(results)
        if scale is None or _BESIDE_RAW in options:
            yield from _coefficients(session, results, results.pooled, None, options)
        if "mcerror" in options:
            yield _monte_carlo_table(session, results, options)
        if scale is not None:
            yield from _coefficients(session, results, standardized_pool(session, estimates, scale), scale, options)
            yield pooling_note(results)
    if results.transformed is not None and "notrcoef" not in options:
        yield from _transformations(session, results, results.transformed, options)
    if note := idle_options_note(options):
        yield Note(note)


def _monte_carlo_table(session: Session, results: PooledResults, options: Options) -> Table:
    if len(results.fits) < 3:
        raise options.where("mcerror").error("option mcerror needs three or more imputations", 2001)
    style = read_choices(session, options).style
    errors = monte_carlo_errors([fit.coefficients for fit in results.fits], results.complete_df, style.level)
    return report.monte_carlo_table(results.estimates.stripes, results.pooled, errors, style)


def standardized_pool(session: Session, estimates: Estimates, scale: Scale) -> Pooled:
    results = pooled_results(estimates)
    assert results is not None
    if sem_fits(results):
        return pooled_standardized(results, scale)
    if not isinstance(results.first, GsemResults) or scale is not Scale.ALL:
        options_text = "standardized" if scale is Scale.ALL else f"standardized({scale})"
        raise SemError(f"option {options_text} not allowed after {results.command}")
    from semcli.session.gsem_fit import standardized_results

    each = [standardized_results(own, own.results.require_active()) for own in imputation_sessions(session, estimates)]
    return pool_coefficients([own.coefficients for own in each], results.complete_df)


def _coefficients(
    session: Session, results: PooledResults, pooled: Pooled, scale: Scale | None, options: Options
) -> Iterator[Block]:
    heading = next((options.text(name, title) for name, title in _RATIOS.items() if name in options), "")
    choices = read_choices(session, options)._replace(
        ratio_heading=heading, by_parameter="byparm" in options, is_standardized=scale is not None
    )
    shown = pooled.named(results.estimates.names)
    intervals = pooled_intervals(results.first, shown, choices)
    session.results.returned = returned_table(shown.stripes, intervals)
    if "notable" in options:
        return
    if "vartable" in options:
        yield report.variance_table("variances", shown.stripes, pooled)
    if "dftable" in options:
        yield report.df_table("df", shown.stripes, pooled, intervals, choices.style, heading)
    elif "nocitable" not in options:
        yield from pooled_tables(results.first, shown, choices, options)
        if results.estimates.defined and not choices.has_legend:
            defined = _defined(results, scale).intervals(choices.style.level)
            table = estimates_table("defined", list(results.estimates.defined), defined, choices.style)
            yield table._replace(title="Defined parameters", stub="Standardized" if scale else "")


def _defined(results: PooledResults, scale: Scale | None) -> Pooled:
    if each := [own.coefficients for fit in sem_fits(results) if (own := defined_parameters(fit, scale))]:
        return pool_coefficients(each, results.complete_df)
    if scale is not None:
        raise SemError("option standardized not allowed with defined parameters of this model")
    expressions = [parse_expression(Span(name)) for name in results.estimates.defined]
    return pooled_functions(results.fits, expressions, Scope(), results.complete_df)


def _transformations(session: Session, results: PooledResults, pooled: Pooled, options: Options) -> Iterator[Block]:
    style, names = read_choices(session, options).style, list(results.expressions)
    if "noheader" not in options:
        yield report.transformations_header(results, pooled, is_alone="nocoef" in options)
    if "nolegend" not in options:
        yield report.legend(results)
    intervals = pooled.intervals(style.level)
    if "nocoef" in options:
        session.results.returned = returned_table(names, intervals)
    if "notable" in options:
        return
    if "vartable" in options:
        yield report.variance_table("transformed_variances", names, pooled)
    if "dftable" in options:
        yield report.df_table("transformed_df", names, pooled, intervals, style)
    elif "nocitable" not in options:
        yield estimates_table("transformations", names, intervals, style)
    if "standardized" in options:
        yield Note("the transformations are of the raw coefficients. estat indirect has standardized effects.")
