"""Rows for coefficients that may be levels of factors, as Stata arranges and labels them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

from semcli.report.blocks import Row
from semcli.syntax.regressors import Regressor, Status

ValueLabels: TypeAlias = Mapping[str, Mapping[str, str]]  # by variable and value


class Shown(NamedTuple):
    """Which coefficients without an estimate get a row."""

    main_bases: bool = False
    interaction_bases: bool = False
    omitted: bool = True
    empty: bool = True

    def includes(self, regressor: Regressor) -> bool:
        if regressor.status is Status.BASE:
            return self.main_bases if len(regressor.parts) == 1 else self.interaction_bases
        return {Status.OMITTED: self.omitted, Status.EMPTY: self.empty}.get(regressor.status, True)


def _term_title(regressor: Regressor) -> str:
    """Empty unless it has a level."""
    if all(part.level is None for part in regressor.parts):
        return ""
    return regressor.joined(
        [
            f"c.{part.variable}" if part.level is None and not part.variable.endswith("]") else part.variable
            for part in regressor.parts
        ]
    )


def with_factor_headings(regressors: Sequence[Regressor], rows: Sequence[Row], labels: ValueLabels) -> list[Row]:
    """A factor's levels stand under its name. One level that has no label takes a single line, as 1.x."""
    places = [(row.section, _term_title(regressor)) for regressor, row in zip(regressors, rows, strict=True)]
    sizes = Counter(place for place, row in zip(places, rows, strict=True) if not row.hidden)
    arranged = []
    for regressor, row, (section, title) in zip(regressors, rows, places, strict=True):
        levels = [(part.variable, str(part.level)) for part in regressor.parts if part.level is not None]
        texts = [labels.get(name, {}).get(level) or level for name, level in levels]
        is_single = sizes[section, title] == 1 and len(regressor.parts) == 1 and texts == [level for _, level in levels]
        if not title or is_single:
            arranged.append(row._replace(label=row.label or regressor.label, section=section or ("",)))
        else:
            separator = "#" if texts != [level for _, level in levels] else " "
            arranged.append(row._replace(label=separator.join(texts) + " ", section=((*section, "")[0], "", title)))
    return arranged
