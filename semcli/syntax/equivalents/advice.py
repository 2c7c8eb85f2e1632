"""What to tell someone who types a command that is a special case of `gsem`."""

from __future__ import annotations

import re

from semcli.errors import SemError, Span
from semcli.syntax.equivalents.gsem_command import GsemCommand, KnownData, NoEquivalentError
from semcli.syntax.equivalents.item_response import translate_item_response
from semcli.syntax.equivalents.mixed_models import MULTILEVEL, PANEL, translate_multilevel, translate_panel
from semcli.syntax.equivalents.responses import translate_single_equation
from semcli.syntax.scanning import NAME, first_word

SINGLE_EQUATION = ("cloglog", "tobit", "intreg", "glm")


def gsem_advice(line: Span, data: KnownData, prefixes: str = "") -> str:
    """The `gsem` command for the same model, or why there is none. Nothing for other commands, or malformed ones."""
    word, rest = first_word(line)
    name = word.text
    command = GsemCommand(data, names_in_use={*data.variables, *re.findall(NAME, rest.text)})
    try:
        if name in MULTILEVEL:
            translate_multilevel(command, name, rest)
        elif name in PANEL:
            translate_panel(command, name, rest)
        elif name in SINGLE_EQUATION:
            translate_single_equation(command, name, rest)
        elif name == "irt":
            translate_item_response(command, rest)
        else:
            return ""
    except NoEquivalentError as reason:
        return str(reason)
    except SemError:
        return ""
    commands = [*command.preparation, f"{prefixes}{command}"]
    return "\n".join(["gsem fits the same model:", *(f"    {text}" for text in commands), *command.notes])
