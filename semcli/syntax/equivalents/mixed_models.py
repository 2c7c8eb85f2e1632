"""`mixed`, `melogit` and their kin, and the random-effects panel commands, as `gsem` commands."""

from __future__ import annotations

import re
from collections.abc import Sequence

from semcli.errors import SemError, Span
from semcli.syntax.equivalents.gsem_command import (
    GsemCommand,
    NoEquivalentError,
    argument_of,
    declare,
    no_equivalent,
    read_options,
)
from semcli.syntax.equivalents.random_effects import (
    EQUATION_OPTIONS,
    Block,
    covariance_options,
    is_crossed,
    read_blocks,
)
from semcli.syntax.equivalents.responses import RESPONSE_OPTIONS, add_response
from semcli.syntax.options import Options
from semcli.syntax.scanning import is_name, outline, require_name, split
from semcli.syntax.statement import Statement, Weight, WeightKind, parse_statement

# Each command's kind of response.
MULTILEVEL = {
    "mixed": "regress",
    "xtmixed": "regress",
    "meglm": "meglm",
    "melogit": "logit",
    "xtmelogit": "logit",
    "meqrlogit": "logit",
    "meprobit": "probit",
    "mecloglog": "cloglog",
    "meologit": "ologit",
    "meoprobit": "oprobit",
    "mepoisson": "poisson",
    "xtmepoisson": "poisson",
    "meqrpoisson": "poisson",
    "menbreg": "nbreg",
    "metobit": "tobit",
    "meintreg": "intreg",
}
PANEL = {
    "xtreg": "regress",
    "xtlogit": "logit",
    "xtprobit": "probit",
    "xtcloglog": "cloglog",
    "xtologit": "ologit",
    "xtoprobit": "oprobit",
    "xtpoisson": "poisson",
    "xttobit": "tobit",
    "xtintreg": "intreg",
}
_MODE_CURVATURE = ("xtmelogit", "meqrlogit", "xtmepoisson", "meqrpoisson")
_LINEAR_OPTIONS = "MLe REml RESiduals() STDDEViations DFMethod()"
_INTEGRATION_OPTIONS = "INTMethod() INTPoints()"
_PANEL_POINTS = 12
_LEVEL_WEIGHTS = (WeightKind.FREQUENCY, WeightKind.IMPORTANCE, WeightKind.SAMPLING)


def translate_multilevel(command: GsemCommand, name: str, text: Span) -> None:
    kind = MULTILEVEL[name]
    estimation = _LINEAR_OPTIONS if kind == "regress" else f"{_INTEGRATION_OPTIONS} LAPlace"
    own = f"{RESPONSE_OPTIONS[kind]} {estimation}"
    parts = [_statement(part) for part in split(text, "||")]

    # The model's options follow the last equation's without a break, so any equation may have some.
    given = list(read_options(parts[0].option_text, own).given)
    equation_names = {option.name for option in declare(EQUATION_OPTIONS)}
    equations = []
    for part in parts[1:]:
        typed = read_options(part.option_text, f"{EQUATION_OPTIONS} {own}")
        if part.main:
            equations.append((part.main, typed))
            given += [option for option in typed.given if option.name not in equation_names]
        else:
            given += read_options(part.option_text, own).given
    options = Options(given)

    _note_linear_options(command, options)
    blocks = read_blocks(command, equations)
    add_response(command, kind, parts[0].main, options, [term for block in blocks for term in block.terms])
    command.options += covariance_options(blocks)
    rows = _joined_rows(parts)
    if any(weight in block.options for block in blocks for weight in _LEVEL_WEIGHTS):
        _add_level_weights(command, rows.weight, blocks)
        rows = rows._replace(weight=None)
    command.add_rows(rows)
    # Crossed effects default to Laplace's approximation in all of these commands, as in gsem.
    adapts_at_mode = name in _MODE_CURVATURE and ("intpoints" in options or not is_crossed(blocks))
    command.add_integration(options, method="mcaghermite" if adapts_at_mode else "")
    command.add_common_options(options)


def _statement(part: Span) -> Statement:
    """A second comma may bring more options here, as in `|| id: x, cov(un), mle`."""
    try:
        return parse_statement(part)
    except SemError:
        if outline(part).count(",") != 2:
            raise
        head, *option_text = split(part, ",")
        return parse_statement(head)._replace(option_text=tuple(option_text))


def _joined_rows(parts: Sequence[Statement]) -> Statement:
    """`if`, `in` and the weight hold for the whole model, whichever equation they follow."""
    joined = parts[0]
    for part in parts[1:]:
        for clause in ("condition", "row_range", "weight", "using"):
            if value := getattr(part, clause):
                if getattr(joined, clause):
                    raise part.main.error("a clause is repeated")
                joined = joined._replace(**{clause: value})
    return joined


def _note_linear_options(command: GsemCommand, options: Options) -> None:
    # Independent errors with one variance are the default.
    if "residuals" in options and not re.fullmatch(r"ind\w*", options.text("residuals")):
        raise no_equivalent("Option residuals()")
    if "reml" in options:
        command.notes.append("Option reml has no equivalent: this fit is by maximum likelihood, so estimates differ.")
    if "dfmethod" in options:
        command.notes.append("Option dfmethod() has no equivalent: gsem's tests are large-sample z tests.")
    if "stddeviations" in options:
        command.notes.append("Then type estat sd for standard deviations.")


def _add_level_weights(command: GsemCommand, row_weight: Weight | None, blocks: Sequence[Block]) -> None:
    """gsem takes one variable for each level: the rows first, then outwards."""
    kinds = {kind for kind in _LEVEL_WEIGHTS for block in blocks if kind in block.options}
    if row_weight:
        kinds.add(row_weight.kind)
    if len(kinds) > 1:
        raise no_equivalent(f"A mixture of {' and '.join(sorted(kinds))}")
    kind = kinds.pop()
    if is_crossed(blocks):
        raise no_equivalent(f"Option {kind}() with crossed effects")

    by_level = {block.level: "1" for block in blocks}
    for block in blocks:
        if kind in block.options:
            by_level[block.level] = require_name(argument_of(block.options, kind))
    weights = [row_weight.expression.text if row_weight else "1"]
    weights += [by_level[level] for level in sorted(by_level, key=len, reverse=True)]
    variables = {weight: weight for weight in weights}
    for weight in variables:
        if not is_name(weight):
            variables[weight] = command.new_name("one" if weight == "1" else "row_weight")
            command.preparation.append(f"generate double {variables[weight]} = {weight}")
    command.options.append(f"{kind}s({' '.join(variables[weight] for weight in weights)})")


def translate_panel(command: GsemCommand, name: str, text: Span) -> None:
    kind = PANEL[name]
    statement = parse_statement(text)
    estimation = "MLe" if kind == "regress" else _INTEGRATION_OPTIONS
    if kind == "poisson":
        estimation += " NORMal"
    options = read_options(statement.option_text, f"{RESPONSE_OPTIONS[kind]} {estimation} re i()")
    if kind == "poisson" and "normal" not in options:
        raise NoEquivalentError(
            "xtpoisson's gamma random effect has no equivalent in gsem. "
            "Add the option normal, a different model, to see a gsem command."
        )
    if statement.weight:
        raise NoEquivalentError(
            f"{name}'s weights are for whole panels. In gsem they go in iweights(), after the rows'."
        )

    panel = require_name(argument_of(options, "i")) if "i" in options else command.data.panel
    add_response(command, kind, statement.main, options, [f"{command.new_latent('M1')}[{panel or 'panelvar'}]"])
    command.add_rows(statement)
    if kind != "regress":
        command.add_integration(options, points=_PANEL_POINTS)
    elif "mle" not in options:
        command.notes.append(
            "xtreg, re uses GLS: this fit is by maximum likelihood, as xtreg, mle, so estimates differ."
        )
    command.add_common_options(options)
    if not panel:
        command.notes.append("Put the variable that identifies the panels in place of panelvar.")
