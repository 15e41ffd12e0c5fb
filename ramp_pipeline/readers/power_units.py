"""Units of power and energy: in a heading, and as factors."""

import re

import numpy as np

_SPELLINGS = {unit.lower(): unit for unit in ("kW", "MW", "GW", "kWh", "MWh")}
_UNIT = re.compile(r"(?<![a-z])[kmg]wh?(?![a-z])")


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
