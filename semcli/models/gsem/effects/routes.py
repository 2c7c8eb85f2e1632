"""Which variables affect which responses, through what, and whether those routes are linear."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from typing import NamedTuple

from semcli.models.gsem.graph import ancestors
from semcli.models.gsem.model import Model
from semcli.models.gsem.response import Equation, Response
from semcli.syntax.regressors import Regressor, Status


class Connection(NamedTuple):
    """A variable, and a response that some route of paths leads to from it."""

    source: str
    outcome: int  # an owner: a response, or a latent variable
    mediators: tuple[int, ...]  # the owners between them, with causes before their effects


def connections(model: Model, sources: Collection[str] = (), outcomes: Collection[str] = ()) -> list[Connection]:
    """Between these variables; by default, all."""
    names = list(model.owner_of)
    parents = {name: _inputs(model, owner) for owner, name in enumerate(names)}
    above = {name: ancestors(parents, name) for name in parents}
    in_causal_order = sorted(range(len(names)), key=lambda owner: len(above[names[owner]]))
    found = []
    for outcome, name in enumerate(names):
        for source in effect_sources(model):
            is_wanted = (not sources or source in sources) and (not outcomes or name in outcomes)
            if is_wanted and source in above[name]:
                between = [other for other in above[name] if source in above.get(other, ())]
                found.append(
                    Connection(source, outcome, tuple(own for own in in_causal_order if names[own] in between))
                )
    return found


def _regressors(equations: Iterable[Equation]) -> list[Regressor]:
    terms = [term for own in equations for term in (*own.design.regressors, *(one.regressor for one in own.loadings))]
    return [term for term in terms if term.status is Status.ESTIMATED]


def _regressor_variables(equations: Iterable[Equation]) -> list[str]:
    return [part.variable for regressor in _regressors(equations) for part in regressor.parts]


def _inputs(model: Model, owner: int) -> list[str]:
    if model.is_latent(owner):
        return _regressor_variables(model.fitted_equations(owner))
    return inputs_of(model.responses[owner])


def inputs_of(response: Response) -> list[str]:
    """The variables that its mean depends on."""
    return [*_regressor_variables(response.fitted_equations), *response.inputs_without_coefficient]


def effect_sources(model: Model) -> list[str]:
    """The predictors, and the responses that are another's offset, exposure or number of trials."""
    names = _regressor_variables(equation for _, equation in model.equations if not equation.is_base)
    # A random intercept or slope is a kind of error, and nobody asks for its effects.
    names = [
        name
        for name in names
        if name
        not in {own.name for own in model.latents if own.level and not own.equation and _is_only_noise(model, own.name)}
    ]
    inputs = {name for response in model.responses for name in inputs_of(response)}
    return list(dict.fromkeys([*names, *(response.name for response in model.responses if response.name in inputs)]))


def _is_only_noise(model: Model, name: str) -> bool:
    return sum(name in loading.latents for _, equation in model.equations for loading in equation.loadings) == 1


def why_not_products(model: Model, connection: Connection) -> str:
    """Empty if the effects are products of coefficients."""
    names = list(model.owner_of)
    for mediator in connection.mediators:
        if not model.is_latent(mediator) and not model.responses[mediator].distribution.is_linear:
            return f"{names[mediator]} is not linear"
    mediators = {names[owner] for owner in connection.mediators}
    for owner in (*connection.mediators, connection.outcome):
        for name, role in () if model.is_latent(owner) else model.responses[owner].inputs_without_coefficient.items():
            if name in (*mediators, connection.source):
                return f"{name} is the {role} of {names[owner]}"
        for regressor in _regressors(model.fitted_equations(owner)):
            involved = [part for part in regressor.parts if part.variable in (*mediators, connection.source)]
            is_mediator_level = bool(involved) and involved[0].level is not None and involved[0].variable in mediators
            if involved and (len(regressor.parts) > 1 or is_mediator_level):
                return f"the equation of {names[owner]} has the term {regressor.label}"
    return ""
