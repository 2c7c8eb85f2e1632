"""Nothing that a user writes about a parameter is dropped without a word, in any notation.

Each random model is a list of mentions. A mention must be honoured in the final table, or be overridden by a more
specific one, or be named in a warning; or else the model must be refused.
"""

import os
import random
from itertools import combinations, product
from typing import NamedTuple

import numpy as np
import pytest

from semcli.errors import SemError
from semcli.models.sem.specification.cells import Cell, Kind, covariance_cell, mean_cell
from semcli.models.sem.specification.names import parameter_text
from semcli.report.blocks import Note
from tests.support import with_data

SEEDS = range(150 * int(os.environ.get("PYSEM_TEST_ROUNDS", "1")))
STRUCTURE, KEYWORD, LIST, NAMED = range(4)


class Mention(NamedTuple):
    kind: Kind
    names: tuple[str, str]  # for a path, the target and the source
    value: float | str | None  # a number, a symbol, or None for free
    specificity: int = NAMED
    group: int | None = None

    def cell(self, table):
        first, second = (table.variables.index[name] for name in self.names)
        if self.kind == Kind.MEAN:
            return mean_cell(first)
        return Cell(Kind.PATH, first, second) if self.kind == Kind.PATH else covariance_cell(first, second)


@pytest.fixture(scope="module")
def survey():
    return with_data("survey")


def compiled(stata, command):
    """The table, and the warnings; None if the command is refused."""
    try:
        stata(f"{command} noestimate")
    except SemError:
        return None
    return stata.fit.table, " ".join(
        block.text for block in stata.blocks if isinstance(block, Note) and block.is_warning
    )


def dropped_mentions(table, warnings, mentions):
    """Constraints are judged at random values of the free parameters."""
    values = table.free.expand(np.random.default_rng(0).normal(size=table.free.count)) + table.free.constant
    symbols, dropped = {}, []
    for mention, group in product(mentions, range(table.groups.size)):
        cell = mention.cell(table)
        rivals = [other for other in mentions if other.cell(table) == cell and other.group in (None, group)]
        rank = (mention.group is not None, mention.specificity)
        if mention not in rivals or any((other.group is not None, other.specificity) > rank for other in rivals):
            continue
        if parameter_text(table.variables, cell) in warnings:
            continue
        row = table.rows_of(cell)[group]
        parameter = table.parameters[row]
        if isinstance(mention.value, float):
            is_honoured = not table.free.varies[row] and not parameter.is_fixed_x and values[row] == mention.value
        elif isinstance(mention.value, str):
            is_honoured = symbols.setdefault(mention.value, values[row]) == pytest.approx(values[row])
            is_honoured &= not parameter.derived and not parameter.is_fixed_x
        else:
            # An equally specific mention may add a constraint to a parameter that is otherwise free.
            is_constrained = any(
                other.value is not None for other in rivals if other.specificity == mention.specificity
            )
            is_honoured = is_constrained or (table.free.varies[row] and not parameter.derived) or parameter.is_fixed_x
        if not is_honoured:
            dropped.append((mention, group))
    return dropped


def stata_model(generator):
    groups, is_ordinal = generator.random() < 0.4, generator.random() < 0.3
    items = ["o1", "o2", "o4", "o5"] if is_ordinal else ["y1", "y2", "y3", "y4"]
    keywords = {"_OEx": ["z1", "count"], "_LEx": ["F", "G"], "e._OEn": items}
    paths = [f"(F -> {items[0]}@1 {items[1]}) (G -> {items[2]}@1 {items[3]}) ({items[1]} <- z1 count)"]
    options, mentions = ["group(z2)"] * groups + ["ordinal(o*)"] * is_ordinal, []

    def side(pool, keyword_choices, error):
        form = generator.choice(["name", "name", "list", "keyword"])
        if form == "keyword":
            keyword = generator.choice(keyword_choices)
            return keyword, keywords[keyword], KEYWORD
        names = generator.sample(pool, 1 if form == "name" else 2)
        text = " ".join(error + name for name in names)
        return (text, names, NAMED) if form == "name" else (f"({text})", names, LIST)

    for _ in range(generator.randint(2, 5)):
        group = generator.choice([None, None, 0, 1]) if groups else None
        prefix = "" if group is None else f"{group}: "
        what = generator.choice(["covariance"] * 4 + ["variance"] * 2 + ["mean", "path", "structure"])
        value = generator.choice([None, None, 0.0, 0.0, 0.125, "a"] if what != "variance" else [None, 1.0, 2.0, "v"])
        suffix = "" if value is None else f"@{value}"
        of_errors = generator.random() < 0.4
        if what == "covariance":
            sides = (
                [(items, ["e._OEn"], "e.")] * 2
                if of_errors
                else [(["F", "G"], ["_LEx"], ""), (["z1", "count"], ["_OEx"], "")]
            )
            (left, firsts, one), (right, seconds, other) = (side(*own) for own in sides)
            if len(firsts) == 1 and firsts == seconds:
                continue
            options.append(f"cov({prefix}{left}*{right}{suffix})")
            pairs = [pair for pair in product(firsts, seconds) if pair[0] != pair[1]]
            mentions += [Mention(Kind.COVARIANCE, pair, value, min(one, other), group) for pair in pairs]
        elif what in ("variance", "mean"):
            pool = (items, ["e._OEn"], "e.") if of_errors and what == "variance" else (["F", "G"], ["_LEx"], "")
            text, names, specificity = side(*pool)
            options.append(f"{'var' if what == 'variance' else 'means'}({prefix}{text}{suffix})")
            specificity = NAMED if specificity == LIST and value is None else specificity  # (a b) alone is a, b
            kind = Kind.COVARIANCE if what == "variance" else Kind.MEAN
            mentions += [Mention(kind, (name, name), value, specificity, group) for name in names]
        elif what == "path":
            target, source = generator.choice([(items[1], "F"), (items[3], "G"), (items[3], "z1"), (items[1], "G")])
            paths.append(f"({prefix}{target} <- {source}{suffix})")
            mentions.append(Mention(Kind.PATH, (target, source), value, NAMED, group))
        else:
            options.append(f"covstructure({prefix}_LEx, diagonal)")
            mentions.append(Mention(Kind.COVARIANCE, ("F", "G"), 0.0, STRUCTURE, group))
    return f"sem {' '.join(paths)}, {' '.join(options)}", mentions


def lavaan_model(generator):
    groups, is_ordinal = generator.random() < 0.4, generator.random() < 0.4
    items = ["o1", "o2", "o4", "o5"] if is_ordinal else ["y1", "y2", "y3", "y4"]
    lines, mentions = [f"f =~ {items[0]} + {items[1]}; g =~ {items[2]} + {items[3]}; g ~ z1"], []
    options = ["group(z2)"] * groups + ["ordered(o*)"] * is_ordinal
    options += generator.sample(["stdlv", "orthogonal", "meanstructure"], generator.randint(0, 1))
    if groups:
        options.append(f"groupequal({generator.choice(['loadings', 'loadings intercepts', 'residuals', 'means'])})")
    if is_ordinal:
        options.append(f"parameterization({generator.choice(['delta', 'theta'])})")
    for _ in range(generator.randint(1, 4)):
        first, second = generator.sample(items, 2)
        left, operator, right, kind, names = generator.choice(
            [
                ("f", "=~", items[0], Kind.PATH, (items[0], "f")),
                ("g", "=~", items[3], Kind.PATH, (items[3], "g")),
                ("g", "~", "z1", Kind.PATH, ("g", "z1")),
                (first, "~~", first, Kind.COVARIANCE, (first, first)),
                (first, "~~", second, Kind.COVARIANCE, (first, second)),
                ("f", "~~", "f", Kind.COVARIANCE, ("f", "f")),
                ("f", "~", "1", Kind.MEAN, ("f", "f")),
            ]
        )
        choices = [None, 1.0, 2.0, "v"] if left == right else [None, 0.0, 0.125, "first" if right == items[0] else "a"]
        values = [generator.choice(choices) for _ in range(2 if groups and generator.random() < 0.5 else 1)]
        texts = ["NA" if value is None else str(value) for value in values]
        lines.append(f"{left} {operator} {texts[0] if len(texts) == 1 else 'c(' + ', '.join(texts) + ')'}*{right}")
        mentions += [Mention(kind, names, value, NAMED, None) for value in values if len(values) == 1]
        mentions += [Mention(kind, names, value, NAMED, group) for group, value in enumerate(values) if len(values) > 1]
    return f'lavaan "{"; ".join(lines)}", {" ".join(options)}', mentions


def ram_model(generator):
    lines = ["F -> y1, NA, 1", "F -> y2, l2, NA", "F -> y3, l3, NA", "z1 -> F, g1, NA", "z2 -> F, g2, NA"]
    mentions = []
    for _ in range(generator.randint(1, 4)):
        pool = [*combinations(["y1", "y2", "y3"], 2), ("z1", "z2"), ("z1", "z1"), ("y1", "y1"), ("F", "F")]
        first, second = generator.choice(pool)
        value = generator.choice([None, 1.0, "v"] if first == second else [None, 0.125, "a"])
        entry = f"NA, {value}" if isinstance(value, float) else f"{value or f'p{len(lines)}'}, NA"
        lines.append(f"{first} <-> {second}, {entry}")
        is_only_a_name = isinstance(value, str) and first.startswith("z")
        mentions.append(Mention(Kind.COVARIANCE, (first, second), None if is_only_a_name else value))
    return f'ram "{"; ".join(lines)}", {generator.choice(["", "fixedx(z1 z2)"])}', mentions


@pytest.mark.parametrize("random_model", [stata_model, lavaan_model, ram_model])
def test_every_mention_is_honoured_overridden_or_refused(survey, random_model):
    accepted = 0
    for seed in SEEDS:
        command, mentions = random_model(random.Random(seed))
        if found := compiled(survey, command):
            accepted += 1
            assert not dropped_mentions(*found, mentions), command
    assert accepted > len(SEEDS) / 2


def test_the_check_can_fail(survey):
    table, warnings = compiled(survey, "sem (F -> y1 y2 y3) (y3 <- z1), cov(F*z1@0)")
    assert dropped_mentions(table, warnings, [Mention(Kind.COVARIANCE, ("F", "z1"), None)])
    assert dropped_mentions(table, warnings, [Mention(Kind.PATH, ("y2", "F"), 1.0)])


@pytest.mark.parametrize(
    ("options", "free", "warns"),
    [
        ("cov(_OEx*F@0) cov(F*(z1 z2))", {"z1", "z2"}, False),
        ("cov(F*(z1 z2)) cov(_OEx*F@0)", {"z1", "z2"}, False),
        ("cov(F*z1) cov(F*(z1 z2)@0) cov(_OEx*_LEx)", {"z1", "count"}, False),
        ("cov(F*(z1 z2)@0) cov(F*(z2 count))", {"z2", "count"}, True),
        ("cov(F*(z2 count)) cov(F*(z1 z2)@0)", {"count"}, False),
    ],
)
def test_precedence(survey, options, free, warns):
    table, warnings = compiled(survey, f"sem (F -> y1 y2 y3) (y4 <- F z1 z2 count), {options}")
    index = table.variables.index
    assert {x for x in ("z1", "z2", "count") if not table.is_zero(covariance_cell(index["F"], index[x]))} == free
    assert ("the later one holds" in warnings) == warns


@pytest.mark.parametrize(
    ("command", "said"),
    [
        ("sem (F -> (y1, init(.5)) y2 y3)", "no effect on a parameter that is fixed: y1 <- F"),
        ('lavaan "f =~ y1 + 2*start(1)*y2 + y3"', "no effect on a parameter that is fixed: y2 <- f"),
        ("sem (y1 <- z1, nocons), nomeans", "noconstant has no effect"),
        ('lavaan "f =~ y1 + y2 + y3", group(z2) grouppartial("f=~y2")', "no effect without groupequal()"),
        ('lavaan "f =~ o1 + o2 + o4", group(z2) ordered(o*) groupequal(residuals)', "parameterization(theta)"),
    ],
)
def test_what_has_no_effect_is_noted(survey, command, said):
    assert said in survey(command)


@pytest.mark.parametrize(
    "command",
    [
        'lavaan "f =~ y1 + 1*y2 + 2*y2 + y3"',
        'lavaan "f =~ y1 + 1*y2 + 2*y2 + y3"',
        'lavaan "f =~ y1 + a*b*y2 + y3"',
        "sem (F -> y1) (y2 <- F), reliability(y1 .8 y1 .9)",
        'ram "z1 -> y1, b, NA; z1 <-> z1, NA, 2", fixedx(z1)',
    ],
)
def test_what_cannot_all_hold_is_refused(survey, command):
    assert survey.error(command).code in (198, 412)


def test_variables_are_ordered_by_any_appearance(survey):
    survey("sem (y1 -> y2) (z1 -> y1) (z1 -> y2)\nestat teffects")
    assert survey.e("oyvars") == "y1 y2"
    assert survey.r("indirect")[0, 2] == pytest.approx(survey.b("y1:z1") * survey.b("y2:y1"))


def test_an_ordinal_error_variance_is_freed_alike_in_both_notations(survey):
    survey('lavaan "f =~ 1*o1 + 1*o2 + 1*o4; o2 ~~ NA*o2; o4 ~~ NA*o4", ordered(o*) parameterization(theta)')
    expected = survey.b("/var(e.o2)")
    survey("sem (F@1 -> o1 o2 o4), ordinal(o*) var(e.o1@1 e.o2 e.o4)")
    assert survey.b("/var(e.o2)") == pytest.approx(expected, rel=1e-5)
    assert survey.e("df_ms") == 0
