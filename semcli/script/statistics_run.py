"""A bootstrap or a jackknife of a list of expressions, from the run on the whole sample to the replicates."""

from __future__ import annotations

from functools import partial

import numpy as np

from semcli.data.dataset import TIME_KEYS, Variable
from semcli.data.reshaping.grouping import group_rows
from semcli.data.sampling.sample import Sample
from semcli.errors import SemError, Span
from semcli.inference.coefficients import Coefficients
from semcli.inference.functions import ParameterFunctions
from semcli.inference.replicates import Replicates
from semcli.inference.resampling import Refits, Resampling
from semcli.inference.results import ResampledStatistics
from semcli.inference.sample_info import SampleInfo
from semcli.inference.vce import Vce
from semcli.report.blocks import Note
from semcli.script.dispatch import execute
from semcli.script.replications import Reestimation, Rerun, Simulation, select_once, with_columns
from semcli.script.statistics import Needs, needs_of, parse_statistics, statistic_values
from semcli.script.wrapping import Wrapped
from semcli.session.output import Volume
from semcli.session.resampling import with_own_clusters
from semcli.session.sampling import settled_sample
from semcli.session.session import Session
from semcli.syntax.expression import parse_expression
from semcli.syntax.scanning import require_name
from semcli.syntax.statement import Call


class StatisticsRun:
    """It runs the command once on the whole sample. The session's own results stay as they are."""

    def __init__(self, session: Session, call: Call, wrapped: Wrapped, resampling: Resampling) -> None:
        self.wrapped = wrapped
        self.options = options = call.options
        self.cluster_name = require_name(span) if (span := options.span("idcluster")) else ""
        self.before = session.isolated()
        self.before.data = session.data.copy()
        if self.cluster_name:
            self._number_the_clusters(resampling)
        self.selected = select_once(self.before, wrapped.line, keeps_other_rows="nodrop" in options)
        self.estimator = None if wrapped.read_estimator is None else wrapped.estimator(self.before.isolated())
        self.resampling = with_own_clusters(session, resampling, self.selected.cluster)

        self.trial = trial = self.before.isolated()
        trial.output.sink, trial.output.volume = session.emit, Volume.QUIET
        earlier = trial.results.active
        execute(trial, wrapped.line)  # its `if` may refer to the earlier results, but the statistics may not
        if trial.results.active is earlier:
            trial.results.activate(None)
        self.statistics = parse_statistics(trial, call.main, "_bs_" if resampling.kind is Vce.BOOTSTRAP else "_jk_")
        self.estimate = statistic_values(trial, self.statistics)
        for statistic, value in zip(self.statistics, self.estimate, strict=True):
            if np.isnan(value):
                raise SemError(f"'{statistic.expression}' evaluated to missing in the full sample", 322)

        self.estimates = trial.results.active
        marked = None if self.estimates is None else trial.memory.markers.get(self.estimates.marker)
        self.marks_its_sample = marked is not None and len(marked) == len(self.selected.rows)
        self.rows = marked & self.selected.rows if marked is not None and self.marks_its_sample else self.selected.rows
        frequencies = self.selected.frequencies
        if "nodrop" in options:
            self.rows = np.ones(len(self.rows), dtype=bool)
        self.plan = self.resampling.plan(self.rows, None if frequencies is None else frequencies[self.rows])

    def _number_the_clusters(self, resampling: Resampling) -> None:
        data = self.before.data
        if self.cluster_name in resampling.clusters:
            raise self.options.where("idcluster").error("idcluster() needs another variable than cluster()")
        if self.cluster_name not in data.variables:  # scripts often make it first, so that the model can name it
            data.require_new([self.cluster_name])
        clusters = group_rows(list(resampling.clusters.values()), data.row_count)
        data.put(self.cluster_name, Variable(clusters.of_row + 1.0, "long"))

    def results(self) -> ResampledStatistics:
        names = tuple(statistic.name for statistic in self.statistics)
        count = self.plan.row_count if self.selected.frequencies is None else self.selected.frequencies[self.rows].sum()
        results = ResampledStatistics(
            Coefficients(names, self.estimate, np.full((len(names), len(names)), np.nan)),
            SampleInfo(float(count)),
            command=self.wrapped.line.text,
            expressions=tuple(statistic.expression for statistic in self.statistics),
        )
        return results.with_replicates(self._replicates())

    def _replicates(self) -> Replicates:
        estimator, needs = self.estimator, needs_of(self.trial, self.statistics)
        transformed, simulation = self._model_based_rows()
        if estimator is None or needs is Needs.SESSION or self.cluster_name or estimator.vce.kind.is_resampled:
            rerun = self._rerun(transformed, simulation)
            if transformed is None:
                self._check_rerun(rerun)
            return self.resampling.replicate(self.plan, rerun)

        assert self.estimates is not None
        estimator, sample = settled_sample(self.before, estimator)
        sample = transformed or sample
        in_sample = sample.in_data if "nodrop" in self.options else None
        results = self.estimates.results
        if needs is Needs.RESULTS or transformed is not None:
            replication = Reestimation(
                self.before, self.estimates, estimator, sample, self.statistics, in_sample, simulation
            )
            return self.resampling.replicate(self.plan, replication)
        expressions = [parse_expression(Span(statistic.expression)) for statistic in self.statistics]
        functions = ParameterFunctions(expressions, results.coefficients.index, self.before.scope())
        replicates = self.resampling.replicate(self.plan, Refits(estimator.refitter(results, sample), in_sample))
        return replicates.transformed(lambda parameters: functions.values(results.coefficients_among(parameters)))

    def _check_rerun(self, rerun: Rerun) -> None:
        """On the rows that are resampled, the command should give what it gave on all of them."""
        data = rerun.session.data
        loses_order = self.plan.clusters is None and TIME_KEYS[0] in data.characteristics
        if loses_order:
            data.forget_time()  # a row's neighbours in a replicate are not those that it had
        elif self.rows.all():
            return
        session = rerun.session.isolated()
        session.data = data.copy()
        try:
            execute(session, Span(rerun.command))
            is_same = np.allclose(statistic_values(session, self.statistics), self.estimate, rtol=1e-6, atol=1e-12)
        except SemError as error:
            hint = "Make lags and differences with generate first." if loses_order else "Try the option nodrop."
            raise SemError(f"the command fails on the resampled rows: {error.message}", error.code, hint=hint) from None
        if not is_same:
            text = (
                "the statistics differ on the rows that are resampled, so their standard errors may be of something "
                "else. If the command reads rows outside its sample, add the option nodrop."
            )
            self.trial.emit(Note(text, is_warning=True))

    def _model_based_rows(self) -> tuple[Sample | None, Simulation | None]:
        """Rows for which the fitted model is true, and for a parametric bootstrap what draws them anew."""
        if "parametric" not in self.options and "bollenstine" not in self.options:
            return None, None
        from semcli.models.sem.postestimation.simulation import bollen_stine_sample, simulated_sample
        from semcli.session.sem_fit import fit_with_rows

        fit = fit_with_rows(self.trial, self.trial.results.require_active(), "a model-based bootstrap")
        if "bollenstine" in self.options:
            return bollen_stine_sample(fit), None
        if self.plan.clusters is not None:
            raise SemError("a parametric bootstrap draws independent rows, so it is not allowed with clusters")
        return simulated_sample(fit, self.plan.generator(0)), partial(simulated_sample, fit)

    def _rerun(self, transformed: Sample | None, simulation: Simulation | None) -> Rerun:
        session = self.before.isolated()
        session.data = self.selected.data.take(self.rows)
        if transformed is not None:
            session.data = with_columns(session.data, transformed)
        names = () if self.estimates is None else self.estimates.results.coefficients.names
        estimated = frozenset(name.key for name in names if name.is_estimated)
        return Rerun(session, self.selected.command, self.statistics, estimated, self.cluster_name, simulation)
