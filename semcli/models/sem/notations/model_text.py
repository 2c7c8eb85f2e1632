"""The text of a model in another notation: in quotes, or in a file."""

from __future__ import annotations

from semcli.files import typed_path
from semcli.models.workspace import Workspace
from semcli.syntax.scanning import unquote, words
from semcli.syntax.statement import Call


def model_text(call: Call) -> str:
    if bool(call.main) == (call.using is not None):
        raise call.text.error("give the model in quotes, or name its file after using")
    if call.using is not None:
        from semcli.data.files.readers.text import read_text

        return read_text(typed_path(unquote(call.using.text)))
    pieces = [word.text for word in words(call.main)]
    if any(unquote(piece) == piece for piece in pieces):
        raise call.main.error(
            "the model must be in quotes", hint='Separate its lines with semicolons: "f =~ a + b + c; y ~ f".'
        )
    return "\n".join(map(unquote, pieces))


def column_name(workspace: Workspace, typed: str) -> str:
    """These notations have no rule about capitals, so a header may be spelled as it is in the file."""
    if typed in workspace.variable_names:
        return typed
    return workspace.file_spellings.get(typed, typed.replace(".", "_"))
