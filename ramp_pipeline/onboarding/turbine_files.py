"""Recognise the files that each hold one turbine of the same farm."""

import re
from collections.abc import Callable, Sequence
from itertools import chain
from pathlib import Path

from ramp_pipeline.readers.file_patterns import find_files
from ramp_pipeline.readers.outage_logs import TURBINE_IN_NAME

# Up to three digits, with or without one capital letter before them, as in `A07`.
_SHORT_NUMBER = re.compile(r"(?:(?<![A-Za-z])[A-Z])?(?<!\d)\d{1,3}(?!\d)")


def join_turbines(root: Path, patterns: Sequence[str], is_turbine: Callable[[Path], bool]) -> list[str]:
    """Return the patterns, with those that differ only by a turbine's number merged into one.

    `is_turbine` says whether a file holds one turbine. Numbered files that do not are left apart, as they may be farms.
    """
    by_surrounding_text: dict[tuple[str, str], list[str]] = {}
    for pattern in patterns:
        if span := _find_turbine_number(pattern):
            start, end = span
            by_surrounding_text.setdefault((pattern[:start], pattern[end:]), []).append(pattern)

    merged: dict[str, str] = {}
    for (before, after), group in by_surrounding_text.items():
        files = [find_files(root, pattern) for pattern in group]
        if len(group) == 1 or not is_turbine(files[0][0]):
            continue
        numbers = [pattern.removeprefix(before).removesuffix(after) for pattern in group]
        for wildcard in _wildcards(numbers):
            wider = re.sub(r"\*+", "*", before + wildcard + after)
            if set(find_files(root, wider)) == set(chain(*files)):
                merged |= dict.fromkeys(group, wider)
                break
    return list(dict.fromkeys(merged.get(pattern, pattern) for pattern in patterns))


def _find_turbine_number(pattern: str) -> tuple[int, int] | None:
    """Return the start and end of the turbine's number: the one after a word such as `WTG`, or the last short one."""
    after_word = list(TURBINE_IN_NAME.finditer(pattern))
    if after_word:
        return after_word[-1].span("number")
    numbers = list(_SHORT_NUMBER.finditer(pattern.removesuffix(Path(pattern).suffix)))
    return numbers[-1].span() if numbers else None


def _wildcards(numbers: Sequence[str]) -> list[str]:
    """Return the wildcards to try in place of these numbers, the widest first.

    The narrower ones are needed where a wide one would also match other files, such as `T01_stops.csv`.
    """
    wildcards = ["*", "*[0-9]"]
    lengths = {len(number) for number in numbers}
    if len(lengths) == 1:
        wildcards.append("?" * lengths.pop())
    return wildcards
