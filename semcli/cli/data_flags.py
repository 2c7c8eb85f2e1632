"""`--data` and the flags that say how to read it."""

from __future__ import annotations

import click

from semcli.cli.running import Flags
from semcli.data.files.examples import example_names
from semcli.data.files.locating import at_address, is_address, named_data
from semcli.data.files.readers import open_data
from semcli.errors import SemError
from semcli.files import fingerprint
from semcli.session.estimates import DataOrigin
from semcli.session.file_arguments import noted_path
from semcli.session.session import Session
from semcli.sign_of_life import sign_of_life

_READING = {
    "delimiter": "The character between the cells of a text file (default: detected).",
    "decimal": "The decimal mark of a text file, . or , (default: detected).",
    "encoding": "The encoding of a text file (default: detected).",
    "sheet": "The sheet of a workbook.",
    "names": "The columns' names, for a file without a header: 'id y1-y6'.",
    "missing": "Codes that stand for a missing value in every column: '-999 -99'.",
}


def data_flags() -> list[click.Parameter]:
    return [
        click.Option(
            ["--data", "-d"],
            type=click.Path(),
            help=f"A data file, its http or https address, or an example: {', '.join(example_names())}.",
        ),
        click.Option(
            ["--nobs", "--n"],
            type=click.IntRange(2),
            help="The file is a covariance or correlation matrix of this many observations.",
        ),
        *(click.Option([f"--{name}"], help=text) for name, text in _READING.items()),
    ]


def open_flagged_data(session: Session, flags: Flags) -> DataOrigin | None:
    reading = {name: flags[name] for name in _READING if flags[name]}
    if flags["data"] == "":
        raise click.UsageError("--data is empty. Name a file.")
    if not flags["data"]:
        if given := next(iter(reading), "nobs" if flags["nobs"] else ""):
            raise click.UsageError(f"--{given} needs --data.")
        return None
    # Only a whole address is downloaded, never a bare name.
    located = at_address(flags["data"], ".dta") if is_address(flags["data"]) else named_data(flags["data"])
    path = noted_path(session, located)
    try:
        if flags["nobs"]:
            from semcli.data.files.typed_matrix import read_matrix_file

            session.memory.load_summary(*read_matrix_file(path, reading, flags["nobs"]))
            return None
        with sign_of_life("--data"):
            file = open_data(path, reading)
    except SemError as error:
        if error.code == 601 and not error.hint and not path.suffix:
            error.hint = (
                f"The example data are {', '.join(example_names())}. For a dataset on the web, give its address."
            )
        raise
    file.outline.source = located.address or file.outline.source  # or `save, replace` would change the cached copy
    session.memory.open(file)
    return DataOrigin(str(path.resolve()), fingerprint(path), reading) if path.is_file() else None
