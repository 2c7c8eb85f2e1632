"""Tables of models in files."""

import csv
from pathlib import Path

import pytest

HOSTILE = r"=1+1 <b>&{\input x}_%"


def text_of(path):
    path = Path(path)
    if path.suffix == ".docx":
        document = pytest.importorskip("docx").Document(path)
        cells = [cell.text for table in document.tables for row in table.rows for cell in row.cells]
        return "\n".join([*(paragraph.text for paragraph in document.paragraphs), *cells])
    if path.suffix == ".xlsx":
        cells = [cell for sheet in pytest.importorskip("openpyxl").load_workbook(path) for row in sheet for cell in row]
        assert all(cell.data_type != "f" for cell in cells)
        return "\n".join(str(cell.value) for cell in cells)
    return path.read_text(encoding="utf-8")


def require_writer(suffix):
    if suffix in ("docx", "xlsx"):
        pytest.importorskip("docx" if suffix == "docx" else "openpyxl")


@pytest.mark.parametrize("suffix", ["txt", "csv", "tsv", "md", "tex", "html", "rtf", "doc", "docx", "xlsx"])
def test_tables_are_appended_and_replaced(two, suffix):
    require_writer(suffix)
    name = f"t.{suffix}"
    two(f"esttab a using {name}, append title(First)\nesttab b using {name}, append title(Second) b(4)")
    text = text_of(name)
    assert text.index("First") < text.index("Second")
    assert f"{two.b('x3'):.4f}" in text
    if suffix in ("rtf", "doc"):
        assert (text.count(r"{\rtf1"), text.count("{"), text.rstrip()[-1]) == (1, text.count("}"), "}")
    if suffix == "html":
        assert text.count("</html>") == 1
        assert text.index("Second") < text.index("</body>")
    assert two.error(f"esttab using {name}").code == 602
    two(f"etable, title(Third) export({name}, replace)")
    assert "Third" in text_of(name)
    assert "First" not in text_of(name)


@pytest.mark.parametrize(
    ("suffix", "expected"),
    [
        ("tex", r"=1+1 \textless{}b\textgreater{}\&\{\textbackslash{}input x\}\_\%"),
        ("html", r"=1+1 &lt;b&gt;&amp;{\input x}_%"),
        ("rtf", r"=1+1 <b>&\{\\input x\}_%"),
        ("md", r"&lt;b&gt;&amp;{\\input x}\_%"),
        ("tsv", f"'{HOSTILE}"),
        ("csv", f'=""{HOSTILE}""'),
        ("docx", HOSTILE),
        ("xlsx", HOSTILE),
    ],
)
def test_labels_stay_text(two, suffix, expected):
    require_writer(suffix)
    label = f'"{HOSTILE}"'
    two(f"estadd local s {label} : a")
    two(f"esttab a using t.{suffix}, title({label}) mtitles({label}) coeflabels(x2 {label}) note({label}) stats(s)")
    assert text_of(f"t.{suffix}").count(expected) >= 5


@pytest.mark.parametrize("suffix", ["rtf", "docx", "xlsx"])
def test_a_file_of_another_kind_is_left_whole(two, suffix):
    require_writer(suffix)
    path = Path(f"t.{suffix}")
    path.write_text("my notes")
    assert "cannot append" in two.error(f"esttab using {path}, append").message
    assert path.read_text() == "my notes"


def test_plain_csv_holds_numbers(two):
    two("esttab b using t.csv, plain wide se")
    rows = {row[0]: row[1:] for row in csv.reader(text_of("t.csv").splitlines())}
    assert list(map(float, rows["x3"])) == pytest.approx([two.b("x3"), two.se("x3")], abs=1e-7)


def test_latex(two):
    output = two(r"esttab a b, booktabs wide mgroups(G, pattern(1 0)) title(R&D\label{t:1})")
    for expected in (r"\caption{R\&D}\label{t:1}", r"\multicolumn{4}{c}{G}", r"\cmidrule(lr){2-5}", r"\toprule"):
        assert expected in output
    lines = two(r'esttab a, tex fragment texlabels coeflabels(x2 "\alpha") prehead("% @span")').splitlines()
    assert (lines[0], lines[4][:8], lines[-1]) == ("% 2", r"\alpha &", r"N & 301 \\")
    assert any(line.startswith(r"\_cons &") for line in lines)


def test_every_line_of_headings_reaches_a_document(two):
    two("esttab a b using t.html, wide mgroups(G, pattern(1 0)) collabels(B T)")
    head = text_of("t.html").partition("</thead>")[0]
    assert all(text in head for text in ('colspan="4">G<', 'colspan="2">(2)<', 'colspan="2">x1<', ">T<"))


def test_a_warning_goes_into_the_file(pupils):
    pupils("capture sem (V -> x1-x4), iterate(1)\nesttab using t.rtf")
    assert "did not converge" in pupils.output
    assert "did not converge" in text_of("t.rtf")


def test_the_shells_formats_get_a_table(shell):
    script = "sysuse holzinger\nquietly regress x1 x2\nesttab, se\n"
    assert "| x2 | 0.295" in shell.ok("do", "-", "--format", "markdown", stdin=script)
