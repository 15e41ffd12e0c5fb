"""Find a user's files, sort them into feeds of power, weather and outages, and match the feeds to farms.

A feed is the set of files that one `files` pattern names, such as a farm's monthly meter exports.
"""

import glob
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, pairwise
from pathlib import Path
from typing import Literal

from ramp_pipeline.config import PowerSource
from ramp_pipeline.config.base import is_part_of_letter
from ramp_pipeline.config.outage_source import OutageSource
from ramp_pipeline.config.power_source import FILES
from ramp_pipeline.errors import InputError
from ramp_pipeline.onboarding.turbine_files import join_turbines
from ramp_pipeline.readers.file_patterns import find_files
from ramp_pipeline.readers.nwp.grid_files import grid_format
from ramp_pipeline.readers.nwp.weather_survey import survey_weather
from ramp_pipeline.readers.outage_logs import TURBINE_IN_NAME
from ramp_pipeline.readers.outage_survey import OutageSurvey, survey_outages
from ramp_pipeline.readers.power_survey import survey_power
from ramp_pipeline.readers.units import is_power_name
from ramp_pipeline.wind_names import is_other_weather

# Dates and run numbers differ between the files of one feed. A short number, as in `wf2`, names another farm.
_SERIAL = re.compile(r"\d{4,}(?:[-_.T]?\d+)*|(?<=f)\d{2,3}(?=\.)")
# The share of a feed's period that may overlap the feed before it, since exports often share a day at their ends.
_MAX_OVERLAP = 0.5


@dataclass(frozen=True)
class Feeds:
    """The `files` pattern of each feed, by kind."""

    power: list[str]
    weather: list[str]
    outages: list[str]


def relative(path: Path, root: Path) -> str:
    """Return the path as `ramp.toml` should name it: relative to `root` if it lies inside, and otherwise absolute."""
    path = Path(os.path.normpath(path.absolute()))
    return (path.relative_to(root) if path.is_relative_to(root) else path).as_posix()


def discover(root: Path, places: Sequence[Path], named: Feeds, source: PowerSource) -> Feeds:
    """Return the feeds in `places`, which are files and folders, judging each feed by its first file.

    `named` has the feeds that the user named with options. Where it has any of a kind, they are returned for that kind.
    `source` has what the options say about how to read power.
    """
    first_files = _first_file_by_pattern(root, places)
    named_outages = _files_of(root, named.outages)
    named_weather = _files_of(root, named.weather)
    logs = [pattern for pattern, path in first_files.items() if path in named_outages or _is_stop_log(path, source)]
    kinds = {pattern: _guess_kind(path) for pattern, path in first_files.items() if pattern not in logs}

    power = [
        pattern for pattern, kind in kinds.items() if kind == "power" and first_files[pattern] not in named_weather
    ]
    if not power:
        # No file holds power alone, so the power must be in the same files as the weather.
        possible_kinds = ("power",) if named.power else ("power", "either")
        power = [pattern for pattern, kind in kinds.items() if kind in possible_kinds]
    weather = [pattern for pattern, kind in kinds.items() if kind != "power" and pattern not in power]
    power = join_turbines(root, power, lambda path: source.sum_over == FILES or _is_one_turbine(path, source))
    return Feeds(
        power=named.power or _join_successive(root, power, source),
        weather=named.weather or weather,
        outages=named.outages or join_turbines(root, logs, lambda path: _is_log_of_one_turbine(path, source)),
    )


def _first_file_by_pattern(root: Path, places: Sequence[Path]) -> dict[str, Path]:
    """Group the files whose names differ only by a date or run number, and return the first file of each pattern.

    A file that is itself one of `places` is not grouped with others.
    """
    first_files: dict[str, Path] = {}
    for place in places:
        for path in find_files(root, relative(place, root)):
            name = Path(relative(path, root))
            if place.is_file():
                pattern = name
            else:
                pattern = Path(glob.escape(str(name.parent)), _SERIAL.sub("*", glob.escape(name.name)))
            first_files.setdefault(pattern.as_posix(), path)
    return first_files


def _files_of(root: Path, patterns: Sequence[str]) -> set[Path]:
    return {path for pattern in patterns for path in find_files(root, pattern)}


def _survey_log(path: Path, source: PowerSource) -> OutageSurvey:
    return survey_outages(path, OutageSource(files=path.name, encoding=source.encoding, date_order=source.date_order))


def _is_stop_log(path: Path, source: PowerSource) -> bool:
    try:
        return not grid_format(path) and _survey_log(path, source).is_log
    except InputError:  # It is then tried as power, which reports the fault.
        return False


def _is_log_of_one_turbine(path: Path, source: PowerSource) -> bool:
    try:
        survey = _survey_log(path, source)
    except InputError:
        return False
    return survey.is_of_one_turbine


def _is_one_turbine(path: Path, source: PowerSource) -> bool:
    """Return whether a power file holds a single turbine. If it cannot be read yet, its name decides."""
    try:
        return survey_power(path, source).is_of_one_turbine
    except InputError:
        return bool(TURBINE_IN_NAME.search(path.stem))


def _guess_kind(path: Path) -> Literal["power", "weather", "either"]:
    """Guess what a file holds. "either" means that it has wind, beside a column that may or may not be power."""
    try:
        survey = survey_weather(path)
    except InputError:
        return "weather" if grid_format(path) else "power"
    if survey.is_grid or survey.issue_time:
        return "weather"
    if not survey.wind or any(is_power_name(name) for name in (*survey.wind, *survey.others)):
        return "power"
    return "weather" if all(is_other_weather(name) for name in survey.others) else "either"


def _join_successive(root: Path, patterns: list[str], source: PowerSource) -> list[str]:
    """Merge the patterns that differ by one number and whose periods follow one another.

    Those are one farm's months or years. Numbered feeds that cover the same period are separate farms.
    """
    by_wider_pattern: dict[str, list[str]] = {}
    for pattern in patterns:
        for number in re.finditer(r"\d+", pattern):
            wider = f"{pattern[: number.start()]}*{pattern[number.end() :]}"
            by_wider_pattern.setdefault(wider, []).append(pattern)
    for wider, group in by_wider_pattern.items():
        if len(group) == 1 or "**" in wider:
            continue
        files = [find_files(root, pattern) for pattern in group]
        matches_no_others = set(find_files(root, wider)) == set(chain(*files))
        if matches_no_others and _follow_one_another(files, source):
            merged = [wider if pattern in group else pattern for pattern in patterns]
            # The names may differ by a second number too, as with a year and a month.
            return _join_successive(root, list(dict.fromkeys(merged)), source)
    return patterns


def _follow_one_another(feeds: list[list[Path]], source: PowerSource) -> bool:
    """Return whether the feeds, each a list of files, cover periods that overlap little or not at all."""
    periods = []
    for paths in feeds:
        try:
            surveys = [survey_power(path, source) for path in (paths[0], paths[-1])]
        except InputError:
            return False
        times = [time for survey in surveys for time in survey.span or ()]
        if not times:
            return False
        periods.append((min(times), max(times)))
    return all(
        previous_end - start < _MAX_OVERLAP * (end - start)
        for (_, previous_end), (start, end) in pairwise(sorted(periods))
    )


def as_name(text: str) -> str:
    """Turn text into a name for a farm or a project: up to 60 letters and digits, with `_` between words."""
    spaced = "".join(char if char.isalnum() or is_part_of_letter(char) else " " for char in text)
    return "_".join(spaced.split())[:60].strip("_")


def farm_names(patterns: Sequence[str]) -> list[str]:
    """Name a farm for each power pattern: after its folder, or else its files, or else `farm1`, `farm2` and so on.

    Folders or files are used only if there are several farms, and each then gets a different name.
    """
    paths = [Path(pattern) for pattern in patterns]
    folder_names = [as_name(path.parent.name) for path in paths]
    file_names = [as_name(path.stem) for path in paths]
    for names in (folder_names, file_names):
        usable = {name.casefold() for name in names} - {"", "total"}
        if len(paths) > 1 and len(usable) == len(paths):
            return names
    return [f"farm{number}" for number in range(1, len(paths) + 1)]


def outages_of(farm: str, power: str, outages: Sequence[str], all_power: Sequence[str]) -> list[str]:
    """Return the patterns in `outages` that belong to the farm whose power pattern is `power`.

    Those are the ones with the farm's name in their path, or in a folder that holds no other farm's power. `all_power`
    has every farm's power pattern.
    """
    if len(all_power) == 1:
        return list(outages)
    folder = Path(power).parent
    has_own_folder = sum(Path(pattern).is_relative_to(folder) for pattern in all_power) == 1
    farm_as_word = re.compile(rf"(?<![^\W_]){re.escape(farm)}(?![^\W_])", re.IGNORECASE)
    return [log for log in outages if farm_as_word.search(log) or (has_own_folder and Path(log).is_relative_to(folder))]


def weather_of(farm: str, power: str, weather: Sequence[str], n_farms: int) -> list[str]:
    """Return the patterns in `weather` that belong to the farm whose power pattern is `power`.

    Those are the ones that end in the farm's number, or else those in the same folder as its power, or else all.
    """
    if n_farms == 1:
        return list(weather)
    farm_number = _last_number(farm)
    same_number = []
    same_folder = []
    for pattern in weather:
        path = Path(pattern)
        if farm_number and _last_number(str(path.parent / path.stem)) == farm_number:
            same_number.append(pattern)
        if path.parent == Path(power).parent:
            same_folder.append(pattern)
    return same_number or same_folder or list(weather)


def _last_number(text: str) -> str | None:
    numbers = re.findall(r"\d+", text)
    return numbers[-1] if numbers else None
