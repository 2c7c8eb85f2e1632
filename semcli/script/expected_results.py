"""For `do --check`: which results a run would have at a line, and which it would have withheld."""

from __future__ import annotations

import re
from typing import NamedTuple

from semcli.errors import MissingFeatureError, SemError
from semcli.script.effects import Standing, Verdict, option_outline
from semcli.script.foreign import Effect
from semcli.script.lost_names import (
    TAKE_ALL_STORED,
    TAKE_NAMES,
    dropped_names,
    lost_and_dropped,
    lost_from_list,
    typed_names,
)
from semcli.session.registry import Registry
from semcli.session.script_state import WithheldError

_IN_E = re.compile(r"(?<![\w.])(?:e\(\s*[A-Za-z_]\w*\s*\)|_(?:b|se|coef)\s*\[|\[\w+\]\w)")
_IN_R = re.compile(r"(?<![\w.])r\(\s*[A-Za-z_]\w*\s*\)")
_STRING = re.compile(r'`".*?"\'|"[^"]*"')
_USE_THE_ACTIVE = (
    *("test", "testparm", "testnl", "lincom", "nlcom", "predict", "margins", "rotate", "sortl", "estadd"),
    *("estimates store", "estimates save", "estimates esample", "eststo", "mi test", "mi testtransform"),
    *("ereturn scalar", "ereturn local", "ereturn matrix", "ereturn display", "screeplot", "medsem", "relicoef"),
)
_NEED_NAMES = ("estimates restore", "estimates dir")
_SET_R = ("levelsof", "numlist", "tsset", "xtset", "svyset", "return clear", "duplicates", "mi ", "ssd ", "tabulate")
_KINDS = {
    "sem": "sem results",
    "regress": "regression results",
    "ivregress": "two-stage results",
    "factor": "factor results",
    "pca": "component results",
}


class ExpectedResults(NamedTuple):
    """The first four name the command that would have left such results, if it does not run."""

    lost_estimates: str = ""
    lost_returned: str = ""
    lost_plot: str = ""
    lost_margins: str = ""
    lost_names: frozenset[str] = frozenset()
    has_stored: bool = False
    fitted_by: str = ""  # the command of the active results, where that tells their kind
    stored_by: frozenset[tuple[str, str]] = frozenset()  # the same for stored results, after each one's name

    def merged(self, other: ExpectedResults) -> ExpectedResults:
        """After one branch or the other."""
        return ExpectedResults(
            lost_estimates=self.lost_estimates or other.lost_estimates,
            lost_returned=self.lost_returned or other.lost_returned,
            lost_plot=self.lost_plot or other.lost_plot,
            lost_margins=self.lost_margins or other.lost_margins,
            lost_names=self.lost_names | other.lost_names,
            has_stored=self.has_stored or other.has_stored,
            fitted_by=self.fitted_by if self.fitted_by == other.fitted_by else "",
            stored_by=self.stored_by & other.stored_by,
        )

    def error_in_text(self, text: str) -> SemError | None:
        """For an expression or a macro that reads e(), _b[] or r()."""
        text = _STRING.sub("", text)
        if self.lost_estimates and _IN_E.search(text):
            return _withheld(self.lost_estimates, 301)
        return _withheld(self.lost_returned, 111) if self.lost_returned and _IN_R.search(text) else None

    def error_at(self, registry: Registry, verdict: Verdict) -> SemError | None:
        if self.lost_estimates and self._uses_the_active(verdict):
            return _withheld(self.lost_estimates, 301)
        lost = lost_from_list(verdict.name, verdict.rest, self.lost_names)
        if verdict.name in _NEED_NAMES:
            lost = set(self.lost_names.intersection(typed_names(verdict.rest)))
        if lost:
            return WithheldError(f"estimates {min(lost)}, which are not stored", 301)
        if self.lost_plot and verdict.name == "graph export" and "name(" not in option_outline(verdict.rest):
            return _withheld(self.lost_plot, 601)
        if self.lost_margins and verdict.name == "marginsplot":
            return _withheld(self.lost_margins, 301)
        kinds = dict(registry.all_commands())[verdict.name].after if verdict.name.startswith("estat ") else ()
        if self.fitted_by and kinds and _KINDS[self.fitted_by] not in kinds:
            return MissingFeatureError(f"{verdict.name} is not valid after {self.fitted_by}", 321)
        is_verbatim = verdict.name in ("notes", "label variable") or (
            verdict.name in ("local", "global") and not re.match(r"\w+\s*[=:]", verdict.rest.text)
        )
        return None if is_verbatim else self.error_in_text(verdict.rest.text)

    def _uses_the_active(self, verdict: Verdict) -> bool:
        name, names = verdict.name, typed_names(verdict.rest)
        if name == "eststo":
            return names[:1] not in (["clear"], ["drop"])
        if name.startswith("estat "):
            return name != "estat power" or "df(" not in option_outline(verdict.rest)
        if name in TAKE_NAMES or name in TAKE_ALL_STORED:
            is_implied = len(names) < 2 if name == "lrtest" else not names
            return "." in names or (is_implied and not (self.has_stored and name in TAKE_ALL_STORED))
        return name in _USE_THE_ACTIVE or verdict.is_replay

    def after_skipping(self, verdict: Verdict) -> ExpectedResults:
        state = self if verdict.effect is Effect.PRINTS else self._replace(lost_returned=verdict.name)
        if verdict.replaces_estimates:
            state = state._replace(lost_estimates=verdict.name, fitted_by="")
        if verdict.name == "margins":
            state = state._replace(lost_margins=verdict.name)
        if verdict.stored_name or verdict.automatic_stem:  # whose number depends on the run's loops
            state = state._replace(lost_names=state.lost_names | {verdict.stored_name or f"{verdict.automatic_stem}#"})
        return state._replace(lost_plot=verdict.name) if verdict.draws else state

    def after_running(self, verdict: Verdict) -> ExpectedResults:
        state, name = self, verdict.name
        if name == "cscript" or (name == "clear" and verdict.rest.text in ("all", "*")):
            return ExpectedResults()
        is_posted = name in ("ereturn post", "ereturn clear") or verdict.has_prefix("bootstrap", "jackknife")
        if verdict.effect is Effect.ESTIMATES or is_posted:
            is_plain = name in _KINDS and not verdict.has_prefix("bootstrap", "jackknife", "mi estimate")
            state = state._replace(lost_estimates="", fitted_by=name if is_plain else "")
        if name == "estimates restore":
            state = state._replace(fitted_by=dict(state.stored_by).get(verdict.rest.text, ""))
        sets_r = verdict.effect in (Effect.TESTS, Effect.ESTIMATES) or is_posted or name.startswith(_SET_R)
        if sets_r and name not in ("estimates restore", "estimates use"):
            state = state._replace(lost_returned="")
        if dropped_names(name, verdict.rest):
            dropped = lost_and_dropped(name, verdict.rest, state.lost_names)
            state = state._replace(lost_names=state.lost_names - dropped)
        elif name in ("eststo", "estimates store") or verdict.has_prefix("eststo"):
            stored_by = frozenset((dict(state.stored_by) | {verdict.stored_name: state.fitted_by}).items())
            lost_names = state.lost_names - {verdict.stored_name}
            state = state._replace(has_stored=True, lost_names=lost_names, stored_by=stored_by)
        if name == "margins":
            state = state._replace(lost_margins="")
        has_drawn = verdict.draws and verdict.standing is Standing.REPORTS
        return state._replace(lost_plot="") if has_drawn else state


def _withheld(command: str, code: int) -> WithheldError:
    return WithheldError(f"results of {command}, which does not run", code)
