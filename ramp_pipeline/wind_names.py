"""Tell from a weather variable's name what it holds: a speed, a direction, a wind component or other weather.

In the patterns, `(?<![a-z])` and `(?![a-z])` mark the edges of a word. Digits and underscores do not count as part of a
word, so `ws` is found in `ws_100` and `ws100`, but not in `rows`.
"""

import re
from collections import defaultdict
from collections.abc import Collection

# Such as `wind_direction`, `wd100` or `dd`.
_BEARING = re.compile(r"direction|bearing|(?<![a-z])(wd|w?dir|winddir|dd)(?![a-z])", re.IGNORECASE)
# Such as `wind_speed`, `ws100`, `si10` or `sfcWind`.
_SPEED = re.compile(r"(wind[_ ]?)?speed|(?<![a-z])(ws|w?spd|si|ff|sfcwind|wind)(?![a-z])", re.IGNORECASE)
_GUST = re.compile(r"gust|(?<![a-z])fg(?![a-z])", re.IGNORECASE)
# The part of a name that marks the eastward component: the `u` of `u100`, `ugrd` or `wind_u`, the `x` of `x_wind`, the
# `east` of `eastward_wind`, or `zonal`. `_NORTHWARD_FOR` gives what stands there in the northward component's name.
_EASTWARD = re.compile(
    r"(?<![a-z])(u(?=(grd|wnd|wind|as?|comp\w*)?(?![a-z]))|x(?=[_ -]?wind)|east(?=ward)|zonal)"
    r"|(?<=wind)[_ -]?[ux](?![a-z])",
    re.IGNORECASE,
)
_NORTHWARD_FOR = {"u": "v", "x": "y", "east": "north", "zonal": "meridional"}
_NORTHWARD = re.compile(r"(?<![a-z])v(grd|wnd|as?)?(?![a-z])|northward|meridional", re.IGNORECASE)
# Weather that is not wind: first in words, and then in the short names of GRIB, such as `t2m` and `msl`.
_OTHER_WEATHER = re.compile(
    r"temp|humid|cloud|pressure|rain|precip|snow|shower|radiation|irradiance|sunshine|dew_? ?point|soil|visib|evapo"
    r"|weather_? ?code|is_day|uv_index|elevation"
    r"|(?<![a-z])(t|t2m|d2m|tmp|rh|r2|sp|msl|mslp|prmsl|pres|tcc|tcdc|tp|apcp|blh|ssrd|dswrf|ghi|dni|dhi)(?![a-z])",
    re.IGNORECASE,
)
# A whole number that may count ensemble members, with what leads up to it: `_7`, `_member07` or `ens7`.
_MEMBER_NUMBER = re.compile(r"[_ -]?(?:member|mem|ens|number)?[_ -]?(?<![\d.])(\d+)(?![\d.])", re.IGNORECASE)
_POWER = re.compile(r"power|generation|energy|(?<![a-z])[kmg]wh?(?![a-z])", re.IGNORECASE)
# A number with the unit, as in `80m`, is tried before a bare one, as in `u100`.
_HEIGHTS = (
    re.compile(r"(?<![\d.])([1-9]\d+) ?m(?![a-z])", re.IGNORECASE),
    re.compile(r"(?<![\d.])([1-9]\d+)(?![\d.])"),
)
_MIN_MEMBERS = 10  # fewer numbered columns may be heights or sites


def is_bearing(name: str) -> bool:
    """Return whether the name is that of a wind direction, such as `wd100`."""
    return bool(_BEARING.search(name))


def is_other_weather(name: str) -> bool:
    """Return whether the name is that of weather other than wind, such as temperature, cloud or pressure."""
    return bool(_OTHER_WEATHER.search(name))


def is_wind(name: str) -> bool:
    """Return whether the name is that of a wind speed, gust, direction or component."""
    patterns = (_SPEED, _GUST, _BEARING, _EASTWARD, _NORTHWARD)
    mentions_wind = "wind" in name.lower() or any(pattern.search(name) for pattern in patterns)
    return mentions_wind and not is_other_weather(name)


def is_speed(name: str) -> bool:
    """Return whether the name is that of a mean wind speed, and not of a gust, component, direction or power.

    >>> [is_speed(name) for name in ("ws100", "wind_speed", "wind_gust", "wind_u", "wind_power", "Wind (MW)")]
    [True, True, False, False, False, False]
    """
    others = (_GUST, _BEARING, _EASTWARD, _NORTHWARD, _OTHER_WEATHER, _POWER)
    return bool(_SPEED.search(name)) and not any(pattern.search(name) for pattern in others)


def height_m(name: str) -> int | None:
    """Return the height in metres that a name gives, or None. Numbers under 10 are not taken for heights.

    >>> [height_m(name) for name in ("u100", "10u", "site12_wind_speed_80m", "ws", "ws_53.5_1.75")]
    [100, 10, 80, None, None]
    """
    for pattern in _HEIGHTS:
        if match := pattern.search(name):
            return int(match[1])
    return None


def components(names: Collection[str]) -> dict[str, str]:
    """Map the name of each eastward wind component to that of its northward partner, where both are in `names`.

    >>> components(["10u", "10v", "wind_u_100m", "wind_v_100m", "x_wind", "y_wind", "u80"])
    {'10u': '10v', 'wind_u_100m': 'wind_v_100m', 'x_wind': 'y_wind'}
    """
    by_lower_case = {name.lower(): name for name in names}
    pairs = {}
    for lower, name in by_lower_case.items():
        leading_u = re.match("u", lower)
        for match in filter(None, (leading_u, *_EASTWARD.finditer(lower))):
            word = match[0].lstrip("_ -")
            before = lower[: match.end() - len(word)]
            partner = before + _NORTHWARD_FOR[word] + lower[match.end() :]
            if partner in by_lower_case:
                pairs[name] = by_lower_case[partner]
    return pairs


def speeds_with_bearings(names: Collection[str]) -> dict[str, str]:
    """Map the name of each wind speed to that of the direction at the same height and place.

    >>> speeds_with_bearings(["wind_speed_80m", "wind_direction_80m", "ws10", "wd10"])
    {'wind_speed_80m': 'wind_direction_80m', 'ws10': 'wd10'}
    """
    bearings = {_numbers_in(name): name for name in names if is_bearing(name)}
    pairs = {}
    for name in names:
        is_something_else = is_bearing(name) or _GUST.search(name) or is_other_weather(name)
        if _SPEED.search(name) and not is_something_else and _numbers_in(name) in bearings:
            pairs[name] = bearings[_numbers_in(name)]
    return pairs


def _numbers_in(name: str) -> tuple[str, ...]:
    """Return the numbers in a name, which give its height and place. A unit in brackets is ignored."""
    without_unit = re.sub(r"[(\[].*", "", name)
    return tuple(re.findall(r"\d+", without_unit))


def ensemble_members(names: Collection[str]) -> list[dict[str, str]]:
    """Find an ensemble among column names, and return one mapping from variable to column for each member.

    Members must be numbered without a gap from 0 or 1, and there must be at least ten. Otherwise the list is empty.

    >>> ensemble_members([f"{wind}100_{k}" for wind in "uv" for k in range(51)])[7]
    {'u100': 'u100_7', 'v100': 'v100_7'}
    """
    numbered: dict[str, dict[int, str]] = defaultdict(dict)
    for name in names:
        for match in _MEMBER_NUMBER.finditer(name):
            numbered[name[: match.start()] + name[match.end() :]][int(match[1])] = name
    ensembles = {
        variable: columns
        for variable, columns in numbered.items()
        if len(columns) >= _MIN_MEMBERS and min(columns) <= 1 and max(columns) - min(columns) < len(columns)
    }
    member_numbers = sorted(set.intersection(*map(set, ensembles.values()))) if ensembles else []
    return [{variable: columns[number] for variable, columns in ensembles.items()} for number in member_numbers]
