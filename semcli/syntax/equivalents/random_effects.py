"""The random-effects equations of `mixed` and its kin, `|| school: x, covariance(un)`, as latent variables."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import combinations, product
from typing import NamedTuple

from semcli.errors import Span
from semcli.syntax.equivalents.gsem_command import GsemCommand, NoEquivalentError, argument_of, no_equivalent
from semcli.syntax.options import Options
from semcli.syntax.scanning import NAME, require_name, split, words

EQUATION_OPTIONS = "NOConstant COVariance() FWeight() IWeight() PWeight()"
_STRUCTURES = ("INDependent", "UNstructured", "IDentity", "EXchangeable")
_FACTOR = re.compile(rf"[Rr]\.({NAME})")
_ONE_COLUMN = re.compile(rf"(?:c|i?[0-9]+)\.{NAME}")


class Block(NamedTuple):
    """The effects of one equation, which are independent of all others."""

    level: tuple[str, ...]  # its variables, the outermost first
    multipliers: list[str]  # for each effect, c.x or 1.d; empty for the intercept
    latents: list[str]  # for each effect, such as M2[a>b]
    structure: str
    options: Options

    @property
    def terms(self) -> list[str]:
        # With its variance constrained, a latent might not be anchored unasked.
        anchor = "@1" if self.structure in ("identity", "exchangeable") else ""
        return [
            f"{multiplier}#{latent}{anchor}" if multiplier else f"{latent}{anchor}"
            for multiplier, latent in zip(self.multipliers, self.latents, strict=True)
        ]


def read_blocks(command: GsemCommand, equations: Sequence[tuple[Span, Options]]) -> list[Block]:
    """Each equation is nested in those before it, unless it repeats the level of the last."""
    blocks = []
    nesting: tuple[str, ...] = ()
    for position, (equation, options) in enumerate(equations):
        head, *rest = split(equation, ":", 1)
        varlist = rest[0] if rest else Span("")
        name = require_name(head)
        if name in nesting[:-1] or (name == "_all" and nesting):
            raise head.error("levels go from the outermost to the innermost")
        if name != "_all" and name not in nesting:
            nesting = (*nesting, name)

        structure = _structure(options)
        if factor := _FACTOR.fullmatch(varlist.text):
            # An effect for each value of the factor, all with one variance, is an intercept at the factor's level.
            if "covariance" in options and structure != "identity":
                raise no_equivalent(f"Option covariance({structure}) with {varlist.text}")
            level, multipliers = (*nesting, factor[1]), [""]
        elif name == "_all":
            raise no_equivalent("An equation for _all without R.varname")
        else:
            level, multipliers = nesting, _slopes(command, varlist)
            # A level has one intercept, in the last of its equations that asks for one.
            asks = [_has_intercept(name, *later) for later in equations[position:]]
            if asks[0] and not any(asks[1:]):
                multipliers.insert(0, "")
        if not multipliers:
            raise equation.error("the equation has no effects")
        if len(multipliers) == 1:
            structure = "unstructured"
        latents = [f"{command.new_latent(f'M{len(command.latents) + 1}')}[{'>'.join(level)}]" for _ in multipliers]
        blocks.append(Block(level, multipliers, latents, structure, options))
    return blocks


def _has_intercept(level: str, equation: Span, options: Options) -> bool:
    name, _, varlist = equation.text.partition(":")
    return name.strip() == level and "noconstant" not in options and not _FACTOR.fullmatch(varlist.strip())


def _structure(options: Options) -> str:
    if "covariance" in options and "(" in argument_of(options, "covariance").text:
        raise no_equivalent(f"Option covariance({options.text('covariance')})")
    return options.choice("covariance", _STRUCTURES, "independent")


def _slopes(command: GsemCommand, varlist: Span) -> list[str]:
    """Each column needs a latent of its own, so a term that stands for several must be spelled out."""
    slopes = []
    for word in words(Span(re.sub(r"\s*-\s*", "-", varlist.text))):
        if _FACTOR.fullmatch(word.text):
            raise word.error("R.varname stands alone")
        command.observed(word)
        if all(_ONE_COLUMN.fullmatch(part) for part in word.text.split("#")):
            slopes.append(word.text)
        elif "." not in word.text and (names := command.expanded(word)):
            slopes += [f"c.{name}" for name in names]
        else:
            raise NoEquivalentError(
                f"gsem needs a latent variable for each random slope in {word.text}. "
                "List them one by one, as in x 2.g 3.g, to see the gsem command."
            )
    return slopes


def covariance_options(blocks: Sequence[Block]) -> list[str]:
    """gsem lets all the latents of one level covary, which is `covariance(unstructured)`."""
    options = []
    for block in blocks:
        if block.structure != "unstructured":
            structure = "diagonal" if block.structure == "independent" else block.structure
            options.append(f"covstructure({' '.join(block.latents)}, {structure})")
    zeros = [
        f"{one}*{other}@0"
        for first, second in combinations(blocks, 2)
        if first.level == second.level
        for one, other in product(first.latents, second.latents)
    ]
    if zeros:
        options.append(f"cov({' '.join(zeros)})")
    return options


def is_crossed(blocks: Sequence[Block]) -> bool:
    levels = sorted({block.level for block in blocks}, key=len)
    return any(inner[: len(outer)] != outer for outer, inner in combinations(levels, 2))
