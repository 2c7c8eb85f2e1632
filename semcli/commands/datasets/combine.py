"""`merge` and `append`."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from semcli.arrays import Integers
from semcli.data.dataset import Dataset, whole_numbers
from semcli.data.files.readers import read_dataset
from semcli.data.naming import new_name, require_room
from semcli.data.reshaping.combining import CONFLICT, MASTER, MATCH, UPDATED, USING, appended, merged, pair_rows
from semcli.errors import SemError, Span
from semcli.report.blocks import Block, Note, Text
from semcli.session.arguments import optional_varlist
from semcli.session.declaration import command
from semcli.session.file_arguments import data_path
from semcli.session.memory import holds_summary
from semcli.session.session import Session
from semcli.syntax.abbreviations import abbreviates
from semcli.syntax.options import Option
from semcli.syntax.scanning import words
from semcli.syntax.statement import Call
from semcli.syntax.varlist import expand_varlist

_RESULTS = {"MASters": 1, "USings": 2, "MATches": 3, "matched": 3, "MATCH_UPdates": 4, "MATCH_CONflicts": 5}
_RESULT_LABELS = ("Master only", "Using only", "Matched", "Missing updated", "Nonmissing conflict")
_SHARED = (
    Option("NOLabels", "Do not copy value labels from the file."),
    Option("NONOTEs", "Do not copy notes, which pysem never does."),
    Option("force", "Where a variable is a string on one side only, take the file's values as missing."),
)


def _read(session: Session, call: Call, file: Span, wanted: Span | None, keys: list[str]) -> Dataset:
    data = read_dataset(data_path(session, file, ".dta"))
    if holds_summary(data):
        raise file.error("this file holds summary statistics data, which have no rows to combine", 321)
    session.memory.show_notes(data)
    for key in keys:
        if key not in data.variables:
            raise file.error(f"variable {key} not found in the using data", 111)
    if wanted:
        names = {*keys, *expand_varlist(wanted, data.names, abbreviate=session.preferences.abbreviate_variables)}
        data.keep_variables([name for name in data.names if name in names])
    if "nolabels" in call.options:
        data.label_sets = {}
    return data


def _required_using(call: Call) -> Span:
    if call.using is None:
        raise SemError("using required", 100)
    return call.using


@command(
    "using file [file ...]",
    Option("GENerate", "Mark each observation's source: 0 for memory, 1 for the first file, and so on.", "newvar"),
    Option("keep", "Take only these variables from the files.", "varlist"),
    *_SHARED,
    takes="using",
)
def append(session: Session, call: Call) -> None:
    """Add the observations of files to the end of the data."""
    others = [_read(session, call, file, call.options.span("keep"), []) for file in words(_required_using(call))]
    parts = [session.data, *others]
    sizes = [part.row_count for part in parts]
    require_room(sum(sizes), len({name for part in parts for name in part.variables}))
    combined = appended(session.data, others, "force" in call.options)
    if span := call.options.span("generate"):
        combined.put(new_name(combined, span), whole_numbers(np.repeat(np.arange(len(sizes)), sizes)))
    session.data = combined


@command(
    "1:1|m:1|1:m|m:m varlist using file | 1:1 _n using file",
    Option("KEEPUSing", "Take only these variables from the file.", "varlist"),
    Option("GENerate", "The name of the variable that marks the results (default _merge).", "newvar"),
    Option("NOGENerate", "Do not create that variable."),
    Option("update", "Fill missing values in memory from the file."),
    Option("replace", "With update, let the file's nonmissing values win."),
    Option("keep", "Keep only these results: master, using, match, match_update, match_conflict, or 1-5.", "results"),
    Option("assert", "Fail unless every observation has one of these results.", "results"),
    Option("NOREPort", "Do not print the counts."),
    Option("sorted", "Say that both are sorted already; the result is the same.", aliases=("sort",)),
    *_SHARED,
    takes="main using",
)
def merge(session: Session, call: Call) -> Iterator[Block]:
    """Join the variables of a file to the observations that have the same keys. Where both have a variable,
    the values in memory are kept."""
    master, options = session.data, call.options
    options.forbid_together("generate", "nogenerate")
    if "replace" in options and "update" not in options:
        raise options.where("replace").error("option replace requires update")
    kind, keys = _kind_and_keys(session, call)
    using = _read(session, call, _required_using(call), options.span("keepusing"), keys)
    pairing = pair_rows(master, using, keys)
    for side, letter, is_unique in zip(("master", "using"), (kind or "m:m")[::2], pairing[2:], strict=True):
        if letter == "1" and not is_unique:
            raise not_unique(keys, f"observations in the {side} data")
    require_room(len(pairing.master), len(master.variables | using.variables))
    combined, codes = merged(master, using, pairing, "update" in options, "replace" in options, "force" in options)
    marker = "" if "nogenerate" in options else new_name(combined, options.span("generate") or Span("_merge"))
    if (span := options.span("assert")) and not np.isin(codes, _results(span)).all():
        raise span.error(f"after merge, not all observations are: {span.text}", 9, "The data are as they were.")
    if marker:
        combined.label_sets["_merge"] = {code: f"{text} ({code})" for code, text in enumerate(_RESULT_LABELS, 1)}
        combined.put(marker, whole_numbers(codes, "Matching result from merge", "_merge"))
    kept = np.isin(codes, _results(span)) if (span := options.span("keep")) else np.ones(len(codes), dtype=bool)
    combined.keep_rows(kept)
    combined.sorted_by = () if kept[master.row_count :].any() else tuple(keys)
    session.data = combined
    if not kind:
        yield Note("this is merge's old syntax, which does not check that keys are unique; merge 1:1 and m:1 do.")
    if "noreport" not in options:
        yield _report(codes[kept], marker, "update" in options)


def not_unique(names: list[str], what: str) -> SemError:
    subject = f"variable {names[0]} does" if len(names) == 1 else f"variables {' '.join(names)} do"
    return SemError(f"{subject} not uniquely identify {what}", 459, hint="duplicates list shows the repeats.")


def _kind_and_keys(session: Session, call: Call) -> tuple[str, list[str]]:
    """The kind is empty in the syntax of Stata 10."""
    match = re.match(r"[1mn]:[1mn](?!\S)", call.main.text)
    if match is None:
        if ":" in call.main.text or "keep" in call.options:
            raise call.main.error("merge needs its kind first: 1:1, m:1, 1:m or m:m")
        return "", optional_varlist(session, call.main)
    rest = call.main.slice(match.end()).strip()
    if not rest:
        raise call.main.error("key variables required", 100)
    return match[0], [] if rest.text == "_n" and match[0] == "1:1" else optional_varlist(session, rest)


def _results(span: Span) -> list[int]:
    codes = []
    for word in words(span):
        found = [code for form, code in _RESULTS.items() if word.text == str(code) or abbreviates(word.text, form)]
        if not found:
            hint = "Choose from: master, using, match, match_update, match_conflict."
            raise word.error(f"'{word.text}' is not a result of merge", hint=hint)
        codes += found
    return codes


def _report(codes: Integers, marker: str, updates: bool) -> Text:
    counts = np.bincount(codes, minlength=CONFLICT + 1).tolist()

    def line(title: str, count: int, code: int = 0) -> str:
        return f"    {title:<26}{count:>15,}" + (f"  ({marker}=={code})" if code and marker else "")

    unmatched, matched, rule = counts[MASTER] + counts[USING], sum(counts[MATCH:]), "    " + "-" * 41
    lines = ["", f"    {'Result':<26}{'Number of obs':>15}", rule, line("Not matched", unmatched)]
    if unmatched:
        lines += [line("    from master", counts[MASTER], MASTER), line("    from using", counts[USING], USING), ""]
    lines.append(line("Matched", matched, 0 if updates else MATCH))
    if updates:
        titles = {MATCH: "not updated", UPDATED: "missing updated", CONFLICT: "nonmissing conflict"}
        lines += [line(f"    {title}", counts[code], code) for code, title in titles.items()]
    values = {"master": counts[MASTER], "using": counts[USING], "matched": matched}
    return Text("\n".join([*lines, rule]), "merge", values)
