"""Long tables, in which labels such as a site or a kind tell several series apart."""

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
from ramp_pipeline.readers.time_columns import kind_of

Where = Mapping[str, str | tuple[str, ...]]
_LABEL_NAME = re.compile(
    r"(site|station|(wind)?(farm|park)|plant|(bm)?unit|duid|turbine|wtg|meter|hub|kind|(fuel|psr)?type|fuel"
    r"|zone|region|(price)?area|location|point|model|scenario)(id|name|code|no|number)?"
)
# From this share of the rows on, a repeat is the file's layout, and no correction of a few rows.
_SYSTEMATIC = 0.25


def matching_rows(table: Table, where: Where) -> np.ndarray:
    """A mask of the rows that have one of the values in each of the columns."""
    rows = np.ones(len(table.lines), bool)
    for name, values in where.items():
        cells, wanted = table.text(table.find(name, "where")), set(map(_label_key, as_tuple(values)))
        matches = [each for each in pc.unique(cells).to_pylist() if _label_key(each) in wanted]
        rows &= pc.is_in(cells, pa.array(matches, pa.string())).to_numpy(zero_copy_only=False)
    return rows


def _label_key(label: str) -> str:
    """A spreadsheet saves `01` as `1`, and pandas `1` as `1.0`."""
    return re.sub(r"^0*(\d+)([.,]0+)?$", r"\1", plain_name(label))


def select_rows(table: Table, where: Where) -> None:
    """Keep the rows that `where` asks for. Each of its values must be there."""
    for name, values in where.items():
        seen = pc.unique(table.text(table.find(name, "where"))).to_pylist()
        if absent := [each for each in as_tuple(values) if _label_key(each) not in map(_label_key, seen)]:
            hint = suggest(absent[0], seen[:50])
            raise NoRows(f"{table.path}: no row has '{absent[0]}' in column '{name}'. {hint} Check `where`.")
        table.keep(matching_rows(table, {name: values}))


def listed_columns(table: Table, where: Where) -> list[int]:
    """The columns of which `where` keeps several values."""
    return [table.find(name, "where") for name, values in where.items() if len(as_tuple(values)) > 1]


def label_rows(table: Table, columns: Sequence[int]) -> tuple[np.ndarray, list[str]]:
    """Each row's series, numbered from 0, and each series' labels joined by `_`."""
    series, names = np.zeros(len(table.lines), int), [""]
    for column in columns:
        cells = table.text(column).dictionary_encode()
        same, labels = pd.factorize(np.array([_label_key(each) for each in cells.dictionary.to_pylist()]))
        series, pairs = pd.factorize(series * len(labels) + same[cells.indices.to_numpy()])
        names = [f"{names[pair // len(labels)]}_{labels[pair % len(labels)]}" for pair in pairs]
    return series, [name[1:] for name in names]


def sum_parts(rows: pd.DataFrame, keys: list[str], part: np.ndarray, summed: list[str]) -> tuple[pd.DataFrame, int]:
    """A row for each instant, which is a gap unless every part is there; and the rows that later ones replaced.

    Of the columns that are not `summed`, the largest value is kept.
    """
    rows = rows.assign(part=part).iloc[np.argsort(rows[summed[0]].notna().to_numpy(), kind="stable")]
    latest = rows.drop_duplicates([*keys, "part"], keep="last").drop(columns="part")
    groups = latest.groupby(keys, observed=True)
    sums = groups.max().assign(**groups[summed].sum(min_count=len(set(part))))
    # Parts that cover different spans do not add up.
    sums.loc[groups["interval_s"].nunique() > 1, summed[0]] = np.nan
    return sums.reset_index(), len(rows) - len(latest)


def _free_columns(table: Table, source: Source, taken: Iterable[int | None]) -> list[int]:
    named = [table.find(name, "where") for name in source.where]
    named += [table.find(source.revision_column, "revision_column")] if source.revision_column else []
    used = {*taken, *named, zone_column(table)}
    plain = (pa.types.is_string, pa.types.is_integer, pa.types.is_floating, pa.types.is_boolean)
    return [at for at, cells in enumerate(table.columns) if at not in used and any(test(cells.type) for test in plain)]


def constant_labels(table: Table, source: Source, taken: Iterable[int | None]) -> dict[str, str]:
    """The columns that are named like a label and have one value, by which files of different series can be told."""
    named = (
        place for place in _free_columns(table, source, taken) if _LABEL_NAME.fullmatch(name_key(table.names[place]))
    )
    found = {name_key(table.names[place]): label_rows(table, [place])[1] for place in named}
    return {name: values[0] for name, values in found.items() if len(values) == 1 and values[0]}


def refuse_mixed_series(
    table: Table, source: Source, keys: pd.DataFrame, values: pd.DataFrame, taken: Collection[int | None]
) -> None:
    """Refuse a table in which rows with the same `keys` have different `values`, and labels say why."""
    free = _free_columns(table, source, taken)
    if not free or not (shared := (keys.duplicated(keep=False) & keys.notna().all(axis=1)).to_numpy()).any():
        return
    instant = keys[shared].groupby(list(keys)).ngroup().to_numpy()
    clashes = (values[shared].groupby(instant).nunique() > 1).any(axis=1).to_numpy()[instant]
    rows, instant = np.flatnonzero(shared)[clashes], instant[clashes]
    is_systematic = len(rows) >= _SYSTEMATIC * len(table.lines)
    if not (is_systematic or len(set(instant)) > FEW_ROWS):
        return
    widest, dividing = np.bincount(instant).max(), {}
    for place in free:
        cells = table.text(place)
        seen = [each for each in pc.unique(cells).to_pylist() if each.lower() not in MISSING_TEXT]
        is_number = all(re.fullmatch(r"[-+]?[\d.,]+", each) for each in seen[:100])
        if _LABEL_NAME.fullmatch(name_key(table.names[place])):
            is_label = True
        elif is_number:  # a measurement has far more values than an instant has rows
            is_label = is_systematic and len(seen) <= 2 * widest and len(set(instant)) > 1
        else:  # neither a row's own key, nor the time at which it was published
            is_label = len(seen) <= max(widest, len(cells) / 2) and not kind_of(table, place)
        labels = pd.Series(np.asarray(cells.take(rows)))
        if is_label and (labels.where(labels.isin(seen)).groupby(instant).nunique() > 1).mean() > _SYSTEMATIC:
            dividing[table.names[place].strip()] = ", ".join(seen[:10]) + (", …" if seen[10:] else "")
    if dividing:
        listed = " and ".join(f"'{name}' ({seen})" for name, seen in list(dividing.items())[:5])
        message = (
            f"{table.path}: times repeat, with a row for each {listed}. Set `where` in ramp.toml to choose one value, "
            "or several. If the later rows are corrections, name that column with `revision_column`."
        )
        if isinstance(source, PowerSource) and source.turbine_column is None:
            remedy = " If they are turbines, name that column with `sum_over` to add them all up."
            raise NeedsKey(message + remedy, "sum_over", next(iter(dividing)))
        raise InputError(message)
