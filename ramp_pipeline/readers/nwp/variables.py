"""Choose a table's weather variables, and read their values."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ramp_pipeline.config import PowerSource, WeatherSource
from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.formats.cells import MAX_CELLS
from ramp_pipeline.readers.numbers import Numbers, parse_numbers, take_numbers
from ramp_pipeline.readers.nwp.compass import compass_degrees
from ramp_pipeline.readers.nwp.rows import STORAGE_COLUMNS
from ramp_pipeline.readers.nwp.speed_units import holds_speeds, is_direction, take_speed_unit
from ramp_pipeline.readers.power import power_columns
from ramp_pipeline.readers.quality_flags import flagged_bad
from ramp_pipeline.readers.sentinels import without_sentinels
from ramp_pipeline.readers.series_labels import label_rows, matching_rows
from ramp_pipeline.readers.stated_units import unit_columns
from ramp_pipeline.readers.table import Table, name_key, plain_name
from ramp_pipeline.readers.time_columns import time_kind
from ramp_pipeline.readers.units import metres_per_second, split_unit
from ramp_pipeline.wind_names import is_wind

# The names of an index that pandas has saved as a column, and the empty name.
_UNNAMED = re.compile(r"|unnamed: \d+(\.\d+)?|__index_level_\d+__|index")
_VARIABLE_NAMES = ("variable", "variable_name", "parameter", "param", "element", "short_name")
# A column with a smaller share of numbers among its filled cells is text.
_NUMERIC_SHARE = 0.1
# No wind near the ground is faster, and it leaves 99 and 99.9 to be marks for no value.
_MAX_SPEED = 90.0
# A column with more distinct values beyond what wind can be holds something else, such as power.
_MAX_SENTINELS = 3


def hide_measurements(table: Table, source: WeatherSource, measured: Sequence[PowerSource]) -> set[int]:
    """Blank the cells that the `measured` sources read as power, so that they cannot leak into weather.

    Returns the positions of the columns that hold nothing else. It is an error if `variables` names one of them.
    """
    hidden = set()
    named = set(map(name_key, source.variables or ()))
    for power in measured:
        try:
            columns = power_columns(table, power)
            rows = matching_rows(table, power.where)
        except InputError:  # it reads another sheet, or its own reading will say what is wrong
            continue
        for column in columns:
            table.columns[column] = pc.if_else(rows, None, table.columns[column])
            if rows.all():
                hidden.add(column)
                spellings = table.names[column], split_unit(table.names[column])[0], str(column + 1)
                if named & set(map(name_key, spellings)):
                    raise InputError(
                        f"{table.path}: '{table.names[column].strip()}' is the measured power, so using it as weather "
                        "would read the future. Take it out of `variables`."
                    )
    return hidden


def variables_to_columns(table: Table, source: WeatherSource) -> tuple[int | None, set[int]]:
    """Where a column such as `variable` names what each row's `value` is, add a column for each variable.

    Returns the position of that naming column, or None, and the positions of the columns that the new ones replace.
    """
    name_column = table.first(_VARIABLE_NAMES)
    value_column = table.first(("value", "val"))
    unit_column = table.first(("unit", "units"))
    if name_column is None or value_column is None:
        return None, set()
    variable_of_row, names = label_rows(table, [name_column])
    if len(names) * len(variable_of_row) > MAX_CELLS:
        raise InputError(f"{table.path} is over the limit of {MAX_CELLS:,} cells. Choose its variables with `where`.")
    # A file of one variable keeps its column of values. The feed names it, if other files hold other variables.
    is_alone = len(names) == 1 and names[0] not in map(plain_name, source.variables or ())
    for number, name in enumerate(names):
        if not is_alone:
            table.names.append(name)
            table.columns.append(pc.if_else(pa.array(variable_of_row == number), table.columns[value_column], None))
        if unit_column is not None:
            units = set(table.text(unit_column).filter(variable_of_row == number).to_pylist()) - {""}
            if len(units) > 1:
                raise InputError(
                    f"{table.path}: '{name}' comes in {', '.join(sorted(units))}. Choose one with `where`."
                )
            table.units[value_column if is_alone else len(table.names) - 1] = "".join(units)
    replaced = set() if is_alone else {value_column}
    if unit_column is not None:
        replaced.add(unit_column)
    return name_column, replaced


def read_variables(table: Table, source: WeatherSource, taken: set[int | None]) -> tuple[pd.DataFrame, dict[str, str]]:
    """Return a frame with a float column for each variable, and the stated unit of each speed.

    The variables are those that the source lists, or else every numeric column whose position is not in `taken`. The
    unit is an empty string where none is stated.
    """
    variables: dict[str, np.ndarray] = {}
    units = {}
    column_of = {}
    left_out = []
    for name, column in _candidate_columns(table, source, taken):
        unit = take_speed_unit(table, column, source)
        numbers = _parse_variable(table, column, source)
        if not source.variables and not _is_numeric(numbers):
            left_out.append(column)
            continue
        stored_name = f"{name}_value" if plain_name(name) in STORAGE_COLUMNS else name
        if plain_name(stored_name) in map(plain_name, variables):
            raise InputError(f"{table.path}: two variables are named '{stored_name}'. Rename one, or set `variables`.")
        values = take_numbers(table, column, numbers)
        variables[stored_name] = _without_sentinels(table, column, values, unit or source.speed_unit)
        units[stored_name] = unit
        column_of[stored_name] = column
    if not variables:
        raise InputError(
            f"{table.path}: no column but the times holds numbers, or only measured power. Add the forecast."
        )
    _note_left_out(table, left_out)
    if flagged_bad(table, source, list(column_of.values())).any():
        for name, column in column_of.items():  # a flag may be about one variable only
            variables[name] = np.where(flagged_bad(table, source, [column]), np.nan, variables[name])
        table.notes = list(dict.fromkeys(table.notes))
    return pd.DataFrame(variables), units


def _candidate_columns(table: Table, source: WeatherSource, taken: set[int | None]) -> list[tuple[str, int]]:
    """Return the name and the position of each column that may be a variable."""
    if source.variables:
        # A listed name may lack its column's unit, but a column with exactly that name comes first.
        with_unit = {name_key(split_unit(name)[0]): name.strip() for name in table.names}
        with_unit |= {name_key(name): "" for name in table.names}
        return [(name, table.find(with_unit.get(name_key(name)) or name, "variables")) for name in source.variables]
    reserved = ("valid_time", "location_id", source.capacity_column or "", source.revision_column or "", *source.where)
    return [
        (name, column)
        for column, name in enumerate(map(plain_name, table.names))
        if column not in taken and not _UNNAMED.fullmatch(name) and name_key(name) not in map(name_key, reserved)
    ]


def _parse_variable(table: Table, column: int, source: WeatherSource) -> Numbers:
    """Parse a column as numbers, or as points of the compass if it is a direction that has other text."""
    numbers = parse_numbers(table, column, source)
    name = table.names[column]
    may_be_points = pa.types.is_string(table.columns[column].type) and (is_direction(name) or is_wind(name))
    if not may_be_points or not numbers.unreadable.any():
        return numbers
    degrees = compass_degrees(table, column, source.missing)
    return numbers if degrees is None else Numbers(degrees, np.zeros(len(degrees), bool))


def _without_sentinels(table: Table, column: int, values: np.ndarray, speed_unit: str | None) -> np.ndarray:
    """Return the values with NaN for marks such as 999.9. Only wind is searched, as that is a real pressure."""
    if is_direction(table.names[column]):
        limit = 360.0
    elif holds_speeds(table.names[column]):
        limit = _MAX_SPEED / (metres_per_second(speed_unit or "m/s") or 1)
    else:
        return values
    n_impossible = len(np.unique(values[np.abs(values) > limit]))
    if not 0 < n_impossible <= _MAX_SENTINELS:
        return values
    return without_sentinels(table, column, values, possible=(-limit, limit))


def _note_left_out(table: Table, columns: Sequence[int]) -> None:
    """Tell the user of the columns of text that may have held weather: not times, units or constant labels."""
    lost = []
    for column in columns:
        name = table.names[column]
        cells = table.columns[column]
        if not pa.types.is_string(cells.type) or column in unit_columns(table):
            continue
        if is_wind(name) or (len(pc.unique(cells)) > 1 and not time_kind(table, column)):
            lost.append(f"'{name.strip()}' (such as '{pc.max(cells).as_py()[:20]}')")
    if lost:
        table.note(
            f"left out, since they hold no numbers: {', '.join(lost[:8])}. Export them as numbers, with directions in "
            "degrees, or list the columns to use under `variables`."
        )


def _is_numeric(numbers: Numbers) -> bool:
    n_numbers = np.isfinite(numbers.values).sum()
    return bool(n_numbers >= _NUMERIC_SHARE * (n_numbers + numbers.unreadable.sum()))
