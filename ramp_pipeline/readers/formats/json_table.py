"""JSON: records, rows or columns, at any depth, keyed by time or from a start and a step; and JSON Lines."""

import json
import re
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ramp_pipeline.config.sources import Source
from ramp_pipeline.errors import EmptyList, InputError, NoRows
from ramp_pipeline.readers.formats import open_meteo
from ramp_pipeline.readers.formats.cells import MAX_CELLS, as_array
from ramp_pipeline.readers.formats.decoding import read_text
from ramp_pipeline.readers.formats.implied_times import Spelled, spell_out_times
from ramp_pipeline.readers.table import Table, name_key

Columns = dict[str, list[Any]]
# A call of JSONP, an assignment of JavaScript, or a guard against their use.
_WRAPPER = re.compile(r"(/\*\*/)?\s*((var|let|const) )?[\w$.]+\s*[(=]\s*(?=[\[{])|\)\]\}',?\s*")


def load(path: Path, source: Source, wanted: Sequence[str]) -> Table:
    try:
        document = _parse(read_text(path, source.encoding, wanted), source.timezone)
        return open_meteo.from_json(path, document, wanted) or best_table(path, document, wanted)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} cannot be read as JSON: {error}. Copy or export it again.") from None


def best_table(path: Path, document: object, wanted: Sequence[str]) -> Table:
    """The table in the document with the most wanted names and then the most rows."""
    keys = set(map(name_key, wanted))
    tables = [each for each in _tables(document) if each]
    if not tables and isinstance(document, dict) and len(keys & set(map(name_key, document))) > 1:
        tables = [_columns(_records(document))] if _is_flat(list(document.values())) else []  # JSON Lines of one line
    if not tables:
        error = EmptyList if _has_empty_list(document) else NoRows
        raise error(f"{path} holds no list of records or of values. Export it again, or remove it.")
    ranks = [(len(keys & set(map(name_key, each))), len(each) > 1, len(next(iter(each.values())))) for each in tables]
    best = tables[ranks.index(max(ranks))]
    if any(each.keys() == best.keys() and each != best for each in tables):
        raise InputError(f"{path} holds several tables with the same columns. Export one, or one list of records.")
    return Table(path, list(best), list(map(as_array, best.values())), np.arange(max(ranks)[2]) + 1, "record", True)


def _has_empty_list(node: object) -> bool:
    return node == [] or (isinstance(node, dict) and any(map(_has_empty_list, node.values())))


def _parse(text: str, timezone: str) -> object:
    """One document, or one on each line."""
    text, decoder = text.strip(), json.JSONDecoder(object_hook=partial(spell_out_times, timezone=timezone))
    if wrapper := _WRAPPER.match(text):
        text = text[wrapper.end() :].rstrip("); \n")
    document, end = decoder.raw_decode(text)
    return document if end == len(text) else [decoder.decode(line) for line in text.split("\n") if line.strip()]


def _tables(node: object) -> Iterator[Columns]:
    if isinstance(node, list) and node:
        if all(isinstance(each, dict | list) for each in node):
            yield _columns([record for each in node for record in _records(each)])
    elif isinstance(node, dict) and node:
        lists = {key: each for key, each in node.items() if isinstance(each, list) and each and _is_flat(each)}
        for length in {len(each) for each in lists.values()}:
            yield {key: each for key, each in lists.items() if len(each) == length}
        if all(key[:4].isdecimal() for key in node):
            yield _columns(list(_keyed_by_time(node)))
        elif all(map(_is_column_by_index, node.values())):
            index = list(dict.fromkeys(key for each in node.values() for key in each))
            yield {"index": index} | {name: [each.get(key) for key in index] for name, each in node.items()}
        elif "columns" in lists and isinstance(data := node.get("data"), list) and data and isinstance(data[0], list):
            columns = zip(map(str, lists["columns"]), next(_tables(data), {}).values(), strict=True)
            yield ({"index": lists["index"]} if len(lists.get("index", ())) == len(data) else {}) | dict(columns)
        else:
            for each in node.values():
                yield from _tables(each)


def _keyed_by_time(node: dict[str, Any], day: str = "") -> Iterator[dict[str, Any]]:
    """Records from keys that are times, or days that hold times."""
    for key, each in node.items():
        time = f"{day} {key}" if day and not key[:4].isdecimal() else key
        if isinstance(each, dict) and each and all(re.match(r"\d{4}|\d\d?:\d\d", inner) for inner in each):
            yield from _keyed_by_time(each, key)
        elif isinstance(each, list) and not _is_flat(each):
            yield from _records({"date": key, "": each})
        else:
            yield from ({"time": time} | row for row in _records(each if isinstance(each, dict) else {"value": each}))


def _is_column_by_index(node: object) -> bool:
    return isinstance(node, dict) and next(iter(node), "")[:1].isdecimal() and _is_flat(list(node.values()))


def _is_flat(values: list[Any]) -> bool:
    return not any(isinstance(each, dict | list) for each in values)


def _records(node: dict[str, Any] | list[Any]) -> list[dict[str, Any]]:
    """Flat records. Those of an inner list inherit the fields around it."""
    fields = node if isinstance(node, dict) else {str(place + 1): each for place, each in enumerate(node)}
    flat: dict[str, Any] = {}
    inner = []
    for key, value in fields.items():
        if isinstance(value, dict):
            flat |= {f"{key}.{name}": each for name, each in next(iter(_records(value)), {}).items()}
        elif isinstance(value, Spelled):
            inner += [
                {name if name == "time" else f"{key}.{name}": cell for name, cell in row.items()} for row in value
            ]
        elif isinstance(value, list):
            inner += [record for each in value if isinstance(each, dict | list) for record in _records(each)]
        else:
            flat[key] = value
    return [flat | record for record in inner] or [flat]


def _columns(records: list[dict[str, Any]]) -> Columns:
    names = dict.fromkeys(name for record in records for name in record)
    if len(names) * len(records) > MAX_CELLS:
        raise ValueError(f"it is over the limit of {MAX_CELLS:,} cells")
    return {name: [record.get(name) for record in records] for name in names}
