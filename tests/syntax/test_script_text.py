import pytest

from semcli.errors import SemError
from semcli.syntax.script_blocks import parse_script
from semcli.syntax.script_lines import UnfinishedError, decode_script, logical_lines


@pytest.mark.parametrize(
    ("text", "commands"),
    [
        ("a\r\nb\rc", ["a", "b", "c"]),
        ("* a\n  * b\nc * d", ["c * d"]),
        ("* a ///\nb\nc", ["c"]),
        ("a // b\n// c\nd", ["a", "d"]),
        ("a /// b\n c //// d\n e", ["a c e"]),
        ("a /* b\n /* c */ d */ e", ["a e"]),
        ("// a /* b\nc", ["c"]),
        ("* it's \"open /* a\nb */\nc", ["c"]),
        ("use http://host/a.dta", ["use http://host/a.dta"]),
        ('a "b // c /* d" e', ['a "b // c /* d" e']),
        ('a `"b " // c"\' // d', ['a `"b " // c"\'']),
        ('a `="b"\' // c', ['a `="b"\'']),
        ('#delimit ;\na\nb; c ";" d;\n* e\nf;\ng // h;\n;\n#delimit cr\ni; j', ["a b", 'c ";" d', "g", "i; j"]),
        ("#d ;\nif a {;\nb;\n};\n#d cr\nc", ["if a {", "b", "}", "c"]),
        ("\ufeffa\tb", ["a b"]),
        ("a\n/* b", ["a"]),
    ],
)
def test_logical_lines(text, commands):
    assert [" ".join(line.text.split()) for line in logical_lines(text) if line.text] == commands


def test_lines_keep_their_first_physical_number():
    assert [line.number for line in logical_lines("\na ///\nb\n\n/* c\n*/ d\ne")] == [2, 5, 7]


def test_blocks_nest_and_end_closes_programs_and_input():
    text = "program p\nif a {\nb\n} else {\nc\n}\nend\ncapture program drop p\nqui input x\n1 {\nend"
    program, drop, typed = parse_script(text)
    assert [(step.text, [inner.text for inner in step.body]) for step in program.body] == [
        ("if a {", ["b"]),
        ("else {", ["c"]),
    ]
    assert drop.body is None
    assert [step.text for step in typed.body] == ["1 {"]


@pytest.mark.parametrize("text", ["if a {\n", "program p\n", "a ///\n", "/* a\n", "input x\n1\n"])
def test_unfinished_text(text):
    with pytest.raises(UnfinishedError):
        list(parse_script(text, must_be_finished=True))


def test_encodings():
    assert {decode_script("é €".encode(name)) for name in ("utf-8", "utf-8-sig", "cp1252", "utf-16")} == {"é €"}
    with pytest.raises(SemError, match="not a text file"):
        decode_script(b"<stata_dta>\0\0")
