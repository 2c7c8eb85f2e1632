"""The `lavaan` command against lavaan itself."""

import numpy as np
import pytest

from semcli.models.sem.postestimation.defined import defined_parameters
from semcli.models.sem.postestimation.standardized import Scale, Standardized
from tests.support import lavaan_cell, lavaan_rows, reference, with_data

CASES = {name: case for name, case in reference("models").items() if name != "versions"}
MEASURES = {
    "chisq": "chi2_ms",
    "df": "df_ms",
    "baseline.chisq": "chi2_bs",
    "baseline.df": "df_bs",
    "rmsea.ci.lower": "lb90_rmsea",
    "rmsea.ci.upper": "ub90_rmsea",
    "rmsea.pvalue": "pclose",
    "bic2": "sabic",
    "chisq.scaled": "chi2sb_ms",
    "baseline.chisq.scaled": "chi2sb_bs",
    "cfi.scaled": "cfi_sb",
    "rmsea.scaled": "rmsea_sb",
}


def close(value):
    return pytest.approx(value, rel=1e-4, abs=1e-5)


@pytest.fixture(params=CASES, scope="module")
def fitted(request):
    case = CASES[request.param]
    stata = with_data(case["data"])
    model = case["model"].replace("\n", ";")
    stata(f'quietly lavaan `"{model}"\', {case["options"]}')
    return stata, case


def matched(stata, case):
    """lavaan's rows, each with the row of our table. Those that we leave out must be constants in lavaan."""
    table = stata.fit.table
    for row in lavaan_rows(case["estimates"]):
        cell = lavaan_cell(stata.fit, row)
        if cell in table.cell_index:
            yield row, table.rows_of(cell)[row["group"] - 1]
        elif cell is not None:
            assert row["est"] == row["se"] == 0, row


def test_estimates_and_standard_errors(fitted):
    stata, case = fitted
    fit = stata.fit
    pairs = list(matched(stata, case))
    assert len(pairs) >= len(fit.table.shown_rows)
    for row, place in pairs:
        if fit.table.parameters[place].is_fixed_x:
            continue  # lavaan's copy of the sample's moments has its own divisor
        assert fit.values[place] == close(row["est"]), row
        # lavaan gives an ordinal variable's error variance no standard error.
        if not (row["op"] == "~~" and row["lhs"] == row["rhs"] in fit.settings.ordinal and row["se"] == 0):
            assert fit.standard_errors[place] == close(row["se"] or 0), row
    defined = [row for row in lavaan_rows(case["estimates"]) if row["op"] == ":="]
    if defined:
        found = defined_parameters(fit).coefficients
        assert found.values.tolist() == close([row["est"] for row in defined])
        assert found.standard_errors.tolist() == close([row["se"] for row in defined])


def test_standardized_solutions(fitted):
    stata, case = fitted
    solutions = {
        key: Standardized(stata.fit, Scale(kind)) for key, kind in (("lv", "latent"), ("all", "all"), ("nox", "nox"))
    }
    errors = solutions["all"].standard_errors()
    for row, place in matched(stata, case):
        for key, solution in solutions.items():
            if not stata.fit.table.parameters[place].is_fixed_x and row[f"std.{key}"] is not None:
                assert solution.values[place] == close(row[f"std.{key}"]), (key, row)
        if row["std.se"] is not None and not np.isnan(errors[place]):
            assert errors[place] == close(row["std.se"]), row


def test_fit_measures(fitted):
    stata, case = fitted
    stata("estat gof, stats(all extra)")
    found = {name.replace("yb", "sb"): value for name, value in stata.session.results.returned.items()}
    found |= {"logl": stata.e("ll"), "ntotal": stata.e("N")}
    wrong = {
        name: (found.get(MEASURES.get(name, name)), value)
        for name, value in case["measures"].items()
        if value is not None and found.get(MEASURES.get(name, name)) != close(value)
    }
    assert not wrong
