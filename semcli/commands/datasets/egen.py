"""`egen` and `xtile`."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from semcli.commands.datasets.generate import read_target, sides
from semcli.data.dataset import whole_numbers
from semcli.data.expressions.evaluate import evaluate_numbers
from semcli.data.reshaping.grouping import blank, group_rows
from semcli.data.summaries.egen_functions import quantile_groups
from semcli.errors import SemError, Span, near_match
from semcli.report.blocks import Block
from semcli.report.values import missing_generated
from semcli.script.egen_functions import FUNCTIONS, OLD_NAMES, QUANTILES, Function, Request
from semcli.session.arguments import one_variable, optional_varlist, select
from semcli.session.declaration import command
from semcli.session.session import Session
from semcli.syntax.options import Option
from semcli.syntax.scanning import first_word, parenthesized
from semcli.syntax.statement import Call

_QUANTILES = Option("Nquantiles", "The number of quantile groups (default 2).", "#")


def _function(expression: Span) -> Function:
    word = first_word(expression)[0]
    function = FUNCTIONS.get(OLD_NAMES.get(word.text, word.text))
    if function is None:
        hint = f"{near_match(word.text, FUNCTIONS)} There are: {', '.join(sorted(FUNCTIONS))}.".strip()
        raise word.error(f"unknown egen function {word.text}()", 133, hint)
    return function


def _own_options_first(main: Span, options: tuple[Option, ...]) -> tuple[Option, ...]:
    """So f() is from() with seq(), and format() with concat()."""
    own = _function(sides(main)[1]).options.split()
    return tuple(sorted(options, key=lambda option: option.name not in own))


@command(
    "[type] newvar = function(arguments) [if] [in]",
    Option("by", "Compute within the groups of these variables.", "varlist"),
    Option("Missing", "total, rowtotal: missing if all values are. group, tag, mode, nvals: count missing values."),
    Option("Mean", "std: the mean to give (default 0).", "#"),
    Option("sd", "std: the standard deviation to give (default 1).", "#", aliases=("Std",)),
    Option("p", "pctile, rowpctile: the percentile (default 50). concat: short for punct().", "#"),
    Option("at", "cut: the ends of the intervals.", "numlist"),
    Option("Group", "cut: the number of intervals of equal frequency.", "#"),
    Option("ICodes", "cut: code the intervals 0, 1, 2, ..."),
    Option("Label", "group, cut: label the values.", "name", argument_optional=True),
    Option("lname", "group: the name of the value labels.", "name"),
    Option("Values", "anycount, anymatch, anyvalue: the values to look for.", "numlist"),
    Option("Strok", "rownonmiss: allow string variables."),
    Option("Punct", "concat: the text between values.", "text"),
    Option("Decode", "concat: use value labels."),
    Option("Format", "concat: the format of numbers.", "%fmt"),
    Option("From", "seq: the first number (default 1).", "#"),
    Option("To", "seq: the last number, after which it starts again.", "#"),
    Option("Block", "seq: how often each number is repeated.", "#"),
    Option("Field", "rank: 1 is the highest, and ties share the better rank."),
    Option("Track", "rank: 1 is the lowest, and ties share the better rank."),
    Option("Unique", "rank: break ties by the order of the data."),
    Option("MINmode", "mode: of several, the lowest."),
    Option("MAXmode", "mode: of several, the highest."),
    _QUANTILES,
    takes="main if in by",
    choose_options=_own_options_first,
)
def egen(session: Session, call: Call) -> Iterator[Block]:
    """Create a variable from a function of a column, of groups of rows, or of several variables in a row.
    The page on data commands lists the functions."""
    data = session.data
    left, right = sides(call.main)
    target = read_target(session, left)
    word, rest = first_word(right)
    function = _function(right)
    argument = parenthesized(rest)
    if argument is None:
        raise right.error("invalid syntax", hint="egen takes one function; do further arithmetic with generate.")
    for option in call.options.given:
        if option.name not in function.options.split():
            raise option.whole.error(f"option {option.name} not allowed with {word.text}()")
    if session.memory.by and ("by" not in function.options.split() or "by" in call.options):
        raise word.error(f"egen ... {word.text}() may not be combined with by", 190)
    rows = session.rows(call)
    by = session.memory.by or optional_varlist(session, call.options.span("by"))
    groups = group_rows([values[rows] for values in data.columns(by)], int(rows.sum()))
    request = Request(session, target.name, argument, call.options, rows, groups, {})
    with np.errstate(all="ignore"):
        found = function.compute(request)
    values = np.zeros(data.row_count) if function.never_missing else blank(found.dtype == object, data.row_count)
    values[rows] = found
    if (function.never_missing or function.is_whole) and not target.storage:
        variable = whole_numbers(values)
    else:
        variable = target.variable(session, values, right)
    label = function.label.format(re.sub(r"\s+", " ", argument.text))[:80]
    data.label_sets |= request.label_sets
    data.put(target.name, variable._replace(label=label, label_set=next(iter(request.label_sets), target.label_set)))
    yield from missing_generated(variable.values)


@command(
    "newvar = exp [if] [in] [weight]",
    _QUANTILES,
    Option("Cutpoints", "Cut at this variable's values, not at quantiles.", "varname"),
    takes="main if in aweight fweight pweight weight",
)
def xtile(session: Session, call: Call) -> None:
    """Number the quantile groups of a variable from 1. A value equal to a cut goes in the lower group."""
    left, right = sides(call.main)
    target = read_target(session, left)
    call.options.forbid_together("nquantiles", "cutpoints")
    numbers = evaluate_numbers(right, session.scope())
    chosen = select(session, call).within(~np.isnan(numbers))
    if not chosen.rows.any():
        raise SemError("no observations", 2000)
    values, present = blank(False, len(numbers)), numbers[chosen.rows]
    if span := call.options.span("cutpoints"):
        cuts = session.data.numeric(one_variable(session, span), span)
        values[chosen.rows] = np.searchsorted(np.sort(cuts[~np.isnan(cuts)]), present) + 1
        label = f"{right.text} categorized by {span.text}"
    else:
        count = call.options.integer("nquantiles", 2, 2, min(QUANTILES, len(numbers) + 1))
        found = chosen.univariate(present)
        values[chosen.rows] = quantile_groups(present, found.groups, found, count)
        label = f"{count} quantiles of {right.text}"
    variable = target.variable(session, values, right) if target.storage else whole_numbers(values)
    session.data.put(target.name, variable._replace(label=label))
