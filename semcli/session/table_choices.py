"""The options that arrange a table whose rows may be the levels of factors."""

from __future__ import annotations

from semcli.report.coefficient_rows import Shown
from semcli.report.gsem.tables import TableChoices
from semcli.session.display_options import read_style
from semcli.session.session import Session
from semcli.syntax.options import Options


def read_choices(session: Session, options: Options) -> TableChoices:
    shown = Shown(
        main_bases="baselevels" in options or "allbaselevels" in options,
        interaction_bases="allbaselevels" in options,
        omitted="noomitted" not in options,
        empty="noemptycells" not in options,
    )
    return TableChoices(read_style(session, options), shown, "nofvlabel" not in options, "coeflegend" in options)
