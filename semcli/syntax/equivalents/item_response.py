"""`irt` as a `gsem` command: one standard normal trait, with a path to every item."""

from __future__ import annotations

from collections.abc import Sequence

from semcli.errors import Span
from semcli.syntax.equivalents.gsem_command import (
    GsemCommand,
    NoEquivalentError,
    argument_of,
    no_equivalent,
    read_options,
)
from semcli.syntax.options import Options
from semcli.syntax.scanning import enclosures, outline, require_name, split, words
from semcli.syntax.statement import parse_statement

_FAMILIES = {"1pl": "logit", "2pl": "logit", "grm": "ologit", "nrm": "mlogit"}
_ADJACENT_CATEGORIES = ("pcm", "gpcm", "rsm")


def translate_item_response(command: GsemCommand, text: Span) -> None:
    statement = parse_statement(text)
    models = _models(statement.main)
    options = read_options(statement.option_text, "GRoup() LISTwise INTMethod() INTPoints()")
    # A part of the rows may lack a category that the whole data have.
    uses_all_rows = not (statement.condition or statement.row_range or statement.weight or "listwise" in options)

    trait = command.new_latent("Theta")
    for position, (model, varlist) in enumerate(models, 1):
        items = command.observed(varlist)
        suffix = f"_{position}" if len(models) > 1 else ""  # the parts of a hybrid share no parameter
        if model in _ADJACENT_CATEGORIES:
            names = command.expanded(varlist) if uses_all_rows else []
            command.paths += _adjacent_category_paths(command, model, names, trait, suffix)
        elif model == "1pl":
            command.paths.append(f"({trait} -> ({items})@a{suffix}, logit)")
        else:
            command.paths.append(f"({trait} -> {items}, {_FAMILIES[model]})")
    command.add_rows(statement)
    _add_scale(command, trait, options, uses_all_rows=uses_all_rows)
    if "listwise" in options:
        command.options.append("listwise")
    command.add_integration(options)
    command.add_common_options(options)
    command.notes.append(_parameter_note({model for model, _ in models}))


def _models(main: Span) -> list[tuple[str, Span]]:
    """Each model with its items: `2pl q1-q9`, or `hybrid (2pl q1-q3) (grm q4-q9)`."""
    if main.text.startswith("hybrid"):
        main = main.slice(len("hybrid")).strip()
    parts = [main]
    if main and not outline(main).strip("()\0 "):
        parts = [main.slice(start + 1, end - 1).strip() for start, end in enclosures(main)]
    models = []
    for part in parts:
        if ":" in part.text:
            raise NoEquivalentError("A model for one group cannot be carried over: in gsem, write (2: Theta -> item).")
        body, *option_text = split(part, ",", 1)
        if len(words(body)) < 2:
            raise part.error("a model and its items are required")
        model = words(body)[0].text
        if model == "3pl":
            raise no_equivalent("The guessing parameter of irt 3pl")
        if model not in (*_FAMILIES, *_ADJACENT_CATEGORIES):
            raise part.error("unknown model")
        if read_options(option_text, "").given:
            raise part.error("these options follow the last model")
        models.append((model, body.slice(len(model)).strip()))
    return models


def _adjacent_category_paths(
    command: GsemCommand, model: str, items: Sequence[str], trait: str, suffix: str
) -> list[str]:
    """A multinomial logit in which the k-th category above the lowest has k times the item's slope."""
    categories = [command.data.categories(item) for item in items]
    if not items or any(len(values) < 2 for values in categories):
        slope = "its own a for each item" if model == "gpcm" else "one a for all items"
        intercepts = ", and intercepts that differ between items by k times a constant" if model == "rsm" else ""
        raise NoEquivalentError(
            f"In gsem, irt {model} is an mlogit whose k-th category above the lowest has the slope k*a, as in "
            f"(1.q <- Theta@a, mlogit) (2.q <- Theta@(2*a), mlogit), with var(Theta@1) and {slope}{intercepts}. "
            "The whole command is shown when the items are in memory and all rows are used."
        )
    if model == "rsm" and len({len(values) for values in categories}) > 1:
        raise NoEquivalentError("irt rsm needs items with the same number of categories, so no gsem command is shown.")

    paths = []
    for number, (item, values) in enumerate(zip(items, categories, strict=True), 1):
        slope = f"a{number}{suffix}" if model == "gpcm" else f"a{suffix}"
        for step, value in enumerate(values[1:], 1):
            sources = f"{trait}@{slope}" if step == 1 else f"{trait}@({step}*{slope})"
            if model == "rsm":
                sources += f" _cons@{_rating_scale_intercept(number, step, suffix)}"
            paths.append(f"({value}.{item} <- {sources}, mlogit)")
    return paths


def _rating_scale_intercept(item: int, step: int, suffix: str) -> str:
    """The first item's intercepts are free. Another's differ from them by `step` times the difference at step 1."""
    if step == 1:
        return f"b{item}{suffix}"
    if item == 1:
        return f"t{step}{suffix}"
    return f"(t{step}{suffix}+{step}*b{item}{suffix}-{step}*b1{suffix})"


def _add_scale(command: GsemCommand, trait: str, options: Options, *, uses_all_rows: bool) -> None:
    """With groups, the items are alike in all, and the trait is standard normal only in the first."""
    if "group" not in options:
        command.options.append(f"var({trait}@1)")
        return
    group = require_name(argument_of(options, "group"))
    values = command.data.categories(group) if uses_all_rows else ()
    first = str(values[0]) if values else "#"
    command.options += [f"group({group})", f"var({first}: {trait}@1)"]
    if not values:
        command.notes.append(f"Put the lowest value of {group} in place of #.")


def _parameter_note(models: set[str]) -> str:
    if models <= {"1pl", "2pl"}:
        return "An item's discrimination is its slope, and its difficulty is -_cons/slope."
    if models == {"grm"}:
        return "An item's discrimination is its slope, and its difficulties are cut/slope."
    return "gsem reports slopes and intercepts, where irt reports discriminations and difficulties."
