"""Stata's 27 missing values, kept as NaNs whose low bits hold 0 for `.` and 1-26 for `.a`-`.z`."""

from __future__ import annotations

import numpy as np

from semcli.arrays import Floats, Integers, Mask

_QUIET_NAN = 0x7FF8_0000_0000_0000
_LOW_BITS = 0x1F
LARGEST = 8.988465674311579e307  # Stata's largest double; the missing values sort above it
LABEL_CODE = 2_147_483_621  # value labels number `.` so, and `.a`-`.z` after it


def from_codes(codes: Integers) -> Floats:
    return (np.asarray(codes, dtype=np.int64) | _QUIET_NAN).view(np.float64)


def from_letter(letter: str) -> float:
    return float(from_codes(np.array([ord(letter) - ord("a") + 1 if letter else 0]))[0])


def codes(values: Floats) -> Integers:
    """1-26 for `.a`-`.z`, and 0 for everything else."""
    doubles = np.asarray(values, dtype=np.float64)
    return np.where(np.isnan(doubles), doubles.view(np.int64) & _LOW_BITS, 0)


def label_keys(values: Floats) -> Floats:
    """The numbers under which value labels keep these values."""
    return np.where(np.isnan(values), LABEL_CODE + codes(values), values)


def is_extended(values: Floats) -> Mask:
    return np.asarray(codes(values) > 0)


def is_soft(values: Floats) -> Mask:
    """A plain `.`, which may be imputed. The codes .a to .z say that there is no value to impute."""
    is_missing = np.isnan(values)
    return is_missing & ~is_extended(values) if is_missing.any() else is_missing


def name(value: float) -> str:
    code = int(codes(np.array([value]))[0])
    return "." + (chr(ord("a") + code - 1) if code else "")


def ordered(values: Floats) -> Floats:
    """Values that compare and sort as in Stata: every number < . < .a < ... < .z."""
    absent = np.isnan(values)
    if not absent.any():
        return values
    return np.where(absent, 9e307 + 1e306 * codes(values), values)


def plain(values: Floats) -> Floats:
    """The result of arithmetic: any missing or infinite value becomes `.`."""
    return np.where(np.abs(values) <= LARGEST, values, np.nan)
