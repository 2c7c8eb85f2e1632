"""Which responses, categories and equations a prediction is asked for."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

from semcli.errors import Span
from semcli.models.gsem.model import Model
from semcli.models.gsem.response import Response
from semcli.syntax.families import FamilyName
from semcli.syntax.scanning import first_word, unquote


class Target(NamedTuple):
    response: int
    category: int | None = None  # counted from 0


def all_targets(model: Model, *, by_category: Callable[[Response], bool]) -> list[Target]:
    targets = []
    for number, response in enumerate(model.responses):
        categories = range(len(response.categories)) if by_category(response) else [None]
        targets += [Target(number, category) for category in categories]
    return targets


def target_name(model: Model, target: Target) -> str:
    response = model.responses[target.response]
    return response.name if target.category is None else f"{response.categories[target.category]:g}.{response.name}"


def read_target(model: Model, span: Span, labels: Mapping[str, Mapping[str, str]]) -> Target:
    """`y`, `y 3`, `3.y` or `y #2`; and where there is one response, also `3`, `#2` or the category's label."""
    names = [response.name for response in model.responses]
    first, rest = first_word(span)
    if match := re.fullmatch(r"(-?[0-9]+)(?:bn?)?\.([^\W\d]\w*)", span.text):
        name, category = span.slice(match.start(2)), match[1]
    elif first.text in names or len(names) > 1 or not model.responses[0].family.is_categorical:
        name, category = first, unquote(rest.text)
    else:
        name, category = Span(names[0]), unquote(span.text)
    if re.fullmatch(r"#[0-9]{1,4}", name.text) and 0 < int(name.text[1:]) <= len(names):
        name = Span(names[int(name.text[1:]) - 1])
    if name.text not in names:
        raise name.error(f"{name.text} is not a response of the model", 111, f"They are: {' '.join(names)}.")
    number = names.index(name.text)
    if not category:
        return Target(number)
    response = model.responses[number]
    if not response.family.is_categorical:
        raise span.error(f"{response.name} has no categories: it is {response.family}")
    own_labels = labels.get(response.name, {})
    for position, value in enumerate(response.categories):
        spellings = [f"{value:g}", f"#{position + 1}", own_labels.get(f"{value:g}")]
        if response.family is FamilyName.MULTINOMIAL:
            spellings.append(response.equations[position].name)
        if category in spellings:
            return Target(number, position)
    hint = f"Its values are: {' '.join(f'{value:g}' for value in response.categories)}."
    raise span.error(f"{response.name} has no category {category}", 303, hint)
