"""Which variables affect which responses, through what, and whether those routes are linear."""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple

from semcli.models.gsem.graph import ancestors
from semcli.models.gsem.model import Model
from semcli.models.gsem.response import Response
from semcli.syntax.regressors import Regressor


class Connection(NamedTuple):
    """A variable, and a response that some route of paths leads to from it."""

    source: str
    outcome: int
    mediators: tuple[int, ...]  # the responses between them, with causes before their effects


def connections(model: Model, sources: Collection[str] = (), outcomes: Collection[str] = ()) -> list[Connection]:
    """Between these variables; by default, all."""
    parents = {response.name: inputs_of(response) for response in model.responses}
    above = {name: ancestors(parents, name) for name in parents}
    in_causal_order = sorted(range(len(model.responses)), key=lambda number: len(above[model.responses[number].name]))
    found = []
    for outcome, response in enumerate(model.responses):
        for source in effect_sources(model):
            is_wanted = (not sources or source in sources) and (not outcomes or response.name in outcomes)
            if is_wanted and source in above[response.name]:
                between = [name for name in above[response.name] if source in above.get(name, ())]
                mediators = [number for number in in_causal_order if model.responses[number].name in between]
                found.append(Connection(source, outcome, tuple(mediators)))
    return found


def _regressors(response: Response) -> list[Regressor]:
    return [regressor for equation in response.fitted_equations for regressor in equation.design.estimated.regressors]


def _regressor_variables(response: Response) -> list[str]:
    return [part.variable for regressor in _regressors(response) for part in regressor.parts]


def inputs_of(response: Response) -> list[str]:
    """The variables that its mean depends on."""
    return [*_regressor_variables(response), *response.inputs_without_coefficient]


def effect_sources(model: Model) -> list[str]:
    """The predictors, and the responses that are another's offset, exposure or number of trials."""
    names = [name for response in model.responses for name in _regressor_variables(response)]
    inputs = {name for response in model.responses for name in inputs_of(response)}
    return list(dict.fromkeys([*names, *(response.name for response in model.responses if response.name in inputs)]))


def why_not_products(model: Model, connection: Connection) -> str:
    """Empty if the effects are products of coefficients."""
    mediators = [model.responses[number] for number in connection.mediators]
    for mediator in mediators:
        if not mediator.distribution.is_linear:
            return f"{mediator.name} is not linear"
    names = {mediator.name for mediator in mediators}
    for response in (*mediators, model.responses[connection.outcome]):
        for name, role in response.inputs_without_coefficient.items():
            if name in (*names, connection.source):
                return f"{name} is the {role} of {response.name}"
        for regressor in _regressors(response):
            involved = [part for part in regressor.parts if part.variable in (*names, connection.source)]
            if involved and (
                len(regressor.parts) > 1 or (involved[0].level is not None and involved[0].variable in names)
            ):
                return f"the equation of {response.name} has the term {regressor.label}"
    return ""
