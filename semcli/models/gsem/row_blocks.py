"""Cuts a sample into blocks of rows that fit the cache, each with its terms of the likelihood."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from itertools import compress
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats, Integers, Mask
from semcli.data.sampling.design import Design
from semcli.data.sampling.moments import Block
from semcli.data.sampling.pieces import from_pieces, in_any_order
from semcli.data.sampling.sample import Sample
from semcli.models.gsem.contributions import Contribution, CorrelatedTerm, FeedbackTerm, LinearForm, ResponseTerm
from semcli.models.gsem.equations import response_rows
from semcli.models.gsem.families import family_of
from semcli.models.gsem.graph import feedback_loops
from semcli.models.gsem.model import Model
from semcli.models.gsem.response import Response
from semcli.syntax.regressors import continuous

_BLOCK_CELLS = 1 << 18


class RowBlock(NamedTuple):
    rows: Block
    terms: list[Contribution]


def row_blocks(
    model: Model, sample: Sample, centres: Mapping[str, Floats], weight_unit: float = 1.0
) -> Iterable[RowBlock]:
    """`centres` are subtracted from each equation's regressors, and the weights are divided by `weight_unit`."""
    width = max(_working_width(response) for response in model.responses)
    builder = TermBuilder(model, centres)

    def blocks_of(piece: Sample) -> Iterator[RowBlock]:
        for block in piece.blocks(_BLOCK_CELLS * len(piece.names) // width):
            rows = piece.part(block.rows)
            yield RowBlock(block, builder.terms(rows, rows.row_weights / weight_unit))

    return from_pieces(in_any_order(sample), blocks_of)


def _working_width(response: Response) -> int:
    """About how many numbers are at hand for each row, while its derivatives are summed."""
    equations = response.fitted_equations
    return max(len(equation.design.regressors) for equation in equations) + (len(equations) + 3) ** 2


class TermBuilder:
    def __init__(self, model: Model, centres: Mapping[str, Floats]) -> None:
        self.model = model
        self.centres = centres
        self.correlated = sorted({number for pair in model.error_covariances for number in pair})
        self.loops = feedback_loops({response.name: response.predictors for response in model.responses})

    def terms(self, block: Sample, weights: Floats) -> list[Contribution]:
        is_usable = np.array([response_rows(response, block) for response in self.model.responses])
        terms: list[Contribution] = []
        for number, usable in enumerate(is_usable):
            if number not in self.correlated and usable.any():
                terms.append(self.response_term(number, block, np.flatnonzero(usable), weights))
        return terms + self.joint_terms(block, weights, is_usable)

    def joint_terms(self, block: Sample, weights: Floats, is_usable: Mask) -> list[Contribution]:
        """Those of correlated errors and of feedback loops. `is_usable` is by response and row."""
        terms: list[Contribution] = []
        if self.correlated:
            patterns, pattern_of_row = np.unique(is_usable[self.correlated].T, axis=0, return_inverse=True)
            for rank, pattern in enumerate(patterns):
                if pattern.any():
                    rows = np.flatnonzero(pattern_of_row == rank)
                    terms.append(self._correlated_term(list(compress(self.correlated, pattern)), block, rows, weights))
        names = [response.name for response in self.model.responses]
        for loop in self.loops:
            members = [names.index(name) for name in loop]
            terms.append(self._feedback_term(members, np.flatnonzero(is_usable[members[0]]), weights))
        return terms

    def _predictors(self, number: int, own: Sample) -> list[LinearForm]:
        matrices: dict[Design, Floats] = {}
        forms = []
        equations = self.model.responses[number].fitted_equations
        for equation, positions in zip(equations, self.model.coefficient_positions(number), strict=True):
            if equation.design not in matrices:
                matrices[equation.design] = equation.design.estimated.values(own)
                matrices[equation.design] -= self.centres.get(equation.name, 0.0)
            forms.append(LinearForm(matrices[equation.design], positions))
        return forms

    def response_term(self, number: int, block: Sample, rows: Integers, weights: Floats) -> ResponseTerm:
        response = self.model.responses[number]
        own = block if len(rows) == len(weights) else block.part(rows)
        # The family keeps only its own few columns, so that no copy of the predictors stays alive with it.
        columns = {name: own.column(name).copy() for name in (response.name, *response.distribution.variables)}
        return ResponseTerm(
            number,
            family_of(response, columns.__getitem__),
            rows,
            weights[rows],
            self._predictors(number, own),
            response.offsets(own.column),
            self.model.ancillary_positions(number),
        )

    def _correlated_term(self, members: list[int], block: Sample, rows: Integers, weights: Floats) -> CorrelatedTerm:
        model, own = self.model, block.part(rows)
        responses = [model.responses[number] for number in members]
        forms = [self._predictors(number, own)[0] for number in members]
        cells = [(rank, rank, model.ancillary_positions(number)[0]) for rank, number in enumerate(members)]
        for pair in model.covariances:
            if pair[0] in members and pair[1] in members:
                cells.append((members.index(pair[0]), members.index(pair[1]), model.moment_positions[pair]))
        first, second, positions = np.array(cells).T
        return CorrelatedTerm(
            rows,
            weights[rows],
            outcomes=np.column_stack(
                [own.column(response.name) - response.offsets(own.column) for response in responses]
            ),
            predictors=LinearForm(
                np.hstack([form.matrix for form in forms]), np.concatenate([form.positions for form in forms])
            ),
            owners=np.repeat(np.arange(len(forms)), [len(form.positions) for form in forms]),
            first=first,
            second=second,
            covariance_positions=positions,
        )

    def _feedback_term(self, members: list[int], rows: Integers, weights: Floats) -> FeedbackTerm:
        regressors = [continuous(self.model.responses[number].name) for number in members]
        paths = [
            (members.index(parameter.owner), regressors.index(parameter.regressor), position)
            for position, parameter in enumerate(self.model.parameters)
            if parameter.owner in members and parameter.regressor in regressors
        ]
        targets, sources, positions = np.array(paths, dtype=np.int64).reshape(-1, 3).T
        return FeedbackTerm(rows, weights[rows], len(members), targets, sources, positions)
