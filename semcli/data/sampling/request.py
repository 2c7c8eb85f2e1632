"""What a command asks of the data: enough to draw its estimation sample, then or later."""

from __future__ import annotations

from typing import NamedTuple

from semcli.data.sampling.sample import RowRules, SingleUnit
from semcli.errors import Span
from semcli.syntax.statement import Call


class SurveyDeclaration(NamedTuple):
    """What `svyset` declared, by the names of the variables."""

    psu: str = ""
    weight: str = ""  # an expression
    strata: str = ""
    fpc: str = ""
    single_unit: SingleUnit = SingleUnit.MISSING
    subpopulation: str = ""  # [varname] [if exp], from the svy prefix
    stages: tuple[tuple[str, str], ...] = ()  # each stage's unit and its own weight, if those make up `weight`


class SampleRequest(NamedTuple):
    rules: RowRules
    condition: Span | None = None
    row_range: Span | None = None
    weight: Span | None = None
    survey: SurveyDeclaration | None = None
    standardize: tuple[str, ...] = ()  # variables

    @property
    def expressions(self) -> str:
        """All that is evaluated to choose and weight the rows."""
        return " ".join(span.text for span in (self.condition, self.weight) if span)

    def stored(self) -> dict[str, str]:
        """Its part of e()."""
        macros = {"clustvar": self.rules.cluster}
        weight = self.weight.text if self.weight else ""
        if self.survey is not None:
            survey, weight = self.survey, self.survey.weight
            macros |= {"singleton": survey.single_unit.value, "strata": survey.strata, "psu": survey.psu}
            macros["subpop"] = survey.subpopulation
        if weight:
            macros["wexp"] = f"= {weight}"
        return {name: text for name, text in macros.items() if text}


def request_of(call: Call, rules: RowRules) -> SampleRequest:
    """With the command's `if`, `in` and weight."""
    weight = None if call.weight is None else call.weight.expression
    return SampleRequest(rules._replace(weight_kind=call.weight_kind), call.condition, call.row_range, weight)
