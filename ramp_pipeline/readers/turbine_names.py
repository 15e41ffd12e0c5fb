"""Which turbine a file is about, from what it states or else from its path."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import PurePath

from ramp_pipeline.readers.series_checks import NeedsKey
from ramp_pipeline.readers.table import name_key, plain_name

_TURBINE = (
    r"(?:wind[ _]?)?turbin[ea]?|wtg|wea|wec|wka|wt|[ée]olienne|aerogenerador|aerogerador|aerogeneratore|anlage"
    r"|(?:vind)?m[øo]lle"
)
_KEY = re.compile(rf"(?:{_TURBINE})[ _-]?(?:id|name|no\.?|nr\.?|number|nummer|code)?")
_STATEMENT = re.compile(rf"[#\s\"]*{_KEY.pattern}\s*[:=;,\t][\s\";,]*([^;,\t\"]+)[;,\t\"\s]*", re.IGNORECASE)
_NUMBERED = re.compile(rf"(?<![^\W_])(?:(?:{_TURBINE})[ _-]?([a-z]?)|t[_-]?)(?!(?:19|20)\d\d)0*(\d+[a-z]?)(?![^\W_])")
# A position such as B07, or a serial number such as R80711; not a version, revision, quarter, week, month, day or hour.
_POSITION = re.compile(r"(?<![^\W_])([abcefg]\d\d|[a-z]\d{5})(?![^\W_])")
_MONTHS = (
    r"jan(uary?)?|feb(ruary?)?|mar(ch)?|märz|apr(il)?|ma[iy]|jun[ei]?|jul[iy]?|aug(ust)?|sep(t|tember)?"
    r"|o[ck]t(ober)?|nov(ember)?|de[cz](ember)?"
)
_DATE = re.compile(
    r"(?<!\d)(\d\d[-.]\d\d[-.](19|20)\d\d"
    r"|(19|20)\d\d([-_.]?(0[1-9]|1[0-2])([-_.]?[0-3]\d([t_ -]?\d\d([-_:]?\d\d){1,2}z?)?)?|[-_]?[qhw]\d\d?)?)(?!\d)"
    rf"|(?<![a-z])({_MONTHS})(?![a-z])"
)
_COPY = re.compile(
    r"\(\d+\)|(?<![a-z])(copy|kopie|v\d+|rev\d*|revised|corrected|final|new|old|latest|part\d+)(?![a-z])"
)


@dataclass(frozen=True)
class Origin:
    """A file, or a member of an archive, or a sheet."""

    path: str
    stated: str
    """The turbine that it names in a comment or a column. Empty if it names none."""
    first: str
    last: str
    """Its span, in ISO form."""

    def overlaps(self, other: "Origin") -> bool:
        return (self.first < other.last and other.first < self.last) or self.first == other.first


def stated_turbine(preamble: Iterable[str], fields: Mapping[str, str]) -> str:
    """The turbine in a line such as `# Turbine: T1`, or in a field or a constant column such as `turbine_id`."""
    in_fields = (value for key, value in fields.items() if _KEY.fullmatch(name_key(key.rpartition(".")[2])))
    in_lines = (found[1].strip() for line in preamble if (found := _STATEMENT.fullmatch(line)))
    return next(in_fields, "") or next(in_lines, "")


def name_turbines(origins: Sequence[Origin]) -> list[str]:
    """Each origin's turbine. Those of one turbine, such as its years or a second export, get the same name."""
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
        if all(names) and _first_clash(origins, names):  # turbines run at the same time, as months and years do not
            return names
    return [by_file[0] or "turbine"] * len(origins)


def refuse_unsummed_turbines(origins: Sequence[Origin]) -> None:
    """Refuse files that cover the same times, where their comments or their paths name different turbines."""
    stated = [plain_name(origin.stated).upper() for origin in origins]
    numbers = [_turbine_number(path) for path in _below_common_folder(origins)]
    for names in (stated, numbers):
        if clash := _first_clash(origins, names):
            one, other = clash
            raise NeedsKey(
                f"{origins[one].path} and {origins[other].path} cover the same times for different turbines, "
                f'{names[one]} and {names[other]}. To add them up, set sum_over = "files" in ramp.toml. '
                "To read one alone, name only its files.",
                "sum_over",
                "files",
            )


def _first_clash(origins: Sequence[Origin], names: Sequence[str]) -> tuple[int, int] | None:
    """The positions of two origins that overlap in time and have different names. Empty names do not count."""
    latest: dict[str, int] = {}
    for place in sorted((place for place, name in enumerate(names) if name), key=lambda place: origins[place].first):
        for name, earlier in latest.items():
            if name != names[place] and origins[earlier].overlaps(origins[place]):
                return earlier, place
        latest[names[place]] = max(place, latest.get(names[place], place), key=lambda each: origins[each].last)
    return None


def _below_common_folder(origins: Sequence[Origin]) -> list[list[str]]:
    """Each path's parts, without the folders that all share and without the suffix of its format."""
    paths = [PurePath(re.sub(r"(\.[a-z]{2,7})?(\.gz)?$", "", origin.path, flags=re.I)).parts for origin in origins]
    n_shared = len(os.path.commonprefix([path[:-1] for path in paths]))  # noqa: RUF071
    return [list(path[n_shared:]) for path in paths]


def _turbine_number(parts: Sequence[str]) -> str:
    """`T7` for `WTG_07` or `turbine 7`, from the last part that has such a name. Empty if none has."""
    for part in map(plain_name, reversed(parts)):
        if found := _NUMBERED.search(part):
            return f"{found[1] or 't'}{found[2]}".upper()
    return next((found[1].upper() for part in reversed(parts) if (found := _POSITION.search(part.lower()))), "")


def _without_dates(part: str) -> str:
    return "_".join(re.findall(r"[^\W_]+", _COPY.sub(" ", _DATE.sub(" ", plain_name(part)))))
