"""`report`, and blocks as HTML."""

import math
import re
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest

from semcli.data.files.examples import example_path
from semcli.report.blocks import Column, Note, Row, Table, Text
from semcli.report.diagram import layout
from semcli.report.html import to_html
from tests.report.drawn import Drawn
from tests.support import THREE_FACTORS

MEDIATION = "sem (x4 <- x1) (x5 <- x4 x1)"


class Page(HTMLParser):
    """The text and table rows under each heading. What precedes the first is under ''."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self.open = set(), set(), []
        self.text, self.rows, self.heading = {"": ""}, {"": []}, ""
        self.feed(html)
        assert self.open == []

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.attributes |= {name for name, _ in attrs}
        self.open += [tag] * (tag != "meta")
        if tag == "tr":
            self.rows[self.heading].append([])

    def handle_endtag(self, tag):
        assert self.open.pop() == tag

    def handle_data(self, data):
        if self.open[-1:] == ["h2"]:
            self.heading, self.text[data], self.rows[data] = data, "", []
        elif self.open[-1:] != ["style"]:
            self.text[self.heading] += f" {data.strip()}" * bool(data.strip())
        if self.open[-1:] in (["td"], ["th"]):
            self.rows[self.heading][-1].append(data.strip())

    def first_numbers(self, heading, label):
        return [float(row[1]) for row in self.rows[heading] if row[:1] == [label] and len(row) > 1 and row[1] != "0"]


def written(name="fit.html"):
    return Path(name).read_text(encoding="utf-8")


def test_the_page_has_every_part_with_the_right_numbers(stata):
    stata.example("holzinger")(f"quietly {MEDIATION}\nreport using fit")
    page = Page(written())
    x1, x4, x5 = map(stata.column, ("x1", "x4", "x5"))
    slope, correlation = np.polyfit(x1, x4, 1)[0], np.corrcoef(x1, x4)[0, 1]
    assert page.text["Command"].strip() == MEDIATION
    assert "Observations 301" in page.text["Sample"]
    log_likelihood = (
        -301 / 2 * (3 * math.log(2 * math.pi * math.e) + np.linalg.slogdet(np.cov([x1, x4, x5], ddof=0))[1])
    )
    assert f"Log likelihood {log_likelihood:.2f}"[:-1] in page.text["Sample"]
    assert page.first_numbers("Estimates", "x1")[0] == pytest.approx(slope, rel=1e-5)
    assert page.first_numbers("Standardized estimates", "x1")[0] == pytest.approx(correlation, rel=1e-5)
    assert page.first_numbers("Fit", "CFI") == [1.0]
    assert f"{correlation**2:.7f}"[1:6] in page.text["Equation-level fit"]
    assert page.first_numbers("Effects", "x1")[-1] == pytest.approx(np.polyfit(x1, x5, 1)[0], rel=1e-5)
    assert "Warning" not in page.text[""]


def test_the_page_needs_nothing_else_and_labels_stay_text(stata):
    data = stata.example("holzinger").session.data
    data.label_sets[data.variables["school"].label_set] = {1: "<script>alert(1)</script>", 2: 'a_b & 5% "\\'}
    stata(f'quietly {MEDIATION}, group(school)\nreport using fit.html, title("</title><img src=x>")')
    page = Page(written())
    assert not page.tags & {"script", "img", "link", "iframe", "object"}
    assert not page.attributes & {"src", "href"}
    assert not re.search(r"url\(|@import", written())
    assert "</title><img src=x>" in page.text[""]
    for heading in ("Sample", "Diagram", "Estimates", "Effects"):
        assert "<script>alert(1)</script>" in page.text[heading]
        assert 'a_b & 5% "\\' in page.text[heading]


def test_standardized_and_the_other_options_reach_the_diagram(stata):
    stata.example("holzinger")(f"quietly {MEDIATION}\nreport using fit, standardized digits(3)")
    drawn = Drawn(re.search(r"<svg.*</svg>", written(), re.DOTALL)[0])
    correlation = np.corrcoef(stata.column("x1"), stata.column("x4"))[0, 1]
    assert drawn.text_on(drawn.arrow("x1", "x4")) == f"{correlation:.3f}***"


def test_warnings_come_first(stata):
    stata.example("holzinger").error(f"sem {THREE_FACTORS}, iterate(1)")
    assert "did not converge" in stata("report using fit")
    page = Page(written())
    assert "convergence not achieved" in page.text[""]
    assert "Converged no" in page.text["Sample"]
    assert "[x1]Visual = 1" in page.text["Constraints"]


def test_the_session_is_left_as_it_was(stata):
    stata.example("holzinger")(f"quietly {MEDIATION}\nestat gof")
    returned, estimates = dict(stata.session.results.returned), stata.session.results.active
    assert stata("quietly report using fit") == ""
    assert stata.session.results.returned.keys() == returned.keys()
    assert stata.session.results.active is estimates
    assert Page(written()).rows["Estimates"]


def test_a_part_that_cannot_be_made_is_named(stata, monkeypatch):
    monkeypatch.setattr(layout, "MOST_VARIABLES", 2)
    assert "the diagram is left out" in stata.example("holzinger")(f"quietly {MEDIATION}\nreport using fit")
    assert "too many variables" in Page(written()).text["Diagram"]


def test_from_the_shell_the_file_and_its_excluded_rows_are_given(shell):
    shell.ok("fit", "--data", example_path("holzinger"), "(x4 <- x1 grade), vce(robust)")
    shell.ok("report", "--output", "fit.html")
    sample = Page(written()).text["Sample"]
    assert "Data file holzinger.dta Observations 300 Excluded 1 with missing values" in sample
    assert "vce(robust)" in sample


def test_mistakes(stata):
    assert stata.error("report using fit").code == 301
    stata.example("holzinger")(f"quietly {MEDIATION}\nreport using fit")
    assert [stata.error(f"report {text}").code for text in ("", "using fit", "using fit.pdf")] == [100, 602, 198]


def test_blocks_as_a_fragment():
    columns = [Column("b", "<b>", "%5.2f", over="A & B"), Column("secret", "Secret", hidden=True), Column("se", "SE")]
    rows = [Row("<i>", [1.0, 7.0, None], ("Part",), remark="(constrained)"), Row("z", [math.nan, 7.0, 0.5], ("Part",))]
    blocks = [
        Table("t", columns, rows, title="<u>", notes=["<s>"]),
        Text("a  <em>"),
        Text("Iteration 0", is_log=True),
        Note("<br>", is_warning=True),
    ]
    page = Page(to_html(blocks))
    assert page.rows[""] == [["A & B"], ["<b>", "SE"], ["Part"], ["<i>", "1.00", "(constrained)"], ["z", ".", ".5"]]
    assert page.text[""].endswith("<s> a  <em> Warning: <br>")
    assert not page.tags & {"b", "i", "u", "s", "em", "br", "html"}
