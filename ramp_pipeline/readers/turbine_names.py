"""Work out which turbine a file is about, from what it states or else from its path."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import PurePath

from ramp_pipeline.readers.series_checks import NeedsKey
from ramp_pipeline.readers.table import name_key, plain_name

# The word for a turbine, and its abbreviations, in several languages.
_TURBINE_WORD = (
    r"(?:wind[ _]?)?turbin[ea]?|wtg|wea|wec|wka|wt|[ée]olienne|aerogenerador|aerogerador|aerogeneratore|anlage"
    r"|(?:vind)?m[øo]lle"
)
# Such as `turbine`, `wtg_id` or `anlage nr.`.
_TURBINE_LABEL = re.compile(rf"(?:{_TURBINE_WORD})[ _-]?(?:id|name|no\.?|nr\.?|number|nummer|code)?")
# A whole line such as `# Turbine: T1`. The group is the turbine's name.
_STATEMENT = re.compile(rf"[#\s\"]*{_TURBINE_LABEL.pattern}\s*[:=;,\t][\s\";,]*([^;,\t\"]+)[;,\t\"\s]*", re.IGNORECASE)
# A turbine's number as a word in a path. The groups are any letter before the number, and the number.
_NUMBERED = re.compile(
    rf"(?<![^\W_])(?:(?:{_TURBINE_WORD})[ _-]?([a-z]?)|t[_-]?)"  # `wtg_`, `turbine b` or `t`
    r"(?!(?:19|20)\d\d)0*(\d+[a-z]?)(?![^\W_])"  # `07` or `7a`, but not a year
)
# A position such as B07, or a serial number such as R80711; not a version, revision, quarter, week, month, day or hour.
_POSITION = re.compile(r"(?<![^\W_])([abcefg]\d\d|[a-z]\d{5})(?![^\W_])")
# The months in English and German, in full or shortened.
_MONTHS = (
    r"jan(uary?)?|feb(ruary?)?|mar(ch)?|märz|apr(il)?|ma[iy]|jun[ei]?|jul[iy]?|aug(ust)?|sep(t|tember)?"
    r"|o[ck]t(ober)?|nov(ember)?|de[cz](ember)?"
)
# A date in a path.
_DATE = re.compile(
    r"(?<!\d)(\d\d[-.]\d\d[-.](19|20)\d\d"  # `25.03.2024`
    r"|(19|20)\d\d("  # or a year, perhaps with
    r"[-_.]?(0[1-9]|1[0-2])([-_.]?[0-3]\d([t_ -]?\d\d([-_:]?\d\d){1,2}z?)?)?"  # a month, a day and a time,
    r"|[-_]?[qhw]\d\d?)?)(?!\d)"  # or with a quarter, a half or a week
    rf"|(?<![a-z])({_MONTHS})(?![a-z])"  # or a month's name
)
# What marks another export of the same thing, such as `(2)`, `v3` or `final`.
_COPY = re.compile(
    r"\(\d+\)|(?<![a-z])(copy|kopie|v\d+|rev\d*|revised|corrected|final|new|old|latest|part\d+)(?![a-z])"
)


@dataclass(frozen=True)
class Origin:
    """One file, sheet or member of an archive, with what is needed to tell which turbine it is about."""

    path: str
    stated: str
    """The turbine that it names in a comment or a column. Empty if it names none."""
    first: str
    last: str
    """With `first`, the span of its times, in ISO 8601."""

    def overlaps(self, other: "Origin") -> bool:
        """Return whether the two spans overlap. Spans that only touch do not, unless they start together."""
        return (self.first < other.last and other.first < self.last) or self.first == other.first


def stated_turbine(preamble: Iterable[str], fields: Mapping[str, str]) -> str:
    """Return the turbine that a file names, or an empty string.

    It may stand in `fields`, under a key such as `turbine_id`, or in a line of the `preamble`, such as `# Turbine: T1`.
    """
    labelled = (value for key, value in fields.items() if _TURBINE_LABEL.fullmatch(name_key(key.rpartition(".")[2])))
    if name := next(labelled, ""):
        return name
    for line in preamble:
        if match := _STATEMENT.fullmatch(line):
            return match[1].strip()
    return ""


def name_turbines(origins: Sequence[Origin]) -> list[str]:
    """Return the turbine's name for each origin. The files of one turbine, such as its years, share a name.

    The first of these that works for all origins is used: the names that they state, the turbine numbers in their
    paths, their file names without dates, their folders, and their whole paths. If none tells them apart, they are one
    turbine.
    """
    paths = _below_common_folder(origins)
    stated = [plain_name(origin.stated).upper() for origin in origins]
    if all(stated) and len(set(stated)) > 1:
        return stated
    numbers = [_turbine_number([*path, origin.stated]) for path, origin in zip(paths, origins, strict=True)]
    if all(numbers):
        return numbers
    undated = [[_without_dates(part) for part in path] for path in paths]
    by_file = [number or path[-1] for number, path in zip(numbers, undated, strict=True)]
    by_folder = ["/".join(filter(None, path[:-1])) for path in undated]
    for names in (by_file, by_folder, ["/".join(path) for path in paths]):
        if all(names) and _first_overlap(origins, names):  # turbines run at the same time, as months and years do not
            return names
    return [by_file[0] or "turbine"] * len(origins)


def refuse_unsummed_turbines(origins: Sequence[Origin]) -> None:
    """Raise `NeedsKey` if two origins cover the same times, and name different turbines."""
    stated = [plain_name(origin.stated).upper() for origin in origins]
    numbers = [_turbine_number(path) for path in _below_common_folder(origins)]
    for names in (stated, numbers):
        if clash := _first_overlap(origins, names):
            one, other = clash
            raise NeedsKey(
                f"{origins[one].path} and {origins[other].path} cover the same times for different turbines, "
                f'{names[one]} and {names[other]}. To add them up, set sum_over = "files" in ramp.toml. '
                "To read one alone, name only its files.",
                "sum_over",
                "files",
            )


def _first_overlap(origins: Sequence[Origin], names: Sequence[str]) -> tuple[int, int] | None:
    """Return the indices of two origins that overlap in time and have different, non-empty names, or None."""
    named = [index for index, name in enumerate(names) if name]
    last_ending: dict[str, int] = {}  # for each name, the origin so far that reaches furthest
    for index in sorted(named, key=lambda index: origins[index].first):
        name = names[index]
        for earlier_name, earlier in last_ending.items():
            if earlier_name != name and origins[earlier].overlaps(origins[index]):
                return earlier, index
        if name not in last_ending or origins[index].last >= origins[last_ending[name]].last:
            last_ending[name] = index
    return None


def _below_common_folder(origins: Sequence[Origin]) -> list[list[str]]:
    """Return the parts of each path, without the folders that all share and without its suffix."""
    paths = [PurePath(re.sub(r"(\.[a-z]{2,7})?(\.gz)?$", "", origin.path, flags=re.I)).parts for origin in origins]
    n_shared = len(os.path.commonprefix([path[:-1] for path in paths]))  # noqa: RUF071
    return [list(path[n_shared:]) for path in paths]


def _turbine_number(parts: Sequence[str]) -> str:
    """Return a name such as `T7` for `WTG_07` or `turbine 7`, from the last of the `parts` that has one.

    Failing that, a position such as `B07` is used. The result is empty if there is neither.
    """
    for part in map(plain_name, reversed(parts)):
        if match := _NUMBERED.search(part):
            return f"{match[1] or 't'}{match[2]}".upper()
    for part in reversed(parts):
        if match := _POSITION.search(part.lower()):
            return match[1].upper()
    return ""


def _without_dates(part: str) -> str:
    """Return a part of a path without dates and marks of copies: `North 2024-03 (2)` gives `north`."""
    undated = _DATE.sub(" ", plain_name(part))
    words = re.findall(r"[^\W_]+", _COPY.sub(" ", undated))
    return "_".join(words)
