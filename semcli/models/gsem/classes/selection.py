"""Fits one model with several numbers of classes, and tests one number against another."""

from __future__ import annotations

import math
import re
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats
from semcli.data.sampling.sample import Sample
from semcli.errors import SemError
from semcli.inference.workers import Workers, run_replicates
from semcli.models.gsem.classes.classification import relative_entropy
from semcli.models.gsem.classes.fitting import Draws, MixtureSearch, random_method
from semcli.models.gsem.classes.likelihood import MixtureLikelihood
from semcli.models.gsem.classes.model import Mixture
from semcli.models.gsem.classes.prefixed import MOMENT_OPTIONS
from semcli.models.gsem.classes.simulation import simulated
from semcli.models.gsem.classes.specification import Specifier, part_moments
from semcli.models.gsem.classes.start_options import ClassStarts
from semcli.models.gsem.classes.statements import read_class_paths
from semcli.models.gsem.classes.variables import ClassVariable, read_prefix
from semcli.models.gsem.statements import GSEM_PATH_OPTIONS
from semcli.models.workspace import Workspace
from semcli.numerics.maximization import Maximization
from semcli.syntax.paths import parse_paths, split_group_prefix
from semcli.syntax.statement import Call

_REPLICATE_STARTS = 10


class Candidate(NamedTuple):
    mixture: Mixture
    estimates: Floats
    value: float  # NaN where no maximum was found
    entropy: float
    smallest_share: float
    draws: Draws
    failure: str
    is_on_boundary: bool

    @property
    def rank(self) -> int:
        return len(self.mixture.free.own_rows)


def require_like_classes(call: Call, mixture: Mixture) -> None:
    """Otherwise the command does not say what a further class would be."""
    name = mixture.variables[0].name
    hint = "Fit each model yourself, store it, and compare them with lcstats."
    if len(mixture.variables) > 1:
        raise SemError("estat lcselect needs a model with one class variable", 321, hint=hint)
    options = call.options
    paths = parse_paths(call.main, GSEM_PATH_OPTIONS)
    prefixes = [split_group_prefix(span)[0] for own in MOMENT_OPTIONS for span in options.spans(own)]
    prefixes += [path.group for path in paths]
    targets = [span.text for path in paths for term in path.targets for span in term.names]
    names_a_class = any(read_prefix(own, mixture.variables, mixture.groups.variable).levels for own in prefixes)
    if names_a_class or "constraints" in options or any(re.fullmatch(rf"[0-9]+\w*\.{name}", own) for own in targets):
        message = "estat lcselect needs classes that are specified alike, with no class prefixes and no constraints()"
        raise SemError(message, 321, hint=hint)


def fit_candidate(
    workspace: Workspace, call: Call, variable: ClassVariable, sample: Sample, starts: ClassStarts, workers: Workers
) -> Candidate:
    options = call.options.without("from")
    stated = read_class_paths(workspace, call, (variable,))
    stated = Specifier(stated, sample, workspace, options).with_joint_rows()
    mixture, moments, _, _ = Specifier(stated, sample, workspace, options).specified()
    search = MixtureSearch(MixtureLikelihood(mixture, sample, moments), Maximization())
    starts = starts._replace(method=random_method(mixture), draws=starts.draws if variable.size > 1 else 1)
    (optimum, _, posterior, is_maximum), _, draws, _ = search.best_of(starts, workers)
    weights = search.likelihood.weights
    assert draws is not None
    return Candidate(
        mixture,
        optimum.estimates,
        optimum.value if is_maximum else math.nan,
        relative_entropy(posterior, weights) if is_maximum else math.nan,
        float((posterior @ weights).min() / weights.sum()),
        draws,
        optimum.failure,
        optimum.at_bound is not None,
    )


class BootstrapTest(NamedTuple):
    """Of fewer classes against more, by drawing samples from the fewer (McLachlan 1987)."""

    fewer: Candidate
    more: Candidate
    sample: Sample  # with no weights
    seed: int

    def statistics(self, replicates: range) -> Floats:
        return np.array([[self._statistic(replicate)] for replicate in replicates])

    def _statistic(self, replicate: int) -> float:
        generator = np.random.default_rng([self.seed, self.more.mixture.size, replicate])
        try:
            with np.errstate(all="ignore"):
                sample = simulated(self.fewer.mixture, self.fewer.estimates, self.sample, generator)
                fewer, more = (_best_value(own.mixture, sample, generator) for own in (self.fewer, self.more))
        except (SemError, np.linalg.LinAlgError):
            return math.nan
        return max(2 * (more - fewer), 0.0) if math.isfinite(more - fewer) else math.nan

    def p_value(self, count: int, workers: Workers) -> tuple[float, int]:
        """(1 + the replicates that are as large)/(1 + the replicates), and how many failed."""
        title = f"Test of {self.more.mixture.size} classes"
        statistics = run_replicates(self.statistics, count, 2, workers, title)[:, 0]
        valid = statistics[~np.isnan(statistics)]
        as_large = np.count_nonzero(valid >= 2 * (self.more.value - self.fewer.value) - 1e-9)
        return (1 + as_large) / (1 + len(valid)) if len(valid) else math.nan, count - len(valid)


def _best_value(mixture: Mixture, sample: Sample, generator: np.random.Generator) -> float:
    search = MixtureSearch(MixtureLikelihood(mixture, sample, part_moments(mixture, sample)), Maximization())
    draws = 1 if mixture.size == 1 else _REPLICATE_STARTS if search.items else _REPLICATE_STARTS // 2
    starts = ClassStarts(random_method(mixture), draws=draws, seed=int(generator.integers(2**62)))
    return float(search.all_ends(starts, Workers(1, show_progress=False))[0, 0])
