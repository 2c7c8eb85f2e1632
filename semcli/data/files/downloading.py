"""Downloading a data file into the cache. No other module opens a web address."""

from __future__ import annotations

import math
import os
import re
import ssl
import time
import urllib.request
from collections.abc import Iterator
from contextlib import closing, contextmanager
from http import HTTPStatus
from http.client import HTTPException, HTTPResponse, IncompleteRead
from pathlib import Path
from socket import gaierror
from typing import NamedTuple
from urllib.error import URLError
from urllib.parse import urljoin

from semcli.data.files.addresses import cache_path, checked_address, is_offline, last_part
from semcli.data.files.readers import kinds, open_data
from semcli.data.files.readers.source import Source
from semcli.errors import SemError
from semcli.files import replacing
from semcli.progress import progress_bar

_SILENT_SECONDS = 30.0
_WHOLE_IN_SILENCES = 60  # a server that sends a byte now and then is given up on, too
_MEGABYTES = 2_000.0
_REDIRECTS = 10
_PIECE = 1 << 18
_MOVED = (301, 302, 303, 307, 308)
_PAGE = re.compile(rb"(?is)(?:\xef\xbb\xbf)?\s*(?:<\?xml[^>]*>\s*)?<(?:!doctype|!--|html|head|body|meta|script|title)")
_TRY_AGAIN = "Nothing was kept. Try again."


class NoSuchFileError(SemError):
    """The server answered, and has no data at this address."""


class Limits(NamedTuple):
    seconds: float  # without a byte from the server
    size: int

    @classmethod
    def from_environment(cls) -> Limits:
        return cls(_setting("PYSEM_TIMEOUT", _SILENT_SECONDS), int(_setting("PYSEM_DOWNLOAD_MB", _MEGABYTES) * 1e6))


def _setting(variable: str, default: float) -> float:
    try:
        value = float(os.environ.get(variable) or default)
    except ValueError:
        value = math.nan
    if not 0 < value <= 1e6:
        raise SemError(f"the environment variable {variable} must be a number above 0, and at most 1000000")
    return value


def download(address: str) -> Path:
    """The file appears in the cache only once it is whole, and is seen to hold data."""
    if is_offline():
        raise SemError(f"file {address} was not downloaded, since PYSEM_OFFLINE is set", 601)
    limits, target = Limits.from_environment(), cache_path(address)
    try:
        target.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        hint = "The environment variable PYSEM_CACHE names another folder."
        raise SemError(f"the cache {target.parent} could not be made: {error.strerror}", 603, hint=hint) from error
    with closing(_response(address, limits)) as response, replacing(target) as scratch:
        _copy(address, response, scratch, limits)
        _require_data(address, scratch, response.headers.get_content_type())
    return target


def _response(address: str, limits: Limits) -> HTTPResponse:
    """Redirects are followed here, since urllib's own handler would also go to ftp addresses."""
    opener = urllib.request.OpenerDirector()
    opener.addheaders = [("User-Agent", "pysem")]
    for handler in (urllib.request.ProxyHandler(), urllib.request.HTTPHandler(), urllib.request.HTTPSHandler()):
        opener.add_handler(handler)
    current = address
    for _ in range(_REDIRECTS + 1):
        with _explaining(address, limits):
            response: HTTPResponse = opener.open(current, timeout=limits.seconds)
        if response.status == HTTPStatus.OK:
            return response
        response.close()
        if response.status not in _MOVED or "Location" not in response.headers:
            raise _refusal(address, response.status)
        current = redirected(current, response.headers["Location"])
    raise SemError(f"file {address} was redirected more than {_REDIRECTS} times", 672)


def redirected(address: str, location: str) -> str:
    try:
        # A header arrives as Latin-1, whatever the server meant.
        moved = checked_address(urljoin(address, location.encode("latin-1").decode(errors="replace")))
    except (SemError, ValueError) as error:
        reason = error.message if isinstance(error, SemError) else "the new address is not valid"
        raise SemError(f"file {address} was redirected, but {reason}", 672) from error
    if address.startswith("https:") and not moved.startswith("https:"):
        hint = "If you trust that address, name it yourself."
        raise SemError(f"file {address} was redirected to {moved}, which is not encrypted", 672, hint=hint)
    return moved


def _refusal(address: str, status: int) -> SemError:
    if status in (HTTPStatus.NOT_FOUND, HTTPStatus.GONE):
        return NoSuchFileError(f"file {address} not found: the server answered {status}", 601)
    phrase = next((known.phrase for known in HTTPStatus if known == status), "")
    message = f"file {address} could not be downloaded: the server answered {status} {phrase}".strip()
    if status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
        return SemError(message, 673, hint="If the file needs a login, download it with a browser.")
    return SemError(message, 672)


@contextmanager
def _explaining(address: str, limits: Limits) -> Iterator[None]:
    """What goes wrong on the network, in the user's terms. A full disk must not be taken for that."""
    try:
        yield
    except (OSError, HTTPException, ValueError) as error:
        cause = error.reason if isinstance(error, URLError) else error
        failed = f"file {address} could not be downloaded"
        if isinstance(cause, TimeoutError):
            hint = "The environment variable PYSEM_TIMEOUT sets the seconds to wait."
            raise SemError(f"{failed}: no answer for {limits.seconds:g} seconds", 2, hint=hint) from error
        if isinstance(cause, IncompleteRead):
            raise SemError(f"{failed}: the connection closed before its end", 612, hint=_TRY_AGAIN) from error
        if isinstance(cause, gaierror):
            hint = "Check the address, and that this computer is online."
            raise SemError(f"{failed}: host not found", 631, hint=hint) from error
        if isinstance(cause, ssl.SSLCertVerificationError):
            hint = (
                "SSL_CERT_FILE names other authorities to trust. On macOS, run Python's Install Certificates.command."
            )
            raise SemError(f"{failed}: the server's certificate is not trusted", 677, hint=hint) from error
        reason = cause.strerror if isinstance(cause, OSError) and cause.strerror else "no valid answer from the server"
        raise SemError(f"{failed}: {reason}", 677) from error


def _copy(address: str, response: HTTPResponse, scratch: Path, limits: Limits) -> None:
    expected, received = response.length, 0
    whole_seconds = _WHOLE_IN_SILENCES * limits.seconds
    deadline = time.monotonic() + whole_seconds
    _require_within(address, expected or 0, limits)
    title = f"Downloading {ascii(last_part(address))[1:-1][:40]}"
    with scratch.open("wb") as file, progress_bar(title) as report:
        while True:
            with _explaining(address, limits):
                piece = response.read1(_PIECE)
            if not piece:
                break
            received += len(piece)
            _require_within(address, received, limits)
            if time.monotonic() > deadline:
                hint = f"The limit is {_WHOLE_IN_SILENCES} times the seconds of the environment variable PYSEM_TIMEOUT."
                raise SemError(f"file {address} was still arriving after {whole_seconds:g} seconds", 2, hint=hint)
            file.write(piece)
            report(received / expected if expected else None)
    if expected is not None and received < expected:
        raise SemError(f"file {address} was cut short: {received:,} of {expected:,} bytes came", 612, hint=_TRY_AGAIN)


def _require_within(address: str, size: int, limits: Limits) -> None:
    if size > limits.size:
        hint = "The environment variable PYSEM_DOWNLOAD_MB sets the limit."
        raise SemError(f"file {address} is larger than the limit of {limits.size / 1e6:,g} MB", 908, hint=hint)


def _require_data(address: str, scratch: Path, content_type: str) -> None:
    """A login page, or a file cut short by a server that gave no length, would otherwise stay in the cache."""
    source = Source(scratch)
    start = source.start(4096)
    is_markup = content_type == "text/html" and start.lstrip().startswith(b"<") and not start.startswith(b"<stata_dta>")
    if is_markup or _PAGE.match(start):
        hint = "The address may be that of a page about the file, or need a login. Use the page's raw or download link."
        raise NoSuchFileError(f"{address} is a web page, not a data file", 610, hint=hint)
    try:
        kind = kinds.detect_kind(source)
        if kind is kinds.STATA:
            open_data(scratch)
        ending = b"</stata_dta>" if start.startswith(b"<stata_dta>") else b"PAR1" if kind is kinds.PARQUET else b""
        with source.open() as file:
            file.seek(max(source.size - 64, 0))
            if ending not in file.read():
                raise source.error("is truncated", _TRY_AGAIN)
    except SemError as error:
        raise SemError(error.message.replace(str(scratch), address), error.code, hint=error.hint) from error
