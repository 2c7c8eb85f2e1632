"""What happens at a line that pysem cannot run: the run stops, or the line is skipped where that is safe."""

from __future__ import annotations

import re
from contextlib import suppress

from semcli.errors import SemError, Span
from semcli.report.blocks import Note
from semcli.script.effects import (
    ESTIMATING_PREFIXES,
    Standing,
    Verdict,
    is_lacking,
    judge,
    option_outline,
    split_prefixes,
)
from semcli.script.foreign import Effect, effect_of
from semcli.script.stale_files import remember_unwritten
from semcli.session.output import Volume
from semcli.session.registry import Registry
from semcli.session.script_state import Skipped, Withheld, WithheldError
from semcli.session.session import Session
from semcli.session.stored_results import next_free_name

_FLAG_HINT = "pysem do --skip-unsupported passes over it."


class UnsupportedError(SemError):
    command: Verdict


def innermost(registry: Registry, line: Span) -> tuple[Span, bool]:
    """The command after prefixes such as `svy:` and `by g:`, and whether one of them makes it an estimator."""
    prefixes, command = split_prefixes(registry, line)
    return command, any(prefix.name in ESTIMATING_PREFIXES for prefix in prefixes)


def skip_or_raise(session: Session, line: Span, error: SemError) -> None:
    """Return if the line that failed may be skipped. Otherwise raise its error, or a clearer one."""
    script = session.script
    verdict = judge(session.registry, line, script.programs)
    if isinstance(error, UnsupportedError) and script.captures and verdict.stored_name:
        _withhold(session, verdict)  # the command after `eststo name:` knew nothing of that name
    if isinstance(error, UnsupportedError) or error.location:
        raise error
    if verdict.standing is Standing.ABSENT:
        return _skip_or_refuse(session, line, verdict, error)
    step = script.frame.step
    # With no step, pysem itself ran the line. Under capture, a script may be waiting for an error that Stata gives too.
    if step is None or not verdict.may_be_skipped(error) or (script.captures and not is_lacking(error)):
        raise error
    if script.skips_unsupported:
        if isinstance(error, WithheldError):
            return _skip(session, verdict, "it needs the results of a command that was skipped")
        return _skip(session, verdict, error.message, error.hint, is_fault=not is_lacking(error))
    if script.captures:
        _withhold(session, verdict)
    elif step.file and _FLAG_HINT not in error.hint:
        error.hint = f"{error.hint}\n{_FLAG_HINT}".strip()
    raise error


def _skip_or_refuse(session: Session, line: Span, verdict: Verdict, error: SemError) -> None:
    advice = built_in_instead(session, line, verdict)
    if session.script.skips_unsupported and verdict.is_harmless:
        return _skip(session, verdict, "pysem does not have it", advice)
    refusal = _refusal(session, verdict, error)
    refusal.hint, refusal.command = f"{advice}\n{refusal.hint}".strip(), verdict
    if session.script.captures and not verdict.must_stop:
        _withhold(session, verdict)
    raise refusal from None


def built_in_instead(session: Session, line: Span, verdict: Verdict) -> str:
    """For an estimator, the `gsem` command that fits its model, or why none does. For an add-on, its equivalent."""
    if effect_of(verdict.name) not in (Effect.ESTIMATES, Effect.TESTS):
        return ""
    from semcli.data.dataset import Dataset
    from semcli.script.equivalents import advice_for

    data = session.data if session.memory.summary is None else Dataset()
    return advice_for(data, line, innermost(session.registry, line)[0])


def _refusal(session: Session, verdict: Verdict, error: SemError) -> UnsupportedError:
    step = session.script.frame.step
    is_listed = any(effect_of(name) is not Effect.UNKNOWN for name in (verdict.name, verdict.word.text))
    if not is_listed:  # it may be a misspelling, and the error names what there is
        hint = error.hint
        if verdict.is_harmless and step is not None and step.file:
            hint = f"{hint}\n{_FLAG_HINT}"
        elif session.script.skips_unsupported:
            hint = f"{hint} It was not skipped, as it may change the data."
        return UnsupportedError(error.message, error.code, span=error.span, hint=hint.strip())
    hint = f"It {verdict.effect.value}" + (", so it cannot be skipped." if verdict.effect is Effect.CHANGES else ".")
    hint = _FLAG_HINT if verdict.is_harmless else hint
    outcome = "is refused" if verdict.effect is Effect.REFUSED else "is not supported by pysem"
    return UnsupportedError(f"command {verdict.name} {outcome}", 199, span=verdict.word, hint=hint)


def _withhold(session: Session, verdict: Verdict) -> None:
    """Nothing that is there now may be taken for what the line would have left: in r(), e(), a plot or a file."""
    results = session.results
    if verdict.effect is not Effect.PRINTS:
        results.returned = Withheld()
        results.returned.command = verdict.name
    if verdict.replaces_estimates:
        hint = f"They would come from {verdict.name}, which did not run."
        results.active, results.why_none = None, WithheldError("last estimates not found", 301, hint=hint)
    if name := verdict.stored_name or _automatic_name(session, verdict):
        results.stored.pop(name, None)
        results.skipped.add(name)
    if verdict.name in ("test", "testparm"):
        session.defined.last_test = []
    _withhold_plots(session, verdict)
    remember_unwritten(session.script, verdict)
    _sort_as_asked(session, verdict)


def _withhold_plots(session: Session, verdict: Verdict) -> None:
    """So that `graph export` saves no earlier plot, and `marginsplot` draws no earlier margins."""
    if verdict.draws:
        session.last_plot = None
        for name in re.findall(r"\bname\(\s*\"?(\w+)", verdict.rest.text):
            session.named_plots.pop(name, None)
    if verdict.name == "margins":
        session.last_margins = None


def _automatic_name(session: Session, verdict: Verdict) -> str:
    """The one that `eststo` would have given."""
    return next_free_name(session, stem) if (stem := verdict.automatic_stem) else ""


def _sort_as_asked(session: Session, verdict: Verdict) -> None:
    """`bysort` changes the order of the rows whatever command follows, and later lines may rely on that."""
    for prefix in verdict.prefixes[:1]:
        if prefix.name == "bysort" or (prefix.name == "by" and re.search(r"\bs", option_outline(prefix.rest))):
            keys = re.sub(r"[()]", " ", prefix.rest.text.partition(",")[0])
            _, entry, rest = session.registry.resolve(Span(f"sort {keys}"))
            with suppress(SemError):  # Stata could not have sorted either
                list(entry.load().run(session, entry.load().parse(rest)) or ())


def _skip(session: Session, verdict: Verdict, reason: str, advice: str = "", *, is_fault: bool = False) -> None:
    """`is_fault` says that the line may be wrong in Stata too, which even `quietly` should not hide."""
    _withhold(session, verdict)
    step = session.script.frame.step
    skipped = Skipped(step.location if step else "", verdict.name)
    if skipped not in session.script.skipped:
        session.script.skipped.append(skipped)
    cleared = " The active results are cleared." if verdict.replaces_estimates else ""
    text = f"{verdict.name} skipped: {reason}.{cleared}\n{advice}".strip()
    with session.output.at_volume(min(session.output.volume, Volume.QUIET)):
        session.emit(Note(text, is_warning=is_fault or bool(cleared)))
