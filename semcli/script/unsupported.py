"""What happens at a command that pysem lacks: the run stops, or the command is skipped where that is safe."""

from __future__ import annotations

import re
from collections.abc import Container
from typing import NamedTuple

from semcli.errors import MissingFeatureError, SemError, Span
from semcli.report.blocks import Note
from semcli.script.foreign import Effect, effect_of
from semcli.session.output import Volume
from semcli.session.registry import Registry, find_entry
from semcli.session.script_state import Skipped, Withheld, WithheldError
from semcli.session.session import Session
from semcli.syntax.scanning import first_word, split
from semcli.syntax.script_blocks import VOLUME_PREFIXES

_COLON_PREFIXES = ("by", "bysort", "svy", "bootstrap", "jackknife", "eststo", "mi")
# Options with which a command that only reports would make variables, matrices, macros or data files.
_WRITES = re.compile(r"(?<!\w)(?:(?:g|ge|gen\w*|mat\w*|loc\w*|stub|sav\w*|store)\s*\(|(?:replace|clear)(?!\w))")
_MAKES_VARIABLES = re.compile(r"(?<!\w)(?:g|ge|gen\w*)\s*\(")
# These only report on earlier results, or name them, so they can be skipped when those results were.
_REPORTS: tuple[str, ...] = (
    "display",
    "estat",
    "test",
    "testnl",
    "testparm",
    "margins",
    "lincom",
    "nlcom",
    "lrtest",
    "esttab",
    "eststo",
)
_REPORTS = (*_REPORTS, "estimates store", "estimates table", "estimates stats", "estimates restore", "matrix list")


class Unsupported(NamedTuple):
    name: str
    effect: Effect
    span: Span

    @property
    def can_be_skipped(self) -> bool:
        return self.effect in (Effect.SHOWS, Effect.TESTS, Effect.ESTIMATES)

    @property
    def must_stop(self) -> bool:
        """Even under capture."""
        return self.effect in (Effect.CHANGES, Effect.REFUSED)


class UnsupportedError(SemError):
    command: Unsupported


def innermost(registry: Registry, line: Span) -> tuple[Span, bool]:
    """The command after prefixes such as `svy:` and `by g:`, and whether one of them makes it an estimator."""
    estimates = False
    while (entry := registry.find(first_word(line)[0].text)) and entry.name in _COLON_PREFIXES:
        if entry.name == "mi" and not re.match(r"\s*mi\s+est", line.text):
            break
        try:
            _, body = split(line, ":", 1)
        except (SemError, ValueError):
            break
        estimates |= entry.name in ("svy", "bootstrap", "jackknife", "mi")
        prefixes = VOLUME_PREFIXES.match(body.text)
        line = body.slice(prefixes.end() if prefixes else 0)
    return line, estimates


def find_unsupported(registry: Registry, line: Span, programs: Container[str]) -> Unsupported | None:
    line, is_estimator = innermost(registry, line)
    word, rest = first_word(line)
    if not word or word.text in programs:
        return None
    name, effect = word.text, effect_of(word.text)
    if entry := registry.find(word.text):
        second = first_word(rest)[0]
        if entry.target or not second or find_entry(second.text, entry.subcommands):
            return None
        name, effect = f"{entry.name} {second.text}", Effect.TESTS if entry.name == "estat" else Effect.UNKNOWN
    options = re.sub(r'"[^"]*"', "", rest.text).partition(",")[2]
    if effect in (Effect.SHOWS, Effect.TESTS, Effect.ESTIMATES):
        if (_MAKES_VARIABLES if effect == Effect.SHOWS else _WRITES).search(options):
            effect = Effect.CHANGES
        elif is_estimator or (effect == Effect.TESTS and re.search(r"\bpost\b", options)):
            effect = Effect.ESTIMATES
    return Unsupported("!" if name.startswith("!") else name, effect, word)


def withhold_results(session: Session, command: Unsupported) -> None:
    """Nothing that is now in r() or e() may be taken for what the command would have left."""
    session.results.returned = Withheld()
    session.results.returned.command = command.name
    if command.effect not in (Effect.SHOWS, Effect.TESTS):
        hint = f"They would come from {command.name}, which did not run."
        session.results.active, session.results.why_none = (
            None,
            WithheldError("last estimates not found", 301, hint=hint),
        )


def skip_or_raise(session: Session, line: Span, error: SemError) -> None:
    """Return if the line that failed may be skipped. Otherwise raise its error, or a clearer one."""
    if isinstance(error, UnsupportedError) or error.location:
        raise error
    command = find_unsupported(session.registry, line, session.script.programs)
    if command is None:
        if session.script.skips_unsupported and isinstance(error, MissingFeatureError):
            return _skip_feature(session, line, error)
        if session.script.skips_unsupported and (command := _dependent(session, line, error)):
            return _skip(session, command, "it needs the results of a command that was skipped")
        raise error
    advice = gsem_instead(session, line, command)
    if session.script.skips_unsupported and command.can_be_skipped:
        if command.effect == Effect.ESTIMATES:
            _forget_stored(session, line)
        return _skip(session, command, "pysem does not have it", advice)
    refusal = _refusal(session, command, error)
    refusal.hint = f"{advice}\n{refusal.hint}".strip()
    raise refusal from None


def gsem_instead(session: Session, line: Span, command: Unsupported) -> str:
    """For an estimator, the `gsem` command that fits its model, or why none does."""
    if effect_of(command.name) != Effect.ESTIMATES:
        return ""
    from semcli.script.equivalents import advice_for

    return advice_for(session.data, line, innermost(session.registry, line)[0])


def _skip_feature(session: Session, line: Span, error: MissingFeatureError) -> None:
    """A command that pysem has, asked for something that it lacks."""
    inner, is_estimator = innermost(session.registry, line)
    name, entry, rest = session.registry.resolve(inner)
    replaces_results = is_estimator or entry.load().estimator is not None or re.search(r",.*\bpost\b", rest.text)
    if replaces_results:
        _forget_stored(session, line)
    _skip(session, Unsupported(name, Effect.ESTIMATES if replaces_results else Effect.TESTS, line), error.message)


def _refusal(session: Session, command: Unsupported, error: SemError) -> UnsupportedError:
    if command.effect == Effect.UNKNOWN or error.code == 321:
        hint = f"{error.hint} It was not skipped, as it may change the data."
        refusal = UnsupportedError(error.message, error.code, span=error.span, hint=error.hint)
        refusal.hint = hint.strip() if session.script.skips_unsupported else error.hint
    else:
        hint = f"It {command.effect.value}" + (
            ", so it cannot be skipped." if command.effect == Effect.CHANGES else "."
        )
        hint = "pysem do --skip-unsupported passes over it." if command.can_be_skipped else hint
        verdict = "is refused" if command.effect == Effect.REFUSED else "is not supported by pysem"
        refusal = UnsupportedError(f"command {command.name} {verdict}", 199, span=command.span, hint=hint)
    refusal.command = command
    return refusal


def _dependent(session: Session, line: Span, error: SemError) -> Unsupported | None:
    try:
        name, _, rest = session.registry.resolve(line)
    except SemError:
        return None
    names_skipped = error.code == 111 and session.script.skipped_estimates & set(re.findall(r"\w+", rest.text))
    if not name.startswith(_REPORTS) or not (isinstance(error, WithheldError) or names_skipped):
        return None
    _forget_stored(session, line)
    replaces_results = name == "estimates restore" or re.search(r",.*\bpost\b", rest.text)
    return Unsupported(name, Effect.ESTIMATES if replaces_results else Effect.TESTS, line)


def _forget_stored(session: Session, line: Span) -> None:
    """Older results must not stay under the name that these were to be stored under."""
    if match := re.match(r"(?:eststo|est\w*\s+sto\w*)\s+(\w+)", line.text):
        session.results.stored.pop(match[1], None)
        session.script.skipped_estimates.add(match[1])


def _skip(session: Session, command: Unsupported, reason: str, advice: str = "") -> None:
    withhold_results(session, command)
    step = session.script.frame.step
    skipped = Skipped(step.location if step else "", command.name)
    if skipped not in session.script.skipped:
        session.script.skipped.append(skipped)
    cleared = " The active results are cleared." if command.effect == Effect.ESTIMATES else ""
    with session.output.at_volume(min(session.output.volume, Volume.QUIET)):
        session.emit(Note(f"{command.name} skipped: {reason}.{cleared}\n{advice}".strip(), is_warning=bool(cleared)))
