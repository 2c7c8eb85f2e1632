"""Tells the latent variables of a `gsem` command from its observed ones, and checks that they reach a response."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from semcli import limits
from semcli.errors import SemError, Span
from semcli.inference.results import Remark
from semcli.models.gsem.graph import ancestors
from semcli.models.workspace import Workspace
from semcli.syntax.levels import ROWS, Level, name_at_level, split_level
from semcli.syntax.model_lines import with_options
from semcli.syntax.scanning import is_name, words
from semcli.syntax.statement import Call


class LatentNames:
    """A name is latent if it has a level. Otherwise latent() decides, or else a capital initial."""

    def __init__(self, workspace: Workspace, call: Call) -> None:
        self.workspace, self.call = workspace, call
        self.declared = {word.text: word for span in call.options.spans("latent") for word in words(span)}
        self.goes_by_capitals = "latent" not in call.options and "nocapslatent" not in call.options
        self.levels: dict[str, Level] = {}  # of those met so far, by full name
        self._first_mentions: dict[str, Span] = {}  # by full name
        self._full_names: dict[str, str] = {}  # by bare name

    def read(self, span: Span) -> str:
        """The full name of a latent variable; empty for any other word."""
        text = span.text
        bracketed = split_level(span, self.workspace.variable)
        is_capital = self.goes_by_capitals and is_name(text) and text[0].isupper()
        if bracketed is None and not is_capital and text not in self.declared:
            return ""
        bare_name, level = bracketed or (text, ROWS)
        name = name_at_level(bare_name, level)
        if self._full_names.setdefault(bare_name, name) != name:
            message = f"{bare_name} is written at two levels: {self._full_names[bare_name]} and {name}"
            raise span.error(message, hint="Give each latent variable a name of its own, and its level every time.")
        self.levels[name] = level
        self._first_mentions.setdefault(name, span)
        limits.require_at_most(len(self.levels), limits.LATENT_VARIABLES, "latent variables")
        return name

    def checked(self, parents: Mapping[str, Sequence[str]]) -> tuple[Remark, ...]:
        for name, word in self.declared.items():
            if name not in self._full_names and name not in self.levels:
                raise word.error(f"latent variable '{name}' not referenced in the model")
        in_data = [name for name in self.levels if name in self.workspace.variable_names]
        for name in in_data if self.goes_by_capitals else ():
            # With fewer than two paths it measures nothing, so the variable in the data is what was meant.
            if sum(name in sources for sources in parents.values()) < 2:
                raise self._mistaken_capital(name, in_data)
        measured = {source for name in parents if name not in self.levels for source in ancestors(parents, name)}
        for name, span in self._first_mentions.items():
            if name not in measured:
                message = f"model not identified; no paths from latent variable {name} to observed variables"
                raise span.error(message, 503)
        if not in_data:
            return ()
        text = f"{', '.join(in_data)}: taken as latent, though the data have a variable of that name; see latent()."
        return (Remark(text, is_warning=self.goes_by_capitals),)

    def _mistaken_capital(self, name: str, in_data: Sequence[str]) -> SemError:
        others = [bare for bare, full in self._full_names.items() if full not in in_data]
        fixed = with_options(self.call.text.text, f"latent({' '.join(others)})" if others else "nocapslatent")
        message = f"{name} is read as a latent variable because of its capital"
        return self._first_mentions[name].error(message, hint=f"Write: gsem {fixed}")
