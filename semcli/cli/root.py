"""The top-level group. It imports a subcommand only to run it or to explain it."""

from __future__ import annotations

import os
import re
import sys
from importlib import import_module

import click

from semcli import __version__
from semcli.commands.registry import REGISTRY, STEPS_IN_SHELL
from semcli.session.declaration import Entry
from semcli.session.registry import find_entry

# The shell's own commands, with the module of each.
OWN_COMMANDS = {
    "fit": ("fit", "Fit a model, or show the last one again. Also: pysem sem."),
    "do": ("do", "Run a do-file. Also: pysem FILE.do."),
    "run": ("run", "Run any one command, such as describe."),
    "translate": ("translate", "Rewrite a model between Stata's and lavaan's notation."),
    "help": ("help", "Show the manual."),
    "completion": ("help", "Print a shell's completion script."),
}
# Commands of the registry that make sense one at a time, on the last fit.
REGISTRY_COMMANDS: tuple[str, ...] = (
    "estat",
    "margins",
    "test",
    "testparm",
    "testnl",
    "lincom",
    "nlcom",
    "lrtest",
    "lcstats",
    "predict",
    "estimates",
    "report",
)
# And those that need data of their own.
REGISTRY_COMMANDS += ("gsem", "polychoric", "regress", "ivregress")
REGISTRY_COMMANDS += ("logit", "logistic", "probit", "ologit", "oprobit", "mlogit", "poisson", "nbreg")
REGISTRY_COMMANDS += STEPS_IN_SHELL
# The other subcommands change the data, and so belong in a do-file.
_ONLY_SOME = {"mi": ("describe", "estimate", "test", "testtransform")}
_MODEL = re.compile(r"<-|->|=~")
_OWN_FLAGS = ("-h", "--help", "--version", "--")
SETTINGS = {"help_option_names": ["-h", "--help"], "max_content_width": 100}


class LazyGroup(click.Group):
    def summaries(self) -> dict[str, str]:
        raise NotImplementedError

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.summaries())

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(self.summaries().items()))

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        """A quoted 'gof, stats(all)' is a command and its words."""
        typed = list(args)
        if match := re.fullmatch(r"\s*(\w+)((?![./\\-])\W.*)", args[0], re.DOTALL):
            args = [match[1], *([match[2]] if match[2].strip() else []), *args[1:]]
        if self.get_command(ctx, args[0]) is None and not ctx.resilient_parsing and not args[0].startswith("-"):
            ctx.fail(self.refusal(typed, args[0]))
        return super().resolve_command(ctx, args)

    def refusal(self, typed: list[str], name: str) -> str:
        """What to say of a name that is no command."""
        from semcli.errors import near_match

        return f"No such command '{name}'. {near_match(name, self.summaries())}".strip()


class FamilyGroup(LazyGroup):
    """A registry command with subcommands, such as estat."""

    def __init__(self, entry: Entry) -> None:
        super().__init__(entry.name, help=entry.summary)
        offered = _ONLY_SOME.get(entry.name)
        subcommands = tuple(own for own in entry.subcommands if offered is None or own.name in offered)
        self.entry = entry._replace(subcommands=subcommands)

    def summaries(self) -> dict[str, str]:
        return {entry.name: entry.summary for entry in self.entry.subcommands}

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        from semcli.cli.bridge import shell_command

        entry = find_entry(cmd_name, self.entry.subcommands)
        return None if entry is None else shell_command(f"{self.entry.name} {entry.name}", entry)


class RootGroup(LazyGroup):
    def summaries(self) -> dict[str, str]:
        own = {name: summary for name, (_, summary) in OWN_COMMANDS.items()}
        lent = {entry.name: entry.summary for entry in filter(None, map(REGISTRY.find, REGISTRY_COMMANDS))}
        return {"fit": own["fit"]} | lent | own

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        is_flag_first = len(args) > 1 and args[0].startswith("-") and args[0] not in _OWN_FLAGS
        if is_flag_first and not ctx.resilient_parsing and (words := self._command_first(ctx, args)):
            from semcli.cli.corrections import corrected

            ctx.fail(corrected("Flags follow the command.", words))
        return super().parse_args(ctx, args)

    def _command_first(self, context: click.Context, args: list[str]) -> list[str]:
        """Arguments that begin with flags, in their right order; none if no command can be made out."""
        data = ""
        if args[0] in ("-d", "--data"):
            data, args = args[1], args[2:]
        elif args[0].startswith("--data="):
            data, args = args[0].removeprefix("--data="), args[1:]
        for position, word in enumerate(args):
            if position == 0 and not word.startswith("-"):
                break
            is_command = word.lower().endswith(".do") or self.get_command(context, word) is not None
            if is_command and args[position - 1] not in ("-d", "--data"):
                return [*self._with_command(context, args[position:], data), *args[:position]]
        return self._with_command(context, args, data) if data else []

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        first, blank, _ = args[0].partition(" ")
        is_quoted_command = bool(blank) and self.get_command(ctx, first) is not None and not os.path.isfile(args[0])
        if args[0].lower().endswith(".do") and not is_quoted_command:
            args = ["do", *args]
        return super().resolve_command(ctx, args)

    def refusal(self, typed: list[str], name: str) -> str:
        from semcli.cli.corrections import NEEDS_DATA_FLAG, corrected, names_data

        context = click.get_current_context()
        if os.path.isfile(f"{typed[0]}.do"):
            return corrected(f"No such command '{name}'.", ["do", *typed])
        if REGISTRY.find(name) is None and names_data(typed[0]):
            return corrected(NEEDS_DATA_FLAG, self._with_command(context, typed[1:], typed[0]))
        if REGISTRY.find(name) is not None or _MODEL.search(typed[0]):
            return corrected(f"'{name}' is not one of the shell's commands.", self._with_command(context, typed))
        return super().refusal(typed, name)

    def _with_command(self, context: click.Context, words: list[str], data: str = "") -> list[str]:
        """The words, after the shell's command that would take them."""
        words = words or ["describe"]
        flags = ["--data", data] if data else []
        command = self.get_command(context, words[0])
        if command is not None and (not data or any(parameter.name == "data" for parameter in command.params)):
            return [words[0], *flags, *words[1:]]
        if words[0].lower().endswith(".do"):
            return ["do", *flags, *words]
        is_model = REGISTRY.find(re.split(r"\W", words[0])[0]) is None and _MODEL.search(" ".join(words))
        return ["fit" if is_model else "run", *flags, *words]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        cmd_name = "fit" if cmd_name == "sem" else cmd_name
        if cmd_name in OWN_COMMANDS:
            found = getattr(import_module(f"semcli.cli.{OWN_COMMANDS[cmd_name][0]}"), cmd_name)
            assert isinstance(found, click.Command)
            return found
        entry = REGISTRY.find(cmd_name)
        if entry is None or entry.name not in REGISTRY_COMMANDS:
            return None
        if entry.subcommands:
            return FamilyGroup(entry)
        from semcli.cli.bridge import shell_command

        return shell_command(entry.name, entry)


@click.group(cls=RootGroup, invoke_without_command=True, context_settings=SETTINGS)
@click.version_option(__version__, prog_name="pysem")
@click.pass_context
def pysem(context: click.Context) -> None:
    """Structural equation models, in the syntax of Stata's sem.

    \b
      pysem fit --data holzinger '(Visual -> x1-x3) (Textual -> x4-x6)'
      pysem estat gof 'stats(all)'
      pysem run --data holzinger describe
      pysem analysis.do

    Quote the model, since < and > redirect in a shell. On a terminal, pysem alone opens a dot prompt.
    """
    if context.invoked_subcommand is not None:
        return
    if not sys.stdin.isatty():
        click.echo(context.get_help())
        return
    from semcli.cli.do import open_prompt

    open_prompt()
