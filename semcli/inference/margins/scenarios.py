"""Reads `at()`, and sets covariates to its values."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple, TypeAlias

import numpy as np

from semcli import limits
from semcli.arrays import Floats, Mask
from semcli.data.dataset import Dataset, Variable
from semcli.data.summaries.univariate import Univariate, is_percentile
from semcli.errors import SemError, Span
from semcli.inference.margins.covariates import Covariate
from semcli.syntax.numlist import parse_numlist
from semcli.syntax.scanning import outline, parenthesized
from semcli.syntax.varlist import expand_item

# What a covariate is set to: a number, a statistic's name, or an expression.
AtRule: TypeAlias = float | str | Span
Scenario: TypeAlias = Mapping[str, AtRule]
AS_OBSERVED = "asobserved"
_OF_ANY = (AS_OBSERVED, "mean")
_OF_FACTORS = ("base", "asbalanced")
_OF_CONTINUOUS = ("median", "min", "max", "zero")
_SPELLED = {"means": "mean", "omean": "mean", "asobs": AS_OBSERVED, "asbal": "asbalanced"}
_ITEM = re.compile(
    r"\s*(?:([\w.]+)\s*=\s*(generate\s*\(\0*\)|gen\s*\(\0*\)|\(\0*\)|[^\s(]+(?:\(\0*\)[^\s(]+)*)|(\(\0*\))|([^\s(=]+)|(\S))"
)


def read_at(span: Span, covariates: Mapping[str, Covariate], default: Scenario) -> list[Scenario]:
    """A scenario for each combination of the listed values, with the variables in the model's order."""
    choices: dict[str, Sequence[AtRule]] = {name: [rule] for name, rule in default.items()}
    named: set[str] = set()
    statistic = "mean"
    for match in _ITEM.finditer(outline(span)):
        item = span.slice(*match.span()).strip()
        if match[5]:
            raise item.error("invalid at() option", hint="Write at(x=(1 2 3) g=1), or at((median) x).")
        if match[3]:
            statistic = _statistic(item.slice(1, len(item.text) - 1).strip())
        elif match[4] in ("_all", "_continuous", "_factor"):
            for name, covariate in covariates.items():
                is_meant = match[4] == "_all" or covariate.is_factor == (match[4] == "_factor")
                if is_meant and name not in named and _suits(statistic, covariate):
                    choices[name] = [statistic]
        elif match[4]:
            for name in covariates_named(item, covariates):
                if not _suits(statistic, covariates[name]):
                    kind = "factor" if covariates[name].is_factor else "continuous"
                    raise item.error(f"({statistic}) is not allowed with the {kind} covariate {name}")
                choices[name] = [statistic]
                named.add(name)
        else:
            for name in covariates_named(span.slice(*match.span(1)), covariates):
                if name in named:
                    raise item.error(f"{name} is named twice in one at()")
                choices[name] = _values(span.slice(*match.span(2)), covariates[name])
                named.add(name)
    names = [name for name in covariates if name in choices]
    limits.require_at_most(math.prod(len(choices[name]) for name in names), limits.MARGINS, "values in at()")
    return [dict(zip(names, rules, strict=True)) for rules in product(*(choices[name] for name in names))]


def covariates_named(span: Span, covariates: Mapping[str, Covariate]) -> list[str]:
    name = span.slice(2) if span.text.startswith(("i.", "c.")) else span
    try:
        return expand_item(name, list(covariates))
    except SemError:
        hint = f"They are: {' '.join(covariates)}." if covariates else "The model has none."
        raise span.error(f"'{span.text}' not found in list of covariates", 322, hint) from None


def _statistic(span: Span) -> str:
    name = _SPELLED.get(span.text, span.text)
    if name not in (*_OF_ANY, *_OF_FACTORS, *_OF_CONTINUOUS) and not is_percentile(name):
        hint = f"Choose from: {', '.join((*_OF_ANY, *_OF_FACTORS, *_OF_CONTINUOUS))}, or p1 to p99."
        raise span.error(f"invalid statistic {span.text} in at()", hint=hint)
    return "overall mean" if span.text == "omean" else name


def _suits(statistic: str, covariate: Covariate) -> bool:
    return statistic in (*_OF_ANY, "overall mean") or (statistic in _OF_FACTORS) == covariate.is_factor


def _values(span: Span, covariate: Covariate) -> Sequence[AtRule]:
    if re.match(r"gen(?:erate)?\s*\(", span.text):
        if covariate.is_factor:
            raise span.error(f"generate() is not allowed with the factor {covariate.name}")
        return [span.slice(span.text.index("(") + 1, len(span.text) - 1)]
    values = parse_numlist(parenthesized(span) or span)
    if not values:
        raise span.error(f"at() gives {covariate.name} no value")
    for value in values if covariate.is_factor else ():
        if value not in covariate.levels:
            raise span.error(f"at level {value:g} of the factor {covariate.name} not present in estimation")
    return values


class AveragedRows(NamedTuple):
    """What a margin averages over."""

    data: Dataset
    weights: Floats

    def part(self, rows: Mask) -> AveragedRows:
        return AveragedRows(self.data.take(rows), self.weights[rows])


# A number, a value for each row, or each level's share.
Setting: TypeAlias = float | Floats | Mapping[int, float]


def settings_of(
    scenario: Scenario,
    covariates: Mapping[str, Covariate],
    rows: AveragedRows,
    everyone: AveragedRows,
    evaluate: Callable[[Span, Dataset], Floats],
) -> dict[str, Setting]:
    """Statistics are taken in `rows`, which over() may have made a part of `everyone`."""
    settings: dict[str, Setting] = {}
    for name, rule in scenario.items():
        if isinstance(rule, Span):
            settings[name] = evaluate(rule, rows.data)
        elif not isinstance(rule, str):
            settings[name] = rule
        elif rule == "overall mean":
            settings[name] = _summary("mean", covariates[name], everyone)
        elif rule != AS_OBSERVED:
            settings[name] = _summary(rule, covariates[name], rows)
    return settings


def _summary(statistic: str, covariate: Covariate, rows: AveragedRows) -> Setting:
    if statistic == "zero":
        return 0.0
    if statistic == "base":
        return float(covariate.base or 0)
    if statistic == "asbalanced":
        return dict.fromkeys(covariate.levels, 1 / len(covariate.levels))
    values = rows.data.numeric(covariate.name)
    is_present = ~np.isnan(values)
    values, weights = values[is_present], rows.weights[is_present]
    if covariate.is_factor:
        return {level: float(weights @ (values == level) / weights.sum()) for level in covariate.levels}
    return float(Univariate(values, weights=weights).statistic("p50" if statistic == "median" else statistic)[0])


def with_settings(data: Dataset, settings: Mapping[str, Setting]) -> Dataset:
    """A factor at its shares gets a column for each indicator, which `dataset_regressor` then prefers."""

    def everywhere(value: float | Floats) -> Variable:
        return Variable(np.broadcast_to(np.asarray(value, dtype=np.float64), data.row_count))

    variables = dict(data.variables)
    for name, setting in settings.items():
        if isinstance(setting, Mapping):
            variables |= {f"{level}.{name}": everywhere(share) for level, share in setting.items()}
            variables[name] = everywhere(sum(level * share for level, share in setting.items()))
        else:
            variables[name] = everywhere(setting)
    return replace(data, variables=variables)
