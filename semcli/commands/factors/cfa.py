"""`estat cfa`."""

from __future__ import annotations

from collections.abc import Iterator

from semcli.data.sampling.request import SampleRequest
from semcli.errors import SemError
from semcli.models.factor.confirmatory import SuggestedModel, latent_names, suggest_model
from semcli.models.factor.factors import FactorResults
from semcli.report.blocks import Block, Note, Text
from semcli.session.declaration import command
from semcli.session.estimates import Estimates
from semcli.session.factor_fit import active_solution
from semcli.session.sampling import redrawn_sample
from semcli.session.session import Session
from semcli.syntax.options import Option
from semcli.syntax.statement import Call, WeightKind, qualifiers_text


@command(
    "",
    Option("CUToff", "The smallest loading that counts (default 0.3).", "#"),
    Option("CROSSloadings", "Keep a variable's other loadings that reach the cutoff, beside its largest."),
)
def cfa(session: Session, call: Call) -> Iterator[Block]:
    """Print the sem command in which each variable measures the factor that it loads on most, and leave it in
    r(command). The factors correlate, whatever the rotation was."""
    results, estimates = active_solution(session, "estat cfa", FactorResults), session.results.require_active()
    if results.rotation is None and results.kept > 1:
        raise SemError("estat cfa needs a rotated solution", 321, hint="Run rotate first, such as rotate, promax.")
    cutoff = call.options.number("cutoff", 0.3, 0)
    model = suggest_model(results.pattern, cutoff, has_cross_loadings="crossloadings" in call.options)
    latents = latent_names(results.kept, {*session.memory.variable_names, *results.matrix.names})
    line = _sem_command(results, estimates.request, model, latents)
    setup = _summary_commands(results) if _needs_summary_data(session, estimates) else []
    session.results.returned = {"command": line}
    yield Text("\n".join(["", *setup, line, ""]), "cfa", {"command": line})
    yield from _notes(results, model, latents, cutoff)
    if not setup and not _has_same_rows(session, estimates):
        text = "this command fits the data in memory, which are not what was factored. Give it the same rows"
        yield Note(f"{text}, and ordinal() if the correlations were polychoric.", is_warning=True)


def _has_same_rows(session: Session, estimates: Estimates) -> bool:
    """Not after by, nor where a matrix was factored."""
    if estimates.request is None:
        return not estimates.command_line.startswith("factormat")
    try:
        redrawn_sample(session.isolated(), estimates, "estat cfa", estimates.results.describes)
    except SemError:
        return not session.memory.variable_names or session.memory.summary is not None
    return True


def _sem_command(
    results: FactorResults, request: SampleRequest | None, model: SuggestedModel, latents: list[str]
) -> str:
    names = results.matrix.names
    paths = {latents[factor]: [names[variable] for variable in own] for factor, own in model.indicators.items()}
    used = [name for name in names if any(name in own for own in paths.values())]
    line = " ".join(["sem", *(f"({latent} -> {' '.join(own)})" for latent, own in paths.items())])
    if request is not None:
        line += qualifiers_text(request.condition.text if request.condition else "", request.row_range)
        if request.weight:
            kind = "fweight" if request.rules.weight_kind is WeightKind.FREQUENCY else "pweight"
            line += f" [{kind}={request.weight.text}]"
    options = ["standardized"]
    if ordinal := [name for name in used if name in results.matrix.ordinal]:
        options.append(f"ordinal({' '.join(ordinal)})")
    if any(name[0].isupper() for name in used):
        options.append(f"nocapslatent latent({' '.join(paths)})")
    return f"{line}, {' '.join(options)}"


def _needs_summary_data(session: Session, estimates: Estimates) -> bool:
    """After factormat, sem has no data unless the variables happen to be in memory."""
    is_in_memory = set(estimates.results.sample.outcomes) <= set(session.memory.variable_names)
    return estimates.command_line.startswith("factormat") and not is_in_memory


def _summary_commands(results: FactorResults) -> list[str]:
    matrix = results.matrix
    lines = ["clear", f"ssd init {' '.join(matrix.names)}", f"ssd set observations {matrix.count:.0f}"]
    lines.append("ssd set correlations (stata) e(C)")
    return lines if matrix.deviations is None else [*lines, "ssd set sd (stata) e(sds)"]


def _notes(results: FactorResults, model: SuggestedModel, latents: list[str], cutoff: float) -> Iterator[Note]:
    names, pattern = results.matrix.names, results.pattern
    if model.dropped:
        factors = " ".join(results.columns[factor] for factor in model.dropped)
        yield Note(f"left out, as fewer than two variables load most on it: {factors}.")
    if model.unplaced:
        variables = " ".join(names[variable] for variable in model.unplaced)
        yield Note(f"left out, with no largest loading of {cutoff:g} or more on these factors: {variables}.")
    if model.omitted:
        listed = ", ".join(
            f"{latents[factor]} -> {names[own]} ({pattern[own, factor]:.2f})" for own, factor in model.omitted
        )
        yield Note(f"cross-loadings left out: {listed}.")
    if results.sample.weight_kind is WeightKind.ANALYTIC:
        yield Note("sem has no aweights. pweights give the same estimates, with robust standard errors.")
    yield Note("the data that suggested this model will flatter its fit. Confirm it in other data.")
