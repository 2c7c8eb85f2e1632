"""Says what the diagram of a `gsem` model shows. Each response names its family and its link."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from semcli.models.gsem.latent_variables import Latent
from semcli.models.gsem.model import Role
from semcli.models.gsem.response import Equation
from semcli.models.gsem.results import GsemResults
from semcli.report.appearance import STAR_KEY, Appearance, estimate_text
from semcli.report.diagram.equalities import EqualityMarks
from semcli.report.diagram.figure import Figure, compose
from semcli.report.diagram.graph import Graph, Link, Variable
from semcli.report.numbers import format_count
from semcli.syntax.families import FamilyName
from semcli.syntax.regressors import Regressor, Status

_MOST_LEVELS_LISTED = 4


def gsem_figure(results: GsemResults, appearance: Appearance) -> Figure:
    return compose(_Describer(results, appearance).graph(), appearance.direction)


class _Describer:
    """There is a box for each equation and each other regressor, and an oval for each latent variable."""

    def __init__(self, results: GsemResults, appearance: Appearance) -> None:
        self.results, self.model, self.appearance = results, results.model, appearance
        self.intervals = results.intervals(95.0)
        self.has_stars = appearance.stars and results.converged
        self.varies = results.coefficients.standard_errors != 0 if appearance.standardized else self.model.free.varies
        self.panel_count = self.model.groups.size
        free = self.model.free
        entries = np.argwhere(free.matrix).tolist() if appearance.equalities else []
        terms = ((row, column, float(free.matrix[row, column])) for row, column in entries)
        self.marks = EqualityMarks(terms, free.constant, self.panel_count)

    def graph(self) -> Graph:
        model, groups = self.model, self.model.groups
        boxes = {
            equation.name: self._response_box(number, equation)
            for number, response in enumerate(model.responses)
            for equation in response.fitted_equations
        }
        boxes |= {latent.name: self._latent_oval(owner, latent) for owner, latent in model.numbered_latents}
        paths: dict[tuple[str, str], list[int]] = defaultdict(list)
        for position, (role, _, equation, regressor) in enumerate(model.parameters):
            if role in (Role.COEFFICIENT, Role.LOADING) and regressor.status is Status.ESTIMATED:
                is_modelled = len(regressor.parts) == 1 and regressor.parts[0].variable in boxes
                is_modelled = is_modelled and regressor.parts[0].variable in model.owner_of
                source = regressor.parts[0].variable if is_modelled else regressor.label
                if role is Role.LOADING and not is_modelled:
                    source = self._product_source(regressor, boxes)
                paths[source, equation].append(position)
        for source, _ in paths:
            boxes.setdefault(source, Variable(source, self.appearance.labels.get(source, source), is_latent=False))
        place = {name: number for number, name in enumerate(boxes)}
        links = [self._link(place[source], place[target], positions) for (source, target), positions in paths.items()]
        names = list(model.owner_of)
        for pair in model.covariances if self.appearance.covariances else ():
            first, second = (place[names[owner]] for owner in pair)
            if self.appearance.errors or not model.disturbance(pair[0]).startswith("e."):
                links.append(self._link(first, second, [model.moment_positions[pair]])._replace(is_covariance=True))
        panels = tuple(
            f"{groups.variable}: {groups.name(group)} (N = {format_count(count)})" if groups.variable else ""
            for group, count in enumerate(self.results.group_counts.tolist())
        )
        key = self._key(list(boxes.values()), links) if self.appearance.key else ""
        return Graph(tuple(boxes.values()), tuple(links), panels, key, self.appearance.title, self._warning())

    def _product_source(self, regressor: Regressor, boxes: dict[str, Variable]) -> str:
        """A random slope's arrow starts at its latent variable. A product of two latent ones has an oval of its own."""
        latents = [
            part.variable for part in regressor.parts if boxes.get(part.variable, Variable("", "", False)).is_latent
        ]
        if len(latents) == 1:
            return latents[0]
        title = " × ".join(part.variable for part in regressor.parts)
        return boxes.setdefault(regressor.label, Variable(regressor.label, title, is_latent=True)).name

    def _latent_oval(self, owner: int, latent: Latent) -> Variable:
        model, appearance = self.model, self.appearance
        has_error = latent.equation is not None and appearance.errors
        shows_variance = appearance.variances and (has_error or latent.equation is None)
        variance = self._texts(model.moment_positions[owner, owner], is_tested=False) if shows_variance else ()
        details = (
            [tuple(f"var. {text}" if text else "" for text in variance)] if variance and latent.equation is None else []
        )
        for position, own in enumerate(model.parameters if appearance.estimates and appearance.means else ()):
            if own.owner == owner and own.role in (Role.MEAN, Role.INTERCEPT):
                details.append(
                    tuple(f"{'mean' if own.role is Role.MEAN else 'int.'} {text}" for text in self._texts(position))
                )
        title = appearance.labels.get(latent.name, "").strip() or latent.name
        return Variable(
            latent.name, title, True, tuple(details), has_error, variance if has_error else (), bool(latent.level)
        )

    def _texts(self, position: int, *, is_tested: bool = True) -> tuple[str, ...]:
        if not self.appearance.estimates:
            return self.marks.alone(self.model.rows_of(position))
        varies, has_stars = self.varies, is_tested and self.has_stars
        return tuple(
            self.marks.marked(
                estimate_text(self.intervals, row, self.appearance, is_exact=not varies[row], has_stars=has_stars), row
            )
            for row in self.model.rows_of(position)
        )

    def _link(self, source: int, target: int, positions: list[int]) -> Link:
        """The levels of a response that is used as a factor share one arrow."""
        model = self.model
        texts = self._texts(positions[0]) if len(positions) == 1 else ()
        role, _, _, regressor = model.parameters[positions[0]]
        observed = [part for part in regressor.parts if not model.is_latent(model.owner_of.get(part.variable, -1))]
        if role is Role.LOADING and observed and len(positions) == 1 and len(regressor.parts) - len(observed) == 1:
            multiplier = f"× {Regressor(tuple(observed)).label}"
            texts = tuple(f"{text} {multiplier}" for text in texts) or (multiplier,) * self.panel_count
        elif self.appearance.estimates and len(positions) > _MOST_LEVELS_LISTED:
            texts = (f"{len(positions)} coefficients",) * self.panel_count
        elif self.appearance.estimates and len(positions) > 1:
            labelled = [
                [f"{model.parameters[own].regressor.label}: {text}" for text in self._texts(own)] for own in positions
            ]
            texts = tuple(map("; ".join, zip(*labelled, strict=True)))
        varies = model.by_group(self.varies * 1.0)[:, positions].any(axis=1)
        return Link(source, target, texts=texts, fixed=frozenset(np.flatnonzero(~varies).tolist()))

    def _response_box(self, number: int, equation: Equation) -> Variable:
        model, appearance = self.model, self.appearance
        response = model.responses[number]
        details = [(f"{response.family.heading}, {response.distribution.link}",) * self.panel_count]
        variance: tuple[str, ...] = ()
        for position, (role, owner, name, regressor) in enumerate(model.parameters):
            is_intercept = role is Role.INTERCEPT and name == equation.name and regressor.status is Status.ESTIMATED
            if owner == number and role is Role.VARIANCE and appearance.variances and appearance.errors:
                variance = self._texts(position, is_tested=False)
            elif owner == number and appearance.means and (is_intercept or role in (Role.CUTPOINT, Role.SCALE)):
                details.append(
                    tuple(f"{'int.' if is_intercept else regressor.label} {text}" for text in self._texts(position))
                )
        has_error = response.family is FamilyName.GAUSSIAN and appearance.errors
        title = appearance.labels.get(response.name, "").strip() or response.name
        if response.family is FamilyName.MULTINOMIAL:
            title = f"{title} = {response.categories[response.equations.index(equation)]:g}"
        return Variable(equation.name, title, False, tuple(details), has_error, variance if has_error else ())

    def _warning(self) -> str:
        if not self.results.is_fitted:
            return "The model was not fitted: any numbers are starting values."
        if self.results.is_infinite.any():
            return "Some parameters have no finite estimate (n/a)."
        return "" if self.results.converged else "Convergence not achieved. Do not report these estimates."

    def _key(self, boxes: Sequence[Variable], links: Sequence[Link]) -> str:
        appearance, model, parts = self.appearance, self.model, []
        if appearance.estimates:
            errors = ", with standard errors in parentheses" if appearance.standard_errors else ""
            count = format_count(self.results.sample.reported_count)
            scale = "standardized" if appearance.standardized else "on the scale of each response's link"
            parts.append(f"Coefficients are {scale}{errors}; N\u00a0=\u00a0{count}.")
        if any(box.error_variance for box in boxes):
            beside = "Numbers beside errors (ε) are" if appearance.estimates else "Marks beside errors (ε) refer to"
            parts.append(f"{beside} their variances.")
        if model.cluster_levels:
            parts.append("A double ring is constant within each unit of the level in its brackets.")
        if any(link.fixed for link in links):
            parts.append("Dashed arrows are fixed.")
        parts += self.marks.key(is_standardized=bool(appearance.standardized) and appearance.estimates)
        if model.covariances and not (appearance.covariances and appearance.errors):
            parts.append("Covariances are not drawn.")
        if any(response.exposure or response.offset for response in model.responses):
            parts.append("Offsets and exposures are not drawn.")
        if appearance.estimates and self.has_stars:
            parts.append(STAR_KEY)
        return " ".join(parts)
