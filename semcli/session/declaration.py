"""How a command is declared: once, for the shell, do-files, the prompt and Python alike."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from enum import Enum
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from semcli.errors import Span
from semcli.syntax.options import Option, Options, parse_options
from semcli.syntax.scanning import split
from semcli.syntax.statement import Call, parse_statement

if TYPE_CHECKING:
    from semcli.inference.estimator import Estimator
    from semcli.report.blocks import Block

# A handler is given the session, whose type is left open because a session holds the registry of these very commands.
# It may be a generator: what it yields is shown at once, even if it then raises.
Handler: TypeAlias = Callable[[Any, Call], "Iterable[Block] | None"]
OptionChooser: TypeAlias = Callable[[Span, tuple[Option, ...]], tuple[Option, ...]]
EstimatorReader: TypeAlias = Callable[[Any, Call], "Estimator"]


class Command(NamedTuple):
    run: Handler
    usage: str  # what follows the name, without the options
    options: tuple[Option, ...]
    takes: frozenset[str]
    estimator: EstimatorReader | None = None  # by which prefixes such as bootstrap and svy wrap it
    choose_options: OptionChooser | None = None  # given the text before the comma, the options that apply to it

    def parse(self, text: Span) -> Call:
        if "raw" in self.takes:
            return Call(text, text, Options())
        head, body = text, None
        if "prefix" in self.takes:
            head, *rest = split(text, ":", 1)
            if not rest or not rest[0]:
                raise text.error("a colon and a command must follow this prefix")
            body = rest[0]
        main, condition, row_range, weight, using, option_text = parse_statement(head)
        for name, part in {"main": main, "if": condition, "in": row_range, "using": using}.items():
            if part and name not in self.takes:
                hint = "Options follow a comma." if name == "main" and self.options else ""
                raise part.error(f"'{part.text}' not allowed" if name == "main" else f"{name} not allowed", 101, hint)
        if weight and weight.kind not in self.takes:
            allowed = [f"[{kind}=...]" for kind in sorted(self.takes) if kind.endswith("weight")]
            hint = f"This command takes {', '.join(allowed)}." if allowed else ""
            raise weight.expression.error(f"{weight.kind}s not allowed", 101, hint)
        options = self.options if self.choose_options is None else self.choose_options(main, self.options)
        return Call(text, main, parse_options(option_text, options), condition, row_range, weight, using, body)


def command(
    usage: str = "",
    *options: Option,
    takes: str = "",
    estimator: EstimatorReader | None = None,
    choose_options: OptionChooser | None = None,
) -> Callable[[Handler], Command]:
    """Declare a handler. Its docstring is its help.

    `takes` lists, between blanks, what the command accepts beside options: `main` (text before the
    comma), `if`, `in`, `using`, kinds of weight, `prefix` (a colon and a command), or `raw` (the handler
    parses everything itself).
    """
    return lambda handler: Command(handler, usage, options, frozenset(takes.split()), estimator, choose_options)


class Role(Enum):
    """How far a command's effects reach. Under --skip-unsupported, only one that acts can stop a run."""

    ACTS = "may change the data, macros, matrices or results"
    REPORTS = "only prints, and may leave results in r()"
    PRINTS = "only prints or exports, and leaves r() as it is"
    DRAWS = "only draws"


class Entry(NamedTuple):
    """A line of the registry. It names the command's module, which is imported only on use."""

    spelling: str
    target: str | Command  # "module:name" under semcli.commands; with subcommands, what runs when none matches
    summary: str
    subcommands: tuple[Entry, ...] = ()
    aliases: tuple[str, ...] = ()
    extension: bool = False  # not in Stata
    after: tuple[str, ...] = ()  # the tags of the kinds of results that it works on; empty for all
    role: Role = Role.ACTS  # any other holds for its subcommands too, unless they name their own

    @property
    def name(self) -> str:
        return self.spelling.lower()

    def load(self) -> Command:
        found = imported(self.target) if isinstance(self.target, str) else self.target
        assert isinstance(found, Command)
        return found


def imported(target: str) -> Any:
    """What "module:name" stands for under semcli.commands."""
    module, _, name = target.partition(":")
    return getattr(import_module(f"semcli.commands.{module}"), name)
