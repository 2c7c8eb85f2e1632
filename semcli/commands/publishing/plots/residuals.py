"""`residplot`: a map of the residual correlations."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from semcli.commands import factors
from semcli.commands.estat.residuals import residuals
from semcli.data.sampling.sample import Groups
from semcli.models.factor.solution import Solution
from semcli.models.sem.postestimation.fit_indices import compared_covariances
from semcli.models.sem.results import SemResults
from semcli.report.blocks import Note
from semcli.report.plots.plot import Panel, Plot, category_axis
from semcli.session.display_options import refuse_after
from semcli.session.graph_options import NO_LABELS
from semcli.session.plotting import active_of_kind, consult, plot_command, read_naming
from semcli.session.session import Session
from semcli.syntax.options import Option
from semcli.syntax.statement import Call
from semcli.syntax.varlist import expand_varlist

_TITLES = {"res": "Residual correlations", "nres": "Normalized residuals", "sres": "Standardized residuals"}


@plot_command(
    "[observed variables]",
    Option("NORMalized", "After sem: the normalized residuals."),
    Option("STANDardized", "After sem or factor: the standardized residuals."),
    NO_LABELS,
    takes="main",
)
def residplot(session: Session, call: Call) -> Iterator[Note | Plot]:
    """After sem, factor or pca, map the residuals of estat residuals. By default each is divided by its variables'
    sample standard deviations, which puts it on the scale of a correlation."""
    options, naming = call.options, read_naming(session, call.options)
    options.forbid_together("normalized", "standardized")
    tags = ("sem results", *factors.TAGS)
    results = active_of_kind(session, "residplot", tags, "the results of sem, factor or pca").results
    kind = "nres" if "normalized" in options else "sres" if "standardized" in options else "res"
    if isinstance(results, SemResults):
        answer, groups = consult(session, residuals, call, "normalized", "standardized"), results.fit.table.groups
        keys = [f"{kind}_cov" + (f"_{group + 1}" if groups.size > 1 else "") for group in range(groups.size)]
        sample = compared_covariances(results.fit)[0]
    else:
        assert isinstance(results, Solution)
        is_pca = results.tag == "component results"
        refuse_after(session, options, "normalized", *(["standardized"] if is_pca else []))
        answer = consult(session, residuals, call, **({"sresiduals": ""} if kind == "sres" else {}))
        groups, sample = Groups(), results.analyzed[None]
        keys = ["residual" if is_pca else "SR" if kind == "sres" else "res"]
    yield from answer.notes
    every = answer.matrix(keys[0]).rows
    names = list(dict.fromkeys(expand_varlist(call.main, list(every)) if call.main else every))
    places = [every.index(name) for name in names]
    panels = []
    for group, key in enumerate(keys):
        values = answer.matrix(key).values
        if kind == "res":
            deviations = np.sqrt(sample[group].diagonal())
            values = values / np.outer(deviations, deviations)
        # What components leave on the diagonal is unexplained variance, and no misfit.
        is_shown = np.tri(len(names), k=0 if isinstance(results, SemResults) else -1, dtype=bool)
        panels.append(
            Panel(heading=naming.group(groups, group), cells=np.where(is_shown, values[np.ix_(places, places)], np.nan))
        )
    rows = [
        name if naming.variable(name) in (name, "") else f"{naming.variable(name).removesuffix(f' ({name})')} ({name})"
        for name in names
    ]
    title = _TITLES[kind]
    yield Plot(title, panels, category_axis(names), category_axis(rows), title=title, scale_title="Sample less fitted")
