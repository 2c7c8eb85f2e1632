"""`simulate`, `postfile` and `sample`."""

from pathlib import Path

import numpy as np
import pytest

from semcli.data.files.readers import read_dataset
from semcli.script import simulation_study

DRAW = """
program define draw, rclass
    drop _all
    set obs 5
    generate double u = runiform()
    summarize u
    return scalar mean = r(mean)
    return scalar top = r(max)
end
"""


def failing(code, *numbers):
    """A program that returns its number, and fails in these replications."""
    return f"""
    global run 0
    program define fragile, rclass
        drop _all
        global run = $run + 1
        if inlist($run, 0, {", ".join(map(str, numbers))}) error {code}
        return scalar run = $run
    end
    """


def files():
    return sorted(path.name for path in Path().iterdir())


def test_replications_draw_from_one_stream(stata):
    stata("set seed 7\nset obs 20\ngenerate double u = runiform()")
    expected = stata.column("u").reshape(4, 5)
    output = stata(f"{DRAW}simulate m=r(mean) (r(top)*2), reps(4) seed(7) saving(a, double) nodots: draw")
    assert stata.column("m") == pytest.approx(expected.mean(axis=1), rel=1e-14)
    assert stata.column("_sim_2") == pytest.approx(2 * expected.max(axis=1), rel=1e-14)
    assert "      Command: draw\n            m: r(mean)" in output and "Obs" not in output
    assert read_dataset(Path("a.dta")).variables["m"].values.tolist() == stata.column("m").tolist()
    stata("set seed 7\nsimulate, reps(4): draw")
    assert stata.session.data.names == ["mean", "top"]
    assert stata.column("top").tolist() == expected.max(axis=1).astype(np.float32).tolist()


def test_names_of_coefficients(stata):
    stata.example("holzinger")("sem (x1 <- x2)")
    slope, error = stata.b("x1:x2"), stata.se("x1:x2")
    stata("simulate _b _se n=e(N), reps(2): sem (x1 <- x2)")
    assert " ".join(stata.session.data.names) == "x1_b_x2 x1_b_cons _sim_3 x1_se_x2 x1_se_cons _sim_6 _eq3_n"
    assert [stata.column("x1_b_x2")[1], stata.column("x1_se_x2")[1]] == pytest.approx([slope, error])
    assert stata.session.data.variables["_sim_3"].label == "_b[/var(e.x1)]"
    stata.example("holzinger")("simulate, reps(1): regress x1 x2 i.sex")
    assert stata.session.data.names == ["_b_x2", "_sim_2", "_sim_3", "_b_cons"]
    stata.example("holzinger")("simulate [x3]_se, reps(1): sem (x1 x3 <- x2)")
    assert stata.session.data.names == ["x3_se_x2", "x3_se_cons"]


def test_failures_are_missing_rows_and_counted_even_quietly(stata):
    output = stata(f"{failing(430, 1, 4)}quietly simulate run=r(run), reps(5): fragile")
    np.testing.assert_array_equal(stata.column("run"), [np.nan, 2, 3, np.nan, 5])
    assert "2 of 5 replications failed" in output and "r(430)" in output


def test_warnings_are_counted(stata):
    stata("ssd init a b c\nssd set obs 100\nssd set cov 1 \\ .8 1 \\ .8 .5 1")
    output = stata("simulate ll=e(ll), reps(3): sem (F -> a b c)")
    assert "3 of 3 replications gave a warning" in output and output.count("Heywood") == 1


@pytest.mark.parametrize(
    ("script", "code"),
    [
        (f"{failing(459, 1)}simulate, reps(3) saving(a): fragile", 459),
        (f"{failing(430, 1, 2)}simulate, reps(2) saving(a): fragile", 430),
        (f'{DRAW}simulate ("a"), reps(2): draw', 109),
        (f"{DRAW}simulate _b, reps(2): draw", 301),
        (f"{DRAW}simulate, reps(2) saving(nowhere/a): draw", 603),
        (f"{DRAW}simulate: draw", 198),
        ("simulate, reps(2): drop x", 198),
        ("simulate, reps(2): xpose", 199),
    ],
)
def test_a_failed_run_keeps_the_data_and_writes_nothing(stata, script, code):
    assert stata.load(x=[1, 2]).error(script).code == code
    assert stata.column("x").tolist() == [1, 2] and not files()


@pytest.mark.parametrize(("saving", "saved"), [("a", None), ("a, every(2)", 2)])
def test_an_interrupted_run(stata, monkeypatch, saving, saved):
    values = iter([np.ones(2)] * 3)

    def interrupting(session, statistics):
        for row in values:
            return row
        raise KeyboardInterrupt

    monkeypatch.setattr(simulation_study, "statistic_values", interrupting)
    with pytest.raises(KeyboardInterrupt):
        stata.load(x=[1, 2])(f"{DRAW}simulate, reps(9) saving({saving}): draw")
    assert "1.5" in stata("summarize x")
    assert [read_dataset(Path(name)).row_count for name in files()] == ([saved] if saved else [])


def test_noisily_and_logs(stata):
    assert stata(f"{DRAW}simulate, reps(3) noisily: draw").count("Obs") == 3
    stata("log using run.log\nsimulate, reps(2): draw\nlog close")
    assert "Command: draw" in Path("run.log").read_text() and "Obs" not in Path("run.log").read_text()


def test_posting_keeps_types_and_leaves_the_data(stata):
    stata.load(x=[4, 5])("""
        postfile h str3 name byte k double(a1-a2) b using out
        post h ("abcdef") (2.7) (1/3) (x[2]) (1/3)
        post h ("éé")(500)(.a)(_N)(.)
        postclose h""")
    assert stata.column("x").tolist() == [4, 5]
    assert ".a" in stata("use out, clear\nlist")
    assert stata.column("name").tolist() == ["abc", "é"]
    np.testing.assert_array_equal(stata.column("k"), [2, np.nan])
    assert [stata.column(name)[0] for name in ("a1", "a2", "b")] == [1 / 3, 5, float(np.float32(1 / 3))]


def test_the_old_file_stays_until_the_new_is_whole(stata):
    stata("postfile h a using out\npost h (1)\npostclose h")
    old = Path("out.dta").read_bytes()
    assert stata.error("postfile h a using out, replace\npost h (2)\npost h (nothing)").code == 111
    assert Path("out.dta").read_bytes() == old and "out.dta" in stata("postutil dir")
    assert "no open" in stata("postutil clear\npostutil dir\nuse out")
    assert stata.column("a").tolist() == [2] and files() == ["out.dta"]


def test_posting_from_simulate_and_after_cd(stata):
    Path("elsewhere").mkdir()
    stata("postfile h a using out\ncd elsewhere\nsimulate (1), reps(3): post h (7)\npostclose h\nuse ../out, clear")
    assert stata.column("a").tolist() == [7, 7, 7]


def test_a_postfile_that_cannot_be_written_stays_open(stata):
    Path("folder").mkdir()
    stata("postfile h a using folder/out\npost h (1)")
    Path("folder").rmdir()
    assert stata.error("postclose h").code == 603
    assert "closed without its rows" in stata("postutil clear")


@pytest.mark.parametrize(
    ("line", "code"),
    [
        ("postfile h a using other", 110),
        ("postfile g a using out", 603),
        ("postfile g a a using other", 110),
        ("postfile g a double using other", 100),
        ("postfile g a", 100),
        ("postfile g a using other.xlsx", 198),
        ("postclose h\npostfile h a using out", 602),
        ("post h (1)", 198),
        ("post h 1 2", 198),
        ('post h (1) ("a")', 109),
        ("post g (1) (2)", 111),
        ("clear all\npostclose h", 111),
    ],
)
def test_mistakes_in_posting(stata, line, code):
    assert stata.error(f"postfile h a b using out\n{line}").code == code


@pytest.mark.parametrize(
    ("line", "sizes"),
    [
        ("sample 50, by(g)", [3, 8]),
        ("by g: sample 10", [1, 2]),
        ("sample 6, count by(g)", [5, 6]),
        ("sample 20 if g == 1", [5, 3]),
        ("sample 0 in 1/5", [0, 15]),
        ("sample 100", [5, 15]),
    ],
)
def test_sizes_of_samples(stata, line, sizes):
    output = stata.load(g=[0] * 5 + [1] * 15, id=range(20))(line)
    assert np.bincount(stata.column("g").astype(int)).tolist() == sizes
    assert f"({20 - sum(sizes)} observations deleted)" in output and (np.diff(stata.column("id")) > 0).all()


def test_every_row_is_as_likely_and_a_seed_repeats(stata):
    def drawn(seed):
        stata.load(id=range(5))(f"set seed {seed}\nsample 2, count")
        return stata.column("id").astype(int).tolist()

    counts = np.bincount([row for seed in range(300) for row in drawn(seed)])
    assert np.abs(counts - 120).max() < 4 * np.sqrt(300 * 0.4 * 0.6)
    assert drawn(1) == drawn(1)


@pytest.mark.parametrize("line", ["sample", "sample 101", "sample -1", "sample 1.5, count", "by g: sample 5, by(g)"])
def test_mistakes_in_sampling(stata, line):
    assert stata.load(g=[1, 2]).error(line).code in (190, 198)
    assert stata.session.data.row_count == 2


@pytest.mark.parametrize(("option", "lost"), [("", "3 posted rows"), (", every(2)", "1 posted row.")])
def test_rows_that_were_never_written_draw_a_warning(stata, option, lost):
    stata(f"postfile p x using rows{option}\npost p (1)\npost p (2)\npost p (3)")
    assert lost in " ".join(stata("quietly clear all").split())


def test_a_do_file_warns_of_a_postfile_that_it_left_open(tmp_path, monkeypatch):
    from click.testing import CliRunner

    from semcli.cli.do import do

    monkeypatch.chdir(tmp_path)
    Path("study.do").write_text("postfile p x using rows\npost p (1)\n")
    assert "post p was never closed" in CliRunner().invoke(do, ["study.do"]).output
