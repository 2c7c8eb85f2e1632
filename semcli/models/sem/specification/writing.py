"""Writes a parameter table in Stata's or lavaan's notation, spelling out whatever their defaults would get wrong."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from itertools import combinations, count

from semcli.errors import SemError
from semcli.models.sem.specification.bounds import bounds_as_inequalities
from semcli.models.sem.specification.cells import Cell, Kind, covariance_cell
from semcli.models.sem.specification.table import ParameterTable


def _number(value: float) -> str:
    return f"{value + 0.0:.15g}"


def row_forms(table: ParameterTable) -> list[str]:
    """Each row as a number, a symbol, a linear expression in symbols, or nothing if it is simply free."""
    free = table.free
    uses = Counter(free.columns.tolist())
    taken = {parameter.label for parameter in table.parameters} | {formula.name for formula in table.formulas}
    fresh = (name for number in count(1) if (name := f"p{number}") not in taken)
    symbols = []
    for column, row in enumerate(free.own_rows.tolist()):
        label = table.parameters[row].label
        symbols.append(label if label.isidentifier() else next(fresh) if uses[column] > 1 else "")
    terms: list[list[str]] = [[] for _ in table.parameters]
    for row, column, factor in zip(free.rows.tolist(), free.columns.tolist(), free.factors.tolist(), strict=True):
        terms[row].append(symbols[column] if factor == 1 else f"{_number(factor)}*{symbols[column]}")
    pairs = zip(terms, free.constant.tolist(), strict=True)
    return [
        " + ".join([*own, _number(constant)] if constant or not own else own).replace("+ -", "- ")
        for own, constant in pairs
    ]


def _is_simple(form: str) -> bool:
    return " " not in form and "*" not in form


def _formulas(table: ParameterTable, forms: list[str]) -> list[tuple[str, str]]:
    """Definitions and constraints; first, definitions of the labels that `forms` no longer holds."""
    if any("_b[" in formula.expression for formula in table.formulas):
        raise SemError("expressions can be translated only if they name parameters by symbols, not by _b[]")
    lost = {
        p.label: form
        for p, form in zip(table.parameters, forms, strict=True)
        if p.label.isidentifier() and p.label not in forms
    }
    found = [
        (label, form) for label, form in lost.items() if any(label in formula.expression for formula in table.formulas)
    ]
    for relation, expression, name in table.formulas:
        found.append(
            (name, expression) if relation == ":=" else ("", f"{expression} {'==' if relation == '=' else '>'} 0")
        )
    return found


def ordinal_error_variances(table: ParameterTable) -> set[Cell]:
    return {covariance_cell(cell.target, cell.target) for cell in table.thresholds}


def needs_theta(table: ParameterTable) -> bool:
    """Whether the ordinal variables' error variances are parameters. lavaan has that for all of them, or none."""
    derived = {table.parameters[row].derived for cell in ordinal_error_variances(table) for row in table.rows_of(cell)}
    if len(derived) > 1:
        raise SemError(
            "ordinal variables whose scales are set in different ways cannot be translated",
            hint="Fix or free every item's error variance, or none. With groups, use groupequal(thresholds loadings).",
        )
    return derived == {False}


def to_stata(table: ParameterTable) -> tuple[str, list[str]]:
    """The paths and the options."""
    if table.has_scale_factors:
        hint = "Use parameterization(theta), and fix or free the item's error variance."
        raise SemError("scale factors (~*~) cannot be written in Stata's notation", hint=hint)
    table = bounds_as_inequalities(table)
    variables, groups, forms = table.variables, table.groups, row_forms(table)
    names = variables.names
    if any(cell.kind == Kind.THRESHOLD and any(forms[row] for row in table.rows_of(cell)) for cell in table.cells):
        raise SemError(
            "constraints on thresholds cannot be written in Stata's notation",
            hint="Use ginvariant() with sem, ordinal().",
        )
    paths: dict[tuple[str, str], list[str]] = {("", names[v]): [] for v in range(variables.endogenous_count)}
    options: dict[tuple[str, str], list[str]] = {}
    pairs = (covariance_cell(*pair) for pair in combinations(range(variables.endogenous_count, len(names)), 2))
    for cell in [*table.cells, *(cell for cell in pairs if cell not in table.cell_index)]:
        rows = table.rows_of(cell) if cell in table.cell_index else None
        own = ["0"] if rows is None else [forms[row] for row in rows]
        if (rows is not None and table.parameters[rows[0]].is_fixed_x) or _is_stata_default(table, cell, own):
            continue
        for prefix, form in zip(
            (f"{groups.name(g, False)}: " for g in range(groups.size)) if len(set(own)) > 1 else [""], own, strict=False
        ):
            suffix = f"@{form}" if form and _is_simple(form) else f"@({form})" if form else ""
            if cell.kind == Kind.COVARIANCE:
                sides = dict.fromkeys(("e." if variables.is_endogenous(v) else "") + names[v] for v in cell[1:])
                options.setdefault(("variance" if cell.is_variance else "covariance", prefix), []).append(
                    "*".join(sides) + suffix
                )
            elif variables.is_endogenous(cell.target):
                source = "_cons" if cell.kind == Kind.MEAN else names[cell.source]
                paths.setdefault((prefix, names[cell.target]), []).append(source + suffix)
            else:
                options.setdefault(("means", prefix), []).append(names[cell.target] + suffix)
    written = [
        f"({prefix}{target} <- {' '.join(sources) or '_cons'})"
        for (prefix, target), sources in paths.items()
        if sources or target in variables.parentless
    ]
    unused = [
        n
        for v, n in enumerate(names)
        if not variables.is_endogenous(v) and all(c.kind != Kind.PATH or c.source != v for c in table.cells)
    ]
    extras = [f"{name}({prefix}{' '.join(terms)})" for (name, prefix), terms in options.items()]
    extras += [
        f"define({name} = {text})" if name else f"nlconstraint({text})" for name, text in _formulas(table, forms)
    ]
    extras += (
        [f"latent({' '.join(names[v] for v in variables.latent)})", "forcenoanchor"]
        if variables.latent
        else ["nocapslatent"]
    )
    if not table.has_means and not variables.parentless:
        extras.append("nomeans")
    if variables.observed_exogenous and not table.is_conditional:
        extras.append("noxconditional")
    if groups.variable:
        extras += [f"group({groups.variable})", "ginvariant(none)"]
    sources = {cell.source for cell in table.cells if cell.kind == Kind.PATH}
    if idle := [names[latent] for latent in variables.latent if latent not in sources]:
        raise SemError(f"the phantom {idle[0]} points at nothing, and sem has no such latent variables")
    if unused:
        written.append(f"({' '.join(unused)})")
    return " ".join(written), extras


def _is_stata_default(table: ParameterTable, cell: Cell, forms: list[str]) -> bool:
    variables = table.variables
    if cell in ordinal_error_variances(table):
        return all(table.parameters[row].derived for row in table.rows_of(cell))
    if cell.kind == Kind.MEAN and not variables.is_observed(cell.target):
        return set(forms) == {"0"} and (len(forms) == 1 or variables.is_endogenous(cell.target))
    if cell.kind == Kind.COVARIANCE and not cell.is_variance and variables.is_endogenous(cell.target):
        return set(forms) == {"0"}
    return cell.kind != Kind.PATH and not any(forms)


def to_lavaan(table: ParameterTable, group_order: Sequence[int]) -> str:
    """A model for lavaan's `sem()`. `group_order` lists the groups as lavaan will meet them in the data."""
    variables, forms = table.variables, row_forms(table)
    names = variables.names
    equations = []
    for row, form in enumerate(forms):
        if not _is_simple(form):
            forms[row] = f"q{row + 1}"
            equations.append(f"{forms[row]} == {form}")
    lines: dict[tuple[int, str], list[str]] = {}

    def add(rank: int, left: str, right: str, cell: Cell, must_free: bool = False) -> None:
        own = [forms[table.rows_of(cell)[group]] for group in group_order] if cell in table.cell_index else ["0"]
        terms = lines.setdefault((rank, left), [])
        # A first loading stays fixed at 1 under a label, unless NA frees it too.
        if must_free and any(form.isidentifier() for form in own):
            terms.append(f"NA*{right}")
        if len(set(own)) > 1:
            terms.append(f"c({', '.join(form or 'NA' for form in own)})*{right}")
        elif own[0] or must_free:
            terms.append(
                f"{own[0] or 'NA'}*{right}"
                if len(own) == 1 or not own[0].isidentifier()
                else f"c({', '.join(own)})*{right}"
            )
        else:
            terms.append(right)

    loadings = _loadings(table)
    covaries = [
        c for c in table.cells if c.kind == Kind.COVARIANCE and any(forms[row] != "0" for row in table.rows_of(c))
    ]
    # Naming one covariate's moments takes lavaan's defaults from it, so then all are spelled out.
    predictors = {names[cell.source] for cell in table.cells if cell.kind == Kind.PATH}
    implicit = (
        table.is_conditional
        and predictors.issuperset(variables.observed_exogenous)
        and all(variables.is_covariate(c.target) == variables.is_covariate(c.source) for c in covaries)
    )
    for cell in table.cells:
        target, source = names[cell.target], names[cell.source if cell.kind != Kind.THRESHOLD else 0]
        if table.parameters[table.rows_of(cell)[0]].is_fixed_x:
            if implicit:
                continue
            forms[table.rows_of(cell)[0] : table.rows_of(cell)[-1] + 1] = [""] * table.groups.size
            covaries.append(cell)
        if cell in loadings:
            add(0, f"{source} =~", target, cell, must_free=(0, f"{source} =~") not in lines)
        elif cell.kind == Kind.PATH:
            add(1, f"{target} ~", source, cell)
        elif cell.kind == Kind.THRESHOLD:
            add(4, f"{target} |", f"t{cell.source + 1}", cell)
        elif cell.kind == Kind.MEAN:
            if variables.is_observed(cell.target) or any(forms[row] != "0" for row in table.rows_of(cell)):
                add(4, f"{target} ~", "1", cell)
        elif (cell in covaries or cell.is_variance) and not any(
            table.parameters[row].derived for row in table.rows_of(cell)
        ):
            add(3 if cell.is_variance else 2, f"{target} ~~", source, cell)
    for cell in _lavaan_default_covariances(table, loadings):
        if cell not in covaries:
            add(2, f"{names[cell.target]} ~~", names[cell.source], cell)
    written = [f"{left} {' + '.join(terms)}" for (_, left), terms in sorted(lines.items(), key=lambda item: item[0][0])]
    return "\n".join(
        written + equations + [f"{name} := {text}" if name else text for name, text in _formulas(table, forms)]
    )


def _loadings(table: ParameterTable) -> list[Cell]:
    """The paths to write with =~: from a latent to observed variables, or to latents if it has none of those."""
    variables = table.variables
    found = []
    for latent in variables.latent:
        paths = [cell for cell in table.cells if cell.kind == Kind.PATH and cell.source == latent]
        found += [cell for cell in paths if variables.is_observed(cell.target)] or paths
    return found


def _lavaan_default_covariances(table: ParameterTable, loadings: list[Cell]) -> list[Cell]:
    regressions = [cell for cell in table.cells if cell.kind == Kind.PATH and cell not in loadings]
    measures = {cell.target for cell in loadings}
    outcomes = {cell.target for cell in regressions}
    final = sorted(outcomes - measures - {cell.source for cell in regressions})
    roots = [latent for latent in table.variables.latent if latent not in measures | outcomes]
    return [covariance_cell(*pair) for members in (final, roots) for pair in combinations(members, 2)]
