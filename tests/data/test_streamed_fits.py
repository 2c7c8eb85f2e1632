import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from semcli.data.files.examples import example_path
from semcli.data.files.readers import delimited, dta, open_data, read_dataset
from semcli.data.sampling.streaming import StreamedSample
from semcli.session import sampling
from tests.support import Console

MODEL = "sem (F -> x1-x4)"


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(sampling, "STREAM_FROM_BYTES", 0)
    monkeypatch.setattr(dta, "PIECE_CELLS", 400)
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", 8000)


@pytest.fixture
def frame():
    """Sorted by group, in falling order, so that pieces lack groups and meet them out of order."""
    generator = np.random.default_rng(4)
    factor = generator.standard_t(6, 600)
    rows = pd.DataFrame({f"x{item}": 1e6 + factor + generator.normal(size=600) for item in range(1, 5)})
    rows.loc[generator.integers(600, size=15), "x2"] = np.nan
    rows["g"] = np.repeat([7, 3, 1], 200)
    rows["town"] = np.repeat(["Zug", "Bern"], 300)
    rows["unit"] = generator.integers(40, size=600)
    rows["code"] = [f"c{unit}" for unit in rows.unit]
    rows["count"] = generator.integers(4, size=600)
    rows["w"] = generator.uniform(0.5, 2, 600)
    return rows


def written(frame, suffix, monkeypatch):
    path = Path(f"rows.{suffix}")
    if suffix == "parquet":
        pytest.importorskip("pyarrow")
        monkeypatch.setattr("semcli.data.files.readers.parquet.PIECE_CELLS", 400)
        frame.to_parquet(path, row_group_size=250)
    elif suffix == "dta":
        frame.to_stata(path, write_index=False, value_labels={"g": {1: "one", 7: "seven"}})
    else:
        frame.to_csv(path, index=False)
    return path


def streamed_and_loaded(path):
    streamed, loaded = Console(), Console()
    streamed.session.memory.open(open_data(path))
    loaded.session.memory.load(read_dataset(path))
    return streamed, loaded


def assert_same_fit(path, command, monkeypatch):
    streamed, loaded = streamed_and_loaded(path)
    samples, select = [], sampling._streamed
    monkeypatch.setattr(sampling, "_streamed", lambda *given: samples.append(select(*given)) or samples[-1])
    streamed(command)
    loaded(command)
    assert [type(sample) for sample in samples] == [StreamedSample]
    for name in ("N", "ll", "b", "V", "N_clust", "chi2sb_ms"):
        if loaded.e(name) is not None:
            np.testing.assert_allclose(streamed.e(name), loaded.e(name), rtol=1e-6, atol=1e-9, err_msg=name)
    assert [line for line in streamed.output.splitlines() if line.startswith(("Group", "("))] == [
        line for line in loaded.output.splitlines() if line.startswith(("Group", "("))
    ]


@pytest.mark.parametrize("suffix", ["dta", "csv", "parquet"])
@pytest.mark.parametrize(
    "rest",
    [
        "",
        ", group(g) vce(robust)",
        "[pweight=w], group(town)",
        "in 150/420, vce(robust)",
        "if g < 7 & w > 0.6 [fweight=count]",
        'if town == "Zug", vce(cluster unit)',
        ", vce(cluster code) group(g)",
        ", vce(sbentler) group(town)",
    ],
)
def test_a_streamed_fit_is_the_fit_in_memory(frame, monkeypatch, suffix, rest):
    assert_same_fit(written(frame, suffix, monkeypatch), f"{MODEL} {rest}", monkeypatch)


@pytest.mark.parametrize(
    "command",
    [
        f"{MODEL}, method(mlmv)",
        f"{MODEL}, method(mlmv) group(g) vce(robust)",
        f"{MODEL} [pweight=w], method(mlmv) group(town)",
        f"{MODEL} if g < 7 [fweight=count], method(mlmv)",
        f"{MODEL} if x1 < . & x2 < ., method(mlmv)",
        "sem (x2 x3 <- x1), method(mlmv) vce(cluster code)",
        "sem (x1 x2 <- x3), method(mlmv) vce(opg)",
    ],
)
def test_streamed_mlmv_is_the_fit_in_memory(frame, monkeypatch, command):
    frame[["x1", "x2", "x3", "x4"]] -= 1e6
    frame.loc[::3, "x1"] = np.nan
    streamed, loaded = streamed_and_loaded(written(frame, "dta", monkeypatch))
    streamed(command), loaded(command)
    sample = streamed.session.results.require_active().results.fit.sample
    assert len(sample.values) == 0
    assert len(sample.sufficient.values) < sample.row_counts.sum() / 2
    for name in ("N", "N_missing", "ll", "b", "V", "chi2_ms", "chi2_bs"):
        if loaded.e(name) is not None:
            np.testing.assert_allclose(streamed.e(name), loaded.e(name), rtol=1e-8, atol=1e-10, err_msg=name)
    for console in (streamed, loaded):
        console("estat gof, stats(all)"), console("estat residuals"), console("estat mindices")
        console("estat summarize"), console("estat gof, scaled"), console("estat residuals, normalized")
    assert streamed.output == loaded.output


@pytest.mark.parametrize(("suffix", "late"), [("csv", "A12"), ("parquet", 2**60 + 1)])
def test_clusters_that_turn_out_to_be_text(frame, monkeypatch, suffix, late):
    frame["unit"] = [*frame.unit[:590], *[late] * 10]
    assert_same_fit(written(frame, suffix, monkeypatch), f"{MODEL}, vce(cluster unit)", monkeypatch)


def test_a_late_stray_cell_gives_the_same_error(frame, monkeypatch):
    frame["x3"] = [*frame.x3[:-1], "n/a"]
    messages = {console.error(MODEL).message for console in streamed_and_loaded(written(frame, "csv", monkeypatch))}
    assert messages == {"type mismatch: column x3 is not numeric; row 600 holds 'n/a'"}


def test_a_small_fit_imports_no_heavy_library(frame):
    frame.to_csv("rows.csv", index=False)
    script = (
        "import sys; from semcli.cli.root import pysem\n"
        "for path in sys.argv[1:]: pysem(['fit', '--data', path, '(F -> x1-x4)'], standalone_mode=False)\n"
        "print({'pandas', 'scipy', 'pyreadstat', 'pyarrow'} & set(sys.modules))"
    )
    run = subprocess.run(
        [sys.executable, "-c", script, "rows.csv", example_path("holzinger")], capture_output=True, text=True
    )
    assert run.stdout.count("Number of obs") == 2
    assert run.stdout.endswith("set()\n")


@pytest.mark.parametrize("rest", ['if arm == "a"', 'if arm != "b" [pweight=1 + (arm == "a")]', ", group(arm)"])
def test_a_text_column_that_is_empty_at_first(frame, monkeypatch, rest):
    frame["arm"] = [""] * 400 + ["a", "b"] * 100
    assert_same_fit(written(frame, "csv", monkeypatch), f"{MODEL} {rest}", monkeypatch)


def test_a_far_code_and_a_row_of_means_are_found_as_in_memory(frame, monkeypatch):
    frame.loc[[5, 590], "x1"] = -999
    path = written(frame, "csv", monkeypatch)
    streamed, loaded = streamed_and_loaded(path)
    streamed("sem (x1 <- x3)"), loaded("sem (x1 <- x3)")
    assert streamed.fit.warnings == loaded.fit.warnings and "x1 is -999 in 2 rows" in loaded.fit.warnings[0]
    path.write_text(path.read_text() + ",,,,,Mean,20,,1.5,1.2\n")
    streamed.session.memory.open(open_data(path))
    assert "row 601 holds 'Mean'" in streamed.error("sem (x1 <- x3)").message
