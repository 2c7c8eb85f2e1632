"""What a lavaan model's modifiers and numbered labels say about each parameter."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

from semcli.models.constraints import Draft
from semcli.models.sem.specification.cells import Kind
from semcli.models.sem.specification.explicit import NamedCell
from semcli.syntax.lavaan import Relation, Statement
from semcli.syntax.lavaan_modifiers import FREE
from semcli.syntax.linear import Linear

Drafts: TypeAlias = dict[NamedCell, dict[int, Draft]]  # by cell, and by each group that has it
_NUMBERED = re.compile(r"(?<![\w.])_p([0-9]{1,9})_(?!\w)")  # .p2., once its dots are underscores


class Limits(NamedTuple):
    lower: float | None = None
    upper: float | None = None


def limits_of(relations: Sequence[Relation], group: int) -> Limits:
    """The narrowest that the mentions of one parameter give it."""
    mentions = [relation.modifiers.in_group(group) for relation in relations]
    lower = max((value for own in mentions for value in own.lower if value is not None), default=None)
    upper = min((value for own in mentions for value in own.upper if value is not None), default=None)
    if lower is not None and upper is not None and lower > upper:
        raise relations[-1].span.error(f"inconsistent constraints: lower({lower:g}) is above upper({upper:g})", 412)
    return Limits(lower, upper)


def modified(draft: Draft, relations: Sequence[Relation], group: int) -> Draft:
    """The default of one parameter in one group, changed by each mention of it."""
    values: set[float | str] = set()
    for relation in relations:
        own = relation.modifiers.in_group(group)
        fixed, start = next(iter(own.fixed), None), next(iter(own.starts), None)
        symbols = [value for value in draft.values if value.terms]
        draft.span = relation.span
        if start is not None:
            draft.start = start
        if fixed is not None:
            values.add(fixed)
            draft.values = symbols if fixed == FREE else [*symbols, Linear({}, float(fixed))]
            draft.anchor, draft.frees = False, True
        elif start is not None and draft.anchor:
            draft.values = [*symbols, Linear({}, start)]  # lavaan keeps a first loading fixed, at its start
        if len(values) > 1:
            raise relation.span.error("inconsistent constraints: a parameter is given two values", 412)
        draft.values += [Linear({label: 1.0}) for label in own.labels if label]
    return draft


def number_labels(
    statements: Sequence[Statement], drafts: Drafts, numbered: Sequence[tuple[NamedCell, int]], warnings: list[str]
) -> list[Statement]:
    """Label each parameter that a statement calls .p1., .p2., ...; if it has a label, the statement takes that.

    `numbered` has the cell and the group of each row of lavaan's parameter table.
    """
    stated = {draft.label for by_group in drafts.values() for draft in by_group.values()}
    for label in sorted(filter(_NUMBERED.fullmatch, stated)):
        warnings.append(
            f"as a modifier, .{label[1:-1]}. is a label like any other, and does not mean the parameter of that "
            "number. To equate parameters by number, add a line such as .p2. == .p3."
        )
    taken = stated | {statement.name for statement in statements}

    def relabelled(statement: Statement) -> Statement:
        def label_of(match: re.Match[str]) -> str:
            number = int(match[1])
            if match[0] in taken:
                return match[0]
            if not 0 < number <= len(numbered):
                message = f"the model has no parameter .p{number}.: its parameters are .p1. to .p{len(numbered)}."
                raise statement.span.error(message, 111)
            cell, group = numbered[number - 1]
            draft = drafts[cell][group]
            if draft.is_fixed_x:
                hint = "nofixedx makes it a parameter."
                raise statement.span.error(f".p{number}. is a moment of {cell.target}, which is held", hint=hint)
            if cell.kind == Kind.PATH and cell.target == cell.source:
                raise statement.span.error(f".p{number}. only declares the phantom {cell.target}")
            draft.span = draft.span or statement.span
            if not draft.label:
                draft.values.append(Linear({match[0]: 1.0}))
            return draft.label

        return statement._replace(expression=_NUMBERED.sub(label_of, statement.expression))

    return [relabelled(statement) for statement in statements]
