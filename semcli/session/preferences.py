"""What `set` changes, and what the command line decides."""

from __future__ import annotations

from dataclasses import dataclass
from enum import StrEnum


class TableStyle(StrEnum):
    STATA = "stata"
    PAPER = "paper"


@dataclass
class Preferences:
    level: float = 95.0
    abbreviate_variables: bool = True
    line_width: int | None = None
    default_type: str = "float"
    style: TableStyle = TableStyle.STATA
    decimals: int | None = None  # of a paper's tables
    for_programs: bool = False  # output is for a program, which gets columns that a reader would not
    shows_fits: bool = True  # False where a caller asks for a fit's tables later, if at all
    webuse_site: str = ""  # from `webuse set`; empty for the default
    workers: int | None = None  # for replicates; None is every core
    scheduler: str = ""  # a Dask scheduler's address
