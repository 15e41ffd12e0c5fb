"""Sort the files in a folder into power, weather and outages, by what they hold."""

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
# The share of a feed's span that may lie in the one before, since exports often share a day at their ends.
_MAX_OVERLAP = 0.5


@dataclass(frozen=True)
class Feeds:
    """The `files` pattern of each feed."""

    power: list[str]
    weather: list[str]
    outages: list[str]


def relative(path: Path, root: Path) -> str:
    path = Path(os.path.normpath(path.absolute()))
    return (path.relative_to(root) if path.is_relative_to(root) else path).as_posix()


def discover(root: Path, places: Sequence[Path], named: Feeds, source: PowerSource) -> Feeds:
    """The feeds in those places, for each kind of which the user `named` none.

    `source` has what the options say of how to read power.
    """
    has_power = bool(named.power)
    named_outages = {path for pattern in named.outages for path in find_files(root, pattern)}
    feeds: dict[str, Path] = {}
    for place in places:
        for path in find_files(root, relative(place, root)):
            name = Path(relative(path, root))
            pattern = Path(glob.escape(str(name.parent)), _SERIAL.sub("*", glob.escape(name.name)))
            feeds.setdefault((name if place.is_file() else pattern).as_posix(), path)
    logs = [pattern for pattern, path in feeds.items() if path in named_outages or _is_stop_log(path, source)]
    kinds = {pattern: _kind(path) for pattern, path in feeds.items() if pattern not in logs}
    named_weather = {path for pattern in named.weather for path in find_files(root, pattern)}
    if others := [
        pattern for pattern, kind in kinds.items() if kind == "power" and feeds[pattern] not in named_weather
    ]:
        power = others
    else:  # then the power must stand beside the weather
        power = [pattern for pattern, kind in kinds.items() if kind == "power" or (kind == "either" and not has_power)]
    weather = [pattern for pattern, kind in kinds.items() if kind != "power" and pattern not in power]
    power = join_turbines(root, power, lambda path: source.sum_over == FILES or _is_one_turbine(path, source))
    return Feeds(
        named.power or join_successive(root, power, source),
        named.weather or weather,
        named.outages or join_turbines(root, logs, lambda path: _is_log_of_one_turbine(path, source)),
    )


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
    try:
        return survey_power(path, source).is_of_one_turbine
    except InputError:
        return bool(TURBINE_IN_NAME.search(path.stem))


def _kind(path: Path) -> Literal["power", "weather", "either"]:
    try:
        found = survey_weather(path)
    except InputError:
        return "weather" if grid_format(path) else "power"
    if found.is_grid or found.issue_time:
        return "weather"
    if not found.wind or any(map(is_power_name, (*found.wind, *found.others))):
        return "power"
    return "weather" if all(map(is_other_weather, found.others)) else "either"


def join_successive(root: Path, patterns: list[str], source: PowerSource) -> list[str]:
    """Feeds whose names differ by one number, and whose times follow one another, are one farm's months or years."""
    groups: dict[str, list[str]] = {}
    for pattern in patterns:
        for number in re.finditer(r"\d+", pattern):
            groups.setdefault(f"{pattern[: number.start()]}*{pattern[number.end() :]}", []).append(pattern)
    for wider, alike in groups.items():
        if len(alike) > 1 and "**" not in wider:
            files = [find_files(root, pattern) for pattern in alike]
            if set(find_files(root, wider)) == set(chain(*files)) and _follow_one_another(files, source):
                return join_successive(
                    root, list(dict.fromkeys(wider if each in alike else each for each in patterns)), source
                )
    return patterns


def _follow_one_another(feeds: list[list[Path]], source: PowerSource) -> bool:
    try:
        ends = [
            [time for path in (paths[0], paths[-1]) for time in survey_power(path, source).span or ()]
            for paths in feeds
        ]
    except InputError:
        return False
    if not all(ends):
        return False
    spans = sorted((min(times), max(times)) for times in ends)
    return all(before[1] - after[0] < _MAX_OVERLAP * (after[1] - after[0]) for before, after in pairwise(spans))


def as_name(text: str) -> str:
    letters = "".join(each if each.isalnum() or is_part_of_letter(each) else " " for each in text)
    return "_".join(letters.split())[:60].strip("_")


def farm_names(patterns: Sequence[str]) -> list[str]:
    """From the folders where those differ, or else from the files."""
    paths = [Path(pattern) for pattern in patterns]
    for names in ([path.parent.name for path in paths], [path.stem for path in paths]):
        names = [as_name(name) for name in names]
        if len(paths) > 1 and len({name.casefold() for name in names} - {"", "total"}) == len(paths):
            return names
    return [f"farm{number}" for number in range(1, len(paths) + 1)]


def outages_of(farm: str, power: str, outages: Sequence[str], all_power: Sequence[str]) -> list[str]:
    """The logs that have the farm's name in theirs, or lie in a folder with no other farm's power."""
    if len(all_power) == 1:
        return list(outages)
    folder = Path(power).parent
    has_own_folder = sum(Path(each).is_relative_to(folder) for each in all_power) == 1
    in_name = re.compile(rf"(?<![^\W_]){re.escape(farm)}(?![^\W_])", re.IGNORECASE)
    return [each for each in outages if in_name.search(each) or (has_own_folder and Path(each).is_relative_to(folder))]


def weather_of(farm: str, power: str, weather: Sequence[str], n_farms: int) -> list[str]:
    """The sources that share the farm's number or its folder, or else all of them."""

    def number(text: str) -> list[str]:
        return re.findall(r"\d+", text)[-1:]

    numbered = [
        each for each in weather if number(farm) and number(str(Path(each).parent / Path(each).stem)) == number(farm)
    ]
    beside = [each for each in weather if Path(each).parent == Path(power).parent]
    return list(weather) if n_farms == 1 else numbered or beside or list(weather)
