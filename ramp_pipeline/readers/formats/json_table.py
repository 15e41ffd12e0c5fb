"""Load JSON and JSON Lines. The table may stand at any depth, as records, rows, columns or values keyed by time."""

import json
import re
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ramp_pipeline.config.sources import Source
from ramp_pipeline.errors import EmptyList, InputError, MalformedDocument, NoRows
from ramp_pipeline.readers.formats import open_meteo
from ramp_pipeline.readers.formats.cells import as_array
from ramp_pipeline.readers.formats.decoding import read_text
from ramp_pipeline.readers.formats.envelope import Keys, find_envelope, without_request_and_warnings
from ramp_pipeline.readers.formats.implied_times import with_times
from ramp_pipeline.readers.formats.records import Record, flat_records, is_flat, refuse_too_many
from ramp_pipeline.readers.table import Table, name_key

Columns = dict[str, list[Any]]
# What may stand before the JSON: a JSONP call, `callback(`; an assignment, `var data =`; or the guard `)]}'`.
_WRAPPER = re.compile(r"(/\*\*/)?\s*((var|let|const) )?[\w$.]+\s*[(=]\s*(?=[\[{])|\)\]\}',?\s*")


def load(path: Path, source: Source, wanted: Sequence[str]) -> Table:
    """Load the document's table that best fits the `wanted` column names."""
    try:
        document = _parse(read_text(path, source.encoding, wanted))
        return open_meteo.from_json(path, document, wanted) or best_table(path, document, source, wanted)
    except (MalformedDocument, RecursionError) as error:
        raise InputError(f"{path} cannot be read as JSON: {error}. Copy or export it again.") from None


def best_table(path: Path, document: object, source: Source, wanted: Sequence[str]) -> Table:
    """Return the table in a parsed document that has the most `wanted` names, and then the most rows.

    The single values around it become the table's `envelope`.
    """
    keys = _keys(wanted)
    document = without_request_and_warnings(document)
    timed = with_times(document, source.timezone)
    tables = _tables_to_choose_from(timed, source, keys)
    is_one_record = isinstance(timed, dict) and is_flat(list(timed.values())) and len(keys & _keys(timed)) > 1
    if not tables and isinstance(timed, dict) and is_one_record:  # JSON Lines of one line
        tables = [((), _columns([timed]))]
        document = None  # Its values are the row, so it has no envelope.
    if not tables:
        error = EmptyList if _has_empty_list(timed) else NoRows
        raise error(f"{path} holds no list of records or of values. Export it again, or remove it.")
    rows_at, best = max(tables, key=lambda candidate: _rank(candidate[1], keys))
    if any(columns.keys() == best.keys() and columns != best for _, columns in tables):
        raise InputError(f"{path} holds several tables with the same columns. Export one, or one list of records.")
    arrays = list(map(as_array, best.values()))
    table = Table(path, list(best), arrays, np.arange(len(arrays[0])) + 1, "record", comma_separated=True)
    table.envelope = find_envelope(document, rows_at)
    return table


def _rank(columns: Columns, wanted: set[str]) -> tuple[int, bool, int]:
    """Return a sort key: the number of wanted names, whether there are several columns, and the number of rows."""
    n_rows = len(next(iter(columns.values())))
    return len(wanted & _keys(columns)), len(columns) > 1, n_rows


def _tables_to_choose_from(document: object, source: Source, wanted: set[str]) -> list[tuple[Keys, Columns]]:
    """Return each table in the document, with the keys that lead to it.

    Where the source names its value columns, only the repeated elements that hold a wanted column make rows.
    """
    named = getattr(source, "column", None) or getattr(source, "variables", None) or ()
    if value_keys := _keys([named] if isinstance(named, str) else named):
        tables = [(location, columns) for location, columns in _tables(document, wanted | value_keys) if columns]
        if any(value_keys <= _keys(columns) for _, columns in tables):
            return tables
    return [(location, columns) for location, columns in _tables(document, ()) if columns]


def _keys(names: Collection[str]) -> set[str]:
    return set(map(name_key, names))


def _has_empty_list(node: object) -> bool:
    return node == [] or (isinstance(node, dict) and any(map(_has_empty_list, node.values())))


def _parse(text: str) -> object:
    """Parse one JSON document, or JSON Lines into a list of documents."""
    text = text.strip()
    decoder = json.JSONDecoder()
    if wrapper := _WRAPPER.match(text):
        text = text[wrapper.end() :].rstrip("); \n")
    try:
        document, end = decoder.raw_decode(text)
        return document if end == len(text) else [decoder.decode(line) for line in text.split("\n") if line.strip()]
    except ValueError as error:  # a JSONDecodeError, or a number of thousands of digits
        raise MalformedDocument(str(error)) from None


def _tables(node: object, asked: Collection[str], location: Keys = ()) -> Iterator[tuple[Keys, Columns]]:
    """Yield each table within `node`, with the keys that lead to it. `asked` is as in `flat_records`."""
    if isinstance(node, list):
        filled = [child for child in node if child not in (None, "")]
        if all(isinstance(child, dict | list) for child in filled):
            yield location, _columns([record for child in filled for record in flat_records(child, asked)])
    elif isinstance(node, dict) and node:
        lists = {key: child for key, child in node.items() if isinstance(child, list) and child and is_flat(child)}
        for length in {len(child) for child in lists.values()}:
            yield location, {key: child for key, child in lists.items() if len(child) == length}
        if all(key[:4].isdecimal() for key in node):
            yield location, _columns(list(_keyed_by_time(node, asked)))
        elif all(map(_is_column_by_index, node.values())):  # as pandas writes with orient="columns"
            index = list(dict.fromkeys(key for child in node.values() for key in child))
            yield location, {"index": index} | {name: [child.get(key) for key in index] for name, child in node.items()}
        elif "columns" in lists and _is_list_of_rows(node.get("data")):
            yield location, _named_rows(lists["columns"], node["data"], lists.get("index", []), asked)
        else:
            for key, child in node.items():
                yield from _tables(child, asked, (*location, key))


def _is_list_of_rows(node: object) -> bool:
    return isinstance(node, list) and len(node) > 0 and isinstance(node[0], list)


def _named_rows(names: list[Any], rows: list[Any], index: list[Any], asked: Collection[str]) -> Columns:
    """Return the columns of a table whose names stand apart from its rows, as pandas writes with orient="split"."""
    _, by_position = next(_tables(rows, asked), ((), {}))
    if len(by_position) != len(names):
        raise MalformedDocument(f"it names {len(names)} columns, and its rows have {len(by_position)}")
    columns = dict(zip(map(str, names), by_position.values(), strict=True))
    return {"index": index} | columns if len(index) == len(rows) else columns


def _keyed_by_time(node: Record, asked: Collection[str], day: str = "") -> Iterator[Record]:
    """Yield records from an object whose keys are times, or are days that hold objects keyed by time."""
    for key, child in node.items():
        time = f"{day} {key}" if day and not key[:4].isdecimal() else key
        if isinstance(child, dict) and child and all(re.match(r"\d{4}|\d\d?:\d\d", inner) for inner in child):
            yield from _keyed_by_time(child, asked, key)
        elif isinstance(child, list) and not is_flat(child):
            yield from flat_records({"date": key, "": child}, asked)
        else:
            fields = child if isinstance(child, dict) else {"value": child}
            yield from ({"time": time} | row for row in flat_records(fields, asked))


def _is_column_by_index(node: object) -> bool:
    """Return whether the node is one column keyed by row, such as `{"0": 3.5, "1": 4.0}`."""
    return isinstance(node, dict) and next(iter(node), "")[:1].isdecimal() and is_flat(list(node.values()))


def _columns(records: list[Record]) -> Columns:
    """Turn records into columns, with None where a record lacks a field."""
    names = dict.fromkeys(name for record in records for name in record)
    refuse_too_many(len(names) * len(records))
    return {name: [record.get(name) for record in records] for name in names}
