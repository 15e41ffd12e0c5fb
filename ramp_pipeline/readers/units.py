"""Units of power, energy and speed: in a heading, and as factors."""

import re

import numpy as np

_SPELLINGS = {unit.lower(): unit for unit in ("kW", "MW", "GW", "kWh", "MWh")}
_UNIT = re.compile(r"(?<![a-z])[kmg]wh?(?![a-z])")
_METRES_PER_SECOND = {
    r"m/s(ec)?|m ?s(\*\*|\^)?-1|mps|ms|met(re|er)s?([ _]per[ _]|/)second": 1.0,
    r"km/hr?|km[ _]?h|km ?hr?(\*\*|\^)?-1|kph|kmph": 1 / 3.6,
    r"kn|kts?|knots?": 1852 / 3600,
    r"mph|mp/h|mi/h|miles?[ _]per[ _]hour": 0.44704,
    r"ft/s|fps": 0.3048,
    r"cm/s|cm ?s(\*\*|\^)?-1": 0.01,
}
_BRACKETED = re.compile(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]")
_SUFFIXED = re.compile(rf"(.+?)[ _,]+({'|'.join(_METRES_PER_SECOND)})", re.IGNORECASE)
_OTHER_UNIT = re.compile(r"°.?|deg\w*|%|h?pa|mbar|k|w/m.|bft|beaufort|utc.*", re.IGNORECASE)


def split_unit(name: str) -> tuple[str, str]:
    """`speed (km/h)` or `speed_kmh` as a name and a unit, which is empty if none is stated."""
    found = _BRACKETED.fullmatch(name.strip()) or _SUFFIXED.fullmatch(name.strip())
    return (found[1], found[2]) if found else (name, "")


def metres_per_second(unit: str) -> float | None:
    """None for what is no unit of speed."""
    unit = unit.strip().lower().replace("\u2212", "-")
    return next((factor for spelling, factor in _METRES_PER_SECOND.items() if re.fullmatch(spelling, unit)), None)


def is_unit(text: str) -> bool:
    return bool(text.lower() in _SPELLINGS or metres_per_second(text) or _OTHER_UNIT.fullmatch(text))


def stated_unit(heading: str) -> str | None:
    """The last unit that a heading names, as in `Output [MW]` or `energy_kwh`."""
    found = _UNIT.findall(heading.lower())
    return _SPELLINGS.get(found[-1]) if found else None


def is_power_name(heading: str) -> bool:
    return bool(re.search("power|generation", heading.lower()) or _UNIT.search(heading.lower()))


def mw_per_unit(unit: str, interval_s: np.ndarray | float) -> np.ndarray | float:
    """For a unit of power, or of energy over the interval."""
    per_hour = 3600 / np.maximum(interval_s, 1)
    factors: dict[str, np.ndarray | float] = {"kW": 1e-3, "MW": 1, "GW": 1e3, "kWh": 1e-3 * per_hour, "MWh": per_hour}
    return factors[unit]
