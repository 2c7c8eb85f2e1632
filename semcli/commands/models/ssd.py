"""`ssd`: entering summary statistics data."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from semcli import limits
from semcli.arrays import Floats
from semcli.data.dataset import Dataset
from semcli.data.matrix import from_triangle
from semcli.data.sampling.sample import RowRules, select_sample
from semcli.data.sampling.summary import GroupSummary, SummaryData, checked_matrix, summarize_sample
from semcli.errors import SemError, Span
from semcli.report.blocks import Block, Text
from semcli.session.declaration import command
from semcli.session.session import Session
from semcli.syntax.abbreviations import choose
from semcli.syntax.options import Option
from semcli.syntax.scanning import first_word, require_name, split, to_integer, to_number, words
from semcli.syntax.statement import Call
from semcli.syntax.varlist import new_names

_ITEMS = ("OBServations", "MEANs", "VARiances", "sd", "COVariances", "CORrelations")
_FIELDS = {"observations": "observations", "means": "means", "variances": "variances", "sd": "variances"}


def require_summary(session: Session) -> SummaryData:
    if session.memory.summary is None:
        raise SemError("no summary statistics data in memory", 459, hint="Start them with ssd init, or with ssd build.")
    return session.memory.summary


def group_position(summary: SummaryData, span: Span) -> int:
    values = [group.value for group in summary.groups]
    if to_integer(span) not in values:
        raise span.error(f"the summary data have no group {span.text}")
    return values.index(to_integer(span))


@command("names", takes="main")
def init(session: Session, call: Call) -> Iterator[Block]:
    """Start summary data with these variables. Memory must be empty."""
    if session.memory.variable_names:
        raise SemError("no; data in memory would be lost", 4, hint="Type clear first.")
    names = new_names(call.main)
    if not names or len(set(names)) < len(names):
        raise call.text.error("ssd init needs a list of distinct names", 198 if names else 100)
    limits.require_at_most(len(names), limits.MODEL_VARIABLES, "variables in summary data")
    session.memory.summary = SummaryData(tuple(names))
    yield Text(
        "Summary statistics data initialized. Next, in any order:\n"
        "    ssd set observations (required)\n"
        "    ssd set means (optional)\n"
        "    ssd set variances or ssd set sd (optional; they turn correlations into covariances)\n"
        "    ssd set covariances or ssd set correlations (required)"
    )


@command(
    "[#] observations|means|variances|sd|covariances|correlations values",
    Option("replace", "Overwrite what is already set."),
    takes="main",
)
def set_item(session: Session, call: Call) -> Iterator[Block]:
    """Set one item of group # (by default the last). A matrix is a triangle with rows separated by
    backslashes, (ltd) or (dut) and a run of numbers, or (stata) and a matrix's name."""
    summary = require_summary(session)
    word, rest = first_word(call.main)
    position = len(summary.groups) - 1
    if word.text[:1].isdigit():
        position = group_position(summary, word)
        word, rest = first_word(rest)
    item = choose(word, _ITEMS, "item of summary data")
    group, size = summary.groups[position], len(summary.names)
    if getattr(group, _FIELDS.get(item, "matrix")) is not None and "replace" not in call.options:
        raise word.error(f"{item} already set", 110, "Add the option replace.")
    if item == "observations":
        if to_integer(rest) < 2:
            raise rest.error("the number of observations must be at least 2")
        group = group._replace(observations=float(to_integer(rest)))
    elif item == "means":
        group = group._replace(means=_vector(session, rest, size))
    elif item in ("variances", "sd"):
        values = _vector(session, rest, size)
        if (values < 0).any():
            raise rest.error(f"{item} cannot be negative")
        group = group._replace(variances=values ** (2 if item == "sd" else 1))
    else:
        is_correlation = item == "correlations"
        group = group._replace(
            matrix=checked_matrix(_matrix(session, rest, size), is_correlation), is_correlation=is_correlation
        )
    _require_agreement(group)
    session.memory.summary = replace(
        summary, groups=(*summary.groups[:position], group, *summary.groups[position + 1 :])
    )
    yield Text("  (value set)" if item == "observations" else "  (values set)")
    yield status_text(session.memory.summary, position)


def _require_agreement(group: GroupSummary) -> None:
    has_both = group.matrix is not None and not group.is_correlation and group.variances is not None
    if has_both and not np.allclose(group.covariance().diagonal(), np.asarray(group.variances), rtol=1e-3, atol=0):
        raise SemError(
            "the variances disagree with the covariance matrix's diagonal",
            hint="Variances go with ssd set correlations.",
        )


def status_text(summary: SummaryData, position: int) -> Text:
    group = summary.groups[position]
    items = {
        "observations": group.observations is not None,
        "means": group.means is not None,
        "variances or sd": group.has_scale,
        "covariances or correlations": group.matrix is not None,
    }
    heading = f"Status for group {summary.group_variable}=={group.value:g}:" if summary.group_variable else "Status:"
    lines = [f"{name + ':':>36}{'set' if is_set else 'unset':>7}" for name, is_set in items.items()]
    return Text(
        "\n".join(["", f"    {heading}", *lines]), "status", {name.split()[0]: flag for name, flag in items.items()}
    )


def _source(span: Span) -> tuple[str, Span]:
    match = re.match(r"\(\s*(\w+)\s*\)", span.text)
    if match is None:
        return "", span
    if match[1] == "mata":
        raise span.error("(mata) is not available: pysem has no Mata", 199, "Use (stata) and a matrix.")
    return choose(span.slice(*match.span(1)), ("stata", "ltd", "dut"), "form of values"), span.slice(
        match.end()
    ).strip()


def _numbers(span: Span) -> list[float]:
    return [to_number(word) for word in words(span)]


def _stored(session: Session, span: Span, shapes: list[tuple[int, int]]) -> Floats:
    values = session.matrix(span).values
    if values.shape not in shapes:
        raise span.error(f"conformability error: the matrix must be {shapes[0][0]} by {shapes[0][1]}", 503)
    if np.isnan(values).any():
        raise span.error("the matrix has missing values", 504)
    return values


def _vector(session: Session, span: Span, size: int) -> Floats:
    form, rest = _source(span)
    values = _stored(session, rest, [(1, size), (size, 1)]).ravel() if form == "stata" else np.array(_numbers(span))
    if len(values) != size:
        raise span.error(f"{len(values)} values given for {size} variables")
    return values


def _matrix(session: Session, span: Span, size: int) -> Floats:
    form, rest = _source(span)
    if form == "stata":
        return _stored(session, rest, [(size, size)])
    rows = [_numbers(row) for row in split(rest, "\\") if row]
    numbers, lengths = [number for row in rows for number in row], [len(row) for row in rows]
    rising = list(range(1, size + 1))
    if not form and lengths == [size] * size:
        return np.array(rows)
    form = form or ("ltd" if lengths == rising else "dut" if lengths == rising[::-1] else "")
    if not form or len(numbers) != sum(rising):
        shape = f"rows of {', '.join(map(str, lengths))} values" if len(rows) > 1 else f"{len(numbers)} values"
        hint = f"A triangle with its diagonal has {sum(rising)} values, in rows of 1 to {size} separated by \\."
        raise rest.error(f"{shape} do not make a matrix of {size} variables", hint=hint)
    return from_triangle(numbers, size, is_lower=form == "ltd")


@command("[varname]", takes="main")
def add_group(session: Session, call: Call) -> Iterator[Block]:
    """Add a group. The first time, name the group variable."""
    summary = require_summary(session)
    name = require_name(call.main) if call.main or not summary.group_variable else summary.group_variable
    if name in summary.names or name != (summary.group_variable or name):
        raise call.main.error(f"the group variable cannot be {name}", 110)
    limits.require_at_most(len(summary.groups) + 1, limits.GROUPS, "groups")
    added = GroupSummary(summary.groups[-1].value + 1)
    session.memory.summary = replace(summary, groups=(*summary.groups, added), group_variable=name)
    yield Text(f"  (new group {name}=={added.value:g} added; ssd set now applies to it)")


@command("#", takes="main")
def remove_group(session: Session, call: Call) -> Iterator[Block]:
    """Remove the last group, whose number must be given."""
    summary = require_summary(session)
    if len(summary.groups) == 1 or group_position(summary, call.main) != len(summary.groups) - 1:
        raise call.main.error("only the last group can be removed, and only if it is not the first")
    groups = summary.groups[:-1]
    session.memory.summary = replace(summary, groups=groups, group_variable=summary.group_variable * (len(groups) > 1))
    yield Text(f"  (group {call.main.text} removed)")


@command(
    "varlist [if] [in] [weight]",
    Option("group", "Summarize each group of this variable.", "varname"),
    Option("clear", "Replace data that have unsaved changes."),
    takes="main if in fweight",
)
def build(session: Session, call: Call) -> Iterator[Block]:
    """Replace the rows in memory by the means and covariances of the complete ones."""
    data = session.data
    if data.changed and "clear" not in call.options:
        raise SemError("no; dataset in memory has changed since last saved", 4, hint="Add the option clear.")
    group = session.workspace().variable(call.options.span("group"))
    names = tuple(name for name in dict.fromkeys(session.varlist(call.main)) if name != group)
    if not names:
        raise call.text.error("varlist required", 100)
    rules = RowRules(names, group, weight_kind=call.weight_kind)
    sample = select_sample(data, rules, session.rows(call), session.weights(call))
    labels = tuple(data.variables[name].label for name in names)
    summary = summarize_sample(sample, labels if any(labels) else ())
    session.data = Dataset()
    session.memory.summary = summary
    yield from (Text(f"({count:,} observations {reason} excluded)") for reason, count in sample.dropped.items())
    yield Text("  (data in memory are now summary statistics data; ssd describe and ssd list show them)")


@command()
def repair(session: Session, call: Call) -> Iterator[Block]:
    """Confirm that the summary data are whole. In pysem, commands that would damage them are refused."""
    require_summary(session)
    yield Text("  (the summary statistics data are not damaged)")
