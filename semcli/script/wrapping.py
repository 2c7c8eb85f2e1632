"""The command that stands after a prefix such as `bootstrap:` or `svy:`."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from semcli.errors import Span
from semcli.inference.estimator import Estimator
from semcli.report.blocks import Block
from semcli.script.dispatch import resolve
from semcli.session.declaration import Command, EstimatorReader
from semcli.session.estimation import fit_and_show
from semcli.session.registry import Registry
from semcli.session.session import Session
from semcli.syntax.abbreviations import abbreviates
from semcli.syntax.options import Option, Options
from semcli.syntax.scanning import first_word
from semcli.syntax.statement import Call


class Wrapped(NamedTuple):
    name: str
    line: Span
    command: Command
    call: Call

    @property
    def read_estimator(self) -> EstimatorReader | None:
        return self.command.estimator

    def estimator(self, session: Session) -> Estimator:
        assert self.read_estimator is not None
        if not self.call.main and self.call.using is None:
            raise self.line.error(f"a prefix needs a model; {self.name} alone shows the last results again")
        return self.read_estimator(session, self.call)


def wrapped_command(session: Session, prefix: Call) -> Wrapped:
    assert prefix.body is not None
    line = prefix.body
    word, rest = first_word(line)
    if abbreviates(word.text, "QUIetly"):
        line = rest.slice(1).strip() if rest.text.startswith(":") else rest
    name, entry, rest = resolve(session, line)
    command = entry.load()
    return Wrapped(name, line, command, command.parse(rest))


def fit_under_prefix(
    session: Session, name: str, prefix: Call, wrapped: Wrapped, estimator: Estimator, passed: Iterable[Option]
) -> Iterator[Block]:
    """The `passed` options of the prefix apply to the command's own display."""
    options = prefix.options.only({option.name for option in passed}).followed_by(wrapped.call.options)
    typed = " ".join(given.whole.text for given in prefix.options.given)
    text = f"{name}, {typed}: " if typed else f"{name}: "
    return fit_and_show(session, wrapped.call._replace(options=options), estimator, prefix=text)


def typed_options(registry: Registry, line: Span) -> Options:
    """Those of a command line and of the prefixes before it."""
    _, entry, rest = registry.resolve(line)
    call = entry.load().parse(rest)
    if call.body is None:
        return call.options
    return call.options.followed_by(typed_options(registry, call.body))
