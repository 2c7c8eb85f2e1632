"""Running one command."""

from __future__ import annotations

from semcli import limits
from semcli.errors import MissingFeatureError, SemError, Span
from semcli.session.registry import Found
from semcli.session.session import Session
from semcli.sign_of_life import sign_of_life
from semcli.syntax.lookalikes import add_lookalike_hint
from semcli.syntax.scanning import first_word


def resolve(session: Session, line: Span) -> Found:
    """The program or the command that a line starts with."""
    word, rest = first_word(line)
    if word.text in session.script.programs:
        return Found(word.text, session.registry.user_program, line.strip())
    found = session.registry.resolve(line)
    if found.name.startswith(("matrix ", "scalar ")) and found.rest.text.startswith(("=", "[")):
        # In `matrix d = ...`, d is not short for dir.
        return session.registry.resolve(Span(f"{word.text} define {rest.text}"))
    return found


def execute(session: Session, line: Span) -> None:
    """Run one command, whose macros are already expanded."""
    script = session.script
    if script.depth >= limits.NESTING_DEPTH:
        raise SemError(f"system limit exceeded: commands nested more than {limits.NESTING_DEPTH} deep", 1000)
    script.depth += 1
    try:
        found = resolve(session, line)
        _require_its_kind(session, found)
        if script.unwritten:
            from semcli.script.stale_files import require_written

            require_written(script, found)
        command, rest = found.entry.load(), found.rest
        with sign_of_life(found.name):
            for block in command.run(session, command.parse(rest)) or ():
                session.emit(block)
    except SemError as error:
        from semcli.script.redirects import add_redirect_hint
        from semcli.script.unsupported import skip_or_raise

        if not error.location:
            add_lookalike_hint(error, line)
            add_redirect_hint(session.registry, error, line)
        skip_or_raise(session, line, error)
    finally:
        script.depth -= 1


def _require_its_kind(session: Session, found: Found) -> None:
    """A subcommand that is for other kinds of results is refused, with those that are for the active kind."""
    active = session.results.active
    if not found.entry.after or active is None or active.results.tag in found.entry.after:
        return
    family = session.registry.find(found.name.split()[0])
    entries = () if family is None else family.subcommands
    others = [entry.name for entry in entries if not entry.after or active.results.tag in entry.after]
    hint = f"After {active.command}, choose from: {', '.join(others)}." if others else ""
    advice = session.registry.instead.get(active.results.tag, {}).get(found.name, "")
    raise MissingFeatureError(f"{found.name} is not valid after {active.command}", 321, hint=f"{advice} {hint}".strip())
