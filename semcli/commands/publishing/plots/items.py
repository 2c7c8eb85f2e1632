"""`irtgraph`: characteristic and information curves."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from semcli.arrays import Floats
from semcli.errors import SemError
from semcli.models.gsem.postestimation.item_response import (
    Item,
    category_probabilities,
    find_items,
    item_information,
    item_parameters,
)
from semcli.models.gsem.results import GsemResults
from semcli.report.blocks import Note
from semcli.report.plots.naming import Naming, joined
from semcli.report.plots.plot import Axis, Mark, Panel, Plot, Series
from semcli.report.results import NO_OPTIMUM
from semcli.session.graph_options import NO_LABELS, SERIES_OPTIONS
from semcli.session.plotting import active_of_kind, plot_command, read_naming
from semcli.session.session import Session
from semcli.syntax.families import FamilyName
from semcli.syntax.numlist import parse_numlist
from semcli.syntax.options import Option, Options
from semcli.syntax.scanning import first_word
from semcli.syntax.statement import Call
from semcli.syntax.varlist import expand_varlist

_TITLES = {
    "icc": "Item characteristic curves",
    "iif": "Item information functions",
    "tif": "Test information function",
    "tcc": "Test characteristic curve",
}
_Y_AXES = {
    "icc": Axis("Probability", reaches=(0, 1)),
    "iif": Axis("Information", reaches=(0,)),
    "tif": Axis("Information", reaches=(0,)),
    "tcc": Axis("Expected score"),
}
_ONLY_FOR = {"bcc": "icc", "ccc": "icc", "blocation": "icc", "se": "tif"}


@plot_command(
    "icc|iif|tif|tcc [items]",
    Option("RAnge", "The ends of the standardized latent variable (default -4 4).", "# #"),
    Option("n", "Points on each curve (default 300).", "#"),
    Option("bcc", "icc: the probability of each ordinal category or a higher one."),
    Option("ccc", "icc: the probability of each category, of binary items too."),
    Option("BLOCation", "icc: mark the difficulties. For ordinal items it implies bcc."),
    Option("se", "tif: add the standard error of measurement."),
    NO_LABELS,
    *SERIES_OPTIONS,
    takes="main",
)
def irtgraph(session: Session, call: Call) -> Iterator[Note | Plot]:
    """After gsem with categorical items, plot the items' characteristic curves (icc) or information (iif), or the
    test's information (tif) or expected score (tcc), on the scale of estat irt."""
    options, (word, rest) = call.options, first_word(call.main)
    kind = word.text
    if kind not in _TITLES:
        raise word.error("irtgraph needs one of icc, iif, tif and tcc")
    for name, needed in _ONLY_FOR.items():
        if name in options and kind != needed:
            raise options.where(name).error(f"option {name} is allowed only with irtgraph {needed}")
    options.forbid_together("bcc", "ccc")
    results = active_of_kind(session, "irtgraph", ("gsem results",), "a gsem model of categorical items").results
    assert isinstance(results, GsemResults)
    model = results.model
    try:
        items = {model.responses[item.number].name: item for item in find_items(model)}
    except SemError as error:
        error.message = error.message.replace("estat irt", "irtgraph")
        raise
    chosen = [items[name] for name in dict.fromkeys(expand_varlist(rest, list(items)) if rest else items)]
    if not results.converged:
        yield NO_OPTIMUM
    curves = _Curves(results, options, read_naming(session, options), chosen)
    panels = {
        "icc": curves.characteristics,
        "iif": curves.informations,
        "tif": curves.test_information,
        "tcc": curves.scores,
    }[kind]()
    if kind == "tcc" and curves.has_reversed_items():
        yield Note("the items' discriminations differ in sign. For a test score, recode the reversed items and refit.")
    notes = []
    if any(model.latent(item.trait).equation is not None for item in chosen):
        notes.append("A latent variable that has predictors is standardized by its error, with those at 0.")
    if any(model.responses[item.number].predictors or model.responses[item.number].offset for item in chosen):
        notes.append("The items' covariates and offsets are at 0.")
    if kind in ("tif", "tcc") and len(chosen) < len(model.responses):
        notes.append(f"The test has only these items: {', '.join(curves.label(item) for item in chosen)}.")
    if "blocation" in options:
        notes.append("Vertical lines mark the difficulties.")
    trait = model.latent(curves.traits[0]).name if len(curves.traits) == 1 else "Latent variable"
    title = _TITLES[kind]
    yield Plot(
        title,
        panels,
        Axis(f"{trait} (θ)"),
        _Y_AXES[kind],
        title=title,
        note=" ".join(notes),
        scale_title="Standard error",
    )


def _read_thetas(options: Options) -> Floats:
    span = options.span("range")
    ends = [-4.0, 4.0] if span is None else parse_numlist(span)
    if span is not None and (len(ends) != 2 or not -100 <= ends[0] < ends[1] <= 100):
        raise span.error("range() takes two numbers between -100 and 100, the lower first")
    return np.linspace(ends[0], ends[1], options.integer("n", 300, 2, 10_000))


class _Curves:
    def __init__(self, results: GsemResults, options: Options, naming: Naming, items: Sequence[Item]) -> None:
        self.model, self.estimates = results.model, results.coefficients.values
        self.options, self.naming, self.items, self.thetas = options, naming, items, _read_thetas(options)
        self.traits = list(dict.fromkeys(item.trait for item in items))
        self.groups = range(self.model.groups.size)

    def label(self, item: Item) -> str:
        return self.naming.variable(self.model.responses[item.number].name)

    def _trait(self, trait: int) -> str:
        return self.model.latent(trait).name if len(self.traits) > 1 else ""

    def _group(self, group: int) -> str:
        return self.naming.group(self.model.groups, group)

    def _of(self, trait: int) -> list[Item]:
        return [item for item in self.items if item.trait == trait]

    def _series(self, label: str, values: Floats) -> Series:
        return Series(label, self.thetas, values, mark=Mark.LINE)

    def _probabilities(self, item: Item, group: int) -> Floats:
        return category_probabilities(self.model, item, self.estimates, group, self.thetas)

    def _information(self, item: Item, group: int) -> Floats:
        return item_information(self.model, item, self.estimates, group, self.thetas)

    def _categories(self, item: Item) -> Sequence[float]:
        return self.model.responses[item.number].categories or (0.0, 1.0)

    def _difficulties(self, items: Sequence[Item], group: int) -> list[float]:
        found = item_parameters(self.model, items, self.estimates, group) if "blocation" in self.options else ()
        return [own.value for own in found if own.kind == "Diff" and self.thetas[0] <= own.value <= self.thetas[-1]]

    def has_reversed_items(self) -> bool:
        for trait in self.traits:
            found = item_parameters(self.model, self._of(trait), self.estimates, 0)
            if len({own.value > 0 for own in found if own.kind == "Discrim" and not own.category}) > 1:
                return True
        return False

    def characteristics(self) -> list[Panel]:
        """Binary items share a panel. Any other has its own, with a curve for each category."""
        panels = []
        for trait, group in product(self.traits, self.groups):
            binary = [
                item
                for item in self._of(trait)
                if self.model.responses[item.number].family is FamilyName.BERNOULLI and "ccc" not in self.options
            ]
            if binary:
                series = [self._series(self.label(item), self._probabilities(item, group)[:, 1]) for item in binary]
                heading = joined(self._trait(trait), self._group(group))
                panels.append(Panel(series, heading, guides=self._difficulties(binary, group)))
            panels += [self._by_category(item, group) for item in self._of(trait) if item not in binary]
        return panels

    def _by_category(self, item: Item, group: int) -> Panel:
        response, probabilities = self.model.responses[item.number], self._probabilities(item, group)
        labels = [self.naming.value(response.name, value) for value in self._categories(item)]
        if "bcc" in self.options and response.family is FamilyName.MULTINOMIAL:
            raise self.options.where("bcc").error(f"option bcc needs ordered categories, which {response.name} lacks")
        marks_boundaries = "blocation" in self.options and "ccc" not in self.options
        if response.family is FamilyName.ORDINAL and ("bcc" in self.options or marks_boundaries):
            probabilities = 1 - probabilities.cumsum(axis=1)[:, :-1]
            labels = [f"≥ {label}" for label in labels[1:]]
        # Two categories may have one value label.
        labels = [
            f"{label} ({rank})" if labels.count(label) > 1 else label for rank, label in enumerate(labels, start=1)
        ]
        series = [self._series(label, values) for label, values in zip(labels, probabilities.T, strict=True)]
        heading = joined(self._trait(item.trait), self.label(item), self._group(group))
        return Panel(series, heading, guides=self._difficulties([item], group))

    def informations(self) -> list[Panel]:
        return [
            Panel(
                [self._series(self.label(item), self._information(item, group)) for item in self._of(trait)],
                joined(self._trait(trait), self._group(group)),
            )
            for trait, group in product(self.traits, self.groups)
        ]

    def test_information(self) -> list[Panel]:
        panels = []
        for trait in self.traits:
            totals = [
                np.sum([self._information(item, group) for item in self._of(trait)], axis=0) for group in self.groups
            ]
            if "se" not in self.options:
                series = [self._series(self._group(group), total) for group, total in enumerate(totals)]
                panels.append(Panel(series, self._trait(trait)))
                continue
            for group, total in enumerate(totals):
                error = self._series("Standard error", np.where(total > 0, total, np.nan) ** -0.5)
                series = [self._series("Test information", total), error._replace(is_on_second_axis=True)]
                panels.append(Panel(series, joined(self._trait(trait), self._group(group))))
        return panels

    def scores(self) -> list[Panel]:
        """The expected sum of the items, as their categories are coded."""

        def expected(trait: int, group: int) -> Floats:
            by_item = [self._probabilities(item, group) @ self._categories(item) for item in self._of(trait)]
            return np.asarray(np.sum(by_item, axis=0))

        return [
            Panel(
                [self._series(self._group(group), expected(trait, group)) for group in self.groups], self._trait(trait)
            )
            for trait in self.traits
        ]
