"""`lcplot`: the profiles of latent classes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from semcli.commands.estat.classes import lcmean, lcprob
from semcli.models.gsem.classes.diagnosis import category_count
from semcli.models.gsem.classes.results import ClassResults
from semcli.report.blocks import Note
from semcli.report.plots.estimates import Point, point_panels, ranks
from semcli.report.plots.naming import Naming
from semcli.report.plots.plot import Axis, IntervalMark, Mark, Plot, category_axis, interval_note
from semcli.session.display_options import read_level
from semcli.session.graph_options import HORIZONTAL, INTERVAL_OPTIONS, LEVEL, NO_LABELS, SERIES_OPTIONS
from semcli.session.plotting import Answer, active_of_kind, consult, plot_command, read_naming
from semcli.session.session import Session
from semcli.syntax.statement import Call
from semcli.syntax.varlist import expand_varlist


@plot_command("[responses]", HORIZONTAL, LEVEL, NO_LABELS, *INTERVAL_OPTIONS, *SERIES_OPTIONS, takes="main")
def lcplot(session: Session, call: Call) -> Iterator[Note | Plot]:
    """Plot each latent class's means or probabilities, those of estat lcmean, with the classes' shares."""
    results = active_of_kind(session, "lcplot", ("class results",), "the results of gsem with lclass()").results
    assert isinstance(results, ClassResults)
    naming, responses = read_naming(session, call.options), {own.name: own for own in results.model.responses}
    names = expand_varlist(call.main, list(responses)) if call.main else list(responses)
    answer = consult(session, lcmean, call, "level")
    yield from answer.notes
    points = class_points(session, call, results, answer, names, naming)
    positions = ranks(point.category for point in points)
    labels = []
    for category in positions:
        name, _, level = category.partition(" ")
        labels.append(naming.setting(name, float(level)) if level else naming.variable(name))
    are_probabilities = {category_count(responses[name]) > 0 for name in names}
    y = Axis("Mean or probability" if len(are_probabilities) > 1 else "Mean")
    if are_probabilities == {True}:
        y = Axis("Probability", reaches=(0, 1))
    yield Plot(
        "Class profiles",
        point_panels(points, positions, Mark.CONNECTED, IntervalMark.CAPS),
        category_axis(labels),
        y,
        title="Profiles of the latent classes",
        note=interval_note(read_level(session, call.options)),
        is_dodged=True,
    )


def class_points(
    session: Session, call: Call, results: ClassResults, means: Answer, names: Sequence[str], naming: Naming
) -> list[Point]:
    """From estat lcmean, for these responses. A point's category is its response, and then any level of that."""
    groups = results.model.groups
    shares: dict[str, list[str]] = {}
    for _, row, (share, _, _) in consult(session, lcprob, call).estimates():
        shares.setdefault(str(row.keys["class"]), []).append(f"{share:.0%}")
    points = []
    for group, row, figures in means.estimates():
        latent_class, response = str(row.keys["class"]), str(row.keys["response"])
        if response in names:
            label = f"Class {latent_class} ({', '.join(shares[latent_class])})"
            category = f"{response} {row.keys['category'] or ''}".strip()
            points.append(Point(naming.group(groups, group), label, category, *figures))
    return sorted(points, key=lambda point: names.index(point.category.partition(" ")[0]))
