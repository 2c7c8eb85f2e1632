"""Ways for tests to drive the product as users do."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from semcli.cli.root import pysem
from semcli.commands.models.sem import sem
from semcli.commands.registry import REGISTRY
from semcli.data.dataset import Dataset, Variable
from semcli.data.files.examples import example_path
from semcli.data.files.readers import read_dataset
from semcli.data.matrix import Matrix
from semcli.errors import SemError, Span
from semcli.models.sem.specification.cells import Cell, Kind, covariance_cell, mean_cell
from semcli.report.blocks import Table
from semcli.report.records import table_records
from semcli.report.text import block_text
from semcli.script.interpreter import run_script
from semcli.session.sampling import estimation_sample
from semcli.session.session import Session

ROOT = Path(__file__).parent.parent
FIXTURES = ROOT / "fixtures"
THREE_FACTORS = "(Visual -> x1-x3) (Textual -> x4-x6) (Speed -> x7-x9)"


def specified(stata, text, command=sem):
    """The table, the sample and the settings of what follows the command's name."""
    estimator = command.estimator(stata.session, command.parse(Span(text)))
    estimator.check()
    return estimator.specify(estimation_sample(stata.session, estimator.request))


class Console:
    """A session. Calling it runs do-file text, and returns what that printed."""

    def __init__(self):
        self.blocks = []
        self.session = Session(REGISTRY, self.blocks.append)

    def __call__(self, script):
        self.blocks.clear()
        run_script(self.session, script, "test.do", echo=False)
        return self.output

    @property
    def output(self):
        return "".join(map(block_text, self.blocks))

    def error(self, script):
        with pytest.raises(SemError) as caught:
            self(script)
        return caught.value

    def example(self, name):
        self.session.memory.load(read_dataset(example_path(name)))
        return self

    def load(self, **columns):
        """Put these columns in memory: numbers as doubles, and strings as strings."""
        variables = {}
        for name, values in columns.items():
            array = np.asarray(values)
            is_text = array.dtype.kind in "UO"
            variables[name] = Variable(array.astype(object if is_text else float), "str" if is_text else "double")
        self.session.data = Dataset(variables, len(array))
        return self

    def column(self, name):
        return self.session.data.variables[name].values

    def e(self, name):
        return _plain(self.session.results.active.get(name, None))

    def r(self, name):
        return _plain(self.session.results.returned[name])

    def b(self, name):
        found = self.session.results.active.coefficients
        return found.values[found.index.find(name)]

    def se(self, name):
        found = self.session.results.active.coefficients
        return found.standard_errors[found.index.find(name)]

    @property
    def fit(self):
        return self.session.results.active.results.fit

    def records(self, name):
        """The rows of the last script's tables of this name."""
        return [
            row
            for block in self.blocks
            if isinstance(block, Table) and block.name == name
            for row in table_records(block)
        ]


def _plain(value):
    return value.values if isinstance(value, Matrix) else value


class Shell:
    """The `pysem` command, run in this process. The result has `exit_code`, `stdout` and `stderr`."""

    def __call__(self, *words, stdin=None):
        return CliRunner().invoke(pysem, list(map(str, words)), input=stdin, catch_exceptions=False)

    def ok(self, *words, stdin=None):
        result = self(*words, stdin=stdin)
        assert result.exit_code == 0, result.output
        return result.stdout

    def json(self, *words):
        return json.loads(self.ok(*words, "--format", "json"))

    def process(self, *words, **options):
        """The same in a process of its own, for what depends on one."""
        return subprocess.run(
            [sys.executable, "-m", "semcli", *map(str, words)], capture_output=True, text=True, **options
        )


def reference(name):
    """Stored results of R's packages; fixtures/lavaan has the scripts that made them."""
    return json.loads((FIXTURES / "lavaan" / f"{name}.json").read_text())


def with_data(name):
    """A session with an example dataset, or with the simulated survey."""
    console = Console()
    if name == "survey":
        console.session.memory.load(read_dataset(FIXTURES / "lavaan" / "survey.csv"))
        return console
    return console.example(name)


def lavaan_rows(columns):
    """lavaan's table of parameters, as a dictionary per row."""
    columns = {key: value if isinstance(value, list) else [value] for key, value in columns.items()}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def lavaan_cell(fit, row):
    """The cell that one of lavaan's rows describes, or None. Latent names match in any letter case."""
    index = {name.lower(): position for position, name in enumerate(fit.table.variables.names)}
    left, operator, right = index.get(row["lhs"].lower()), row["op"], index.get(row["rhs"].lower())
    if operator == "|":
        return Cell(Kind.THRESHOLD, left, int(row["rhs"][1:]) - 1)
    if operator in ("=~", "~"):
        return Cell(Kind.PATH, *((left, right) if operator == "~" else (right, left)))
    return mean_cell(left) if operator == "~1" else covariance_cell(left, right) if operator == "~~" else None


def with_responses():
    """A session with a simulated response of every family."""
    console = Console()
    console.session.memory.load(read_dataset(FIXTURES / "gsem" / "responses.csv"))
    return console


def with_levels():
    """A session with simulated responses of several families, at nested and crossed levels."""
    console = Console()
    console.session.memory.load(read_dataset(FIXTURES / "latent" / "mixed.csv"))
    return console
