"""`rotate`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats
from semcli.errors import Span
from semcli.models.factor import criteria
from semcli.models.factor.criteria import Criterion
from semcli.models.factor.factors import FactorResults
from semcli.models.factor.rotation import Found, RotationRequest, find_rotation, is_local_minimum
from semcli.models.factor.rotation_search import Axes, Stopping, is_degenerate
from semcli.models.factor.solution import Solution
from semcli.report.blocks import Block, Note, Text
from semcli.report.numbers import format_number
from semcli.session.declaration import command
from semcli.session.display_options import FORMAT, refuse_after
from semcli.session.factor_fit import (
    ALTERNATIVE_DIVISOR,
    BLANKS,
    any_solution,
    read_layout,
    read_starts,
    solution_blocks,
)
from semcli.session.factor_input import typed_matrix
from semcli.session.resampling import SEED
from semcli.session.session import Session
from semcli.syntax.options import Option, Options
from semcli.syntax.scanning import words
from semcli.syntax.statement import Call
from semcli.wording import counted


class _Choice(NamedTuple):
    option: Option
    criterion: Criterion | None = None  # where it takes no argument
    axes: Axes | None = None  # where it allows only one class


_CHOICES = (
    _Choice(Option("Varimax", "Varimax (the default)."), None, Axes.ORTHOGONAL),
    _Choice(Option("vgpf", "Varimax, by gradient projection."), criteria.varimax, Axes.ORTHOGONAL),
    _Choice(Option("QUARTIMAx", "Quartimax."), criteria.quartimax, Axes.ORTHOGONAL),
    _Choice(Option("EQUAmax", "Equamax."), criteria.equamax, Axes.ORTHOGONAL),
    _Choice(Option("PARSImax", "Parsimax."), criteria.parsimax, Axes.ORTHOGONAL),
    _Choice(Option("ENTRopy", "Minimum entropy."), criteria.entropy, Axes.ORTHOGONAL),
    _Choice(Option("tandem1", "Comrey's first tandem principle."), criteria.tandem1, Axes.ORTHOGONAL),
    _Choice(Option("tandem2", "Comrey's second tandem principle."), criteria.tandem2, Axes.ORTHOGONAL),
    _Choice(Option("Promax", "Promax, with this power (default 3).", "#", argument_optional=True), None, Axes.OBLIQUE),
    _Choice(Option("OBLIMIn", "Oblimin, with this gamma (default 0).", "#", argument_optional=True)),
    _Choice(Option("cf", "The Crawford-Ferguson family, with this kappa.", "#")),
    _Choice(Option("BENTler", "Bentler's invariant pattern simplicity."), criteria.bentler),
    _Choice(Option("OBLIMAx", "Oblimax."), criteria.oblimax),
    _Choice(Option("QUARTIMIn", "Quartimin."), criteria.oblimin),
    _Choice(Option("TARget", "Toward this matrix.", "matrix")),
    _Choice(Option("PARTial", "Toward the cells of the first matrix where the second is not 0.", "target weights")),
)


@command(
    "",
    *(choice.option for choice in _CHOICES),
    Option("ORTHogonal", "Keep the axes at right angles (the default, except with promax)."),
    Option("OBLique", "Let the factors correlate."),
    Option("NORMalize", "Use Kaiser's normalization.", aliases=("Horst", "KAIser")),
    Option("Factors", "Rotate only the first so many.", "#", aliases=("COMponents",)),
    Option("clear", "Forget the rotation."),
    BLANKS,
    ALTERNATIVE_DIVISOR,
    FORMAT,
    Option("DETail", "Also show the criterion's value and the number of iterations."),
    Option("NOLOADing", "Leave out the rotated loadings."),
    Option("NOROTation", "Leave out the rotation matrix."),
    Option("PROTect", "Also try this many random starts, and keep the best.", "#"),
    Option("RANDom", "Use only random starts."),
    SEED._replace(extension=True),
    Option("init", "Start from this rotation matrix, not from the identity.", "matrix"),
    Option("ITERate", "Most iterations (default 20,000).", "#"),
    Option("TOLerance", "On the relative change in the rotation matrix (default 1e-6).", "#"),
    Option("GTOLerance", "On the projected gradient (default 1e-6).", "#"),
    Option("LTOLerance", "On the relative change in the criterion (default 1e-6).", "#"),
    Option("MAXSTep", "Most halvings of a step (default 20).", "#"),
    Option("LOg", "Show the criterion at each iteration."),
    Option("NOLOg", "Leave that out (the default)."),
)
def rotate(session: Session, call: Call) -> Iterator[Block]:
    """Rotate the loadings of factor or pca, always from the unrotated ones. The criteria from oblimin on are
    orthogonal unless oblique is given. Later commands use the rotated solution."""
    options, estimates = call.options, session.results.require_active()
    unrotated = any_solution(session, "rotate").unrotated()
    if "clear" in options:
        for given in options.given:
            if given.name != "clear":
                raise given.whole.error(f"options clear and {given.name} may not be combined", 184)
        session.results.activate(replace(estimates, results=unrotated))
        return
    if not isinstance(unrotated, FactorResults):
        refuse_after(session, options, "altdivisor")
    read_layout(session, options)  # a mistake in these options should not cost the last rotation
    request = _read_request(session, options, unrotated)
    found = find_rotation(unrotated.loadings, request)
    results = unrotated.rotated(found.rotation)
    session.results.activate(replace(estimates, results=results))
    session.results.returned = {}
    if "log" in options:
        lines = (
            f"Iteration {number}: criterion = {format_number(value, '%10.0g')}"
            for number, value in enumerate(found.log)
        )
        yield Text("\n".join(lines), is_log=True)
    yield from solution_blocks(session, results, options)
    yield from _search_blocks(found, options)
    if request.name in ("target", "partial"):
        yield from _target_notes(found, results, request)


def _read_request(session: Session, options: Options, results: Solution) -> RotationRequest:
    options.forbid_together(*(choice.option.name for choice in _CHOICES))
    for pair in (("orthogonal", "oblique"), ("init", "random"), ("log", "nolog")):
        options.forbid_together(*pair)
    choice = next((choice for choice in _CHOICES if choice.option.name in options), _CHOICES[0])
    typed = next((axes for axes in Axes if axes in options), None)
    if typed and choice.axes and typed is not choice.axes:
        hint = "Oblique criteria include promax and oblimin." if typed is Axes.OBLIQUE else ""
        raise options.where(typed).error(f"{choice.option.name} is always {choice.axes}", hint=hint)
    count = options.integer("factors", results.kept, 1)
    if count > results.kept:
        raise options.where("factors").error(
            f"only {counted(results.kept, results.noun)} retained, so {count} cannot be rotated"
        )
    usual = Stopping()
    request = RotationRequest(
        name=choice.option.name,
        axes=choice.axes or typed or Axes.ORTHOGONAL,
        criterion=choice.criterion,
        is_normalized="normalize" in options,
        leading=count,
        stopping=Stopping(
            iterations=options.integer("iterate", usual.iterations, 1, 1_000_000),
            tolerance=options.number("tolerance", usual.tolerance, 0),
            gradient_tolerance=options.number("gtolerance", usual.gradient_tolerance, 0),
            value_tolerance=options.number("ltolerance", usual.value_tolerance, 0),
            halvings=options.integer("maxstep", usual.halvings, 1, 1000),
        ),
        start=_read_start(session, options.span("init"), count),
        starts=read_starts(session, options),
    )
    return _with_argument(session, request, options, (results.matrix.size, count))


def _with_argument(
    session: Session, request: RotationRequest, options: Options, shape: tuple[int, int]
) -> RotationRequest:
    name = request.name
    if name == "promax":
        power = options.number(name, 3.0, 1, 100)
        return request._replace(name=f"promax({power:g})", power=power)
    if name == "oblimin":
        gamma = options.number(name, 0.0, -1e6, 1e6)
        return request._replace(name=f"oblimin({gamma:g})", criterion=partial(criteria.oblimin, gamma=gamma))
    if name == "cf":
        kappa = options.number(name, 0.0, -1e6, 1e6)
        return request._replace(name=f"cf({kappa:g})", criterion=partial(criteria.crawford_ferguson, kappa=kappa))
    if name == "target":
        goal = _shaped(session, options.spans(name)[0], shape)
        return request._replace(criterion=partial(criteria.target, goal=goal))
    if name == "partial":
        spans = words(options.spans(name)[0])
        if len(spans) != 2:
            raise options.where(name).error("partial() takes two matrices: the target, and the weights of its cells")
        goal, weights = (_shaped(session, span, shape) for span in spans)
        if (weights < 0).any() or not weights.any():
            raise spans[1].error("the weights must not be negative, nor all 0")
        return request._replace(criterion=partial(criteria.target, goal=goal, weights=weights))
    return request


def _shaped(session: Session, span: Span, shape: tuple[int, int]) -> Floats:
    values = typed_matrix(session, span).values
    if values.shape != shape:
        found, needed = (" by ".join(map(str, own)) for own in (values.shape, shape))
        raise span.error(f"conformability error: the matrix is {found}, and must be {needed}", 503)
    return values


def _read_start(session: Session, span: Span | None, count: int) -> Floats | None:
    if span is None:
        return None
    start = _shaped(session, span, (count, count))
    if is_degenerate(start):
        raise span.error("the matrix of init() is singular", 506)
    return start


def _search_blocks(found: Found, options: Options) -> Iterator[Block]:
    if "detail" in options:
        values = {"criterion": found.rotation.value, "iterations": len(found.log) - 1}
        text = (
            f"\nCriterion {found.rotation.name} = {format_number(found.rotation.value)}, after "
            f"{counted(len(found.log) - 1, 'iteration')}"
        )
        yield Text(text, "criterion", values)
    if found.starts > 1:
        failed = f" {found.starts_failed} did not converge." if found.starts_failed else ""
        yield Note(
            f"{found.starts_at_best} of {found.starts} starts reached the lowest value of the criterion.{failed}"
        )


def _target_notes(found: Found, results: Solution, request: RotationRequest) -> Iterator[Note]:
    if found.starts == 1 and is_local_minimum(results.loadings, request, found.rotation):
        yield Note("another start comes closer to the target. Add protect(10).", is_warning=True)
    if not np.allclose(found.rotation.matrix, results.rotation_matrix):
        yield Note("the columns are sorted by variance and have positive sums, so they do not stand as in the target.")
