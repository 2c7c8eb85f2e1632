"""`estat power`."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from semcli import limits
from semcli.data.matrix import StoredValue, named_matrix
from semcli.errors import SemError, Span
from semcli.inference.names import NameIndex
from semcli.inference.workers import run_replicates
from semcli.models.amendments import named_values
from semcli.models.sem.estimation.data_checks import listing
from semcli.models.sem.estimation.fit import Fit
from semcli.models.sem.power.allocation import Allocation
from semcli.models.sem.power.analytic import Goal, parameter_curve, rmsea_curve
from semcli.models.sem.power.noncentral import LARGEST_SAMPLE, RmseaTest
from semcli.models.sem.power.performance import Convergence, convergence, performance
from semcli.models.sem.power.replication import Fitted, Replication
from semcli.models.sem.power.study import Study, plan_study, population_rmsea, require_given_values
from semcli.models.sem.power.targets import Target, TargetReader, target_functions
from semcli.report.blocks import Block, Note
from semcli.report.sem import power as report
from semcli.session.declaration import command
from semcli.session.power_assumptions import (
    OBSERVED_POWER,
    PARTLY_OBSERVED,
    assumption_notes,
    require_applicable,
    simulation_notes,
)
from semcli.session.power_options import read_allocation, read_goal, read_rmsea_tests
from semcli.session.resampling import NO_DOTS, REPS, SEED, read_seed, read_workers
from semcli.session.sem_fit import require_fit
from semcli.session.session import Session
from semcli.syntax.options import Option, Options
from semcli.syntax.statement import Call

_SIMULATING = ("simulate", "reps", "seed", "indirect", "mc")
_MOST_ESTIMATES = 20_000_000
_WITHOUT_A_MODEL = "Fit a model, or state one with population. For the RMSEA tests alone, df() is enough."


@command(
    "[parameter | (name: exp) ...]",
    Option("n", "Total sample sizes at which to give the power (default: the fit's).", "numlist"),
    Option("Power", "The power for which to give the sample size (default 0.8).", "#"),
    Option("Alpha", "Significance level (default 0.05).", "#"),
    Option(
        "rmsea",
        "A null and a true RMSEA, in place of the three usual tests. In a shell, quote the two.",
        "# #",
        repeatable=True,
    ),
    Option("df", "The RMSEA tests for these degrees of freedom, with no model.", "#"),
    Option("groups", "With df(): the number of groups.", "#"),
    Option("SHares", "The groups' relative sizes (default: the fit's, or equal).", "numlist"),
    Option(
        "VALues",
        "Population values in place of estimates: eq:name = # pairs, unstandardized, or a matrix like e(b).",
        "values",
    ),
    Option("SIMulate", "Draw samples and fit each: power, bias, coverage and convergence."),
    Option("INDirect", "Add every specific indirect effect. Implies simulate."),
    Option("mc", "Test nonlinear functions by Monte Carlo intervals. Implies simulate.", aliases=("MONTEcarlo",)),
    REPS._replace(help="Samples of each size (default 1,000). Implies simulate."),
    SEED._replace(help="Seed of the samples. Implies simulate."),
    NO_DOTS,
    takes="main",
)
def power(session: Session, call: Call) -> Iterator[Block]:
    """Give the power of the RMSEA tests and of the tests of single parameters, and the sample size that each needs;
    or simulate any parameter, indirect effect or expression. The population is the last fit, or the one that
    population stated. Power at the observed estimates is no evidence about them."""
    options = call.options
    results: dict[str, StoredValue] = {}
    blocks = list(_from_df(call, results) if "df" in options else _from_model(session, call, results))
    session.results.returned = results
    yield from blocks


def _from_df(call: Call, results: dict[str, StoredValue]) -> Iterator[Block]:
    options = call.options
    if call.main:
        raise call.main.error("parameters not allowed with df()", 101, "Leave out df() to use the last model.")
    for name in (*_SIMULATING, "values"):
        options.forbid_together("df", name)
    group_count = options.integer("groups", 1, 1, limits.GROUPS)
    names = tuple(f"Group {rank}" for rank in range(1, group_count + 1))
    allocation, goal = read_allocation(options, np.ones(group_count), names), read_goal(options, [])
    df = options.integer("df", 1, 1, 1_000_000)
    results |= _scalars(df, allocation, goal)
    yield from _rmsea(read_rmsea_tests(options), df, allocation, goal, results)


def _from_model(session: Session, call: Call, results: dict[str, StoredValue]) -> Iterator[Block]:
    options = call.options
    if "groups" in options:
        raise options.where("groups").error("option groups() needs df()", hint="A model has its own groups.")
    fit = _last_fit(session)
    changes = _read_changes(session, options, fit)
    if not fit.settings.estimate:
        require_given_values(fit, changes)
    groups = fit.table.groups
    names = tuple(groups.labels[own] or f"{groups.variable} {groups.name(own)}" for own in range(groups.size))
    study = plan_study(fit, read_allocation(options, fit.counts, names), changes)
    goal = read_goal(options, [round(fit.count)])
    if min(goal.counts) < study.smallest_count:
        hint = "A sample needs more observations than variables" + (" in each group." if groups.size > 1 else ".")
        raise SemError(f"n() must be at least {study.smallest_count:,} for this model", 2001, hint=hint)
    reader = TargetReader(study)
    targets = _read_targets(reader, call)
    results |= _scalars(study.analysis.model_df, study.allocation, goal)
    is_simulated = any(name in options for name in _SIMULATING)
    if is_simulated:
        yield from _simulated(session, options, study, targets, goal, results)
    else:
        yield from _analytic(call, study, targets, goal, results)
    if not call.main and reader.usual_omits_loadings:
        yield Note("loadings, and paths like them from one latent variable alone, are listed only if you name them.")
    yield from assumption_notes(fit, study, is_simulated=is_simulated)
    if changes:
        yield Note("values() are unstandardized, whatever the last table showed. population takes standardized ones.")
    if fit.settings.estimate and not fit.is_population:
        yield OBSERVED_POWER if not changes else PARTLY_OBSERVED


def _last_fit(session: Session) -> Fit:
    try:
        fit = require_fit(session.results.require_active(), "estat power")
    except SemError as error:
        error.hint = f"{error.hint} {_WITHOUT_A_MODEL}".replace("Fit a model first. ", "")
        raise
    require_applicable(fit)
    return fit


def _read_changes(session: Session, options: Options, fit: Fit) -> dict[int, float]:
    """By row. A value that a parameter has already changes nothing, so a whole e(b) can be given."""
    span, shown = options.span("values"), fit.table.shown_rows
    if span is None:
        return {}
    if fit.is_population:
        raise options.where("values").error("values() not allowed after population", hint="State them there.")
    names = NameIndex(fit.table.shown_names, [fit.table.parameters[row].label for row in shown])
    given: dict[int, float] = {}
    for name, value in named_values(session.workspace(), span):
        if not name:
            raise span.error("each number in values() needs a name", hint="For example, values(y:x = .2).")
        place = _place_of(name, names, span)
        if given.setdefault(place, value) != value and math.isfinite(value):
            raise span.error(f"values() gives {name} two values")
    given = {place: value for place, value in given.items() if math.isfinite(value)}
    if not given:
        raise options.where("values").error("values() gives no value", hint="For example, values(y:x = .2).")
    rows = {shown[place]: value for place, value in given.items()}
    return {row: value for row, value in rows.items() if fit.free.varies[row] or value != fit.values[row]}


def _place_of(name: str, names: NameIndex, span: Span) -> int:
    """By a label, or by a coefficient's name, with or without _b[]."""
    reference = name[3:-1] if name.startswith("_b[") and name.endswith("]") else name
    if isinstance(labelled := names.labels.get(reference), int):
        return labelled
    places = names.in_every_equation(reference)
    if len(places) > 1:
        raise span.error(f"{reference} is in several equations", hint=f"Name one, as in {names.names[places[-1]]}.")
    return places[0] if places else names.find(reference, span)


def _read_targets(reader: TargetReader, call: Call) -> list[Target]:
    targets = reader.typed(call.main) if call.main else reader.usual()
    if "indirect" in call.options:
        routes = reader.indirect()
        if not routes:
            raise call.options.where("indirect").error("the model has no indirect effect", 321)
        targets += routes
    names = [target.name for target in targets]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise SemError(f"{repeated[0]} is listed twice", 110)
    return targets


def _scalars(df: int, allocation: Allocation, goal: Goal) -> dict[str, StoredValue]:
    scalars = {"df": float(df), "alpha": goal.alpha, "power": goal.power, "N_groups": float(allocation.group_count)}
    return {**scalars, "shares": named_matrix(allocation.shares)}


def _population_values(study: Study, targets: list[Target], results: dict[str, StoredValue]) -> list[float]:
    values = target_functions(study.table, targets).values(study.values)
    results["values"] = named_matrix(values, ["value"], [target.name for target in targets])
    return list(values.tolist())


def _rmsea(
    tests: list[RmseaTest], df: int, allocation: Allocation, goal: Goal, results: dict[str, StoredValue]
) -> Iterator[Block]:
    curves = [rmsea_curve(test, df, allocation, goal) for test in tests]
    results |= report.curve_matrices("rmsea", curves, goal)
    yield report.rmsea_table(tests, curves, df, allocation, goal)
    if any(np.isnan(curve.needed).any() for curve in curves):
        yield Note(f"a missing N is beyond {LARGEST_SAMPLE:,}.")


def _analytic(
    call: Call, study: Study, targets: list[Target], goal: Goal, results: dict[str, StoredValue]
) -> Iterator[Block]:
    options, df = call.options, study.analysis.model_df
    for target in targets if call.main else ():
        if target.linear is None:
            raise SemError(f"{target.name} is not linear in the parameters, so its power needs the option simulate")
        if target.is_variance:
            hint = "The option simulate gives its bias and coverage."
            raise SemError(f"{target.name} is a variance, whose test against 0 is not chi-squared", hint=hint)
    if df > 0 and (not call.main or "rmsea" in options):
        misfit = [RmseaTest("model", 0.0, population_rmsea(study.analysis))] if study.discrepancy else []
        yield from _rmsea(read_rmsea_tests(options) + misfit, df, study.allocation, goal, results)
    elif "rmsea" in options:
        raise options.where("rmsea").error("the model has no degrees of freedom, so it has no RMSEA test", 321)

    tested = [target for target in targets if target.linear is not None and not target.is_variance]
    if tested:
        curves = [parameter_curve(study, target, goal) for target in tested]
        results |= report.curve_matrices("parameter", curves, goal)
        yield report.parameter_table(_population_values(study, tested, results), curves, study.allocation, goal)
        if failed := [curve.name for curve in curves if np.isnan(curve.power).all()]:
            yield Note(
                f"with {listing(failed)} at 0 the model has no unique optimum, so that likelihood ratio is not "
                "chi-squared. The option simulate gives the power of the z test."
            )
        if any(np.isnan(curve.needed).any() and curve.name not in failed for curve in curves):
            yield Note(f"no sample of up to {LARGEST_SAMPLE:,} has that power for a value of 0, or one so near it.")
    if skipped := [target.name for target in targets if target not in tested]:
        yield Note(f"the option simulate is needed for {listing(skipped)}.")
    if df <= 0 and not call.main:
        yield Note("the model has no degrees of freedom, so it has no RMSEA test.")


def _simulated(
    session: Session, options: Options, study: Study, targets: list[Target], goal: Goal, results: dict[str, StoredValue]
) -> Iterator[Block]:
    for name in filter(options.__contains__, ("rmsea", "power")):
        hint = "A simulation gives the power at each size in n()."
        raise options.where(name).error(f"option {name}() not allowed in a simulation", 184, hint)
    replications = options.integer("reps", 1000, 2, limits.REPLICATIONS)
    total = replications * len(goal.counts)
    limits.require_at_most(total, limits.REPLICATIONS, "samples over all sizes")
    limits.require_at_most(total * len(targets), _MOST_ESTIMATES, "estimates to keep", "Name fewer parameters.")
    seed = read_seed(session, options)
    task = Replication(
        study, targets, goal.counts, replications=replications, seed=seed, alpha=goal.alpha, monte_carlo="mc" in options
    )
    columns = run_replicates(task, total, task.chunk_size, read_workers(session, options), "Simulation")
    by_size = [Fitted.unpacked(part) for part in np.split(columns, len(goal.counts))]

    outcomes = [convergence(fitted, study.analysis.model_df, goal.alpha) for fitted in by_size]
    del results["power"]
    results["N_reps"] = float(replications)
    results["convergence"] = report.by_count(goal.counts, np.array(outcomes), Convergence._fields)
    yield report.convergence_table(outcomes, study.allocation, goal, replications)
    if targets:
        names, values = [target.name for target in targets], _population_values(study, targets, results)
        found = [
            [
                performance(fitted, place, values[place], is_tested=not own.is_variance)
                for place, own in enumerate(targets)
            ]
            for fitted in by_size
        ]
        results |= report.performance_matrices(names, found, goal)
        yield report.performance_table(names, found, goal)
    yield from simulation_notes(outcomes, targets, monte_carlo="mc" in options)
