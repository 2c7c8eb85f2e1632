"""Turns a model given from the shell or from Python into one command line."""

from __future__ import annotations

import re

from semcli.errors import Span
from semcli.syntax.scanning import split

_COMMAND = re.compile(
    r"(?:g?sem|lavaan|ram)(?![\w.])(?!\s*(?:<-|->))"
    r"|(?:factor|factormat|pca|pcamat)\s(?!.*(?:<-|->))"
    r"|(?:bootstrap|jackknife|svy|xi|mi)\b(?:(?!<-|->).)*:"
    r"|(?:reg|regr|regre|regres|regress|ivregress|[om]?logit|logistic|o?probit|poisson|nbreg|mean|proportion)\s(?!.*(?:<-|->))"
)
# What chooses or weights the rows. No formula has such a word before an operand, or square brackets.
_QUALIFIER = re.compile(r"(?:^|(?<=\s))(?:i[fn]\s+(?![-+~=*<])|\[\s*[a-z]+\s*=)")


def starts_with_qualifier(text: str) -> bool:
    return _QUALIFIER.match(text) is not None


def fit_line(model: str, syntax: str, options: str = "") -> str:
    """`options` is empty, or starts with a comma, `if`, `in` or a weight."""
    if syntax != "stata":
        return f'{syntax} `"{model}"\' {options}'.strip()
    if "\n" in model or "//" in model or "/*" in model:
        model = re.sub(
            r"/\*.*?\*/|(?:^|(?<=\s))//[^\n]*|^[ \t]*\*[ *][^\n]*", " ", model, flags=re.DOTALL | re.MULTILINE
        )
        model = " ".join(line.strip() for line in model.splitlines())
    line = model.strip()
    if not _COMMAND.match(line):
        line = f"sem {line}".strip()
    if options.startswith(",") and len(split(Span(line), ",")) % 2 == 0:
        return f"{line} {options[1:].strip()}"
    return line + options


def split_model(text: str, syntax: str) -> tuple[str, str]:
    """A model in another notation, and the qualifiers and options that follow it."""
    if text.lstrip().startswith('"') and (end := text.rfind('"')) > text.index('"'):
        return text[text.index('"') + 1 : end], text[end + 1 :].strip()
    last_line = max(text.rfind("\n"), text.rfind(";")) + 1
    tail = "" if "#" in text[last_line:] else text[last_line:]
    parts = split(Span(tail), ",")
    own = 3 if syntax == "ram" and "->" in parts[0].text.replace("<-", "->") else 1  # a RAM line has three entries
    if syntax == "lavaan" and (qualifier := _QUALIFIER.search(tail, 0, parts[0].start + len(parts[0].text))):
        return text[: last_line + qualifier.start()], tail[qualifier.start() :]
    if len(parts) <= own:
        return text, ""
    cut = last_line + tail.rindex(",", 0, parts[own].start + 1)
    return text[:cut], text[cut:]


def with_options(text: str, options: str) -> str:
    if not options:
        return text
    return f"{text}{' ' if len(split(Span(text), ',')) % 2 == 0 else ', '}{options}"
