"""Downloads, from a server of the tests' own on loopback."""

import io
import os
import random
import shutil
import socket
import sys
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

import semcli
from semcli.data.files import addresses
from semcli.data.files.downloading import redirected
from semcli.data.files.examples import example_path
from semcli.errors import SemError

KLEIN, POLDEM = (example_path(name).read_bytes() for name in ("klein", "poldem"))
TABLE = b"id,score\n1,2.5\n2,4\n3,7\n"


class Handler(BaseHTTPRequestHandler):
    """A route is a file's bytes, or a function that answers for itself."""

    def do_GET(self):
        self.server.asked.append(self.path)
        route = self.server.routes.get(self.path, answer(status=404))
        with suppress(OSError):
            (answer(route) if isinstance(route, bytes) else route)(self)

    def log_message(self, *arguments):
        pass


def answer(body=b"", status=200, **headers):
    def send(handler):
        handler.send_response(status)
        for name, value in ({"Content_Length": len(body)} | headers).items():
            if value is not None:
                handler.send_header(name.replace("_", "-"), value)
        handler.end_headers()
        handler.wfile.write(body)

    return send


def dripping(handler):
    answer(b"x\n", Content_Length=None)(handler)
    while not handler.server.closing.wait(0.005):
        handler.wfile.write(b"1\n")


@pytest.fixture
def server(monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as own:
        own.url, own.asked, own.closing = f"http://127.0.0.1:{own.server_port}", [], threading.Event()
        own.routes = {"/auto.dta": KLEIN, "/table.csv": TABLE}
        threading.Thread(target=own.serve_forever, args=(0.01,)).start()
        monkeypatch.setenv("PYSEM_WEBUSE", own.url)
        monkeypatch.delenv("PYSEM_OFFLINE")
        yield own
        own.closing.set()
        own.shutdown()


def cached():
    return [path.name for path in Path("cache").glob("*")]


def rows(stata, script):
    stata(script)
    return stata.session.data.row_count


def test_the_suite_has_the_real_site_switched_off(shell):
    assert addresses.is_offline() and addresses.default_site() == "off"
    assert "PYSEM_WEBUSE is off" in shell.process("run", "webuse query").stdout


def test_the_default_address_is_statas(monkeypatch):
    monkeypatch.delenv("PYSEM_WEBUSE")
    assert addresses.default_site() == "https://www.stata-press.com/data/r19/"


def test_webuse_downloads_once(stata, server, monkeypatch):
    assert rows(stata, "webuse auto") == 22
    assert f"Contains data from {server.url}/auto.dta" in stata("describe")
    assert "Name the file" in stata.error("save, replace").hint
    monkeypatch.setenv("PYSEM_OFFLINE", "1")
    for line in ("webuse auto.dta", "sysuse auto", f"use {server.url}/auto"):
        assert "the copy downloaded on" in stata(line)
    assert server.asked == ["/auto.dta"]


def test_erasing_the_cache_brings_the_new_file_and_spares_others(stata, server):
    stata("webuse auto")
    Path("cache/mine.dta").write_bytes(KLEIN)
    server.routes["/auto.dta"] = POLDEM
    assert "1 file erased" in stata("webuse erase")
    assert cached() == ["mine.dta"]
    assert rows(stata, "webuse auto") == 75


def test_set_and_query(stata, server):
    server.routes |= {"/mine/auto.dta": POLDEM, "/mine/growth.dta": KLEIN}
    assert f'(prefix now "{server.url}/mine")' in stata(f"webuse set {server.url.removeprefix('http://')}/mine")
    assert f"{server.url}/mine" in stata("webuse query")
    assert (rows(stata, "webuse auto"), rows(stata, "webuse growth")) == (75, 22)
    assert f'(prefix now "{server.url}")' in stata("webuse set")
    assert (rows(stata, "webuse auto"), rows(stata, "webuse growth")) == (22, 400)
    assert "pysem's own example" in stata.output
    assert "not an http or https address" in stata.error("webuse set file:///data").message


def test_local_copies_win(stata, server, monkeypatch):
    Path("auto.dta").write_bytes(POLDEM)
    Path("klein.dta").write_bytes(POLDEM)
    assert (rows(stata, "sysuse auto"), rows(stata, "sysuse klein")) == (75, 22)
    assert "auto.dta" in stata("sysuse dir")
    Path("library").mkdir()
    shutil.copy(example_path("growth"), "library/auto.dta")
    monkeypatch.setenv("PYSEM_DATA", "library")
    assert [rows(stata, line) for line in ("sysuse auto", "webuse auto", f"use {server.url}/auto")] == [400] * 3
    assert "stands in for the address" in stata.output
    assert not server.asked


def test_an_example_is_not_taken_for_a_file_of_its_name(stata, server, monkeypatch):
    server.routes["/growth.dta"] = KLEIN
    monkeypatch.setenv("PYSEM_OFFLINE", "1")
    assert "Warning: PYSEM_OFFLINE is set" in stata(f"quietly use {server.url}/growth")
    monkeypatch.delenv("PYSEM_OFFLINE")
    assert rows(stata, f"use {server.url}/growth") == 22


@pytest.mark.parametrize(
    ("script", "count"),
    [
        ("sysuse auto", 22),
        ("use in 1/5 using URL/auto", 5),
        ("import delimited URL/table", 3),
        ('import delimited "URL/export?format=csv#top"', 3),
        ("import delimited URL/download", 3),
        ('insheet using "URL/my tablé.csv"', 3),
        ("infile a b using URL/free.raw", 2),
        ("use URL/moved.dta", 22),
        ("use URL/unsized.dta", 22),
        ("sysuse klein\nappend using URL/auto", 44),
        ("sysuse poldem\nmerge 1:1 _n using URL/auto", 75),
    ],
)
def test_commands_that_take_an_address(stata, server, script, count):
    server.routes |= {
        "/export?format=csv": answer(TABLE, Content_Type="text/html"),
        "/download": TABLE,
        "/my%20tabl%C3%A9.csv": TABLE,
        "/free.raw": b"1 2\n3 4\n",
        "/moved.dta": answer(status=302, Location="auto.dta"),
        "/unsized.dta": answer(KLEIN, Content_Length=None),
    }
    assert rows(stata, script.replace("URL", server.url)) == count
    assert len(cached()) == 1


def test_a_workbook(stata, server):
    book, file = pytest.importorskip("openpyxl").Workbook(), io.BytesIO()
    for row in (["a"], [1], [2]):
        book.active.append(row)
    book.save(file)
    server.routes["/book.xlsx"] = file.getvalue()
    assert rows(stata, f"import excel {server.url}/book, firstrow") == 2


def test_a_fit_from_the_shell_finds_its_rows_again(shell, server):
    server.routes["/survey.dta"] = POLDEM
    shell.ok("fit", "-d", f"{server.url}/survey.dta", "(F -> x1-x3)")
    shell.ok("predict", "f, latent(F)", "--output", "scores.csv")
    assert len(Path("scores.csv").read_text().splitlines()) == 76
    assert server.asked == ["/survey.dta"]


def test_nothing_downloads_by_surprise(stata, shell, server, monkeypatch):
    assert shell("fit", "-d", "auto", "(y <- x)").exit_code == 1
    shell.ok("do", "-", "--check", stdin="webuse auto")
    assert stata.error("use auto").code == 601
    for data in ("auto", f"{server.url}/auto.dta", Path(f"{server.url}/auto.dta")):
        with pytest.raises(SemError):
            semcli.fit("(y <- x)", data)
    assert stata.error("set obs 1\ngen x = 1\nwebuse auto").code == 4
    monkeypatch.setenv("PYSEM_OFFLINE", "1")
    for line in ("webuse auto", "sysuse auto", f"use {server.url}/auto", f"import delimited {server.url}/table.csv"):
        assert "PYSEM_OFFLINE" in stata.error(f"{line}, clear").message
    assert not server.asked and not cached()


@pytest.mark.parametrize(
    ("route", "code", "message"),
    [
        (answer(status=404), 601, "not found"),
        (answer(status=403), 673, "403 Forbidden"),
        (answer(status=503), 672, "503"),
        (answer(KLEIN[:100], status=206), 672, "206"),
        (answer(), 610, "is empty"),
        (answer(KLEIN[:900], Content_Length=len(KLEIN)), 612, "cut short: 900 of"),
        (answer(KLEIN[:-20], Content_Length=None), 610, "truncated"),
        (answer(b"ff\r\n1,2\n", Content_Length=None, Transfer_Encoding="chunked"), 612, "closed before its end"),
        (answer(b"\n<!DOCTYPE html><p>Log in"), 610, "a web page"),
        (answer(b"<div>Log in</div>", Content_Type="text/html"), 610, "a web page"),
        (answer(b"Try later"), 610, "not a Stata file"),
        (answer(Content_Length=10**12), 908, "larger than the limit"),
        (answer(b"1\n" * 60_000, Content_Length=None), 908, "limit of 0.1 MB"),
        (answer(status=302, Location="/bad.dta"), 672, "more than 10 times"),
        (answer(status=302, Location="http://["), 672, "not valid"),
        (lambda handler: handler.wfile.write(b"hello\n"), 677, "no valid answer"),
    ],
)
def test_a_failed_download_says_why_and_leaves_nothing(stata, server, monkeypatch, route, code, message):
    monkeypatch.setenv("PYSEM_DOWNLOAD_MB", "0.1")
    server.routes["/bad.dta"] = route
    error = stata.example("poldem").error("webuse bad")
    assert (error.code, cached(), stata.session.data.row_count) == (code, [], 75)
    assert message in error.message and f"{server.url}/bad.dta" in error.message


def test_redirects_lead_only_to_http(stata, server):
    for target in (example_path("klein").as_uri(), server.url.replace("http", "ftp") + "/auto.dta"):
        server.routes["/away.dta"] = answer(status=301, Location=target)
        assert "not an http or https address" in stata.error("webuse away").message
    with pytest.raises(SemError, match="not encrypted"):
        redirected(server.url.replace("http", "https"), server.url)


@pytest.mark.parametrize("route", [lambda handler: handler.server.closing.wait(), dripping])
def test_a_silent_or_endless_server_is_given_up_on(stata, server, monkeypatch, route):
    monkeypatch.setenv("PYSEM_TIMEOUT", "0.2")
    monkeypatch.setattr("semcli.data.files.downloading._WHOLE_IN_SILENCES", 1)
    server.routes["/slow.dta"] = route
    error = stata.error("webuse slow")
    assert (error.code, cached()) == (2, []) and "PYSEM_TIMEOUT" in error.hint


def test_a_refused_connection_and_bad_settings(stata, server, monkeypatch):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        assert stata.error(f"use http://127.0.0.1:{closed.getsockname()[1]}/a").code == 677
    assert "password" in stata.error(f"use {server.url.replace('//', '//me:word@')}/auto").message
    assert "not a valid address" in stata.error("use http:///auto").message
    assert "Give a dataset's name" in stata.error("webuse ../auto").hint
    Path("a file").touch()
    monkeypatch.setenv("PYSEM_CACHE", "a file")
    assert "PYSEM_CACHE" in stata.error("webuse auto").hint
    monkeypatch.setenv("PYSEM_TIMEOUT", "soon")
    assert "PYSEM_TIMEOUT" in stata.error("webuse auto").message
    assert not server.asked


def test_a_terminal_gets_a_progress_bar_and_an_interrupt_leaves_nothing(stata, server, monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

        def write(self, text):
            if "Downloading slow.dta" in text and cached() and not self.has_interrupted:
                self.has_interrupted = True
                raise KeyboardInterrupt
            return len(text)

        has_interrupted = False

    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("semcli.progress._PATIENCE", 0)
    monkeypatch.setattr(sys, "stderr", Terminal())
    server.routes["/slow.dta"] = KLEIN
    with pytest.raises(KeyboardInterrupt):
        stata("webuse slow")
    assert not cached()


def test_no_name_leads_out_of_the_cache():
    generator = random.Random(1)
    pieces = ["..", "/", "\\", "%2e", "%2F", "%5c", "%00", "C:", "nul", ".dta", "é", "?", "a" * 300, "~", "."]
    names = {"http://127.0.0.1/" + "".join(generator.choices(pieces, k=6)) for _ in range(500)}
    paths = {addresses.cache_path(name) for name in names}
    assert len(paths) == len(names)
    assert {path.resolve().parent for path in paths} == {Path("cache").resolve()}
    assert all(addresses._IN_CACHE.fullmatch(path.name) and len(path.name) < 100 for path in paths)


@pytest.mark.parametrize(
    ("system", "folder"), [("linux", ".cache"), ("darwin", "Library/Caches"), ("win32", "AppData/Local")]
)
def test_the_cache_is_the_users_own(monkeypatch, system, folder):
    for name in ("PYSEM_CACHE", "XDG_CACHE_HOME", "LOCALAPPDATA"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(sys, "platform", system)
    assert addresses.cache_folder() == Path(os.path.expanduser("~"), folder, "pysem")


@pytest.mark.parametrize("line", ["use mine", "sysuse klein", "webuse auto"])
def test_replace_is_taken_for_clear(stata, server, line):
    assert rows(stata, f"sysuse klein\nsave mine\ndrop in 1\n{line}, replace") == 22


def test_sysuse_takes_no_example_for_a_file_in_a_folder_and_warns_of_a_namesake(stata):
    Path("mine").mkdir()
    Path("mine/klein.dta").write_bytes(POLDEM)
    assert rows(stata, "sysuse mine/klein") == 75
    assert stata.error("sysuse mine/growth").code == 601
    assert "Warning" not in stata("sysuse klein")
    Path("klein.dta").write_bytes(POLDEM)
    assert "type use klein" in stata("quietly sysuse klein")
    assert rows(stata, "sysuse ./klein") == 75


def test_data_warns_of_an_example_in_place_of_a_file(shell):
    assert shell.ok("run", "-d", "klein", "display _N") == "22\n"
    assert "no file klein.dta here" in shell.ok("run", "-d", "klein.dta", "display _N")
    Path("klein.csv").write_bytes(TABLE)
    assert "For klein.csv" in shell.ok("run", "-d", "klein", "display _N")
    Path("klein.dta").write_bytes(POLDEM)
    assert shell.ok("run", "-d", "klein", "display _N") == "75\n"
    assert semcli.fit("(F -> x1-x3)", "klein").e("N") == 75
    with pytest.warns(semcli.SemWarning, match="no file poldem.dta here"):
        semcli.fit("(F -> x1-x3)", "poldem.dta")


def test_quietly_does_not_hide_that_a_copy_is_used(stata, server):
    assert not stata(f"quietly use {server.url}/auto").strip()
    assert "Warning: this is the copy" in stata(f"quietly use {server.url}/auto")


def test_saving_changes_no_copy_of_an_address(stata, shell, server, monkeypatch):
    result = shell("do", "-", "-d", f"{server.url}/auto.dta", stdin="drop in 1\nsave, replace")
    assert "Name the file" in result.stderr and rows(stata, "webuse auto") == 22
    Path("library").mkdir()
    Path("library/auto.dta").write_bytes(POLDEM)
    monkeypatch.setenv("PYSEM_DATA", "library")
    for script in (f"use {server.url}/auto", f"webuse set {server.url}/mine\nwebuse auto"):
        assert "stands in" in stata(script)
        assert "Name the file" in stata.error("save, replace").hint


@pytest.mark.parametrize("command", ["save", "export delimited", "do", "estimates use"])
def test_other_commands_refuse_an_address(stata, server, command):
    assert f"{server.url}/a is an address" in stata.example("klein").error(f"{command} {server.url}/a").message
    assert not server.asked


def test_off_is_never_taken_for_a_host(stata, monkeypatch):
    assert "PYSEM_OFFLINE" in stata.error("webuse set off").hint
    monkeypatch.setenv("PYSEM_WEBUSE", "OFF")
    assert addresses.default_site() == "off"
