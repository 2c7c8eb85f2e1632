"""The options that choose, match and label a table's rows."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from semcli.errors import Span
from semcli.report.comparison.layout import References
from semcli.report.comparison.models import Model, match_equations, renamed, require_named
from semcli.report.comparison.rows import Indicator, Labels, Selection
from semcli.session.session import Session
from semcli.session.tables.arguments import pairs, texts, tokens
from semcli.syntax.options import Option, Options, with_suboptions
from semcli.syntax.regressors import Status
from semcli.syntax.scanning import split, to_integer, unquote


def matched_models(models: Sequence[Model], options: Options) -> list[Model]:
    span = options.span("equations")
    matched = _matched_by_position(models, span) if span else match_equations(models)
    new_names = pairs(options.span("rename"))
    return [renamed(model, new_names) for model in matched] if new_names else matched


def _matched_by_position(models: Sequence[Model], span: Span) -> list[Model]:
    """Each term is `[name =] #` for all models, or `[name =] #:#:...` with a number or a dot for each."""
    matched = list(models)
    for number, term in enumerate(split(span, ","), start=1):
        *name, listed = split(term, "=", 1)
        positions = split(listed, ":")
        if len(positions) not in (1, len(models)):
            raise listed.error(f"equations() needs one position, or one for each of the {len(models)} models")
        for place, model in enumerate(matched):
            position = positions[place % len(positions)]
            if position.text == ".":
                continue
            if not 1 <= to_integer(position) <= len(model.equations):
                raise position.error(f"model {model.name} has no equation {position.text}", 303)
            own = model.equations[to_integer(position) - 1]
            matched[place] = model.with_equations({own: name[0].text if name else f"#{number}"})
    return matched


def patterns(span: Span | None, models: Sequence[Model]) -> list[str]:
    """Each must name a coefficient, unless the suboption relax is given."""
    listed, options = with_suboptions(span, Option("Relax", ""))
    if "relax" not in options:
        for token in tokens(listed):
            require_named(models, token, unquote(token.text))
    return texts(listed)


def read_indicators(options: Options, models: Sequence[Model]) -> tuple[list[Indicator], tuple[str, str]]:
    """And the words for a model that has the coefficients, and for one that has not."""
    listed, own = with_suboptions(options.span("indicate"), Option("Labels", "", "yes no"))
    # One group needs no quotes.
    is_single = len(split(listed, "=")) > 1
    indicators = []
    for group in [listed] if is_single else tokens(listed):
        label, _, names = unquote(group.text).rpartition("=")
        for name in names.split():
            require_named(models, group, name)
        indicators.append(Indicator(unquote(label) or names.strip(), names.split()))
    words = texts(own.span("labels")) or ["Yes", "No"]
    return indicators, (words[0], "".join(words[1:2]))


def read_selection(options: Options, models: Sequence[Model], indicators: Sequence[Indicator]) -> Selection:
    hidden = set()
    if "nobaselevels" in options:
        hidden.add(Status.BASE)
    if "noomitted" in options:
        hidden |= {Status.OMITTED, Status.EMPTY}
    return Selection(
        keep=patterns(options.span("keep"), models),
        drop=patterns(options.span("drop"), models),
        order=texts(with_suboptions(options.span("order"), Option("Relax", ""))[0]),
        indicators=indicators,
        hidden=frozenset(hidden),
        shows_constant="noconstant" not in options,
    )


def read_references(options: Options) -> References:
    declared = (Option("Label", "", "text"), Option("NOLabel", ""), Option("Below", ""))
    listed, own = with_suboptions(options.span("refcat"), *declared)
    return References(pairs(listed), "" if "nolabel" in own else own.text("label", "ref."), "below" in own)


def data_labels(session: Session, given: Mapping[str, str]) -> Labels:
    """Those of the data now in memory."""
    outline = session.memory.outline
    of_variables = {name: variable.label for name, variable in outline.variables.items()}
    of_values = {name: outline.value_labels(name) for name in outline.variables}
    return Labels(given, uses_data=True, of_variables=of_variables, of_values=of_values)
