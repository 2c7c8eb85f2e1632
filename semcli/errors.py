"""The errors that users see. Each carries Stata's return code."""

from __future__ import annotations

from collections.abc import Iterable


class Span:
    """A stretch of a command's text, kept with the whole so that a message can mark it."""

    __slots__ = ("end", "source", "start")

    def __init__(self, source: str, start: int = 0, end: int | None = None) -> None:
        self.source = source
        self.start = start
        self.end = len(source) if end is None else end

    def __repr__(self) -> str:
        return f"Span({self.text!r})"

    def __bool__(self) -> bool:
        return bool(self.text.strip())

    @property
    def text(self) -> str:
        return self.source[self.start : self.end]

    def slice(self, start: int, end: int | None = None) -> Span:
        """The part between two offsets into `text`."""
        stop = self.end if end is None else min(self.start + end, self.end)
        return Span(self.source, min(self.start + start, stop), stop)

    def strip(self) -> Span:
        text = self.text
        start = len(text) - len(text.lstrip())
        return self.slice(start, max(start, len(text.rstrip())))

    def error(self, message: str, code: int = 198, hint: str = "") -> SemError:
        return SemError(message, code, span=self, hint=hint)


class SemError(Exception):
    """A mistake in a command, a file or the data: the cause, the offending text and what to do."""

    def __init__(self, message: str, code: int = 198, *, span: Span | None = None, hint: str = "") -> None:
        super().__init__(message)
        self.message = message
        self.code = code
        self.span = span
        self.hint = hint
        self.location = ""  # "file, line n", filled in by the do-file interpreter

    def __str__(self) -> str:
        lines = [self.message, *self.marked_text(), self.location, self.hint, f"r({self.code});"]
        return "\n".join(line for line in lines if line)

    def marked_text(self) -> list[str]:
        """The line that holds the offending text, over a line of carets."""
        if self.span is None or not self.span.source.strip():
            return []
        source, start = self.span.source, self.span.start
        context = 70
        left = max(source.rfind("\n", 0, start) + 1, start - context)
        line_end = len(source) if (found := source.find("\n", start)) < 0 else found
        end = min(self.span.end, line_end, start + 2 * context)
        right = min(line_end, end + context)
        before = "... " if left and source[left - 1] != "\n" else ""
        after = " ..." if right < line_end else ""
        shown = before + source[left:right].replace("\t", " ") + after
        return ["    " + shown, "    " + " " * (len(before) + start - left) + "^" * max(1, end - start)]


class ConvergenceError(SemError):
    """A fit that reached no unique optimum. Its results are printed and stored before this is raised."""

    def __init__(self, message: str = "convergence not achieved", *, hint: str = "") -> None:
        super().__init__(message, 430, hint=hint)


class MissingFeatureError(SemError):
    """Valid in Stata, and not in pysem. A do-file that skips unsupported commands may skip this one."""


class SemWarning(UserWarning):
    """Raised in Python wherever the command line would print a warning."""


def near_match(word: str, candidates: Iterable[str]) -> str:
    """A "Did you mean" hint, or nothing when no candidate is close."""
    from difflib import get_close_matches

    by_lower_case = {candidate.lower(): candidate for candidate in candidates}
    close = get_close_matches(word.lower(), by_lower_case, n=1, cutoff=0.6)
    return f"Did you mean {by_lower_case[close[0]]}?" if close else ""
