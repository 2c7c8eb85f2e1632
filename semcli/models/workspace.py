"""What a command's text may refer to, beside its own options."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from semcli.data.expressions.scope import Scope
from semcli.errors import Span
from semcli.syntax.varlist import expand_operated, expand_varlist, resolve_name

if TYPE_CHECKING:
    from semcli.syntax.factor_variables import LatentReader, Term


class Workspace(NamedTuple):
    variable_names: Sequence[str]
    file_spellings: Mapping[str, str]  # a header that was changed when its file was read, to its variable
    is_summary: bool  # the data are summary statistics
    constraints: Mapping[int, str]
    scope: Scope  # scalars, matrices and earlier results; it has no rows
    value_labels: Mapping[str, Mapping[int, str]] = {}  # by variable
    base_levels: Mapping[str, str] = {}  # by variable, what fvset declared

    def variable(self, span: Span | None) -> str:
        """The one that a name or an abbreviation stands for; empty if none was given."""
        if span is None:
            return ""
        return resolve_name(span.strip(), self.variable_names, abbreviate=self.scope.abbreviate)

    def varlist(self, span: Span) -> list[str]:
        return expand_varlist(span, self.variable_names, abbreviate=self.scope.abbreviate)

    def terms(self, span: Span, latent: LatentReader | None = None) -> list[Term]:
        """A varlist that may have factor-variable and time-series operators."""
        from semcli.syntax.factor_variables import parse_terms

        variables = partial(expand_operated, names=self.variable_names, abbreviate=self.scope.abbreviate)
        return parse_terms(span, variables, self.base_levels, latent)


def labels_of(workspace: Workspace, variables: Collection[str]) -> dict[str, dict[str, str]]:
    return {
        name: {str(value): text for value, text in labels.items()}
        for name, labels in workspace.value_labels.items()
        if name in variables
    }
