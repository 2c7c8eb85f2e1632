"""`lavaan`: a model in lavaan's notation, with lavaan's defaults and numbers."""

from __future__ import annotations

from collections.abc import Iterator

from semcli.data.sampling.summary import SummarySample
from semcli.errors import SemError, Span, near_match
from semcli.models.sem.options import declared as shared
from semcli.models.sem.options.amendments import with_formulas, with_starts
from semcli.models.sem.options.lavaan import LAVAAN_OPTIONS, class_names, read_estimator, read_switches
from semcli.models.sem.options.model_text import column_name, model_text
from semcli.models.sem.options.paths import note_unused_starts
from semcli.models.sem.options.settings import with_search_options
from semcli.models.sem.specification.lavaan import LavaanCompiler, named_cell, split_statements
from semcli.report.blocks import Block, Note
from semcli.session.declaration import Call, command
from semcli.session.estimation import Job, fit_and_report, replay
from semcli.session.sampling import make_request, observations
from semcli.session.session import Session
from semcli.syntax.lavaan import Relation, parse_lavaan
from semcli.syntax.options import GivenOption, Options
from semcli.syntax.scanning import unquote, words


@command(
    '"model" | using filename [if] [in] [weight]',
    *LAVAAN_OPTIONS,
    *shared.START_OPTIONS,
    *shared.MAXIMIZE_OPTIONS,
    *shared.LOG_OPTIONS,
    *shared.REPORTING_OPTIONS,
    takes="main using if in fweight",
)
def lavaan(session: Session, call: Call) -> Iterator[Block]:
    """Fit a model written in lavaan's syntax. Its estimates, standard errors and tests are lavaan's, and every
    postestimation command works after it."""
    if not call.main and call.using is None:
        yield from replay(session, call)
        return
    job = prepare(session, call)
    options, test = call.options, call.options.text("test").lower()
    if test == "none":
        call = call._replace(options=Options([*options.given, GivenOption("nofootnote", options.where("test"), None)]))
    yield from fit_and_report(session, call, job)
    if test in ("bootstrap", "boot", "bollen.stine"):
        seed = f" seed({options.text('seed')})" * ("seed" in options)
        session.execute(Span(f"estat bollenstine, reps({options.text('bootstrap', '1000')}){seed}"))


def prepare(session: Session, call: Call) -> Job:
    options = call.options
    relations, statements = parse_lavaan("\n".join([model_text(call), options.text("constraints")]))
    if not relations:
        raise call.text.error("the model has no =~, ~ or ~~ line")
    relations = _with_column_names(session, relations)
    settings = with_search_options(read_estimator(options), options, session.summary is not None)
    compiler = LavaanCompiler(relations, read_switches(options, relations, settings))
    variables = compiler.variables
    request = make_request(session, call, variables.observed_names, options.span("cluster"), settings.method == "mlmv")
    keeps_gaps_in_x = not compiler.switches.fixed_x or options.text("missing").lower().endswith(".x")
    rules = request.rules._replace(
        keep_extended=True, required=() if keeps_gaps_in_x else variables.observed_exogenous, groups_as_met=True
    )
    scaled = variables.observed_endogenous if compiler.switches.fixed_x else variables.observed_names
    request = request._replace(rules=rules, standardize=scaled if "stdov" in options else ())
    data = observations(session, call, request, may_stream=False)
    if isinstance(data, SummarySample):
        _check_summary(options, data, compiler, relations)
    thresholds = {}
    if "ordered" in options:
        from semcli.models.sem.options.ordinal import threshold_counts, with_ordinal

        thresholds = threshold_counts(session, options.span("ordered"), variables, data)
        settings = with_ordinal(settings, tuple(thresholds))
    if {"groupequal", "grouppartial"} & {given.name for given in options.given} and not data.groups.variable:
        raise SemError("groupequal() and grouppartial() need the option group()")
    if "grouppartial" in options and "groupequal" not in options:
        session.emit(Note("grouppartial() has no effect without groupequal()."))
    listed = [unquote(word.text.rstrip(",")) for word in words(options.span("grouppartial") or Span(""))]
    partial = [named_cell(r) for r in _with_column_names(session, parse_lavaan(";".join(listed)).relations, compiler)]
    table = compiler.table(data.groups, class_names(options), partial, thresholds)
    if unknown := [
        text for text, cell in zip(listed, partial, strict=False) if cell.numbered(variables) not in table.cell_index
    ]:
        raise options.where("grouppartial").error(f"the model has no parameter {unknown[0]}", 111)
    for warning in compiler.warnings:
        session.emit(Note(warning, is_warning=True))
    note_unused_starts(session, table)
    table = with_formulas(*split_statements(table, statements))
    if span := options.span("from"):
        table = with_starts(session, span, table)
    if settings.method in ("uls", "dwls") and settings.vce == "eim":
        session.emit(
            Note(
                "these are lavaan's default standard errors, which are not valid for this estimator; add se(robust).",
                True,
            )
        )
    reps = GivenOption("reps", Span(""), options.span("bootstrap") or Span("1000"))
    return Job(
        "lavaan",
        table,
        data,
        settings,
        request,
        Options([reps, *(g for g in options.given if g.name in ("seed", "cluster"))]),
    )


def _with_column_names(
    session: Session, relations: list[Relation], known: LavaanCompiler | None = None
) -> list[Relation]:
    latent = {relation.left for relation in relations if relation.operator == "=~"}
    latent = {name.replace(".", "_") for name in latent | set(known.indicators if known else ())}

    def resolved(name: str, relation: Relation) -> str:
        if name.replace(".", "_") in latent:
            return name.replace(".", "_")
        column = column_name(session, name)
        if column not in (known.names if known else session.variable_names):
            raise relation.span.error(
                f"variable {name} not found", 111, near_match(name, [*session.variable_names, *latent])
            )
        return column

    for name in sorted(latent & set(session.variable_names)) if known is None else ():
        session.emit(Note(f"{name} is defined by =~, so it is latent here and the variable of that name is not used."))
    return [
        r._replace(left=resolved(r.left, r), right=r.right if r.operator == "|" else resolved(r.right, r))
        for r in relations
    ]


def _check_summary(options: Options, data: SummarySample, compiler: LavaanCompiler, relations: list[Relation]) -> None:
    if "stdov" in options or options.text("missing", "listwise") != "listwise":
        raise SemError("stdov and missing() not allowed with summary statistics data")
    if not data.has_means:
        asked = (
            "meanstructure" in options or options.text("type") == "growth" or any(r.operator == "~1" for r in relations)
        )
        if asked:
            raise SemError("a mean structure needs means; set them with ssd set means", 459)
        compiler.switches = compiler.switches._replace(meanstructure=False)
