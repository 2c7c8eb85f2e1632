"""The tables of `estat power`, and their matrices."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from semcli.arrays import Floats
from semcli.data.matrix import Matrix, named_matrix
from semcli.models.sem.power.allocation import Allocation
from semcli.models.sem.power.analytic import Curve, Goal
from semcli.models.sem.power.noncentral import RmseaTest
from semcli.models.sem.power.performance import Convergence, Performance
from semcli.report.blocks import Column, Row, Table, Value

_TEST_LABELS = {"exact": "Exact fit", "close": "Close fit", "notclose": "Not-close fit", "model": "This model's misfit"}
_COUNT = "%7.0fc"
_PERFORMANCE_COLUMNS = {
    "value": Column("value", "Value", "%7.4g"),
    "bias": Column("bias", "Bias", "%7.4f"),
    "bias_mcse": Column("bias_mcse", "(MCSE)", "%6.4f"),
    "sd": Column("sd", "SD", "%6.4f"),
    "se_bias": Column("se_bias", "bias, %", "%6.1f", "SE"),
    "coverage": Column("coverage", "Coverage", "%5.3f"),
    "power": Column("power", "Power", "%5.3f"),
    "power_mcse": Column("power_mcse", "(MCSE)", "%5.3f"),
}
_CONVERGENCE_COLUMNS = (
    Column("converged", "Converged", "%5.3f"),
    Column("improper", "Improper", "%5.3f"),
    Column("rejected", "rejects", "%5.3f", "Test of fit"),
    Column("rejected_mcse", "(MCSE)", "%5.3f", "Test of fit"),
)


def rmsea_table(
    tests: Sequence[RmseaTest], curves: Sequence[Curve], df: int, allocation: Allocation, goal: Goal
) -> Table:
    columns = [Column("null", "null", "%5.3f", "RMSEA"), Column("true", "true", "%5.3f", "RMSEA")]
    rows = [
        Row(_TEST_LABELS.get(test.name, test.name), [test.null, test.true, *_cells(curve)], keys={"test": test.name})
        for test, curve in zip(tests, curves, strict=True)
    ]
    title = f"Power of the RMSEA tests: df = {df}, alpha = {goal.alpha:g}"
    return Table("rmsea_power", columns + _columns(allocation, goal), rows, title, "Test", splits=True)


def parameter_table(values: Sequence[float], curves: Sequence[Curve], allocation: Allocation, goal: Goal) -> Table:
    columns = [Column("value", "Value", "%7.4g"), *_columns(allocation, goal)]
    rows = [
        Row(curve.name, [value, *_cells(curve)], keys={"parameter": curve.name})
        for value, curve in zip(values, curves, strict=True)
    ]
    title = f"Power of the likelihood-ratio test that each is 0: alpha = {goal.alpha:g}"
    return Table("parameter_power", columns, rows, title, "Parameter", splits=True)


def _columns(allocation: Allocation, goal: Goal) -> list[Column]:
    over = f"N for power {goal.power:g}"
    if allocation.group_count == 1:
        needed = [Column("N_needed", f"power {goal.power:g}", _COUNT, "N for")]
    else:
        needed = [Column("N_needed", "Total", _COUNT, over), *_group_columns(allocation, "N_needed", over)]
    return needed + [Column(f"power_{count}", f"{count:,}", "%5.3f", "Power at N") for count in goal.counts]


def _group_columns(allocation: Allocation, stem: str, over: str) -> list[Column]:
    return [Column(f"{stem}_{rank}", name, _COUNT, over) for rank, name in enumerate(allocation.names, start=1)]


def _needed(curve: Curve) -> list[float]:
    """The total, then each group's part if there are several."""
    return [float(curve.needed.sum()), *(curve.needed.tolist() if len(curve.needed) > 1 else ())]


def _cells(curve: Curve) -> list[Value]:
    return [*_needed(curve), *curve.power.tolist()]


def curve_matrices(stem: str, curves: Sequence[Curve], goal: Goal) -> dict[str, Matrix]:
    """The curve has a row for each sample size, and the sizes as its first column."""
    names = [curve.name for curve in curves]
    needed = np.array([_needed(curve) for curve in curves])
    columns = ["N", *(f"N_{rank}" for rank in range(1, needed.shape[1]))]
    matrices = {f"{stem}_N": named_matrix(needed, names, columns)}
    if goal.counts:
        matrices[f"{stem}_power"] = by_count(goal.counts, np.array([curve.power for curve in curves]).T, names)
    return matrices


def by_count(counts: Sequence[int], values: Floats, names: Sequence[str]) -> Matrix:
    return named_matrix(np.column_stack([counts, values]), [str(count) for count in counts], ["N", *names])


def convergence_table(found: Sequence[Convergence], allocation: Allocation, goal: Goal, replications: int) -> Table:
    has_groups = allocation.group_count > 1
    columns = [*(_group_columns(allocation, "N", "N by group") if has_groups else ()), *_CONVERGENCE_COLUMNS]
    rows = [
        Row(f"{count:,}", [*(allocation.divided(count).tolist() if has_groups else ()), *own], keys={"N": count})
        for count, own in zip(goal.counts, found, strict=True)
    ]
    title = f"Simulation: {replications:,} samples of each size, alpha = {goal.alpha:g}"
    return Table("convergence", columns, rows, title, "N", splits=True)


def performance_table(names: Sequence[str], found: Sequence[Sequence[Performance]], goal: Goal) -> Table:
    """`found` is by sample size, then by target."""
    columns = [_PERFORMANCE_COLUMNS.get(key, Column(key, hidden=True)) for key in Performance._fields]
    rows = [
        Row(name, own, (f"N = {count:,}",), {"N": count, "parameter": name})
        for count, by_target in zip(goal.counts, found, strict=True)
        for name, own in zip(names, by_target, strict=True)
    ]
    notes = [
        "MCSE is the Monte Carlo standard error. SE bias compares the mean standard",
        f"error with the estimates' SD. Coverage is of {100 * (1 - goal.alpha):.6g}% intervals.",
    ]
    return Table("simulated_power", columns, rows, "Estimates, and tests that each is 0", "Parameter", notes)


def performance_matrices(names: Sequence[str], found: Sequence[Sequence[Performance]], goal: Goal) -> dict[str, Matrix]:
    """One for each figure but the population's value, laid out as the analytic curves are."""
    figures = np.array(found)
    return {
        f"sim_{key}": by_count(goal.counts, figures[..., position], names)
        for position, key in enumerate(Performance._fields)
        if key != "value"
    }
