"""Sort the files in a folder into power and weather, by what they hold."""

import glob
import os
import re
from collections.abc import Sequence
from pathlib import Path

from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.file_patterns import find_files
from ramp_pipeline.readers.nwp.weather_survey import survey_weather
from ramp_pipeline.readers.power_units import is_power_name

# Dates and run numbers differ between the files of one feed. A short number, as in `wf2`, names another farm.
_SERIAL = re.compile(r"\d{4,}(?:[-_.T]?\d+)*|(?<=f)\d{2,3}(?=\.)")


def relative(path: Path, root: Path) -> str:
    path = Path(os.path.normpath(path.absolute()))
    return (path.relative_to(root) if path.is_relative_to(root) else path).as_posix()


def discover(root: Path, places: Sequence[Path]) -> tuple[list[str], list[str]]:
    """The `files` patterns of the power feeds, and those of the weather feeds."""
    feeds: dict[str, Path] = {}
    for place in places:
        for path in find_files(root, relative(place, root)):
            name = Path(relative(path, root))
            pattern = Path(glob.escape(str(name.parent)), _SERIAL.sub("*", glob.escape(name.name)))
            feeds.setdefault((name if place.is_file() else pattern).as_posix(), path)
    weather = [pattern for pattern, path in feeds.items() if _is_weather(path)]
    return [pattern for pattern in feeds if pattern not in weather], weather


def _is_weather(path: Path) -> bool:
    try:
        found = survey_weather(path)
    except InputError:
        return False
    has_power = any(is_power_name(name) for name in (*found.wind, *found.others))
    return bool(found.is_grid or found.issue_time or (found.wind and not has_power))


def farm_names(patterns: Sequence[str]) -> list[str]:
    """From the folders where those differ, or else from the files."""
    paths = [Path(pattern) for pattern in patterns]
    for names in ([path.parent.name for path in paths], [path.stem for path in paths]):
        names = [as_name(name) for name in names]
        if len(paths) > 1 and len({name.casefold() for name in names} - {"", "total"}) == len(paths):
            return names
    return [f"farm{number}" for number in range(1, len(paths) + 1)]


def as_name(text: str) -> str:
    return re.sub(r"[\W_]+", "_", text)[:60].strip("_")


def weather_of(farm: str, power: str, weather: Sequence[str], n_farms: int) -> list[str]:
    """The sources that share the farm's number or its folder, or else all of them."""

    def number(text: str) -> list[str]:
        return re.findall(r"\d+", text)[-1:]

    numbered = [
        each for each in weather if number(farm) and number(str(Path(each).parent / Path(each).stem)) == number(farm)
    ]
    beside = [each for each in weather if Path(each).parent == Path(power).parent]
    return list(weather) if n_farms == 1 else numbered or beside or list(weather)
