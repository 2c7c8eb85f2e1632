"""The options of `lavaan`, which are its arguments without their dots, and what they mean to the engine."""

from __future__ import annotations

from collections.abc import Iterable

from semcli.errors import SemError, Span
from semcli.inference.vce import Vce
from semcli.models.sem.estimation.settings import Correction, Dialect, Information, Method, Settings
from semcli.models.sem.notations.sem_options import FROM
from semcli.models.sem.specification.lavaan import EQUAL_CLASSES
from semcli.models.sem.specification.lavaan_block import Switches
from semcli.syntax.abbreviations import choose
from semcli.syntax.lavaan import Relation
from semcli.syntax.options import Option, Options
from semcli.syntax.statement import WeightKind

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
        "ML (default), MLM, MLMV, MLMVS, MLF, MLR, GLS, WLS, ULS, DWLS, WLSM, WLSMV (default if ordered), WLSMVS, "
        "ULSM, ULSMV or ULSMVS.",
        "name",
    ),
    Option(
        "missing",
        "listwise (default); ml or fiml; ml.x keeps rows that lack a fixed x too; pairwise, with ordered().",
        "method",
    ),
    Option("AUXiliary", "With missing(ml): saturated correlates, as in semTools. Implies nofixedx.", "varlist"),
    Option("likelihood", "normal (default) or wishart.", "kind"),
    Option("information", "expected (default) or observed (default with MLR or missing(ml)).", "kind"),
    Option("se", "standard, robust, robust.sem, robust.huber.white, first.order, bootstrap or none.", "kind"),
    Option(
        "test",
        "standard, satorra.bentler, yuan.bentler, yuan.bentler.mplus, scaled.shifted, mean.var.adjusted, bootstrap "
        "or none.",
        "kind",
    ),
    Option("cluster", "Cluster-robust standard errors and test.", "varname"),
    Option("bootstrap", "Number of bootstrap draws (default 1,000).", "#"),
    Option("seed", "Seed of those draws.", "#"),
    Option("mimic", "Only lavaan. For EQS's numbers use likelihood(wishart).", "program"),
    FROM,
)
# Each estimator's method, standard errors and scaled test.
_ESTIMATORS = {
    "ml": (Method.ML, "standard", "standard"),
    "mlm": (Method.ML, "robust.sem", "satorra.bentler"),
    "mlmv": (Method.ML, "robust.sem", "scaled.shifted"),
    "mlmvs": (Method.ML, "robust.sem", "mean.var.adjusted"),
    "mlf": (Method.ML, "first.order", "standard"),
    "mlr": (Method.ML, "robust.huber.white", "yuan.bentler.mplus"),
    "gls": (Method.GLS, "standard", "standard"),
    "wls": (Method.ADF, "standard", "standard"),
    "uls": (Method.ULS, "standard", "standard"),
    "dwls": (Method.DWLS, "standard", "standard"),
    "wlsm": (Method.DWLS, "robust.sem", "satorra.bentler"),
    "wlsmv": (Method.DWLS, "robust.sem", "scaled.shifted"),
    "wlsmvs": (Method.DWLS, "robust.sem", "mean.var.adjusted"),
    "ulsm": (Method.ULS, "robust.sem", "satorra.bentler"),
    "ulsmv": (Method.ULS, "robust.sem", "scaled.shifted"),
    "ulsmvs": (Method.ULS, "robust.sem", "mean.var.adjusted"),
}
_ERRORS: dict[str, Vce | None] = {
    **dict.fromkeys(("robust.sem", "robust.mlm", "robust.cluster.sem"), Vce.SATORRA_BENTLER),
    **dict.fromkeys(("robust.huber.white", "robust.mlr", "robust.cluster"), Vce.ROBUST),
    **dict.fromkeys(("bootstrap", "boot"), Vce.BOOTSTRAP),
    "first.order": Vce.OPG,
    "none": Vce.NONE,
    "standard": None,  # these two depend on the estimator
    "robust": None,
}
_MISSING = ("listwise", "pairwise", "ml", "fiml", "direct", "ml.x", "fiml.x")
BOOTSTRAP_TESTS = ("bootstrap", "boot", "bollen.stine")
_TESTS: dict[str, Correction | None] = {
    **dict.fromkeys(("standard", "none", *BOOTSTRAP_TESTS)),
    "satorra.bentler": Correction.SATORRA_BENTLER,
    "scaled.shifted": Correction.SHIFTED,
    **dict.fromkeys(("mean.var.adjusted", "satterthwaite"), Correction.SATTERTHWAITE),
    "yuan.bentler": Correction.YUAN_BENTLER_FITTED,
    "yuan.bentler.mplus": Correction.YUAN_BENTLER,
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
        settings.method is Method.MLMV
        or "ordered" in options
        or any(relation.operator == "~1" for relation in relations)
    )
    values = Switches(
        meanstructure=needs_means or kind == "growth" or "group" in options or "cluster" in options
    )._asdict()
    values["fixed_x"] = (settings.has_likelihood and "auxiliary" not in options) or "ordered" in options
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


def read_test(options: Options) -> str:
    """The name of the test that is asked for beyond the estimator's own."""
    return _choice(options, "test", _TESTS, "standard")


def read_lavaan_settings(options: Options, weight: WeightKind = WeightKind.NONE) -> Settings:
    _choice(options, "mimic", ("lavaan",), "lavaan")
    estimator = _choice(options, "estimator", _ESTIMATORS, "wlsmv" if "ordered" in options else "ml")
    has_design = "cluster" in options or weight is WeightKind.SAMPLING
    method, errors, test = _ESTIMATORS["mlr" if estimator == "ml" and has_design else estimator]
    if "cluster" in options and estimator in ("mlmv", "mlmvs"):
        hint = "estimator(MLM) and estimator(MLR) allow for clusters."
        raise options.where("cluster").error(f"cluster() not allowed with estimator({estimator.upper()})", hint=hint)
    missing = _choice(options, "missing", _MISSING, "listwise")
    if missing == "pairwise" and "ordered" not in options:
        hint = "For continuous variables, missing(ml) uses every value."
        raise options.where("missing").error("missing(pairwise) needs ordered()", hint=hint)
    if missing not in ("listwise", "pairwise"):
        if method is not Method.ML or estimator.startswith("mlm"):
            raise options.where("missing").error(f"missing(ml) not allowed with estimator({estimator.upper()})")
        method = Method.MLMV
    errors, test = _choice(options, "se", _ERRORS, errors), _choice(options, "test", _TESTS, test)

    if errors.startswith("robust.cluster") and "cluster" not in options:
        raise options.where("se").error(f"se({errors}) needs cluster()")
    is_mlr = estimator == "mlr" or (estimator == "ml" and weight is WeightKind.SAMPLING)
    if "cluster" in options and estimator == "mlm" and errors in ("robust", "robust.cluster"):
        errors = "robust.cluster.sem"
    vce = _ERRORS[errors]
    if errors == "robust":
        vce = Vce.ROBUST if method is Method.MLMV or is_mlr else Vce.SATORRA_BENTLER
    default = "observed" if method is Method.MLMV or vce is Vce.ROBUST else "expected"
    is_observed = _choice(options, "information", ("expected", "observed"), default) == "observed"
    if vce is None:
        vce = Vce.OIM if is_observed else Vce.EIM
    elif vce is Vce.ROBUST and "cluster" in options:
        vce = Vce.CLUSTER

    if not is_observed:
        test_information = Information.EXPECTED
    elif is_mlr:
        test_information = Information.HESSIAN
    else:
        test_information = Information.LINEARIZED  # lavaan's observed.information = "h1"
    settings = Settings(
        method,
        vce,
        Dialect.LAVAAN,
        scaled_test=_TESTS[test],
        observed_bread=is_observed,
        wishart=_choice(options, "likelihood", ("normal", "wishart"), "normal") == "wishart",
        heywood=True,
        test_information=test_information,
        pairwise=missing == "pairwise",
    )
    _check(options, settings, errors, test)
    return settings._replace(wishart=settings.wishart or not settings.has_likelihood)


def _check(options: Options, settings: Settings, errors: str, test: str) -> None:
    """`errors` and `test` are the names of those choices, as lavaan spells them."""
    vce, correction, has_missing = settings.vce, settings.scaled_test, settings.method is Method.MLMV
    method = "missing(ml)" if has_missing else f"estimator({options.text('estimator', 'ML')})"
    if "ordered" in options and (settings.has_likelihood or vce is Vce.OIM):
        obstacle = method if settings.has_likelihood else "information(observed)"
        hint = "sem ..., ordinal() method(ml) fits the polychoric matrix."
        raise SemError(f"{obstacle} not allowed with ordered()", hint=hint)

    needs_scores = vce in (Vce.ROBUST, Vce.CLUSTER, Vce.OPG)
    if (needs_scores and not settings.has_likelihood) or (vce is Vce.SATORRA_BENTLER and has_missing):
        raise SemError(f"se({errors}) not allowed with {method}")
    if correction is not None and not _has_correction(settings.method, correction):
        raise SemError(f"test({test}) not allowed with {method}")
    if settings.wishart and has_missing:
        raise SemError(f"likelihood(wishart) not allowed with {method}")
    is_clustered_mlm = vce is Vce.SATORRA_BENTLER and settings.has_likelihood
    if "cluster" in options and vce not in (Vce.CLUSTER, Vce.BOOTSTRAP) and not is_clustered_mlm:
        raise SemError(f"cluster() not allowed with {method} and se({errors})")
    is_from_moments = correction is not None and not correction.is_yuan_bentler
    if settings.observed_bread and (vce is Vce.SATORRA_BENTLER or is_from_moments):
        raise SemError(f"information(observed) not allowed with {method} and se({errors})")
    if vce is not Vce.BOOTSTRAP and test not in BOOTSTRAP_TESTS and ("bootstrap" in options or "seed" in options):
        raise SemError("bootstrap() and seed() need se(bootstrap) or test(bootstrap)")


def _has_correction(method: Method, correction: Correction) -> bool:
    if correction.is_yuan_bentler:
        return method in (Method.ML, Method.MLMV)
    return method is not Method.MLMV
