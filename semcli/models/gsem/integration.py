"""How the latent variables are integrated out of the likelihood."""

from __future__ import annotations

from collections.abc import Iterable
from enum import StrEnum
from typing import NamedTuple

from semcli import limits
from semcli.syntax.levels import Level, are_nested
from semcli.syntax.options import Option, Options, parse_options


class Method(StrEnum):
    MEAN_VARIANCE = "mvaghermite"  # Gauss-Hermite nodes, moved to each unit's posterior mean and variance
    MODE_CURVATURE = "mcaghermite"  # moved to its posterior mode and the curvature there
    PLAIN = "ghermite"  # not moved
    LAPLACE = "laplace"


class Integration(NamedTuple):
    method: Method = Method.MEAN_VARIANCE
    points: int = 7  # in each dimension
    adaptations: int = 1001  # the most times that the nodes are moved at one value of the parameters
    tolerance: float = 1e-8  # on their last move, in posterior standard deviations


_ADAPTATION_OPTIONS = (
    Option("ITERate", "The most adaptations.", "#"),
    Option("TOLerance", "When the nodes have stopped moving.", "#"),
    Option("log", "Not shown."),
    Option("NOLOg", "The default."),
)


def read_integration(options: Options, levels: Iterable[Level]) -> Integration:
    usual = Integration()
    is_crossed = not are_nested(levels)
    spellings = ("MVaghermite", "MCaghermite", "GHermite", "LAPlace")
    method = Method(options.choice("intmethod", spellings, Method.LAPLACE if is_crossed else usual.method))
    points = options.integer("intpoints", 1 if method is Method.LAPLACE else usual.points, 1, limits.QUADRATURE_POINTS)
    if method is Method.MODE_CURVATURE and points == 1:
        method = Method.LAPLACE
    if is_crossed and method is not Method.LAPLACE:
        hint = "Leave the option out. If the levels are nested, say so: M1[school] M2[school>class]."
        raise options.where("intmethod").error("crossed latent variables need intmethod(laplace)", hint=hint)
    if method is Method.LAPLACE and points > 1:
        raise options.where("intpoints").error("the Laplace approximation has one point, so intpoints() is not allowed")
    fewest = 3 if method is Method.MEAN_VARIANCE else 2
    if method is not Method.LAPLACE and points < fewest:
        message = f"intmethod({method}) needs at least {fewest} points"
        raise options.where("intpoints").error(message, hint="For one point, write intmethod(laplace).")
    adaptation = parse_options(options.spans("adaptopts"), _ADAPTATION_OPTIONS)
    if "log" in adaptation:
        raise adaptation.where("log").error("adaptopts(log) is not available: each block of units adapts by itself")
    return Integration(
        method,
        points,
        adaptation.integer("iterate", usual.adaptations, 1, 16_000),
        adaptation.number("tolerance", usual.tolerance, 1e-12, 1),
    )
