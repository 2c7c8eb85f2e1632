"""From the relations of a lavaan model to a parameter table."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

from semcli.data.sampling.sample import Groups
from semcli.errors import SemError, Span
from semcli.models.constraints import Constraint, Draft, fixed_at, tie_groups
from semcli.models.sem.specification.builder import build_table, make_ordinal
from semcli.models.sem.specification.cells import Bound, Cell, Formula, Kind
from semcli.models.sem.specification.explicit import NamedCell, classify, named_covariance
from semcli.models.sem.specification.lavaan_block import Block, Switches, named_cell
from semcli.models.sem.specification.lavaan_drafts import Drafts, Limits, limits_of, modified, number_labels
from semcli.models.sem.specification.names import parameter_text
from semcli.models.sem.specification.table import ParameterTable
from semcli.syntax import expression as tree
from semcli.syntax.lavaan import Relation, Statement, parse_lavaan
from semcli.syntax.lavaan_modifiers import FREE
from semcli.syntax.linear import Linear, linear_form

EQUAL_CLASSES = (
    "loadings",
    "composite.loadings",
    "intercepts",
    "means",
    "regressions",
    "thresholds",
    "residuals",
    "residual.covariances",
    "lv.variances",
    "lv.covariances",
)


def _is_placeholder(cell: NamedCell) -> bool:
    return cell.kind == Kind.PATH and cell.target == cell.source


class LavaanCompiler:
    """All groups share the table's cells, so one that a group's block leaves out is fixed at 0 there."""

    def __init__(self, relations: list[Relation], switches: Switches, statements: Sequence[Statement] = ()) -> None:
        self.switches = switches
        self.statements = list(statements)  # `table` replaces their .p1., .p2., ... by labels
        self.warnings: list[str] = []
        numbers = sorted({relation.block for relation in relations})
        self.blocks = [Block([own for own in relations if own.block == number], switches) for number in numbers]
        _require_same_variables(self.blocks)
        self.names = list(dict.fromkeys(name for block in self.blocks for name in block.names))
        self.indicators = {name: own for block in self.blocks for name, own in block.indicators.items()}
        self.covariates = self.blocks[0].covariates
        cells = [cell for block in self.blocks for cell in (*block.given, *block.default_covariances)]
        self.variables = classify(
            self.names,
            self.indicators,
            [cell for cell in cells if not _is_placeholder(cell)],
            demoted=[name for block in self.blocks for name in block.demoted],
            phantoms=[name for block in self.blocks for name in block.phantoms],
        )

    def table(
        self, groups: Groups, equal: Collection[str], partial: Collection[NamedCell], thresholds: Mapping[str, int]
    ) -> ParameterTable:
        if thresholds and {"intercepts", "thresholds"} & set(equal):
            equal = {*equal, "intercepts", "thresholds"}  # with ordered items, each means both
        has_blocks = len(self.blocks) > 1
        blocks = self.blocks if has_blocks else self.blocks * groups.size
        self._check_relations(thresholds, 1 if has_blocks else groups.size)
        if has_blocks and {"intercepts", "thresholds"} & set(equal) and self.indicators:
            self.warnings.append(
                "with group: blocks, groupequal() frees no latent means or scales in the later groups, as in lavaan."
            )
        freeing = () if has_blocks else equal
        named: Drafts = {}
        numbered: list[tuple[NamedCell, int]] = []
        limits: dict[tuple[NamedCell, int], Limits] = {}
        for group, block in enumerate(blocks):
            for cell in block.numbered_cells(thresholds):
                draft = block.default(cell, freeing if group else (), thresholds)
                relations = block.given.get(cell, [])
                named.setdefault(cell, {})[group] = modified(draft, relations, group)
                numbered.append((cell, group))
                if (own := limits_of(relations, group)) != Limits():
                    limits[cell, group] = own
        self._apply_equal_modifiers(named, blocks)
        for name in thresholds:
            self._state_error_variance(name, list(named[named_covariance(name, name)].values()))
        if groups.size > 1:
            self._tie_groups(named, blocks, equal, partial, thresholds)
        self.statements = number_labels(self.statements, named, numbered, self.warnings)
        scaled = self._scaled_items(named, thresholds)

        drafts = {
            cell.numbered(self.variables): [own.get(group) or _left_out(cell) for group in range(groups.size)]
            for cell, own in named.items()
            if not _is_placeholder(cell) and (cell.kind != Kind.SCALE or cell.target in scaled)
        }
        for name, count in thresholds.items():
            first_group_only = self.switches.theta or ("thresholds" in freeing and name not in scaled)
            make_ordinal(drafts, self.variables.index[name], count, first_group_only=first_group_only)
        table = build_table(self.variables, groups, drafts, self.switches.meanstructure)
        return replace(table, bounds=tuple(self._bounds(table, limits))) if limits else table

    def _check_relations(self, thresholds: Mapping[str, int], entry_count: int) -> None:
        for block in self.blocks:
            for cell, relations in block.given.items():
                span = relations[0].span
                if cell.kind == Kind.THRESHOLD and int(cell.source) >= thresholds.get(cell.target, 0):
                    raise span.error(f"{cell.target} has no such threshold; is it in ordered()?")
                if cell.kind == Kind.SCALE and cell.target not in thresholds:
                    raise span.error(f"only an ordered item has a scale factor; is {cell.target} in ordered()?")
                for relation in relations:
                    for length in relation.modifiers.lengths - {1, entry_count}:
                        limit = "a block is one group" if len(self.blocks) > 1 else f"there are {entry_count} groups"
                        raise relation.span.error(f"c() has {length} entries, but {limit}")

    def _scaled_items(self, named: Drafts, ordinal: Collection[str]) -> list[str]:
        """The items whose scale factors the model mentions. The others' need no cells."""
        scaled = []
        for name in ordinal:
            drafts = named[NamedCell(Kind.SCALE, name, name)].values()
            span = next((draft.span for draft in drafts if draft.span is not None), None)
            if span is None:
                continue
            if self.switches.theta:
                if any(draft.label for draft in drafts):
                    raise span.error(f"under parameterization(theta) the scale factor of {name} is not a parameter")
                self.warnings.append(f"{name} ~*~ {name} has no effect under parameterization(theta), as in lavaan.")
            elif any(draft.frees for draft in named[named_covariance(name, name)].values()):
                raise span.error(f"the scale factor of {name} decides its error variance; state only one of them")
            elif any(draft.number is not None and draft.number <= 0 for draft in drafts):
                raise span.error(f"the scale factor of {name} must be positive")
            else:
                scaled.append(name)
        return scaled

    def _bounds(self, table: ParameterTable, limits: Mapping[tuple[NamedCell, int], Limits]) -> Iterator[Bound]:
        for (named, group), own in limits.items():
            cell = named.numbered(self.variables)
            row = table.rows_of(cell)[group] if cell in table.cell_index else None
            if row is not None and table.parameters[row].is_free and not table.parameters[row].derived:
                yield Bound(row, *own)
            else:
                name = parameter_text(self.variables, cell)
                warning = f"lower() and upper() have no effect on {name}, which is not a free parameter."
                self.warnings += [] if warning in self.warnings else [warning]

    def _state_error_variance(self, name: str, drafts: list[Draft]) -> None:
        """Under theta an ordinal item's error variance is a parameter; under delta, only if a modifier makes it one."""
        for draft in drafts:
            draft.frees |= self.switches.theta or bool(draft.values)
        if not self.switches.theta and any(draft.frees for draft in drafts):
            self.warnings.append(
                f"the error variance of {name} is treated as you wrote it, as in parameterization(theta). "
                "Under delta, lavaan itself would ignore it."
            )

    def _tie_groups(
        self,
        named: Drafts,
        blocks: Sequence[Block],
        equal: Collection[str],
        partial: Collection[NamedCell],
        ordinal: Collection[str],
    ) -> None:
        """A parameter is made equal in all groups, except those to which c() gives a further label."""
        derived = [] if self.switches.theta else [named_covariance(name, name) for name in ordinal]
        if derived and "residuals" in equal:
            self.warnings.append(
                "groupequal(residuals) does not reach ordered items, whose error variances are not parameters "
                "under delta. Add parameterization(theta)."
            )
        for cell, by_group in named.items():
            drafts, own_blocks = list(by_group.values()), [blocks[group] for group in by_group]
            if own_blocks[0].class_of(cell) not in equal or cell in partial or cell in derived:
                continue
            if drafts[0].is_fixed_x or _is_placeholder(cell):
                continue
            labelled = [draft for draft in drafts if draft.label]
            tied = [draft for draft in drafts if not draft.label] + labelled[:1]
            if len(tied) == 1 or all(draft.values for draft in tied):
                continue
            is_freed = any(
                FREE in relation.modifiers.fixed for block in own_blocks for relation in block.given.get(cell, ())
            )
            if is_freed and any(draft.number is not None for draft in tied):
                name = parameter_text(self.variables, cell.numbered(self.variables))
                self.warnings.append(
                    f"{name} is fixed in one group, so groupequal() fixes it in the others in spite of NA, as in "
                    "lavaan. grouppartial() exempts it."
                )
            tie_groups(cell.numbered(self.variables), tied)

    def _apply_equal_modifiers(self, named: Drafts, blocks: Sequence[Block]) -> None:
        """equal() names a parameter of the first group."""
        for group, block in enumerate(blocks):
            for cell, relations in block.given.items():
                for relation in filter(lambda relation: relation.modifiers.equal_to, relations):
                    text = relation.modifiers.equal_to
                    others = [named_cell(other) for other in parse_lavaan(text).relations]
                    if len(others) != 1 or 0 not in named.get(others[0], {}):
                        raise relation.span.error(f"equal(): the model has no parameter {text}", 111)
                    shared: Cell = others[0].numbered(self.variables)
                    other = named[others[0]][0]
                    tie_groups(shared._replace(target=-1 - shared.target), [named[cell][group], other])
                    if others[0].kind == Kind.SCALE:
                        other.span = relation.span


def _left_out(cell: NamedCell) -> Draft:
    """In a group whose block lacks the cell. A latent variable that it lacks is left connected to nothing."""
    return fixed_at(1.0 if cell == named_covariance(cell.target, cell.target) else 0.0)


def _require_same_variables(blocks: Sequence[Block]) -> None:
    first = blocks[0]
    for number, block in enumerate(blocks[1:], start=2):
        if differing := sorted({*first.observed} ^ {*block.observed}):
            raise SemError(
                f"every group: block must have the same observed variables, but only one of blocks 1 and {number} "
                f"has {differing[0]}",
                199,
                hint=f"Name it in both, with a coefficient of 0 where it has no effect, as in 0*{differing[0]}.",
            )
        if differing := sorted({*first.covariates} ^ {*block.covariates}):
            raise SemError(
                f"{differing[0]} is an exogenous covariate in only one of blocks 1 and {number}",
                199,
                hint=f"Make its moments parameters in every block, with {differing[0]} ~~ {differing[0]}.",
            )


def split_statements(table: ParameterTable, statements: list[Statement]) -> tuple[ParameterTable, list[Formula]]:
    """Equalities that are linear in the labels join the table's constraints; the rest stay formulas."""
    rows = {parameter.label: row for row, parameter in enumerate(table.parameters)}

    def leaf(node: tree.Expression) -> Linear[int]:
        if not isinstance(node, tree.Name) or node.name not in rows:
            raise SemError("not linear in the labels")
        return Linear({rows[node.name]: 1.0})

    constraints, formulas = list(table.constraints), []
    for _, relation, expression, name in statements:
        try:
            form = linear_form(tree.parse_expression(Span(expression)), leaf, "not linear") if relation == "=" else None
        except SemError:
            form = None
        if form is not None and form.terms:
            constraints.append(Constraint(tuple(form.terms), tuple(form.terms.values()), -form.constant + 0.0))
        else:
            formulas.append(Formula(relation, expression, name))
    return replace(table, constraints=tuple(constraints)), formulas
