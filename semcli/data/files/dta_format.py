"""What the reader and the writer of .dta files share: the numeric types, their missing values, tsset and svyset.

The source is Stata's `help dta`, and the pages for older releases that it links to.
"""

from __future__ import annotations

import re
from typing import NamedTuple

from semcli.data.dataset import SURVEY_KEY, TIME_KEYS

LONGEST_FIXED_STRING = 2045
STRL = 32768
BINARY_STRL, TEXT_STRL = 129, 130
DATASET = "_dta"  # the owner of the characteristics that belong to no variable


class NumericType(NamedTuple):
    dtype: str
    code: int  # from release 117
    missing: float  # how `.` is stored
    step: float  # from there to `.a`, and on to `.z`
    default_format: str


NUMERIC = {
    "byte": NumericType("i1", 65530, 101, 1, "%8.0g"),
    "int": NumericType("i2", 65529, 32_741, 1, "%8.0g"),
    "long": NumericType("i4", 65528, 2_147_483_621, 1, "%12.0g"),
    "float": NumericType("f4", 65527, 2.0**127, 2.0**115, "%9.0g"),
    "double": NumericType("f8", 65526, 2.0**1023, 2.0**1011, "%10.0g"),
}

_STATA_TIME_KEYS = ("_TStvar", "_TSpanel", "_TSdelta", "_TSitrvl", "tis", "iis")
_HEXADECIMAL = re.compile(r"\+(1\.[0-9a-f]{1,13})X([-+]0[0-9a-f]{2})")  # Stata's %21x: the exponent is hexadecimal too
# Under which the first release of pysem saved a survey's design, and Stata's names for the same.
_EARLY_SURVEY_KEYS = {
    "svy_psu": "su1",
    "svy_strata": "strata1",
    "svy_fpc": "fpc1",
    "svy_weight": "wvar",
    "svy_singleunit": "singleunit",
}


def _with_early_design(stored: dict[str, str]) -> dict[str, str]:
    """That release passed on any design of Stata's unread, so its own is the one that was in force."""
    design = {key: stored[early] for early, key in _EARLY_SURVEY_KEYS.items() if early in stored}
    if not design:
        return stored
    design |= {"version": "2", "stages": "1", "vce": "linearized"}
    if stages := stored.get("svy_stages", "").split():  # unit:weight for each
        design |= {"stages": str(len(stages)), "wvar": ""}
        for number, stage in enumerate(stages, start=1):
            design[f"su{number}"], _, design[f"weight{number}"] = stage.partition(":")
    if design.get("wvar"):
        design["wtype"] = "pweight"
    replaced = (*_EARLY_SURVEY_KEYS, "svy_stages")
    others = {key: text for key, text in stored.items() if key not in replaced and not key.startswith(SURVEY_KEY)}
    return others | {SURVEY_KEY + key: text for key, text in design.items() if text}


def from_stata_characteristics(stored: dict[str, str]) -> dict[str, str]:
    """With what Stata's tsset or xtset declared under pysem's own keys. A survey's design keeps Stata's."""
    stored = _with_early_design(stored)
    time, panel = stored.get("_TStvar", ""), stored.get("_TSpanel") or stored.get("iis", "")
    delta = _HEXADECIMAL.fullmatch(stored.get("_TSdelta", "+1.0X+000"))
    if delta is None or not (time or panel):
        return stored
    step = float.fromhex(delta[1]) * 2.0 ** int(delta[2], 16)
    declared = zip(TIME_KEYS, (time, panel, f"{step:.17g}" if time else ""), strict=True)
    others = {key: text for key, text in stored.items() if key not in _STATA_TIME_KEYS}
    return others | {key: text for key, text in declared if text}


def to_stata_characteristics(characteristics: dict[str, str]) -> dict[str, str]:
    time, panel, step = (characteristics.get(key, "") for key in TIME_KEYS)
    if not (time or panel):
        return characteristics
    fraction, exponent = float(step or 1).hex().removeprefix("0x").split("p")
    delta = f"+{fraction}X{int(exponent):+04x}"
    declared = (time, panel, delta, "1", time, panel) if time else ("", "", "", "", "", panel)
    others = {key: text for key, text in characteristics.items() if key not in (*TIME_KEYS, *_STATA_TIME_KEYS)}
    return others | {key: text for key, text in zip(_STATA_TIME_KEYS, declared, strict=True) if text}
