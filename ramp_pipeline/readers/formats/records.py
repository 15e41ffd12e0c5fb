"""Flatten the nested objects of JSON and XML into records, one for each row."""

from collections.abc import Collection
from typing import Any

from ramp_pipeline.errors import MalformedDocument
from ramp_pipeline.readers.formats.cells import MAX_CELLS
from ramp_pipeline.readers.formats.implied_times import TimedRecords
from ramp_pipeline.readers.table import name_key

Record = dict[str, Any]


def is_flat(values: list[Any]) -> bool:
    """Return whether none of the values is an object or a list."""
    return not any(isinstance(value, dict | list) for value in values)


def flat_records(node: Record | list[Any], asked: Collection[str] = (), prefix: str = "") -> list[Record]:
    """Return a record for each repeated element, at any depth, with the values of the elements around it.

    A value inside an object is named `outer.inner`. `asked` has the `name_key` of each column that is to be read. If it
    is not empty, a list inside an object that holds none of those columns is left out, since it would only repeat the
    rows.
    """
    fields = node if isinstance(node, dict) else {str(index + 1): item for index, item in enumerate(node)}
    single_values: Record = {}
    from_lists: list[Record] = []
    from_objects: list[list[Record]] = []
    value_lists: dict[str, list[Any]] = {}
    for key, value in fields.items():
        name = prefix + key
        if isinstance(value, dict):
            records = flat_records(value, asked, f"{name}.")
            if len(records) == 1:
                single_values |= records[0]
            elif not asked or any(item.startswith(name_key(f"{name}.")) for item in asked):
                from_objects.append(records)
        elif isinstance(value, TimedRecords):
            from_lists += [
                {prefix + inner if inner == "time" else f"{name}.{inner}": cell for inner, cell in row.items()}
                for row in value
            ]
        elif isinstance(value, list) and is_flat(value):
            value_lists[name] = value
        elif isinstance(value, list):
            for item in value:
                from_lists += flat_records(item, asked, prefix) if isinstance(item, dict | list) else []
        else:
            single_values[name] = value
    if not (from_lists or from_objects or value_lists):
        return [single_values]
    repeated = from_lists + _side_by_side(from_objects) + _from_value_lists(value_lists, asked)
    refuse_too_many(len(repeated) * len(single_values))
    return [single_values | record for record in repeated] or [single_values]


def refuse_too_many(n_cells: int) -> None:
    """Raise `MalformedDocument` if a table of `n_cells` would be over the limit."""
    if n_cells > MAX_CELLS:
        raise MalformedDocument(f"it is over the limit of {MAX_CELLS:,} cells")


def _side_by_side(groups: list[list[Record]]) -> list[Record]:
    """Merge groups of records row by row if their first fields, such as the hour, are the same.

    Otherwise the groups follow one another.
    """
    if len(groups) < 2 or any(_first_fields(group) != _first_fields(groups[0]) for group in groups):
        return [record for group in groups for record in group]
    merged = []
    for first, *others in zip(*groups, strict=True):
        row = dict(first)
        for record in others:
            row.update(list(record.items())[1:])
        merged.append(row)
    return merged


def _first_fields(group: list[Record]) -> list[tuple[str, Any]]:
    """Return the bare name and the value of each record's first field."""
    firsts = (next(iter(record.items()), ("", None)) for record in group)
    return [(name.rpartition(".")[2], cell) for name, cell in firsts]


def _from_value_lists(lists: dict[str, list[Any]], asked: Collection[str]) -> list[Record]:
    """Turn lists of one length, such as times and values, into records, if one of them is asked for."""
    length = next((len(values) for name, values in lists.items() if name_key(name) in asked), 0)
    columns = {name: values for name, values in lists.items() if len(values) == length}
    if len(columns) < 2:
        return []
    return [dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]
