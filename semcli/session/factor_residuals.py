"""What `estat residuals` does after `factor` and `pca`."""

from __future__ import annotations

from collections.abc import Iterator

from semcli.models.factor.association import standardized_residuals
from semcli.models.factor.components import ComponentResults
from semcli.report.blocks import Block
from semcli.report.factor.tables import inset_triangle
from semcli.report.numbers import numeric_format
from semcli.session.display_options import refuse_after
from semcli.session.factor_fit import any_solution
from semcli.session.session import Session
from semcli.syntax.options import Options

_AFTER_FACTOR = {
    "observed": "Observed correlations",
    "fitted": 'Fitted ("reconstructed") values for correlations',
    "residuals": "Raw residuals of correlations (observed-fitted)",
    "standardized_residuals": "Standardized residuals of correlations",
}
_OPTIONS = {"observed": "obs", "fitted": "fitted", "standardized_residuals": "sresiduals"}


def residual_blocks(session: Session, options: Options) -> Iterator[Block]:
    results = any_solution(session, "estat residuals")
    observed, fitted, square = results.analyzed, results.fitted, results.matrix.square
    matrices = {"observed": square(observed), "fitted": square(fitted)}
    if isinstance(results, ComponentResults):
        refuse_after(session, options, "sresiduals")
        number = numeric_format(options.span("format"), "%9.0g")
        matrices["residuals"] = square(results.residuals)
        titles = {name: f"{name.removesuffix('s').capitalize()} {results.basis} matrix" for name in matrices}
        session.results.returned = {"fit": matrices["fitted"], "residual": matrices["residuals"]}
    else:
        number, titles = numeric_format(options.span("format"), "%8.4f"), _AFTER_FACTOR
        matrices["residuals"] = square(observed - fitted)
        session.results.returned = {"fit": matrices["fitted"], "res": matrices["residuals"]}
        if "sresiduals" in options:
            standardized = square(standardized_residuals(observed, fitted, results.matrix.count))
            session.results.returned["SR"] = matrices["standardized_residuals"] = standardized
    for name, matrix in matrices.items():
        if name not in _OPTIONS or _OPTIONS[name] in options:
            yield inset_triangle(name, matrix, number, titles[name])
