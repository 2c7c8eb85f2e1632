"""The groups of any kind of results."""

from __future__ import annotations

from semcli.data.sampling.sample import Groups
from semcli.inference.results import Results
from semcli.models.sem.results import SemResults


def group_sizes(results: Results) -> tuple[Groups, list[float]]:
    """There are no sizes where the model has no group()."""
    groups, counts = Groups(), []
    if isinstance(results, SemResults):
        groups, counts = results.fit.table.groups, results.fit.counts.tolist()
    elif results.tag in ("gsem results", "class results"):
        from semcli.models.gsem.classes.results import ClassResults
        from semcli.models.gsem.results import GsemResults

        assert isinstance(results, GsemResults | ClassResults)
        groups, counts = results.model.groups, results.group_counts.tolist()
    return groups, counts if groups.variable else []
