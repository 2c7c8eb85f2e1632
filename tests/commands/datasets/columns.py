"""Small datasets written as text, so that each of Stata's missing values is compared as itself."""

import numpy as np

from semcli.data import missing
from semcli.data.dataset import Dataset, Variable


def dataset(**columns):
    """A string is numbers and missing values between blanks; a list is a string variable."""
    variables = {}
    for name, cells in columns.items():
        if isinstance(cells, str):
            words = cells.split()
            numbers = [missing.from_letter(w[1:]) if w == "." or w[1:].isalpha() else float(w) for w in words]
            variables[name] = Variable(np.array(numbers))
        else:
            variables[name] = Variable(np.array(cells, dtype=object), "str")
    return Dataset(variables, len(variables[name].values))


def given(stata, **columns):
    stata.session.data = dataset(**columns)
    return stata


def shown(stata, name):
    values = stata.column(name)
    if values.dtype == object:
        return list(values)
    return " ".join(f"{value + 0:.6g}" if value == value else missing.name(value) for value in values)


def snapshot(stata):
    data = stata.session.data
    variables = [(name, shown(stata, name), *variable[1:]) for name, variable in data.variables.items()]
    return variables, repr(data.label_sets), dict(data.characteristics), data.sorted_by, data.changed
