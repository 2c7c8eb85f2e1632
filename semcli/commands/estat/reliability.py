"""`estat reliability`."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations

from semcli.data.matrix import Matrix, named_matrix
from semcli.errors import SemError
from semcli.models.sem.postestimation.reliability import fornell_larcker, heterotrait_monotrait, reliabilities
from semcli.report.blocks import Block, Column, Note, Row, Table
from semcli.report.numbers import numeric_format
from semcli.report.sem.tables import for_group
from semcli.report.tables import matrix_table
from semcli.session.declaration import command
from semcli.session.display_options import FORMAT
from semcli.session.sem_fit import active_fit, store
from semcli.session.session import Session
from semcli.syntax.statement import Call

_HEADINGS = {"items": "Items", "omega": "omega", "alpha": "alpha", "ave": "AVE", "omega_std": "omega", "ave_std": "AVE"}
_TITLES = {
    "fornell_larcker": "Fornell–Larcker: latent correlations, with the root of the standardized AVE on the diagonal",
    "htmt": "Heterotrait–monotrait ratios (HTMT)",
    "htmt2": "The same with geometric means (HTMT2)",
}


@command("", FORMAT)
def reliability(session: Session, call: Call) -> Iterator[Block]:
    """Show each latent variable's composite reliability (omega), Cronbach's alpha and average variance
    extracted, then the Fornell-Larcker and HTMT tables of discriminant validity."""
    fit = active_fit(session, "estat reliability")
    number = numeric_format(call.options.span("format"), "%9.3f")
    columns = [
        Column(
            key, heading, "%5.0f" if key == "items" else number, "Standardized items" if key.endswith("_std") else ""
        )
        for key, heading in _HEADINGS.items()
    ]
    blocks: list[Block] = []
    stored: list[dict[str, Matrix]] = []
    reversed_items: dict[str, None] = {}
    for group in range(fit.table.groups.size):
        scales = reliabilities(fit, group)
        if not scales:
            raise SemError("estat reliability needs a latent variable with two or more observed indicators", 321)
        names = [fit.table.variables.names[scale.latent] for scale in scales]
        values = [[len(scale.items), *scale[2:7]] for scale in scales]
        own = {"reliability": named_matrix(values, names, list(_HEADINGS))}
        rows = [Row(name, row, keys={"latent": name}) for name, row in zip(names, values, strict=True)]
        blocks.append(for_group(Table("reliability", columns, rows, "Reliability"), fit, group))
        if len(scales) > 1:
            ratios = [heterotrait_monotrait(fit, group, scales, geometric) for geometric in (False, True)]
            for (key, title), matrix in zip(
                _TITLES.items(), [fornell_larcker(fit, group, scales), *ratios], strict=True
            ):
                own[key] = named_matrix(matrix, names, names)
                blocks.append(for_group(matrix_table(key, own[key], number, title, lower=True), fit, group))
        stored.append(own)
        reversed_items |= {name: None for name, scale in zip(names, scales, strict=True) if scale.has_mixed_signs}
    store(session, fit, {}, stored)
    yield from blocks
    if reversed_items:
        yield Note(
            f"{', '.join(reversed_items)}: loadings of both signs, which lower omega and alpha. Reverse "
            "those items first.",
            is_warning=True,
        )
    if any(set(first.items) & set(second.items) for first, second in combinations(scales, 2)):
        yield Note(
            "some items load on several factors. Omega sets a factor's variance against the errors' alone, so it is "
            "larger than the factor's share of the sum score (omega hierarchical)."
        )
    if fit.settings.ordinal:
        yield Note(
            "for ordinal items, these describe the underlying continuous responses, not the sum of the categories."
        )
