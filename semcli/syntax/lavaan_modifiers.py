"""What stands before `*` in a term of lavaan's syntax: values, labels, starts and bounds."""

from __future__ import annotations

import ast
import math
import operator
import re
import warnings
from collections.abc import Callable
from statistics import NormalDist
from typing import NamedTuple, TypeVar

from semcli import limits
from semcli.errors import Span
from semcli.syntax.scanning import NUMBER, outline, parenthesized, split, split_at, to_number, unquote

NAME = r"(?:[^\W\d]|\.(?!\d))[\w.]*"
FREE = "NA"
Entry = TypeVar("Entry")

_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_FUNCTIONS: dict[str, Callable[..., float]] = {
    **{name: getattr(math, name) for name in ("sqrt", "exp", "log", "log2", "log10", "sin", "cos", "tan", "tanh")},
    "abs": abs,
    "pnorm": NormalDist().cdf,
    "qnorm": NormalDist().inv_cdf,
    "plogis": lambda x: 1 / (1 + math.exp(-x)),
    "qlogis": lambda p: math.log(p / (1 - p)),
}
_HINT = "Use a number or arithmetic on numbers, NA, a label, c(), start(), lower(), upper(), label() or equal()."


class Modifiers(NamedTuple):
    """Each holds one entry for all groups, or one per group, or none."""

    fixed: tuple[float | str | None, ...] = ()  # a number, FREE, or None where c() gives that group a label
    labels: tuple[str, ...] = ()
    starts: tuple[float | None, ...] = ()
    lower: tuple[float | None, ...] = ()
    upper: tuple[float | None, ...] = ()
    equal_to: str = ""  # another parameter, as in equal("f=~x2")

    @property
    def lengths(self) -> set[int]:
        return {len(entries) for entries in (self.fixed, self.labels, self.starts, self.lower, self.upper) if entries}

    def in_group(self, group: int) -> Modifiers:
        """With at most one entry each."""

        def own(entries: tuple[Entry, ...]) -> tuple[Entry, ...]:
            return entries[group : group + 1] if len(entries) > 1 else entries

        return Modifiers(
            own(self.fixed), own(self.labels), own(self.starts), own(self.lower), own(self.upper), self.equal_to
        )


def plain_name(name: str) -> str:
    """R allows dots in names; expressions here do not."""
    return name.replace(".", "_")


def split_term(term: Span) -> tuple[Modifiers, Span]:
    """A term's modifiers, and the name that follows them."""
    *prefixes, last = split_at(term, r"(?<!\*)\*(?!\*)")
    modifiers = Modifiers()
    if "?" in outline(last):
        start, last = split(last, "?", 1)
        modifiers = Modifiers(starts=(_constant(start),))
    product = None
    for prefix in prefixes:
        own = _modifier(prefix)
        if own.fixed and all(isinstance(value, float) for value in own.fixed):
            product = own.fixed if product is None else _product(product, own.fixed, prefix)  # as in 2*3*x
        else:
            modifiers = combined(modifiers, own, prefix)
    return combined(modifiers, Modifiers(fixed=product or ()), term), last


def _product(
    first: tuple[float | str | None, ...], second: tuple[float | str | None, ...], span: Span
) -> tuple[float, ...]:
    size = max(len(first), len(second))
    if {len(first), len(second)} - {1, size}:
        raise span.error("the c() lists of one term differ in length")
    values = tuple(float(first[k % len(first)] or 0) * float(second[k % len(second)] or 0) for k in range(size))
    if not all(map(math.isfinite, values)):
        raise span.error("the product of these modifiers is too large")
    return values


def combined(earlier: Modifiers, later: Modifiers, span: Span) -> Modifiers:
    if any(first and second and first != second for first, second in zip(earlier, later, strict=True)):
        raise span.error("a term may have only one value, one label, one start(), one equal() and one of each bound")
    return Modifiers._make(first or second for first, second in zip(earlier, later, strict=True))


def _arguments(span: Span, function: str) -> Span | None:
    call = re.match(rf"{function}\s*(?=\()", span.text)
    return parenthesized(span.slice(call.end())) if call else None


def _entries(span: Span) -> list[Span]:
    """The members of c(a, b) or rep(a, 2); or else the span itself."""
    if (inside := _arguments(span, "c")) is not None:
        return split(inside, ",")
    if (inside := _arguments(span, "rep")) is None:
        return [span]
    entry, *rest = split(inside, ",")
    if len(rest) != 1 or not re.fullmatch(r"[0-9]{1,6}", rest[0].text) or not 0 < int(rest[0].text) <= limits.GROUPS:
        raise span.error("rep() takes a value and the number of groups")
    return [entry] * int(rest[0].text)


def _modifier(prefix: Span) -> Modifiers:
    if (inside := _arguments(prefix, "equal")) is not None:
        return Modifiers(equal_to="".join(unquote(inside.text).split()))
    for function in ("label", "start", "lower", "upper"):
        if (inside := _arguments(prefix, function)) is not None:
            return _called(function, [entry for part in split(inside, ",") for entry in _entries(part)])
    values = [_value(entry) for entry in _entries(prefix)]
    labels = tuple(value if isinstance(value, str) and value != FREE else "" for value in values)
    fixed = tuple(None if label else value for value, label in zip(values, labels, strict=True))
    return Modifiers(fixed=() if all(labels) else fixed, labels=labels if any(labels) else ())


def _called(function: str, entries: list[Span]) -> Modifiers:
    if function == "label":
        return Modifiers(labels=tuple(plain_name(unquote(entry.text)) for entry in entries))
    absent = {"start": (FREE,), "lower": (FREE, "-Inf"), "upper": (FREE, "Inf", "+Inf")}[function]
    values = tuple(None if entry.text in absent else _constant(entry) for entry in entries)
    if function == "start":
        return Modifiers(starts=values)
    return Modifiers(lower=values) if function == "lower" else Modifiers(upper=values)


def _value(entry: Span) -> float | str:
    name = unquote((parenthesized(entry) or entry).text)
    return plain_name(name) if re.fullmatch(NAME, name) else _constant(entry)


def _constant(span: Span) -> float:
    """Arithmetic on numbers. Python's grammar ranks these operators as R's does; the text is parsed, and never run."""
    if re.fullmatch(rf"[-+]?{NUMBER}", span.text, re.ASCII):
        return to_number(span)
    try:
        with warnings.catch_warnings(action="ignore"):
            parsed = ast.parse(" ".join(span.text.replace("^", "**").split()), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise span.error(f"'{span.text}' is not a modifier", hint=_HINT) from None
    try:
        value = _calculated(parsed, span)
    except (ArithmeticError, ValueError, TypeError, RecursionError):
        value = math.nan
    if not math.isfinite(value):
        raise span.error(f"the modifier {span.text} has no finite value")
    return value


def _calculated(node: ast.expr, span: Span) -> float:
    match node:
        case ast.Constant(int() | float() as number) if not isinstance(number, bool):
            return float(number)
        case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
            return _OPERATORS[type(sign)](_calculated(operand, span))
        case ast.BinOp(left, symbol, right) if type(symbol) in _OPERATORS:
            return _OPERATORS[type(symbol)](_calculated(left, span), _calculated(right, span))
        case ast.Call(ast.Name(name), arguments, []) if name in _FUNCTIONS:
            return float(_FUNCTIONS[name](*(_calculated(argument, span) for argument in arguments)))
        case ast.Call(ast.Name(name)):
            hint = f"{_HINT} The functions are {', '.join(_FUNCTIONS)}."
            raise span.error(f"'{span.text}' is not a modifier: {name}() cannot be used here", hint=hint)
        case ast.Name(name):
            hint = "To tie parameters by a formula, label them and add a line such as b == a/2."
            raise span.error(f"'{span.text}' is not a modifier: {name} is not a number", hint=hint)
    raise span.error(f"'{span.text}' is not a modifier", hint=_HINT)
