"""The do-files of fixtures/do against lavaan and psych."""

import csv
import shutil

import docx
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
    shutil.copy(FOLDER / "export.csv", ".")
    stata(path.read_text())
    wanted = {row["scalar"]: float(row["value"]) for row in EXPECTED if row["file"] == path.stem}
    assert len(wanted) >= 4
    for name, value in wanted.items():
        assert stata.session.defined.scalars[name] == pytest.approx(value, rel=TOLERANCES.get(name, 1e-4)), name
    assert "nothing unsupported" in shell.ok("do", "--check", path)


def test_the_study_ends_in_a_word_report(stata):
    shutil.copy(FOLDER / "export.csv", ".")
    assert "left out" not in stata((FOLDER / "study.do").read_text())
    report = docx.Document("study.docx")
    cells = {cell.text for table in report.tables for row in table.rows for cell in row.cells}
    assert {"Support → Strain", "My manager listens", "Plans to leave", "< .001"} <= cells
    assert f"{stata.session.defined.scalars['path']:.3f}".replace("-", "−") in cells and len(report.inline_shapes) >= 3
