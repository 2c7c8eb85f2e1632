"""A model's estimates as a paper shows them: a table for each kind of parameter, raw and standardized side by side.

They are made from the tables that the command itself shows, so the two cannot disagree.
"""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from semcli.inference.names import ANCILLARY, parse_name
from semcli.report.blocks import Column, Row, Table, Value
from semcli.report.paper.kinds import Kind
from semcli.report.paper.restyling import Paper
from semcli.syntax.regressors import Part, Regressor, parse_regressor

ESTIMATE_TABLES = ("estimates", "coefficients", "standardized", "defined")
_IN_EQUATIONS = (Kind.LOADING, Kind.PATH, Kind.INTERCEPT)


class Wording(NamedTuple):
    paper: Paper
    value_labels: Mapping[str, Mapping[int, str]]
    latents: Collection[str]  # of the rows themselves; a level's random effects have no loadings
    outcome: str  # of a model that has one equation, with no name
    has_classes: bool
    has_category_equations: bool = False  # mlogit names each equation by a category of the outcome

    def part(self, part: Part) -> str:
        name = self.paper.label(part.variable)
        if part.level is None:
            return name
        return f"{name}: {self.value_labels.get(part.variable, {}).get(part.level) or part.level}"

    def term(self, regressor: Regressor) -> str:
        return " × ".join(map(self.part, regressor.parts))

    def equation(self, name: str) -> str:
        return f"{self.paper.label(self.outcome)}: {name}" if self.has_category_equations else self.variable(name)

    def variable(self, name: str) -> str:
        """Also a category such as 2.y, and an error such as e.y."""
        if name.startswith("e."):
            return f"{self.variable(name[2:])} (residual)"
        return self.term(parse_regressor(name)) if re.fullmatch(r"\w+\.\w+", name) else self.paper.label(name)


class Placed(NamedTuple):
    kind: Kind
    label: str
    section: str = ""


def _placed(table: Table, row: Row, wording: Wording) -> Placed:
    if table.name == "defined":
        return Placed(Kind.DEFINED, row.label)
    if row.remark in ("(exposure)", "(offset)"):
        target = wording.equation(row.section[0] if any(row.section) else wording.outcome)
        return Placed(Kind.PATH, f"{wording.paper.label(str(row.keys['name']))} → {target}")
    if row.band == row.keys["name"]:  # nbreg's dispersion, which is derived and has no equation
        return Placed(Kind.OTHER, row.band)
    name = parse_name(str(row.keys["name"]))
    equation = str(row.keys.get("equation", name.equation)) or wording.outcome
    term = str(row.keys.get("term", name.term))
    if moment := re.fullmatch(r"(var|cov|mean)\((.*)\)", term):
        names = [wording.variable(own) for own in re.split(r",(?![^[]*])", moment[2])]
        return Placed(
            {"var": Kind.VARIANCE, "cov": Kind.COVARIANCE, "mean": Kind.INTERCEPT}[moment[1]], " ↔ ".join(names)
        )
    if equation.startswith(ANCILLARY) or ("class" in row.keys and re.fullmatch(r"cut\d+", term)):
        return Placed(Kind.OTHER, term, wording.variable(equation.lstrip(ANCILLARY)))
    target, regressor = wording.equation(equation), parse_regressor(term)
    if not regressor.parts:
        return Placed(Kind.INTERCEPT, target or "Intercept")
    # sem says which variables only measure; gsem does not, so there any response of a latent variable does.
    is_indicator = row.section[:1] != ("Structural",) and equation not in wording.latents
    if term in wording.latents and is_indicator:
        return Placed(Kind.LOADING, target, wording.paper.label(term))
    return Placed(Kind.PATH, f"{wording.term(regressor)} → {target}" if target else wording.term(regressor))


def _identity(table: Table, row: Row) -> tuple[str, Value]:
    return table.group, row.keys["name"]


def paper_tables(raw: Sequence[Table], standardized: Sequence[Table], wording: Wording, note: str) -> Iterator[Table]:
    """Each group, and each latent class, has tables of its own."""
    scaled = {_identity(table, row): row.values[:2] for table in standardized for row in table.rows}
    found: defaultdict[tuple[Kind, str, str], list[Row]] = defaultdict(list)
    sources = {}
    bases = dict.fromkeys(
        f"The base outcome is {wording.equation(str(row.keys['name']))}."
        for table in raw
        for row in table.rows
        if row.remark == "(base outcome)"
    )
    for table in raw:
        for row in table.rows:
            if row.hidden or row.values[0] is None:
                continue
            kind, label, section = _placed(table, row, wording)
            key = (kind, table.group, str(row.keys.get("class") or "") if wording.has_classes else "")
            values = [row.values[place] for place in _places(table)]
            if scaled:
                estimate, error = scaled.get(_identity(table, row), (None, None))
                values += [estimate, error if isinstance(error, float) and error > 0 else None]
            remark = "(fixed)" if row.remark == "(constrained)" else row.remark
            found[key].append(Row(label, values, (section,) if section else (), row.keys, remark))
            sources[key] = table
    for key in sorted(found, key=lambda key: list(Kind).index(key[0])):
        kind, _, latent_class = key
        title = f"{kind.value}, class {latent_class}" if latent_class else kind.value
        sections = list(dict.fromkeys(row.section for row in found[key]))
        rows = sorted(found[key], key=lambda row: sections.index(row.section))
        notes = [" ".join([note, *(bases if kind in _IN_EQUATIONS and not latent_class else ())]), *sources[key].notes]
        table = Table(kind.table_name, _columns(sources[key], kind, bool(scaled)), rows, title, notes=notes)
        yield _without_empty_columns(table._replace(group=key[1], group_count=sources[key].group_count))


def _places(source: Table) -> list[int]:
    """Of the estimate, its test and its limits, and of any further column that is shown, such as regress's beta."""
    return [place for place, column in enumerate(source.columns) if place < 6 or not column.hidden]


def _estimate_heading(heading: str, kind: Kind) -> str:
    """Under "Odds ratio" and its like, an intercept is exponentiated but no ratio, and a cutpoint is neither."""
    if kind in (Kind.LOADING, Kind.PATH) or heading == "Coefficient":
        return heading
    return "exp(b)" if kind is Kind.INTERCEPT else "Coefficient"


def _columns(source: Table, kind: Kind, is_scaled_too: bool) -> list[Column]:
    raw = [source.columns[place]._replace(over="") for place in _places(source)]
    raw[0] = raw[0]._replace(heading=_estimate_heading(raw[0].heading, kind))
    if not is_scaled_too:
        return raw
    return [*raw, *(column._replace(key=f"std_{column.key}", over="Standardized") for column in raw[:2])]


def _is_blank(value: Value) -> bool:
    return value is None or (isinstance(value, float) and math.isnan(value))


def _without_empty_columns(table: Table) -> Table:
    """Variances have no tests, and an intercept has no beta."""
    columns = [
        column._replace(hidden=True)
        if column.key in ("statistic", "p", "beta") and all(_is_blank(row.values[place]) for row in table.rows)
        else column
        for place, column in enumerate(table.columns)
    ]
    return table._replace(columns=columns)
