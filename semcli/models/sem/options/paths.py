"""Compiles a `sem` command's paths and options to a parameter table."""

from __future__ import annotations

import re

import numpy as np

from semcli.arrays import Floats
from semcli.data.sampling.sample import Sample
from semcli.errors import SemError, Span
from semcli.models.sem.estimation.criteria import Observations, with_divisors
from semcli.models.sem.estimation.data_checks import in_group, listing
from semcli.models.sem.estimation.identification import describe
from semcli.models.sem.estimation.settings import Settings
from semcli.models.sem.specification.reference import released
from semcli.models.sem.specification.stata.defaults import Rules, complete_table
from semcli.models.sem.specification.stata.diagram import Diagram, Naming, check_latents, read_diagram
from semcli.models.sem.specification.stata.mentions import Mentions
from semcli.models.sem.specification.table import CLASSES, Kind, ParameterTable
from semcli.report.blocks import Note
from semcli.session.declaration import Call
from semcli.session.sampling import variable_named
from semcli.session.session import Session
from semcli.syntax.abbreviations import choose
from semcli.syntax.options import Options
from semcli.syntax.paths import parse_paths
from semcli.syntax.scanning import require_name, to_number, words

_CLASS_SPELLINGS = (
    "SCOEf",
    "SCONs",
    "MCOEf",
    "MCONs",
    "SERRvar",
    "MERRvar",
    "SMERrcov",
    "MEANex",
    "COVex",
    "all",
    "none",
)


def parameter_classes(span: Span | None, default: tuple[str, ...]) -> tuple[str, ...]:
    if span is None:
        return default
    chosen = [choose(word, _CLASS_SPELLINGS, "class of parameters") for word in words(span)]
    if not chosen or ("none" in chosen and len(chosen) > 1):
        raise span.error("name one or more classes of parameters, or none alone")
    return tuple(name for name in CLASSES if name in chosen or "all" in chosen)


def read_paths(session: Session, call: Call) -> tuple[Diagram, Naming]:
    options = call.options
    latents = None
    if "latent" in options or "nocapslatent" in options:
        latents = {require_name(word): word for span in options.spans("latent") for word in words(span)}

    def operated(span: Span) -> str:
        operators, _, name = span.text.rpartition(".")
        base = variable_named(session, span.slice(len(operators) + 1)) if name else name
        return f"{re.sub(r'(?<=[A-Z])1(?![0-9])', '', operators.upper())}.{base}"

    naming = Naming(session.variable_names, latents, session.preferences.abbreviate_variables, operated)
    paths = parse_paths(call.main)
    try:
        diagram = read_diagram(paths, naming)
        check_latents(diagram, count_them="noivstart" not in options)
    except SemError as error:
        error.hint = _correction(session, call, naming) or error.hint
        raise
    spellings = session.file_spellings
    if latents is None and any(
        naming.is_latent(name) and (name in naming.columns or name in spellings) for name in diagram.mentions
    ):
        session.emit(Note(_correction(session, call, naming), is_warning=True))
    return diagram, naming


def _correction(session: Session, call: Call, naming: Naming) -> str:
    """The command as it should be, where a column was taken for a latent or spelled as in the file."""
    text, columns = call.text.text, set(session.variable_names)
    spellings = {old: new for old, new in session.file_spellings.items() if old not in columns}
    if spellings:
        pattern = "|".join(map(re.escape, sorted(spellings, key=len, reverse=True)))
        respelled = re.sub(rf"(?<![\w@])(?:{pattern})(?![\w(])", lambda match: spellings[match[0]], text)
        if respelled != text:
            return f"Names were changed when the file was read. With the new ones:\n    sem {respelled}"
    names = dict.fromkeys(re.findall(r"(?<![\w@.])[^\W\d]\w*", call.main.text))
    taken = [name for name in names if naming.is_latent(name) and name in columns]
    if not taken or naming.latents is not None:
        return ""
    latents = [name for name in names if naming.is_latent(name) and name not in columns]
    option = f"latent({' '.join(latents)})" if latents else "nocapslatent"
    return (
        f"{', '.join(taken)}: in the data, but read as latent because of the capital initial. To use the data:\n"
        f"    sem {text}{' ' if call.options.given else ', '}{option}"
    )


def compile_table(
    session: Session, call: Call, diagram: Diagram, naming: Naming, data: Observations, settings: Settings
) -> ParameterTable:
    options, variables = call.options, diagram.variables
    options.forbid_together("noanchor", "forcenoanchor")
    options.forbid_together("noxconditional", "forcexconditional")
    if "ginvariant" in options and not data.groups.variable:
        raise options.where("ginvariant").error("option ginvariant() needs the option group()")
    mentions = Mentions(diagram, naming, data.groups)
    for span in options.spans("covstructure"):
        mentions.add_structure(span, session.matrix)
    for span in (*options.spans("covariance"), *options.spans("variance")):
        mentions.add_covariances(span)
    for span in options.spans("means"):
        mentions.add_means(span)
    covariates = slice(len(variables.observed_endogenous), None)
    has_gaps = isinstance(data, Sample) and data.missing_cells > 0 and bool(np.isnan(data.values[:, covariates]).any())
    needs_all_moments = settings.corrects_least_squares and "ordinal" not in options
    conditional = "forcexconditional" in options or not (
        mentions.names_covariate or has_gaps or needs_all_moments or "noxconditional" in options
    )
    if "forcexconditional" in options and mentions.names_covariate:
        session.emit(
            Note("forcexconditional holds the observed exogenous moments, whatever the other options say of them.")
        )
    rules = Rules(
        "nomeans" not in options and (isinstance(data, Sample) or data.has_means),
        "noconstant" in options,
        "refuse" if "noanchor" in options else "omit" if "forcenoanchor" in options else "add",
        parameter_classes(options.span("ginvariant"), ("mcoef", "mcons")),
        conditional and variables.endogenous_count > 0,
        _reliabilities(session, options, diagram, data, settings),
    )
    if "ordinal" in options:
        from semcli.models.sem.options.ordinal import ordinal_rules

        rules = ordinal_rules(session, options, mentions, rules, data)
    if ("noconstant" in options or diagram.without_constant) and not rules.has_means:
        session.emit(Note("noconstant has no effect in a model without means."))
    if mentions.overruled:
        names = listing(list(mentions.overruled))
        session.emit(Note(f"two equally specific mentions disagree about {names}; the later one holds.", True))
    table = complete_table(mentions, rules)
    if settings.method == "adf" and "ordinal" not in options and "forcexconditional" not in options:
        # Under ML the sample values are these moments' estimates. Under ADF they are not, and holding them there
        # would count their sampling error as misfit.
        table = released(table, as_nuisance=True)
    note_unused_starts(session, table)
    if any(name in options for name in ("constraints", "from", "define", "nlconstraint")):
        from semcli.models.sem.options.amendments import amended

        table = amended(session, options, table)
    if (
        "forcexconditional" not in options
        and settings.vce not in ("bootstrap", "jackknife")
        and _ties_latent_to_held(table)
    ):
        session.emit(
            Note(
                "a latent variable covaries with an observed exogenous one, whose moments are held. The latent's "
                "variance, covariances and means are conditional on those; noxconditional allows for "
                "their sampling error."
            )
        )
    return table


def note_unused_starts(session: Session, table: ParameterTable) -> None:
    unused = [
        table.locate(row)[0]
        for row, parameter in enumerate(table.parameters)
        if parameter.start is not None and parameter.fixed not in (None, parameter.start)
    ]
    if unused:
        names = describe(table, list(dict.fromkeys(unused)))
        session.emit(Note(f"a starting value has no effect on a parameter that is fixed: {names}."))


def _ties_latent_to_held(table: ParameterTable) -> bool:
    is_covariate = table.variables.is_covariate
    return table.is_conditional and any(
        cell.kind == Kind.COVARIANCE
        and is_covariate(cell.target) != is_covariate(cell.source)
        and not table.is_zero(cell)
        for cell in table.cells
    )


def _reliabilities(
    session: Session, options: Options, diagram: Diagram, data: Observations, settings: Settings
) -> dict[str, list[float]]:
    """Each named variable's error variance, by group: (1 - reliability) times the variance that is fitted."""
    found = {}
    for span in options.spans("reliability"):
        items = words(span)
        if not items or len(items) % 2:
            raise span.error("reliability() takes pairs of a variable and a number")
        for word, number in zip(items[::2], items[1::2], strict=True):
            name = variable_named(session, word)
            if name not in diagram.variables.observed_endogenous:
                raise word.error(f"reliability(): {name} is not an observed endogenous variable of the model")
            if name in found:
                raise word.error(f"reliability(): {name} is named twice")
            share = (
                to_number(number.slice(0, len(number.text) - 1)) / 100
                if number.text.endswith("%")
                else to_number(number)
            )
            if not 0 < share <= 1:
                raise number.error("a reliability must lie between 0 and 1, or between 0% and 100%")
            found[name] = ((1 - share) * _variances(data, name, settings)).tolist()
    return found


def _variances(data: Observations, name: str, settings: Settings) -> Floats:
    """With divisor N, or N - 1 where the fit has that. With missing values, over the rows that have the variable."""
    if not isinstance(data, Sample) or not data.missing_cells:
        column = data.names.index(name)
        return with_divisors(data.moments, np.maximum(data.counts, 2), settings).covariance[:, column, column]
    own = data.columns((name,))
    for block in own.whole_groups():
        if np.isnan(block.values).all():
            where = in_group(data.groups, block.group)
            hint = f"Fix its error variance instead, with variance(e.{name}@#)."
            raise SemError(f"reliability(): {name} is missing in every row{where}", 2000, hint=hint)
    return own.reweighted(1.0 - np.isnan(own.values[:, 0])).moments.covariance[:, 0, 0]
