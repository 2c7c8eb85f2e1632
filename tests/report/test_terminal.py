"""A terminal shows what a pipe does, in rich's tables."""

import io
import re

import pytest

from semcli.report.blocks import Column, Note, Row, Table
from semcli.report.printing import print_block
from semcli.report.terminal import MOST_ROWS
from semcli.report.text import block_text
from tests.support import THREE_FACTORS, with_data


class Terminal(io.StringIO):
    encoding = "utf-8"

    def isatty(self):
        return True


@pytest.fixture(autouse=True)
def colour_terminal(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.delenv("NO_COLOR", raising=False)


def drawn(block, width=80):
    stream = Terminal()
    print_block(block, stream, width)
    return stream.getvalue()


def words_by_line(text):
    text = re.sub(r"\x1b\[[0-9;]*m|─+|-+\+-+|-{4,}|(?<= )\|(?= |$)", "", text, flags=re.MULTILINE)
    return [line.split() for line in text.splitlines() if line.strip()]


@pytest.mark.parametrize("width", [40, 80, 200])
def test_no_word_is_cut_wrapped_or_moved(width):
    stata = with_data("holzinger")
    stata(
        f"rename x1 a_name_of_thirty_two_characters_\nrename x2 x1\nsem {THREE_FACTORS.replace('x1-x3', 'a_* x1 x3')}"
    )
    tables = [block for block in stata.blocks if isinstance(block, Table)]
    stata("estat gof, stats(all)\nestat teffects\nestat residuals\nestat eqgof\nestat mindices\ntabulate sex ageyr")
    tables += [block for block in stata.blocks if isinstance(block, Table)]
    assert len(tables) > 8
    for table in tables:
        assert "─" in drawn(table, width)
        assert words_by_line(drawn(table, width)) == words_by_line(block_text(table, width))


def test_a_users_text_is_not_markup_or_an_escape_sequence():
    table = Table("t", [Column("v", "[red]v")], [Row("[/bold] :smile: \x1b[2J", ["[link=x]y"])], title="[b]t")
    shown = drawn(table)
    assert all(text in shown for text in ("[red]v", "[/bold] :smile:", "[link=x]y", "[b]t")) and "\x1b[2J" not in shown


def test_huge_tables_and_no_color_keep_the_plain_layout(monkeypatch):
    huge = Table("t", [Column("v", "v")], [Row("r", [1.0])] * (MOST_ROWS + 1))
    assert drawn(huge) == block_text(huge)
    monkeypatch.setenv("NO_COLOR", "1")
    small = huge._replace(rows=huge.rows[:2])
    assert drawn(small) == block_text(small)


def test_a_warning_stands_out_from_a_note():
    assert "\x1b[1;7;33mWarning:" in drawn(Note("a Heywood case", is_warning=True))
    assert "\x1b[1" not in drawn(Note("nothing much"))
