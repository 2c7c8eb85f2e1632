"""What a line would do, judged from its text alone. A run that skips it, and `do --check`, both go by this."""

from __future__ import annotations

import re
from collections.abc import Container
from enum import Enum, auto
from typing import NamedTuple

from semcli.errors import MissingFeatureError, SemError, Span
from semcli.script.foreign import Effect, effect_of
from semcli.session.declaration import Entry, Role
from semcli.session.registry import Found, Registry, find_entry
from semcli.session.script_state import SkippedModelError, WithheldError
from semcli.syntax.scanning import first_word, outline, split
from semcli.syntax.script_blocks import VOLUME_PREFIXES

ESTIMATING_PREFIXES = ("svy", "bootstrap", "jackknife", "mi estimate")
_PREFIXES = (*ESTIMATING_PREFIXES, "by", "bysort", "eststo", "mi xeq", "estat stdize")
# These replace the active results, though no prefix can wrap them as estimators.
_OTHER_FITS = ("factor", "factormat", "pca", "pcamat", "population", "estimates restore", "estimates use")
# These only name or amend results, so they can be skipped when those results were.
_FOLLOWERS = ("estimates store", "estimates restore", "eststo", "estadd", "rotate")
_WRAPPERS = ("asdoc", "logout", "nestreg", "stepwise", "sw")
_EFFECTS = {Role.REPORTS: Effect.TESTS, Role.PRINTS: Effect.PRINTS, Role.DRAWS: Effect.DRAWS}
_HARMLESS = (Effect.PRINTS, Effect.SHOWS, Effect.DRAWS, Effect.TESTS, Effect.ESTIMATES)
# Options with which a command that only reports would make variables, matrices, macros or data files.
_MAKES_VARIABLES = re.compile(r"(?<!\w)(?:g|ge|gen\w*)\s*\(")
_WRITES = re.compile(r"(?<!\w)(?:g|ge|gen\w*|mat\w*|loc\w*|stub|sav\w*|store)\s*\(")
_REPLACES_DATA = re.compile(r"(?<!\w)(?:replace|clear)(?!\w)")
_LACKING = re.compile(r"^(?:option|macro function) .* not allowed$|not supported")


class Standing(Enum):
    ABSENT = auto()  # pysem lacks the command
    REPORTS = auto()  # pysem has it, and it only prints, draws or exports
    ACTS = auto()


class Verdict(NamedTuple):
    name: str
    effect: Effect
    standing: Standing
    word: Span  # the command's name, as typed
    rest: Span
    prefixes: tuple[Found, ...] = ()  # each with what stands before its colon
    is_replay: bool = False  # an estimation command without a model

    @property
    def is_harmless(self) -> bool:
        """It leaves nothing but output and results, which can be withheld."""
        return self.effect in _HARMLESS

    @property
    def must_stop(self) -> bool:
        """Even under capture."""
        return self.standing is Standing.ABSENT and self.effect in (Effect.CHANGES, Effect.REFUSED)

    @property
    def replaces_estimates(self) -> bool:
        return self.effect in (Effect.ESTIMATES, Effect.UNKNOWN)

    @property
    def draws(self) -> bool:
        has_plot = re.search(r"(?:plot|graph)(?!\w)", option_outline(self.rest))
        return self.effect in (Effect.DRAWS, Effect.UNKNOWN) or bool(has_plot)

    @property
    def stored_name(self) -> str:
        """The name that the line keeps its results under, if it gives one."""
        heads = [prefix.rest for prefix in self.prefixes if prefix.name == "eststo"]
        heads += [self.rest] if self.name in ("eststo", "estimates store") else []
        match = re.match(r"\w+", heads[0].text) if heads else None
        return match[0] if match else ""

    @property
    def automatic_stem(self) -> str:
        """What the name starts with, if `eststo` is to choose one."""
        heads = [prefix.rest for prefix in self.prefixes if prefix.name == "eststo"]
        heads += [self.rest] if self.name == "eststo" else []
        if not heads or self.stored_name:
            return ""
        match = re.search(r"\bp(?:r|re|ref|refi|refix)?\s*\(\s*(\w+)", heads[0].text)
        return match[1] if match else "est"

    def has_prefix(self, *names: str) -> bool:
        return any(prefix.name in names for prefix in self.prefixes)

    def may_be_skipped(self, error: SemError) -> bool:
        """Whether a run that skips unsupported commands goes on after this error."""
        if self.standing is not Standing.ACTS:
            return self.is_harmless
        if isinstance(error, MissingFeatureError):
            return self.effect is Effect.ESTIMATES
        is_follower = self.name in _FOLLOWERS or (self.has_prefix("eststo") and self.effect is not Effect.CHANGES)
        lacks_model = isinstance(error, SkippedModelError) or (isinstance(error, WithheldError) and error.code == 301)
        return is_follower and lacks_model


def is_lacking(error: SemError) -> bool:
    """Whether Stata might have run what failed."""
    is_known = isinstance(error, MissingFeatureError | WithheldError) or error.code in (133, 199)
    return is_known or _LACKING.search(error.message) is not None


def without_volume_prefixes(line: Span) -> Span:
    prefixes = VOLUME_PREFIXES.match(line.text)
    return line.slice(prefixes.end() if prefixes else 0)


def split_prefixes(registry: Registry, line: Span) -> tuple[tuple[Found, ...], Span]:
    """Prefixes such as `svy:` and `by g:`, and the command after them."""
    prefixes: list[Found] = []
    while True:
        try:
            found = registry.resolve(line)
            head, *body = split(found.rest, ":", 1) if found.name in _PREFIXES else [line]
        except SemError:
            body = []
        if not body:
            return tuple(prefixes), line
        prefixes.append(found._replace(rest=head))
        line = without_volume_prefixes(body[0])


def option_outline(rest: Span) -> str:
    """What follows the first comma, without what stands in quotes and parentheses."""
    try:
        return outline(rest).partition(",")[2]
    except SemError:
        return rest.text.partition(",")[2]


def judge(registry: Registry, line: Span, programs: Container[str]) -> Verdict:
    prefixes, command = split_prefixes(registry, without_volume_prefixes(line))
    others: list[Span] = []
    if any(prefix.name == "mi xeq" for prefix in prefixes):
        command, *others = split(command, ";")
    verdict = _of_command(registry, command, programs)._replace(prefixes=prefixes)
    if not verdict.is_harmless:
        return verdict
    if any(others) or any(_writes(prefix) for prefix in prefixes):
        return _as_changing(verdict)  # mi xeq judges its commands one by one as it runs them
    return verdict._replace(effect=Effect.ESTIMATES) if verdict.has_prefix(*ESTIMATING_PREFIXES) else verdict


def _writes(prefix: Found) -> bool:
    options = option_outline(prefix.rest)
    return bool(_WRITES.search(options) or re.search(r"\bkeep\b", options))


def _as_changing(verdict: Verdict) -> Verdict:
    standing = Standing.ACTS if verdict.standing is Standing.REPORTS else verdict.standing
    return verdict._replace(effect=Effect.CHANGES, standing=standing)


def _of_command(registry: Registry, line: Span, programs: Container[str]) -> Verdict:
    word, rest = first_word(line)
    if not word or word.text in programs:
        return Verdict(word.text, Effect.UNKNOWN, Standing.ACTS, word, rest)
    entry = registry.find(word.text)
    second, after = first_word(rest)
    if entry is None:
        name = "!" if word.text.startswith("!") else word.text
        if effect_of(f"{name} {second.text}") is not Effect.UNKNOWN:
            name = f"{name} {second.text}"
        verdict = Verdict(name, effect_of(name), Standing.ABSENT, word, rest)
        return _of_wrapper(registry, verdict, programs) if name in _WRAPPERS else _with_options(verdict, None)
    if subcommand := find_entry(second.text, entry.subcommands):
        role = entry.role if subcommand.role is Role.ACTS else subcommand.role
        return _of_entry(Found(f"{entry.name} {subcommand.name}", subcommand, after), role, word)
    if entry.target:
        return _of_entry(Found(entry.name, entry, rest), entry.role, word)
    name = f"{entry.name} {second.text}".strip()
    effects = (effect_of(name), effect_of(entry.name), _EFFECTS.get(entry.role, Effect.UNKNOWN))
    effect = next((own for own in effects if own is not Effect.UNKNOWN), Effect.UNKNOWN)
    if not second and effect is Effect.UNKNOWN:
        return Verdict(name, Effect.CHANGES, Standing.ACTS, word, rest)
    return _with_options(Verdict(name, effect, Standing.ABSENT, word, rest), None)


def _of_wrapper(registry: Registry, verdict: Verdict, programs: Container[str]) -> Verdict:
    """A prefix that pysem lacks is as harmless as the command after it."""
    head, colon, body = verdict.rest.text.partition(":")
    if verdict.name == "asdoc":  # which needs no colon, and whose options replace and save() are about its document
        head, body = "", re.sub(r"\breplace\b|\bsave\(", " ", verdict.rest.text)
    elif not colon:
        return _as_changing(verdict)
    inner = judge(registry, Span(body.strip()), programs)
    if not inner.is_harmless or re.search(r"\b(?:store|clear)\b", head) or inner.stored_name or inner.automatic_stem:
        return _as_changing(verdict)
    return verdict._replace(effect=Effect.ESTIMATES if inner.replaces_estimates else Effect.TESTS)


def _of_entry(found: Found, role: Role, word: Span) -> Verdict:
    is_estimator = found.entry.load().estimator is not None
    is_replay = (is_estimator or found.name in ("mi estimate", "factor", "pca")) and found.rest.text[:1] in ("", ",")
    standing = Standing.ACTS if role is Role.ACTS else Standing.REPORTS
    verdict = Verdict(found.name, _EFFECTS.get(role, Effect.CHANGES), standing, word, found.rest)
    if is_replay:
        verdict = verdict._replace(effect=Effect.TESTS, standing=Standing.REPORTS, is_replay=True)
    elif is_estimator or found.name in _OTHER_FITS:
        return verdict._replace(effect=Effect.ESTIMATES)
    elif found.name in _FOLLOWERS:
        return verdict._replace(effect=Effect.PRINTS)
    return _with_options(verdict, found.entry)


def _with_options(verdict: Verdict, entry: Entry | None) -> Verdict:
    """Options may take a command beyond its kind: generate() makes a variable, and post replaces the estimates."""
    options = option_outline(verdict.rest)
    if verdict.effect in (Effect.TESTS, Effect.ESTIMATES):
        # Where pysem's own command has the option replace, that is about the file that it writes.
        writes_file = entry is not None and any(option.name == "replace" for option in entry.load().options)
        if _WRITES.search(options) or (_REPLACES_DATA.search(options) and not writes_file):
            return _as_changing(verdict)
        return verdict._replace(effect=Effect.ESTIMATES) if re.search(r"\bpost\b", options) else verdict
    return _as_changing(verdict) if verdict.is_harmless and _MAKES_VARIABLES.search(options) else verdict
