"""`estat factors` and `estat parallel`: how many to keep."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from semcli import limits
from semcli.data.matrix import Matrix, named_matrix
from semcli.models.factor.factors import FactorResults, fits_by_count
from semcli.models.factor.likelihood import identified_factors
from semcli.models.factor.matrix import require_definite
from semcli.models.factor.parallel import Spectrum, normal_draws, own_spectrum, parallel_analysis, permuted_draws
from semcli.report.blocks import Block, Column, Note, Row, Table, Text
from semcli.report.factor.tables import inset_matrix
from semcli.session.declaration import command
from semcli.session.factor_fit import active_solution, any_solution, solution_blocks
from semcli.session.resampling import SEED, read_seed
from semcli.session.sampling import redrawn_sample
from semcli.session.session import Session
from semcli.syntax.options import Option, Options
from semcli.syntax.statement import Call, WeightKind
from semcli.wording import counted

_CRITERIA = (
    Column("ll", "loglik"),
    Column("df_m", "df_m", "%5.0f"),
    Column("df_r", "df_r", "%5.0f"),
    Column("aic", "AIC"),
    Column("bic", "BIC"),
)
_INDICES = (
    Column("chi2_1", "chi2", "%7.2f"),
    Column("p_1", "P>chi2", "%6.4f"),
    Column("rmsea", "RMSEA", "%6.3f"),
    Column("tli", "TLI", "%6.3f"),
)


@command(
    "",
    Option("FACtors", "Go up to this many factors (default: as many as are identified).", "#"),
    Option("DETail", "Show each solution."),
    Option("INDices", "Add each model's test, RMSEA and TLI.", extension=True),
)
def factors(session: Session, call: Call) -> Iterator[Block]:
    """Fit 1, 2, ... factors by maximum likelihood, whatever the last method was, and compare them."""
    options, results = call.options, active_solution(session, "estat factors", FactorResults)
    fits = fits_by_count(results, options.integer("factors", identified_factors(results.matrix.size), 1))
    for fit in fits if "detail" in options else ():
        yield Text(f"\nFactor analysis with {counted(fit.kept, 'factor')}")
        yield from solution_blocks(session, fit, Options())
    columns = (*_CRITERIA, *_INDICES) if "indices" in options else _CRITERIA
    labels = [str(fit.kept) for fit in fits]
    values = np.array([[stored[column.key] for column in columns] for stored in (fit.stored() for fit in fits)])
    session.results.returned = {"stats": named_matrix(values, labels, [column.heading for column in columns])}
    rows = [Row(label, own, keys={"factors": int(label)}) for label, own in zip(labels, values.tolist(), strict=True)]
    title = "Factor analysis with different numbers of factors (maximum likelihood)"
    yield Table("factors", columns, rows, title, "#factors", [_heywood_line(fits)], is_inset=True)
    if failed := [str(fit.kept) for fit in fits if not fit.converged]:
        yield Note(f"no maximum was found with these numbers of factors: {' '.join(failed)}.", is_warning=True)
    if results.matrix.ordinal:
        yield Note("these criteria take the polychoric correlations for Pearson's, and so favor too many factors.")


def _heywood_line(fits: list[FactorResults]) -> str:
    counts = [fit.kept for fit in fits if fit.heywood_variables]
    if len(counts) > 1:
        return f"the models with {' '.join(map(str, counts))} factors are Heywood cases"
    return (
        f"the model with {counted(counts[0], 'factor')} is a Heywood case" if counts else "no Heywood cases encountered"
    )


@command(
    "",
    Option("Reps", "Number of random datasets (default 1,000; with polychoric correlations, 100).", "#"),
    SEED,
    Option("CENtile", "The centile of the random eigenvalues to exceed (default 95).", "#"),
    Option("pca", "Compare the correlations' own eigenvalues (the default after pca and pcf)."),
    Option("REDuced", "Compare them with squared multiple correlations on the diagonal (the default otherwise)."),
    Option("PERMute", "Shuffle the data's columns, in place of drawing normal ones."),
)
def parallel(session: Session, call: Call) -> Iterator[Block]:
    """Compare the eigenvalues with those of independent variables in as many rows, and count those that are larger.
    Polychoric correlations and analytic weights imply permute."""
    options, results = call.options, any_solution(session, "estat parallel")
    options.forbid_together("pca", "reduced")
    matrix, spectrum = results.matrix, own_spectrum(results)
    if "pca" in options or "reduced" in options:
        spectrum = Spectrum.CORRELATION if "pca" in options else Spectrum.REDUCED
    if spectrum is Spectrum.REDUCED:
        require_definite(matrix, "Without the option pca, estat parallel")
    replications = options.integer("reps", 100 if matrix.ordinal else 1000, 2, limits.RANDOM_STARTS * 10)
    centile = options.number("centile", 95.0, 1, 100)
    seed = read_seed(session, options)
    if "permute" in options or matrix.ordinal or results.sample.weight_kind is WeightKind.ANALYTIC:
        sample = redrawn_sample(session, session.results.require_active(), "estat parallel, permute", results.describes)
        method, draws = "permuted", permuted_draws(matrix, sample, replications, seed)
    else:
        method, draws = "normal", normal_draws(matrix, replications, seed)
    found = parallel_analysis(matrix, spectrum, draws, centile, recipe=(method, replications, seed))
    values = np.column_stack([found.observed, found.means, found.centiles])
    eigenvalues = Matrix(values, results.numbered(matrix.size), ("observed", "mean", "centile"))
    counts = {"retain": float(found.retained(found.centiles)), "retain_mean": float(found.retained(found.means))}
    session.results.returned = {
        **counts,
        "reps": float(replications),
        "centile": centile,
        "method": method,
        "Ev": eigenvalues,
    }
    title = f"Parallel analysis of the {spectrum} matrix, with {replications:,} {method} datasets"
    table = inset_matrix("parallel", eigenvalues, "%11.5f", title, results.noun.capitalize())
    headings = ("Eigenvalue", "Random mean", f"Centile {centile:g}")
    yield table._replace(
        columns=[own._replace(heading=text) for own, text in zip(table.columns, headings, strict=True)]
    )
    yield Text(
        f"    Retain {counted(counts['retain'], results.noun)} by centile {centile:g}; {counts['retain_mean']:.0f} by "
        "the mean.",
        "retain",
        counts,
    )
