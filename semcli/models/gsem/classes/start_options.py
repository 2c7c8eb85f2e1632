"""The options `startvalues()` and `emopts()` of a model with latent classes."""

from __future__ import annotations

from collections.abc import Callable
from enum import StrEnum
from typing import NamedTuple

from semcli import limits
from semcli.errors import Span
from semcli.models.workspace import Workspace
from semcli.syntax.abbreviations import choose
from semcli.syntax.options import Option, Options, parse_options
from semcli.syntax.scanning import first_word, split, to_number, words
from semcli.wording import counted

_DRAW_OPTIONS = (Option("draws", "How many starts.", "#"), Option("seed", "Of the starts.", "#"))
_EM_OPTIONS = (
    Option("ITERate", "At most so many iterations.", "#"),
    Option("TOLerance", "On the relative change in the parameters.", "#"),
    Option("LTOLerance", "On the relative change in the log likelihood.", "#"),
    Option("NOLOg", "Leave out the iterations."),
    Option("LOg", "Show them."),
)


class Assignment(StrEnum):
    """How the rows are first shared among the classes."""

    FACTOR = "factor"
    CLASS_ID = "classid"
    CLASS_PROBABILITIES = "classpr"
    RANDOM_ID = "randomid"
    RANDOM_PROBABILITIES = "randompr"
    JITTER = "jitter"

    @property
    def is_random(self) -> bool:
        return self in (Assignment.RANDOM_ID, Assignment.RANDOM_PROBABILITIES, Assignment.JITTER)


class EmSettings(NamedTuple):
    iterations: int | None = None  # None is Stata's 20, and more for random starts where they are cheap
    tolerance: float = 1e-4
    value_tolerance: float = 1e-6
    is_logged: bool = True

    @property
    def limit(self) -> int:
        return 20 if self.iterations is None else self.iterations


class ClassStarts(NamedTuple):
    method: Assignment = Assignment.FACTOR
    variables: tuple[str, ...] = ()  # of classid or classpr
    draws: int = 1
    seed: int = 0
    jitters: tuple[float, float] = (1.0, 1.0)  # of the coefficients, and of the variances
    em: EmSettings = EmSettings()


def read_class_starts(workspace: Workspace, options: Options, size: int, next_seed: Callable[[], int]) -> ClassStarts:
    """`size` is the number of classes."""
    body, *rest = split(options.span("startvalues") or Span("factor"), ",", 1)
    word, argument = first_word(body)
    method = Assignment(choose(word, tuple(Assignment), "startvalues() with lclass()"))
    suboptions = parse_options(rest, _DRAW_OPTIONS)
    starts = ClassStarts(method, em=_read_em(options))
    if method.is_random:
        seed = suboptions.integer("seed", None, 0, 2**63)
        draws = suboptions.integer("draws", 1, 1, limits.RANDOM_STARTS)
        starts = starts._replace(draws=draws, seed=next_seed() if seed is None else seed)
    elif suboptions.given:
        raise suboptions.given[0].whole.error(f"option {suboptions.given[0].name}() needs randomid, randompr or jitter")
    if method is Assignment.JITTER:
        sizes = [to_number(own) for own in words(argument)]
        if len(sizes) > 2 or not all(0 <= own < 1e3 for own in sizes):
            raise argument.error("jitter takes at most two sizes, which may not be negative")
        coefficients, variances, *_ = (*sizes, 1.0, 1.0)
        return starts._replace(jitters=(coefficients, variances))
    wanted = {Assignment.CLASS_ID: 1, Assignment.CLASS_PROBABILITIES: size}.get(method, 0)
    variables = tuple(workspace.varlist(argument)) if argument else ()
    if len(variables) != wanted:
        raise body.error(f"{method} takes {counted(wanted, 'variable')}", 102 if len(variables) < wanted else 103)
    return starts._replace(variables=variables)


def _read_em(options: Options) -> EmSettings:
    own, usual = parse_options(options.spans("emopts"), _EM_OPTIONS), EmSettings()
    return EmSettings(
        own.integer("iterate", None, 0, 100_000),
        own.number("tolerance", usual.tolerance, 0),
        own.number("ltolerance", usual.value_tolerance, 0),
        "nolog" not in own,
    )
