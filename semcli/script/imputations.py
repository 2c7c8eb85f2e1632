"""Runs an estimation command on each imputation, and refuses what cannot be pooled."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from semcli.arrays import Mask
from semcli.data import missing
from semcli.data.dataset import Dataset
from semcli.data.imputed.imputations import ImputedData
from semcli.data.sampling.request import SampleRequest
from semcli.data.sampling.sample import Sample
from semcli.data.sampling.selection import selected_rows
from semcli.errors import SemError, Span
from semcli.inference.estimator import Estimator
from semcli.models.imputation.combining import listed
from semcli.progress import progress_bar
from semcli.report.blocks import Block, Text
from semcli.script.dispatch import execute
from semcli.session.estimates import Estimates
from semcli.session.estimation import show_results
from semcli.session.imputed import session_of
from semcli.session.output import Volume
from semcli.session.sampling import settled_sample
from semcli.session.session import Session
from semcli.syntax.options import Options
from semcli.wording import counted

_VARYING_HINT = "The option esampvaryok pools them all the same."


class Fitted(NamedTuple):
    """One imputation. A command that was run as text has no estimator and no sample."""

    estimates: Estimates
    rows: Mask | None
    estimator: Estimator | None = None
    sample: Sample | None = None


@dataclass
class EachImputation:
    session: Session
    data: ImputedData
    line: Span
    read_estimator: Callable[[Session], Estimator] | None  # None for a program, or a prefix that reruns its command
    options: Options  # of mi estimate
    fitted: dict[int, Fitted] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def run(self, numbers: Sequence[int]) -> Iterator[Block]:
        failures: dict[int, SemError] = {}
        is_noisy, estimator = "noisily" in self.options, None
        if self.read_estimator is not None:
            estimator = self.read_estimator(session_of(self.session, self.data, numbers[0]))
            estimator.check()
        with progress_bar("Imputations", self.session.output.volume is Volume.SPEAKING and not is_noisy) as report:
            for done, number in enumerate(numbers):
                report(done / len(numbers))
                own = session_of(self.session, self.data, number)
                if estimator is not None:
                    self._require_imputed(own, estimator.request, number)
                if is_noisy:
                    yield Text(f"\n(running on m={number})")
                    own.output = self.session.output
                try:
                    self.fitted[number] = self._as_text(own) if estimator is None else self._fit(own, estimator)
                except SemError as error:
                    if "errorok" not in self.options:
                        raise _in_imputation(error, number) from None
                    failures[number] = error
                    continue
                if estimator is None and (request := self.fitted[number].estimates.request) is not None:
                    self._require_imputed(session_of(self.session, self.data, number), request, number)
                if is_noisy and estimator is not None:
                    yield from show_results(own, self.fitted[number].estimates, Options(), is_new=True)
        self._account_for(failures)
        self._check_samples()

    def _fit(self, own: Session, estimator: Estimator) -> Fitted:
        estimator, sample = settled_sample(own, estimator)
        start = None
        if estimator.follows_first_fit and self.fitted:
            first = next(iter(self.fitted.values()))
            start = first.estimates.results
            _require_same_levels(first, sample)
        results = estimator.vce.estimate(estimator, sample, start)
        estimates = Estimates(estimator.command, self.line.text, results, request=estimator.request)
        return _usable(Fitted(estimates, sample.in_data, estimator, sample))

    def _as_text(self, own: Session) -> Fitted:
        own.results.activate(None)
        execute(own, self.line)
        estimates = own.results.active
        if estimates is None or not estimates.results.coefficients.names:
            raise SemError("the command left no e(b) and e(V) to pool", 301)
        return _usable(Fitted(estimates, own.memory.markers.get(estimates.marker)))

    def _require_imputed(self, own: Session, request: SampleRequest, number: int) -> None:
        """A fit would quietly leave out the rows in which an imputed variable is still missing."""
        rules, data = request.rules, self.data
        survey_text = "" if request.survey is None else f"{request.survey.weight} {request.survey.subpopulation}"
        typed = " ".join([*rules.variables, rules.group, rules.cluster, request.expressions, survey_text])
        is_full_information = rules.keep_incomplete and not rules.equations  # which uses incomplete rows
        for name in filter(set(re.findall(r"[^\W\d]\w*", typed)).__contains__, data.original.names):
            if own.data.variables[name].is_text or not np.isnan(own.data.numeric(name).sum()):
                continue
            is_left = missing.is_soft(own.data.numeric(name))
            wanted = selected_rows(own.scope(), request.condition, request.row_range)
            if not (left := int((is_left & wanted).sum())):
                continue
            if name not in data.roles.imputed:
                if name in data.roles.passive or (data.is_incomplete[is_left].all() and not is_full_information):
                    self._warn(
                        f"{name} is missing in {counted(left, 'row')} of the imputations. If it is computed from "
                        "imputed variables, make it after mi impute, with mi passive."
                    )
                continue
            if is_full_information and name not in data.varying:
                continue
            text = f"{name} is registered as imputed, but is still missing in {counted(left, 'row')}"
            if left == (data.imputable[name] & wanted).sum() and "esampvaryok" not in self.options:
                hint = "Impute it with mi impute. The option esampvaryok goes on all the same."
                raise SemError(f"{text} of m={number}", 459, hint=hint)
            self._warn(f"{text}." if is_full_information else f"{text}, which the model may leave out.")

    def _warn(self, text: str) -> None:
        """Once for each variable, which the text begins with."""
        if not any(earlier.split()[0] == text.split()[0] for earlier in self.warnings):
            self.warnings.append(text)

    def _account_for(self, failures: dict[int, SemError]) -> None:
        if not failures:
            return
        number, error = next(iter(failures.items()))
        if len(self.fitted) < 2:
            raise SemError(f"fewer than two imputations could be fitted; in m={number}: {error.message}", error.code)
        self.warnings.append(
            f"the model could not be fitted to {listed(failures)}, so only the other {len(self.fitted)} imputations "
            f"are pooled. In m={number}: {error.message.rstrip('.')}."
        )

    def _check_samples(self) -> None:
        (first_number, first), *others = self.fitted.items()
        for number, other in others:
            differs = _differing_rows(first.rows, other.rows)
            sizes = [own.estimates.results.sample.count for own in (first, other)]
            if np.array_equal(sizes[0], sizes[1], equal_nan=True) and (differs is None or not differs.any()):
                continue
            text = f"the estimation sample varies between m={first_number} and m={number}"
            if "esampvaryok" in self.options:
                self.warnings.append(f"{text}, so the pooled results may be biased.")
                return
            is_matched = differs is not None and len(differs) == self.data.original.row_count
            names = (
                _missing_in(self.data, (first_number, number), differs) if differs is not None and is_matched else ""
            )
            cause = f"{names} is missing in only one of them" if names else "perhaps if depends on an imputed variable"
            raise SemError(f"{text}: {cause}", 459, hint=_VARYING_HINT)


def _differing_rows(first: Mask | None, second: Mask | None) -> Mask | None:
    """None where a program has not marked its sample."""
    return None if first is None or second is None or len(first) != len(second) else first != second


def _usable(fitted: Fitted) -> Fitted:
    results = fitted.estimates.results
    if not results.converged:
        raise SemError(f"convergence not achieved: {results.failure}", 430)
    found = results.coefficients
    if (is_unknown := np.isnan(found.values + found.standard_errors)).any():
        reason = f" ({results.warnings[0].rstrip('.')})" if results.warnings else ""
        raise SemError(f"{found.stripes[int(is_unknown.argmax())]} has no standard error to pool{reason}", 498)
    return fitted


def _in_imputation(error: SemError, number: int) -> SemError:
    error.message = f"in m={number}: {error.message}"
    if error.code in (430, 498, 2000, 2001):
        error.hint = f"{error.hint} The option errorok pools the other imputations.".strip()
    return error


def _require_same_levels(first: Fitted, sample: Sample) -> None:
    """A fit that starts from the first imputation's keeps its terms."""
    assert first.sample is not None
    names = first.estimates.results.coefficients.names
    factors = {part.variable for name in names for part in name.regressor.parts if part.level is not None}
    for name in sorted(factors & set(sample.names)):
        if not np.array_equal(np.unique(first.sample.column(name)), np.unique(sample.column(name)), equal_nan=True):
            raise SemError(f"{name} has other levels than in the first imputation", 498)
    if first.sample.groups != sample.groups:
        raise SemError("the groups are not those of the first imputation", 498)


def _missing_in(data: ImputedData, numbers: tuple[int, int], rows: Mask) -> str:
    """A variable that one of two imputations has in some of these rows, and the other has not."""

    def is_missing(dataset: Dataset, name: str) -> Mask:
        return np.isnan(dataset.numeric(name)[rows])

    first, second = map(data.dataset, numbers)
    numeric = (name for name in data.varying if not first.variables[name].is_text)
    return next((name for name in numeric if (is_missing(first, name) != is_missing(second, name)).any()), "")
