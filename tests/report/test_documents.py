"""Word, RTF, Excel and HTML files, read back; and a paper's style."""

import re
import zipfile
from pathlib import Path

import docx
import numpy as np
import openpyxl
import pytest

from semcli import extras
from semcli.report.blocks import Column, Row, Table
from semcli.report.documents.paged_tables import TEXT_WIDTH, paged_tables
from semcli.report.documents.rich_text import rtf_text
from semcli.report.numbers import P_VALUE, format_number
from semcli.report.records import table_records
from semcli.session.preferences import TableStyle
from tests.commands.test_report_page import Page
from tests.support import THREE_FACTORS

HOSTILE = '=HYPERLINK("x") <b>&amp; {\\field\\par} é漢😀'
SENTENCE = (
    "The model was fitted by maximum likelihood (N = 301): χ²(24) = 85.31, p < .001, CFI = .931, TLI = .896, "
    "RMSEA = .092, 90% CI [.072, .114], SRMR = .065."
)


def rtf_rows(path):
    """A small reader: the cells of each row, and a last row with the text outside tables."""
    rows, cell, cells, depth = [], [], [], 0
    text = re.sub(r"\{\\fonttbl.*?\}\}", "", Path(path).read_text(encoding="ascii").replace("\n", ""))
    outside = []
    for unit, word, escaped, symbol in re.findall(r"\\u(-?\d+)\?|\\([a-z]+)-?\d* ?|\\([\\{}])|(.)", text):
        assert word not in ("field", "object")
        depth += (symbol == "{") - (symbol == "}")
        assert depth >= 0
        if word in ("cell", "par"):
            content = "".join(cell).encode("utf-16", "surrogatepass").decode("utf-16")
            (cells if word == "cell" else outside).append(content)
            cell = []
        elif word == "row":
            rows, cells = [*rows, cells], []
        elif unit or escaped or symbol not in "{}":
            cell.append(chr(int(unit) % 65536) if unit else escaped or symbol)
    assert depth == 0
    return [*rows, outside]


def rows_of(path):
    if path.endswith(".rtf"):
        return rtf_rows(path)
    if path.endswith(".docx"):
        file = docx.Document(path)
        rows = [[cell.text for cell in row.cells] for table in file.tables for row in table.rows]
        return [*rows, [paragraph.text for paragraph in file.paragraphs]]
    if path.endswith(".xlsx"):
        cells = [row for sheet in openpyxl.load_workbook(path) for row in sheet.iter_rows()]
        assert all(cell.data_type != "f" for row in cells for cell in row)
        return [[cell.value for cell in row] for row in cells]
    page = Page(Path(path).read_text(encoding="utf-8"))
    return [*(row for rows in page.rows.values() for row in rows), list(page.text.values())]


@pytest.mark.parametrize("suffix", ["docx", "rtf", "xlsx", "html"])
def test_every_format_holds_the_numbers_and_users_text_stays_text(stata, shell, suffix):
    data = stata.example("holzinger").session.data
    data.variables["x2"] = data.variables["x2"]._replace(label=HOSTILE + "\x01")
    stata("save own")
    shell.ok("fit", "-d", "own.dta", THREE_FACTORS, "--output", f"plain.{suffix}")
    shell.ok("fit", "--style", "paper", "--output", f"paper.{suffix}")
    shell.ok("report", "--style", "paper", "--output", f"report.{suffix}")
    plain = next(row for row in rows_of(f"plain.{suffix}") if row[0] == "Visual" and "553" in str(row[1]))
    assert float(plain[1]) == pytest.approx(0.5535, abs=1e-4)
    for name in ("paper", "report"):
        rows = rows_of(f"{name}.{suffix}")
        row = next(row for row in rows if str(row[0]).strip() == HOSTILE)
        if suffix == "xlsx":
            assert [row[1], row[7]] == pytest.approx([0.5535, 0.4236], abs=1e-4) and 0 < row[4] < 1e-6
        else:
            assert row[1:] == ["0.554", "0.109", "5.07", "< .001", "0.339", "0.768", "0.424", "0.063"]
        assert any(SENTENCE in str(cell) for row in rows for cell in row)


def test_word_gets_no_field_link_or_author(stata):
    stata.example("holzinger")(f'quietly sem (x4 <- x1)\nreport using r.docx, title(`"{HOSTILE}"\')')
    with zipfile.ZipFile("r.docx") as archive:
        assert not re.search(rb"fldChar|fldSimple|w:hyperlink", archive.read("word/document.xml"))
    file = docx.Document("r.docx")
    assert [own.text for own in file.paragraphs[:1]] == [HOSTILE] and not file.core_properties.author
    assert file.paragraphs[1].text.endswith("it is saturated, so its fit cannot be tested.")


def test_any_text_survives_rtf():
    random = np.random.default_rng(1)
    for _ in range(200):
        text = "".join(random.choice(list("\\{}u?19 a'é漢😀-"), size=12))
        Path("t.rtf").write_text(rf"{{\pard {rtf_text(text)}\par}}")
        assert rtf_rows("t.rtf") == [[text]]


def test_a_wide_table_continues_and_loses_no_column():
    columns = [Column(f"c{number}", f"c{number}", "%9.4f") for number in range(30)]
    blocks = list(paged_tables(Table("t", columns, [Row("a long label " * 9, list(range(30)))], "Title")))
    assert len(blocks) > 2 and all(sum(block.widths) <= TEXT_WIDTH + 1e-6 for block in blocks)
    assert [float(cell) for block in blocks for cell in block.lines[0].cells[1:]] == list(range(30))


def test_mistakes_are_found_before_the_fit(shell, monkeypatch):
    fit = ("fit", "-d", "holzinger", "(x4 <- x1)")
    assert "needs --output" in shell(*fit, "--format", "docx").stderr
    assert "does not write .docx" in shell(*fit, "--format", "text", "--output", "a.docx").stderr
    assert "for people" in shell(*fit, "--format", "json", "--style", "paper").stderr
    assert "needs --style paper" in shell(*fit, "--decimals", "2").stderr
    monkeypatch.setattr(extras, "is_installed", lambda module: False)
    assert "pip install python-docx" in shell(*fit, "--output", "a.docx").stderr
    assert not list(Path().iterdir())


def test_a_warning_comes_first_in_a_workbook(shell):
    shell("fit", "-d", "holzinger", f"{THREE_FACTORS}, iterate(1)", "--output", "a.xlsx")
    assert openpyxl.load_workbook("a.xlsx").worksheets[0]["A1"].value.startswith("Warning: convergence not achieved")


def test_p_values():
    found = [format_number(p, P_VALUE) for p in (0, 0.00096, 0.001, 0.0496, 0.9991, np.nan)]
    assert found == ["< .001", "< .001", ".001", ".050", "> .999", "."]


FITS = (
    "sem (V -> x1-x3) (T -> x4-x6) (T <- V ageyr), group(school) cov(e.x1*e.x2) vce(sbentler)",
    "sem (V -> o1 o2 o3), ordinal(o*)",
    'lavaan "V =~ x1 + a*x2 + x3; x4 ~ b*V; ab := a*b"',
    "gsem (V -> x1 x2) (o3 <- V i.school, ologit)",
    "gsem (x1 <- x2 U[ageyr])",
    "gsem (x1 x2 <- ) (C <- ageyr), lclass(C 2)",
    "regress x1 c.x2##i.school",
    "mlogit o3 x1, rrr",
    "mi set wide\nreplace x1 = . in 1/20\nmi register imputed x1\nmi impute regress x1 x2, add(2)\nmi estimate: sem "
    "(V -> x1-x4)",
)


@pytest.mark.parametrize("fit", FITS)
def test_a_papers_tables_have_every_estimate_once(stata, fit):
    stata.example("holzinger")("forvalues i = 1/3 {\negen o`i' = cut(x`i'), group(3)\n}\nset seed 1")
    figures = ("estimate", "se", "lower", "upper")

    def shown(*names):
        tables = [block for block in stata.blocks if isinstance(block, Table) and (not names or block.name in names)]
        pairs = [
            (row, record) for table in tables for row, record in zip(table.rows, table_records(table), strict=True)
        ]
        return {
            record["name"]: record for row, record in pairs if not row.hidden and record.get("estimate") is not None
        }

    stata(fit)
    plain = shown("estimates", "coefficients", "defined")
    stata.session.preferences.style = TableStyle.PAPER
    replay = "estimates replay" if "rrr" not in fit else "mlogit, rrr"
    stata(replay)
    paper = shown()
    assert paper.keys() == plain.keys() and "Note. The model was fitted" in stata.output
    assert all(paper[name][key] == plain[name][key] for name in plain for key in figures if plain[name]["se"])
    if "V" in fit:
        stata.session.preferences.style = TableStyle.STATA
        stata(
            "mi estimate, standardized"
            if fit.startswith("mi")
            else "gsem, standardized"
            if "gsem" in fit
            else "sem, standardized"
        )
        assert {name: own["estimate"] for name, own in shown().items()} == {
            name: own["std_estimate"] for name, own in paper.items()
        }
    stata("report using r.rtf, style(paper)")
    assert "a table is left out" not in stata.output


def test_each_parameter_is_in_its_table_under_its_labels(shell):
    model = "(V -> x1-x3) (T -> x4-x6) (T <- V i.school), cov(e.x1*e.x2)"
    output = shell.ok("fit", "-d", "holzinger", model, "--style", "paper", "--decimals", "2")
    parts = dict(re.findall(r"^(\w[\w ]+)\n-+\n(.*?)^Note\.", output, re.DOTALL | re.MULTILINE))
    assert list(parts) == ["Loadings", "Paths", "Covariances", "Variances", "Intercepts and means"]
    assert "school: Pasteur → T" in parts["Paths"] and "V → T" in parts["Paths"]
    assert "Visual perception (residual) ↔ Cubes (residual)" in parts["Covariances"]
    assert re.search(r"Visual perception \| +1\.00  \(fixed\) +0\.\d\d +0\.\d\d$", parts["Loadings"], re.MULTILINE)
    assert "χ²(1) = " in shell.ok("test", "[T]V", "--style", "paper")
    assert "Cubes" in shell.ok("estimates", "table", "--style", "paper")
    assert "no effect" in shell.ok("estimates", "table", "--style", "oneline")


def test_small_units_do_not_read_as_zero(stata, shell):
    stata.example("holzinger")("generate big = x1*1e4\nsave own")
    assert re.search(r"0\.000037 +0\.000005", shell.ok("fit", "-d", "own.dta", "(x4 <- big)", "--style", "paper"))


def test_a_report_of_several_models(stata):
    stata.example("holzinger")(f"sem {THREE_FACTORS}\nestimates store cfa\nregress x1 x2\nestimates store ols")
    stata("report cfa ols using both.html")
    page = Page(Path("both.html").read_text(encoding="utf-8"))
    assert (
        SENTENCE in page.text["Structural equation model (cfa)"] and "R² = .088" in page.text["Linear regression (ols)"]
    )
