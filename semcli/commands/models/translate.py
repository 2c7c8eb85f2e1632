"""`translate`: the same model in the other notation."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from semcli.commands.models import lavaan, sem
from semcli.commands.registry import resolve
from semcli.data.dataset import Dataset, Variable
from semcli.data.sampling.sample import Sample
from semcli.errors import SemError
from semcli.models.sem.options.declared import LOG_OPTIONS, MAXIMIZE_OPTIONS, REPORTING_OPTIONS, START_OPTIONS
from semcli.models.sem.specification.writing import needs_theta, to_lavaan, to_stata
from semcli.report.blocks import Block, Text
from semcli.session.declaration import Call, command
from semcli.session.estimation import Job
from semcli.session.resampling_options import resampling_options
from semcli.session.session import Session

_COMMON_OPTIONS = {option.name for option in (*REPORTING_OPTIONS, *LOG_OPTIONS, *MAXIMIZE_OPTIONS, *START_OPTIONS)}
_NEED_DATA = ("group", "reliability", "ordinal", "ordered", "cluster")
_ESTIMATORS = {"ml": "ML", "mlmv": "ML", "adf": "WLS", "gls": "GLS", "uls": "ULSMV", "dwls": "WLSMV"}
_R_NAMES = {"nomeanstructure": "meanstructure = FALSE"}


@command("sem ... | lavaan ...", takes="raw")
def translate(session: Session, call: Call) -> Iterator[Block]:
    """Rewrite a sem command as a lavaan model, or a lavaan command as a sem command, spelling out the defaults
    that differ so that both give the same fit. Ranges, groups and ordinal variables need the data."""
    name, entry, rest = resolve(call.main)
    if name not in ("sem", "lavaan"):
        raise call.main.error("translate takes a sem or a lavaan command")
    inner = entry.load().parse(rest)
    if session.unread is not None:
        session.load(session.unread.read(None))
    source = session if session.variable_names else _with_stand_in_data(session, inner, name)
    job = (sem if name == "sem" else lavaan).prepare(source, inner)
    if (
        job.request.standardize
        or job.settings.nm1
        or job.settings.vce in ("jackknife", "none")
        or job.request.rules.weight_kind not in ("", "fweight")
    ):
        raise SemError(
            "stdov, nm1, se(none), the jackknife and sampling weights have no counterpart in the other notation"
        )
    qualifiers = _qualifiers(job, inner)
    common = [given.whole.text for given in inner.options.given if given.name in _COMMON_OPTIONS]
    if name == "lavaan":
        model, options = to_stata(job.table)
        options += _stata_options(job) + common
        text = line = f"sem {model}{qualifiers}, {' '.join(options)}"
    else:
        model, options = to_lavaan(job.table, _order_met(job)), _lavaan_options(job)
        arguments = "".join(f", {_in_r(option)}" for option in options)
        options += common
        tail = qualifiers + f", {' '.join(options)}" * bool(options)
        line = f'lavaan "{"; ".join(model.splitlines())}"{tail}'
        text = f"{model}\n# In pysem: lavaan using FILE{tail}\n# In R: sem(model, data{arguments})"
        text += "\n# lavaan lets a variance go negative, where sem stops it at 0." * (not job.settings.heywood)
    session.returned = {"model": model, "options": " ".join(options), "command": line}
    yield Text(text, "translation", {"model": model, "options": " ".join(options), "command": line})


def _qualifiers(job: Job, call: Call) -> str:
    condition = call.condition.text if call.condition else ""
    if job.settings.method == "mlmv" and (required := job.request.rules.required):
        # lavaan leaves out the rows that lack a fixed x, where sem would keep them.
        condition = f"({condition}) & " * bool(condition) + f"!missing({', '.join(required)})"
    clauses = {" if ": condition, " in ": call.row_range.text if call.row_range else ""}
    weight = f" [fweight={job.request.weight}]" * bool(call.weight)
    return "".join(word + text for word, text in clauses.items() if text) + weight


def _draws(job: Job) -> dict[str, str]:
    """A bootstrap's options, by their names in vce(bootstrap)."""
    options = resampling_options(job)
    if others := [given.name for given in options.given if given.name not in ("reps", "seed", "cluster")]:
        raise SemError(f"the bootstrap option {others[0]} has no counterpart in the other notation")
    draws = {"reps": "50"} | {given.name: options.text(given.name) for given in options.given}
    if job.request.rules.group and job.settings.dialect == "lavaan":
        draws["strata"] = job.request.rules.group
    return draws


def _with_stand_in_data(session: Session, call: Call, name: str) -> Session:
    """Names alone are enough to compile most models."""
    from semcli.models.sem.options.model_text import model_text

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
    latent = set(re.findall(r"([\w.]+)\s*=\s*~", text))
    names = [found.replace(".", "_") for found in re.findall(r"[^\W\d][\w.]*", text) if found not in latent]
    if name == "sem":
        is_explicit = "latent" in call.options or "nocapslatent" in call.options
        names = [found for found in names if is_explicit or not found[0].isupper()]
    source = session.isolated()
    source.data = Dataset({found: Variable(np.zeros(1)) for found in names}, 1)
    return source


def _order_met(job: Job) -> list[int]:
    if not isinstance(job.data, Sample):
        return list(range(job.table.groups.size))
    return list(dict.fromkeys(job.data.group_index.tolist()))


def _stata_options(job: Job) -> list[str]:
    settings = job.settings
    vce = f"cluster {job.request.rules.cluster}" if settings.vce == "cluster" else settings.vce
    if vce == "bootstrap":
        vce += ", " + " ".join(f"{name}({value})" for name, value in _draws(job).items())
    options = [f"method({settings.method})"] * (settings.method != "ml")
    options += [f"vce({vce})"] * (
        vce != "oim" and (settings.method not in ("uls", "dwls") or settings.vce == "bootstrap")
    )
    options += (
        [f"ordinal({' '.join(settings.ordinal)})"] if settings.ordinal else ["likelihood(wishart)"] * settings.wishart
    )
    return [*options, "heywood", *["allmissing"] * (settings.method == "mlmv")]


def _lavaan_options(job: Job) -> list[str]:
    settings, table, rules = job.settings, job.table, job.request.rules
    if settings.ordinal and settings.has_likelihood:
        raise SemError("lavaan has no counterpart of method(ml) on polychoric correlations")
    estimator = _ESTIMATORS[settings.method]
    if estimator == "ML":
        estimator = {"sbentler": "MLM", "robust": "MLR", "cluster": "MLR", "opg": "MLF"}.get(settings.vce, "ML")
    options = [f"estimator({estimator})"] * (estimator != "ML") + ["missing(ml)"] * (settings.method == "mlmv")
    options += ["information(observed)"] * (settings.vce == "oim") + ["se(bootstrap)"] * (settings.vce == "bootstrap")
    options += ["likelihood(wishart)"] * (settings.wishart and settings.has_likelihood)
    options += ["nomeanstructure"] * (not table.has_means and bool(rules.group))
    options += ["parameterization(theta)"] * needs_theta(table)
    named = {"group": rules.group, "cluster": rules.cluster, "ordered": " ".join(settings.ordinal)}
    if settings.vce == "bootstrap":
        named |= {"bootstrap" if name == "reps" else name: value for name, value in _draws(job).items()}
    return options + [f"{option}({value})" for option, value in named.items() if value]


def _in_r(option: str) -> str:
    name, _, argument = option.rstrip(")").partition("(")
    values = ", ".join(f'"{value}"' for value in argument.split())
    if name in ("bootstrap", "seed"):
        return f"{'iseed' if name == 'seed' else name} = {argument}"
    return _R_NAMES.get(name) or f"{name} = {f'c({values})' if ' ' in argument else values}"
