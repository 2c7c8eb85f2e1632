"""A `gsem` command while it is put together, and the clauses and options that every translation treats alike."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from semcli.errors import SemError, Span
from semcli.syntax.abbreviations import abbreviates, accepted_forms
from semcli.syntax.factor_variables import parse_terms, variables_of
from semcli.syntax.options import Option, Options, parse_options
from semcli.syntax.scanning import NAME, first_word, outline, require_name, to_integer, words
from semcli.syntax.statement import Statement, WeightKind
from semcli.syntax.varlist import expand_varlist

_NAME_OR_PATTERN = r"(?:[^\W\d]|[*?~])[\w*?~]*"
_VARLIST_ITEM = re.compile(rf"(?:\w+\.|[LFDSlfds]\([\d/ ]+\)\.)?({_NAME_OR_PATTERN})(?:\s*-\s*({NAME}))?")
_INTEGRATION_METHODS = ("MVaghermite", "MCaghermite", "GHermite", "LAPlace")
# gsem reads these as the other commands do.
_CARRIED = "Level() ITERate() TOLerance() LTOLerance() NRTOLerance() NONRTOLerance DIFficult NOLOg COEFLegend COLlinear"
# These change only the search or the printing. gsem keeps perfect predictors without being told `asis`.
_DROPPED = """
    LOg TRace GRADient showstep HESSian SHOWTOLerance TECHnique() from() STARTValues() STARTGrid() dnumerical
    ADAPTopts() REFINEopts() RETOLerance() REITERate() EMITERate() EMTOLerance() emlog EMDOTs matlog matsqrt
    NOHEADer NOTABle NOGRoup NOLRtest nolr NOFETable NORETable NOSTDerr ESTMetric VARiance NOCNSReport lrmodel noskip
    BASElevels ALLBASElevels NOOMITted NOEMPTYcells vsquish noci NOPValues NOFVLABel fvwrap() fvwrapon()
    cformat() pformat() sformat() nolstretch asis
"""


class NoEquivalentError(Exception):
    """The command is understood, and no `gsem` command can be given for it. The message says why."""


def no_equivalent(what: str) -> NoEquivalentError:
    return NoEquivalentError(f"{what} has no equivalent in gsem, so no gsem command is shown.")


class KnownData(NamedTuple):
    """What is known of the data in memory. A translation does without it where it can."""

    variables: Sequence[str] = ()
    panel: str = ""
    categories: Callable[[str], Sequence[int]] = lambda _: ()  # ascending; none unless the variable is categorical


def declare(spellings: str) -> tuple[Option, ...]:
    """Options from their spellings. `()` after one says that it may take an argument."""
    return tuple(
        Option(word.removesuffix("()"), "", "value" if word.endswith("()") else "", argument_optional=True)
        for word in spellings.split()
    )


def read_options(spans: Sequence[Span], own: str) -> Options:
    """An option that is neither the command's `own` nor known to be harmless is taken to change the model."""
    declared = declare(f"{own} vce() Robust CLuster() {_CARRIED} {_DROPPED}")
    known = {form for option in declared for form in accepted_forms(option.spelling)}
    for span in spans:
        for word, parenthesis in re.findall(rf"({NAME})\s*(\(?)", outline(span)):
            if word in known:
                continue
            if abbreviates(word, "CONSTraints"):
                raise NoEquivalentError(
                    "Option constraints() cannot be carried over to gsem, which has its own names for parameters."
                )
            raise no_equivalent(f"Option {word}()" if parenthesis else f"Option {word}")
    return parse_options(spans, declared)


def argument_of(options: Options, name: str) -> Span:
    if argument := options.span(name):
        return argument
    raise options.where(name).error(f"option {name}() needs an argument")


@dataclass
class GsemCommand:
    data: KnownData
    names_in_use: set[str]  # which a latent or a new variable must not take
    paths: list[str] = field(default_factory=list)
    clauses: list[str] = field(default_factory=list)  # if, in and the weight
    options: list[str] = field(default_factory=list)
    latents: list[str] = field(default_factory=list)
    has_capital_variable: bool = False
    preparation: list[str] = field(default_factory=list)  # commands to run first
    notes: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        options = list(self.options)
        if self.has_capital_variable:
            options.append("nocapslatent")
            if self.latents:
                options.append(f"latent({' '.join(self.latents)})")
        model = " ".join(["gsem", *self.paths, *self.clauses])
        return f"{model}, {' '.join(options)}" if options else model

    def new_name(self, stem: str) -> str:
        name = stem
        while name in self.names_in_use:
            name += "_"
        self.names_in_use.add(name)
        return name

    def new_latent(self, stem: str) -> str:
        self.latents.append(self.new_name(stem))
        return self.latents[-1]

    def observed(self, varlist: Span) -> str:
        """A varlist for a path, as typed. gsem would take a name with a capital initial for a latent variable."""
        names = variables_of(parse_terms(varlist, self._names_in))
        self.has_capital_variable |= any(name[0].isupper() for name in names)
        return " ".join(varlist.text.split())

    def _names_in(self, item: Span) -> list[str]:
        match = _VARLIST_ITEM.fullmatch(item.text)
        if match is None:
            raise item.error("invalid variable name")
        return self.expanded(item.slice(match.start(1))) or [name for name in match.groups() if name]

    def expanded(self, varlist: Span) -> list[str]:
        """Each variable by its name; none where that needs data that are not in memory."""
        try:
            return expand_varlist(varlist, self.data.variables)
        except SemError:
            names = varlist.text.split()
            return names if all(re.fullmatch(NAME, name) for name in names) else []

    def add_rows(self, statement: Statement) -> None:
        if statement.using:
            raise statement.using.error("using not allowed")
        if statement.condition:
            self.clauses.append(f"if {statement.condition.text}")
        if statement.row_range:
            self.clauses.append(f"in {statement.row_range.text}")
        if weight := statement.weight:
            if weight.kind in (WeightKind.ANALYTIC, WeightKind.DEFAULT):
                raise no_equivalent(f"[{weight.kind}={weight.expression.text}]")
            if not weight.expression:
                raise weight.expression.error("the weight is missing")
            self.clauses.append(f"[{weight.kind}={weight.expression.text}]")

    def add_common_options(self, options: Options) -> None:
        self._add_standard_errors(options)
        carried = {option.name for option in declare(_CARRIED)}
        self.options += [given.whole.text for given in options.given if given.name in carried]

    def _add_standard_errors(self, options: Options) -> None:
        if "cluster" in options:
            self.options.append(f"vce(cluster {require_name(argument_of(options, 'cluster'))})")
        elif "vce" in options:
            typed = argument_of(options, "vce")
            kind = first_word(typed)[0].text
            allowed = ["oim", "opg", "Robust", "CLuster"]
            if not self.latents:
                # With random effects, the other commands resample whole clusters unasked.
                allowed += ["BOOTstrap", "JACKknife"]
            if any(abbreviates(kind, spelling) for spelling in allowed):
                self.options.append(f"vce({typed.text})")
            elif kind != "conventional":
                raise no_equivalent(f"Option vce({kind})")
        elif "robust" in options:
            self.options.append("vce(robust)")

    def add_integration(self, options: Options, method: str = "", points: int = 0) -> None:
        """`method` and `points` are the other command's defaults, where they are not gsem's."""
        if "intmethod" in options:
            typed = argument_of(options, "intmethod").text
            if not any(abbreviates(typed, spelling) for spelling in _INTEGRATION_METHODS):
                raise no_equivalent(f"Option intmethod({typed})")
            method = options.choice("intmethod", _INTEGRATION_METHODS, method)
        if "intpoints" in options:
            by_level = {to_integer(word) for word in words(argument_of(options, "intpoints"))}
            if len(by_level) > 1:
                raise no_equivalent("Option intpoints() with a number for each level")
            points = by_level.pop()
        if "laplace" in options or (method == "mcaghermite" and points == 1):
            method = "laplace"
        if method and self.latents:
            self.options.append(f"intmethod({method})")
        if points and method != "laplace" and self.latents:
            self.options.append(f"intpoints({points})")
