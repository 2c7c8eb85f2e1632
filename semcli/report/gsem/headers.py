"""What stands above the table of `gsem`, and of its single-equation fronts."""

from __future__ import annotations

from collections.abc import Iterator

from semcli.models.gsem.fronts import FRONTS
from semcli.models.gsem.likelihood_results import LikelihoodResults
from semcli.models.gsem.response import Metric, Response
from semcli.models.gsem.results import GsemResults
from semcli.numerics.distributions import chi2_tail
from semcli.report.blocks import Text, Value
from semcli.report.iteration_log import log_lines
from semcli.report.numbers import format_count, format_number
from semcli.report.results import (
    design_lines,
    header_lines,
    header_text,
    model_test_figures,
    sample_counts,
    title_and_counts,
    titled_design,
)
from semcli.report.table_layout import side_by_side
from semcli.syntax.families import FamilyName
from semcli.syntax.options import Options

TITLE = "Generalized structural equation model"
_FORMS = {Metric.HAZARD: "Proportional hazards", Metric.TIME: "Accelerated failure time"}


def likelihood_name(results: LikelihoodResults) -> str:
    return "Log pseudolikelihood" if results.is_pseudolikelihood else "Log likelihood"


def likelihood_line(results: LikelihoodResults) -> str:
    return f"{likelihood_name(results)} = {format_number(results.log_likelihood, '%10.0g')}"


def header_values(results: LikelihoodResults) -> dict[str, Value]:
    values: dict[str, Value] = {"N": results.sample.reported_count, "converged": results.converged}
    return values if results.sample.is_survey else values | {"ll": results.log_likelihood}


def iteration_log(results: LikelihoodResults, options: Options) -> Iterator[Text]:
    if "log" in options or not ("nolog" in options or results.sample.is_survey or not results.is_fitted):
        names = [results.coefficients.stripes[row] for row in results.model.free.own_rows]
        yield Text(
            "\n".join(["", *log_lines(results.log, likelihood_name(results), options, lambda: names)]), is_log=True
        )


def response_lines(response: Response, figures: dict[str, str]) -> list[str]:
    facts = response_facts(response)
    width = max(map(len, facts)) + 2
    described = [f"{label}:".ljust(width) + text for label, text in facts.items()]
    return ["", *(header_lines(described, figures) if figures else described)]


def gsem_header(results: GsemResults, *, with_responses: bool) -> Text:
    model, sample = results.model, results.sample
    left, counts = title_and_counts(TITLE, results, model.groups)
    if any(latent.part_of for latent in model.latents):
        left = ["Two-level structural equation model"]
        counts["Number of clusters"] = format_count(results.unit_counts[0])
    lines = header_lines(left + design_lines(sample), counts)
    observations, failures, times = (amounts.sum(axis=0) for amounts in results.counts)
    for number, response in enumerate(model.responses if with_responses else ()):
        figures = {}
        if sample.exceeds_any(observations):
            figures["Number of obs"] = format_count(observations[number])
        if response.family.is_survival:
            figures["No. of failures"] = format_count(failures[number])
            figures["Time at risk"] = format_number(times[number], "%12.2fc")
        lines += response_lines(response, figures)
    if not sample.is_survey:
        lines += ["", likelihood_line(results)]
    return header_text(lines, header_values(results))


def response_facts(response: Response) -> dict[str, str]:
    def shown(setting: str | float | None) -> str:
        return format_number(setting) if isinstance(setting, float | int) else setting or ""

    settings, family = response.distribution, response.family
    bases = [
        value for value, equation in zip(response.categories, response.equations, strict=False) if equation.is_base
    ]
    facts = {
        "Response": response.name,
        "Lower response": settings.lower_end,
        "Upper response": settings.upper_end,
        "Base outcome": shown(bases[0]) if bases else "",
        "Family": f"Point mass at {shown(settings.mass)}" if family is FamilyName.POINT_MASS else family.heading,
        "Trials": shown(settings.trials) if family is FamilyName.BINOMIAL else "",
        "Dispersion": settings.dispersion if family is FamilyName.NEGATIVE_BINOMIAL else "",
        "Form": _FORMS[settings.metric] if family.is_survival else "",
        "Lower limit": shown(settings.left_censoring),
        "Upper limit": shown(settings.right_censoring),
        "Truncation": shown(settings.truncation),
        "Link": "" if family is FamilyName.POINT_MASS else settings.link.heading,
    }
    return {label: text for label, text in facts.items() if text}


def front_header(results: GsemResults) -> Text:
    model, sample, stored = results.model, results.sample, results.stored()
    (response,) = model.responses
    kind, test = results.model_test()
    figures = sample_counts(results) | model_test_figures(test, kind)
    values = header_values(results) | {test.distribution: test.statistic, "df_m": test.df, "p": test.p}
    if isinstance(r2 := stored.get("r2_p"), float):
        figures["Pseudo R2"], values["r2_p"] = format_number(r2, "%9.4f"), r2
    left = titled_design(FRONTS[model.front].title, sample)
    below = (
        [f"Dispersion: {response.distribution.dispersion}"] if response.family is FamilyName.NEGATIVE_BINOMIAL else []
    )
    if not sample.is_survey:
        below.append(likelihood_line(results))
    left += [""] * (len(figures) - len(left) - len(below)) + below
    return header_text(header_lines(left, figures), values)


def dispersion_test(results: GsemResults) -> Iterator[Text]:
    """Against the Poisson model. The dispersion is on its bound, so p is halved (Self and Liang 1987)."""
    if isinstance(chi2 := results.stored().get("chi2_c"), float):
        name = results.model.responses[0].ancillary_names[0].removeprefix("ln")
        p = chi2_tail(chi2, 1) / 2 if chi2 > 1e-6 else 1.0
        line = side_by_side(
            f"LR test of {name}=0: chibar2(01) = {format_number(chi2, '%9.2f')}",
            f"Prob >= chibar2 = {format_number(p, '%5.3f')}",
        )
        yield Text(line, "dispersion_test", {"chi2": chi2, "p": p})


def saturated_test(results: GsemResults) -> Iterator[Text]:
    if results.comparison is not None:
        chi2, df = results.comparison.chi2, results.comparison.df
        p = chi2_tail(chi2, df)
        line = side_by_side(
            f"LR test of model vs. saturated: chi2({df}) = {format_number(chi2, '%9.2f').strip()}",
            f"Prob > chi2 = {format_number(p, '%6.4f')}",
        )
        yield Text(line, "test", {"chi2": chi2, "df": df, "p": p})
