"""Web addresses of data files, and the names under which their downloads are kept. Nothing here uses the network."""

from __future__ import annotations

import os
import re
import sys
from pathlib import Path, PurePosixPath
from urllib.parse import quote, unquote, urlsplit

from semcli.errors import SemError

STATA_SITE = "https://www.stata-press.com/data/r19/"
NO_SITE = "off"
_LEFT_AS_TYPED = "%/:=&?~+!$,;'@()*[]"
# A download, or the scratch file of one whose process was killed.
_IN_CACHE = re.compile(r"\.?[\w-]*-pysem-[0-9a-f]{20}(?:\.[0-9a-f]{12})?(?:\.\w+)?", re.ASCII)


def is_offline() -> bool:
    return os.environ.get("PYSEM_OFFLINE", "") not in ("", "0")


def default_site() -> str:
    """Where `webuse` looks until `webuse set` names another place."""
    site = os.environ.get("PYSEM_WEBUSE") or STATA_SITE
    return NO_SITE if site.strip().lower() == NO_SITE else site_address(site)


def site_address(typed: str) -> str:
    """A folder's address. As in Stata, http:// and the last slash may be left out."""
    if typed.lower() == NO_SITE:  # it would be looked up as a host
        hint = "The environment variable PYSEM_OFFLINE forbids downloads."
        raise SemError(f"{typed} is not the address of a folder", hint=hint)
    address = checked_address(typed if "://" in typed else f"http://{typed}")
    if "?" in address:
        raise SemError(f"{typed} is not the address of a folder", hint="Leave out the ? and what follows it.")
    return address.rstrip("/") + "/"


def checked_address(typed: str) -> str:
    """The address as a server expects it: without a #fragment, and with blanks and accents escaped."""
    try:
        parts = urlsplit(typed)
        is_valid = typed.isprintable() and re.fullmatch(r"[\w.:-]+", parts.hostname or "") and parts.port != 0
    except ValueError:
        is_valid = False
    if not re.match(r"(?i)https?://", typed):
        raise SemError(f"{ascii(typed)[1:-1]} is not an http or https address", 661)
    if not is_valid:
        raise SemError(f"{ascii(typed)[1:-1]} is not a valid address", 198)
    if "@" in parts.netloc:
        hint = "Download the file with a browser, and load it from the disk."
        raise SemError("an address may not hold a user's name or a password", 198, hint=hint)
    path, query = quote(parts.path, _LEFT_AS_TYPED), quote(parts.query, _LEFT_AS_TYPED)
    return parts._replace(path=path, query=query, fragment="").geturl()


def last_part(address: str) -> str:
    """The name of the file that an address ends in."""
    return re.split(r"[/\\]", unquote(re.split(r"[?#]", address)[0]))[-1]


def spellings(address: str, default_suffix: str) -> list[str]:
    """With the suffix that may be left out, and then as typed: the order in which a file on the disk is looked for."""
    if "?" in address or not PurePosixPath(urlsplit(address).path).name or "." in last_part(address):
        return [address]
    return [address] if address.endswith("/") else [address + default_suffix, address]


def cache_folder() -> Path:
    if chosen := os.environ.get("PYSEM_CACHE"):
        return Path(os.path.expanduser(chosen)).absolute()
    variable, usual = {
        "win32": ("LOCALAPPDATA", "~/AppData/Local"),
        "darwin": ("XDG_CACHE_HOME", "~/Library/Caches"),
    }.get(sys.platform, ("XDG_CACHE_HOME", "~/.cache"))
    return Path(os.environ.get(variable) or os.path.expanduser(usual), "pysem").absolute()


def cache_path(address: str) -> Path:
    """The hash tells addresses apart. Of the name only letters and digits are kept, so it cannot lead elsewhere."""
    from hashlib import sha256

    name = PurePosixPath(last_part(address))
    stem = re.sub(r"[^A-Za-z0-9_]+", "-", name.stem).strip("-")[:40] or "data"
    suffix = name.suffix.lower() if re.fullmatch(r"\.[A-Za-z0-9]{1,10}", name.suffix) else ""
    return cache_folder() / f"{stem}-pysem-{sha256(address.encode()).hexdigest()[:20]}{suffix}"


def cached_files() -> list[Path]:
    """PYSEM_CACHE may name a folder that holds the user's own files too."""
    folder = cache_folder()
    return sorted(path for path in folder.iterdir() if _IN_CACHE.fullmatch(path.name)) if folder.is_dir() else []
