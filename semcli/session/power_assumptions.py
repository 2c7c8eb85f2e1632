"""Which fits a power analysis can follow, and what it takes for granted after each."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from semcli.errors import SemError
from semcli.inference.vce import Vce
from semcli.models.sem.estimation.fit import Fit
from semcli.models.sem.power.performance import Convergence
from semcli.models.sem.power.replication import MONTE_CARLO_DRAWS
from semcli.models.sem.power.study import Study, population_rmsea
from semcli.models.sem.power.targets import Target
from semcli.numerics.linalg import is_admissible
from semcli.report.blocks import Note

_ENOUGH_CONVERGED = 0.95
OBSERVED_POWER = Note(
    "power at the observed estimates is no evidence about them: it only restates their p-values, and is as "
    "uncertain as they are. To plan a study, give the smallest effects that matter with values() or population."
)
PARTLY_OBSERVED = Note(
    "parameters that values() leaves out keep their observed estimates, and power at those is no evidence about them."
)


def require_applicable(fit: Fit) -> None:
    """The distributions are those of maximum likelihood in a simple random sample."""
    settings, facts = fit.settings, fit.facts
    obstacles = {
        "ordinal variables": bool(settings.ordinal),
        f"method({settings.method})": not settings.has_likelihood,
        "a survey design": facts.is_survey,
        "clusters": bool(facts.clusters or (fit.replicates is not None and fit.replicates.clusters)),
        f"{facts.weight_kind}s": not facts.weight_kind.only_repeats_rows,
    }
    for obstacle in filter(obstacles.__getitem__, obstacles):
        hint = "It is for maximum likelihood, with continuous variables and independent, unweighted rows."
        if fit.model_df > 0:
            groups = f" groups({fit.table.groups.size})" if fit.table.groups.size > 1 else ""
            hint += f" estat power, df({fit.model_df}){groups} gives the RMSEA tests' power on those terms."
        raise SemError(f"estat power is not available after a fit with {obstacle}", 321, hint=hint)
    if settings.estimate and not fit.converged:
        raise SemError("estat power needs a model that converged, and the last one did not", 430)


def assumption_notes(fit: Fit, study: Study, *, is_simulated: bool) -> Iterator[Note]:
    """Where the planned study is not like the fit, and where its population is odd."""
    if fit.missing_cells:
        yield Note(
            "this is the power of complete data. With missing values like the fit's, it is lower.", is_warning=True
        )
    if fit.settings.vce not in (Vce.OIM, Vce.EIM, Vce.NONE) or fit.scaled is not None:
        text = (
            "this is the power of normal data with normal-theory tests, not of the fit's standard errors or scaled "
            "test."
        )
        yield Note(text, is_warning=True)
    if is_simulated and fit.table.variables.observed_exogenous:
        yield Note("all variables are drawn from a normal distribution, the observed exogenous ones too.")
    if not all(map(is_admissible, study.table.ram.matrices(study.values)[1])) or study.analysis.warnings:
        yield Note("these values are an improper solution, so they are a doubtful population.", is_warning=True)
    if study.discrepancy:
        yield Note(misfit_text(population_rmsea(study.analysis)), is_warning=True)


def simulation_notes(
    outcomes: Sequence[Convergence], targets: Sequence[Target], *, monte_carlo: bool
) -> Iterator[Note]:
    if any(outcome.converged < 1 for outcome in outcomes):
        is_serious = any(outcome.converged < _ENOUGH_CONVERGED for outcome in outcomes)
        yield Note(
            "samples that did not converge are left out, so the figures are those of the rest.", is_warning=is_serious
        )
    if any(outcome.improper for outcome in outcomes):
        yield Note(
            "improper solutions (a variance at or below 0, or a correlation beyond 1) are counted with the rest."
        )
    has_nonlinear = any(target.linear is None for target in targets)
    if has_nonlinear and monte_carlo:
        yield Note(f"nonlinear functions are tested by Monte Carlo intervals, of {MONTE_CARLO_DRAWS:,} draws each.")
    elif has_nonlinear:
        yield Note("nonlinear functions are tested by the delta method. For a product, the option mc has more power.")
    elif monte_carlo:
        yield Note("mc has no effect, since all of these are linear in the parameters.")


def misfit_text(rmsea: float) -> str:
    return (
        f"the analysis does not hold in the population: its RMSEA there is {rmsea:.3g}. Its parameters' values are "
        "those that it converges to, not those that were stated; power, bias and coverage refer to these."
    )
