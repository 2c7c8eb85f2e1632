"""The options of `lavaan`, which are its arguments without their dots, and what they mean to the engine."""

from __future__ import annotations

from collections.abc import Iterable

from semcli.errors import SemError, Span
from semcli.models.sem.estimation.settings import Settings
from semcli.models.sem.options.declared import MODEL_OPTIONS
from semcli.models.sem.specification.lavaan import EQUAL_CLASSES, Switches
from semcli.syntax.abbreviations import choose
from semcli.syntax.lavaan import Relation
from semcli.syntax.options import Option, Options

_SWITCHES = {
    "auto_var": "free every variance and residual variance",
    "auto_cov_y": "free the covariances of final outcomes",
    "auto_cov_lv_x": "free the covariances of exogenous latents",
    "auto_fix_first": "fix each first loading at 1",
    "auto_fix_single": "fix a single indicator's error variance at 0",
    "int_ov_free": "free the observed intercepts",
    "int_lv_free": "free the latent means and intercepts",
    "fixed_x": "hold the exogenous variables' moments at their sample values",
    "meanstructure": "fit means and intercepts",
}
LAVAAN_OPTIONS = (
    Option("type", "Whose defaults: sem (default), cfa, growth, or lavaan for none.", "function"),
    *(
        Option(prefix + name.replace("_", ""), f"Do not {text}." if prefix else f"{text[0].upper()}{text[1:]}.")
        for name, text in _SWITCHES.items()
        for prefix in ("", "no")
    ),
    Option("stdlv", "Fix the latent variances at 1, in place of the first loadings."),
    Option("stdov", "Standardize the observed variables first."),
    Option("orthogonal", "Fix the latent covariances at 0."),
    Option("group", "Fit in each group of this variable, taken in order of appearance.", "varname"),
    Option("groupequal", f"Equal across groups: any of {', '.join(EQUAL_CLASSES)}.", "classes"),
    Option("grouppartial", 'Exceptions to groupequal(), such as "visual=~x2" "x7~1".', "parameters"),
    Option("constraints", "Further ==, <, > and := lines, in quotes.", "text"),
    Option("ordered", "Treat these endogenous variables as ordinal.", "varlist", aliases=("ORDinal",)),
    Option("parameterization", "For ordinal variables: delta (default) or theta.", "kind"),
    Option(
        "estimator",
        "ML (default), GLS, WLS, ULS, DWLS, MLM, MLF, MLR, WLSM, WLSMV (default if ordered) or ULSMV.",
        "name",
    ),
    Option("missing", "listwise (default); ml or fiml; ml.x keeps rows that lack a fixed x too.", "method"),
    Option("likelihood", "normal (default) or wishart.", "kind"),
    Option("information", "expected (default) or observed (default with MLR or missing(ml)).", "kind"),
    Option("se", "standard, robust, robust.sem, robust.huber.white, first.order, bootstrap or none.", "kind"),
    Option(
        "test",
        "standard, satorra.bentler, yuan.bentler, yuan.bentler.mplus, scaled.shifted, bootstrap or none.",
        "kind",
    ),
    Option("cluster", "Cluster-robust standard errors and test.", "varname"),
    Option("bootstrap", "Number of bootstrap draws (default 1,000).", "#"),
    Option("seed", "Seed of those draws.", "#"),
    Option("mimic", "Only lavaan. For EQS's numbers use likelihood(wishart).", "program"),
    *(option for option in MODEL_OPTIONS if option.name == "from"),
)
# Each estimator's method, standard errors and scaled test.
_ESTIMATORS = {
    "ml": ("ml", "standard", "standard"),
    "mlm": ("ml", "robust.sem", "satorra.bentler"),
    "mlf": ("ml", "first.order", "standard"),
    "mlr": ("ml", "robust.huber.white", "yuan.bentler.mplus"),
    "gls": ("gls", "standard", "standard"),
    "wls": ("adf", "standard", "standard"),
    "uls": ("uls", "standard", "standard"),
    "dwls": ("dwls", "standard", "standard"),
    "wlsm": ("dwls", "robust.sem", "satorra.bentler"),
    "wlsmv": ("dwls", "robust.sem", "scaled.shifted"),
    "ulsmv": ("uls", "robust.sem", "scaled.shifted"),
}
_ERRORS = {
    **dict.fromkeys(("robust.sem", "robust.mlm"), "sbentler"),
    **dict.fromkeys(("robust.huber.white", "robust.mlr"), "robust"),
    **dict.fromkeys(("bootstrap", "boot"), "bootstrap"),
    "first.order": "opg",
    "none": "none",
    "standard": "",
    "robust": "",
}
_TESTS = {
    **dict.fromkeys(("standard", "none", "bootstrap", "boot", "bollen.stine"), ""),
    "satorra.bentler": "sbentler",
    "scaled.shifted": "shifted",
    "yuan.bentler": "yuanbentler_fitted",
    "yuan.bentler.mplus": "yuanbentler",
}


def _choice(options: Options, name: str, allowed: Iterable[str], default: str) -> str:
    """In any letter case, and in quotes or not, as R's users write them."""
    typed = options.text(name, default).lower().replace("-", ".")
    try:
        return choose(Span(default if typed == "default" else typed), allowed, f"{name}()")
    except SemError as error:
        error.span = options.where(name)
        raise


def class_names(options: Options) -> list[str]:
    listed = options.text("groupequal").replace(",", " ").replace('"', " ").split()
    return [choose(Span(name), EQUAL_CLASSES, "class in groupequal()") for name in listed]


def read_switches(options: Options, relations: list[Relation], settings: Settings) -> Switches:
    kind = _choice(options, "type", ("sem", "cfa", "growth", "lavaan"), "sem")
    needs_means = (
        settings.method == "mlmv" or "ordered" in options or any(relation.operator == "~1" for relation in relations)
    )
    values = Switches(
        meanstructure=needs_means or kind == "growth" or "group" in options or "cluster" in options
    )._asdict()
    values["fixed_x"] = settings.has_likelihood or "ordered" in options
    if kind == "growth":
        values |= {"int_ov_free": False, "int_lv_free": True}
    if kind == "lavaan":
        values |= {name: False for name in _SWITCHES if name.startswith(("auto", "int"))}
    for name in _SWITCHES:
        spelled = name.replace("_", "")
        options.forbid_together(spelled, f"no{spelled}")
        values[name] = spelled in options or (values[name] and f"no{spelled}" not in options)
    if needs_means and not values["meanstructure"]:
        raise options.where("nomeanstructure").error("nomeanstructure not allowed with ~1, missing(ml) or ordered()")
    if "ordered" in options and not values["fixed_x"]:
        raise options.where("nofixedx").error("nofixedx not allowed with ordered()")
    if "parameterization" in options and "ordered" not in options:
        raise options.where("parameterization").error("parameterization() needs ordered()")
    theta = _choice(options, "parameterization", ("delta", "theta"), "delta") == "theta"
    return Switches(**values)._replace(std_lv="stdlv" in options, orthogonal="orthogonal" in options, theta=theta)


def read_estimator(options: Options) -> Settings:
    _choice(options, "mimic", ("lavaan",), "lavaan")
    estimator = _choice(options, "estimator", _ESTIMATORS, "wlsmv" if "ordered" in options else "ml")
    method, errors, test = _ESTIMATORS["mlr" if estimator == "ml" and "cluster" in options else estimator]
    if _choice(options, "missing", ("listwise", "ml", "fiml", "direct", "ml.x", "fiml.x"), "listwise") != "listwise":
        if method != "ml" or estimator == "mlm":
            raise options.where("missing").error(f"missing(ml) not allowed with estimator({estimator.upper()})")
        method = "mlmv"
    errors, test = _choice(options, "se", _ERRORS, errors), _choice(options, "test", _TESTS, test)
    vce = _ERRORS[errors] or (
        ("robust" if method == "mlmv" or estimator == "mlr" else "sbentler") if errors == "robust" else ""
    )
    default = "observed" if method == "mlmv" or vce == "robust" else "expected"
    is_observed = _choice(options, "information", ("expected", "observed"), default) == "observed"
    vce = "cluster" if vce == "robust" and "cluster" in options else vce or ("oim" if is_observed else "eim")
    wishart = _choice(options, "likelihood", ("normal", "wishart"), "normal") == "wishart"
    settings = Settings(method, vce, "lavaan", _TESTS[test], is_observed, heywood=True)
    if not is_observed:
        settings = settings._replace(test_information="expected")
    elif estimator != "mlr":
        settings = settings._replace(test_information="linearized")  # lavaan's observed.information = "h1"
    _check(options, settings, errors, test, wishart)
    return settings._replace(wishart=wishart or not settings.has_likelihood)


def _check(options: Options, settings: Settings, errors: str, test: str, wishart: bool) -> None:
    method = "missing(ml)" if settings.method == "mlmv" else f"estimator({options.text('estimator', 'ML')})"
    if "ordered" in options and (settings.has_likelihood or settings.vce == "oim"):
        obstacle = method if settings.has_likelihood else "information(observed)"
        raise SemError(
            f"{obstacle} not allowed with ordered()", hint="sem ..., ordinal() method(ml) fits the polychoric matrix."
        )
    refused = {
        f"se({errors})": settings.vce
        in (
            ("robust", "cluster", "opg") if not settings.has_likelihood else ("sbentler",) * (settings.method == "mlmv")
        ),
        f"test({test})": settings.scaled_test
        in {"ml": ("shifted",), "mlmv": ("shifted", "sbentler")}.get(
            settings.method, ("yuanbentler", "yuanbentler_fitted")
        ),
        "likelihood(wishart)": wishart and settings.method == "mlmv",
        "cluster()": "cluster" in options and settings.vce not in ("cluster", "bootstrap"),
        "information(observed)": settings.observed_bread
        and (settings.vce == "sbentler" or settings.scaled_test == "sbentler"),
    }
    for what, is_refused in refused.items():
        if is_refused:
            raise SemError(
                f"{what} not allowed with {method}" + f" and se({errors})" * what.startswith(("cluster", "info"))
            )
    is_bootstrap = settings.vce == "bootstrap" or test.startswith("bo")
    if not is_bootstrap and ("bootstrap" in options or "seed" in options):
        raise SemError("bootstrap() and seed() need se(bootstrap) or test(bootstrap)")
