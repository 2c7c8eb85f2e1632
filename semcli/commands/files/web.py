"""The subcommands of `webuse`."""

from __future__ import annotations

from collections.abc import Iterator

from semcli.data.files.addresses import NO_SITE, cache_folder, cached_files, default_site, is_offline, site_address
from semcli.report.blocks import Block, Note, Text
from semcli.session.declaration import command
from semcli.session.session import Session
from semcli.syntax.scanning import unquote
from semcli.syntax.statement import Call
from semcli.wording import counted


def _prefix(session: Session) -> Iterator[Block]:
    site = session.preferences.webuse_site or default_site()
    if site == NO_SITE:
        yield Text(f"(no prefix, since PYSEM_WEBUSE is {NO_SITE})", "webuse", {"prefix": ""})
    else:
        yield Text(f'(prefix now "{site.rstrip("/")}")', "webuse", {"prefix": site})
    if is_offline():
        yield Note("PYSEM_OFFLINE is set, so nothing is downloaded.")


@command("[address]", takes="main")
def set_site(session: Session, call: Call) -> Iterator[Block]:
    """Name the web folder that webuse downloads from. With no address, go back to the default."""
    typed = unquote(call.main.text)
    site = site_address(typed) if typed else ""
    session.preferences.webuse_site = site
    yield from _prefix(session)


@command()
def query(session: Session, call: Call) -> Iterator[Block]:
    """Show the web folder that webuse downloads from, and where downloads are kept."""
    yield from _prefix(session)
    yield Note(f"downloads are kept in {cache_folder()}.")


@command()
def erase(session: Session, call: Call) -> Iterator[Block]:
    """Erase all downloads from the cache, so that each is downloaded again when it is next used."""
    files = cached_files()
    for path in files:
        path.unlink(missing_ok=True)
    yield Text(f"({counted(len(files), 'file')} erased from {cache_folder()})")
