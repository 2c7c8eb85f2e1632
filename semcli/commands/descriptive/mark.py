"""`mark`."""

from __future__ import annotations

import numpy as np

from semcli.data.dataset import whole_numbers
from semcli.data.naming import new_name
from semcli.session.arguments import select
from semcli.session.declaration import command
from semcli.session.session import Session
from semcli.syntax.options import Option
from semcli.syntax.statement import Call, WeightKind


@command(
    "newvar [if] [in] [weight]",
    Option("ZEROweight", "Mark the rows whose weight is zero too."),
    takes="main if in aweight fweight iweight pweight weight",
)
def mark(session: Session, call: Call) -> None:
    """Make a variable that is 1 in the rows that if, in and the weight leave, and 0 in the others.

    `markout` then sets it to 0 where variables are missing.
    """
    name, rows = new_name(session.data, call.main), session.rows(call)
    if (weights := session.weights(call)) is not None:
        if call.weight_kind is not WeightKind.IMPORTANCE:  # those alone may be negative
            select(session, call)
        rows = rows & ~np.isnan(weights)
        if "zeroweight" not in call.options:
            rows &= weights != 0
    session.data.put(name, whole_numbers(rows))
