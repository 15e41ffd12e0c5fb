"""Select, number and sum the series of a long table, which labels such as a site or a fuel type tell apart."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ramp_pipeline.config.power_source import PowerSource
from ramp_pipeline.config.sources import Source, as_tuple
from ramp_pipeline.errors import InputError, NoRows, suggest
from ramp_pipeline.readers.numbers import MISSING_TEXT
from ramp_pipeline.readers.series_checks import NeedsKey
from ramp_pipeline.readers.stated_zones import zone_column
from ramp_pipeline.readers.table import FEW_ROWS, Table, name_key, plain_name
from ramp_pipeline.readers.time_columns import time_kind

Where = Mapping[str, str | tuple[str, ...]]
# The `name_key` of a column that names a series, such as `site`, `turbine_id` or `psrType`.
_LABEL_NAME = re.compile(
    r"(site|station|(wind)?(farm|park)|plant|(bm)?unit|duid|turbine|wtg|meter|hub|kind|(fuel|psr)?type|fuel"
    r"|zone|region|(price)?area|location|point|model|scenario)(id|name|code|no|number)?"
)
# From this share of the rows on, a repeat is the file's layout, and no correction of a few rows.
_SYSTEMATIC = 0.25


def matching_rows(table: Table, where: Where) -> np.ndarray:
    """Return a mask of the rows that have one of the listed values in every column that `where` names."""
    rows = np.ones(len(table.lines), bool)
    for name, values in where.items():
        cells = table.text(table.find(name, "where"))
        wanted = set(map(_label_key, as_tuple(values)))
        matches = [cell for cell in pc.unique(cells).to_pylist() if _label_key(cell) in wanted]
        rows &= pc.is_in(cells, pa.array(matches, pa.string())).to_numpy(zero_copy_only=False)
    return rows


def _label_key(label: str) -> str:
    """Return a key for comparing labels, since a spreadsheet saves `01` as `1`, and pandas `1` as `1.0`."""
    return re.sub(r"^0*(\d+)([.,]0+)?$", r"\1", plain_name(label))


def select_rows(table: Table, where: Where) -> None:
    """Keep only the rows that `where` asks for. Raise `NoRows` if one of its values is in no row."""
    for name, values in where.items():
        labels = pc.unique(table.text(table.find(name, "where"))).to_pylist()
        if absent := [value for value in as_tuple(values) if _label_key(value) not in map(_label_key, labels)]:
            hint = suggest(absent[0], labels[:50])
            raise NoRows(f"{table.path}: no row has '{absent[0]}' in column '{name}'. {hint} Check `where`.")
        table.keep(matching_rows(table, {name: values}))


def listed_columns(table: Table, where: Where) -> list[int]:
    """Return the positions of the columns for which `where` lists several values."""
    return [table.find(name, "where") for name, values in where.items() if len(as_tuple(values)) > 1]


def label_rows(table: Table, columns: Sequence[int]) -> tuple[np.ndarray, list[str]]:
    """Number the series that the labels in `columns` tell apart.

    Returns each row's series, counted from 0, and each series' name, which is its labels joined by `_`. With no columns
    there is one series, whose name is empty.
    """
    series = np.zeros(len(table.lines), int)
    names = [""]
    for column in columns:
        cells = table.text(column).dictionary_encode()
        label_of_cell, labels = pd.factorize(np.array([_label_key(cell) for cell in cells.dictionary.to_pylist()]))
        label_of_row = label_of_cell[cells.indices.to_numpy()]
        # Each pair of a series so far and a label becomes a series.
        series, pairs = pd.factorize(series * len(labels) + label_of_row)
        names = [f"{names[pair // len(labels)]}_{labels[pair % len(labels)]}" for pair in pairs]
    return series, [name[1:] for name in names]


def sum_parts(rows: pd.DataFrame, keys: list[str], part: np.ndarray, summed: list[str]) -> tuple[pd.DataFrame, int]:
    """Add up the `summed` columns over the parts, giving one row for each value of `keys`.

    `part` is each row's part. A sum is NaN unless every part is there. Of the other columns, the largest value is kept.
    Also returns the number of rows that a later row of the same part replaced.
    """
    blanks_first = np.argsort(rows[summed[0]].notna().to_numpy(), kind="stable")  # so that they replace no reading
    rows = rows.assign(part=part).iloc[blanks_first]
    latest = rows.drop_duplicates([*keys, "part"], keep="last").drop(columns="part")
    groups = latest.groupby(keys, observed=True)
    sums = groups.max().assign(**groups[summed].sum(min_count=len(set(part))))
    # Parts that cover different spans do not add up.
    sums.loc[groups["interval_s"].nunique() > 1, summed[0]] = np.nan
    return sums.reset_index(), len(rows) - len(latest)


def _free_columns(table: Table, source: Source, taken: Iterable[int | None]) -> list[int]:
    """Return the positions of the columns that could be labels: those not `taken` and not named by a setting."""
    named = [table.find(name, "where") for name in source.where]
    named += [table.find(source.revision_column, "revision_column")] if source.revision_column else []
    used = {*taken, *named, zone_column(table)}
    return [column for column, cells in enumerate(table.columns) if column not in used and _has_label_type(cells)]


def _has_label_type(cells: pa.Array) -> bool:
    tests = (pa.types.is_string, pa.types.is_integer, pa.types.is_floating, pa.types.is_boolean)
    return any(test(cells.type) for test in tests)


def constant_labels(table: Table, source: Source, taken: Iterable[int | None]) -> dict[str, str]:
    """Return the value of each column that is named like a label and has only one, by its `name_key`.

    These values tell the files of different series apart.
    """
    labels = {}
    for column in _free_columns(table, source, taken):
        key = name_key(table.names[column])
        if _LABEL_NAME.fullmatch(key):
            _, labels[key] = label_rows(table, [column])
    return {key: values[0] for key, values in labels.items() if len(values) == 1 and values[0]}


def refuse_mixed_series(
    table: Table, source: Source, keys: pd.DataFrame, values: pd.DataFrame, taken: Collection[int | None]
) -> None:
    """Raise `InputError` if rows with the same `keys` differ in their `values`, and a label says why.

    Such rows are different series, and not corrections, so the later must not replace the earlier. Both frames have a
    row for each of the table's. `taken` are the positions of the columns that already have a use.
    """
    free = _free_columns(table, source, taken)
    if not free:
        return
    rows, time_group = _conflicting_rows(keys, values)
    if dividing := _dividing_labels(table, free, rows, time_group):
        listed = " and ".join(f"'{name}' ({examples})" for name, examples in list(dividing.items())[:5])
        message = (
            f"{table.path}: times repeat, with a row for each {listed}. Set `where` in ramp.toml to choose one value, "
            "or several. If the later rows are corrections, name that column with `revision_column`."
        )
        if isinstance(source, PowerSource) and source.turbine_column is None:
            remedy = " If they are turbines, name that column with `sum_over` to add them all up."
            raise NeedsKey(message + remedy, "sum_over", next(iter(dividing)))
        raise InputError(message)


def _conflicting_rows(keys: pd.DataFrame, values: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Return the positions of the rows that share their keys but not their values, and a number for their keys."""
    is_shared = (keys.duplicated(keep=False) & keys.notna().all(axis=1)).to_numpy()
    if not is_shared.any():
        return np.empty(0, int), np.empty(0, int)
    time_group = keys[is_shared].groupby(list(keys)).ngroup().to_numpy()
    group_conflicts = (values[is_shared].groupby(time_group).nunique() > 1).any(axis=1).to_numpy()
    conflicts = group_conflicts[time_group]
    return np.flatnonzero(is_shared)[conflicts], time_group[conflicts]


def _dividing_labels(table: Table, columns: list[int], rows: np.ndarray, time_group: np.ndarray) -> dict[str, str]:
    """Return the name and some values of each of the `columns` that is a label and differs among conflicting `rows`.

    The result is empty if the conflicts are so few that they are likely to be corrections.
    """
    n_groups = len(set(time_group))
    is_systematic = len(rows) >= _SYSTEMATIC * len(table.lines)
    if not n_groups or not (is_systematic or n_groups > FEW_ROWS):
        return {}
    largest_group = np.bincount(time_group).max()
    dividing = {}
    for column in columns:
        cells = table.text(column)
        distinct = [cell for cell in pc.unique(cells).to_pylist() if cell.lower() not in MISSING_TEXT]
        is_number = all(re.fullmatch(r"[-+]?[\d.,]+", cell) for cell in distinct[:100])
        if _LABEL_NAME.fullmatch(name_key(table.names[column])):
            is_label = True
        elif is_number:  # a measurement has far more values than an instant has rows
            is_label = is_systematic and len(distinct) <= 2 * largest_group and n_groups > 1
        else:  # neither a row's own key, nor the time at which it was published
            is_label = len(distinct) <= max(largest_group, len(cells) / 2) and not time_kind(table, column)
        if not is_label:
            continue
        labels = pd.Series(np.asarray(cells.take(rows)))
        differs_in_group = labels.where(labels.isin(distinct)).groupby(time_group).nunique() > 1
        if differs_in_group.mean() > _SYSTEMATIC:
            dividing[table.names[column].strip()] = ", ".join(distinct[:10]) + (", …" if distinct[10:] else "")
    return dividing
