"""A do-file's text as logical lines: comments dropped, continuations joined, `#delimit` obeyed."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator
from typing import NamedTuple

from semcli.errors import SemError

_MARK = re.compile(r'`"|"\'|"|/\*|///|//|\n|;')
_COMMENT_MARK = re.compile(r"/\*|\*/")
_DELIMIT = re.compile(r"#[ \t]*d(?:e(?:l(?:i(?:m(?:it?)?)?)?)?)?(?![a-z])[ \t]*(;|cr\b|)[^\n]*")
_BLANKS = re.compile(r"\s*")


class UnfinishedError(SemError):
    """The text ends inside a block or a continued line. At the prompt, more lines are then asked for."""


class SourceLine(NamedTuple):
    text: str  # empty for a comment
    number: int  # of its first physical line
    shown: str  # as typed


def decode_script(content: bytes) -> str:
    """UTF-8, or else Windows-1252, which Stata's editor wrote before version 14."""
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", errors="replace")
    if b"\0" in content:
        raise SemError("this is not a text file", 610, hint="A do-file holds commands; data are loaded with use.")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")


def logical_lines(text: str, must_be_finished: bool = False) -> Iterator[SourceLine]:
    """A file may end inside a comment or after ///, as in Stata, unless it `must_be_finished`."""
    reader = _Reader(re.sub(r"\r\n?", "\n", text).removeprefix("\ufeff"))
    number, counted = 1, 0
    while (start := reader.skip_blanks()) < len(reader.text):
        number, counted = number + reader.text.count("\n", counted, start), start
        command = reader.next_command()
        if reader.is_unfinished and must_be_finished:
            raise UnfinishedError("unexpected end of file", 612)
        yield SourceLine(command, number, reader.text[start : reader.position].rstrip())


class _Reader:
    def __init__(self, text: str) -> None:
        self.text = text
        self.position = 0
        self.delimiter = "\n"
        self.is_unfinished = False

    def skip_blanks(self) -> int:
        blanks = _BLANKS.match(self.text, self.position)
        self.position = blanks.end() if blanks else self.position
        return self.position

    def next_command(self) -> str:
        if match := _DELIMIT.match(self.text, self.position):
            self.delimiter, self.position = "\n" if match[1] == "cr" else ";", match.end()
            return ""
        command, in_string, compound_depth = "", False, 0
        while match := _MARK.search(self.text, self.position):
            command += self.text[self.position : match.start()]
            mark, self.position = match[0], match.end()
            is_quoted = (in_string or compound_depth) and not command.lstrip().startswith("*")
            if mark == "\n":
                if self.delimiter == "\n" or not command.strip() or re.search(r"\{\s*$|^\s*\}\s*$", command):
                    break
                command += " "
            elif '"' in mark:
                command += mark
                if mark == '`"' and not in_string:
                    compound_depth += 1
                elif compound_depth:
                    compound_depth -= mark == "\"'"
                else:
                    in_string = not in_string
            elif mark == self.delimiter and not is_quoted:
                break
            elif is_quoted or not self.skip_comment(mark, self.text[match.start() - 1 : match.start()]):
                command += mark
        else:
            command, self.position = command + self.text[self.position :], len(self.text)
        command = command.replace("\t", " ").strip()
        return "" if command.startswith("*") else command

    def skip_comment(self, mark: str, before: str) -> bool:
        """// needs a blank before it, which spares addresses. /// also swallows the end of its line."""
        if mark == "/*":
            depth = 1
            for inner in _COMMENT_MARK.finditer(self.text, self.position):
                depth += 1 if inner[0] == "/*" else -1
                if depth == 0:
                    self.position = inner.end()
                    return True
            self.position, self.is_unfinished = len(self.text), True
            return True
        if mark == ";" or (before == ":" if mark == "///" else before.strip(" \t\n;{}")):
            return False
        end = self.text.find("\n", self.position)
        self.position = len(self.text) if end < 0 else end + (mark == "///")
        self.is_unfinished = mark == "///" and self.position == len(self.text)
        return True
