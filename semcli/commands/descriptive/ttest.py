"""`ttest` and `ttesti`."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

import numpy as np

from semcli.arrays import Floats, Mask
from semcli.data.reshaping.grouping import group_rows, is_absent
from semcli.data.summaries.t_tests import (
    SampleMean,
    TTest,
    Variances,
    combined,
    one_sample_test,
    sample_mean,
    two_sample_test,
)
from semcli.data.summaries.univariate import require_moderate
from semcli.errors import SemError, Span
from semcli.report.blocks import Block
from semcli.report.t_tests import NamedSample, figures_of, one_sample_blocks, paired_blocks, two_sample_blocks
from semcli.report.values import value_names
from semcli.session.arguments import numbers_of, one_variable, operated_variables
from semcli.session.declaration import command
from semcli.session.display_options import LEVEL, read_level
from semcli.session.session import Session
from semcli.syntax.options import Option, Options
from semcli.syntax.scanning import NUMBER, to_integer, to_number, words
from semcli.syntax.statement import Call

_SHARED_OPTIONS = (
    Option("UNEqual", "Let the two variances differ, with Satterthwaite's degrees of freedom."),
    Option("Welch", "Let the two variances differ, with Welch's degrees of freedom."),
    LEVEL,
)


@command(
    "varname [== # | == varname2] [if] [in]",
    Option("by", "Compare the two groups of this variable.", "groupvar"),
    Option("reverse", "With by(), subtract the first group's mean from the second's."),
    Option("UNPaired", "Take the two variables as independent samples."),
    *_SHARED_OPTIONS,
    takes="main if in",
)
def ttest(session: Session, call: Call) -> Iterator[Block]:
    """Test a mean against a number, against another variable's mean, or between two groups."""
    options, rows = call.options, session.rows(call)
    equals = re.search("==?", call.main.text)
    name, values = _tested(session, call.main.slice(0, equals.start() if equals else None).strip())
    if equals is None:
        if "by" not in options:
            hint = f"Write ttest {name}, by(group), or ttest {name} == 0."
            raise call.main.error("by() option required", 100, hint)
        options.forbid_together("by", "unpaired")
        yield from _two_samples(session, options, _groups(session, options, values, rows), stub="Group")
        return
    if "by" in options:
        raise options.where("by").error("may not combine = and option by()")
    options.refuse(["reverse"], "needs by()")
    other = call.main.slice(equals.end()).strip()
    if re.fullmatch(rf"[-+]?{NUMBER}", other.text):
        yield from _one_sample(session, options, _named(name, values[rows]), to_number(other), stub="Variable")
        return
    other_name, other_values = _tested(session, other)
    if "unpaired" in options:
        pair = [_named(name, values[rows]), _named(other_name, other_values[rows])]
        yield from _two_samples(session, options, pair, stub="Variable")
        return
    options.refuse(["unequal", "welch"], "needs unpaired: a paired test has only one variance")
    rows = rows & ~np.isnan(values) & ~np.isnan(other_values)
    pair = [_named(name, values[rows]), _named(other_name, other_values[rows])]
    differences = sample_mean(values[rows] - other_values[rows])
    test, level = one_sample_test(differences), read_level(session, options)
    _store(session, pair, test, level)
    yield from paired_blocks(pair, differences, test, level)


@command("#obs #mean #sd {#value | #obs2 #mean2 #sd2}", *_SHARED_OPTIONS, takes="main")
def ttesti(session: Session, call: Call) -> Iterator[Block]:
    """The t test of one sample or of two, from their sizes, means and standard deviations."""
    typed = words(call.main)
    if len(typed) == 4:
        yield from _one_sample(session, call.options, _typed_sample("x", *typed[:3]), to_number(typed[3]), stub="")
    elif len(typed) == 6:
        pair = [_typed_sample("x", *typed[:3]), _typed_sample("y", *typed[3:])]
        yield from _two_samples(session, call.options, pair, stub="")
    else:
        hint = "Give a size, a mean and a standard deviation; then the value to test, or three more."
        raise call.main.error("ttesti takes four numbers or six", hint=hint)


def _tested(session: Session, span: Span) -> tuple[str, Floats]:
    if not span:
        raise span.error("varlist required", 100)
    named = operated_variables(session, span)
    if len(named) > 1:
        raise span.error("too many variables specified", 103)
    return named[0][0], numbers_of(session, named, span)[0]


def _named(name: str, values: Floats) -> NamedSample:
    if np.isnan(values).all():
        raise SemError("no observations", 2000)
    return NamedSample(name, sample_mean(values))


def _typed_sample(name: str, size: Span, mean: Span, sd: Span) -> NamedSample:
    sample = SampleMean(float(to_integer(size)), to_number(mean), to_number(sd))
    if sample.size < 1:
        raise size.error("the number of observations must be positive")
    if sample.sd < 0:
        raise sd.error("a standard deviation cannot be negative", 411)
    require_moderate(np.array([sample.size * sample.mean, sample.size * sample.sd, sample.size]))
    return NamedSample(name, sample)


def _groups(session: Session, options: Options, values: Floats, rows: Mask) -> list[NamedSample]:
    name = one_variable(session, options.span("by"))
    codes = session.data.variables[name].values
    rows = rows & ~np.isnan(values) & ~is_absent(codes)
    codes, values = codes[rows], values[rows]
    groups = group_rows([codes], len(codes))
    if groups.size == 0:
        raise SemError("no observations", 2000)
    if groups.size == 1:
        raise options.where("by").error("1 group found, 2 required", 420)
    if groups.size > 2:
        raise options.where("by").error("more than 2 groups found, only 2 allowed", 420, "Choose two with if.")
    labels = value_names(session.data, name, codes[groups.first_rows])
    pair = [_named(label, values[groups.of_row == group]) for group, label in enumerate(labels)]
    return pair[::-1] if "reverse" in options else pair


def _one_sample(session: Session, options: Options, only: NamedSample, null: float, *, stub: str) -> list[Block]:
    options.refuse(["unpaired", "unequal", "welch"], "needs two samples")
    test, level = one_sample_test(only.sample, null), read_level(session, options)
    _store(session, [only], test, level)
    return one_sample_blocks(only, test, level, stub=stub)


def _two_samples(session: Session, options: Options, pair: Sequence[NamedSample], *, stub: str) -> list[Block]:
    variances = Variances.EQUAL
    if "welch" in options:
        variances = Variances.WELCH
    elif "unequal" in options:
        variances = Variances.SATTERTHWAITE
    first, second = (named.sample for named in pair)
    test, level = two_sample_test(first, second, variances), read_level(session, options)
    _store(session, pair, test, level)
    session.results.returned["sd"] = combined(first, second).sd
    return two_sample_blocks(pair, test, variances, level, stub=stub)


def _store(session: Session, samples: Sequence[NamedSample], test: TTest, level: float) -> None:
    session.results.returned = {"level": float(level), **figures_of(test)}
    for number, (_, sample) in enumerate(samples, start=1):
        session.results.returned |= {f"N_{number}": sample.size, f"mu_{number}": sample.mean, f"sd_{number}": sample.sd}
