"""Which file names to skip, and the order of the rest."""

import re
from pathlib import Path

_LITTER_PREFIXES = (".", "~$", "__macosx")
_LITTER_SUFFIXES = ("~", "#", ".tmp", ".temp", ".lock", ".swp", ".bak", ".part", ".partial", ".filepart", ".crdownload")


def is_litter(name: str) -> bool:
    return name.lower().startswith(_LITTER_PREFIXES) or name.lower().endswith(_LITTER_SUFFIXES)


def natural_order(path: Path) -> tuple[list[str | int], str]:
    # Without the suffix, `power.csv` precedes `power2.csv`.
    parts = re.split(r"(\d+)", path.with_suffix("").as_posix().casefold())
    return [int(part) if place % 2 else part for place, part in enumerate(parts)], str(path)
