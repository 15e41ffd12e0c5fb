"""Which file names to skip, and the order of the rest."""

import re
from pathlib import Path

_HIDDEN_PREFIXES = (".", "~$", "__macosx")
_TEMPORARY_SUFFIXES = (
    "~",
    "#",
    ".tmp",
    ".temp",
    ".lock",
    ".swp",
    ".bak",
    ".part",
    ".partial",
    ".filepart",
    ".crdownload",
)


def is_hidden_or_temporary(name: str) -> bool:
    """Return whether the name is that of a hidden file, a lock, a backup or an unfinished download."""
    return name.lower().startswith(_HIDDEN_PREFIXES) or name.lower().endswith(_TEMPORARY_SUFFIXES)


def natural_order(path: Path) -> tuple[list[str | int], str]:
    """Return a sort key that compares the numbers in a path by value, so that `9.csv` precedes `10.csv`."""
    # Without the suffix, `power.csv` precedes `power2.csv`.
    parts = re.split(r"(\d+)", path.with_suffix("").as_posix().casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], str(path)
