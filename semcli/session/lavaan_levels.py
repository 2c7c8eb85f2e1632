"""`lavaan` with `level:` blocks, which `gsem` fits."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from dataclasses import replace

from semcli.errors import MissingFeatureError, SemError, Span
from semcli.inference.estimator import Estimator
from semcli.inference.results import Remark
from semcli.inference.vce import Vce
from semcli.models.gsem.lavaan_levels import translate_levels
from semcli.models.gsem.reading import gsem_estimator
from semcli.models.sem.estimation.settings import Method
from semcli.models.sem.notations.lavaan_options import read_lavaan_settings, read_switches, read_test
from semcli.models.sem.notations.model_text import model_text
from semcli.session.declaration import Command
from semcli.session.session import Session
from semcli.session.vce_options import variance_estimator
from semcli.syntax.options import Option, Options
from semcli.syntax.statement import Call, qualifiers_text

_SWITCHES = ("autovar", "autocovy", "autocovlvx", "autofixfirst", "autofixsingle", "intovfree", "intlvfree", "fixedx")
_READ = {"type", "stdlv", "orthogonal", "cluster", "missing", "estimator", "se", "test", "meanstructure", "mimic"}
_READ |= {prefix + name for name in _SWITCHES for prefix in ("", "no")}


def _checked_vce(options: Options, passed_on: Collection[str]) -> Vce:
    for given in options.given:
        is_usual = given.name == "information" and options.text("information").lower() == "observed"
        if given.name not in {*_READ, *passed_on} and not is_usual:
            raise MissingFeatureError(f"option {given.name} is not supported with level:", 199, span=given.whole)
    if "cluster" not in options:
        raise SemError("a model with level: needs the option cluster()")
    # At one level cluster() asks for robust errors. Here it only names the units.
    others = options.without("cluster")
    settings = read_lavaan_settings(others)
    vce = Vce.ROBUST if options.text("se").lower() == "robust" else settings.vce
    is_tested = read_test(others) in ("standard", "none") or vce is Vce.ROBUST
    if settings.method not in (Method.ML, Method.MLMV) or vce not in (Vce.EIM, Vce.OIM, Vce.ROBUST) or not is_tested:
        raise MissingFeatureError("a model with level: is fitted by estimator(ML) or estimator(MLR) only", 199)
    return Vce.ROBUST if vce is Vce.ROBUST else Vce.OIM


def read_two_level(session: Session, call: Call, gsem: Command, shared: Iterable[Option]) -> Estimator:
    """`shared` are the options that `gsem` reads just as they are."""
    passed_on = {option.name for option in shared}
    options, workspace = call.options, session.workspace()
    vce, cluster = _checked_vce(options, passed_on), workspace.variable(options.span("cluster"))
    if call.weight is not None:
        raise call.weight.expression.error("weights not allowed with level:", 101, "gsem takes weights by level.")
    settings = read_lavaan_settings(options.without("cluster"))
    switches = read_switches(options, [], settings)
    if options.text("missing").lower().endswith(".x"):
        switches = switches._replace(fixed_x=False)
    model = translate_levels(workspace, model_text(call), switches, cluster)
    conditions = [f"({call.condition.text})"] if call.condition else []
    conditions += [f"!missing({name})" for name in model.covariates if settings.method is Method.MLMV]
    rows = qualifiers_text(" & ".join(conditions), call.row_range)
    passed = [given.whole.text for given in options.given if given.name in passed_on]
    passed += [] if settings.method is Method.MLMV else ["listwise"]
    typed = f"{model.paths}{rows}, {model.options} {' '.join(passed)}"
    estimator = gsem_estimator(workspace, gsem.parse(Span(typed)), variance_estimator(session, vce))
    responses = [
        own._replace(response=own.response._replace(level=(cluster,)))
        if own.response.name in model.between_only
        else own
        for own in estimator.stated.responses
    ]
    latents = [
        own._replace(latent=own.latent._replace(part_of=model.parts.get(own.latent.name, "")))
        for own in estimator.stated.latents
    ]
    remarks = []
    if model.split_predictors:
        text = (
            f"{', '.join(model.split_predictors)} is at both levels, so the moments of the predictors beside it are "
            "estimated, as with nofixedx. lavaan holds them at the saturated model's."
        )
        remarks.append(Remark(text))
    if vce is Vce.ROBUST:
        remarks.append(Remark("the robust errors have Stata's factor M/(M - 1), and there is no scaled test."))
    return replace(
        estimator,
        command="lavaan",
        remarks=tuple(remarks),
        stated=estimator.stated._replace(responses=tuple(responses), latents=tuple(latents)),
        defined=model.defined,
        tests_fit=vce is Vce.OIM and options.text("test").lower() != "none",
    )
