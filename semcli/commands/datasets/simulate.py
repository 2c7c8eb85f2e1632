"""`drawnorm` and `corr2data`."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator

import numpy as np

from semcli import limits
from semcli.arrays import Floats
from semcli.data.dataset import Dataset, Variable, as_stored
from semcli.data.matrix import from_triangle
from semcli.data.naming import require_room, unused_names
from semcli.data.sampling.summary import checked_matrix
from semcli.data.summaries.univariate import require_moderate
from semcli.errors import SemError, Span
from semcli.report.blocks import Block, Text
from semcli.session.declaration import command
from semcli.session.session import Session
from semcli.syntax.options import Option
from semcli.syntax.scanning import parenthesized, to_number
from semcli.syntax.statement import Call

_OPTIONS = (
    Option("n", "The number of observations (by default, as many as there are).", "#"),
    Option("Means", "The means (default 0).", "vector"),
    Option("SDs", "The standard deviations (default 1).", "vector"),
    Option("CORR", "The correlation matrix.", "matrix"),
    Option("COV", "The covariance matrix.", "matrix"),
    Option("CStorage", "How that matrix is given: full, or a vector of its lower or upper triangle.", "shape"),
    Option("Double", "Store the variables as double."),
    Option("clear", "Replace the data in memory."),
    Option("seed", "The seed of the random numbers.", "#"),
)


@command("newvars", *_OPTIONS, takes="main")
def drawnorm(session: Session, call: Call) -> Iterator[Block]:
    """Draw a sample from a multivariate normal distribution. A seed gives other draws than it does in Stata."""

    def draw(rows: int, columns: int) -> Floats:
        if (seed := call.options.integer("seed", None, 0)) is not None:
            session.random.set_seed(seed)
        return np.reshape(session.random.numbers.normal(rows * columns), (columns, rows)).T

    return _create(session, call, draw)


@command("newvars", *_OPTIONS, takes="main")
def corr2data(session: Session, call: Call) -> Iterator[Block]:
    """Make up data that have exactly these means and covariances. Nothing else about them has meaning."""

    def draw(rows: int, columns: int) -> Floats:
        if rows <= columns:
            raise SemError("insufficient observations: there must be more than there are variables", 2001)
        noise = np.random.default_rng(call.options.integer("seed", 0, 0)).standard_normal((rows, columns))
        return np.asarray(np.linalg.qr(noise - noise.mean(axis=0))[0] * np.sqrt(rows - 1))

    return _create(session, call, draw)


def _create(session: Session, call: Call, draw: Callable[[int, int], Floats]) -> Iterator[Block]:
    options = call.options
    present = None if "clear" in options and session.memory.summary else session.data
    size = options.integer("n", present.row_count if present else 0, 1)
    data = Dataset() if present is None or "clear" in options else present.copy()
    names = unused_names(data, call.main)
    if not size:
        raise SemError("no observations", 2000, hint="Give their number in n().")
    if data.variables and size != data.row_count:
        raise SemError("no; data in memory would be lost", 4, hint="n() differs from their size. Add the option clear.")
    limits.require_at_most(len(names), limits.MODEL_VARIABLES, "variables to draw")
    require_room(size, len(names) + len(data.variables))
    means, root = _vector(session, options.span("means"), len(names), 0.0), _root(session, call, len(names))
    storage = "double" if "double" in options else session.preferences.default_type
    data.row_count = size
    for name, values in zip(names, root @ draw(size, len(names)).T + means[:, None], strict=True):
        data.put(name, Variable(as_stored(values, storage), storage))
    session.data = data
    if "n" in options:
        yield Text(f"(obs {size:,})")


def _numbers(session: Session, span: Span) -> Floats:
    """A matrix by name, or its numbers typed out."""
    span = parenthesized(span) or span
    if re.match(r"[^\W\d]", span.text):
        values = session.matrix(span).values.reshape(-1)
    else:
        values = np.array([to_number(span.slice(*word.span())) for word in re.finditer(r"[^\s,\\]+", span.text)])
    if np.isnan(values).any():
        raise span.error("matrix has missing values", 504)
    require_moderate(values)
    return values


def _vector(session: Session, span: Span | None, size: int, default: float) -> Floats:
    values = np.full(size, default) if span is None else _numbers(session, span)
    if len(values) != size:
        raise SemError(f"conformability error: {len(values)} numbers for {size} variables", 503, span=span)
    return values


def _root(session: Session, call: Call, size: int) -> Floats:
    """R such that RR' is the covariance matrix, which may be singular."""
    options = call.options
    options.forbid_together("corr", "cov")
    options.forbid_together("cov", "sds")
    scale, matrix = _vector(session, options.span("sds"), size, 1.0), np.eye(size)
    if (scale < 0).any():
        raise options.where("sds").error("a standard deviation is negative")
    if span := options.span("corr") or options.span("cov"):
        shape = options.choice("cstorage", ("Full", "Lower", "Upper"), "full")
        values, needed = _numbers(session, span), size**2 if shape == "full" else size * (size + 1) // 2
        if len(values) != needed:
            raise span.error(f"conformability error: {len(values)} numbers where {needed} are needed", 503)
        typed = (
            values.reshape(size, size) if shape == "full" else from_triangle(values, size, is_lower=shape == "lower")
        )
        matrix[:] = checked_matrix(typed, "corr" in options)
    sd = np.sqrt(matrix.diagonal())
    divisor = np.where(sd > 0, sd, 1.0)
    roots, vectors = np.linalg.eigh(matrix / np.outer(divisor, divisor))
    if roots[0] < -1e-8:
        raise SemError("matrix not positive semidefinite", 506, span=span)
    # The symmetric root is unique, so a seed gives the same data with any linear algebra library.
    return np.asarray((scale * sd)[:, None] * (vectors * np.sqrt(np.maximum(roots, 0))) @ vectors.T)
