"""What `svyset` declares. The dataset holds it as Stata's does, in characteristics such as `_dta[_svy_strata1]`."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from enum import StrEnum
from typing import NamedTuple, TypeVar

from semcli import limits
from semcli.data.dataset import SURVEY_KEY, Dataset
from semcli.data.sampling.request import SurveyDeclaration
from semcli.data.sampling.survey_design import ReplicateWeights, SingleUnit, Stage
from semcli.errors import SemError, Span
from semcli.syntax.varlist import expand_varlist

Choice = TypeVar("Choice", bound=StrEnum)
_DECLARE_AGAIN = "Declare the design again with svyset."
_STAGE_KEYS = ("su", "strata", "fpc", "weight")  # in the order of a `Stage`, and followed by its number
_UNNEEDED_KEYS = ("version", "wexp")
JACKKNIFE_KEYS = ("stratum", "fpc", "multiplier")  # each replicate weight has its own, as jkw_1[jk_stratum]


class SurveyMethod(StrEnum):
    LINEARIZED = "linearized"
    BRR = "brr"  # balanced repeated replication
    JACKKNIFE = "jackknife"
    BOOTSTRAP = "bootstrap"
    SDR = "sdr"  # successive difference replication


# The option of svyset, and the characteristic, that lists each method's replicate weights.
WEIGHT_OPTIONS = {
    SurveyMethod.BRR: "brrweight",
    SurveyMethod.JACKKNIFE: "jkrweight",
    SurveyMethod.BOOTSTRAP: "bsrweight",
    SurveyMethod.SDR: "sdrweight",
}


class SurveySettings(NamedTuple):
    stages: tuple[Stage, ...] = (Stage(),)
    weight: str = ""  # an expression; empty if the stages have their own
    weight_kind: str = ""
    method: SurveyMethod = SurveyMethod.LINEARIZED
    mse: bool = False
    df: int | None = None
    single_unit: SingleUnit = SingleUnit.MISSING
    poststrata: str = ""
    postweight: str = ""
    replicate_weights: Mapping[SurveyMethod, str] = {}  # varlists
    fay: float = 0.0
    bootstrap_draws: int = 1  # bsn(): the bootstrap samples that each replicate weight is the mean of
    sdr_rate: float = 0.0
    unknown: tuple[str, ...] = ()  # characteristics of Stata's that have no meaning here, such as a calibration's

    @property
    def final_weight(self) -> str:
        return self.weight or "*".join(stage.weight for stage in self.stages if stage.weight)

    @property
    def variance_stages(self) -> tuple[Stage, ...]:
        """A stage without fpc() is sampled with replacement, and its variance holds that of all later ones."""
        first_without = next((number for number, stage in enumerate(self.stages) if not stage.fpc), len(self.stages))
        return self.stages[: first_without + 1]


def read_settings(data: Dataset) -> SurveySettings | None:
    """None if no design is declared."""
    stored = {
        key.removeprefix(SURVEY_KEY): text.strip()
        for key, text in data.characteristics.items()
        if key.startswith(SURVEY_KEY) and text.strip()
    }
    if not stored.keys() - {"version"}:
        return None

    def number(key: str, default: float, low: float, high: float = math.inf) -> float:
        return _number(SURVEY_KEY + key, stored.pop(key), low, high) if key in stored else default

    def choice(key: str, default: Choice) -> Choice:
        text = stored.pop(key, default.value)
        try:
            return type(default)(text)
        except ValueError:
            raise _damaged(SURVEY_KEY + key, text) from None

    stages = []
    for stage_number in range(1, int(number("stages", 1, 0, limits.NESTING_DEPTH)) + 1):
        stage = Stage(*(stored.pop(f"{key}{stage_number}", "") for key in _STAGE_KEYS))
        stages.append(stage._replace(unit="") if stage.unit == "_n" else stage)
    settings = SurveySettings(
        stages=tuple(stages) or (Stage(),),
        weight=stored.pop("wvar", ""),
        weight_kind=stored.pop("wtype", ""),
        method=choice("vce", SurveyMethod.LINEARIZED),
        mse=stored.pop("mse", "off") != "off",
        df=int(number("dof", 0, 1)) or None,
        single_unit=choice("singleunit", SingleUnit.MISSING),
        poststrata=stored.pop("poststrata", ""),
        postweight=stored.pop("postweight", ""),
        replicate_weights={method: stored.pop(key) for method, key in WEIGHT_OPTIONS.items() if key in stored},
        fay=number("fay", 0.0, 0, 2),
        bootstrap_draws=int(number("bsn", 1, 1)),
        sdr_rate=number("sdrfpc", 0.0, 0, 1),
    )
    if bool(settings.poststrata) != bool(settings.postweight):
        raise SemError("the stored design has only one of poststrata() and postweight()", 459, hint=_DECLARE_AGAIN)
    return settings._replace(unknown=tuple(SURVEY_KEY + key for key in stored if key not in _UNNEEDED_KEYS))


def stored_texts(settings: SurveySettings) -> dict[str, str]:
    """By the names that Stata gives them, in r() and after `_svy_` in the characteristics."""
    texts = {"stages": str(len(settings.stages)), "wtype": settings.weight_kind, "wvar": settings.weight}
    for number, stage in enumerate(settings.stages, start=1):
        texts |= {f"{key}{number}": name for key, name in zip(_STAGE_KEYS, stage, strict=True)}
    texts |= {WEIGHT_OPTIONS[method]: names for method, names in settings.replicate_weights.items()}
    texts |= {
        "vce": settings.method.value,
        "mse": "mse" if settings.mse else "",
        "dof": str(settings.df or ""),
        "fay": repr(settings.fay) if settings.fay else "",
        "bsn": str(settings.bootstrap_draws) if settings.bootstrap_draws > 1 else "",
        "sdrfpc": repr(settings.sdr_rate) if settings.sdr_rate else "",
        "poststrata": settings.poststrata,
        "postweight": settings.postweight,
        "singleunit": settings.single_unit.value,
    }
    return {key: text for key, text in texts.items() if text}


def write_settings(data: Dataset, settings: SurveySettings | None) -> None:
    """None forgets the design."""
    kept = () if settings is None else settings.unknown
    data.characteristics = {
        key: text for key, text in data.characteristics.items() if key in kept or not key.startswith(SURVEY_KEY)
    }
    if settings is not None:
        texts = {"version": "2", **stored_texts(settings)}
        data.characteristics |= {SURVEY_KEY + key: text for key, text in texts.items()}


def jackknife_key(variable: str, setting: str) -> str:
    return f"{variable}[jk_{setting}]"


def declaration(data: Dataset, settings: SurveySettings, subpopulation: str = "") -> SurveyDeclaration:
    """The part of the settings that their method uses."""
    has_stage_weights = any(stage.weight for stage in settings.stages)
    declared = SurveyDeclaration(
        weight=settings.final_weight,
        single_unit=settings.single_unit,
        subpopulation=subpopulation,
        stages=tuple((stage.unit, stage.weight) for stage in settings.stages if has_stage_weights),
        poststrata=settings.poststrata,
        postweight=settings.postweight,
        df=settings.df,
    )
    method = settings.method
    if method in settings.replicate_weights:
        return declared._replace(replicate_weights=_replicate_weights(data, settings))
    if method not in (SurveyMethod.LINEARIZED, SurveyMethod.JACKKNIFE):
        hint = f"Declare them with svyset, {WEIGHT_OPTIONS[method]}(varlist). svy jackknife can make its own."
        raise SemError(f"svy {method} needs replicate weights", 459, hint=hint)
    first, *later = settings.variance_stages
    declared = declared._replace(psu=first.unit, strata=first.strata, fpc=first.fpc)
    return declared._replace(later_stages=tuple(later)) if method is SurveyMethod.LINEARIZED else declared


def _replicate_weights(data: Dataset, settings: SurveySettings) -> ReplicateWeights:
    """The factor c of K replicates is 1/(K(1 - ρ)²) for BRR with Fay's ρ (Judkins 1990), b/K for means of b bootstrap
    samples (Yung 1997), and 4(1 - f)/K for successive differences (Fay and Train 1995)."""
    method = settings.method
    try:
        names = tuple(expand_varlist(Span(settings.replicate_weights[method]), data.names, abbreviate=False))
    except SemError as error:
        message = f"{error.message}; it is a replicate weight of the survey's design"
        raise SemError(message, error.code, hint=_DECLARE_AGAIN) from error
    count = len(names)
    if count < 2:
        raise SemError(f"{WEIGHT_OPTIONS[method]}() needs at least two variables", 102)
    if method is SurveyMethod.JACKKNIFE:
        return _jackknife_weights(data, names, settings)
    df = None
    if method is SurveyMethod.BRR:
        if settings.fay == 1:
            raise SemError("fay() may not be 1: every replicate would be the whole sample")
        factor, df = 1 / (count * (1 - settings.fay) ** 2), count - 1
    elif method is SurveyMethod.BOOTSTRAP:
        factor = settings.bootstrap_draws / count
    else:
        factor = 4 * (1 - settings.sdr_rate) / count
    return ReplicateWeights(names, (factor,) * count, (0,) * count, settings.mse, df)


def _jackknife_weights(data: Dataset, names: Sequence[str], settings: SurveySettings) -> ReplicateWeights:
    """c = (1 - f)·m, where the multiplier m is by default (n - 1)/n in a stratum that has n replicates."""

    def own(name: str, setting: str, default: float) -> float:
        key = jackknife_key(name, setting)
        return _number(key, data.characteristics[key], 0, math.inf) if key in data.characteristics else default

    codes = [own(name, "stratum", 1) for name in names]
    sizes = Counter(codes)
    factors = []
    for name, code in zip(names, codes, strict=True):
        size, correction = sizes[code], own(name, "fpc", 0)
        multiplier = own(name, "multiplier", (size - 1) / size)
        if size == 1 and not (settings.mse and multiplier):
            hint = "Where one unit of each pair is deleted, leave out stratum() and give multiplier(1) and mse."
            raise SemError(f"{name} is the only replicate of its stratum, so it would add no variance", 459, hint=hint)
        if 1 < correction < size:
            raise SemError(f"the fpc of {name} must be a rate up to 1, or a count no smaller than {size}", 462)
        rate = size / correction if correction > 1 else correction
        factors.append((1 - rate) * multiplier)
    df = len(names) - len(sizes)
    if not df and settings.df is None:
        raise SemError("jkrweight() has as many strata as replicates", 459, hint="Give the design's df in dof().")
    strata = tuple(list(sizes).index(code) for code in codes)
    return ReplicateWeights(tuple(names), tuple(factors), strata, settings.mse, df)


def _number(key: str, text: str, low: float, high: float) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not (low <= value <= high and math.isfinite(value)):
        raise _damaged(key, text)
    return value


def _damaged(key: str, text: str) -> SemError:
    return SemError(f"the stored survey design is invalid: {key} is {text}", 459, hint=_DECLARE_AGAIN)
