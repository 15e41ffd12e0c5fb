"""What a variable's name says that it is, and speeds in m/s."""

import re
from collections.abc import Iterable
from pathlib import Path

from ramp_pipeline.config import WeatherSource
from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.nwp.rows import Rows
from ramp_pipeline.readers.power_units import is_power_name

_METRES_PER_SECOND = {
    r"m/s(ec)?|m ?s(\*\*|\^)?-1|mps|ms|met(re|er)s?[ _]per[ _]second": 1.0,
    r"km/hr?|km[ _]?h|km ?hr?(\*\*|\^)?-1|kph|kmph": 1 / 3.6,
    r"kn|kts?|knots?": 1852 / 3600,
    r"mph|mp/h|mi/h|miles?[ _]per[ _]hour": 0.44704,
    r"ft/s|fps": 0.3048,
    r"cm/s|cm ?s(\*\*|\^)?-1": 0.01,
}
_BRACKETED = re.compile(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]")
_SUFFIXED = re.compile(rf"(.+?)[ _,]+({'|'.join(_METRES_PER_SECOND)})", re.IGNORECASE)
_DIRECTION = re.compile(r"direction|bearing|(?<![a-z])(wd|w?dir|winddir|dd)(?![a-z])", re.IGNORECASE)
_SPEED = re.compile(r"wind|speed|gust|(?<![a-z])(ws|w?spd|si|ff|fg|[uv](grd)?)(?![a-z])", re.IGNORECASE)
_OTHER = re.compile(
    r"temp|humid|cloud|pressure|rain|precip|snow|shower|radiation|irradiance|sunshine|dew_? ?point|soil|visib|evapo"
    r"|weather_? ?code|is_day|uv_index|elevation"
    r"|(?<![a-z])(t|t2m|d2m|tmp|rh|r2|sp|msl|mslp|prmsl|pres|tcc|tcdc|tp|apcp|blh|ssrd|dswrf|ghi|dni|dhi)(?![a-z])",
    re.IGNORECASE,
)


def split_unit(name: str) -> tuple[str, str]:
    """`speed (km/h)` or `speed_kmh` as a name and a unit, which is empty if none is stated."""
    found = _BRACKETED.fullmatch(name.strip()) or _SUFFIXED.fullmatch(name.strip())
    return (found[1], found[2]) if found else (name, "")


def is_wind(name: str) -> bool:
    return bool(_SPEED.search(name) or _DIRECTION.search(name)) and not _OTHER.search(name)


def require_wind(path: Path, names: Iterable[str]) -> None:
    """Refuse a file in which every variable is known to be something else. An unknown name may be a power forecast."""
    names = list(names)
    if all(_OTHER.search(name) and not is_power_name(name) for name in names):
        raise InputError(
            f"{path} has no wind, only {', '.join(names[:8])}. Export it with wind speed or u and v, "
            "or list the columns under `variables` in ramp.toml to use them anyway."
        )


def _factor(unit: str) -> float | None:
    unit = unit.strip().lower().replace("\u2212", "-")
    return next((factor for spelling, factor in _METRES_PER_SECOND.items() if re.fullmatch(spelling, unit)), None)


def convert_speeds(path: Path, rows: Rows, source: WeatherSource) -> None:
    """Put speeds in m/s. Unless the user chose it, a name loses a unit that is no longer true."""
    for name in list(rows.values):
        bare, unit = split_unit(name)
        unit = rows.units.get(name) or unit
        factor = _factor(unit)
        if factor is None and is_wind(name) and not _DIRECTION.search(name) and not is_power_name(name):
            if unit.lower() in ("bft", "beaufort"):
                raise InputError(f"{path}: '{name}' is on the Beaufort scale, which is too coarse. Export it in m/s.")
            factor = _factor(source.speed_unit or "m/s")
        if factor not in (None, 1.0):
            rows.values[name] *= factor
            if not source.variables and bare not in rows.values and _factor(split_unit(name)[1]):
                rows.values = rows.values.rename(columns={name: bare})
