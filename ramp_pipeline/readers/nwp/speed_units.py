"""Wind speeds in m/s."""

from collections.abc import Iterable
from pathlib import Path

from ramp_pipeline.config import WeatherSource
from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.nwp.rows import Rows
from ramp_pipeline.readers.units import is_power_name, metres_per_second, split_unit
from ramp_pipeline.wind_names import is_bearing, is_other_weather, is_wind


def require_wind(path: Path, names: Iterable[str]) -> None:
    """Refuse a file in which every variable is known to be something else. An unknown name may be a power forecast."""
    names = list(names)
    if all(is_other_weather(name) and not is_power_name(name) for name in names):
        raise InputError(
            f"{path} has no wind, only {', '.join(names[:8])}. Export it with wind speed or u and v, "
            "or list the columns under `variables` in ramp.toml to use them anyway."
        )


def convert_speeds(path: Path, rows: Rows, source: WeatherSource) -> None:
    """Put speeds in m/s. Unless the user chose it, a name loses a unit that is no longer true."""
    for name in list(rows.values):
        bare, unit = split_unit(name)
        unit = rows.units.get(name) or unit
        factor = metres_per_second(unit)
        if factor is None and is_wind(name) and not is_bearing(name) and not is_power_name(name):
            if unit.lower() in ("bft", "beaufort"):
                raise InputError(f"{path}: '{name}' is on the Beaufort scale, which is too coarse. Export it in m/s.")
            factor = metres_per_second(source.speed_unit or "m/s")
        if factor not in (None, 1.0):
            rows.values[name] *= factor
            if not source.variables and bare not in rows.values and metres_per_second(split_unit(name)[1]):
                rows.values = rows.values.rename(columns={name: bare})
