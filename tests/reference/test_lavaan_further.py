"""The rest of lavaan's syntax, and its weights, clusters, pairwise deletion, robust indices and factor scores."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.special import ndtr

from semcli.models.sem.postestimation.defined import defined_parameters
from semcli.models.sem.postestimation.modification import modification_indices
from semcli.models.sem.postestimation.ordinal_scores import departs_from_lavaan
from semcli.models.sem.postestimation.standardized import Standardized
from semcli.models.sem.specification.cells import Cell, Kind
from semcli.models.sem.specification.lavaan_block import Block, Switches, named_cell
from semcli.syntax.lavaan import parse_lavaan
from tests.support import lavaan_cell, lavaan_rows, reference, with_data

CASES = {name: case for name, case in reference("further").items() if name != "versions"}
MEASURES = {
    "chisq": "chi2_ms",
    "df": "df_ms",
    "baseline.chisq": "chi2_bs",
    "baseline.df": "df_bs",
    "chisq.scaled": "chi2sb_ms",
    "df.scaled": "dfsb_ms",
    "pvalue.scaled": "psb_ms",
    "baseline.chisq.scaled": "chi2sb_bs",
    "rmsea.ci.lower.robust": "lb90_rmsea_robust",
    "rmsea.ci.upper.robust": "ub90_rmsea_robust",
    "rmsea.pvalue.robust": "pclose_robust",
}


def close(value):
    return pytest.approx(value, rel=1e-4, abs=1e-5)


def fit_case(case, stata=None):
    if stata is None:
        stata = with_data(case["data"])
        for item in range(1, 7) if "ordered" in case["options"] else ():
            stata(f"quietly generate p{item} = o{item} if m{item} < .")
    model = case["model"].replace("\n", ";")
    stata(f'quietly lavaan "{model}" {case["weight"]}, {case["options"]}')
    return stata


def having(key):
    return [name for name, case in CASES.items() if key in case]


def cell_of(fit, row):
    if row["op"] == "~*~":
        item = fit.table.variables.index[row["lhs"]]
        return Cell(Kind.SCALE, item, item)
    return lavaan_cell(fit, row | {"op": "~"} if row["op"] == "<~" else row)


@pytest.fixture(params=CASES, scope="module")
def fitted(request):
    return fit_case(CASES[request.param]), CASES[request.param]


def test_estimates_and_standard_errors(fitted):
    stata, case = fitted
    fit, table = stata.fit, stata.fit.table
    standardized = Standardized(fit).values
    compared = set()
    for row in lavaan_rows(case["estimates"]):
        cell = cell_of(fit, row)
        if cell not in table.cell_index:
            assert row["op"] in (":=", "~*~") or row["est"] == row["se"] == 0, row
            continue
        place = table.rows_of(cell)[row["group"] - 1]
        if table.parameters[place].is_fixed_x:
            continue  # lavaan's copy of the sample's moments has its own divisor
        compared.add(place)
        assert fit.values[place] == close(row["est"]), row
        # lavaan gives an ordinal variable's error variance no standard error.
        if not (row["op"] == "~~" and row["lhs"] == row["rhs"] in fit.settings.ordinal and row["se"] == 0):
            assert fit.standard_errors[place] == close(row["se"] or 0), row
        if row["std.all"] is not None and np.isfinite(standardized[place]):
            assert standardized[place] == close(row["std.all"]), row
    assert compared >= set(np.flatnonzero(fit.free.varies))
    if defined := [row for row in lavaan_rows(case["estimates"]) if row["op"] == ":="]:
        found = defined_parameters(fit).coefficients
        assert found.values.tolist() == close([row["est"] for row in defined])
        assert found.standard_errors.tolist() == close([row["se"] for row in defined])


def test_fit_measures(fitted):
    stata, case = fitted
    stata("estat gof, stats(all)")
    found = {name.replace("yb", "sb"): value for name, value in stata.session.results.returned.items()}
    found = {"logl": stata.e("ll"), "ntotal": stata.e("N"), "dfsb_ms": found["df_ms"]} | found
    ours = {
        name: found.get(MEASURES.get(name, name.replace(".scaled", "_sb").replace(".", "_")))
        for name in case["measures"]
    }
    assert not {
        name: (ours[name], value)
        for name, value in case["measures"].items()
        if value is not None and ours[name] != close(value)
    }
    is_all_ordinal = len(stata.fit.settings.ordinal) == len(stata.fit.table.variables.observed)
    assert ("cfi_robust" in found) == is_all_ordinal


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if "group:" not in case["model"]])
def test_parameters_are_numbered_as_in_lavaan(name):
    case = CASES[name]
    rows = [row for row in lavaan_rows(case["estimates"]) if row["group"] == 1]
    thresholds = {row["lhs"]: int(row["rhs"][1:]) for row in sorted(rows, key=lambda r: r["rhs"]) if row["op"] == "|"}
    switches = Switches(meanstructure=any(row["op"] == "~1" for row in rows))
    ours = Block(parse_lavaan(case["model"]).relations, switches).numbered_cells(thresholds)
    lines = ["{lhs} {op} {rhs}".format(**row).replace("ph =~ ph", "ph =~ 0") for row in rows]
    assert ours == [named_cell(relation) for relation in parse_lavaan("\n".join(lines)).relations]


@pytest.mark.parametrize("name", having("scores"))
def test_factor_scores(name):
    stata = fit_case(CASES[name])
    is_same = not departs_from_lavaan(stata.fit)
    for latent, scores in CASES[name]["scores"].items():
        stata(f"predict double score_{latent}, latent({latent})")
        ours = stata.session.data.numeric(f"score_{latent}")[:25]
        assert (ours == pytest.approx(scores, abs=1e-4)) == is_same


@pytest.mark.parametrize("name", ["robust_theta", "scale_fixed", "scale_held", "scores_outcome"])
def test_factor_scores_maximize_the_posterior_where_lavaans_do_not(name):
    stata = fit_case(CASES[name])
    stata("predict double score, latent(f)")
    data, fit = stata.session.data, stata.fit
    table, names = fit.table, fit.table.variables.names
    for row in range(4):
        group = next(own for own, members in enumerate(table.groups.members(data)) if members[row])
        paths, intercepts = fit.implied.paths[group], fit.implied.intercepts[group]
        sd = np.sqrt(fit.implied.disturbances[group].diagonal())

        def loss(score, row=row, group=group, paths=paths, intercepts=intercepts, sd=sd):
            values = np.array([score if own == "f" else data.numeric(own)[row] for own in names])
            means, total = intercepts + paths @ values, 0.0
            for k, own in enumerate(names):
                cuts = [fit.values[table.rows_of(cell)[group]] for cell in table.thresholds if cell.target == k]
                if cuts:
                    limits = np.array([-np.inf, *cuts, np.inf])[int(values[k]) - 1 :][:2]
                    total -= np.log(np.diff(ndtr((limits - means[k]) / sd[k]))[0])
                elif own != "z1":
                    total += ((values[k] - means[k]) / sd[k]) ** 2 / 2
            return total

        best = minimize_scalar(loss, bounds=(-2.5, 2.5), options={"xatol": 1e-8})
        assert data.numeric("score")[row] == pytest.approx(best.x, abs=1e-5)


@pytest.mark.parametrize("name", having("indices"))
def test_modification_indices(name):
    fit = fit_case(CASES[name]).fit
    found = modification_indices(fit, 0.0)
    for row in lavaan_rows(CASES[name]["indices"]):
        (own,) = [item for item in found[row["group"] - 1] if item.cell == cell_of(fit, row)]
        assert (own.statistic, own.change) == pytest.approx((row["mi"], row["epc"]), rel=2e-4), row


@pytest.mark.parametrize("options", ["estimator(GLS)", "estimator(DWLS) ordered(o1 o2 o4 o5)"])
@pytest.mark.parametrize("command", ["mindices", "ginvariant", "invariance"])
def test_weighted_least_squares_has_tests_that_say_they_ignore_the_weights(options, command):
    stata = with_data("survey")
    stata(f'lavaan "f =~ o1 + o2 + o4 + o5" [pweight=weight], group(z2) groupequal(loadings) {options}')
    assert "do not allow for the sampling design" in " ".join(stata(f"estat {command}").split())
    assert stata.records(command)


def test_robust_modification_indices_say_that_they_are_not_lavaans():
    stata = with_data("survey")
    stata('lavaan "f =~ y1 + y2 + y3 + y4", estimator(MLR)')
    assert "lavaan's are not" in " ".join(stata("estat mindices").split())


def test_factor_scores_are_the_same_under_delta_and_theta():
    """They are one model, with one posterior. lavaan's scores agree with these under delta only."""
    stata = with_data("survey")
    for kind in ("delta", "theta"):
        stata(f'lavaan "f =~ o1 + o2 + o4 + o5", ordered(o1 o2 o4 o5) stdlv parameterization({kind})')
        stata(f"predict double {kind}, latent(f)")
    assert stata.column("theta") == pytest.approx(stata.column("delta"), abs=1e-5)


@pytest.mark.parametrize("name", having("difference"))
def test_difference_tests(name):
    expected = CASES[name]["difference"]
    stata = fit_case(CASES[expected["within"]])
    stata("estimates store wider")
    fit_case(CASES[name], stata)
    stata("lrtest wider .")
    returned = stata.session.results.returned
    assert (returned["chi2_sb"], returned["df"]) == close((expected["chisq"], expected["df"]))


def test_sampling_weights_keep_the_divisor_n_under_wishart():
    """As in lavaan, so the estimates are those of the normal likelihood."""
    stata, model = with_data("survey"), 'lavaan "f =~ y1 + y2 + y3 + y4" [pweight=weight]'
    stata(model)
    normal = stata.e("b")
    stata(f"{model}, likelihood(wishart)")
    assert stata.e("b") == pytest.approx(normal, rel=1e-5)


def test_a_latent_that_a_block_lacks_has_no_scores_there_and_no_test_of_invariance():
    stata = fit_case(CASES["blocks_latents"])
    stata("predict double f g, latent(f g)")
    first, second = stata.fit.table.groups.members(stata.session.data)
    assert np.isfinite(stata.column("f")).all()
    assert np.isnan(stata.column("g")[first]).all()
    assert np.isfinite(stata.column("g")[second]).all()
    stata("estat ginvariant")
    terms = {row["term"] for row in stata.records("ginvariant")}
    assert "var(f)" in terms
    assert not terms & {"g", "var(g)", "cov(f,g)"}


def test_lrtest_says_when_the_scalings_are_of_different_kinds():
    stata = with_data("survey")
    stata('lavaan "f =~ y1 + y2 + y3 + y4", estimator(MLMV)\nestimates store wider')
    stata('lavaan "f =~ y1 + a*y2 + a*y3 + y4", estimator(MLM)')
    assert "scaled in different ways" in stata("lrtest wider .")
