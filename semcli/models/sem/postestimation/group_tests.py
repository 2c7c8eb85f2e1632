"""Whether parameters are the same in all groups, and how well each group fits."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats
from semcli.inference.wald import Test, contrast_covariance, quadratic_test
from semcli.models.sem.estimation.fit import Fit
from semcli.models.sem.postestimation.score_tests import Scorer
from semcli.models.sem.specification.cells import Cell, Kind
from semcli.models.sem.specification.reference import moment_count, unobserved_moment_counts


class InvarianceTest(NamedTuple):
    wald: Test | None  # of equality, for parameters that vary by group
    score: Test | None  # of releasing them, for those held equal


def is_equal_across_groups(fit: Fit, cell: Cell) -> bool:
    rows = np.array(fit.table.rows_of(cell))
    terms = fit.free.jacobian(rows)[1]
    return bool((terms == terms[0]).all() and (fit.free.constant[rows] == fit.free.constant[rows[0]]).all())


def testable_cells(fit: Fit) -> list[Cell]:
    """A latent mean that is fixed in one group only is a difference from that group already. A latent
    variable that a group lacks has nothing there to compare with."""
    table = fit.table
    cells = [table.locate(row)[0] for row in table.shown_rows[:: table.groups.size]]

    def is_relative(cell: Cell) -> bool:
        is_latent_mean = cell.kind == Kind.MEAN and not table.variables.is_observed(cell.target)
        return is_latent_mean and len(set(fit.free.varies[table.rows_of(cell)].tolist())) == 2

    lacked = {latent for group in range(table.groups.size) for latent in fit.lacked_latents(group)}

    def is_lacked(cell: Cell) -> bool:
        return cell.kind != Kind.THRESHOLD and not lacked.isdisjoint((cell.target, cell.source))

    return [cell for cell in cells if not is_relative(cell) and not is_lacked(cell)]


def invariance_test(scorer: Scorer, cells: list[Cell]) -> InvarianceTest:
    """Joint tests over these cells; each compares the later groups with the first."""
    fit = scorer.fit
    table, size = fit.table, fit.table.groups.size
    equal = [cell for cell in cells if is_equal_across_groups(fit, cell)]
    wald = score = None
    if varying := [row for cell in cells if cell not in equal for row in table.rows_of(cell)]:
        rows = np.array(varying)
        contrasts = np.kron(np.eye(len(rows) // size), np.hstack([-np.ones((size - 1, 1)), np.eye(size - 1)]))
        wald = quadratic_test(contrasts @ fit.values[rows], contrast_covariance(contrasts, fit.covariance(rows)))
    if equal:
        score = scorer.jointly(np.array([row for cell in equal for row in table.rows_of(cell)[1:]]))
    return InvarianceTest(*(test if test is None or test.df else None for test in (wald, score)))


def group_chi2(fit: Fit) -> tuple[Floats, Floats] | None:
    """Each group's test against its saturated model, and its df; None if a constraint ties groups together."""
    free, table = fit.free, fit.table
    size = table.groups.size
    owner = free.owners
    if owner is None or (owner < 0).any() or any(formula.relation != ":=" for formula in table.formulas):
        return None
    fixed_x_counts = (
        np.array([parameter.is_fixed_x - parameter.derived for parameter in table.parameters])
        .reshape(-1, size)
        .sum(axis=0)
    )
    df = moment_count(table) / size - fixed_x_counts - np.bincount(owner, minlength=size)
    df -= unobserved_moment_counts(table, fit.absent)
    return np.maximum(2 * (fit.criteria.saturated - fit.criteria.model), 0.0), df
