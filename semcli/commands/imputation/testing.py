"""`mi test` and `mi testtransform`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from semcli.data.dataset import Dataset
from semcli.errors import SemError
from semcli.inference.coefficients import Coefficients
from semcli.inference.hypotheses import linear_hypotheses
from semcli.inference.names import parse_names
from semcli.inference.pooling import Pooled
from semcli.report.blocks import Block, Note, Text
from semcli.report.pooled import legend, test_lines, test_values
from semcli.session.declaration import command
from semcli.session.hypotheses import linear_system, linear_texts, listed_expressions
from semcli.session.pooled import require_pooled
from semcli.session.session import Session
from semcli.syntax.options import Option
from semcli.syntax.statement import Call

_OPTIONS = (
    Option("UFMItest", "Do not assume equal fractions of missing information. This takes many imputations."),
    Option("nosmall", "Take the complete data's degrees of freedom as infinite."),
)


@command(
    "coefficients | [eq][: names] | exp = exp | (...) (...)",
    *_OPTIONS,
    Option("CONStant", "With [eq]: include the intercept."),
    takes="main",
)
def test(session: Session, call: Call) -> Iterator[Block]:
    """Test that pooled coefficients are 0, by the F test D1. As an extension it takes any linear hypothesis of test."""
    results = require_pooled(session)
    return _joint_test(session, call, results.pooled, results.estimates)


@command("names | (...) (...)", *_OPTIONS, Option("NOLEGend", "Leave out the list of transformations."), takes="main")
def testtransform(session: Session, call: Call) -> Iterator[Block]:
    """Test that transformations, which mi estimate has pooled, are 0."""
    results = require_pooled(session)
    if results.transformed is None:
        raise SemError("no transformations were pooled", 301, hint="Write mi estimate (name: exp): command.")
    if "nolegend" not in call.options:
        yield legend(results)
    yield from _joint_test(
        session, call, results.transformed, results.transformed.named(parse_names(results.expressions))
    )


def _joint_test(session: Session, call: Call, pooled: Pooled, found: Coefficients) -> Iterator[Block]:
    options, scope = call.options, session.scope(Dataset())
    forms = [
        form
        for specification in listed_expressions(call.main)
        for form in linear_hypotheses(specification, found.index, scope, "constant" in options, False)
    ]
    if not forms:
        raise call.text.error("there is no coefficient to test", 100)
    _, matrix = linear_system(forms, found)
    tested = pooled.combined(matrix, np.array([form.constant for form in forms]))
    if "nosmall" in options:
        tested = replace(tested, complete_df=None)
    joint = tested.unrestricted_test() if "ufmitest" in options else tested.wald_test()
    session.results.returned = {**test_values(joint), "drop": float(bool(joint.dropped))}
    if "ufmitest" not in options:
        yield Note("assuming equal fractions of missing information.")
    yield linear_texts(forms, found)
    yield from (Text(f"       Constraint {position + 1} dropped") for position in joint.dropped)
    yield test_lines(joint, "test")
