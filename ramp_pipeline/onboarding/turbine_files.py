"""Recognise the files that each hold one turbine of the same farm."""

import re
from collections.abc import Callable, Sequence
from itertools import chain
from pathlib import Path

from ramp_pipeline.readers.file_patterns import find_files
from ramp_pipeline.readers.outage_logs import TURBINE_IN_NAME

_SHORT_NUMBER = re.compile(r"(?:(?<![A-Za-z])[A-Z])?(?<!\d)\d{1,3}(?!\d)")


def join_turbines(root: Path, patterns: Sequence[str], is_turbine: Callable[[Path], bool]) -> list[str]:
    """Make one pattern of those that differ only by a turbine's number.

    `is_turbine` says whether a file holds one turbine. Numbered files that do not may be separate farms.
    """
    groups: dict[tuple[str, str], list[str]] = {}
    for pattern in patterns:
        if span := _turbine_number(pattern):
            groups.setdefault((pattern[: span[0]], pattern[span[1] :]), []).append(pattern)
    joined: dict[str, str] = {}
    for (before, after), alike in groups.items():
        files = [find_files(root, pattern) for pattern in alike]
        if len(alike) > 1 and is_turbine(files[0][0]):
            numbers = [pattern.removeprefix(before).removesuffix(after) for pattern in alike]
            wider = (re.sub(r"\*+", "*", before + wildcard + after) for wildcard in _wildcards(numbers))
            if exact := next((each for each in wider if set(find_files(root, each)) == set(chain(*files))), None):
                joined |= dict.fromkeys(alike, exact)
    return list(dict.fromkeys(joined.get(pattern, pattern) for pattern in patterns))


def _turbine_number(pattern: str) -> tuple[int, int] | None:
    """Where the number stands: after a word such as `WTG`, or else the last short one."""
    if named := list(TURBINE_IN_NAME.finditer(pattern)):
        return named[-1].span("number")
    numbers = list(_SHORT_NUMBER.finditer(pattern.removesuffix(Path(pattern).suffix)))
    return numbers[-1].span() if numbers else None


def _wildcards(numbers: Sequence[str]) -> list[str]:
    """What may stand for all of them, the widest first. A wide one may take in other files, such as `T01_stops.csv`."""
    lengths = set(map(len, numbers))
    return ["*", "*[0-9]", *(["?" * lengths.pop()] if len(lengths) == 1 else [])]
