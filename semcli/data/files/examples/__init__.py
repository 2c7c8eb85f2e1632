"""The example data that ship with pysem. `man/data-files.md` credits their sources."""

from __future__ import annotations

from pathlib import Path

_FOLDER = Path(__file__).parent


def example_names() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.dta"))


def example_path(name: str) -> Path | None:
    stem = name.removesuffix(".dta")
    return _FOLDER / f"{stem}.dta" if stem in example_names() else None


def is_example(path: Path) -> bool:
    return path.resolve().parent == _FOLDER.resolve()
