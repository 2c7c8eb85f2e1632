"""The settings that `set` knows."""

from __future__ import annotations

from semcli.errors import Span, near_match
from semcli.syntax.abbreviations import abbreviates

_OBEYED = ("seed", "OBs", "varabbrev", "LEvel", "TYpe", "LInesize", "rng")


# These manage Stata's memory, screen and graphs, none of which pysem has.
_NEEDLESS = """
    MOre MATsize MEMory maxvar max_memory min_memory niceness segmentsize scheme Graphics PAGesize Rmsg TRace
    TRACEDepth logtype scrollbufsize processors autotabgraphs printcolor emptycells matastrict matafavor
    checksum httpproxy timeout1 timeout2 update_query reventries sortseed sortrngstate fvlabel
"""


# These change how Stata prints, which pysem does not follow.
NOT_FOLLOWED = (
    "dp",
    "cformat",
    "pformat",
    "sformat",
    "showbaselevels",
    "showomitted",
    "iterlog",
    "lstretch",
    "maxiter",
)


def setting_name(word: Span) -> str:
    spellings = (*_OBEYED, *_NEEDLESS.split(), *NOT_FOLLOWED)
    for spelling in spellings:
        if abbreviates(word.text, spelling):
            return spelling.lower()
    raise word.error(f"set {word.text} is not supported", 199, near_match(word.text, map(str.lower, spellings)))
