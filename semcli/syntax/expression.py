"""Stata's expressions, parsed to a tree."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

from semcli import limits
from semcli.errors import Span
from semcli.syntax.regressors import Regressor, parse_regressor
from semcli.syntax.scanning import NAME, NUMBER, Cursor, quote_end, unquote


class Number(NamedTuple):
    span: Span
    value: float


class Missing(NamedTuple):
    span: Span
    letter: str  # empty for the plain missing value


class String(NamedTuple):
    span: Span
    value: str


class Name(NamedTuple):
    span: Span
    name: str  # may carry a time-series operator: L.x


class Product(NamedTuple):
    """A factor's level or an interaction: 2.g, c.x#c.z. In a hypothesis it stands for its coefficient."""

    span: Span
    regressor: Regressor


class Stored(NamedTuple):
    span: Span
    family: str  # e, r or c
    name: str


class Coefficient(NamedTuple):
    span: Span
    statistic: str  # _b or _se
    reference: str  # as inside _b[]: "y:x", "/var(e.y)"


class Unary(NamedTuple):
    span: Span
    operator: str
    operand: Expression


class Binary(NamedTuple):
    span: Span
    operator: str
    left: Expression
    right: Expression


class Call(NamedTuple):
    span: Span
    function: str
    arguments: tuple[Expression, ...]


class Subscript(NamedTuple):
    span: Span
    target: Expression
    indices: tuple[Expression, ...]


Expression: TypeAlias = (
    Number | Missing | String | Name | Product | Stored | Coefficient | Unary | Binary | Call | Subscript
)

# Stata binds ! tightest, then ^, negation, / and *, - and +, the comparisons, & and |.
# Among matrices, # binds tighter than *, and the joins loosest of all.
_PRECEDENCE = {"\\": -2, ",": -1, "|": 1, "&": 2, "==": 3, "!=": 3, "<": 3, ">": 3, "<=": 3, ">=": 3}
_PRECEDENCE |= {"+": 4, "-": 4, "*": 5, "/": 5, "#": 6, "^": 8}
_JOINS, _NEGATION, _NOT = -3, 7, 9
# The functions of a matrix that an ordinary expression may call.
MATRIX_FUNCTIONS = frozenset(
    {"el", "rowsof", "colsof", "rownumb", "colnumb", "trace", "det", "diag0cnt", "issymmetric", "matmissing"}
    | {"mreldif", "matrix"}
)
LABELLED_VALUE = ":"  # the function that "text":labels is parsed to
_MAXIMUM_OPERATORS = 400  # a longer chain would exhaust the stack of whatever walks the tree

_BLANKS = re.compile(r"\s*")
_OPERATOR = re.compile(r"==|!=|~=|<=|>=|[|&<>+\-*/^]")
_MATRIX_OPERATOR = re.compile(rf"{_OPERATOR.pattern}|[#,\\]|(?<=')(?=[\w(])")  # A'B is a product
_LABEL_SET = re.compile(rf":({NAME})")
_ROW_IN_BRACKETS = re.compile(r"\s*\[(?=\s*_[nN]\b)")  # no equation has such a name
_SUBSCRIPT = re.compile(r"\[")
_RANGE = re.compile(r"\s*\.\.")
_DATE = re.compile(r"t?d\(\s*([0-9]{1,2}\W?[a-zA-Z]+\W?[0-9]{4})\s*\)")
_TIME = re.compile(r"tc\(\s*((?:[0-9]{1,2}\W?[a-zA-Z]+\W?[0-9]{4}\s+)?[0-9]{1,2}:[0-9:.]+)\s*\)")
_NUMBER = re.compile(rf"\d+(?=\.\.)|{NUMBER}", re.ASCII)
_MISSING = re.compile(r"\.([a-z]?)(?!\w)")
_STORED = re.compile(r"([erc])\(\s*(\w+)\s*\)")
_BRACKETED = r"\[((?:[^\[\]]|\[[^\[\]]*\])*)\]"  # a name inside may have a level of its own: [y:M1[id]]
_COEFFICIENT = re.compile(rf"(_b|_se|_coef)\s*{_BRACKETED}")
_TERM = r"(?:[\w.#]+(?:\([^()]*\)|\[[^\[\]]*\])?[\w.#]*)"
_IN_EQUATION = re.compile(rf"{_BRACKETED}\s*(?:(_b|_se|_coef)\s*{_BRACKETED}|({_TERM}))")
_ANCILLARY = re.compile(r"/?(?:var|cov|mean|sd|corr)\([^()]*\)(?:#[\w.]+)?|/[^\W\d]\w*(?::[\w.#]+)?")
_NAME = re.compile(rf"(?:(?:[LFDSlfds][0-9]*)+\.)*{NAME}")
# 2.e3 is a number, not a level of e3.
_PART = rf"(?:i?[0-9]{{1,9}}(?:bn|b|o)?(?!\.[eE][-+]?[0-9]+\b)|co|c|o)\.{_NAME.pattern}"
_PRODUCT = re.compile(rf"{_PART}(?:#(?:{_PART}|{NAME})|@{_PART})*|{NAME}(?:[#@]{_PART})+")


def parse_expression(span: Span, of_matrices: bool = False) -> Expression:
    """Matrices add the operators ', #, the comma and the backslash."""
    expression, rest = parse_leading_expression(span, of_matrices)
    if rest:
        hint = "Equality is tested with ==." if rest.text.startswith("=") else ""
        raise rest.error(f"invalid syntax at '{rest.text[:20]}'", hint=hint)
    return expression


def parse_leading_expression(span: Span, of_matrices: bool = False) -> tuple[Expression, Span]:
    """The longest expression at the start of the span, and what is left."""
    parser = _Parser(span, of_matrices)
    expression = parser.expression(_JOINS)
    return expression, span.slice(parser.position).strip()


def walk(expression: Expression) -> Iterator[Expression]:
    """Every node of the tree."""
    pending = [expression]
    while pending:
        node = pending.pop()
        yield node
        if isinstance(node, Unary):
            pending.append(node.operand)
        elif isinstance(node, Binary):
            pending += [node.right, node.left]
        elif isinstance(node, Call):
            pending += reversed(node.arguments)
        elif isinstance(node, Subscript):
            pending += [*reversed(node.indices), node.target]


class _Parser(Cursor):
    """Precedence climbing over the text itself, since what a character means depends on its place."""

    def __init__(self, span: Span, of_matrices: bool) -> None:
        super().__init__(span, span.text)
        self.of_matrices = of_matrices
        self.depth = 0
        self.operators = 0

    def expression(self, minimum: int) -> Expression:
        self.depth += 1
        start = self.skip_blanks()
        if self.depth > limits.NESTING_DEPTH:
            raise self.span.slice(start, start + 1).error("expression nested too deeply", 130)
        left = self.operand()
        while True:
            end = self.position
            match = (_MATRIX_OPERATOR if self.of_matrices else _OPERATOR).match(self.text, self.skip_blanks())
            operator = match[0].replace("~", "!") or "*" if match else ""
            if match is None or _PRECEDENCE[operator] <= minimum:
                self.position = end
                self.depth -= 1
                return left
            if _PRECEDENCE[operator] > 0:
                self.count_operator()
            else:
                self.operators = 0  # each element of a typed matrix has its own allowance
            self.position = match.end()
            right = self.expression(_PRECEDENCE[operator])
            left = Binary(self.since(start), operator, left, right)

    def operand(self) -> Expression:
        start = self.skip_blanks()
        symbol = self.text[start : start + 1]
        if symbol and symbol in "-+!~":
            self.position += 1
            operand = self.expression(_NEGATION if symbol in "-+" else _NOT)
            return operand if symbol == "+" else Unary(self.since(start), symbol.replace("~", "!"), operand)
        atom = self.atom(start)
        if isinstance(atom, Name | Stored) and (self.take(_SUBSCRIPT) or self.take(_ROW_IN_BRACKETS)):
            indices = self.arguments("]")
            atom = Subscript(self.since(start), atom, indices)
        while self.of_matrices and self.text.startswith("'", self.position):
            self.count_operator()
            self.position += 1
            atom = Unary(self.since(start), "'", atom)
        return atom

    def atom(self, start: int) -> Expression:
        if self.text.startswith("(", start):
            self.position += 1
            return self.enclosed(")")
        if self.take(_ROW_IN_BRACKETS):
            return self.enclosed("]")
        if self.text.startswith(('"', '`"'), start):
            self.position = quote_end(self.span, start)
            text = String(self.since(start), unquote(self.text[start : self.position]))
            if match := self.take(_LABEL_SET):
                return Call(
                    self.since(start), LABELLED_VALUE, (text, String(self.span.slice(*match.span(1)), match[1]))
                )
            return text
        if not self.of_matrices and (match := self.take(_PRODUCT)):
            return Product(self.since(start), parse_regressor(match[0]))
        if match := self.take(_NUMBER):
            return Number(self.since(start), float(match[0]))
        if match := self.take(_MISSING):
            return Missing(self.since(start), match[1])
        if match := self.take(_STORED):
            return Stored(self.since(start), match[1], match[2])
        if match := self.take(_DATE):
            return Call(self.since(start), "td", (String(self.since(start), match[1]),))
        if match := self.take(_TIME):
            return Call(self.since(start), "tc", (String(self.since(start), match[1]),))
        if coefficient := self.coefficient(start):
            return coefficient
        if match := self.take(_NAME):
            if not self.text.startswith("(", self.position):
                return Name(self.since(start), match[0])
            self.position += 1
            outside = self.of_matrices
            self.of_matrices = outside or match[0] in MATRIX_FUNCTIONS
            arguments = self.arguments(")")
            self.of_matrices = outside
            return Call(self.since(start), match[0], arguments)
        raise self.mismatch("expression", "a value")

    def enclosed(self, closer: str) -> Expression:
        inner = self.expression(_JOINS)
        self.expect(closer)
        return inner

    def coefficient(self, start: int) -> Coefficient | None:
        if match := self.take(_COEFFICIENT):
            statistic, reference = match[1], match[2]
        elif match := self.take(_IN_EQUATION):
            statistic, reference = match[2], f"{match[1]}:{match[3] or match[4] or ''}"
        elif self.text.startswith("/", start) and (match := self.take(_ANCILLARY)):
            statistic, reference = "_b", match[0]
        else:
            return None
        return Coefficient(self.since(start), "_se" if statistic == "_se" else "_b", "".join(reference.split()))

    def arguments(self, closer: str) -> tuple[Expression, ...]:
        found = []
        if not self.text.startswith(closer, self.skip_blanks()):
            found.append(self.argument(closer))
            while self.text.startswith(",", self.skip_blanks()):
                self.position += 1
                found.append(self.argument(closer))
        self.expect(closer)
        return tuple(found)

    def argument(self, closer: str) -> Expression:
        """A matrix's subscript may be a range: 2..4, or 2... for the rest."""
        start = self.skip_blanks()
        first = self.expression(0)
        if closer == "]" and self.of_matrices and self.take(_RANGE):
            last = self.expression(0)
            return Binary(self.since(start), "..", first, last)
        return first

    def count_operator(self) -> None:
        self.operators += 1
        if self.operators > _MAXIMUM_OPERATORS:
            raise self.span.error(f"expression too long: more than {_MAXIMUM_OPERATORS} operators", 130)

    def skip_blanks(self) -> int:
        self.take(_BLANKS)
        return self.position

    def since(self, start: int) -> Span:
        return self.span.slice(start, self.position)

    def expect(self, symbol: str) -> None:
        if self.skip_blanks() == len(self.text):
            raise self.span.error("too many '(' or '['", 132)
        if not self.text.startswith(symbol, self.position):
            raise self.mismatch("expression", f"'{symbol}'")
        self.position += 1
