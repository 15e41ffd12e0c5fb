"""What a weather variable's name says that it is."""

import re
from collections import defaultdict
from collections.abc import Collection

_BEARING = re.compile(r"direction|bearing|(?<![a-z])(wd|w?dir|winddir|dd)(?![a-z])", re.IGNORECASE)
_SPEED = re.compile(r"(wind[_ ]?)?speed|(?<![a-z])(ws|w?spd|si|ff|sfcwind|wind)(?![a-z])", re.IGNORECASE)
_GUST = re.compile(r"gust|(?<![a-z])fg(?![a-z])", re.IGNORECASE)
_EASTWARD = re.compile(
    r"(?<![a-z])(u(?=(grd|wnd|wind|as?|comp\w*)?(?![a-z]))|x(?=[_ -]?wind)|east(?=ward)|zonal)"
    r"|(?<=wind)[_ -]?[ux](?![a-z])",
    re.IGNORECASE,
)
_NORTHWARD_FOR = {"u": "v", "x": "y", "east": "north", "zonal": "meridional"}
_NORTHWARD = re.compile(r"(?<![a-z])v(grd|wnd|as?)?(?![a-z])|northward|meridional", re.IGNORECASE)
_OTHER = re.compile(
    r"temp|humid|cloud|pressure|rain|precip|snow|shower|radiation|irradiance|sunshine|dew_? ?point|soil|visib|evapo"
    r"|weather_? ?code|is_day|uv_index|elevation"
    r"|(?<![a-z])(t|t2m|d2m|tmp|rh|r2|sp|msl|mslp|prmsl|pres|tcc|tcdc|tp|apcp|blh|ssrd|dswrf|ghi|dni|dhi)(?![a-z])",
    re.IGNORECASE,
)
_NUMBER = re.compile(r"[_ -]?(?:member|mem|ens|number)?[_ -]?(?<![\d.])(\d+)(?![\d.])", re.IGNORECASE)
_POWER = re.compile(r"power|generation|energy|(?<![a-z])[kmg]wh?(?![a-z])", re.IGNORECASE)
_HEIGHTS = (
    re.compile(r"(?<![\d.])([1-9]\d+) ?m(?![a-z])", re.IGNORECASE),
    re.compile(r"(?<![\d.])([1-9]\d+)(?![\d.])"),
)
_MIN_MEMBERS = 10  # fewer numbered columns may be heights or sites


def is_bearing(name: str) -> bool:
    return bool(_BEARING.search(name))


def is_other_weather(name: str) -> bool:
    """Temperature, cloud, pressure and the like."""
    return bool(_OTHER.search(name))


def is_wind(name: str) -> bool:
    kinds = (_SPEED, _GUST, _BEARING, _EASTWARD, _NORTHWARD)
    return ("wind" in name.lower() or any(kind.search(name) for kind in kinds)) and not is_other_weather(name)


def is_speed(name: str) -> bool:
    """A mean wind speed: no gust, component or direction, and no forecast of power.

    >>> [is_speed(name) for name in ("ws100", "wind_speed", "wind_gust", "wind_u", "wind_power", "Wind (MW)")]
    [True, True, False, False, False, False]
    """
    others = (_GUST, _BEARING, _EASTWARD, _NORTHWARD, _OTHER, _POWER)
    return bool(_SPEED.search(name)) and not any(kind.search(name) for kind in others)


def height_m(name: str) -> int | None:
    """The height that a name gives, from 10 m up.

    >>> [height_m(name) for name in ("u100", "10u", "site12_wind_speed_80m", "ws", "ws_53.5_1.75")]
    [100, 10, 80, None, None]
    """
    return next((int(found[1]) for pattern in _HEIGHTS if (found := pattern.search(name))), None)


def components(names: Collection[str]) -> dict[str, str]:
    """The name of each eastward component, with that of its northward one.

    >>> components(["10u", "10v", "wind_u_100m", "wind_v_100m", "x_wind", "y_wind", "u80"])
    {'10u': '10v', 'wind_u_100m': 'wind_v_100m', 'x_wind': 'y_wind'}
    """
    by_lower_case, pairs = {name.lower(): name for name in names}, {}
    for lower, name in by_lower_case.items():
        for found in filter(None, (re.match("u", lower), *_EASTWARD.finditer(lower))):
            word = found[0].lstrip("_ -")
            partner = lower[: found.end() - len(word)] + _NORTHWARD_FOR[word] + lower[found.end() :]
            if partner in by_lower_case:
                pairs[name] = by_lower_case[partner]
    return pairs


def speeds_with_bearings(names: Collection[str]) -> dict[str, str]:
    """The name of each speed, with that of the direction at the same height and place.

    >>> speeds_with_bearings(["wind_speed_80m", "wind_direction_80m", "ws10", "wd10"])
    {'wind_speed_80m': 'wind_direction_80m', 'ws10': 'wd10'}
    """

    def place(name: str) -> tuple[str, ...]:
        return tuple(re.findall(r"\d+", re.sub(r"[(\[].*", "", name)))

    bearings = {place(name): name for name in names if is_bearing(name)}
    speeds = (name for name in names if _SPEED.search(name) and not (is_bearing(name) or _GUST.search(name)))
    return {name: bearings[place(name)] for name in speeds if place(name) in bearings and not is_other_weather(name)}


def ensemble_members(names: Collection[str]) -> list[dict[str, str]]:
    """For each member, its columns by variable. Members are numbered in a row, from 0 or 1.

    >>> ensemble_members([f"{wind}100_{k}" for wind in "uv" for k in range(51)])[7]
    {'u100': 'u100_7', 'v100': 'v100_7'}
    """
    numbered: dict[str, dict[int, str]] = defaultdict(dict)
    for name in names:
        for found in _NUMBER.finditer(name):
            numbered[name[: found.start()] + name[found.end() :]][int(found[1])] = name
    whole = {
        variable: own
        for variable, own in numbered.items()
        if len(own) >= _MIN_MEMBERS and min(own) <= 1 and max(own) - min(own) < len(own)
    }
    shared = sorted(set.intersection(*map(set, whole.values()))) if whole else []
    return [{variable: own[number] for variable, own in whole.items()} for number in shared]
