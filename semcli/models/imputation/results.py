"""A model that was fitted to each imputation, and its pooled estimates."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from semcli.arrays import Floats
from semcli.data import missing
from semcli.data.matrix import Deferred, Matrix, named_matrix
from semcli.data.sampling.sample import Sample
from semcli.errors import SemError
from semcli.inference.coefficients import NO_COEFFICIENTS, Coefficients
from semcli.inference.names import ANCILLARY
from semcli.inference.pooling import Pooled, PooledTest, pool_coefficients
from semcli.inference.replicates import Replicates
from semcli.inference.results import Results, Variance


class PooledResults(Results):
    """As in Stata, it has e(b) and e(V) only if they were posted: tests of those ignore the imputations' number."""

    tag: ClassVar[str] = "pooled results"
    in_place_of_coefficients: ClassVar[str] = (
        "Use mi test, or mi estimate (name: exp). For other commands, mi estimate, post makes e(b) and e(V)."
    )

    def __init__(
        self,
        *,
        command: str,
        fits: tuple[Results, ...],
        numbers: tuple[int, ...],
        warnings: tuple[str, ...] = (),
        stacked: Results | None = None,
        expressions: Mapping[str, str] = {},
        transformed: Pooled | None = None,
        assumes_large_sample: bool = False,
        assumes_equal_fractions: bool = True,
        is_posted: bool = False,
        checksums: Mapping[str, Floats] = {},
    ) -> None:
        self.command = command  # that each imputation was fitted by
        self.fits, self.numbers = fits, numbers
        self.warnings = warnings
        self.stacked = stacked  # of all the imputations as one dataset, where a pooled test needs their rows
        self.expressions, self.transformed = expressions, transformed  # functions of the coefficients, by name
        self.assumes_large_sample = assumes_large_sample
        self.assumes_equal_fractions = assumes_equal_fractions  # of missing information, in the model's test
        self.is_posted = is_posted
        self.checksums = checksums  # of the imputed data, by variable and imputation
        self.sample = replace(self.first.sample, count=min(fit.sample.count for fit in fits), summaries=None)
        self.vce = self.first.vce
        self.likelihood, self.replicates, self.failure, self.remarks = None, None, "", ()

    @property
    def first(self) -> Results:
        """It stands for all of them in whatever the model alone decides."""
        return self.fits[0]

    @property
    def complete_df(self) -> float | None:
        each = [fit.coefficients.df for fit in self.fits if fit.coefficients.df is not None]
        return None if self.assumes_large_sample or not each else min(each)

    @cached_property
    def pooled(self) -> Pooled:
        return pool_coefficients([fit.coefficients for fit in self.fits], self.complete_df)

    @cached_property
    def estimates(self) -> Coefficients:
        own = self.first.coefficients
        return replace(self.pooled.named(own.names), labels=own.labels, defined=own.defined)

    @property
    def coefficients(self) -> Coefficients:  # type: ignore[override]
        return self.estimates if self.is_posted else NO_COEFFICIENTS

    @property
    def has_one_sample_size(self) -> bool:
        return len({fit.sample.count for fit in self.fits}) == 1

    def differing_imputations(self, other: PooledResults) -> list[str]:
        """The variables whose imputed values were not the same for the two models."""
        places = np.array(self.numbers) - 1
        shared = [name for name in self.checksums if name in other.checksums]
        return [
            own
            for own in shared
            if not np.allclose(self.checksums[own][places], other.checksums[own][places], 1e-11, 0)
        ]

    @cached_property
    def _first_stored(self) -> dict[str, Deferred]:
        return self.first.stored()

    @property
    def title(self) -> str:
        title = self._first_stored.get("title")
        return title if isinstance(title, str) else ""

    @cached_property
    def model_test(self) -> PooledTest | None:
        """Of all the slopes, for the commands that have such a test."""
        names = self.estimates.names
        is_slope = np.array([not own.is_intercept and not own.equation.startswith(ANCILLARY) for own in names])
        if not ({"F", "chi2"} & self._first_stored.keys() and (is_slope & self.pooled.is_estimated).any()):
            return None
        slopes = self.pooled.part(is_slope)
        return slopes.wald_test() if self.assumes_equal_fractions else slopes.unrestricted_test()

    def with_variance(self, variance: Variance) -> Self:
        raise SemError("mi estimate must stand before any other prefix")

    def with_replicates(self, replicates: Replicates) -> Self:
        raise SemError("mi estimate must stand before any other prefix")

    def describes(self, sample: Sample) -> bool:
        hint = "Each imputation has its own rows. mi xeq runs a command on one."
        raise SemError("this command is not valid after mi estimate", 321, hint=hint)

    def is_coherent(self) -> bool:
        has_same_names = all(fit.coefficients.names == self.first.coefficients.names for fit in self.fits)
        return (
            len(self.fits) == len(self.numbers) > 1 and has_same_names and all(fit.is_coherent() for fit in self.fits)
        )

    def stored(self) -> dict[str, Deferred]:
        counts = [fit.sample.reported_count for fit in self.fits]
        results = self._agreed() | super().stored() | _pooled_results(self.pooled, self.estimates.stripes, "mi")
        results |= {
            "M_mi": float(len(self.fits)),
            "N_mi": min(counts),
            "N_min_mi": min(counts),
            "N_max_mi": max(counts),
        }
        results |= {"esampvary_mi": float(not self.has_one_sample_size), "k_exp_mi": float(len(self.expressions))}
        results |= {"mi": "mi", "prefix_mi": "mi estimate", "cmd_mi": self.command}
        results["m_est_mi"] = " ".join(map(str, self.numbers))
        results["dfadjust_mi"] = "Large sample" if self.complete_df is None else "Small sample"
        if self.complete_df is not None:
            results["df_c_mi"] = float(self.complete_df)
        if (test := self.model_test) is not None:
            results |= {"F_mi": test.statistic, "df_m_mi": float(test.df), "df_r_mi": finite(test.denominator_df)}
            results |= {"p_mi": test.p, "rvi_avg_F_mi": test.variance_increase}
        if self.transformed is not None:
            results |= _pooled_results(self.transformed, tuple(self.expressions), "Q_mi")
        for number, (name, text) in enumerate(self.expressions.items(), start=1):
            results |= {f"expname{number}_mi": name, f"exp{number}_mi": text}
        return results

    def _agreed(self) -> dict[str, Deferred]:
        """The command's own scalars and macros. A scalar that differs between imputations is missing."""
        others = [fit.stored() for fit in self.fits[1:]]
        agreed: dict[str, Deferred] = {}
        for name, value in self._first_stored.items():
            if isinstance(value, str) and all(own.get(name) == value for own in others):
                agreed[name] = value
            elif isinstance(value, int | float):
                agreed[name] = value if all(own.get(name) == value for own in others) else math.nan
        return agreed


def finite(value: float) -> float:
    return value if math.isfinite(value) else math.nan


def summary_figures(pooled: Pooled) -> dict[str, float]:
    """Over the estimates that are not fixed."""
    if not pooled.is_estimated.any():
        return dict.fromkeys(("rvi_avg", "fmi_max", "df_min", "df_avg", "df_max"), math.nan)
    estimated = pooled.part(pooled.is_estimated)
    return {
        "rvi_avg": estimated.wald_test().variance_increase,
        "fmi_max": float(estimated.missing_information.max()),
        "df_min": finite(float(estimated.df.min())),
        "df_avg": finite(float(estimated.df.mean())),
        "df_max": finite(float(estimated.df.max())),
    }


def _pooled_results(pooled: Pooled, stripes: tuple[str, ...], suffix: str) -> dict[str, Deferred]:
    rows = {"b": pooled.values, "df": pooled.df, "fmi": pooled.missing_information, "re": pooled.efficiency}
    rows |= {"rvi": pooled.variance_increase, "pise": pooled.standard_error_increase}
    squares = {"V": pooled.total, "W": pooled.within, "B": pooled.between}
    results: dict[str, Deferred] = {**summary_figures(pooled)}
    results |= {name: named_matrix(missing.plain(values), ("y1",), stripes) for name, values in rows.items()}
    results |= {name: Matrix(values, stripes, stripes) for name, values in squares.items()}
    return {f"{name}_{suffix}": value for name, value in results.items()}
