"""Says what a fit's diagram shows: its variables, arrows, estimates and key."""

from __future__ import annotations

from semcli.models.sem.estimation.fit import Fit
from semcli.models.sem.postestimation.parameter_intervals import parameter_intervals
from semcli.models.sem.postestimation.standardized import Scale
from semcli.models.sem.specification.cells import Cell, Kind, covariance_cell, mean_cell
from semcli.report.appearance import STAR_KEY, Appearance, estimate_text
from semcli.report.diagram.equalities import EqualityMarks
from semcli.report.diagram.figure import Figure, compose
from semcli.report.diagram.graph import Graph, Link, Variable
from semcli.report.numbers import format_count

_MOST_COVARIATES_JOINED = 3
_SCALES = {
    None: "Unstandardized estimates",
    Scale.ALL: "Standardized estimates",
    Scale.LATENT: "Estimates with the latent variables standardized",
    Scale.EXCEPT_COVARIATES: "Estimates standardized except for the observed exogenous variables",
}


def fit_figure(fit: Fit, appearance: Appearance) -> Figure:
    return compose(_Describer(fit, appearance).graph(), appearance.direction)


class _Describer:
    def __init__(self, fit: Fit, appearance: Appearance) -> None:
        self.fit, self.table, self.appearance = fit, fit.table, appearance
        self.intervals = parameter_intervals(fit, 95.0, appearance.standardized)
        self.position = {row: position for position, row in enumerate(self.table.shown_rows)}
        self.cells = dict.fromkeys(self.table.locate(row)[0] for row in self.position)
        # Tests mean nothing away from an optimum.
        self.has_stars = appearance.stars and fit.converged
        self.covariates = [v for v in self.table.variables.observed if self.table.variables.is_covariate(v)]
        free = fit.free
        terms = zip(free.rows.tolist(), free.columns.tolist(), free.factors.tolist(), strict=True)
        self.marks = EqualityMarks(terms if appearance.equalities else (), free.constant, self.table.groups.size)

    def graph(self) -> Graph:
        fit, groups = self.fit, self.table.groups
        variables = tuple(map(self._variable, range(len(self.table.variables.names))))
        links = (*self._links(), *self._covariate_links())
        panels = tuple(
            f"{groups.variable}: {groups.name(group)} (N = {format_count(count)})" if groups.variable else ""
            for group, count in enumerate(fit.counts.tolist())
        )
        key = self._key(variables, links) if self.appearance.key else ""
        return Graph(variables, links, panels, key, self.appearance.title, self._warning())

    def _texts(self, cell: Cell, is_tested: bool = True) -> tuple[str, ...]:
        if cell not in self.cells:
            return ()
        if not self.appearance.estimates:
            return self.marks.alone(self.table.rows_of(cell))
        return tuple(self.marks.marked(self._text(row, is_tested), row) for row in self.table.rows_of(cell))

    def _text(self, row: int, is_tested: bool) -> str:
        position = self.position[row]
        is_exact = self.table.parameters[row].fixed == self.intervals.estimate[position]
        return estimate_text(
            self.intervals, position, self.appearance, is_exact=is_exact, has_stars=is_tested and self.has_stars
        )

    def _variable(self, number: int) -> Variable:
        variables, appearance = self.table.variables, self.appearance
        name, is_endogenous = variables.names[number], variables.is_endogenous(number)
        is_latent = not variables.is_observed(number)
        is_unit = appearance.standardized == "all" or (bool(appearance.standardized) and is_latent)
        has_error = is_endogenous and appearance.errors and not self._is_exact(number)
        shows_variance = appearance.variances and (has_error if is_endogenous else not is_unit)
        variance = self._texts(covariance_cell(number, number), is_tested=False) if shows_variance else ()
        details = []
        means = self._texts(mean_cell(number)) if appearance.means else ()
        if means and not self._is_zero([mean_cell(number)]):
            details.append(tuple(f"{'int.' if is_endogenous else 'mean'} {text}" for text in means))
        if variance and not is_endogenous:
            details.append(tuple(f"var. {text}" if text else "" for text in variance))
        title = appearance.labels.get(name, "").strip() or name
        return Variable(name, title, is_latent, tuple(details), has_error, variance if has_error else ())

    def _is_exact(self, number: int) -> bool:
        """Whether a variable's error is fixed at 0, so that by convention it has none."""
        cells = [cell for cell in self.cells if cell.kind == Kind.COVARIANCE and number in (cell.target, cell.source)]
        return bool(cells) and self._is_zero(cells)

    def _is_zero(self, cells: list[Cell]) -> bool:
        return all(self.table.parameters[row].fixed == 0 for cell in cells for row in self.table.rows_of(cell))

    def _links(self) -> list[Link]:
        links = []
        for cell in self.cells:
            is_covariance = cell.kind == Kind.COVARIANCE and not cell.is_variance
            if cell.kind == Kind.PATH or (is_covariance and self._shows_covariance(cell)):
                rows = self.table.rows_of(cell)
                fixed = frozenset(group for group, row in enumerate(rows) if not self.fit.free.varies[row])
                links.append(Link(cell.source, cell.target, is_covariance, self._texts(cell), fixed))
        return links

    def _shows_covariance(self, cell: Cell) -> bool:
        is_endogenous = self.table.variables.is_endogenous
        of_errors = is_endogenous(cell.target) or is_endogenous(cell.source)
        return self.appearance.covariances and (self.appearance.errors or not of_errors)

    def _fixed_x_covariances(self) -> list[Cell]:
        table = self.table
        pairs = (cell for cell in table.cells if cell.kind == Kind.COVARIANCE and not cell.is_variance)
        first = {cell: table.parameters[table.rows_of(cell)[0]] for cell in pairs}
        return [cell for cell, parameter in first.items() if parameter.is_fixed_x or parameter.nuisance]

    def _covariate_links(self) -> list[Link]:
        """The model takes these covariances from the sample, so they have no estimates."""
        if not self.appearance.covariances or len(self.covariates) > _MOST_COVARIATES_JOINED:
            return []
        return [Link(cell.source, cell.target, is_covariance=True) for cell in self._fixed_x_covariances()]

    def _warning(self) -> str:
        if not self.fit.settings.estimate:
            return "The model was not fitted: any numbers are starting values."
        return "" if self.fit.converged else "Convergence not achieved. Do not report these estimates."

    def _key(self, variables: tuple[Variable, ...], links: tuple[Link, ...]) -> str:
        """It also owns up to whatever the model has and the picture leaves out."""
        appearance, parts = self.appearance, []
        if appearance.estimates:
            errors = ", with standard errors in parentheses" if appearance.standard_errors else ""
            parts.append(f"{_SCALES[appearance.standardized]}{errors}; N\u00a0=\u00a0{format_count(self.fit.count)}.")
        if any(variable.error_variance for variable in variables):
            beside = "Numbers beside errors (ε) are" if appearance.estimates else "Marks beside errors (ε) refer to"
            parts.append(f"{beside} their variances.")
        if appearance.means:
            parts.append("Intercepts (int.) and latent means that are not shown are fixed at 0.")
        if any(link.fixed for link in links):
            in_raw = " in the unstandardized model" if appearance.standardized and appearance.estimates else ""
            parts.append(f"Dashed arrows are fixed{in_raw}.")
        parts += self.marks.key(is_standardized=bool(appearance.standardized) and appearance.estimates)
        if not appearance.errors and self.table.variables.endogenous_count:
            parts.append("Errors and any covariances between them are not drawn.")
        in_model = [cell for cell in self.cells if cell.kind == Kind.COVARIANCE and not cell.is_variance]
        if not appearance.covariances and (in_model or self._fixed_x_covariances()):
            parts.append("Covariances are not drawn.")
        elif self._fixed_x_covariances() and not self._covariate_links():
            parts.append("The observed exogenous variables covary freely (not drawn).")
        elif self._fixed_x_covariances() and appearance.estimates:
            parts.append("Unlabelled curves are held at their sample values.")
        if appearance.estimates and self.has_stars:
            parts.append(STAR_KEY)
        return " ".join(parts)
