"""The `sem` command that estimates what a population states."""

from __future__ import annotations

import numpy as np

from semcli.models.sem.power.population import Population
from semcli.models.sem.specification.cells import Cell, Kind


def usual_analysis(population: Population) -> str:
    """The same paths and covariances, free, under `sem`'s defaults.

    Each latent variable's first loading keeps its value. That is `sem`'s anchor, so the tests are those that `sem`
    will print, but on the population's own scale. A variance of 0 stays fixed too.
    """
    table, variables = population.table, population.table.variables
    cells = [cell for cell in table.cells if population.is_stated[table.rows_of(cell)].any()]
    anchors = _anchors(population, [cell for cell in cells if cell.kind == Kind.PATH])
    loadings: dict[str, list[str]] = {}
    equations: dict[str, list[str]] = {}
    for cell in filter(lambda cell: cell.kind == Kind.PATH, cells):
        target, source = variables.names[cell.target], variables.names[cell.source]
        value = f"@{population.by_group(cell)[0]:.10g}" if cell in anchors else ""
        if variables.is_measurement(cell.target):
            loadings.setdefault(source, []).append(target + value)
        else:
            equations.setdefault(target, []).append(source + value)
    paths = [f"({source} -> {' '.join(targets)})" for source, targets in loadings.items()]
    paths += [f"({target} <- {' '.join(sources)})" for target, sources in equations.items()]
    in_paths = {variable for cell in cells if cell.kind == Kind.PATH for variable in cell[1:]}
    paths += [f"({name})" for name in variables.observed_exogenous if variables.index[name] not in in_paths]
    paths += [path for cell in cells if cell not in anchors for path in _released_by_group(population, cell)]
    options = _options(population, cells)
    return f"sem {' '.join(paths)}" + (f", {' '.join(options)}" if options else "")


def _anchors(population: Population, paths: list[Cell]) -> set[Cell]:
    variables = population.table.variables
    anchors = set()
    for latent in variables.latent:
        own = [cell for cell in paths if cell.source == latent and population.by_group(cell).all()]
        # An indicator is better than an outcome, and one that is the same in all groups better still.
        ranked = sorted(
            own, key=lambda cell: (not variables.is_measurement(cell.target), _differs(population, cell), cell)
        )
        anchors.update(ranked[:1])
    return anchors


def _differs(population: Population, cell: Cell) -> bool:
    return bool(np.ptp(population.by_group(cell)))


def _released_by_group(population: Population, cell: Cell) -> list[str]:
    """`sem` holds measurement equations equal across groups, and latent intercepts at 0, unless a group names them."""
    table, variables = population.table, population.table.variables
    is_latent_intercept = variables.class_of(cell) == "scons" and not variables.is_observed(cell.target)
    if not _differs(population, cell) or not (is_latent_intercept or variables.class_of(cell) in ("mcoef", "mcons")):
        return []
    source = "_cons" if cell.kind == Kind.MEAN else variables.names[cell.source]
    later = (table.groups.name(group) for group in range(1, table.groups.size))
    return [f"({group}: {variables.names[cell.target]} <- {source})" for group in later]


def _options(population: Population, cells: list[Cell]) -> list[str]:
    table, variables = population.table, population.table.variables
    terms = []
    for cell in filter(lambda cell: cell.kind == Kind.COVARIANCE, cells):
        first, second = variables.disturbance(cell.target), variables.disturbance(cell.source)
        if cell.is_variance and not population.by_group(cell).any():
            terms.append(f"{first}@0")
        elif not cell.is_variance and variables.is_endogenous(cell.target):
            terms.append(f"{first}*{second}")
    options = [f"covariance({' '.join(terms)})"] if terms else []
    latents = [variables.names[latent] for latent in variables.latent]
    if any(name[0].isupper() != (name in latents) for name in variables.names):
        options.append(f"latent({' '.join(latents)})" if latents else "nocapslatent")
    if table.groups.variable:
        options.append(f"group({table.groups.variable})")
    return options
