"""In a paper's style, what stands beside a number says what that number is."""

import re
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from semcli.report.blocks import Table
from semcli.report.markup import body, headings, latex_text
from semcli.report.paper.restyling import restyled
from semcli.session.paper import paper_style
from semcli.session.preferences import TableStyle

FOREIGN = "not the data that this model was fitted to"


@pytest.fixture
def paper(stata):
    """Runs a script, and gives its tables by title or name: the headings, and then the cells by row."""
    stata.example("holzinger")("generate m = (x1 > 4) + (x1 > 5.5)\ngenerate c = round(x3^2)")
    stata.session.preferences.style = TableStyle.PAPER

    def run(script):
        stata(script)
        tables = [restyled(own, paper_style(stata.session)) for own in stata.blocks if isinstance(own, Table)]
        return {
            own.title or own.name: (headings(own)[1:], {cells[0].strip(): cells[1:] for _, cells, _ in body(own)})
            for own in tables
        }

    return run


def test_a_variables_label_does_not_replace_a_statistics_name(stata, paper):
    for name in ("z", "t", "N", "CFI", "male"):
        stata(f'generate {name} = x3\nlabel variable {name} "Own {name}"')
    titles, rows = paper("sem (x1 <- z)")["Paths"]
    assert titles[2] == "z" and list(rows) == ["Own z → Visual perception"]
    assert "CFI" in paper("estat gof, stats(indices)")["fit"][1]
    assert paper("regress x1 t")["Paths"][0][2] == "t"
    assert {"Own t", "N"} <= paper("estimates table, stats(N)")["models"][1].keys()
    assert "male" in paper("tabulate sex")["frequencies"][1]
    titles, rows = paper("tabstat N z, statistics(n)")["tabstat"]
    assert titles == ["Own N", "Own z"] and list(rows) == ["N"]
    titles, rows = paper("tabstat N, statistics(n)")["tabstat"]
    assert titles == ["N"] and list(rows) == ["Own N"]


def test_a_variable_called_p_is_no_p_value(stata, paper):
    stata("generate p = 2010\ngenerate p_1 = 7 if _n > 1")
    assert paper("tabstat p p_1")["tabstat"][1] == {"Mean": ["2,010", "7"]}
    assert paper("list p x1 in 1")["list"][1]["1."][0] == "2010"
    assert ".999" not in str(paper("misstable patterns p_1"))


def test_only_ratios_are_headed_as_ratios(stata, paper):
    tables = paper("ologit m x2, or")
    titles, rows = tables["Thresholds and other parameters"]
    assert tables["Paths"][0][0] == "Odds ratio" and titles[0] == "Estimate"
    assert rows["cut1"][0] == f"{stata.b('/cut1'):.3f}"
    tables = paper("nbreg c x2, irr exposure(ageyr)")
    assert list(tables["Paths"][1]) == ["Cubes → c", "ln(ageyr) → c"]
    assert tables["Intercepts and means"][0][0] == "exp(b)"
    assert tables["Thresholds and other parameters"][1]["alpha"][0] == f"{np.exp(stata.b('/lnalpha')):.3f}"


def test_betas_and_base_outcomes_are_kept(stata, paper):
    titles, rows = paper("regress x1 x2, beta")["Paths"]
    correlation = np.corrcoef(stata.column("x1"), stata.column("x2"))[0, 1]
    assert (titles[-1], rows["Cubes → Visual perception"][-1]) == ("Beta", f"{correlation:.3f}")
    assert list(paper("mlogit m x2")["Paths"][1]) == ["Cubes → m: 0", "Cubes → m: 2"]
    assert "The base outcome is m: 1." in stata.output


def test_means_are_not_paths(stata, paper):
    titles, rows = paper("mean x1, over(sex)")["estimates"]
    assert titles[0] == "Mean" and rows["male"][0] == "5.033"
    assert "Paths" not in paper("proportion sex")


def test_the_sentence_says_what_its_figures_are(stata, paper):
    paper("sem (V -> x1-x4), vce(sbentler)")
    assert "scaled CFI = .938" in stata.output
    paper("regress x1 x2 [pweight = ageyr], vce(cluster agemo)")
    assert "(N = 301; 12 clusters; weighted)" in stata.output
    paper("ivregress 2sls x1 (x2 = x3 x4)")
    assert stata.e("r2") < 0 and "R²" not in stata.output


def test_imputed_copies_do_not_make_a_label_ambiguous(stata):
    stata.example("holzinger")(
        "replace x1 = . in 1/9\nmi set wide\nmi register imputed x1\nmi impute regress x1 x2, add(2)"
    )
    assert paper_style(stata.session).label("x1") == "Visual perception"


@pytest.mark.parametrize(
    "line", ["sem", "coefplot own", "residplot", "report using r.rtf, style(paper) noplots replace"]
)
def test_labels_of_other_data_earn_a_warning(stata, paper, line):
    paper("sem (V -> x1-x4)\nestimates store own")
    stata.example("holzinger")(line)
    assert FOREIGN not in stata.output
    stata.example("poldem")(line)
    assert FOREIGN in stata.output


def test_esttab_says_when_its_fit_is_not_the_scaled_one(stata):
    stata.example("holzinger")("sem (V -> x1-x4), vce(sbentler)")
    for names, is_noted in (("fit", True), ("N srmr", False), ("chi2sb_ms cfi_sb", False)):
        stata(f"esttab, stats({names})")
        assert ("not the scaled ones" in stata.output) == is_noted


def test_a_wide_table_is_fitted_to_the_page(shell):
    shell.ok("fit", "-d", "holzinger", "(V -> x1-x4)", "--style", "paper", "--output", "t.tex")
    taken = re.search(r"p\{\\dimexpr\\linewidth-(\d+)pt\}r{8}\}", Path("t.tex").read_text(encoding="utf-8"))
    assert 200 < int(taken[1]) < 300
    assert latex_text("a--b-c–d") == "a-{}-b-c--d"
    shell.ok("fit", "--style", "paper", "--output", "t.xlsx")
    sheet = openpyxl.load_workbook("t.xlsx")["Loadings"]
    assert [cell.value for cell in sheet[4][:3]] == ["Visual perception", 1, "(fixed)"]
    assert sheet.sheet_properties.pageSetUpPr.fitToPage and sheet.cell(sheet.max_row, 1).alignment.wrap_text
