"""`lavaan`: a model in lavaan's notation, with lavaan's defaults and numbers."""

from __future__ import annotations

from collections.abc import Iterator

from semcli import limits
from semcli.commands.models.sem import REPORTING_OPTIONS
from semcli.errors import Span
from semcli.inference.estimator import Estimator, VarianceEstimator
from semcli.inference.vce import Vce
from semcli.models.maximize_options import LOG_OPTIONS, MAXIMIZE_OPTIONS
from semcli.models.sem.notations.lavaan import lavaan_estimator
from semcli.models.sem.notations.lavaan_options import BOOTSTRAP_TESTS, LAVAAN_OPTIONS, read_lavaan_settings, read_test
from semcli.models.sem.notations.model_text import model_text
from semcli.models.sem.notations.sem_options import START_OPTIONS
from semcli.models.sem.results import SemResults
from semcli.report.blocks import Block
from semcli.script.dispatch import execute
from semcli.session.declaration import command
from semcli.session.estimation import fit_and_show, replay
from semcli.session.sem_fit import read_scale
from semcli.session.session import Session
from semcli.session.vce_options import variance_estimator
from semcli.syntax.options import Options
from semcli.syntax.statement import Call


def _has_levels(call: Call) -> bool:
    text = model_text(call)
    if "level" not in text:
        return False
    from semcli.models.gsem.lavaan_levels import has_levels

    return has_levels(text)


def read_lavaan(session: Session, call: Call) -> Estimator:
    if _has_levels(call):
        from semcli.commands.models.gsem import GSEM_REPORTING, gsem
        from semcli.session.lavaan_levels import read_two_level

        return read_two_level(session, call, gsem, (*GSEM_REPORTING, *MAXIMIZE_OPTIONS, *LOG_OPTIONS))
    options = call.options
    read_scale(options)
    settings = read_lavaan_settings(options, call.weight_kind)
    if settings.vce is Vce.BOOTSTRAP:
        vce = _bootstrap(session, options)
    else:
        vce = variance_estimator(session, settings.vce, cluster=options.span("cluster"))
    return lavaan_estimator(session.workspace(), call, settings, vce)


def _bootstrap(session: Session, options: Options) -> VarianceEstimator:
    from semcli.inference.resampling import Bootstrap
    from semcli.session.resampling import named_columns, read_seed, read_workers

    return Bootstrap(
        replications=options.integer("bootstrap", 1000, 2, limits.REPLICATIONS),
        seed=read_seed(session, options),
        clusters=named_columns(session, options.span("cluster")),
        within_groups=True,
        workers=read_workers(session, options),
    )


@command(
    '"model" | using filename [if] [in] [weight]',
    *LAVAAN_OPTIONS,
    *START_OPTIONS,
    *MAXIMIZE_OPTIONS,
    *LOG_OPTIONS,
    *REPORTING_OPTIONS,
    takes="main using if in fweight pweight",
    estimator=read_lavaan,
)
def lavaan(session: Session, call: Call) -> Iterator[Block]:
    """Fit a model written in lavaan's syntax. Its estimates, standard errors and tests are lavaan's, and every
    postestimation command works after it. A model with level: blocks and cluster() is fitted by gsem."""
    if not call.main and call.using is None:
        active = session.results.require_active()
        if active.command == "lavaan" and not isinstance(active.results, SemResults):
            from semcli.commands.models.gsem import GSEM_REPORTING

            yield from replay(session, call, type(active.results), GSEM_REPORTING)
        else:
            yield from replay(session, call, SemResults, REPORTING_OPTIONS)
        return
    estimator = read_lavaan(session, call)
    options, test = call.options, read_test(call.options)
    if test == "none":
        call = call._replace(options=options.adding("nofootnote"))
    yield from fit_and_show(session, call, estimator)
    if test in BOOTSTRAP_TESTS:
        seed = f" seed({options.text('seed')})" if "seed" in options else ""
        execute(session, Span(f"estat bollenstine, reps({options.text('bootstrap', '1000')}){seed}"))
