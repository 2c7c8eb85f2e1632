"""Margins after an ordinal response, whose categories are computed one at a time."""

import numpy as np

import semcli
from semcli.models.gsem.families.categorical import Ordinal


def test_one_category_is_its_row_among_all(monkeypatch):
    alone, checked = Ordinal.probability, set()

    def compared(family, category, etas, ancillary):
        found = alone(family, category, etas, ancillary)
        np.testing.assert_array_equal(found, family.probabilities(etas, ancillary)[category])
        checked.add(category)
        return found

    monkeypatch.setattr(Ordinal, "probability", compared)
    session = semcli.Session()
    for line in ("set obs 80", "generate x = sin(_n)", "generate y = mod(_n, 4)", "gsem (y <- x, ologit)", "margins"):
        session.run(line)
    assert checked == {0, 1, 2, 3}
