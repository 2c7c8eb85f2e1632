"""Other views of the loadings: `sortl`, and `estat common`, `structure`, `rotatecompare` and `loadings`."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from semcli.data.matrix import Matrix
from semcli.errors import SemError
from semcli.models.factor.components import ComponentResults
from semcli.models.factor.factors import FactorResults
from semcli.models.factor.solution import Solution, order_by_loading
from semcli.report.blocks import Block
from semcli.report.factor.tables import inset_matrix, inset_triangle, loadings_table, rotation_table
from semcli.report.numbers import numeric_format
from semcli.session.declaration import command
from semcli.session.display_options import FORMAT
from semcli.session.factor_fit import BLANKS, UNROTATED, active_solution, any_solution, as_asked, read_layout
from semcli.session.session import Session
from semcli.syntax.options import Option
from semcli.syntax.statement import Call

# By cnorm(): the power of the eigenvalue that a column's squares sum to, and its name.
_NORMS = {"unit": (0, "1"), "eigen": (1, "eigenvalue"), "inveigen": (-1, "1/eigenvalue")}


@command("", *(option._replace(extension=True) for option in (BLANKS, UNROTATED, FORMAT)))
def sortl(session: Session, call: Call) -> Iterator[Block]:
    """Show the loadings, rotated if they are, with the variables sorted by the factor on which they load most and
    then by size. In Stata this is an add-on. e() stays as it is."""
    results = as_asked(any_solution(session, "sortl"), call.options)
    table = loadings_table(results, read_layout(session, call.options), order_by_loading(results.pattern))
    yield table._replace(title=f"{table.title} sorted")


def _factors(results: Solution) -> str:
    return "common factors" if results.rotation is None else f"{results.rotation.name} rotated common factors"


@command("", UNROTATED, FORMAT)
def common(session: Session, call: Call) -> Iterator[Block]:
    """Show the factors' correlations, which are 0 unless the rotation was oblique."""
    results = as_asked(active_solution(session, "estat common", FactorResults), call.options)
    number = numeric_format(call.options.span("format"), "%8.4g")
    correlations = results.by_column(results.factor_correlations)
    session.results.returned = {"Phi": correlations}
    yield inset_triangle("common", correlations, number, f"Correlation matrix of the {_factors(results)}", "Factors")


@command("", UNROTATED, FORMAT)
def structure(session: Session, call: Call) -> Iterator[Block]:
    """Show the correlations between the variables and the factors."""
    results = as_asked(active_solution(session, "estat structure", FactorResults), call.options)
    number = numeric_format(call.options.span("format"), "%8.4f")
    correlations = results.by_variable(results.structure)
    session.results.returned = {"st": correlations}
    title = f"Structure matrix: correlations between variables and {_factors(results)}"
    yield inset_matrix("structure", correlations, number, title)


@command("", FORMAT)
def rotatecompare(session: Session, call: Call) -> Iterator[Block]:
    """Show the rotation matrix, and the rotated loadings beside the unrotated ones."""
    results = any_solution(session, "estat rotatecompare")
    number = numeric_format(call.options.span("format"), "%8.4f")
    if results.rotation is None:
        raise SemError("estat rotatecompare needs a rotated solution", 321, hint="Run rotate first.")
    session.results.returned = {}
    yield rotation_table(results, number, f"Rotation matrix -- {results.rotation.description}")
    stripes = tuple(f"{kind}:{name}" for kind in ("Rotated", "Unrotated") for name in results.columns)
    both = Matrix(np.hstack([results.pattern, results.loadings]), results.matrix.names, stripes)
    table = inset_matrix("loadings", both, number, f"{results.noun.capitalize()} loadings")
    yield table._replace(columns=[own._replace(is_ruled=own.key == stripes[results.kept]) for own in table.columns])


@command("", Option("CNorm", "A column's squares sum to: unit (default), eigen or inveigen.", "norm"), FORMAT)
def loadings(session: Session, call: Call) -> Iterator[Block]:
    """Show the unrotated components. With cnorm(eigen), those of correlations are correlations with the variables."""
    results = active_solution(session, "estat loadings", ComponentResults)
    number = numeric_format(call.options.span("format"), "%8.4g")
    power, total = _NORMS[call.options.choice("cnorm", ("Unit", "Eigen", "Inveigen"), "unit")]
    scaled = results.by_variable(results.loadings * results.eigenvalues[: results.kept] ** (power / 2))
    session.results.returned = {"A": scaled}
    title = f"Principal component loadings (unrotated); component normalization: sum of squares(column) = {total}"
    yield inset_matrix("loadings", scaled, number, title, stub="")
