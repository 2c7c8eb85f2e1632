"""The options that label a table's models, columns, equations and coefficients."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from enum import Enum, auto

from semcli.errors import Span
from semcli.report.blocks import Note
from semcli.report.comparison.layout import Layout, ModelGroup
from semcli.report.comparison.models import Model
from semcli.report.comparison.rows import Labels
from semcli.session.session import Session
from semcli.session.tables.arguments import pairs, pattern, texts
from semcli.session.tables.selecting import data_labels
from semcli.syntax.options import Option, Options, with_suboptions

# Scripts use these for LaTeX's \multicolumn and rules, which the writers supply by themselves.
_MARKUP = (
    *(Option(name, "", "text") for name in ("Prefix", "Suffix", "Begin", "End", "ERepeat", "BList", "EList")),
    *(Option(name, "") for name in ("First", "NOFirst", "Last", "NOLast")),
)
_COMMON = (Option("NONE", ""), Option("span", ""), Option("lhs", "", "text"), *_MARKUP)
_SUBOPTIONS = {
    "mgroups": (Option("PATtern", "", "pattern"), *_COMMON),
    "mlabels": (
        *(Option(name, "") for name in ("DEPvars", "NODEPvars", "TItles", "NOTItles", "NUMbers", "NONUMbers")),
        *_COMMON,
    ),
    "collabels": _COMMON,
    "eqlabels": (Option("Merge", ""), *_COMMON),
    "varlabels": _COMMON,
    "coeflabels": _COMMON,
}


class Titles(Enum):
    """What heads a model that is given no title."""

    OUTCOME = auto()
    STORED_TITLE = auto()
    NAME = auto()


def _listed(options: Options, name: str) -> tuple[Span, Options]:
    return with_suboptions(options.span(name), *_SUBOPTIONS[name])


def _labels_or_none(options: Options, name: str) -> list[str] | None:
    listed, own = _listed(options, name)
    return None if listed.text == "none" or "none" in own else texts(listed)


def markup_notes(options: Options) -> Iterator[Note]:
    for name in _SUBOPTIONS:
        own = _listed(options, name)[1]
        if idle := [option.name for option in _MARKUP if option.name in own]:
            yield Note(f"{', '.join(idle)} in {name}(): no effect, since pysem spans and rules the headings itself.")


def given_titles(options: Options) -> list[str] | None:
    """None if the models are to have none."""
    if "mlabels" in options:
        return _labels_or_none(options, "mlabels")
    return None if "nomtitles" in options else texts(options.span("mtitles"))


def read_labels(session: Session, options: Options) -> Labels:
    given = pairs(_listed(options, "coeflabels")[0]) | pairs(_listed(options, "varlabels")[0])
    labels = data_labels(session, given) if "label" in options and "nolabel" not in options else Labels(given)
    return labels._replace(interaction=options.text("interaction", labels.interaction))


def with_headings(
    layout: Layout, options: Options, models: Sequence[Model], stored_titles: Mapping[str, str], default: Titles
) -> Layout:
    """The layout's own numbers and column labels stay, unless the options say otherwise."""
    numbers = layout.model_numbers
    if "nonumbers" in options:
        numbers = ()
    elif "numbers" in options:
        numbers = model_numbers(len(models), *texts(options.span("numbers"))[:2])
    column_labels = _labels_or_none(options, "collabels") if "collabels" in options else layout.column_labels
    corners = (_listed(options, name)[1].text("lhs") for name in ("mgroups", "mlabels", "eqlabels", "collabels"))
    return replace(
        layout,
        groups=_groups(options, len(models)),
        model_numbers=numbers,
        model_titles=_titles(options, models, stored_titles, default, layout.labels),
        column_labels=column_labels,
        corner=" ".join(filter(None, corners)),
        equation_labels=_labels_or_none(options, "eqlabels"),
        merges_equation_labels="merge" in _listed(options, "eqlabels")[1],
    )


def model_numbers(count: int, opening: str = "(", closing: str = ")") -> list[str]:
    return [f"{opening}{number}{closing}" for number in range(1, count + 1)]


def _titles(
    options: Options, models: Sequence[Model], stored_titles: Mapping[str, str], kind: Titles, labels: Labels
) -> list[str]:
    given, own = given_titles(options), _listed(options, "mlabels")[1]
    if given is None:
        return []
    if "depvars" in own or "depvars" in options:
        kind = Titles.OUTCOME
    elif "notitles" in own:
        kind = Titles.NAME
    elif "titles" in own or "nodepvars" in own or "nodepvars" in options or ("mtitles" in options and not given):
        kind = Titles.STORED_TITLE
    titles = []
    for position, model in enumerate(models):
        if position < len(given):
            title = given[position]
        elif kind is Titles.OUTCOME and model.outcome:
            title = labels.given.get(model.outcome) or labels.variable(model.outcome)
        else:
            title = model.name if kind is Titles.NAME else stored_titles.get(model.name) or model.name
        titles.append(f"({position + 1}) {title}" if "numbers" in own else title)
    return titles


def _groups(options: Options, model_count: int) -> list[ModelGroup]:
    labels = _labels_or_none(options, "mgroups")
    if not labels:
        return []
    starts = pattern(_listed(options, "mgroups")[1].span("pattern")) or [True] * len(labels)
    firsts = [0, *(place for place, is_start in enumerate(starts[:model_count]) if is_start and place)]
    sizes = [end - first for first, end in zip(firsts, [*firsts[1:], model_count], strict=True)]
    return [ModelGroup(labels[number] if number < len(labels) else "", size) for number, size in enumerate(sizes)]
