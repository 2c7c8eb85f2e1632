"""Factor-variable lists, such as `x i.g ib2.a##c.(x z) 2.b`, parsed to terms.

Which columns a term has depends on the levels in the estimation sample; `data.sampling.design` finds those.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from enum import Enum
from itertools import combinations, product
from typing import NamedTuple, TypeAlias

from semcli import limits
from semcli.errors import Span
from semcli.syntax.numlist import parse_numlist
from semcli.syntax.scanning import outline, parenthesized, split, words

_WORD = re.compile(r"[^\s-]+(?:\s*-\s*[^\s-]+)?|\S")
_LEVELS = r"[0-9]+|\(\0+\)"
# One operator, in a word's outline. A time-series operator may share its dot: iL.g.
_OPERATOR = re.compile(
    rf"(?=[icbo0-9(])(?:(?P<continuous>c)|(?P<indicator>i)?(?P<levels>{_LEVELS})?(?P<b>b(?P<base>n|{_LEVELS})?)?)"
    rf"(?P<o>o(?P<omitted>{_LEVELS})?)?(?:\.|(?=(?:[LFDS][0-9]*)+\.))"
)


class BaseRule(Enum):
    VALUE = "value"  # ib3.g
    RANK = "rank"  # ib(#2).g
    FIRST = "first"
    LAST = "last"
    MOST_FREQUENT = "freq"
    NONE = "n"


class Base(NamedTuple):
    rule: BaseRule
    number: int = 0  # the value, or the rank from 1


class Factor(NamedTuple):
    """One variable of a term, with its operators."""

    variable: str = ""
    is_categorical: bool = False
    levels: tuple[int, ...] = ()  # only these; empty for all that the sample has
    base: Base | None = None  # None leaves it to another mention of the variable, or to the lowest level
    omitted_levels: tuple[int, ...] = ()
    is_omitted: bool = False  # all of it: o.x, 3o.g
    usual_base: Base | None = None  # from fvset; it holds where no mention names a base


Term: TypeAlias = tuple[Factor, ...]  # the product of its factors
VarlistReader: TypeAlias = Callable[[Span], list[str]]  # expands a plain varlist
LatentReader: TypeAlias = Callable[[Span], str]  # a latent variable's full name; empty for any other word


class _Names(NamedTuple):
    variables: VarlistReader
    latent: LatentReader | None


def parse_terms(
    span: Span, variables: VarlistReader, usual_bases: Mapping[str, str] = {}, latent: LatentReader | None = None
) -> list[Term]:
    """`a##b##c` gives the main effects, then the two-way terms, then the three-way term."""

    def with_usual_base(factor: Factor) -> Factor:
        if not factor.is_categorical or factor.variable not in usual_bases:
            return factor
        return factor._replace(usual_base=parse_base(Span(usual_bases[factor.variable])))

    return [tuple(map(with_usual_base, term)) for term in _terms(span, _Names(variables, latent), None)]


def has_operators(text: str) -> bool:
    """Whether a word uses factor-variable notation."""
    match = _OPERATOR.match(outline(Span(text)))
    return "#" in text or bool(match and match.end())


def variables_of(terms: Iterable[Term]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(factor.variable for term in terms for factor in term))


def _terms(span: Span, names: _Names, inherited: Factor | None) -> list[Term]:
    """`inherited` has the operators that stand before the parentheses round this list."""
    terms = []
    for match in _WORD.finditer(outline(span)):
        word = span.slice(*match.span())
        pieces = [split(piece, "#") for piece in split(word, "##")]
        order = sum(map(len, pieces))
        limits.require_at_most(order, limits.INTERACTION_ORDER, "variables in an interaction")
        # Inside an interaction, a bare name is categorical.
        default = inherited or Factor(is_categorical=order > 1)
        effects = [_products([_operand(part, names, default) for part in piece]) for piece in pieces]
        for size in range(1, len(effects) + 1):
            for chosen in combinations(effects, size):
                terms += _products(chosen)
        limits.require_at_most(len(terms), limits.REGRESSORS, "regressors")
    return terms


def _products(operands: Sequence[list[Term]]) -> list[Term]:
    """A term for each way to take one from every operand, with its categorical variables first."""
    limits.require_at_most(math.prod(map(len, operands)), limits.REGRESSORS, "regressors")
    terms = []
    for chosen in product(*operands):
        factors = [factor for term in chosen for factor in term]
        categorical = dict.fromkeys(factor for factor in factors if factor.is_categorical)  # g#g is g
        terms.append((*categorical, *(factor for factor in factors if not factor.is_categorical)))
        limits.require_at_most(len(terms[-1]), limits.INTERACTION_ORDER, "variables in an interaction")
    return terms


def _operand(span: Span, names: _Names, default: Factor) -> list[Term]:
    factor, is_operated = default, False
    while (match := _OPERATOR.match(outline(span))) and match.end():
        factor, is_operated = _with_operator(factor, span, match), True
        span = span.slice(match.end())
    if not span:
        raise span.error("a variable's name is missing")
    inside = parenthesized(span)
    if inside is not None and words(inside):
        return _terms(inside, names, factor if is_operated or factor != Factor() else None)
    if names.latent and (latent := names.latent(span)):
        if is_operated and factor != Factor():
            raise span.error(f"{latent} is a latent variable, so c. is the only operator that it takes")
        return [(Factor(latent),)]
    return [(factor._replace(variable=name),) for name in names.variables(span)]


def _with_operator(factor: Factor, span: Span, match: re.Match[str]) -> Factor:
    def typed(group: str) -> Span:
        return span.slice(*match.span(group))

    if match["continuous"]:
        factor = Factor()
    elif match["indicator"] or match["levels"] or match["b"] or match["omitted"]:
        factor = factor._replace(is_categorical=True)
    if match["levels"] and factor.levels:
        raise typed("levels").error("this variable already has its levels", hint="List several as i(2 3).g.")
    if match["levels"]:
        factor = factor._replace(levels=_levels(typed("levels")))
    if match["base"]:
        factor = factor._replace(base=parse_base(typed("base")))
    elif match["b"] and len(factor.levels) == 1:
        factor = factor._replace(base=Base(BaseRule.VALUE, factor.levels[0]))
    elif match["b"]:
        raise typed("b").error("the base is missing", hint="Write ib2.g, ib(last).g or ibn.g.")
    if match["omitted"] and match["continuous"]:
        raise typed("o").error("a continuous variable has no levels to omit")
    if match["omitted"]:
        return factor._replace(omitted_levels=_levels(typed("omitted")))
    return factor._replace(is_omitted=True) if match["o"] else factor


def _levels(span: Span) -> tuple[int, ...]:
    numbers = parse_numlist(parenthesized(span) or span)
    if not numbers or not all(number.is_integer() and 0 <= number <= limits.FACTOR_LEVEL for number in numbers):
        raise span.error(f"levels are whole numbers from 0 to {limits.FACTOR_LEVEL:,}", 125)
    return tuple(sorted({int(number) for number in numbers}))


def parse_base(span: Span) -> Base:
    inside = parenthesized(span) or span
    if inside.text in ("n", "first", "last", "freq"):
        return Base(BaseRule(inside.text))
    if match := re.fullmatch(r"(#?)([0-9]{1,5})", inside.text):
        return Base(BaseRule.RANK if match[1] else BaseRule.VALUE, int(match[2]))
    raise span.error("invalid base", hint="Write ib2.g, ib(#2).g, ib(first).g, ib(last).g, ib(freq).g or ibn.g.")
