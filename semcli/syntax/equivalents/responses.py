"""The one response of a regression command, with or without random effects, as a path."""

from __future__ import annotations

from collections.abc import Sequence

from semcli.errors import SemError, Span
from semcli.syntax.abbreviations import abbreviates, choose
from semcli.syntax.equivalents.gsem_command import (
    GsemCommand,
    NoEquivalentError,
    argument_of,
    no_equivalent,
    read_options,
)
from semcli.syntax.families import FAMILY_SPELLINGS, LINK_SPELLINGS, FamilyName, Link
from semcli.syntax.options import Options
from semcli.syntax.scanning import first_word, words
from semcli.syntax.statement import parse_statement

# Each kind of response is named for its command without random effects, and has these options of its own.
RESPONSE_OPTIONS = {
    "regress": "NOConstant",
    "logit": "NOConstant OFFset() BINomial() or",
    "probit": "NOConstant OFFset() BINomial()",
    "cloglog": "NOConstant OFFset() BINomial() EForm",
    "ologit": "OFFset() or",
    "oprobit": "OFFset()",
    "poisson": "NOConstant OFFset() Exposure() IRr",
    "nbreg": "NOConstant OFFset() Exposure() IRr Dispersion()",
    "tobit": "NOConstant OFFset() ll() ul()",
    "intreg": "NOConstant OFFset()",
    "glm": "NOConstant OFFset() EXPosure() Family() Link() EForm ml",
    "meglm": "NOConstant OFFset() EXPosure() Family() Link() EForm or IRr",
}
_GLM_FAMILIES = ("GAUssian", "IGaussian", "Binomial", "Poisson", "NBinomial", "GAMma")
_GLM_SYNONYMS = {"normal": "gaussian", "bernoulli": "binomial"}
_GLM_LINKS = ("Identity", "log", "Logit", "Probit", "Cloglog")


def translate_single_equation(command: GsemCommand, name: str, text: Span) -> None:
    statement = parse_statement(text)
    options = read_options(statement.option_text, RESPONSE_OPTIONS[name])
    add_response(command, name, statement.main, options)
    command.add_rows(statement)
    command.add_common_options(options)


def add_response(command: GsemCommand, kind: str, varlist: Span, options: Options, effects: Sequence[str] = ()) -> None:
    """`varlist` is the outcome and the fixed predictors. `effects` are the random ones, as gsem writes them."""
    outcome_count = 2 if kind == "intreg" else 1
    outcomes = words(varlist)[:outcome_count]
    if len(outcomes) < outcome_count:
        raise varlist.error("too few variables")
    names = [_one_variable(command, outcome) for outcome in outcomes]
    predictors = command.observed(varlist.slice(outcomes[-1].end - varlist.start))

    own = _family_options(command, kind, names, options)
    own += [f"{name}({argument_of(options, name).text})" for name in ("exposure", "offset") if name in options]
    if "noconstant" in options:
        own.append("noconstant")

    sources = " ".join([predictors, *effects]).strip()
    path = f"{names[0]} <- {sources}"
    command.paths.append(f"({path}, {' '.join(own)})" if own else f"({path})")
    for name, ratios in (("or", "odds ratios"), ("irr", "incidence-rate ratios"), ("eform", "exp(b)")):
        if name in options:
            command.notes.append(f"Then type estat eform for {ratios}.")


def _one_variable(command: GsemCommand, outcome: Span) -> str:
    if any(symbol in outcome.text for symbol in "*?-#("):
        raise outcome.error("the outcome must be one variable")
    return command.observed(outcome)


def _family_options(command: GsemCommand, kind: str, outcomes: Sequence[str], options: Options) -> list[str]:
    if kind == "intreg":
        return [f"family(gaussian, udepvar({outcomes[1]}))"]
    if kind == "regress":
        return []
    if kind == "tobit":
        return _censoring(options)
    if kind == "glm":
        return _glm_family(command, options)
    if kind == "meglm":
        word, argument = first_word(options.span("family") or Span("gaussian"))
        family = FamilyName(choose(word, FAMILY_SPELLINGS, "family()"))
        link = Link(options.choice("link", LINK_SPELLINGS, family.links[0]))
        return _family_and_link(family, argument.text, link, options)
    if "binomial" in options:
        return [f"family(binomial {argument_of(options, 'binomial').text})", f"link({kind})"]
    if options.choice("dispersion", ("Mean", "Constant"), "mean") == "constant":
        return ["family(nbinomial constant)"]
    return [kind]


def _censoring(options: Options) -> list[str]:
    limits = []
    for name, suboption, extreme in (("ll", "lcensored", "smallest"), ("ul", "rcensored", "largest")):
        if limit := options.span(name):
            limits.append(f"{suboption}({limit.text})")
        elif name in options:
            raise NoEquivalentError(
                f"Option {name} without a limit has no equivalent in gsem. "
                f"Give the outcome's {extreme} value in {name}() to see the gsem command."
            )
    return [f"family(gaussian, {' '.join(limits)})"] if limits else []


def _glm_family(command: GsemCommand, options: Options) -> list[str]:
    word, argument = first_word(options.span("family") or Span("gaussian"))
    name = _GLM_SYNONYMS.get(word.text) or choose(word, _GLM_FAMILIES, "family()")
    if name == "igaussian":
        raise no_equivalent("Option family(igaussian)")
    family = FamilyName(name)
    if "link" in options:
        typed = argument_of(options, "link")
        if not any(abbreviates(typed.text, spelling) for spelling in _GLM_LINKS):
            raise no_equivalent(f"Option link({typed.text})")
        link = Link(choose(typed, _GLM_LINKS, "link()"))
    elif family is FamilyName.GAMMA:
        raise no_equivalent("The default link of family(gamma), the reciprocal,")
    else:
        link = family.links[0]

    if family is FamilyName.NEGATIVE_BINOMIAL:
        if argument.text != "ml":
            raise no_equivalent("Option family(nbinomial) with a fixed dispersion")
        command.notes.append("glm treats the estimated dispersion as known, so its standard errors differ a little.")
        return _family_and_link(family, "", link, options)
    if family in (FamilyName.GAUSSIAN, FamilyName.GAMMA):
        command.notes.append("gsem estimates the scale by maximum likelihood, so its standard errors can differ.")
    # The binomial, even of one trial, refuses a fraction. The Bernoulli would count it as a success.
    return _family_and_link(family, argument.text, link, options)


def _family_and_link(family: FamilyName, argument: str, link: Link, options: Options) -> list[str]:
    if argument and family not in (FamilyName.BINOMIAL, FamilyName.NEGATIVE_BINOMIAL):
        raise SemError(f"family({family}) takes no argument")
    if link not in family.links:
        raise no_equivalent(f"Option link({link}) with family({family})")
    if "exposure" in options and link is not Link.LOG:
        raise no_equivalent(f"Option exposure() with link({link})")
    return [f"family({family} {argument})" if argument else f"family({family})", f"link({link})"]
