"""gsem from a file in small pieces, against the same fit in memory."""

import errno
import io
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import semcli
from semcli.data.files.readers import delimited, dta
from semcli.data.matrix import Matrix
from semcli.data.sampling import spilling
from semcli.data.sampling.pieces import pieces_of
from semcli.models.gsem import distinct_rows
from semcli.models.gsem.likelihood import LogLikelihood
from semcli.session import sampling
from tests.data.test_streamed_fits import streamed_and_loaded, written

ROWS = 600


@pytest.fixture(autouse=True)
def spilled(monkeypatch):
    """The samples that were kept on disk."""
    monkeypatch.setattr(sampling, "STREAM_FROM_BYTES", 0)
    monkeypatch.setattr(dta, "PIECE_CELLS", 400)
    monkeypatch.setattr(spilling, "_PIECE_CELLS", 400)
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", 30_000)
    samples, spill = [], sampling._spilled

    def recorded(*given):
        estimator, sample = spill(*given)
        samples.append(sample)
        return estimator, sample

    monkeypatch.setattr(sampling, "_spilled", recorded)
    return samples


@pytest.fixture
def frame():
    """Sorted by group, in falling order. Some levels, categories and missing values come only in late rows."""
    random = np.random.default_rng(11)
    x, z, trait = random.normal(size=(3, ROWS))
    eta = 0.6 * x - 0.4 * z
    rows = pd.DataFrame({"x": x, "z": z + 1000, "twice": 2 * x, "off": random.uniform(0, 0.5, ROWS)})
    rows["y"] = eta + random.normal(size=ROWS)
    rows["y2"] = 0.5 * rows.y + trait + random.normal(size=ROWS)
    rows["upper"] = np.where(rows.y > 1, np.nan, np.ceil(rows.y2.clip(lower=rows.y)))
    rows["b"] = 1.0 * (eta + random.logistic(size=ROWS) > 0)
    rows["o"] = np.digitize(eta + random.logistic(size=ROWS), [-1, 0.5]) + 1
    rows.loc[560::3, "o"] = 0
    rows["n"] = random.poisson(np.exp(0.5 + 0.5 * eta + 0.6 * trait))
    rows["trials"] = random.integers(1, 6, ROWS)
    rows["k"] = random.binomial(rows.trials, 1 / (1 + np.exp(-eta)))
    rows["share"] = random.beta(2 + np.exp(eta), 3)
    rows["t"] = np.exp(0.4 * eta) * random.weibull(1.5, ROWS)
    rows["died"] = 1.0 * ((random.uniform(size=ROWS) < 0.8) & (rows.index >= 150))
    rows["entry"] = random.uniform(0, 0.2, ROWS)
    rows["f"] = np.r_[random.integers(2, 4, 500), random.integers(1, 5, 100)]
    rows["h"] = np.where(rows.f == 4, 0, random.integers(2, size=ROWS))
    rows["sure"] = 1.0 * ((rows.b == 1) & (rows.index > 400) & (x > 0))
    rows["g"] = np.repeat([7, 3, 1], 200)
    rows["town"] = np.repeat(["Zug", "Bern"], 300)
    rows["unit"] = random.integers(40, size=ROWS) * 1.0
    rows["code"] = [f"c{unit:.0f}" for unit in rows.unit]
    rows["month"] = np.arange(ROWS) % 12
    rows["count"] = random.integers(4, size=ROWS)
    rows["w"] = random.uniform(50, 200, ROWS)
    for item in range(1, 5):
        rows[f"q{item}"] = 1.0 * (2 * trait + random.logistic(size=ROWS) > item - 2.5)
    rows.loc[::17, "x"] = rows.loc[5::23, "b"] = rows.loc[:130, "y2"] = rows.loc[590:, ["unit", "q2"]] = np.nan
    return rows


@pytest.fixture
def consoles(frame, monkeypatch):
    """Called once the test has changed the rows."""
    return lambda suffix="dta": streamed_and_loaded(written(frame, suffix, monkeypatch))


def assert_same_fit(consoles, command, spilled, rtol=1e-7):
    streamed, loaded = consoles
    # What the reader has to say came when the file was loaded.
    lines = [line for line in streamed(command).splitlines() if "is read as text" not in line]
    assert lines == loaded(command).splitlines()
    (sample,) = spilled
    assert len(sample.values) == 0 and streamed.session.memory.unread is not None
    found, expected = (console.session.results.require_active() for console in consoles)
    assert found.results.stored().keys() == expected.results.stored().keys()
    for name in expected.results.stored().keys() - {"gradient"}:
        ours, theirs = found.get(name, None), expected.get(name, None)
        if isinstance(theirs, Matrix):
            np.testing.assert_allclose(ours.values, theirs.values, rtol=rtol, atol=rtol / 100, err_msg=name)
        else:
            assert ours == (theirs if isinstance(theirs, str) else pytest.approx(theirs, rel=rtol, nan_ok=True)), name
    np.testing.assert_allclose(found.results.sample.summaries, expected.results.sample.summaries, rtol=1e-10)
    np.testing.assert_allclose(found.results.column_sums, expected.results.column_sums, rtol=1e-10)
    assert found.results.sample.total_weight == pytest.approx(expected.results.sample.total_weight)
    marks = [
        console.session.memory.markers[own.marker] for console, own in zip(consoles, (found, expected), strict=True)
    ]
    np.testing.assert_array_equal(*marks)


@pytest.mark.parametrize(
    "command",
    [
        "gsem (y <- x z)",
        "gsem (t <- x, family(gaussian) link(log) offset(off))",
        "gsem (y <- x, family(gaussian, lcensored(-1) rcensored(1.5))) [pweight=w]",
        "gsem (y <- x, family(gaussian, udepvar(upper)))",
        "gsem (b <- x z, logit) (k <- x, family(binomial trials) link(probit)) (died <- x, cloglog)",
        "gsem (share <- x, family(beta)), vce(opg)",
        "gsem (o <- x i.f, ologit offset(off))",
        "gsem (o <- x, oprobit), group(town) vce(robust)",
        "gsem (i.o <- x z, mlogit)",
        "gsem (n <- x, poisson exposure(t)) (trials <- x, family(poisson, ltruncated(1)))",
        "gsem (n <- x, family(nbinomial constant)) [iweight=w/100]",
        "gsem (t <- x, family(weibull, failure(died) ltruncated(entry))), vce(cluster unit)",
        "gsem (t <- x, family(exponential, failure(died))), group(g)",
        "gsem (t <- x, family(gamma))",
        "gsem (t <- x, family(lognormal)) (share <- x, family(loglogistic))",
        "gsem (y <- x) (y2 <- y z), cov(e.y*e.y2) vce(robust)",
        "gsem (y <- y2 x) (y2 <- y off), listwise",
        "gsem (b <- x@a off@a, logit) (n <- x@0.3, poisson), group(g) ginvariant(coef)",
        "gsem (b <- x twice i.f##i.h, logit) if g < 7 | w > 90 [fweight=count]",
        "gsem (b <- x ib(freq).f ib(last).g, logit) [pweight=w], vce(cluster code)",
        "gsem (b <- x sure, logit) (n <- x, poisson), noasis group(g)",
        "gsem (b <- x, logit), noestimate",
        "gsem (y <- x) [pweight=w], group(month) vce(cluster code)",
        "gsem (b <- x, logit) (y2 <- x), group(month) ginvariant(all)",
        "logit b x sure [fweight=count], vce(cluster unit)",
        "logistic b x i.f in 130/l",
        "probit b x if w > 60 in 95/410, noconstant",
        "ologit o x [pweight=w]",
        "oprobit o x",
        "mlogit o x z",
        "poisson n x, exposure(t) irr",
        "nbreg n x",
    ],
)
def test_a_streamed_fit_is_the_fit_in_memory(consoles, spilled, command):
    assert_same_fit(consoles(), command, spilled)


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_other_formats_with_clusters_that_turn_out_to_be_text(frame, consoles, spilled, suffix):
    frame["unit"] = [*np.arange(590) % 40, *["A12" if suffix == "csv" else 2**60 + 1] * 10]
    assert_same_fit(consoles(suffix), "gsem (b <- x i.f, logit), group(town) vce(cluster unit)", spilled)


def test_text_is_parsed_once_though_rows_are_then_dropped(consoles, monkeypatch):
    streamed, _ = consoles("csv")
    passes, blocks = [], streamed.session.memory.unread.chunks
    file = streamed.session.memory.unread._replace(chunks=lambda names: passes.append(1) or blocks(names), read=None)
    streamed.session.memory.unread = file
    assert "obs not used" in streamed("logit b x sure, vce(robust)")
    assert len(passes) == 1


def test_perfect_prediction_takes_a_whole_group_and_whole_clusters(frame, consoles, spilled):
    frame.loc[frame.g == 3, "b"] = 1.0
    frame["middle"], frame["block"] = 1.0 * (frame.g == 3), frame.index // 25
    assert_same_fit(consoles(), "gsem (b <- x middle, logit), noasis group(g) vce(cluster block)", spilled)
    assert spilled[0].groups.values == (1, 7) and spilled[0].cluster_count == 16


def test_quasi_separation_and_a_far_code_get_the_same_warnings(frame, consoles):
    frame.loc[[3, 581], "off"] = -999
    warnings = []
    for console in consoles():
        console("gsem (b <- off sure, logit)")
        warnings.append(console.session.results.active.results.warnings)
    assert warnings[0] == warnings[1]
    assert "-999 in 2 rows" in warnings[0][0] and "quasi-complete" in warnings[0][1]


def test_an_outcome_that_varies_only_between_pieces(frame, consoles, spilled):
    frame["late"], frame["step"] = 2.0 * (frame.index >= 300), 1.0 + (frame.index >= 300)
    assert_same_fit(consoles(), "gsem (late <- off, logit) (step <- off) (g <- off, poisson)", spilled)


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("gsem (bad <- x, poisson) if g != 3", "is -1 in observation 451"),
        ("poisson n x, exposure(bad)", "positive, as an exposure"),
        ("logit g x", "never 0"),
        ("gsem (g <- x) if g == 3", "is always 3"),
        ("gsem (t <- x, family(weibull, failure(died))) if died == 0", "no failures"),
        ("gsem (y <- x, family(gaussian, lcensored(50)))", "same side"),
        ("logit positive y", "complete separation"),
        ("gsem (positive <- y, logit)", "complete separation"),
        ("gsem (b <- i.bad, logit)", "negative values"),
        ("ologit y x", "looks continuous"),
        ("gsem (o <- x, ologit), group(g) ginvariant(none)", "category 0 of o is empty in group"),
        ("gsem (y <- x) (y2 <- x) if g < 7 | y2 == ., group(g)", "no observations in group"),
        ("gsem (y <- x) (y2 <- x) if y2 == .", "no observations have y2"),
        ("logit b x if g == 2", "no observations"),
        ("logit b x in 1/601", "out of range"),
        ("logit b x in 9/3", "out of range"),
        ("logit b x in l", "does not vary"),
        ("gsem (y <- huge)", "too large"),
    ],
)
def test_bad_data_get_the_same_error(frame, consoles, command, expected):
    frame["bad"], frame["huge"], frame["positive"] = frame.n + 1, frame.x, 1.0 * (frame.y > 0)
    frame.loc[[450, 460, 597], "bad"] = -1
    frame.loc[598, "huge"] = 1e150
    streamed, loaded = (console.error(command) for console in consoles())
    assert (streamed.message, streamed.hint) == (loaded.message, loaded.hint)
    assert expected in streamed.message


@pytest.mark.parametrize(
    ("command", "collapses"),
    [
        ("gsem (F -> q1-q4, logit), vce(robust)", True),
        ("gsem (F -> q1-q4, probit) (F <- h) [fweight=count], vce(opg)", True),
        ("gsem (F -> q1-q4, logit), vce(cluster g)", True),
        ("gsem (F -> q1-q4, logit), group(town) var(F@1)", True),
        ("gsem (F -> q1-q3, logit) (F -> y2) (F <- x twice), reliability(y2 0.6) vce(cluster code)", False),
        ("gsem (q1-q4 <-, logit), lclass(C 2) startvalues(randomid, draws(2) seed(3)) vce(robust)", True),
        ("gsem (q1-q4 <-, logit) (C <- i.h), lclass(C 2) vce(cluster g)", True),
        ("gsem (1: n <-, family(pointmass 0)) (2: n <- x, poisson), lclass(C 2)", False),
    ],
)
def test_latent_variables_and_classes(consoles, spilled, monkeypatch, command, collapses):
    sizes, distinct = [], distinct_rows._distinct_in_pieces
    monkeypatch.setattr(distinct_rows, "_distinct_in_pieces", lambda *given: sizes.append(distinct(*given)) or sizes[0])
    assert_same_fit(consoles(), command, spilled, rtol=1e-6)
    assert (sizes[0] is not None) == collapses


@pytest.mark.parametrize(
    "command",
    [
        "logit b x in -300/l",
        "logit b x if _n > 20",
        "logit b x, vce(bootstrap, reps(3) seed(1))",
        "gsem (y <- x M[unit])",
        "gsem (F -> y y2 n)",
        "gsem (F -> q1-q4, logit) [pweight=w]",
        "gsem (F -> q1-q3, logit), intmethod(laplace) noestimate",
        "gsem (q1-q4 <-, logit) [iweight=w/100], lclass(C 2)",
    ],
)
def test_what_cannot_stream_is_loaded(consoles, spilled, command):
    streamed, loaded = consoles()
    assert streamed(command) == loaded(command)
    assert not spilled


def test_postestimation_finds_the_rows_again(consoles, spilled):
    after = "predict p, pr\n summarize p if e(sample)\n margins, dydx(x)\n estat ic\n estat summarize\n"
    outputs = [console(f"logit b x sure i.f if g < 7\n {after} gsem (y <- x), standardized") for console in consoles()]
    assert outputs[0] == outputs[1] and len(spilled) == 1


@pytest.mark.parametrize(
    "script",
    [
        "gsem (F -> q1-q4, logit)\n predict score, latent\n summarize score if e(sample)",
        "gsem (q1-q4 <-, logit), lclass(C 2)\n estat lcgof\n predict p*, classposteriorpr\n summarize p1",
    ],
)
def test_postestimation_after_distinct_rows(consoles, spilled, script):
    streamed, loaded = consoles()
    assert streamed(script) == loaded(script) and spilled


def test_saved_results_and_standardized_ones(consoles, spilled):
    streamed, loaded = consoles()
    fit = "gsem (b <- x i.f, probit) [pweight=w], standardized"
    assert streamed(fit) == loaded(fit) and spilled
    streamed("estimates save fit")
    expected = loaded("margins f")
    assert loaded("estimates use fit\n margins f") == expected


@pytest.fixture
def temporary_files(monkeypatch):
    folder, files, make = Path("scratch"), [], tempfile.TemporaryFile
    folder.mkdir()
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda **given: files.append(make(dir=folder, **given)) or files[-1])
    yield files
    assert len(files) == 1 and files[0].closed and not list(folder.iterdir())


def test_a_fit_leaves_no_file(consoles, spilled, temporary_files):
    consoles()[0]("logit b x")
    with pytest.raises(ValueError, match="closed file"):
        list(pieces_of(spilled[0]))


@pytest.mark.parametrize("command", ["logit g x", "logit b x, iterate(1)"])
def test_a_failed_fit_leaves_no_file(consoles, temporary_files, command):
    consoles()[0].error(command)


def test_an_interrupted_fit_leaves_no_file(consoles, temporary_files, monkeypatch):
    def interrupt(self, free):
        assert temporary_files[0].seek(0, io.SEEK_END) > 8 * ROWS
        raise KeyboardInterrupt

    monkeypatch.setattr(LogLikelihood, "at", interrupt)
    with pytest.raises(KeyboardInterrupt):
        consoles()[0]("logit b x")


def test_a_full_disk_costs_only_memory(consoles, monkeypatch):
    class FullDisk(io.BytesIO):
        def write(self, data):
            if self.tell() > 3000:
                raise OSError(errno.ENOSPC, "No space left on device")
            return super().write(data)

    monkeypatch.setattr(tempfile, "TemporaryFile", lambda **given: FullDisk())
    streamed, loaded = (console("logit b x") for console in consoles())
    assert streamed.endswith(loaded) and "No space left on device" in streamed


@pytest.mark.parametrize("smallest_streamed", [0, 1 << 30])
@pytest.mark.parametrize("model", ["sem (y <- z)", "gsem (n <- z, poisson)"])
def test_the_last_sample_is_known_before_the_file_is_loaded(frame, shell, monkeypatch, smallest_streamed, model):
    monkeypatch.setattr(sampling, "STREAM_FROM_BYTES", smallest_streamed)
    frame.to_csv("rows.csv", index=False)
    Path("twice.do").write_text(f"{model} if g == 7\n{model} if !e(sample)\nassert e(N) == 400\n")
    assert "400" in shell.ok("do", "--data", "rows.csv", "twice.do")


def test_merged_rows_give_the_starts_of_the_rows_themselves(frame):
    items = frame[["q1", "q3", "q4"]].assign(one=1)
    plain, counted = (
        semcli.fit(f"gsem (F -> q1 q3 q4) {weight}, lclass(C 2) noestimate", items) for weight in ("", "[fw=one]")
    )
    assert plain.coefficients.to_numpy() == pytest.approx(counted.coefficients.to_numpy())
