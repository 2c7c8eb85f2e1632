"""The manual's pages: inside the package once installed, and in `man/` in a checkout."""

from __future__ import annotations

import re
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
FOLDER = _PACKAGE / "man" if (_PACKAGE / "man").is_dir() else _PACKAGE.parent / "man"
REFERENCE = "commands"  # the page that is generated from the commands' declarations
WORKED_ANALYSES = ("first-analysis", "mediation", "invariance", "growth", "multilevel", "classes")


def pages() -> dict[str, str]:
    return {path.stem: path.read_text(encoding="utf-8") for path in sorted(FOLDER.glob("*.md"))}


def summary(page: str) -> str:
    """The sentence under a page's title."""
    return " ".join(page.split("\n\n")[1].split())


def section_about(command: str) -> tuple[str, str] | None:
    """The page, and the text, of the first section whose heading names the command."""
    for topic, page in pages().items():
        for section in re.split(r"^(?=## )", page, flags=re.MULTILINE) if topic != REFERENCE else ():
            heading, _, body = section.partition("\n")
            if heading.startswith("## ") and f"`{command}`" in heading:
                return topic, body.strip()
    return None
