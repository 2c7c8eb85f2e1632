"""The do-files of fixtures/do against lavaan and psych."""

import csv

import pytest

from tests.support import FIXTURES

FOLDER = FIXTURES / "do"
with (FOLDER / "expected.csv").open() as file:
    EXPECTED = list(csv.DictReader(file))
# 200 replicates give a standard error within about 5% of its limit.
TOLERANCES = {"bootstrap_se": 0.15, "p_scalar": 1e-3}


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.do")), ids=lambda path: path.stem)
def test_scalars_match_r(stata, shell, path):
    stata.session.preferences.workers = 1
    stata(path.read_text())
    wanted = {row["scalar"]: float(row["value"]) for row in EXPECTED if row["file"] == path.stem}
    assert len(wanted) >= 4
    for name, value in wanted.items():
        assert stata.session.defined.scalars[name] == pytest.approx(value, rel=TOLERANCES.get(name, 1e-4)), name
    assert "nothing unsupported" in shell.ok("do", "--check", path)
