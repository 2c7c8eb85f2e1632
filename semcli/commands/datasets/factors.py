"""`fvset`, and `xi`, which makes indicators in the way of Stata before factor variables."""

from __future__ import annotations

import re
import string
from collections.abc import Hashable, Iterator, Mapping
from itertools import product

import numpy as np

from semcli import limits
from semcli.arrays import Floats
from semcli.data.dataset import BASE_LEVEL_KEY, Variable, smallest_type
from semcli.data.naming import require_room
from semcli.data.reshaping.grouping import is_absent
from semcli.errors import SemError, Span
from semcli.report.blocks import Block, Column, Row, Table, Text
from semcli.script.dispatch import execute
from semcli.session.declaration import command
from semcli.session.session import Session
from semcli.syntax.abbreviations import choose
from semcli.syntax.factor_variables import parse_base
from semcli.syntax.options import Option, parse_options
from semcli.syntax.scanning import first_word, is_name, split, to_integer
from semcli.syntax.statement import Call

_MADE = "xi_variables"  # the characteristic that lists what the last xi made
_TERM = re.compile(r"(?<![\w.#])[iI]\.(\w+)(?:([*|])([iI]\.)?(\w+))?(?![\w#])")


@command("default | first | last | frequent | none | # varlist", takes="main")
def set_base(session: Session, call: Call) -> None:
    """Set the base level that i.varname has wherever a command names none."""
    word, rest = first_word(call.main)
    names = session.varlist(rest)
    if not names:
        raise call.main.error("varlist required", 100)
    rule = (
        str(to_integer(word))
        if word.text[0].isdigit()
        else choose(word, ("default", "first", "last", "FREQuent", "none"), "base")
    )
    text = {"frequent": "freq", "none": "n", "default": ""}.get(rule, rule)
    if text:
        parse_base(Span(text))
    for name in names:
        session.data.numeric(name, rest)
    for name in names:
        session.data.characteristics.pop(name + BASE_LEVEL_KEY, None)
        if text:
            session.data.characteristics[name + BASE_LEVEL_KEY] = text


@command("varlist", takes="main")
def clear_bases(session: Session, call: Call) -> None:
    """Forget the base levels of these variables."""
    if not call.main:
        raise call.text.error("varlist required", 100)
    for name in session.varlist(call.main):
        session.data.characteristics.pop(name + BASE_LEVEL_KEY, None)


@command("[varlist]", takes="main")
def report_bases(session: Session, call: Call) -> Iterator[Block]:
    """List the base levels that have been set."""
    bases = session.data.base_levels
    names = [name for name in session.varlist(call.main) or bases if name in bases]
    rows = [Row(name, [{"freq": "frequent", "n": "none"}.get(bases[name], bases[name])]) for name in names]
    yield Table("fvset", [Column("base", "Base")], rows, stub="Variable") if rows else Text("no base levels are set")


_XI_OPTIONS = (
    Option("PREfix", "Start the new names with this, not with _I.", "text"),
    Option("noomit", "Make an indicator for the first level too."),
)


@command("[, prefix() noomit] terms | [, prefix() noomit] : command", takes="raw")
def xi(session: Session, call: Call) -> Iterator[Block]:
    """Make indicators for the terms i.g, i.a*i.b, i.g*x and i.g|x, and run a command with those in their place.
    String variables are allowed. The indicators of the last xi are dropped first."""
    head, *body = split(call.main, ":", 1)
    terms, *option_text = split(head, ",", 1)
    if body and terms:
        raise terms.error("xi: takes its terms in the command after the colon")
    options = parse_options(option_text, _XI_OPTIONS)
    maker = _Indicators(session, options.text("prefix", "_I"), omits_first="noomit" not in options)
    text = _TERM.sub(maker.replaced, (body[0] if body else terms).text)
    if not body and not maker.made:
        raise call.main.error("xi needs a term such as i.g, or a colon and a command")
    maker.commit()
    yield from map(Text, maker.legend)
    if body:
        execute(session, Span(text))


class _Indicators:
    def __init__(self, session: Session, prefix: str, *, omits_first: bool) -> None:
        if len(prefix) > 4 or not is_name(prefix):
            raise SemError("prefix() takes the start of a name, of at most 4 characters")
        self.session, self.data, self.prefix, self.omits_first = session, session.data, prefix, omits_first
        earlier = self.data.characteristics.get(_MADE, "").split()
        self.stale = [name for name in earlier if name.startswith(prefix) and name in self.data.variables]
        self.made: dict[str, Variable] = {}
        self.stems: dict[Hashable, str] = {}
        self.legend: list[str] = []

    def replaced(self, match: re.Match[str]) -> str:
        first = self.session.workspace().variable(Span(match[1]))
        levels = self._levels(first)
        if not match[2]:
            return " ".join(self._main(first, levels))
        second = self.session.workspace().variable(Span(match[4]))
        if match[3] and match[2] == "|":
            raise SemError(f"{match[0]} not allowed: | joins a factor and a continuous variable")
        names = self._main(first, levels) if match[2] == "*" else []
        if match[3]:
            others = self._levels(second)
            names += self._main(second, others)
            stem = self._stem((first, second), f"{first[:3]}X{second[:3]}")
            for (code, (label, values)), (other_code, (other_label, other)) in product(levels.items(), others.items()):
                names.append(self._add(f"{stem}_{code}_{other_code}", values * other, f"{label} & {other_label}"))
        else:
            names.append(second)
            stem = self._stem((first, "*", second), f"{first[:3]}X{second[:5]}")
            for code, (label, values) in levels.items():
                names.append(self._add(f"{stem}_{code}", values * self.data.numeric(second), f"({label})*{second}"))
        self.legend.append(f"{match[0]:<18}{stem + ('_#_#' if match[3] else '_#'):<20}(coded as above)")
        return " ".join(names)

    def _levels(self, name: str) -> dict[int, tuple[str, Floats]]:
        """By code, a label and the indicator. Small whole numbers are their own codes, and other values are ranked."""
        values = self.data.variables[name].values
        absent = is_absent(values)
        distinct = np.unique(values[~absent]).tolist()
        limits.require_at_most(len(distinct), limits.REGRESSORS, f"levels of {name}")
        if not distinct:
            raise SemError(f"no observations of {name}", 2000)
        require_room(self.data.row_count, len(self.data.variables) + len(self.made) + len(distinct))
        is_natural = not self.data.variables[name].is_text and all(
            value % 1 == 0 and 0 <= value < 1000 for value in distinct
        )
        codes = [int(value) for value in distinct] if is_natural else list(range(1, len(distinct) + 1))
        texts = [value if isinstance(value, str) else f"{value:g}" for value in distinct]
        stem = self._stem(name, name[: 11 - len(self.prefix)])
        omitted = f"{stem}_{codes[0]} omitted" if is_natural else f"{stem}_1 for {name}=={texts[0]} omitted"
        remark = "; ".join(filter(None, ("naturally coded" if is_natural else "", omitted if self.omits_first else "")))
        line = f"{'i.' + name:<18}{f'{stem}_{codes[0]}-{codes[-1]}':<20}({remark})"
        if line not in self.legend:
            self.legend.append(line)
        kept = list(zip(codes, texts, distinct, strict=True))[1 if self.omits_first else 0 :]
        return {code: (f"{name}=={text}", np.where(absent, np.nan, values == value)) for code, text, value in kept}

    def _main(self, name: str, levels: Mapping[int, tuple[str, Floats]]) -> list[str]:
        return [self._add(f"{self.stems[name]}_{code}", values, label) for code, (label, values) in levels.items()]

    def _stem(self, key: Hashable, text: str) -> str:
        """Terms whose shortened names are the same get a letter each."""
        candidates = (self.prefix + text + letter for letter in ("", *string.ascii_lowercase))
        if key not in self.stems:
            self.stems[key] = next(stem for stem in candidates if stem not in self.stems.values())
        return self.stems[key]

    def _add(self, name: str, values: Floats, label: str) -> str:
        self.made[name] = Variable(values, smallest_type(values), label)
        return name

    def commit(self) -> None:
        data = self.data
        data.require_new(name for name in self.made if name not in self.stale)
        others = [name for name in data.characteristics.get(_MADE, "").split() if name not in self.stale]
        data.keep_variables([name for name in data.names if name not in self.stale])
        for name, variable in self.made.items():
            data.put(name, variable)
        data.characteristics[_MADE] = " ".join(dict.fromkeys([*others, *self.made]))
