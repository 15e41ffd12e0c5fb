"""JSON: records, rows or columns, at any depth, keyed by time or from a start and a step; and JSON Lines."""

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
from ramp_pipeline.readers.formats.envelope import Keys, find_envelope, without_asides
from ramp_pipeline.readers.formats.implied_times import with_times
from ramp_pipeline.readers.formats.records import Record, flat_records, is_flat, refuse_too_many
from ramp_pipeline.readers.table import Table, name_key

Columns = dict[str, list[Any]]
# A call of JSONP, an assignment of JavaScript, or a guard against their use.
_WRAPPER = re.compile(r"(/\*\*/)?\s*((var|let|const) )?[\w$.]+\s*[(=]\s*(?=[\[{])|\)\]\}',?\s*")


def load(path: Path, source: Source, wanted: Sequence[str]) -> Table:
    try:
        document = _parse(read_text(path, source.encoding, wanted))
        return open_meteo.from_json(path, document, wanted) or best_table(path, document, source, wanted)
    except (MalformedDocument, RecursionError) as error:
        raise InputError(f"{path} cannot be read as JSON: {error}. Copy or export it again.") from None


def best_table(path: Path, document: object, source: Source, wanted: Sequence[str]) -> Table:
    """The table in the document with the most wanted names and then the most rows, and the values around it."""
    keys, document = set(map(name_key, wanted)), without_asides(document)
    timed = with_times(document, source.timezone)
    tables = _tables_to_choose_from(timed, source, keys)
    is_one_record = isinstance(timed, dict) and is_flat(list(timed.values())) and len(keys & _keys(timed)) > 1
    if not tables and isinstance(timed, dict) and is_one_record:  # JSON Lines of one line
        tables, document = [((), _columns([timed]))], None
    if not tables:
        error = EmptyList if _has_empty_list(timed) else NoRows
        raise error(f"{path} holds no list of records or of values. Export it again, or remove it.")
    ranks = [(len(keys & _keys(each)), len(each) > 1, len(next(iter(each.values())))) for _, each in tables]
    rows_at, best = tables[ranks.index(max(ranks))]
    if any(each.keys() == best.keys() and each != best for _, each in tables):
        raise InputError(f"{path} holds several tables with the same columns. Export one, or one list of records.")
    table = Table(path, list(best), list(map(as_array, best.values())), np.arange(max(ranks)[2]) + 1, "record", True)
    table.envelope = find_envelope(document, rows_at)
    return table


def _tables_to_choose_from(document: object, source: Source, wanted: set[str]) -> list[tuple[Keys, Columns]]:
    """Where the source names its values, only the repeated elements that hold a wanted column make rows."""
    named = getattr(source, "column", None) or getattr(source, "variables", None) or ()
    if values := _keys([named] if isinstance(named, str) else named):
        tables = [(at, each) for at, each in _tables(document, wanted | values) if each]
        if any(values <= _keys(each) for _, each in tables):
            return tables
    return [(at, each) for at, each in _tables(document, ()) if each]


def _keys(names: Collection[str]) -> set[str]:
    return set(map(name_key, names))


def _has_empty_list(node: object) -> bool:
    return node == [] or (isinstance(node, dict) and any(map(_has_empty_list, node.values())))


def _parse(text: str) -> object:
    """One document, or one on each line."""
    text, decoder = text.strip(), json.JSONDecoder()
    if wrapper := _WRAPPER.match(text):
        text = text[wrapper.end() :].rstrip("); \n")
    try:
        document, end = decoder.raw_decode(text)
        return document if end == len(text) else [decoder.decode(line) for line in text.split("\n") if line.strip()]
    except ValueError as error:  # a JSONDecodeError, or a number of thousands of digits
        raise MalformedDocument(str(error)) from None


def _tables(node: object, asked: Collection[str], at: Keys = ()) -> Iterator[tuple[Keys, Columns]]:
    """Each table within the node, and where it stands."""
    if isinstance(node, list):
        filled = [each for each in node if each not in (None, "")]
        if all(isinstance(each, dict | list) for each in filled):
            yield at, _columns([record for each in filled for record in flat_records(each, asked)])
    elif isinstance(node, dict) and node:
        lists = {key: each for key, each in node.items() if isinstance(each, list) and each and is_flat(each)}
        for length in {len(each) for each in lists.values()}:
            yield at, {key: each for key, each in lists.items() if len(each) == length}
        if all(key[:4].isdecimal() for key in node):
            yield at, _columns(list(_keyed_by_time(node, asked)))
        elif all(map(_is_column_by_index, node.values())):
            index = list(dict.fromkeys(key for each in node.values() for key in each))
            yield at, {"index": index} | {name: [each.get(key) for key in index] for name, each in node.items()}
        elif "columns" in lists and isinstance(data := node.get("data"), list) and data and isinstance(data[0], list):
            _, by_position = next(_tables(data, asked), (at, {}))
            if len(by_position) != len(lists["columns"]):
                raise MalformedDocument(
                    f"it names {len(lists['columns'])} columns, and its rows have {len(by_position)}"
                )
            columns = dict(zip(map(str, lists["columns"]), by_position.values(), strict=True))
            yield at, ({"index": lists["index"]} if len(lists.get("index", ())) == len(data) else {}) | columns
        else:
            for key, each in node.items():
                yield from _tables(each, asked, (*at, key))


def _keyed_by_time(node: Record, asked: Collection[str], day: str = "") -> Iterator[Record]:
    """Records from keys that are times, or days that hold times."""
    for key, each in node.items():
        time = f"{day} {key}" if day and not key[:4].isdecimal() else key
        if isinstance(each, dict) and each and all(re.match(r"\d{4}|\d\d?:\d\d", inner) for inner in each):
            yield from _keyed_by_time(each, asked, key)
        elif isinstance(each, list) and not is_flat(each):
            yield from flat_records({"date": key, "": each}, asked)
        else:
            fields = each if isinstance(each, dict) else {"value": each}
            yield from ({"time": time} | row for row in flat_records(fields, asked))


def _is_column_by_index(node: object) -> bool:
    return isinstance(node, dict) and next(iter(node), "")[:1].isdecimal() and is_flat(list(node.values()))


def _columns(records: list[Record]) -> Columns:
    names = dict.fromkeys(name for record in records for name in record)
    refuse_too_many(len(names) * len(records))
    return {name: [record.get(name) for record in records] for name in names}
