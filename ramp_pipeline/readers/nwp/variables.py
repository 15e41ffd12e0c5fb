"""Which of a table's columns are weather variables."""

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
from ramp_pipeline.readers.time_columns import kind_of
from ramp_pipeline.readers.units import metres_per_second, split_unit
from ramp_pipeline.wind_names import is_wind

_UNNAMED = re.compile(r"|unnamed: \d+(\.\d+)?|__index_level_\d+__|index")
_VARIABLE_NAMES = ("variable", "variable_name", "parameter", "param", "element", "short_name")
# A column with a smaller share of numbers among its filled cells is text.
_NUMERIC_SHARE = 0.1
# No wind near the ground is faster, and it leaves 99 and 99.9 to be marks for no value.
_MAX_SPEED = 90.0
# A column with more distinct values beyond what wind can be holds something else, such as power.
_MAX_SENTINELS = 3


def hide_measurements(table: Table, source: WeatherSource, measured: Sequence[PowerSource]) -> set[int]:
    """Blank the cells from which these sources take measured power, and return the columns that hold nothing else."""
    hidden, named = set(), set(map(name_key, source.variables or ()))
    for power in measured:
        try:
            columns, rows = power_columns(table, power), matching_rows(table, power.where)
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
    """Where a column names each row's variable, give each variable a column.

    Returns that column, and those that the new ones replace.
    """
    naming, value, unit = (table.first(names) for names in (_VARIABLE_NAMES, ("value", "val"), ("unit", "units")))
    if naming is None or value is None:
        return None, set()
    which, names = label_rows(table, [naming])
    if len(names) * len(which) > MAX_CELLS:
        raise InputError(f"{table.path} is over the limit of {MAX_CELLS:,} cells. Choose its variables with `where`.")
    is_alone = len(names) == 1 and names[0] not in map(plain_name, source.variables or ())
    for number, name in enumerate(names):
        if not is_alone:
            table.names.append(name)
            table.columns.append(pc.if_else(pa.array(which == number), table.columns[value], None))
        if unit is not None:
            if len(units := set(table.text(unit).filter(which == number).to_pylist()) - {""}) > 1:
                raise InputError(
                    f"{table.path}: '{name}' comes in {', '.join(sorted(units))}. Choose one with `where`."
                )
            table.units[value if is_alone else len(table.names) - 1] = "".join(units)
    return naming, (set() if is_alone else {value}) | ({unit} if unit is not None else set())


def read_variables(table: Table, source: WeatherSource, taken: set[int | None]) -> tuple[pd.DataFrame, dict[str, str]]:
    """The variables, and the unit of each speed that has one stated."""
    if source.variables:
        bare = {name_key(split_unit(name)[0]): name.strip() for name in table.names}
        bare |= {name_key(name): "" for name in table.names}
        columns = [(name, table.find(bare.get(name_key(name)) or name, "variables")) for name in source.variables]
    else:
        named = ("valid_time", "location_id", source.capacity_column or "", source.revision_column or "", *source.where)
        columns = [
            (name, column)
            for column, name in enumerate(map(plain_name, table.names))
            if column not in taken and not _UNNAMED.fullmatch(name) and name_key(name) not in map(name_key, named)
        ]
    variables: dict[str, np.ndarray] = {}
    units, used, left_out = {}, {}, []
    for name, column in columns:
        unit = take_speed_unit(table, column, source)
        numbers = _parse_variable(table, column, source)
        if not source.variables and not _is_numeric(numbers):
            left_out.append(column)
            continue
        stored = f"{name}_value" if plain_name(name) in STORAGE_COLUMNS else name
        if plain_name(stored) in map(plain_name, variables):
            raise InputError(f"{table.path}: two variables are named '{stored}'. Rename one, or set `variables`.")
        variables[stored] = _without_sentinels(
            table, column, take_numbers(table, column, numbers), unit or source.speed_unit
        )
        units[stored] = unit
        used[stored] = column
    if not variables:
        raise InputError(
            f"{table.path}: no column but the times holds numbers, or only measured power. Add the forecast."
        )
    _note_left_out(table, left_out)
    if flagged_bad(table, source, list(used.values())).any():
        for name, column in used.items():  # a flag may be about one variable only
            variables[name] = np.where(flagged_bad(table, source, [column]), np.nan, variables[name])
        table.notes = list(dict.fromkeys(table.notes))
    return pd.DataFrame(variables), units


def _parse_variable(table: Table, column: int, source: WeatherSource) -> Numbers:
    numbers = parse_numbers(table, column, source)
    name = table.names[column]
    may_be_points = pa.types.is_string(table.columns[column].type) and (is_direction(name) or is_wind(name))
    if not may_be_points or not numbers.unreadable.any():
        return numbers
    degrees = compass_degrees(table, column, source.missing)
    return numbers if degrees is None else Numbers(degrees, np.zeros(len(degrees), bool))


def _without_sentinels(table: Table, column: int, values: np.ndarray, speed_unit: str | None) -> np.ndarray:
    """Only the wind is searched, since 999.9 is a real pressure."""
    if is_direction(table.names[column]):
        limit = 360.0
    elif holds_speeds(table.names[column]):
        limit = _MAX_SPEED / (metres_per_second(speed_unit or "m/s") or 1)
    else:
        return values
    if not 0 < len(np.unique(values[np.abs(values) > limit])) <= _MAX_SENTINELS:
        return values
    return without_sentinels(table, column, values, possible=(-limit, limit))


def _note_left_out(table: Table, columns: Sequence[int]) -> None:
    """Name the columns of text that may have held weather: not times, units, or a label with one value."""
    texts = [
        each for each in columns if pa.types.is_string(table.columns[each].type) and each not in unit_columns(table)
    ]
    lost = [
        f"'{table.names[each].strip()}' (such as '{pc.max(table.columns[each]).as_py()[:20]}')"
        for each in texts
        if is_wind(table.names[each]) or (len(pc.unique(table.columns[each])) > 1 and not kind_of(table, each))
    ]
    if lost:
        table.note(
            f"left out, since they hold no numbers: {', '.join(lost[:8])}. Export them as numbers, with directions in "
            "degrees, or list the columns to use under `variables`."
        )


def _is_numeric(numbers: Numbers) -> bool:
    n_numbers = np.isfinite(numbers.values).sum()
    return bool(n_numbers >= _NUMERIC_SHARE * (n_numbers + numbers.unreadable.sum()))
