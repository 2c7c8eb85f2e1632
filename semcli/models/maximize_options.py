"""The options that steer the optimizer and its log."""

from __future__ import annotations

import math

from semcli.errors import Span
from semcli.numerics.maximization import Maximization
from semcli.syntax.abbreviations import choose
from semcli.syntax.options import Option, Options
from semcli.syntax.scanning import to_integer, words

MAXIMIZE_OPTIONS = (
    Option("ITERate", "Most iterations (default 300).", "#"),
    Option("TOLerance", "Converge when no parameter changes by more than this, relatively.", "#"),
    Option("LTOLerance", "Converge when the log likelihood changes by less than this, relatively.", "#"),
    Option("NRTOLerance", "Require gH⁻¹g' below this.", "#"),
    Option("NONRTOLerance", "Do not test gH⁻¹g'."),
    Option("DIFficult", "Where the criterion is not concave, step by its Hessian with positive eigenvalues."),
    Option("TECHnique", "nr (default), bhhh, bfgs or dfp, each with an optional number of iterations.", "algorithms"),
)


LOG_OPTIONS = (
    Option("log", "Show the iteration log (the default)."),
    Option("NOLOg", "Leave out the iteration log."),
    Option("TRace", "Show the parameters at each iteration."),
    Option("GRADient", "Show the gradient at each iteration."),
    Option("showstep", "Show the step at each iteration."),
    Option("HESSian", "Show the negative Hessian, or what stands for it, at each iteration."),
    Option("SHOWTOLerance", "Show gH⁻¹g' at each iteration."),
)


def read_maximization(options: Options, default: Maximization) -> Maximization:
    options.forbid_together("nrtolerance", "nonrtolerance")
    options.forbid_together("log", "nolog")
    techniques: list[tuple[str, int]] = []
    for word in words(options.span("technique") or Span("")):
        if word.text[0].isdigit() and techniques and to_integer(word) > 0:
            techniques[-1] = (techniques[-1][0], to_integer(word))
        else:
            techniques.append((choose(word, ("nr", "bhhh", "bfgs", "dfp"), "technique()"), 5))
    tolerances = [options.number(name, None, 0) for name in ("tolerance", "ltolerance", "nrtolerance")]
    tolerance, value_tolerance, gradient_tolerance = (
        None if value is None else max(value, 1e-300) for value in tolerances
    )
    return Maximization(
        options.integer("iterate", default.iterations, 0, 16_000),
        tolerance,
        value_tolerance,
        math.inf if "nonrtolerance" in options else gradient_tolerance,
        tuple(techniques) or default.techniques,
        "difficult" in options,
        any(name in options for name in ("trace", "gradient", "showstep", "hessian")),
    )
