"""What the reader and the writer of .dta files share: the numeric types and their missing values.

The source is Stata's `help dta`, and the pages for older releases that it links to.
"""

from __future__ import annotations

from typing import NamedTuple

LONGEST_FIXED_STRING = 2045
STRL = 32768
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
