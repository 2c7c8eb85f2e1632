"""`pysem help` and `pysem completion`."""

from __future__ import annotations

import click

from semcli.cli.running import shell_session
from semcli.errors import Span
from semcli.script.dispatch import execute


@click.command("help")
@click.argument("topic", nargs=-1)
def help(topic: tuple[str, ...]) -> None:
    """Show a page of the manual, or a command's syntax and options. Alone, it lists the pages."""
    with shell_session({}, "help") as session:
        execute(session, Span(" ".join(["help", *topic])))


@click.command("completion")
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"]))
@click.pass_context
def completion(context: click.Context, shell: str) -> None:
    """Print the script that completes pysem's commands and flags in a shell.

    \b
      bash, in ~/.bashrc:   eval "$(pysem completion bash)"
      zsh, after compinit:  eval "$(pysem completion zsh)"
      fish:                 pysem completion fish > ~/.config/fish/completions/pysem.fish
    """
    from click.shell_completion import get_completion_class

    completer = get_completion_class(shell)
    assert completer is not None
    click.echo(completer(context.find_root().command, {}, "pysem", "_PYSEM_COMPLETE").source())
