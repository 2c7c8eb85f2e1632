"""`regress`."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from semcli.data.matrix import Matrix, StoredValue, named_matrix
from semcli.data.reshaping.grouping import complete_rows, group_rows
from semcli.data.sampling.design import far_code_notes, read_terms, regressors
from semcli.errors import SemError, Span
from semcli.inference.intervals import wald_intervals
from semcli.models.regression.least_squares import Regression
from semcli.numerics.distributions import f_tail
from semcli.report.blocks import Block, Column, Note, Row, Table, Text
from semcli.report.numbers import format_count, format_number
from semcli.report.tables import estimate_columns, estimate_values, results_matrix
from semcli.report.text import side_by_side
from semcli.session.arguments import one_variable, select
from semcli.session.declaration import Call, command
from semcli.session.display_options import STYLE_OPTIONS, read_style
from semcli.session.estimates import Estimates
from semcli.session.session import Session
from semcli.syntax.abbreviations import choose
from semcli.syntax.options import Option, Options
from semcli.syntax.scanning import first_word

_FITTING = (
    Option("NOConstant", "Fit no constant."),
    Option("vce", "Standard errors: ols, robust, cluster varname, hc2 or hc3.", "type"),
    Option("Robust", "The same as vce(robust)."),
    Option("CLuster", "The same as vce(cluster varname).", "varname"),
)
_VCE_TITLES = {"ols": "", "robust": "Robust", "cluster": "Robust", "hc2": "Robust HC2", "hc3": "Robust HC3"}


@command(
    "depvar [indepvars] [if] [in] [weight]",
    *_FITTING,
    Option("Beta", "Show standardized coefficients in place of the intervals."),
    Option("NOHEader", "Leave out the statistics above the table."),
    Option("NOTABle", "Leave out the table."),
    *STYLE_OPTIONS,
    takes="main if in aweight fweight iweight pweight weight",
)
def regress(session: Session, call: Call) -> Iterator[Block]:
    """Fit a linear regression by least squares, or show the last one again. Regressors may have time-series
    operators, and be factor variables: i.group, c.x##i.group."""
    style = read_style(session, call.options)
    if call.main:
        try:
            yield from _fit(session, call)
        except SemError:
            session.estimates, session.why_no_estimates = None, "The last regress failed."
            raise
    elif call.condition or call.row_range or call.weight or any(option.name in call.options for option in _FITTING):
        raise SemError("varlist required", 100)
    found = session.require_estimates()
    if found.command != "regress":
        raise SemError("last estimates not found", 301, hint=f"The active results are those of {found.command}.")
    names, values, errors = found.coefficients.names, found.coefficients.values, found.coefficients.standard_errors
    intervals = wald_intervals(values, errors, style.level, found.number("df_r"))
    session.returned = {"table": results_matrix(names, intervals), "level": style.level}
    if "noheader" not in call.options:
        yield _header(found)
    if "notable" in call.options:
        return
    betas = found.get("beta", None)
    shown = dict(zip(betas.columns, betas.values[0].tolist(), strict=True)) if isinstance(betas, Matrix) else {}
    has_beta = "beta" in call.options
    columns = estimate_columns(
        style._replace(intervals=style.intervals and not has_beta), str(found.get("vcetype", "")), intervals.df
    )
    omitted, bases = (str(found.get(key, "")).split() for key in ("omitted", "base_levels"))
    rows = [
        Row(re.sub(r"(?<![\w.])([0-9]+)b\.", r"\1.", name), [*cells, shown.get(name, np.nan)], keys={"name": name})
        if name not in omitted
        else Row(name, [0.0, *[None] * 6], keys={"name": name}, remark="(omitted)")
        for name, cells in zip(names, estimate_values(intervals), strict=True)
        if name not in bases
    ]
    if cluster := found.get("clustvar", ""):
        clusters = format_count(found.number("N_clust"))
        yield Text(f"(Std. err. adjusted for {clusters} clusters in {cluster})".rjust(78))
    columns.append(Column("beta", "Beta", style.estimate_format, hidden=not has_beta))
    yield Table("coefficients", columns, rows, stub=str(found.get("depvar", "")))


def _vce(session: Session, options: Options, weight_kind: str) -> tuple[str, str]:
    """Its kind, and the cluster variable."""
    options.forbid_together("vce", "robust")
    options.forbid_together("vce", "cluster")
    if "cluster" in options:
        return "cluster", one_variable(session, options.span("cluster"))
    word, rest = first_word(options.span("vce") or Span("robust" if "robust" in options else "ols"))
    kind = choose(word, ("ols", "Robust", "CLuster", "hc2", "hc3"), "vce()")
    if kind == "cluster":
        return kind, one_variable(session, rest)
    if rest:
        raise rest.error(f"'{rest.text}' not allowed in vce({kind})")
    if kind == "ols" and weight_kind == "pweight" and "vce" in options:
        raise word.error("vce(ols) not allowed with pweights")
    return "robust" if kind == "ols" and weight_kind == "pweight" else kind, ""


def _fit(session: Session, call: Call) -> Iterator[Block]:
    data, chosen, has_constant = session.data, select(session, call), "noconstant" not in call.options
    vce, cluster = _vce(session, call.options, chosen.kind)
    (outcome, *crossed), *terms = read_terms(session, call.main)
    if crossed or outcome.is_factor:
        raise call.main.error("the dependent variable may not be a factor variable or an interaction")
    if not terms and not has_constant:
        raise call.main.error("too few variables specified", 102)
    if chosen.kind == "iweight" and vce != "ols":
        raise SemError(f"iweights not allowed with vce({vce})", 101, hint="Use pweights.")
    needed = [outcome.values, *(part.values for term in terms for part in term), *data.columns(cluster.split())]
    rows, weights, kind = chosen.within(complete_rows(needed, data.row_count))
    if not rows.any():
        raise SemError("no observations", 2000)
    columns = regressors(terms, rows, weights)
    x = np.array([column.values for column in columns]).reshape(len(columns), int(rows.sum())).T
    fit = Regression(outcome.values[rows], x, has_constant, weights, kind)
    clusters = group_rows([data.variables[cluster].values[rows]], len(x)) if cluster else None
    if not fit.rank or (clusters is not None and clusters.size < 2):
        raise SemError("insufficient observations", 2001, hint="There is only one cluster." if fit.rank else "")
    covariance, statistic = fit.variance(vce, None if clusters is None else clusters.of_row)
    names = [column.name for column in columns] + ["_cons"] * has_constant
    omitted = [column for column, kept in zip(columns, fit.kept, strict=True) if not kept and not column.is_base]
    posted: dict[str, StoredValue] = {
        **_statistics(fit),
        "F": statistic,
        "b": named_matrix(fit.coefficients, ["y1"], names),
        "V": named_matrix(covariance, names, names),
        "depvar": outcome.name,
        "vce": vce,
    }
    texts = {"vcetype": _VCE_TITLES[vce], "clustvar": cluster, "wtype": kind, "title": "Linear regression"}
    texts |= {"wexp": f"= {call.weight.expression.text}" if call.weight else ""}
    texts |= {"omitted": " ".join(column.name for column in omitted)}
    texts |= {"base_levels": " ".join(column.name for column in columns if column.is_base)}
    posted |= {key: text for key, text in texts.items() if text}
    if columns:
        posted["beta"] = named_matrix(fit.standardized, ["y1"], names[: len(columns)])
    if clusters is not None:
        posted |= {"N_clust": float(clusters.size), "df_r": clusters.size - 1.0}
        posted["rank"] = float(min(fit.rank, clusters.size - 1))
    session.post(Estimates("regress", f"regress {call.text.text}", posted=posted), rows)
    if weights is not None and kind in ("aweight", "pweight"):
        yield Text(f"(sum of wgt is {format_number(weights.sum(), '%12.0gc')})")
    yield from (Note(f"{column.name} omitted because of collinearity.") for column in omitted)
    yield from far_code_notes([(outcome,), *terms], rows)


def _statistics(fit: Regression) -> dict[str, StoredValue]:
    unexplained = fit.residual_squares / fit.total_squares if fit.total_squares else np.nan
    return {
        "N": fit.count,
        "df_m": float(fit.df_model),
        "df_r": fit.df_residual,
        "rank": float(fit.rank),
        "mss": max(fit.total_squares - fit.residual_squares, 0.0) if fit.df_model else 0.0,
        "rss": fit.residual_squares,
        "r2": 1 - unexplained,
        "r2_a": 1 - unexplained * (fit.count - fit.has_constant) / (fit.df_residual or np.nan),
        "rmse": float(np.sqrt(fit.error_variance)),
        "ll": fit.log_likelihood(fit.residual_squares),
        "ll_0": fit.log_likelihood(fit.total_squares) if fit.has_constant else np.nan,
    }


def _header(found: Estimates) -> Text:
    e = {name: found.number(name) for name in ("N", "df_m", "df_r", "F", "r2", "r2_a", "rmse", "mss", "rss")}
    e["p"] = f_tail(e["F"], e["df_m"], e["df_r"])
    figures = {
        "Number of obs": format_count(e["N"]),
        f"F({e['df_m']:.0f}, {e['df_r']:.0f})": format_number(e["F"], "%9.2f"),
        "Prob > F": format_number(e["p"], "%9.4f"),
        "R-squared": format_number(e["r2"], "%9.4f"),
        "Adj R-squared": format_number(e["r2_a"], "%9.4f"),
        "Root MSE": format_number(e["rmse"], "%7.0g"),
    }

    def source(title: str, squares: float, df: float) -> str:
        total, mean = (format_number(value, "%11.0g") for value in (squares, squares / df if df else np.nan))
        return f"{title:>12} | {total:>11} {format_count(df):>9} {mean:>11}"

    rule = "-" * 13 + "+" + "-" * 34
    left = ["      Source |       SS           df       MS", rule, source("Model", e["mss"], e["df_m"])]
    left += [source("Residual", e["rss"], e["df_r"]), rule, source("Total", e["mss"] + e["rss"], e["df_m"] + e["df_r"])]
    if found.get("vce", "") != "ols":
        del figures["Adj R-squared"]
        left = ["Linear regression", "", "", "", ""]
    right = [f"{title:<16}= {figure:>9}" for title, figure in figures.items()]
    return Text("\n".join(["", *map(side_by_side, left, right), ""]), "header", e)
