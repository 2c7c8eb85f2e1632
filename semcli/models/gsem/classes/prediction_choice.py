"""From the options of `predict` to a predictor, after a model with latent classes."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from semcli.arrays import Floats
from semcli.data.dataset import Dataset
from semcli.data.expressions.columns import numeric_column
from semcli.errors import SemError, Span
from semcli.inference.coefficients import Coefficients
from semcli.inference.prediction import Predictor
from semcli.models.gsem.classes.model import Mixture
from semcli.models.gsem.classes.predictors import ClassPredictor, ClassProbabilities, ClassScores, InClass, Mixing
from semcli.models.gsem.classes.variables import levels_text, read_prefix
from semcli.models.gsem.model import Model
from semcli.models.gsem.prediction_choice import chosen_targets
from semcli.models.gsem.predictors import PREDICTED_STATISTICS, GsemPredictor
from semcli.models.gsem.response import Response
from semcli.models.gsem.targets import Target, target_name
from semcli.syntax.families import FamilyName
from semcli.syntax.options import GivenOption, Options
from semcli.syntax.scanning import words


def class_predictor(
    mixture: Mixture, coefficients: Coefficients, name: str, options: Options, labels: Mapping[str, Mapping[str, str]]
) -> Predictor:
    options.forbid_together("class", "marginal", "pmarginal")
    allowed = {"scores": (), "classpr": ("class",), "classposteriorpr": ("class",), "latent": ("class", "pmarginal")}
    if name in allowed:
        options.refuse_others((name, *allowed[name]), f"not allowed with {name}")
    if name == "scores":
        return ClassScores(mixture)
    prefix = read_prefix(options.span("class"), mixture.variables)
    if name in ("classpr", "classposteriorpr"):
        mixing = Mixing.PRIOR if name == "classpr" else Mixing.POSTERIOR
        return ClassProbabilities(mixture, [prefix.levels] if prefix.levels else mixture.classes, mixing)
    mixing = Mixing.PRIOR if "marginal" in options else Mixing.NONE
    if "pmarginal" in options or (name == "latent" and "class" not in options):
        mixing = Mixing.POSTERIOR
    numbers = [number for number, levels in enumerate(mixture.classes) if prefix.includes(levels)]
    if name == "latent":
        title, by_name = "Predicted latent variable", dict(_latents(mixture, numbers, options))
    else:
        title = PREDICTED_STATISTICS[name][1]
        by_name = dict(_responses(mixture, numbers, coefficients.values, name, options, labels))
    if mixing is not Mixing.NONE:
        return ClassPredictor(
            mixture, list(by_name.values()), mixing, list(by_name), [f"{title} ({own})" for own in by_name]
        )
    cells = [(target, own) for target, column in by_name.items() for own in column]
    names = [f"{target}#{levels_text(mixture.classes[own.number])}" for target, own in cells]
    described = [f"{title} ({target} in class {mixture.class_name(own.number)})" for target, own in cells]
    return ClassPredictor(mixture, [[own] for _, own in cells], mixing, names, described)


def _responses(
    mixture: Mixture,
    numbers: list[int],
    estimates: Floats,
    name: str,
    options: Options,
    labels: Mapping[str, Mapping[str, str]],
) -> Iterator[tuple[str, list[InClass]]]:
    if options.span(name) is not None:
        raise options.where(name).error(f"option {name} takes no argument here", hint="Pick a response with outcome().")
    every_response = Model(mixture.responses)
    statistic, title = PREDICTED_STATISTICS[name]
    for target in chosen_targets(every_response, name, options, labels):
        response, column = mixture.responses[target.response], []
        for number in numbers:
            model, masses = mixture.components[number]
            if response.name not in model.owner_of:
                (mass,) = (own.distribution.mass for own in masses if own.name == response.name)
                if name in ("eta", "xb") and not any(own in options for own in ("class", "marginal", "pmarginal")):
                    continue
                if name in ("eta", "xb"):
                    message = (
                        f"{response.name} is a point mass in class {mixture.class_name(number)}, so it has no {name}"
                    )
                    raise SemError(message, 198, hint="Name another class in class().")
                column.append(InClass(number, None, partial(_at_point_mass, name, response, target, mass)))
                continue
            own_target = target._replace(response=model.owner_of[response.name])
            plain = GsemPredictor(model, statistic, [own_target], title, "nooffset" not in options)
            predictor = _over_latents(plain, estimates[mixture.part_rows[number + 1]])
            density_of = model.responses[own_target.response] if name in ("density", "distribution") else None
            column.append(InClass(number, predictor, density_of=density_of))
        yield target_name(every_response, target), column


def _over_latents(plain: GsemPredictor, estimates: Floats) -> Predictor:
    """Within a class, the continuous latent variables are averaged over."""
    if not plain.model.latents:
        return plain
    from semcli.models.gsem.postestimation.choice import with_latent_variables

    plain = replace(plain, model=replace(plain.model, allows_negative_variances=False))
    return with_latent_variables(plain, estimates, Options(), for_margins=True)


def _at_point_mass(statistic: str, response: Response, target: Target, mass: float, data: Dataset) -> Floats:
    if statistic in ("mu", "pr"):
        value = mass if target.category is None else float(response.categories[target.category] == mass)
        return np.full(data.row_count, float(value != 0) if response.family is FamilyName.BERNOULLI else value)
    y = numeric_column(data, response.name)
    is_one = {"density": y == mass, "distribution": y >= mass, "survival": y < mass}[statistic]
    return np.where(np.isnan(y), np.nan, is_one)


def _latents(mixture: Mixture, numbers: list[int], options: Options) -> Iterator[tuple[str, list[InClass]]]:
    """Their posterior means within each class."""
    from semcli.models.gsem.postestimation.choice import latent_predictor

    known = dict.fromkeys(latent.name for part in mixture.parts for latent in part.latents)
    for word in words(options.span("latent") or Span(" ".join(known))):
        only_this = Options([GivenOption("latent", word, word)])
        models = {own: replace(mixture.components[own].model, allows_negative_variances=False) for own in numbers}
        yield word.text, [InClass(number, latent_predictor(model, only_this)) for number, model in models.items()]
