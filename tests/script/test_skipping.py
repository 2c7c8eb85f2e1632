"""Commands that pysem lacks must never lead to a wrong number."""

from pathlib import Path

import pytest


@pytest.fixture
def fitted(stata):
    stata.example("holzinger")("sem (x1 <- x2)\nestimates store old\nsummarize x1")
    return stata


@pytest.fixture
def skipping(fitted):
    fitted.session.script.skips_unsupported = True
    return fitted


@pytest.mark.parametrize(
    "clearing", ["eststo clear", "estimates clear", "estimates drop _all", "estimates drop *", "clear results"]
)
def test_a_skipped_model_keeps_its_number_until_results_are_cleared(skipping, clearing):
    skipping("eststo: cloglog sex x1\neststo: regress x1 x2")
    assert list(skipping.session.results.stored) == ["old", "est2"]
    skipping(f"{clearing}\neststo: regress x1 x2")
    assert list(skipping.session.results.stored) == ["est1"]


@pytest.mark.parametrize("line", ["histogram x1", "graph box x1", "twoway scatter x1 x2", "coefplot, mystery"])
def test_an_earlier_plot_is_not_saved_in_place_of_a_skipped_one(skipping, line):
    printed = skipping(f"coefplot\n{line}\ngraph export plot.svg")
    assert "graph export skipped" in printed
    assert not Path("plot.svg").exists()


def test_the_run_stops_at_the_line(fitted):
    error = fitted.error("display 1\nquietly cloglog sex x1")
    assert (error.code, error.location) == (199, "test.do, line 2")
    assert "--skip-unsupported" in error.hint


@pytest.mark.parametrize("line", ["hist x1, saving(a, replace)", "ranksum x1, by(sex)", "estat vif", "ssc install a"])
def test_a_skipped_report_keeps_the_model_but_not_r(skipping, line):
    skipping(line)
    assert skipping.e("cmd") == "sem"
    assert [row["where"] for row in skipping.records("skipped")] == ["test.do, line 1"]
    assert skipping.error("generate z = x1 - r(mean)").code == 111
    assert skipping.error("if `r(p)' < .05 drop x1").code == 111
    assert skipping("qui su x1\ndi r(nothing)") == ".\n"


@pytest.mark.parametrize(
    "prefix", ["", "qui ", "capture ", "svy: ", "bysort sex: ", "bootstrap, reps(5): ", "eststo: ", "mi estimate: "]
)
def test_a_skipped_estimator_clears_the_results(skipping, prefix):
    skipping(f"{prefix}cloglog sex x1")
    for line in ("scalar b = _b[x1:x2]", "scalar n = e(N)", "predict p", "keep if e(sample)"):
        assert skipping.error(line).code == 301


@pytest.mark.parametrize("script", ["cloglog sex x1\nestimates store old", "eststo old: cloglog sex x1"])
def test_reports_on_skipped_results_are_skipped_too(skipping, script):
    printed = skipping(f"{script}\nestat ic\ndisplay e(N)\nsem (x1 <- x3)\nlrtest old")
    assert "old" not in skipping.session.results.stored
    assert all(f"{name} skipped" in printed for name in ("estat ic", "display", "lrtest"))


@pytest.mark.parametrize(
    "script",
    [
        "bsample 10",
        "mystery x1",
        "mata\nx = 1 {\nend",
        "mata: x",
        "contract sex grade",
        "table sex, replace",
        "lowess x1 x2, gen(s)",
        "shell ls",
        "!ls",
        "winexec a",
        "capture bsample 10",
        "capture shell ls",
    ],
)
def test_what_may_change_the_data_stops_the_run_all_the_same(skipping, script):
    assert skipping.error(script).code == 199


@pytest.mark.parametrize("line", ["cloglog sex x1", "mystery x1"])
def test_capture_warns_and_leaves_no_stale_results(fitted, line):
    printed = fitted(f"quietly capture {line}\ndisplay _rc")
    assert printed.startswith("Warning: capture hid")
    assert printed.endswith("\n199\n")
    assert fitted.error("display e(N)").code == 301


def test_check_lists_lines_and_runs_nothing(shell):
    lines = ["sysuse holzinger", "save made", "program mine", "  qui cloglog a b", "end", "mine", "`command' x"]
    lines += ["if 1 bsample 5", "gen a = mystery(`b')", "sem (a <- b), mystery", "input x", "1", "end", "if 1 {"]
    Path("a.do").write_text("\n".join(lines))
    result = shell("do", "--check", "a.do")
    rows = [line.split("|") for line in result.stdout.splitlines() if line.split("|")[0].strip().isdigit()]
    assert [int(number) for number, _ in rows] == [4, 8, 9, 10, 14]
    assert ["skipped" in text for _, text in rows] == [True, False, False, False, False]
    assert (result.exit_code, Path("made.dta").exists()) == (1, False)


ONLY_REPORT = [
    "svy: tabulate sex school",
    "help no_such_topic",
    "summarize x1, mystery",
    "tabulate sex school, gamma",
    "by sex, sort: tabulate grade, plot",
    "estat gof, mystery",
    "estat vif",
    "estat stdize: test x2, mystery",
    "esttab old using a.doc, mystery(replace)",
    "graph bar x1, over(sex) title(gen(x))",
    "mi xeq: histogram x1",
    "misstable tree",
    "export sasxport5 a, replace",
    "sem, mystery",
    "quietly list no_such_variable",
    "display mystery(1)",
]


@pytest.mark.parametrize("line", ONLY_REPORT)
def test_a_line_that_only_reports_never_stops_the_run(fitted, line):
    assert fitted.error(line).hint.count("--skip-unsupported") == 1
    fitted.session.script.skips_unsupported = True
    assert "skipped" in fitted(f"{line}\nscalar reached = 1")
    assert fitted.session.defined.scalars["reached"] == 1


def test_a_missing_library_is_skipped(skipping, monkeypatch):
    monkeypatch.setattr("semcli.extras.is_installed", lambda module: False)
    assert "export excel skipped: export excel needs the excel extra" in skipping("export excel a")


@pytest.mark.parametrize(
    "line",
    [
        "tabulate sex, generate(d) mystery",
        "tabulate sex, matcell(A) mystery",
        "alpha x1-x3, gen(s) mystery",
        "describe, replace",
        "bysort sex: tabulate grade, g(d) mystery",
        "jackknife r(mean), keep: summarize x1, mystery",
        "bootstrap, saving(b): cloglog sex x1",
        "mi xeq: summarize x1; generate z = 1",
        "predict p, mystery",
        "save a, mystery",
        "assert x1 < 0",
        "local option gen(d)\nranksum x1\ntabulate sex if x1 > `r(z)', `option'",
    ],
)
def test_a_line_that_leaves_more_than_results_is_never_skipped(skipping, line):
    assert "passes over" not in skipping.error(line).hint


def test_what_a_skipped_report_would_have_left_is_withheld(skipping):
    skipping("display mystery(1)\nscalar kept = r(mean)\nsummarize x2, mystery")
    assert skipping.session.defined.scalars["kept"] == pytest.approx(4.93577)
    assert skipping.error("scalar stale = r(mean)").code == 111
    assert "display skipped" in skipping('display "`r(mean)\'"')
    assert skipping.e("cmd") == "sem"
    for line in ("svy: tabulate sex", "margins, mystery post"):
        skipping(f"estimates restore old\n{line}")
        assert skipping.error("scalar stale = e(N)").code == 301


def test_return_add_passes_the_lack_on(skipping):
    skipping("program mine, rclass\nsummarize x2, mystery\nreturn add\nreturn scalar one = 1\nend\nmine")
    assert skipping("display r(one)") == "1\n"
    assert skipping.error("scalar stale = r(mean)").code == 111


def test_a_skipped_drawing_leaves_no_earlier_plot(skipping):
    skipping.session.last_plot, skipping.session.named_plots = "earlier", {"a": "earlier", "b": "kept"}
    skipping.session.last_margins = "earlier"
    skipping("summarize x1, mystery")
    assert skipping.session.last_plot == "earlier"
    skipping("twoway scatter x1 x2, name(a, replace)\nmargins, mystery")
    assert (skipping.session.last_plot, skipping.session.last_margins) == (None, None)
    assert skipping.session.named_plots == {"b": "kept"}


def test_a_file_that_a_skipped_line_did_not_write_is_not_read(skipping):
    skipping("save a\nexport delimited a\nexport delimited a, replace mystery\nuse a")
    assert "out of date" in skipping.error("import delimited a, clear").message
    skipping("keep in 1/5\nexport delimited a, replace\nimport delimited a, clear")
    assert skipping.session.data.row_count == 5


def test_bysort_sorts_though_its_command_is_skipped(skipping):
    skipping("bysort sex (x1): histogram x2")
    rows = list(zip(skipping.column("sex"), skipping.column("x1"), strict=True))
    assert rows == sorted(rows)


def test_capture_still_gets_the_errors_that_stata_gives(skipping):
    assert skipping("capture summarize no_such_variable\ndisplay _rc") == "111\n"


def test_capture_leaves_no_older_results_under_the_name(fitted):
    fitted("capture eststo old: cloglog sex x1")
    assert "old" not in fitted.session.results.stored


def test_capture_withholds_r_after_an_unknown_option(fitted):
    fitted("capture summarize x2, mystery")
    assert fitted.error("scalar stale = r(mean)").code == 111


@pytest.mark.parametrize(
    "table",
    [
        "esttab",
        "esttab m*",
        "estout *",
        "estimates table _all",
        "estimates stats m?",
        "etable, estimates(m*)",
        "report m* using fit.html",
    ],
)
def test_no_table_is_made_without_one_of_its_models(skipping, table):
    skipping("eststo clear\neststo m1: cloglog sex x1\neststo m2: regress x1 x2")
    printed = skipping(table)
    assert "needs the results of a command that was skipped" in printed
    assert "m2" not in printed
    assert "skipped" not in skipping("esttab m2")


@pytest.mark.parametrize("dropping", ["estimates drop lost old", "eststo drop lost old", "estimates drop l* o*"])
def test_a_skipped_model_can_be_dropped(skipping, dropping):
    skipping("eststo lost: cloglog sex x1\neststo kept: regress x1 x2")
    assert "skipped" not in skipping(f"{dropping}\nesttab")
    assert list(skipping.session.results.stored) == ["kept"]


def test_a_skipped_model_keeps_its_number_under_a_prefix(skipping):
    skipping("eststo, prefix(m): cloglog sex x1\neststo, prefix(m): regress x1 x2\neststo: regress x1 x3")
    assert list(skipping.session.results.stored) == ["old", "m2", "est1"]


@pytest.mark.parametrize(
    "line",
    [
        "asdoc summarize x1, replace save(a.doc)",
        "logout, save(a) word replace: tabulate sex",
        "collect export a.docx, replace",
        "file open out using a.txt, write replace",
        'file write out "a" _n',
        "outfile using a.txt, replace",
        "estimates title: First",
        "creturn list",
        "stem x1",
        "sts graph",
    ],
)
def test_more_lines_that_only_print_or_export(skipping, line):
    assert "skipped" in skipping(line)
    assert skipping.e("cmd") == "sem"


@pytest.mark.parametrize(
    "line", ["asdoc regress x1 x3, replace", "nestreg: regress x1 (x2) (x3)", "sw, pr(.2): reg x1 x3"]
)
def test_a_model_under_a_skipped_prefix_clears_the_results(skipping, line):
    skipping(line)
    assert skipping.error("scalar n = e(N)").code == 301


@pytest.mark.parametrize(
    "line", ["asdoc tabulate sex, generate(s)", "logout: drop x1", "file read f line", "collect: drop x1"]
)
def test_a_prefix_that_pysem_lacks_hides_no_change(skipping, line):
    assert skipping.error(line).code == 199
