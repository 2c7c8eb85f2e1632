"""Replacing `local' and $global macros in a line."""

from __future__ import annotations

import re

from semcli import limits
from semcli.errors import SemError, Span
from semcli.script.macro_values import as_macro, global_text, increment, value_of
from semcli.session.session import Session

_MOST_SUBSTITUTIONS = 100_000
# Two Unicode noncharacters stand for a ` and a $ that are to be left alone.
_HIDE, _SHOW = str.maketrans("`$", "\ufdd0\ufdd1"), str.maketrans("\ufdd0\ufdd1", "`$")
_MARK = re.compile(r"""\\\\(?=[`$])|\\`(?!")|\\\$|`"|`|"'|'""")
_GLOBAL = re.compile(r"\$(?:([^\W\d]\w*)|\{([^{}$]*)\})")
_STEP = re.compile(r"(\+\+|--)(\w+)|(\w+)(\+\+|--)")


def expand(session: Session, text: str) -> str:
    expanded, failure = expand_around_failures(session, text)
    if failure is not None:
        raise failure
    return expanded


def expand_around_failures(session: Session, text: str) -> tuple[str, SemError | None]:
    """The line with a dot for each macro that cannot be computed, so that it can be judged, and the first error."""
    if "`" not in text and "$" not in text:
        return text, None
    expander = _Expander(session)
    return expander.expand(text, 0).translate(_SHOW), expander.failure


class _Expander:
    def __init__(self, session: Session) -> None:
        self.session = session
        self.substitutions = 0
        self.characters = 0
        self.failure: SemError | None = None

    def expand(self, text: str, depth: int) -> str:
        """Innermost first, and locals before globals. What a macro holds is expanded in its turn."""
        if "`" not in text and "$" not in text:
            return text
        if depth > limits.NESTING_DEPTH:
            raise SemError("macro substitution does not end", 920, hint="A macro refers to itself.")
        pieces: list[str] = []
        opened: list[int] = []  # where in `pieces` each open ` or `" stands
        position = 0
        for match in _MARK.finditer(text):
            mark = match[0]
            pieces.append(text[position : match.start()])
            position = match.end()
            if mark[0] == "\\":
                pieces.append(mark[1].translate(_HIDE))
            elif mark[0] == "`":
                opened.append(len(pieces))
                pieces.append(mark)
            elif opened and pieces[opened[-1]] == "`":
                start = opened.pop()
                inside = self.with_globals("".join(pieces[start + 1 :]) + mark[:-1], depth)
                pieces[start:] = [self.counted(self.local(inside.translate(_SHOW).strip()), depth)]
            else:
                pieces.append(mark)
                if opened and mark == "\"'":
                    opened.pop()
        return self.with_globals("".join(pieces) + text[position:], depth)

    def with_globals(self, text: str, depth: int) -> str:
        def replacement(match: re.Match[str]) -> str:
            name = match[1] or match[2].strip()
            is_computed = name.startswith(("=", ":"))
            value = self.local(name) if is_computed else global_text(self.session, name)
            return self.counted(value, depth).replace("$", "$".translate(_HIDE))

        count = 1
        while count and "$" in text:
            text, count = _GLOBAL.subn(replacement, text)
            count *= "${" in text  # the outer part of ${a$b}
        return text

    def counted(self, value: str, depth: int) -> str:
        self.substitutions += 1
        self.characters += len(value)
        limits.require_at_most(self.substitutions, _MOST_SUBSTITUTIONS, "macros in one line")
        limits.require_at_most(self.characters, limits.MACRO_LENGTH, "characters from the macros of one line")
        return self.expand(value, depth + 1)

    def local(self, inside: str) -> str:
        try:
            return self.computed(inside)
        except SemError as error:
            self.failure = self.failure or error
            return "."

    def computed(self, inside: str) -> str:
        session = self.session
        macros = session.script.frame.locals
        if inside in macros:
            return macros[inside]
        if inside.startswith("="):
            return as_macro(value_of(session, Span(inside, 1)))
        if inside.startswith(":"):
            from semcli.script.extended import extended_function

            return extended_function(session, Span(inside, 1))
        if inside == "*":
            return macros.get("0", "")
        if match := re.fullmatch(r"macval\(\s*(\w+)\s*\)", inside):
            return macros.get(match[1], "").translate(_HIDE)
        if match := re.fullmatch(r"([er])\(\s*(\w+)\s*\)", inside):
            found = session.results.value(match[1], match[2])
            exists = found == found or match[2] in session.results.names(match[1])
            return as_macro(found) if exists else ""
        if re.fullmatch(r"c\(\s*\w+\s*\)", inside):
            return as_macro(value_of(session, Span(inside)))
        if match := _STEP.fullmatch(inside):
            name = match[2] or match[3]
            before, after = macros.get(name, ""), increment(session, name, match[1] or match[4])
            return after if match[1] else before
        return ""
