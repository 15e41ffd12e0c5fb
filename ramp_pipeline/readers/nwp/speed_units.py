"""Find the unit of each wind speed, and convert speeds to m/s."""

import re
from collections.abc import Iterable
from pathlib import Path

from ramp_pipeline.config import WeatherSource
from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.nwp.rows import Rows
from ramp_pipeline.readers.stated_units import SPEED, single_unit, take_unit
from ramp_pipeline.readers.statements import note_clash
from ramp_pipeline.readers.table import Table
from ramp_pipeline.readers.units import (
    BEAUFORT,
    is_power_name,
    metres_per_second,
    parse_unit,
    split_unit,
    without_speed_unit,
)
from ramp_pipeline.wind_names import is_bearing, is_other_weather, is_wind

# The word for a direction in German, Dutch, Spanish, Italian, Portuguese and the Nordic languages.
_DIRECTION = re.compile(r"richtung|richting|direcci|direzione|direção|retning|riktning", re.IGNORECASE)


def is_direction(name: str) -> bool:
    """Return whether the name is that of a wind direction, in English or another European language."""
    return is_bearing(name) or bool(_DIRECTION.search(name))


def holds_speeds(name: str) -> bool:
    """Return whether the name is that of a wind speed, a gust or a component."""
    return is_wind(name) and not is_direction(name) and not is_power_name(name)


def require_wind(path: Path, names: Iterable[str]) -> None:
    """Refuse a file in which every variable is known to be something else. An unknown name may be a power forecast."""
    names = list(names)
    if all(is_other_weather(name) and not is_power_name(name) for name in names):
        raise InputError(
            f"{path} has no wind, only {', '.join(names[:8])}. Export it with wind speed or u and v, "
            "or list the columns under `variables` in ramp.toml to use them anyway."
        )


def take_speed_unit(table: Table, column: int, source: WeatherSource) -> str:
    """Return the column's unit of speed, or an empty string if the file states none.

    Call it before the numbers are parsed, since it removes a unit from the cells. A unit that ends the heading, or
    stands under it, overrides `speed_unit`. One that is stated elsewhere gives way to `speed_unit`.
    """
    name = table.names[column]
    heading = table.heading(column)
    stated = take_unit(table, column, SPEED, takes_general=holds_speeds(name))
    overrides_setting = _ends_in_unit(table.heading(column))
    if not overrides_setting and not holds_speeds(name):  # as in `power at 12 m/s`
        stated = [statement for statement in stated if statement.quote != heading]
    if not stated:
        return ""
    if source.speed_unit is None:
        return single_unit(table, column, stated, "speed_unit", "m/s") or ""
    if source.speed_unit not in {statement.value for statement in stated}:
        note_clash(table, stated[0], "speed_unit", source.speed_unit, is_setting_used=not overrides_setting)
    return stated[0].value if overrides_setting else source.speed_unit


def _ends_in_unit(heading: str) -> bool:
    """Return whether the heading ends in a unit of speed, as `ws (km/h)` does. `ws:kmh` does not count."""
    bare, suffix = split_unit(heading)
    unit = parse_unit(suffix)
    return bool(unit and unit.quantity == "speed") and not heading.strip().startswith(f"{bare}:")


def convert_speeds(path: Path, rows: Rows, source: WeatherSource) -> None:
    """Convert the speeds in `rows` to m/s, in place.

    A converted variable loses the old unit from its name, unless the user chose that name.
    """
    units = {name: rows.units.get(name) or split_unit(name)[1] for name in rows.values}
    _leave_out_beaufort(path, rows, [name for name, unit in units.items() if parse_unit(unit) is BEAUFORT], source)
    for name in list(rows.values):
        factor = metres_per_second(units[name])
        if factor is None and holds_speeds(name):
            factor = metres_per_second(source.speed_unit or "m/s")
        if factor not in (None, 1.0):
            rows.values[name] *= factor
            keeps_name = source.variables or (source.speed_unit and not _ends_in_unit(name))
            bare = without_speed_unit(name)
            if not keeps_name and bare not in rows.values:
                rows.values = rows.values.rename(columns={name: bare})


def _leave_out_beaufort(path: Path, rows: Rows, names: list[str], source: WeatherSource) -> None:
    """Drop the variables `names`, which are on the Beaufort scale, with a note.

    The file is refused instead if it has no finer speeds, or if the user chose the variables.
    """
    has_others = any(holds_speeds(name) for name in rows.values if name not in names)
    for name in names:
        complaint = f"'{name}' is on the Beaufort scale, which is too coarse."
        if source.variables or not has_others:
            raise InputError(f"{path}: {complaint} Export it in m/s.")
        rows.facts.notes.append(f"{path.name}: {complaint} It is left out.")
        del rows.values[name]
