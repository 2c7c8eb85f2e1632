"""Fitting one model from Python."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Literal

import pandas as pd

from semcli.api.frames import Data, Stored, load, stored_result
from semcli.api.output import Output, raise_warnings
from semcli.commands import factors
from semcli.commands.models.sem import REPORTING_OPTIONS
from semcli.commands.registry import REGISTRY
from semcli.errors import ConvergenceError, SemError, Span
from semcli.inference.coefficients import Coefficients
from semcli.models.sem.results import SemResults
from semcli.report.blocks import Block, Note
from semcli.report.results import warning_notes
from semcli.report.sem.fit_statistics import ALL_BLOCKS, FitStatistics
from semcli.report.tables import estimates_table
from semcli.script.dispatch import execute
from semcli.script.wrapping import typed_options
from semcli.session.display_options import read_style
from semcli.session.estimation import show_results
from semcli.session.output import Volume
from semcli.session.pooled import pooled_results
from semcli.session.session import Session
from semcli.syntax.model_lines import fit_line
from semcli.syntax.options import Options

# Those of a command's options that change only how its results are shown.
_DISPLAY_OPTIONS = {"beta", "or", "irr", "rrr", "coef", "baselevels", "allbaselevels", "nolegend"}
_DISPLAY_OPTIONS |= {"blanks", "altdivisor", "novce", *(option.name for option in REPORTING_OPTIONS)}


def new_state(blocks: list[Block]) -> Session:
    return Session(REGISTRY, blocks.append)


def fit(
    model: str,
    data: Data,
    *,
    syntax: Literal["stata", "lavaan", "ram"] = "stata",
    options: str = "",
    nobs: int | None = None,
) -> Result:
    """Fit a model: the text that follows `sem` in Stata, or a model in another `syntax` with its `options`.
    A whole command, such as `regress y x` or `bootstrap: sem ...`, is accepted too.

    `data` is a DataFrame, a file's path or an example's name; with `nobs`, it is a covariance or correlation
    matrix. A mistake raises `SemError`. A fit that does not converge is returned, with a `SemWarning`.
    """
    if syntax not in ("stata", "lavaan", "ram"):
        raise ValueError(f"syntax must be 'stata', 'lavaan' or 'ram', not {syntax!r}")
    blocks: list[Block] = []
    state = new_state(blocks)
    state.preferences.shows_fits = False
    load(state, data, nobs)
    with suppress(ConvergenceError):
        execute(state, Span(fit_line(model, syntax, f", {options}" if options else "")))
    raise_warnings(blocks)
    if not isinstance(state.results.require_active().results, SemResults):
        blocks = [block for block in blocks if isinstance(block, Note)]
    return Result(state, blocks, data.index if isinstance(data, pd.DataFrame) else None)


class Result:
    """A fitted model. It prints as its command does, and shows as tables and any diagram in a notebook."""

    def __init__(self, state: Session, notes: Sequence[Block] = (), index: pd.Index | None = None) -> None:
        self._state = state
        self._estimates = state.results.require_active()
        self._results = self._estimates.results
        self._notes = [block for block in notes if block not in list(warning_notes(self._results))]
        self._index = index

    @property
    def converged(self) -> bool:
        return self._results.converged

    @property
    def warnings(self) -> list[str]:
        return [note.text for note in warning_notes(self._results)]

    @property
    def _coefficients(self) -> Coefficients:
        """Pooled ones need not have been posted."""
        pooled = pooled_results(self._estimates)
        return self._estimates.coefficients if pooled is None else pooled.estimates

    @property
    def coefficients(self) -> pd.Series[float]:
        """e(b), indexed by names such as `y:x` and `/:var(e.y)`."""
        found = self._coefficients
        return pd.Series(found.values, index=list(found.stripes), copy=True)

    @property
    def covariance(self) -> pd.DataFrame:
        """e(V), indexed likewise."""
        found = self._coefficients
        return pd.DataFrame(found.covariance, index=list(found.stripes), columns=list(found.stripes), copy=True)

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """A row per parameter: raw and standardized estimates, with standard errors, tests and intervals.

        Only a structural equation model has the standardized ones.
        """
        found = self._coefficients
        if isinstance(self._results, SemResults):
            return self._tables["estimates"].set_index("name").loc[list(found.stripes)]
        style = read_style(self._state, self._typed_options({"level"}))
        source = self._results if pooled_results(self._estimates) is None else found
        table = estimates_table("estimates", found.stripes, source.intervals(style.level), style)
        return Output([table], {}).tables["estimates"].set_index("name")

    @property
    def defined(self) -> pd.DataFrame:
        """The same for the parameters of `define()` or `:=`; empty if there are none."""
        return self._tables["defined"].set_index("name") if "defined" in self._tables else pd.DataFrame()

    @cached_property
    def _tables(self) -> Mapping[str, pd.DataFrame]:
        return self._replay(self._typed_options({"level"}), for_programs=True).tables

    def _typed_options(self, kept: Collection[str]) -> Options:
        """These of the options that the model's command, or a prefix of it, was given."""
        with suppress(SemError):  # a program may have posted any text as its command
            return typed_options(REGISTRY, Span(self._estimates.command_line)).only(kept)
        return Options()

    def _replay(self, options: Options, for_programs: bool = False) -> Output:
        state = self._copy([])
        state.preferences.for_programs = for_programs
        return Output(list(show_results(state, self._estimates, options)), {})

    @property
    def statistics(self) -> dict[str, float]:
        """N, the log likelihood, and all that `estat gof, stats(all)` stores; for other models, their e() scalars."""
        if not isinstance(self._results, SemResults):
            listed = self._estimates.listed(matrices=False)
            return {name: value for name, value in listed.items() if isinstance(value, float)}
        fit = self._results.fit
        return {"N": fit.count, "ll": fit.log_likelihood} | FitStatistics(fit, ALL_BLOCKS).results

    @property
    def loadings(self) -> pd.DataFrame:
        """After `factor` or `pca`: a row for each variable and a column for each factor, rotated if they are."""
        if self._results.tag not in factors.TAGS:
            raise SemError(f"{self._estimates.command} left no loadings", 321, hint="They come from factor and pca.")
        found = self.e("L" if self._estimates.get("r_L", None) is None else "r_L")
        assert isinstance(found, pd.DataFrame)
        return found

    def rotate(self, options: str = "") -> Result:
        """After `factor` or `pca`: a new result, rotated by these options of `rotate`. This one stays as it is."""
        blocks: list[Block] = []
        state = self._copy(blocks)
        execute(state, Span(f"rotate, {options}"))
        raise_warnings(blocks)
        return Result(state, index=self._index)

    def e(self, name: str) -> Stored:
        """One of the e() results; a matrix comes as a DataFrame."""
        return stored_result(self._estimates, name)

    def run(self, command: str) -> Output:
        """Any postestimation command, such as `nlcom _b[m:x]*_b[y:m]`. This result stays as it is."""
        output = self._run(command)
        raise_warnings(output._blocks)
        return output

    def estat(self, subcommand: str) -> pd.DataFrame:
        """The rows of an `estat` command, such as `teffects` or `mindices, sort top(5)`."""
        output = self._run(f"estat {subcommand}", for_programs=True)
        raise_warnings(output._blocks)
        return output.frame

    def predict(self, statistic: str = "", data: Data | None = None) -> pd.DataFrame:
        """For the fit's data or others. `statistic` has the options of `predict`; by default, the model's own."""
        from semcli.commands.inference import predict

        blocks: list[Block] = []
        state, index = self._copy(blocks), self._index
        if data is not None:
            load(state, data)
            index = data.index if isinstance(data, pd.DataFrame) else None
        call = predict.predict.parse(Span(f", {statistic}"))
        prediction = predict.compute(state, call)
        raise_warnings(blocks)
        frame = pd.DataFrame(prediction.values, index=index, columns=prediction.names)
        if prediction.errors is not None:
            frame[[f"se({name})" for name in prediction.names]] = prediction.errors
        return frame

    def _copy(self, blocks: list[Block]) -> Session:
        state = self._state.isolated()
        state.output.sink, state.output.volume, state.preferences.shows_fits = blocks.append, Volume.SPEAKING, True
        return state

    def _run(self, command: str, for_programs: bool = False) -> Output:
        blocks: list[Block] = []
        state = self._copy(blocks)
        state.preferences.for_programs = for_programs
        execute(state, Span(command))
        return Output(blocks, state.results.returned)

    def _shown(self) -> Output:
        options = self._typed_options(_DISPLAY_OPTIONS)
        return Output([*self._notes, *self._replay(options)._blocks], {})

    def __str__(self) -> str:
        return str(self._shown())

    def __repr__(self) -> str:
        return f"<semcli.Result of {self._estimates.command_line!r}{'' if self.converged else ', not converged'}>"

    def _repr_html_(self) -> str:
        from semcli.report.figures import results_svg

        picture = ""
        with suppress(SemError):  # too large to draw, or not a path model
            picture = results_svg(self._results)
        return self._shown()._repr_html_() + picture[max(picture.find("<svg"), 0) :]
