"""What a command asks of the data: enough to draw its estimation sample, then or later."""

from __future__ import annotations

from typing import NamedTuple

from semcli.data.sampling.sample import RowRules
from semcli.data.sampling.survey_design import ReplicateWeights, SingleUnit, Stage
from semcli.errors import Span
from semcli.syntax.statement import Call


class SurveyDeclaration(NamedTuple):
    """What one fit uses of the design that `svyset` declared, by the names of the variables."""

    psu: str = ""
    weight: str = ""  # an expression
    strata: str = ""
    fpc: str = ""
    single_unit: SingleUnit = SingleUnit.MISSING
    subpopulation: str = ""  # [varname] [if exp], from the svy prefix
    stages: tuple[tuple[str, str], ...] = ()  # each stage's unit and its own weight, if those make up `weight`
    later_stages: tuple[Stage, ...] = ()  # those that enter the variance
    poststrata: str = ""
    postweight: str = ""
    replicate_weights: ReplicateWeights | None = None  # in place of the stages
    df: int | None = None  # in place of the design's

    @property
    def variance_stages(self) -> tuple[Stage, ...]:
        return () if self.replicate_weights else (Stage(self.psu, self.strata, self.fpc), *self.later_stages)

    def stored(self) -> dict[str, str]:
        """Its part of e(); some are empty."""
        macros = {"singleton": self.single_unit.value, "strata": self.strata, "psu": self.psu}
        for number, stage in enumerate(self.variance_stages, start=1):
            macros |= {f"su{number}": stage.unit, f"strata{number}": stage.strata, f"fpc{number}": stage.fpc}
        if self.replicate_weights is not None:
            macros["rweights"] = " ".join(self.replicate_weights.variables)
        return macros | {"subpop": self.subpopulation, "poststrata": self.poststrata, "postweight": self.postweight}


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
            weight = self.survey.weight
            macros |= self.survey.stored()
        if weight:
            macros["wexp"] = f"= {weight}"
        return {name: text for name, text in macros.items() if text}


def request_of(call: Call, rules: RowRules) -> SampleRequest:
    """With the command's `if`, `in` and weight."""
    weight = None if call.weight is None else call.weight.expression
    return SampleRequest(rules._replace(weight_kind=call.weight_kind), call.condition, call.row_range, weight)
