"""From the nested objects of JSON and XML to flat records."""

from collections.abc import Collection
from typing import Any

from ramp_pipeline.errors import MalformedDocument
from ramp_pipeline.readers.formats.cells import MAX_CELLS
from ramp_pipeline.readers.formats.implied_times import Spelled
from ramp_pipeline.readers.table import name_key

Record = dict[str, Any]


def is_flat(values: list[Any]) -> bool:
    return not any(isinstance(each, dict | list) for each in values)


def flat_records(node: Record | list[Any], asked: Collection[str] = (), prefix: str = "") -> list[Record]:
    """A record for each repeated element, at any depth, with the values of the elements around it.

    A value inside an object is named `outer.inner`. `asked` has the `name_key` of the columns that are to be read. If
    it has any, what repeats inside an object that holds none of them is left out, as it would only repeat the rows.
    """
    fields = node if isinstance(node, dict) else {str(place + 1): each for place, each in enumerate(node)}
    single: Record = {}
    listed: list[Record] = []
    nested: list[list[Record]] = []
    value_lists: dict[str, list[Any]] = {}
    for key, value in fields.items():
        name = prefix + key
        if isinstance(value, dict):
            records = flat_records(value, asked, f"{name}.")
            if len(records) == 1:
                single |= records[0]
            elif not asked or any(each.startswith(name_key(f"{name}.")) for each in asked):
                nested.append(records)
        elif isinstance(value, Spelled):
            listed += [
                {prefix + inner if inner == "time" else f"{name}.{inner}": cell for inner, cell in row.items()}
                for row in value
            ]
        elif isinstance(value, list) and is_flat(value):
            value_lists[name] = value
        elif isinstance(value, list):
            for each in value:
                listed += flat_records(each, asked, prefix) if isinstance(each, dict | list) else []
        else:
            single[name] = value
    if not (listed or nested or value_lists):
        return [single]
    repeated = listed + _side_by_side(nested) + _from_value_lists(value_lists, asked)
    refuse_too_many(len(repeated) * len(single))
    return [single | record for record in repeated] or [single]


def refuse_too_many(n_cells: int) -> None:
    if n_cells > MAX_CELLS:
        raise MalformedDocument(f"it is over the limit of {MAX_CELLS:,} cells")


def _side_by_side(groups: list[list[Record]]) -> list[Record]:
    """Groups whose first field, such as the hour, runs alike share their rows. Others follow one another."""
    if len(groups) < 2 or any(_first_fields(group) != _first_fields(groups[0]) for group in groups):
        return [record for group in groups for record in group]
    return [
        first | {name: cell for record in others for name, cell in list(record.items())[1:]}
        for first, *others in zip(*groups, strict=True)
    ]


def _first_fields(group: list[Record]) -> list[tuple[str, Any]]:
    firsts = (next(iter(record.items()), ("", None)) for record in group)
    return [(name.rpartition(".")[2], cell) for name, cell in firsts]


def _from_value_lists(lists: dict[str, list[Any]], asked: Collection[str]) -> list[Record]:
    """Lists of one length, such as times and values, are columns if one of them is asked for."""
    length = next((len(each) for name, each in lists.items() if name_key(name) in asked), 0)
    columns = {name: each for name, each in lists.items() if len(each) == length}
    if len(columns) < 2:
        return []
    return [dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]
