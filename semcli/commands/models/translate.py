"""`translate`: the same model in the other notation."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from semcli.commands.models.lavaan import read_lavaan
from semcli.commands.models.sem import REPORTING_OPTIONS, read_sem
from semcli.data.dataset import Dataset, Variable
from semcli.data.sampling.request import SampleRequest
from semcli.data.sampling.sample import Sample
from semcli.errors import SemError
from semcli.inference.vce import Vce
from semcli.models.maximize_options import LOG_OPTIONS, MAXIMIZE_OPTIONS
from semcli.models.sem.estimation.criteria import Observations
from semcli.models.sem.estimation.settings import Correction, Dialect, Method, Settings
from semcli.models.sem.estimator import SemEstimator
from semcli.models.sem.notations.sem_options import START_OPTIONS
from semcli.models.sem.specification.table import ParameterTable
from semcli.models.sem.specification.writing import needs_theta, to_lavaan, to_stata
from semcli.report.blocks import Block, Text
from semcli.report.results import remark_notes
from semcli.session.declaration import command
from semcli.session.output import Volume
from semcli.session.resampling import RESAMPLING_OPTIONS
from semcli.session.sampling import settled_sample
from semcli.session.session import Session
from semcli.syntax.factor_variables import has_operators
from semcli.syntax.options import Options, with_suboptions
from semcli.syntax.statement import Call, WeightKind, qualifiers_text

_COMMON_OPTIONS = {option.name for option in (*REPORTING_OPTIONS, *LOG_OPTIONS, *MAXIMIZE_OPTIONS, *START_OPTIONS)}
_NEED_DATA = ("group", "reliability", "ordinal", "ordered", "cluster")
_ESTIMATORS = {"ml": "ML", "mlmv": "ML", "adf": "WLS", "gls": "GLS", "uls": "ULSMV", "dwls": "WLSMV"}
_R_NAMES = {"nomeanstructure": "meanstructure = FALSE"}


class _Model(NamedTuple):
    table: ParameterTable
    data: Observations
    settings: Settings
    request: SampleRequest
    options: Options


def _specified(session: Session, estimator: SemEstimator) -> _Model:
    estimator.check()
    summary = session.memory.summary
    data: Observations
    if summary is None:
        estimator, data = settled_sample(session, estimator)
    else:
        data = estimator.summary_sample(summary)
    if any(has_operators(name) for name in estimator.request.rules.variables):
        raise SemError(
            "factor variables have no counterpart in the other notation", hint="Make the indicators with xi."
        )
    model = estimator.specify(data)
    # The other remarks are about a fit, and there is none.
    for note in remark_notes(remark for remark in (*estimator.remarks, *model.remarks) if remark.is_warning):
        session.emit(note)
    return _Model(model.table, model.data, model.settings, estimator.request, estimator.call.options)


@command("sem ... | lavaan ...", takes="raw")
def translate(session: Session, call: Call) -> Iterator[Block]:
    """Rewrite a sem command as a lavaan model, or a lavaan command as a sem command, spelling out the defaults
    that differ so that both give the same fit. Ranges, groups and ordinal variables need the data."""
    name, entry, rest = session.registry.resolve(call.main)
    if name not in ("sem", "lavaan"):
        raise call.main.error("translate takes a sem or a lavaan command")
    inner = entry.load().parse(rest)
    source = session.isolated()  # so that a seed in the command does not become the session's
    source.output.sink, source.output.volume = session.emit, Volume.SPEAKING
    if source.memory.unread is not None:
        source.memory.load(source.memory.unread.read(None))
    if not source.memory.variable_names:
        source.data = _stand_in_data(inner, name)
    estimator = (read_sem if name == "sem" else read_lavaan)(source, inner)
    if not isinstance(estimator, SemEstimator):
        raise SemError("translate does not take a model with level: blocks", 199)
    if estimator.auxiliary:
        raise SemError("translate does not take auxiliary()", hint="Leave it out, and add it to the translation.")
    specified = _specified(source, estimator)
    _require_counterpart(specified)
    qualifiers = _qualifiers(specified, inner)
    common = [given.whole.text for given in inner.options.given if given.name in _COMMON_OPTIONS]
    if name == "lavaan":
        model, options = to_stata(specified.table)
        options += _stata_options(specified) + common
        text = line = f"sem {model}{qualifiers}, {' '.join(options)}"
    else:
        model, options = to_lavaan(specified.table, _order_met(specified)), _lavaan_options(specified)
        arguments = "".join(f", {_in_r(option)}" for option in options)
        if inner.weight is not None and inner.weight_kind is WeightKind.SAMPLING:
            arguments += f', sampling.weights = "{inner.weight.expression.text}"'
        options += common
        tail = f"{qualifiers}, {' '.join(options)}" if options else qualifiers
        line = f'lavaan "{"; ".join(model.splitlines())}"{tail}'
        text = f"{model}\n# In pysem: lavaan using FILE{tail}\n# In R: sem(model, data{arguments})"
        if not specified.settings.heywood:
            text += "\n# lavaan lets a variance go negative, where sem stops it at 0."
    session.results.returned = {"model": model, "options": " ".join(options), "command": line}
    yield Text(text, "translation", {"model": model, "options": " ".join(options), "command": line})


def _require_counterpart(specified: _Model) -> None:
    settings, rules = specified.settings, specified.request.rules
    if specified.request.standardize or settings.nm1 or settings.vce in (Vce.JACKKNIFE, Vce.NONE):
        raise SemError("stdov, nm1, se(none) and the jackknife have no counterpart in the other notation")
    if rules.weight_kind is WeightKind.IMPORTANCE:
        raise SemError("iweights have no counterpart in lavaan")
    if rules.weight_kind is WeightKind.SAMPLING and not settings.vce.is_sandwich:
        raise SemError("sem takes sampling weights only with maximum likelihood and the errors of estimator(MLR)")
    if settings.vce is Vce.SATORRA_BENTLER and rules.cluster:
        raise SemError("sem has no counterpart of estimator(MLM) with cluster()", hint="estimator(MLR) has one.")
    is_shifted_ml = settings.scaled_test is Correction.SHIFTED and settings.has_likelihood
    if is_shifted_ml or settings.scaled_test is Correction.SATTERTHWAITE:
        hint = "estimator(MLM) and estimator(WLSMV) have counterparts."
        raise SemError("sem has no counterpart of the test of MLMV, MLMVS, WLSMVS or ULSMVS", hint=hint)


def _qualifiers(specified: _Model, call: Call) -> str:
    condition = call.condition.text if call.condition else ""
    if specified.settings.method is Method.MLMV and (required := specified.request.rules.required):
        # lavaan leaves out the rows that lack a fixed x, where sem would keep them.
        is_complete = f"!missing({', '.join(required)})"
        condition = f"({condition}) & {is_complete}" if condition else is_complete
    weight = "" if call.weight is None else f" [{call.weight_kind}={call.weight.expression.text}]"
    return qualifiers_text(condition, call.row_range) + weight


def _draws(specified: _Model) -> dict[str, str]:
    """A bootstrap's options, by their names in vce(bootstrap)."""
    if specified.settings.dialect is Dialect.LAVAAN:
        draws = {"reps": specified.options.text("bootstrap", "1000")}
        draws |= {name: specified.options.text(name) for name in ("seed", "cluster") if name in specified.options}
        return draws | ({"strata": specified.request.rules.group} if specified.request.rules.group else {})
    _, options = with_suboptions(specified.options.span("vce"), *RESAMPLING_OPTIONS[Vce.BOOTSTRAP])
    if others := [given.name for given in options.given if given.name not in ("reps", "seed", "cluster")]:
        raise SemError(f"the bootstrap option {others[0]} has no counterpart in the other notation")
    return {"reps": "50"} | {given.name: options.text(given.name) for given in options.given}


def _stand_in_data(call: Call, name: str) -> Dataset:
    """Names alone are enough to compile most models."""
    from semcli.models.sem.notations.model_text import model_text

    text = call.main.text if name == "sem" else model_text(call)
    has_pattern = name == "sem" and re.search(r"\w\s*-\s*[^\W\d]|[?~]|\w\*(?!\w)", re.sub(r"@\(.*?\)", "", text))
    if (
        has_pattern
        or call.condition
        or call.row_range
        or call.weight
        or any(option in call.options for option in _NEED_DATA)
    ):
        raise SemError("this model needs its data to be translated", 111, hint="Load them first, or add --data.")
    latent = set(re.findall(r"([\w.]+)\s*(?:=\s*~|<~)", text))
    names = [found.replace(".", "_") for found in re.findall(r"[^\W\d][\w.]*", text) if found not in latent]
    if name == "sem":
        is_explicit = "latent" in call.options or "nocapslatent" in call.options
        names = [found for found in names if is_explicit or not found[0].isupper()]
    return Dataset({found: Variable(np.zeros(1)) for found in names}, 1)


def _order_met(specified: _Model) -> list[int]:
    if not isinstance(specified.data, Sample):
        return list(range(specified.table.groups.size))
    return list(dict.fromkeys(specified.data.group_index.tolist()))


def _stata_options(specified: _Model) -> list[str]:
    settings, options = specified.settings, []
    if settings.method is not Method.ML:
        options.append(f"method({settings.method})")
    if settings.vce is Vce.CLUSTER:
        options.append(f"vce(cluster {specified.request.rules.cluster})")
    elif settings.vce is Vce.BOOTSTRAP:
        options.append(f"vce(bootstrap, {' '.join(f'{name}({value})' for name, value in _draws(specified).items())})")
    elif settings.vce is not Vce.OIM and settings.has_chi2_distribution:
        options.append(f"vce({settings.vce})")
    if settings.ordinal:
        options.append(f"ordinal({' '.join(settings.ordinal)})")
        options += ["pairwise"] if settings.pairwise else []
    elif settings.wishart:
        options.append("likelihood(wishart)")
    options.append("heywood")
    return [*options, "allmissing"] if settings.method is Method.MLMV else options


def _lavaan_options(specified: _Model) -> list[str]:
    settings, table, rules = specified.settings, specified.table, specified.request.rules
    if settings.ordinal and settings.has_likelihood:
        raise SemError("lavaan has no counterpart of method(ml) on polychoric correlations")
    estimator = _ESTIMATORS[settings.method]
    if estimator == "ML":
        estimator = {"sbentler": "MLM", "robust": "MLR", "cluster": "MLR", "opg": "MLF"}.get(settings.vce, "ML")
    wanted = {
        f"estimator({estimator})": estimator != "ML",
        "missing(ml)": settings.method is Method.MLMV,
        "missing(pairwise)": settings.pairwise,
        "information(observed)": settings.vce is Vce.OIM,
        "se(bootstrap)": settings.vce is Vce.BOOTSTRAP,
        "likelihood(wishart)": settings.wishart and settings.has_likelihood,
        "nomeanstructure": bool(rules.group) and not table.has_means,
        "parameterization(theta)": needs_theta(table),
    }
    options = [option for option, is_wanted in wanted.items() if is_wanted]
    named = {"group": rules.group, "cluster": rules.cluster, "ordered": " ".join(settings.ordinal)}
    if settings.vce is Vce.BOOTSTRAP:
        named |= {"bootstrap" if name == "reps" else name: value for name, value in _draws(specified).items()}
    return options + [f"{option}({value})" for option, value in named.items() if value]


def _in_r(option: str) -> str:
    name, _, argument = option.rstrip(")").partition("(")
    values = ", ".join(f'"{value}"' for value in argument.split())
    if name in ("bootstrap", "seed"):
        return f"{'iseed' if name == 'seed' else name} = {argument}"
    return _R_NAMES.get(name) or f"{name} = {f'c({values})' if ' ' in argument else values}"
