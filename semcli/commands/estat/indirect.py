"""`estat indirect`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats
from semcli.data.matrix import StoredValue, named_matrix
from semcli.inference.bootstrap_intervals import available_intervals, bootstrap_interval
from semcli.inference.intervals import Intervals, wald_intervals
from semcli.inference.replicates import replicate_covariance
from semcli.inference.vce import Vce
from semcli.models.sem.estimation.fit import Fit
from semcli.models.sem.estimation.instruments import reachability
from semcli.models.sem.postestimation.effects import Route, RouteProducts, arrows_by_group, indirect_routes
from semcli.models.sem.postestimation.standardized import Standardized
from semcli.numerics.linalg import propagate
from semcli.report.blocks import Block, Note, Row, Table, Text
from semcli.report.sem.tables import for_group
from semcli.report.tables import Style, estimate_columns, estimate_values, limit_columns
from semcli.session.declaration import command
from semcli.session.display_options import NATURAL_OPTIONS, STYLE_OPTIONS, read_style, refuse_after
from semcli.session.pooled import model_tag, pooled_results, pooling_note
from semcli.session.resampling import REPS, SEED, read_seed
from semcli.session.sem_fit import active_fits, store
from semcli.session.session import Session
from semcli.syntax.options import Option, Options
from semcli.syntax.statement import Call
from semcli.syntax.varlist import expand_varlist


@command(
    "",
    Option("from", "Only routes that start at these variables.", "names"),
    Option("to", "Only routes that end at these.", "names"),
    Option("STANDardized", "Standardized effects, with their own standard errors."),
    Option("mc", "Add Monte Carlo intervals.", aliases=("MONTEcarlo",)),
    REPS._replace(help="Monte Carlo draws (default 20,000). Implies mc."),
    SEED,
    Option("max", "Most routes to list (default 200).", "#"),
    *NATURAL_OPTIONS,
    *STYLE_OPTIONS,
)
def indirect(session: Session, call: Call) -> Iterator[Block]:
    """List every specific indirect effect: the product of the paths along each route. After a bootstrap fit,
    it adds percentile and bias-corrected intervals. After gsem with a mediator that is not linear, it gives natural
    direct and indirect effects instead."""
    options = call.options
    if model_tag(session) == "gsem results":
        yield from _after_gsem(session, options)
        return
    refuse_after(session, options, "natural", "values")
    fits, pooled = active_fits(session, "estat indirect"), pooled_results(session.results.active)
    fit = fits[0]
    style, most = read_style(session, options), options.integer("max", 200, 1, 5000)
    arrows = np.asarray(arrows_by_group(fit).any(axis=0))
    variables = fit.table.variables
    everyone = list(range(len(variables.names)))
    sources = _named(fit, options, "from") or everyone
    targets = set(_named(fit, options, "to") or everyone)
    measured = set(filter(variables.is_measurement, targets))
    # If the cap is reached, routes that end at an indicator are the ones to lose.
    found = chain(indirect_routes(arrows, sources, targets - measured), indirect_routes(arrows, sources, measured))
    routes = list(islice(found, most + 1))
    is_capped = len(routes) > most
    routes = sorted(routes[:most], key=lambda route: (route[-1] in measured, route[-1], route[0], len(route)))
    if not routes:
        store(session, fit, {})
        yield Text("(the model has no such indirect route)")
        return
    wants_draws = any(name in options for name in ("mc", "reps", "seed"))
    draws = (options.integer("reps", 20_000, 100, 1_000_000), read_seed(session, options)) if wants_draws else None
    is_standardized = "standardized" in options
    sources_of_paths = [Standardized(own) if is_standardized else own for own in fits]
    tables = []
    for group in range(fit.table.groups.size):
        products = RouteProducts(fit, routes, group)
        if pooled is None:
            effects = _effects(fit, products, sources_of_paths[0], style.level, draws)
        else:
            effects = _pooled_effects(products, sources_of_paths, pooled.complete_df, style.level, draws)
        heading = "" if pooled else fit.settings.vce_heading
        tables.append(
            _table(fit, routes, effects, style, heading)._replace(stub="Standardized" if is_standardized else "")
        )
    store(session, fit, {}, [_stored(table) for table in tables])
    for group, table in enumerate(tables):
        yield for_group(table._replace(title="Specific indirect effects" if group == 0 else ""), fit, group)
    if is_capped:
        yield Note(
            f"only {most} routes are listed, and there are more. Narrow them with from() and to(), or raise max()."
        )
    if reachability(arrows).diagonal().any():
        yield Note(
            "routes that go round the feedback loop are not listed, so these do not add up to estat teffects' sums."
        )
    if pooled is not None:
        yield pooling_note(pooled)
    elif is_standardized and fit.replicates is not None:
        yield Note(
            "standardized effects have delta-method errors; the replicates' own intervals are for unstandardized ones."
        )


def _after_gsem(session: Session, options: Options) -> Iterator[Block]:
    from semcli.report.gsem.effects import mediation_tables, stored_mediation
    from semcli.session.gsem_effects import GsemEffects

    chosen, style = GsemEffects(session, options, "estat indirect", needs_mediator=True), read_style(session, options)
    if not chosen.connections:
        session.results.returned = {}
        yield Text("(the model has no such indirect route)")
        return
    effects, are_natural = chosen.mediation(options.integer("max", 200, 1, 5000)), bool(chosen.why_natural)
    session.results.returned = stored_mediation(effects, chosen.results, style, are_natural=are_natural)
    session.results.returned["effects"] = "natural" if are_natural else "products"
    yield from mediation_tables(effects, chosen.results, style, are_natural=are_natural)
    yield from chosen.notes(effects)


def _named(fit: Fit, options: Options, option: str) -> list[int]:
    span, variables = options.span(option), fit.table.variables
    return (
        [] if span is None else [variables.index[name] for name in dict.fromkeys(expand_varlist(span, variables.names))]
    )


class _Effects(NamedTuple):
    wald: Intervals
    others: dict[str, Floats]  # the limits of other kinds of interval


def _effects(
    fit: Fit, products: RouteProducts, source: Fit | Standardized, level: float, draws: tuple[int, int] | None
) -> _Effects:
    paths, covariance = source.values[products.rows], source.covariance(products.rows)
    values = products.values(paths)
    variances = propagate(products.jacobian(paths), covariance, diagonal=True)
    intervals: dict[str, Floats] = {}
    if draws is not None:
        intervals["mc"] = products.monte_carlo_interval(paths, covariance, level, *draws)
    if fit.replicates is not None and source is fit:
        replicates = fit.replicates.transformed(lambda rows: products.values(rows[:, products.rows]))
        variances = replicate_covariance(replicates, values).diagonal()
        kinds = available_intervals(replicates)[1:] if replicates.kind is Vce.BOOTSTRAP else []
        intervals |= {kind: bootstrap_interval(replicates, values, kind, level) for kind in kinds}
    return _Effects(wald_intervals(values, np.sqrt(variances), level, fit.residual_df), intervals)


def _pooled_effects(
    products: RouteProducts,
    sources: Sequence[Fit | Standardized],
    complete_df: float | None,
    level: float,
    draws: tuple[int, int] | None,
) -> _Effects:
    """The Monte Carlo draws are of the pooled paths, with their total covariance (Pesigan and Cheung 2024)."""
    from semcli.inference.pooling import pool

    paths = [source.values[products.rows] for source in sources]
    covariances = [source.covariance(products.rows) for source in sources]
    of_products = [
        propagate(products.jacobian(own), variance) for own, variance in zip(paths, covariances, strict=True)
    ]
    wald = pool([products.values(own) for own in paths], of_products, complete_df).intervals(level)
    if draws is None:
        return _Effects(wald, {})
    pooled = pool(paths, covariances)
    return _Effects(wald, {"mc": products.monte_carlo_interval(pooled.values, pooled.total, level, *draws)})


def _table(fit: Fit, routes: list[Route], effects: _Effects, style: Style, heading: str) -> Table:
    wald, intervals = effects
    columns = estimate_columns(style, heading, wald.df)
    for kind in intervals:
        columns += limit_columns(columns, kind)
    cells = estimate_values(wald)
    rows = []
    for position, route in enumerate(routes):
        names = [fit.table.variables.names[variable] for variable in route]
        limits = [limit for interval in intervals.values() for limit in interval[:, position].tolist()]
        label = " -> ".join(names)
        rows.append(
            Row(
                label,
                [*cells[position], *limits],
                (),
                {"route": label, "source": names[0], "target": names[-1]},
                band=names[-1],
            )
        )
    return Table("indirect", columns, rows)


def _stored(table: Table) -> dict[str, StoredValue]:
    names = [row.label.replace(" ", "") for row in table.rows]
    values = np.array([row.values for row in table.rows], dtype=np.float64)
    return {
        "indirect": named_matrix(values[:, 0], (), names),
        "table": named_matrix(values.T, [c.key for c in table.columns], names),
    }
