"""A fit in a paper's style, from what its own display and `estat gof` give."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress

from semcli.data.matrix import StoredValue
from semcli.errors import SemError, Span
from semcli.inference.results import Results
from semcli.models.sem.results import SemResults
from semcli.report.blocks import Block, Table, Text
from semcli.report.paper.parameters import ESTIMATE_TABLES, Wording, paper_tables
from semcli.report.paper.sentences import fit_sentence
from semcli.script.dispatch import execute
from semcli.session.estimates import Estimates
from semcli.session.paper import foreign_label_warnings, labelled_data, paper_style
from semcli.session.pooled import pooled_results
from semcli.session.session import Session
from semcli.syntax.options import Options

Display = Callable[[Session, Options], Iterable[Block]]

_WITH_EQUATIONS = ("sem results", "gsem results", "class results", "regression results", "two-stage results")


def single_model(estimates: Estimates) -> Results:
    """The results, or after mi estimate those of one imputation."""
    pooled = pooled_results(estimates)
    return estimates.results if pooled is None else pooled.first


def summary_sentence(session: Session, estimates: Estimates) -> str:
    model, stored = single_model(estimates), estimates.listed(matrices=False)
    fit: dict[str, StoredValue] = {}
    if model.converged and (isinstance(model, SemResults) or "chi2_ms" in stored):
        own = session.isolated()
        own.results.activate(estimates)
        with suppress(SemError):
            execute(own, Span("estat gof, stats(all)"))
            fit = own.results.returned
    return fit_sentence(model, stored, fit)


def _latents(model: Results) -> list[str]:
    if isinstance(model, SemResults):
        variables = model.fit.table.variables
        return [variables.names[place] for place in variables.latent]
    from semcli.models.gsem.results import GsemResults

    if isinstance(model, GsemResults):
        return [latent.name for latent in model.model.latents if not latent.level]
    return []


def _is_mlogit(model: Results) -> bool:
    if model.tag != "gsem results":
        return False
    from semcli.models.gsem.results import GsemResults

    return isinstance(model, GsemResults) and model.model.front == "mlogit"


def _estimate_tables(blocks: Iterable[Block]) -> list[Table]:
    return [block for block in blocks if isinstance(block, Table) and block.name in ESTIMATE_TABLES]


def paper_blocks(session: Session, estimates: Estimates, options: Options, display: Display) -> Iterator[Block]:
    """Results that have no equations, such as means, keep their own tables."""
    model = single_model(estimates)
    if "coeflegend" in options or model.tag not in _WITH_EQUATIONS:
        yield from display(session, options)
        yield from foreign_label_warnings(session, estimates)
        return
    plain = options.without("standardized", "byparm", "showginvariant")
    blocks = list(display(session, plain))
    raw = _estimate_tables(blocks)
    if not raw:
        yield from blocks
        return
    standardized: list[Block] = []
    if "standardized" in options:
        standardized = list(display(session, plain.followed_by(options.only(["standardized"]))))
    elif model.converged and (isinstance(model, SemResults) or (_latents(model) and model.tag == "gsem results")):
        returned = session.results.returned
        with suppress(SemError):  # gsem needs its rows for this
            standardized = list(display(session, plain.adding("standardized")))
        session.results.returned = returned

    data = labelled_data(session, estimates)
    value_labels = {name: data.value_labels(name) for name in data.variables}
    outcome = model.sample.outcomes[0] if len(model.sample.outcomes) == 1 else ""
    wording = Wording(
        paper_style(session),
        value_labels,
        _latents(model),
        outcome,
        has_classes=model.tag == "class results",
        has_category_equations=_is_mlogit(model),
    )
    note = f"Note. {summary_sentence(session, estimates)}"
    if options.text("standardized") not in ("", "all"):
        note += f" The standardized estimates are those of standardized({options.text('standardized')})."
    yield from paper_tables(raw, _estimate_tables(standardized), wording, note)
    yield from foreign_label_warnings(session, estimates)
    others = [
        block for block in (*blocks, *standardized) if not isinstance(block, Text) and not _estimate_tables([block])
    ]
    yield from (block for place, block in enumerate(others) if isinstance(block, Table) or block not in others[:place])
